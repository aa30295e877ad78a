"""What a solve returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cflg.points import Facility, locate
from cflg.problem import Problem

STOPS = {
    "time_limit": "The time limit ended the run. A longer one may narrow this.",
    "work_limit": "The work limit ended the run. A higher one may narrow this.",
    "interrupt": "The run was interrupted. Letting it go on may narrow this.",
    "solver_failure": "The solver failed. Another solver or method may narrow this.",
    "tolerance": "The answer hangs on distances too close to delta to tell apart. "
    "Try a slightly larger or smaller delta.",
}


@dataclass(frozen=True)
class ModelSize:
    """The size of a mixed-integer model."""

    rows: int
    columns: int
    binaries: int
    nonzeros: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A verified cover, and a proven bound on how few facilities could do.

    Attributes:
        facilities: The new facilities, in order of edge and offset.
        lower_bound: No cover has fewer facilities.
        covering_radius: The greatest distance from a point of demand to its nearest facility.
        stopped_by: "optimal", "time_limit", "work_limit", "interrupt", "solver_failure" or
            "tolerance".
        scope: What the bound and status speak of: "continuous" for the problem as posed,
            "discrete" for SFD's restriction to nodes, "custom" for a model the user changed.
        model: The size of the model, for the paper's formulations.
        timings: The seconds spent in each phase.
        notes: Anything else that the user should know about the run.
        fell_back: Whether the method found no cover, so that this is a trivial one.
    """

    _problem: Problem = field(repr=False)
    facilities: Sequence[Facility]
    lower_bound: int
    covering_radius: float
    stopped_by: str
    method: str
    solver: str
    seed: int
    seconds: float
    scope: str = "continuous"
    model: ModelSize | None = None
    timings: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fell_back: bool = False

    @property
    def delta(self) -> float:
        """The radius, in the unit of the network's lengths."""
        return self._problem.delta

    @property
    def count(self) -> int:
        """The number of new facilities."""
        return len(self.facilities)

    @property
    def gap(self) -> float:
        """(count − lower_bound) / count, from 0 to 1."""
        return relative_gap(self.count, self.lower_bound)

    @property
    def status(self) -> str:
        """Either "optimal", when the bound meets the count, or "feasible"."""
        return "optimal" if self.lower_bound == self.count else "feasible"

    def summary(self) -> str:
        """Return a few lines that say what was found and whether it could be bettered."""
        problem = self._problem
        unit = f" {problem.network.unit}" if problem.network.unit else ""
        beside = f" new, beside {len(problem.existing)} existing" if len(problem.existing) else ""
        rows = {
            "Status": self.status,
            "Facilities": f"{self.count}{beside}",
            "Lower bound": f"{self.lower_bound}",
            "Gap": f"{self.gap:.1%}",
            "Delta": f"{self.delta:g}{unit}",
            "Covering radius": f"{self.covering_radius:g}{unit} (verified)",
            "Method": f"{self.method} with {self.solver}, {self.seconds:.1f} s",
        }
        if self.model:
            rows["Model"] = ", ".join(f"{n:,} {name}" for name, n in vars(self.model).items())
        table = [f"{name:<16} {value}" for name, value in rows.items()]
        return "\n".join([*table, "", self._verdict(), *self.notes])

    # The writers are imported on use, since they import this module.

    def write(self, path: str | os.PathLike[str], *, service_areas: bool = False) -> None:
        """Write a .json solution file, or the facilities as .csv, .geojson or .gpkg.

        With `service_areas`, write each stretch of the network with its nearest facility instead.
        """
        from cflg.io.outputs.writers import write

        write(self, path, service_areas=service_areas)

    def to_geodataframe(self, *, service_areas: bool = False) -> Any:
        """Return the new and existing facilities as points, in the network's coordinate system.

        With `service_areas`, return each stretch of the network with its nearest facility instead.
        """
        from cflg.io.outputs.layers import area_layer, facility_layer

        return (area_layer if service_areas else facility_layer)(self).to_geodataframe()

    def plot(self, path: str | os.PathLike[str] | None = None, *, ax: Any = None) -> Any:
        """Draw the streets in the colour of their nearest facility.

        With a `path`, write a .png, .svg or .pdf picture, or an .html page to pan and zoom.
        Without one, draw on the matplotlib axes `ax`, or on new ones, and return them.
        """
        from cflg.plot import draw_plot, write_plot

        points = locate(self._problem.network, self.facilities)
        if path is not None:
            write_plot(self._problem, points, path)
        return draw_plot(self._problem, points, ax) if path is None or ax is not None else None

    def _verdict(self) -> str:
        if self.status == "optimal":
            kind = {"discrete": " at the nodes", "custom": " under this model"}.get(self.scope, "")
            return f"Optimal: no cover{kind} has fewer facilities."
        return (
            f"This cover is valid but not proven optimal: the fewest possible is between "
            f"{self.lower_bound} and {self.count}.\n{STOPS.get(self.stopped_by, '')}"
        )


def relative_gap(count: int, bound: int) -> float:
    """Return the share of the count that the bound leaves unproven."""
    return (count - bound) / count if count else 0.0
