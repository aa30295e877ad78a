"""Calls of the solver under a run's settings: for the model itself, and for a cover on the side."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

from cflg.arrays import Floats
from cflg.formulations.building import build
from cflg.formulations.layout import Layout
from cflg.milp import Answer, Program, Solver
from cflg.points import Points
from cflg.run import Run, Stopped

_PATIENCE = 0.6
"""The seconds that a solver gets to hand in its best cover, after Ctrl-C or the time limit."""

_BOUND_NOISE = 1e-4
"""A solver's bound is rounded up only if it passes a whole number by more than this."""


def call_solver(solver: Solver, program: Program, run: Run, start: Floats | None = None) -> Answer:
    """Solve in the time that is left, and keep the listener informed."""
    at_start = math.inf if start is None else float(program.cost @ start)

    def report() -> None:
        count = min(solver.news.objective, at_start)
        run.report(round(count) if count < math.inf else None, _whole(solver.news.bound))

    return _call(solver, program, run, run.remaining, start, report)


def side_cover(
    solver: Solver, layout: Layout, method: str, run: Run, seconds: float, tick: Callable[[], None]
) -> Points | None:
    """Build another model, and return the best cover that it gives in this time, if any."""
    try:
        model = build(layout, method, defaultdict(float), run.checkpoint)
    except Stopped:
        return None
    values = _call(solver, model.program, run, min(seconds, run.remaining), None, tick).values
    return None if values is None else model.cover(values)


def judge(answer: Answer, run: Run) -> tuple[int, str, tuple[str, ...]]:
    """Return the proven bound, why the run ended, and notes, for a model that has a solution."""
    if answer.status == "infeasible":
        return 0, "solver_failure", (f"{run.solver} wrongly found the model infeasible.",)
    if answer.status == "failed":
        return 0, "solver_failure", (f"{answer.message}.",)
    return _whole(answer.bound), "optimal" if answer.status == "optimal" else run.stop_reason, ()


def _call(
    solver: Solver,
    program: Program,
    run: Run,
    seconds: float,
    start: Floats | None,
    tick: Callable[[], None],
) -> Answer:
    return solver.solve(
        program,
        seconds=seconds,
        should_stop=run.should_stop,
        threads=run.threads,
        seed=run.seed,
        start=start,
        tick=tick,
        patience=_PATIENCE,
    )


def _whole(bound: float) -> int:
    return math.ceil(bound - _BOUND_NOISE) if 0 < bound < math.inf else 0
