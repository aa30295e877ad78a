"""The second nearest facility, and what it also reaches.

Two facilities' numbers differ in some binary digit. So each digit parts the facilities into two
halves, and a place is reached twice if both halves reach it for some digit. That takes a few
surveys, however many facilities there are and however far they reach.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.check.cover import gaps_in, is_gap
from cflg.check.spans import Survey
from cflg.points import Points, Stretches
from cflg.problem import Problem


def halves(count: int) -> Iterator[Mask]:
    """Yield, for each binary digit, which of `count` numbers have a 1 there."""
    for digit in range(max(0, count - 1).bit_length()):
        yield (np.arange(count) >> digit) & 1 == 1


def second_nearest(
    survey: Survey, count: int, places: Points, nearest: Ints
) -> tuple[Floats, Ints]:
    """Return each place's distance from the nearest facility but `nearest`, and which that is."""
    distance, second = np.full(len(places), np.inf), np.full(len(places), -1)
    for half in halves(count):
        for side in (half, ~half):
            asking = np.flatnonzero(~side[nearest] & (nearest >= 0))
            away, who = survey.only(side).at(places[asking])
            better = away < distance[asking]
            distance[asking[better]] = away[better]
            second[asking[better]] = np.flatnonzero(side)[who[better]]
    return distance, second


def without_second(
    problem: Problem, survey: Survey, count: int, parts: Stretches
) -> tuple[Stretches, Ints]:
    """Return what fewer than two of `count` facilities cover, and the part that each is of."""
    source = np.arange(len(parts))
    for half in halves(count):
        one, other = survey.only(half), survey.only(~half)
        (missed, of_missed), (covered, of_covered) = _parted(problem, one, parts)
        (once, of_once), _ = _parted(problem, other, covered)
        parts = Stretches.join(missed, once)
        source = source[np.append(of_missed, of_covered[of_once])]
    return parts, source


def _parted(problem: Problem, survey: Survey, parts: Stretches) -> list[tuple[Stretches, Ints]]:
    """Return the gaps in some demand and then the rest, each with the parts that they are of."""
    pieces, weight, part = survey.along(parts)
    whole, has_gap = pieces.weighing(weight), is_gap(problem, pieces)
    gaps, split = gaps_in(problem, pieces, weight), whole[has_gap]
    rest, source = [whole[~has_gap]], [part[~has_gap]]
    for start, end in [(split.start, gaps.start), (gaps.end, split.end)]:
        kept = start < end
        share = (end - start)[kept] / (split.end - split.start)[kept]
        rest.append(Stretches(split.edge[kept], start[kept], end[kept], share * split.weight[kept]))
        source.append(part[has_gap][kept])
    return [(gaps, part[has_gap]), (Stretches.join(*rest), np.concatenate(source))]
