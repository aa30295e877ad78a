"""The shapes of a GeoDataFrame, and their coordinate system."""

from typing import Any

import numpy as np

from cflg.arrays import Ints
from cflg.io.extras import require

POINTS, LINES, POLYGONS = 0, 1, 2
"""The dimensions of geometries."""


def crs_of(frame: Any) -> Any:
    """Return a frame's system. GeoPackage marks the lack of one with an "Undefined" one."""
    crs = getattr(frame, "crs", None)
    return None if crs is None or crs.name.lower().startswith("undefined") else crs


def simple_parts(geometries: Any) -> tuple[Any, Ints]:
    """Return the single, non-empty parts of geometries, and the geometry of each."""
    shapely = require("shapely")
    parts, owner = geometries, np.arange(len(geometries))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts.copy(), return_index=True)
        owner = owner[index]
    present = ~shapely.is_missing(parts) & ~shapely.is_empty(parts)
    return parts[present], owner[present]
