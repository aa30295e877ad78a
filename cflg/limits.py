"""What a question allows and asks of a plan that need not cover everything."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from cflg.points import Stretches


class Floor(NamedTuple):
    """A zone's name and its demand, of which some share must be covered."""

    zone: str
    demand: Stretches

    @property
    def total(self) -> float:
        return float(self.demand.weight.sum())


@dataclass(frozen=True, eq=False)
class Limits:
    """Each is None where the question has no such limit.

    Attributes:
        facilities: The most new facilities.
        max_cost: The most that they may cost together.
        share: The least share of all the demand's weight that is covered.
        zone_share: The same for each of the `floors`.
    """

    facilities: int | None = None
    max_cost: float | None = None
    share: float | None = None
    zone_share: float | None = None
    floors: tuple[Floor, ...] = ()

    def allows(self, count: int, cost: float) -> bool:
        """Say whether a plan is within the budget. A sum of costs may be off in its last digits."""
        is_few = self.facilities is None or count <= self.facilities
        return is_few and (self.max_cost is None or cost <= self.max_cost * (1 + 3e-12))
