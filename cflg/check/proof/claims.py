"""What a proof says."""

from __future__ import annotations

from dataclasses import dataclass

from cflg.arrays import Ints
from cflg.points import Points

UNIT = 1 << 16
"""The cost of one facility. Every dual and every share is a whole number of its parts."""

LARGEST = 1 << 35
"""Every whole number of a proof is below this, so no sum in a file can overflow 64 bits."""

LEAF = -1


class Flaw(Exception):
    """A step of a proof does not hold. The message names it."""


@dataclass(frozen=True, eq=False)
class Region:
    """Some of the witnesses, and a tree which bounds what it costs to cover them.

    Attributes:
        rows: The witnesses.
        shares: For each column that holds one of them, in order, what it costs here.
        questions: Lists of those columns, by position in `shares`. Is one of them chosen?
        tree: In preorder, `LEAF`, or a question followed by the trees for no and for yes.
        leaves: Each leaf's duals: for `rows`, then for each yes on the way from the root.
    """

    rows: Ints
    shares: Ints
    questions: list[Ints]
    tree: Ints
    leaves: list[Ints]


@dataclass(frozen=True, eq=False)
class Proof:
    """Why every cover has at least `bound` new facilities.

    Attributes:
        witnesses: Points of the demand.
        duals: A value for each witness. No place covers more than `UNIT` of them.
        columns: Sets of witnesses that stand for the places, where the duals are not enough.
    """

    bound: int
    witnesses: Points
    duals: Ints
    columns: list[Ints]
    regions: list[Region]
