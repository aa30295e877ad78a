"""Points that a table gives by name, as a node or an offset along an edge.

It may give their coordinates too. Snapping those would lose digits, or take a point from a bridge
to the street below. Trusting the names would miss that a point has been moved, that the edges have
been numbered anew, or that the names are the user's own and mean nothing here.
"""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.geometry.crs import impossible, transform
from cflg.io.geometry.geography import Geography, shares
from cflg.io.places.coordinate_systems import Coordinates
from cflg.io.places.headers import EDGE, ENDS, NODE, has_offsets
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted, whole_number
from cflg.io.text.table import Table
from cflg.network import Network, with_loops
from cflg.points import Facility, Points, _Locator

_UNMOVED = 0.02
"""The metres by which rounding may have shifted a point's coordinates."""


def named_points(table: Table, snapper: Snapper) -> Points | None:
    """Return the points of a table with no coordinates, or None if it does not name any."""
    network, places = snapper.network, _places(table)
    if places is None:
        return None
    if not has_offsets(table):
        places = _respelt(places, table, snapper)
    locator, between, renumbered = _Locator(network), None, 0
    points = Points(np.zeros(len(places), dtype=np.int64), np.zeros(len(places)))
    for row, place in enumerate(places):
        try:
            points.edge[row], points.offset[row] = locator.find(place, table.place(row))
        except InputError:
            between = between or edges_between(network)
            if (moved := _by_ends(place, between, network)) is None:
                raise
            points.edge[row], points.offset[row] = locator.find(moved, table.place(row))
            renumbered += 1
    if renumbered:
        snapper.note(
            table.source,
            f"found {counted(renumbered, 'point')} by u and v, since the edge has another number",
        )
    return points


def confirmed_points(
    table: Table, rows: Ints, readings: list[Coordinates], snapper: Snapper
) -> tuple[Points, Mask, Floats]:
    """Return the named points, which of them every reading bears out, and where the others are."""
    network, xy = snapper.network, readings[-1].xy
    xy = np.where(np.isnan(readings[-1].given).any(axis=1, keepdims=True), readings[0].xy, xy)
    points = Points(np.zeros(len(rows), dtype=np.int64), np.zeros(len(rows)))
    valid = np.zeros(len(rows), dtype=bool)
    places = None
    with suppress(InputError):  # The user's own columns may have these names, and hold anything.
        places = _places(table)
    if places is None:
        return points, valid, xy
    locator = _Locator(network)
    for index, row in enumerate(rows.tolist()):
        with suppress(InputError):
            points.edge[index], points.offset[index] = locator.find(places[row], "")
            valid[index] = True
    if not has_offsets(table):
        agrees = ~_differs(readings[-1], points, network) & ~np.isnan(readings[-1].given[:, 0])
        return points, valid & agrees, xy
    doubtful = np.flatnonzero(~valid | _differs(readings[0], points, network))
    offsets = table.numbers(table.find("offset") or 0, "offset")[rows[doubtful]]
    which, edges = _by_offset(readings[0].xy[doubtful], offsets, snapper)
    points.edge[doubtful[which]], points.offset[doubtful[which]] = edges, offsets[which]
    valid[doubtful[which]] = True
    named = valid.copy()
    for reading in readings:
        differs = named & _differs(reading, points, network)
        xy[differs] = reading.xy[differs]
        valid &= ~differs
    return points, valid, xy


def edges_between(network: Network) -> dict[frozenset[str], list[int]]:
    """Return the edges by the names of their ends."""
    names, between = list(map(str, network.names)), defaultdict(list)
    for edge, (u, v) in enumerate(network.ends.tolist()):
        between[frozenset((names[u], names[v]))].append(edge)
    return dict(between)


def _places(table: Table) -> list[Any] | None:
    """Return the rows as places for `locate`, if they name nodes or offsets along edges."""
    edge, offset, node = table.find(*EDGE), table.find("offset"), table.find(*NODE, "osmid")
    if not table.header and len(table.columns) == 1:
        node = 0
    elif not table.header and len(table.columns) == 2 and all(map(str.isdecimal, table.texts(0))):
        edge, offset = 0, 1
    if edge is None or offset is None:
        return None if node is None else table.texts(node)
    numbers = [
        (cell or None) if (n := whole_number(cell)) is None else n for cell in table.texts(edge)
    ]
    # A row that was added by hand may have coordinates alone.
    offsets = [None if math.isnan(at) else at for at in table.numbers(offset, "offset").tolist()]
    if ends := table.find_pair(ENDS):
        return list(map(Facility, numbers, *map(table.texts, ends), offsets))
    return list(zip(numbers, offsets, strict=True))


def _respelt(places: list[Any], table: Table, snapper: Snapper) -> list[Any]:
    """Find the nodes whose names a spreadsheet took for numbers, so that 007.10 became 7.1."""
    names = snapper.node_names
    unknown = {place for place in places if isinstance(place, str) and place not in names}
    if not unknown:
        return places
    alike = defaultdict(list)
    for name in names:
        alike[as_number(name)].append(name)
    meant = {
        text: alike[as_number(text)][0] for text in unknown if len(alike[as_number(text)]) == 1
    }
    for text in sorted(meant)[:1]:
        example = f'such as "{text}" with "{meant[text]}"'
        snapper.note(table.source, f"matched {counted(len(meant), 'node')} by number, {example}")
    return [meant.get(place, place) for place in places]


def as_number(text: str) -> float | str:
    """Return the number that text spells, if a float holds all its digits."""
    try:
        return float(text) if abs(float(text)) < 1e15 else text
    except ValueError:
        return text


def _by_ends(
    place: Any, between: dict[frozenset[str], list[int]], network: Network
) -> tuple[int, float] | None:
    """Return a facility's place on the only edge between its ends, which may run the other way."""
    if not isinstance(place, Facility) or place.offset is None:
        return None
    edges = between.get(frozenset((place.u, place.v)), [])
    if len(edges) != 1:
        return None
    is_forward = str(network.names[network.ends[edges[0], 0]]) == place.u
    return edges[0], place.offset if is_forward else float(network.lengths[edges[0]]) - place.offset


def _by_offset(xy: Floats, offsets: Floats, snapper: Snapper) -> tuple[Ints, Ints]:
    """Return the points that lie at their offset along some edge, and those edges."""
    geography, lengths = snapper.network.geography, with_loops(snapper.network)[1]
    possible = np.delete(np.arange(len(xy)), impossible(xy, geography.crs))
    if not len(possible):
        return possible, possible
    near = snapper.index.within(xy[possible], _slack(geography))
    point, length = possible[near.point], lengths[near.curve]
    error = np.abs(near.share * length - offsets[point]) * geography.lengths[near.curve]
    is_on_edge = (offsets[point] >= 0) & (offsets[point] <= length)
    fits = is_on_edge & (error <= _slack(geography) * length)
    return point[fits], near.curve[fits]


def _slack(geography: Geography) -> float:
    return _UNMOVED if geography.crs else 1e-6 * float(geography.lengths.mean())


def _differs(reading: Coordinates, points: Points, network: Network) -> Mask:
    """Say which points are not where a reading has them. A blank one says nothing."""
    geography = network.geography
    own = geography.crs
    expected = geography.positions(points.edge, shares(network, points.edge, points.offset))
    candidates = [expected]
    if reading.crs is not None and own is not None and reading.crs != own:
        # A change of datum may not come back to where it began, so the same trip is made here.
        candidates.append(transform(transform(expected, own, reading.crs), reading.crs, own))
    flat = geography.flat(reading.xy)
    away = np.fmin.reduce([np.hypot(*(flat - geography.flat(xy)).T) for xy in candidates])
    return ~(away <= _slack(geography)) & ~np.isnan(reading.given).any(axis=1)
