"""The witness relaxation under rules: each witness has its own radius and right-hand side."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.check.rules import capacities
from cflg.engine.model.capacity import Supply, rounded
from cflg.engine.model.cells import GENEROUS, Reacher
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.linear import solve_roughly
from cflg.engine.model.pieces import Pieces
from cflg.engine.reach import maximal_sets
from cflg.milp import Program
from cflg.points import Points
from cflg.prepare.graph import nearest_mark
from cflg.setcover.dominance import supersets
from cflg.setcover.instance import SetCover

_FOREVER = 1 << 60
_STAY = 2
"""The rounds for which a new witness or cut is kept, even if it is slack."""

_FINITE = 3_000
"""Demand of up to this many points is taken whole from the start."""

_LEVELS = 12
"""Up to this many different costs, a column also dominates those that cost more."""


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Points of demand that need `times` facilities within `radius`."""

    edge: Ints
    offset: Floats
    radius: Floats
    times: Ints
    y: Floats
    keep_until: Ints

    @property
    def points(self) -> Points:
        return Points(self.edge, self.offset)

    def __getitem__(self, which: Mask) -> Witnesses:
        return Witnesses(*(column[which] for column in vars(self).values()))

    def __add__(self, other: Witnesses) -> Witnesses:
        return Witnesses(*map(np.append, vars(self).values(), vars(other).values()))


class RuledRelaxation:
    """The witnesses and capacity cuts, the program that they make, and its linear solution.

    Attributes:
        places: One place for each column. Any facility can give way to a column that covers as
            much, costs no more, and is the same to every row.
        cover: The set cover of the witnesses.
        covering: That with the cuts, as a program.
        program: That with the side constraints too. `x` and `y` solve it roughly.
        finite: The last program that was whole, with its places and its witnesses.
        is_exact: Whether the witnesses are all the demand.
    """

    def __init__(
        self, reacher: Reacher, constraints: SideConstraints, rng: np.random.Generator, halt: Mask
    ) -> None:
        self.reacher, self.constraints, self.rng, self.halt = reacher, constraints, rng, halt
        self.pieces = pieces = reacher.pieces
        self.round, self.work = 0, 0
        self.finite: tuple[Program, Points, Points] | None = None
        self.places, self.x = Points.none(), np.zeros(0)
        self._own = 0 * constraints.program.cost[constraints.own]
        self.side_duals = 0 * constraints.side
        self.witnesses = self._witnesses(Points.none(), np.zeros(0), 1, lasting=True)
        demand = pieces.requirements[0].pieces
        self.is_exact = len(demand) <= _FINITE and not pieces.graph.lengths[demand].any()
        self._has_capacity = pieces.problem.rules.capacity is not None
        # Sets of demand pieces, each with a cut and its rounding.
        self._sets = sparse.csr_array(np.ones((int(self._has_capacity), len(demand))))
        self._cut_duals, self._cut_until = np.zeros((2, self._sets.shape[0])), np.full(1, _FOREVER)
        self._by_piece = _reach_by_piece(reacher) if self._has_capacity else None
        for each in pieces.requirements if self.is_exact else ():
            points = Points(demand, np.zeros(len(demand)))
            self.witnesses += self._witnesses(points, each.radius, each.times, lasting=True)
        if not self.is_exact:
            self.add_neglected(Points.none(), np.zeros(0), _first_count(reacher, rng))

    def inherit(self, earlier: RuledRelaxation) -> None:
        """Take the witnesses from an earlier solve of the same problem."""
        known = earlier.witnesses
        if self.is_exact or not earlier.round:
            return
        points, is_demand = self.pieces.as_demand(earlier.pieces.lift(known.points))
        until = np.where(known.keep_until == _FOREVER, _FOREVER, _STAY)
        moved = replace(known, edge=points.edge, offset=points.offset, keep_until=until)
        self.witnesses = moved[is_demand]

    def solve(self, steps: int) -> None:
        """Make the program of the present witnesses and cuts, and improve its linear solution."""
        if not self.is_exact or not len(self.places):
            self._rebuild()
        self.covering = self.cover.program()
        if self._has_capacity:
            cuts = self.cuts(self._sets)
            self.covering = self.covering.with_rows(*cuts).with_rows(*rounded(*cuts))
        self.program = self.constraints.around(self.covering, self.pieces.shares[self.places.edge])
        if not self.halt[0]:
            self.finite = self.program, self.places, self.witnesses.points
        y = np.concatenate([self.witnesses.y, self._cut_duals.ravel(), self.side_duals])
        x, self.y = solve_roughly(self.program, np.append(self.x, self._own), y, steps, self.halt)
        self.x, self._own = np.split(x, [len(self.places)])
        counts = np.cumsum([len(self.witnesses.y), self._cut_duals.size])
        by_witness, by_cut, self.side_duals = np.split(self.y, counts)
        self.witnesses = replace(self.witnesses, y=by_witness)
        self._cut_duals = by_cut.reshape(2, -1)
        self.work += (steps // 2 + 40) * (self.program.matrix.nnz + 3 * len(x)) + 2_000_000

    def renew(self) -> int:
        """Swap the rows that have been slack for some that the linear solution breaks."""
        self.round += 1
        witnesses, small = self.witnesses, 5e-4 * abs(self.program.cost).mean()
        renewed = (witnesses.y > small) & (witnesses.keep_until <= self.round)
        witnesses.keep_until[renewed] = self.round + 1
        self.witnesses = witnesses[witnesses.keep_until >= self.round]
        if self._has_capacity:
            useful = self._cut_duals.sum(axis=0) > small
            until = np.maximum(self._cut_until, useful * (self.round + _STAY))
            kept = until >= self.round
            self._sets, self._cut_duals = self._sets[kept], self._cut_duals[:, kept]
            self._cut_until = until[kept]
        support = self.x > 1e-3
        most = 60 + int(1.5 * self.x.sum())
        added = self.add_neglected(self.places[support], self.x[support], most, least=0.03)
        return added + self.add_cuts(self.x, least=2e-3)

    def add_neglected(
        self, places: Points, x: Floats, most: int, least: float = 0.5, *, lasting: bool = False
    ) -> int:
        """Add up to `most` witnesses for each requirement that facilities of these sizes fail."""
        before, graph = len(self.witnesses.y), self.pieces.graph
        for demand in () if self.is_exact else self.pieces.requirements:
            cells = self.reacher.cells(places, demand)
            lack = cells.shortfall(x) + 1e-3 * self.rng.random(len(cells.need))
            short = np.flatnonzero(lack > least)
            short = short[np.argsort(-lack[short], kind="stable")]
            short = short[np.unique(cells.piece[short], return_index=True)[1]]
            # A point that is worse off than all on the pieces around it stands for them.
            ends, worst = graph.ends[cells.middles(short).edge], np.zeros(graph.node_count)
            np.maximum.at(worst, ends, lack[short, None])
            merit = lack[short] + 0.5 * (worst[ends] == lack[short, None]).sum(axis=1)
            short = short[np.sort(np.argsort(-merit - 0.1 * self.rng.random(len(short)))[:most])]
            radius = demand.radius[cells.piece[short]]
            self.witnesses += self._witnesses(
                cells.middles(short), radius, demand.times, lasting=lasting
            )
        return len(self.witnesses.y) - before

    def add_cuts(self, x: Floats, least: float = 1e-7, *, lasting: bool = False) -> int:
        """Add the capacity cuts that this solution of the last program misses by `least`."""
        if not self._has_capacity:
            return 0
        rows = summed(self._supplier, x, len(self._supply.capacity) - self._supply.existing)
        sets = self._supply.short_sets(rows)
        matrix, side = self.cuts(sets)
        sets = sets[matrix @ x < side - least]
        count = sets.shape[0]
        self._sets = sparse.vstack([self._sets, sets], "csr")
        self._cut_duals = np.pad(self._cut_duals, [(0, 0), (0, count)])
        until = _FOREVER if lasting else self.round + 2 * _STAY
        self._cut_until = np.append(self._cut_until, np.full(count, until))
        self.work += 30 * self._supply.reach.nnz
        return count

    def cuts(self, sets: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
        rows, side = self._supply.cuts(sets)
        return rows[:, self._supplier], side

    def _witnesses(self, points: Points, radius: Floats, times: int, *, lasting: bool) -> Witnesses:
        until, ones = _FOREVER if lasting else self.round + _STAY, np.ones(len(points), np.int64)
        return Witnesses(
            points.edge, points.offset, radius, times * ones, np.zeros(len(ones)), until * ones
        )

    def _rebuild(self) -> None:
        pieces, witnesses = self.pieces, self.witnesses
        reach = self.reacher.inward(witnesses.points, GENEROUS * witnesses.radius)
        standing = np.bincount(pieces.graph.ends[pieces.existing.edge, 0], minlength=reach.shape[1])
        pattern = sparse.csr_array((np.ones(reach.nnz), reach.indices, reach.indptr), reach.shape)
        need = np.maximum(witnesses.times - pattern @ standing, 0)
        places, sets = maximal_sets(self.reacher.graph, reach, self.halt)
        # A facility may be wanted where it covers no witness.
        idle = np.setdiff1d(np.flatnonzero(pieces.graph.sites), places.edge)
        places = Points.join(places, Points(idle, pieces.graph.lengths[idle] / 2))
        sets.resize(len(places), sets.shape[1])
        order = np.argsort(places.keys, kind="stable")
        places, sets = places[order], sets[order]
        owner = supersets(sparse.hstack([sets, self._classes(places.edge)], "csr"), self.halt)
        kept = owner == np.arange(len(owner))
        before, shares = self.places[self.x > 0], self.x[self.x > 0]
        self.places, column = places[kept], (np.cumsum(kept) - 1)[owner]
        self.x = summed(column[nearest_mark(places, before)], shares, len(self.places))
        piece = self.places.edge
        plain = SetCover.of(sets[kept], self.x, witnesses.y)
        self.cover = replace(plain, cost=pieces.cost[piece], need=need, upper=pieces.upper[piece])
        if self._by_piece is not None:
            self._set_supply(self._by_piece)
        self.work += 20 * reach.nnz + 20 * sets.nnz + 300 * len(owner)

    def _classes(self, piece: Ints) -> sparse.csr_array:
        """Return further members for the columns' sets, so that a superset really does dominate."""
        pieces = self.pieces
        levels, level = np.unique(pieces.cost[piece], return_inverse=True)
        is_alone = (pieces.upper[piece] < np.inf) | (self._has_capacity and not self.is_exact)
        kind = np.where(is_alone, -1 - piece, pieces.kind[piece])
        if len(levels) > _LEVELS:
            kind, level, levels = kind * len(levels) + level, 0 * level, levels[:1]
        kind = np.unique(kind, return_inverse=True)[1]
        rows = np.arange(len(piece))
        own = sparse.csr_array(
            (np.ones(len(piece)), (rows, kind)), (len(piece), kind.max(initial=0) + 1)
        )
        cheap = sparse.csr_array(level[:, None] <= np.arange(len(levels)))
        return sparse.hstack([own, cheap], "csr").astype(np.int8)

    def _set_supply(self, by_piece: Supply) -> None:
        """Say what each column could serve. Of finite demand, that is just its own witnesses."""
        self._supply = by_piece
        self._supplier = np.searchsorted(np.flatnonzero(self.pieces.graph.sites), self.places.edge)
        if self.is_exact:
            reach, capacity, weight, existing = by_piece
            own = self.cover.columns[:, : len(weight)].multiply(weight).tocsr()
            own.eliminate_zeros()
            capacity = np.append(capacity[:existing], self.pieces.capacity[self.places.edge])
            reach = sparse.vstack([reach[:existing], own], "csr")
            self._supply = Supply(reach, capacity, weight, existing)
            self._supplier = self.cover.origin


def _first_count(reacher: Reacher, rng: np.random.Generator) -> int:
    """Return a few witnesses for each ball's worth of nodes."""
    demand = reacher.pieces.requirements[0]
    some = rng.integers(len(demand.pieces), size=20)
    points = Points(demand.pieces[some], np.zeros(len(some)))
    ball = reacher.inward(points, demand.radius[some]).nnz / len(some)
    return 100 + int(3.5 * reacher.pieces.graph.node_count / max(ball, 1))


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
