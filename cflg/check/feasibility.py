"""What the sites could reach if every one of them had a facility."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats
from cflg.check.cover import gaps_in, is_gap, on_sites
from cflg.check.spacing import clear_of_existing
from cflg.check.spans import Spans, Survey
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem


class _Reached(NamedTuple):
    """The demand that a facility on the very spot would cover, and the rest with its distances.

    Attributes:
        on_the_spot: For each piece of the rest, its distance from such a facility, if one may be.
    """

    own: Stretches
    rest: Spans
    weight: Floats
    on_the_spot: Floats


def least_radius(problem: Problem) -> float:
    """Return the covering radius with a facility on every site: no cover can do better."""
    found = _from_all_sites(problem, trusting=not problem.rules.adds_distance)
    return float(np.minimum(found.rest.farthest, found.on_the_spot).max(initial=0))


def least_changes(problem: Problem) -> int:
    """Count the facilities of the revised plan whose places are no longer sites."""
    old = problem.rules.revised
    return 0 if old is None else int((~on_sites(clear_of_existing(problem), old)).sum())


def unreachable(problem: Problem) -> Stretches:
    """Return the demand that is farther than delta from every site."""
    found = _from_all_sites(problem)
    return gaps_in(problem, found.rest, found.weight)


def reachable_part(problem: Problem) -> Problem:
    """Return the problem with its unreachable demand moved to `skipped`."""
    touched = np.zeros(len(problem.demand), dtype=bool)
    touched[unreachable(problem).edge] = True
    if not touched.any():
        return problem
    aside = touched[problem.parts.edge]
    local = replace(problem, demand=problem.demand & touched, parts=problem.parts[aside])
    own, pieces, weight, _ = _from_all_sites(local)
    gaps, missed = gaps_in(problem, pieces, weight), is_gap(problem, pieces)
    whole = pieces.weighing(weight)
    kept, cut = [problem.parts[~aside], own, whole[~missed]], whole[missed]
    for start, end in [(cut.start, gaps.start), (gaps.end, cut.end)]:
        real = end - start > problem.delta * TOLERANCE
        share = (end - start)[real] / (cut.end - cut.start)[real]
        kept.append(Stretches(cut.edge[real], start[real], end[real], share * cut.weight[real]))
    return replace(
        problem,
        demand=problem.demand & ~touched,
        parts=Stretches.join(*kept),
        skipped=Stretches.join(problem.skipped, gaps),
    )


def _from_all_sites(problem: Problem, trusting: bool = True) -> _Reached:
    """Measure the demand against all the sites at once. If `trusting`, leave out what is `own`."""
    problem = clear_of_existing(problem)
    parts, borders = problem.site_parts, problem.rules.only("delay").borders
    needs, _ = problem.needs.cut(Points.join(parts.starts, parts.ends, borders))
    away = problem.street_delays(needs.middles) + problem.pace * needs.snapped
    away[~problem.along_sites(needs.middles)] = np.inf
    # A facility whose delay is the whole radius covers a point, but no length.
    is_own = np.where(
        needs.start < needs.end,
        away < problem.radius_on(needs) * (1 - TOLERANCE),
        away <= problem.reach_on(needs),
    )
    is_own &= trusting
    if is_own.all():
        return _Reached(needs, Spans._make(np.zeros((8, 0), dtype=np.int64)), away[:0], away[:0])
    streets, points = problem.site_streets.cut(borders)[0], problem.site_points
    if problem.rules.delay is not None:
        points = Points.join(points, problem.junctions.ends)
    sources = Points.join(streets.starts, streets.ends, points, problem.existing)
    delays = np.append(np.tile(problem.street_delays(streets.middles), 2), problem.delays(points))
    survey = Survey(problem.network, sources, problem.flow, delays, problem.pace)
    rest, weight, source = survey.along(needs[~is_own])
    return _Reached(needs[is_own], rest, weight, away[~is_own][source])
