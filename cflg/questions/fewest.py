"""The one entry point: check the request, run a method, and verify what it found."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cflg.check.cover import check, require_feasible
from cflg.engine.repair import complete
from cflg.errors import CflgError, InputError
from cflg.formulations.solving import run_formulation
from cflg.io.places.problems import define_problem
from cflg.network import Network, with_loops
from cflg.points import Facilities
from cflg.problem import Problem
from cflg.result import Result
from cflg.run import DEFAULT_TIME_LIMIT, Outcome, Progress, Run, available_cores, log

METHODS = ("auto", "ef", "f0", "f", "sf", "rf", "sfd")
MAX_FACILITIES = 10_000_000


def solve(
    network: Network,
    delta: float | str,
    *,
    method: str = "auto",
    solver: str = "cbc",
    time_limit: float | None = None,
    work_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    warm_start: str = "none",
    demand: Any = None,
    sites: Any = None,
    existing: Any = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Place the fewest facilities that bring every point of the network within `delta` of one.

    Ctrl-C ends the run early and returns the best cover so far.

    Args:
        network: The network to cover.
        delta: A number; "small" or "large", for 1 or 2 times the mean edge length; or, where the
            network has a unit, text such as "400m".
        method: "auto", or one of the paper's models: "ef", "f0", "f", "sf", "rf" or "sfd".
        solver: "cbc", "highs" or "gurobi".
        time_limit: Seconds. The default is 60, or no limit when `work_limit` is given.
        work_limit: For "auto", a limit in units of work, each about a second. Under it, one
            thread and one seed give the same answer every time.
        seed: The seed of every random choice.
        threads: The most cores to use. The default is all of them.
        warm_start: For the paper's models, "none", "sfd" or "search".
        demand: The edges that need covering, as positions or a mask. The default is all.
        sites: Where facilities may stand: edge positions or a mask, "nodes", or a list of points.
        existing: Facilities already there, which are not counted: a result, or a list of
            facilities, node names and `(edge, offset)` pairs, or GIS points.
        progress: Called with a `Progress` on each improvement, and about once a second.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: Some demand is out of every site's reach.
    """
    if time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT if work_limit is None else math.inf
    run = Run(
        solver=solver,
        time_limit=time_limit,
        work_limit=work_limit,
        threads=available_cores() if threads is None else threads,
        seed=seed,
        warm_start=warm_start,
        progress=progress,
    )
    problem = define_problem(network, delta, demand=demand, sites=sites, existing=existing)
    return solve_problem(problem, method, run)


def solve_problem(problem: Problem, method: str, run: Run) -> Result:
    """Solve a defined problem under the settings of `run`."""
    if method not in METHODS:
        raise InputError(f'method "{method}" is unknown; choose from {", ".join(METHODS)}')
    admit(problem)
    if method == "auto" or run.warm_start == "search":
        from cflg.engine import auto, warmup  # On use only: the compiler is slow to import.

        warmup.load(run)

    with run.catching_interrupts():
        if method == "auto":
            return conclude(problem, auto.run_auto(problem, run), method, run)
        return conclude(problem, run_formulation(problem, method, run), method, run)


def admit(problem: Problem) -> None:
    """Refuse a problem that has no cover or an absurdly large one, and warn of lone nodes."""
    network = problem.network
    length = float(with_loops(network)[1][problem.demand & problem.site_edges].sum())
    estimate = length / (2 * problem.delta)
    if estimate > MAX_FACILITIES:
        raise InputError(
            f"{network.source}: delta {problem.delta:g} would need about {estimate:.3g} facilities "
            f"for a length of {length:g}, and the limit is {MAX_FACILITIES:,} (10 million); "
            "is delta in the same unit as the lengths?"
        )
    require_feasible(problem)
    lone = network.lone_nodes[problem.demand[network.edge_count :]]
    if len(lone):
        names = ", ".join(str(network.names[node]) for node in lone[:5])
        log.warning(
            "%s: each node with no edge needs a facility of its own (%d in all): %s",
            network.source,
            len(lone),
            names + (", ..." if len(lone) > 5 else ""),
        )


def conclude(problem: Problem, outcome: Outcome, method: str, run: Run) -> Result:
    """Put a method's answer through the checker, and make it a result."""
    points, notes = outcome.points.sorted(), outcome.notes
    verification = check(problem, points)
    if verification.uncovered:
        points = complete(problem, points).sorted()
        verification = check(problem, points)
        added = len(points) - len(outcome.points)
        notes += (f"The checker found gaps, and {added} more facilities close them.",)
    if not verification.covered:
        raise CflgError(f"method {method} made a cover that fails the checker; please report this")
    verified = Result(
        _problem=problem,
        facilities=Facilities(problem.network, points),
        lower_bound=0,
        covering_radius=verification.covering_radius,
        stopped_by=outcome.stopped_by,
        method=method,
        solver=run.solver,
        seed=int(run.seed),
        seconds=run.elapsed,
        scope=outcome.scope,
        model=outcome.model,
        timings=outcome.timings,
        notes=notes,
        fell_back=outcome.fell_back,
    )
    result = with_bound(verified, outcome.bound, outcome.stopped_by)
    run.report(result.count, result.lower_bound)
    return result


def with_bound(result: Result, bound: int, stopped_by: str) -> Result:
    """Give a verified cover its bound, and call it optimal only if the two meet."""
    notes = result.notes
    if bound > result.count:
        notes += (f"A bound of {bound} exceeds this verified cover, and was discarded.",)
        bound = 0
    if bound == result.count:
        stopped_by = "optimal"
    elif stopped_by == "optimal":
        stopped_by = "tolerance"
    return replace(result, lower_bound=bound, stopped_by=stopped_by, notes=notes)
