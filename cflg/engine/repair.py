"""The last resort: add facilities until whatever is uncovered is covered."""

import numpy as np

from cflg.arrays import expand
from cflg.check.cover import spans
from cflg.network import with_loops
from cflg.points import Points
from cflg.problem import Problem


def complete(problem: Problem, points: Points) -> Points:
    """Return `points` and enough more to cover a feasible problem, with no attempt at economy."""
    lengths = with_loops(problem.network)[1]
    pieces = spans(problem.network, Points.join(points, problem.existing))
    gaps = problem.demand[pieces.edge] & (pieces.after - pieces.before > 2 * problem.reach)
    edge = pieces.edge[gaps]
    start = np.clip(pieces.before[gaps] + problem.delta, 0, lengths[edge])
    end = np.clip(pieces.after[gaps] - problem.delta, start, lengths[edge])

    # A gap on a site edge gets facilities of its own, evenly spread.
    counts = np.maximum(1, np.ceil((end - start) / (2 * problem.delta))).astype(np.int64)
    gap, rank = expand(counts * problem.site_edges[edge])
    spread = Points(edge[gap], start[gap] + (end - start)[gap] * (rank + 0.5) / counts[gap])

    # Any other gap gets the sites that are nearest to its edge.
    elsewhere = edge[~problem.site_edges[edge]]
    if not len(elsewhere):
        return Points.join(points, spread)
    sites = problem.all_sites()
    served = spans(problem.network, sites)
    wanted = np.isin(served.edge, elsewhere)
    nearest = np.union1d(served.first[wanted], served.second[wanted])
    return Points.join(points, spread, sites[nearest[nearest >= 0]])
