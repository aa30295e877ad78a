"""The clock of a run: it reports progress, and ends the run at its limit or on a stall."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from cflg.engine.scheduler import Scheduler, Task
from cflg.result import StopReason
from cflg.run import LEAST_GRACE, Run

_MATERIAL = 1e-3
"""The share by which the answer or the bound must move to count as a gain."""

FINISH = 2.5e-6
"""The seconds for each edge or point that are kept back to lift and verify an answer."""


class Monitor:
    """Watches `standing()`, which ends with the best answer, or None, and the bound on it.

    `report` gets those values when they change, and every second.
    """

    def __init__(
        self,
        run: Run,
        standing: Callable[[], tuple[Any, ...]],
        report: Callable[..., object],
    ) -> None:
        self.run, self._standing, self._report = run, standing, report
        self._shown: tuple[Any, ...] = ()
        self._shown_at = -math.inf
        self._gained: tuple[Any, ...] = (None, None)
        self._gained_at = 0.0

    def show(self, *_: object) -> None:
        if (now := self._standing()) != self._shown or time.monotonic() > self._shown_at + 1:
            self._shown, self._shown_at = now, time.monotonic()
            self._report(*now)

    def work(
        self, scheduler: Scheduler, plan: Callable[[], list[Task]], has_answer: Callable[[], bool]
    ) -> StopReason:
        """Run the plan's tasks until they end or the run must, and return why it had to."""
        run, stalled = self.run, False
        last_call = max(run.time_limit + run.grace, run.elapsed + LEAST_GRACE)

        def watch() -> bool:
            nonlocal stalled
            self.show()
            if not has_answer():
                return run.elapsed > last_call
            stalled = run.ends_on_stall and self.has_stalled()
            return stalled or run.elapsed > run.time_limit

        scheduler.work(plan, watch)
        return "stall" if stalled else run.stop_reason

    def has_stalled(self) -> bool:
        """Say whether the run has gained nothing for `run.patience`, nor in its latter half."""
        now, elapsed = self._shown[-2:], self.run.elapsed
        if any(
            new is None or old is None or abs(new - old) > _MATERIAL * abs(old)
            for new, old in zip(now, self._gained, strict=True)
        ):
            self._gained, self._gained_at = now, elapsed
        return elapsed - self._gained_at > max(self.run.patience, self._gained_at)
