"""Sharing out the slack never loses cover, and finds the places that one would draw by hand."""

import numpy as np
import pytest
from oracle import random_edges

import cflg
from cflg.check.cover import check
from cflg.check.feasibility import reachable_part
from cflg.engine.balance import balance
from cflg.engine.repair import complete
from cflg.points import Points
from cflg.problem import Problem
from cflg.questions import steps


def offsets(edges, delta, one_way=None, **options):
    network = cflg.Network.from_edges(edges, one_way=one_way)
    return [facility.offset for facility in cflg.solve(network, delta, **options).facilities]


@pytest.mark.parametrize(
    ("delta", "options", "expected"),
    [
        (3, {}, [2.5, 7.5]),
        (50, {}, [5]),
        (1.1, {}, [1, 3, 5, 7, 9]),
        (4, {"existing": [(0, 1)]}, [7]),
        (9, {"sites": [(0, 1), (0, 4), (0, 8)]}, [4]),
        (9, {"demand": [(0, 1), (0, 4)]}, [2.5]),
        (6, {"one_way": [True], "direction": "from"}, [0, 5]),
        (6, {"one_way": [True], "direction": "to"}, [5, 10]),
    ],
)
def test_a_path_is_shared_evenly(delta, options, expected):
    assert offsets([("a", "b", 10)], delta, **options) == pytest.approx(expected, abs=1e-9)


def test_each_part_is_balanced_on_its_own():
    assert offsets([("a", "b", 10), ("c", "d", 1)], 3) == pytest.approx([2.5, 7.5, 0.5])


def test_it_can_be_turned_off():
    network = cflg.Network.from_edges([("a", "b", 10)])
    assert cflg.solve(network, 3, balance=False).covering_radius == 3
    result = cflg.solve(network, 3)
    assert (result.covering_radius, result.mean_distance) == pytest.approx((2.5, 1.25))


@pytest.mark.parametrize("direction", ["ignore", "from", "to"])
def test_no_round_widens_the_radius_or_leaves_the_sites(direction):
    gains = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        edges = random_edges(rng, 9, 14)
        network = cflg.Network.from_edges(edges, one_way=rng.random(len(edges)) < 0.5)
        places = [
            (e, rng.integers(edges[e][2] + 1)) for e in rng.integers(len(edges), size=6).tolist()
        ]
        some = rng.random(len(edges)) < 0.7
        scope = [{}, {"sites": some}, {"demand": some}, {"demand": places}, {"sites": places}]
        scope = scope[seed % 5] | {"existing": places[: seed % 2], "direction": direction}
        problem = reachable_part(Problem.define(network, rng.uniform(1, 6), **scope))
        points = complete(problem, Points.none())
        first = before = check(problem, points)
        for _ in range(6):
            points = balance(problem, points, iter([False, True]).__next__)
            after = check(problem, points)
            assert after.covered, seed
            assert after.covering_radius <= before.covering_radius + 1e-12, seed
            before = after
        gains += after.covering_radius < first.covering_radius - 1e-6
    assert gains > 20


def test_no_round_starts_without_the_time_to_check_it(monkeypatch):
    monkeypatch.setattr(steps, "_AFTER_BALANCE", 1000)
    path = [("a", "b", 10)]
    assert offsets(path, 3, time_limit=900) == offsets(path, 3, balance=False) != [2.5, 7.5]
    assert offsets(path, 3, time_limit=1100) == pytest.approx([2.5, 7.5])
