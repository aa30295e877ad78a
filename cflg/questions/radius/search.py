"""The continuous p-centre: the smallest radius that a budget of facilities can achieve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cflg.check.cover import covering_radius, on_sites
from cflg.check.feasibility import least_radius, reachable_part
from cflg.engine.monitor import Monitor
from cflg.errors import CflgError, InfeasibleError, option
from cflg.network import Network
from cflg.points import Points, locate
from cflg.problem import Problem
from cflg.questions.fewest import solve_step
from cflg.questions.keywords import Direction, Places, SolverName, Weights, pose, question, start
from cflg.questions.radius.bisection import PRECISION, Bracket, Undecided
from cflg.questions.radius.farthest_first import one_for_each_part, spend
from cflg.questions.radius.result import RadiusResult
from cflg.questions.steps import (
    MAX_EDGE_RADII,
    balanced,
    checked_budget,
    conclude,
    require_feasible,
    running,
)
from cflg.result import Result, StopReason
from cflg.run import Outcome, Run
from cflg.wording import length_text

TINY = 1e-12
"""The delta of a solution whose radius is 0, since a delta must be positive."""

Listener = Callable[[float, float], object]
"""Hears the best radius and its lower bound, as often as a solve reports progress."""


@question(refuses=("work_limit", "proof", "progress"))
def min_radius(
    network: Network,
    facilities: int,
    *,
    demand: Places | None = None,
    sites: Places | None = None,
    exclude: Places | None = None,
    existing: Places | None = None,
    weights: Weights | None = None,
    direction: Direction = "ignore",
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
    solver: SolverName = "cbc",
    time_limit: float | None = None,
    gap: float | str = 0.0,
    seed: int = 0,
    threads: int | None = None,
    balance: bool = True,
) -> RadiusResult:
    """Place at most this many new facilities so that the farthest demand is as near as can be.

    This is the continuous p-centre problem. Ctrl-C returns the best placement so far. The other
    keywords are those of `cflg.solve`.

    Args:
        network: The network to cover.
        facilities: The most new facilities to place, from 0 to 1,000,000.

    Returns:
        A placement with its verified radius, and a proven lower bound on that radius.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: No radius would do, since the network has too many separate parts, or
            some demand is connected to no site.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> round(cflg.min_radius(road, 2).radius, 6)
        2.0
    """
    options = dict(locals())
    run = start(options)
    problem = connected(pose(network, None, options), skip_unreachable)
    return search_radius(problem, facilities, run)


def connected(problem: Problem, skip_unreachable: bool) -> Problem:
    """Give up or refuse the demand that no site leads to, and set a delta that reaches the rest."""
    matrix = problem.network.matrix
    longest = matrix.distances.data.max(initial=0) if matrix else problem.network.total_length
    problem = replace(problem, delta=2 * float(longest) or 1.0)
    problem = reachable_part(problem) if skip_unreachable else problem
    require_feasible(problem)
    return problem


def search_radius(
    problem: Problem, budget: int, run: Run, listener: Listener = lambda *_: None
) -> RadiusResult:
    """Find the least radius for a problem that `connected` returned."""
    from cflg.engine import kernels  # On use only: the compiler is slow to import.

    budget = checked_budget(budget)
    with running(run):
        kernels.load(run, kernels.reductions, kernels.balancing, soon=kernels.COVER)
        search = _RadiusSearch(problem, budget, run, listener)
        search.offer(search.points)
        while not search.reason_to_stop() and (delta := search.bracket.next_probe()):
            search.probe(delta)
        return search.finish()


class _RadiusSearch:
    """The best placement so far, and the probes that close the bracket around its radius."""

    def __init__(self, problem: Problem, budget: int, run: Run, listener: Listener) -> None:
        self.problem, self.budget, self.run = problem, budget, run
        self.points = Points.none()
        self.points = self._fewest_at_any_radius()
        if len(self.points) > budget:
            raise InfeasibleError(
                f"{problem.network.source}: no radius would do with {budget} new facilities, "
                f"since {len(self.points)} separate parts of the network each need their own"
            )
        radius = covering_radius(problem, self.points)
        lower = least_radius(problem) if budget else radius
        self.bracket = Bracket(budget, lower, upper=radius)
        self.seconds = max(min(run.time_limit, 600) / 20, 1e-4 * problem.network.edge_count)
        self.undecided_by: StopReason = "tolerance"
        self.finest = 2 * problem.network.lengths.max(initial=0) / MAX_EDGE_RADII
        self.monitor = Monitor(run, lambda: (self.bracket.upper, self.bracket.lower), listener)

    def reason_to_stop(self) -> StopReason | None:
        run, bracket = self.run, self.bracket
        if bracket.upper - bracket.lower <= run.gap * bracket.upper:
            return "gap"
        if run.should_stop():
            return run.stop_reason
        if bracket.upper <= self.finest:
            return "tolerance"
        return "stall" if run.ends_on_stall and self.monitor.has_stalled() else None

    def offer(self, points: Points) -> None:
        """Keep a placement if it is the best yet, once it is filled up and tightened."""
        from cflg.engine.balance import balance
        from cflg.engine.slide import tighten

        self._keep(spend(self.problem, points, self.budget, self.run))
        if not (self.bracket.closed or self.run.should_stop() or self.problem.network.matrix):
            scaled = replace(self.problem, delta=self.bracket.upper)
            until = self.run.elapsed + min(self.seconds / 4, self.run.remaining)
            self._keep(balance(scaled, self.points, lambda: self.run.elapsed > until))
            self._keep(tighten(scaled, self.points, min(self.seconds, self.run.remaining)))
        self.monitor.show()

    def probe(self, delta: float) -> None:
        """Ask whether the budget can cover at this radius."""
        result = self._solve(delta, self.seconds, target=self.budget)
        if result.count <= self.budget:
            self.offer(locate(self.problem.network, result))
        elif result.lower_bound > self.budget:
            self.bracket.refute(delta)
        else:
            timed_out = result.stopped_by in ("time_limit", "interrupt", "stall")
            self.bracket.undecided.append(
                Undecided(delta, result.count, int(result.lower_bound), timed_out)
            )
            if timed_out:
                # A wide gap means that the probe had hardly begun.
                self.seconds *= 2 if result.gap > 0.5 else 1.25
            else:
                self.undecided_by = result.stopped_by

    def finish(self) -> RadiusResult:
        """Make the placement a solution, with a short try at proving that none of it is spare."""
        run, bracket = self.run, self.bracket
        stopped_by = self.reason_to_stop() or self.undecided_by
        outcome = Outcome(self.points, 0, stopped_by)
        if bracket.upper > self.finest and not run.should_stop():
            last = self._solve(bracket.upper, 1 + min(run.elapsed / 4, self.seconds))
            fewer, radius = locate(self.problem.network, last), bracket.upper
            is_spare = last.count < len(self.points) and last.covering_radius <= radius
            if is_spare and not bracket.closed:
                self.offer(fewer)  # What is spare may shrink the radius elsewhere.
            points = fewer if is_spare and bracket.upper == radius else self.points
            outcome = Outcome(points, int(last.lower_bound), last.stopped_by)
        problem = replace(self.problem, delta=bracket.upper or TINY)
        moved = balanced(problem, outcome.points, run)
        # The bound on the count holds for no larger radius, however slightly.
        if moved is not outcome.points and covering_radius(problem, moved) <= bracket.upper:
            outcome = replace(outcome, points=moved)
        if outcome.points is not self.points:
            problem = replace(problem, delta=covering_radius(problem, outcome.points) or TINY)
        solution = conclude(problem, outcome, "auto", run)
        radius = solution.covering_radius
        lower = min(bracket.lower, radius)
        least = length_text(problem, lower, "down", 10)
        proven = f"With a budget of {self.budget}, no radius below {least} is possible."
        notes = [proven] if lower > 0 else []
        if bracket.lower > problem.reach:
            notes = [f"A bound of {bracket.lower:.10g} exceeds this radius, and was discarded."]
            lower, stopped_by = 0.0, "tolerance"
        self.monitor.show()
        return RadiusResult(
            radius=radius,
            lower_bound=lower,
            budget=self.budget,
            stopped_by="optimal" if radius - lower <= PRECISION * radius else stopped_by,
            solution=replace(solution, notes=(*solution.notes, *notes)),
        )

    def _solve(self, delta: float, seconds: float, **hints: Any) -> Result:
        hints = {"start": self.points, "progress": lambda _: self.monitor.show()} | hints
        problem = replace(self.problem, delta=delta)
        return solve_step(problem, self.run, seconds, gap=0.0, balance=False, **hints)

    def _fewest_at_any_radius(self) -> Points:
        """With one-way streets or a matrix, even this is a set cover."""
        problem, run = self.problem, self.run
        if not (problem.flow.any() or problem.network.matrix):
            return one_for_each_part(problem)
        result = self._solve(problem.delta, run.remaining, target=self.budget, progress=None)
        if result.lower_bound <= self.budget < result.count:
            raise CflgError(f"no {self.budget} facilities that reach all demand were found in time")
        if result.count > self.budget:
            stubs = f"{option('largest_component')} drops one-way stubs"
            why = f"parts cannot be reached from each other; {stubs}"
            why = "are needed for all demand to have a route" if problem.network.matrix else why
            raise InfeasibleError(
                f"{problem.network.source}: no radius would do with {self.budget} new facilities, "
                f"since at least {result.lower_bound} {why}"
            )
        return locate(problem.network, result)

    def _keep(self, points: Points) -> None:
        radius = covering_radius(self.problem, points)
        if (
            radius < self.bracket.upper
            and on_sites(replace(self.problem, delta=radius), points).all()
        ):
            self.points = points
            self.bracket.achieve(radius)
