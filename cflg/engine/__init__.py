"""The default method: local search, witness bound and exact stage."""

from cflg.points import Points
from cflg.problem import Problem
from cflg.repair import complete
from cflg.run import Outcome, Run


def load(run: Run) -> None:
    """Load the compiled kernels."""


def run_auto(problem: Problem, run: Run) -> Outcome:
    """Return a first cover, with no search yet."""
    return Outcome(complete(problem, Points.none()), 0, run.stop_reason)
