"""Places for the labels of a picture, where none hides another."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from cflg.arrays import Floats, Mask

_ANGLES = np.radians(45 - np.arange(0, 360, 22.5))
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).round(9)


def place_labels(
    xy: Floats,
    radius: float,
    sizes: Floats,
    streets: Floats,
    taken: Floats | None = None,
    frame: Floats | None = None,
) -> tuple[Floats, Mask]:
    """Return each label's shift from its marker, or NaN if none fits, and whether it stands off.

    `sizes` holds the labels' widths and heights, and `streets` points that they had better not
    hide. A label keeps clear of other markers, so that it is plain whose it is. If it has no room
    beside its own, it stands off, and needs a line to lead to it. `taken` holds the middles, widths
    and heights of other words, which must move only as a last resort. No label leaves the `frame`,
    which is given in the same way.
    """
    shifts, stands_off = np.full(xy.shape, np.nan), np.zeros(len(xy), dtype=bool)
    halves, drawn = sizes / 2, KDTree(streets)
    crowding = KDTree(xy).query_ball_point(xy, 6 * radius, return_length=True)
    taken = np.zeros((0, 4)) if taken is None else taken
    for others, distance in product([taken, taken[:0]], [radius, 2.6 * radius]):
        for index in np.argsort(-crowding, kind="stable"):
            if not np.isnan(shifts[index, 0]):
                continue
            half = halves[index]
            options = distance * _WAYS + half * np.sign(_WAYS)
            middles = xy[index] + options[:, None]
            to_markers = (np.abs(middles - np.delete(xy, index, axis=0)) - half).clip(0)
            room = np.linalg.norm(to_markers, axis=2).min(axis=1, initial=3 * radius) / radius
            is_free = (room > 1.2) & ~(np.abs(middles - xy - shifts) < half + halves).all(2).any(1)
            is_free &= ~(np.abs(middles - others[:, :2]) < half + others[:, 2:] / 2).all(2).any(1)
            if frame is not None:
                is_free &= (np.abs(middles[:, 0] - frame[:2]) + half <= frame[2:] / 2).all(1)
            if is_free.any():
                hidden = drawn.query_ball_point(middles[:, 0], half.mean(), return_length=True)
                best = np.where(is_free, room - hidden / (hidden.max() or 1), -np.inf).argmax()
                shifts[index], stands_off[index] = options[best], distance > radius
    return shifts, stands_off


def nudged(box: Floats, step: float, taken: Floats) -> Floats | None:
    """Return the least shift, of up to two steps, that frees a box of those taken, if any does."""
    shifts = np.vstack([(0, 0), step * _WAYS, 2 * step * _WAYS])
    apart = np.abs(box[:2] + shifts[:, None] - taken[:, :2]) >= (box[2:] + taken[:, 2:]) / 2
    return next(iter(shifts[apart.any(axis=2).all(axis=1)]), None)
