"""Sliding facilities along their edges, to shrink their covering radius."""

import math

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.points import Points
from cflg.prepare.graph import Graph, scale
from cflg.prepare.paths import nearest
from cflg.problem import Problem


def tighten(problem: Problem, points: Points, seconds: float) -> Points:
    """Slide new facilities on the user's network. Existing ones, and those on site points, stay."""
    scaled = scale(problem)
    joined = Points.join(points, problem.existing)
    free = problem.site_edges[joined.edge] & (np.arange(len(joined)) < len(points))
    slid = slide(scaled.graph, Points(joined.edge, joined.offset / problem.delta), free, seconds)
    offset = np.where(free, scaled.lift(slid).offset, joined.offset)
    return Points(points.edge, offset[: len(points)])


def slide(graph: Graph, points: Points, free: Mask, seconds: float = math.inf) -> Points:
    """Return the places of least covering radius at which each node keeps its nearest facility.

    Every stretch of demand lies between two facilities, and must be at most twice the radius from
    one to the other. That is a linear program. If it is not solved in time, nothing moves.
    """
    from scipy.optimize import linprog  # Slow to import, and many runs never get here.

    if not free.any():
        return points
    ways, span = _stretches(graph, points)
    if not len(span) or not np.isfinite(span).all():
        return points
    rows = np.repeat(np.arange(len(span)), 2)
    growth = sparse.csr_array(
        (1.0 - 2 * (ways.ravel() % 2), (rows, ways.ravel() // 2)), shape=(len(span), len(points))
    )
    room = np.column_stack([-points.offset, graph.lengths[points.edge] - points.offset])
    answer = linprog(
        np.append(np.zeros(len(points)), 1),
        A_ub=sparse.hstack([growth, np.full((len(span), 1), -2.0)]),
        b_ub=-span,
        bounds=np.vstack([room * free[:, None], [0, np.inf]]),
        options={"time_limit": seconds},
    )
    if not answer.success or 2 * answer.fun >= span.max():
        return points
    return Points(
        points.edge, np.clip(points.offset + answer.x[:-1], 0, graph.lengths[points.edge])
    )


def _stretches(graph: Graph, points: Points) -> tuple[Ints, Floats]:
    """Return each pair of ways that meet on demand, and the longest distance between the two.

    As in `nearest`, way 2i + s leaves facility i towards end s of its edge.
    """
    distance, way = nearest(graph, points)
    # Each edge's stops: the facility behind its first end, its own, and the one beyond its last.
    edges, own = np.arange(graph.edge_count), 2 * np.arange(len(points))
    u, v = graph.ends.T
    edge = np.concatenate([edges, points.edge, edges])
    position = np.concatenate([-distance[u], points.offset, graph.lengths + distance[v]])
    order = np.lexsort((position, edge))
    same = (edge[order[:-1]] == edge[order[1:]]) & graph.demand[edge[order[1:]]]
    left, right = order[:-1][same], order[1:][same]
    forwards, backwards = (np.concatenate([way[u], own + side, way[v]]) for side in (1, 0))
    ways, span = (
        np.column_stack([forwards[left], backwards[right]]),
        position[right] - position[left],
    )

    longest = np.argsort(-span, kind="stable")
    _, first = np.unique(ways[longest] @ [2 * len(points), 1], return_index=True)
    return ways[longest[first]], span[longest[first]]
