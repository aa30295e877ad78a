"""Solving one problem at many radii, under one clock and one Ctrl-C."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from cflg.problem import Problem
from cflg.questions.fewest import solve_problem
from cflg.result import Result
from cflg.run import DEFAULT_TIME_LIMIT, Run, available_cores, log


def series_run(solver: str, time_limit: float | None, seed: int, threads: int | None) -> Run:
    """Return the run for these arguments, with the defaults of `cflg.solve`."""
    return Run(
        solver=solver,
        time_limit=DEFAULT_TIME_LIMIT if time_limit is None else time_limit,
        threads=available_cores() if threads is None else threads,
        seed=seed,
    )


@contextmanager
def series(run: Run) -> Iterator[None]:
    """Load the kernels, catch Ctrl-C for the whole block, and give each warning only once."""
    from cflg.engine.warmup import load

    given = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        new = message not in given
        given.add(message)
        return new

    load(run)
    log.addFilter(is_new)
    try:
        with run.catching_interrupts():
            yield
    finally:
        log.removeFilter(is_new)


def solve_step(problem: Problem, delta: float, run: Run, seconds: float, **hints: Any) -> Result:
    """Solve at one radius in part of the run's time. `hints` are fields of `Run` for this step."""
    with run.lent(seconds, **hints):
        return solve_problem(replace(problem, delta=delta), "auto", run)
