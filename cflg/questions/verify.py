"""Whether given facilities cover a network."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cflg.arrays import Mask
from cflg.check.cover import Verification, check
from cflg.check.surveyed import check_surveyed
from cflg.io.files import PathLike
from cflg.io.solution import Solution
from cflg.limits import Limits
from cflg.network import Network
from cflg.problem import TOLERANCE, Problem
from cflg.questions.cautions import access_note, skipped_note
from cflg.questions.keywords import Direction, Places, Values, Weights, question, refuse
from cflg.questions.proof import ProofCheck, check_proof
from cflg.questions.stated import stated_problem
from cflg.reportable import Subject, is_partial
from cflg.units import parse_metres

SURVEY_TOLERANCE = 0.25
"""The metres by which a point that is given only as coordinates may be off."""

_SUMMING = 2e-15
"""The share of all the weight by which two sums of the same weights may differ."""


@question()
def verify(
    network: Network,
    facilities: Places,
    delta: float | str | None = None,
    *,
    tolerance: float | str = SURVEY_TOLERANCE,
    demand: Places | None = None,
    sites: Places | None = None,
    existing: Places | None = None,
    exclude: Places | None = None,
    weights: Weights | None = None,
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
    direction: Direction | None = None,
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
) -> Verification:
    """Check exactly whether `facilities` bring every point of demand within `delta`.

    Args:
        network: The network to cover.
        facilities: Anything that `existing` takes. A solution file also brings its own radius,
            demand, sites, existing facilities, direction and rules. A keyword that replaces one of
            those is named in the notes.
        delta: The radius, as for `cflg.solve`.
        tolerance: The metres by which points that are given only as coordinates may be off.

    The other keywords are those of `cflg.solve`.

    Returns:
        The verdict, which writes tables and draws maps whether or not it is a cover.

    Raises:
        InputError: The facilities or another argument cannot be used.

    Example:
        >>> network = cflg.Network.from_edges([("a", "b", 10)])
        >>> today = cflg.verify(network, ["a"], 4)
        >>> today.covered, today.covered_share
        (False, 0.4)
        >>> today.write("missed.csv", service_areas=True)
    """
    options = dict(locals())
    return judge(*stated_problem(network, facilities, delta, options), tolerance)


def judge(problem: Problem, solution: Solution, tolerance: float | str) -> Verification:
    """Check a solution, with the tolerance if it was surveyed and is not a cover without."""
    metres, points = parse_metres(tolerance, "tolerance"), solution.facilities
    verdict = check(problem, points)
    if is_partial(solution.figures):
        verdict = _within_limits(problem, solution, verdict)
    notes = (*solution.notes, *verdict.notes)
    measured = {
        "count": len(points),
        "covered": verdict.covered_weight,
        "total": verdict.total_weight,
        "share": verdict.covered_share,
    }
    holds = claim_holds(problem, solution, verdict)
    # A file that was edited, or that belongs to other streets, has no right to its status.
    stated = solution.figures
    is_custom = stated.get("scope") == "custom"
    has_its_cost = math.isclose(stated.get("cost", verdict.cost), verdict.cost) or is_custom
    is_intact = holds and stated.get("count") == len(points) and has_its_cost
    may_pass = solution.surveyed and not verdict and keeps_rules(verdict)
    if may_pass and check_surveyed(problem, points, _surveyed(solution), metres):
        notes += (f"It is a cover only within the tolerance of {metres:g} m for coordinates.",)
        verdict = replace(
            verdict,
            covered=True,
            uncovered=[],
            misplaced=[],
            covered_share=1.0,
            covered_weight=verdict.total_weight,
        )
    notes += access_note(problem, points, verdict, solution.columns)
    notes += (*skipped_note(problem), *problem.network.notes, *problem.notes)
    notes = tuple(dict.fromkeys((*notes, *(solution.remarks if holds else ()))))
    facts = {name: getattr(verdict, name) for name in ("covering_radius", "mean_distance")}
    figures = {"cost": verdict.cost, **(stated if is_intact else {}), **measured}
    facts["notes"] = list(notes)
    role = "new" if solution.is_plan or len(problem.existing) else "given"
    subject = Subject(problem, points, figures, facts, solution.columns, role, _faults(verdict))
    subject = replace(subject, limits=solution.limits if is_intact else Limits())
    return replace(verdict, notes=notes)._of(subject)


def _within_limits(problem: Problem, solution: Solution, verdict: Verification) -> Verification:
    """Judge a plan for a budget or a share. Demand that lacks backup or capacity is just missed."""
    limits, points = solution.limits, solution.facilities
    verdict = replace(verdict, over_budget=not limits.allows(len(points), verdict.cost))
    if not (limits.floors or problem.rules.limits_candidates):
        return verdict
    from cflg.engine.model.limits import covered_weights  # On use only: it is slow to import.

    covered, *by_zone = covered_weights(problem, points, limits).tolist()
    owed = (limits.zone_share or 0) * (1 - TOLERANCE)
    zones = zip(limits.floors, by_zone, strict=True)
    return replace(
        verdict,
        covered_weight=covered,
        covered_share=covered / verdict.total_weight if verdict.total_weight else 1.0,
        without_backup=[],
        over_capacity=[],
        notes=(),
        short_zones={f.zone: weight / f.total for f, weight in zones if weight < owed * f.total},
    )


def _faults(verdict: Verification) -> tuple[str, ...]:
    """Say which rules are broken."""
    faults = {
        "Some demand lacks its second facility.": verdict.without_backup,
        "Some facilities have too little capacity.": verdict.over_capacity,
        "Some facilities stand too close together.": verdict.too_close,
        "Some pinned places have no facility.": verdict.missing_pins,
        "Too many facilities of the revised plan have changed.": verdict.too_many_changes,
        "Some facilities stand where none is allowed.": verdict.misplaced,
        "Some zones have less than their share.": verdict.short_zones,
        "The plan is over its budget.": verdict.over_budget,
    }
    return tuple(words for words, places in faults.items() if places)


def _surveyed(solution: Solution) -> Mask:
    """Say which facilities were given only as coordinates."""
    moved = solution.columns.get("snapped_m", [0] * len(solution.facilities))
    return np.array([metres is not None for metres in moved], dtype=bool)


def claim_holds(problem: Problem, solution: Solution, verification: Verification) -> bool:
    """Say whether a solution is a cover or, for a budget or a share, covers as it claims."""
    claims, total = solution.figures, verification.total_weight
    if not is_partial(solution.figures):
        return verification.covered
    owed = max(claims["covered"], claims.get("required_share", 0) * total)
    # The last digits of lengths differ between machines, but a point is covered or it is not.
    is_points = (problem.needs.start == problem.needs.end).all() and not problem.rules.capacity
    return (
        verification.covered_weight >= owed - (_SUMMING * total if is_points else TOLERANCE * owed)
        and not verification.misplaced
        and keeps_rules(verification)
    )


def keeps_rules(verification: Verification) -> bool:
    """Say whether any backup, capacity, spacing, pins, changes, budget and floors hold."""
    if verification.missing_pins or verification.too_many_changes:
        return False
    if verification.over_budget or verification.short_zones:
        return False
    return not (verification.without_backup or verification.over_capacity or verification.too_close)


def check_stated(problem: Problem, solution: Solution, path: PathLike) -> ProofCheck:
    """Check a proof, and that it shows as much as its solution states."""
    if is_partial(solution.figures):
        refuse("proof", path, "a plan for a budget or a share")
    proof, stated = check_proof(problem, path), solution.figures.get("lower_bound", 0)
    if proof and proof.claimed_bound < stated:
        short = f"it shows the bound {proof.claimed_bound}, but the solution states {stated}"
        return replace(proof, failure=short)
    return proof
