"""A facility that is given twice, by two files or as a node and a building, counts once.

Otherwise it would back itself up, and its capacity would count double. Two rows of one table that
are both points are two facilities, wherever they stand.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.io.extras import require
from cflg.io.geometry.geography import coordinates
from cflg.io.geometry.shapes import POINTS, POLYGONS
from cflg.io.places.overlay import ON_LINE, metre, network_shapes, on_plane
from cflg.io.places.selection import Selection, own_columns, take_rows
from cflg.io.places.snapping import ON_STREET, Snapper
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import as_text
from cflg.rules import canonical

_NAMESAKE = 50.0
"""The metres within which two files mean one facility by one name."""


class _Listed(NamedTuple):
    """A point of a selection, with the cells of its row that are not blank."""

    selection: int
    point: int
    cells: dict[str, str]

    @property
    def name(self) -> str | None:
        return self.cells.get("name")


def counted_once(
    selections: Sequence[Selection], snapper: Snapper, fixed: int = 0, options: bool = False
) -> list[Selection]:
    """Drop the points that repeat others, with a note. Of two, the one with more data stays.

    Nothing is dropped from the first `fixed` selections. Rows that are `options`, such as a small
    and a large station, repeat each other only if they agree in all the columns that both have.
    """
    if sum(len(each.points) > 0 for each in selections) < 2 and not any(map(_is_mixed, selections)):
        return list(selections)
    listed = list(_facilities(selections, snapper))
    dropped: dict[int, int] = {}
    matched: set[tuple[int, int]] = set()
    pairs = sorted(
        _pairs(selections, listed, snapper),
        key=lambda pair: listed[pair[0]].cells != listed[pair[1]].cells,
    )
    pairs.sort(key=lambda pair: listed[pair[0]].name != listed[pair[1]].name)
    for pair in pairs:
        kept, twin = sorted(
            pair, key=lambda n: (listed[n].selection >= fixed, -len(listed[n].cells), n)
        )
        one, other = listed[kept], listed[twin]
        is_taken = kept in dropped or twin in dropped or (kept, other.selection) in matched
        differs = any(one.cells.get(key, cell) != cell for key, cell in other.cells.items())
        is_option = options and differs and one.selection != other.selection
        if not (is_taken or is_option or other.selection < fixed):
            dropped[twin] = kept
            matched.add((kept, other.selection))
    return [
        _without(index, selections, listed, dropped, snapper) for index in range(len(selections))
    ]


def _is_mixed(selection: Selection) -> bool:
    """Say whether the points came from both points and polygons."""
    if selection.table is None or selection.table.shapes is None or len(selection.points) < 2:
        return False
    return {POINTS, POLYGONS} <= set(require("shapely").get_dimensions(selection.table.shapes))


def _facilities(selections: Sequence[Selection], snapper: Snapper) -> Iterator[_Listed]:
    for index, selection in enumerate(selections):
        columns = own_columns([selection], snapper.network)
        for point in range(len(selection.points)):
            cells = {key.casefold(): as_text(own[point]).casefold() for key, own in columns.items()}
            cells.pop("snapped_m", None)
            yield _Listed(index, point, {key: cell for key, cell in cells.items() if cell})


def _pairs(
    selections: Sequence[Selection], listed: list[_Listed], snapper: Snapper
) -> Iterator[tuple[int, int]]:
    """Yield the points that may be one facility."""
    network, group = snapper.network, [each.selection for each in listed]
    if network.geography is None:
        at = defaultdict(list)
        keys = np.concatenate([canonical(network, each.points).keys for each in selections])
        for number, key in enumerate(keys.tolist()):
            at[key].append(number)
        for numbers in at.values():
            yield from ((a, b) for a, b in product(numbers, repeat=2) if group[a] < group[b])
        return
    shapely = require("shapely")
    street = np.concatenate([coordinates(each.points, network) for each in selections])
    own = np.concatenate([_positions(each) for each in selections])
    own = np.where(np.isnan(own), street, own)
    street, own = (shapely.points(network.geography.flat(xy)) for xy in (street, own))
    is_on_street = ~(np.concatenate([each.snapped for each in selections]) > ON_STREET)

    def near(points: Any, metres: float) -> list[tuple[int, int]]:
        found = shapely.STRtree(points).query(points, "dwithin", metres * metre(snapper))
        return [(a, b) for a, b in found.T.tolist() if group[a] < group[b]]

    yield from near(own, ON_LINE)
    # A plan keeps only the place on the street of a facility that stands beside it.
    yield from ((a, b) for a, b in near(street, ON_LINE) if is_on_street[a] or is_on_street[b])
    yield from ((a, b) for a, b in near(own, _NAMESAKE) if listed[a].name == (listed[b].name or ""))
    areas, building = _buildings(selections, snapper)
    area, inside = shapely.STRtree(own).query(areas, "intersects")
    for a, b in zip(building[area].tolist(), inside.tolist(), strict=True):
        names = {listed[a].name, listed[b].name} - {None}
        if group[a] != group[b] or (b not in building and len(names) < 2):
            yield a, b


def _positions(selection: Selection) -> Floats:
    """Return each point's own coordinates, where its row is that one point."""
    xy = np.full((len(selection.points), 2), np.nan)
    if selection.positions is not None:
        alone = np.bincount(selection.rows)[selection.rows] == 1
        xy[alone] = selection.positions[selection.rows[alone]]
    return xy


def _buildings(selections: Sequence[Selection], snapper: Snapper) -> tuple[Any, Ints]:
    """Return the polygons on the plane that points stand for, and those points."""
    areas, points, start = [np.zeros(0, object)], [np.zeros(0, np.int64)], 0
    for each in selections:
        if each.table is not None and each.table.shapes is not None:
            shapes, point = network_shapes(take_rows(each.table, each.rows), snapper)
            areas.append(on_plane(shapes, snapper))
            points.append(start + point)
        start += len(each.points)
    return np.concatenate(areas), np.concatenate(points)


def _without(
    index: int,
    selections: Sequence[Selection],
    listed: list[_Listed],
    dropped: dict[int, int],
    snapper: Snapper,
) -> Selection:
    def place(facility: _Listed) -> tuple[str, str]:
        selection = selections[facility.selection]
        assert selection.table is not None
        return selection.table.source, selection.table.label(selection.rows[facility.point])

    own = [(listed[twin], listed[kept]) for twin, kept in sorted(dropped.items())]
    if not (own := [pair for pair in own if pair[0].selection == index]):
        return selections[index]
    which = some(f"{place(twin)[1]} is {', '.join(place(kept))}" for twin, kept in own)
    snapper.note(
        place(own[0][0])[0],
        f"counted {counted(len(own), 'point')} once, though given twice: {which}",
    )
    points = np.arange(len(selections[index].points))
    return selections[index].only(~np.isin(points, [twin.point for twin, _ in own]))
