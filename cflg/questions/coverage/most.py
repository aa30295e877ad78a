"""The most demand that a budget of facilities covers."""

from __future__ import annotations

from cflg.limits import Limits
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.coverage.closing import Closable, cover_closing
from cflg.questions.coverage.curve import trace_limits
from cflg.questions.coverage.limited import limits_of, require_budget
from cflg.questions.keywords import (
    Direction,
    OnProgress,
    Places,
    SolverName,
    Values,
    Weights,
    pose,
    question,
    start,
)
from cflg.reportable import Zones
from cflg.result import CoverageResult
from cflg.run import Run


@question(refuses=("proof", "balance"))
def max_coverage(
    network: Network,
    delta: float | str,
    facilities: int | None = None,
    *,
    max_cost: float | None = None,
    zone_share: float | str | None = None,
    by: Zones | None = None,
    close: int = 0,
    closable: Closable | None = None,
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
    work_limit: float | None = None,
    gap: float | str = 0.0,
    seed: int = 0,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> CoverageResult:
    """Place new facilities within a budget, to bring the most weight within `delta` of one.

    A facility that would add nothing is left out. Demand that no site reaches counts as uncovered,
    unless it is skipped. Ctrl-C ends the run early and returns the best placement so far. The other
    keywords are those of `cflg.solve`. Under `backup`, demand counts only if it meets both radii.
    Under `capacity`, it counts as far as the facilities can serve it.

    Args:
        network: The network to cover.
        delta: The radius, as for `cflg.solve`.
        facilities: The most new facilities to place, from 0 to 1,000,000.
        max_cost: The most that they may cost together, by `costs`. Give this, `facilities` or both.
        zone_share: The share of each zone of `by` that must be covered, such as 0.8 or "80%".
        by: The zones: polygons, as a file or a frame, or a column of the demand or the streets.
        close: How many of the `existing` facilities to close. They are chosen together with the new
            ones, and listed in the result's `closed`. The bound holds for every such choice.
        closable: Which of them may close: a filter on their columns, such as "owner=city", their
            positions from 0, or a mask. The default is all.

    Returns:
        A placement that the checker has measured, with a proven upper bound on the covered weight.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: No plan within the budget meets `zone_share`.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> result = cflg.max_coverage(road, 1, 2)
        >>> round(result.share, 6), result.status
        (0.5, 'optimal')
        >>> moved = cflg.max_coverage(road, 2, 1, existing=["a", (1, 3.0)], close=1)
        >>> [place.offset for place in moved.closed], round(moved.share, 6)
        ([0.0], 1.0)
    """
    options = dict(locals())
    run = start(options)
    problem = pose(network, delta, options)
    limits = limits_of(
        problem, facilities=facilities, max_cost=max_cost, zone_share=zone_share, by=by
    )
    return cover_most(problem, limits, run, close, closable)


def cover_most(
    problem: Problem, limits: Limits, run: Run, close: int = 0, closable: Closable | None = None
) -> CoverageResult:
    """Solve a problem for one budget, under the settings of `run`."""
    require_budget(limits)
    if close != 0 or closable is not None:
        return cover_closing(problem, limits, close, closable, run)
    return trace_limits(problem, [limits], run)[0]
