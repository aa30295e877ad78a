"""The polygons of a map: the outlines of zones and forbidden areas, and places for their names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Mask, starts_of
from cflg.io.extras import require
from cflg.io.geometry.geography import Geography
from cflg.report.breakdown import Row
from cflg.wording import percent

_MOST_TO_NAME = 150
_TRIES = 21
"""A name is tried at so many places across its zone, and as many down."""


class ZoneLabel(NamedTuple):
    """A zone's name and share, where they go in the map's system, and its width in metres."""

    name: str
    share: str
    xy: Floats
    width: float


def outlines(areas: Sequence[Any], geography: Geography) -> Geography:
    """Return the rings of polygons as curves."""
    if not len(areas):
        return Geography(np.zeros((0, 2)), np.zeros(1, dtype=np.int64), geography.system)
    shapely = require("shapely")
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shapely.normalize(list(areas)))))
    starts = starts_of(shapely.get_num_coordinates(rings))
    return Geography(shapely.get_coordinates(rings), starts, geography.system, geography.source)


def lie_in(areas: Sequence[Any], xy: Floats) -> Mask:
    """Say which places lie in a polygon."""
    inside = np.zeros(len(xy), dtype=bool)
    if len(areas):
        shapely = require("shapely")
        inside[shapely.STRtree(areas).query(shapely.points(xy), "intersects")[0]] = True
    return inside


def zone_labels(
    areas: Sequence[Any], rows: list[Row], geography: Geography, markers: Floats, missed: Floats
) -> list[ZoneLabel]:
    """Put each name well inside its zone's part of the map, away from facilities and misses."""
    if not 0 < len(areas) <= _MOST_TO_NAME:
        return []
    shapely, labels = require("shapely"), []
    frame = shapely.box(*geography.xy.min(axis=0), *geography.xy.max(axis=0))
    # A name is wider than it is high, so it needs more room across.
    squash = np.array([0.5, 1])
    crowds = [(markers, 60, 0.6), (missed, 2000, 1.2)]
    others = [
        (shapely.multipoints(geography.flat(xy) * squash), factor)
        for xy, most, factor in crowds
        if 0 < len(xy) <= most
    ]
    # Where names crowd each other out, those of the worst zones stay.
    zones = list(zip(areas, rows, strict=False))
    zones.sort(key=lambda zone: 2 if zone[1]["share"] is None else zone[1]["share"])
    for area, row in zones:
        shown = shapely.intersection(area, frame) if frame.area else area
        if not shown.area:
            continue
        west, south, east, north = shown.bounds
        grid = np.meshgrid(np.linspace(west, east, _TRIES), np.linspace(south, north, _TRIES))
        tries = np.column_stack([axis.ravel() for axis in grid])
        tries = tries[shapely.contains_xy(shown, *tries.T)]
        tries = np.vstack([tries, shapely.get_coordinates(shown.representative_point())])
        outline = shapely.segmentize(shown, (east - west) / _TRIES)
        border = geography.flat(shapely.get_coordinates(outline))
        places = shapely.points(geography.flat(tries) * squash)
        room = shapely.distance(places, shapely.multipoints(border * squash))
        for points, factor in others:
            room = np.minimum(room, factor * shapely.distance(places, points))
        shares = (row[key] for key in ("share_before", "share") if row[key] is not None)
        share = " → ".join(dict.fromkeys(percent(each, decimals=0) for each in shares))
        width = float(np.ptp(border[:, 0]))
        labels.append(ZoneLabel(str(row["zone"]), share, tries[room.argmax()], width))
    return labels
