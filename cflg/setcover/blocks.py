"""The iteration of `pdhg` on a block of columns. Different threads can take different blocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Indices, Mask
from cflg.compiled.jit import kernel, step
from cflg.setcover.delta_encoding import near_parents, relative
from cflg.setcover.sliced_ellpack import Singles, SlicedMatrix, multiply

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
    target: Singles  # the costs, or the right-hand sides
    lower: Singles
    upper: Singles
    work: Singles
    signed: Singles  # see `sliced_ellpack`

    @classmethod
    def of(cls, start: Floats, *given: Floats) -> Vectors:
        """Take the start, the steps, the targets and the bounds."""
        room = np.zeros(len(start) + 1), np.zeros(2 * len(start) + 1)
        return cls(*(vector.astype(np.float32) for vector in (start, start, start, *given, *room)))


class _Packed(NamedTuple):
    """The columns less their parents (see `delta_encoding`): the entries of ±1, and the others."""

    parent: Indices  # by column: an earlier column, or the number of columns for none
    by_column: SlicedMatrix
    by_row: SlicedMatrix
    column: Indices
    row: Indices
    value: Singles


class Block:
    """Some columns, on just the `rows` that they meet or that are `wanted` anyway."""

    x: Vectors
    y: Vectors

    def __init__(self, columns: sparse.csr_array, wanted: Mask | bool = True) -> None:
        is_met = np.zeros(columns.shape[1], dtype=bool) | wanted
        is_met[columns.indices] = True
        self.size, self.rows = columns.shape[0], np.flatnonzero(is_met)
        parent = near_parents(columns)
        packed = relative(columns, parent)
        local = (np.cumsum(is_met, dtype=np.int32) - 1)[packed.indices]
        packed = sparse.csr_array((packed.data, local, packed.indptr), (self.size, len(self.rows)))
        other = np.flatnonzero(abs(packed.data) != 1)
        column = np.searchsorted(packed.indptr, other, side="right") - 1
        rest = column.astype(np.uint32), local[other].astype(np.uint32)
        value, packed.data[other] = packed.data[other].astype(np.float32), 0
        packed.eliminate_zeros()
        signs = SlicedMatrix.of(packed), SlicedMatrix.of(packed.T.tocsr())
        self._packed = _Packed(parent.astype(np.uint32), *signs, *rest, value)
        self.step_work = packed.nnz // 4 + len(other) + sum(packed.shape)

    def iterate(self, halves: range, halt: Mask) -> int:
        """Take these half steps, and return the work.

        An even one moves x, and leaves the rows' coverage in `y.work`.
        """
        _iterate(self._packed, self.x, self.y, halves.start, halves.stop, halt)
        return len(halves) * self.step_work // 2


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
        _accumulate(x.work, packed.column, packed.value, y.point, packed.row)
        x.work[columns] = 0
        for column in range(columns):
            x.work[column] += x.work[packed.parent[column]]
        _advance(x, np.float32(1), pull)
        for column in range(columns - 1, -1, -1):
            x.work[packed.parent[column]] += x.work[column]
        multiply(packed.by_row, x.work, x.signed, y.work)
        _accumulate(y.work, packed.row, packed.value, x.work, packed.column)


@step
def _accumulate(out: Singles, to: Indices, value: Singles, vector: Singles, of: Indices) -> None:
    for at in range(len(value)):
        out[to[at]] += value[at] * vector[of[at]]


@step
def _restart(side: Vectors) -> None:
    for at in range(len(side.point)):
        side.point[at] = side.anchor[at] = side.best[at]


@step
def _advance(side: Vectors, sign: np.float32, pull: np.float32) -> None:
    """Take a step from the loads or the coverage in `work`, and leave its reflection there."""
    point, anchor, best, steps, target, lower, upper, work, _ = side
    for at in range(len(point)):
        ahead = point[at] + steps[at] * sign * (work[at] - target[at])
        best[at] = min(upper[at], max(lower[at], ahead))
    for at in range(len(point)):
        work[at] = best[at] + best[at] - point[at]
        moved = work[at] + pull * (anchor[at] - work[at])
        point[at] = moved if abs(moved) > _TINY else np.float32(0)
