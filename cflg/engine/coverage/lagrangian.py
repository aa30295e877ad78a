"""The Lagrangian bound, with column generation for its multipliers.

Each cell has a multiplier, as a share of its weight. A facility's *profit* is the multiplied weight
that it covers. For any multipliers, P facilities cover at most the weight less the multiplied
weight, plus their profits. Galvão and ReVelle relax the finite problem in the same way in "A
Lagrangean heuristic for the maximal covering location problem", 1996.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats
from cflg.engine.balls import Balls
from cflg.engine.coverage.cells import DemandCells
from cflg.engine.coverage.primal_dual import level_down, relax
from cflg.engine.coverage.profile import GENEROUS, CoverageState
from cflg.engine.coverage.sweep import stride, sweep_all
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import Step
from cflg.points import Points, Stretches

_WIDTH = 0.26
"""The widest that a cell starts out, as a share of δ."""

_STEPS = 100
"""The steps of the linear program between two searches for better places."""

_MOST_SAMPLES = 10
"""The most searches of a sample of the hosts for each search of them all."""

_OVERHEAD = 400_000
"""The work of a round, whatever its size."""

_MOST_CELLS = 8
"""How many times as many cells there may come to be, beyond a few thousand."""

_CELL_LIMIT = 1_500_000
"""No cells are cut beyond this many, to spare the memory."""


class LagrangianBound(NamedTuple):
    """The proof that any P facilities cover at most `intercept + slope × P`.

    One whose profit in `state` is less than `slope` lowers that by the difference.
    """

    intercept: float
    slope: float
    state: CoverageState  # with the multiplied weights

    def at(self, budget: int) -> float:
        return self.intercept + self.slope * budget


class LagrangianRelaxation:
    """The relaxation, with places added where the profit is high, and coarse cells cut."""

    def __init__(self, incumbent: Incumbent, balls: Balls) -> None:
        self.balls, weighted = balls, incumbent.instance.curve.weighted
        self.graph, self.hosts, self.halt = incumbent.graph, weighted.hosts, incumbent.halt
        self.closable, self.keep = weighted.closable, weighted.keep
        self._kept = np.zeros(len(self.closable))  # the sizes of the closable facilities
        length = float((weighted.demand.end - weighted.demand.start).sum())
        self._use(DemandCells.of(weighted.demand, max(_WIDTH, 2 * length / _CELL_LIMIT)))
        self._most_cells = min(_MOST_CELLS * len(self.cells.weight) + 4000, _CELL_LIMIT)
        self.multipliers = np.ones(len(self.cells.weight))
        self.places, self.sizes = Points.none(), np.zeros(0)
        self.level, self._samples = 0.0, 0
        self.value = 0.0
        """What the fractional facilities cover, cell by cell. The bound cannot get below that."""

    def improve(self, budget: int, refine: bool) -> Generator[Step, None, LagrangianBound]:
        """Take one round, and return the best bound that its multipliers give."""
        budget -= self.keep
        # Where few facilities choose among many hosts, a sample does as well for less work.
        step = stride(self.hosts, budget)
        for _ in range(min(step // 5, _MOST_SAMPLES)):
            yield from self._relax(budget, refine=False)
            self._add(*(yield from self._price(self.multipliers, self._sample(step))), budget)
        yield from self._relax(budget, refine)
        best, profit = yield from self._price(self.multipliers, self.hosts)
        self._add(best, profit, budget)
        multipliers = self.multipliers.copy()
        lines = [(yield from self._bound(multipliers, profit, budget))]
        for _ in range(2 if self.level else 0):
            dear = np.flatnonzero(profit > self.level * (1 + 1e-9))
            chosen = dear[np.argsort(-profit[dear], kind="stable")[: 30 * budget + 200]]
            matrix = yield from self.cells.covered_from(self.state, best[chosen])
            level_down(matrix, multipliers, self.level)
            moved, profit[dear] = yield from self._price(multipliers, self.hosts[dear])
            best.offset[dear] = moved.offset
            lines.append((yield from self._bound(multipliers, profit, budget)))
        yield Step(_OVERHEAD + 10 * len(self.cells.cell))
        return min(lines, key=lambda line: line.at(budget + self.keep))

    def _relax(self, budget: int, refine: bool) -> Generator[Step, None, None]:
        if not len(self.places):
            return
        places, count = Points.join(self.places, self.closable.starts), len(self.places)
        matrix = yield from self.cells.covered_from(self.state, places)
        weight, budgets = self.cells.weight, [(count, budget), (len(self.closable), self.keep)]
        sizes = np.append(self.sizes, self._kept)
        sizes, self.multipliers, self.level = relax(
            matrix, weight, budgets, sizes, self.multipliers, _STEPS, self.halt
        )
        yield Step(_STEPS * (matrix.nnz // 3 + len(weight) + 2 * len(sizes)))
        self.value = float(np.minimum(weight, sizes @ matrix).sum())
        self.sizes, self._kept = sizes[:count], sizes[count:]
        useful = (self.sizes > 0) | ((matrix @ self.multipliers)[:count] > 0.995 * self.level)
        if refine and len(weight) < self._most_cells:
            self._refine(matrix, sizes)
        self.places, self.sizes = self.places[useful], self.sizes[useful]

    def _refine(self, matrix: sparse.csr_array, sizes: Floats) -> None:
        """Halve the cells where what is covered twice may most make up for what is not covered."""
        weight, entries = self.cells.weight, matrix.tocoo()
        share, size = entries.data / weight[entries.col], sizes[entries.row]
        mean = np.bincount(entries.col, size * share, len(weight))
        spread = np.bincount(entries.col, size * share * (1 - share), len(weight))
        excess = weight * (spread - abs(mean - 1) / 2) * (self.cells.width > 0)
        threshold = max(np.quantile(excess, 0.8), 1e-9 * self.value)
        cells, parent = self.cells.halved(excess >= threshold)
        self._use(cells)
        self.multipliers = self.multipliers[parent]

    def _sample(self, step: int) -> Stretches:
        """Return one host in every `step`, others each time, and those beside the facilities."""
        self._samples += 1
        ends, beside = self.graph.ends, np.zeros(len(self.graph.starts), dtype=bool)
        beside[ends[self.places.edge[self.sizes > 0]]] = True
        chosen = beside[ends[self.hosts.edge, 0]] | beside[ends[self.hosts.edge, 1]]
        chosen[self._samples % step :: step] = True
        return self.hosts[chosen]

    def _add(self, best: Points, profit: Floats, budget: int) -> None:
        """Add the places of the most profit, if that is above the budget's multiplier."""
        order = np.argsort(-profit, kind="stable")
        order = order[profit[order] > self.level]
        order = order[:: 1 + len(order) // (20 * budget + 400)]
        places = Points.join(self.places, best[order])
        _, first = np.unique(places.edge + 1j * places.offset.round(9), return_index=True)
        self.places, self.sizes = places[first], np.append(self.sizes, 0.0 * order)[first]

    def _bound(
        self, multipliers: Floats, profit: Floats, budget: int
    ) -> Generator[Step, None, LagrangianBound]:
        """A host is worth at most two facilities, at its ends, or one if it has no length."""
        state = self._multiplied(multipliers)
        _, closable = yield from sweep_all(state, self.closable, GENEROUS, self.halt)
        profit = np.repeat(profit, 1 + (self.hosts.end > 0))
        slope = float(np.partition(profit, -budget)[-budget]) if budget <= len(profit) else 0.0
        intercept = self.cells.weight @ (1 - multipliers) + np.maximum(profit - slope, 0).sum()
        intercept += (np.sort(closable)[::-1][: self.keep] - slope).sum()
        return LagrangianBound(float(intercept), slope, state)

    def _price(
        self, multipliers: Floats, hosts: Stretches
    ) -> Generator[Step, None, tuple[Points, Floats]]:
        return sweep_all(self._multiplied(multipliers), hosts, GENEROUS, self.halt)

    def _use(self, cells: DemandCells) -> None:
        self.cells, self.state = cells, CoverageState.of(self.graph, self.balls, cells.pieces)

    def _multiplied(self, multipliers: Floats) -> CoverageState:
        weight = self.cells.pieces.weight * multipliers[self.cells.cell]
        return self.state._replace(demand=self.state.demand._replace(weight=weight))
