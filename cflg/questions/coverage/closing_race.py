"""Closures under rules: each choice is a model of its own, and drops out once it cannot win."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from cflg.arrays import Ints
from cflg.check.cover import measure
from cflg.errors import CflgError, InfeasibleError, NoPlanError
from cflg.limits import Limits
from cflg.points import Points, locate
from cflg.problem import TOLERANCE, Problem
from cflg.questions.coverage.curve import with_upper_bound
from cflg.questions.coverage.limited import most_within
from cflg.questions.pins import changes_in, is_better
from cflg.result import COVERAGE_GAP, CoverageResult, StopReason
from cflg.run import Run

_MOST = 200
"""The most choices that take part. Of more, they are those nearest to the first."""

_FIRST = 0.3
"""The share of what is left of the limit that goes to the first choice."""

_ROUNDS = 3
"""The rounds in which the others then share out the rest."""


@dataclass
class _Choice:
    problem: Problem
    upper: float
    best: CoverageResult | None = None
    is_settled: bool = False

    @property
    def covered(self) -> float:
        return -math.inf if self.best is None else self.best.covered


def race_closures(
    problem: Problem, limits: Limits, allowed: Ints, first: Ints, upper: float, run: Run
) -> CoverageResult:
    """Return the best of the choices of closures. `upper` is a bound that holds for them all."""
    from cflg.engine.model.revision import MAY_KEEP_MORE  # On use only: it is slow to import.

    is_all = math.comb(len(allowed), len(first)) <= _MOST
    listed = dict.fromkeys([tuple(first.tolist()), *_choices(allowed, first, is_all)])
    choices = [_Choice(problem.closing(np.array(closed)), upper) for closed in listed]
    leader = choices[0]
    _advance(leader, leader, limits, _FIRST * run.left, run)
    if leader.best is not None and not run.is_over:  # Those go first that suit its new facilities.
        points = locate(problem.network, leader.best)
        choices.sort(key=lambda choice: -_covered(choice.problem, points, run))
    for rounds in range(_ROUNDS, 0, -1):
        waiting = [choice for choice in choices if _may_win(choice, leader, run)]
        reserve = run.left * (1 - 1 / rounds)
        for turn, choice in enumerate(waiting):
            if not run.is_over and _may_win(choice, leader, run):
                part = (run.left - reserve) / (len(waiting) - turn)
                _advance(choice, leader, limits, part, run)
                if choice is not leader and choice.best and is_better(choice.best, leader.best):
                    leader = choice
                    if not run.is_over and _may_win(leader, leader, run):
                        _advance(leader, leader, limits, part, run)
                if leader.best is not None:
                    most = max(each.upper for each in choices) if is_all else upper
                    run.report(leader.best.count, 0, covered=leader.covered, upper_bound=most)
        choices.sort(key=lambda choice: -choice.covered)
    upper = max(choice.upper for choice in choices) if is_all else upper
    if leader.best is None:
        return _without_plan(leader, limits, upper, run)
    is_short = any(_may_win(choice, leader, run) for choice in choices)
    reason: StopReason = run.stop_reason if run.is_over else "stall" if is_short else "gap"
    reason = reason if is_all or run.is_over else "stall"
    best = replace(leader.best, seconds=run.elapsed)
    if (is_short or not is_all) and changes_in(best):
        best = replace(best, notes=tuple(dict.fromkeys((MAY_KEEP_MORE, *best.notes))))
    return with_upper_bound(best, upper, reason, run)


def _choices(allowed: Ints, first: Ints, is_all: bool) -> Iterator[tuple[int, ...]]:
    """Yield every choice, or else some that differ from the first in one facility."""
    if is_all:
        yield from combinations(allowed.tolist(), len(first))
        return
    others = np.setdiff1d(allowed, first)
    swaps = np.random.default_rng(0).permutation(len(first) * len(others))[: _MOST - 1]
    for kept, other in zip(*np.divmod(swaps, len(others)), strict=True):
        yield tuple(sorted([*np.delete(first, kept).tolist(), int(others[other])]))


def _covered(problem: Problem, points: Points, run: Run) -> float:
    if run.should_stop():
        return 0.0
    return measure(replace(problem, rules=problem.rules.only("delta_by")), points).covered_weight


def _may_win(choice: _Choice, leader: _Choice, run: Run) -> bool:
    if choice.is_settled:
        return False
    if choice is not leader and _may_lose_tie(leader):
        return choice.upper >= leader.covered * (1 - TOLERANCE)
    return choice.upper * (1 - max(run.gap, 0.9 * COVERAGE_GAP)) > leader.covered


def _may_lose_tie(leader: _Choice) -> bool:
    """Say whether a plan that covers just as much could keep more of a revised one."""
    return leader.best is not None and changes_in(leader.best) > 0


def _advance(choice: _Choice, leader: _Choice, limits: Limits, part: float, run: Run) -> None:
    """Solve one choice for a while, or until it is known to beat the leader or not to."""
    known = choice.best or leader.best
    challenges = choice is not leader and leader.best is not None and not _may_lose_tie(leader)
    hints = {
        "start": known and locate(known.network, known),
        "known_bound": -choice.upper,
        "target": -leader.covered * (1 + 0.9 * COVERAGE_GAP) if challenges else None,
    }
    try:
        with run.lent(part, progress=None, **hints):
            found = most_within(choice.problem, limits, run, explains=False)
    except InfeasibleError:
        choice.upper, choice.is_settled = -math.inf, True
    except NoPlanError as error:
        choice.upper = min(choice.upper, -error.bound)
    except KeyboardInterrupt:
        if leader.best is None:
            raise
    else:
        choice.best = found if is_better(found, choice.best) else choice.best
        choice.upper = min(choice.upper, found.upper_bound)
        # A challenger stops at any plan that takes the lead, and a revision may even give some up.
        has_ended = found.stopped_by in ("optimal", "gap", "tolerance", "stall")
        choice.is_settled = has_ended and not (challenges and found.covered > leader.covered)


def _without_plan(first: _Choice, limits: Limits, upper: float, run: Run) -> CoverageResult:
    """Say why the first choice has no plan, unless that finds one after all."""
    try:
        found = most_within(first.problem, limits, run)
    except InfeasibleError as error:
        why = f"{str(error).rstrip('.')}. That is for one choice of closures."
        if upper == -math.inf:
            raise InfeasibleError(f"{why} No other has a plan either.") from None
        raise CflgError(
            f"{why} No plan was found for any other, though there may be one."
        ) from None
    return with_upper_bound(found, upper, run.stop_reason, run)
