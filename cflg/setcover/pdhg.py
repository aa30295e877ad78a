"""The linear relaxation of a covering problem, solved roughly, and the bound that its duals prove.

The problem is to minimise Σx subject to Ax ≥ 1 and x ≥ 0, with A of ones. The method is the
primal-dual hybrid gradient, diagonally scaled, with reflection and Halpern's anchor.

Chambolle and Pock (2011) gave the method and its scaling. Lu and Yang, "Restarted Halpern PDHG for
linear programming" (2024), gave the restarts.

Short primal steps settle x, and short dual steps settle y. Duals that still swing overload columns,
and lose much when they are made feasible. So a solve goes from the one to the other in stages, and
takes x from the first and y from the last.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.check.proof.claims import UNIT
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step
from cflg.setcover.delta_encoding import near_parents, relative
from cflg.setcover.sliced_ellpack import Singles, SlicedMatrix, multiply

_STAGES = (0.5, 1.5), (0.35, 10.0), (0.15, 300.0)
"""Each stage's share of the steps, and its balance, which lengthens x's step and shortens y's."""

_PERIOD = 150
"""The steps between restarts."""

_TINY = np.float32(1e-12)
"""Less than this is 0. Numbers that fade away further become slow to work with."""


class Vectors(NamedTuple):
    """The primal or the dual half of the iteration."""

    point: Singles
    anchor: Singles
    best: Singles  # the projected point, which is the answer
    step: Singles
    work: Singles
    signed: Singles  # see `sliced_ellpack`

    @classmethod
    def of(cls, start: Floats, steps: Floats) -> Vectors:
        vectors = start, start, start, steps, np.zeros(len(start) + 1), np.zeros(2 * len(start) + 1)
        return cls(*(vector.astype(np.float32) for vector in vectors))


class _Packed(NamedTuple):
    """The columns less their parents. See `delta_encoding`."""

    parent: NDArray[np.uint32]  # by column: an earlier column, or the number of columns for none
    by_column: SlicedMatrix
    by_row: SlicedMatrix


class CoveringLP:
    """One relaxation. `columns` has a row for each column of A."""

    def __init__(self, columns: sparse.csr_array) -> None:
        self.columns = columns
        parent = near_parents(columns)
        packed = relative(columns, parent)
        self._packed = _Packed(
            parent.astype(np.uint32), SlicedMatrix.of(packed), SlicedMatrix.of(packed.T.tocsr())
        )
        self.step_work = packed.nnz // 4 + sum(columns.shape)

    def solve(self, x: Floats, y: Floats, steps: int, halt: Mask) -> tuple[Floats, Floats]:
        """Return better primal and dual points than these."""
        primals = []
        for halves, balance in stages(steps):
            by_column, by_row = step_sizes(self.columns, x, y, balance)
            primal, dual = Vectors.of(x, by_column), Vectors.of(y, by_row)
            self.iterate(primal, dual, range(halves), halt)
            x, y = primal.best.astype(float), dual.best.astype(float)
            primals.append(x)
        return primals[0], y

    def iterate(self, x: Vectors, y: Vectors, halves: range, halt: Mask) -> None:
        """Take these half steps. An even one moves x, and leaves the rows' coverage in `y.work`."""
        _iterate(self._packed, x, y, halves.start, halves.stop, halt)


def stages(steps: int) -> list[tuple[int, float]]:
    """Return the half steps and the balance of each stage of a solve."""
    return [(2 * math.ceil(share * steps), balance) for share, balance in _STAGES]


def step_sizes(
    columns: sparse.csr_array, x: Floats, y: Floats, balance: float
) -> tuple[Floats, Floats]:
    """Any positive weights give steps that converge. These favour what is in use."""
    by_column, by_row = np.sqrt(x + 0.01), np.sqrt(y + 0.01)
    return (
        balance * by_column / np.maximum(columns @ by_row, 0.1),
        by_row / np.maximum(by_column @ columns, 0.1) / balance,
    )


def feasible_duals(columns: sparse.csr_array, y: Floats) -> Floats:
    """Return duals near `y` that load no column by more than 1. Their sum is a bound.

    They are multiples of 1 / `UNIT`, so sums of them have no rounding error.
    """
    y = y.copy()
    _fit(Csr.of(columns.T), y, columns @ y, np.argsort(-y, kind="stable"))
    y = np.maximum(y, 0)
    return floored(y / max(1.0, (columns @ y).max(initial=0)))


def floored(values: Floats) -> Floats:
    """Round down to what a proof can hold."""
    return np.floor(values * UNIT) / UNIT


@kernel
def _iterate(packed: _Packed, x: Vectors, y: Vectors, first: int, stop: int, halt: Mask) -> None:
    columns = len(x.point)
    for half in range(first, stop):
        if halt[0]:
            return
        age = half // 2 % _PERIOD
        pull = np.float32(1 / (age + 2))
        if half % 2:
            _advance(y, np.float32(-1), pull)
            continue
        if age == 0:
            _restart(x)
            _restart(y)
        multiply(packed.by_column, y.point, y.signed, x.work)
        x.work[columns] = 0
        for column in range(columns):
            x.work[column] += x.work[packed.parent[column]]
        _advance(x, np.float32(1), pull)
        for column in range(columns - 1, -1, -1):
            x.work[packed.parent[column]] += x.work[column]
        multiply(packed.by_row, x.work, x.signed, y.work)


@step
def _restart(side: Vectors) -> None:
    for at in range(len(side.point)):
        side.point[at] = side.anchor[at] = side.best[at]


@step
def _advance(side: Vectors, sign: np.float32, pull: np.float32) -> None:
    """Take a step from the loads or the coverage in `work`, and leave its reflection there."""
    point, anchor, best, steps, work, _ = side
    for at in range(len(point)):
        best[at] = max(np.float32(0), point[at] + steps[at] * sign * (work[at] - np.float32(1)))
        work[at] = best[at] + best[at] - point[at]
        moved = work[at] + pull * (anchor[at] - work[at])
        point[at] = moved if abs(moved) > _TINY else np.float32(0)


@kernel
def _fit(rows: Csr, y: Floats, load: Floats, order: Ints) -> None:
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
