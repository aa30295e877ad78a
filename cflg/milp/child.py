"""The parent's end of the pipes to a running worker.py."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cflg.arrays import Floats
from cflg.milp.program import Answer

_WORKER = Path(__file__).with_name("worker.py")

_START_LIMIT = 60.0
"""The seconds in which a process must load its solver, with room for a slow licence server."""


class Failure(Exception):
    """The process died, or reported an error."""


@dataclass(frozen=True, eq=False)
class News:
    """The state of a search. Of its best solution, CBC sends only the objective."""

    objective: float = math.inf
    bound: float = -math.inf
    values: Floats | None = None

    @property
    def holds_back(self) -> bool:
        """Whether the solver has a solution that a kill would lose."""
        return self.objective < math.inf and self.values is None


class Child:
    """A solver's process. Its own session keeps the terminal's Ctrl-C away from it.

    Attributes:
        ready_at: When it had loaded its solver.
        news: The latest on the request in hand.
        answer: The reply to that request, once `answered` is set.
    """

    def __init__(self, solver: str, threads: int) -> None:
        self.solver, self.threads = solver, threads
        self.ready_at = math.inf
        self.news, self.answer = News(), Answer("unknown")
        self.answered = threading.Event()
        self._courier: threading.Thread | None = None
        paths = os.pathsep.join(path for path in sys.path if path and isinstance(path, str))
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", str(_WORKER), solver],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def can_serve(self, threads: int) -> bool:
        """HiGHS fixes its number of threads once in a process."""
        return self.process.poll() is None and (threads == self.threads or self.solver != "highs")

    def await_start(self) -> None:
        """Wait until the solver is loaded, and kill a process that takes too long."""
        if self.ready_at < math.inf:
            return
        overdue = threading.Event()

        def give_up() -> None:
            overdue.set()
            self.process.kill()

        alarm = threading.Timer(_START_LIMIT, give_up)
        alarm.daemon = True
        alarm.start()
        try:
            self._receive()
        except Failure:
            if overdue.is_set():
                raise Failure(f"it did not start within {_START_LIMIT:g} s") from None
            raise
        finally:
            alarm.cancel()
        self.ready_at = time.monotonic()

    def ask(self, request: dict[str, Any]) -> None:
        """Send a request and collect the replies, from a thread, since pipes block."""
        self.news = News()
        self.answered.clear()
        self._courier = threading.Thread(target=self._carry, args=(request,), daemon=True)
        self._courier.start()

    def hurry(self) -> None:
        """Ask a solver that has sent news to hand in what it has."""
        self._send(None)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        if self._courier:
            self._courier.join()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()

    def _carry(self, request: dict[str, Any]) -> None:
        try:
            self.await_start()
            self._send(request)
            while isinstance(reply := self._receive(), dict):
                self.news = replace(self.news, **reply)
            self.answer = Answer(*reply)
        except Exception as error:
            self.answer = Answer("failed", message=f"{self.solver} failed: {error}")
        self.answered.set()

    def _send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # If the process is gone, receiving will tell why.
            pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def _receive(self) -> Any:
        try:
            reply = pickle.load(self.process.stdout)
        except (EOFError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(0.2)
            code = self.process.returncode or 0
            how = f"on signal {-code}" if code < 0 else f"with exit code {code}"
            raise Failure(f"its process ended {how}") from None
        if isinstance(reply, str):
            raise Failure(reply)
        return reply
