"""The fewest facilities that cover a share of the demand's weight."""

from __future__ import annotations

from dataclasses import replace

from cflg.check.cover import measure
from cflg.check.feasibility import least_radius, reachable_part, unreachable
from cflg.engine.repair import complete
from cflg.errors import CflgError, InfeasibleError, option
from cflg.limits import Limits
from cflg.points import Points, locate
from cflg.problem import TOLERANCE, Problem
from cflg.questions.coverage.curve import covering
from cflg.questions.coverage.limited import least_within
from cflg.questions.ruled import SideConstraints, admit_rules, least_cost
from cflg.questions.steps import admit, balanced, plan_fields, reported
from cflg.result import Result
from cflg.run import Outcome, Run
from cflg.wording import unit_suffix


def cover_share(problem: Problem, limits: Limits, run: Run) -> Result:
    """Place the fewest facilities for some shares. Demand of no weight may stay open."""
    share, total = limits.share or 0.0, float(problem.needs.weight.sum())
    owed = share * total * (1 - TOLERANCE)
    reachable = _require_reachable(problem, share, owed)
    with covering(problem, run):
        from cflg.engine.coverage.solver import fewest_for, worth_covering
        from cflg.engine.driver import drive
        from cflg.engine.instance import Instance

        if share == 1 and (problem.rules or limits.floors):
            weighty = admit_rules(worth_covering(problem))
            found = least_cost(weighty, SideConstraints.none(weighty), run)[0]
            points = locate(problem.network, found)
            figures = plan_fields(problem, points, measure(problem, points), run, found.notes)
            figures |= {"notes": found.notes, "_zone_shares": (1.0,) * len(limits.floors)}
            return replace(found, **figures, required_share=share, _limits=limits)
        if problem.rules or limits.floors:
            return least_within(problem, limits, run)
        if share < 1 and measure(problem, Points.none()).covered_weight >= owed:
            outcome = Outcome(Points.none(), 0, "optimal")
        elif share * total >= reachable:
            weighty = admit(worth_covering(problem))
            outcome = drive(Instance(weighty), run)
            points = balanced(weighty, complete(weighty, outcome.points), run)
            outcome = replace(outcome, points=points)
        else:
            outcome = fewest_for(problem, owed, run)
        points = outcome.points.sorted()
        if (verification := measure(problem, points)).covered_weight < owed:
            points = _topped_up(problem, worth_covering(problem), points, owed)
            verification = measure(problem, points)
        if verification.misplaced or verification.covered_weight < owed:
            raise CflgError("the search made a cover that fails the checker; please report this")
        return reported(problem, replace(outcome, points=points), verification, "auto", run, share)


def _require_reachable(problem: Problem, share: float, owed: float) -> float:
    """Return the weight that the sites reach, or raise `InfeasibleError` if that is too little."""
    total, gaps = float(problem.needs.weight.sum()), unreachable(problem)
    if not gaps.weight.any():
        return total
    reachable = float(reachable_part(problem).needs.weight.sum())
    if reachable >= owed and share < 1:
        return reachable
    unit = unit_suffix(problem.network)
    percent = min(9999, int(1e4 * reachable / total + 1e-9)) / 100
    raise InfeasibleError(
        f"{problem.network.source}: a share of {100 * share:g}% cannot be covered, since the sites "
        f"reach at most {percent:g}% of the demand within "
        f"{problem.delta:g}{unit} ({reachable:,.7g} of {total:,.7g}). Ask for less, or give "
        f"{option('skip_unreachable')} for a share of what they reach",
        gaps[gaps.weight > 0].named(problem.network),
        least_radius(problem),
    )


def _topped_up(problem: Problem, weighty: Problem, points: Points, owed: float) -> Points:
    """Add to a plan that the checker finds short, by ever more of the way to a full cover."""
    full, more = complete(weighty, points), 1
    while len(points) + more < len(full):
        if measure(problem, full[: len(points) + more]).covered_weight >= owed:
            break
        more *= 2
    return full[: len(points) + more].sorted()
