"""The fewest facilities that cover all the demand."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cflg.errors import InputError
from cflg.formulations.building import FORMULATIONS
from cflg.formulations.solving import run_formulation
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.options import Scope, Settings, pose, start, takes
from cflg.questions.steps import admit, balanced, conclude, running
from cflg.result import Result
from cflg.run import Outcome, Run

METHODS = ("auto", *FORMULATIONS)

_BALANCE_SHARE = 0.04
"""The most of the time limit that is kept back for sharing out the slack."""


@takes(Scope, Settings)
def solve(
    network: Network,
    delta: float | str,
    *,
    method: str = "auto",
    warm_start: str = "none",
    **options: Any,
) -> Result:
    """Place the fewest facilities that bring every point of the demand within `delta` of one.

    Ctrl-C ends the run early and returns the best cover so far.

    Args:
        network: The network to cover.
        delta: A number; "small" or "large", for 1 or 2 times the mean edge length; or, where the
            network has a unit, text such as "400m" or "4min".
        method: "auto", or one of the papers' models, such as "rf".
        warm_start: For the papers' models, "none", "sfd" or "search".

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: Some demand is out of every site's reach.
    """
    run = replace(start(options), warm_start=warm_start)
    problem = admit(pose(network, delta, options), options.get("skip_unreachable", False))
    return solve_problem(problem, method, run)


def solve_problem(problem: Problem, method: str, run: Run) -> Result:
    """Solve an admitted problem under the settings of `run`."""
    if method not in METHODS:
        raise InputError(f'method "{method}" is unknown; choose from {", ".join(METHODS)}')
    if method == "auto":
        with running(run):
            return conclude(problem, _auto(problem, run), method, run)
    with running(run) if run.warm_start == "search" else run.catching_interrupts():
        return conclude(problem, run_formulation(problem, method, run), method, run)


def _auto(problem: Problem, run: Run) -> Outcome:
    # On use only: the compiler is slow to import.
    from cflg.engine.auto import run_auto
    from cflg.engine.balance import usual_seconds

    reserve = min(usual_seconds(problem), _BALANCE_SHARE * run.time_limit) if run.balance else 0
    with run.holding_back(reserve):
        outcome = run_auto(problem, run)
    return replace(outcome, points=balanced(problem, outcome.points, run))


def solve_step(problem: Problem, run: Run, seconds: float, **hints: Any) -> Result:
    """Solve a problem in part of the run's time. `hints` are fields of `Run` for this step."""
    with run.lent(seconds, **hints):
        return solve_problem(admit(problem), "auto", run)
