"""The rules of a problem: their values by place, from the values of edges and of rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import InputError, option
from cflg.io.places.access import pace_on, with_access
from cflg.io.places.borders import with_margins, with_values
from cflg.io.places.quantities import Quantity, distance, parts_of
from cflg.io.places.revision import checked_changes, revised
from cflg.io.places.selection import Selection, all_points
from cflg.io.places.snapping import Snapper
from cflg.io.places.values import Values
from cflg.io.text.decoding import counted
from cflg.network import Network
from cflg.points import Points, Stretches
from cflg.problem import Problem
from cflg.rules import ByPlace, Rules, distinct, numbered, rows_at
from cflg.units import METRES, SECONDS, metres_per_unit, parse_metres, typed_unit

COST = Quantity("costs", "cost", usual=1.0)
RADIUS = Quantity("delta_by", "radius", has_unit=True, may_be_zero=False, of_demand=True)
CAPACITY = Quantity("capacity", "capacity", more_is_better=True)
DELAY = Quantity("delay", "delay", has_unit=True, usual=0.0)


def read_rules(
    problem: Problem,
    snapper: Snapper,
    places: Mapping[str, list[Selection]],
    access_speed: float | str | None = None,
    *,
    costs: Any = None,
    delta_by: Any = None,
    backup: float | str | None = None,
    capacity: Any = None,
    delay: Any = None,
    access: bool | None = None,
    apart: float | str | None = None,
    pin: Points | None = None,
    revise: Any = None,
    changes: int | None = None,
) -> Problem:
    """Give a problem its rules. Its "demand", "sites" and "existing" came from `places`.

    Any "facilities" there are those to be verified, which may bring values of their own.
    """
    reader = _Reader(problem, snapper, places)
    found: dict[str, Any] = {"pins": pin}
    if revise is not None:
        found["revised"] = revised(revise, problem.site_points, snapper)
    if changes is not None:
        found["changes"] = checked_changes(changes, revise)
    if costs is not None:
        found["costs"] = reader.of_facilities(costs, COST, "costs", existing=False)[0]
    if delta_by is not None:
        found["radii"] = reader.of_demand(delta_by, RADIUS)
    if backup is not None:
        found["backup"] = _distance(backup, "backup", problem.network)
    if capacity is not None:
        found["capacity"], found["existing_capacity"] = reader.of_facilities(
            capacity, CAPACITY, "capacity"
        )
    if delay is not None:
        found["delay"], found["existing_delay"] = reader.of_facilities(delay, DELAY, "delay")
    if apart is not None:
        found["apart"], found["apart_in_metres"] = _spacing(apart, problem.network)
    problem = reader.finish(_best_rows_first(problem, Rules(**found)))
    if access not in (None, True, False):
        raise InputError(
            f"access: expected True or False, not {access!r}; a speed goes in access_speed="
        )
    if access or access_speed is not None:
        return with_access(problem, pace_on(problem.network, access_speed))
    return problem


class _Reader:
    def __init__(
        self, problem: Problem, snapper: Snapper, places: Mapping[str, list[Selection]]
    ) -> None:
        self.problem, self.snapper, self.places = problem, snapper, places
        self.network = problem.network
        self.verified = places.get("facilities")
        self._own: dict[str, Floats] = {}

    def of_facilities(
        self, given: Any, quantity: Quantity, field: str, existing: bool = True
    ) -> tuple[ByPlace, ByPlace]:
        """Return the values of new facilities, for this `field` of `Rules`, and of old ones."""
        problem, sites, verified = self.problem, self.places["sites"], self.verified or []
        standing = self.places["existing"] if existing else []
        whole = Stretches.whole(self.network, np.flatnonzero(problem.site_edges))
        streets = Stretches.join(whole, problem.site_parts)
        used = np.bincount(streets.edge, minlength=len(problem.demand)) > 0
        selections = [*sites, *standing]
        values, rest = self._read(given, quantity, selections, used, verified)
        plain = self._of_streets(values, rest)
        new = with_margins(self._with_streets(plain, values, sites), quantity, self.snapper)
        new = self._with_rows(new, values, sites)
        self._require(old := self._with_rows(plain, values, standing), values, standing)
        if self.verified is None:
            self._require(new, values, sites)
            self._require_along(new, values, streets)
        else:
            self._own[field] = values.at_points(verified)
            if problem.site_edges.any() or not len(problem.site_points):
                self._require(new, values, verified, problem.along_sites(all_points(verified)))
            else:
                self._require(new, values, sites)
        return new, old

    def of_demand(self, given: Any, quantity: Quantity) -> ByPlace:
        """Return the radii. Points at one place take their least."""
        needs, demand = self.problem.needs, self.places["demand"]
        used = self.problem.demand.copy()
        used[needs.edge[needs.start < needs.end]] = True
        values, rest = self._read(given, quantity, demand, used, [])
        rest = self.problem.delta if np.isnan(rest) else rest
        plain = self._of_streets(values, rest)
        points, own = all_points(demand), values.at_points(demand)
        own = np.where(np.isnan(own), plain.along(points), own)
        places, place = distinct(self.network, points)
        least = np.full(len(places), np.inf)
        np.minimum.at(least, place, own)
        if count := int(np.sum(least[place] != own)):
            self.snapper.note(
                self.network.source,
                f"took the smallest radius for {counted(count, 'point')} shared by several rows",
            )
        return self._with_streets(plain, values, demand).with_points(self.network, places, least)

    def finish(self, problem: Problem) -> Problem:
        """Give the facilities that are verified their own values."""
        points = all_points(self.verified or [])
        tables: dict[str, Any] = {}
        for field, own in self._own.items():
            if (has := ~np.isnan(own)).any():
                mine = numbered(self.network, points)[has]
                table = getattr(problem.rules, field)
                tables[field] = table.overridden(self.network, mine, own[has])
        return problem.under(replace(problem.rules, **tables))

    def _read(
        self,
        given: Any,
        quantity: Quantity,
        selections: list[Selection],
        used: Mask,
        verified: list[Selection],
    ) -> tuple[Values, float]:
        """Return the values, and that of the rest. A blank in a column or a list has none."""
        values = Values(quantity, selections, used, self.snapper, verified)
        values.read(parts_of(given, quantity))
        if values.rest is not None:
            return values, values.rest
        return values, quantity.usual if values.is_by_class else np.nan

    def _of_streets(self, values: Values, rest: float) -> ByPlace:
        """Return the values of the edges, and over them those of other files' shapes."""
        table = ByPlace(np.where(np.isnan(values.edges), rest, values.edges))
        for layer in values.layers:
            table = with_values(table, [layer], values.quantity, self.snapper, closes_gaps=True)
        return table

    def _with_streets(self, table: ByPlace, values: Values, named: list[Selection]) -> ByPlace:
        valued = [(each, values.of(each)) for each in named]
        return with_values(table, valued, values.quantity, self.snapper)

    def _with_rows(self, table: ByPlace, values: Values, named: list[Selection]) -> ByPlace:
        """Add the points at whose place some row has a value of its own."""
        points, own = all_points(named), values.at_points(named)
        place = distinct(self.network, points)[1]
        kept = np.isin(place, place[~np.isnan(own)])
        return table.with_points(self.network, points[kept], own[kept])

    def _require(
        self, table: ByPlace, values: Values, named: list[Selection], among: Mask | None = None
    ) -> None:
        """Refuse a point that has no value, and note those whose blank took their street's."""
        points, start = all_points(named), 0
        blank = np.isnan(values.at_points(named)) & (True if among is None else among)
        lacks = blank & np.isnan(table.at(self.network, points))
        borrows = blank & ~np.isnan(values.edges[points.edge])
        for each in named:
            own = slice(start, start := start + len(each.points))
            if each.table is None:
                continue
            for row in each.rows[lacks[own]][:1].tolist():
                raise values.quantity.missing(each.table.place(row), int(lacks.sum()))
            if borrows[own].any() and (column := values.column_of(each)):
                blanks = counted(int(borrows[own].sum()), "row")
                self.snapper.note(
                    each.table.source, f'took the street\'s value for {blanks} with no "{column}"'
                )

    def _require_along(self, table: ByPlace, values: Values, streets: Stretches) -> None:
        """Refuse a stretch of the sites that has no value."""
        pieces = streets.cut(table.borders)[0]
        lacking = pieces.middles[np.isnan(table.along(pieces.middles))]
        if not len(lacking):
            return
        for each in self.places["sites"]:
            if each.table is not None and values.column_of(each) is not None:
                own, source = each.streets.cut(table.borders)
                is_blank = np.isnan(table.along(own.middles)) & np.isin(own.edge, lacking.edge)
                for row in (rows := np.unique(each.street_rows[source[is_blank]]))[:1].tolist():
                    raise values.quantity.missing(each.table.place(row), len(rows))
        edges = np.unique(lacking.edge)
        raise values.quantity.missing(values.edge_place(edges[0]), len(edges))


def _best_rows_first(problem: Problem, rules: Rules) -> Problem:
    """Order the candidates at each place: the cheapest first, then the soonest and the largest.

    A facility that does not say which of them it is then stands for the best that is left.
    """
    network, points = problem.network, problem.site_points
    places, place = distinct(network, points)
    signs = {"capacity": -1, "delay": 1, "costs": 1}
    tables = {key: table for key in signs if (table := getattr(rules, key)) is not None}
    if len(places) == len(points) or not tables:
        return replace(problem, rules=rules)
    keys = [signs[key] * table.at(network, points) for key, table in tables.items()]
    order = np.empty(len(points), dtype=np.int64)
    order[np.argsort(place, kind="stable")] = np.lexsort((*keys, place))
    kept = {}
    for key, table in tables.items():
        rows = rows_at(network, table.points, points)[order]
        kept[key] = table.with_points(
            network, points[order][rows >= 0], table.values[rows[rows >= 0]]
        )
    columns = {
        name: [cells[n] for n in order.tolist()] for name, cells in problem.site_columns.items()
    }
    return replace(
        problem, site_points=points[order], site_columns=columns, rules=replace(rules, **kept)
    )


def _spacing(given: Any, network: Network) -> tuple[float, bool]:
    """Return the spacing, and whether it is in metres on a network of times."""
    if network.unit not in SECONDS or typed_unit(given) not in METRES:
        return _distance(given, "apart", network), False
    name = option("apart").rstrip("=")
    if metres_per_unit(network) is None:
        raise InputError(
            f'{name} "{given}" is a length, but {network.source} has only times; give a time'
        )
    if not (metres := parse_metres(given, name)):
        raise InputError(f'{name} "{given}" must be positive')
    return metres, True


def _distance(given: Any, keyword: str, network: Network) -> float:
    name = option(keyword).rstrip("=")
    if not 0 < (found := distance(given, name, network)) <= COST.largest:
        raise InputError(f'{name} "{given}" must be positive, and at most {COST.largest:g}')
    return found
