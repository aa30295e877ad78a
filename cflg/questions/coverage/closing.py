"""Closing some existing facilities, chosen together with the new ones."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from numbers import Integral
from typing import TypeAlias

import numpy as np

from cflg.arrays import Ints
from cflg.errors import InputError, log, option
from cflg.io.attributes import filter_rows, is_filter
from cflg.io.text.decoding import some
from cflg.limits import Limits
from cflg.points import Points, Stretches
from cflg.problem import Problem
from cflg.questions.coverage.closing_race import race_closures
from cflg.questions.coverage.curve import (
    covering,
    measured,
    trace_budgets,
    trace_limits,
    with_upper_bound,
)
from cflg.questions.coverage.idle_moves import without_idle_moves
from cflg.questions.coverage.limited import is_plain, relaxed
from cflg.report.facility_table import FacilityTable
from cflg.result import CoverageResult, StopReason
from cflg.run import Run

Closable: TypeAlias = str | Iterable[int] | Iterable[bool]
"""A filter on the existing facilities' columns or `facility` numbers, those numbers, or a mask."""

_FEW = 100
"""So many choices of closures are tried one by one, where a single sweep settles each."""

_RELAXED = 0.15
"""Under rules, the share of the limit for a first choice and a bound that ignore them."""


def cover_closing(
    problem: Problem, limits: Limits, close: int, closable: Closable | None, run: Run
) -> CoverageResult:
    """Close so many existing facilities and open some within a budget, for the most coverage."""
    result = _best_closure(problem, limits, close, _allowed(problem, close, closable), run)
    return without_idle_moves(
        problem, replace(result, _limits=replace(result._limits, close=close))
    )


def _best_closure(
    problem: Problem, limits: Limits, close: int, allowed: Ints, run: Run
) -> CoverageResult:
    budget, choices = limits.facilities or 0, math.comb(len(allowed), close)
    with covering(problem, run):
        if choices == 1:
            return trace_limits(problem.closing(allowed), [limits], run)[0]
        if not is_plain(problem, limits):
            with run.lent(_RELAXED * run.left, progress=None):
                _, upper, _, closed = _jointly(*relaxed(problem, limits), close, allowed, run)
            return race_closures(problem, limits, allowed, closed, upper, run)
        is_few = budget <= 1 and choices <= _FEW
        tried = _enumerated(problem, budget, close, allowed, run) if is_few else []
        if len(tried) == choices:
            upper = max(result.upper_bound for result in tried)
            stopped_by: StopReason = "gap"
        else:
            joint, upper, stopped_by, _ = _jointly(problem, budget, close, allowed, run)
            tried.append(joint)
        best = max(tried, key=lambda result: (result.covered, -result.count))
        result = with_upper_bound(replace(best, seconds=run.elapsed), upper, stopped_by, run)
        run.report(result.count, 0, covered=result.covered, upper_bound=result.upper_bound)
        return result


def _enumerated(
    problem: Problem, budget: int, close: int, allowed: Ints, run: Run
) -> list[CoverageResult]:
    """Solve for each choice of closures, until one is not settled in its share of the limit."""
    choices, results = list(combinations(allowed, close)), list[CoverageResult]()
    while choices and not run.is_over:
        # The first choices may borrow time, which those that follow tend to leave.
        with run.lent(2 * run.left / len(choices), progress=None):
            (result,) = trace_budgets(problem.closing(np.array(choices.pop(0))), [budget], run)
        if result.stopped_by not in ("optimal", "gap", "tolerance"):
            break
        results.append(result)
        best = max(results, key=lambda result: result.covered)
        run.report(best.count, 0, covered=best.covered, upper_bound=best.total)
    return results


def _jointly(
    problem: Problem, budget: int, close: int, allowed: Ints, run: Run
) -> tuple[CoverageResult, float, StopReason, Ints]:
    """Solve with a second budget, for the facilities that stay.

    Also return the bound, why the run ended, and which facilities close.
    """
    from cflg.engine.coverage.solver import MostWeight  # The compiler is slow to import.

    def report(run: Run, _: int, count: int, covered: float, upper_bound: float) -> None:
        run.report(min(count, budget), 0, covered=covered, upper_bound=upper_bound)

    without, keep = problem.closing(allowed), len(allowed) - close
    if budget and len(problem.all_sites()):
        solved = MostWeight(without, [budget], run, report, keep)
        found = solved.outcome(budget)
    else:  # With nothing to open, those that stay are the facilities, and their places the sites.
        choosing = replace(
            without,
            site_edges=problem.site_edges & False,
            site_parts=Stretches.none(),
            site_points=without.closed,
        )
        solved = MostWeight(choosing, [keep], run, report)
        found = solved.outcome(keep)
        keys, first = np.unique(without.closed.keys, return_index=True)
        found = replace(
            found, points=Points.none(), kept=first[keys.searchsorted(found.points.keys)]
        )
    # Some of those left over stay too, if they add nothing.
    closed = np.delete(allowed, found.kept)[-close:]
    result = measured(problem.closing(closed), budget, found, run)
    return result, solved.upper_bounds[0], solved.stopped_by[0], closed


def _allowed(problem: Problem, close: int, closable: Closable | None) -> Ints:
    """Return the positions of the existing facilities that may close, in order."""
    count = len(problem.existing)
    if isinstance(close, bool) or not isinstance(close, Integral) or close < 0:
        raise InputError(f"{option('close')} {close!r} must be a whole number, 0 or more")
    if not count:
        raise InputError(f"there are no facilities to close; give them with {option('existing')}")
    if not close:
        raise InputError(f"{option('closable')} needs a number to close, in {option('close')}")
    allowed = np.arange(count) if closable is None else _positions(problem, closable)
    if close > len(allowed):
        raise InputError(
            f"{option('close')} is {close}, but only {len(allowed)} of the {count} existing "
            "facilities may close"
        )
    if closable is not None:
        names = FacilityTable(problem, Points.none()).titles
        listed = some((f"{n} ({names[n]})".removesuffix(" ()") for n in allowed.tolist()), 12)
        log.getChild("notice").info("These may close: %s", listed)
    return allowed


def _positions(problem: Problem, closable: Closable) -> Ints:
    count, name = len(problem.existing), option("closable")
    if isinstance(closable, str) and is_filter(closable):
        columns = {"facility": list(range(count)), **problem.existing_columns}
        return np.flatnonzero(filter_rows(closable, columns, name, "existing facility"))
    try:
        listed = map(int, closable.split(",")) if isinstance(closable, str) else closable
        values = np.array(list(listed))
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype == bool and values.shape == (count,):
        return np.flatnonzero(values)
    is_whole = values.ndim == 1 and (values.dtype.kind in "iu" or not values.size)
    if not is_whole or not np.isin(values, np.arange(count)).all():
        raise InputError(
            f"{name}: expected a filter such as name=North,South, positions from 0 to {count - 1}, "
            f"or a mask of {count} values, not {closable!r}. The positions are the facility "
            "numbers that verify shows, whereas a plan's table numbers its new ones first"
        )
    return np.unique(values).astype(np.int64)
