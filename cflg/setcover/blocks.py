"""The iteration of `pdhg` on blocks of columns, which different threads can take.

Each block has a copy of the rows that its columns meet. After each step, the copies of a row add up
their coverage, so they keep the same dual, and the iteration is the same as on the whole.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Mask, starts_of
from cflg.setcover.pdhg import CoveringLP, Vectors, step_sizes


class Block:
    """Some columns, on just the `rows` that they meet."""

    x: Vectors
    y: Vectors

    def __init__(self, columns: sparse.csr_array) -> None:
        is_met = np.zeros(columns.shape[1], dtype=bool)
        is_met[columns.indices] = True
        self.size, self.rows = columns.shape[0], np.flatnonzero(is_met)
        local = (np.cumsum(is_met, dtype=np.int32) - 1)[columns.indices]
        shape = self.size, len(self.rows)
        self._program = CoveringLP(sparse.csr_array((columns.data, local, columns.indptr), shape))

    def iterate(self, halves: range, halt: Mask) -> int:
        """Take these half steps, and return the work."""
        self._program.iterate(self.x, self.y, halves, halt)
        return len(halves) * self._program.step_work // 2


class BlockLP:
    """One stage of a solve, on blocks whose columns, one after the other, are `columns`."""

    def __init__(
        self,
        blocks: Sequence[Block],
        columns: sparse.csr_array,
        x: Floats,
        y: Floats,
        balance: float,
    ) -> None:
        self._blocks, self._row_count = blocks, len(y)
        by_column, by_row = step_sizes(columns, x, y, balance)
        rows = np.concatenate([np.append(block.rows, len(y)) for block in blocks])
        self._coverage = np.zeros(len(rows), dtype=np.float32)  # with each block's spare place
        self._shared = np.flatnonzero((np.bincount(rows)[rows] > 1) & (rows < len(y)))
        self._row = np.unique(rows[self._shared], return_inverse=True)[1]
        first = starts_of(np.array([block.size for block in blocks]))
        room = starts_of(np.array([len(block.rows) + 1 for block in blocks]))
        for at, block in enumerate(blocks):
            own, work = slice(*first[at : at + 2]), self._coverage[room[at] : room[at + 1]]
            block.x = Vectors.of(x[own], by_column[own])
            block.y = Vectors.of(y[block.rows], by_row[block.rows])._replace(work=work)

    def exchange(self) -> None:
        """Add up the coverage of shared rows. That is due whenever every block has moved its x."""
        total = np.bincount(self._row, self._coverage[self._shared])
        self._coverage[self._shared] = total[self._row]

    def solution(self) -> tuple[Floats, Floats]:
        y = np.zeros(self._row_count)
        for block in self._blocks:
            y[block.rows] = block.y.best
        return np.concatenate([block.x.best for block in self._blocks], dtype=float), y
