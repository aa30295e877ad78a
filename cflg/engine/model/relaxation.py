"""The witness relaxation under rules: each witness has its own radius and right-hand side."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.check.rules import capacities
from cflg.engine.bound.relaxation import FOREVER, SLACK, Band, WitnessRelaxation
from cflg.engine.model.capacity import Supply, rounded
from cflg.engine.model.cells import GENEROUS, STRICT, Reacher
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.pieces import Pieces, labels
from cflg.engine.reach import sets_at
from cflg.milp import Program
from cflg.points import Points
from cflg.setcover.dominance import supersets
from cflg.setcover.pdhg import LinearProgram

_STAY = 2
"""The rounds for which a cut is kept after it was last of use. A new one has twice as many."""

_FLOW = 100
"""The work for each arc that the flow of a first round may take."""

_LEVELS = 12
"""Up to this many different costs, a column also dominates those that cost more."""


class RuledRelaxation(WitnessRelaxation):
    """The witnesses and capacity cuts, the program that they make, and its linear solution.

    Any facility can give way to a column that covers as much, costs no more, and is the same to
    every row.

    Attributes:
        covering: The set cover of the witnesses, with the cuts.
        program: That with the side constraints too. `x` and `y` solve it roughly.
        centres: The points around which only one facility fits, as far as they are known.
        finite: The last program that was whole, with its places and its witnesses.
    """

    most_points, generous, strict = 3_000, GENEROUS, STRICT

    def __init__(
        self,
        reacher: Reacher,
        constraints: SideConstraints,
        rng: np.random.Generator,
        halt: Mask,
        threads: int = 1,
    ) -> None:
        self.reacher, self.constraints, self.pieces = reacher, constraints, reacher.pieces
        pieces = self.pieces
        super().__init__(pieces.graph, pieces.requirements, reacher, rng, halt, threads)
        self.existing, self.centres = pieces.existing, Points.none()
        self.finite: tuple[Program, Points, Points] | None = None
        self._unit = abs(pieces.cost[pieces.graph.sites]).mean() if pieces.cost.any() else 1.0
        self._own = 0 * constraints.program.cost[constraints.own]
        self.side_duals = 0 * constraints.side
        self._has_capacity = pieces.problem.rules.capacity is not None
        # Sets of demand pieces, each with a cut and its rounding.
        shape = int(self._has_capacity), len(pieces.requirements[0].pieces)
        self._sets = sparse.csr_array(np.ones(shape))
        self._cut_duals, self._cut_until = np.zeros((2, shape[0])), np.full(1, FOREVER)
        self._by_piece: Supply | None = None

    def inherit(self, earlier: RuledRelaxation) -> None:
        """Take the witnesses from an earlier solve of the same problem."""
        if self.is_exact or not earlier.round:
            return
        edge, length = earlier.witnesses.edge, earlier.graph.lengths[earlier.witnesses.edge]
        inside = Points(edge, earlier.witnesses.offset.clip(1e-6 * length, (1 - 1e-6) * length))
        points, is_demand = self.pieces.as_demand(earlier.pieces.lift(inside))
        self.witnesses, self.rows = points[is_demand], earlier.rows[is_demand]
        self.rows["keep_until"][self.rows["keep_until"] < FOREVER] = _STAY

    def renew(self) -> int:
        """Swap the rows that have been slack for some that the linear solution breaks."""
        added = super().renew()
        if self._has_capacity:
            useful = self._cut_duals.sum(axis=0) > SLACK * self._unit
            until = np.maximum(self._cut_until, useful * (self.round + _STAY))
            kept = until >= self.round
            self._sets, self._cut_duals = self._sets[kept], self._cut_duals[:, kept]
            self._cut_until = until[kept]
        return added + self.add_cuts(self.x, least=2e-3)

    def add_cuts(self, x: Floats, least: float = 1e-7, *, lasting: bool = False) -> int:
        """Add the capacity cuts that this solution of the last program misses by `least`."""
        if not self._has_capacity:
            return 0
        rows = summed(self._supplier, x, len(self._supply.capacity) - self._supply.existing)
        sets, work = self._supply.short_sets(rows, _FLOW * (1 + self.round / 4), self.halt)
        matrix, side = self.cuts(sets)
        sets = sets[matrix @ x < side - least]
        count = sets.shape[0]
        self._sets = sparse.vstack([self._sets, sets], "csr")
        self._cut_duals = np.pad(self._cut_duals, [(0, 0), (0, count)])
        until = FOREVER if lasting else self.round + 2 * _STAY
        self._cut_until = np.append(self._cut_until, np.full(count, until))
        self._spend(work + 5 * self._supply.reach.nnz)
        return count

    def add_centres(self, places: Points, x: Floats, least: float) -> int:
        """Add the packing rows that facilities of these sizes break by more than `least`."""
        if (spacing := self.reacher.spacing) is None:
            return 0
        found = spacing.overfull(places[x > 1e-3], x[x > 1e-3], least, 30 + int(x.sum()))
        found = found[~np.isin(found.keys, self.centres.keys)]
        self.centres = Points.join(self.centres, found)
        if len(found):
            self.columns = self.columns[:, :0]  # So that even an exact program gets new columns.
        return len(found)

    def packing(self) -> tuple[sparse.csr_array, Floats]:
        """Return the ≥ rows that limit the columns: for each candidate, and for each centre."""
        rows, side = self.pieces.shared_room(self.places.edge)
        if self.reacher.spacing is None:
            return rows, side
        balls = self.reacher.spacing.balls(self.centres, self.places)
        return sparse.vstack([rows, -balls], "csr"), np.append(side, -np.ones(len(self.centres)))

    def cuts(self, sets: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
        rows, side = self._supply.cuts(sets)
        return rows[:, self._supplier], side

    def _linear(self) -> tuple[LinearProgram, Floats, Floats]:
        """Make the program, and scale its costs and its rows to about 1."""
        pieces, piece = self.pieces, self.places.edge
        covering = Program.of_columns(pieces.cost[piece], pieces.upper[piece])
        self.covering = covering.with_rows(self.columns.T.tocsr(), self.need.astype(float))
        if self._has_capacity:
            self._set_supply()
            cuts = self.cuts(self._sets)
            self.covering = self.covering.with_rows(*cuts).with_rows(*rounded(*cuts))
        self.program = program = self.constraints.around(self.covering, pieces.shares[piece])
        if not self.halt[0]:
            self.finite = program, self.places, self.witnesses
        self._height = np.ones(len(program.row_lower))
        if len(self._height) > len(self.rows) and len(program.cost):
            others = abs(program.matrix[len(self.rows) :]).max(axis=1).toarray().ravel()
            self._height[len(self.rows) :] = np.where(others > 0, others, 1)
        columns = program.matrix.T.tocsr()
        columns.data /= self._height[columns.indices]
        cost, need = program.cost / self._unit, program.row_lower / self._height
        y = (
            np.append(self._cut_duals, self.side_duals)
            * self._height[len(self.rows) :]
            / self._unit
        )
        self._spend(20 * columns.nnz + 2_000_000)
        linear = LinearProgram(columns, cost, need, program.lower, program.upper)
        return linear, np.append(self.x, self._own), np.append(self.rows["y"], y)

    def _take(self, x: Floats, y: Floats) -> None:
        super()._take(x, y)
        self._own, self.y = x[len(self.x) :], y * self._unit / self._height
        by_cut, self.side_duals = np.split(self.y[len(self.rows) :], [self._cut_duals.size])
        self._cut_duals = by_cut.reshape(2, -1)

    def _owners(self, places: Points, sets: sparse.csr_array, sites: Mask) -> Band:
        # A facility may be wanted where it covers no witness.
        idle = np.setdiff1d(np.flatnonzero(sites), places.edge)
        places = Points.join(places, Points(idle, self.graph.lengths[idle] / 2))
        sets.resize(len(places), sets.shape[1])
        crowd = np.zeros(len(places), dtype=np.int64)
        if (spacing := self.reacher.spacing) is not None and len(self.centres):
            # The best place in some balls is a maximal one, or else on the border of another.
            borders = spacing.borders(self.centres)
            borders = borders[sites[borders.edge]]
            reach = self.reacher.inward(self.witnesses, self.generous * self.rows["radius"])
            more = sets_at(self.graph, reach, borders, self.reacher.delay)
            places, sets = Points.join(places, borders), sparse.vstack([sets, more], "csr")
            order = np.argsort(places.keys, kind="stable")
            places, sets = places[order], sets[order]
            crowd = labels(spacing.balls(self.centres, places).T.tocsr())
        wider = sparse.hstack([sets, self._classes(places.edge, crowd)], "csr")
        self._spend(8 * sets.nnz + 200 * len(places))
        return places, supersets(wider, self.halt), sets

    def _classes(self, piece: Ints, crowd: Ints) -> sparse.csr_array:
        """Return further members for the columns' sets, so that a superset really does dominate."""
        pieces = self.pieces
        levels, level = np.unique(pieces.cost[piece], return_inverse=True)
        is_alone = (pieces.upper[piece] < np.inf) | (self._has_capacity and not self.is_exact)
        kind = (
            np.where(is_alone, -1 - piece, pieces.kind[piece]) * (crowd.max(initial=0) + 1) + crowd
        )
        if len(levels) > _LEVELS:
            kind, level, levels = kind * len(levels) + level, 0 * level, levels[:1]
        kind = np.unique(kind, return_inverse=True)[1]
        rows = np.arange(len(piece))
        own = sparse.csr_array(
            (np.ones(len(piece)), (rows, kind)), (len(piece), kind.max(initial=0) + 1)
        )
        cheap = sparse.csr_array(level[:, None] <= np.arange(len(levels)))
        return sparse.hstack([own, cheap], "csr").astype(np.int8)

    def _set_supply(self) -> None:
        """Say what each column could serve. Of finite demand, that is just its own witnesses."""
        self._supply = self._by_piece = self._by_piece or _reach_by_piece(self.reacher)
        self._supplier = np.searchsorted(np.flatnonzero(self.pieces.graph.sites), self.places.edge)
        if self.is_exact:
            reach, capacity, weight, existing = self._by_piece
            own = self.columns[:, : len(weight)].multiply(weight).tocsr()
            own.eliminate_zeros()
            capacity = np.append(capacity[:existing], self.pieces.capacity[self.places.edge])
            reach = sparse.vstack([reach[:existing], own], "csr")
            self._supply = Supply(reach, capacity, weight, existing)
            self._supplier = np.arange(len(self.places))


def _reach_by_piece(reacher: Reacher) -> Supply:
    """Return no less than any place on each site piece reaches of each piece of demand."""
    pieces: Pieces = reacher.pieces
    demand, sites = pieces.requirements[0], np.flatnonzero(pieces.graph.sites)
    radius, ends = GENEROUS * demand.radius.max(initial=0), pieces.ends_of(sites)
    from_ends = reacher.outward(ends, radius)
    best = from_ends[: len(sites)].maximum(from_ends[len(sites) :])
    reach = sparse.vstack([reacher.outward(pieces.existing, radius), best], "csr")
    piece, place, first, second = reacher.depths(reach, radius, demand, GENEROUS)
    length, weight = pieces.graph.lengths[demand.pieces][piece], pieces.weight[demand.pieces]
    is_reached = 1.0 * (np.maximum(first, second) >= 0)
    share = np.divide(first.clip(0) + second.clip(0), length, where=length > 0, out=is_reached)
    shape = reach.shape[0], len(weight)
    served = sparse.csr_array((share.clip(0, 1) * weight[piece], (place, piece)), shape)
    served.eliminate_zeros()
    capacity = np.append(capacities(pieces.problem, Points.none()), pieces.capacity[sites])
    return Supply(served, capacity, weight, len(pieces.existing))
