"""The problem as a mixed-integer program, which is exact and suits small cases.

The hosts are cut into *segments*, along which a facility's depth into every piece of demand is
linear. A piece is covered whole from some segment, or as deeply as one chosen segment reaches into
it from each of its sides. Each such choice is a *front*.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, expand
from cflg.engine.coverage.profile import GENEROUS, POINT, CoverageState, Reach, write_profile
from cflg.engine.coverage.reduction import WeightedGraph
from cflg.engine.scheduler import Step
from cflg.milp import Program
from cflg.milp.algebra import Builder, Expressions
from cflg.points import Points, Stretches

_REACH = Reach(1.0, GENEROUS.radius - 1 + GENEROUS.grace)
"""Points are taken at the generous radius. For stretches, `tolerance_gain` allows for it."""

_TIE = 1e-13
"""Breakpoints that are this close are one."""

SLIGHT, _ROUNDING = 1e-8, 1e-11
"""No solver is trusted with a share below the first. One below the second is only rounding."""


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
        piece, depth = state.profile.piece[:rows], state.profile.depth[:rows]
        length = np.where(state.profile.length[:rows] < POINT, 0, state.profile.length[:rows])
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
        depths = np.where(depths > _ROUNDING, np.maximum(depths, SLIGHT), 0)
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


def open_segments(
    state: CoverageState,
    hosts: Ints,
    is_open: Callable[[Stretches], Generator[Step, None, Mask]],
    most: float,
) -> Generator[Step, None, list[Segments] | None]:
    """Return the open segments of hosts in a random order, or give up once they look too many."""
    profiles, size = [], 0
    for done, host in enumerate(hosts.tolist(), 1):
        profile = Segments.of(state, host)
        profiles.append(profile.only((yield from is_open(profile.segments))))
        size += profiles[-1].size
        yield Step(40_000 + 10 * profile.size)
        if size > most * min(1, 0.1 + 2 * done / len(hosts)):
            return None
    return profiles


class SegmentVariables:
    """The variables that say how many facilities stand on each segment, and where.

    Attributes:
        stands: By segment, their number.
        slides: By segment, whether it matters where on it they stand.
    """

    def __init__(self, builder: Builder, profile: Segments) -> None:
        self._builder, self._profile, places = builder, profile, len(profile.segments)
        self._segment, self._piece, self._side, way = profile.fronts.T
        self._least, self._rise = profile.depths.T
        self.slides = np.bincount(self._segment, self._rise, places) > 0
        self.stands = builder.integers("stands", np.arange(places))
        self._leans = leans = builder.reals("leans", where=self.slides.repeat(2), upper=np.inf)
        self._lean = leans[2 * self._segment + way]
        builder.require(
            [(leans[::2] + leans[1::2] <= self.stands).named("lean", where=self.slides)]
        )

    def has_front(self, count: int) -> Mask:
        """Say which of so many pieces some segment reaches only in part."""
        return np.bincount(self._piece, minlength=count) > 0

    def pairs(self) -> tuple[Ints, Ints, Expressions]:
        """Return segments and pieces, and the shares of the piece that its facilities add up to."""
        (coverer, covered), segment = self._profile.whole.T, self._segment
        partly = self._least * self.stands[segment] + self._rise * self._lean
        shares = Expressions.join(self.stands[coverer], partly)
        return np.append(coverer, segment), np.append(covered, self._piece), shares

    def union(self, chosen: Mask) -> Expressions:
        """Return for the chosen pieces the share that has at least one facility, and else 0."""
        builder, count, stands = self._builder, len(chosen), self.stands
        (coverer, covered), front = self._profile.whole.T, np.flatnonzero(chosen[self._piece])
        piece, least, rise = self._piece[front], self._least[front], self._rise[front]
        sides, of_side = np.unique(2 * piece + self._side[front], return_inverse=True)
        is_split = self.has_front(count)
        whole = builder.binaries("whole", where=chosen & is_split)
        whole += builder.reals("met", where=chosen & ~is_split, upper=1)
        taken, rises = builder.binaries("taken", piece), builder.reals("rises", piece, upper=1)
        rows = {
            "front": taken <= stands[self._segment[front]],
            "rise": rises <= taken,
            "way": rises <= self._lean[front],
            "side": taken.grouped(of_side, len(sides)) + whole[sides // 2] <= 1,
        }
        builder.require(family.named(name) for name, family in rows.items())
        reached = stands[coverer].grouped(covered, count)
        builder.require([(whole <= reached).named("whole", where=chosen)])
        return whole + (least * taken + rise * rises).grouped(piece, count)

    def finish(self, program: Program, most: Floats) -> Program:
        """Return the builder's program, with the most facilities that each segment holds."""
        program.upper[self._builder.families["stands"].columns] = most
        return program

    def points(self, values: Floats) -> Points:
        """Return the facilities of a solution. All but one of a segment's are at its ends."""
        count = self.stands.at(values).round().astype(np.int64)
        back, forth = self._leans.at(values).reshape(-1, 2).T
        segment, rank = expand(count)
        along = ((count + forth - back)[segment] / 2 - rank).clip(0, 1)
        on, along = self._profile.segments[segment], np.where(self.slides[segment], along, 0.5)
        return Points(on.edge, np.minimum(on.start + along * (on.end - on.start), on.end))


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
        self.pieces = np.union1d(profile.whole[:, 1], profile.fronts[:, 1])
        builder, is_reached = Builder(), np.isin(np.arange(len(demand)), self.pieces)
        placement = SegmentVariables(builder, profile)
        share, self.points = builder.reals("share", where=is_reached, upper=1), placement.points
        by_kind = placement.stands.grouped(
            1 * (profile.segments.edge >= weighted.first_closable), 2
        )
        rows = {
            "new": by_kind[:1] <= budget - weighted.keep,
            "kept": by_kind[1:] <= weighted.keep,
            "share": share <= placement.union(is_reached),
        }
        builder.require(family.named(name) for name, family in rows.items())
        # More than one facility at each end of a segment would add nothing.
        most = np.where(placement.slides, 2.0, 1.0)
        self.program = placement.finish(builder.minimise(-scale * demand.weight * share), most)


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
