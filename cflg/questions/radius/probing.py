"""The best placement within a budget, and the probes that close the bracket around its radius."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cflg.check.cover import covering_radius, measure, on_sites
from cflg.check.feasibility import least_changes, least_radius
from cflg.check.revision import changes
from cflg.check.rules import short_of_capacity
from cflg.engine.monitor import Monitor
from cflg.errors import CflgError, InfeasibleError, InputError, NoPlanError, option
from cflg.io.places.matrix_scope import require_entries
from cflg.limits import Limits
from cflg.points import Points, locate
from cflg.problem import TOLERANCE, Problem
from cflg.questions.coverage.limited import allowed_count, most_facilities
from cflg.questions.fewest import solve_problem, solve_step
from cflg.questions.radius.bisection import PRECISION, Bracket, Undecided
from cflg.questions.radius.farthest_first import one_for_each_part, spend
from cflg.questions.radius.result import RadiusResult
from cflg.questions.ruled import admit_rules, least_cost
from cflg.questions.steps import (
    MAX_EDGE_RADII,
    balanced,
    conclude,
)
from cflg.result import Result, StopReason, relative_gap
from cflg.rules import Rules
from cflg.run import Outcome, Run
from cflg.wording import budget_phrase, length_text

TINY = 1e-12
"""The delta of a solution whose radius is 0, since a delta must be positive."""

Listener = Callable[[float, float], object]
"""Hears the best radius and its lower bound, as often as a solve reports progress."""

_GUESSED = 2_000
"""Under rules, the first radius is guessed from at most so many facilities."""


class RadiusSearch:
    """A probe asks for the least cost of a cover at some radius, until the budget is decided."""

    def __init__(self, problem: Problem, limits: Limits, run: Run, listener: Listener) -> None:
        self._no_radius = f"{problem.network.source}: no radius would do"
        if (matrix := problem.network.matrix) and matrix.cutoff < math.inf:
            problem = replace(problem, delta=matrix.cutoff)  # Nothing is known beyond it.
            require_entries(problem, has_delta=True)
            self._no_radius += (
                f" up to the matrix's cutoff of {length_text(problem, matrix.cutoff)}"
            )
        self.problem, self.limits, self.run = problem, limits, run
        self.budget = limits.facilities or 0 if limits.max_cost is None else limits.max_cost
        self.points = Points.none()
        self.bracket = Bracket(self.budget, least_radius(problem), upper=math.inf)
        self.seconds = max(min(run.time_limit, 600) / 20, 1e-4 * problem.network.edge_count)
        self.undecided_by: StopReason = "tolerance"
        self.finest = 2 * problem.network.lengths.max(initial=0) / MAX_EDGE_RADII
        self.monitor = Monitor(run, lambda: (self.bracket.upper, self.bracket.lower), listener)
        if problem.rules:
            self._widen_until_ruled_plan()
        else:
            self.points = self._fewest_at_any_radius()
            self.bracket.achieve(covering_radius(problem, self.points))
        if limits.facilities == 0 and problem.rules.capacity is None:
            self.bracket.lower = self.bracket.upper

    def reason_to_stop(self) -> StopReason | None:
        run, bracket = self.run, self.bracket
        if bracket.upper - bracket.lower <= run.gap * bracket.upper:
            return "gap"
        if run.should_stop():
            return run.stop_reason
        if bracket.upper <= self.finest:
            return "tolerance"
        return "stall" if run.ends_on_stall and self.monitor.has_stalled() else None

    def offer(self, points: Points, within: float = math.inf) -> None:
        """Keep a placement if it is the best yet, once it is filled up and tightened."""
        from cflg.engine.balance import balance
        from cflg.engine.slide import tighten

        if self.problem.rules:  # What follows takes no heed of them, and is only tried.
            self._keep(points, within)
        self._keep(spend(self.problem, points, self.limits.facilities or 0, self.run), within)
        if not (self.bracket.closed or self.run.should_stop() or self.problem.network.matrix):
            scaled = replace(self.problem, delta=self.bracket.upper, rules=Rules())
            until = self.run.elapsed + min(self.seconds / 4, self.run.remaining)
            self._keep(balance(scaled, self.points, lambda: self.run.elapsed > until))
            self._keep(tighten(scaled, self.points, min(self.seconds, self.run.remaining)))
        self.monitor.show()

    def probe(self, delta: float) -> None:
        """Ask whether the budget can cover at this radius."""
        cost, bound, stopped_by = math.inf, 0.0, self.run.stop_reason
        try:
            result = self._cheapest(delta)
            cost, bound, stopped_by = result.cost, result.lower_bound, result.stopped_by
        except InfeasibleError:
            bound = math.inf
        except NoPlanError as error:
            bound = max(bound, error.bound)
        except (InputError, KeyboardInterrupt):  # The radius may be too small to solve for.
            if self.bracket.upper == math.inf or not self.problem.rules:
                raise
            stopped_by = "interrupt" if self.run.interrupted else "tolerance"
        if cost < math.inf and self.limits.allows(result.count, cost):
            self.offer(locate(self.problem.network, result), delta)
        if bound > self.budget * (1 + 1e-11):
            self.bracket.refute(delta)
        elif self.bracket.upper > delta * (1 + 2 * TOLERANCE):
            timed_out = stopped_by in ("time_limit", "interrupt", "stall")
            self.bracket.undecided.append(Undecided(delta, cost, bound, timed_out))
            if timed_out:
                # A wide gap means that the probe had hardly begun.
                self.seconds *= 2 if relative_gap(cost, bound) > 0.5 else 1.25
            else:
                self.undecided_by = stopped_by

    def finish(self) -> RadiusResult:
        """Make the placement a solution, with a short try at proving that none of it is spare."""
        from cflg.engine.model.revision import MAY_KEEP_MORE

        run, bracket = self.run, self.bracket
        stopped_by = self.reason_to_stop() or self.undecided_by
        outcome = Outcome(self.points, 0, stopped_by)
        fewest_changes = least_changes(self.problem)
        if bracket.upper > self.finest and not run.should_stop() and (last := self._last_try()):
            fewer, radius = locate(self.problem.network, last), bracket.upper
            is_spare = last.cost < math.fsum(self.problem.costs_at(self.points))
            if self.problem.rules.revised:  # Then what counts next is to keep most.
                is_spare = changes(self.problem, fewer) < changes(self.problem, self.points)
            is_spare &= last.covering_radius <= radius and self.limits.allows(last.count, last.cost)
            if is_spare and not bracket.closed:
                self.offer(fewer, radius)  # What is spare may shrink the radius elsewhere.
            points = fewer if is_spare and bracket.upper == radius else self.points
            outcome = Outcome(points, last.lower_bound, last.stopped_by)
            if MAY_KEEP_MORE not in last.notes and bracket.upper == radius:
                fewest_changes = changes(self.problem, fewer)
        if changes(self.problem, outcome.points) > fewest_changes:
            outcome = replace(outcome, notes=(MAY_KEEP_MORE,))
        problem = replace(self.problem, delta=bracket.upper or TINY)
        moved = outcome.points if problem.rules else balanced(problem, outcome.points, run)
        # The bound on the count holds for no larger radius, however slightly.
        if moved is not outcome.points and covering_radius(problem, moved) <= bracket.upper:
            outcome = replace(outcome, points=moved)
        if outcome.points is not self.points and problem.rules.capacity is None:
            problem = replace(problem, delta=covering_radius(problem, outcome.points) or TINY)
        solution = conclude(problem, outcome, "auto", run)
        radius = solution.covering_radius if problem.rules.capacity is None else bracket.upper
        lower = min(bracket.lower, radius)
        least = length_text(problem, lower, "down", 10)
        proven = f"With {self._budget_text}, no radius below {least} is possible."
        notes = [proven] if lower > 0 else []
        if bracket.lower > problem.reach:
            notes = [f"A bound of {bracket.lower:.10g} exceeds this radius, and was discarded."]
            lower, stopped_by = 0.0, "tolerance"
        self.monitor.show()
        return RadiusResult(
            radius=radius,
            lower_bound=lower,
            budget=allowed_count(problem, self.limits),
            _limits=self.limits,
            stopped_by="optimal" if radius - lower <= PRECISION * radius else stopped_by,
            solution=replace(solution, notes=(*solution.notes, *notes)),
        )

    @property
    def _budget_text(self) -> str:
        return budget_phrase(self.limits.facilities, self.limits.max_cost)

    @property
    def _hints(self) -> dict[str, Any]:
        hints = {"progress": lambda _: self.monitor.show(), "gap": 0.0, "balance": False}
        return hints | {"start": self.points if self.bracket.upper < math.inf else None}

    def _cheapest(self, delta: float) -> Result:
        from cflg.engine.model.limits import cover_within

        problem, run = replace(self.problem, delta=delta), self.run
        with run.lent(self.seconds, target=self.budget, **self._hints):
            if self.limits.max_cost is None:
                counted = replace(problem, rules=replace(problem.rules, costs=None))
                return solve_problem(counted, "auto", run)
            constraints = cover_within(problem, self.limits.facilities)
            return least_cost(admit_rules(problem), constraints, run)[0]

    def _last_try(self) -> Result | None:
        problem, run = replace(self.problem, delta=self.bracket.upper), self.run
        with suppress(NoPlanError, InputError, KeyboardInterrupt):
            if problem.rules.revised:
                found = self._cheapest(problem.delta)
                # Under a limit on the count, its bound is not one on the cost of every cover.
                is_bound = problem.rules.costs is None or self.limits.facilities is None
                return found if is_bound else replace(found, lower_bound=0)
            return solve_step(problem, run, 1 + min(run.elapsed / 4, self.seconds), **self._hints)
        return None

    def _widen_until_ruled_plan(self) -> None:
        """Find a first plan, by probing at ever larger radii."""
        problem, bracket, run = self.problem, self.bracket, self.run
        widest = problem.delta
        if problem.rules.backup is not None and problem.rules.capacity is None:
            widest = problem.rules.backup
        count = min(most_facilities(problem, self.limits), _GUESSED)
        guess = spend(problem, one_for_each_part(problem), count, run)
        self._keep(guess)
        delta = max(covering_radius(problem, guess), bracket.lower) or widest / 1000
        while bracket.upper == math.inf:
            self.probe(delta := min(delta, widest))
            source, budget = problem.network.source, self._budget_text
            if bracket.upper == math.inf and bracket.lower >= widest:
                raise InfeasibleError(f"{self._no_radius} with {budget} and these rules")
            is_stuck = delta == widest and not any(p.timed_out for p in bracket.undecided[-1:])
            if bracket.upper == math.inf and (run.should_stop() or is_stuck):
                raise CflgError(f"{source}: no plan for {budget} and these rules was found in time")
            delta *= 2

    def _fewest_at_any_radius(self) -> Points:
        """With one-way streets or a matrix, even this is a set cover."""
        problem, run = self.problem, self.run
        if not (problem.flow.any() or problem.network.matrix):
            if len(points := one_for_each_part(problem)) > self.budget:
                raise InfeasibleError(
                    f"{self._no_radius} with {self.budget} new facilities, since {len(points)} "
                    "separate parts of the network each need their own"
                )
            return points
        hints = {"target": self.budget, "progress": None, "gap": 0.0, "balance": False}
        result = solve_step(problem, run, run.remaining, **hints)
        if result.lower_bound <= self.budget < result.count:
            raise CflgError(f"no {self.budget} facilities that reach all demand were found in time")
        if result.count > self.budget:
            stubs = f"{option('largest_component')} drops one-way stubs"
            why = f"parts cannot be reached from each other; {stubs}"
            why = "are needed for all demand to have a route" if problem.network.matrix else why
            raise InfeasibleError(
                f"{self._no_radius} with {self.budget} new facilities, "
                f"since at least {result.lower_bound} {why}"
            )
        return locate(problem.network, result)

    def _keep(self, points: Points, within: float = math.inf) -> None:
        """Keep a placement that is allowed, and better. Its capacity may hold only `within`."""
        problem, radius = self.problem, covering_radius(self.problem, points)
        if not radius < self.bracket.upper:
            return
        if not problem.rules:
            is_allowed = bool(on_sites(replace(problem, delta=radius), points).all())
        else:
            if problem.rules.capacity is not None:
                radius = self._serving_radius(points, radius, min(within, self.bracket.upper))
            verdict = measure(replace(problem, delta=min(radius, problem.delta) or TINY), points)
            is_allowed = verdict.covered and self.limits.allows(len(points), verdict.cost)
        if is_allowed and radius < self.bracket.upper:
            self.points = points
            self.bracket.achieve(radius)

    def _serving_radius(self, points: Points, low: float, high: float) -> float:
        """Return the least radius in a range at which the capacities suffice, by bisection."""

        def serves(radius: float) -> bool:
            return not short_of_capacity(replace(self.problem, delta=radius or TINY), points)[1]

        if serves(low):
            high = low
        elif high == math.inf or not serves(high):
            return math.inf
        until = self.run.elapsed + min(self.seconds / 2, self.run.remaining)
        while high - low > TOLERANCE * high and self.run.elapsed < until:
            middle = (low + high) / 2
            low, high = (low, middle) if serves(middle) else (middle, high)
        if self.limits.facilities == 0 and not len(points):  # There is no other plan.
            self.bracket.refute(low)
        return plain if low < high and serves(plain := float(f"{high:.8g}")) else high
