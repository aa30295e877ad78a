"""The linear relaxation of a covering problem, solved roughly, and the bound that its duals prove.

The problem is to minimise Σx subject to Ax ≥ b and x ≥ 0, with A ≥ 0. The method is the primal-dual
hybrid gradient, diagonally scaled, with reflection and Halpern's anchor (Lu and Yang, 2024).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.engine.sets import Rows, as_matrix
from cflg.jit import kernel, step

_LOOK_BACK = 12
"""How many earlier columns are tried as the one that a column is stored relative to."""


class _Side(NamedTuple):
    """The primal or the dual half of the iteration."""

    point: Floats
    anchor: Floats
    best: Floats  # the projected point, which is the answer
    step: Floats
    work: Floats


class _Packed(NamedTuple):
    """Columns stored as differences from similar ones, as neighbouring places cover much alike."""

    parent: Ints  # by column: an earlier column, or the number of columns for none
    by_column: Rows
    by_row: Rows


class Linear:
    """One relaxation. `columns` has a row for each column of A."""

    def __init__(self, columns: sparse.csr_array, needs: Floats) -> None:
        self.columns, self.needs = columns.astype(np.float64), needs
        count, rows = columns.shape
        parent = np.empty(count, dtype=np.int64)
        starts = np.zeros(count + 1, dtype=np.int64)
        out = Rows(starts, np.empty(columns.nnz + 1, dtype=np.int32), np.empty(columns.nnz + 1))
        _pack(Rows.of(self.columns), np.zeros(rows), parent, out)
        self._packed = _Packed(parent, out, Rows.of(as_matrix(*out, rows).T))
        self.size = int(starts[-1]) + 2 * (count + rows)

    def solve(self, x: Floats, y: Floats, steps: int, halt: Mask, balance: float = 1.0, period: int = 100) -> tuple[Floats, Floats]:
        """Return better primal and dual points than these."""
        scale = 1 / self.needs
        primal = _side(x, balance / np.maximum(self.columns @ scale, 1e-9))
        dual = _side(y, scale / np.maximum(self.columns.sum(axis=0), 1) / balance)
        _iterate(self._packed, self.needs, primal, dual, steps, period, halt)
        return primal.best, dual.best

    def feasible(self, y: Floats) -> Floats:
        """Return duals near `y` that load no column by more than 1, so that b·y is a bound."""
        y = y.copy()
        by_row = Rows.of(self.columns.T)
        _fit(by_row, y, self.columns @ y, np.argsort(-y, kind="stable"))
        return y / max(1.0, (self.columns @ y).max(initial=0))


def _side(start: Floats, steps: Floats) -> _Side:
    return _Side(start.copy(), start.copy(), start.copy(), steps, np.zeros(len(start) + 1))


@kernel
def _pack(columns: Rows, dense: Floats, parent: Ints, out: Rows) -> None:
    for column in range(len(parent)):
        start, stop = columns.starts[column], columns.starts[column + 1]
        for at in range(start, stop):
            dense[columns.index[at]] = columns.value[at]
        parent[column], least = len(parent), stop - start
        for other in range(max(0, column - _LOOK_BACK), column):
            changes = stop - start
            for at in range(columns.starts[other], columns.starts[other + 1]):
                mine = dense[columns.index[at]]
                changes += (mine == 0) - (mine == columns.value[at])
            if changes < least:
                parent[column], least = other, changes
        used = out.starts[column]
        other = parent[column]
        if other < len(parent):
            for at in range(columns.starts[other], columns.starts[other + 1]):
                dense[columns.index[at]] -= columns.value[at]
            used = _flush(columns, other, dense, out, used)
        out.starts[column + 1] = _flush(columns, column, dense, out, used)


@step
def _flush(columns: Rows, column: int, dense: Floats, out: Rows, used: int) -> int:
    for at in range(columns.starts[column], columns.starts[column + 1]):
        row = columns.index[at]
        if dense[row]:
            out.index[used], out.value[used], dense[row] = row, dense[row], 0.0
            used += 1
    return used


@kernel
def _iterate(
    packed: _Packed, needs: Floats, x: _Side, y: _Side, steps: int, period: int, halt: Mask
) -> None:
    columns = len(x.point)
    for done in range(steps):
        if halt[0]:
            return
        age = done % period
        if age == 0:
            _restart(x)
            _restart(y)
        pull = 1 / (age + 2)

        x.work[columns] = 0.0
        for column in range(columns):
            x.work[column] = x.work[packed.parent[column]] + _dot(packed.by_column, column, y.point)
        for column in range(columns):
            x.work[column] = _advance(x, column, x.work[column] - 1, pull)
        for column in range(columns - 1, -1, -1):
            x.work[packed.parent[column]] += x.work[column]
        for row in range(len(needs)):
            _advance(y, row, needs[row] - _dot(packed.by_row, row, x.work), pull)


@step
def _restart(side: _Side) -> None:
    for at in range(len(side.point)):
        side.point[at] = side.anchor[at] = side.best[at]


@step
def _advance(side: _Side, at: int, gradient: float, pull: float) -> float:
    """Take one coordinate's step, and return its reflection."""
    side.best[at] = max(0.0, side.point[at] + side.step[at] * gradient)
    reflected = 2 * side.best[at] - side.point[at]
    side.point[at] = reflected + pull * (side.anchor[at] - reflected)
    return reflected


@step
def _dot(rows: Rows, row: int, vector: Floats) -> float:
    total = 0.0
    # Unsigned indices spare numba its test for negative ones.
    for at in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
        total += rows.value[at] * vector[np.uint32(rows.index[at])]
    return total


@kernel
def _fit(by_row: Rows, y: Floats, load: Floats, order: Ints) -> None:
    """Shrink each dual by the worst overload of its columns, then give back what room is left."""
    for row in order:
        worst = 1.0
        for at in range(by_row.starts[row], by_row.starts[row + 1]):
            worst = max(worst, load[by_row.index[at]])
        _shift(by_row, y, load, row, y[row] / worst - y[row])
    for _ in range(2):
        for row in order:
            room = 1.0 if by_row.starts[row] < by_row.starts[row + 1] else 0.0
            for at in range(by_row.starts[row], by_row.starts[row + 1]):
                room = min(room, (1 - load[by_row.index[at]]) / by_row.value[at])
            _shift(by_row, y, load, row, max(room, -y[row]))


@step
def _shift(by_row: Rows, y: Floats, load: Floats, row: int, change: float) -> None:
    if change:
        y[row] += change
        for at in range(by_row.starts[row], by_row.starts[row + 1]):
            load[by_row.index[at]] += change * by_row.value[at]
