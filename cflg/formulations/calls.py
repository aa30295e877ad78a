"""Calls of the solver under a run's settings: for the model itself, and for a cover on the side."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from cflg.arrays import Floats
from cflg.formulations.building import build
from cflg.formulations.interface import OwnMethod
from cflg.formulations.layout import Layout
from cflg.milp import Answer, News, Program, Solver
from cflg.points import Points
from cflg.result import StopReason, relative_gap
from cflg.run import Run, Stopped

_PATIENCE = 0.6
"""The seconds that a solver gets to hand in its best cover, after Ctrl-C or the time limit."""

_BOUND_NOISE = 1e-4
"""A solver's bound is rounded up only if it passes a whole number by more than this."""


def call_solver(solver: Solver, program: Program, run: Run, start: Floats | None = None) -> Answer:
    """Solve in the time that is left, or to the run's gap, and keep the listener informed."""
    at_start = math.inf if start is None else float(program.cost @ start)

    def standing(news: News) -> tuple[int | None, int]:
        count = min(news.objective, at_start)
        return round(count) if count < math.inf else None, _whole(news.bound)

    return _call(
        solver,
        program,
        run,
        seconds=run.remaining,
        start=start,
        tick=lambda: run.report(*standing(solver.news)),
        is_enough=lambda news: _is_close(*standing(news), run),
    )


def side_cover(
    solver: Solver,
    layout: Layout,
    method: str | OwnMethod,
    run: Run,
    seconds: float,
    tick: Callable[[], None],
) -> Points | None:
    """Build another model, and return the best cover that it gives in this time, if any."""
    try:
        model = build(layout, method, defaultdict(float), run.checkpoint)
    except Stopped:
        return None
    values = side_solution(solver, model.program, run, seconds, tick)
    return None if values is None else model.cover(values)


def side_solution(
    solver: Solver, program: Program, run: Run, seconds: float, tick: Callable[[], None]
) -> Floats | None:
    """Return the best solution of another program that is found in this time, if any."""
    return _call(solver, program, run, seconds=min(seconds, run.remaining), tick=tick).values


def judge(answer: Answer, run: Run) -> tuple[int, tuple[str, ...]]:
    """Return the proven bound and notes, for a model that has a solution."""
    if answer.status == "infeasible":
        return 0, (f"{run.solver} wrongly found the model infeasible.",)
    if answer.status == "failed":
        return 0, (f"{answer.message}.",)
    return _whole(answer.bound), ()


def stop_reason(answer: Answer, run: Run, claimed: int | None, count: int) -> StopReason:
    """Say why a run ended, given the count in the model and that of the true cover."""
    if answer.status in ("infeasible", "failed"):
        return "solver_failure"
    if answer.status == "optimal":
        return "optimal"
    bound = _whole(answer.bound)
    if _is_close(claimed, bound, run):
        return "gap" if _is_close(count, bound, run) else "tolerance"
    return run.stop_reason


def _call(solver: Solver, program: Program, run: Run, **options: Any) -> Answer:
    return solver.solve(
        program,
        should_stop=run.should_stop,
        threads=run.threads,
        seed=run.seed,
        patience=_PATIENCE,
        **options,
    )


def _is_close(count: int | None, bound: int, run: Run) -> bool:
    return run.gap > 0 and count is not None and relative_gap(count, bound) <= run.gap


def _whole(bound: float) -> int:
    return math.ceil(bound - _BOUND_NOISE) if 0 < bound < math.inf else 0
