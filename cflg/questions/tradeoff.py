"""The count and its bound at a range of radii. What one radius learns serves its neighbours."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, overload

from cflg.check.feasibility import least_radius, reachable_part
from cflg.errors import InputError, log
from cflg.network import Network
from cflg.points import locate
from cflg.problem import Problem
from cflg.questions.coverage.curve import trace_budgets
from cflg.questions.fewest import solve_step
from cflg.questions.keywords import Direction, Places, SolverName, Weights, pose, question, start
from cflg.questions.steps import require_feasible, running, with_bound
from cflg.result import CoverageResult, Result, StopReason
from cflg.run import Progress, Run
from cflg.units import parse_delta, typed_unit

MAX_POINTS = 10_000
"""The most radii or budgets on a curve."""

_GRACE = 1.0
"""The seconds past the limit in which a radius that has had no turn yet is still begun."""

Listener = Callable[[float, Progress], object]
"""Hears which radius is being solved, and how that is going."""


@overload
def tradeoff(
    network: Network,
    deltas: Iterable[float | str],
    *,
    facilities: None = None,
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
) -> list[Result]: ...
@overload
def tradeoff(
    network: Network,
    deltas: Iterable[float | str] | float | str,
    *,
    facilities: Iterable[int],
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
) -> list[CoverageResult]: ...
@question(refuses=("work_limit", "proof", "progress"))
def tradeoff(
    network: Network,
    deltas: Iterable[float | str] | float | str,
    *,
    facilities: Iterable[int] | None = None,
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
) -> list[Result] | list[CoverageResult]:
    """Trace the fewest facilities against the radius, or the most coverage against the budget.

    The time limit is for the whole curve. A radius at which some demand is out of every site's
    reach is left out, with a warning. With `skip_unreachable`, each radius covers what it can
    reach, so the count may rise after all. The other keywords are those of `cflg.solve`.

    Args:
        network: The network to cover.
        deltas: The radii, each as for `cflg.solve`.
        facilities: Budgets. With them, give one radius. A curve has at most 10,000 points.

    Returns:
        A `Result` for each radius, smallest first, in which neither count nor bound ever rises. Or
        a `CoverageResult` for each budget, in which neither weight nor bound ever falls.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: Even the largest radius leaves some demand out of reach.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> [result.count for result in cflg.tradeoff(road, [1, 2, 4])]
        [4, 2, 1]
        >>> [round(result.covered) for result in cflg.tradeoff(road, 1, facilities=[1, 2, 5])]
        [2, 4, 8]
    """
    options = dict(locals())
    run = start(options)
    if facilities is None:
        problem = pose(network, None, options)
        given = _listed(deltas, "deltas", "radii")
        radii = [parse_delta(delta, network) for delta in given]
        problem = replace(problem, delta_unit=typed_unit(given[-1]))
        return trace_curve(problem, radii, run, skip_unreachable=skip_unreachable)
    is_one = isinstance(deltas, str) or not isinstance(deltas, Iterable)
    delta, *others = _listed([deltas] if is_one else deltas, "deltas", "radii")
    if others:
        raise InputError(f"deltas: a curve over facilities needs one radius, not {deltas!r}")
    budgets = _listed(facilities, "facilities", "budgets")
    return trace_budgets(pose(network, delta, options), budgets, run)


def _listed(values: Any, what: str, items: str) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str)
    if not (listed := list(islice(values, MAX_POINTS + 1)) if is_list else []):
        raise InputError(f"{what}: expected a list of one or more {items}, not {values!r}")
    if len(listed) > MAX_POINTS:
        raise InputError(f"{what}: a curve has at most {MAX_POINTS:,} {items}; take wider steps")
    return listed


@dataclass
class _CurvePoint:
    """What is known at one radius of the curve."""

    problem: Problem
    best: Result | None = None  # perhaps found at another radius
    bound: int = 0
    skips: bool = False  # whether it gives up some demand
    stopped_by: StopReason | None = None

    @property
    def count(self) -> float:
        return math.inf if self.best is None else self.best.count

    @property
    def needs_time(self) -> bool:
        return self.count > self.bound and self.stopped_by in (None, "time_limit")


def trace_curve(
    problem: Problem,
    deltas: Sequence[float],
    run: Run,
    listener: Listener = lambda *_: None,
    skip_unreachable: bool = False,
) -> list[Result]:
    """Solve a problem, whose own delta is ignored, at each of these radii."""
    problems = [replace(problem, delta=delta) for delta in sorted(set(deltas))]
    curve = list(map(_CurvePoint, problems if skip_unreachable else _feasible(problems)))
    if skip_unreachable:
        least = least_radius(problems[-1])
        for point in curve:
            point.skips = point.problem.reach < least
    with running(run):
        # Going up hands covers on. Coming back hands bounds on, in the time that easy radii left.
        for index, point in enumerate(curve):
            is_late = run.interrupted or run.elapsed > run.time_limit + _GRACE
            is_needed = not index or (point.best is None and not point.skips)
            if is_needed or (point.needs_time and not is_late):
                _solve(curve[index:], curve, run, listener)
        for index, point in reversed(list(enumerate(curve))):
            if point.needs_time and not run.should_stop():
                _solve(curve[index::-1], curve, run, listener)
        for has_cover, fate in [(True, "repeat a smaller one's cover"), (False, "are left out")]:
            missed = [p for p in curve if p.needs_time and not p.stopped_by]
            if count := sum((point.best is not None) == has_cover for point in missed):
                log.warning("there was no time for %d of the radii, which %s", count, fate)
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
    result = solve_step(
        *(point.problem, run, seconds),
        start=point.best and locate(point.problem.network, point.best),
        known_bound=point.bound,
        patience=run.patience / min(len(curve), 5),
        progress=lambda progress: listener(delta, progress),
    )
    point.stopped_by = result.stopped_by
    for other in [point] if point.skips else [each for each in curve if not each.skips]:
        if result.covering_radius <= other.problem.reach and result.count < other.count:
            other.best = result
        if other.problem.delta <= delta:
            other.bound = max(other.bound, int(result.lower_bound))


def _conclude(point: _CurvePoint, run: Run) -> Result:
    """The checker has measured the cover's radius, which is the same at every delta."""
    assert point.best is not None
    stopped_by = run.stop_reason if point.needs_time else point.stopped_by or "optimal"
    result = replace(point.best, _problem=point.problem, seconds=run.elapsed, timings={})
    return with_bound(result, point.bound, stopped_by)
