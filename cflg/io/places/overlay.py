"""Laying the user's lines and polygons over the streets."""

from __future__ import annotations

from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.geometry.crs import impossible, is_on_earth, parse_crs
from cflg.io.geometry.geography import geography_of, ratio
from cflg.io.geometry.shapes import POINTS, mended, simple_parts
from cflg.io.places.coordinate_systems import in_network_system
from cflg.io.places.snapping import Snapper
from cflg.io.text.table import Table
from cflg.network import edge_use, with_loops
from cflg.points import Stretches

ROUNDING = 0.02
"""The metres by which rounded coordinates may be off."""

ON_LINE = 1.0
"""The metres within which a street counts as lying on a line, or on a census block's border."""

_ALONG = 100
"""A street runs along a border, and not across, if it stays close for this many times as far."""

_BESIDE = 25.0
"""The metres within which a line may run beside its street, unless `max_snap` is given."""

_STEP = 5.0
"""The metres of such a line that are matched with a street at a time."""

_MARGIN = 100.0
"""The metres beyond the outermost streets within which people still live on them."""

_PARALLEL = 0.8
"""The least cosine of the angle between the two."""


def network_shapes(table: Table, snapper: Snapper) -> tuple[Any, Ints]:
    """Return a table's single lines and polygons in the network's system, and their rows."""
    shapely, network = require("shapely"), snapper.network
    geography = geography_of(network, f"{table.source}: choosing edges")
    shapes, rows = simple_parts(mended(table.shapes))
    extended = shapely.get_dimensions(shapes) > POINTS
    shapes, rows = shapely.force_2d(shapes[extended]), rows[extended]

    def converted(shapes: Any, crs: Any) -> tuple[Any, Any]:
        given, shape = shapely.get_coordinates(shapes, return_index=True)
        found = in_network_system(given, crs, snapper, table.source)
        for vertex in impossible(found.xy, geography.crs)[:1]:
            x, y = given[vertex]
            raise InputError(
                f"{table.place(rows[shape[vertex]])}: the coordinates ({x:.10g}, {y:.10g}) are "
                f"impossible for {network.source}; are they swapped, or in another system?"
            )
        return shapely.set_coordinates(shapes.copy(), found.xy), found.crs

    moved, crs = converted(shapes, table.crs)
    if not is_on_earth(own := geography.crs if crs is None else parse_crs(crs, table.source)):
        return mended(moved), rows
    # A long side is straight only in its own system, and would miss by metres in another.
    longest = np.maximum(0.002 if own.is_geographic else 200, shapely.length(shapes) / 5000)
    return mended(converted(shapely.segmentize(shapes, longest), crs)[0]), rows


def on_plane(shapes: Any, snapper: Snapper) -> Any:
    """Return shapes of the network's system on the plane of `Snapper.index`."""
    return mended(require("shapely").transform(shapes, snapper.network.geography.flat))


def streets_inside(
    areas: Any, rows: Ints, snapper: Snapper, border: float = ROUNDING, slivers: bool = False
) -> tuple[Stretches, Ints]:
    """Return the stretches in polygons on the plane, and their rows.

    A street that runs along a polygon within `border` metres counts as inside, so that rounding
    does not decide which side has it. Parts shorter than that are left out, unless `slivers`.
    """
    shapely, segments = require("shapely"), snapper.index.segments
    slack, areas = border * metre(snapper), shapely.make_valid(areas)
    wider = shapely.buffer(areas, slack, quad_segs=2)
    shapely.prepare(wider)
    shapely.prepare(areas)
    area, segment = segments.query(wider, "intersects")
    lines = segments.geometries[segment]
    whole = shapely.covers(areas[area], lines)
    crossing = np.flatnonzero(~whole)
    cuts = shapely.intersection(lines[crossing], areas[area[crossing]])
    rounding = min(border, ROUNDING) * metre(snapper)
    rounded = wider if border <= ROUNDING else shapely.buffer(areas, rounding, quad_segs=2)
    near = shapely.intersection(lines[crossing], rounded[area[crossing]])
    inside, close, length = shapely.length([cuts, near, lines[crossing]])
    only_ends_outside = (inside > 3 * slack) & (length - inside < 3 * slack)
    along = shapely.covers(wider[area[crossing]], lines[crossing]) & ~only_ends_outside
    whole[crossing[along]] = True
    partly_along = close - inside > _ALONG * rounding
    cuts, cut = simple_parts(np.where(partly_along, near, cuts)[~along])
    has_length = shapely.length(cuts) > 0
    cuts, cut = cuts[has_length], np.flatnonzero(~along)[cut[has_length]]
    pair = crossing[cut]
    tips = np.stack([shapely.get_point(cuts, 0), shapely.get_point(cuts, -1)])
    ends = np.sort(shapely.line_locate_point(lines[pair], tips, normalized=True), axis=0)
    overshoot = partly_along[cut] * rounding / length[cut] * ((ends > 1e-9) & (ends < 1 - 1e-9))
    ends = (ends + overshoot * [[1], [-1]]).clip(0, 1)
    pair = np.concatenate([np.flatnonzero(whole), pair])
    parts = np.concatenate([np.tile([[0.0], [1.0]], whole.sum()), ends], axis=1)
    (curve, start), (_, end) = (snapper.index.shares(segment[pair], part) for part in parts)
    gap = 1e-6 * max(border, ROUNDING) * metre(snapper)
    streets, rows = _joined(rows[area[pair]], curve, start, end, snapper, gap)
    return (streets, rows) if slivers else _at_least(slack, streets, rows, snapper)


def streets_along(lines: Any, rows: Ints, snapper: Snapper) -> tuple[Stretches, Ints, Ints]:
    """Return the stretches that lines on the plane follow, their rows, and the rows set aside.

    An edge that lies on the lines is taken whole. A line that is not made of such edges is set
    aside, and matched piece by piece with the nearest street that runs its way.
    """
    shapely, geography = require("shapely"), snapper.network.geography
    edges, tree = np.arange(snapper.network.edge_count), shapely.STRtree(lines)
    metres = geography.lengths[edges]
    slack = np.minimum(ON_LINE if geography.crs else 1e-3 * metres, 0.1 * metres)

    def near(share: float) -> Ints:
        xy = geography.positions(edges, np.full(len(edges), share))
        return tree.query(shapely.points(geography.flat(xy)), "dwithin", slack)

    edge, line = near(0.5)
    kept = np.isin(edge, np.intersect1d(near(0.2)[0], near(0.8)[0]))
    edge, line = edge[kept], line[kept]
    aside = np.bincount(line, metres[edge], len(lines)) < 0.9 * shapely.length(lines)
    row, curve, start, end = _beside(lines[aside], rows[aside], snapper)
    # Several short lines may make up one edge, which is then no news.
    is_new = ~np.isin(curve, edge)
    step = _STEP * metre(snapper)
    joined = _joined(row[is_new], curve[is_new], start[is_new], end[is_new], snapper, 2 * step)
    found, found_rows = _at_least(2 * step, *joined, snapper)
    on, on_rows = _joined(rows[line], edge, 0.0 * edge, 0.0 * edge + 1, snapper, 0)
    return Stretches.join(on, found), np.append(on_rows, found_rows), np.unique(found_rows)


def share_among_streets(areas: Any, snapper: Snapper) -> Floats:
    """Return the share of each area that lies within a margin around the streets' convex hull."""
    shapely, geography = require("shapely"), snapper.network.geography
    hull = shapely.convex_hull(shapely.linestrings(geography.flat(geography.xy)))
    town = shapely.buffer(hull, _MARGIN * metre(snapper), cap_style="flat")
    flat, share = on_plane(areas, snapper), np.ones(len(areas))
    shapely.prepare(town)
    crossing = ~shapely.covers(town, flat) & (shapely.area(flat) > 0)
    inside = shapely.intersection(flat[crossing], town)
    share[crossing] = shapely.area(inside) / shapely.area(flat[crossing])
    return share


def _beside(lines: Any, rows: Ints, snapper: Snapper) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the row of each short piece of the lines, its curve, and its shares of that."""
    shapely, index, unit = require("shapely"), snapper.index, metre(snapper)
    reach = _BESIDE * unit if snapper.max_snap is None else snapper.limit * (snapper.metre or 1)
    # What lies far beyond the network would only be cut up in vain.
    outward = np.array([-1, -1, 1, 1])
    box = shapely.total_bounds(index.segments.geometries) + 2 * reach * outward + unit * outward
    lines, source = simple_parts(shapely.clip_by_rect(lines, *box))
    xy, line = shapely.get_coordinates(shapely.segmentize(lines, _STEP * unit), return_index=True)
    heads = np.flatnonzero(np.diff(line) == 0)
    tips = np.stack([xy[heads], xy[heads + 1]])
    middles = shapely.points(tips.mean(axis=0))
    piece, segment = index.segments.query(middles, "dwithin", reach)
    first, step = index.steps(segment)
    own = tips[1, piece] - tips[0, piece]
    cosine = ratio(abs((own * step).sum(axis=1)), np.hypot(*own.T) * np.hypot(*step.T))
    feet = [ratio(((tip[piece] - first) * step).sum(axis=1), (step**2).sum(axis=1)) for tip in tips]
    parts = np.sort(feet, axis=0).clip(0, 1)
    (curve, start), (_, end) = (index.shares(segment, part) for part in parts)
    away = shapely.distance(middles[piece], index.segments.geometries[segment])
    away += reach * (~snapper.usable[curve] & (away > unit))
    order = np.lexsort((away, piece))
    order = order[cosine[order] > _PARALLEL]
    best = order[np.unique(piece[order], return_index=True)[1]]
    best = best[end[best] > start[best]]
    return rows[source[line[heads[piece[best]]]]], curve[best], start[best], end[best]


def metre(snapper: Snapper) -> float:
    """Return a metre on the plane or, with no system, what would be one among long streets."""
    geography = snapper.network.geography
    return 1.0 if geography.crs else 1e-3 * float(geography.lengths.mean()) or 1e-9


def _joined(
    row: Ints, curve: Ints, start: Floats, end: Floats, snapper: Snapper, gap: float
) -> tuple[Stretches, Ints]:
    """Join each row's shares of a curve across gaps of this length, also at the curve's ends.

    The stretches weigh their share of the street.
    """
    network = snapper.network
    drawn = network.geography.lengths[curve]
    is_real = (end > start) | (drawn == 0)
    room = np.where(drawn > 0, ratio(np.full(len(drawn), gap), drawn), 1)
    start, end = np.where(start <= room, 0, start), np.where(end >= 1 - room, 1, end)
    order = np.lexsort((start, curve, row))
    order = order[is_real[order]]
    row, curve, start, end, room = (each[order] for each in (row, curve, start, end, room))
    fresh = np.ones(len(row), dtype=bool)
    fresh[1:] = (np.diff(row) != 0) | (np.diff(curve) != 0)
    reached = np.maximum.accumulate(np.cumsum(fresh) + 1j * end).imag
    fresh[1:] |= start[1:] > reached[:-1] + room[1:]
    first = np.flatnonzero(fresh)
    row, curve, start, end = row[first], curve[first], start[first], np.maximum.reduceat(end, first)
    lengths, extent = with_loops(network)[1][curve], edge_use(network).extent[curve]
    return Stretches(curve, start * lengths, end * lengths, (end - start) * extent), row


def _at_least(
    size: float, streets: Stretches, rows: Ints, snapper: Snapper
) -> tuple[Stretches, Ints]:
    """Drop the parts of edges that are shorter than this on the plane."""
    lengths = with_loops(snapper.network)[1][streets.edge]
    span, drawn = streets.end - streets.start, snapper.network.geography.lengths[streets.edge]
    kept = (span == lengths) | (span * drawn > size * lengths)
    return streets[kept], rows[kept]
