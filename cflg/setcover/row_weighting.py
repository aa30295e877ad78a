"""Local search for a finite set cover, by swapping columns under growing row weights.

Gao, Yao, Weise and Li, "An efficient local search heuristic with row weighting for the unicost set
covering problem" (2015).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Ints, Mask
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step
from cflg.compiled.random import RandomState, integer_below, random_state

# The counters of a search.
_SIZE, _OPEN, _CLOCK, _WORK = range(4)


class _Weighting(NamedTuple):
    columns: Csr
    rows: Csr
    counters: Ints
    chosen: Ints  # a list of columns
    gain: Ints  # by column: the weight of its open rows
    loss: Ints  # by column: the weight of the rows that only it covers
    changed: Ints  # by column: the move at which it came or went
    weight: Ints  # by row
    times: Ints  # by row: the chosen columns that cover it
    keeper: Ints  # by row: the xor of those columns
    open_rows: Ints
    slot: Ints  # by row: its place in `open_rows`
    random: RandomState


def find_cover(
    columns: sparse.csr_array,
    start: Ints,
    size: int,
    work: int,
    rng: np.random.Generator,
    halt: Mask,
) -> tuple[Ints | None, int]:
    """Look for `size` columns that cover every row. Return them, or None, and the work done."""
    count, rows = columns.shape
    by_row = Csr.of(columns.T)
    if not np.diff(by_row.starts).all():
        return None, 0
    search = _Weighting(
        columns=Csr.of(columns),
        rows=by_row,
        counters=np.array([0, rows, 0, 0]),
        chosen=np.zeros(count + rows + 1, dtype=np.int64),
        gain=np.diff(columns.indptr).astype(np.int64),
        loss=np.zeros(count, dtype=np.int64),
        changed=np.zeros(count, dtype=np.int64),
        weight=np.ones(rows, dtype=np.int64),
        times=np.zeros(rows, dtype=np.int64),
        keeper=np.zeros(rows, dtype=np.int64),
        open_rows=np.arange(rows),
        slot=np.arange(rows),
        random=random_state(rng),
    )
    _search(search, np.unique(start), size, work, halt)
    chosen, still_open, _, done = search.counters.tolist()
    return None if still_open else search.chosen[:chosen], done


@kernel
def _search(search: _Weighting, start: Ints, size: int, work: int, halt: Mask) -> None:
    counters = search.counters
    for column in start:
        _add(search, column)
    while counters[_SIZE] > size:
        _remove(search, _cheapest(search))
    while size and counters[_OPEN] and counters[_WORK] < work and not halt[0]:
        row = search.open_rows[integer_below(search.random, counters[_OPEN])]
        if counters[_SIZE] == size:
            _remove(search, _cheapest(search))
            for slot in range(counters[_OPEN]):
                search.weight[search.open_rows[slot]] += 1
                _credit(search, search.open_rows[slot], 1)
        _add(search, _richest(search, row))


@step
def _cheapest(search: _Weighting) -> int:
    """Return the slot of least loss: the oldest of equals, and not the newest of all."""
    best, least, oldest = 0, 1 << 62, 0
    search.counters[_WORK] += 20 + search.counters[_SIZE]
    for slot in range(search.counters[_SIZE]):
        loss, changed = search.loss[search.chosen[slot]], search.changed[search.chosen[slot]]
        if changed != search.counters[_CLOCK] and (
            loss < least or (loss == least and changed < oldest)
        ):
            best, least, oldest = slot, loss, changed
    return best


@step
def _richest(search: _Weighting, row: int) -> int:
    """Return the row's column of most gain: the longest unused of equals."""
    best, most = -1, -1
    for at in range(search.rows.starts[row], search.rows.starts[row + 1]):
        column = search.rows.indices[at]
        gain = search.gain[column]
        if gain > most or (gain == most and search.changed[column] < search.changed[best]):
            best, most = column, gain
    return best


@step
def _add(search: _Weighting, column: int) -> None:
    counters = search.counters
    counters[_CLOCK] += 1
    search.changed[column] = counters[_CLOCK]
    search.chosen[counters[_SIZE]] = column
    counters[_SIZE] += 1
    for at in range(search.columns.starts[column], search.columns.starts[column + 1]):
        row = search.columns.indices[at]
        if search.times[row] == 0:
            counters[_OPEN] -= 1
            moved = search.open_rows[counters[_OPEN]]
            search.open_rows[search.slot[row]], search.slot[moved] = moved, search.slot[row]
            _credit(search, row, -search.weight[row])
            search.loss[column] += search.weight[row]
        elif search.times[row] == 1:
            search.loss[search.keeper[row]] -= search.weight[row]
        search.times[row] += 1
        search.keeper[row] ^= column


@step
def _remove(search: _Weighting, slot: int) -> None:
    counters, column = search.counters, search.chosen[slot]
    counters[_SIZE] -= 1
    search.chosen[slot] = search.chosen[counters[_SIZE]]
    search.changed[column], search.loss[column] = counters[_CLOCK], 0
    for at in range(search.columns.starts[column], search.columns.starts[column + 1]):
        row = search.columns.indices[at]
        search.times[row] -= 1
        search.keeper[row] ^= column
        if search.times[row] == 0:
            search.open_rows[counters[_OPEN]], search.slot[row] = row, counters[_OPEN]
            counters[_OPEN] += 1
            _credit(search, row, search.weight[row])
        elif search.times[row] == 1:
            search.loss[search.keeper[row]] += search.weight[row]
    counters[_WORK] += 2 * (search.columns.starts[column + 1] - search.columns.starts[column])


@step
def _credit(search: _Weighting, row: int, amount: int) -> None:
    start, stop = search.rows.starts[row], search.rows.starts[row + 1]
    for at in range(np.uint64(start), np.uint64(stop)):
        search.gain[search.rows.indices[at]] += amount
    search.counters[_WORK] += 2 + (stop - start) // 8
