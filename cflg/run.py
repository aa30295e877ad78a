"""What a method is given, and what it gives back."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError
from cflg.loading import loading_seconds
from cflg.points import Points
from cflg.result import ModelSize, StopReason, relative_gap

DEFAULT_TIME_LIMIT = 60.0

LEAST_GRACE = 0.25
"""The seconds past its limit that any step of a run may take for its first answer."""

_USUAL_LOADING, _LOADING_SHARE = 1.0, 0.25
"""Loading code counts against a time limit for at most so many seconds, and this share of it."""

_SIGNALS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
"""The signals that ask a run to end, with the handlers that Python gives them."""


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

    Attributes:
        bound: No plan costs less. It is infinite if there is proven to be none.
        stopped_by: Why the run ended, in case the bound does not meet the cost.
        cost: The plan's cost, where that is not just its count. It is infinite if none was found.
        values: The totals and the user's variables, in a model that has any.
        kept: Which of the facilities that may close stay open.
        proof: The record of why the bound holds, if the run asked for one.
    """

    points: Points
    bound: float
    stopped_by: StopReason
    scope: str = "continuous"
    model: ModelSize | None = None
    timings: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fell_back: bool = False
    proof: Any = None
    cost: float = math.nan
    values: Floats | None = None
    kept: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


class Stopped(Exception):
    """Leaves a phase that has nothing to show when the run must end."""


@dataclass
class Run:
    """The settings of one solve, its clock, and the way out for its progress.

    A series of solves can pass on what it knows to the default method: `start` is returned if it
    is a plan and none better is found, and `known_bound` is already proven. With a `target`, the
    run ends once the cost is at most that, or the bound is above it. Any run ends once its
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
    known_bound: float = -math.inf
    target: float | None = None
    started: float = field(default_factory=time.monotonic)
    interrupted: bool = False
    ends_on_stall: bool = False
    patience: float = 10.0
    grace: float = 1.5
    solver_ran: bool = False
    work_done: float = 0.0
    loading_counts_until: float | None = None  # on the scale of `loading_seconds`

    def __post_init__(self) -> None:
        for name, limit in [("time limit", self.time_limit), ("work limit", self.work_limit or 0)]:
            if not isinstance(limit, Real) or math.isnan(limit) or limit < 0:
                raise InputError(f"{name} {limit!r} must be a number, 0 or more")
        for name, value, least in [("threads", self.threads, 1), ("seed", self.seed, 0)]:
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} {value!r} must be a whole number, {least} or more")
        self.gap = parse_share(self.gap, "gap")
        if self.loading_counts_until is None:
            self.loading_counts_until = loading_seconds() + counted_loading(self.time_limit)

    @property
    def elapsed(self) -> float:
        return self._now - self.started

    @property
    def _now(self) -> float:
        return time.monotonic() - self.excused

    @property
    def excused(self) -> float:
        """The seconds for which the clock has stood still, as code took unusually long to load."""
        return max(0.0, loading_seconds() - (self.loading_counts_until or 0.0))

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.elapsed)

    @property
    def used(self) -> float:
        """The seconds so far. Under a work limit they are units of work, which repeat exactly."""
        return self.elapsed if self.work_limit is None else self.work_done

    @property
    def left(self) -> float:
        """What remains of the limit, in the unit of `used`."""
        return self.remaining if self.work_limit is None else max(0.0, self.work_limit - self.used)

    @property
    def is_out_of_work(self) -> bool:
        return self.work_limit is not None and self.work_done >= self.work_limit * (1 - 1e-12)

    @property
    def is_over(self) -> bool:
        """Whether either limit, or Ctrl-C, leaves nothing for another search."""
        return self.is_out_of_work or self.should_stop()

    def should_stop(self) -> bool:
        return self.interrupted or self.remaining <= 0

    def checkpoint(self) -> None:
        """Raise `Stopped` if the run must end."""
        if self.should_stop():
            raise Stopped

    @property
    def stop_reason(self) -> StopReason:
        if self.interrupted:
            return "interrupt"
        return "work_limit" if self.is_out_of_work else "time_limit"

    def report(self, count: int | None, bound: float, **figures: float | None) -> None:
        """Tell the listener where the run stands. Call it on a change, and every second or so."""
        if self.progress:
            self.progress(Progress(self.elapsed, count, bound, **figures))

    @contextmanager
    def changed(self, **settings: Any) -> Iterator[None]:
        """Give a block other settings. A copy of the run would not hear Ctrl-C."""
        own = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(own)

    @contextmanager
    def lent(self, part: float, **settings: Any) -> Iterator[None]:
        """Give a block part of what is `left`, with a clock of its own and other settings."""
        limit = "time_limit" if self.work_limit is None else "work_limit"
        limits = {"time_limit": self.remaining, limit: min(part, self.left), "started": self._now}
        settings.setdefault("grace", min(self.grace, LEAST_GRACE))
        before, self.work_done = self.work_done, 0.0
        try:
            with self.changed(**settings | limits):
                yield
        finally:
            self.work_done += before

    def holding_back(self, seconds: float) -> AbstractContextManager[None]:
        """Keep some of the time from a block, for what comes after it."""
        return self.changed(time_limit=self.time_limit - seconds)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C and SIGTERM into a request to stop, unless the caller handles them."""
        is_main = threading.current_thread() is threading.main_thread()
        caught = [n for n, usual in _SIGNALS.items() if is_main and signal.getsignal(n) is usual]
        for number in caught:
            signal.signal(number, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            for number in caught:
                signal.signal(number, _SIGNALS[number])


def counted_loading(time_limit: float) -> float:
    """Return the most seconds of loading code that count against a time limit."""
    return min(_USUAL_LOADING, _LOADING_SHARE * time_limit)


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
