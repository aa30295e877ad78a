"""The coverage profile: how far a facility reaches into each uncovered piece as it slides."""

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
"""The grace with which a placed facility holds a point: a little more than it is placed with."""

_AGAINST_FLOW = 1e-3
"""The part of its grace that a point has upstream of a facility. Lifting snaps that much shut."""


class Reach(NamedTuple):
    """How far a facility reaches, and how much farther a point of demand. Both are in radii."""

    radius: float
    grace: float


PLACING = Reach(1.0, 0.8 * TOLERANCE)
PLACED = Reach(1.0, HELD)
GENEROUS = Reach(1 + TOLERANCE, TOLERANCE / 100)


class Demand(NamedTuple):
    """Weighted pieces of edges. Those of edge e are `starts[e]` up to `starts[e + 1]`.

    No radius is above 1, and no site is longer than the radius of the demand on it, less its delay.
    """

    starts: Ints
    start: Floats
    end: Floats
    weight: Floats
    radius: Floats | None  # None for all 1, which compiles to faster kernels

    @classmethod
    def of(cls, graph: Adjacency, pieces: Stretches, radius: Floats | None) -> Demand:
        starts = starts_of(np.bincount(pieces.edge, minlength=len(graph.lengths)))
        columns = pieces.start, pieces.end, pieces.weight
        start, end, weight = map(np.ascontiguousarray, columns)
        return cls(starts, start, end, weight, radius)


class Profile(NamedTuple):
    """A row for each piece that a facility reaches as it slides along a range of its host.

    `depth[row, way, side]` says how far, from the piece's start (side 0) or end (1), it reaches:
    backwards (way 0) from the low end of its range, or forwards (1) from the high end. That falls
    as the facility leaves that end.
    """

    piece: Ints
    length: Floats
    weight: Floats
    depth: Floats
    events: Floats  # for the sweep
    order: Ints

    @classmethod
    def of(cls, rows: int) -> Profile:
        """Return room for so many rows. Little of it is ever touched."""
        return cls(
            piece=np.empty(rows, dtype=np.int64),
            length=np.empty(rows),
            weight=np.empty(rows),
            depth=np.empty((rows, 2, 2)),
            events=np.empty((6 * rows, 3)),
            order=np.empty(12 * rows + 2, dtype=np.int64),
        )


class CoverageState(NamedTuple):
    """The demand, the distances from the placed facilities, and one task's workspace."""

    graph: Adjacency
    balls: Balls
    demand: Demand
    delay: Floats | None  # by edge: what a facility there loses of every radius
    near: Frontier  # its distances are those from the nearest facility, up to the radius
    first: Floats  # by edge: the least offset of a facility on it
    away: Floats  # by node and way: the distance from the range, if that is nearer
    touched: Ints
    seen: Ints  # by edge: the last profile that had it. The last number counts the profiles
    profile: Profile

    @classmethod
    def of(
        cls,
        graph: Adjacency,
        balls: Balls,
        pieces: Stretches,
        radius: Floats | None = None,
        delay: Floats | None = None,
    ) -> CoverageState:
        """Return a state with no facilities."""
        nodes, edges = len(graph.starts) - 1, len(graph.lengths)
        return cls(
            graph,
            balls,
            Demand.of(graph, pieces, radius),
            delay,
            near=Frontier.of(graph),
            first=np.full(edges, np.inf),
            away=np.full((nodes, 2), np.inf),
            touched=np.empty(nodes, dtype=np.int64),
            seen=np.zeros(edges + 1, dtype=np.int64),
            profile=Profile.of(len(pieces) + 1),
        )

    def weighing(self, weight: Floats) -> CoverageState:
        """Return the same state and workspace, with these weights for the pieces."""
        return self._replace(demand=self.demand._replace(weight=weight))


@kernel
def write_profile(state: CoverageState, host: int, low: float, high: float, reach: Reach) -> int:
    """Write the rows for a facility between two offsets of its host, and return their number."""
    graph, rows = state.graph, 0
    touched = _touch(state, host, low, high, reach.radius + reach.grace)
    state.seen[-1] += 1
    stamp = state.seen[host] = state.seen[-1]
    for index in range(touched):
        node = state.touched[index]
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            edge = graph.arc_edge[arc]
            if state.seen[edge] != stamp and graph.arc_out[arc] < np.inf:
                state.seen[edge] = stamp
                rows = _write_edge(state, rows, edge, np.inf, reach)
    rows = _write_edge(state, rows, host, low if graph.one_way[host] else -np.inf, reach)
    for index in range(touched):
        state.away[state.touched[index], 0] = state.away[state.touched[index], 1] = np.inf
    state.balls.work[0] += 40 + 8 * touched + 6 * rows
    return rows


@step
def covered_share(profile: Profile, row: int) -> float:
    """Return the share of a row that is covered, in the profile of a single place."""
    depth, length = profile.depth, profile.length[row]
    left, right = max(depth[row, 0, 0], depth[row, 1, 0]), max(depth[row, 0, 1], depth[row, 1, 1])
    if length < POINT:
        return 1.0 if max(left, right) >= 0 else 0.0
    return min(1.0, (max(left, 0.0) + max(right, 0.0)) / length)


@step
def _value(values: Floats | None, index: int, default: float) -> float:
    return default if values is None else values[index]


@step
def _touch(state: CoverageState, host: int, low: float, high: float, radius: float) -> int:
    """List the nodes to which the range is nearer than any facility, with their distances."""
    graph, balls, count = state.graph, state.balls, 0
    for way in range(int(graph.one_way[host]), 2):
        lead = graph.lengths[host] - high if way else low
        lead += _value(state.delay, host, 0.0)
        start, stop = fetch(graph, balls, graph.ends[host, way])
        for at in range(start, stop):
            node, distance = np.uint32(balls.node[at]), lead + balls.distance[at]
            if distance > radius:
                break
            if distance < state.near.distance[node]:
                if state.away[node, 0] == np.inf:
                    state.touched[count] = node
                    count += 1
                state.away[node, way] = distance
    return count


@step
def _write_edge(state: CoverageState, row: int, edge: int, guest: float, reach: Reach) -> int:
    """Write the uncovered pieces of one edge. From offset `guest` on, the facility is on it."""
    graph, demand, near, profile = state.graph, state.demand, state.near.distance, state.profile
    depth = profile.depth
    u, v, length = graph.ends[edge, 0], graph.ends[edge, 1], graph.lengths[edge]
    low, high, held = 1 - near[u], length - 1 + near[v], HELD
    back_u, forth_u = reach.radius - state.away[u, 0], reach.radius - state.away[u, 1]
    back_v = reach.radius - state.away[v, 0] - length
    forth_v, grace_v = reach.radius - state.away[v, 1] - length, reach.grace
    one_way, late = graph.one_way[edge], _value(state.delay, edge, 0.0) if guest < np.inf else 0.0
    if one_way:
        high, held = state.first[edge], HELD * _AGAINST_FLOW
        back_v, forth_v, grace_v = -guest, -np.inf, reach.grace * _AGAINST_FLOW
    elif guest < np.inf:
        back_u = 4.0  # No edge is longer than the radius, so a facility covers its own.
    if low >= high:
        return row
    for piece in range(demand.starts[edge], demand.starts[edge + 1]):
        start, end, weight = demand.start[piece], demand.end[piece], demand.weight[piece]
        radius = _value(demand.radius, piece, 1.0)
        if not weight or late > radius * (1 - TOLERANCE if start < end else 1 + TOLERANCE):
            continue
        if start < end:
            size = min(end, high) - max(start, low)
            weight *= size / (end - start)
            left, right = -max(start, low), min(end, high)
        else:
            size, left, right = 0.0, reach.grace * radius - start, grace_v * radius + end
            weight *= (low + HELD < start) & (end < high - held)
        shorter = (1 - radius) * reach.radius
        left, right = left - shorter, right if one_way else right - shorter
        if weight > 0 and max(max(back_u, forth_u) + left, max(back_v, forth_v) + right) >= 0:
            profile.piece[row], profile.length[row], profile.weight[row] = piece, size, weight
            depth[row, 0, 0], depth[row, 1, 0] = max(back_u + left, -1), max(forth_u + left, -1)
            depth[row, 0, 1], depth[row, 1, 1] = max(back_v + right, -1), max(forth_v + right, -1)
            row += 1
    return row
