"""Pins and a limit on changes as rows of the model, and keeping most of a revised plan.

Each is a least count at some places. The checker lets such a place hold no more facilities than
were pinned or stored there, unless several candidates share it. Where that would let doubling make
up the count, a place that must be filled has a count of its own.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.check.cover import on_sites
from cflg.check.feasibility import least_changes
from cflg.check.revision import changes, partners
from cflg.check.spacing import clear_of_existing
from cflg.engine.driver import drive
from cflg.engine.instance import Instance
from cflg.engine.model.constraints import SideConstraints, Total
from cflg.engine.model.tasks import seed
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem
from cflg.result import COST_GAP
from cflg.rules import distinct
from cflg.run import Outcome, Run

_FIRST_SHARE = 0.6
"""The share of what is left that seeks the best plan, before an equal one that changes less."""

_LAST_SHARE = 0.1
"""With less than this share of the run left, no further round begins."""

MAY_KEEP_MORE = (
    "The limit came before it was proven that no equally good plan keeps more of the revised one."
)


def with_revision(problem: Problem, constraints: SideConstraints) -> SideConstraints:
    """Return the constraints with a further total for the pins, and one for what is kept."""
    rules, program, at = problem.rules, constraints.program, len(constraints.totals)
    spare = math.inf if rules.changes is None else rules.changes
    wanted = {"pinned": (rules.pins, 0), "kept": (rules.revised, spare)}
    rows = {name: (own, max(0, len(own) - less)) for name, (own, less) in wanted.items() if own}
    if not rows:
        return constraints
    for name, (own, least) in list(rows.items()):
        if least == len(own):
            rest, *roomy = _by_room(problem, own)
            rows[name] = rest, len(rest)
            rows |= {f"{name}_{n}": (each, len(each)) for n, each in enumerate(roomy)}
    edges, none = np.zeros_like(problem.demand), np.zeros(len(rows))
    totals = [
        Total.count(problem.network, (edges, Stretches.none(), own))[1] for own, _ in rows.values()
    ]
    before, after, names = program.matrix[:, :at], program.matrix[:, at:], program.column_names
    wider = replace(
        program,
        cost=np.insert(program.cost, at, none),
        matrix=sparse.hstack(
            [before, sparse.csr_array((before.shape[0], len(rows))), after], "csr"
        ),
        lower=np.insert(program.lower, at, [least for _, least in rows.values()]),
        upper=np.insert(program.upper, at, none + np.inf),
        integer=np.insert(program.integer, at, none == 0),
        column_names=[
            *(names or [f"total_{n}" for n in range(at)])[:at],
            *rows,
            *(names or [])[at:],
        ],
    )
    return SideConstraints([*constraints.totals, *totals], wider, constraints.covers_all)


def _by_room(problem: Problem, points: Points) -> list[Points]:
    """Return the points at places that hold no more, and then those of each place that may."""
    rules = problem.rules
    others = [rules.pins, rules.revised, problem.site_points if rules.limits_candidates else None]
    groups = [points, *filter(None, others)]
    places, place = distinct(problem.network, Points.join(*groups))
    own, *theirs = np.split(place, np.cumsum(list(map(len, groups)))[:-1])
    had, *room = (np.bincount(each, minlength=len(places)) for each in (own, *theirs))
    is_roomy = (np.max(room, axis=0) > had)[own]
    return [points[~is_roomy], *(points[own == each] for each in np.unique(own[is_roomy]))]


def drive_revising(instance: Instance, run: Run) -> Outcome:
    """Find the best plan with its pins. Of equally good ones, take the one that changes least."""
    problem = instance.problem
    if problem.rules.pins or problem.rules.revised:
        instance.starts += _starts(instance, run)
    if not problem.rules.revised:
        return _drive(instance, problem, run)
    best, least = None, _LAST_SHARE * run.left
    while True:
        with run.lent(_FIRST_SHARE * run.left, known_bound=best.bound if best else run.known_bound):
            found = _drive(instance, problem, run)
        if best is None or found.cost < best.cost:
            best = _keeping_most(instance, found, run)
        else:
            best = replace(best, bound=max(best.bound, found.bound), stopped_by=found.stopped_by)
        instance.memory.plan = None if best.values is None else best.points
        is_decided = run.target is not None and not best.bound <= run.target < best.cost
        was_cut_short = best.stopped_by in ("time_limit", "work_limit")
        if is_decided or not was_cut_short or run.is_over or run.left <= least:
            return best


def _keeping_most(instance: Instance, best: Outcome, run: Run) -> Outcome:
    """Bisect on the limit on changes, for a plan that is as good or meets the run's target."""
    problem, target = instance.problem, run.target
    if target is None:
        target = best.cost + TOLERANCE * abs(best.cost)
        goal, needs = instance.constraints, problem.needs
        if goal.program.cost[goal.covered].any() and (needs.start < needs.end).all():
            # Nothing should move to cover a sliver that could not change the status.
            target = max(target, best.bound + 0.9 * COST_GAP * abs(best.cost))
    if best.values is None or best.cost > target:
        return best
    # Most often all can stay that may, so that is tried first.
    low = probe = least_changes(problem)
    is_proven = True
    while low < (high := changes(problem, best.points)) and not run.is_over:
        tighter = replace(problem, rules=replace(problem.rules, changes=probe))
        part = run.left / (1 + math.log2(high - low))
        with run.lent(part, target=target, known_bound=best.bound, gap=0.0, progress=None):
            found = _drive(instance, tighter, run)
        if found.values is not None and found.cost <= target:
            stopped_by = "optimal" if found.cost <= best.bound else best.stopped_by
            best = replace(found, bound=best.bound, stopped_by=stopped_by, notes=best.notes)
        else:
            low, is_proven = probe + 1, found.bound > target
        probe = (low + changes(problem, best.points) - 1) // 2
    is_proven &= low >= changes(problem, best.points)
    return best if is_proven else replace(best, notes=(*best.notes, MAY_KEEP_MORE))


def _starts(instance: Instance, run: Run) -> list[Points]:
    """Return the pins with what may stay of the revised plan, and the pins alone.

    A large cover is completed by the default method, which takes those as existing.
    """
    problem, rules, starts = instance.problem, instance.problem.rules, []
    pins, old = rules.pins or Points.none(), rules.revised or Points.none()
    old = old[on_sites(clear_of_existing(problem), old)]
    both = Points.join(pins[partners(problem.network, pins, old) < 0], old)
    for given in [both, pins] if old and rules.changes is None else [both]:
        beside = replace(problem, existing=Points.join(problem.existing, given))
        rest = Instance(beside, instance.constraints)
        if instance.constraints.covers_all:
            seed(rest, run)
        starts.append(Points.join(given, *rest.starts))
    return starts


def _drive(instance: Instance, problem: Problem, run: Run) -> Outcome:
    """Solve with the further totals, and return the values of the instance's own."""
    own = instance.constraints
    if (constraints := with_revision(problem, own)) is own:
        return drive(instance, run)
    outcome = drive(Instance(problem, constraints, [*instance.starts], instance.memory), run)
    if outcome.values is None:
        return outcome
    added = np.arange(len(own.totals), len(constraints.totals))
    return replace(outcome, values=np.delete(outcome.values, added))
