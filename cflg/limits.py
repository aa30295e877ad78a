"""What a question allows and asks of a plan that need not cover everything."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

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
        close: How many existing facilities were to close. Fewer do if moving them gains nothing.
    """

    facilities: int | None = None
    max_cost: float | None = None
    share: float | None = None
    zone_share: float | None = None
    floors: tuple[Floor, ...] = ()
    close: int | None = None

    def allows(self, count: int, cost: float) -> bool:
        """Say whether a plan is within the budget. A sum of costs may be off in its last digits."""
        is_few = self.facilities is None or count <= self.facilities
        return is_few and (self.max_cost is None or cost <= self.max_cost * (1 + 3e-12))


def moves_text(figures: Mapping[str, Any], closed: int, before: float | None) -> str:
    """Say so if a plan that was to move facilities gains nothing, or moves fewer than it may."""
    asked, is_proven = figures.get("close", 0), figures.get("status") == "optimal"
    if not asked or before is None or figures["count"] < closed:
        return ""
    if closed == asked and figures["share"] > before + 1e-9:
        return ""
    if closed == asked:
        verdict = "No move helps" if is_proven else "No move was found that helps"
        return f"{verdict}: today's facilities cover as much, or more."
    more = "further " * bool(closed)
    verdict = f"No {more}move helps" if is_proven else f"No {more}move was found that helps"
    return f"{verdict}, so {f'only {closed} of the {asked} close' if closed else 'none closes'}."
