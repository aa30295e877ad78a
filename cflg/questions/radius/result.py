"""What the search for a radius returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from cflg.limits import Limits
from cflg.network import Network
from cflg.points import Facility
from cflg.questions.radius.bisection import PRECISION
from cflg.reportable import Reportable, Subject, Summarised
from cflg.result import STOPS, Result, Status, StopReason, problem_of
from cflg.wording import NOISE, budget_text, gap_text, length_text, terms_text

_STOPS = STOPS | {"tolerance": "The distances that would decide it are too close to tell apart."}
_OWN_ROWS = "Status", "Facilities", "Lower bound", "Gap", "Delta", "Covering radius"
"""The rows of the solution that speak of the count, or repeat the radius."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RadiusResult(Summarised, Reportable):
    """Verified facilities within a budget, and a proven bound on how small their radius could be.

    Attributes:
        radius: The greatest distance from a point of demand to its nearest facility.
        lower_bound: No placement within the budget has a smaller radius.
        budget: The most new facilities that were allowed. If only their cost was limited, it is the
            number that the money would buy at the lowest cost.
        stopped_by: "optimal", "time_limit", "stall", "gap", "interrupt", "solver_failure",
            "out_of_memory" or "tolerance".
        solution: The same facilities as a cover at that radius, which is what is written and
            plotted. Its own bound and status speak of the count at that radius.
    """

    radius: float
    lower_bound: float
    budget: int
    stopped_by: StopReason
    solution: Result
    _limits: Limits = field(default_factory=Limits)

    @property
    def max_cost(self) -> float | None:
        """The most that the new facilities were allowed to cost together, or None."""
        return self._limits.max_cost

    @property
    def network(self) -> Network:
        """The network that the facilities stand on."""
        return self.solution.network

    @property
    def facilities(self) -> Sequence[Facility]:
        """The new facilities. They are fewer than the budget if the rest would not help."""
        return self.solution.facilities

    @property
    def count(self) -> int:
        """The number of new facilities."""
        return self.solution.count

    @property
    def cost(self) -> float:
        """What the new facilities cost together. Without costs, that is their number."""
        return self.solution.cost

    @property
    def objective(self) -> float:
        """The `radius`."""
        return self.radius

    @property
    def bound(self) -> float:
        """The `lower_bound`."""
        return self.lower_bound

    @property
    def seconds(self) -> float:
        """The time that the run took."""
        return self.solution.seconds

    @property
    def gap(self) -> float:
        """(radius − lower_bound) / radius, from 0 to 1."""
        return (self.radius - self.lower_bound) / self.radius if self.radius else 0.0

    @property
    def status(self) -> Status:
        """Either "optimal", when the gap is at most 1e-7, or "feasible"."""
        return "optimal" if self.gap <= PRECISION else "feasible"

    def __repr__(self) -> str:
        radius = self.solution._length(self.radius, "up")
        return f"<RadiusResult {self.status}: radius {radius} with {self.count} facilities>"

    def _subject(self) -> Subject:
        subject = self.solution._subject()
        claims = {"radius_bound": self.lower_bound, "radius_budget": self._limits.facilities}
        claims |= {} if self.max_cost is None else {"radius_max_cost": self.max_cost}
        claims |= {"objective": self.objective, "bound": self.bound}
        return replace(subject, figures={**subject.figures, **claims})

    def _rows(self) -> dict[str, str]:
        problem, rows = problem_of(self.solution), self.solution._rows()
        beside = f", beside {len(problem.existing)} existing" if len(problem.existing) else ""
        allowed = "" if self._limits.facilities is None else f" of {self.budget} allowed"
        money = {} if self.max_cost is None else {"Budget": budget_text(None, self.max_cost)}
        return {
            "Status": self.status,
            "Radius": f"{length_text(problem, self.radius, 'up', 10)} (verified)",
            "Lower bound": length_text(problem, self.lower_bound, "down", 10),
            "Gap": gap_text(self.gap),
            "Facilities": f"{self.count}{allowed}{beside}",
            **money,
            **{name: text for name, text in rows.items() if name not in _OWN_ROWS},
        }

    def _asides(self) -> list[str]:
        return self.solution._asides()

    def _remarks(self) -> list[str]:
        if self.status != "optimal":
            return ["This radius is not proven to be the smallest.", _STOPS[self.stopped_by]]
        if self.gap > NOISE:
            return ["Optimal to within one part in ten million."]
        terms = terms_text(self.solution._problem)
        return [f"Optimal: no placement within this budget{terms} has a smaller radius."]
