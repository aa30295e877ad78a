"""The schedule of simulated annealing: ever longer runs, of which the last takes the time left.

See Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing", 1983.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from cflg.run import Run

_HOT, _COLD = 0.07, 0.005
"""The temperatures between which a run cools, as shares of a facility's part in the objective."""

_FEW = 6
"""So few facilities start twice as hot, as they must cross wider gaps to trade places."""

_STAGES = 40
"""A run has at least this many temperatures."""

_FIRST_VISITS = 40
"""The visits to each facility in the first run."""

_GROWTH = 3
"""How much longer each run is than the last."""


class Stage(NamedTuple):
    """Some visits at one temperature. The run's `age` goes from 0 to 1."""

    done: int
    visits: int
    temperature: float
    age: float


class Cooling:
    """One search's runs. Each lies between `begin` and `end`."""

    def __init__(self, clock: Run) -> None:
        self.clock, self.visits, self._temperature = clock, _FIRST_VISITS, _HOT
        self._began, self._seconds, self._is_last = 0.0, 0.0, False

    def begin(self) -> None:
        self._began = self.clock.used
        self._is_last = self.clock.left < 2.5 * _GROWTH * self._seconds

    def stages(self, count: int, seconds: float) -> Iterator[Stage]:
        """Cool for so many facilities, and faster if the seconds would run out."""
        began, done = self.clock.used, 0
        total = math.inf if self._is_last else self.visits * count
        hot = self._temperature * (1 + _FEW / count)
        visits = int(min(2000, max(count, total / _STAGES)))
        while (age := max(done / total, (self.clock.used - began) / (seconds or 1e-9))) < 1:
            yield Stage(done, visits, hot * (_COLD / hot) ** age, age)
            done += visits

    def end(self, *, longer: bool = True) -> None:
        if self._is_last:  # What time is left would not do to reheat.
            self._temperature = 2 * _COLD
        elif longer:
            self.visits, self._seconds = self.visits * _GROWTH, self.clock.used - self._began
