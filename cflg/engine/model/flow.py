"""A maximum flow from demand to facilities, which is mended as facilities come and go.

It works in phases on levels, as Dinic's method does. A breadth-first search goes from the unserved
cells to facilities with room. Then each of those, from the farthest in, takes over what it can from
the levels before. If the search finds no room, its cells are a minimum cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Indices, Ints, Mask, expand
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, rare_step, step

STAMP, CELLS, SPENT, MOST = range(4)
"""The counters: the last search, the cells that it met, the operations, and their limit."""

_LEVELS = 1 << 24


class Flow(NamedTuple):
    """A cell has a slot for each of its `holders`. The open ones are in the first `filled`."""

    reach: Csr  # by facility: its cells, and any limits on what it may serve of them
    holders: Csr  # by cell: every facility that reaches it
    weight: Floats
    unserved: Floats
    filled: Ints
    who: Indices  # by slot
    amount: Floats
    limit: Floats
    size: Floats  # by facility: how many times it is open
    capacity: Floats
    room: Floats
    level: Ints  # by facility: its last search, and its depth in that
    order: Ints
    seen: Ints  # by cell: its last search
    met: Ints  # the cells of the last search
    counters: Ints
    tiny: float

    @classmethod
    def of(cls, reach: sparse.csr_array, capacity: Floats, weight: Floats) -> Flow:
        """No facility is open yet. A `reach` of type int8 has no limits."""
        (facilities, cells), slots = reach.shape, reach.nnz
        is_limited = reach.dtype != np.int8
        return cls(
            reach=Csr.of(reach, float if is_limited else None),
            holders=Csr.of(reach.T),
            weight=weight,
            unserved=weight.copy(),
            filled=np.zeros(cells, dtype=np.int64),
            who=np.zeros(slots, dtype=np.uint32),
            amount=np.zeros(slots),
            limit=np.zeros(slots * is_limited),
            size=np.zeros(facilities),
            capacity=capacity,
            room=np.zeros(facilities),
            level=np.zeros(facilities, dtype=np.int64),
            order=np.zeros(facilities, dtype=np.int64),
            seen=np.zeros(cells, dtype=np.int64),
            met=np.zeros(cells, dtype=np.int64),
            counters=np.array([0, 0, 0, 1 << 62]),
            tiny=1e-13 * min(float(capacity.max(initial=0)), float(weight.sum())),
        )

    def solve(self, size: Floats, halt: Mask) -> None:
        """Open the facilities at these sizes, and serve what they can."""
        _solve(self, size, halt)

    def residual(self) -> sparse.csr_array:
        """Return the arcs along which demand can be passed on: cells first, and then facilities."""
        cell, facility, amount = self.served()
        slot, facility = self._slots()[1], len(self.weight) + facility
        forth = self.limit[slot] - amount > self.tiny if len(self.limit) else amount >= 0
        back, size = amount > self.tiny, len(self.weight) + len(self.size)
        arcs = np.append(cell[forth], facility[back]), np.append(facility[forth], cell[back])
        return sparse.csr_array((np.ones(len(arcs[0])), arcs), (size, size))

    def served(self) -> tuple[Ints, Ints, Floats]:
        """Return each pair of a cell and an open facility that reaches it, with what is served."""
        cell, slot = self._slots()
        return cell, self.who[slot].astype(np.int64), self.amount[slot]

    def _slots(self) -> tuple[Ints, Ints]:
        cell, rank = expand(self.filled)
        return cell, self.holders.starts[cell] + rank


@kernel
def _solve(flow: Flow, size: Floats, halt: Mask) -> None:
    for facility in range(len(size)):
        resize(flow, facility, size[facility])
    serve(flow, int(np.int64(0)), len(flow.weight), halt)


@rare_step
def resize(flow: Flow, facility: int, size: float) -> None:
    """Open a facility, close it with a size of 0, or enlarge one that has no limits."""
    before, (starts, cells, limits) = flow.size[facility], flow.reach
    flow.room[facility] += (size - before) * flow.capacity[facility]
    flow.size[facility] = size
    if (before > 0) == (size > 0):
        return
    flow.room[facility] = size * flow.capacity[facility]
    for at in range(starts[facility], starts[facility + 1]):
        cell = cells[at]
        last = flow.holders.starts[cell] + flow.filled[cell]
        if size > 0:
            flow.who[last], flow.amount[last] = facility, 0.0
            if len(limits):
                flow.limit[last] = size * limits[at]
        else:
            slot = _slot(flow, cell, facility)
            flow.unserved[cell] += flow.amount[slot]
            flow.who[slot], flow.amount[slot] = flow.who[last - 1], flow.amount[last - 1]
            if len(limits):
                flow.limit[slot] = flow.limit[last - 1]
        flow.filled[cell] += 1 if size > 0 else -1
    flow.counters[SPENT] += starts[facility + 1] - starts[facility]


@rare_step
def serve(flow: Flow, first: int, stop: int, halt: Mask) -> bool:
    """Serve a range of cells as far as can be. If some stay short, `met` is a minimum cut."""
    while not halt[0] and flow.counters[SPENT] < flow.counters[MOST]:
        reached = _search(flow, first, stop)
        if not reached:
            break
        for at in range(reached - 1, -1, -1):
            _take_over(flow, flow.order[at])
    return flow.counters[CELLS] == 0


@step
def _search(flow: Flow, first: int, stop: int) -> int:
    """Go on until there is room for all that is unserved. Return the facilities met, or 0."""
    counters, tiny = flow.counters, flow.tiny
    counters[STAMP] += 1
    stamp, cells, wanted = counters[STAMP], 0, 0.0
    for cell in range(first, stop):
        if flow.unserved[cell] > tiny:
            flow.seen[cell], flow.met[cells] = stamp, cell
            cells, wanted = cells + 1, wanted + flow.unserved[cell]
    level, found, reached, expanded, done = stamp * _LEVELS, 0.0, 0, 0, 0
    while True:
        for index in range(done, cells):
            start = flow.holders.starts[flow.met[index]]
            for slot in range(start, start + flow.filled[flow.met[index]]):
                facility = flow.who[slot]
                if flow.level[facility] < stamp * _LEVELS and _spare(flow, slot) > tiny:
                    flow.level[facility], flow.order[reached] = level, facility
                    reached += 1
                    found += flow.room[facility] * (flow.room[facility] > tiny)
        if found >= wanted or expanded == reached:
            break
        giver = flow.order[expanded]
        level, expanded, done = flow.level[giver] + 1, expanded + 1, cells
        for at in range(flow.reach.starts[giver], flow.reach.starts[giver + 1]):
            other = flow.reach.indices[at]
            if flow.seen[other] != stamp and (
                flow.unserved[other] > tiny or flow.amount[_slot(flow, other, giver)] > tiny
            ):
                flow.seen[other], flow.met[cells] = stamp, other
                cells += 1
        counters[SPENT] += 3 * (flow.reach.starts[giver + 1] - flow.reach.starts[giver])
    counters[CELLS] = cells
    counters[SPENT] += (stop - first) // 4 + 4 * cells
    return reached if found else 0


@step
def _take_over(flow: Flow, facility: int) -> None:
    """Fill a facility's room with unserved demand, and with that of the levels before its own."""
    stamp, room, level = flow.counters[STAMP], flow.room[facility], flow.level[facility]
    for at in range(flow.reach.starts[facility], flow.reach.starts[facility + 1]):
        cell = flow.reach.indices[at]
        if room <= flow.tiny:
            break
        flow.counters[SPENT] += 4
        if flow.seen[cell] != stamp and flow.unserved[cell] <= 0:
            continue
        own, start = _slot(flow, cell, facility), flow.holders.starts[cell]
        most = min(room, _spare(flow, own))
        taken = min(most, flow.unserved[cell])
        flow.unserved[cell] -= taken
        for slot in range(start, start + flow.filled[cell]):
            if stamp * _LEVELS <= flow.level[flow.who[slot]] < level:
                moved = min(most - taken, flow.amount[slot])
                flow.amount[slot] -= moved
                flow.room[flow.who[slot]] += moved
                taken += moved
        flow.amount[own] += taken
        room -= taken
    flow.room[facility] = room


@step
def _slot(flow: Flow, cell: int, facility: int) -> int:
    slot = flow.holders.starts[cell]
    while flow.who[slot] != facility:
        slot += 1
    return slot


@step
def _spare(flow: Flow, slot: int) -> float:
    return flow.limit[slot] - flow.amount[slot] if len(flow.limit) else np.inf


@rare_step
def weigh_cut(flow: Flow, in_reach: Floats) -> float:
    """Return the weight of the cells last met, and write how much each facility could serve."""
    total, (starts, facilities, _) = 0.0, flow.holders
    for facility in range(len(in_reach)):
        in_reach[facility] = 0
    for index in range(flow.counters[CELLS]):
        cell = flow.met[index]
        weight = flow.weight[cell]
        total += weight
        for at in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
            in_reach[facilities[at]] += weight
        flow.counters[SPENT] += (starts[cell + 1] - starts[cell]) // 4
    flow.counters[SPENT] += len(in_reach)
    return total
