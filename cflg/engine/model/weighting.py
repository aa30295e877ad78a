"""Local search for a weighted set multicover with side constraints, by weighting the broken rows.

It follows the row weighting local search of Gao, Yao, Weise and Li (2015). A side constraint weighs
its shortfall, and each column is chosen at most once. A column that comes in puts out those that it
conflicts with, so no solution has a conflict.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step
from cflg.compiled.random import RandomState, integer_below, random_state
from cflg.setcover.instance import SetCover

SIZE, OPEN, CLOCK, WORK, BROKEN = range(5)

_SAMPLE = 100
"""The most columns that are tried for a broken side constraint."""

_FIXED_PENALTY = 0.1
"""What any breach of a side constraint counts as, beside its size."""


class Multicover(NamedTuple):
    columns: Csr
    rows: Csr
    conflicts: Csr
    blocked: Ints  # by column: the chosen columns that it conflicts with
    cost: Floats
    price: Floats  # by column: its cost, but positive
    counters: Ints
    total: Floats  # one number: the cost of the chosen columns
    chosen: Ints  # a list of columns
    is_chosen: Mask
    gain: Ints  # by column: the weight of its open rows
    loss: Ints  # by chosen column: the weight of its rows that have none to spare
    changed: Ints  # by column: the move at which it came or went
    need: Ints  # by row
    weight: Ints
    times: Ints  # by row: the chosen columns that cover it
    keeper: Ints  # by row: the xor of those columns
    open_rows: Ints
    slot: Ints  # by row: its place in `open_rows`
    random: RandomState


class Sides(NamedTuple):
    by_column: Csr
    by_row: Csr
    lack: Floats  # by side constraint: its right-hand side less its present value
    weight: Floats


class WeightingSearch:
    """A search that keeps its weights from one solution to the next."""

    def __init__(
        self,
        cover: SetCover,
        start: Ints,
        rng: np.random.Generator,
        conflicts: sparse.csr_array | None = None,
    ) -> None:
        """Every row must need a column, and have enough. `cover.y` are the first weights."""
        count, rows = cover.columns.shape
        weight, size = cover.y.astype(np.int64), abs(cover.cost)
        self._start = start
        self._state = Multicover(
            columns=Csr.of(cover.columns),
            rows=Csr.of(cover.columns.T),
            conflicts=Csr.of(sparse.csr_array((count, count)) if conflicts is None else conflicts),
            blocked=np.zeros(count, dtype=np.int64),
            cost=cover.cost,
            price=np.maximum(cover.cost, 0.02 * size.mean() if size.any() else 1.0),
            counters=np.array([0, rows, 0, 0, 0]),
            total=np.zeros(1),
            chosen=np.zeros(count + 1, dtype=np.int64),
            is_chosen=np.zeros(count, dtype=bool),
            gain=cover.columns @ weight,
            loss=np.zeros(count, dtype=np.int64),
            changed=np.full(count, -9),
            need=cover.needs.astype(np.int64),
            weight=weight,
            times=np.zeros(rows, dtype=np.int64),
            keeper=np.zeros(rows, dtype=np.int64),
            open_rows=np.arange(rows),
            slot=np.arange(rows),
            random=random_state(rng),
        )
        self.constrain(sparse.csr_array((0, count)), np.zeros(0), np.zeros(0))

    @property
    def chosen(self) -> Ints:
        return self._state.chosen[: self._state.counters[SIZE]].copy()

    @property
    def cost(self) -> float:
        return float(self._state.cost[self.chosen].sum())

    @property
    def weights(self) -> tuple[Ints, Floats]:
        """Those of the rows, and those of the side constraints."""
        return self._state.weight, self._sides.weight

    def constrain(self, matrix: sparse.csr_array, side: Floats, weight: Floats) -> None:
        """Set the side constraints, `matrix @ x >= side`. No entry should be much beyond ±1."""
        lack = side - matrix @ self._state.is_chosen
        self._sides = Sides(Csr.of(matrix.T, float), Csr.of(matrix, float), lack, weight)
        self._state.counters[BROKEN] = np.count_nonzero(lack > 0)

    def seek(self, limit: float, work: int, halt: Mask) -> tuple[bool, int]:
        """Go on until `chosen` is a solution that costs less than the limit, or the work is done.

        Return which it was, and the work.
        """
        counters, start, self._start = self._state.counters, self._start, self._start[:0]
        counters[WORK] = 0
        found = seek_solution(self._state, self._sides, start, limit, work, halt)
        return found, int(counters[WORK])


@kernel
def seek_solution(
    state: Multicover, sides: Sides, start: Ints, limit: float, work: int, halt: Mask
) -> bool:
    counters, last, has_evicted = state.counters, -1, False
    for column in start:
        if not state.blocked[column]:
            _add(state, sides, column)
    while counters[WORK] < work and not halt[0]:
        while counters[SIZE]:
            slot, loss = _cheapest(state, sides, last)
            is_idle = loss < 0 or (loss == 0 and state.cost[state.chosen[slot]] > 0)
            if state.total[0] < limit and not is_idle:
                break
            _remove(state, sides, slot)
        if not counters[OPEN] and not counters[BROKEN]:
            return state.total[0] < limit
        for slot in range(counters[OPEN] if limit < np.inf or has_evicted else 0):
            _grow_weight(state, state.open_rows[slot])
        broken, seen = -1, 0
        for row in range(len(sides.lack) if counters[BROKEN] else 0):
            if sides.lack[row] > 0:
                sides.weight[row] += 2 + 0.02 * sides.weight[row] * (sides.weight[row] < 1e12)
                seen += 1
                broken = row if integer_below(state.random, seen) == 0 else broken
        pick = integer_below(state.random, counters[OPEN] + seen)
        if pick < counters[OPEN]:
            last = _richest(state, sides, state.rows, state.open_rows[pick])
        else:
            last = _richest(state, sides, sides.by_row, broken)
        has_evicted = last >= 0 and state.blocked[last] > 0
        if has_evicted:
            _evict(state, sides, last)
        if last >= 0:
            _add(state, sides, last)
        counters[WORK] += 50
    return False


@step
def _cheapest(state: Multicover, sides: Sides, spared: int) -> tuple[int, float]:
    """Return the slot of least loss for its price, the oldest of equals, and that loss."""
    best, least, oldest = 0, np.inf, 0
    state.counters[WORK] += state.counters[SIZE]
    for slot in range(state.counters[SIZE]):
        column = state.chosen[slot]
        loss = 1.0 * state.loss[column]
        if column == spared or (loss > least * state.price[column] and not state.counters[BROKEN]):
            continue
        loss = (loss + _penalty(state, sides, column, -1.0)) / state.price[column]
        if loss < least or (loss == least and state.changed[column] < oldest):
            best, least, oldest = slot, loss, state.changed[column]
    return best, least


@step
def _richest(state: Multicover, sides: Sides, rows: Csr, row: int) -> int:
    """Return the row's column of most gain for its price: the longest unused of equals, or −1."""
    best, most = -1, -np.inf
    start, count = rows.starts[row], rows.starts[row + 1] - rows.starts[row]
    is_side = len(rows.value) > 0
    for index in range(min(count, _SAMPLE) if is_side else count):
        at = start + (integer_below(state.random, count) if is_side and count > _SAMPLE else index)
        column = int(np.int64(rows.indices[at]))
        if state.is_chosen[column] or (is_side and rows.value[at] <= 0):
            continue
        gain = (state.gain[column] - _penalty(state, sides, column, 1.0)) / state.price[column]
        if state.blocked[column] and gain >= most:
            gain -= _loss_of_rivals(state, sides, column) / state.price[column]
        if state.changed[column] >= state.counters[CLOCK] - 1:
            gain -= 1e15  # It has only just gone.
        if gain > most or (gain == most and state.changed[column] < state.changed[best]):
            best, most = column, gain
    state.counters[WORK] += count if not is_side else _SAMPLE
    return best


@step
def _loss_of_rivals(state: Multicover, sides: Sides, column: int) -> float:
    """Return what it loses to put out the chosen columns that conflict with this one."""
    starts, rivals, _ = state.conflicts
    loss = 0.0
    for at in range(starts[column], starts[column + 1]):
        if state.is_chosen[rivals[at]]:
            loss += state.loss[rivals[at]] + _penalty(state, sides, int(np.int64(rivals[at])), -1.0)
    state.counters[WORK] += (starts[column + 1] - starts[column]) // 2
    return loss


@step
def _evict(state: Multicover, sides: Sides, column: int) -> None:
    starts, rivals, _ = state.conflicts
    for at in range(starts[column], starts[column + 1]):
        if state.is_chosen[rivals[at]]:
            slot = 0
            while state.chosen[slot] != rivals[at]:
                slot += 1
            state.counters[WORK] += slot // 4
            _remove(state, sides, slot)


@step
def _penalty(state: Multicover, sides: Sides, column: int, sign: float) -> float:
    """Return how much the broken side constraints would weigh more if a column came or went."""
    starts, rows, value = sides.by_column
    change = 0.0
    for at in range(starts[column], starts[column + 1]):
        before = sides.lack[rows[at]]
        after = before - sign * value[at]
        change += sides.weight[rows[at]] * (
            (after > 0) * (after + _FIXED_PENALTY) - (before > 0) * (before + _FIXED_PENALTY)
        )
    state.counters[WORK] += starts[column + 1] - starts[column]
    return change


@step
def _add(state: Multicover, sides: Sides, column: int) -> None:
    counters = state.counters
    counters[CLOCK] += 1
    state.chosen[counters[SIZE]] = column
    counters[SIZE] += 1
    for at in range(state.columns.starts[column], state.columns.starts[column + 1]):
        row = state.columns.indices[at]
        spare = state.times[row] - state.need[row]
        if spare == 0:
            _charge(state, row, -state.weight[row])
        elif spare < 0:
            state.loss[column] += state.weight[row]
        if spare == -1:
            counters[OPEN] -= 1
            moved = state.open_rows[counters[OPEN]]
            state.open_rows[state.slot[row]], state.slot[moved] = moved, state.slot[row]
            _credit(state, row, -state.weight[row])
        state.times[row] += 1
        state.keeper[row] ^= column
    _flip(state, sides, column, 1.0)


@step
def _remove(state: Multicover, sides: Sides, slot: int) -> None:
    counters, column = state.counters, state.chosen[slot]
    counters[SIZE] -= 1
    state.chosen[slot], state.loss[column] = state.chosen[counters[SIZE]], 0
    _flip(state, sides, column, -1.0)
    for at in range(state.columns.starts[column], state.columns.starts[column + 1]):
        row = state.columns.indices[at]
        state.times[row] -= 1
        state.keeper[row] ^= column
        spare = state.times[row] - state.need[row]
        if spare == 0:
            _charge(state, row, state.weight[row])
        elif spare == -1:
            state.open_rows[counters[OPEN]], state.slot[row] = row, counters[OPEN]
            counters[OPEN] += 1
            _credit(state, row, state.weight[row])


@step
def _flip(state: Multicover, sides: Sides, column: int, sign: float) -> None:
    state.is_chosen[column], state.changed[column] = sign > 0, state.counters[CLOCK]
    state.total[0] += sign * state.cost[column]
    for at in range(state.conflicts.starts[column], state.conflicts.starts[column + 1]):
        state.blocked[state.conflicts.indices[at]] += int(sign)
    starts, rows, value = sides.by_column
    for at in range(starts[column], starts[column + 1]):
        state.counters[BROKEN] -= sides.lack[rows[at]] > 0
        sides.lack[rows[at]] -= sign * value[at]
        state.counters[BROKEN] += sides.lack[rows[at]] > 0
    state.counters[WORK] += state.columns.starts[column + 1] - state.columns.starts[column]


@step
def _grow_weight(state: Multicover, row: int) -> None:
    state.weight[row] += 1
    _credit(state, row, 1)
    if state.times[row]:
        _charge(state, row, 1)


@step
def _charge(state: Multicover, row: int, amount: int) -> None:
    """Add to the loss of the chosen columns that cover a row."""
    if state.times[row] == 1:
        state.loss[state.keeper[row]] += amount
        return
    for at in range(state.rows.starts[row], state.rows.starts[row + 1]):
        state.loss[state.rows.indices[at]] += amount * state.is_chosen[state.rows.indices[at]]
    state.counters[WORK] += (state.rows.starts[row + 1] - state.rows.starts[row]) // 3


@step
def _credit(state: Multicover, row: int, amount: int) -> None:
    start, stop = state.rows.starts[row], state.rows.starts[row + 1]
    for at in range(np.uint64(start), np.uint64(stop)):
        state.gain[state.rows.indices[at]] += amount
    state.counters[WORK] += 2 + (stop - start) // 5
