"""The MIP solvers of one run, each in a process that starts on first use."""

from __future__ import annotations

import math
import threading

from cflg.arrays import Mask
from cflg.milp import Answer, Program, Solver
from cflg.run import Run, Stopped

_NODES = 100
"""Under a work limit, the MIP solver's nodes for each second that it would otherwise be given."""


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
            return solver.solve(
                program,
                seconds=run.remaining if by_work else min(seconds, run.remaining),
                node_limit=math.ceil(_NODES * seconds) if by_work else None,
                should_stop=lambda: bool(self.halt[0]),
                seed=run.seed,
                cutoff=cutoff,
            )

    def close(self) -> None:
        for solver, in_use in list(self._in_use.items()):
            with in_use:
                solver.close()
