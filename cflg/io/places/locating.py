"""The points of a table, on the network."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError, option
from cflg.io.extras import require
from cflg.io.geometry.crs import LON_LAT
from cflg.io.geometry.shapes import LINES, POLYGONS, mended, simple_parts
from cflg.io.places.coordinate_systems import Coordinates, in_network_system, what_would_fit
from cflg.io.places.coordinates import column_coordinates
from cflg.io.places.headers import coordinate_columns, has_offsets, likely_axes
from cflg.io.places.linear_referencing import confirmed_points, named_points
from cflg.io.places.overlay import network_shapes, on_plane
from cflg.io.places.selection import Selection, take_rows
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import Table
from cflg.network import with_loops
from cflg.points import Points


def locate_table(
    table: Table, snapper: Snapper, planned: bool = False, may_vanish: bool = False
) -> Selection:
    """Place a table's points, but for those with no coordinates or far from every street.

    Points that are `planned` were put on the streets by someone, and so may well be in a tunnel or
    on a motorway.
    A table of which nothing is left is refused, unless it `may_vanish`.
    """
    if not len(table) and not planned:
        snapper.note(table.source, "it lists no points")
    located = table.shapes is not None or coordinate_columns(table)
    by_name = not located or snapper.network.geography is None
    if by_name and (named := named_points(table, snapper)) is not None:
        return Selection.exactly(named, table)
    if not located:
        known = f", not {some(table.header, 12)}" if table.header else ""
        remedy = "places need coordinates, so geocode any addresses first"
        if axes := likely_axes(table):
            remedy = "name the columns of coordinates, as in FILE:x={}:y={}".format(*axes)
        raise InputError(
            f"{table.source}: expected a header with the column node, or edge and offset, or "
            f"lon and lat, or x and y, or a column of WKT{known}; {remedy}"
        )
    rows, readings = _readings(table, snapper)
    points, exact, xy = confirmed_points(table, rows, readings, snapper)
    blank = ~exact & np.all([np.isnan(each.given).any(axis=1) for each in readings], axis=0)
    loose = ~exact & ~blank
    away = np.full(len(rows), np.nan)
    is_centre = np.zeros(len(rows), dtype=bool)
    if table.shapes is not None:
        is_centre = require("shapely").get_dimensions(table.shapes)[rows] == POLYGONS
    if loose.any():
        stays = planned or has_offsets(table)
        found, away[loose] = snapper.place(xy[loose], table.source, stays, is_centre[loose])
        points.edge[loose], points.offset[loose] = found.edge, found.offset
    if len(large := np.flatnonzero(is_centre & np.isfinite(away) & (away > snapper.limit))):
        found, away[large] = _by_borders(take_rows(table, rows[large]), xy[large], snapper)
        points.edge[large], points.offset[large] = found.edge, found.offset
    far = away > snapper.limit + 1e-6
    if len(rows) and (blank | far).all() and not may_vanish:
        raise InputError(_none_left(table, rows, readings[-1], away, snapper))
    _report(table, rows, blank, far, away, snapper)
    reasons = dict.fromkeys(rows[blank].tolist(), "it has no coordinates")
    for row, distance in zip(rows[far].tolist(), away[far].tolist(), strict=True):
        if distance < np.inf:
            reasons[row] = f"it is {snapper.words(distance)} from the nearest street"
        else:
            reasons[row] = "its coordinates are impossible"
    kept = ~blank & ~far
    for row in np.intersect1d(rows[kept], rows[~kept]).tolist():
        del reasons[row]
    positions = np.full((len(table), 2), np.nan)
    positions[rows[::-1]] = np.where(np.isinf(away)[:, None], np.nan, xy)[::-1]
    chosen = Selection("points", table, points=points, rows=rows, snapped=away)
    return replace(chosen.only(kept), positions=positions, left_out=reasons)


def own_positions(table: Table, snapper: Snapper) -> tuple[Ints, Floats]:
    """Return the row of each point of a table, and its coordinates in the network's system."""
    rows, readings = _readings(table, snapper)
    return rows, readings[-1].xy


def _by_borders(table: Table, centres: Floats, snapper: Snapper) -> tuple[Points, Floats]:
    """Place polygons whose centres are far from the streets, and measure from their borders.

    Such a park goes to the street nearest its centre or, if that is far from it too, its border.
    """
    shapely, geography = require("shapely"), snapper.network.geography
    index, scale = snapper.usable_index, snapper.metre or 1
    shapes, owner = network_shapes(table, snapper)
    areas = shapely.geometrycollections(on_plane(shapes, snapper), indices=owner)
    central = index.nearest(centres)
    entrance = geography.flat(geography.positions(central.curve, central.share))
    distance = shapely.distance(areas, shapely.points(entrance)) / scale
    off = np.flatnonzero(distance > snapper.limit)
    _, segment = index.segments.query_nearest(areas[off], all_matches=False)
    links = shapely.shortest_line(index.segments.geometries[segment], areas[off])
    entrance[off] = shapely.get_coordinates(links)[::2]
    distance[off] = shapely.length(links) / scale
    found = index.nearest_on_plane(entrance)
    return Points(found.curve, found.share * with_loops(snapper.network)[1][found.curve]), distance


def _readings(table: Table, snapper: Snapper) -> tuple[Ints, list[Coordinates]]:
    """Return the row of each point, and each set of coordinates that the table has for them."""
    if table.shapes is not None:
        rows, xy = _centres(table)
        return rows, [in_network_system(xy, table.crs, snapper, table.source)]
    readings: list[Coordinates] = []
    for pair, in_degrees in coordinate_columns(table):
        xy = column_coordinates(table, pair)
        # A system that the user names is that of x and y, if the table has them too.
        crs = LON_LAT if in_degrees and (readings or table.crs is None) else table.crs
        readings.append(in_network_system(xy, crs, snapper, table.source))
    return np.arange(len(table)), readings


def own_coordinates(table: Table) -> tuple[Floats, Any] | None:
    """Return a place for each row, or NaN, and their system, if the table has coordinates."""
    if table.shapes is not None:
        rows, xy = _centres(table)
        return xy[np.unique(rows, return_index=True)[1]], table.crs
    for pair, in_degrees in coordinate_columns(table)[::-1]:
        is_only = len(coordinate_columns(table)) == 1 and table.crs is not None
        return column_coordinates(table, pair), LON_LAT if in_degrees and not is_only else table.crs
    return None


def _centres(table: Table) -> tuple[Ints, Floats]:
    """Return the points of the shapes and their rows. A polygon stands for its centre."""
    shapely, shapes = require("shapely"), table.shapes.copy()
    kinds = shapely.get_dimensions(shapes)
    for row in np.flatnonzero(kinds == LINES)[:1]:
        raise InputError(f"{table.place(row)}: expected points, but there are lines")
    with np.errstate(invalid="ignore"):  # An infinite corner makes a row with no coordinates.
        shapes[kinds > LINES] = shapely.centroid(mended(shapes[kinds > LINES]))
    parts, rows = simple_parts(shapes)
    empty = np.setdiff1d(np.arange(len(table)), rows)
    rows = np.concatenate([rows, empty])
    xy = np.concatenate([shapely.get_coordinates(parts), np.full((len(empty), 2), np.nan)])
    order = np.argsort(rows, kind="stable")
    return rows[order], xy[order]


def _report(
    table: Table, rows: Ints, blank: Mask, far: Mask, away: Floats, snapper: Snapper
) -> None:
    if blank.any():
        which = some(map(table.label, rows[blank]))
        snapper.note(
            table.source, f"skipped {counted(blank.sum(), 'row')} with no coordinates: {which}"
        )
    if far.any():
        order = np.flatnonzero(far)[np.argsort(-away[far], kind="stable")]
        which = some(f"{table.label(rows[i])} ({_how_far(away[i], snapper)})" for i in order)
        snapper.note(
            table.source,
            f"left out {counted(far.sum(), 'point')} of {len(rows):,} for lying more than "
            f"{snapper.words(snapper.limit)} from every street ({option('max_snap')}): {which}",
        )


def _how_far(distance: float, snapper: Snapper) -> str:
    return snapper.words(distance) if np.isfinite(distance) else "impossible coordinates"


def _none_left(
    table: Table, rows: Ints, reading: Coordinates, away: Floats, snapper: Snapper
) -> str:
    if np.isnan(away).all():
        return f"{table.source}: no row has coordinates"
    best = np.nanargmin(np.minimum(away, 1e300))
    x, y = reading.given[best]
    usual = f"check their coordinate system, or raise {option('max_snap')}"
    remedy = what_would_fit(reading, snapper) or usual
    return (
        f"{table.source}: no point is within {snapper.words(snapper.limit)} of a street of "
        f"{snapper.network.source}; the nearest is {table.label(rows[best])}, at {x:.10g}, "
        f"{y:.10g} ({_how_far(away[best], snapper)}); {remedy}"
    )
