"""The record of a search tree: each node's best duals, and the question that split it."""

from __future__ import annotations

from dataclasses import dataclass

from cflg.arrays import Ints
from cflg.check.proof.claims import LEAF, UNIT


@dataclass(eq=False, slots=True)
class Fork:
    """A node. Each field only ever improves, in one assignment, so it can be read at any time."""

    duals: Ints | None = None  # in parts of `UNIT`
    split: tuple[int, Fork, Fork] | None = None  # a question, and the nodes for no and yes

    def outline(self, bound: float) -> tuple[list[int], list[Ints]]:
        """Return the least tree that proves a bound, in preorder, and its leaves' duals."""
        tree, leaves, waiting = [], [], [self]
        while waiting:
            fork = waiting.pop()
            if (duals := fork.duals) is not None and duals.sum() >= bound * UNIT:
                tree.append(LEAF)
                leaves.append(duals)
            else:
                assert fork.split, "the tree does not prove this much"
                tree.append(fork.split[0])
                waiting += fork.split[:0:-1]
        return tree, leaves
