"""What a proof says."""

from __future__ import annotations

from dataclasses import dataclass

from cflg.arrays import Floats, Ints

UNIT = 1 << 16
"""The cost of one facility. Every dual and every share is a whole number of its parts."""

LARGEST = 1 << 35
"""Every whole number of a proof is below this, so no sum in a file can overflow 64 bits."""

DEEPEST = 1_000
"""The most questions on the way to a leaf."""

LEAF = -1


class Flaw(Exception):
    """A step of a proof does not hold. The message names it."""


@dataclass(frozen=True, eq=False)
class Region:
    """Some of the witnesses, and a tree which bounds what it costs to cover them.

    Attributes:
        rows: The witnesses.
        shares: For each column that holds one of them, in order, what it costs here.
        questions: Lists of those columns, by position in `shares`. How many of them are chosen?
        tree: In preorder, `LEAF`, or a question followed by two trees: for at most its limit, and
            for more.
        limits: One for each question in `tree`, in order.
        leaves: Each leaf's duals: for `rows`, then for each answer on the way from the root.
    """

    rows: Ints
    shares: Ints
    questions: list[Ints]
    tree: Ints
    limits: Ints
    leaves: list[Ints]


@dataclass(frozen=True)
class Fold:
    """A stretch of `count` radii on each side of a point, which stands for as many facilities."""

    edge: int
    offset: float
    count: int


@dataclass(frozen=True, eq=False)
class Proof:
    """Why every cover has at least `bound` new facilities.

    Attributes:
        folds: These shrink to points first. The rest is about the network that is left.
        edges: The edge of each witness, which is a point of the demand.
        offsets: Where on it the witness lies.
        duals: A value for each witness. No place covers more than `UNIT` of them.
        columns: Sets of witnesses that stand for the places, where the duals are not enough.
    """

    bound: int
    folds: list[Fold]
    edges: Ints
    offsets: Floats
    duals: Ints
    columns: list[Ints]
    regions: list[Region]
