"""The linear relaxation of a covering problem, solved roughly, and the bound that its duals prove.

The problem is to minimise Σx subject to Ax ≥ 1 and x ≥ 0, with A of ones. The method is the
primal-dual hybrid gradient, diagonally scaled, with reflection and Halpern's anchor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.check.proof.claims import UNIT
from cflg.compiled.jit import kernel, step
from cflg.setcover.dominance import Rows, Sets

_BALANCE = 3.0
"""The primal step over the dual one. A calmer dual gives a better bound early."""

_PERIOD = 150
"""The steps between restarts."""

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

    def __init__(self, columns: sparse.csr_array) -> None:
        self.columns = columns
        parent, packed = differences(columns)
        self._packed = _Packed(parent, Rows.of(packed), Rows.of(packed.T))
        self.step_work = packed.nnz // 2 + 2 * sum(columns.shape)

    def solve(self, x: Floats, y: Floats, steps: int, halt: Mask) -> tuple[Floats, Floats]:
        """Return better primal and dual points than these."""
        # Any positive weights give steps that converge. These favour what is in use.
        by_column, by_row = np.sqrt(x + 0.01), np.sqrt(y + 0.01)
        primal = _side(x, _BALANCE * by_column / np.maximum(self.columns @ by_row, 0.1))
        dual = _side(y, by_row / np.maximum(by_column @ self.columns, 0.1) / _BALANCE)
        _iterate(self._packed, primal, dual, steps, halt)
        return primal.best, dual.best

    def feasible(self, y: Floats) -> Floats:
        """Return duals near `y` that load no column by more than 1. Their sum is a bound.

        They are multiples of 1 / `UNIT`, so sums of them have no rounding error.
        """
        y = y.copy()
        _fit(Sets.of(self.columns.T), y, self.columns @ y, np.argsort(-y, kind="stable"))
        y = np.maximum(y, 0)
        return floored(y / max(1.0, (self.columns @ y).max(initial=0)))


def floored(values: Floats) -> Floats:
    """Round down to what a proof can hold."""
    return np.floor(values * UNIT) / UNIT


def differences(columns: sparse.csr_array) -> tuple[Ints, sparse.csr_array]:
    """Return for each column a similar earlier one (their number, if none) and how it differs."""
    parent = np.empty(columns.shape[0], dtype=np.int64)
    _choose_parents(Sets.of(columns), np.full(columns.shape[1], -1), parent)
    return parent, relative(columns, parent)


def relative(columns: sparse.csr_array, parent: Ints) -> sparse.csr_array:
    """Return each column less its parent."""
    none = sparse.csr_array((1, columns.shape[1]), dtype=columns.dtype)
    return columns - sparse.vstack([columns, none], format="csr")[parent]


def _side(start: Floats, steps: Floats) -> _Side:
    return _Side(start.copy(), start.copy(), start.copy(), steps, np.zeros(len(start) + 1))


@kernel
def _choose_parents(columns: Sets, marks: Ints, parent: Ints) -> None:
    for column in range(len(parent)):
        start, stop = columns.starts[column], columns.starts[column + 1]
        for at in range(start, stop):
            marks[columns.indices[at]] = column
        parent[column], least = len(parent), stop - start
        for other in range(column - 1, max(0, column - _LOOK_BACK) - 1, -1):
            changes = stop - start
            if least <= 2:
                break
            for at in range(np.uint64(columns.starts[other]), np.uint64(columns.starts[other + 1])):
                changes += 1 - 2 * (marks[np.uint32(columns.indices[at])] == column)
            if changes < least:
                parent[column], least = other, changes


@kernel
def _iterate(packed: _Packed, x: _Side, y: _Side, steps: int, halt: Mask) -> None:
    columns = len(x.point)
    for done in range(steps):
        if halt[0]:
            return
        age = done % _PERIOD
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
        for row in range(len(y.point)):
            _advance(y, row, 1 - _dot(packed.by_row, row, x.work), pull)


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
        total += rows.value[at] * vector[np.uint32(rows.indices[at])]
    return total


@kernel
def _fit(rows: Sets, y: Floats, load: Floats, order: Ints) -> None:
    """Shrink each dual by the worst overload of its columns, then give back what room is left."""
    for turn in range(3):
        for row in order:
            start, stop = rows.starts[row], rows.starts[row + 1]
            worst = 0.0
            for at in range(start, stop):
                worst = max(worst, load[rows.indices[at]])
            change = max(1 - worst, 0.0) if turn else y[row] / max(worst, 1.0) - y[row]
            y[row] = y[row] + change if start < stop else 0.0
            for at in range(start, stop if change else start):
                load[rows.indices[at]] += change
