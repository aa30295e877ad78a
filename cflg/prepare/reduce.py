"""The default method's reductions, in order. docs/method.md proves that they are exact."""

from dataclasses import dataclass, replace

import numpy as np

from cflg.arrays import expand
from cflg.points import Points
from cflg.prepare.chains import merge_chains
from cflg.prepare.graph import Graph, Reduction, scale, subdivide
from cflg.prepare.paths import nearest
from cflg.prepare.subsets import drop_idle, mark_points, split_between_sites
from cflg.prepare.trees import peel_trees
from cflg.problem import TOLERANCE, Problem


@dataclass(frozen=True, eq=False)
class Core(Reduction):
    """What is left to solve: a graph with no edge longer than δ.

    A bound for `graph` at the radius `generous`, plus `fixed`, is a bound for the problem.
    """

    generous: float = 1 + TOLERANCE


def reduce(problem: Problem) -> Core:
    """Apply every exact reduction, and cut what is left into edges of at most δ."""
    sites, existing = (
        Points(points.edge, points.offset / problem.delta)
        for points in (problem.site_points, problem.existing)
    )
    merged = (
        scale(problem)
        .then(lambda graph: mark_points(graph, sites, existing))
        .then(drop_idle)
        .then(merge_chains)
    )
    core = merged.then(peel_trees).then(shorten).then(split_between_sites).then(subdivide)
    # Each facility that was taken out stood for 2δ, where the generous radius allows a little more.
    drift = 2 * TOLERANCE * (core.fixed + 2)
    return Core(core.graph, core.lift, core.fixed, 1 + TOLERANCE + drift)


def shorten(graph: Graph) -> Reduction:
    """Take whole multiples of 2δ out of long edges. Each is exactly one facility."""
    inner = graph.demand & graph.sites & (graph.degrees[graph.ends].min(axis=1, initial=2) > 1)
    removed = np.maximum(0, np.ceil(graph.lengths / (2 + 2 * TOLERANCE)) - 1).astype(np.int64)
    removed *= inner
    short = replace(graph, lengths=graph.lengths - 2 * removed)
    if not removed.any():
        return Reduction(graph, lambda points: points)

    def lift(points: Points) -> Points:
        """Put the length back at each midpoint, and go on from its nearest facility at 2δ."""
        middle = short.lengths / 2
        before, after = (nearest(short, points)[0][short.ends] + middle[:, None]).T.copy()
        beyond = points.offset - middle[points.edge]
        late = beyond > 0
        np.minimum.at(before, points.edge[~late], -beyond[~late])
        np.minimum.at(after, points.edge[late], beyond[late])
        first = middle + np.where(before <= after, 2 - before, after).clip(0, 2)
        edge, rank = expand(removed)
        return Points.join(
            Points(points.edge, points.offset + 2 * removed[points.edge] * late),
            Points(edge, first[edge] + 2 * rank),
        )

    return Reduction(short, lift, int(removed.sum()))
