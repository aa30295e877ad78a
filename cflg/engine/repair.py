"""The last resort: add facilities until whatever is uncovered is covered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cflg.arrays import Floats, expand
from cflg.check.cover import gaps_in
from cflg.check.spans import Survey, demand_spans
from cflg.points import Points, Stretches
from cflg.prepare.graph import distinct
from cflg.problem import Problem


def unserved(problem: Problem, points: Points | None = None) -> Stretches:
    """Return the demand that the existing facilities, and any at `points`, do not cover."""
    return gaps_in(problem, *demand_spans(problem, points or Points.none()))


def complete(problem: Problem, points: Points) -> Points:
    """Return `points` and enough more to cover a feasible problem, with no attempt at economy."""
    return Points.join(points, distinct(assign_sites(problem, points)[1]))


def assign_sites(problem: Problem, points: Points) -> tuple[Stretches, Points]:
    """Return what `points` leave uncovered in pieces, and for each a site that covers it.

    A piece that needs a site on either side is listed twice.
    """
    gaps = unserved(problem, points)
    on_sites, elsewhere = problem.split_at_sites(gaps)
    pieces, sites = zip(_fill(problem, on_sites), *_serve(problem, elsewhere), strict=True)
    return Stretches.join(*pieces), Points.join(*sites)


def _fill(problem: Problem, gaps: Stretches) -> tuple[Stretches, Points]:
    """Cut gaps on site edges evenly. A facility takes a cut's middle, or its upstream end."""
    flow, length = problem.flow[gaps.edge], gaps.end - gaps.start
    counts = np.maximum(1, np.ceil(length / ((2 - abs(flow)) * problem.delta))).astype(np.int64)
    gap, rank = expand(counts)

    def at(part: Floats | float) -> Floats:
        share = (rank + part) / counts[gap]
        return np.where(share < 1, gaps.start[gap] + length[gap] * share, gaps.end[gap])

    pieces = replace(gaps[gap], start=at(0), end=at(1))
    return pieces, Points(pieces.edge, at((1 - flow[gap]) / 2))


def _serve(problem: Problem, gaps: Stretches) -> Iterator[tuple[Stretches, Points]]:
    """Yield the gaps on other edges with their nearest sites, on one side and then the other."""
    if len(gaps):
        sites, nowhere = problem.all_sites(), np.zeros_like(problem.demand)
        survey = Survey(problem.network, sites, problem.flow)
        spans, weight = survey.over(replace(problem, demand=nowhere, parts=gaps))
        pieces = Stretches(spans.edge, spans.start, spans.end, weight)
        for nearest in (spans.first, spans.second):
            yield pieces[nearest >= 0], sites[nearest[nearest >= 0]]
