"""The tasks for the most coverage: a search on each thread, and the bound."""

from __future__ import annotations

import math

from cflg.engine.coverage.annealing import CoverageSearch, new_state
from cflg.engine.coverage.curve import Budgets
from cflg.engine.coverage.program import Segments
from cflg.engine.coverage.reduction import reduce_weighted
from cflg.engine.coverage.upper_bound import UpperBounder
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.kernels import tiny_problem
from cflg.engine.scheduler import Scheduler, Task
from cflg.run import Run

_MOST_PIECES = 3_000_000
"""The edges and pieces of demand that all the searches together may hold."""


def searches(incumbent: Incumbent) -> list[Task]:
    """Make the first plans, unless there is a cover to thin out, and return the searches."""
    weighted, starts = incumbent.instance.curve.weighted, incumbent.instance.starts
    _post(incumbent)
    first = CoverageSearch(incumbent, new_state(incumbent), 1)
    if not starts:
        incumbent.scheduler.charge(sum(step.work for step in first.construct()))
    size = weighted.graph.edge_count + len(weighted.demand)
    streams = range(2, 1 + min(incumbent.run.threads, _MOST_PIECES // size))
    others = [CoverageSearch(incumbent, new_state(incumbent), stream).run() for stream in streams]
    return [until_done(incumbent, task) for task in (first.run(*starts), *others)]


def bounds(incumbent: Incumbent) -> list[Task]:
    return [until_done(incumbent, UpperBounder(incumbent).run())]


def until_done(incumbent: Incumbent, task: Task) -> Task:
    """Pass on a task's steps, and halt the run once the curve wants no more."""
    curve = incumbent.instance.curve
    for step in task:
        _post(incumbent)
        yield step
        if not curve.to_bound() or curve.wants_cover:
            break
    incumbent.halt[0] = True


def _post(incumbent: Incumbent) -> None:
    cost, bound = incumbent.instance.curve.measure()
    incumbent.keep(None, cost)
    incumbent.prove(bound)


def call_every_kernel() -> None:
    """Take each kind of step once, for `kernels.load`."""
    problem = tiny_problem()
    instance = Instance(problem, Budgets([2], reduce_weighted(problem), 0.0))
    bounder = UpperBounder(Incumbent(instance, Scheduler(Run())))
    Segments.of(bounder.state, 0)
    for task in bounder.descent.finish(2), *(bounder.relaxation.improve(2, True) for _ in range(2)):
        list(task)
    bounder.descent.solution.trim(1, math.inf)
