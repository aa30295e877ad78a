"""Rounding, tolerances and limits err towards the weaker claim, and waste no budget."""

import random
from dataclasses import replace

import numpy as np
import pytest
from coverage_oracle import random_case

import cflg
from cflg.experiments.generate import street_network
from cflg.limits import Limits
from cflg.points import Stretches
from cflg.problem import Excluded, Problem
from cflg.questions.coverage import curve
from cflg.questions.coverage.most import cover_most
from cflg.questions.coverage.share import cover_share
from cflg.questions.radius.curve import trace_curve
from cflg.questions.radius.search import connected, search_radius
from cflg.run import Run

ROAD = cflg.Network.from_edges([("a", "b", 10), ("b", "c", 10)])
ENDS = [(0, 0.0), (1, 10.0)]


def test_addresses_on_a_long_one_way_road_are_all_seen_from_the_grid():
    """Their offsets, in units of δ, are whole only to 1e-13. A dynamic program gives 25,293."""
    rng = random.Random(0)
    homes = [(0, float(spot)) for spot in sorted(rng.sample(range(1, 870), 609))]
    people = [rng.randint(1, 99) for _ in homes]
    road = cflg.Network.from_edges([("a", "b", 870)], one_way=[True])
    result = cflg.max_coverage(
        road, 3, 130, demand=homes, weights=people, direction="from", threads=1, work_limit=20
    )
    assert (result.covered, result.upper_bound) == (25_293, 25_293)


@pytest.mark.parametrize(("weights", "gap"), [([2e6, 1], 0), ([9950, 50], "1%"), ([3e14, 1], 0)])
@pytest.mark.parametrize("existing", [[], ["a"]])
def test_a_budget_is_used_while_it_gains_anything(weights, gap, existing):
    result = cflg.max_coverage(ROAD, 3, 5, demand=ENDS, weights=weights, existing=existing, gap=gap)
    assert (result.count, result.covered) == (2 - len(existing), sum(weights))


@pytest.mark.parametrize("light", [1, 0.3])
def test_a_light_point_counts_beside_a_heavy_one_out_of_reach(light):
    result = cflg.max_coverage(ROAD, 3, 1, demand=ENDS, weights=[3e14, light], sites=[1])
    assert (result.count, result.covered, result.upper_bound) == (1, light, light)


def test_everything_means_the_lightest_point_too():
    with pytest.raises(cflg.InfeasibleError, match=r"at most 99\.99%.* skip_unreachable"):
        cflg.solve(ROAD, 3, share=1, demand=ENDS, weights=[3e14, 1], sites=[0])
    assert cflg.solve(ROAD, 3, share=1, demand=ENDS, weights=[3e14, 1]).count == 2


def test_a_bound_below_a_measured_plan_is_discarded():
    result = cflg.max_coverage(ROAD, 3, 1)
    result = curve.with_upper_bound(result, 6 * (1 - 1e-7), "gap", Run())
    assert (result.upper_bound, result.status) == (20, "feasible")
    assert "discarded" in result.notes[-1]


def test_with_no_time_the_plans_are_greedy():
    network = street_network(2000, seed=0)
    assert cflg.max_coverage(network, 300, 20, time_limit=0).count == 20
    hurried, searched = (
        cflg.solve(network, 300, share=0.8, demand="nodes", **limit).count
        for limit in ({"time_limit": 0}, {"work_limit": 0.3})
    )
    assert hurried < 1.3 * searched


def test_a_curve_with_no_time_to_check_every_plan_says_so(monkeypatch):
    monkeypatch.setattr(curve, "_GRACE", 0)
    problem = Problem.define(street_network(500, seed=0), 200)
    results = curve.trace_budgets(problem, range(1, 9), Run(time_limit=0))
    assert [result.count for result in results] == [1, 1, 1, 1, 1, 1, 1, 8]
    assert [result.budget for result in results] == list(range(1, 9))
    assert "no time to check" in results[3].summary()
    assert all(result.upper_bound >= results[0].covered for result in results)


def test_sizes_beyond_use_are_refused():
    with pytest.raises(cflg.InputError, match="1,000,000 times delta"):
        cflg.solve(ROAD, 1e-5, share="50%")
    with pytest.raises(cflg.InputError, match="at most 10,000 budgets"):
        cflg.tradeoff(ROAD, 1, facilities=range(10**9))
    with pytest.raises(cflg.InputError, match="at most 10,000 radii"):
        cflg.tradeoff(ROAD, range(1, 10**9))


@pytest.mark.parametrize("seed", range(300, 320))
def test_sites_that_are_parts_of_edges(seed):
    case = random_case(seed, [1, 0.1, 37.3][seed % 3], excluding=True)
    for result in curve.trace_budgets(case.problem, [1, 3], Run()):
        assert result.covered == pytest.approx(case.most(result.budget), rel=1e-6, abs=1e-9)
        assert result.status == "optimal"


@pytest.mark.parametrize("direction", ["ignore", "from"])
def test_every_question_keeps_out_of_what_is_excluded(direction):
    """On a road of 10 with homes at 4 and 6, only the first 2 and the last 1 are allowed."""
    road = cflg.Network.from_edges([("a", "b", 10)], one_way=[True])
    problem = Problem.define(road, 4, demand=[(0, 4.0), (0, 6.0)], direction=direction)
    forbidden = Stretches(np.array([0]), np.array([2.0]), np.array([9.0]), np.ones(1))
    problem = replace(problem, excluded=Excluded(forbidden)).without_excluded()
    radius = search_radius(connected(problem, False), Limits(1), Run())
    assert radius.radius == pytest.approx(4)
    for result in (
        radius,
        cover_most(problem, Limits(1), Run()),
        cover_share(problem, Limits(share=0.9), Run()),
        *trace_curve(problem, [4], Run()),
        cover_most(replace(problem, existing=problem.site_parts.starts), Limits(1), Run(), close=2),
    ):
        assert [place.offset for place in result.facilities] == [pytest.approx(2)]
