"""What each facility does: the demand that it serves, and the demand that only it covers."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, summed
from cflg.check.cover import gaps_in, is_gap
from cflg.check.spans import Survey
from cflg.network import with_loops
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem


class Catchments(NamedTuple):
    """Parts of the demand, each with the facility that it falls to."""

    parts: Stretches
    facility: Ints

    def weights(self, count: int) -> Floats:
        """Return the weight that falls to each of `count` facilities."""
        return summed(self.facility, self.parts.weight, count)


def served(problem: Problem, survey: Survey) -> tuple[Catchments, Floats]:
    """Return the covered demand by nearest facility, points first, and how far each part goes."""
    pieces, weight = survey.over(problem)
    missed, size = is_gap(problem, pieces), pieces.end - pieces.start
    head, tail = np.where(missed, pieces.beyond(problem.radius_on(pieces)), pieces.divide)
    from_before = pieces.start - pieces.before <= pieces.after - pieces.start
    dots = (size == 0) & ~missed
    sides = [
        (dots & from_before, pieces.start, head, pieces.first, head - pieces.before),
        (dots & ~from_before, tail, pieces.end, pieces.second, pieces.after - tail),
        (head > pieces.start, pieces.start, head, pieces.first, head - pieces.before),
        (tail < pieces.end, tail, pieces.end, pieces.second, pieces.after - tail),
    ]
    piece = np.concatenate([np.flatnonzero(kept) for kept, *_ in sides])
    start, end, facility, farthest = map(
        np.concatenate, zip(*([c[kept] for c in columns] for kept, *columns in sides), strict=True)
    )
    share = np.divide(end - start, size[piece], where=size[piece] > 0, out=np.ones(len(piece)))
    parts = Stretches(pieces.edge[piece], start, end, share * weight[piece], pieces.snapped[piece])
    return Catchments(parts, facility), farthest


def covered_once(
    problem: Problem, survey: Survey, points: Points, assigned: Catchments
) -> Catchments:
    """Return the demand that one of `points` covers and no other, given what each is `served`.

    Any way into a service area leads through a neighbouring one. So what a facility leaves
    uncovered depends on its neighbours alone, and those that are not neighbours can be taken away
    together: a few surveys serve for any number of facilities.
    """
    group = _groups(_neighbours(problem, survey, points))
    no_edges = np.zeros_like(problem.demand)
    found, rows = [Stretches.none()], [np.zeros(0, dtype=np.int64)]
    for number in np.unique(group[assigned.facility]):
        own = np.flatnonzero(group[assigned.facility] == number)
        # No facility stands inside a part, and the points come first, so piece i is part i.
        pieces, weight = survey.only(group != number).over(
            replace(problem, demand=no_edges, parts=assigned.parts[own])
        )
        found.append(gaps_in(problem, pieces, weight))
        rows.append(own[is_gap(problem, pieces)])
    return Catchments(Stretches.join(*found), assigned.facility[np.concatenate(rows)])


def _neighbours(problem: Problem, survey: Survey, points: Points) -> sparse.csr_array:
    """Link the facilities nearest to the two ends of a piece, if their reaches may meet on it.

    One that sets out so late that another is sooner at its own door is linked to that one.
    """
    spans, flow = survey.spans, problem.flow[survey.spans.edge]
    at_u, at_v = survey.nearest[with_loops(problem.network)[0][spans.edge]].T
    # A piece of a one-way street knows only the facility upstream. The next piece has the other.
    is_first = np.diff(spans.edge, prepend=-1) != 0
    first = np.where(flow < 0, np.where(is_first, at_u, np.roll(spans.second, 1)), spans.first)
    is_last = np.roll(is_first, -1)
    second = np.where(flow > 0, np.where(is_last, at_v, np.roll(spans.first, -1)), spans.second)
    farthest = problem.radius_on(problem.needs).max(initial=0) * (1 + TOLERANCE)
    may_meet = (flow != 0) | (spans.farthest <= farthest)
    count = len(points)
    first, second = np.append(first, survey.at(points)[1]), np.append(second, np.arange(count))
    kept = (
        np.append(may_meet, np.ones(count, dtype=bool))
        & (first != second)
        & (first >= 0)
        & (second >= 0)
    )
    links = sparse.csr_array((np.ones(kept.sum()), (first[kept], second[kept])), (count, count))
    return links + links.T


def _groups(links: sparse.csr_array) -> Ints:
    """Give each facility in turn the lowest number that none of its neighbours has."""
    starts, others = links.indptr.tolist(), links.indices.tolist()
    group = [-1] * links.shape[0]
    for facility in range(len(group)):
        taken = {group[other] for other in others[starts[facility] : starts[facility + 1]]}
        group[facility] = next(number for number in range(len(taken) + 1) if number not in taken)
    return np.array(group, dtype=np.int64)
