"""The checker of spacing, which is measured along the streets whatever their direction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.check.spans import Survey
from cflg.network import with_loops
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem, edges_and_parts

KEPT = 1 - TOLERANCE / 2
"""Plans keep this share of the spacing, and bounds hold for it. The checker asks a little less."""


def too_close(problem: Problem, points: Points) -> Mask:
    """Say which new facilities are nearer to another open one than the spacing allows."""
    if problem.rules.apart is None:
        return np.zeros(len(points), dtype=bool)
    return to_next(problem, points)[: len(points)] < problem.rules.apart * (1 - TOLERANCE)


def to_next(problem: Problem, points: Points) -> Floats:
    """Return how far each new and then each existing facility is from the next, as `apart` counts.

    The next one is always a neighbour in the Voronoi diagram (Mehlhorn, 1988).
    """
    everyone = Points.join(points, problem.existing)
    spans = _survey(problem, everyone).spans
    spans = spans.only(spans.first != spans.second)
    away = np.full(len(everyone), np.inf)
    for facility in (spans.first, spans.second):
        np.minimum.at(away, facility, spans.after - spans.before)
    return away


def clear_of_existing(problem: Problem) -> Problem:
    """Return the problem without the sites that are too close to an existing facility."""
    if problem.rules.apart is None or not len(problem.existing):
        return problem
    network, scale, least = problem.network, problem.spacing_scale, KEPT * problem.rules.apart
    survey = _survey(problem, problem.existing)
    streets = problem.site_streets
    on_ground = replace(
        streets, start=streets.start * scale[streets.edge], end=streets.end * scale[streets.edge]
    )
    pieces, _, source = survey.along(on_ground)
    is_clear = pieces.farthest >= least
    pieces, streets = pieces.only(is_clear), streets[source[is_clear]]
    with np.errstate(invalid="ignore"):
        start, end = np.array(pieces.beyond(least)) / scale[pieces.edge]
    # An end that was not moved stays exactly where it was.
    start = np.where(start - streets.start > 1e-14 * streets.end, start, streets.start)
    end = np.where(streets.end - end > 1e-14 * streets.end, end, streets.end)
    edges, parts = edges_and_parts(network, Stretches(streets.edge, start, end, end - start))
    candidates = problem.site_points
    away, _ = survey.at(Points(candidates.edge, candidates.offset * scale[candidates.edge]))
    return replace(problem.with_candidates(away >= least), site_edges=edges, site_parts=parts)


def _survey(problem: Problem, points: Points) -> Survey:
    network, scale = problem.network, problem.spacing_scale
    if problem.rules.apart_in_metres:
        network = replace(network, lengths=(with_loops(network)[1] * scale)[: network.edge_count])
    return Survey(network, Points(points.edge, points.offset * scale[points.edge]))
