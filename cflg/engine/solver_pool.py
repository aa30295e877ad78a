"""The MIP solvers of one run, each in a process that starts on first use."""

from __future__ import annotations

import math
import threading

from cflg.arrays import Mask
from cflg.milp import Answer, Program, Solver
from cflg.run import Run, Stopped

_NODES = 100
"""Under a work limit, the MIP solver's nodes for each second that it would otherwise be given."""

_OVERRUN = 3
"""Under a work limit, a turn is given up after this many times its seconds, in CPU time.

Nodes do not limit the first one, and neither CBC nor HiGHS can count the work within it. Nothing of
such a turn is kept, so a run still repeats unless a turn ends just about then.
"""


class SolverPool:
    """Tasks take turns at `shared`, or get a solver of their own from `new`."""

    def __init__(self, run: Run, halt: Mask) -> None:
        self.run, self.halt = run, halt
        self._in_use: dict[Solver, threading.Lock] = {}
        self.shared = self.new()

    def new(self) -> Solver:
        self._in_use[solver := Solver(self.run.solver)] = threading.Lock()
        return solver

    def solve(
        self, program: Program, seconds: float, cutoff: float | None, solver: Solver | None
    ) -> Answer:
        run, by_work = self.run, self.run.work_limit is not None
        solver = solver or self.shared
        with self._in_use[solver]:
            if self.halt[0]:
                raise Stopped
            run.solver_ran = True
            most = _OVERRUN * max(1, min(seconds, run.left)) if by_work else math.inf
            answer = solver.solve(
                program,
                seconds=run.remaining if by_work else min(seconds, run.remaining),
                node_limit=math.ceil(_NODES * seconds) if by_work else None,
                cpu_seconds=most,
                should_stop=lambda: bool(self.halt[0]),
                seed=run.seed,
                cutoff=cutoff,
            )
        if by_work and answer.status == "unknown" and answer.message and not self.halt[0]:
            run.work_done += max(0, most - seconds)  # The task counts the turn's own seconds.
        return answer

    def close(self) -> None:
        for solver, in_use in list(self._in_use.items()):
            with in_use:
                solver.close()
