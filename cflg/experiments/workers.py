"""Worker processes on this machine. Each makes many runs, and a crash costs only the current one.

The standard library's pools will not do: one lost worker breaks or hangs the whole of them.
"""

from __future__ import annotations

import ctypes
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType

from cflg.errors import CflgError
from cflg.experiments.jobs import Job, Reply, execute, warm_up

GRACE = 120.0
"""A worker is taken to hang when it is this many seconds past twice its time limit."""

_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def run_locally(jobs: Sequence[Job], count: int) -> Generator[tuple[Job, Reply], None, None]:
    """Yield each job's reply as it comes, from `count` workers that end with the generator."""
    for row in {job.row.method: job.row for job in jobs}.values():
        warm_up(row)
    waiting = deque(jobs)
    workers = [_Worker() for _ in range(min(count, len(jobs)))]
    try:
        while True:
            for worker in workers:
                if waiting and not worker.job:
                    worker.begin(waiting.popleft())
            busy = [worker for worker in workers if worker.job]
            if not busy:
                return
            wait([worker.pipe for worker in busy], timeout=1)
            for worker in busy:
                if worker.job and (reply := worker.poll()):
                    yield worker.job, reply
                    worker.job = None
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A process that starts on first use, and again after it has died."""

    pipe: Connection

    def __init__(self) -> None:
        self.job: Job | None = None
        self._process: multiprocessing.process.BaseProcess | None = None
        self._deadline = math.inf

    def begin(self, job: Job) -> None:
        if not (self._process and self._process.is_alive()):
            self.stop()
            self._start()
        self.job, limit = job, job.row.time_limit
        self._deadline = math.inf if limit is None else time.monotonic() + 2 * limit + GRACE
        with suppress(ConnectionError):  # If it has died, `poll` will say so.
            self.pipe.send(job)

    def poll(self) -> Reply | None:
        """Return the job's reply, or None while the worker is still at it."""
        assert self.job and self._process
        try:
            if self.pipe.poll():  # On Windows, even this fails once the worker is gone.
                return self.pipe.recv()
            if time.monotonic() <= self._deadline:
                return None
            cause = "the worker hung far beyond the time limit, and was stopped"
        except (EOFError, OSError):
            self._process.join(1)
            cause = f"the worker crashed {_ending(self._process.exitcode)}"
        self.stop()
        return Reply.failure(self.job.row, CflgError(cause))

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()
            self.pipe.close()
            self._process = None

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs, _inheritance(), _ignoring_interrupts():
            process.start()
            self._process = process


@contextmanager
def _inheritance() -> Iterator[None]:
    """Give a process that starts in this block one thread for its algebra, and no main module.

    It would run the user's script again otherwise, unless that had a guard.
    """
    added = {name: value for name, value in _ONE_THREAD.items() if name not in os.environ}
    os.environ.update(added)
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in added:
            del os.environ[name]


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Have a process that starts in this block ignore Ctrl-C, which is its parent's to handle."""
    with ExitStack() as undo:
        if sys.platform == "win32":  # A child inherits this setting, but no signal's handler.
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
            undo.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, None, False)
        elif threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            undo.callback(signal.signal, signal.SIGINT, handler)
        yield


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(execute(pipe.recv()))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _ending(exit_code: int | None) -> str:
    if exit_code is None or exit_code >= 0:
        return f"with exit code {exit_code}"
    hint = ", as happens when memory runs out" if exit_code == -9 else ""
    return f"on signal {-exit_code} ({signal.strsignal(-exit_code)}){hint}"
