"""The requirements in cells, and the part of a program that says what those earn.

Each level of a cell has a variable z: the share of the cell that reaches the level. Each condition
has a row, in which the facilities' shares of the cell add up to what its levels take.
"""

from __future__ import annotations

from collections.abc import Generator
from functools import cached_property

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, expand, starts_of
from cflg.engine.balls import Balls
from cflg.engine.coverage.cells import DemandCells, cut_at_fronts
from cflg.engine.coverage.profile import POINT, Reach
from cflg.engine.coverage.program import SLIGHT
from cflg.engine.coverage.ruled.requirements import BACKUP, BOUNDING, COUNT, FLOW, Requirements
from cflg.engine.scheduler import Step
from cflg.milp import Program
from cflg.points import Points
from cflg.problem import TOLERANCE


class Conditions:
    """Cells that are each of one kind, and their conditions, which are cells in turn.

    Attributes:
        owner, role: By condition, its cell and its role.
        repeated: The demand with a cell for each condition. `state` holds its pieces.
        cell_of_level, is_later: By level, its cell, and whether it follows another level of that.
    """

    def __init__(self, wants: Requirements, cells: DemandCells, kind: Ints, balls: Balls) -> None:
        self.wants, self.cells, self.kind = wants, cells, kind
        self.owner, self.role = np.nonzero(wants.times[kind])
        counts = np.bincount(cells.cell, minlength=len(kind))
        condition, rank = expand(counts[self.owner])
        pieces = cells.pieces[starts_of(counts)[self.owner[condition]] + rank]
        self.repeated = DemandCells(pieces, condition)
        radius = np.where(self.role == BACKUP, wants.backup, wants.radius[kind[self.owner]])
        self.state = wants.state_of(balls, pieces, radius[condition])
        self.cell_of_level, self._level = expand(wants.levels[kind])
        self.is_later: Mask = self._level > 0

    @classmethod
    def by_piece(cls, wants: Requirements, balls: Balls) -> Conditions:
        """Return a cell for each piece of demand."""
        return cls(wants, DemandCells.apart(wants.demand), wants.kind, balls)

    @classmethod
    def by_edge(cls, wants: Requirements, balls: Balls) -> Conditions:
        """Return a cell for the demand of each kind on each edge."""
        keys = wants.demand.edge + 1j * wants.kind
        _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
        return cls(wants, DemandCells(wants.demand, cell), wants.kind[first], balls)

    def divided(self, cells: DemandCells, parent: Ints) -> Conditions:
        return Conditions(self.wants, cells, self.kind[parent], self.state.balls)

    def cut_by(self, places: Points, chosen: Mask) -> Conditions:
        """Cut the chosen cells, which are single pieces, wherever the reach of a place ends."""
        state = self.state.weighing(chosen[self.owner].astype(float))
        pieces, parent = cut_at_fronts(state, self.cells.pieces, places, self.owner)
        return self.divided(DemandCells.apart(pieces), parent)

    def inherited(self, earlier: Conditions, parent: Ints) -> tuple[Ints, Ints]:
        """Return for each condition, and for each level, the one that it was divided from."""
        roles = np.searchsorted(
            4 * earlier.owner + earlier.role, 4 * parent[self.owner] + self.role
        )
        return roles, np.searchsorted(
            earlier.cell_of_level, parent[self.cell_of_level]
        ) + self._level

    def shares(
        self, places: Points, reach: Reach = BOUNDING
    ) -> Generator[Step, None, sparse.csr_array]:
        """Return for each place the share of each condition's cell that it reaches."""
        matrix = yield from self.repeated.covered_from(self.state, places, reach)
        matrix.data /= self.repeated.weight[matrix.indices]
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def takes(self) -> sparse.csr_array:
        """By condition and level, the facilities that it takes."""
        times, kind = self.wants.times, self.kind[self.owner]
        levels, first = self.wants.levels[kind], np.searchsorted(self.cell_of_level, self.owner)
        condition, rank = expand(np.where(self.role == COUNT, levels, 1))
        level = (first + (self.role == FLOW) * (levels - 1))[condition] + rank
        entries = 1.0 * times[kind, self.role][condition], (condition, level)
        return sparse.csr_array(entries, (len(kind), len(self.cell_of_level)))

    @cached_property
    def earns(self) -> sparse.csr_array:
        """By level, what it adds to each total."""
        earns = self.wants.earns[self.wants.depth * self.kind[self.cell_of_level] + self._level]
        return (sparse.diags_array(self.cells.weight[self.cell_of_level]) @ earns).tocsr()

    @cached_property
    def allowance(self) -> Floats:
        """By condition, more than the tolerance of a radius can add to the share of its cell."""
        width = self.repeated.width
        return 4 * TOLERANCE / np.maximum(width, POINT) * (width > 0)

    @cached_property
    def constant(self) -> Floats:
        """By total, what is covered already, and more than the tolerance can add to that."""
        extra = np.zeros(len(self.kind))
        extra[self.owner] = self.allowance
        return self.wants.constant + extra[self.cell_of_level] @ self.earns

    def most_earned(self, worth: Floats, duals: Floats) -> float:
        """Return the most that the cells can earn, less the price of the facilities that it takes.

        `worth` is that of each total, and `duals` are the prices by condition.
        """
        net = np.zeros((len(self.kind), self.wants.depth + 1))
        net[self.cell_of_level, self._level + 1] = self.earns @ worth - duals @ self.takes
        is_allowed = np.arange(net.shape[1]) >= self.wants.need[self.kind, None]
        best = net.cumsum(axis=1).max(axis=1, where=is_allowed, initial=-np.inf)
        return float(best.sum() + worth @ self.constant + 1e-12 * abs(net).sum())

    def program(
        self,
        places: Program,
        shares: sparse.csr_array,
        reached: sparse.csr_array,
        whole: Mask | None = None,
        *,
        lenient: bool = False,
    ) -> Program:
        """Add the levels, the conditions and the side constraints to a program of places.

        Args:
            places: Its columns are facilities, and whatever else says what they reach.
            shares: By column, what it adds to each total.
            reached: By condition and column, the share of the cell.
            whole: The cells that reach a level wholly or not at all.
            lenient: Whether to allow for the tolerance of the radii.
        """
        wants, count, kind = self.wants, len(self.cell_of_level), self.kind[self.cell_of_level]
        is_served = (wants.times[kind, FLOW] > 0) & (self._level == wants.levels[kind] - 1)
        is_ranked = (wants.levels[kind] > 1) | (wants.times[kind, COUNT] == 0)
        integer = None if whole is None else whole[self.cell_of_level] & is_ranked & ~is_served
        lower = 1.0 * (self._level < wants.need[kind])
        program = places.with_columns(np.zeros(count), lower, np.ones(count), integer)
        later, unit = np.flatnonzero(self.is_later), sparse.eye_array(count, format="csr")
        rows = sparse.block_array([[reached, -self.takes], [None, unit[later - 1] - unit[later]]])
        side = -self.allowance * (lenient & (wants.need[self.kind[self.owner]] > 0))
        program = program.with_rows(rows, np.pad(side, (0, len(later))))
        earns = self.earns.copy()
        earns.data[earns.data < SLIGHT * wants.most[earns.indices] / max(1, count)] = 0
        earns.eliminate_zeros()
        constant = self.constant + (self.earns - earns).sum(axis=0) if lenient else wants.constant
        return wants.constraints.around(program, sparse.vstack([shares, earns], "csr"), constant)
