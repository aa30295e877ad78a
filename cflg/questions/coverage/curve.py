"""The most demand for each of several budgets, which share their plans and bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cflg.check.cover import measure
from cflg.errors import CflgError, InfeasibleError, InputError, NoPlanError, log
from cflg.limits import Limits
from cflg.points import locate
from cflg.problem import TOLERANCE, Problem
from cflg.questions.coverage.limited import allowed_count, is_plain, most_within
from cflg.questions.pins import is_better
from cflg.questions.steps import checked_budget, plan_fields, running
from cflg.result import COVERAGE_GAP, CoverageResult, StopReason, problem_of
from cflg.run import Outcome, Progress, Run

if TYPE_CHECKING:
    from cflg.engine.coverage.solver import MostWeight

MAX_RADII = 1_000_000
"""The greatest length of a network, in units of δ. Each unit takes about a kilobyte."""

_GRACE = 0.4
"""The seconds past the limit in which a curve's plans may still be checked."""

_HURRIED = "There was no time to check a plan for every budget, so some repeat a smaller one's."

Listener = Callable[[float, Progress], object]
"""Hears a budget, and how that stands."""


def trace_limits(
    problem: Problem, rising: Sequence[Limits], run: Run, listener: Listener | None = None
) -> list[CoverageResult]:
    """Return a result for each of some rising budgets. Neither weight nor bound ever falls.

    A budget for which no plan meets the floors is left out, unless all are.
    """
    if is_plain(problem, rising[0]):
        return trace_budgets(problem, [limits.facilities or 0 for limits in rising], run, listener)
    results: list[CoverageResult] = []
    with covering(problem, run):
        from cflg.engine.instance import Memory

        memory, patience = Memory(), run.patience / min(len(rising), 5)
        for index, limits in enumerate(rising):
            left, last = len(rising) - index, results[-1] if results else None
            if last and run.is_over:
                results.append(_hurried(last, limits, run))
                continue
            if run.is_over and left > 1:
                continue
            spent = limits.max_cost if rising[0].max_cost != rising[-1].max_cost else None
            value = limits.facilities or 0 if spent is None else spent
            progress = partial(listener, value) if listener else run.progress
            share = run.lent(run.left / left) if left > 1 else nullcontext()
            try:
                with share, run.changed(progress=progress, patience=patience):
                    explains = left == 1 and not last
                    found = most_within(problem, limits, run, memory, explains)
            except (InfeasibleError, NoPlanError, KeyboardInterrupt) as error:
                if not last and (left == 1 or isinstance(error, KeyboardInterrupt)):
                    raise
                if last:  # Its plan is one for this budget too.
                    results.append(_hurried(last, limits, run))
                continue
            if last and is_better(last, found):
                found = _repeated(last, limits, found.upper_bound, found.stopped_by, run)
            results.append(replace(found, seconds=run.elapsed))
        if missing := len(rising) - len(results):
            log.warning("%d of the budgets are left out, as no plan was found for them", missing)
    # A bound for one budget holds for every smaller one.
    for index in reversed(range(len(results) - 1)):
        own, upper = results[index], results[index + 1].upper_bound
        results[index] = with_upper_bound(own, min(own.upper_bound, upper), own.stopped_by, run)
    return results


def _hurried(plan: CoverageResult, limits: Limits, run: Run) -> CoverageResult:
    log.warning(_HURRIED)
    plan = replace(plan, notes=tuple(dict.fromkeys((_HURRIED, *plan.notes))))
    return _repeated(plan, limits, plan.total, run.stop_reason, run)


def _repeated(
    plan: CoverageResult, limits: Limits, upper: float, stopped_by: StopReason, run: Run
) -> CoverageResult:
    """Return a smaller budget's plan as the answer for these limits."""
    plan = replace(plan, budget=allowed_count(problem_of(plan), limits), _limits=limits)
    return with_upper_bound(plan, upper, stopped_by, run)


def trace_budgets(
    problem: Problem, budgets: Iterable[int], run: Run, listener: Listener | None = None
) -> list[CoverageResult]:
    """Do the same for numbers of facilities under no rule, which share one run."""

    def report(run: Run, budget: int, count: int, covered: float, upper_bound: float) -> None:
        if listener:
            listener(budget, Progress(run.elapsed, count, 0, covered, upper_bound))
        run.report(count, 0, covered=covered, upper_bound=upper_bound)

    rising = sorted(set(map(checked_budget, budgets)))
    results: list[CoverageResult] = []
    with covering(problem, run):
        from cflg.engine.coverage.solver import MostWeight

        solved = MostWeight(problem, rising, run, report)
        plans = _plans(problem, rising, solved, run)
        claims = zip(rising, plans, solved.upper_bounds, solved.stopped_by, strict=True)
        for budget, plan, upper, reason in claims:
            result = with_upper_bound(plan, upper, reason, run)
            if results and results[-1].upper_bound > result.upper_bound:
                result = with_upper_bound(result, results[-1].upper_bound, reason, run)
            report(run, budget, result.count, result.covered, result.upper_bound)
            results.append(result)
    return results


def _plans(
    problem: Problem, budgets: list[int], solved: MostWeight, run: Run
) -> Iterator[CoverageResult]:
    """Yield a measured plan for each budget. Short of time, measure them at even intervals."""
    began, checks, due = run.elapsed, 0, 0
    deadline = max(0 if run.interrupted else run.time_limit, began) + _GRACE
    best: CoverageResult | None = None
    for index, budget in enumerate(budgets):
        left = len(budgets) - 1 - index
        if best and index < due and left:
            log.warning(_HURRIED)
            yield replace(best, budget=budget, notes=(_HURRIED, *best.notes))
            continue
        found = solved.outcome(budget)
        if not best or not np.array_equal(
            found.points.sorted().keys, locate(best.network, best).keys
        ):
            plan = measured(problem, budget, found, run)
            # The search's sums differ from the checker's in their last digits.
            best = best if best and best.covered > plan.covered else plan
        yield replace(best, budget=budget)
        checks += 1
        needed = left * (run.elapsed - began) / checks
        due = index + math.ceil(needed / max(deadline - run.elapsed, 1e-9))


@contextmanager
def covering(problem: Problem, run: Run) -> Iterator[None]:
    """Refuse a problem of an insane size, and catch Ctrl-C."""
    network = problem.network
    if network.total_length > MAX_RADII * problem.delta:
        raise InputError(
            f"{network.source}: a length of {network.total_length:g} is more than {MAX_RADII:,} "
            f"times delta {problem.delta:g}; is delta in the same unit as the lengths?"
        )
    with running(run):
        yield


def measured(problem: Problem, budget: int, found: Outcome, run: Run) -> CoverageResult:
    """Let the checker measure a placement. It has no bound yet but the total."""
    points = found.points.sorted()
    verification = measure(problem, points)
    if verification.misplaced or len(points) > budget:
        raise CflgError("the search made a placement that fails the checker; please report this")
    return CoverageResult(
        **plan_fields(problem, points, verification, run, found.notes),
        upper_bound=verification.total_weight,
        budget=budget,
        stopped_by=run.stop_reason,
        method="auto",
        timings=found.timings,
    )


def with_upper_bound(
    result: CoverageResult, upper: float, stopped_by: StopReason, run: Run
) -> CoverageResult:
    """Give a measured placement its bound, and call it optimal only if the two meet."""
    if result.covered > upper * (1 + 10 * TOLERANCE):
        note = f"A bound of {upper:.7g} is below this verified placement, and was discarded."
        result, upper = replace(result, notes=(*result.notes, note)), result.total
    result = replace(result, upper_bound=max(result.covered, min(upper, result.total)))
    if result.status == "optimal":
        stopped_by = "optimal"
    elif stopped_by == "gap" and result.gap > run.gap + COVERAGE_GAP / 10:
        stopped_by = "tolerance"
    return replace(result, stopped_by=stopped_by)
