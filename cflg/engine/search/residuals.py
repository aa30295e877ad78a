"""What the facilities cover, kept up to date as they come and go.

A facility's *residual* at a node is δ less its distance. No edge is longer than δ, so an edge is
covered exactly when the best residuals at its two ends add up to its length.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.jit import step
from cflg.engine.balls import fetch
from cflg.engine.search.terrain import Terrain
from cflg.prepare.graph import NOISE

NOBODY = 0
"""The number of no facility. Its loss collects the weight that belongs to none."""


class Coverage(NamedTuple):
    """The facilities, and for each its *loss*: the weight of the edges that only it keeps covered.

    A node remembers only its nearest facilities. Forgetting one can hide a cover, never fake one.
    """

    reach: Floats  # by node: the residual there of a facility that stands on it
    floor: Floats  # by node: its residual with no facility
    need: Floats  # by edge: what the residuals at its ends must add up to
    host: Ints  # by facility: its edge, or −1 if the number is free
    offset: Floats
    loss: Ints
    visitor: NDArray[np.int32]  # by node: the facilities that reach it, nearest first
    residual: Floats  # by node: their residuals, then its floor
    weight: Ints  # by edge
    keepers: NDArray[np.int32]  # by edge: the one or two facilities that it cannot do without
    gaps: Ints  # the uncovered edges
    gap_slot: Ints  # by edge: its place in `gaps`, or −1
    gap_count: Ints  # one number
    touched: Ints  # workspace: a list of nodes
    seen: Mask  # workspace, by node

    @classmethod
    def empty(cls, terrain: Terrain, radius: float) -> Coverage:
        graph = terrain.graph
        nodes, edges = len(graph.starts) - 1, len(graph.lengths)
        real = nodes - len(terrain.stand_ins)
        floor = np.where(np.arange(nodes) < real, -np.inf, 0.0)
        depth = int(np.clip(4_000_000 // nodes, 8, 64))
        demand = np.flatnonzero(graph.demand)
        gaps, gap_slot = np.zeros(edges, dtype=np.int64), np.full(edges, -1)
        gaps[: len(demand)], gap_slot[demand] = demand, np.arange(len(demand))
        room = 2 * edges + 4
        return cls(
            reach=np.append(np.full(real, radius), terrain.stand_ins),
            floor=floor,
            need=graph.lengths - NOISE,
            host=np.full(room, -1),
            offset=np.zeros(room),
            loss=np.zeros(room, dtype=np.int64),
            visitor=np.zeros((nodes, depth), dtype=np.int32),
            residual=np.repeat(floor[:, None], depth, axis=1),
            weight=np.ones(edges, dtype=np.int64),
            keepers=np.zeros((edges, 2), dtype=np.int32),
            gaps=gaps,
            gap_slot=gap_slot,
            gap_count=np.array([len(demand)]),
            touched=np.zeros(2 * nodes, dtype=np.int64),
            seen=np.zeros(nodes, dtype=bool),
        )


@step
def switch(terrain: Terrain, cover: Coverage, facility: int, on: bool) -> None:
    """Count a facility in or out, at its `host` and `offset`."""
    graph, needs, balls = terrain.graph, terrain.needs, terrain.outward
    edge, offset = cover.host[facility], cover.offset[facility]
    touched = 0
    for side in range(2):
        end = terrain.hosts.ends[edge, side]
        reach = cover.reach[end] - (graph.lengths[edge] - offset if side else offset)
        start, stop = fetch(graph, balls, end)
        for at in range(start, stop):
            node, residual = balls.node[at], reach - balls.distance[at]
            if residual < -NOISE:
                break
            rank = (
                _enlist(cover, node, facility, residual) if on else _strike(cover, node, facility)
            )
            if rank < 2 and not cover.seen[node]:
                cover.seen[node] = True
                cover.touched[touched] = node
                touched += 1
    for index in range(touched):
        node = cover.touched[index]
        cover.seen[node] = False
        balls.work[0] += 3 * (needs.starts[node + 1] - needs.starts[node])
        for arc in range(needs.starts[node], needs.starts[node + 1]):
            if not cover.seen[needs.arc_node[arc]]:
                _review(cover, needs.arc_edge[arc], node, needs.arc_node[arc])


@step
def mark_gap(cover: Coverage, edge: int, is_gap: bool) -> None:
    """Put an edge on the list of gaps, or take it off."""
    if is_gap:
        cover.gap_slot[edge] = cover.gap_count[0]
        cover.gaps[cover.gap_count[0]] = edge
        cover.gap_count[0] += 1
    else:
        cover.gap_count[0] -= 1
        moved = cover.gaps[cover.gap_count[0]]
        cover.gaps[cover.gap_slot[edge]] = moved
        cover.gap_slot[moved] = cover.gap_slot[edge]
        cover.gap_slot[edge] = -1


@step
def reweigh(cover: Coverage, edge: int, weight: int) -> None:
    """Change an edge's weight, and with it the loss of its keepers."""
    for side in range(2):
        cover.loss[cover.keepers[edge, side]] += weight - cover.weight[edge]
    cover.weight[edge] = weight


@step
def _enlist(cover: Coverage, node: int, facility: int, residual: float) -> int:
    """List a facility at a node, or raise its entry. Return its rank, or 2 for no change."""
    visitor, residuals = cover.visitor, cover.residual
    rank = 0
    while rank < visitor.shape[1] - 1 and visitor[node, rank] != NOBODY:
        if visitor[node, rank] == facility:
            break
        rank += 1
    if residual <= residuals[node, rank]:
        return 2
    while rank and residuals[node, rank - 1] < residual:
        visitor[node, rank], residuals[node, rank] = (
            visitor[node, rank - 1],
            residuals[node, rank - 1],
        )
        rank -= 1
    visitor[node, rank], residuals[node, rank] = facility, residual
    return rank


@step
def _strike(cover: Coverage, node: int, facility: int) -> int:
    """Take a facility off a node's list. Return the rank it had, or 2 if it had none."""
    visitor, residuals = cover.visitor, cover.residual
    last = visitor.shape[1] - 1
    rank = 0
    while visitor[node, rank] != facility:
        if rank == last or visitor[node, rank] == NOBODY:
            return 2
        rank += 1
    at = rank
    while at < last and visitor[node, at + 1] != NOBODY:
        visitor[node, at], residuals[node, at] = visitor[node, at + 1], residuals[node, at + 1]
        at += 1
    visitor[node, at], residuals[node, at] = NOBODY, cover.floor[node]
    return rank


@step
def _review(cover: Coverage, edge: int, a: int, b: int) -> None:
    """Work out afresh whether an edge is covered, and which facilities it depends on."""
    residual, need = cover.residual, cover.need[edge]
    is_gap = residual[a, 0] + residual[b, 0] < need
    at_a, at_b = cover.visitor[a, 0], cover.visitor[b, 0]
    shared = int(at_a == at_b)
    first = at_a * ((residual[a, 1] + residual[b, shared] < need) & ~is_gap)
    second = at_b * ((residual[a, 0] + residual[b, 1] < need) & ~is_gap & (at_a != at_b))
    weight = cover.weight[edge]
    cover.loss[cover.keepers[edge, 0]] -= weight
    cover.loss[cover.keepers[edge, 1]] -= weight
    cover.loss[first] += weight
    cover.loss[second] += weight
    cover.keepers[edge, 0], cover.keepers[edge, 1] = first, second
    if is_gap != (cover.gap_slot[edge] >= 0):
        mark_gap(cover, edge, is_gap)
