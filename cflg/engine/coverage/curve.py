"""Coverage against the number of facilities: the best plan of each size, and lines above them all.

Weights here leave out what the existing facilities cover.
"""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cflg.points import Points
from cflg.problem import TOLERANCE
from cflg.result import COVERAGE_GAP, relative_gap

if TYPE_CHECKING:
    from cflg.engine.coverage.reduction import WeightedGraph
    from cflg.engine.finite.incidence import Incidence

_ROUNDING = 1 + 10 * TOLERANCE
"""Every bound on weight is raised by this factor, to stay above the errors of its sums."""

_NEARLY_ALL = 0.98
"""Once a plan gains this share of all that can be reached, a full cover is sought as a start."""


class CoverageCurve(ABC):
    """Tells the tasks which budgets are still open, and takes what they find.

    A budget is settled once its relative gap is at most `gap`.

    Attributes:
        fractional: The places and sizes of the latest fractional plan.
        incidence: Who covers whom, once a search for a finite list of sites has worked that out.
        answers: How many plans the caller wants.
        awaits_cover: Whether the run should end once a full cover would make a good start.
    """

    enough = math.inf
    """A plan need gain no more than this."""

    def __init__(self, weighted: WeightedGraph, gap: float) -> None:
        self.weighted, self.gap, demand = weighted, gap, weighted.demand
        self.plans: dict[int, tuple[float, Points]] = {0: (0.0, Points.none())}
        self.fractional = Points.none(), np.zeros(0)
        self.incidence: Incidence | None = None
        self.answers, self.awaits_cover = 1, not weighted.keep
        self._is_whole = bool(np.all((demand.start == demand.end) & (demand.weight % 1 == 0)))
        self._lock = threading.Lock()

    @abstractmethod
    def to_search(self) -> list[int]:
        """Return the budgets for which a better plan is wanted, smallest first."""

    @abstractmethod
    def to_bound(self) -> list[int]:
        """Return the budgets for which a better bound is wanted. With none, the run is over."""

    @abstractmethod
    def to_beat(self, budget: int) -> float:
        """Return the gain below which a plan with this budget is of no interest."""

    @abstractmethod
    def prove(self, intercept: float, slope: float, up_to: float = math.inf) -> None:
        """Record that P facilities gain at most intercept + slope × P, for P up to `up_to`."""

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """Return a cost to minimise, and its bound, which sum up all the budgets."""

    @property
    def wants_cover(self) -> bool:
        """Whether a plan gains so much that thinning out a full cover may gain more."""
        budgets = self.to_search() if self.awaits_cover else []
        return bool(budgets) and self.best(budgets[-1])[0] > _NEARLY_ALL * self.weighted.reachable

    def offer(self, points: Points, gain: float) -> None:
        """Keep a plan if none of its size gains more."""
        with self._lock:
            if gain >= self.plans.get(len(points), (0.0,))[0]:
                self.plans[len(points)] = gain, points
                self._take(len(points), gain)

    def best(self, budget: int) -> tuple[float, Points]:
        """Return the greatest gain within a budget, and the smallest plan that has it."""
        with self._lock:
            within = sorted(count for count in self.plans if count <= budget)
            most = max(self.plans[count][0] for count in within)
            least = most - min(1e-12 * most, self.weighted.negligible)
            return next(self.plans[n] for n in within if self.plans[n][0] >= least)

    @abstractmethod
    def _take(self, count: int, gain: float) -> None:
        """Note a new plan."""

    def _rounded(self, bound: Any) -> Any:
        return np.floor(bound * _ROUNDING) if self._is_whole else bound * _ROUNDING


class Budgets(CoverageCurve):
    """The most weight for each of some budgets, which are in rising order."""

    def __init__(self, budgets: Sequence[int], weighted: WeightedGraph, gap: float) -> None:
        super().__init__(weighted, gap)
        self.budgets, self.answers = np.array(budgets), len(budgets)
        self.gain = np.zeros(len(budgets))
        self.upper = np.where(self.budgets > 0, weighted.reachable, 0.0)

    def to_search(self) -> list[int]:
        # The tolerance is a share of the gain, which may be small beside what is served already.
        served = self.weighted.served
        tolerance = 0.9 * COVERAGE_GAP * self.upper + TOLERANCE * served
        allowed = np.maximum(self.gap * (served + self.upper), tolerance)
        return list(map(int, self.budgets[self.upper - self.gain > allowed]))

    def to_bound(self) -> list[int]:
        return self.to_search()

    def measure(self) -> tuple[float, float]:
        return -float(self.gain.sum()), -float(np.maximum(self.gain, self.upper).sum())

    def to_beat(self, budget: int) -> float:
        return float(self.gain[self.budgets.searchsorted(budget)])

    def prove(self, intercept: float, slope: float, up_to: float = math.inf) -> None:
        bound = self._rounded(intercept + slope * self.budgets)
        with self._lock:
            np.minimum(self.upper, bound, out=self.upper, where=self.budgets <= up_to)

    def _take(self, count: int, gain: float) -> None:
        np.maximum(self.gain, gain, out=self.gain, where=self.budgets >= count)


class Quota(CoverageCurve):
    """The fewest facilities that gain enough. `ceiling` is the size of a plan that is known to."""

    def __init__(self, enough: float, ceiling: int, weighted: WeightedGraph, gap: float) -> None:
        super().__init__(weighted, gap)
        self.enough, self.count, self.bound = enough, ceiling, 1

    def to_search(self) -> list[int]:
        return [self.count - 1] if self.to_bound() else []

    def to_bound(self) -> list[int]:
        return [self.bound] if relative_gap(self.count, self.bound) > self.gap else []

    def measure(self) -> tuple[float, float]:
        return self.count, self.bound

    def to_beat(self, budget: int) -> float:
        return self.enough

    def prove(self, intercept: float, slope: float, up_to: float = math.inf) -> None:
        with self._lock:
            budgets = np.arange(self.bound, min(self.count, up_to) + 1)
            self.bound += int(np.sum(self._rounded(intercept + slope * budgets) < self.enough))

    def _take(self, count: int, gain: float) -> None:
        if gain >= self.enough:
            self.count = min(self.count, count)
