"""Service polygons: outlines around the streets that each facility covers.

They are a picture of the service areas, and prove nothing about the land between the streets. Each
place goes with its nearest street, by a Voronoi diagram of points along all the streets. The
diagram's borders and the outline of the covered streets are cut into faces together, so no two
polygons overlap.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, expand
from cflg.check.spans import Survey
from cflg.io.extras import require
from cflg.io.geometry.geography import Geography
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem
from cflg.report.areas import between, curves_of, service_areas
from cflg.report.breakdown import Band

_MOST_SAMPLES = 300_000


class Outlines(NamedTuple):
    """Multipolygons in the network's system, each with its facility, its band and its area."""

    shapes: Any
    facility: Ints
    band: Ints
    area: Floats


def service_polygons(problem: Problem, survey: Survey, bands: Sequence[Band]) -> Outlines:
    """Outline what each facility covers or, given bands, what it is nearest to in each band."""
    shapely, geography = require("shapely"), problem.network.geography
    streets, owner = _owned_streets(problem, survey, bands)
    curves, plane = curves_of(problem.network, geography, streets), _LocalPlane(geography)
    # Wide enough to fill an ordinary block, and no wider than half the radius on the ground.
    drawn = geography.lengths.sum() or 1.0
    radius = problem.delta * drawn / (problem.network.total_length or problem.delta)
    margin = min(drawn / len(geography.lengths), radius / 2)
    owned = curves.take(np.flatnonzero(owner >= 0))
    lines = shapely.linestrings(plane.to(owned.xy), indices=expand(np.diff(owned.starts))[0])
    strips = shapely.buffer(shapely.simplify(lines, margin / 20), margin, quad_segs=4)
    land = shapely.union_all(strips)
    if land.is_empty:
        return Outlines(np.zeros(0, dtype=object), owner[:0], owner[:0], np.zeros(0))

    # The middle of a large block is no hole worth showing.
    enclosed = shapely.polygons(shapely.get_rings(shapely.get_parts(land)))
    land = shapely.union_all([land, *enclosed[shapely.area(enclosed) < (3 * margin) ** 2]])
    xy, curve = _samples(curves, max(margin / 4, drawn / _MOST_SAMPLES))
    xy, first = np.unique(plane.to(xy).round(6), axis=0, return_index=True)
    faces, face_owner = _faces(land, xy, owner[curve[first]], margin)
    owners = np.unique(face_owner[face_owner >= 0])
    merged = [shapely.get_parts(shapely.union_all(faces[face_owner == each])) for each in owners]
    shapes = np.array([shapely.multipolygons(parts) for parts in merged], dtype=object)
    facility, band = np.divmod(owners, len(bands) or 1)
    return Outlines(shapely.transform(shapes, plane.back), facility, band, shapely.area(shapes))


def _owned_streets(
    problem: Problem, survey: Survey, bands: Sequence[Band]
) -> tuple[Stretches, Ints]:
    """Cut all the streets, and number each piece by its facility and band, or with −1."""
    areas = service_areas(problem, survey)
    streets = Stretches(areas.edge, areas.start, areas.end, areas.end - areas.start)
    if not bands:
        return streets, np.where(areas.covered, areas.facility, -1)
    limits = np.array([band.within for band in bands])
    rings = Stretches.join(*(between(survey, *ring) for ring in pairwise([0, *limits])))
    streets, source = streets.cut(Points.join(rings.starts, rings.ends))
    band = np.searchsorted(limits * (1 + TOLERANCE), survey.at(streets.middles)[0])
    return streets, np.where(band < len(bands), areas.facility[source] * len(bands) + band, -1)


def _samples(curves: Geography, spacing: float) -> tuple[Floats, Ints]:
    """Return points along the curves, and the curve of each.

    The first and last are equally far from the ends, so that a border passes where two curves meet.
    """
    counts = np.ceil(curves.lengths / spacing).astype(np.int64) + 1
    curve, rank = expand(counts)
    inset = spacing / np.maximum(8 * curves.lengths, 2 * spacing)[curve]
    share = inset + (1 - 2 * inset) * rank / np.maximum(counts - 1, 1)[curve]
    return curves.positions(curve, share), curve


def _faces(land: Any, xy: Floats, owner: Ints, margin: float) -> tuple[Any, Ints]:
    """Cut land where the owner of the nearest point changes. Return the faces and their owners."""
    from scipy.spatial import KDTree, Voronoi

    shapely = require("shapely")
    # Four far corners give every cell among the streets an end.
    far = 4 * (np.abs(xy).max() + margin) * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    diagram, owner = Voronoi(np.vstack([xy, far])), np.append(owner, [-1] * len(far))
    is_border = np.not_equal(*owner[diagram.ridge_points].T)
    borders = shapely.linestrings(diagram.vertices[np.array(diagram.ridge_vertices)[is_border]])
    grid = 10.0 ** np.floor(np.log10(margin) - 3)
    lines = shapely.union_all([shapely.multilinestrings(borders), land.boundary], grid_size=grid)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    inside = shapely.get_coordinates(shapely.point_on_surface(faces))
    shapely.prepare(land)
    on_land = shapely.contains_xy(land, *inside.T)
    return faces, np.where(on_land, owner[KDTree(xy).query(inside)[1]], -1)


class _LocalPlane:
    """Metres from a network's middle. It only shifts and stretches, so polygons stay valid."""

    def __init__(self, geography: Geography) -> None:
        self._middle = np.quantile(geography.xy, 0.5, axis=0, method="lower")
        self._wraps = geography.on_earth and geography.crs.is_geographic
        step = 1e-4 if self._wraps else 1.0
        here, *others = geography.flat(self._middle + step * np.array([(0, 0), (1, 0), (0, 1)]))
        self._scale = np.linalg.norm(np.array(others) - here, axis=1) / step

    def to(self, xy: Floats) -> Floats:
        shift = xy - self._middle
        if self._wraps:
            shift[:, 0] = (shift[:, 0] + 180) % 360 - 180
        return shift * self._scale

    def back(self, xy: Floats) -> Floats:
        return xy / self._scale + self._middle
