"""The colours of a map, and the choice of one for each facility.

What is missed is far darker than anything that is covered, so it shows without any sense of hue.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from cflg.arrays import Floats, Ints

PALETTE = (
    *("#5b9bd5", "#f0a830", "#4dbd9c", "#ab8fdb", "#6fcbe6"),
    *("#c2a06b", "#a3c644", "#e8a0cb", "#d265d6"),
)
"""The colours of service areas. Dark colours and grey have meanings of their own."""

OLD, NEW = 0, 1
"""The two that are used where the facilities are too many to tell apart."""

NO_BACKUP = "#3d2a8c"
NO_CAPACITY = "#00474a"
UNCOVERED = "#9e0b1f"
GAINED, NEARER, FARTHER = "#1455a3", "#7dbbe6", "#f0a830"
SKIPPED = "#6b6b6b"
NO_DEMAND = "#c4c8cd"
SITE = "#fbe9a9"
FORBIDDEN = "#7d7168"
BORDER = "#4a5460"
INK = "#1d2630"

_WITHIN, _BEYOND = ("#3a7fc1", "#4fb0cf", "#9ad3c4"), ("#f2b529", "#e2661f")
_NEIGHBOURS = 24
_MOST_TO_COLOUR = 50_000


def band_colours(within: int, beyond: int = 0) -> list[str]:
    """Return cool colours for the bands within the radius, and warm ones for those beyond."""
    colours = []
    for stops, count in [(_WITHIN, within), (_BEYOND, beyond)]:
        channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
        at = np.linspace(0, len(stops) - 1, count)
        mixed = np.column_stack([np.interp(at, range(len(stops)), each) for each in channels])
        colours += [f"#{bytes(row).hex()}" for row in mixed.round().astype(int).tolist()]
    return colours


def colour_facilities(xy: Floats, is_new: np.ndarray) -> Ints:
    """Give each facility in turn the colour whose nearest use is farthest away.

    The turns go from west to east, with the new ones last. So today's facilities keep their
    colours in every plan that adds to them, in whatever order they are listed.
    """
    colours = np.arange(len(xy)) % len(PALETTE)
    if not 0 < len(xy) <= _MOST_TO_COLOUR:
        return colours
    colours[:] = -1
    for turn, known in [(~is_new, np.flatnonzero(~is_new)), (is_new, np.arange(len(xy)))]:
        waiting = np.flatnonzero(turn)
        if not len(waiting):
            continue
        waiting = waiting[np.lexsort(xy[waiting].T[::-1])]
        ranks = list(range(1, min(len(known), _NEIGHBOURS) + 1))
        neighbours = known[KDTree(xy[known]).query(xy[waiting], ranks)[1]]
        for facility, nearby in zip(waiting, neighbours, strict=True):
            used = [colour for colour in dict.fromkeys(colours[nearby].tolist()) if colour >= 0]
            free = [colour for colour in range(len(PALETTE)) if colour not in used]
            colours[facility] = free[0] if free else used[-1]
    return colours
