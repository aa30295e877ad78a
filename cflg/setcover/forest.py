"""The trees of a set cover's regions, and the bound that they prove together."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from cflg.check.proof.claims import LEAF, UNIT, Region
from cflg.setcover.forks import Fork
from cflg.setcover.instance import round_up
from cflg.setcover.regions import Part
from cflg.setcover.tree import Tree

_ALIVE = 16
"""The most trees that are in memory at once."""


class Forest:
    """Gives each part's tree up to `allowance` work, in turns. The parts' duals are feasible."""

    def __init__(self, parts: list[Part], allowance: float, room: float | None = None) -> None:
        self._parts, self._allowance = parts, allowance
        self._room = room and room / len(parts)
        self._bounds = np.zeros(len(parts))
        self._grounds: list[tuple[Fork, sparse.csr_array | None, float]] = []
        for index, (part, _) in enumerate(parts):
            y = part.cost.min(keepdims=True) if len(part.y) == 1 else part.y
            self._grounds.append((Fork((y * UNIT).astype(np.int64)), None, 0.0))
            self._record(index, y.sum())
        self._waiting = [index for index, part in enumerate(parts) if len(part.cover.y) > 1]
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
            tree = self._trees[index] = Tree(self._parts[index].cover, self._room)
        else:
            index, tree = min(self._trees.items(), key=lambda item: item[1].work)
            before = tree.work
        others = self.bound - self._bounds[index]
        tree.grow(size - others + 1e-5)
        self._record(index, min(tree.bound, math.ceil(size - others) + 1), tree)
        if tree.is_spent or tree.work > self._allowance:
            del self._trees[index]
        return tree, tree.work - before

    def reasons(self) -> Callable[[], list[Region]]:
        """Return a function that spells out why the present bound holds, at any later time."""
        grounds = list(zip(self._parts, self._grounds, strict=True))
        return lambda: [_region(part, *ground) for part, ground in grounds]

    def _record(self, index: int, bound: float, tree: Tree | None = None) -> None:
        is_unit = self._parts[index].cover.is_unit
        whole = round_up(bound) if is_unit else bound
        if whole > self._bounds[index]:
            self._bounds[index] = whole
            root, questions = (tree.root, tree.questions) if tree else self._grounds[index][:2]
            self._grounds[index] = root, questions, whole - is_unit * (1 - 1 / UNIT)


def _region(part: Part, root: Fork, questions: sparse.csr_array | None, bound: float) -> Region:
    cover, stand_in = part
    nodes, leaves = root.outline(bound)
    asked, tree = np.unique([LEAF, *nodes], return_inverse=True)
    listed = [] if questions is None else list(questions[asked[1:]][:, stand_in].toarray())
    shares = (cover.cost[stand_in] * UNIT).astype(np.int64)
    return Region(cover.rows, shares, list(map(np.flatnonzero, listed)), tree[1:] + LEAF, leaves)
