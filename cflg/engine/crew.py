"""Threads that take turns at tasks, and count their work."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from cflg.engine.board import SECOND, Task
from cflg.run import Run


class Crew:
    """The workers of one solve. They stop at `halt`, which kernels watch too.

    They raise it themselves at an error, and at the work limit once `has_answer` says so.
    """

    def __init__(self, run: Run, has_answer: Callable[[], bool]) -> None:
        self.run, self.has_answer = run, has_answer
        self.halt = np.zeros(1, dtype=bool)
        self.work = 0
        self.failure: BaseException | None = None
        self.done = threading.Event()

    @property
    def out_of_work(self) -> bool:
        limit = self.run.work_limit
        return limit is not None and self.work >= limit * SECOND

    def start(self, plan: Callable[[], list[list[Task]]]) -> None:
        """Return at once. A worker calls `plan` for each thread's tasks, and at last sets `done`."""
        self._spawn(self._lead, plan)

    def _lead(self, plan: Callable[[], list[list[Task]]]) -> None:
        try:
            mine, *others = plan()
            threads = [self._spawn(self._take_turns, tasks) for tasks in others]
            self._guarded(self._take_turns, mine)
            for thread in threads:
                thread.join()
        except BaseException as error:
            self.failure = error
        finally:
            self.done.set()

    def _take_turns(self, tasks: list[Task]) -> None:
        """Always go on with the task that has done the least work."""
        spent = dict.fromkeys(tasks, 0.0)
        while not self.halt[0]:
            task = min(spent, key=spent.__getitem__)
            work, price = next(task)
            spent[task] += work * price
            self.work += work
            if self.out_of_work and self.has_answer():
                self.halt[0] = True

    def _spawn(self, job: Callable[..., None], *arguments: object) -> threading.Thread:
        thread = threading.Thread(target=self._guarded, args=(job, *arguments), daemon=True)
        thread.start()
        return thread

    def _guarded(self, job: Callable[..., None], *arguments: object) -> None:
        """Hand a worker's error to the caller. After a halt, half-done steps may fail unheard."""
        try:
            job(*arguments)
        except BaseException as error:
            if not self.halt[0]:
                self.failure = error
            self.halt[0] = True
