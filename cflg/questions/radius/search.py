"""The continuous p-centre: the smallest radius that a budget of facilities can achieve."""

from __future__ import annotations

from dataclasses import replace

from cflg.check.feasibility import reachable_part
from cflg.limits import Limits
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Problem
from cflg.questions.coverage.limited import limits_of, require_budget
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
from cflg.questions.radius.probing import Listener, RadiusSearch
from cflg.questions.radius.result import RadiusResult
from cflg.questions.steps import (
    require_feasible,
    running,
)
from cflg.run import Run


@question(refuses=("work_limit", "proof", "progress"))
def min_radius(
    network: Network,
    facilities: int | None = None,
    *,
    max_cost: float | None = None,
    demand: Places | None = None,
    sites: Places | None = None,
    exclude: Places | None = None,
    existing: Places | None = None,
    weights: Weights | None = None,
    direction: Direction = "ignore",
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
    costs: Values | None = None,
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
) -> RadiusResult:
    """Place new facilities within a budget, so that the farthest demand is as near as can be.

    This is the continuous p-centre problem. Ctrl-C returns the best placement so far. The other
    keywords are those of `cflg.solve`. Under `capacity`, the radius is the least within which the
    facilities can serve all the demand, so some may pass a nearer one that is full.

    Args:
        network: The network to cover.
        facilities: The most new facilities to place, from 0 to 1,000,000.
        max_cost: The most that they may cost together, by `costs`. Give this, `facilities` or both.

    Returns:
        A placement with its verified radius, and a proven lower bound on that radius.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: No radius would do, since the network has too many separate parts, some
            demand is connected to no site, or the budget is too small for the rules.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> round(cflg.min_radius(road, 2).radius, 6)
        2.0
    """
    options = dict(locals())
    run = start(options)
    problem = connected(pose(network, None, options), skip_unreachable)
    return search_radius(problem, limits_of(problem, facilities=facilities, max_cost=max_cost), run)


def connected(problem: Problem, skip_unreachable: bool) -> Problem:
    """Give up or refuse the demand that no site leads to, and set a delta that reaches the rest."""
    matrix = problem.network.matrix
    longest = matrix.distances.data.max(initial=0) if matrix else problem.network.total_length
    problem = replace(problem, delta=2 * (float(longest) + _longest_delay(problem)) or 1.0)
    problem = reachable_part(problem) if skip_unreachable else problem
    require_feasible(problem)
    return problem


def _longest_delay(problem: Problem) -> float:
    """Return the most that delay and access can add to any distance."""
    if not problem.rules.adds_distance:
        return 0.0
    delay = problem.delays(Points.join(problem.all_sites(), problem.rules.borders)).max(initial=0)
    return float(delay + problem.pace * problem.needs.snapped.max(initial=0))


def search_radius(
    problem: Problem, limits: Limits, run: Run, listener: Listener = lambda *_: None
) -> RadiusResult:
    """Find the least radius for a problem that `connected` returned."""
    require_budget(limits)
    with running(run):
        from cflg.engine import kernels

        kernels.load(run, kernels.reductions, kernels.balancing, soon=kernels.COVER)
        search = RadiusSearch(problem, limits, run, listener)
        search.offer(search.points)
        while not search.reason_to_stop() and (delta := search.bracket.next_probe()):
            search.probe(delta)
        return search.finish()
