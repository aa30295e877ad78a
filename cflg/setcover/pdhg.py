"""The linear relaxation of a covering problem, solved roughly, and the bound that its duals prove.

The problem is to minimise c·x subject to Ax ≥ b and bounds on x, with A mostly of ones. The method
is the primal-dual hybrid gradient, diagonally scaled, with reflection and Halpern's anchor.

Chambolle and Pock (2011) gave the method and its scaling. Lu and Yang, "Restarted Halpern PDHG for
linear programming" (2024), gave the restarts.

Short primal steps settle x, and short dual steps settle y. Duals that still swing overload columns,
and lose much when they are made feasible. So a solve goes from the one to the other in stages, and
takes x from the first and y from the last.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, starts_of
from cflg.check.proof.claims import UNIT
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel
from cflg.setcover.blocks import Block, Vectors

_STAGES = (0.5, 1.5), (0.35, 10.0), (0.15, 300.0)
"""Each stage's share of the steps, and its balance, which lengthens x's step and shortens y's."""

_TURN = 20_000_000
"""The work that a lone block does in one turn."""


class LinearProgram(NamedTuple):
    """`columns` has a row for each column of A. Costs and entries should be near 1 at most."""

    columns: sparse.csr_array
    cost: Floats
    need: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def covering(cls, columns: sparse.csr_array) -> LinearProgram:
        """Return the program in which each column costs 1, and each row needs 1."""
        ones = np.ones(columns.shape[0])
        return cls(columns, ones, np.ones(columns.shape[1]), 0 * ones, np.inf * ones)


class CoveringLP:
    """One solve of a program, whose columns are those of `blocks`, one after the other.

    Each block has a copy of the rows that it meets. After each step, the copies of a row add up
    their coverage, so they keep the same dual, and the iteration is the same as on the whole.
    """

    def __init__(
        self, program: LinearProgram, x: Floats, y: Floats, blocks: Sequence[Block] = ()
    ) -> None:
        self.program, self.x, self.y = program, x, y
        self.blocks = blocks or [Block(program.columns)]
        rows = np.concatenate([np.append(block.rows, len(y)) for block in self.blocks])
        self._coverage = np.zeros(len(rows), dtype=np.float32)  # with each block's spare place
        self._shared = np.flatnonzero((np.bincount(rows)[rows] > 1) & (rows < len(y)))
        self._row = np.unique(rows[self._shared], return_inverse=True)[1]

    def solve(self, steps: int, halt: Mask) -> tuple[Floats, Floats]:
        """Improve `x` and `y`, and return them."""
        for halves in self.turns(steps):
            for block in self.blocks:
                block.iterate(halves, halt)
        return self.x, self.y

    def turns(self, steps: int) -> Iterator[range]:
        """Do the same, but yield the half steps that the caller must take on every block."""
        blocks, x = self.blocks, self.x
        length = 2 if len(blocks) > 1 else 2 * max(20, _TURN // (1 + blocks[0].step_work))
        for stage, (share, balance) in enumerate(_STAGES):
            self._start(x, balance)
            halves = 2 * math.ceil(share * steps)
            for first, stop in pairwise([0, *range(length - 1, halves, length), halves]):
                yield range(first, stop)
                total = np.bincount(self._row, self._coverage[self._shared])
                self._coverage[self._shared] = total[self._row]
            x = np.concatenate([block.x.best for block in blocks], dtype=float)
            self.x, self.y = self.x if stage else x, np.zeros(len(self.y))
            for block in blocks:
                self.y[block.rows] = block.y.best

    def _start(self, x: Floats, balance: float) -> None:
        """Set the steps. Any positive weights converge, and these favour what is in use."""
        (columns, cost, need, lower, upper), y = self.program, self.y
        by_column, by_row = np.sqrt(abs(x) + 0.01), np.sqrt(y + 0.01)
        load, coverage = products(columns, by_column, by_row)
        primal = x, balance * by_column / np.maximum(load, 0.1), cost, lower, upper
        dual = y, by_row / np.maximum(coverage, 0.1) / balance, need, 0 * y, np.inf + y
        first = starts_of(np.array([block.size for block in self.blocks]))
        room = starts_of(np.array([len(block.rows) + 1 for block in self.blocks]))
        for at, block in enumerate(self.blocks):
            own, work = slice(*first[at : at + 2]), self._coverage[room[at] : room[at + 1]]
            block.x = Vectors.of(*(vector[own] for vector in primal))
            block.y = Vectors.of(*(vector[block.rows] for vector in dual))._replace(work=work)


def products(columns: sparse.csr_array, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return `abs(columns) @ y` and `x @ abs(columns)`, without scipy's copies."""
    load, coverage = np.zeros(len(x)), np.zeros(len(y))
    _multiply(_entries(columns), x, np.ascontiguousarray(y), load, coverage)
    return load, coverage


def feasible_duals(columns: sparse.csr_array, y: Floats) -> Floats:
    """Return duals near `y` that load no column by more than 1. Their sum is a bound.

    They are multiples of 1 / `UNIT`, so sums of them have no rounding error.
    """
    rows, ones = columns.T.tocsr(), np.ones(columns.shape[0])
    y = fitted(rows, y * (np.diff(rows.indptr) > 0), ones)
    return floored(y / max(1.0, products(columns, ones, y)[0].max(initial=0)))


def fitted(rows: sparse.csr_array, y: Floats, price: Floats) -> Floats:
    """Return duals near `y` that load no column beyond its price. No entry may be negative."""
    y, slack = y.copy(), price - products(rows, y.copy(), price)[1]
    _fit(_entries(rows), y, slack, price, np.argsort(-y, kind="stable"))
    return np.maximum(y, 0)


def floored(values: Floats) -> Floats:
    """Round down to what a proof can hold."""
    return np.floor(values * UNIT) / UNIT


def _entries(matrix: sparse.csr_array) -> Csr:
    """Return a matrix for the kernels. One of type int8 is all ones, and needs no values."""
    return Csr.of(matrix, None if matrix.dtype == np.int8 else float)


@kernel
def _multiply(columns: Csr, x: Floats, y: Floats, load: Floats, coverage: Floats) -> None:
    starts, rows, value = columns
    for column in range(len(x)):
        total, size = 0.0, x[column]
        for at in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
            entry = abs(value[at]) if len(value) else 1.0
            total += entry * y[rows[at]]
            coverage[rows[at]] += entry * size
        load[column] = total


@kernel
def _fit(rows: Csr, y: Floats, slack: Floats, price: Floats, order: Ints) -> None:
    """Shrink each dual by the worst overload of its columns, then give back what room is left."""
    starts, columns, value = rows
    for turn in range(3):
        for row in order:
            start, stop = np.uint64(starts[row]), np.uint64(starts[row + 1])
            share, room = 1.0, np.inf
            for at in range(start, stop if turn or y[row] else start):
                left = slack[columns[at]]
                if not turn and left < 0:
                    share = min(share, price[columns[at]] / (price[columns[at]] - left))
                elif turn and (not len(value) or value[at] > 0):
                    room = min(room, left / value[at] if len(value) else left)
                    if room <= 0:
                        break
            change = y[row] * (share - 1) + (room if 0 < room < np.inf else 0.0)
            y[row] += change
            for at in range(start, stop if change else start):
                slack[columns[at]] -= change * (value[at] if len(value) else 1.0)
