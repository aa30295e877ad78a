"""A finite set cover with its linear solution, and the ways to make it smaller."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.milp import Program
from cflg.setcover.dominance import minimal_rows, supersets
from cflg.setcover.pdhg import CoveringLP, LinearProgram, feasible_duals


@dataclass(frozen=True, eq=False)
class SetCover:
    """Choose columns of least cost that cover every row.

    Attributes:
        columns: A matrix with a row for each column, which lists the rows that it covers.
        origin: The number of each column in the set cover that this one was taken from.
        rows: The same for each row.
        x: A fractional cover, roughly optimal.
        y: Duals, roughly optimal.
        need: How many times each row must be covered. None is once.
        upper: How many times each column may be chosen. None is once.
    """

    columns: sparse.csr_array
    cost: Floats
    origin: Ints
    rows: Ints
    x: Floats
    y: Floats
    need: Floats | None = None
    upper: Floats | None = None

    @classmethod
    def of(cls, columns: sparse.csr_array, x: Floats, y: Floats) -> SetCover:
        """Return the set cover in which each column costs 1."""
        return cls(columns, np.ones(len(x)), np.arange(len(x)), np.arange(len(y)), x, y)

    @property
    def is_unit(self) -> bool:
        """Whether every column costs 1, so that any bound may be rounded up."""
        return bool((self.cost == 1).all())

    @property
    def needs(self) -> Floats:
        return np.ones(len(self.y)) if self.need is None else self.need

    def program(self) -> Program:
        """Return the set cover as an integer program, to which side constraints may be added."""
        upper = np.ones(len(self.x)) if self.upper is None else self.upper
        return Program.of_columns(self.cost, upper).with_rows(self.columns.T, self.needs)

    def only(self, columns: Mask | Ints) -> SetCover:
        fields = ("columns", "cost", "origin", "x")
        kept = {name: getattr(self, name)[columns] for name in fields}
        return replace(self, upper=None if self.upper is None else self.upper[columns], **kept)

    def merged(self, owner: Ints) -> SetCover:
        """Keep the columns that own themselves, each with the x of all that it owns."""
        x = summed(owner, self.x, len(owner))
        whole = replace(self, x=x)
        return whole.only((owner == np.arange(len(owner))) & (np.diff(self.columns.indptr) > 0))

    def undominated(self, halt: Mask) -> SetCover:
        """Drop, in turns, the rows that others imply and the columns within others. Costs are 1."""
        cover = self
        while True:
            rows = minimal_rows(cover.columns.T.tocsr(), halt)
            columns = cover.columns[:, rows]
            smaller = replace(cover, columns=columns, rows=cover.rows[rows], y=cover.y[rows])
            smaller = smaller.merged(supersets(columns, halt))
            if len(smaller.x) > 0.98 * len(cover.x) or not len(smaller.x):
                return smaller
            cover = smaller

    def refined(self, finer: SetCover, known: int, halt: Mask) -> tuple[SetCover, sparse.csr_array]:
        """Add the rows of `finer` after its first `known`, which this one was taken from.

        New rows tell apart columns that were one. On the old rows, each of `finer` must lie within
        an old column, which it *refines*. The matrix lists the new columns of each old one.
        """
        count, rows = len(self.x), np.append(self.rows, np.arange(known, len(finer.y)))
        needed = minimal_rows(finer.columns[:, rows].T.tocsr(), halt)
        rows = rows[needed | (rows < known)]
        y = np.append(self.y, np.zeros(len(rows) - len(self.y)))
        finer = replace(finer, columns=finer.columns[:, rows], rows=rows, y=y)
        finer = finer.merged(supersets(finer.columns, halt))
        before = finer.columns[:, : len(self.y)]
        refinement = np.flatnonzero(np.diff(before.indptr))
        both = sparse.vstack([self.columns, before], format="csr")
        owner = supersets(both, halt)[count + refinement]
        ones = np.ones(len(refinement), dtype=np.int8)
        return finer, sparse.csr_array((ones, (owner, refinement)), shape=(count, len(finer.x)))

    def solved(self, steps: int, halt: Mask) -> SetCover:
        """Improve `x` and `y`, and make `y` overload no column. Costs are 1."""
        x, y = CoveringLP(LinearProgram.covering(self.columns), self.x, self.y).solve(steps, halt)
        return replace(self, x=x, y=feasible_duals(self.columns, y))


def round_up(value: float) -> int:
    """Return the least count that a bound allows, less any rounding error in the bound."""
    return math.ceil(value - 1e-6 - 1e-10 * abs(value))
