"""Sliding facilities along their pieces, to close the gaps in their cover and in their backup."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.engine.model.cells import MARGIN, Reacher
from cflg.engine.pools import Requirement
from cflg.points import Points
from cflg.problem import TOLERANCE

_FIRMNESS = 8
"""What a length that is missing from the spacing weighs against one that is not covered."""


class _Front(NamedTuple):
    """By piece of demand: how deep a facility reaches from one end, and the slope of that."""

    facility: Ints
    depth: Floats
    slope: Floats

    def without(self, facility: Ints, after: _Front) -> _Front:
        """Return the front with the next deepest in the place of these facilities."""
        is_gone = self.facility == facility
        return _Front._make(np.where(is_gone, *pair) for pair in zip(after, self, strict=True))


def slide(
    reacher: Reacher, places: Points, seconds: float, demand: list[Requirement] | None = None
) -> Points:
    """Return the places that leave the least length uncovered, if each serves what it now does.

    Every piece must be spanned by the facilities that reach deepest into it from its ends, which is
    linear in their offsets. For backup, it must also be spanned without either of them.
    For spacing, every route between two facilities must be long enough.
    """
    from scipy.optimize import linprog  # Slow to import, and many runs never get here.

    pieces = reacher.pieces
    everyone, fixed = Points.join(pieces.existing, places), len(pieces.existing)
    low, high = pieces.inside(pieces.ends_of(everyone.edge)).offset.reshape(2, -1) - everyone.offset
    if not (high > low).any():
        return places
    found = [
        row for each in demand or pieces.requirements for row in _rows(reacher, everyone, each)
    ]
    if reacher.spacing is not None and pieces.problem.rules.capacity is not None:
        found.append(_keeping_points(reacher, everyone))
    pairs, slopes, lack = (np.concatenate(part) for part in zip(*found, strict=True))
    # Of the rows that two facilities share in the same way, the worst implies the others.
    key = (2 * pairs + (slopes > 0) + 1) * (slopes != 0) @ [2 * len(everyone) + 2, 1]
    worst = np.argsort(-lack, kind="stable")
    worst = worst[np.unique(key[worst], return_index=True)[1]]
    pairs, slopes, lack = pairs[worst], slopes[worst], lack[worst]
    if reacher.spacing is not None:
        close, routes, short = reacher.spacing.routes(places)
        size = _FIRMNESS / (abs(routes).max(axis=1, initial=0).mean() if routes.any() else 1.0)
        pairs, slopes = np.vstack([pairs, fixed + close]), np.vstack([slopes, size * routes])
        lack = np.append(lack, size * short)
    count = len(lack)
    if not count or lack.max() <= 0:
        return places
    entries = slopes.ravel(), (np.repeat(np.arange(count), 2), pairs.ravel())
    growth, unit = sparse.csr_array(entries, (count, len(everyone))), pieces.shortest
    answer = linprog(
        np.append(np.zeros(len(everyone)), np.ones(count)),
        A_ub=-sparse.hstack([growth, sparse.eye_array(count)]),
        b_ub=-lack / unit,
        bounds=np.vstack([np.column_stack([low, high]) / unit, np.tile([0, np.inf], (count, 1))]),
        options={"time_limit": seconds},
    )
    reacher.work[0] += 5_000 * count + 1_000_000
    if not answer.success:
        return places
    return pieces.inside(
        Points(places.edge, places.offset + unit * answer.x[fixed : len(everyone)])
    )


def _rows(
    reacher: Reacher, everyone: Points, demand: Requirement
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield pairs of facilities, their slopes, and how much deeper they must reach together."""
    length = reacher.graph.lengths[demand.pieces]
    firsts, seconds = _fronts(reacher, everyone, demand)
    spared = [firsts[0].facility, seconds[0].facility] if demand.times > 1 else []
    for without in [np.full(len(length), -2), *spared]:
        one, other = (best.without(without, after) for best, after in (firsts, seconds))
        uses_one = (one.depth > 0) | (one.depth >= other.depth)
        uses_other = (other.depth > 0) | ~uses_one
        lack = length - np.where(uses_one, one.depth, 0) - np.where(uses_other, other.depth, 0)
        pairs = np.column_stack([one.facility, other.facility]).clip(0)
        slopes = np.column_stack([one.slope * uses_one, other.slope * uses_other])
        yield pairs[lack < np.inf], slopes[lack < np.inf], lack[lack < np.inf]


def _keeping_points(reacher: Reacher, everyone: Points) -> tuple[Ints, Floats, Floats]:
    """Return rows by which no facility loses a point of demand that may need its capacity."""
    graph, count, demand = reacher.graph, len(everyone), reacher.pieces.requirements[0]
    demand = demand.only(graph.lengths[demand.pieces] == 0)
    radius = min(reacher.limit, MARGIN * demand.radius.max(initial=0))
    from_ends = reacher.outward(reacher.pieces.ends_of(everyone.edge), radius)
    piece, way, depth, _ = reacher.depths(from_ends, radius, demand, 1.0)
    facility, slope = way % count, np.where(way < count, -1.0, 1.0)
    host, offset = everyone.edge[facility], everyone.offset[facility]
    depth -= np.where(way < count, offset, graph.lengths[host] - offset)
    kept = (depth >= -2 * TOLERANCE * demand.radius[piece]) & (~graph.one_way[host] | (slope > 0))
    pairs, slopes = np.column_stack([facility, facility]), np.column_stack([slope, 0 * slope])
    return pairs[kept], slopes[kept], -depth[kept]


def _fronts(reacher: Reacher, everyone: Points, demand: Requirement) -> list[list[_Front]]:
    """Return for each end of the pieces the deepest facility, and the next deepest."""
    graph, count = reacher.graph, len(everyone)
    radius = min(reacher.limit, MARGIN * demand.radius.max(initial=0))
    from_ends = reacher.outward(reacher.pieces.ends_of(everyone.edge), radius)
    piece, way, *depths = reacher.depths(from_ends, radius, demand, 1.0)
    facility, slope = way % count, np.where(way < count, -1.0, 1.0)
    host, offset = everyone.edge[facility], everyone.offset[facility]
    detour = np.where(way < count, offset, graph.lengths[host] - offset)
    is_own = host == demand.pieces[piece]
    fronts = []
    for side, depth in enumerate(depths):
        # A one-way piece is left by its head, but its own depth is measured from its tail.
        is_behind = is_own & graph.one_way[host] & (side == 1)
        is_valid = np.where(is_behind, slope < 0, ~graph.one_way[host] | (slope > 0))
        is_valid &= depth > -0.5 * demand.radius[piece]
        is_valid &= (side == 0) | is_own | ~graph.one_way[demand.pieces[piece]]
        depth = depth - detour
        order = np.flatnonzero(is_valid)
        order = order[np.lexsort((-depth[order], piece[order]))]
        best: list[_Front] = []
        for _ in range(2):
            size = len(demand.pieces)
            front = _Front(np.full(size, -1), np.full(size, -np.inf), np.zeros(size))
            top = order[np.diff(piece[order], prepend=-1) > 0]
            for column, values in zip(front, (facility, depth, slope), strict=True):
                column[piece[top]] = values[top]
            order = order[facility[order] != front.facility[piece[order]]]
            best.append(front)
        fronts.append(best)
    return fronts
