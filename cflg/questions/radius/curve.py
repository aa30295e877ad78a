"""The cost and its bound at a range of radii. What one radius learns serves its neighbours."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from cflg.check.feasibility import least_radius, reachable_part
from cflg.errors import CflgError, InfeasibleError, NoPlanError, log
from cflg.io.places.matrix_scope import require_entries
from cflg.points import locate
from cflg.problem import TOLERANCE, Problem
from cflg.questions.fewest import solve_step
from cflg.questions.pins import is_better
from cflg.questions.steps import require_feasible, running, with_bound
from cflg.result import Result, StopReason
from cflg.run import Progress, Run

_GRACE = 1.0
"""The seconds past the limit in which a radius that has had no turn yet is still begun."""

Listener = Callable[[float, Progress], object]
"""Hears which radius is being solved, and how that is going."""


@dataclass
class _CurvePoint:
    """What is known at one radius of the curve."""

    problem: Problem
    best: Result | None = None  # perhaps found at another radius
    bound: float = 0
    skips: bool = False  # whether it gives up some demand
    stopped_by: StopReason | None = None
    failure: CflgError | None = None  # why its own turn gave no plan

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def needs_time(self) -> bool:
        return self.cost > self.bound and self.stopped_by in (None, "time_limit")


def trace_curve(
    problem: Problem,
    deltas: Sequence[float],
    run: Run,
    listener: Listener = lambda *_: None,
    skip_unreachable: bool = False,
) -> list[Result]:
    """Solve a problem, whose own delta is ignored, at each of these radii."""
    problems = [replace(problem, delta=delta) for delta in sorted(set(deltas))]
    require_entries(problems[-1], has_delta=True)
    has_radii = problem.rules.radii is not None
    curve = list(
        map(_CurvePoint, problems if skip_unreachable or has_radii else _feasible(problems))
    )
    if skip_unreachable:
        least = least_radius(problems[-1])
        for point in curve:
            point.skips = has_radii or point.problem.reach < least
    with running(run):
        # Going up hands covers on. Coming back hands bounds on, in the time that easy radii left.
        for index, point in enumerate(curve):
            is_late = run.interrupted or run.elapsed > run.time_limit + _GRACE
            is_needed = not index or (point.best is None and not (point.skips or run.interrupted))
            if is_needed or (point.needs_time and not is_late):
                _solve(curve[index:], curve, run, listener)
        for index, point in reversed(list(enumerate(curve))):
            if point.needs_time and not run.should_stop():
                _solve(curve[index::-1], curve, run, listener)
        for has_cover, fate in [(True, "repeat a smaller one's cover"), (False, "are left out")]:
            missed = [p for p in curve if p.needs_time and not p.stopped_by]
            if count := sum((point.best is not None) == has_cover for point in missed):
                log.warning("there was no time for %d of the radii, which %s", count, fate)
        if all(point.best is None for point in curve):
            raise next(point.failure for point in reversed(curve) if point.failure)
        for point in curve:
            if point.best is None and point.failure:
                log.warning("the radius %.10g is left out: %s", point.problem.delta, point.failure)
        return [_conclude(point, run) for point in curve if point.best is not None]


def _feasible(problems: list[Problem]) -> list[Problem]:
    require_feasible(problems[-1])
    least = least_radius(problems[-1])
    if problems[0].reach < least:
        log.warning(
            "%s: the radii below %.10g are left out, since some demand is that far from every site",
            *(problems[0].network.source, least),
        )
    return [problem for problem in problems if problem.reach >= least]


def _solve(
    waiting: list[_CurvePoint], curve: list[_CurvePoint], run: Run, listener: Listener
) -> None:
    """Give the first of the waiting radii its share of the time, and pass on what it learns.

    A cover serves every radius that it reaches, and a bound every radius up to its own. Neither
    holds where demand is skipped, which differs from one radius to the next.
    """
    point, delta = waiting[0], waiting[0].problem.delta
    seconds = run.remaining / sum(later.needs_time for later in waiting)
    if point.skips and point.best is None:
        point.problem = reachable_part(point.problem)
    try:
        result = solve_step(
            *(point.problem, run, seconds),
            start=point.best and locate(point.problem.network, point.best),
            known_bound=point.bound,
            patience=run.patience / min(len(curve), 5),
            progress=lambda progress: listener(delta, progress),
        )
    except (InfeasibleError, NoPlanError) as error:
        point.failure = error
        point.stopped_by = "optimal" if isinstance(error, InfeasibleError) else "time_limit"
        return
    except KeyboardInterrupt:
        if not run.interrupted or all(each.best is None for each in curve):
            raise
        return
    point.stopped_by, rules = result.stopped_by, point.problem.rules
    is_measured = rules.radii is None and rules.capacity is None  # Is the covering radius all?
    for other in [point] if point.skips else [each for each in curve if not each.skips]:
        is_near = is_measured and result.covering_radius <= other.problem.reach
        if (is_near or other.problem.delta >= delta) and is_better(result, other.best):
            other.best = result
        if other.problem.delta <= delta:
            other.bound = max(other.bound, result.lower_bound)


def _conclude(point: _CurvePoint, run: Run) -> Result:
    """The checker has measured the cover's radius, which is the same at every delta."""
    assert point.best is not None
    stopped_by = run.stop_reason if point.needs_time else point.stopped_by or "optimal"
    result = replace(point.best, _problem=point.problem, seconds=run.elapsed, timings={})
    is_met = math.isclose(point.bound, result.cost, rel_tol=TOLERANCE)  # Sums of costs round.
    return with_bound(result, min(point.bound, result.cost) if is_met else point.bound, stopped_by)
