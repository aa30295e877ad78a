"""The colours of a map, and the choice of one for each facility."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cflg.arrays import Ints
from cflg.io.geometry.geography import Geography
from cflg.io.outputs.areas import Areas

PALETTE = (
    *("#2f7ab9", "#eda228", "#2a9d78", "#8d66b8", "#55bcd9"),
    *("#a8763e", "#8fba3c", "#dd8fc0", "#35508c"),
)
"""The colours of service areas. Red, black and grey have meanings of their own."""

BANDS = ("#e5cf2a", "#6cc35a", "#21988c", "#38619b", "#46206e")
"""The colours of equal steps of distance, from a facility out to delta."""

UNCOVERED = "#e01e26"
SKIPPED = "#3b3b3b"
NO_DEMAND = "#c4c8cd"
SITE = "#fbe9a9"
INK = "#1d2630"

_MOST_TO_COLOUR = 50_000


def colour_areas(count: int, areas: Areas, curves: Geography) -> Ints:
    """Give each facility in turn the colour that its area's neighbours use least."""
    if not len(PALETTE) < count <= _MOST_TO_COLOUR:
        return np.arange(count) % len(PALETTE)
    closeness = _closeness(count, areas, curves)
    colours = np.full(count, len(PALETTE))  # The spare colour is for those not yet coloured.
    used = np.zeros(len(PALETTE))
    for facility in np.argsort(-np.diff(closeness.indptr), kind="stable"):
        row = slice(*closeness.indptr[facility : facility + 2])
        clashes = np.bincount(colours[closeness.indices[row]], closeness.data[row], len(used) + 1)
        colours[facility] = np.lexsort([used, clashes[:-1]])[0]
        used[colours[facility]] += 1
    return colours


def _closeness(count: int, areas: Areas, curves: Geography) -> sparse.csr_array:
    """Count how often the end of a stretch of one area is among the nearest to one of another."""
    served = np.flatnonzero(areas.facility >= 0)
    served = served[:: len(served) // _MOST_TO_COLOUR + 1]
    ends = np.concatenate([curves.starts[served], curves.starts[served + 1] - 1])
    xy, owner = curves.flat(curves.xy[ends]), np.tile(areas.facility[served], 2)
    nearby = KDTree(xy).query(xy, min(len(xy), 24))[1]
    pairs = np.repeat(owner, nearby.shape[1]), owner[nearby].ravel()
    counts = sparse.csr_array((np.ones(nearby.size), pairs), shape=(count, count))
    return counts + counts.T
