"""One run of a formulation: build it, start it, solve it, and report what is proven."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from cflg.arrays import Floats
from cflg.errors import InputError
from cflg.formulations.building import build, prepare
from cflg.formulations.calls import call_solver, judge, side_cover, stop_reason
from cflg.formulations.formulation import Formulation, size_of, trivial_cover
from cflg.formulations.interface import OwnMethod
from cflg.formulations.layout import Layout
from cflg.formulations.starts import WARM_STARTS, warm_start
from cflg.milp import Solver, require_solver
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Outcome, Run, Stopped


def run_formulation(problem: Problem, method: str | OwnMethod, run: Run) -> Outcome:
    """Solve one of the papers' models, or the user's own."""
    _check_settings(method, run)
    started = time.monotonic()
    layout = prepare(problem, method)
    timings = {"prepare": time.monotonic() - started, "build": 0.0, "solve": 0.0}
    try:
        model = build(layout, method, timings, _reporting_checkpoint(run))
    except Stopped:
        note = "The run ended before the model was built, so this is a trivial cover."
        points = trivial_cover(layout)
        scope = _scope(layout, method)
        return Outcome(points, 0, run.stop_reason, scope, None, timings, (note,), fell_back=True)
    with Solver(run.solver) as solver:
        return solve_model(model, method, run, solver, timings)


def _check_settings(method: str | OwnMethod, run: Run) -> None:
    require_solver(run.solver)
    if run.work_limit is not None:
        raise InputError(f'method "{method}" cannot take a work limit; give it a time limit')
    if run.proof:
        raise InputError(
            f'method "{method}" cannot write a proof, since its bound is the solver\'s word; '
            'use method "auto"'
        )
    if run.warm_start not in WARM_STARTS:
        raise InputError(
            f'warm start "{run.warm_start}" is unknown; choose from {", ".join(WARM_STARTS)}'
        )
    if method == run.warm_start:
        raise InputError('method "sfd" cannot start from itself; use warm start "none" or "search"')


def solve_model(
    model: Formulation,
    method: str | OwnMethod,
    run: Run,
    solver: Solver,
    timings: dict[str, float],
    start: Floats | None = None,
) -> Outcome:
    """Solve a built model. Whatever the solver does, there is a cover to return."""
    notes: tuple[str, ...] = ()
    if run.warm_start != "none" and not run.should_stop():
        before = run.elapsed
        start, notes = warm_start(model, run, solver)
        timings["start"] = run.elapsed - before
    started = time.monotonic()
    answer = call_solver(solver, model.program, run, start)
    if isinstance(method, OwnMethod):
        if answer.status == "infeasible" and start is None:
            raise InputError(
                f'method "{method}" has no solution, according to {run.solver}, although '
                f"{model.layout.problem.network.source} has a cover"
            )
        notes += (
            f"The lower bound is the claim of {method}. It holds only if that formulation admits "
            "a best cover, which cflg has not checked.",
        )
    bound, failure = judge(answer, run)
    notes += failure
    cost = model.program.cost
    values = answer.values
    if start is not None and (values is None or cost @ values > cost @ start + 0.5):
        values = start
        notes += ("The solver returned no cover as good as the warm start, so this is that one.",)
    claimed = None if values is None else round(float(cost @ values))
    if values is None:
        points = trivial_cover(model.layout)
        notes += ("The solver found no cover, or handed in none, so this is a trivial cover.",)
        if run.warm_start != "search":
            notes += ("To give it a good cover to start from, add --warm-start search.",)
    else:
        points = model.cover(values)
        if len(points) > bound and answer.status == "optimal":
            points = _mended(solver, model.layout, method, run, points, bound)
        if len(points) > cost @ values + 0.5:
            notes += ("The solver's cover was a hair too thin, and facilities were added.",)
    timings["solve"] = time.monotonic() - started
    stopped_by = stop_reason(answer, run, claimed, len(points))
    scope, size = _scope(model.layout, method), size_of(model.program)
    return Outcome(points, bound, stopped_by, scope, size, timings, notes, fell_back=values is None)


def _mended(
    solver: Solver, layout: Layout, method: str | OwnMethod, run: Run, points: Points, bound: int
) -> Points:
    """For when an optimum hung on rounding the lengths down: try again with them rounded up."""
    cautious, seconds = replace(layout, cautious=True), 2 + 3 * run.elapsed
    other = side_cover(
        solver, cautious, method, run, seconds, lambda: run.report(len(points), bound)
    )
    return points if other is None else min(points, other, key=len)


def _scope(layout: Layout, method: str | OwnMethod) -> str:
    if isinstance(method, OwnMethod):
        return "custom"
    return "discrete" if layout.discrete else "continuous"


def _reporting_checkpoint(run: Run) -> Callable[[], None]:
    reported = run.elapsed

    def checkpoint() -> None:
        nonlocal reported
        run.checkpoint()
        if run.elapsed > reported + 1:
            reported = run.elapsed
            run.report(None, 0)

    return checkpoint
