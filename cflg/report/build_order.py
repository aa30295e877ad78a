"""The order in which to build a plan: at each step, the facility that adds most for its cost.

This is the greedy rule, evaluated lazily (Minoux, 1978): no gain grows as others are built, so only
the leading one is worked out again. Another order may cover more after some step.
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.check.capacity import assign
from cflg.check.rules import capacities, service
from cflg.points import Points
from cflg.problem import Problem


class BuildOrder(NamedTuple):
    """By step: the new facility, the weight that it adds, and the share that is then covered."""

    facility: Ints
    gain: Floats
    share: Floats


class _Shortfall:
    """The demand that needs some number of facilities within a radius, and how many it has."""

    def __init__(self, problem: Problem, new: Points, radius: Floats, needed: int) -> None:
        cells, self.reach, _ = service(problem, new, problem.needs, radius)
        self.weight, self.needed, self._by_facility = cells.weight, needed, self.reach.tocsc()
        self.built = np.arange(self.reach.shape[1]) >= len(new)
        self._count = np.diff(self.reach[:, self.built].indptr)

    def _cells(self, facility: int) -> Ints:
        return self._by_facility.indices[slice(*self._by_facility.indptr[facility : facility + 2])]

    def gain(self, facility: int) -> float:
        cells = self._cells(facility)
        return float(self.weight[cells][self._count[cells] < self.needed].sum())

    def build(self, facility: int) -> None:
        self._count[self._cells(facility)] += 1
        self.built[facility] = True

    def lacking(self) -> float:
        return float(self.weight[self._count < self.needed].sum())


class _Unserved(_Shortfall):
    """The same under capacity, where demand counts only as far as there is room for it."""

    def __init__(self, problem: Problem, new: Points, radius: Floats) -> None:
        super().__init__(problem, new, radius, 1)
        self._capacity = capacities(problem, new)
        self._served = self._flow(self.built)

    def _flow(self, built: np.ndarray) -> float:
        if not built.any():
            return 0.0
        capacity = self._capacity[built]
        return float(
            assign(self.weight, self.reach[:, built], capacity).load.clip(0, capacity).sum()
        )

    def gain(self, facility: int) -> float:
        more = self._flow(self.built | (np.arange(len(self.built)) == facility)) - self._served
        return more if more > 1e-9 * self._served else 0.0

    def build(self, facility: int) -> None:
        super().build(facility)
        self._served = self._flow(self.built)

    def lacking(self) -> float:
        rest = self.weight.sum() - self._served
        return float(rest) if rest > 1e-9 * self._served else super().lacking()


def build_order(problem: Problem, new: Points) -> BuildOrder:
    """Order the new facilities, given the existing ones. Of equals, backup decides."""
    needs, costs = problem.needs, problem.costs_at(new).tolist()
    if not len(new) or not len(needs):
        return BuildOrder(np.arange(len(new)), np.zeros(len(new)), np.ones(len(new)))
    radius = problem.radius_on(needs)
    is_limited = problem.rules.capacity is not None
    aims = [_Unserved(problem, new, radius) if is_limited else _Shortfall(problem, new, radius, 1)]
    if problem.rules.backup is not None:
        aims.append(_Shortfall(problem, new, np.full(len(needs), problem.rules.backup), 2))

    def rank(facility: int) -> tuple[list[float], int]:
        """Gains that differ only by rounding are equal, so that the lower number goes first."""
        gains, cost = [aim.gain(facility) for aim in aims], costs[facility]
        worth = [gain / cost if cost > 0 else gain and math.inf for gain in gains]
        return [-float(f"{each:.8g}") for each in worth], facility

    queue, order, lacking = sorted(map(rank, range(len(new)))), [], [aims[0].lacking()]
    while queue:
        leader = rank(heapq.heappop(queue)[1])
        if queue and leader > queue[0]:
            heapq.heappush(queue, leader)
            continue
        for aim in aims:
            aim.build(leader[1])
        order.append(leader[1])
        lacking.append(aims[0].lacking())
    left, total = np.array(lacking), aims[0].weight.sum() or 1
    return BuildOrder(np.array(order), left[:-1] - left[1:], 1 - left[1:] / total)
