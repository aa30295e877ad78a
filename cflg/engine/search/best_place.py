"""The best place for one more facility: it closes a chosen gap, and the most weight besides.

A gap's *leeway* at a node is how far from that node a facility can stand and still close the gap
through it. On a host edge, the places that close a gap are thus a prefix and a suffix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cflg.arrays import Floats, Ints
from cflg.compiled.dice import Dice, roll
from cflg.compiled.jit import step, trailing_zeros
from cflg.engine.balls import fetch
from cflg.engine.search.residuals import Coverage
from cflg.engine.search.terrain import Links, Terrain
from cflg.prepare.graph import NOISE
from cflg.prepare.paths import Adjacency, forget, offer, pending, settle

WIDTH = 63
"""The most gaps that one choice weighs. A set of them fits in the bits of an integer."""

_SLIP = 0.4 * NOISE


class Survey(NamedTuple):
    """The workspace of one choice. Nodes on possible hosts get rows from 1 up; gap 0 is chosen."""

    gaps: Ints
    weight: Ints  # by gap
    length: Floats  # by gap
    row: NDArray[np.int32]  # by node: its row, or 0
    nodes: Ints  # by row: its node
    closes: Ints  # by row: the gaps that a facility on the node closes, as bits
    gain: Ints  # by row: their weight
    leeway: Floats  # by row and gap; this and the next hold only where `closes` says so
    reach: Floats  # by row, gap and end of the gap: the residual there of a facility on the node
    first: Floats  # by node: the residual at the first end of the gap in hand, or −inf
    listed: Ints  # a list of nodes
    events: Floats  # the breakpoints of one host edge
    changes: Ints  # the weight gained or lost at each

    @classmethod
    def of(cls, graph: Adjacency) -> Survey:
        count = len(graph.starts) - 1
        return cls(
            gaps=np.zeros(WIDTH, dtype=np.int64),
            weight=np.zeros(WIDTH, dtype=np.int64),
            length=np.zeros(WIDTH),
            row=np.zeros(count, dtype=np.int32),
            nodes=np.zeros(count + 1, dtype=np.int64),
            closes=np.zeros(count + 1, dtype=np.int64),
            gain=np.zeros(count + 1, dtype=np.int64),
            leeway=np.empty((count + 1, WIDTH)),
            reach=np.empty((count + 1, WIDTH, 2)),
            first=np.full(count, -np.inf),
            listed=np.zeros(count, dtype=np.int64),
            events=np.zeros(2 * WIDTH + 2),
            changes=np.zeros(2 * WIDTH + 2, dtype=np.int64),
        )


@step
def best_place(
    terrain: Terrain, cover: Coverage, survey: Survey, dice: Dice, chosen: int
) -> tuple[int, float]:
    """Return the edge and offset, or an edge of −1 if no site closes the chosen gap."""
    hosts, lengths, work = terrain.hosts, terrain.graph.lengths, terrain.outward.work
    rows = 1
    for gap in range(_gather(terrain, cover, survey, dice, chosen)):
        rows = _measure(terrain, cover, survey, gap, rows)
        if gap == 0:
            rows = _add_neighbours(hosts, survey, rows)

    best, ties, best_edge, best_offset = 0, 0, -1, 0.0
    for row in range(1, rows):
        if not survey.closes[row] & 1:
            break
        node = survey.nodes[row]
        work[0] += 2 * (hosts.starts[node + 1] - hosts.starts[node])
        for arc in range(hosts.starts[node], hosts.starts[node + 1]):
            other, edge = survey.row[hosts.arc_node[arc]], hosts.arc_edge[arc]
            if other < row or survey.gain[row] + survey.gain[other] < best:
                continue
            if (
                survey.gain[row] + _weight(survey, survey.closes[other] & ~survey.closes[row])
                < best
            ):
                continue
            work[0] += 30
            gain, along = _sweep(survey, dice, row, other, lengths[edge])
            if gain >= best:
                ties = ties + 1 if gain == best else 1
                if roll(dice, ties) == 0:
                    best, best_edge = gain, edge
                    forward = hosts.ends[edge, 0] == node
                    best_offset = along if forward else lengths[edge] - along
    for row in range(1, rows):
        survey.row[survey.nodes[row]] = 0
    return best_edge, best_offset


@step
def _gather(terrain: Terrain, cover: Coverage, survey: Survey, dice: Dice, chosen: int) -> int:
    """List the gaps to weigh: all of them when they are few, else a sample of those nearby."""
    survey.gaps[0] = chosen
    count = 1
    if cover.gap_count[0] <= WIDTH:
        for slot in range(cover.gap_count[0]):
            if cover.gaps[slot] != chosen:
                survey.gaps[count] = cover.gaps[slot]
                count += 1
        return count
    graph, frontier, settled = terrain.graph, terrain.frontier, 0
    offer(frontier, graph.ends[chosen, 0], 0.0)
    while pending(frontier):
        node = settle(graph, frontier, 2.0)
        survey.listed[settled] = node
        settled += 1
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            edge = graph.arc_edge[arc]
            if cover.gap_slot[edge] >= 0 and edge != chosen and graph.ends[edge, 0] == node:
                slot = count if count < WIDTH else 1 + roll(dice, count)
                if slot < WIDTH:
                    survey.gaps[slot] = edge
                count += 1
    forget(frontier, survey.listed, settled)
    terrain.outward.work[0] += 30 * settled
    return min(count, WIDTH)


@step
def _measure(terrain: Terrain, cover: Coverage, survey: Survey, gap: int, rows: int) -> int:
    """Find a gap's leeway at each row. Gap 0 makes the rows. Return how many there are."""
    graph, balls, edge = terrain.graph, terrain.inward, survey.gaps[gap]
    a, b, length = terrain.needs.ends[edge, 0], terrain.needs.ends[edge, 1], graph.lengths[edge]
    survey.weight[gap], survey.length[gap] = cover.weight[edge], length
    # What a new facility must bring to one end, if the other end keeps what it has.
    need_a = max(0.0, length - cover.residual[b, 0])
    need_b = max(0.0, length - cover.residual[a, 0])

    listed = 0
    start, stop = fetch(graph, balls, a)
    for at in range(start, stop):
        node = balls.node[at]
        if gap == 0 or survey.row[node]:
            survey.first[node] = cover.reach[a] - balls.distance[at]
            survey.listed[listed] = node
            listed += 1
    start, stop = fetch(graph, balls, b)
    for at in range(start, stop):
        node = balls.node[at]
        if gap == 0 or survey.row[node]:
            at_a, at_b = survey.first[node], cover.reach[b] - balls.distance[at]
            survey.first[node] = -np.inf
            leeway = max(at_a - need_a, at_b - need_b, (at_a + at_b - length) / 2)
            if leeway >= -_SLIP:
                rows = _record(survey, node, gap, leeway, at_a, at_b, rows)
    for index in range(listed):
        node = survey.listed[index]
        at_a, survey.first[node] = survey.first[node], -np.inf
        if at_a - need_a >= -_SLIP and at_a > -np.inf:
            rows = _record(survey, node, gap, at_a - need_a, at_a, -np.inf, rows)
    balls.work[0] += 4 * listed
    return rows


@step
def _record(
    survey: Survey, node: int, gap: int, leeway: float, at_a: float, at_b: float, rows: int
) -> int:
    if gap == 0:
        rows = _add_row(survey, node, rows)
    row = survey.row[node]
    survey.closes[row] |= 1 << gap
    survey.gain[row] += survey.weight[gap]
    survey.leeway[row, gap] = leeway
    survey.reach[row, gap, 0], survey.reach[row, gap, 1] = at_a, at_b
    return rows


@step
def _add_row(survey: Survey, node: int, rows: int) -> int:
    survey.row[node], survey.nodes[rows] = rows, node
    survey.closes[rows] = survey.gain[rows] = 0
    return rows + 1


@step
def _add_neighbours(hosts: Links, survey: Survey, rows: int) -> int:
    """Add rows for the far ends of the edges from which the chosen gap can be closed."""
    for row in range(1, rows):
        node = survey.nodes[row]
        for arc in range(hosts.starts[node], hosts.starts[node + 1]):
            if not survey.row[hosts.arc_node[arc]]:
                rows = _add_row(survey, hosts.arc_node[arc], rows)
    return rows


@step
def _weight(survey: Survey, gaps: int) -> int:
    total = 0
    while gaps:
        total += survey.weight[trailing_zeros(gaps)]
        gaps &= gaps - 1
    return total


@step
def _sweep(survey: Survey, dice: Dice, near: int, far: int, length: float) -> tuple[int, float]:
    """Return the most weight that a place on one host edge closes, and its distance from `near`.

    The place is an end of a best interval, chosen at random, and it closes the chosen gap.
    """
    bonus = 1 << 50  # Makes the chosen gap outweigh all the others.
    gain, count = survey.gain[near] + bonus, 0
    gaps = survey.closes[near] | survey.closes[far]
    while gaps:
        gap = trailing_zeros(gaps)
        gaps &= gaps - 1
        in_near, in_far = survey.closes[near] >> gap & 1, survey.closes[far] >> gap & 1
        until = survey.leeway[near, gap] + _SLIP if in_near else -np.inf
        since = length - survey.leeway[far, gap] if in_far else np.inf
        if since <= until or (in_near and in_far and _encircled(survey, near, far, gap, length)):
            continue
        weight = survey.weight[gap] + (0 if gap else bonus)
        if in_near and until < length:
            count = _add_event(survey, count, until, -weight)
        if in_far:
            count = _add_event(survey, count, min(since, length), weight)
    count = _add_event(survey, count, length + _SLIP, -1)

    best, ties, low, place = 0, 0, 0.0, 0.0
    for index in range(count):
        position = survey.events[index]
        if survey.changes[index] < 0 and gain >= best:
            ties = ties + 1 if gain == best else 1
            best = gain
            if roll(dice, ties) == 0:
                place = low if roll(dice, 2) else position - _SLIP
        gain += survey.changes[index]
        low = position
    return best - bonus, min(max(place, 0.0), length)


@step
def _encircled(survey: Survey, near: int, far: int, gap: int, length: float) -> bool:
    """Say whether reaching each end of the gap by a different end of the host is enough."""
    reach = survey.reach
    both = max(reach[near, gap, 0] + reach[far, gap, 1], reach[near, gap, 1] + reach[far, gap, 0])
    return both - length >= survey.length[gap] - _SLIP


@step
def _add_event(survey: Survey, count: int, position: float, change: int) -> int:
    at = count
    while at and survey.events[at - 1] > position:
        survey.events[at], survey.changes[at] = survey.events[at - 1], survey.changes[at - 1]
        at -= 1
    survey.events[at], survey.changes[at] = position, change
    return count + 1
