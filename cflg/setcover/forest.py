"""The trees of a set cover's regions, and the bound that they prove together."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.check.proof.claims import LEAF, UNIT, Region
from cflg.setcover.branch_and_bound import Tree
from cflg.setcover.decomposition import Part
from cflg.setcover.instance import round_up
from cflg.setcover.tree_record import NodeRecord

_ALIVE = 40
"""The most trees that stay in memory between turns. In a larger forest, each has only one turn."""

_SLOW = 5_000
"""With more columns in all, the trees stay too small to repay much strong branching."""


class RegionBound(NamedTuple):
    """A part's bound, and why it holds."""

    part: Part
    bound: float
    root: NodeRecord
    disjunctions: sparse.csr_array | None = None

    @classmethod
    def of(cls, part: Part) -> RegionBound:
        """Return the bound that needs no tree."""
        cover = part.cover
        y = cover.cost.min(keepdims=True) if len(cover.y) == 1 else cover.y
        return cls(
            part, _rounded(part, y.sum()), NodeRecord((y.sum(), (y * UNIT).astype(np.int64)))
        )

    @property
    def is_open(self) -> bool:
        """Whether a tree may prove more, since rounding x gives no cover that is as cheap."""
        cover = self.part.cover
        chosen = cover.x > 0.5
        is_met = (
            cover.cost @ chosen <= self.bound + 0.01 and (1.0 * chosen @ cover.columns > 0).all()
        )
        return len(cover.y) > 1 and not is_met

    def region(self) -> Region:
        """Return the reasons as a proof states them."""
        cover, stand_in = self.part
        nodes, limits, leaves = self.root.outline(self.bound - cover.is_unit * (1 - 1 / UNIT))
        asked, tree = np.unique([LEAF, *nodes], return_inverse=True)
        listed = (
            [] if self.disjunctions is None else self.disjunctions[asked[1:]][:, stand_in].toarray()
        )
        return Region(
            rows=cover.rows,
            shares=(cover.cost[stand_in] * UNIT).astype(np.int64),
            questions=[np.flatnonzero(columns) for columns in listed],
            tree=tree[1:] + LEAF,
            limits=np.array(limits, dtype=np.int64),
            leaves=leaves,
        )


class Forest:
    """A tree for each part. The parts' duals are feasible, and `room` is that of all the trees.

    Attributes:
        regions: Each part's. An entry is replaced whole, so a copy of the list is always sound.
        trees: Those that are in memory, by part.
    """

    def __init__(self, parts: list[Part], seed: int, room: float | None = None) -> None:
        self.regions = [RegionBound.of(part) for part in parts]
        self.trees: dict[int, Tree] = {}
        self._seed, self._room = seed, room
        self._bounds = np.array([known.bound for known in self.regions])
        self._columns = {
            at: len(known.part.cover.x) for at, known in enumerate(self.regions) if known.is_open
        }
        self._all_columns, self._all_trees = sum(self._columns.values()), len(self._columns)
        sizeable = sum(columns > 50 for columns in self._columns.values())
        self.is_large = sizeable > _ALIVE
        self._probes = 3 if self._all_columns > _SLOW else 31 if sizeable < 4 else 15

    @property
    def bound(self) -> float:
        """No solution of all the parts together costs less."""
        return float(self._bounds.sum())

    @property
    def is_spent(self) -> bool:
        return not self._columns

    @property
    def is_mostly_spent(self) -> bool:
        """Whether so few trees still grow that new witnesses and larger regions would gain more."""
        return 2 * len(self._columns) < self._all_trees

    @classmethod
    def around(cls, tree: Tree) -> Forest:
        """Return the forest of one tree that has already grown."""
        forest = cls([Part(tree.cover, np.arange(len(tree.cover.x)))], 0)
        forest.trees[0] = tree
        return forest

    def turns(self, work: float, size: float) -> list[Iterator[int]]:
        """Return jobs that spend about `work` on proving that `size` is too few, part by part.

        Each yields the work of its steps. They may run on different threads.
        """
        rate = work / max(1, sum(self._columns.values()))
        return [self._turn(at, rate * columns, size) for at, columns in self._columns.items()]

    def _turn(self, at: int, work: float, size: float) -> Iterator[int]:
        part = self.regions[at].part
        if at not in self.trees:
            room = self._room and self._room * self._columns[at] / self._all_columns
            rng = np.random.default_rng([self._seed, at])
            self.trees[at] = Tree(part.cover, rng, room, self._probes)
            yield self.trees[at].work
        tree = self.trees[at]
        until = tree.work + work
        while (before := tree.work) < until and not tree.is_spent:
            left = size - self.bound + self._bounds[at]
            tree.grow(left + 1e-5)
            bound = _rounded(part, min(tree.bound, math.ceil(left) + 1))
            if bound > self._bounds[at]:
                self.regions[at] = RegionBound(part, bound, tree.root, tree.disjunctions)
                self._bounds[at] = bound
            yield tree.work - before
        if tree.is_spent or self.is_large:
            del self._columns[at]
            if len(self.regions) > 1:
                del self.trees[at]


def _rounded(part: Part, bound: float) -> float:
    return round_up(bound) if part.cover.is_unit else bound
