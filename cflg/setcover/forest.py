"""The trees of a set cover's regions, and the bound that they prove together."""

from __future__ import annotations

import math

import numpy as np

from cflg.setcover.instance import SetCover, round_up
from cflg.setcover.tree import Tree

_ALIVE = 16
"""The most trees that are in memory at once."""


class Forest:
    """Gives each part's tree up to `allowance` work, in turns. The parts' duals are feasible."""

    def __init__(self, parts: list[SetCover], allowance: float) -> None:
        self._parts, self._allowance = parts, allowance
        self._bounds = np.zeros(len(parts))
        for index, part in enumerate(parts):
            self._record(index, part.cost.min() if len(part.y) == 1 else part.y.sum())
        self._waiting = [index for index, part in enumerate(parts) if len(part.y) > 1]
        self._trees: dict[int, Tree] = {}

    @property
    def bound(self) -> float:
        """No solution of all the parts together costs less."""
        return float(self._bounds.sum())

    @property
    def is_spent(self) -> bool:
        return not self._waiting and not self._trees

    def grow(self, size: float) -> tuple[Tree, int]:
        """Grow a tree towards proving that `size` is too few. Return it, and the work done."""
        if self._waiting and len(self._trees) < _ALIVE:
            index, before = self._waiting.pop(), 0
            tree = self._trees[index] = Tree(self._parts[index])
        else:
            index, tree = min(self._trees.items(), key=lambda item: item[1].work)
            before = tree.work
        others = self.bound - self._bounds[index]
        tree.grow(size - others + 1e-5)
        self._record(index, min(tree.bound, math.ceil(size - others) + 1))
        if tree.is_spent or tree.work > self._allowance:
            del self._trees[index]
        return tree, tree.work - before

    def _record(self, index: int, bound: float) -> None:
        whole = round_up(bound) if self._parts[index].is_unit else bound
        self._bounds[index] = max(self._bounds[index], whole)
