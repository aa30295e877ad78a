"""What answers offer: a summary, and tables, files and maps.

The writers are imported on use, since they import this module.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

from cflg.errors import printable, suggests_keywords
from cflg.limits import Limits
from cflg.points import Facilities, Facility, Points
from cflg.problem import Columns, Problem

if TYPE_CHECKING:
    from cflg.report.study import Study

Zones: TypeAlias = str | os.PathLike[str] | Iterable[Any]
"""A file or a GeoDataFrame of polygons, or the name of a column."""

Bands: TypeAlias = str | float | Iterable[float | str]
"""Distances or times, as a list or as text with commas."""


@dataclass(frozen=True, eq=False)
class Subject:
    """New facilities and their problem, as the writers take them.

    Attributes:
        figures: What is claimed of them, under the names of the solution file.
        facts: The other keys of that file: what the checker measured, and how the run went.
        columns: The user's own data on them, if they came from a file.
        role: "new", or "given" for points that were only checked, and may as well be today's.
        faults: A sentence for each rule that they break.
        limits: The budget and the shares that their question had.
    """

    problem: Problem
    points: Points
    figures: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    columns: Columns = field(default_factory=dict)
    role: str = "new"
    faults: tuple[str, ...] = ()
    limits: Limits = field(default_factory=Limits)


def is_partial(figures: Mapping[str, Any]) -> bool:
    """Say whether these are the figures of a plan for a budget or a share."""
    return "covered" in figures and bool(figures.keys() & {"budget", "max_cost", "required_share"})


class Summarised(ABC):
    """An answer that can be told as notes, a few labelled figures and a verdict."""

    @abstractmethod
    def _rows(self) -> dict[str, str]:
        """Return the figures by their labels."""

    @abstractmethod
    def _remarks(self) -> list[str]:
        """Return the verdict."""

    def _asides(self) -> list[str]:
        """Return the notes."""
        return []

    def summary(self) -> str:
        """Return any notes, and then what was found and whether it could be bettered."""
        table = [f"{name:<16} {value}" for name, value in self._rows().items()]
        blocks = self._asides(), table, [line for line in self._remarks() if line]
        return printable("\n\n".join("\n".join(lines) for lines in blocks if lines))

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{escape(name)}</th>'
            f'<td style="text-align:left">{escape(value)}</td></tr>'
            for name, value in self._rows().items()
        )
        notes, verdict = (
            "".join(f"<p>{escape(line)}</p>" for line in lines if line)
            for lines in (self._asides(), self._remarks())
        )
        return f"{notes}<table>{rows}</table>{verdict}"


class Reportable(ABC):
    """Facilities that can be tabulated, written and drawn."""

    @abstractmethod
    def _subject(self) -> Subject:
        """Return the facilities with their problem."""

    def _study(
        self,
        by: Zones | None = None,
        bands: Bands | None = None,
        title: str | None = None,
        build_order: bool = False,
    ) -> Study:
        from cflg.report.asking import parse_bands, read_zones
        from cflg.report.study import Study

        subject = self._subject()
        zones, limits = read_zones(subject.problem, by), parse_bands(subject.problem, bands)
        return Study(subject, zones, limits, title, build_order)

    @property
    def closed(self) -> list[Facility]:
        """The existing facilities that this plan closes."""
        problem = self._subject().problem
        return list(Facilities(problem.network, problem.closed))

    @cached_property
    def changes(self) -> dict[str, int] | None:
        """How many facilities are `kept`, `moved`, `added` and `dropped`, if a plan was revised."""
        changes = self._study().table.changes
        return None if changes is None else changes.counts

    @cached_property
    def share_before(self) -> float | None:
        """The share that the existing facilities cover before any change, or None without any."""
        return self._study().share_before

    def zones(self, by: Zones) -> list[dict[str, Any]]:
        """Return the coverage of each zone. Demand that is in none has the last row.

        Args:
            by: Polygons, as a file or a GeoDataFrame, or a column of the demand or the streets.

        Returns:
            For each zone: `zone`, the `total` weight of its demand, `share_before`, `share`,
            `mean_distance`, `worst_distance`, and the `second_share` that a second facility also
            reaches. The distances leave out the weight `unconnected`, which has no route to any
            facility. A figure that does not exist is None.

        Raises:
            InputError: There is no such file or column, or the file has no polygons.
        """
        return self._study(by=by).zone_rows

    def bands(self, bands: Bands) -> list[dict[str, Any]]:
        """Return how much demand lies within each of several distances of a facility.

        Args:
            bands: The distances, each as for `delta`: a list, or text such as "4min,6min,8min".

        Returns:
            For each distance, nearest first: `within`, `covered`, `share_before`, `share`, and the
            `second_share` that has two facilities within it.

        Example:
            >>> network = cflg.Network.from_edges([("a", "b", 10)])
            >>> [row["share"] for row in cflg.verify(network, ["a"], 5).bands([2, 5])]
            [0.2, 0.5]
        """
        return self._study(bands=bands).band_rows

    def build_order(self) -> list[dict[str, Any]]:
        """Return an order in which to build the new facilities. It is greedy, not proven best.

        Each step builds the facility that then adds the most covered weight for its cost.

        Returns:
            For each `step`, from 1: the `facility` with its `name` and `cost`, the weight that is
            its `gain`, and the `share` that is covered once it stands.

        Example:
            >>> network = cflg.Network.from_edges([("a", "b", 10)])
            >>> steps = cflg.verify(network, ["a", (0, 6.0)], 2).build_order()
            >>> [(step["facility"], round(step["share"], 6)) for step in steps]
            [(1, 0.4), (0, 0.6)]
        """
        return self._study(build_order=True).steps

    @suggests_keywords
    def write(
        self,
        path: str | os.PathLike[str],
        *,
        facilities: bool = False,
        service_areas: bool = False,
        allocation: bool = False,
        service_polygons: bool = False,
        by: Zones | None = None,
        bands: Bands | None = None,
        build_order: bool = False,
        title: str | None = None,
    ) -> None:
        """Write a .json solution file, or a table in the format that the ending names.

        With no switch, that is the facility table. A .gpkg or .xlsx file holds as many tables as
        are switched on, and any other file holds one.

        Args:
            path: The file. An older one is replaced whole, or else left as it is.
            facilities: Write the facility table beside the others that are asked for.
            service_areas: Write each stretch of the network with its nearest facility.
            allocation: Write each row of the demand with its two nearest facilities.
            service_polygons: Write an outline around the streets that each facility covers.
            by: Add the table of `zones` to a solution file, a workbook, or several layers.
            bands: Add the table of `bands` to the same, and cut the polygons into these bands.
            build_order: Add the table of `build_order` to the same, and number the facilities.
            title: The heading of a workbook's summary.

        Raises:
            InputError: The file cannot be written, or is the network's own.
        """
        from cflg.report.files import write

        write(self._study(by, bands, title, build_order), path, _tables(locals()))

    @suggests_keywords
    def to_dataframe(
        self, *, service_areas: bool = False, allocation: bool = False, build_order: bool = False
    ) -> Any:
        """Return the facility table as a pandas DataFrame: the new, existing and closed ones.

        The keywords are those of `Result.write`, for one table.
        """
        from cflg.report.files import one_layer

        return one_layer(self._study(build_order=build_order), _tables(locals())).to_dataframe()

    @suggests_keywords
    def to_geodataframe(
        self,
        *,
        service_areas: bool = False,
        allocation: bool = False,
        service_polygons: bool = False,
        bands: Bands | None = None,
        build_order: bool = False,
    ) -> Any:
        """Return the same as `to_dataframe` with geometry, in the network's coordinate system.

        The keywords are those of `Result.write`, for one table.
        """
        from cflg.report.files import one_layer

        study = self._study(bands=bands, build_order=build_order)
        return one_layer(study, _tables(locals())).to_geodataframe()

    @suggests_keywords
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: Any = None,
        by: Zones | None = None,
        bands: Bands | None = None,
        title: str | None = None,
        build_order: bool = False,
    ) -> Any:
        """Draw the facilities, what each serves, and what is missed.

        Args:
            path: A .png, .svg or .pdf picture, or an .html page to pan and zoom.
            ax: Matplotlib axes to draw on. With neither this nor a path, new ones are made.
            by: Zones to outline and name, as for `zones`. A page also lists their coverage.
            bands: Colour the demand by these distances, and not by its nearest facility.
            title: The heading, in place of the count of facilities.
            build_order: Label each new facility with its step in the `build_order`.

        Returns:
            The axes, unless only a file was asked for.
        """
        from cflg.plot import draw_plot, write_plot

        study = self._study(by, bands, title, build_order)
        if path is not None:
            write_plot(study, path)
        return draw_plot(study, ax) if path is None or ax is not None else None


def _tables(switches: Mapping[str, Any]) -> list[str]:
    """Return the names of the tables that are switched on, or else that of the facility table."""
    names = "facilities", "service_areas", "allocation", "service_polygons"
    return [name for name in names if switches.get(name)] or ["facilities"]
