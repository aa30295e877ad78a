"""`cflg.tradeoff`: a curve over radii, or over budgets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any, TypedDict, Unpack, overload

from cflg.errors import InputError, option
from cflg.limits import Limits
from cflg.network import Network
from cflg.problem import Problem, Zoning
from cflg.questions.coverage.curve import trace_limits
from cflg.questions.coverage.limited import checked_money, limits_of
from cflg.questions.keywords import (
    Direction,
    Places,
    SolverName,
    Values,
    Weights,
    pose,
    question,
    start,
)
from cflg.questions.radius.curve import trace_curve
from cflg.questions.steps import checked_budget
from cflg.reportable import Zones
from cflg.result import CoverageResult, Result
from cflg.units import parse_delta, typed_unit

MAX_POINTS = 10_000
"""The most radii or budgets on a curve."""


class _Keywords(TypedDict, total=False):
    """The keywords that both kinds of curve take."""

    demand: Places | None
    sites: Places | None
    exclude: Places | None
    existing: Places | None
    weights: Weights | None
    direction: Direction
    skip_unreachable: bool
    max_snap: float | str | None
    costs: Values | None
    delta_by: Values | None
    backup: float | str | None
    capacity: Values | None
    delay: Values | None
    access: bool | None
    access_speed: float | str | None
    apart: float | str | None
    solver: SolverName
    time_limit: float | None
    gap: float | str
    seed: int
    threads: int | None
    balance: bool


@overload
def tradeoff(  # type: ignore[overload-overlap]
    network: Network,
    deltas: Iterable[float | str],
    *,
    facilities: None = None,
    **keywords: Unpack[_Keywords],
) -> list[Result]: ...
@overload
def tradeoff(
    network: Network,
    deltas: Iterable[float | str] | float | str,
    *,
    facilities: Iterable[int] | int | None = None,
    max_cost: Iterable[float] | float | None = None,
    zone_share: float | str | None = None,
    by: Zones | None = None,
    **keywords: Unpack[_Keywords],
) -> list[CoverageResult]: ...
@question(refuses=("work_limit", "proof", "progress"))
def tradeoff(
    network: Network,
    deltas: Iterable[float | str] | float | str,
    *,
    facilities: Iterable[int] | int | None = None,
    max_cost: Iterable[float] | float | None = None,
    zone_share: float | str | None = None,
    by: Zones | None = None,
    demand: Places | None = None,
    sites: Places | None = None,
    exclude: Places | None = None,
    existing: Places | None = None,
    weights: Weights | None = None,
    direction: Direction = "ignore",
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
    costs: Values | None = None,
    delta_by: Values | None = None,
    backup: float | str | None = None,
    capacity: Values | None = None,
    delay: Values | None = None,
    access: bool | None = None,
    access_speed: float | str | None = None,
    apart: float | str | None = None,
    pin: Places | None = None,
    revise: Places | None = None,
    changes: int | None = None,
    solver: SolverName = "cbc",
    time_limit: float | None = None,
    gap: float | str = 0.0,
    seed: int = 0,
    threads: int | None = None,
    balance: bool = True,
) -> list[Result] | list[CoverageResult]:
    """Trace the fewest facilities against the radius, or the most coverage against the budget.

    The time limit is for the whole curve. A radius at which some demand is out of every site's
    reach is left out, with a warning. With `skip_unreachable`, each radius covers what it can
    reach, so the count may rise after all. The other keywords are those of `cflg.solve`.

    Args:
        network: The network to cover.
        deltas: The radii, each as for `cflg.solve`.
        facilities: Budgets. With them, give one radius. A curve has at most 10,000 points.
        max_cost: Budgets of money, by `costs`. Beside a list of either kind, the other may be one
            number, which holds for the whole curve.
        zone_share: With budgets, the share of each zone of `by` that must be covered. A budget for
            which no such plan is found is left out, with a warning.
        by: The zones, as for `cflg.max_coverage`.

    Returns:
        A `Result` for each radius, smallest first, in which neither cost nor bound ever rises. Or
        a `CoverageResult` for each budget, in which neither weight nor bound ever falls.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: Even the largest radius leaves some demand out of reach.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> [result.count for result in cflg.tradeoff(road, [1, 2, 4])]
        [4, 2, 1]
        >>> [round(result.covered) for result in cflg.tradeoff(road, 1, facilities=[1, 2, 5])]
        [2, 4, 8]
    """
    options = dict(locals())
    run = start(options)
    if facilities is None and max_cost is None:
        if zone_share is not None or by is not None:
            raise InputError(f"{option('zone_share')} is for a curve over budgets, not over radii")
        problem = pose(network, None, options)
        given = _listed(deltas, "deltas", "radii")
        radii = [parse_delta(delta, network) for delta in given]
        problem = replace(problem, delta_unit=typed_unit(given[-1]))
        return trace_curve(problem, radii, run, skip_unreachable=skip_unreachable)
    is_one = isinstance(deltas, str) or not isinstance(deltas, Iterable)
    delta, *others = _listed([deltas] if is_one else deltas, "deltas", "radii")
    if others:
        raise InputError(f"deltas: a curve over facilities needs one radius, not {deltas!r}")
    problem = pose(network, delta, options)
    return trace_limits(problem, rising_limits(problem, facilities, max_cost, zone_share, by), run)


def rising_limits(
    problem: Problem,
    facilities: Any,
    max_cost: Any,
    zone_share: float | str | None,
    by: Zones | Zoning | None,
) -> list[Limits]:
    """Return the limits at each point of a curve, over whichever budget is a list."""
    shared = limits_of(problem, zone_share=zone_share, by=by)
    if isinstance(max_cost, Iterable) or facilities is None:
        if isinstance(facilities, Iterable):
            raise InputError(
                f"a curve runs over {option('facilities')} or over {option('max_cost')}; "
                "the other may only be one number"
            )
        count = None if facilities is None else checked_budget(facilities)
        sums = {checked_money(problem, each) for each in _listed(max_cost, "max_cost", "budgets")}
        return [replace(shared, facilities=count, max_cost=each) for each in sorted(sums)]
    counts = set(map(checked_budget, _listed(facilities, "facilities", "budgets")))
    money = None if max_cost is None else checked_money(problem, max_cost)
    return [replace(shared, facilities=count, max_cost=money) for count in sorted(counts)]


def _listed(values: Any, what: str, items: str) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str)
    if not (listed := list(islice(values, MAX_POINTS + 1)) if is_list else []):
        raise InputError(f"{what}: expected a list of one or more {items}, not {values!r}")
    if len(listed) > MAX_POINTS:
        raise InputError(f"{what}: a curve has at most {MAX_POINTS:,} {items}; take wider steps")
    return listed
