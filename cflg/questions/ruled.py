"""The plan of least cost under rules and side constraints, and why there may be none."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cflg.arrays import Floats
from cflg.check.cover import Verification, measure
from cflg.check.covered import Covered, CoveredWeights
from cflg.check.feasibility import unreachable
from cflg.check.rules import lacking_backup, short_of_capacity
from cflg.engine.model.constraints import SideConstraints
from cflg.errors import CflgError, InfeasibleError, InputError, NoPlanError, option
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem, edges_and_parts
from cflg.questions.keywords import refuse
from cflg.questions.steps import MAX_FACILITIES, admit, listed, plan_fields, running
from cflg.result import Result, whole
from cflg.rules import ByPlace, distinct
from cflg.run import Outcome, Run
from cflg.wording import length_text

if TYPE_CHECKING:
    from cflg.engine.instance import Instance, Memory

_KEPT = {
    "backup": "keeps its backup",
    "capacity": "keeps its capacity",
    "apart": "keeps the facilities apart",
    "pin": "has the pinned facilities",
    "changes": "makes so few changes",
}


def least_cost(
    problem: Problem, constraints: SideConstraints, run: Run, memory: Memory | None = None
) -> tuple[Result, Floats]:
    """Solve the open model. Also return its totals and variables.

    A problem whose demand must all be covered has been through `admit_rules`.
    """
    if run.proof:
        refuse("proof", True, f"a plan with {option(problem.rules.keywords[0])}")
    with running(run):
        from cflg.engine.instance import Instance, Memory
        from cflg.engine.model.revision import drive_revising

        instance = Instance(problem, constraints, memory=memory or Memory())
        outcome = drive_revising(instance, run)
        if outcome.values is None:
            raise _no_plan(problem, constraints, outcome)
        points = outcome.points.sorted()
        verification, is_valid = _verified(instance, points)
    values = np.append(constraints.shares(points).sum(axis=0), outcome.values[constraints.own])
    values[constraints.covered] = outcome.values[constraints.covered]  # The checker's, as offered.
    cost, bound, notes = constraints.value(values), outcome.bound, outcome.notes
    if not is_valid or cost == math.inf:
        raise CflgError("the open model made a plan that fails the checker; please report this")
    if outcome.bound == outcome.cost or 0 < bound - cost <= 10 * TOLERANCE * abs(cost):
        bound = cost  # The same sum, in another order.
    elif bound > cost:
        raise CflgError(f"a bound of {bound:g} exceeds a verified plan; please report this")
    is_count = constraints.minimises_first and problem.rules.costs is None
    result = Result(
        **plan_fields(problem, points, verification, run, notes),
        lower_bound=whole(bound),
        _cost=None if is_count else whole(cost),
        stopped_by=outcome.stopped_by,
        method="auto",
        scope="continuous" if constraints.is_default else "custom",
        timings=outcome.timings,
    )
    run.report(result.count, result.lower_bound, cost=result.cost)
    return result, values


def _verified(instance: Instance, points: Points) -> tuple[Verification, bool]:
    """Return the checker's figures for a plan, and whether it keeps what it must."""
    problem, verification = instance.problem, measure(instance.problem, points)
    if instance.constraints.covers_all:
        return verification, verification.covered
    if problem.rules.limits_candidates:  # Demand then counts only as far as it is served.
        (served,) = CoveredWeights(problem, [Covered(problem.needs)]).at(points).tolist()
        verification = replace(verification, covered_weight=served)
    return verification, instance.valuation.is_valid(points)


def admit_rules(problem: Problem) -> Problem:
    """Return a problem whose rules could each be kept, or say where one cannot."""
    admit(problem)
    rules, source, soonest = problem.rules, problem.network.source, problem
    if rules.delay is not None and rules.limits_candidates:
        delay = _at_best_edge(problem, rules.delay, np.fmin)
        soonest = replace(problem, rules=replace(rules, delay=delay))
    if rules.backup is not None:
        # Two facilities may share a place on a street, so only the rest depends on the points.
        alone = lacking_backup(soonest, problem.site_points, _beyond_streets(problem, rules.backup))
        if len(alone):
            places = alone.named(problem.network)
            raise InfeasibleError(
                f"{source}: backup is impossible for demand with a weight of "
                f"{alone.weight.sum():,.7g}, which fewer than two sites reach within "
                f"{length_text(problem, rules.backup)}: {listed(problem, places)}. "
                f"Add sites there, or raise {option('backup').rstrip('=')}",
                places,
            )
    if rules.capacity is not None:
        _require_capacity(soonest)
    return problem


def _require_capacity(problem: Problem) -> None:
    assert problem.rules.capacity is not None
    capacity, source = problem.rules.capacity, problem.network.source
    junctions, sites = problem.junctions, problem.all_sites()
    room = np.nan_to_num(problem.value_at(capacity, Points.join(sites, junctions.ends)))
    most = room.max(initial=0)
    if most and (needed := problem.needs.weight.sum() / most) > MAX_FACILITIES:
        raise InputError(
            f"{source}: a capacity of {most:g} would need about {needed:.3g} facilities, and the "
            f"limit is {MAX_FACILITIES:,}; is it in the same unit as the weights?"
        )
    # Streets hold any number of facilities, so only the rest of the demand can be short.
    streets = capacity.stretches(problem.network)
    with_room = problem.split_at_sites(streets[streets.weight > 0])[0]
    edges, parts = edges_and_parts(problem.network, with_room)
    roomy = replace(problem, site_edges=edges, site_parts=parts)
    rest = replace(problem, demand=problem.demand & False, parts=_beyond_streets(roomy, None))
    table = _at_best_edge(problem, capacity, np.fmax)
    rest = replace(rest, rules=replace(problem.rules, capacity=table))
    short, sentences = short_of_capacity(rest, problem.site_points if most else sites)
    if sentences:
        places = short.named(problem.network)
        raise InfeasibleError(
            f"{source}: the capacity is too small even with a facility at every site. "
            f"{sentences[0]} It is at: {listed(problem, places)}",
            places,
        )


def _at_best_edge(problem: Problem, table: ByPlace, pick: np.ufunc) -> ByPlace:
    """Give each candidate that has no value of its own the best of the edges at its junction."""
    network, points, junctions = problem.network, problem.site_points, problem.junctions
    spots, place = distinct(network, Points.join(points, junctions.hosts))
    best = np.full(len(spots), np.nan)
    pick.at(best, place, table.along(Points.join(points, junctions.ends)))
    own = table.own(network, points)
    return table.with_points(network, points, np.where(np.isnan(own), best[place[: len(own)]], own))


def _beyond_streets(problem: Problem, radius: float | None) -> Stretches:
    """Return the demand that no site edge or part reaches, within this radius or else its own."""
    streets = replace(problem, site_points=Points.none(), existing=Points.none())
    if radius is not None:
        streets = replace(streets, delta=radius, rules=problem.rules.only("delay", "access"))
    return unreachable(streets)


def _no_plan(problem: Problem, constraints: SideConstraints, outcome: Outcome) -> BaseException:
    source = problem.network.source
    if outcome.bound == math.inf:
        kept = [rule for rule in problem.rules.keywords if rule in _KEPT]
        rules = ["covers the demand", *(_KEPT[rule] for rule in kept)]
        if not constraints.covers_all:
            rules = [_KEPT[rule] for rule in kept if rule not in ("backup", "capacity")]
        rules += ["meets the rows that were added"] * bool(constraints)
        return InfeasibleError(
            f"{source}: the model is infeasible: it is proven that no plan {' and '.join(rules)}"
        )
    if outcome.stopped_by == "interrupt":
        return KeyboardInterrupt()
    limit = "work limit" if outcome.stopped_by == "work_limit" else "time limit"
    why = " ".join(outcome.notes) or f"A higher {limit} may find one, or prove that there is none."
    message = f"{source}: the {limit} came before any plan was found. {why}"
    return NoPlanError(message, outcome.bound)
