"""What a plan does with each facility of the one that it revises."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.check.revision import partners
from cflg.check.spans import Survey
from cflg.points import Points
from cflg.problem import Problem

KINDS = "kept", "moved", "added", "dropped"


class Changes(NamedTuple):
    """By new facility, its change, the one that it was or −1, and how far it moved.

    Attributes:
        dropped: The facilities of the revised plan that no new one stands for.
    """

    kind: list[str]
    origin: Ints
    distance: Floats
    dropped: Points

    @property
    def counts(self) -> dict[str, int]:
        """How many facilities there are of each kind."""
        return {kind: self.kind.count(kind) for kind in KINDS} | {"dropped": len(self.dropped)}


def changes_of(problem: Problem, new: Points) -> Changes | None:
    """Pair the facilities that were not kept with new ones along the streets, the nearest first."""
    if (old := problem.rules.revised) is None:
        return None
    origin = partners(problem.network, new, old)
    is_kept, distance = origin >= 0, np.full(len(new), np.nan)
    while True:
        free, left = np.flatnonzero(origin < 0), np.setdiff1d(np.arange(len(old)), origin)
        away, nearest = Survey(problem.network, old[left]).at(new[free])
        if not len(order := np.argsort(away, kind="stable")[: np.sum(nearest >= 0)]):
            break
        # Each of two that are nearest to each other is the other's best, whatever the rest do.
        back = Survey(problem.network, new[free]).at(old[left])[0]
        order = order[np.append(True, away[order[1:]] <= back[nearest[order[1:]]] * (1 + 1e-9))]
        order = order[np.unique(nearest[order], return_index=True)[1]]
        origin[free[order]], distance[free[order]] = left[nearest[order]], away[order]
    kind = np.where(is_kept, "kept", np.where(origin >= 0, "moved", "added"))
    return Changes(kind.tolist(), origin, distance, old[left])
