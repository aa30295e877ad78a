"""Straight walks across squares and platforms: the visibility graph of their entrances."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from cflg.arrays import Ints, Mask
from cflg.io.extras import require
from cflg.io.networks.lines import Lines

MOST_ENTRANCES = 40
"""An area with more entrances is only walked round."""


def without_lone_areas(lines: Lines, is_area: Mask) -> Lines:
    """Leave out the areas that no street reaches, even by way of other areas."""
    reached = ~is_area[lines.feature]
    while not reached.all():
        touches = np.isin(lines.key, lines.key[reached[lines.line]])
        wider = reached | (np.bincount(lines.line, touches) > 0)
        if wider.sum() == reached.sum():
            break
        reached = wider
    return lines.take(reached) if reached.any() else lines


def crossings(lines: Lines, is_area: Mask) -> tuple[Ints, Ints]:
    """Return the pairs of vertices that see each other across an area, and each pair's feature."""
    first, last = lines.ends.T
    rings = is_area[lines.feature] & (lines.key[first] == lines.key[last]) & (last - first > 3)
    pairs, features = [], []
    if rings.any():
        shapely = require("shapely")
        _, place, visits = np.unique(lines.key, return_inverse=True, return_counts=True)
        is_entrance = visits[place] > 1
        is_entrance[first] = visits[place[first]] > 2
    for ring in np.flatnonzero(rings).tolist():
        corners = np.arange(first[ring], last[ring])
        entrances = corners[is_entrance[corners]]
        outline = shapely.Polygon(lines.xy[corners])
        if 2 <= len(entrances) <= MOST_ENTRANCES and outline.is_valid:
            ends = np.array(list(combinations(entrances, 2)))
            walks = shapely.linestrings(lines.xy[ends])
            inside = ends[shapely.contains(outline, walks)].tolist()
            pairs += inside
            features += [lines.feature[ring]] * len(inside)
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), np.array(features, dtype=np.int64)
