"""Points that a file gives twice: as an offset along an edge, and as coordinates.

Snapping the coordinates would lose digits, or take a point from a bridge to the street below.
Trusting the offsets would miss that a point has been moved, or belongs to another network.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import InputError
from cflg.io.geometry.crs import transform
from cflg.io.geometry.geography import Geography, shares
from cflg.io.geometry.nearest import snap_coordinates
from cflg.network import Network
from cflg.points import Points, _Locator

_UNMOVED = 0.02
"""The metres by which rounding may have shifted a point's coordinates."""


class Reading(NamedTuple):
    """Coordinates in the network's system, and the system in which the file gave them."""

    xy: Floats
    crs: Any


def reconcile(
    network: Network, recorded: list[Any], readings: list[Reading], labels: list[str], source: str
) -> Points:
    """Keep each recorded place that all readings bear out, and snap the other points."""
    locator, geography = _Locator(network), network.geography
    found = [_try(locator, place) for place in recorded]
    points = as_points([place or (0, 0.0) for place in found])
    moved: Mask = np.array([place is None for place in found], dtype=bool)
    expected = geography.positions(points.edge, shares(network, points.edge, points.offset))
    xy = readings[0].xy.copy()
    for reading in readings:
        differs = _differs(reading, expected, geography)
        xy[differs] = reading.xy[differs]
        moved |= differs
    snapped = snap_coordinates(network, xy[moved], np.array(labels)[moved], source)
    points.edge[moved], points.offset[moved] = snapped.edge, snapped.offset
    return points


def as_points(found: list[tuple[int, float]]) -> Points:
    """Return pairs of an edge and an offset as arrays."""
    edges, offsets = zip(*found, strict=True) if found else ((), ())
    return Points(np.array(edges, dtype=np.int64), np.array(offsets, dtype=np.float64))


def _try(locator: _Locator, place: Any) -> tuple[int, float] | None:
    try:
        return None if place is None else locator.find(place, "")
    except InputError:
        return None


def _differs(reading: Reading, expected: Floats, geography: Geography) -> Mask:
    own = geography.crs
    candidates = [expected]
    if reading.crs is not None and own is not None and reading.crs != own:
        # A change of datum may not come back to where it began, so the same trip is made here.
        candidates.append(transform(transform(expected, own, reading.crs), reading.crs, own))
    flat = geography.flat(reading.xy)
    away = np.fmin.reduce([np.hypot(*(flat - geography.flat(xy)).T) for xy in candidates])
    return away > (_UNMOVED if own else 1e-6 * geography.lengths.mean())
