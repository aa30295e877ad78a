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
