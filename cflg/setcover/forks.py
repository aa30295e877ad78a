"""The record of a search tree: each node's best duals, and the question that split it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cflg.arrays import Ints
from cflg.check.proof.claims import LEAF


@dataclass(eq=False, slots=True)
class Fork:
    """A node. Each field only ever improves, in one assignment, so it can be read at any time."""

    proven: tuple[float, Ints] | None = None  # a bound, and its duals in parts of `UNIT`
    split: tuple[int, int, Fork, Fork] | None = None  # a question, a limit, up to it and beyond

    def outline(self, bound: float) -> tuple[list[int], list[int], list[Ints]]:
        """Return the least tree that proves a bound, in preorder, with its limits and leaves."""
        tree, limits, leaves, waiting = [], [], [], [self]
        while waiting:
            fork = waiting.pop()
            if (proven := fork.proven) and proven[0] >= bound:
                tree.append(LEAF)
                leaves.append(proven[1])
            else:
                assert fork.split, "the tree does not prove this much"
                question, limit, fewer, more = fork.split
                tree.append(question)
                limits.append(limit)
                waiting += [more, fewer]
        return tree, limits, leaves

    def widened(self, rows: int, added: int) -> dict[Fork, Fork]:
        """Return a copy of each fork from here down, with duals of 0 for rows that were added."""
        copies, waiting = {self: Fork()}, [self]
        while waiting:
            fork = waiting.pop()
            if fork.proven:
                bound, duals = fork.proven
                copies[fork].proven = bound, np.insert(duals, rows, np.zeros(added, duals.dtype))
            if fork.split:
                question, limit, fewer, more = fork.split
                copies |= {fewer: Fork(), more: Fork()}
                copies[fork].split = question, limit, copies[fewer], copies[more]
                waiting += [fewer, more]
        return copies
