"""Lowers the upper bound: by prices, and where few places are left in doubt, by the MIP solver."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Generator

import numpy as np

from cflg.engine.coverage.desk import Desk
from cflg.engine.coverage.exact import Model, Sight
from cflg.engine.coverage.pricing import Line, Pricing
from cflg.engine.coverage.search import Search
from cflg.engine.coverage.sight import GENEROUS
from cflg.engine.coverage.sweep import survey
from cflg.engine.crew import SECOND, Step, Task
from cflg.milp import Answer
from cflg.points import Points, Stretches

_ROUNDS = 5
"""The rounds of pricing for each budget in the first pass. Each pass doubles them."""

_PATIENCE = 4
"""After this many rounds for one budget, the search gets twice as much time as the bound."""

_NONZEROS = 20_000
"""The size of model that the solver is given for each second."""

_HEAD_START = SECOND // 8
"""The work before the solver is first asked. Most small cases are settled sooner than it starts."""

_NODES = 100
"""Under a work limit, the solver's nodes for each second that it would otherwise be given."""

_OBJECTIVE = 1e4
"""The gain to beat, in the solver's units, so that its absolute tolerances are small beside it."""

_DOUBT = 1e-7
"""The share by which the solver's bound is raised."""


class Prover:
    """The task that bounds the open budgets, in passes of growing effort."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self.goal, self.scene = desk, desk.goal, desk.new_scene()
        demand = desk.weighted.demand
        self.pricing = Pricing(desk.graph, self.scene.balls, demand, desk.hosts, desk.halt)
        self.polisher = Search(desk, self.scene, 0)
        self._rounds: Counter[int] = Counter()
        self._failed = math.inf, 0.0  # the size of a model, and the seconds that were too few

    def run(self) -> Task:
        effort = 1
        while budgets := self.goal.to_bound():
            # One budget's prices bound its neighbours too, so a few are enough at first.
            for budget in budgets[:: -1 - len(budgets) // (8 * effort)][::-1]:
                line = yield from self._price(budget, _ROUNDS * effort)
                if line is not None and self.desk.crew.spent > _HEAD_START:
                    yield from self._solve(budget, line, max(2, self.desk.used / 2 / len(budgets)))
            effort *= 2 if set(budgets) & set(self.goal.to_bound()) else 1

    def _price(self, budget: int, rounds: int) -> Generator[Step, None, Line | None]:
        """Return the best line of some rounds, or None once the budget is no longer open."""
        pricing, best, refine = self.pricing, None, False
        for _ in range(rounds):
            if budget not in self.goal.to_bound():
                return None
            self._rounds[budget] += 1
            price = 1 + self._rounds[budget] / _PATIENCE
            line = yield from _priced(pricing.improve(budget, refine), price)
            self.goal.prove(line.intercept, line.slope)
            if (used := pricing.sizes > 0).any():
                self.desk.fractional = pricing.places[used], pricing.sizes[used]
            best = line if best is None or line.at(budget) < best.at(budget) else best
            bound = best.at(budget)
            refine = not refine and bound - pricing.value < (bound - self.goal.best(budget)[0]) / 3
        return best if budget in self.goal.to_bound() else None

    def _solve(self, budget: int, line: Line, seconds: float) -> Generator[Step, None, None]:
        """Give the solver the places that a better plan could use, if they are few enough."""
        desk, goal = self.desk, self.goal
        size, too_few = self._failed
        most = min(_NONZEROS * seconds, size / 2 if seconds < 3 * too_few else math.inf)
        floor = goal.to_beat(budget) * (1 - 10 * _DOUBT)
        if not floor or not (
            sight := (yield from self._sight(line, line.at(budget) - floor, most))
        ):
            return
        scale = _OBJECTIVE / floor
        model = Model(sight, desk.weighted.demand, budget, scale)
        answer = self._ask(model, seconds)
        bound = max(floor, -answer.bound / scale * (1 + _DOUBT) + model.fringe)
        self._failed = self._failed if answer.status == "optimal" else (sight.size, seconds)
        yield Step(int(SECOND * (0.05 if answer.status == "optimal" else seconds)))
        if answer.values is not None:
            self.polisher.layout.reset(model.points(answer.values))
            yield from self.polisher.finish(budget)
        if answer.status in ("failed", "infeasible") or bound < goal.best(budget)[0]:
            failure = answer.message or f"{desk.run.solver} claimed what a known plan disproves"
            desk.note(f"{failure}. The run went on without that step.")
            self._failed = 0, math.inf
        elif math.isfinite(bound):
            goal.prove(bound, 0.0, budget)

    def _sight(self, line: Line, slack: float, most: float) -> Generator[Step, None, Sight | None]:
        """Return the segments that lower the line by less than the slack, unless they are many."""

        def is_open(ranges: Stretches) -> Generator[Step, None, np.ndarray]:
            _, earned = yield from survey(line.scene, ranges, GENEROUS, self.desk.halt)
            return line.slope - earned <= slack

        hosts = self.desk.hosts.edge[(yield from is_open(self.desk.hosts))]
        self.polisher.layout.reset(Points.none())
        sights, size = [], 0
        for done, host in enumerate(self.polisher.rng.permutation(hosts).tolist(), 1):
            sight = Sight.of(self.scene, host)
            sights.append(sight.only((yield from is_open(sight.segments))))
            size += sights[-1].size
            yield Step(40_000 + 10 * sight.size)
            if size > most * min(1, 0.1 + 2 * done / len(hosts)):
                return None
        return Sight.join(sights) if size else None

    def _ask(self, model: Model, seconds: float) -> Answer:
        desk, run = self.desk, self.desk.run
        by_work = run.work_limit is not None
        with desk.solver_running:
            return desk.solver.solve(
                model.program,
                seconds=run.remaining if by_work else min(seconds, run.remaining),
                node_limit=math.ceil(_NODES * seconds) if by_work else None,
                should_stop=lambda: bool(desk.halt[0]),
                seed=run.seed,
            )


def _priced(task: Generator[Step, None, Line], price: float) -> Generator[Step, None, Line]:
    """Pass on a task's steps at another price."""
    try:
        while True:
            yield next(task)._replace(price=price)
    except StopIteration as end:
        return end.value
