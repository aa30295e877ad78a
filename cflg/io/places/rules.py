"""Costs, radii, backup and capacity as users give them: a number, a column, a list, or by class."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import InputError, option
from cflg.io.attributes import edge_values, filter_edges, filter_rows, filtered_names, is_filter
from cflg.io.places.pandas_indexing import aligned
from cflg.io.places.selection import Selection, all_points
from cflg.io.places.snapping import Snapper
from cflg.io.places.weights import edge_cells, has_attribute
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import Table
from cflg.junctions import edges_meeting
from cflg.network import with_loops
from cflg.points import Points
from cflg.problem import Problem
from cflg.rules import ByPlace, Rules, distinct
from cflg.units import parse_delta, typed_unit

LARGEST = 1e15
"""A value beyond this could not be summed exactly, and is surely a mistake."""

_NUMBER = re.compile(r"\s*[-+]?(\d[\d.,]*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)


class _Target(NamedTuple):
    """What a rule gives values to: the edges in `used`, and the points of some selections."""

    keyword: str
    noun: str
    selections: list[Selection]
    used: Mask


class _Values(NamedTuple):
    """By edge, and by row of each selection. NaN is no value."""

    edges: Floats
    rows: list[Floats]


def read_rules(
    problem: Problem,
    snapper: Snapper,
    places: Mapping[str, list[Selection]],
    *,
    costs: Any = None,
    delta_by: Any = None,
    backup: float | str | None = None,
    capacity: Any = None,
) -> Rules:
    """Return the rules for a problem whose "demand", "sites" and "existing" came from `places`."""
    sites, demand = problem.site_edges.copy(), problem.demand.copy()
    sites[problem.site_parts.edge] = True
    demand[problem.parts.edge[problem.parts.start < problem.parts.end]] = True
    reader, is_limited = _Reader(snapper), backup is not None or capacity is not None
    found: dict[str, Any] = {}
    if costs is not None:
        target = _Target("costs", "cost", places["sites"], sites)
        # Candidates at one place cannot be told apart. Where each may be needed, assume the worst.
        found["costs"] = reader.table(costs, target, np.maximum if is_limited else np.minimum, 1.0)
    if delta_by is not None:
        target = _Target("delta_by", "radius", places["demand"], demand)
        found["radii"] = reader.table(delta_by, target, np.minimum, problem.delta)
    if backup is not None:
        found["backup"] = _distance(backup, option("backup").rstrip("="), snapper)
    if capacity is not None:
        target = _Target("capacity", "capacity", [*places["sites"], *places["existing"]], sites)
        both = reader.capacities(capacity, target, len(places["sites"]))
        found["capacity"], found["existing_capacity"] = both
    return Rules(**found)


class _Reader:
    def __init__(self, snapper: Snapper) -> None:
        self.snapper, self.network = snapper, snapper.network
        self.size = len(with_loops(self.network)[1])

    def table(self, given: Any, target: _Target, merge: np.ufunc, rest: float) -> ByPlace:
        """Return the values by place. `rest` holds for whatever is in no class."""
        return self._by_place(self._values(given, target, rest), target, merge)

    def capacities(self, given: Any, target: _Target, sites: int) -> tuple[ByPlace, ByPlace]:
        """Return those of the sites, which are the first selections, and of existing facilities."""
        edges, rows = self._values(given, target, np.nan)
        new = target._replace(selections=target.selections[:sites])
        old = target._replace(selections=target.selections[sites:], used=target.used & False)
        summed = self._by_place(_Values(edges, rows[sites:]), old, np.add)
        if len(summed.points):  # Facilities at one place reach alike, so only their sum matters.
            sharing = np.bincount(distinct(self.network, all_points(old.selections))[1])
            summed = ByPlace(summed.edges, summed.points, summed.values / sharing)
        return self._by_place(_Values(edges, rows[:sites]), new, np.minimum), summed

    def _values(self, given: Any, target: _Target, rest: float) -> _Values:
        rows = [np.full(selection.row_count, np.nan) for selection in target.selections]
        values = _Values(np.full(self.size, np.nan), rows)
        parts = _parts(given, target)
        if parts is None:
            self._from_list(given, target, values)
        is_by_class = parts is not None
        for key, value in parts or ():
            if key is not None:
                self._from_class(key, self._number(value, target), target, values)
            elif isinstance(value, str) and not _NUMBER.fullmatch(value) and not typed_unit(value):
                is_by_class = False
                self._from_column(value, target, values)
            else:
                rest, is_by_class = self._number(value, target), True
        if is_by_class or target.keyword == "delta_by":
            values.edges[np.isnan(values.edges)] = rest
        return values

    def _from_class(self, key: Any, value: float, target: _Target, values: _Values) -> None:
        if isinstance(key, Integral):
            if not 0 <= int(key) < self.network.edge_count:
                raise InputError(f"{_name(target)}: {self.network.source} has no edge {key}")
            values.edges[int(key)] = value
            return
        names, note, faults, is_found = filtered_names(key), self.snapper.note, [], False
        for selection, rows in zip(target.selections, values.rows, strict=True):
            table = selection.table
            if table is not None and all(table.find(name) is not None for name in names):
                columns = {name: table.named(name) for name in names}
                try:
                    rows[filter_rows(key, columns, table.source, note=note)], is_found = value, True
                except InputError as fault:
                    faults.append(fault)
        try:
            if not is_found or target.used.any():
                values.edges[np.flatnonzero(filter_edges(key, self.network, note))] = value
        except InputError as fault:  # A class need only be found in one of the inputs.
            if not is_found:
                raise [*faults, fault][0] from None

    def _from_column(self, name: str, target: _Target, values: _Values) -> None:
        is_found = False
        for selection, rows in zip(target.selections, values.rows, strict=True):
            if (table := selection.table) is not None and (column := table.find(name)) is not None:
                rows[:], is_found = self._numbers(table, column, target), True
        tables = [s.table for s in target.selections if s.table is not None and s.table.header]
        if tables and not is_found and not has_attribute(self.network, name):
            raise InputError(
                f'{tables[0].source} has no column "{name}" for {_name(target)}; its columns are '
                + some(tables[0].header, 30)
            )
        if not is_found or (target.used.any() and has_attribute(self.network, name)):
            source = f'{self.network.source}, "{name}"'
            self._from_cells(edge_values(self.network, name), source, target, values)

    def _from_list(self, given: Any, target: _Target, values: _Values) -> None:
        """Take a value for each point, or else for each edge or each feature of the network."""
        given = given if hasattr(given, "dtype") else list(given)
        listed = [
            (s.table, rows)
            for s, rows in zip(target.selections, values.rows, strict=True)
            if s.table is not None and s.kind == "points"
        ]
        count = sum(len(rows) for _, rows in listed)
        if listed and len(given) == count and not target.used.any():
            cells = (len(listed) == 1 and aligned(given, listed[0][0].labels)) or list(given)
            table = Table(_name(target), range(count), "value", columns=[np.array(cells, object)])
            numbers = self._numbers(table, 0, target)
            for _, rows in listed:
                rows[:], numbers = numbers[: len(rows)], numbers[len(rows) :]
            return
        try:
            cells = edge_cells(given, self.network)[0]
        except InputError as error:
            fault = str(error).removeprefix("weights: ")
            if count and not target.used.any():
                fault += f", or for each of the {count:,} points"
            raise InputError(f"{_name(target)}: {fault}") from None
        self._from_cells(cells, _name(target), target, values)

    def _from_cells(self, cells: Any, source: str, target: _Target, values: _Values) -> None:
        """Read the cells of the edges that matter. The others may hold anything."""
        wanted, points = target.used.copy(), all_points(target.selections)
        wanted[points.edge] = True
        if target.noun != "radius":
            wanted |= edges_meeting(self.network, points)
        edges = np.flatnonzero(wanted[: self.network.edge_count])
        cells = np.asarray(cells) if hasattr(cells, "dtype") else np.array(cells, object)
        table = Table(source, edges.tolist(), "edge", columns=[cells[edges]])
        values.edges[edges] = self._numbers(table, 0, target)

    def _numbers(self, table: Table, column: int, target: _Target) -> Floats:
        """Return a column's values, of which radii may have units. Refuse any that is absurd."""
        texts = table.texts(column) if target.noun == "radius" else []
        with_unit = {
            text: _distance(text, f"{table.source}: radius", self.snapper)
            for text in set(texts)
            if typed_unit(text)
        }
        if with_unit:
            bare = ["" if text in with_unit else text for text in texts]
            rest = Table(table.source, table.labels, table.noun, columns=[bare])
            numbers = rest.numbers(0, "radius")
            numbers = np.array([with_unit.get(*pair) for pair in zip(texts, numbers, strict=True)])
        else:
            numbers = table.numbers(column, target.noun)
        _check(numbers, target, table.place)
        return numbers

    def _number(self, value: Any, target: _Target) -> float:
        if target.noun == "radius":
            return _distance(value, f"{_name(target)}: radius", self.snapper)
        table = Table(_name(target), [value], "value", columns=[np.array([value], object)])
        if np.isnan(number := self._numbers(table, 0, target)[0]):
            raise InputError(f'{_name(target)}: "{value}" is no {target.noun}; give a number')
        return float(number)

    def _by_place(self, values: _Values, target: _Target, merge: np.ufunc) -> ByPlace:
        """Give each row's value to its points and streets, and refuse what is left without one."""
        edges, own = values.edges.copy(), np.full(self.size, np.nan)
        points, numbers = [Points.none()], [np.zeros(0)]
        for selection, rows in zip(target.selections, values.rows, strict=True):
            if selection.table is None:
                continue
            streets, given = selection.streets.edge, rows[selection.street_rows]
            (np.fmin if merge is np.minimum else np.fmax).at(own, streets, given)
            if differing := np.unique(streets[abs(own[streets] - given) > 0]).size:
                self._note_merged(target, merge, counted(differing, "edge"))
            at_points = rows[selection.rows]
            is_own = ~np.isnan(at_points) | (merge is np.add) | (target.noun == "radius")
            at_points = np.where(np.isnan(at_points), edges[selection.points.edge], at_points)
            for row in selection.rows[np.isnan(at_points)][:1]:
                raise _missing(selection.table.place(row), target, np.isnan(at_points).sum())
            points.append(selection.points[is_own])
            numbers.append(at_points[is_own])
        edges = np.where(np.isnan(own), edges, own)
        wanted = target.used.copy()
        for selection in target.selections:
            wanted[selection.points.edge] |= selection.table is None
        for edge in (lacking := np.flatnonzero(wanted & np.isnan(edges)))[:1]:
            what = f"edge {edge}" if edge < self.network.edge_count else "a node with no edge"
            raise _missing(f"{self.network.source}, {what}", target, len(lacking))
        listed, number = Points.join(*points), np.concatenate(numbers)
        table = ByPlace.of(self.network, edges, listed, number, merge)
        if merge is not np.add and (differing := (table.at(self.network, listed) != number).sum()):
            self._note_merged(target, merge, counted(differing, "point"))
        return table

    def _note_merged(self, target: _Target, merge: np.ufunc, what: str) -> None:
        pick = "smallest" if merge is np.minimum else "largest"
        self.snapper.note(
            self.network.source, f"took the {pick} {target.noun} for {what} shared by several rows"
        )


def _parts(given: Any, target: _Target) -> list[tuple[Any, Any]] | None:
    """Return each class with its value, or None for a list with a value for each edge or point.

    The class is None for a column, and for the value of the rest.
    """
    if isinstance(given, Mapping):
        for key in given:
            if not (key is None or isinstance(key, Integral) or is_filter(str(key))):
                raise InputError(
                    f'{_name(target)}: "{key}" is no filter, such as highway=primary, and no edge'
                )
        return list(given.items())
    if isinstance(given, bool) or not isinstance(given, Real | Iterable):
        raise InputError(f"{_name(target)}: expected numbers or a column's name, not {given!r}")
    if isinstance(given, str | Real):
        given = (given,)
    elif (
        not isinstance(given, list | tuple)
        or not given
        or not all(isinstance(part, str) for part in given)
        or (len(given) > 1 and all(_NUMBER.fullmatch(part) or typed_unit(part) for part in given))
    ):
        return None
    parts = []
    for part in given:
        key, colon, value = str(part).rpartition(":")
        if is_filter(str(part)) and not (colon and is_filter(key)):
            raise InputError(
                f'{_name(target)}: "{part}" lacks its {target.noun}; write FILTER:VALUE, '
                f'as in "{part}:200"'
            )
        parts.append((key, value) if is_filter(key) else (None, part))
    return parts


def _distance(given: Any, what: str, snapper: Snapper) -> float:
    try:
        distance = parse_delta(given, snapper.network)
    except InputError as error:
        raise InputError(str(error).replace("delta", what, 1)) from None
    if distance > LARGEST:
        raise InputError(f'{what} "{given}" is beyond {LARGEST:g}')
    return distance


def _check(numbers: Floats, target: _Target, place: Callable[[int], str]) -> None:
    is_radius = target.noun == "radius"
    wrong = np.flatnonzero((numbers < 0) | (numbers > LARGEST) | (is_radius & (numbers == 0)))
    for row in wrong[:1].tolist():
        others = f" ({len(wrong) - 1:,} more are wrong)" if len(wrong) > 1 else ""
        fault = "negative" if numbers[row] < 0 else "out of range"
        raise InputError(
            f"{place(row)}: the {target.noun} {numbers[row]:g} is {fault}{others}; each must be "
            f"{'more than 0' if is_radius else '0 or more'}, and at most {LARGEST:g}"
        )


def _missing(place: str, target: _Target, count: int) -> InputError:
    others = f" ({count - 1:,} more have none)" if count > 1 else ""
    return InputError(
        f"{place}: the {target.noun} is missing{others}; fill it in, or also give "
        f"{_name(target)} a number for the rest"
    )


def _name(target: _Target) -> str:
    return option(target.keyword).rstrip("=")
