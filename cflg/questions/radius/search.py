"""The continuous p-centre: the smallest radius that a budget of facilities can achieve."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from cflg.check.cover import check, covering_radius
from cflg.check.feasibility import least_radius
from cflg.errors import InfeasibleError, InputError
from cflg.network import Network
from cflg.points import Facility, Points, locate
from cflg.problem import Problem
from cflg.questions.fewest import solve_step
from cflg.questions.options import Scope, Settings, pose, start, takes
from cflg.questions.radius.bracket import PRECISION, Bracket, Doubt
from cflg.questions.radius.farthest import one_for_each_part, spend
from cflg.questions.steps import conclude, require_feasible, running
from cflg.result import STOPS, Result
from cflg.run import Outcome, Run

MAX_BUDGET = 1_000_000

TINY = 1e-12
"""The delta of a solution whose radius is 0, since a delta must be positive."""

_STOPS = STOPS | {"tolerance": "The distances that would decide it are too close to tell apart."}

Listener = Callable[[float, float], object]
"""Hears the best radius and its lower bound, as often as a solve reports progress."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RadiusResult:
    """Verified facilities within a budget, and a proven bound on how small their radius could be.

    Attributes:
        radius: The greatest distance from a point of demand to its nearest facility.
        lower_bound: No placement within the budget has a smaller radius.
        budget: The most new facilities that were allowed.
        stopped_by: "optimal", "time_limit", "interrupt", "solver_failure" or "tolerance".
        solution: The same facilities as a cover at that radius, to write or to plot. Its own
            bound and status speak of the count at that radius.
    """

    radius: float
    lower_bound: float
    budget: int
    stopped_by: str
    solution: Result

    @property
    def facilities(self) -> Sequence[Facility]:
        """The new facilities. They are fewer than the budget if the rest would not help."""
        return self.solution.facilities

    @property
    def count(self) -> int:
        return self.solution.count

    @property
    def seconds(self) -> float:
        return self.solution.seconds

    @property
    def gap(self) -> float:
        """(radius − lower_bound) / radius, from 0 to 1."""
        return (self.radius - self.lower_bound) / self.radius if self.radius else 0.0

    @property
    def status(self) -> str:
        """Either "optimal", when the gap is at most 1e-7, or "feasible"."""
        return "optimal" if self.gap <= PRECISION else "feasible"

    def summary(self) -> str:
        """Return a few lines that say what was found and whether it could be bettered."""
        problem = self.solution._problem
        unit = f" {problem.network.unit}" if problem.network.unit else ""
        beside = f", beside {len(problem.existing)} existing" if len(problem.existing) else ""
        rows = {
            "Status": self.status,
            "Radius": f"{self.radius:.10g}{unit} (verified)",
            "Lower bound": f"{self.lower_bound:.10g}{unit}",
            "Gap": f"{self.gap:.2%}",
            "Facilities": f"{self.count} of {self.budget} allowed{beside}",
            "Method": f"auto with {self.solution.solver}, {self.seconds:.1f} s",
        }
        verdict = (
            "Optimal: no placement within this budget has a smaller radius, to 7 digits."
            if self.status == "optimal"
            else f"This radius is not proven to be the smallest.\n{_STOPS[self.stopped_by]}"
        )
        return "\n".join([*(f"{name:<16} {value}" for name, value in rows.items()), "", verdict])


@takes(Scope, Settings, but=("work_limit", "proof", "progress"))
def min_radius(network: Network, facilities: int, **options: Any) -> RadiusResult:
    """Place at most this many new facilities so that the farthest demand is as near as can be.

    The other arguments are those of `cflg.solve`. Ctrl-C returns the best placement so far.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: No radius would do, since the network has too many separate parts, or
            some demand is connected to no site.
    """
    run = start(options)
    return search_radius(pose(network, None, options), facilities, run)


def search_radius(
    problem: Problem, budget: int, run: Run, listener: Listener = lambda *_: None
) -> RadiusResult:
    """Find the least radius for a problem, whose own delta is ignored."""
    if (
        isinstance(budget, bool)
        or not isinstance(budget, Integral)
        or not 0 <= budget <= MAX_BUDGET
    ):
        raise InputError(f"facilities {budget!r} must be a whole number from 0 to {MAX_BUDGET:,}")
    search = _Search(problem, int(budget), run, listener)
    with running(run):
        search.offer(search.points)
        while not run.should_stop() and (delta := search.bracket.next_probe()):
            search.probe(delta)
        return search.finish()


class _Search:
    """The best placement so far, and the probes that close the bracket around its radius."""

    def __init__(self, problem: Problem, budget: int, run: Run, listener: Listener) -> None:
        self.problem, self.budget, self.run, self.listener = problem, budget, run, listener
        least = least_radius(problem)
        if math.isinf(least):
            require_feasible(replace(problem, delta=2 * problem.network.total_length or 1.0))
        self.points = one_for_each_part(problem)
        if len(self.points) > budget:
            raise InfeasibleError(
                f"{problem.network.source}: no radius would do with {budget} new facilities, "
                f"since {len(self.points)} separate parts of the network each need their own"
            )
        radius = covering_radius(problem, self.points)
        self.bracket = Bracket(budget, lower=least if budget else radius, upper=radius)
        self.seconds = max(min(run.time_limit, 600) / 20, 1e-4 * problem.network.edge_count)
        self.undecided_by = "tolerance"

    def offer(self, points: Points) -> None:
        """Keep a placement if it is the best yet, once it is filled up and tightened."""
        from cflg.engine.slide import tighten

        self._keep(spend(self.problem, points, self.budget, self.run))
        if not (self.bracket.closed or self.run.should_stop()):
            scaled = replace(self.problem, delta=self.bracket.upper)
            self._keep(tighten(scaled, self.points, min(self.seconds, self.run.remaining)))
        self._report()

    def probe(self, delta: float) -> None:
        """Ask whether the budget can cover at this radius."""
        result = self._solve(delta, self.seconds, target=self.budget)
        if result.count <= self.budget:
            self.offer(locate(self.problem.network, result))
        elif result.lower_bound > self.budget:
            self.bracket.refute(delta)
        else:
            timed_out = result.stopped_by in ("time_limit", "interrupt")
            self.bracket.doubts.append(Doubt(delta, result.count, result.lower_bound, timed_out))
            if timed_out:
                # A wide gap means that the probe had hardly begun.
                self.seconds *= 2 if result.gap > 0.5 else 1.25
            else:
                self.undecided_by = result.stopped_by

    def finish(self) -> RadiusResult:
        """Make the placement a solution, with a short try at proving that none of it is spare."""
        run, bracket = self.run, self.bracket
        stopped_by = run.stop_reason if run.should_stop() else self.undecided_by
        outcome = Outcome(self.points, 0, stopped_by)
        if bracket.upper and not run.should_stop():
            last = self._solve(bracket.upper, 1 + run.elapsed / 4)
            fewer = locate(self.problem.network, last)
            spare = last.count < len(self.points) and last.covering_radius <= bracket.upper
            outcome = Outcome(fewer if spare else self.points, last.lower_bound, last.stopped_by)
        solution = conclude(
            replace(self.problem, delta=bracket.upper or TINY), outcome, "auto", run
        )
        radius = solution.covering_radius
        lower = min(bracket.lower, radius)
        note = f"With {self.budget} new facilities, no radius below {lower:.10g} is possible."
        self._report()
        return RadiusResult(
            radius=radius,
            lower_bound=lower,
            budget=self.budget,
            stopped_by="optimal" if bracket.closed else stopped_by,
            solution=replace(solution, notes=(*solution.notes, note)),
        )

    def _solve(self, delta: float, seconds: float, **hints: Any) -> Result:
        hints |= {"start": self.points, "progress": lambda _: self._report()}
        return solve_step(self.problem, delta, self.run, seconds, **hints)

    def _keep(self, points: Points) -> None:
        radius = covering_radius(self.problem, points)
        if radius < self.bracket.upper and check(replace(self.problem, delta=radius), points):
            self.points = points
            self.bracket.achieve(radius)

    def _report(self) -> None:
        self.listener(self.bracket.upper, self.bracket.lower)
