"""The upper bound: Lagrangian relaxation, reduced-cost fixing, and a MIP on what is left."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Generator
from functools import partial

from cflg.arrays import Ints, Mask
from cflg.engine.coverage.annealing import CoverageSearch, new_state
from cflg.engine.coverage.cells import DemandCells
from cflg.engine.coverage.half_integral import ON_GRID, cells_of, half_unit, places_on
from cflg.engine.coverage.lagrangian import LagrangianBound, LagrangianRelaxation
from cflg.engine.coverage.profile import GENEROUS, CoverageState, Reach
from cflg.engine.coverage.program import CoverageProgram, Segments, open_segments, tolerance_gain
from cflg.engine.coverage.sweep import sweep_all
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import SECOND, Step, Task, priced
from cflg.points import Points, Stretches

_ROUNDS = 5
"""The rounds of the relaxation for each budget in the first pass. Each pass doubles them."""

_PATIENCE = 4
"""After this many rounds for one budget, the search gets twice as much time as the bound."""

_NONZEROS = 20_000
"""The size of model that the solver is given for each second."""

_HEAD_START = SECOND // 8
"""The work before the solver is first asked. Most small cases are settled sooner than it starts."""

_OBJECTIVE = 1e4
"""The gain to beat, in the solver's units, so that its absolute tolerances are small beside it."""

_SOLVER_TOLERANCE = 1e-7
"""The share by which the solver's bound is raised."""

_LEAST_COST = 1e-6
"""The solver may take a cost below this for 0, so such demand is counted as covered."""


class UpperBounder:
    """The task that bounds the open budgets, in passes of growing effort."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.goal, self.state = (
            incumbent,
            incumbent.instance.curve,
            new_state(incumbent),
        )
        self.weighted = incumbent.instance.curve.weighted
        self.relaxation = LagrangianRelaxation(incumbent, self.state.balls)
        self.descent = CoverageSearch(incumbent, self.state, 0)
        self._rounds: Counter[int] = Counter()
        self._failed = math.inf, 0.0  # the size of a model, and the seconds that were too few

    def run(self) -> Task:
        effort = 1
        if 1 in self.goal.to_bound():
            yield from self._place_one()
        while budgets := self.goal.to_bound():
            # One budget's multipliers bound its neighbours too, so a few are enough at first.
            for budget in budgets[:: -1 - len(budgets) // (8 * effort)][::-1]:
                line = yield from self._relax(budget, _ROUNDS * effort)
                if line is not None and self.incumbent.scheduler.spent > _HEAD_START:
                    seconds = max(2, self.incumbent.run.used / 2 / len(budgets))
                    yield from self._solve(budget, line, seconds)
            effort *= 2 if set(budgets) & set(self.goal.to_bound()) else 1

    def _place_one(self) -> Generator[Step, None, None]:
        """Settle a budget of one facility by a single sweep."""
        hosts, solution = self.weighted.hosts, self.descent.solution
        _, gains = yield from sweep_all(self.state, hosts, GENEROUS, self.incumbent.halt)
        self.goal.prove(0.0, float(gains.max()))
        yield from solution.fill(hosts[gains >= 0.999 * gains.max()], 1, math.inf)
        self.goal.offer(solution.points, solution.covered)

    def _relax(self, budget: int, rounds: int) -> Generator[Step, None, LagrangianBound | None]:
        """Return the best line of some rounds, or None once the budget is no longer open."""
        relaxation, best, refine = self.relaxation, None, False
        for _ in range(rounds):
            if budget not in self.goal.to_bound():
                return None
            self._rounds[budget] += 1
            price = 1 + self._rounds[budget] / _PATIENCE
            line = yield from priced(relaxation.improve(budget, refine), price)
            self.goal.prove(line.intercept, line.slope)
            if (used := relaxation.sizes > 0).any():
                self.goal.fractional = relaxation.places[used], relaxation.sizes[used]
            best = line if best is None or line.at(budget) < best.at(budget) else best
            bound = best.at(budget)
            refine = (
                not refine and bound - relaxation.value < (bound - self.goal.best(budget)[0]) / 3
            )
        return best if budget in self.goal.to_bound() else None

    def _solve(
        self, budget: int, line: LagrangianBound, seconds: float
    ) -> Generator[Step, None, None]:
        """Give the solver the places that a better plan could use, if they are few enough."""
        incumbent, goal = self.incumbent, self.goal
        size, too_few = self._failed
        most = min(_NONZEROS * seconds, size / 2 if seconds < 3 * too_few else math.inf)
        floor = goal.to_beat(budget) * (1 - 10 * _SOLVER_TOLERANCE)
        if not floor:
            return
        is_open = partial(self._is_open, line, line.at(budget) - floor)
        hosts = Stretches.join(self.weighted.hosts, self.weighted.closable)
        hosts, demand = hosts[(yield from is_open(hosts))], self.weighted.demand
        profile: Segments | None
        if half := half_unit(incumbent.graph.lengths, demand):
            demand, places = cells_of(demand, half), places_on(hosts, half)
            places = places[(yield from is_open(places, ON_GRID))]
            profile = yield from self._from_places(places, demand)
        else:
            profile = yield from self._from_segments(hosts.edge, is_open, most)
        if profile is None or not 0 < profile.size <= most:
            return
        scale = _OBJECTIVE / floor
        model = CoverageProgram(profile, demand, budget, scale, self.weighted)
        answer = incumbent.solve_program(model.program, seconds)
        bound = max(floor, -answer.bound / scale * (1 + _SOLVER_TOLERANCE))
        bound += tolerance_gain(demand if half else demand[model.pieces])
        weight = demand.weight[model.pieces]
        bound += float(weight[scale * weight < _LEAST_COST].sum())
        self._failed = self._failed if answer.status == "optimal" else (profile.size, seconds)
        yield Step(int(SECOND * (0.05 if answer.status == "optimal" else seconds)))
        if answer.values is not None:
            self.descent.solution.load(model.points(answer.values))
            yield from self.descent.finish(budget)
        if answer.status in ("failed", "infeasible") or bound < goal.best(budget)[0]:
            if answer.status != "failed":
                claim = f"{incumbent.run.solver} claimed what a known plan disproves"
                incumbent.note(f"{claim}. The run went on without that step.")
            self._failed = 0, math.inf
        elif math.isfinite(bound):
            goal.prove(bound, 0.0, budget)

    def _is_open(
        self, line: LagrangianBound, slack: float, ranges: Stretches, reach: Reach = GENEROUS
    ) -> Generator[Step, None, Mask]:
        """Say on which ranges a facility may lower the line by no more than the slack."""
        _, profit = yield from sweep_all(line.state, ranges, reach, self.incumbent.halt)
        return (line.slope - profit <= slack) | (ranges.edge >= self.weighted.first_closable)

    def _from_places(self, places: Stretches, demand: Stretches) -> Generator[Step, None, Segments]:
        state = CoverageState.of(self.incumbent.graph, self.state.balls, demand)
        cells = DemandCells.apart(demand)
        covered = yield from cells.covered_from(state, places.starts, ON_GRID)
        covered.data *= covered.data > demand.weight[covered.indices] / 2
        return Segments.from_places(places, covered)

    def _from_segments(
        self, hosts: Ints, is_open: Callable[[Stretches], Generator[Step, None, Mask]], most: float
    ) -> Generator[Step, None, Segments | None]:
        """Return the open segments, or give up once it looks too large."""
        self.descent.solution.reset(Points.none())
        order = self.descent.rng.permutation(hosts)
        profiles = yield from open_segments(self.state, order, is_open, most)
        return Segments.join(profiles) if profiles else None
