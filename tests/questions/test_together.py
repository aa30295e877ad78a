"""Where the questions and the rules meet."""

import finite_oracle
import pandas as pd
import pytest

import cflg
from cflg.errors import NoPlanError
from cflg.questions.coverage import curve
from cflg.questions.radius.probing import RadiusSearch

RUN = {"threads": 1, "time_limit": 60}
ROAD = cflg.Network.from_edges([("a", "b", 10), ("b", "c", 10)])
FAR = 99


def places(result):
    return sorted(facility.u for facility in result.facilities)


@pytest.mark.parametrize("seed", [*range(6), 9, 11, 12, 36, 42, 59])
def test_every_question_matches_enumeration(seed, tmp_path):
    found, right = finite_oracle.answers(seed, tmp_path, **RUN)
    assert found == right


def test_another_closure_meets_the_floors_that_the_first_cannot():
    homes = pd.DataFrame({"node": list("abc"), "people": [5, 5, 1], "ward": list("WWE")})
    asked = {"demand": homes, "weights": "people", "existing": list("abc"), "close": 1}
    result = cflg.max_coverage(ROAD, 1, 0, zone_share=0.5, by="ward", **asked, **RUN)
    assert (result.covered, result.status) == (6, "optimal")


def test_a_pin_may_stand_beside_a_facility_that_closes():
    asked = {"existing": [(0, 1), (1, 5)], "pin": [(0, 2)], "apart": 3, "close": 1}
    result = cflg.max_coverage(ROAD, 2, 1, **asked, **RUN)
    assert (result.covered, result.status) == (pytest.approx(8), "optimal")
    assert [place.edge for place in result.closed] == [0]


def test_demand_that_a_closure_brings_within_reach_is_not_skipped():
    asked = {"demand": ["b"], "sites": ["b"], "existing": ["a"], "apart": 11, "close": 1}
    result = cflg.max_coverage(ROAD, 2, 1, skip_unreachable=True, **asked, **RUN)
    assert (result.covered, result.total) == (1, 1)


@pytest.mark.parametrize("kept", [0, 1])
def test_of_equal_closures_the_one_that_keeps_most_wins(kept):
    network = cflg.Network.from_matrix([[1, FAR, 1, FAR], [FAR, 1, FAR, 1]])
    asked = {"sites": [0, 1], "existing": [2, 3], "close": 1, "revise": [kept]}
    result = cflg.max_coverage(network, 2, 1, **asked, **RUN)
    assert (result.covered, places(result)) == (2, [kept])


def test_each_radius_of_a_curve_keeps_what_it_can():
    results = cflg.tradeoff(ROAD, [10, 20], revise=["a"], **RUN)
    assert [(result.count, result.changes["kept"]) for result in results] == [(1, 0), (1, 1)]


def test_equal_costs_that_round_apart_contradict_no_bound():
    network = cflg.Network.from_matrix([[1, FAR, 1], [FAR, 1, 1]])
    for old in ([0, 1], [2]):
        for costs in ([0.1, 0.2, 0.3], [0.1, 0.7, 0.8]):
            result = cflg.solve(network, 2, costs=costs, revise=old, **RUN)
            assert (places(result), result.status) == (old, "optimal")


@pytest.mark.parametrize("failure", [NoPlanError("no plan"), KeyboardInterrupt()])
def test_a_budget_that_ends_with_no_plan_loses_no_earlier_one(monkeypatch, failure):
    solve = curve.most_within

    def fail_later(problem, limits, *others):
        if limits.facilities > 1:
            raise failure
        return solve(problem, limits, *others)

    monkeypatch.setattr(curve, "most_within", fail_later)
    results = cflg.tradeoff(ROAD, 2, facilities=[1, 2], delay=1, **RUN)
    assert [(each.budget, each.status) for each in results] == [(1, "optimal"), (2, "feasible")]
    assert results[1].covered == pytest.approx(2)


def test_a_count_is_no_bound_on_the_cost_of_a_revised_radius():
    network = cflg.Network.from_matrix([[1, 1]])
    result = cflg.min_radius(network, 1, costs=[0.5, 5], revise=[1], **RUN)
    assert places(result.solution) == [1]
    assert result.solution.lower_bound <= 0.5


def test_a_hurried_radius_of_full_facilities_claims_no_more_than_is_proven(monkeypatch):
    def hurried(search, *arguments):
        seconds, search.seconds = search.seconds, 0
        radius = serving_radius(search, *arguments)
        search.seconds = seconds
        return radius

    serving_radius = RadiusSearch._serving_radius
    monkeypatch.setattr(RadiusSearch, "_serving_radius", hurried)
    network = cflg.Network.from_matrix([[1, 7], [1, 7]])
    result = cflg.min_radius(network, 0, existing=[0, 1], capacity=1, gap=0.1, **RUN)
    assert 6 < result.lower_bound <= 7 <= result.radius * (1 + 1e-9)


def test_no_question_looks_past_the_cutoff_of_a_matrix():
    network = cflg.Network.from_matrix([[1, 6], [6, 1]], cutoff=5)
    for ask in (
        lambda: cflg.tradeoff(network, [2, 7]),
        lambda: cflg.tradeoff(network, [2, 3], backup=7),
        lambda: cflg.min_radius(network, 2, backup=7),
    ):
        with pytest.raises(cflg.InputError, match="beyond the cutoff of 5"):
            ask()
    for asked in ({"facilities": 1}, {"facilities": 2, "delay": [10, 0]}):
        with pytest.raises(cflg.InfeasibleError, match="up to the matrix's cutoff of 5"):
            cflg.min_radius(network, **asked, **RUN)


SHARED = pd.DataFrame({"node": list("aacc"), "price": [1, 3, 1, 3], "room": [2, 9, 2, 9]})


def test_a_comparison_closes_the_right_one_of_two_facilities_at_one_place():
    asked = {"demand": ["a", "c"], "weights": [8, 2], "existing": SHARED, "capacity": "room"}
    plans = [cflg.max_coverage(ROAD, 2, 0, close=n, sites=SHARED, **asked, **RUN) for n in (3, 2)]
    assert [plan["covered"] for plan in cflg.compare(ROAD, plans).plans] == [8, 10]
    assert [plan["covered"] for plan in cflg.compare(ROAD, plans[::-1]).plans] == [10, 8]


@pytest.mark.parametrize("rule", [{"pin": ["a", "c"]}, {"revise": ["a", "c"], "changes": 0}])
def test_two_candidates_at_one_place_do_not_stand_in_for_another_place(rule):
    asked = {"demand": ["a"], "weights": [10], "costs": "price", "capacity": "room"}
    result = cflg.solve(ROAD, 2, sites=SHARED, **asked, **rule, **RUN)
    assert (result.cost, result.count, result.status) == (5, 3, "optimal")


def test_pins_too_close_to_each_other_are_refused_whatever_closes():
    with pytest.raises(cflg.InfeasibleError, match="some pins are too close"):
        cflg.max_coverage(ROAD, 2, 2, pin=[(0, 1), (0, 2)], apart=3, existing=["b", "c"], close=1)
