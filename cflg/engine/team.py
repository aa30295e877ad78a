"""Runs a solve's tasks on threads, while the caller's thread keeps the clock."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable

import numpy as np

from cflg.check.cover import check
from cflg.engine.board import SECOND, Board, Task
from cflg.engine.rough_cover import rough_cover
from cflg.points import Points
from cflg.prepare.reduce import reduce
from cflg.problem import Problem
from cflg.run import Outcome, Run

_GRACE = 0.25
"""The seconds past the limit that a run waits for its first proper cover."""

_FINISH = 2.5e-6
"""The seconds for each edge that are kept back to lift, verify and write the answer."""

Plan = Callable[[Board], list[list[Task]]]
"""Gives each thread its tasks."""


class Team:
    """One solve. Every phase runs on a worker thread, so none can hold up the time limit."""

    def __init__(self, problem: Problem, run: Run, plan: Plan) -> None:
        self.problem, self.run, self.plan = problem, run, plan
        self.halt = np.zeros(1, dtype=bool)
        self.board: Board | None = None
        self.start = run.start if run.start is not None and check(problem, run.start) else None
        self.rough: Points | None = None
        self.work = 0
        self.reduced_at = math.inf
        self.failure: BaseException | None = None
        self.done = threading.Event()

    def solve(self) -> Outcome:
        """Work until the count meets the bound or the run must end."""
        run = self.run
        self.rough = rough_cover(self.problem)
        threading.Thread(target=self._guarded, args=(self._lead,), daemon=True).start()
        try:
            self._watch()
        finally:
            self.halt[0] = True
            self.done.wait(0.05)  # A worker that is in a long step ends soon after, on its own.
            if self.board:
                with self.board.solver_running:
                    pass
        if self.failure:
            raise self.failure
        board, covers = self.board, [] if self.start is None else [self.start]
        if board and board.cover is not None:
            covers.insert(0, board.core.lift(board.cover))
        if not covers or self.problem.is_plain:
            covers.append(self.rough)
        prepared = min(self.reduced_at, run.elapsed)
        return Outcome(
            min(covers, key=len),
            self._standing()[1],
            self._reason(),
            timings={"prepare": prepared, "solve": run.elapsed - prepared},
            notes=tuple(board.notes) if board else (),
        )

    def _watch(self) -> None:
        run, reserve = self.run, _FINISH * self.problem.network.edge_count
        shown, shown_at = None, 0.0
        last_call = max(run.time_limit, run.elapsed) + _GRACE
        while not self.done.wait(0.01) and not self.halt[0] and not run.interrupted:
            has_cover = self.board is not None and self.board.cover is not None
            if run.elapsed + reserve > (run.time_limit if has_cover else last_call):
                return
            if self._standing() != shown or time.monotonic() > shown_at + 1:
                shown, shown_at = self._standing(), time.monotonic()
                run.report(*shown)

    def _standing(self) -> tuple[int | None, int]:
        """Return the count and the bound on the user's network."""
        board = self.board
        count = len(self.rough) if self.rough is not None and self.problem.is_plain else math.inf
        bound = max(self.run.known_bound, int(self.problem.is_plain))
        if board:
            count = min(count, board.count + board.core.fixed)
            bound = max(bound, board.bound + board.core.fixed)
        return None if count == math.inf else int(count), bound

    def _reason(self) -> str:
        if self.board and self.board.count <= self.board.bound:
            return "optimal"
        return "work_limit" if self._out_of_work() else self.run.stop_reason

    def _out_of_work(self) -> bool:
        limit = self.run.work_limit
        return limit is not None and self.work >= limit * SECOND

    def _lead(self) -> None:
        try:
            ceiling = math.inf if self.start is None else len(self.start)
            self.board = board = Board(reduce(self.problem), self.run, self.halt, ceiling)
            self.reduced_at = self.run.elapsed
            if self.halt[0]:
                return
            mine, *others = self.plan(board)
            threads = [
                threading.Thread(target=self._guarded, args=(self._work, tasks), daemon=True)
                for tasks in others
            ]
            for thread in threads:
                thread.start()
            self._guarded(self._work, mine)
            for thread in threads:
                thread.join()
        except BaseException as error:
            self.failure = error
        finally:
            self.done.set()

    def _work(self, tasks: list[Task]) -> None:
        """Take turns, always with the task that has done the least work."""
        spent = dict.fromkeys(tasks, 0.0)
        while not self.halt[0]:
            task = min(spent, key=spent.__getitem__)
            work, price = next(task)
            spent[task] += work * price
            self.work += work
            if self._out_of_work() and self.board and self.board.count < math.inf:
                self.halt[0] = True

    def _guarded(self, job: Callable[..., None], *arguments: object) -> None:
        """Hand a worker's error to the caller. After a halt, half-done steps may fail unheard."""
        try:
            job(*arguments)
        except BaseException as error:
            if not self.halt[0]:
                self.failure = error
            self.halt[0] = True
