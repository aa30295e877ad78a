"""The steps that the questions share: admit a problem, run under one Ctrl-C, and verify."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from numbers import Integral
from typing import Any

from cflg.check.cover import Verification, check
from cflg.check.feasibility import least_radius, unreachable
from cflg.engine.repair import complete
from cflg.errors import CflgError, InfeasibleError, InputError, log, option
from cflg.io.outputs.text_tables import printable
from cflg.loading import loading
from cflg.network import with_loops
from cflg.points import Facilities, Points, Stretch
from cflg.problem import Problem
from cflg.questions.cautions import access_note, on_fragments, skipped_note
from cflg.report.naming import describe
from cflg.result import Result, StopReason, whole
from cflg.run import Outcome, Run
from cflg.wording import unit_suffix

MAX_FACILITIES = 10_000_000
MAX_BUDGET = 1_000_000
MAX_EDGE_RADII = 1e12
"""The longest edge, in radii. Beyond that, an offset cannot say where a radius ends."""

_AFTER_BALANCE = 4e-6
"""The seconds for each edge that a last round of balancing and two checks take."""


def admit(problem: Problem) -> Problem:
    """Return a problem that has a cover of a sane size, or refuse it. Warn of lone nodes."""
    network = problem.network
    length = float(with_loops(network)[1][problem.demand & problem.site_edges].sum())
    if len(problem.site_parts):
        on_sites = problem.split_at_sites(problem.needs)[0]
        length = float((on_sites.end - on_sites.start).sum())
    estimate = length / (2 * problem.delta)
    if estimate > MAX_FACILITIES:
        raise InputError(
            f"{network.source}: delta {problem.delta:g} would need about {estimate:.3g} facilities "
            f"for a length of {length:g}, and the limit is {MAX_FACILITIES:,} (10 million); "
            "is delta in the same unit as the lengths?"
        )
    longest = float(network.lengths.max(initial=0))
    if longest > MAX_EDGE_RADII * problem.delta:
        raise InputError(
            f"{network.source}: delta {problem.delta:g} is too small to place on an edge of length "
            f"{longest:g}, and the least is {longest / MAX_EDGE_RADII:.3g}; "
            "is delta in the same unit as the lengths?"
        )
    require_feasible(problem)
    lone = network.lone_nodes[problem.demand[network.edge_count :]]
    if len(lone):
        names = ", ".join(str(network.names[node]) for node in lone[:5])
        log.warning(
            "%s: each node with no edge needs a facility of its own (%d in all): %s",
            *(network.source, len(lone), names + (", ..." if len(lone) > 5 else "")),
        )
    return problem


def checked_budget(budget: Any) -> int:
    """Return a number of facilities, or say why it is none."""
    is_whole = isinstance(budget, Integral) and not isinstance(budget, bool)
    if not (is_whole and 0 <= int(budget) <= MAX_BUDGET):
        raise InputError(f"facilities {budget!r} must be a whole number from 0 to {MAX_BUDGET:,}")
    return int(budget)


def require_feasible(problem: Problem) -> None:
    """Raise `InfeasibleError` if some demand is out of every site's reach."""
    gaps = unreachable(problem).named(problem.network)
    if not gaps:
        return
    least, unit = least_radius(problem), unit_suffix(problem.network)
    remedy = (
        f"The least delta that would do is {least:.12g}{unit}"
        if math.isfinite(least)
        else "No delta would do, since some of it is not connected to any site"
    )
    if (matrix := problem.network.matrix) and math.isinf(least) and matrix.cutoff < math.inf:
        remedy = f"No delta up to the matrix's cutoff of {matrix.cutoff:g}{unit} would do"
    radius = f"{problem.delta:g}{unit}"
    if problem.rules.radii is not None:
        radius, remedy = "its radius", remedy.replace("least delta", "least radius for all")
    raise InfeasibleError(
        f"{problem.network.source}: some demand is farther than {radius} "
        f"from every site: {listed(problem, gaps)}. "
        f"{option('skip_unreachable')} covers the rest. {remedy}",
        gaps,
        least,
    )


def listed(problem: Problem, places: list[Stretch]) -> str:
    """Name the first few places, for a message."""
    first = "; ".join(map(printable, describe(problem.network, places[:5])))
    return first + (f"; and {len(places) - 5} more" if places[5:] else "")


@contextmanager
def running(run: Run) -> Iterator[None]:
    """Load the driver, catch Ctrl-C for the whole block, and give each warning only once."""
    given = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        new = message not in given
        given.add(message)
        return new

    log.addFilter(is_new)
    try:
        with run.catching_interrupts():
            with loading():  # On use only: the compiler is slow to import.
                import_module("cflg.engine.driver")
            yield
    finally:
        log.removeFilter(is_new)


def plan_fields(
    problem: Problem, points: Points, verification: Verification, run: Run, notes: tuple[str, ...]
) -> dict[str, Any]:
    """Return the fields that every `Plan` takes from the checker and the run."""
    return {
        "_problem": problem,
        "facilities": Facilities(problem.network, points),
        "covering_radius": verification.covering_radius,
        "mean_distance": verification.mean_distance,
        "covered": verification.covered_weight,
        "total": verification.total_weight,
        "solver": run.solver,
        "solver_ran": run.solver_ran,
        "seed": int(run.seed),
        "seconds": run.elapsed,
        "on_fragments": on_fragments(problem, points),
        "notes": (
            *notes,
            *access_note(problem, points, verification),
            *skipped_note(problem),
            *problem.network.notes,
            *problem.notes,
        ),
    }


def balanced(problem: Problem, points: Points, run: Run) -> Points:
    """Share out a cover's slack if the run asks for it, as far as its time allows."""
    from cflg.engine import kernels  # On use only: the compiler is slow to import.
    from cflg.engine.balance import balance

    with run.holding_back(_AFTER_BALANCE * problem.network.edge_count):
        if not run.balance or not len(points) or run.should_stop() or problem.network.matrix:
            return points
        try:
            kernels.load(run, kernels.balancing)
            moved = balance(problem, points, run.should_stop)
            return moved if check(problem, moved) else points
        except (KeyboardInterrupt, MemoryError):
            return points


def conclude(problem: Problem, outcome: Outcome, method: str, run: Run) -> Result:
    """Put a method's cover through the checker, and make it a result."""
    points, notes = outcome.points.sorted(), outcome.notes
    verification = check(problem, points)
    if verification.uncovered:
        points = complete(problem, points).sorted()
        verification = check(problem, points)
        added = len(points) - len(outcome.points)
        notes += (f"The checker found gaps, and {added} more facilities close them.",)
    if not verification.covered:
        raise CflgError(f"method {method} made a cover that fails the checker; please report this")
    outcome = replace(outcome, points=points, notes=notes)
    return reported(problem, outcome, verification, method, run)


def reported(
    problem: Problem,
    outcome: Outcome,
    verification: Verification,
    method: str,
    run: Run,
    share: float | None = None,
) -> Result:
    """Make a result of an outcome that the checker has passed, and tell the run's listener."""
    verified = Result(
        **plan_fields(problem, outcome.points, verification, run, outcome.notes),
        lower_bound=0,
        _cost=None if problem.rules.costs is None else whole(verification.cost),
        required_share=share,
        stopped_by=outcome.stopped_by,
        method=method,
        scope=outcome.scope,
        model=outcome.model,
        timings=outcome.timings,
        fell_back=outcome.fell_back,
    )
    result = with_bound(verified, outcome.bound, outcome.stopped_by)
    run.report(result.count, result.lower_bound)
    return result


def with_bound(result: Result, bound: float, stopped_by: StopReason) -> Result:
    """Give a verified cover its bound, and call it optimal only if the two meet."""
    notes = result.notes
    if bound > result.cost:
        notes += (f"A bound of {bound} exceeds this verified cover, and was discarded.",)
        bound = 0
    result = replace(result, lower_bound=bound)
    if result.status == "optimal":
        stopped_by = "optimal"
    elif stopped_by == "optimal":
        stopped_by = "tolerance"
    return replace(result, stopped_by=stopped_by, notes=notes)
