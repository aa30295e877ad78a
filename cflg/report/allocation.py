"""The allocation: each row of the user's demand, with its nearest facility and the next one."""

from __future__ import annotations

import math
import re
from functools import cached_property
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.check.rules import lacking_backup
from cflg.check.spans import Survey
from cflg.io.attributes import plain
from cflg.io.outputs.layer import Columns, beside
from cflg.io.outputs.text_tables import TextTable
from cflg.io.problem_record.values import finite_cells, plain_cells
from cflg.points import Points, Stretches
from cflg.problem import DemandRows, Problem
from cflg.report.breakdown import amounts, coverage_of
from cflg.report.facility_table import (
    FacilityTable,
    attribute_columns,
    edge_columns,
    rounded_cells,
)
from cflg.report.naming import coordinates_of, positions, rows_of
from cflg.report.second import second_nearest
from cflg.wording import shown_unit, weight_unit

SKIPPED = "skipped, since no site reaches it"
NO_ROOM = "no facility within its radius has capacity left"

_IDS = (r"id|uprn|geoid\d*|ref|code|node", r".*[\W_](id|ref|code|no)|id[\W_].*|(object|global|f)id")
_NAMES = (r"name|address|label|title|street", r".*(name|addr).*")
"""The patterns of the columns by which people know a row, best first."""


class Allocation:
    """The rows of the demand, measured. A line or a polygon is judged by its farthest point."""

    def __init__(self, table: FacilityTable, before: Survey | None, counts_rules: bool) -> None:
        """If it `counts_rules`, a row is covered only with its backup, and where it is served."""
        self._counts_rules = counts_rules
        self._table, self._before, self._problem = table, before, table.problem
        self.rows = rows = table.problem.demand_rows or _own_rows(table.problem)
        self.coverage = coverage_of(table.problem, table.survey, rows.pieces, rows.row, len(rows))

    @cached_property
    def missed(self) -> Ints:
        """The rows that are not covered: the farthest first, and of equals the heaviest."""
        rows = np.flatnonzero(self.coverage.missed & ~self._skipped)
        return rows[np.lexsort((-self.coverage.total[rows], -self.coverage.worst[rows]))]

    @cached_property
    def xy(self) -> Floats | None:
        """Each row's own position, or else its place on the streets, or else NaN."""
        if self._problem.network.geography is None:
            return None
        xy, (rows, first) = self.rows.xy.copy(), np.unique(self.rows.row, return_index=True)
        lacking = np.isnan(xy[rows]).any(axis=1)
        places = self.rows.pieces[first[lacking]].middles
        xy[rows[lacking]] = positions(self._problem.network, places)
        return xy

    @cached_property
    def listing(self) -> tuple[Columns, Ints]:
        """The table, and the row of the demand that each of its lines is about."""
        own, added = self._columns()
        rows = np.arange(len(self.rows))
        if self._problem.rules.capacity is not None:
            rows, shared = self._shared(added)
            own, added = (
                {name: [cells[row] for row in rows.tolist()] for name, cells in each.items()}
                for each in (own, added)
            )
            if "weight" not in added:
                del shared["weight"]
            added |= shared
        for name in ("backed_up", "facility") if self._counts_rules else ():
            cells = zip(added["covered"], added.get(name, added["covered"]), strict=True)
            added["covered"] = [was and has is not None and has is not False for was, has in cells]
        return beside(added, own, "demand_") | added, rows

    def _shared(self, added: Columns) -> tuple[Ints, Columns]:
        """Return a line for each facility that serves part of a row, and one for any rest."""
        served, now, titles = self._table.portions, self.coverage, [*self._table.titles, ""]
        given = summed(served.row, served.weight, len(self.rows))
        rest, lacks_room = now.total - given, now.covered - given > 1e-6 * now.total
        left = np.flatnonzero((rest > 1e-6 * now.total) | (given == 0))
        order = np.argsort(rows := np.append(served.row, left), kind="stable")
        rows, facility = rows[order], np.append(served.facility, 0 * left - 1)[order].tolist()
        distance = np.append(served.distance, now.worst[left])[order]
        weight = np.append(served.weight, np.where(np.isnan(now.worst), np.nan, rest)[left])[order]
        lines = list(zip(rows.tolist(), facility, strict=True))
        return rows, {
            "facility": [None if number < 0 else number for number in facility],
            "facility_name": [titles[number] or None for number in facility],
            "distance": rounded_cells(distance),
            "weight": rounded_cells(weight),
            "allocated": rounded_cells(np.append(served.weight, np.zeros(len(left)))[order]),
            "nearest_facility": [added["facility"][row] for row, _ in lines],
            "reason": [
                NO_ROOM if n < 0 and lacks_room[r] else added["reason"][r] for r, n in lines
            ],
        }

    def _columns(self) -> tuple[Columns, Columns]:
        """Return the user's own columns, and the position and what the plan means for each row."""
        rows, now = self.rows, self.coverage
        (first, second, next_distance), titles = self._nearest(), [*self._table.titles, ""]
        added: Columns = {
            "facility": [None if number < 0 else number for number in first.tolist()],
            "facility_name": [titles[number] or None for number in first.tolist()],
            "distance": finite_cells(now.worst),
            "covered": _known(~now.missed, now.worst),
            "second_facility": [None if number < 0 else number for number in second.tolist()],
            "second_name": [titles[number] or None for number in second.tolist()],
            "second_distance": finite_cells(next_distance),
        }
        if (rows.pieces.start < rows.pieces.end).any():
            added["covered_share"] = finite_cells(now.share)
        if self._problem.rules.radii is not None:
            radius = np.full(len(rows), np.nan)
            np.fmin.at(radius, rows.row, self._problem.radius_on(rows.pieces))
            added["radius"] = finite_cells(radius)
        if self._problem.rules.backup is not None:
            lacking = lacking_backup(self._problem, self._table.new)
            pieces, source = rows.pieces.cut(Points.join(lacking.starts, lacking.ends))
            alone = rows.row[source[lacking.holding(pieces.middles) > 0]]
            added["backed_up"] = _known(np.bincount(alone, minlength=len(rows)) == 0, now.worst)
        if self._before is not None:
            then = coverage_of(self._problem, self._before, rows.pieces, rows.row, len(rows))
            added["distance_before"] = finite_cells(then.worst)
            added["covered_before"] = _known(~then.missed, then.worst)
        reasons = dict.fromkeys(np.flatnonzero(self._skipped).tolist(), SKIPPED) | {**rows.left_out}
        added["reason"] = list(map(reasons.get, range(len(rows))))
        own = {name: plain_cells(values) for name, values in rows.columns.items()}
        # The user's own coordinates and weights are not repeated.
        extra = {} if self.xy is None else coordinates_of(self._problem.network, self.xy)
        extra["weight"] = finite_cells(np.where(np.isnan(now.worst), np.nan, now.total))
        if not np.isnan(rows.snapped).all():
            extra["snapped_m"] = finite_cells(rows.snapped.round(2))
        taken = {name.casefold() for name in own}
        extra = {name: values for name, values in extra.items() if name not in taken}
        return own, extra | added

    def names(self, rows: Ints) -> list[str]:
        """Return what the user calls these rows: their id and name, or else their line."""
        columns = self.rows.columns
        chosen = dict.fromkeys(filter(None, (_first_of(columns, p) for p in (_IDS, _NAMES))))
        names = []
        for row in rows.tolist():
            cells = [plain(columns[name][row]) for name in chosen]
            filled = [str(cell) for cell in cells if cell not in (None, "")]
            names.append(", ".join(filled) or self.rows.labels[row])
        return names

    def missed_rows(self) -> list[dict[str, Any]]:
        """Return the missed rows for JSON: the position from 0, the name, distance and weight."""
        rows, now = self.missed, self.coverage
        columns: Columns = {"row": rows.tolist(), "id": self.names(rows)}
        columns |= {"distance": finite_cells(now.worst[rows]), "weight": now.total[rows].tolist()}
        return rows_of(columns)

    def missed_text(self, most: int) -> TextTable:
        """Return the worst of the missed rows for people to read."""
        rows, now = self.missed[:most], self.coverage
        problem, far, weights = self._problem, now.worst[rows].tolist(), now.total[rows].tolist()
        columns = {"Demand": self.names(rows)}
        columns |= amounts("Distance", far, shown_unit(problem), [problem.delta], math.ceil)
        if (self.rows.pieces.weight != 1).any():
            columns |= amounts("Weight", weights, weight_unit(problem), weights)
        count = f"{len(self.missed):,} of {len(self.rows):,}"
        first = f"the worst {most}" if len(self.missed) > most else "the worst first"
        return TextTable.of(columns, f"Missed: {count}, {first}")

    @cached_property
    def _skipped(self) -> Mask:
        """Whether all that a row lacks is demand that was given up."""
        rows, skipped = self.rows, self._problem.skipped
        if not len(skipped):
            return np.zeros(len(rows), dtype=bool)
        pieces, source = rows.pieces.cut(Points.join(skipped.starts, skipped.ends))
        kept = skipped.holding(pieces.middles) == 0
        survey, row = self._table.survey, rows.row[source[kept]]
        rest = coverage_of(self._problem, survey, pieces[kept], row, len(rows))
        return self.coverage.missed & ~rest.missed

    def _nearest(self) -> tuple[Ints, Ints, Floats]:
        """Return each row's nearest and second facility, or −1, and the second's distance."""
        table, count = self._table, len(self.rows)
        pieces, _, part = table.survey.along(self.rows.pieces)
        order = np.argsort(-pieces.farthest, kind="stable")
        rows, first = np.unique(self.rows.row[part[order]], return_index=True)
        worst = pieces.only(order[first])
        # The end of a one-way street may be nearer than the points just short of it.
        inset = 1e-12 * (worst.end - worst.start)
        places = Points(worst.edge, worst.divide.clip(worst.start + inset, worst.end - inset))
        nearest, second, distance = np.full(count, -1), np.full(count, -1), np.full(count, np.inf)
        nearest[rows] = table.survey.at(places)[1]
        away, second[rows] = second_nearest(table.survey, len(table.points), places, nearest[rows])
        distance[rows] = away + table.survey.pace * worst.snapped
        return nearest, second, np.maximum(distance, self.coverage.worst)


def _own_rows(problem: Problem) -> DemandRows:
    """Return a row for each edge, part or point of demand that the user did not list."""
    network, pieces = problem.network, Stretches.join(problem.needs, problem.skipped)
    columns = edge_columns(network, pieces.edge)
    columns |= {"start": pieces.start.tolist(), "end": pieces.end.tolist()}
    columns |= attribute_columns(network, pieces.edge, columns)
    labels = [f"edge {edge}" for edge in pieces.edge.tolist()]
    xy, snapped = np.full((len(pieces), 2), np.nan), np.full(len(pieces), np.nan)
    return DemandRows(columns, labels, xy, snapped, {}, pieces, np.arange(len(pieces)))


def _known(values: Mask, distance: Floats) -> list[bool | None]:
    """Return truth values, with None for the rows that became no demand."""
    return np.where(np.isnan(distance), None, values).tolist()  # type: ignore[call-overload]


def _first_of(names: Any, patterns: tuple[str, ...]) -> str | None:
    found = (name for p in patterns for name in names if re.fullmatch(p, name.casefold()))
    return next(found, None)
