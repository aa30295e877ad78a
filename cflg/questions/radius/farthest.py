"""Spending a budget of facilities on the demand that is farthest from any. It needs no radius."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.check.cover import Spans, spans
from cflg.network import with_loops
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Run


def covering_radius(problem: Problem, points: Points) -> float:
    """Return the greatest distance from demand to one of `points` or an existing facility."""
    return float(_pieces(problem, points)[1].max(initial=0))


def one_for_each_part(problem: Problem) -> Points:
    """Return a site in each component that has demand but no existing facility."""
    pieces, radii = _pieces(problem, Points.none())
    edges = pieces.edge[np.isinf(radii)]
    ends, lengths = with_loops(problem.network)
    edges = edges[_first_of_each(problem.network.components[ends[edges, 0]])]
    return _nearest_sites(problem, Points(edges, lengths[edges] / 2))


def spread(problem: Problem, points: Points, budget: int, run: Run) -> Points:
    """Add facilities at the farthest demand, up to `budget` in all. Every part must have one.

    Each round adds at most one for each facility there is, and a third as many in all, so that
    the number of rounds is only the logarithm of the budget.
    """
    lengths = with_loops(problem.network)[1]
    while len(points) < budget and not run.should_stop():
        pieces, radii = _pieces(problem, points)
        worst = np.argsort(-radii, kind="stable")[: np.count_nonzero(radii)]
        wanted = min(budget - len(points), 1 + (len(points) + len(problem.existing)) // 3)
        worst = worst[_first_of_each(pieces.first[worst])][:wanted]
        edges = pieces.edge[worst]
        middles = ((pieces.before[worst] + pieces.after[worst]) / 2).clip(0, lengths[edges])
        more = Points.join(points, _nearest_sites(problem, Points(edges, middles)))
        more = more[_first_of_each(more.edge + 1j * more.offset)]
        if len(more) <= len(points):
            break
        points = more
    return points


def _pieces(problem: Problem, points: Points) -> tuple[Spans, Floats]:
    """Cut the edges at the facilities, and return how far each piece's demand can be from one."""
    pieces = spans(problem.network, Points.join(points, problem.existing))
    return pieces, np.where(problem.demand[pieces.edge], (pieces.after - pieces.before) / 2, 0.0)


def _nearest_sites(problem: Problem, points: Points) -> Points:
    """Move each point that is on no site edge to the nearest site, which must be connected."""
    allowed = problem.site_edges[points.edge]
    if allowed.all():
        return points
    sites, astray = problem.all_sites(), points[~allowed]
    pieces = spans(problem.network, sites)
    starts = pieces.edge + 1j * np.maximum(pieces.before, 0)
    piece = np.searchsorted(starts, astray.edge + 1j * astray.offset, side="right") - 1
    backwards = astray.offset - pieces.before[piece] <= pieces.after[piece] - astray.offset
    nearest = np.where(backwards, pieces.first[piece], pieces.second[piece])
    return Points.join(points[allowed], sites[nearest])


def _first_of_each(values: np.ndarray) -> Ints:
    """Return where each distinct value first occurs, in order."""
    return np.sort(np.unique(values, return_index=True)[1])
