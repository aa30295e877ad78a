"""One solve for the fewest facilities: its board, its clock, and the answer at the end."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from cflg.check.cover import check
from cflg.engine.board import Board
from cflg.engine.crew import Crew, Task
from cflg.engine.rough_cover import rough_cover
from cflg.prepare.reduce import Core, reduce
from cflg.problem import Problem
from cflg.run import Outcome, Run

_GRACE = 0.25
"""The seconds past the limit that a run waits for its first proper cover."""

_FINISH = 2.5e-6
"""The seconds for each edge that are kept back to lift, verify and write the answer."""

Plan = Callable[[Board], list[Task]]
"""Gives the tasks that fill a board."""


class Team:
    """Every phase runs on a worker thread, so none can hold up the time limit."""

    def __init__(
        self, problem: Problem, run: Run, plan: Plan, prepare: Callable[[Problem], Core] = reduce
    ) -> None:
        self.problem, self.run, self.plan, self.prepare = problem, run, plan, prepare
        self.crew = Crew(run, lambda: self.board is not None and self.board.count < math.inf)
        self.board: Board | None = None
        self.start = run.start if run.start is not None and check(problem, run.start) else None
        self.rough = rough_cover(problem)
        self.reduced_at = math.inf
        self._last_call = max(run.time_limit, run.elapsed) + _GRACE
        self._shown: tuple[int | None, int] | None = None
        self._shown_at = 0.0

    def solve(self) -> Outcome:
        """Work until the count meets the bound or the run must end."""
        try:
            self.crew.work(self._set_up, self._watch)
        finally:
            if self.board:
                with self.board.solver_running:
                    pass
        board, covers = self.board, [] if self.start is None else [self.start]
        if board and board.cover is not None:
            covers.insert(0, board.core.lift(board.cover))
        if not covers or self.problem.is_plain:
            covers.append(self.rough)
        prepared = min(self.reduced_at, self.run.elapsed)
        return Outcome(
            min(covers, key=len),
            self._standing()[1],
            (board and board.verdict) or self.crew.stop_reason,
            timings={"prepare": prepared, "solve": self.run.elapsed - prepared},
            notes=tuple(board.notes) if board else (),
            proof=board.record if board else None,
        )

    def _set_up(self) -> list[Task]:
        ceiling = math.inf if self.start is None else len(self.start)
        self.board = board = Board(self.prepare(self.problem), self.run, self.crew.halt, ceiling)
        self.reduced_at = self.run.elapsed
        return [] if board.halt[0] else self.plan(board)

    def _watch(self) -> bool:
        """Report progress, and say whether the time is up."""
        run, reserve = self.run, _FINISH * self.problem.network.edge_count
        has_cover = self.board is not None and self.board.cover is not None
        if run.elapsed + reserve > (run.time_limit if has_cover else self._last_call):
            return True
        if self._standing() != self._shown or time.monotonic() > self._shown_at + 1:
            self._shown, self._shown_at = self._standing(), time.monotonic()
            run.report(*self._shown)
        return False

    def _standing(self) -> tuple[int | None, int]:
        """Return the count and the bound on the user's network."""
        board, is_plain = self.board, self.problem.is_plain
        count = len(self.rough) if is_plain else math.inf
        bound = 0 if self.run.proof else max(self.run.known_bound, int(is_plain))
        if board:
            count = min(count, board.count + board.core.fixed)
            bound = max(bound, board.bound + board.core.fixed)
        return None if count == math.inf else int(count), bound
