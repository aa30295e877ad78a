"""What a method is given, and what it gives back."""

from __future__ import annotations

import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from cflg.errors import InputError
from cflg.points import Points
from cflg.result import ModelSize, relative_gap

log = logging.getLogger("cflg")

DEFAULT_TIME_LIMIT = 60.0


@dataclass(frozen=True)
class Progress:
    """The state of a run: its best count, if it has a cover yet, and its best bound."""

    seconds: float
    count: int | None
    lower_bound: int

    @property
    def gap(self) -> float | None:
        return None if self.count is None else relative_gap(self.count, self.lower_bound)


@dataclass(frozen=True)
class Outcome:
    """A method's answer on the user's network, before the checker has seen it.

    `stopped_by` says why the run ended in case the bound does not meet the count.
    """

    points: Points
    bound: int
    stopped_by: str
    scope: str = "continuous"
    model: ModelSize | None = None
    timings: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fell_back: bool = False


class Stopped(Exception):
    """Leaves a phase that has nothing to show when the run must end."""


@dataclass
class Run:
    """The settings of one solve, its clock, and the way out for its progress.

    A series of solves can pass on what it knows to the default method: `start` is returned if it
    is a cover and none smaller is found, and `known_bound` is already proven. With a `target`, the
    run ends once the count is at most that, or the bound is above it.
    """

    solver: str = "cbc"
    time_limit: float = DEFAULT_TIME_LIMIT
    work_limit: float | None = None
    threads: int = 1
    seed: int = 0
    warm_start: str = "none"
    progress: Callable[[Progress], object] | None = None
    start: Points | None = None
    known_bound: int = 0
    target: int | None = None
    started: float = field(default_factory=time.monotonic)
    interrupted: bool = False

    def __post_init__(self) -> None:
        for name, limit in [("time limit", self.time_limit), ("work limit", self.work_limit or 0)]:
            if not isinstance(limit, Real) or math.isnan(limit) or limit < 0:
                raise InputError(f"{name} {limit!r} must be a number, 0 or more")
        for name, value, least in [("threads", self.threads, 1), ("seed", self.seed, 0)]:
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} {value!r} must be a whole number, {least} or more")

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.elapsed)

    def should_stop(self) -> bool:
        return self.interrupted or self.remaining <= 0

    def checkpoint(self) -> None:
        """Raise `Stopped` if the run must end."""
        if self.should_stop():
            raise Stopped

    @property
    def stop_reason(self) -> str:
        return "interrupt" if self.interrupted else "time_limit"

    def report(self, count: int | None, bound: int) -> None:
        """Tell the listener where the run stands. Call it on a change, and every second or so."""
        if self.progress:
            self.progress(Progress(self.elapsed, count, bound))

    @contextmanager
    def lent(self, seconds: float, **settings: Any) -> Iterator[None]:
        """Give a block part of the time, and other settings. A copy would not hear Ctrl-C."""
        settings |= {"time_limit": min(seconds, self.remaining), "started": time.monotonic()}
        own = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(own)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C into a request to stop, unless the caller has a handler of their own."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
