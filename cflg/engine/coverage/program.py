"""The problem as a mixed-integer program, which is exact and suits small cases.

The hosts are cut into *segments*, along which a facility's depth into every piece of demand is
linear. A piece is covered whole from some segment, or as deeply as one chosen segment reaches into
it from each of its sides. Each such choice is a *front*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.engine.coverage.profile import GENEROUS, POINT, CoverageState, Reach, write_profile
from cflg.engine.coverage.reduction import WeightedGraph
from cflg.milp.algebra import Builder
from cflg.points import Points, Stretches

_REACH = Reach(1.0, GENEROUS.radius - 1 + GENEROUS.grace)
"""Points are taken at the generous radius. For stretches, `tolerance_gain` allows for it."""

_TIE = 1e-13
"""Breakpoints that are this close are one."""


class Segments(NamedTuple):
    """The segments of one host, and what a facility on each covers."""

    segments: Stretches
    whole: Ints  # rows of segment and piece
    fronts: Ints  # rows of segment, piece, side and way
    depths: Floats  # by front: the least share of the piece that it covers, and how much more

    @classmethod
    def of(cls, state: CoverageState, host: int) -> Segments:
        width = float(state.graph.lengths[host])
        rows = write_profile(state, host, 0.0, width, _REACH)
        piece, depth = state.piece[:rows], state.depth[:rows]
        length = np.where(state.length[:rows] < POINT, 0, state.length[:rows])
        cuts = _breakpoints(depth, length, width)
        low, high = cuts[:-1], cuts[1:]

        # By segment, row, way and side. Nothing changes its kind inside a segment.
        middle = (low + high) / 2
        reach = depth - np.column_stack([middle, width - middle])[:, None, :, None]
        deepest = reach.max(axis=2)
        is_whole = (deepest.clip(0).sum(axis=2) >= length - _TIE) & (deepest.max(axis=2) >= 0)
        is_front = (reach > 0) & ~is_whole[:, :, None, None]
        kept = is_front.any(axis=(1, 2, 3)) | _is_maximal(is_whole)
        low, high, reach = low[kept], high[kept], reach[kept]
        segment, row, way, side = np.nonzero(is_front[kept])
        rise = (high - low)[segment]
        least = np.maximum(reach[segment, row, way, side] - rise / 2, 0)
        is_level = rise < POINT * length[row]
        depths = np.column_stack([least + rise * is_level, rise * ~is_level]) / length[row, None]
        place, covered = np.nonzero(is_whole[kept])
        return cls(
            Stretches(np.full(len(low), host), low, high, high - low),
            np.column_stack([place, piece[covered]]),
            np.column_stack([segment, piece[row], side, way]),
            depths,
        )

    @classmethod
    def from_places(cls, places: Stretches, covers: sparse.csr_array) -> Segments:
        """Return single places, each of which covers a piece whole or not at all."""
        whole = np.column_stack(covers.nonzero()).astype(np.int64)
        return cls(places, whole, np.zeros((0, 4), dtype=np.int64), np.zeros((0, 2)))

    @property
    def size(self) -> int:
        """About the number of nonzeros that it brings to the model."""
        return len(self.whole) + 9 * len(self.fronts)

    def only(self, kept: np.ndarray) -> Segments:
        """Return some of the segments."""
        number = np.cumsum(kept) - 1
        whole, fronts = (rows[kept[rows[:, 0]]] for rows in (self.whole, self.fronts))
        whole[:, 0], fronts[:, 0] = number[whole[:, 0]], number[fronts[:, 0]]
        return Segments(self.segments[kept], whole, fronts, self.depths[kept[self.fronts[:, 0]]])

    @classmethod
    def join(cls, profiles: list[Segments]) -> Segments:
        firsts = np.cumsum([0, *(len(profile.segments) for profile in profiles)])
        pairs = list(zip(profiles, firsts, strict=False))
        return cls(
            Stretches.join(*(profile.segments for profile in profiles)),
            np.concatenate([profile.whole + np.array([first, 0]) for profile, first in pairs]),
            np.concatenate(
                [profile.fronts + np.array([first, 0, 0, 0]) for profile, first in pairs]
            ),
            np.concatenate([profile.depths for profile in profiles]),
        )


class CoverageProgram:
    """The program for a budget, on the `pieces` in reach. It minimises the gain times −`scale`."""

    def __init__(
        self,
        profile: Segments,
        demand: Stretches,
        budget: int,
        scale: float,
        weighted: WeightedGraph,
    ) -> None:
        self.segments = profile.segments
        segment, piece, side, way = profile.fronts.T
        self.pieces = pieces = np.union1d(profile.whole[:, 1], piece)
        piece = pieces.searchsorted(piece)
        places, count = len(self.segments), len(pieces)
        sides, of_side = np.unique(2 * piece + side, return_inverse=True)
        (coverer, covered), (least, rise) = profile.whole.T, profile.depths.T
        builder = Builder()
        stands = builder.binaries("stands", np.arange(places))
        leans = builder.reals("leans", np.arange(2 * places), upper=1)
        share = builder.reals("share", pieces, upper=1)
        whole = builder.reals("whole", pieces, upper=1)
        chosen, rises = builder.binaries("chosen", piece), builder.reals("rises", piece, upper=1)
        by_kind = stands.grouped(1 * (self.segments.edge >= weighted.first_closable), 2)
        rows = {
            "new": by_kind[:1] <= budget - weighted.keep,
            "kept": by_kind[1:] <= weighted.keep,
            "lean": leans[::2] + leans[1::2] <= stands,
            "whole": whole <= stands[coverer].grouped(pieces.searchsorted(covered), count),
            "front": chosen <= stands[segment],
            "rise": rises <= chosen,
            "way": rises <= leans[2 * segment + way],
            "side": chosen.grouped(of_side, len(sides)) + whole[sides // 2] <= 1,
            "share": share <= whole + (least * chosen + rise * rises).grouped(piece, count),
        }
        builder.require(family.named(name) for name, family in rows.items())
        self.program = builder.minimise(-scale * demand.weight[pieces] * share)
        self.program.integer[builder.families["whole"].columns][piece] = True
        self.program.upper[segment[rise > 0]] = 2  # More than one at each end would add nothing.
        self._stands, self._leans = stands, leans

    def points(self, values: Floats) -> Points:
        """Return the facilities of a solution."""
        count = self._stands.at(values).round()
        back, forth = self._leans.at(values).reshape(-1, 2).T
        segments, along = self.segments, ((1 + forth - back) / 2).clip(0, 1)
        offset = np.minimum(segments.start + along * (segments.end - segments.start), segments.end)
        pairs = segments[count == 2]
        return Points.join(Points(segments.edge, offset)[count == 1], pairs.starts, pairs.ends)


def tolerance_gain(pieces: Stretches) -> float:
    """Return more than the generous radius can add to a plan's gain on these pieces."""
    length = pieces.end - pieces.start
    return 3 * _REACH.grace * float((pieces.weight / np.maximum(length, POINT)) @ (length >= POINT))


def _breakpoints(depth: Floats, length: Floats, width: float) -> Floats:
    """Return the host's ends, and the offsets where a front enters a piece or closes it."""
    meeting = np.where(length > 0, (depth.sum(axis=2).T - length) / 2, -1).T
    shifts = np.concatenate([depth, depth - length[:, None, None], meeting[:, :, None]], axis=2)
    inner = np.unique(np.append(shifts[:, 0], width - shifts[:, 1]))
    inner = inner[(inner > 0) & (inner < width - _TIE)]
    return np.concatenate([[0], inner[np.diff(inner, prepend=-1) > _TIE], [width]])


def _is_maximal(sets: np.ndarray) -> np.ndarray:
    """Say which rows are not empty, nor within the next row, nor strictly within the last."""
    grows, shrinks = (sets[1:] & ~sets[:-1]).any(axis=1), (sets[:-1] & ~sets[1:]).any(axis=1)
    return sets.any(axis=1) & np.append(shrinks, True) & np.append(True, grows | ~shrinks)
