"""Runs tasks on threads, a step at a time, while the caller's thread keeps the clock."""

from __future__ import annotations

import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cflg.engine.blas import single_threaded
from cflg.run import Run

SECOND = 200_000_000
"""The unit of work: about the operations that one core does in a second."""

_CREDIT = SECOND
"""The most work, for each thread, that a task can save up while it has no use for more threads."""

_UNWINDING = 5.0
"""The most seconds to wait for the other threads to end, once one has failed."""

T = TypeVar("T")


class Step(NamedTuple):
    """The operations that a task just did, and how dearly they count against its next turn."""

    work: int
    price: float = 1.0
    shared: tuple[Task, ...] = ()  # see `share`


Task = Iterator[Step]
"""A job that yields after each short step. It may go on with the next on another thread."""


def share(tasks: Iterable[Generator[Step, None, T]]) -> Generator[Step, None, list[T]]:
    """Hand tasks to any free threads, and return what they return once all have ended.

    They start in order, and one starts only when those before it have a thread or have ended. They
    must have no workspace in common. Their work counts against the task that waits for them.
    """
    results: dict[int, T] = {}

    def keep(index: int, task: Generator[Step, None, T]) -> Task:
        results[index] = yield from task

    yield Step(0, shared=tuple(keep(index, task) for index, task in enumerate(tasks)))
    return [results[index] for index in sorted(results)]


def priced(task: Generator[Step, None, T], price: float) -> Generator[Step, None, T]:
    """Pass on a task's steps at another price."""
    try:
        while True:
            yield next(task)._replace(price=price)
    except StopIteration as end:
        return end.value


def finished(task: Generator[Step, None, T]) -> T:
    """Take all the steps of a task that shares out nothing, and return what it returns."""
    try:
        while True:
            next(task)
    except StopIteration as end:
        return end.value


@dataclass(eq=False)
class _Account:
    """A task of the plan, with all that it has shared out."""

    ready: deque[_Subtask] = field(default_factory=deque)
    spent: float = 0.0


@dataclass(eq=False)
class _Subtask:
    task: Task
    account: _Account
    parent: _Subtask | None = None
    awaited: int = 0


class Scheduler:
    """The threads of one run. A free one takes a step for the task that has had the least work.

    `halt` is raised when the run must end, and kernels watch it. The work limit raises it only
    when `may_stop` says that there is an answer. A task that fails ends the run, and `work`
    raises its error, which is also `failure`.
    """

    def __init__(self, run: Run, may_stop: Callable[[], bool] = lambda: True) -> None:
        self.run, self.may_stop = run, may_stop
        self.halt = np.zeros(1, dtype=bool)
        self.spent = 0
        self._accounts: list[_Account] = []
        self._busy = 0
        self._changed = threading.Condition()
        self._done = threading.Event()
        self.failure: BaseException | None = None

    def charge(self, work: int) -> None:
        """Count some operations against the work limit."""
        self.spent += work
        self.run.work_done += work / SECOND

    def release(self) -> None:
        """Let go of the tasks and of what failed, and so of their memory."""
        self._accounts.clear()
        self._done.wait(_UNWINDING)
        if self.failure:
            traceback.clear_frames(self.failure.__traceback__)

    @single_threaded()
    def work(self, plan: Callable[[], list[Task]], watch: Callable[[], bool]) -> None:
        """Run the plan's tasks until they end, a halt, Ctrl-C, or `watch` returns True.

        The caller's thread only calls `watch`, every 10 ms, so nothing can hold up a time limit.
        """
        self._start(self._lead, plan)
        try:
            while not (self._done.wait(0.01) or self.halt[0] or self.run.interrupted or watch()):
                pass
        finally:
            self.halt[0] = True
            self._done.wait(0.05)  # A worker that is in a long step ends soon after, on its own.
        if self.failure:
            raise self.failure

    def _lead(self, plan: Callable[[], list[Task]]) -> None:
        try:
            self._guarded(lambda: self._enrol(plan()))
            others: list[threading.Thread] = []
            with suppress(RuntimeError):  # There may be no memory for another thread.
                others.extend(
                    self._start(self._guarded, self._serve) for _ in range(self.run.threads - 1)
                )
            self._guarded(self._serve)
            for thread in others:
                thread.join()
        finally:
            self._done.set()

    def _enrol(self, tasks: list[Task]) -> None:
        for task in tasks:
            account = _Account()
            account.ready.append(_Subtask(task, account))
            self._accounts.append(account)

    def _serve(self) -> None:
        while job := self._take():
            self._put_back(job, next(job.task, None))

    def _take(self) -> _Subtask | None:
        """Wait for a step to take. Return None when there will be no more."""
        with self._changed:
            while not self.halt[0]:
                if ready := [account for account in self._accounts if account.ready]:
                    turn = min(ready, key=lambda account: account.spent)
                    for account in self._accounts:
                        account.spent = max(account.spent, turn.spent - _CREDIT * self.run.threads)
                    self._busy += 1
                    return turn.ready.popleft()
                if not self._busy:
                    break
                self._changed.wait()
        return None

    def _put_back(self, job: _Subtask, step: Step | None) -> None:
        """Account for a step, or with None, for the end of a task."""
        with self._changed:
            account = job.account
            self._busy -= 1
            if step is not None:
                self.charge(step.work)
                account.spent += step.work * step.price
                job.awaited = len(step.shared)
                jobs = [_Subtask(task, account, job) for task in step.shared] or [job]
                account.ready.extendleft(reversed(jobs))
                self._changed.notify(len(jobs) - 1)
            elif job.parent:
                job.parent.awaited -= 1
                if not job.parent.awaited:
                    account.ready.appendleft(job.parent)
            if self.run.is_out_of_work and self.may_stop():
                self.halt[0] = True

    def _guarded(self, job: Callable[[], None]) -> None:
        """Keep a worker's error for the caller. After a halt, half-done steps may fail unheard."""
        try:
            job()
        except BaseException as error:
            if not self.halt[0] and not self.run.interrupted:
                self.failure = error
            self.halt[0] = True
        with self._changed:
            self._changed.notify_all()

    @staticmethod
    def _start(job: Callable[..., None], *arguments: Any) -> threading.Thread:
        thread = threading.Thread(target=job, args=arguments, daemon=True)
        thread.start()
        return thread
