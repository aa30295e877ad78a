"""Sliding facilities along their edges, to shrink their covering radius."""

import math

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.points import Points
from cflg.prepare.graph import Graph
from cflg.prepare.marking import lay_out
from cflg.prepare.paths import nearest
from cflg.problem import Problem


def tighten(problem: Problem, points: Points, seconds: float) -> Points:
    """Slide new facilities on the user's network. Existing ones, and those on site points, stay."""
    laid, placed = lay_out(problem, points)
    free = laid.graph.sites[placed.edge] & (np.arange(len(placed)) < len(points))
    slid = slide(laid.graph, placed, free, seconds)[np.flatnonzero(free)]
    return Points.join(points[~free[: len(points)]], laid.lift(slid))


def slide(graph: Graph, points: Points, free: Mask, seconds: float = math.inf) -> Points:
    """Return the places of least covering radius at which each node keeps its nearest facility.

    Every stretch of demand lies between two facilities, and must be at most twice the radius from
    one to the other. On a one-way edge, the end of a stretch must be within the radius of the
    facility upstream. That is a linear program. If it is not solved in time, nothing moves.
    """
    from scipy.optimize import linprog  # Slow to import, and many runs never get here.

    free = free & ~(graph.one_way[points.edge] & (points.offset == 0))  # It would leave its node.
    if not free.any():
        return points
    ways, span, radii = _stretches(graph, points)
    if not len(span) or not np.isfinite(span).all():
        return points
    rows, ways = np.nonzero(ways >= 0)[0], ways[ways >= 0]
    growth = sparse.csr_array(
        (1.0 - 2 * (ways % 2), (rows, ways // 2)), shape=(len(span), len(points))
    )
    room = np.column_stack([-points.offset, graph.lengths[points.edge] - points.offset])
    answer = linprog(
        np.append(np.zeros(len(points)), 1),
        A_ub=sparse.hstack([growth, -radii[:, None]]),
        b_ub=-span,
        bounds=np.vstack([room * free[:, None], [0, np.inf]]),
        options={"time_limit": seconds},
    )
    if not answer.success or answer.fun >= (span / radii).max():
        return points
    return Points(
        points.edge, np.clip(points.offset + answer.x[:-1], 0, graph.lengths[points.edge])
    )


def _stretches(graph: Graph, points: Points) -> tuple[Ints, Floats, Floats]:
    """Return each pair of ways that meet on demand, their longest span, and the radii it may be.

    As in `nearest`, way 2i + s leaves facility i towards end s of its edge. The head of a one-way
    edge is the way −1.
    """
    distance, way = nearest(graph, points)
    # Each edge's stops: the facility behind its first end, its own, and the one beyond its last.
    edges, own = np.arange(graph.edge_count), 2 * np.arange(len(points))
    u, v = graph.ends.T
    beyond, returning = np.where(graph.one_way, 0, distance[v]), np.where(graph.one_way, -1, way[v])
    edge = np.concatenate([edges, points.edge, edges])
    position = np.concatenate([-distance[u], points.offset, graph.lengths + beyond])
    order = np.lexsort((position, edge))
    same = (edge[order[:-1]] == edge[order[1:]]) & graph.demand[edge[order[1:]]]
    left, right = order[:-1][same], order[1:][same]
    forwards, backwards = (np.concatenate([way[u], own + side, returning]) for side in (1, 0))
    ways = np.column_stack([forwards[left], backwards[right]])
    span, radii = position[right] - position[left], 2.0 - graph.one_way[edge[left]]

    longest = np.argsort(-span, kind="stable")
    kinds = 2 * (ways @ [2 * len(points) + 1, 1]) + graph.one_way[edge[left]]
    kept = longest[np.unique(kinds[longest], return_index=True)[1]]
    return ways[kept], span[kept], radii[kept]
