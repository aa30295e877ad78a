"""The gaps that one move is about, and what they cost. Nothing is moved to find out.

A *hole* is the gaps near a place, as they would be without one facility, the *leaver*. A gap costs
its weight times the sum of `TOLL` and its uncovered length, so a near miss is worth something.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.compiled.jit import step
from cflg.engine.balls import fetch
from cflg.engine.search.residuals import Coverage, spread
from cflg.engine.search.terrain import Terrain

TOLL = 0.09
"""What any gap counts for besides its length, as a share of δ."""

# The counters of a hole.
SIZE, _STAMP, _LEAVER = range(3)


class Hole(NamedTuple):
    weight: Floats  # by edge
    counters: Ints  # the gaps, the number of this hole, and the leaver or −1
    gaps: Ints
    stamp: Ints  # by node: the last hole that took in its edges
    trial: Floats  # by node: the residual of a facility that is being tried, or −inf

    @classmethod
    def of(cls, terrain: Terrain, weight: Floats) -> Hole:
        nodes = len(terrain.floor)
        return cls(
            weight=weight,
            counters=np.zeros(3, dtype=np.int64),
            gaps=np.zeros(2 * len(weight), dtype=np.int64),
            stamp=np.zeros(nodes, dtype=np.int64),
            trial=np.full(nodes, -np.inf),
        )


@step
def dig(
    terrain: Terrain, cover: Coverage, hole: Hole, leaver: int, gap: int
) -> tuple[float, float]:
    """List the gaps around a leaver and a gap, either of which may be −1 for none.

    Return what they cost with the leaver, and without.
    """
    balls, kept, left = terrain.outward, 0.0, 0.0
    hole.counters[SIZE], hole.counters[_LEAVER] = 0, leaver
    hole.counters[_STAMP] += 1
    for side in range(0 if leaver >= 0 else 2, 4 if gap >= 0 else 2):
        ends = terrain.hosts.ends if side < 2 else terrain.needs.ends
        centre = ends[cover.host[leaver] if side < 2 else gap, side % 2]
        start, stop = fetch(terrain.graph, balls, centre)
        for at in range(start, stop):
            node = balls.node[at]
            is_open = (cover.visitor[0, node] == leaver) | (cover.gap_ends[node] > 0)
            if is_open & (hole.stamp[node] != hole.counters[_STAMP]):
                here = _take_in(terrain, cover, hole, node)
                kept, left = kept + here[0], left + here[1]
    balls.work[0] += 10 * hole.counters[SIZE]
    return kept, left


@step
def cost_with(terrain: Terrain, cover: Coverage, hole: Hole, edge: int, offset: float) -> float:
    """Return what the hole would cost with a facility at this place."""
    balls, trial, cost = terrain.outward, hole.trial, 0.0
    for side in range(2):
        reach, start, stop = spread(terrain, edge, offset, side)
        for at in range(start, stop):
            trial[balls.node[at]] = max(trial[balls.node[at]], reach - balls.distance[at])
    for index in range(hole.counters[SIZE]):
        gap = hole.gaps[index]
        a, b = terrain.needs.ends[gap, 0], terrain.needs.ends[gap, 1]
        both = max(trial[a], left_at(cover, hole, a)) + max(trial[b], left_at(cover, hole, b))
        cost += _cost(hole.weight[gap], cover.need[gap] - both)
    for side in range(2):
        _, start, stop = spread(terrain, edge, offset, side)
        for at in range(start, stop):
            trial[balls.node[at]] = -np.inf
    return cost


@step
def left_at(cover: Coverage, hole: Hole, node: int) -> float:
    """Return a node's best residual without the leaver."""
    return cover.residual[int(cover.visitor[0, node] == hole.counters[_LEAVER]), node]


@step
def _take_in(terrain: Terrain, cover: Coverage, hole: Hole, node: int) -> tuple[float, float]:
    needs, stamp, here = terrain.needs, hole.counters[_STAMP], left_at(cover, hole, node)
    size, kept, left, looped = hole.counters[SIZE], 0.0, 0.0, -1
    for arc in range(needs.starts[node], needs.starts[node + 1]):
        edge, other = needs.arc_edge[arc], needs.arc_node[arc]
        lack = cover.need[edge] - here - left_at(cover, hole, other)
        is_new = (lack > 0) & (hole.stamp[other] != stamp) & (edge != looped)
        weight, looped = hole.weight[edge] * is_new, edge  # A loop is two arcs in a row.
        hole.gaps[size] = edge
        size += is_new
        left += weight * (TOLL + lack)
        kept += _cost(weight, cover.need[edge] - cover.residual[0, node] - cover.residual[0, other])
    hole.stamp[node], hole.counters[SIZE] = stamp, size
    return kept, left


@step
def _cost(weight: float, lack: float) -> float:
    return weight * (TOLL + lack) * (lack > 0)
