"""The best place for a facility in a move: it closes a chosen gap, and leaves the least cost.

A gap's *leeway* at a node is how far from that node a facility can stand and still close the gap
through it. Along a host edge the cost is least at an end, or where some leeway runs out. The
heaviest gaps are weighed at once, one in each lane of a vector. That is done in single precision,
but whether a place closes the chosen gap, and where exactly it is, is worked out in double.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Indices, Ints
from cflg.compiled.jit import step
from cflg.compiled.lane_reductions import positive, total, trailing_zeros
from cflg.compiled.lanes import LANES, Table, get, larger, put, smaller, table
from cflg.compiled.random import RandomState, uniform
from cflg.engine.balls import fetch
from cflg.engine.search.move_cost import FIXED_PENALTY, SIZE, NearbyGaps, left_at
from cflg.engine.search.residuals import Coverage
from cflg.engine.search.search_space import SearchSpace
from cflg.prepare.graph import NOISE

_SLIP = 0.4 * NOISE

_BLUR = 1e-6
"""What single precision cannot tell from zero."""

_FAR = -9.0
"""The residual at a node that is out of reach."""

# The rows of `Candidates.gaps`.
_LEFT_A, _LEFT_B, _LENGTH, _WEIGHT = range(4)

# What a row of the scan holds of a gap with ends a and b, for a facility on the row's node.
_AT_A, _AT_B, _LEEWAY = range(3)

# The places on a host: where a leeway runs out, by lane and then by the host's end, and three more.
_START, _STOP, _MIDDLE = range(2 * LANES, 2 * LANES + 3)


class Candidates(NamedTuple):
    """The workspace of one choice. Nodes on possible hosts get rows from 1 up."""

    edge: Ints  # by lane: its gap. Lane 0 has the chosen one.
    merit: Floats  # by lane: why it was taken
    gaps: Table
    row: Indices  # by node: its row, or 0
    nodes: Ints  # by row: its node
    lanes: Table  # three for each row
    chosen: Floats  # by row: the same three, for the chosen gap in double precision

    @classmethod
    def of(cls, space: SearchSpace) -> Candidates:
        rows = len(space.floor) + 1
        return cls(
            edge=np.zeros(LANES, dtype=np.int64),
            merit=np.zeros(LANES),
            gaps=table(4),
            row=np.zeros(rows, dtype=np.uint32),
            nodes=np.zeros(rows, dtype=np.int64),
            lanes=table(3 * rows),
            chosen=np.zeros((rows, 3)),
        )


@step
def best_place(
    space: SearchSpace,
    cover: Coverage,
    nearby: NearbyGaps,
    scan: Candidates,
    random: RandomState,
    chosen: int,
    limit: float,
    noise: float,
    centring: float,
) -> tuple[int, float]:
    """Return the edge and offset, or an edge of −1 if no site closes the chosen gap.

    Places that leave a cost above `limit` may be passed over. Each host's cost is blurred by up to
    `noise`, and its middle is cheaper by `centring`.
    """
    hosts, lengths = space.hosts, space.graph.lengths
    rows = _find_rows(space, cover, nearby, scan, chosen)
    _measure(space, cover, nearby, scan, _choose_gaps(nearby, scan, random, chosen), rows)

    least, best, best_near, best_far, best_event = limit + noise, -1, 0, 0, 0
    for near in range(1, rows):
        if scan.chosen[near, _LEEWAY] < -_SLIP:
            continue
        node = scan.nodes[near]
        for arc in range(hosts.starts[node], hosts.starts[node + 1]):
            far, edge = scan.row[hosts.arc_node[arc]], hosts.arc_edge[arc]
            if far < near and scan.chosen[far, _LEEWAY] >= -_SLIP:
                continue
            space.outward.work[0] += 4
            blur = noise * uniform(random)
            if _cost(scan, near, far, 0.0, 0.0) + blur - centring > least:
                continue
            space.outward.work[0] += 15
            cost, event = _sweep(
                scan, random, near, far, lengths[edge], lengths[chosen], noise / 5, centring
            )
            if cost + blur < least:
                least, best, best_near, best_far, best_event = cost + blur, edge, near, far, event
    for row in range(1, rows):
        scan.row[scan.nodes[row]] = 0
    if best < 0:
        return -1, 0.0
    along = _locate(space, cover, nearby, scan, best_near, best_far, lengths[best], best_event)
    return best, along if hosts.ends[best, 0] == scan.nodes[best_near] else lengths[best] - along


@step
def _find_rows(
    space: SearchSpace, cover: Coverage, nearby: NearbyGaps, scan: Candidates, gap: int
) -> int:
    """Give rows to both ends of the hosts that can close a gap. Return the next free row."""
    balls, hosts, trial, rows = space.inward, space.hosts, nearby.trial, 1
    a, b, length = space.needs.ends[gap, 0], space.needs.ends[gap, 1], space.graph.lengths[gap]
    left_a, left_b = left_at(cover, nearby, a), left_at(cover, nearby, b)
    start, stop = fetch(space.graph, balls, b)
    for at in range(start, stop):
        trial[balls.node[at]] = space.reach[b] - balls.distance[at]
    for end in (a, b):
        start, stop = fetch(space.graph, balls, end)
        for at in range(start, stop):
            node = balls.node[at]
            at_a = space.reach[a] - balls.distance[at] if end == a else -np.inf
            at_b, trial[node] = trial[node], -np.inf
            leeway = _leeway(at_a, at_b, left_a, left_b, length)
            if leeway >= -_SLIP and not scan.row[node]:
                rows = _add_row(scan, rows, node, at_a, at_b, leeway)
    for row in range(1, rows):
        node = scan.nodes[row]
        for arc in range(hosts.starts[node], hosts.starts[node + 1]):
            if not scan.row[hosts.arc_node[arc]]:
                rows = _add_row(scan, rows, hosts.arc_node[arc], _FAR, _FAR, _FAR)
    balls.work[0] += 10 * rows
    return rows


@step
def _add_row(scan: Candidates, row: int, node: int, at_a: float, at_b: float, leeway: float) -> int:
    scan.row[node], scan.nodes[row] = row, node
    scan.chosen[row, _AT_A], scan.chosen[row, _AT_B] = at_a, at_b
    scan.chosen[row, _LEEWAY] = leeway
    put(scan.lanes, 3 * row + _AT_A, _FAR)
    put(scan.lanes, 3 * row + _AT_B, _FAR)
    return row + 1


@step
def _leeway(at_a: float, at_b: float, left_a: float, left_b: float, length: float) -> float:
    """A facility closes a gap by one end, with what is left at the other, or by both."""
    by_a, by_b = at_a - max(0.0, length - left_b), at_b - max(0.0, length - left_a)
    return max(by_a, by_b, (at_a + at_b - length) / 2)


@step
def _choose_gaps(nearby: NearbyGaps, scan: Candidates, random: RandomState, chosen: int) -> int:
    """Fill the lanes with the chosen gap and the heaviest others. Return how many are in use."""
    scan.edge[0], used, lightest = chosen, 1, 1
    for index in range(nearby.counters[SIZE]):
        gap = nearby.gaps[index]
        merit = nearby.weight[gap] * (1 + uniform(random) / 50)
        if gap == chosen or (used == LANES and merit < scan.merit[lightest]):
            continue
        lane = used if used < LANES else lightest
        scan.edge[lane], scan.merit[lane] = gap, merit
        used = max(used, lane + 1)
        if used == LANES:
            least = np.inf
            for other in range(1, LANES):
                lightest = other if scan.merit[other] < least else lightest
                least = min(least, scan.merit[other])
    return used


@step
def _measure(
    space: SearchSpace, cover: Coverage, nearby: NearbyGaps, scan: Candidates, used: int, rows: int
) -> None:
    """Fill in the lanes of the gaps and of the rows. Row 0 takes what belongs to no row."""
    balls, gaps, lanes = space.inward, scan.gaps, scan.lanes
    put(gaps, _WEIGHT, 0.0)
    for lane in range(used):
        gap = scan.edge[lane]
        gaps[_LENGTH, lane], gaps[_WEIGHT, lane] = space.graph.lengths[gap], nearby.weight[gap]
        for side in range(2):
            end = space.needs.ends[gap, side]
            gaps[side, lane], reach = left_at(cover, nearby, end), space.reach[end]
            start, stop = fetch(space.graph, balls, end)
            for at in range(start, stop):
                lanes[3 * scan.row[balls.node[at]] + side, lane] = reach - balls.distance[at]
    length = get(gaps, _LENGTH)
    need_a, need_b = larger(length - get(gaps, _LEFT_B), 0), larger(length - get(gaps, _LEFT_A), 0)
    for row in range(1, rows):
        at_a, at_b = get(lanes, 3 * row + _AT_A), get(lanes, 3 * row + _AT_B)
        leeway = larger(larger(at_a - need_a, at_b - need_b), (at_a + at_b - length) * 0.5)
        put(lanes, 3 * row + _LEEWAY, leeway)


@step
def _cost(scan: Candidates, near: int, far: int, to_near: float, to_far: float) -> float:
    """Return what the gaps in the lanes cost with a facility this far from two rows."""
    lack: Any = get(scan.gaps, _LENGTH)
    for side in range(2):
        by_near, by_far = get(scan.lanes, 3 * near + side), get(scan.lanes, 3 * far + side)
        lack = lack - larger(larger(by_near - to_near, by_far - to_far), get(scan.gaps, side))
    size = larger(smaller(lack + FIXED_PENALTY, (lack - _BLUR) * (1 / _BLUR)), 0)
    return total(size * get(scan.gaps, _WEIGHT))


@step
def _blind_spot(
    scan: Candidates, near: int, far: int, length: float, gap: float
) -> tuple[float, float]:
    """Return the open stretch of a host from which the chosen gap, `gap` long, is not closed."""
    chosen = scan.chosen
    around = max(chosen[near, _AT_A] + chosen[far, _AT_B], chosen[near, _AT_B] + chosen[far, _AT_A])
    if around - length >= gap - _SLIP:  # Each end of the host leads to another end of the gap.
        return np.inf, np.inf
    since = length - max(0.0, chosen[far, _LEEWAY]) if chosen[far, _LEEWAY] >= -_SLIP else np.inf
    return max(0.0, chosen[near, _LEEWAY]), since


@step
def _sweep(
    scan: Candidates,
    random: RandomState,
    near: int,
    far: int,
    length: float,
    gap: float,
    noise: float,
    centring: float,
) -> tuple[float, int]:
    """Return the least cost on a host of a place that closes the chosen gap, and which it is."""
    lanes, least, best = scan.lanes, np.inf, _START
    low, high = _blind_spot(scan, near, far, length, gap)
    until, since = get(lanes, 3 * near + _LEEWAY), get(lanes, 3 * far + _LEEWAY)
    apart = positive(smaller(length - until - since, get(scan.gaps, _WEIGHT)))
    events = positive(smaller(until, length - until)) & apart
    events |= (positive(smaller(since, length - since)) & apart) << LANES | 7 << _START
    while events:
        event = trailing_zeros(events)
        events &= events - 1
        leeway = lanes[3 * (near if event < LANES else far) + _LEEWAY, event % LANES]
        along = _position(event, leeway, length)
        cost = _cost(scan, near, far, along, length - along) + noise * uniform(random)
        cost -= centring * (event == _MIDDLE)
        if (cost < least) & ((along <= low + _BLUR) | (along >= high - _BLUR)):
            least, best = cost, event
    return least, best


@step
def _position(event: int, leeway: float, length: float) -> float:
    """Return a place's distance from the near end of its host."""
    share = 0.0 if event == _START else 1.0 if event == _STOP else 0.5
    return leeway if event < LANES else length - leeway if event < _START else share * length


@step
def _locate(
    space: SearchSpace,
    cover: Coverage,
    nearby: NearbyGaps,
    scan: Candidates,
    near: int,
    far: int,
    length: float,
    event: int,
) -> float:
    """Work out a place's distance from the near end of its host again, in double precision."""
    balls, lengths, leeway = space.outward, space.graph.lengths, 0.0
    if event < _START:
        gap, node = scan.edge[event % LANES], scan.nodes[near if event < LANES else far]
        a, b, at_a, at_b = space.needs.ends[gap, 0], space.needs.ends[gap, 1], _FAR, _FAR
        start, stop = fetch(space.graph, balls, node)
        for at in range(start, stop):
            residual = space.reach[node] - balls.distance[at]
            at_a = residual if balls.node[at] == a else at_a
            at_b = residual if balls.node[at] == b else at_b
        leeway = _leeway(
            at_a, at_b, left_at(cover, nearby, a), left_at(cover, nearby, b), lengths[gap]
        )
    along = _position(event, leeway, length)
    low, high = _blind_spot(scan, near, far, length, lengths[scan.edge[0]])
    if low < along < high:
        along = low if along - low < high - along else high
    return min(max(along, 0.0), length)
