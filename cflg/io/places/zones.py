"""Demand by zone, by where the demand stands. Each zone is measured on its own."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask, expand, ranks, summed
from cflg.errors import InputError, option
from cflg.io.attributes import filter_rows, filtered_names, find_attribute, is_filter, plain
from cflg.io.extras import require
from cflg.io.files import is_present
from cflg.io.geometry.geography import coordinates, ratio, shares
from cflg.io.geometry.shapes import POLYGONS
from cflg.io.places.arguments import DEMAND, ZONES, as_table, select
from cflg.io.places.overlay import (
    ON_LINE,
    ROUNDING,
    metre,
    network_shapes,
    on_plane,
    streets_inside,
)
from cflg.io.places.point_files import open_with_column, split_layer
from cflg.io.places.snapping import Snapper
from cflg.io.places.zone_names import in_natural_order, zone_titles
from cflg.io.text.decoding import some
from cflg.io.text.table import Table, as_text
from cflg.points import Points, Stretches
from cflg.problem import Problem, Zoning
from cflg.rules import canonical

_JUST_BESIDE = 1.25 * ROUNDING
"""The metres from a street at which to look for a zone whose border runs along it."""

_SLIVER = 5.0
"""A strip of fewer metres comes of two drawings of one border, and holds no one."""


def zoned_demand(problem: Problem, by: Any) -> Zoning:
    """Divide the demand by polygons, as a file or a frame, or by a column of it or of the streets.

    Each polygon is a zone, unless the user names the column whose values are the zones.
    """
    pieces, row = _pieces(problem)
    if isinstance(by, str) and not is_present(split_layer(by)[0]):
        return _by_column(problem, by, pieces, row)
    snapper = Snapper(problem.network, None, None)
    table, titles = _polygons(by, snapper)
    shapely, (shapes, rows) = require("shapely"), network_shapes(table, snapper)
    is_area = shapely.get_dimensions(shapes) == POLYGONS
    if not is_area.any():
        raise InputError(f"{table.source}: zones must be polygons, and it has none")
    names, zone = in_natural_order([titles[n] or table.label(n) for n in rows[is_area].tolist()])
    areas = [shapely.union_all(shapes[is_area][zone == each]) for each in range(len(names))]
    pieces, row, piece, zone, share = _held(problem, pieces, row, np.array(areas), snapper)
    if len(pieces) and not len(piece):
        snapper.note(table.source, "no demand lies in its zones; check their coordinate system")
    rest = 1 - summed(piece, share, len(pieces))
    outside = np.flatnonzero(rest > 1e-9)
    listed = _scaled(pieces[np.append(piece, outside)], np.append(share, rest[outside]))
    return Zoning(names, tuple(areas), listed, np.append(zone, np.full(len(outside), -1)))


def demand_in(problem: Problem, places: Any, what: str = "places") -> Stretches:
    """Return the demand that stands in any places that could be `demand`, with its weights.

    Polygons hold it as a zone does. A filter tests the demand's own columns, or else the streets.
    """
    (pieces, row), network, given = _pieces(problem), problem.network, problem.demand_rows
    if given is not None and isinstance(places, str) and is_filter(places):
        known = set(map(str.casefold, given.columns))
        if all(name.casefold() in known for name in filtered_names(places)):
            return pieces[filter_rows(places, given.columns, "the demand")[row]]
    snapper = Snapper(network, problem.delta, None)
    chosen = select(places, DEMAND._replace(name=what, keeps_areas=True), snapper)
    streets = Stretches.join(Stretches.none(), *(each.streets for each in chosen))
    pieces, source = pieces.cut(Points.join(streets.starts, streets.ends))
    row, share = row[source], np.zeros(len(pieces))
    if areas := [area for each in chosen for area in each.areas]:
        union = np.array([require("shapely").union_all(areas)])
        pieces, row, piece, _, own = _held(problem, pieces, row, union, snapper)
        share = summed(piece, own, len(pieces))
    spots = Points.join(Points.none(), *(each.points for each in chosen))
    is_point, at = pieces.start == pieces.end, canonical(network, pieces.starts).keys
    ends = canonical(network, Points.join(spots, streets.starts, streets.ends)).keys
    share[(streets.holding(pieces.middles) > 0) | (is_point & np.isin(at, ends))] = 1
    return _scaled(pieces, share)[share > 0]


def _scaled(pieces: Stretches, share: Floats) -> Stretches:
    return replace(pieces, weight=pieces.weight * share)


def _pieces(problem: Problem) -> tuple[Stretches, Ints]:
    """Return the demand without what was skipped, and the user's row of each piece or −1."""
    if (given := problem.demand_rows) is None:
        return problem.needs, np.full(len(problem.needs), -1)
    skipped = problem.skipped
    pieces, source = given.pieces.cut(Points.join(skipped.starts, skipped.ends))
    kept = (skipped.holding(pieces.middles) == 0) | (problem.needs.holding(pieces.middles) > 0)
    return pieces[kept], given.row[source[kept]]


def _held(
    problem: Problem, pieces: Stretches, row: Ints, areas: Any, snapper: Snapper
) -> tuple[Stretches, Ints, Ints, Ints, Floats]:
    """Cut the demand at the borders of areas. Return its pieces and their rows.

    Also return each pair of a piece and an area that holds it, and the share that it holds.
    """
    flat = on_plane(areas, snapper)
    require("shapely").prepare(flat)
    streets, owner = streets_inside(flat, np.arange(len(areas)), snapper, slivers=True)
    pieces, source = pieces.cut(Points.join(streets.starts, streets.ends))
    row, is_point = row[source], pieces.start == pieces.end
    piece, street = _lying_on(pieces[~is_point].middles, streets)
    piece, zone = np.flatnonzero(~is_point)[piece], owner[street]
    points, holder = _addresses(problem, pieces, row, areas)
    share = np.append(_between_neighbours(pieces, piece, flat[zone], snapper), np.ones(len(points)))
    piece, zone = np.append(piece, points), np.append(zone, holder)
    if (given := problem.demand_rows) is not None and given.areas is not None:
        homes = on_plane(given.areas, snapper)
        piece, zone, share = _of_polygons(pieces, row, homes, (piece, zone, share), flat, snapper)
    return pieces, row, piece, zone, share


def _lying_on(points: Points, stretches: Stretches) -> tuple[Ints, Ints]:
    """Return each pair of a point and a stretch that holds it."""
    order = np.argsort(points.keys)
    first = np.searchsorted(points.keys[order], stretches.starts.keys, "left")
    last = np.searchsorted(points.keys[order], stretches.ends.keys, "right")
    stretch, rank = expand(last - first)
    return order[first[stretch] + rank], stretch


def _addresses(problem: Problem, pieces: Stretches, row: Ints, areas: Any) -> tuple[Ints, Ints]:
    """Pair the points with the areas that hold their own positions. A border goes to the first."""
    shapely, points = require("shapely"), np.flatnonzero(pieces.start == pieces.end)
    xy = coordinates(pieces[points].starts, problem.network)
    if (given := problem.demand_rows) is not None:
        alone = np.bincount(given.row, minlength=len(given))[row[points]] == 1
        alone &= np.isfinite(given.xy[row[points]]).all(axis=1)
        xy[alone] = given.xy[row[points][alone]]
    area, point = shapely.STRtree(shapely.points(xy)).query(areas, "intersects")
    kept = shapely.contains_xy(areas[area], *xy[point].T)
    kept[~kept] = ranks(point[~kept]) == 0
    return points[point[kept]], area[kept]


def _beside(pieces: Stretches, areas: Any, snapper: Snapper, metres: float) -> Mask:
    """Say for each piece whether its area lies on its left, and whether on its right."""
    network, geography = snapper.network, snapper.network.geography
    middle = shares(network, pieces.edge, pieces.middles.offset)
    here, behind, ahead = (
        geography.flat(geography.positions(pieces.edge, (middle + step).clip(0, 1))) @ (1, 1j)
        for step in (0, -1e-4, 1e-4)
    )
    across = 1j * np.exp(1j * np.angle(ahead - behind)) * metres * metre(snapper)
    sides = np.array([here + across, here - across])
    return require("shapely").contains_xy(areas, sides.real, sides.imag)


def _between_neighbours(pieces: Stretches, piece: Ints, areas: Any, snapper: Snapper) -> Floats:
    """Return each area's share of its piece: a half of a street that parts it from another."""
    share, shared = np.ones(len(piece)), np.flatnonzero(np.bincount(piece)[piece] > 1)
    left, right = _beside(pieces[piece[shared]], areas[shared], snapper, _JUST_BESIDE)
    parts = np.intersect1d(piece[shared][left & ~right], piece[shared][right & ~left])
    share[shared[(left != right) & np.isin(piece[shared], parts)]] = 0.5
    return share


def _of_polygons(
    pieces: Stretches,
    row: Ints,
    homes: Any,
    by_street: tuple[Ints, Ints, Floats],
    areas: Any,
    snapper: Snapper,
) -> tuple[Ints, Ints, Floats]:
    """Put the people of polygons in the areas where they live, on whatever street they land.

    A polygon that an area divides goes by its streets. Along the border, its own side counts.
    """
    shapely, (piece, zone, share) = require("shapely"), by_street
    area, home = shapely.STRtree(homes).query(areas, "intersects")
    inside, outside = homes[home], np.full(len(home), shapely.Polygon())
    crossed = ~shapely.covers(areas[area], inside)
    outside[crossed] = shapely.difference(inside[crossed], areas[area[crossed]])
    inside[crossed] = shapely.intersection(inside[crossed], areas[area[crossed]])

    def is_sliver(parts: Any) -> Mask:
        size, outline = shapely.area(parts), shapely.length(parts)
        is_thin = 2 * size <= _SLIVER * metre(snapper) * outline
        return is_thin & (2 * size < shapely.area(homes[home]))

    is_whole = is_sliver(outside)
    divided = (home * len(areas) + area)[~is_whole & ~is_sliver(inside)]
    kept = shapely.is_missing(homes[row[piece]]) | np.isin(row[piece] * len(areas) + zone, divided)
    piece, zone, share = piece[kept], zone[kept], share[kept]
    along = ~shapely.is_missing(homes[row[piece]]) & (pieces.start < pieces.end)[piece]
    streets = pieces[piece[along]]
    own = _beside(streets, homes[row[piece[along]]], snapper, 2 * ON_LINE)
    held = _beside(streets, areas[zone[along]], snapper, _JUST_BESIDE)
    is_border = (held[0] != held[1]) & own.any(axis=0)
    side = ratio(1.0 * (own & held).sum(axis=0), own.sum(axis=0))
    share[along] = np.where(is_border & ((share[along] < 1) | (side == 0)), side, share[along])

    order = np.argsort(row, kind="stable")
    first, last = np.searchsorted(row[order], [home[is_whole], home[is_whole] + 1])
    pair, rank = expand(last - first)
    return (
        np.append(piece[share > 0], order[first[pair] + rank]),
        np.append(zone[share > 0], area[is_whole][pair]),
        np.append(share[share > 0], np.ones(len(pair))),
    )


def _by_column(problem: Problem, name: str, pieces: Stretches, row: Ints) -> Zoning:
    network, given = problem.network, problem.demand_rows
    sources = [({} if given is None else given.columns, row), (network.attributes, pieces.edge)]
    for columns, index in sources:
        if name.casefold() in map(str.casefold, columns):
            cells = columns[find_attribute(columns, name, network.source)]
            texts = [as_text(plain(cell)).strip() for cell in cells]
            texts += [""] * len(network.lone_nodes)
            names, zone = in_natural_order([texts[at] for at in index.tolist()])
            return Zoning(names, (), pieces, zone)
    known = some(dict.fromkeys(key for columns, _ in sources for key in columns), 30)
    raise InputError(
        f"{option('by', name)} is no file, and no column of the demand or the streets"
        + (f", which have {known}" if known else "")
    )


def _polygons(by: Any, snapper: Snapper) -> tuple[Table, list[str]]:
    """Return the table of zones, and the zone of each row. A column may end the file's name."""
    table: Any
    if isinstance(by, str | os.PathLike):
        table, column = open_with_column(by, snapper, ZONES.layers)
    else:
        table, column = as_table(by, ZONES), None
    if not isinstance(table, Table) or table.shapes is None:
        what = by if isinstance(by, str | os.PathLike) else type(by).__name__
        raise InputError(f"{option('by')} takes polygons or the name of a column, not {what}")
    if column is None:
        return table, zone_titles(table)
    return table, [cell.strip() for cell in table.named(column)]
