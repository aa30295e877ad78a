"""The checker's distances with direction, points and weights, against Floyd-Warshall."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import point_distances, random_edges

import cflg
from cflg.check.cover import check
from cflg.check.feasibility import reachable_part, unreachable
from cflg.check.spans import Survey
from cflg.points import locate
from cflg.problem import Problem


class Case:
    """Facilities at half units, so that the distance is linear on each quarter-unit cell."""

    def __init__(self, seed, direction):
        self.rng = rng = np.random.default_rng(seed)
        self.edges = edges = random_edges(rng)
        self.travel = {"one_way": rng.random(len(edges)) < 0.5, "direction": direction}
        self.network = cflg.Network.from_edges(edges, one_way=self.travel["one_way"])
        self.grid = [
            (e, x) for e, edge in enumerate(edges) for x in np.arange(0, edge[2] + 0.1, 0.5)
        ]
        self.cells = [
            (e, x) for e, edge in enumerate(edges) for x in np.arange(1 / 8, edge[2], 0.25)
        ]
        self.places = [self.grid[at] for at in rng.integers(len(self.grid), size=3)]
        self.points = locate(self.network, self.places)

    def distances(self, places):
        return point_distances(self.edges, places, self.places, **self.travel).min(axis=1)


@pytest.fixture(params=["from", "to"])
def cases(request):
    return [Case(seed, request.param) for seed in range(150)]


def test_the_distance_to_any_point_follows_the_flow(cases):
    for case in cases:
        problem = Problem.define(case.network, 2, direction=case.travel["direction"])
        away, _ = Survey.of(problem, case.points).at(locate(case.network, case.grid))
        assert away == pytest.approx(case.distances(case.grid))


def test_the_covered_weight_and_the_mean_distance_are_exact(cases):
    for case in filter(lambda case: case.cells, cases):
        density = case.rng.integers(1, 5, len(case.edges))
        problem = Problem.define(case.network, 2, direction=case.travel["direction"])
        verification = check(replace(problem, weights=density * case.network.lengths), case.points)
        weight, away = density[[e for e, _ in case.cells]] / 4, case.distances(case.cells)
        assert verification.covered_weight == pytest.approx(weight[away <= 2].sum())
        assert verification.mean_distance == pytest.approx(np.average(away, weights=weight))


def test_skipping_keeps_just_what_the_sites_reach(cases):
    for case in cases:
        scope = {"sites": case.places, "direction": case.travel["direction"]}
        problem = reachable_part(Problem.define(case.network, 2, **scope))
        reached = case.distances(case.cells) <= 2
        assert not len(unreachable(problem))
        assert problem.needs.weight.sum() == pytest.approx(reached.sum() / 4)
        assert problem.skipped.weight.sum() == pytest.approx((~reached).sum() / 4)
