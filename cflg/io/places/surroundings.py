"""Everything within a distance of some places, as the crow flies: `schools.csv:within=50m`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.geometry.crs import degrees, impossible, transform
from cflg.io.geometry.geography import coordinates, geography_of, shares
from cflg.io.places.locating import own_positions
from cflg.io.places.overlay import network_shapes
from cflg.io.places.selection import Selection
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import Table

_STEPS = 32
"""The sides of a quarter circle. They lie outside it, by at most 0.03% of its radius."""


def around_rows(table: Table, metres: float, snapper: Snapper) -> Table:
    """Return a table whose shapes are the areas around its own points, lines and polygons."""
    shapely = require("shapely")
    geography = geography_of(snapper.network, f"{table.source}: a distance around places")
    shapes, rows, points = np.zeros(0, object), np.zeros(0, np.int64), table
    if table.shapes is not None:
        shapes, rows = network_shapes(table, snapper)
        is_point = shapely.get_dimensions(table.shapes) == 0
        points = replace(table, shapes=np.where(is_point, table.shapes, None))
    owner, xy = own_positions(points, snapper)
    known = np.delete(np.arange(len(xy)), impossible(xy, geography.crs))
    shapes, rows = np.append(shapes, shapely.points(xy[known])), np.append(rows, owner[known])
    if not len(rows):
        raise InputError(
            f"{table.source}: no row has coordinates that fit {snapper.network.source}"
        )
    if len(lacking := np.setdiff1d(np.arange(len(table)), rows)):
        which = some(map(table.label, lacking))
        snapper.note(
            table.source, f"skipped {counted(len(lacking), 'row')} with no coordinates: {which}"
        )
    return _widened(table, shapes, rows, metres, snapper)


def around_places(places: Selection, source: str, metres: float, snapper: Snapper) -> Table:
    """Return a table of the areas around streets and points of the network."""
    shapely, network, streets = require("shapely"), snapper.network, places.streets
    ends = (shares(network, streets.edge, offset) for offset in (streets.start, streets.end))
    curves = geography_of(network, f"{source}: a distance around places").cut(streets.edge, *ends)
    curve = np.repeat(np.arange(len(streets)), np.diff(curves.starts))
    lines = shapely.linestrings(curves.xy, indices=curve) if len(streets) else []
    shapes = np.append(lines, shapely.points(coordinates(places.points, network)))
    table = places.table or Table(source, streets.edge.tolist(), "edge")
    return _widened(table, shapes, np.append(places.street_rows, places.rows), metres, snapper)


def _widened(table: Table, shapes: Any, rows: Any, metres: float, snapper: Snapper) -> Table:
    shapely, geography = require("shapely"), snapper.network.geography
    radius, crs = metres / math.cos(math.pi / 4 / _STEPS), geography.crs
    if geography.on_earth:
        lon, lat = degrees(geography.xy[:1], crs)[0]
        crs = require("pyproj").CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
        shapes = shapely.transform(shapes, lambda xy: transform(xy, geography.crs, crs))
    else:
        radius *= (snapper.metre or 1) / geography.flat(np.ones((1, 2)))[0, 0]
    areas, found = shapely.buffer(shapes, radius, quad_segs=_STEPS), np.full(len(table), None)
    for row, area in zip(rows.tolist(), areas, strict=True):
        found[row] = area if found[row] is None else shapely.union(found[row], area)
    return replace(table, shapes=found, crs=crs)
