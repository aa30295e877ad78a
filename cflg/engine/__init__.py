"""The default method: local search, witness bound and exact stage."""

from dataclasses import replace

from cflg.engine.board import Board, Task
from cflg.engine.tasks import lower_count, raise_bound
from cflg.engine.team import Team
from cflg.errors import InputError
from cflg.milp import require_solver
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Problem
from cflg.repair import complete
from cflg.run import Outcome, Run

_loaded = []


def load(run: Run) -> None:
    """Load the compiled kernels."""
    if not _loaded:
        _loaded.append(1)
        with run.off_the_clock():
            edges = [(u, v, 1 + (u * v % 7) / 7) for u in range(9) for v in range(u)]
            problem = Problem.define(Network.from_edges(edges + [(0, 1, 9)]), 1)
            Team(problem, Run(time_limit=1e9, work_limit=0.15), _plan).solve()


def tighten(problem: Problem, points: Points) -> Points:
    from cflg.engine.slide import tighten as slide

    return slide(problem, points)


def run_auto(problem: Problem, run: Run) -> Outcome:
    """Search for covers and bounds together, until they meet or the run must end."""
    require_solver(run.solver)
    if run.warm_start != "none":
        raise InputError(f'warm start "{run.warm_start}" is for the paper\'s models, not for auto')
    return Team(problem, run, _plan).solve()


def search_cover(problem: Problem, run: Run, seconds: float) -> Points:
    """Return a good cover, found in at most this long."""
    brief = replace(run, time_limit=run.elapsed + seconds, progress=None)
    return complete(problem, Team(problem, brief, _plan).solve().points)


def _plan(board: Board) -> list[list[Task]]:
    if board.run.threads == 1:
        return [[lower_count(board, 1), raise_bound(board)]]
    return [[raise_bound(board)], *([lower_count(board, n)] for n in range(1, board.run.threads))]
