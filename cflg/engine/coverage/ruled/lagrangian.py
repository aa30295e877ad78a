"""The Lagrangian bound under rules, with column generation for its multipliers.

Each condition has a multiplier, and a facility's *profit* is their sum over what it reaches. The
side constraints' multipliers give each covered total a *worth*, and each host a *price*. Whatever
they are, the totals are worth at most what the cells earn beyond their multipliers, plus the
facilities' profits. The solver takes that one row with the side constraints, and a count for each
class of hosts.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Mask, summed
from cflg.engine.balls import Balls
from cflg.engine.coverage.primal_dual import level_down
from cflg.engine.coverage.ruled.conditions import Conditions
from cflg.engine.coverage.ruled.requirements import BOUNDING, FEW_CLASSES, FLOW, Requirements
from cflg.engine.coverage.sweep import sweep_all
from cflg.engine.scheduler import Step
from cflg.milp import Program
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE
from cflg.setcover.pdhg import CoveringLP, LinearProgram

_WIDTH = 0.26
"""The widest that a cell starts out, as a share of its radius."""

_STEPS = 300
"""The steps of the linear program between two searches for better places."""

_STRESS = 5.0, 30.0
"""The scale of a side constraint with covered weight, and without. Their steps grow with it."""

_OVERHEAD = 3_000_000
"""The work of a round, whatever its size."""

_MOST_CELLS, _CELL_LIMIT = 6, 600_000
"""How many times as many cells there may come to be, and how many in all."""

_SMOOTHING = 0.8
"""Under capacity the multipliers swing, so they keep this share of their last values."""

_PRICES = 9
"""A unit of capacity is tried at so many even prices, and so many quantiles of the multipliers."""


class Multipliers(NamedTuple):
    """The multipliers of some conditions."""

    conditions: Conditions
    duals: Floats

    def profits(
        self, ranges: Stretches, halt: Mask
    ) -> Generator[Step, None, tuple[Points, Floats]]:
        """Return the best place on each range of a host, and no less than its profit.

        Under capacity, that is a knapsack problem, which any price for the capacity bounds. The
        profits have a second row, for a capacity with no limit.
        """
        repeated, is_flow = self.conditions.repeated, self.conditions.role == FLOW
        rate, capacity = self.duals / repeated.weight, self.conditions.wants.capacity[ranges.edge]
        paid, even = np.append(rate[is_flow & (rate > 0)], 0), np.linspace(0, 1, _PRICES)
        prices = np.unique([even * paid.max(), np.quantile(paid, even)])
        offset, choice = np.zeros(len(ranges)), np.zeros(len(ranges), dtype=np.int64)
        least, unlimited = np.full((2, len(ranges)), np.inf)
        # The bound is convex in the price, so each range can climb down to its own best one.
        for stride in (0, 8, 4, -4, 2, -2, 1, -1)[: None if len(prices) > 1 else 1]:
            tried = choice + stride
            for at in np.intersect1d(tried, np.arange(len(prices))):
                left = np.maximum(rate - prices[at] * is_flow, 0)[repeated.cell]
                state, own = (
                    self.conditions.state.weighing(repeated.pieces.weight * left),
                    np.flatnonzero(tried == at),
                )
                places, profit = yield from sweep_all(state, ranges[own], BOUNDING, halt)
                profit += prices[at] * capacity[own]
                is_less = profit < least[own]
                own = own[is_less]
                least[own], offset[own], choice[own] = profit[is_less], places.offset[is_less], at
            unlimited = unlimited if stride else least.copy()
        return Points(ranges.edge, offset), np.array([least, unlimited])


class RuledBound(NamedTuple):
    """No plan costs less than `value`, plus whatever a facility's profit is below its price.

    Attributes:
        price: By piece.
        master: A program whose optimum is a bound too, and often a better one.
    """

    value: float
    multipliers: Multipliers
    price: Floats
    master: Program


class RuledLagrangian:
    """The linear relaxation, with places added where the profit is high, and coarse cells cut.

    Attributes:
        places, sizes: The columns, and their fractional facilities.
        side_duals, own: The multipliers of the side constraints, and the user's variables.
        value: About what the fractional plan costs. The bound cannot get above that.
    """

    def __init__(self, wants: Requirements, balls: Balls, halt: Mask) -> None:
        self.wants, self.constraints, self.halt = wants, wants.constraints, halt
        coarse = Conditions.by_edge(wants, balls)
        width = _WIDTH * wants.radius[coarse.kind] / (1 + wants.has_flow)
        width = np.maximum(width, 2 * coarse.cells.width.sum() / _CELL_LIMIT)
        self.conditions = coarse.divided(*coarse.cells.narrowed(width))
        self._most_cells = min(_MOST_CELLS * len(self.conditions.kind) + 4000, _CELL_LIMIT)
        self._duals = np.zeros(len(self.conditions.owner))
        self._levels, self._order_duals = np.zeros((2, self.conditions.takes.shape[1]))
        self._shares = sparse.csr_array((0, len(self._duals)))
        self.places, self.sizes, self.value = Points.none(), np.zeros(0), np.inf
        self.side_duals = 0 * self.constraints.side
        self.own = 0 * self.constraints.program.cost[self.constraints.own]
        self._calm: Floats | None = None
        self._rng = np.random.default_rng(0)
        self._room_duals = np.zeros(len(wants.upper))

    def improve(self, refine: bool) -> Generator[Step, None, RuledBound]:
        """Take one round, and return the best bound that its multipliers give."""
        hosts = self.wants.hosts
        if self.value == np.inf:
            yield from self._seed()
        yield from self._relax(refine)
        conditions, price = self.conditions, self._prices()[hosts.edge]
        if self.wants.has_flow and self._calm is not None:
            self._calm = self._duals + _SMOOTHING * (self._calm - self._duals)
        else:
            self._calm = self._duals.copy()
        multipliers = Multipliers(conditions, self._calm)
        best, profit = yield from multipliers.profits(hosts, self.halt)
        most = int(400 + 10 * self.sizes.sum())
        yield from self._add(best, profit[0] - price - self._room_duals[self._groups], most)
        bounds = [self._bound(multipliers, profit)]
        is_free = (self.wants.upper[hosts.edge] == np.inf) & (price > 0)
        for _ in range(2):
            dear = np.flatnonzero(is_free & (profit[0] > price * (1 + 1e-9)))
            chosen = dear[np.argsort((price - profit[0])[dear], kind="stable")[: 3 * most]]
            multipliers = Multipliers(conditions, multipliers.duals.copy())
            matrix = yield from self._columns(best[chosen])
            level_down(matrix, multipliers.duals, price[chosen])
            moved, profit[:, dear] = yield from multipliers.profits(hosts[dear], self.halt)
            best.offset[dear] = moved.offset
            bounds.append(self._bound(multipliers, profit))
        yield Step(_OVERHEAD + 100 * len(self._duals))
        _, best_bound = max(bounds, key=lambda pair: pair[0])
        return best_bound

    @property
    def _groups(self) -> np.ndarray:
        return self.wants.group[self.wants.hosts.edge]

    def _seed(self) -> Generator[Step, None, None]:
        """Start with enough places to cover everything several times over."""
        weight = self.conditions.repeated.weight
        best, (profit, _) = yield from Multipliers(self.conditions, weight).profits(
            self.wants.hosts, self.halt
        )
        enough = 6 * weight.sum() / (profit.mean() or 1.0) * self.wants.depth
        yield from self._add(best, profit + 1e-300, int(400 + min(enough, len(profit))))

    def _relax(self, refine: bool) -> Generator[Step, None, None]:
        wants, conditions, edge = self.wants, self.conditions, self.places.edge
        room, most = wants.room(edge)
        groups = wants.group[edge[room.indices[room.indptr[:-1]]]]
        places = Program.of_columns(np.zeros(len(edge)), np.full(len(edge), np.inf))
        places = places.with_rows(-room, -most)
        program = conditions.program(places, wants.pieces.shares[edge], self._shares.T)
        x = [self.sizes, self._levels, self.own]
        later = np.flatnonzero(conditions.is_later)
        y = [self._room_duals[groups], self._duals, self._order_duals[later], self.side_duals]
        stress = np.ones(len(program.row_lower))
        stress[len(stress) - len(self.side_duals) :] = np.where(
            self.constraints.floors > 0, *_STRESS
        )
        primal, dual = _solve_roughly(
            program, np.concatenate(x), np.concatenate(y), stress, self.halt
        )
        self.sizes, self._levels, self.own = _split(primal, x)
        self._room_duals[groups], self._duals, self._order_duals[later], self.side_duals = _split(
            dual, y
        )
        self.value = float(program.cost @ primal) + program.constant
        yield Step((_STEPS // 2 + 40) * (program.matrix.nnz + 3 * len(primal)))
        profit = self._shares @ self._duals - self._room_duals[wants.group[edge]]
        price = self._prices()[edge]
        useful = (self.sizes > 0) | (profit > price - 0.01 * abs(price))
        self.places, self.sizes = self.places[useful], self.sizes[useful]
        self._shares = self._shares[useful]
        if refine and not wants.has_flow and 0 < len(conditions.kind) < self._most_cells:
            yield from self._refine()

    def _refine(self) -> Generator[Step, None, None]:
        """Halve the cells where what is covered too often may most make up for what is not."""
        earlier, entries = self.conditions, self._shares.tocoo()
        share, size, count = entries.data, self.sizes[entries.row], len(self._duals)
        mean = np.bincount(entries.col, size * share, count)
        spread = np.bincount(entries.col, size * share * (1 - share), count)
        kink = mean.round().clip(1, earlier.takes.sum(axis=1))
        worth = (earlier.takes > 0) @ (earlier.earns @ self._worth())
        excess = np.maximum(worth, self._duals) * (spread - abs(mean - kink) / 2)
        excess = summed(earlier.owner, excess, len(earlier.kind)) * (earlier.cells.width > 0)
        cells, parent = earlier.cells.halved((excess >= np.quantile(excess, 0.8)) & (excess > 0))
        self.conditions = conditions = earlier.divided(cells, parent)
        roles, levels = conditions.inherited(earlier, parent)
        part = cells.weight / earlier.cells.weight[parent]
        self._duals = self._duals[roles] * part[conditions.owner]
        self._order_duals = self._order_duals[levels] * part[conditions.cell_of_level]
        self._levels = self._levels[levels]
        self._shares = yield from conditions.shares(self.places)

    def _add(self, best: Points, surplus: Floats, most: int) -> Generator[Step, None, None]:
        """Add an even choice of the places whose profit is above their price."""
        order = np.argsort(-surplus, kind="stable")
        order = order[surplus[order] > 0]
        new = best[order[:: 1 + len(order) // most]]
        if not self.wants.has_flow:  # Otherwise a place may come again, to serve other demand.
            known = self.places.edge + 1j * self.places.offset.round(9)
            new = new[~np.isin(new.edge + 1j * new.offset.round(9), known)]
        shares = yield from self._columns(new)
        self.places, self.sizes = Points.join(self.places, new), np.pad(self.sizes, (0, len(new)))
        self._shares = sparse.vstack([self._shares, shares], "csr")

    def _columns(self, places: Points) -> Generator[Step, None, sparse.csr_array]:
        """Return what places reach. Under capacity, each serves the best cells until it is full."""
        shares, capacity = (
            (yield from self.conditions.shares(places)),
            self.wants.capacity[places.edge],
        )
        if not self.wants.has_flow:
            return shares
        weight = self.conditions.repeated.weight * (self.conditions.role == FLOW)
        rate = (self._duals if self._calm is None else self._calm) / self.conditions.repeated.weight
        row, cell = np.repeat(np.arange(len(capacity)), np.diff(shares.indptr)), shares.indices
        order = np.lexsort((self._rng.random(len(row)), -rate[cell], row))
        load = (shares.data * weight[cell])[order]
        before = np.cumsum(load) - load
        left = capacity[row] - (before - before[shares.indptr[row]])
        shares.data[order] *= np.divide(left, load, where=load > 0, out=1 + 0 * load).clip(0, 1)
        shares.eliminate_zeros()
        return shares

    def _reduced_costs(self) -> Floats:
        """Return by total, and then by the user's variable, its cost less what the rows pay."""
        return self.constraints.program.cost - self.side_duals @ self.constraints.rows

    def _worth(self) -> Floats:
        worth, covered = np.zeros(len(self.constraints.totals)), self.constraints.covered
        worth[covered] = -self._reduced_costs()[covered]
        return worth

    def _prices(self) -> Floats:
        return self.wants.pieces.shares @ self._reduced_costs()[: len(self.constraints.totals)]

    def _bound(self, multipliers: Multipliers, profits: Floats) -> tuple[float, RuledBound]:
        """Return a figure by which to choose among the bounds of one round, and the bound."""
        wants, constraints, hosts = self.wants, self.constraints, self.wants.hosts
        worth, prices, upper = self._worth(), self._prices(), wants.upper[hosts.edge]
        earned = multipliers.conditions.most_earned(worth, multipliers.duals)
        # Of the facilities on one host, only the outermost reach anything that the others do not.
        # So all of them together earn no more than those would with no limit on their capacity.
        profit, unlimited = profits
        useful = wants.most_useful * np.where(hosts.end > 0, 2.0, 1.0)
        useful *= np.divide(unlimited, profit, where=profit > 0, out=np.ones(len(profit)))
        useful, price = np.minimum(useful, upper), prices[hosts.edge]
        excess = np.maximum(profit - np.maximum(price, 0), 0)
        lost = earned + _dot(useful, excess)
        program, own = constraints.program, constraints.own
        reduced = self._reduced_costs()[own]
        value = program.constant + self.side_duals @ constraints.side - lost
        value -= _dot(upper, np.maximum(-price, 0)) + 1e-12 * (
            self.side_duals @ abs(constraints.side)
        )
        value += _dot(np.where(reduced > 0, program.lower[own], program.upper[own]), reduced)
        master = self._master(worth, earned, profit.copy(), np.maximum(price, 0), useful)
        return -lost, RuledBound(float(value), multipliers, prices, master)

    def _master(
        self, worth: Floats, earned: float, profit: Floats, price: Floats, useful: Floats
    ) -> Program:
        """Return the program over the counts of the classes of hosts, and the covered totals.

        It has the row twice. A class earns the highest profit of its hosts, or else just its price,
        and then each host that has more adds the difference once and for all. Under capacity, a
        third row says that no more is served than the capacities add up to.
        """
        wants, pieces, edge = self.wants, self.wants.pieces, self.wants.hosts.edge
        first, label = wants.classes(edge)
        highest, usual = np.zeros(len(first)), price[first]
        np.maximum.at(highest, label, profit)
        usual = np.minimum(usual, highest)
        extra = _dot(useful, np.maximum(profit - usual[label], 0))
        covered = self.constraints.covered
        most = wants.most[covered]
        rows = np.array([np.append(each, -worth[covered] * most) for each in (highest, usual)])
        size = abs(rows).max(initial=0) or 1.0
        # A solver may drop a tiny entry, which must not make a row stronger.
        rows = np.where(abs(rows) < 1e-7 * size, 1e-7 * (rows > 0), rows / size)
        side = -np.array([earned, earned + extra]) / size - 1e-9
        if wants.meter.is_flow.any() and not self.constraints.covers_all:
            widest = np.arange(len(most)) == np.argmax(most * wants.meter.is_flow)
            supply = np.append(wants.capacity[edge[first]] * (1 + TOLERANCE), -most * widest)
            rows, side = np.vstack([rows, supply]), np.append(side, 0)
        upper = np.append(summed(label, wants.upper[edge], len(first)), np.ones(len(covered)))
        whole = np.arange(len(upper)) < len(first) * (len(first) <= FEW_CLASSES)
        counts = replace(Program.of_columns(np.zeros(len(upper)), upper), integer=whole)
        base = np.zeros(len(self.constraints.totals))
        totals = sparse.csr_array((most, (np.arange(len(most)), covered)), (len(most), len(base)))
        return self.constraints.around(
            counts.with_rows(sparse.csr_array(rows), side),
            sparse.vstack([pieces.shares[edge[first]], totals], "csr"),
            base,
        )


def _solve_roughly(
    program: Program, x: Floats, y: Floats, stress: Floats, halt: Mask
) -> tuple[Floats, Floats]:
    """Return better primal and dual points. Each row is ≥, and is scaled up to its `stress`."""
    columns, height = program.matrix.T.tocsr().astype(float), np.zeros(len(y))
    np.maximum.at(height, columns.indices, abs(columns.data))
    height = np.where(height > 0, height, 1) / stress
    columns.data /= height[columns.indices]
    unit = abs(program.cost).mean() or 1.0
    scaled = program.cost / unit, program.row_lower / height, program.lower, program.upper
    x, y = CoveringLP(LinearProgram(columns, *scaled), x, y * height / unit).solve(_STEPS, halt)
    return x, y * unit / height


def _split(vector: Floats, like: list[Floats]) -> list[Floats]:
    return np.split(vector, np.cumsum(list(map(len, like)))[:-1])


def _dot(limits: Floats, factors: Floats) -> float:
    """Return the scalar product, in which an infinite limit counts for nothing beside 0."""
    return float(limits[factors != 0] @ factors[factors != 0])
