"""Sliding a cover's facilities along their edges, to shrink its covering radius."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from cflg.points import Points
from cflg.prepare.graph import scale
from cflg.prepare.paths import nearest
from cflg.problem import Problem


def tighten(problem: Problem, points: Points, seconds: float = 5.0) -> Points:
    """Return the places of least covering radius at which each node keeps its nearest facility.

    Every stretch of demand lies between two facilities, and must be at most twice the radius from
    one to the other. That is a linear program. If it is not solved in time, nothing moves.
    """
    if not len(points):
        return points
    scaled = scale(problem)
    graph = scaled.graph
    joined = Points.join(points, problem.existing)
    place = joined.offset / problem.delta
    distance, way = nearest(graph, Points(joined.edge, place))

    # Each edge's stops in order: its first end, its facilities, its last end. A stop's position
    # on the edge's axis is that of a facility, and changes with that facility's move by `sign`.
    edges, count = np.arange(graph.edge_count), len(joined)
    u, v = graph.ends.T
    edge = np.concatenate([edges, joined.edge, edges])
    position = np.concatenate([-distance[u], place, graph.lengths + distance[v]])
    facility = np.concatenate([way[u] // 2, np.arange(count), way[v] // 2])
    sign = np.concatenate([2 * (way[u] % 2) - 1, np.ones(count), 1 - 2 * (way[v] % 2)])
    order = np.lexsort((position, edge))
    same = (edge[order[:-1]] == edge[order[1:]]) & graph.demand[edge[order[1:]]]
    left, right = order[:-1][same], order[1:][same]
    span = position[right] - position[left]
    if not len(span) or not np.isfinite(span).all():
        return points

    # Of the stretches between the same two ways, only the longest matters.
    longest = np.argsort(-span, kind="stable")
    key = (2 * facility[left] + (sign[left] > 0)) * 2 * count + 2 * facility[right] + (sign[right] > 0)
    kept = longest[np.unique(key[longest], return_index=True)[1]]
    left, right, rows = left[kept], right[kept], np.arange(len(kept))
    matrix = sparse.csr_array(
        (
            np.concatenate([sign[right], -sign[left], np.full(len(rows), -2)]),
            (np.tile(rows, 3), np.concatenate([facility[right], facility[left], 0 * rows + count])),
        ),
        shape=(len(rows), count + 1),
    )
    free = graph.sites[joined.edge] & (np.arange(count) < len(points))
    moves = np.column_stack([-place, graph.lengths[joined.edge] - place]) * free[:, None]
    answer = linprog(
        np.append(np.zeros(count), 1),
        A_ub=matrix,
        b_ub=-span[kept],
        bounds=np.vstack([moves, [0, np.inf]]),
        options={"time_limit": seconds},
    )
    if not answer.success or 2 * answer.fun >= span.max():
        return points
    moved = scaled.lift(Points(points.edge, (place + answer.x[:-1])[: len(points)]))
    return Points(points.edge, np.where(free[: len(points)], moved.offset, points.offset))
