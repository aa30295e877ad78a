"""The most coverage for some budgets, or the fewest facilities for a weight, on the driver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cflg.check.feasibility import reachable_part
from cflg.engine.coverage.annealing import CoverageSearch, new_state
from cflg.engine.coverage.curve import Budgets, CoverageCurve, Quota
from cflg.engine.coverage.reduction import reduce_weighted
from cflg.engine.coverage.tasks import call_every_kernel
from cflg.engine.driver import HARDLY_RAN, drive
from cflg.engine.finite import tasks as finite
from cflg.engine.finite.search import SwapSearch
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.kernels import load
from cflg.engine.repair import complete
from cflg.engine.scheduler import Scheduler
from cflg.milp import require_solver
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Outcome, Run

_FULL_COVER = 0.25
"""The share of what is left of the limit that goes to a full cover, if that would be a start."""


class MostWeight:
    """Solves for some rising budgets. `keep` of the problem's closed facilities may stay open.

    `report` hears the run, the budget with the widest gap, and its count, weight and bound.
    """

    def __init__(
        self,
        problem: Problem,
        budgets: Sequence[int],
        run: Run,
        report: Callable[..., object],
        keep: int = 0,
    ) -> None:
        weighted = reduce_weighted(problem, keep)
        self._curve = curve = Budgets([budget + keep for budget in budgets], weighted, run.gap)
        served, clock = weighted.served, replace(run)

        def show() -> None:
            index = int(np.argmax(curve.upper - curve.gain))
            gain, points = curve.best(budgets[index] + keep)
            upper = served + max(gain, float(curve.upper[index]))
            report(clock, budgets[index], max(0, len(points) - keep), served + gain, upper)

        self._outcome = _pursue(problem, curve, run, show)
        self._filler, still_open = _Filler(problem, curve, run), set(curve.to_bound())
        self.upper_bounds: list[float] = (served + curve.upper).tolist()
        reason = self._outcome.stopped_by
        self.stopped_by = [reason if n in still_open else "gap" for n in curve.budgets]

    def outcome(self, budget: int) -> Outcome:
        """Return the best plan within a budget."""
        weighted = self._curve.weighted
        points = self._filler.use_up(budget + weighted.keep)
        kept = points.edge - weighted.first_closable
        return replace(self._outcome, points=weighted.lift(points[kept < 0]), kept=kept[kept >= 0])


def fewest_for(problem: Problem, weight: float, run: Run) -> Outcome:
    """Return the fewest facilities that cover a weight, which is more than is covered already.

    At the edge of the tolerances the plan may fall a little short.
    """
    weighted, clock = reduce_weighted(problem), replace(run)
    ceiling = len(complete(worth_covering(problem), Points.none()))
    curve = Quota(weight - weighted.served, ceiling, weighted, run.gap)
    outcome = _pursue(problem, curve, run, lambda: clock.report(curve.count, curve.bound))
    points = weighted.lift(_Filler(problem, curve, run).use_up(curve.count))
    stopped_by = outcome.stopped_by if curve.to_bound() else "gap"
    return replace(outcome, points=points, bound=curve.bound, stopped_by=stopped_by)


def worth_covering(problem: Problem) -> Problem:
    """Return the problem of covering all the demand that has weight and is within reach."""
    needs = problem.needs
    whole = np.zeros_like(problem.demand)
    whole[problem.demand] = needs.weight[: np.count_nonzero(problem.demand)] > 0
    parts = problem.parts[problem.parts.weight > 0]
    return reachable_part(replace(problem, demand=whole, parts=parts))


def _pursue(
    problem: Problem, curve: CoverageCurve, run: Run, show: Callable[[], object]
) -> Outcome:
    """Drive the search for a curve, and once more from a full cover if that is worth having."""
    require_solver(run.solver)
    outcome, prepared = Outcome(Points.none(), 0, run.stop_reason), run.elapsed
    with run.changed(gap=0.0, progress=lambda _: show()):
        if curve.to_bound():
            outcome = drive(Instance(problem, curve), run)
        if curve.wants_cover and not run.is_over and outcome.stopped_by != "out_of_memory":
            is_one = curve.answers == 1 and curve.enough == math.inf
            with run.lent(_FULL_COVER * run.left, target=curve.to_search()[-1] if is_one else None):
                cover = drive(Instance(worth_covering(problem)), run).points
            curve.awaits_cover, notes = False, outcome.notes
            outcome = drive(Instance(problem, curve, [cover]), run)
            notes += tuple(note for note in outcome.notes if note != HARDLY_RAN)
            outcome = replace(outcome, notes=notes)
    notes = tuple(note for note in outcome.notes if note != HARDLY_RAN or curve.to_search())
    timings = {"prepare": prepared, "solve": run.elapsed - prepared}
    return replace(outcome, timings=timings, notes=notes)


class _Filler:
    """A run may end short of its budget: within its gap or its tolerance, or for lack of time."""

    def __init__(self, problem: Problem, curve: CoverageCurve, run: Run) -> None:
        self.instance, self.curve, self.run = Instance(problem, curve), curve, run
        self._greedy: CoverageSearch | SwapSearch | None = None
        self._most = curve.weighted.reachable  # No facility adds to a plan that gains this.

    def use_up(self, budget: int) -> Points:
        """Return the best plan, after adding to it while the budget lasts and anything gains."""
        gain, points = self.curve.best(budget)
        if len(points) < budget and gain < min(self._most, self.curve.enough):
            self._greedy = self._greedy or self._new_search()
            list(self._greedy.use_up(budget))
            gain, points = self.curve.best(budget)
            self._most = gain if len(points) < budget else self._most
        return points

    def _new_search(self) -> CoverageSearch | SwapSearch:
        incumbent = Incumbent(self.instance, Scheduler(self.run))
        if self.instance.is_matrix:
            load(self.run, finite.call_every_kernel)
            return finite.new_search(self.instance, incumbent.new_rng(0), incumbent.halt)
        load(self.run, call_every_kernel)
        return CoverageSearch(incumbent, new_state(incumbent), 0)
