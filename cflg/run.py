"""What a method is given, and what it gives back."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from cflg.errors import InputError
from cflg.points import Points
from cflg.result import ModelSize, StopReason, relative_gap

DEFAULT_TIME_LIMIT = 60.0

LEAST_GRACE = 0.25
"""The seconds past its limit that any step of a run may take for its first answer."""


@dataclass(frozen=True)
class Progress:
    """The state of a run: its best count, if it has a cover yet, and its best bound.

    A run for the most coverage also has the weight `covered`, and the `upper_bound` on that.
    One under rules or side constraints has the plan's `cost`, and its bound is on that.
    """

    seconds: float
    count: int | None
    lower_bound: float
    covered: float | None = None
    upper_bound: float | None = None
    cost: float | None = None

    @property
    def gap(self) -> float | None:
        if self.covered is not None and self.upper_bound is not None:
            return relative_gap(self.upper_bound, self.covered)
        objective = self.count if self.cost is None else self.cost
        return None if objective is None else relative_gap(objective, self.lower_bound)


@dataclass(frozen=True)
class Outcome:
    """A method's answer on the user's network, before the checker has seen it.

    `stopped_by` says why the run ended in case the bound does not meet the count. `proof` is the
    record of why the bound holds, if the run asked for one.
    """

    points: Points
    bound: int
    stopped_by: StopReason
    scope: str = "continuous"
    model: ModelSize | None = None
    timings: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fell_back: bool = False
    proof: Any = None


class Stopped(Exception):
    """Leaves a phase that has nothing to show when the run must end."""


@dataclass
class Run:
    """The settings of one solve, its clock, and the way out for its progress.

    A series of solves can pass on what it knows to the default method: `start` is returned if it
    is a cover and none smaller is found, and `known_bound` is already proven. With a `target`, the
    run ends once the count is at most that, or the bound is above it. Any run ends once its
    relative gap is at most `gap`. With `proof`, only steps that a proof file records may be used.

    With `ends_on_stall`, it also ends once it has not gained for `patience` seconds. It may pass
    its time limit by `grace` seconds for a first good answer.
    """

    solver: str = "cbc"
    time_limit: float = DEFAULT_TIME_LIMIT
    work_limit: float | None = None
    threads: int = 1
    seed: int = 0
    warm_start: str = "none"
    gap: float = 0.0
    balance: bool = False
    proof: bool = False
    progress: Callable[[Progress], object] | None = None
    start: Points | None = None
    known_bound: int = 0
    target: int | None = None
    started: float = field(default_factory=time.monotonic)
    interrupted: bool = False
    ends_on_stall: bool = False
    patience: float = 10.0
    grace: float = 1.5
    solver_ran: bool = False
    excused: float = 0.0  # the seconds for which the clock has stood still
    paused_at: float | None = None

    def __post_init__(self) -> None:
        for name, limit in [("time limit", self.time_limit), ("work limit", self.work_limit or 0)]:
            if not isinstance(limit, Real) or math.isnan(limit) or limit < 0:
                raise InputError(f"{name} {limit!r} must be a number, 0 or more")
        for name, value, least in [("threads", self.threads, 1), ("seed", self.seed, 0)]:
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} {value!r} must be a whole number, {least} or more")
        self.gap = parse_share(self.gap, "gap")

    @property
    def elapsed(self) -> float:
        return self._now - self.started

    @property
    def _now(self) -> float:
        return (self.paused_at or time.monotonic()) - self.excused

    def pause(self) -> None:
        """Stop the clock, as for a compile."""
        self.paused_at = self.paused_at or time.monotonic()

    def resume(self) -> None:
        if paused_at := self.paused_at:
            self.excused += time.monotonic() - paused_at
            self.paused_at = None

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
    def stop_reason(self) -> StopReason:
        return "interrupt" if self.interrupted else "time_limit"

    def report(self, count: int | None, bound: float, **figures: float | None) -> None:
        """Tell the listener where the run stands. Call it on a change, and every second or so."""
        if self.progress:
            self.progress(Progress(self.elapsed, count, bound, **figures))

    @contextmanager
    def lent(self, seconds: float, **settings: Any) -> Iterator[None]:
        """Give a block part of the time, and other settings. A copy would not hear Ctrl-C."""
        settings |= {"time_limit": min(seconds, self.remaining), "started": self._now}
        settings.setdefault("grace", min(self.grace, LEAST_GRACE))
        own = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(own)

    @contextmanager
    def holding_back(self, seconds: float) -> Iterator[None]:
        """Keep some of the time from a block, for what comes after it."""
        limit = self.time_limit
        self.time_limit -= seconds
        try:
            yield
        finally:
            self.time_limit = limit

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


def parse_share(share: float | str, what: str) -> float:
    """Return a share from 0 to 1, from such a number or from text like 95%."""
    text = str(share).strip()
    try:
        value = float(Decimal(text[:-1]) / 100 if text.endswith("%") else Decimal(text))
    except ArithmeticError:
        value = math.nan
    if not 0 <= value <= 1:
        raise InputError(f'{what} "{share}" must be from 0 to 1, or a percentage such as 5%')
    return value
