"""A budget or a share together with rules, a money budget or floors: all rows of the one model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from cflg.check.feasibility import reachable_part
from cflg.errors import CflgError, InfeasibleError, InputError, NoPlanError, option
from cflg.io.places.zones import zoned_demand
from cflg.limits import Floor, Limits
from cflg.points import Points, locate
from cflg.problem import Problem, Zoning
from cflg.questions.ruled import least_cost
from cflg.questions.steps import MAX_BUDGET, checked_budget
from cflg.reportable import Zones
from cflg.result import COVERAGE_GAP, CoverageResult, Result, shared_fields
from cflg.rules import Rules
from cflg.run import Progress, Run, parse_share
from cflg.wording import asked_share, budget_phrase, percent

if TYPE_CHECKING:
    from cflg.engine.instance import Memory
    from cflg.engine.model.limits import Aim

_NAMED = 12
"""The most zones that a message names."""

_EXPLAINING = 3.0
"""The least seconds, or units of work, for finding out why the floors cannot be met."""


def limits_of(
    problem: Problem,
    *,
    facilities: Any = None,
    max_cost: Any = None,
    share: float | str | None = None,
    zone_share: float | str | None = None,
    by: Zones | Zoning | None = None,
) -> Limits:
    """Return the limits that a user's keywords set, or say what is wrong with one."""
    if zone_share is not None and by is None:
        raise InputError(f"{option('zone_share')} needs the zones, in {option('by')}")
    if by is not None and zone_share is None:
        raise InputError(
            f"{option('by')} names the zones for {option('zone_share')}, which is missing; "
            "for a table of zones, call zones() on the result"
        )
    floors: list[Floor] = []
    if by is not None:
        zones = by if isinstance(by, Zoning) else zoned_demand(problem, by)
        floors = [Floor(name, zones.pieces[zones.zone == n]) for n, name in enumerate(zones.names)]
        if not (floors := [floor for floor in floors if floor.total]):
            raise InputError(f"{option('by')}: none of the zones holds any demand")
    return Limits(
        None if facilities is None else checked_budget(facilities),
        None if max_cost is None else checked_money(problem, max_cost),
        None if share is None else parse_share(share, "share"),
        None if zone_share is None else parse_share(zone_share, option("zone_share").rstrip("=")),
        tuple(floors),
    )


def checked_money(problem: Problem, max_cost: Any) -> float:
    """Return a money budget, or say why it is none."""
    name = option("max_cost").rstrip("=")
    is_number = isinstance(max_cost, Real) and not isinstance(max_cost, bool)
    if not (is_number and 0 <= max_cost < math.inf):
        raise InputError(f"{name} {max_cost!r} must be a finite number, 0 or more")
    if problem.rules.costs is None:
        raise InputError(
            f"{name} needs to know what a facility costs; give {option('costs')}, or limit their "
            f"number with {option('facilities')}"
        )
    return float(max_cost)


def require_budget(limits: Limits) -> None:
    if limits.facilities is None and limits.max_cost is None:
        raise InputError(f"give a budget: {option('facilities')}, {option('max_cost')} or both")


def is_plain(problem: Problem, limits: Limits) -> bool:
    """Say whether the most coverage hangs on nothing but the number of facilities."""
    has_rules = bool(set(problem.rules.keywords) - {"costs"})
    return not (has_rules or limits.floors or limits.max_cost is not None)


def most_within(
    problem: Problem, limits: Limits, run: Run, memory: Memory | None = None, explains: bool = True
) -> CoverageResult:
    """Cover the most weight that the limits and the rules allow.

    If the floors are not met, and it `explains`, it takes some more time to find out why.
    """
    total, listener = float(problem.needs.weight.sum()), run.progress

    def in_weights(state: Progress) -> None:
        covered = None if state.cost is None else 0 - state.cost
        most = min(0 - state.lower_bound, total)
        if listener:
            listener(Progress(state.seconds, state.count, 0, covered, most))

    with run.changed(progress=in_weights):
        found = (_solved if explains else _solve)(problem, limits, "most weight", run, memory)
    upper = max(found.covered, min(0 - found.lower_bound, total))
    budget = allowed_count(problem, limits)
    result = CoverageResult(**shared_fields(found), upper_bound=upper, budget=budget)
    is_missed = result.stopped_by == "optimal" and result.gap > COVERAGE_GAP
    return replace(result, stopped_by="tolerance") if is_missed else result


def least_within(problem: Problem, limits: Limits, run: Run) -> Result:
    """Cover the shares at the least cost that the rules allow."""
    return replace(_solved(problem, limits, "least cost", run), required_share=limits.share or 0.0)


def _solved(
    problem: Problem, limits: Limits, aim: Aim, run: Run, memory: Memory | None = None
) -> Result:
    _require_reachable(problem, limits)
    try:
        return _solve(problem, limits, aim, run, memory)
    except (InfeasibleError, NoPlanError) as error:
        is_proven = isinstance(error, InfeasibleError)
        if is_proven and not limits.floors and limits.share is None:
            raise _unaffordable(problem, limits) from None
        if is_proven and not limits.floors:
            raise InfeasibleError(
                f"{problem.network.source}: it is proven that no plan covers "
                f"{asked_share(limits.share or 0)} of the demand under these rules"
            ) from None
        if not limits.floors:
            raise
    with _overtime(run):
        start = _fairest(problem, limits, run, is_proven)
    with _overtime(run), run.changed(start=start):
        return _solve(problem, limits, aim, run, memory)


def _solve(
    problem: Problem, limits: Limits, aim: Aim, run: Run, memory: Memory | None = None
) -> Result:
    from cflg.engine.model.limits import WEIGHT, constraints_of

    result, values = least_cost(problem, constraints_of(problem, limits, aim), run, memory)
    weights = zip(values[WEIGHT + 1 :].tolist(), limits.floors, strict=False)
    shares = tuple(weight / floor.total for weight, floor in weights)
    covered = float(values[WEIGHT])
    return replace(result, covered=covered, scope="continuous", _limits=limits, _zone_shares=shares)


def _unaffordable(problem: Problem, limits: Limits) -> InfeasibleError:
    """Say that there is no plan, even if it need cover nothing."""
    who = "a plan"
    if limits.facilities is not None or limits.max_cost is not None:
        who = budget_phrase(limits.facilities, limits.max_cost)
    return InfeasibleError(
        f"{problem.network.source}: {who} cannot have all the facilities that are pinned or must "
        "stay, under these rules"
    )


@contextmanager
def _overtime(run: Run) -> Iterator[None]:
    """Let a block have some seconds, or some work, even if the limit has been reached."""
    if run.work_limit is None:
        limit = {"time_limit": max(run.time_limit, run.elapsed + _EXPLAINING)}
    else:
        limit = {"work_limit": max(run.work_limit, run.used + _EXPLAINING)}
    with run.changed(**limit):
        yield


def _fairest(problem: Problem, limits: Limits, run: Run, is_proven: bool) -> Points:
    """Return the plan that is best for its worst zone if that meets the floors, or say why not."""
    assert limits.zone_share is not None
    settings = {"progress": None, "target": None, "known_bound": -math.inf}
    asked = f"{asked_share(limits.zone_share)} of every zone"
    asked += f" and {asked_share(limits.share)} in all" if limits.share else ""
    within = "under these rules"
    if limits.facilities is not None or limits.max_cost is not None:
        within = f"with {budget_phrase(limits.facilities, limits.max_cost)}"
    refusal = f"{problem.network.source}: no plan covers {asked} {within}."
    try:
        with run.lent(max(_EXPLAINING, min(run.used / 2, 30)), **settings, gap=0.001):
            fairest = _solve(problem, replace(limits, share=None), "best worst zone", run)
    except InfeasibleError:
        raise _unaffordable(problem, limits) from None
    except NoPlanError:
        if not is_proven:
            raise
        raise InfeasibleError(refusal) from None
    shares = zip(limits.floors, fairest._zone_shares, strict=True)
    short = [(floor, share) for floor, share in shares if share < limits.zone_share * (1 - 1e-12)]
    if not short and not is_proven:
        return locate(problem.network, fairest)
    most = min(1.0, 0 - fairest.lower_bound)
    reach = f" The fairest plan that was found leaves these short: {_listed(short)}." * bool(short)
    if most < limits.zone_share:
        reach += f" No plan gives every zone more than {percent(most, up=True)}."
    if is_proven or most < limits.zone_share:
        raise InfeasibleError(refusal + reach)
    raise CflgError(
        f"{problem.network.source}: the limit came before any plan was found that covers {asked} "
        f"{within}.{reach} A higher limit may find one, or prove that there is none."
    )


def _require_reachable(problem: Problem, limits: Limits) -> None:
    """Refuse floors that a facility on every site would not meet."""
    short = []
    for floor in limits.floors:
        zone = replace(problem, demand=problem.demand & False, parts=floor.demand)
        share = float(reachable_part(zone).needs.weight.sum()) / floor.total
        short += [(floor, share)] if share < (limits.zone_share or 0) * (1 - 1e-9) else []
    if short:
        raise InfeasibleError(
            f"{problem.network.source}: no plan covers {asked_share(limits.zone_share or 0)} of "
            f"every zone, since the sites reach only this much of some: {_listed(short)}"
        )


def _listed(zones: list[tuple[Floor, float]]) -> str:
    worst = sorted(zones, key=lambda zone: zone[1])
    named = ", ".join(f"{floor.zone} {percent(share)}" for floor, share in worst[:_NAMED])
    return named + (f", and {len(worst) - _NAMED} more" if worst[_NAMED:] else "")


def most_facilities(problem: Problem, limits: Limits) -> int:
    """Return a number of new facilities that no plan within the budget exceeds."""
    count = MAX_BUDGET if limits.facilities is None else limits.facilities
    if limits.max_cost is not None and (costs := problem.rules.costs) is not None:
        every = (value for values in (costs.edges, costs.values, costs.beyond) for value in values)
        if cheapest := min((cost for cost in every if not math.isnan(cost)), default=0):
            count = int(min(count, limits.max_cost / cheapest * (1 + 1e-9)))
    return count


def allowed_count(problem: Problem, limits: Limits) -> int:
    """Return a result's `budget`: the number that was given, or else the most that money buys."""
    return most_facilities(problem, limits) if limits.facilities is None else limits.facilities


def relaxed(problem: Problem, limits: Limits) -> tuple[Problem, int]:
    """Return a problem with no rules, and a number of facilities, that cover no less."""
    radius = float(problem.radius_on(problem.needs).max(initial=problem.delta))
    return replace(problem, delta=radius, rules=Rules()), most_facilities(problem, limits)
