"""What a facility sees of the uncovered demand, as it slides along part of its host edge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, starts_of
from cflg.compiled.jit import kernel, step
from cflg.engine.balls import Balls, fetch
from cflg.points import Stretches
from cflg.prepare.paths import Adjacency, Frontier
from cflg.problem import TOLERANCE

POINT = 1e-7
"""A piece of demand that is shorter than this counts as covered once any of it is reached."""

HELD = 0.9 * TOLERANCE
"""The grace with which a standing facility holds a point: a little more than it is placed with."""

_AGAINST_FLOW = 1e-3
"""The part of its grace that a point has upstream of a facility. Lifting snaps that much shut."""


class Reach(NamedTuple):
    """The radius of a facility, and how much farther it reaches a point of demand."""

    radius: float
    grace: float


PLACING = Reach(1.0, 0.8 * TOLERANCE)
STANDING = Reach(1.0, HELD)
GENEROUS = Reach(1 + TOLERANCE, TOLERANCE / 100)


class Demand(NamedTuple):
    """Weighted pieces of edges. Those of edge e are `starts[e]` up to `starts[e + 1]`."""

    starts: Ints
    start: Floats
    end: Floats
    weight: Floats

    @classmethod
    def of(cls, graph: Adjacency, pieces: Stretches) -> Demand:
        starts = starts_of(np.bincount(pieces.edge, minlength=len(graph.lengths)))
        return cls(starts, *map(np.ascontiguousarray, (pieces.start, pieces.end, pieces.weight)))


class Scene(NamedTuple):
    """The demand, the facilities that stand, and one task's workspace for looking at them.

    `look` writes a row for each piece in sight. The row's `depth[way, side]` says how far into it,
    from its start (side 0) or its end (1), a facility reaches: backwards (way 0) from the low end
    of its range, or forwards (1) from the high end. That falls as the facility leaves that end.
    """

    graph: Adjacency
    balls: Balls
    demand: Demand
    near: Frontier  # its distances are those from the nearest facility, up to the radius
    first: Floats  # by edge: the least offset of a facility on it
    away: Floats  # by node and way: the distance from the range, if that is nearer
    touched: Ints
    seen: Ints  # by edge: the last look that saw it. The last number counts the looks
    piece: Ints
    length: Floats
    weight: Floats
    depth: Floats
    events: Floats  # for the sweep
    order: Ints

    @classmethod
    def of(cls, graph: Adjacency, balls: Balls, pieces: Stretches) -> Scene:
        """Return a scene with no facilities. Of the arrays by row, little is ever touched."""
        nodes, edges, rows = len(graph.starts) - 1, len(graph.lengths), len(pieces) + 1
        return cls(
            graph,
            balls,
            Demand.of(graph, pieces),
            near=Frontier.of(graph),
            first=np.full(edges, np.inf),
            away=np.full((nodes, 2), np.inf),
            touched=np.empty(nodes, dtype=np.int64),
            seen=np.zeros(edges + 1, dtype=np.int64),
            piece=np.empty(rows, dtype=np.int64),
            length=np.empty(rows),
            weight=np.empty(rows),
            depth=np.empty((rows, 2, 2)),
            events=np.empty((6 * rows, 3)),
            order=np.empty(12 * rows + 2, dtype=np.int64),
        )


@kernel
def look(scene: Scene, host: int, low: float, high: float, reach: Reach) -> int:
    """Write the rows for a facility between two offsets of its host, and return their number."""
    graph, rows = scene.graph, 0
    touched = _touch(scene, host, low, high, reach.radius + reach.grace)
    scene.seen[-1] += 1
    stamp = scene.seen[host] = scene.seen[-1]
    for index in range(touched):
        node = scene.touched[index]
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            edge = graph.arc_edge[arc]
            if scene.seen[edge] != stamp and graph.arc_out[arc] < np.inf:
                scene.seen[edge] = stamp
                rows = _write_edge(scene, rows, edge, np.inf, reach)
    rows = _write_edge(scene, rows, host, low if graph.one_way[host] else -np.inf, reach)
    for index in range(touched):
        scene.away[scene.touched[index], 0] = scene.away[scene.touched[index], 1] = np.inf
    scene.balls.work[0] += 40 + 8 * touched + 6 * rows
    return rows


@step
def covered_share(scene: Scene, row: int) -> float:
    """Return the share of a row that is covered, after a look from a single place."""
    depth, length = scene.depth, scene.length[row]
    left, right = max(depth[row, 0, 0], depth[row, 1, 0]), max(depth[row, 0, 1], depth[row, 1, 1])
    if length < POINT:
        return 1.0 if max(left, right) >= 0 else 0.0
    return min(1.0, (max(left, 0.0) + max(right, 0.0)) / length)


@step
def _touch(scene: Scene, host: int, low: float, high: float, radius: float) -> int:
    """List the nodes to which the range is nearer than any facility, with their distances."""
    graph, balls, count = scene.graph, scene.balls, 0
    for way in range(int(graph.one_way[host]), 2):
        lead = graph.lengths[host] - high if way else low
        start, stop = fetch(graph, balls, graph.ends[host, way])
        for at in range(start, stop):
            node, distance = np.uint32(balls.node[at]), lead + balls.distance[at]
            if distance > radius:
                break
            if distance < scene.near.distance[node]:
                if scene.away[node, 0] == np.inf:
                    scene.touched[count] = node
                    count += 1
                scene.away[node, way] = distance
    return count


@step
def _write_edge(scene: Scene, row: int, edge: int, guest: float, reach: Reach) -> int:
    """Write the uncovered pieces of one edge. From offset `guest` on, the facility is on it."""
    graph, demand, near, depth = scene.graph, scene.demand, scene.near.distance, scene.depth
    u, v, length = graph.ends[edge, 0], graph.ends[edge, 1], graph.lengths[edge]
    low, high, held = 1 - near[u], length - 1 + near[v], HELD
    back_u, forth_u = reach.radius - scene.away[u, 0], reach.radius - scene.away[u, 1]
    back_v = reach.radius - scene.away[v, 0] - length
    forth_v, grace_v = reach.radius - scene.away[v, 1] - length, reach.grace
    if graph.one_way[edge]:
        high, held = scene.first[edge], HELD * _AGAINST_FLOW
        back_v, forth_v, grace_v = -guest, -np.inf, reach.grace * _AGAINST_FLOW
    elif guest < np.inf:
        back_u = 4.0  # No edge is longer than the radius, so a facility covers its own.
    if low >= high:
        return row
    for piece in range(demand.starts[edge], demand.starts[edge + 1]):
        start, end, weight = demand.start[piece], demand.end[piece], demand.weight[piece]
        if start < end:
            size = min(end, high) - max(start, low)
            weight *= size / (end - start)
            left, right = -max(start, low), min(end, high)
        else:
            size, left, right = 0.0, reach.grace - start, grace_v + end
            weight *= (low + HELD < start) & (end < high - held)
        if weight > 0 and max(max(back_u, forth_u) + left, max(back_v, forth_v) + right) >= 0:
            scene.piece[row], scene.length[row], scene.weight[row] = piece, size, weight
            depth[row, 0, 0], depth[row, 1, 0] = max(back_u + left, -1), max(forth_u + left, -1)
            depth[row, 0, 1], depth[row, 1, 1] = max(back_v + right, -1), max(forth_v + right, -1)
            row += 1
    return row
