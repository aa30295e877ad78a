"""The restricted master problem, solved roughly by the primal-dual hybrid gradient method.

Row s of M holds the weight that place s covers of each cell, whose whole weight is w. With sizes x
of the facilities and multipliers θ as shares of w, the relaxation's value is

    min over 0 ≤ θ ≤ 1 of max over x ≥ 0 with Σx ≤ P of w·(1 − θ) + x·Mθ.

The method is that of `setcover.pdhg`, but each step projects x on to the budget. The multiplier
of that projection is the budget's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step


class Iterate(NamedTuple):
    """The sizes or the multipliers, during the iteration."""

    point: Floats
    anchor: Floats
    best: Floats  # the projected point, which is the answer
    step: Floats
    work: Floats

    @classmethod
    def of(cls, start: Floats, steps: Floats) -> Iterate:
        return cls(start.copy(), start.copy(), start.copy(), steps, np.zeros(len(start)))


def relax(
    matrix: sparse.csr_array,
    weight: Floats,
    budgets: Sequence[tuple[int, int]],
    sizes: Floats,
    multipliers: Floats,
    steps: int,
    halt: Mask,
) -> tuple[Floats, Floats, float]:
    """Return better sizes and multipliers than these, and the first budget's multiplier.

    Each of `budgets` is a number of rows, in turn, and the most that their sizes may add up to.
    """
    # Any positive scales give steps that converge. These favour what is in use.
    by_place, by_cell = np.sqrt(sizes + 0.01), np.sqrt(multipliers + 0.01)
    x = Iterate.of(sizes, by_place / np.maximum(matrix @ by_cell, 1e-9 * weight.max()))
    y = Iterate.of(multipliers, by_cell / np.maximum(by_place @ matrix, 0.01 * weight))
    limits, levels = np.array(budgets, dtype=np.int64), np.zeros(len(budgets))
    _iterate(Csr.of(matrix, float), weight, limits, levels, x, y, steps, halt)
    return x.best, y.best, float(levels[0])


def level_down(matrix: sparse.csr_array, multipliers: Floats, level: Floats | float) -> None:
    """Lower the multipliers around each place with a profit above its level, the highest first."""
    profit = matrix @ multipliers
    order = np.argsort(level - profit, kind="stable")
    _level_down(Csr.of(matrix, float), order, multipliers, level + 0 * profit)


@kernel
def _iterate(
    rows: Csr,
    weight: Floats,
    budgets: Ints,
    levels: Floats,
    x: Iterate,
    y: Iterate,
    steps: int,
    halt: Mask,
) -> None:
    for done in range(steps):
        if halt[0]:
            break
        pull = 1 / (done + 2)
        for place in range(len(x.point)):
            x.work[place] = x.point[place] + x.step[place] * _dot(rows, place, y.point)
        stop = 0
        for group in range(len(budgets)):
            start, stop = stop, stop + budgets[group, 0]
            levels[group] = _project(x, start, stop, budgets[group, 1], levels[group])
        for place in range(len(x.point)):
            size = _move(x, place, x.work[place], pull)
            if size:
                for at in range(np.uint64(rows.starts[place]), np.uint64(rows.starts[place + 1])):
                    y.work[rows.indices[at]] += size * rows.value[at]
        for cell in range(len(weight)):
            moved = y.point[cell] + y.step[cell] * (weight[cell] - y.work[cell])
            _move(y, cell, min(1.0, max(0.0, moved)), pull)
            y.work[cell] = 0.0


@step
def _project(x: Iterate, start: int, stop: int, budget: int, level: float) -> float:
    """Project some sizes on to their budget, and return its multiplier, by Newton's method."""
    for _ in range(50):
        size = slope = 0.0
        for place in range(start, stop):
            excess = x.work[place] - x.step[place] * level
            size += max(excess, 0.0)
            slope += x.step[place] * (excess > 0)
        if abs(size - budget) <= 1e-10 * budget or (size < budget and not level):
            break
        level = max(0.0, level + (size - budget) / slope) if slope else 0.0
    for place in range(start, stop):
        x.work[place] = max(0.0, x.work[place] - x.step[place] * level)
    return level


@step
def _move(side: Iterate, at: int, best: float, pull: float) -> float:
    """Take one coordinate to its projection, and return its reflection."""
    side.best[at], reflected = best, 2 * best - side.point[at]
    side.point[at] = reflected + pull * (side.anchor[at] - reflected)
    return reflected


@step
def _dot(rows: Csr, row: int, vector: Floats) -> float:
    total = 0.0
    for at in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
        total += rows.value[at] * vector[rows.indices[at]]
    return total


@kernel
def _level_down(rows: Csr, order: Ints, multipliers: Floats, level: Floats) -> None:
    for place in order:
        profit = _dot(rows, place, multipliers)
        if profit > level[place]:
            for at in range(rows.starts[place], rows.starts[place + 1]):
                multipliers[rows.indices[at]] *= level[place] / profit
