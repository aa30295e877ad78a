"""The default method: local search, witness bound and exact stage, side by side."""

from dataclasses import replace

from cflg.engine import kernels
from cflg.engine.bound.recording import rearrange
from cflg.engine.incumbent import Incumbent
from cflg.engine.repair import complete
from cflg.engine.scheduler import Task
from cflg.engine.solver import CoverSolver
from cflg.errors import InputError
from cflg.milp import require_solver
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Outcome, Run


def run_auto(problem: Problem, run: Run) -> Outcome:
    """Search for covers and bounds together, until they meet or the run must end."""
    require_solver(run.solver)
    refuse_warm_start(run)
    if not run.proof:
        return CoverSolver(problem, run, plan).solve()
    outcome = CoverSolver(problem, run, plan, rearrange).solve()
    return replace(outcome, bound=outcome.proof.whole_bound if outcome.proof else 0)


def refuse_warm_start(run: Run) -> None:
    if run.warm_start != "none":
        raise InputError(f'warm start "{run.warm_start}" is for the paper\'s models, not for auto')


def search_cover(problem: Problem, run: Run, seconds: float) -> Points:
    """Return a good cover, found in at most this long."""
    with run.lent(seconds, progress=None):
        return complete(problem, CoverSolver(problem, run, plan).solve().points)


def plan(incumbent: Incumbent) -> list[Task]:
    """Return the search and the bound. Each shares out its work among the threads."""
    from cflg.engine.bound.lower_bound import raise_bound
    from cflg.engine.search.local_search import lower_count

    run = incumbent.run
    # The search need not wait for the bound's kernels, unless the run must repeat exactly.
    later = () if run.work_limit is None else (kernels.bound, kernels.branching)
    kernels.load(run, kernels.search, *later, soon=kernels.COVER)
    return [lower_count(incumbent, 1), raise_bound(incumbent, 0)]
