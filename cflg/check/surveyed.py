"""Checking facilities whose places are known only roughly."""

from dataclasses import replace

import numpy as np

from cflg.arrays import Mask
from cflg.check.cover import gaps_in, is_gap, on_sites
from cflg.check.rules import crowded
from cflg.check.spans import Survey, demand_spans
from cflg.network import Network, with_loops
from cflg.points import Points
from cflg.problem import Problem
from cflg.rules import Rules
from cflg.units import METRES


def check_surveyed(problem: Problem, points: Points, surveyed: Mask, metres: float) -> bool:
    """Say whether points cover and stand on sites, if the `surveyed` ones may be `metres` off."""
    rough = points[surveyed]
    if (
        not len(rough)
        or crowded(problem, points).any()
        or not on_sites(problem, points[~surveyed]).all()
    ):
        return False
    slack = metres * _metre(problem.network, rough)
    away, _ = Survey(problem.network, problem.all_sites()).at(rough)
    if not (problem.along_sites(rough) | (away <= slack)).all():
        return False
    # A point just inside a one-way street may be meant for the junction behind it.
    lengths = with_loops(problem.network)[1][rough.edge]
    upstream = np.clip(rough.offset - slack * problem.flow[rough.edge], 0, lengths)
    radii = problem.rules.radii
    # The other facilities are where they are, so only these may close the gaps.
    rest = replace(
        problem,
        delta=problem.delta + slack,
        rules=Rules(radii=radii and radii.changed(lambda radius: radius + slack)),
        demand=np.zeros_like(problem.demand),
        parts=gaps_in(problem, *demand_spans(problem, points)),
    )
    delays = np.tile(problem.delays(points)[: len(points)][surveyed], 2)
    sources = Points.join(rough, Points(rough.edge, upstream))
    survey = Survey(problem.network, sources, problem.flow, delays, problem.pace)
    return not is_gap(rest, survey.over(rest)[0]).any()


def _metre(network: Network, points: Points) -> float:
    """Return the length of one metre on the ground near the points, or 0 if that is unknown.

    Where lengths are times, it is the least: on the fastest of their streets, and no slower than
    the network as a whole. The allowance on a slow link would be minutes, everywhere.
    """
    if network.unit in METRES:
        return 1 / METRES[network.unit]
    if network.geography is None or not network.geography.on_earth:
        return 0.0
    lengths, metres = with_loops(network)[1], network.geography.lengths
    edges = points.edge[(metres[points.edge] > 0) & (lengths[points.edge] > 0)]
    if not len(edges):
        return 0.0
    return float(min((lengths[edges] / metres[edges]).min(), lengths.sum() / metres.sum()))
