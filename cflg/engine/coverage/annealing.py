"""A greedy start, and then ever longer runs of simulated annealing from the best solution."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from cflg.compiled.random import random_state
from cflg.engine.balls import Balls
from cflg.engine.coverage.cooling import Cooling
from cflg.engine.coverage.moves import Neighbourhood, relocate
from cflg.engine.coverage.profile import CoverageState
from cflg.engine.coverage.solution import PartialCover
from cflg.engine.coverage.sweep import stride
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import Step, Task
from cflg.points import Points
from cflg.problem import TOLERANCE

_VISITS_PER_EXCHANGE = 10
"""A run is followed by one exchange of closures for so many of its visits to each facility."""

_OVERHEAD = 5_000
"""The work of a step, whatever its size."""


def new_state(incumbent: Incumbent) -> CoverageState:
    """Return a state with no facilities for one task."""
    balls = Balls.of(incumbent.graph, 1 + 3 * TOLERANCE, incumbent.pool_size)
    return CoverageState.of(incumbent.graph, balls, incumbent.instance.curve.weighted.demand)


class CoverageSearch:
    """One thread's search for plans."""

    def __init__(self, incumbent: Incumbent, state: CoverageState, stream: int) -> None:
        self.incumbent, self.goal, self.clock = incumbent, incumbent.instance.curve, incumbent.run
        self.rng, self.weighted = incumbent.new_rng(stream), incumbent.instance.curve.weighted
        self.solution = PartialCover(self.weighted, state, incumbent.halt)
        self.moves = Neighbourhood(
            nearest_host=self.weighted.nearest_site.edge,
            promising=self.weighted.hosts.edge,
            vacancy=self.weighted.hosts.edge[:1].copy(),
            vacancy_gain=np.zeros(1),
            random=random_state(self.rng),
            first_closable=self.weighted.first_closable,
        )

    def construct(self) -> Task:
        """Make a greedy plan for each budget."""
        solution, goal, budgets = self.solution, self.goal, self.goal.to_search()
        solution.load(Points.none())
        for step in self._fill(budgets[-1]):
            if self.incumbent.run.should_stop():  # The run may end before this plan is whole.
                self._offer()
            yield step
        order = solution.points
        for budget in sorted({min(budget, len(order)) for budget in budgets}):
            solution.reset(order[:budget])
            solution.trim(budget, goal.enough)
            self._offer()
            yield Step(solution.state.balls.take_work() + _OVERHEAD)
            if solution.halt[0]:
                return

    def run(self, cover: Points | None = None) -> Task:
        """Search until the goal is reached. Begin by thinning out a full cover, if one is given."""
        if cover is not None:
            self.solution.reset(self.weighted.on_hosts(cover))
            for budget in reversed(self.goal.to_search()):
                self.solution.trim(budget, self.goal.enough)
                yield from self.finish(budget)
                self.incumbent.has_descended = True
        cooling = Cooling(self.clock)
        while budgets := self.goal.to_search():
            cooling.begin()
            for index, budget in enumerate(budgets):
                if budget in self.goal.to_search():
                    allowed = 0.9 * self.clock.left / (len(budgets) - index)
                    yield from self._start(budget)
                    yield from self._anneal(cooling, allowed)
                    yield from self.finish(budget)
                    self.incumbent.has_descended = True
            for _ in range(cooling.visits // _VISITS_PER_EXCHANGE if self.weighted.keep else 0):
                yield from self._exchange(budgets[0])
            cooling.end(longer=bool(set(budgets) & set(self.goal.to_search())))

    def finish(self, budget: int) -> Generator[Step, None, None]:
        """Settle the facilities, drop those that are not needed, use the budget, and offer."""
        solution, goal = self.solution, self.goal
        for _ in range(6):
            yield from self._visit(2 * solution.count, 0.0)
        solution.trim(budget, goal.enough)
        yield Step(solution.state.balls.take_work() + 10 * _OVERHEAD)
        if solution.count < budget and solution.covered < goal.enough:
            yield from solution.fill(self.weighted.hosts, budget, goal.enough)
            solution.trim(budget, goal.enough)
            yield Step(solution.state.balls.take_work())
        self._offer()

    def use_up(self, budget: int) -> Generator[Step, None, None]:
        """Add greedily to the best plan, until the budget is used or nothing more gains."""
        solution, goal, count = self.solution, self.goal, -1
        solution.load(goal.best(budget)[1])
        if self.incumbent.run.should_stop():  # A small sample will have to do.
            hosts, missing = self.weighted.hosts, budget - solution.count
            yield from solution.fill(
                hosts[:: 1 + len(hosts) // (3 * missing + 20)], budget, goal.enough
            )
        while count != solution.count:
            yield from self._fill(budget)
            count = solution.count
            solution.trim(budget, goal.enough)
        self._offer()

    def _offer(self) -> None:
        if self.solution.is_closable.sum() == self.weighted.keep:  # A halt may cut a trim short.
            self.goal.offer(self.solution.points, self.solution.covered)

    def _fill(self, budget: int) -> Generator[Step, None, None]:
        """Add facilities greedily, from a sample of the hosts if that has enough."""
        hosts = self.weighted.hosts
        for sample in (hosts[:: stride(hosts, budget - self.weighted.keep)], hosts):
            yield from self.solution.fill(sample, budget, self.goal.enough)

    def _exchange(self, budget: int) -> Generator[Step, None, None]:
        """Reopen a closed facility, close another, and place the least useful new one afresh.

        Annealing moves one facility at a time, and seldom gets there: the first step loses much.
        """
        solution = self.solution
        solution.load(self.goal.best(budget)[1])
        points = solution.points
        closed = np.setdiff1d(self.weighted.closable.edge, points.edge)
        points.edge[self.rng.choice(np.flatnonzero(solution.is_closable))] = self.rng.choice(closed)
        solution.reset(points)
        solution.trim(budget - 1, math.inf)
        yield from self._fill(budget)
        yield from self.finish(budget)

    def _start(self, budget: int) -> Generator[Step, None, None]:
        """Load the best plan that is known, with as many facilities as the budget allows."""
        solution = self.solution
        places, sizes = self.goal.fractional
        if len(places):
            drawn = self.rng.choice(places.edge, 4 * len(places), p=sizes / sizes.sum())
            anywhere = self.rng.choice(self.weighted.hosts.edge, 2 * len(places))
            self.moves = self.moves._replace(promising=np.append(drawn, anywhere))
        points, larger = self.goal.best(budget)[1], self.goal.best(budget + 1)[1]
        solution.load(larger if len(points) < budget < len(larger) else points)
        if solution.count > budget:
            solution.trim(budget, math.inf)
        yield from solution.fill(self.weighted.hosts, budget, math.inf)

    def _anneal(self, cooling: Cooling, seconds: float) -> Generator[Step, None, None]:
        if not (solution := self.solution).count:
            return
        mean, best = solution.covered / solution.count, (solution.covered, solution.points)
        for stage in cooling.stages(solution.count, seconds):
            yield from self._visit(stage.visits, mean * stage.temperature, stage.done)
            if solution.covered >= self.goal.enough:
                return
            if solution.covered > best[0] or stage.age < 0.5:
                best = solution.covered, solution.points
        solution.reset(best[1])

    def _visit(
        self, visits: int, temperature: float, first: int = 0
    ) -> Generator[Step, None, None]:
        solution = self.solution
        arguments = first, solution.count, visits, temperature, solution.halt
        solution.covered += relocate(solution.state, solution.slots, self.moves, *arguments)
        yield Step(solution.state.balls.take_work() + _OVERHEAD)
