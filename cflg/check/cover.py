"""The checker of covers. It shares no geometry with the solvers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.check.revision import has_too_many_changes, missing_pins
from cflg.check.rules import crowded, lacking_backup, short_of_capacity
from cflg.check.spacing import too_close
from cflg.check.spans import Spans, Survey, demand_spans
from cflg.points import Facilities, Facility, Points, Stretch, Stretches
from cflg.problem import TOLERANCE, Problem
from cflg.reportable import Reportable, Subject


@dataclass(frozen=True)
class Verification(Reportable):
    """What a set of facilities covers. It is true if `covered` is, and writes like a result.

    Attributes:
        covered: Whether all demand is within its radius, every facility stands on a site, and any
            backup, capacity, spacing, pins and limit on changes hold.
        covering_radius: The greatest distance from a point of demand to its nearest facility.
        uncovered: The stretches of demand that are farther than delta from every facility.
        covered_share: The part of the demand's weight that is covered, from 0 to 1.
        misplaced: The facilities that stand where none is allowed, or no more.
        covered_weight: The weight that is covered. By default, that is length, or points.
        total_weight: The weight of all demand.
        mean_distance: The distance from demand to its nearest facility, as a mean by weight.
        notes: Anything else that bears on the verdict.
        without_backup: The demand that has fewer than two facilities within the backup distance.
        over_capacity: Demand that together weighs more than the facilities in its reach can serve.
        cost: What the new facilities cost, or their number if no costs were given.
        too_close: The new facilities that are nearer to another facility than `apart` allows.
        missing_pins: The pinned places that have no new facility.
        too_many_changes: Whether more of a revised plan was moved or dropped than `changes` allows.
        short_zones: For a stored plan, the share of each zone that has less than the plan asked.
        over_budget: Whether a stored plan has more facilities, or costs more, than it allowed.
    """

    covered: bool
    covering_radius: float
    uncovered: list[Stretch]
    covered_share: float
    misplaced: list[Facility]
    covered_weight: float = 0.0
    total_weight: float = 0.0
    mean_distance: float = 0.0
    notes: tuple[str, ...] = ()
    without_backup: list[Stretch] = field(default_factory=list)
    over_capacity: list[Stretch] = field(default_factory=list)
    cost: float = 0.0
    too_close: list[Facility] = field(default_factory=list)
    missing_pins: list[Facility] = field(default_factory=list)
    too_many_changes: bool = False
    short_zones: dict[str, float] = field(default_factory=dict)
    over_budget: bool = False

    def __bool__(self) -> bool:
        return self.covered

    def _subject(self) -> Subject:
        return vars(self)["_about"]

    def _of(self, subject: Subject) -> Verification:
        """Say whose verdict this is. That is no field, so that `asdict` still gives plain data."""
        vars(self)["_about"] = subject
        return self


def check(problem: Problem, points: Points) -> Verification:
    """Check new facilities at `points`, together with the problem's existing ones."""
    verification, gaps = _measured(problem, points)
    return replace(verification, uncovered=gaps.named(problem.network))


def measure(problem: Problem, points: Points) -> Verification:
    """Return the same as `check`, without the time that it takes to list what is `uncovered`."""
    return _measured(problem, points)[0]


def _measured(problem: Problem, points: Points) -> tuple[Verification, Stretches]:
    pieces, weight = demand_spans(problem, points)
    gaps = gaps_in(problem, pieces, weight)
    covered = total = float(problem.needs.weight.sum())
    if gaps.weight.any():
        # Taking the gaps from the total would lose a light point among heavy ones.
        covered = min(float(covered_in(problem, pieces, weight).sum()), math.nextafter(total, 0))
    misplaced = points[~on_sites(problem, points) | crowded(problem, points)]
    alone, (short, overload) = lacking_backup(problem, points), short_of_capacity(problem, points)
    close, counts = points[too_close(problem, points)], weight > 0
    unpinned, is_changed = missing_pins(problem, points), has_too_many_changes(problem, points)
    verification = Verification(
        covered=not (
            len(gaps) or len(misplaced) or len(alone) or overload or close or unpinned or is_changed
        ),
        covering_radius=float(pieces.farthest.max(initial=0)),
        uncovered=[],
        covered_share=covered / total if total else float(not len(gaps)),
        misplaced=list(Facilities(problem.network, misplaced)),
        covered_weight=covered,
        total_weight=total,
        mean_distance=float((weight[counts] * pieces.mean[counts]).sum() / total) if total else 0.0,
        notes=overload,
        without_backup=alone.named(problem.network),
        over_capacity=short.named(problem.network),
        cost=math.fsum(problem.costs_at(points)),
        too_close=list(Facilities(problem.network, close)),
        missing_pins=list(Facilities(problem.network, unpinned)),
        too_many_changes=is_changed,
    )
    return verification, gaps


def is_gap(problem: Problem, pieces: Spans) -> Mask:
    """Say which pieces have a point that is not covered."""
    return pieces.farthest > problem.reach_on(pieces)


def covered_in(problem: Problem, pieces: Spans, weight: Floats) -> Floats:
    """Return how much of each piece's weight is within delta."""
    covered = weight.copy()
    covered[is_gap(problem, pieces)] -= gaps_in(problem, pieces, weight).weight
    return covered


def gaps_in(problem: Problem, pieces: Spans, weight: Floats) -> Stretches:
    """Return what is farther than delta in pieces of these weights, with its own weight."""
    missed = is_gap(problem, pieces)
    pieces = pieces.only(missed)
    start, end = pieces.beyond(problem.radius_on(pieces))
    length = pieces.end - pieces.start
    share = np.divide(end - start, length, where=length > 0, out=np.ones(len(length)))
    return Stretches(pieces.edge, start, end, share * weight[missed], pieces.snapped)


def covering_radius(problem: Problem, points: Points) -> float:
    """Return the greatest distance from demand to one of `points` or an existing facility."""
    return float(demand_spans(problem, points)[0].farthest.max(initial=0))


def on_sites(problem: Problem, points: Points) -> Mask:
    """Say which points are on a site edge or part, or no distance away from a site."""
    allowed = problem.along_sites(points)
    if allowed.all():
        return allowed
    away, _ = Survey(problem.network, problem.all_sites(), problem.flow).at(points)
    return allowed | (away <= problem.delta * TOLERANCE)
