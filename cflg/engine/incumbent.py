"""What the tasks of one solve share: the graph, the best cover and the best bound."""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np

from cflg.arrays import Mask
from cflg.engine.balls import Balls
from cflg.errors import log
from cflg.milp import Answer, Program, Solver
from cflg.points import Points
from cflg.prepare.graph import Graph
from cflg.prepare.paths import OUT, Adjacency
from cflg.prepare.reduce import Core
from cflg.result import StopReason, relative_gap
from cflg.run import Run, Stopped
from cflg.setcover.instance import round_up

POOL = 64_000_000
"""The pairs of nodes that all pools of balls may hold together, at 12 bytes each."""

_NODES = 100
"""Under a work limit, the MIP solver's nodes for each second that it would otherwise be given."""


class SharedState:
    """What the tasks of any question share. `halt` is raised when the run must end."""

    def __init__(self, graph: Graph, run: Run, halt: Mask) -> None:
        self.graph, self.run, self.halt = Adjacency.of(graph), run, halt
        self.capacity = POOL // max(2, run.threads)  # of one task's pools of balls
        self._solvers: dict[Solver, threading.Lock] = {}
        self.solver = self.new_solver()
        self.notes: list[str] = []

    def note(self, message: str) -> None:
        """Tell the user of a mishap, now and in the result."""
        if message not in self.notes:
            self.notes.append(message)
            log.warning("%s", message)

    def new_rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.run.seed, stream])

    def new_solver(self) -> Solver:
        """Return a MIP solver, whose process starts on first use and lasts until `close`."""
        self._solvers[solver := Solver(self.run.solver)] = threading.Lock()
        return solver

    def solve_program(
        self,
        program: Program,
        seconds: float,
        cutoff: float | None = None,
        solver: Solver | None = None,
    ) -> Answer:
        """Give a turn to the shared MIP solver, or to one from `new_solver`."""
        run, by_work = self.run, self.run.work_limit is not None
        solver = solver or self.solver
        with self._solvers[solver]:
            if self.halt[0]:
                raise Stopped
            run.solver_ran = True
            answer = solver.solve(
                program,
                seconds=run.remaining if by_work else min(seconds, run.remaining),
                node_limit=math.ceil(_NODES * seconds) if by_work else None,
                should_stop=lambda: bool(self.halt[0]),
                seed=run.seed,
                cutoff=cutoff,
            )
        if answer.status == "failed":
            self.note(f"{answer.message}. The run went on without that step.")
        return answer

    def close(self) -> None:
        for solver, in_use in list(self._solvers.items()):
            with in_use:
                solver.close()


class Incumbent(SharedState):
    """The best cover of the core and the best bound on it. Neither counts `core.fixed`.

    `halt` is also raised when the two meet.
    """

    def __init__(self, core: Core, run: Run, halt: Mask, ceiling: float = math.inf) -> None:
        super().__init__(core.graph, run, halt)
        self.core = core
        self.cover: Points | None = None
        self.bound = 0
        self.has_descended = False  # whether the search has ended its first round
        self.record: Any = None  # why the bound holds, if the run wants a proof
        self._ceiling = ceiling - core.fixed
        self._lock = threading.Lock()
        self.prove(max(run.known_bound - core.fixed, int(core.graph.demand.any())))
        if not core.graph.demand.any():
            self.offer(Points.none())

    @property
    def count(self) -> float:
        """The size of the best cover known, here or to the caller."""
        return min(self._ceiling, math.inf if self.cover is None else len(self.cover))

    @property
    def verdict(self) -> StopReason | None:
        """Either "optimal" or "gap" once the count and the bound are as close as was asked."""
        count, bound, fixed = self.count, self.bound, self.core.fixed
        if count <= bound:
            return "optimal"
        is_close = count < math.inf and relative_gap(count + fixed, bound + fixed) <= self.run.gap
        return "gap" if is_close else None

    def offer(self, cover: Points) -> bool:
        """Keep a cover if it is no worse than the best. Say whether it is better."""
        with self._lock:
            better = self.cover is None or len(cover) < len(self.cover)
            if better or (self.cover is not None and len(cover) == len(self.cover)):
                self.cover = cover
            self._halt_if_settled()
        return better

    def prove(self, value: float, record: Any = None) -> None:
        """Take it that every cover has at least this many facilities.

        In a run that wants a proof, that counts only with a `record` of why.
        """
        if self.run.proof and record is None:
            return
        with self._lock:
            if self.halt[0]:  # The step that gave this value may have been cut short.
                return
            if round_up(value) > self.bound:
                self.bound, self.record = round_up(value), record
            self._halt_if_settled()

    def new_balls(self, way: int = OUT) -> Balls:
        """Return a pool of balls for one task."""
        return Balls.of(self.graph, self.core.generous, self.capacity, way)

    def _halt_if_settled(self) -> None:
        target = None if self.run.target is None else self.run.target - self.core.fixed
        decided = target is not None and (self.count <= target or self.bound > target)
        if self.verdict or (decided and self.count < math.inf):
            self.halt[0] = True
