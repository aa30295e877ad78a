"""The facility table: where each facility stands, what it does, and what the user knows of it."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, summed
from cflg.check.revision import partners
from cflg.check.rules import capacities
from cflg.check.spans import Survey
from cflg.io.attributes import plain
from cflg.io.made_with import as_cell, options_of
from cflg.io.outputs.layer import Columns, beside
from cflg.io.problem_record import candidate_columns
from cflg.io.problem_record.values import finite_cells, plain_cells
from cflg.network import Network, with_loops
from cflg.points import Facilities, Points
from cflg.problem import Columns as UserData
from cflg.problem import Problem
from cflg.report.build_order import BuildOrder, build_order
from cflg.report.catchments import Catchments, covered_once, served
from cflg.report.changes import changes_of
from cflg.report.loads import Portions, portions
from cflg.report.naming import (
    address,
    coordinate_columns,
    describe,
    in_metres,
    rows_of,
    street_columns,
)
from cflg.units import SECONDS
from cflg.wording import ground_unit

_TITLES = ("name", "site_name", "title", "label", r".*[\W_]name", "station|facility|site")
"""The patterns of the columns that may hold a facility's name, best first."""

_READ = (
    *(
        "change",
        "pinned",
        "build_order",
        "share_after",
        "street",
        "cross_street",
        "cross_m",
        "cross_dir",
    ),
    *("served", "served_m", "farthest", "uncovered_without", "cost", "delay", "load", "capacity"),
    *("moved_by", "moved_from"),
)
_IN_THE_ROWS = ("facilities", "existing")
_COORDINATES = ("x", "y", "lon", "lat")


class FacilityTable:
    """The new facilities, the existing ones and the closed ones. Their positions are their numbers.

    Attributes:
        points: The facilities that are open: the new and the existing ones.
        listed: Those, the closed ones, and those of a revised plan that were dropped.
        roles: For each of `listed`, "new" (or "given"), "existing", "closed" or "dropped".
        changes: What became of a revised plan, if there is one.
    """

    def __init__(
        self,
        problem: Problem,
        new: Points,
        columns: UserData | None = None,
        role: str = "new",
        ordered: bool = False,
    ) -> None:
        """`columns` is the user's data on the new ones, where they came from a file."""
        self.problem, self.new, self._columns, self._ordered = problem, new, columns, ordered
        self.points = Points.join(new, problem.existing)
        self.changes = changes_of(problem, new)
        self.dropped = Points.none() if self.changes is None else self.changes.dropped
        self.listed = Points.join(self.points, problem.closed, self.dropped)
        groups = {role: new, "existing": problem.existing}
        groups |= {"closed": problem.closed, "dropped": self.dropped}
        self.roles = [kind for kind, points in groups.items() for _ in range(len(points))]

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.problem, self.new)

    @cached_property
    def _served(self) -> tuple[Catchments, Floats]:
        return served(self.problem, self.survey)

    @cached_property
    def alone(self) -> Catchments:
        """The demand that one facility covers and no other."""
        return covered_once(self.problem, self.survey, self.points, self._served[0])

    @cached_property
    def portions(self) -> Portions:
        """What each facility serves under capacity."""
        return portions(self.problem, self.new)

    @cached_property
    def order(self) -> BuildOrder | None:
        """The order in which to build the new ones, if that was asked for."""
        return build_order(self.problem, self.new) if self._ordered else None

    @property
    def leading(self) -> list[str]:
        """The names of the columns that a person reads, in the order in which to read them."""
        names = [name for name, values in self.columns.items() if values in self._name_columns]
        first = "facility", "role", *["site"] * bool(self.problem.network.matrix), *names, *_READ
        found = (f"facility_{n}" if f"facility_{n}" in self.columns else n for n in first)
        return [name for name in dict.fromkeys(found) if name in self.columns]

    @cached_property
    def columns(self) -> Columns:
        """The columns, with those that a scheduler needs first and the street's attributes last."""
        problem, network, points = self.problem, self.problem.network, self.listed
        count = len(points)
        number: Columns = {"facility": list(range(count))}
        role = {"role": self.roles}
        exact = {**edge_columns(network, points.edge), "offset": points.offset.tolist()}
        if network.matrix:
            number, exact = number | {"site": exact["u"]}, {}
        options = {k: v for k, v in options_of(problem).items() if k not in _IN_THE_ROWS}
        stated = {"delta": problem.delta, "delta_unit": network.unit, "made_with": as_cell(options)}
        radius = {name: [value] * count for name, value in stated.items() if value}
        fixed = [*number, *role, *exact, *radius]
        attributes = attribute_columns(network, points.edge, fixed)
        scheduler = self.streets | coordinate_columns(network, points) | self._work()
        scheduler |= self._steps() | self.revision
        scheduler = beside([*fixed, *attributes], scheduler, "facility_")
        if network.unit in SECONDS and not network.matrix:
            metres = in_metres(network, points.edge, points.offset)
            if metres is not None:
                exact |= beside(attributes, {"offset_m": metres.tolist()}, "facility_")
        taken = [*fixed, *exact, *scheduler, *attributes, *_COORDINATES]
        own = beside(taken, self.own_columns, "site_")
        if network.matrix and list(map(str, own.get("site_site", ()))) == self.sites:
            del own["site_site"]
        return number | scheduler | role | own | exact | radius | attributes

    @cached_property
    def sites(self) -> list[str]:
        """On a matrix, each facility's label."""
        return [str(self.problem.network.names[node]) for node in self.listed.edge.tolist()]

    @cached_property
    def streets(self) -> Columns:
        return street_columns(self.problem.network, self.listed)

    @cached_property
    def _name_columns(self) -> list[list[Any]]:
        own = self.own_columns
        return [own[key] for title in _TITLES for key in own if re.fullmatch(title, key.casefold())]

    @cached_property
    def names(self) -> list[str]:
        """For each facility, the user's own name for it, or else nothing."""
        names = [""] * len(self.listed)
        for cells in self._name_columns:
            names = [old or str(cell or "") for old, cell in zip(names, cells, strict=True)]
        return names

    @cached_property
    def titles(self) -> list[str]:
        """For each facility, its name, or else its address or its label, or else nothing."""
        if self.problem.network.matrix:
            return [name or site for name, site in zip(self.names, self.sites, strict=True)]
        ground = ground_unit(self.problem)
        rows = rows_of(self.streets) or [{}] * len(self.listed)
        return [name or address(row, ground) for name, row in zip(self.names, rows, strict=True)]

    @cached_property
    def new_columns(self) -> UserData:
        """The user's data on the new facilities, or on the candidate points where they stand."""
        return self._columns or candidate_columns(self.problem, self.new)

    @cached_property
    def own_columns(self) -> Columns:
        """The user's data on all the facilities."""
        problem = self.problem
        sources = [
            (self.new_columns, len(self.new)),
            (problem.existing_columns, len(problem.existing)),
            (problem.closed_columns, len(problem.closed)),
            (candidate_columns(problem, self.dropped), len(self.dropped)),
        ]
        return {
            name: [
                plain(cell)
                for columns, count in sources
                for cell in columns.get(name, [None] * count)
            ]
            for name in {**problem.existing_columns, **problem.closed_columns, **self.new_columns}
        }

    @cached_property
    def revision(self) -> Columns:
        """Which new facilities are pinned, and what became of those of a revised plan."""
        network, rules, changes = self.problem.network, self.problem.rules, self.changes
        others, columns = [None] * (len(self.listed) - len(self.new)), dict[str, Any]()
        if changes is not None and rules.revised is not None:
            moved = np.flatnonzero(~np.isnan(changes.distance))
            old = Facilities(network, rules.revised[changes.origin[moved]])
            places = dict(
                zip(moved.tolist(), describe(network, old, ground_unit(self.problem)), strict=True)
            )
            dropped = ["dropped"] * len(self.dropped)
            columns["change"] = [*changes.kind, *others[len(dropped) :], *dropped]
            columns["moved_by"] = rounded_cells(changes.distance) + others
            columns["moved_from"] = [places.get(row) for row in range(len(self.listed))]
        if rules.pins is not None:
            columns["pinned"] = (partners(network, self.new, rules.pins) >= 0).tolist() + others
        return columns

    @cached_property
    def tags(self) -> list[str]:
        """For each facility, "pinned", its change or else its role."""
        blank: list[Any] = [None] * len(self.listed)
        pinned, change = (self.revision.get(name, blank) for name in ("pinned", "change"))
        rows = zip(pinned, change, self.roles, strict=True)
        return ["pinned" if is_pinned else kind or role for is_pinned, kind, role in rows]

    def _steps(self) -> Columns:
        if self.order is None:
            return {}
        step, others = np.argsort(self.order.facility), [None] * (len(self.listed) - len(self.new))
        return {
            "build_order": [*(step + 1).tolist(), *others],
            "share_after": [*self.order.share[step].tolist(), *others],
        }

    def _work(self) -> Columns:
        network, count = self.problem.network, len(self.points)
        (assigned, farthest), closed = self._served, [None] * (len(self.listed) - count)
        parts, facility = assigned
        columns: dict[str, Any] = {"served": assigned.weights(count)}
        if network.unit in SECONDS and (parts.start < parts.end).any():
            metres = in_metres(network, parts.edge, parts.end - parts.start)
            columns |= {} if metres is None else {"served_m": np.bincount(facility, metres, count)}
        columns["farthest"] = np.full(count, np.nan)
        np.fmax.at(columns["farthest"], facility, farthest)
        columns["uncovered_without"] = self.alone.weights(count)
        if self.problem.rules.costs is not None:
            existing = np.full(len(self.problem.existing), np.nan)
            columns["cost"] = np.append(self.problem.costs_at(self.new), existing)
        if self.problem.rules.delay is not None:
            timed = replace(self.problem, rules=self.problem.rules.only("delay"))
            columns["delay"] = timed.delays(self.new)
        if self.problem.rules.capacity is not None:
            columns["load"] = summed(self.portions.facility, self.portions.weight, count)
            columns["capacity"] = capacities(self.problem, self.new)
        return {name: rounded_cells(values) + closed for name, values in columns.items()}


def rounded_cells(values: Floats) -> list[Any]:
    """Keep the twelve digits that distances hold: the rest would be noise in a spreadsheet."""
    return finite_cells(np.array([float(f"{value:.12g}") for value in values.tolist()]))


def edge_columns(network: Network, edges: Ints) -> Columns:
    """Return the `edge`, `u` and `v` by which users know edges of `with_loops(network)`."""
    us, vs = with_loops(network)[0][edges].T.tolist()
    return {
        "edge": [edge if edge < network.edge_count else None for edge in edges.tolist()],
        "u": plain_cells([network.names[u] for u in us]),
        "v": plain_cells([network.names[v] for v in vs]),
    }


def attribute_columns(network: Network, edges: Ints, taken: Collection[str]) -> Columns:
    """Return the user's own data on the edges, under names that are not taken."""
    rows, count = edges.tolist(), network.edge_count
    columns = {
        name: plain_cells([values[row] if row < count else None for row in rows])
        for name, values in network.attributes.items()
    }
    return beside([*taken, *_COORDINATES], columns, "street_")
