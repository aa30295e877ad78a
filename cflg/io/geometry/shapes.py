"""The shapes of a GeoDataFrame."""

from typing import Any

import numpy as np

from cflg.arrays import Ints
from cflg.io.extras import require

POINTS, LINES, POLYGONS = 0, 1, 2
"""The dimensions of geometries."""


def simple_parts(geometries: Any) -> tuple[Any, Ints]:
    """Return the single, non-empty parts of geometries, and the geometry of each."""
    shapely = require("shapely")
    parts, owner = geometries, np.arange(len(geometries))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts.copy(), return_index=True)
        owner = owner[index]
    present = ~shapely.is_missing(parts) & ~shapely.is_empty(parts)
    return parts[present], owner[present]


def mended(geometries: Any) -> Any:
    """Return the geometries, with each polygon that crosses itself as the areas it encloses."""
    shapely, geometries = require("shapely"), geometries.copy()
    is_finite = np.isfinite(shapely.length(geometries))
    is_area = shapely.get_dimensions(geometries) == POLYGONS
    for index in np.flatnonzero(is_area & is_finite & ~shapely.is_valid(geometries)):
        # Each part on its own, since where two overlap neither would count.
        parts = simple_parts(shapely.make_valid(simple_parts(geometries[[index]])[0]))[0]
        if len(areas := parts[shapely.get_dimensions(parts) == POLYGONS]):
            geometries[index] = shapely.union_all(areas)
    return geometries
