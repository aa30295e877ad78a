"""The upper bound: the Lagrangian relaxation of `coverage.lagrangian`, and a MIP on what it leaves.

The program is that of Church and ReVelle, "The maximal covering location problem", 1974.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.engine.coverage.primal_dual import relax
from cflg.engine.finite.search import SwapSearch
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import SECOND, Step, Task
from cflg.milp import Program
from cflg.milp.algebra import Builder

_STEPS = 100
"""The steps of the linear program in its first rounds. Later ones take up to 5 times as many."""

_SETTLED = 8
"""After this many rounds for one budget, the solver may be asked, and the search gets more time."""

_NONZEROS = 10_000
"""The size of model that the solver is given for each second."""

_OBJECTIVE, _SOLVER_TOLERANCE = 1e4, 1e-7
"""The gain to beat in the solver's units, and the share by which its bound is raised."""


class FiniteBounder:
    """The task that bounds the open budgets in turn. The search polishes the solver's plans."""

    def __init__(self, incumbent: Incumbent, search: SwapSearch) -> None:
        self.incumbent, self.search, self.curve = incumbent, search, search.curve
        self.incidence = incidence = search.incidence
        covers = incidence.covers
        entries = incidence.weight[covers.indices], covers.indices, covers.indptr
        self.matrix = sparse.csr_array(entries, shape=covers.shape)
        self.sizes, self.multipliers = np.zeros(covers.shape[0]), np.ones(covers.shape[1])
        self._seconds = 2.0  # that the solver gets next

    def run(self) -> Task:
        rounds: Counter[int] = Counter()
        while budgets := self.curve.to_bound():
            # One budget's multipliers bound its neighbours too, so a few are enough at first.
            for budget in budgets[:: -1 - len(budgets) // (8 + rounds.total() // 4)][::-1]:
                self._prove(budget)
                for _ in range(_SETTLED // 2):
                    rounds[budget] += 1
                    steps = _STEPS * min(5, 1 + rounds[budget] // 3)
                    if budget in self.curve.to_bound():
                        price = 1 + (rounds[budget] / _SETTLED) ** 3
                        yield Step(self.relax(budget, steps), price)
                if rounds[budget] >= _SETTLED and budget in self.curve.to_bound():
                    yield from self._solve(budget)

    def relax(self, budget: int, steps: int) -> int:
        """Improve the multipliers, prove what they show, and return the work."""
        incidence, halt = self.incidence, self.incumbent.halt
        groups = [(incidence.first_closable, budget - incidence.keep)]
        groups.append((incidence.closable, incidence.keep))
        self.sizes, self.multipliers, _ = relax(
            self.matrix, incidence.weight, groups, self.sizes, self.multipliers, steps, halt
        )
        self._prove(budget)
        return steps * (self.matrix.nnz // 4 + sum(self.matrix.shape)) + 50_000

    def _prove(self, budget: int) -> tuple[float, Floats]:
        """Return the bound for a budget, and by how much a facility at each new site lowers it."""
        incidence, count = self.incidence, budget - self.incidence.keep
        profit, closable = np.split(self.matrix @ self.multipliers, [incidence.first_closable])
        slope = float(np.partition(profit, -count)[-count]) if 0 < count <= len(profit) else 0.0
        intercept = incidence.weight @ (1 - self.multipliers) + np.maximum(profit - slope, 0).sum()
        intercept += (np.sort(closable)[::-1][: incidence.keep] - slope).sum()
        self.curve.prove(float(intercept), slope)
        return intercept + slope * budget, slope - profit

    def _solve(self, budget: int) -> Task:
        """Give the solver the sites that a better plan could use, if they are few enough."""
        incidence, curve, seconds = self.incidence, self.curve, self._seconds
        (bound, loss), floor = self._prove(budget), curve.to_beat(budget) * (1 - 1e-6)
        sites = np.flatnonzero(np.append(loss <= bound - floor, np.ones(incidence.closable, bool)))
        seconds = max(seconds, np.diff(incidence.covers.indptr)[sites].sum() / _NONZEROS)
        if not floor or not len(sites) or seconds > max(2, self.incumbent.run.used / 2):
            return
        scale = _OBJECTIVE / floor
        answer = self.incumbent.solve_program(self._program(sites, budget, scale), seconds)
        self._seconds = self._seconds if answer.status == "optimal" else 3 * seconds
        yield Step(int(SECOND * (0.05 if answer.status == "optimal" else seconds)))
        if answer.values is not None:
            chosen = sites[answer.values[: len(sites)] > 0.5]
            yield from self.search.finish(self.search.in_slots(chosen), budget)
        bound = max(floor, -answer.bound / scale * (1 + _SOLVER_TOLERANCE))
        if answer.status == "infeasible" or bound < curve.best(budget)[0]:
            claim = f"{self.incumbent.run.solver} claimed what a known plan disproves"
            self.incumbent.note(f"{claim}. The run went on without that step.")
            self._seconds = math.inf
        elif math.isfinite(bound):
            curve.prove(bound, 0.0, budget)

    def _program(self, sites: Ints, budget: int, scale: float) -> Program:
        incidence, builder = self.incidence, Builder()
        site, point = incidence.covers[sites].nonzero()
        points, point = np.unique(point, return_inverse=True)
        stands, share = builder.binaries("stands", sites), builder.reals("share", points, upper=1)
        by_kind = stands.grouped(1 * (sites >= incidence.first_closable), 2)
        rows = {
            "new": by_kind[:1] <= budget - incidence.keep,
            "kept": by_kind[1:] <= incidence.keep,
            "share": share <= stands[site].grouped(point, len(points)),
        }
        builder.require(family.named(name) for name, family in rows.items())
        return builder.minimise(-scale * incidence.weight[points] * share)
