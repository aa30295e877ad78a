"""The linear programs of sixteen nodes of a search tree, solved side by side.

They share one matrix. A lane bars a column by a huge cost, and drops a row by a hugely negative
need. The iteration is that of `linear`, in single precision.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.compiled.jit import kernel, step
from cflg.compiled.lanes import Table, get, larger, put, smaller, splat, table
from cflg.setcover.linear import differences, floored, relative

BARRED = 1e6

_BALANCE = 2.5
"""The primal step over the dual one."""


class _Matrix(NamedTuple):
    starts: Ints
    indices: NDArray[np.uint32]
    value: NDArray[np.float32]

    @classmethod
    def of(cls, rows: sparse.csr_array) -> _Matrix:
        return cls(
            rows.indptr.astype(np.int64),
            rows.indices.astype(np.uint32),
            rows.data.astype(np.float32),
        )


class Side(NamedTuple):
    """The primal or the dual half of the iteration, with a row for each column or row."""

    best: Table  # the start, and then the answer
    data: Table  # the costs or the needs
    point: Table
    anchor: Table
    work: Table
    step: NDArray[np.float32]

    @classmethod
    def of(cls, steps: Floats) -> Side:
        best, data, point, anchor, work = (table(len(steps) + 1) for _ in range(5))
        return cls(best, data, point, anchor, work, steps.astype(np.float32))


class Batch:
    """The tables of one matrix of ones, whose `rows` always hold and whose `extra` ones may."""

    def __init__(self, rows: sparse.csr_array, extra: sparse.csr_array) -> None:
        both = sparse.vstack([rows, extra], format="csr")
        self._parent, packed = differences(rows.T.tocsr())
        self._full = _Matrix.of(both)
        self._packed = _Matrix.of(relative(both.T.tocsr(), self._parent).T.tocsr())
        depth = np.bincount(rows.indices, minlength=rows.shape[1])
        self.x = Side.of(_BALANCE / (depth + 2))
        self.y = Side.of(1 / np.maximum(np.diff(both.indptr), 1) / _BALANCE)
        self.y.data[: rows.shape[0]] = 1
        self._sums = table(rows.shape[1] + 1)  # each x, with those of the columns relative to it
        self.step_work = 2 * packed.nnz // 3 + 2 * sum(rows.shape)
        self.bound_work = 2 * rows.nnz
        # No load has more terms than this, so none is rounded by a larger share.
        self._error = 1 + 2e-7 * (np.bincount(both.indices).max(initial=0) + 4)

    def solve(self, active: Ints, steps: int) -> Floats:
        """Improve `x.best` and `y.best` on these rows. Return feasible duals, by row and lane."""
        _iterate(self._packed, self._parent, active, self.x, self.y, self._sums, steps)
        _fit(self._full, active, self.x, self.y)
        overload = np.maximum(1, self.x.work[-1].astype(float)) * self._error
        needs = np.maximum(self.y.data[active], 0)
        return floored(np.minimum(needs * self.y.work[active] / overload, 1e4))

    def activities(self, rows: Ints) -> Table:
        """Return each lane's sum of x over these rows."""
        out = table(len(rows))
        _multiply(self._full, rows, self.x.best, out)
        return out


@kernel
def _iterate(
    packed: _Matrix, parent: Ints, active: Ints, x: Side, y: Side, sums: Table, steps: int
) -> None:
    columns = len(parent)
    for column in range(columns):
        _restart(x, column)
    for row in active:
        _restart(y, row)
    for done in range(steps):
        pull = 1 / (done + 2)
        for column in range(columns):
            put(sums, column, get(x.point, column))
            put(x.work, column, 0.0)
        put(x.work, columns, 0.0)
        for column in range(columns - 1, -1, -1):
            put(sums, parent[column], get(sums, parent[column]) + get(sums, column))
        for row in active:
            reflected = _advance(y, row, get(y.data, row) - _dot(packed, row, sums), pull)
            _scatter(packed, row, reflected, x.work)
        for column in range(columns):
            load = get(x.work, column) + get(x.work, parent[column])
            put(x.work, column, load)
            _advance(x, column, load - get(x.data, column), pull)


@kernel
def _fit(full: _Matrix, active: Ints, x: Side, y: Side) -> None:
    """Put duals that overload no column in `y.work`, and any overload left in `x.work[-1]`."""
    columns = len(x.step)
    for row in active:
        put(y.work, row, get(y.best, row))
    _load(full, active, y.work, x.work)
    for column in range(columns):
        put(x.point, column, get(x.work, column) / get(x.data, column))
    for row in active:
        worst = splat(1.0)
        for at in range(full.starts[row], full.starts[row + 1]):
            worst = larger(worst, get(x.point, full.indices[at]))
        put(y.work, row, get(y.work, row) / worst)
    _load(full, active, y.work, x.work)
    for row in active:
        room = smaller(larger(get(y.data, row), 0.0), 1.0) * 100.0
        for at in range(full.starts[row], full.starts[row + 1]):
            column = full.indices[at]
            room = smaller(room, get(x.data, column) - get(x.work, column))
        room = larger(room, 0.0)
        put(y.work, row, get(y.work, row) + room)
        _scatter(full, row, room, x.work)
    _load(full, active, y.work, x.work)
    worst = splat(1.0)
    for column in range(columns):
        worst = larger(worst, get(x.work, column) / get(x.data, column))
    put(x.work, columns, worst)


@kernel
def _multiply(full: _Matrix, rows: Ints, x: Table, out: Table) -> None:
    for slot in range(len(rows)):
        put(out, slot, _dot(full, rows[slot], x))


@step
def _load(full: _Matrix, active: Ints, y: Table, out: Table) -> None:
    for column in range(len(out)):
        put(out, column, 0.0)
    for row in active:
        _scatter(full, row, get(y, row), out)


@step
def _restart(side: Side, at: int) -> None:
    put(side.point, at, get(side.best, at))
    put(side.anchor, at, get(side.best, at))


@step
def _advance(side: Side, at: int, gradient: Table, pull: float) -> Table:
    best = larger(get(side.point, at) + gradient * side.step[at], 0.0)
    reflected = best + best - get(side.point, at)
    put(side.best, at, best)
    put(side.point, at, reflected + (get(side.anchor, at) - reflected) * pull)
    return reflected


@step
def _dot(matrix: _Matrix, row: int, vectors: Table) -> Table:
    total = splat(0.0)
    for at in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])):
        total = total + get(vectors, matrix.indices[at]) * matrix.value[at]
    return total


@step
def _scatter(matrix: _Matrix, row: int, amount: Table, vectors: Table) -> None:
    for at in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])):
        column = matrix.indices[at]
        put(vectors, column, get(vectors, column) + amount * matrix.value[at])
