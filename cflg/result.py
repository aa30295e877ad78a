"""What the questions return: verified facilities, and what is proven about them."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from cflg.errors import option
from cflg.limits import Limits, moves_text
from cflg.network import Network
from cflg.points import Facility, Points, Stretch, locate
from cflg.problem import Problem
from cflg.reportable import Reportable, Subject, Summarised
from cflg.rules import distinct
from cflg.wording import (
    NOISE,
    SCOPES,
    Rounding,
    asked_share,
    budget_text,
    count_text,
    delta_text,
    gap_text,
    length_text,
    number_text,
    percent,
    revision_rows,
    spacing_text,
    terms_text,
    travel_rows,
    weight_text,
)

Status: TypeAlias = Literal["optimal", "feasible"]
StopReason: TypeAlias = Literal[
    "optimal",
    "time_limit",
    "work_limit",
    "stall",
    "gap",
    "interrupt",
    "solver_failure",
    "out_of_memory",
    "tolerance",
]

STOPS = {
    "time_limit": "The time limit ended the run. A longer one may narrow this.",
    "work_limit": "The work limit ended the run. A higher one may narrow this.",
    "stall": "The run ended when neither the answer nor the bound had moved for a while. "
    "Give a time limit to use all of it.",
    "gap": "The run ended within the gap that was asked for.",
    "interrupt": "The run was interrupted. Letting it go on may narrow this.",
    "solver_failure": "The solver failed. Another solver or method may narrow this.",
    "out_of_memory": "The memory ran out. More of it, or fewer threads, may narrow this.",
    "tolerance": "The answer hangs on distances too close to delta to tell apart. "
    "Try a slightly larger or smaller delta.",
}

COVERAGE_GAP = COST_GAP = 1e-6
"""A covered weight, or a cost, is optimal when it is within this share of its bound."""

_FACTS = (
    *("covering_radius", "mean_distance", "stopped_by"),
    *("method", "solver", "seed", "seconds", "fell_back"),
)


@dataclass(frozen=True)
class ModelSize:
    """The size of a mixed-integer model: its rows, columns, binary columns and coefficients."""

    rows: int
    columns: int
    binaries: int
    nonzeros: int


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan(Summarised, Reportable):
    """Facilities that the checker has measured, and the run that found them.

    Attributes:
        facilities: The new facilities, in order of edge and offset.
        covering_radius: The greatest distance from a point of demand to its nearest facility.
        mean_distance: The same distance, as a mean over the demand by weight.
        covered: The weight of the demand that is within delta of a facility. Under backup it must
            also have that, and under capacity it counts as far as it can be served.
        total: The weight of all demand. By default, an edge weighs its length and a point 1.
        stopped_by: "optimal", "time_limit", "work_limit", "stall", "gap", "interrupt",
            "solver_failure", "out_of_memory" or "tolerance". SIGTERM is an interrupt.
        method: The method that was asked for.
        solver: The mixed-integer solver that was asked for.
        solver_ran: Whether the default method called on it.
        seed: The seed of every random choice.
        seconds: The time that the run took.
        scope: What the bound and status speak of: "continuous" for the problem as posed,
            "discrete" for SFD's restriction to nodes, "custom" for a model the user changed.
        model: The size of the model, for the papers' formulations.
        timings: The seconds spent in each phase.
        notes: Anything else that the user should know about the run.
        fell_back: Whether the method found no cover, so that this is a trivial one.
        on_fragments: The facilities that serve only small, separate pieces of the network.
    """

    _problem: Problem
    facilities: Sequence[Facility]
    covering_radius: float
    stopped_by: StopReason
    method: str
    solver: str
    seed: int
    seconds: float
    mean_distance: float = 0.0
    covered: float = 0.0
    total: float = 0.0
    scope: str = "continuous"
    model: ModelSize | None = None
    timings: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fell_back: bool = False
    on_fragments: int = 0
    solver_ran: bool = False
    _limits: Limits = field(default_factory=Limits)
    _zone_shares: tuple[float, ...] = ()  # what is covered of each zone that has a floor

    @property
    def network(self) -> Network:
        """The network that the facilities stand on."""
        return self._problem.network

    @property
    def delta(self) -> float:
        """The radius, in the unit of the network's lengths."""
        return self._problem.delta

    @property
    def count(self) -> int:
        """The number of new facilities."""
        return len(self.facilities)

    @property
    def cost(self) -> float:
        """What the new facilities cost together. Without costs, that is their number."""
        return self.count if self._problem.rules.costs is None else self._price

    @property
    def _price(self) -> float:
        return whole(math.fsum(self._problem.costs_at(locate(self.network, self.facilities))))

    @property
    def share(self) -> float:
        """covered / total, from 0 to 1. `share_before` is the same for the existing facilities."""
        return self.covered / self.total if self.total else 1.0

    @property
    def skipped(self) -> list[Stretch]:
        """The demand that `skip_unreachable` gave up. It is no part of `total`."""
        return self._problem.skipped.named(self._problem.network)

    @property
    @abstractmethod
    def objective(self) -> float:
        """The value of what was minimised or maximised, as the checker measures it."""

    @property
    @abstractmethod
    def bound(self) -> float:
        """It is proven that no plan has a better `objective` than this."""

    @property
    @abstractmethod
    def gap(self) -> float:
        """How much the bound leaves unproven, from 0 to 1."""

    @property
    @abstractmethod
    def status(self) -> Status:
        """Either "optimal", when the bound is met, or "feasible"."""

    def _subject(self) -> Subject:
        facts = {name: getattr(self, name) for name in _FACTS}
        facts["model"] = self.model and {name: int(n) for name, n in vars(self.model).items()}
        facts |= {"timings": dict(self.timings), "notes": list(self.notes)}
        points = locate(self.network, self.facilities)
        return Subject(self._problem, points, self._figures(), facts, limits=self._limits)

    def _figures(self) -> dict[str, Any]:
        """Return what is claimed, under the names of the solution file."""
        names = "status", "count", "cost", "gap", "covered", "total", "share", "scope"
        figures = {name: getattr(self, name) for name in (*names, "objective", "bound")}
        asked = {name: getattr(self._limits, name) for name in ("max_cost", "zone_share", "close")}
        return figures | {name: value for name, value in asked.items() if value is not None}

    @property
    def _is_partial(self) -> bool:
        """Whether the question let some demand go uncovered."""
        return True

    def _length(self, value: float, rounding: Rounding = "nearest") -> str:
        return length_text(self._problem, value, rounding)

    def _rows_around(self, claims: dict[str, str]) -> dict[str, str]:
        """Return the rows that every plan has, with those of its own question among them."""
        problem = self._problem
        way = "" if problem.direction == "ignore" else f", {problem.direction} the facility"
        rows = {"Status": self.status, "Facilities": count_text(problem, self.count), **claims}
        rows["Delta"] = delta_text(problem) + way
        demand = "the covered demand" if self._is_partial else "all the demand"
        if (backup := problem.rules.backup) is not None:
            of = f" of {demand}" * self._is_partial
            rows["Backup"] = f"2 facilities within {self._length(backup)}{of} (verified)"
        if problem.rules.capacity is not None:
            rows["Capacity"] = f"enough for {demand} (verified)"
        if self._zone_shares and (floor := self._limits.zone_share) is not None:
            least = min(self._zone_shares)
            zone = self._limits.floors[self._zone_shares.index(least)].zone
            lowest = f"the lowest is {zone}, with {percent(least)}"
            rows["Every zone"] = f"at least {asked_share(floor)} (verified); {lowest}"
        rows |= travel_rows(problem)
        if problem.rules.apart is not None:
            rows["Spacing"] = f"{spacing_text(problem)} (verified)"
        rows |= revision_rows(problem, None if problem.rules.revised is None else self.changes)
        if problem.rules.radii is not None and self.covering_radius < math.inf:
            rows["Farthest demand"] = self._length(self.covering_radius, "up")
        elif self.covering_radius <= problem.reach:
            rows["Covering radius"] = f"{self._length(self.covering_radius, 'up')} (verified)"
        if self.total and self.mean_distance < math.inf:
            rows["Mean distance"] = self._length(self.mean_distance)
        solver = f" with {self.solver}" if self.solver_ran or self.model else ""
        rows["Method"] = f"{self.method}{solver}, {self.seconds:.1f} s"
        if self.model:
            rows["Model"] = ", ".join(f"{n:,} {name}" for name, n in vars(self.model).items())
        return rows

    def _asides(self) -> list[str]:
        notes, problem = [*self.notes], self._problem
        if self.on_fragments:
            serve = "facility serves" if self.on_fragments == 1 else "facilities serve"
            notes.append(
                f"{self.on_fragments} {serve} only small separate pieces of the network; "
                f"{option('largest_component', True)} drops those pieces."
            )
        if problem.rules.limits_candidates:
            points = Points.join(locate(self.network, self.facilities), problem.existing)
            place = distinct(self.network, points)[1]
            if shared := int((np.bincount(place)[place[: self.count]] > 1).sum()):
                share = "facility shares its" if shared == 1 else "facilities share their"
                notes.append(f"{shared} new {share} place with another.")
        return notes

    def _coverage(self) -> dict[str, str]:
        """Return the rows of the share covered, and of that before if the plan changes anything."""
        problem, rows = self._problem, {}
        if (self.count or len(problem.closed)) and self.share_before is not None:
            rows["Covered before"] = percent(self.share_before)
        covered, total = (weight_text(problem, w, "down") for w in (self.covered, self.total))
        return rows | {"Covered": f"{percent(self.share)}: {covered} of {total} (verified)"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Plan):
    """A verified cover, and a proven bound on how few facilities could do.

    Attributes:
        lower_bound: No cover has fewer facilities or, where they have costs, costs less.
        required_share: The share of the demand that had to be covered, or None for all of it.
    """

    lower_bound: float
    required_share: float | None = None
    _cost: float | None = None
    _proof: bytes | None = None

    @property
    def cost(self) -> float:
        """What the new facilities cost together. Without costs, that is their number."""
        return self.count if self._cost is None else self._cost

    @property
    def objective(self) -> float:
        """The count, the cost, or a model's own objective, as the checker measures it."""
        return self.cost

    @property
    def bound(self) -> float:
        """It is proven that no plan has a better `objective` than this."""
        return self.lower_bound

    @property
    def _is_partial(self) -> bool:
        return self.required_share is not None

    @property
    def gap(self) -> float:
        """(cost − lower_bound) / cost, where the cost is the count unless costs were given."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def status(self) -> Status:
        """Either "optimal", when the bound meets the count or is within 1e-6 of a cost, or not."""
        is_met = self.gap == 0 if self._cost is None else self.gap <= COST_GAP
        return "optimal" if is_met else "feasible"

    def __repr__(self) -> str:
        cost = "" if self._cost is None else f"cost {self.cost:.10g}, "
        return (
            f"<Result {self.status}: {self.count} facilities at delta {self._length(self.delta)}, "
            f"{cost}lower bound {self._bound()}>"
        )

    def _bound(self) -> str:
        if self._cost is None:
            return f"{self.lower_bound:.0f}"
        return number_text(self.lower_bound, "down", 10)

    def _figures(self) -> dict[str, Any]:
        asked = {} if self.required_share is None else {"required_share": self.required_share}
        bound = int(self.lower_bound) if self._cost is None else float(self.lower_bound)
        return super()._figures() | {"lower_bound": bound, **asked}

    def _rows(self) -> dict[str, str]:
        claims = {} if self._cost is None else {"Cost": number_text(self.cost, "up", 10)}
        claims |= {"Lower bound": self._bound(), "Gap": gap_text(self.gap, 1)}
        if self.required_share is not None or len(self._problem.existing):
            claims |= self._coverage()
        return self._rows_around(claims)

    def _why_stopped(self) -> str:
        if self.stopped_by == "tolerance" and self._cost is not None:
            return "The objective and its bound are too close for a solver to tell apart."
        return STOPS.get(self.stopped_by, "")

    def _remarks(self) -> list[str]:
        least = "the fewest possible" if self._cost is None else "the least cost"
        if self.status != "optimal":
            most = self.count if self._cost is None else number_text(self.cost, "up", 10)
            verdict = (
                f"This cover is valid but not proven optimal: {least} is between "
                f"{self._bound()} and {most}."
            )
            return [verdict, self._why_stopped()]
        kind = SCOPES.get(self.scope, "")
        if self.required_share is not None and (self.required_share or not self._limits.floors):
            kind += f" of {asked_share(self.required_share)}"
        if self._limits.zone_share is not None:
            kind += f" with {asked_share(self._limits.zone_share)} in every zone"
        kind += terms_text(self._problem)
        if self._cost is None:
            return [f"Optimal: no cover{kind} has fewer facilities."]
        if self.gap > NOISE:
            return [f"Optimal to within a millionth: {least}{kind} is at least {self._bound()}."]
        return [f"Optimal: no plan{kind} costs less."]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Maximum(Result):
    """The plan of a model whose objective is maximised. Nothing is claimed of its cost."""

    _objective: float
    upper_bound: float

    @property
    def objective(self) -> float:
        return self._objective

    @property
    def bound(self) -> float:
        return self.upper_bound

    @property
    def gap(self) -> float:
        return relative_gap(self.bound, self.objective)

    @property
    def status(self) -> Status:
        return "optimal" if self.gap <= COST_GAP else "feasible"

    def __repr__(self) -> str:
        value, most = self._texts()
        return f"<Result {self.status}: {self.count} facilities, objective {value}, bound {most}>"

    def _texts(self) -> tuple[str, str]:
        rounding: Rounding = "up" if self.gap else "down"
        return number_text(self.objective, "down", 10), number_text(self.bound, rounding, 10)

    def _rows(self) -> dict[str, str]:
        claims = {} if self._cost is None else {"Cost": number_text(self.cost, "up", 10)}
        claims["Objective"], claims["Upper bound"] = self._texts()
        return self._rows_around(claims | {"Gap": gap_text(self.gap)} | self._coverage())

    def _remarks(self) -> list[str]:
        if self.status != "optimal":
            return ["This plan is valid but not proven optimal.", self._why_stopped()]
        if self.gap > NOISE:
            return [f"Optimal to within a millionth: the objective is at most {self._texts()[1]}."]
        return ["Optimal: no plan under this model has a greater objective."]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CoverageResult(Plan):
    """Verified facilities within a budget, and a proven bound on how much any could cover.

    Attributes:
        upper_bound: No placement within the budget covers more weight, whichever facilities close.
        budget: The most new facilities that were allowed. If only their cost was limited, it is the
            number that the money would buy at the lowest cost.
    """

    upper_bound: float
    budget: int

    @property
    def max_cost(self) -> float | None:
        """The most that the new facilities were allowed to cost together, or None."""
        return self._limits.max_cost

    @property
    def _given_budget(self) -> int | None:
        return self.budget if self.max_cost is None else self._limits.facilities

    @property
    def objective(self) -> float:
        """The weight that is `covered`."""
        return self.covered

    @property
    def bound(self) -> float:
        """The `upper_bound`."""
        return self.upper_bound

    @property
    def gap(self) -> float:
        """(upper_bound − covered) / upper_bound, from 0 to 1."""
        return relative_gap(self.upper_bound, self.covered)

    @property
    def status(self) -> Status:
        """Either "optimal", when the gap is at most 1e-6, or "feasible"."""
        return "optimal" if self.gap <= COVERAGE_GAP else "feasible"

    def __repr__(self) -> str:
        return (
            f"<CoverageResult {self.status}: {self.count} facilities cover {percent(self.share)} "
            f"at delta {self._length(self.delta)}>"
        )

    def _figures(self) -> dict[str, Any]:
        return super()._figures() | {"upper_bound": self.upper_bound, "budget": self._given_budget}

    def _rows(self) -> dict[str, str]:
        claims = {"Budget": budget_text(self._given_budget, self.max_cost)}
        if self._problem.rules.costs is not None:
            claims["Cost"] = number_text(self.cost, "up", 10)
        claims |= self._coverage()
        if self._given_budget != 0 or len(self._problem.closed):
            most = self.upper_bound / self.total if self.total else 1
            # A bound that is met is the same figure, and is rounded the same way.
            share = percent(most, up=self.gap > 0)
            claims |= {"Upper bound": f"{share}: {self._bound()}", "Gap": gap_text(self.gap)}
        return self._rows_around(claims)

    def _bound(self) -> str:
        is_apart = self.covered < self.upper_bound < self.total
        return weight_text(self._problem, self.upper_bound, "up" if is_apart else "down")

    def _remarks(self) -> list[str]:
        before = self.share_before if self._limits.close else None
        return [*self._verdict(), moves_text(self._figures(), len(self.closed), before)]

    def _verdict(self) -> list[str]:
        closes = bool(self._limits.close or len(self._problem.closed))
        if self._given_budget == 0 and not closes:
            return ["This is what is covered today: the budget allows no new facility."]
        if self.status != "optimal":
            verdict = "This placement is not proven to cover the most."
            return [verdict, STOPS.get(self.stopped_by, "")]
        if self.gap > 0:
            return [f"Optimal to within a millionth: at most {self._bound()} can be covered."]
        others = "placement within this budget"
        if closes:
            others = "other choice of closures" + f" and {others}" * (self._given_budget != 0)
        if self._limits.zone_share is not None:
            others += f" that gives every zone {asked_share(self._limits.zone_share)}"
        return [f"Optimal: no {others}{terms_text(self._problem)} covers more."]


def maximised(result: Result) -> Result:
    """Return the result of minimising the negative of an objective, in terms of the objective."""
    return _Maximum(
        **shared_fields(result),
        lower_bound=0,
        required_share=result.required_share,
        _cost=None if result._problem.rules.costs is None else result._price,
        _objective=0 - result.cost,
        upper_bound=0 - result.lower_bound,
    )


def shared_fields(plan: Plan) -> dict[str, Any]:
    """Return the fields that every kind of plan has."""
    return {each.name: getattr(plan, each.name) for each in fields(Plan)}


def whole(value: float) -> float:
    """Return a whole number as an int."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)


def problem_of(plan: Plan) -> Problem:
    """Return the problem that a plan answers. It is for the package's own writers and checkers."""
    return plan._problem


def proof_of(plan: Plan) -> bytes | None:
    """Return the content of a plan's proof file, if its run was asked for one."""
    return plan._proof if isinstance(plan, Result) else None


def relative_gap(upper: float, lower: float) -> float:
    """Return the share of the larger figure that the two leave unproven."""
    if math.isinf(lower) or math.isinf(upper):
        return 1.0
    return (upper - lower) / max(abs(upper), abs(lower)) if upper or lower else 0.0
