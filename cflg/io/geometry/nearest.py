"""Snapping GIS points to the nearest street."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.geometry.crs import impossible, transform
from cflg.io.geometry.geography import Geography, geography_of, ratio
from cflg.io.geometry.shapes import LINES, crs_of, simple_parts
from cflg.io.text.decoding import counted, some
from cflg.network import Network, with_loops
from cflg.points import Points

log = logging.getLogger("cflg")

FAR = 100.0
"""The metres from every street beyond which a point draws a warning."""


class Matches(NamedTuple):
    """Points matched with curves: the closest place as a share of the curve, and the distance."""

    point: Ints
    curve: Ints
    share: Floats
    distance: Floats

    def take(self, rows: Any) -> Matches:
        return Matches(self.point[rows], self.curve[rows], self.share[rows], self.distance[rows])


class StreetIndex:
    """A spatial index of a network's curves, in metres on a local plane."""

    def __init__(self, geography: Geography) -> None:
        self._shapely = require("shapely")
        self._geography = geography
        self._flat = geography.flat(geography.xy)
        self._heads = np.delete(np.arange(len(geography.xy)), geography.starts[1:] - 1)
        segments = np.stack([self._flat[self._heads], self._flat[self._heads + 1]], axis=1)
        self._tree = self._shapely.STRtree(self._shapely.linestrings(segments))

    def nearest(self, xy: Floats) -> Matches:
        """Match each point with its nearest curve."""
        flat = self._geography.flat(xy)
        return self._measure(
            flat, *self._tree.query_nearest(self._shapely.points(flat), all_matches=False)
        )

    def within(self, xy: Floats, reach: float) -> Matches:
        """Match each point with every straight part of a curve that is within `reach`."""
        flat = self._geography.flat(xy)
        boxes = self._shapely.box(*(flat - reach).T, *(flat + reach).T)
        matches = self._measure(flat, *self._tree.query(boxes))
        return matches.take(matches.distance <= reach)

    def _measure(self, flat: Floats, point: Ints, segment: Ints) -> Matches:
        geography, head = self._geography, self._heads[segment]
        step, away = self._flat[head + 1] - self._flat[head], flat[point] - self._flat[head]
        part = np.clip(ratio((away * step).sum(axis=1), (step * step).sum(axis=1)), 0, 1)
        curve = np.searchsorted(geography.starts, head, side="right") - 1
        before = geography.along[head] - geography.along[geography.starts[curve]]
        share = ratio(before + part * geography.steps[head], geography.lengths[curve])
        share[(part == 1) & (head + 2 == geography.starts[curve + 1])] = 1
        distance = np.hypot(*(away - part[:, None] * step).T)
        return Matches(point, curve, np.minimum(share, 1), distance)


def in_network_system(
    xy: Floats, crs: Any, network: Network, what: str, place: Callable[[int], str] | None = None
) -> Floats:
    """Return coordinates in the network's system. Those with no system are taken to be in it."""
    geography = geography_of(network, f"{what}: matching it to the streets")
    moved = xy
    if crs is not None and geography.crs is None:
        log.warning(
            "%s: %s has no coordinate system, so both are taken to have the same one",
            *(what, network.source),
        )
    elif crs is not None and geography.crs != crs:
        moved = transform(xy, crs, geography.crs)
    for index in impossible(moved, geography.crs)[:1]:
        x, y = xy[index]
        raise InputError(
            f"{place(index) if place else what}: the coordinates ({x:.10g}, {y:.10g}) are "
            f"impossible for {network.source}; are they swapped, or in another system?"
        )
    return moved


def snap_coordinates(network: Network, xy: Floats, labels: Any, what: str) -> Points:
    """Return the nearest place on the network to each point, given in the network's system."""
    if not len(xy):
        return Points.none()
    geography = network.geography
    found = StreetIndex(geography).nearest(xy)
    if len(found.point) != len(xy):
        raise InputError(f"{what}: some points are on the far side of the earth")
    limit, unit = (FAR, " m") if geography.crs else (geography.lengths.mean(), "")
    far = np.flatnonzero(found.distance > limit)
    if len(far):
        far = far[np.argsort(-found.distance[far])]
        log.warning(
            "%s: moved %s that lay far from every street to the nearest one: %s",
            what,
            counted(len(far), "point"),
            some(f"{labels[index]} by {found.distance[index]:,.0f}{unit}" for index in far),
        )
    return Points(found.curve, found.share * with_loops(network)[1][found.curve])


def point_coordinates(shapes: Any, network: Network, what: str) -> tuple[Floats, Ints]:
    """Return the coordinates in the network's system of a GeoSeries's points, and their rows.

    A polygon, such as a building, stands for its centre.
    """
    shapely = require("shapely")
    geometries = np.array(shapes, dtype=object)
    kinds = shapely.get_dimensions(geometries)
    if (kinds == LINES).any():
        raise InputError(f"{what}: expected points, but there are lines")
    geometries[kinds > LINES] = shapely.centroid(geometries[kinds > LINES])
    parts, row = simple_parts(geometries)
    if empty := len(geometries) - len(np.unique(row)):
        log.warning("%s: dropped %s with no geometry", what, counted(empty, "feature"))
    return in_network_system(shapely.get_coordinates(parts), crs_of(shapes), network, what), row
