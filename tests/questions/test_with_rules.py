"""Every question under the rules, against the optimum on the half-integer grid."""

import math
from dataclasses import replace
from itertools import combinations

import covered_oracle
import numpy as np
import pytest
import rules_oracle

import cflg

RUN = {"threads": 1, "time_limit": 60}
UNIT = np.eye(5)  # The oracle's totals: cost, count, count in an area, weight, and a variable.


def case_of(seed):
    return rules_oracle.travel_case(seed) if seed % 4 == 3 else rules_oracle.random_case(seed)


def budget_of(base, seed):
    """A number of facilities, a sum of money, or both."""
    budget = {"facilities": 1 + seed % 4}
    if "costs" in base.scope:
        budget = [budget | {"max_cost": 4}, {"max_cost": 2 + seed % 5}, budget][seed % 3]
    return budget


def oracle(base, budget, share=0, gains=UNIT[3]):
    columns = {"max_cost": 0, "facilities": 1}
    rows = [(-UNIT[columns[name]], -most) for name, most in budget.items()]
    case = covered_oracle.Case(base, share, [0], [(None, None, 1)], rows, gains)
    return covered_oracle.optimum(case)


def assert_stored(result, path):
    result.write(path / "plan.json")
    again = cflg.verify(result.network, path / "plan.json")
    assert again.covered_weight == pytest.approx(result.covered, abs=1e-7)
    assert again._subject().figures["objective"] == result.objective
    assert not again._subject().faults


@pytest.mark.parametrize("seed", range(16))
def test_the_most_within_a_budget(seed, tmp_path):
    base = case_of(seed)
    budget = budget_of(base, seed)
    result = cflg.max_coverage(base.network, base.delta, **budget, **base.keywords, **RUN)
    assert result.status == "optimal"
    assert result.objective == result.covered == pytest.approx(oracle(base, budget), abs=1e-5)
    assert result.count <= budget.get("facilities", math.inf)
    assert result.cost <= budget.get("max_cost", math.inf)
    assert_stored(result, tmp_path)


@pytest.mark.parametrize("seed", range(16, 28))
def test_the_cheapest_share(seed, tmp_path):
    base, share = case_of(seed), (0.5, 0.75, 1)[seed % 3]
    least = -oracle(base, {}, share, -UNIT[0])
    if least == math.inf:
        with pytest.raises(cflg.InfeasibleError):
            cflg.solve(base.network, base.delta, share=share, **base.keywords, **RUN)
        return
    result = cflg.solve(base.network, base.delta, share=share, **base.keywords, **RUN)
    assert (result.objective, result.bound) == pytest.approx((least, least))
    assert (result.required_share, result.scope) == (share, "continuous")
    assert result.share >= share * (1 - 1e-9)
    assert_stored(result, tmp_path)


@pytest.mark.parametrize("seed", range(28, 36))
def test_closures_match_enumeration(seed, tmp_path):
    base, rng = rules_oracle.random_case(seed), np.random.default_rng(seed)
    edges = rng.integers(len(base.edges), size=3).tolist()
    existing = [(edge, int(rng.integers(base.edges[edge][2] + 1))) for edge in edges]
    base.scope["existing"], budget, close = existing, budget_of(base, seed), 1 + seed % 2
    best = max(
        oracle(replace(base, scope=base.scope | {"existing": list(kept)}), budget)
        for kept in combinations(existing, 3 - close)
    )
    keywords = budget | base.keywords | RUN
    result = cflg.max_coverage(base.network, base.delta, close=close, **keywords)
    assert result.status == "optimal" and len(result.closed) <= close
    assert ("move helps, so" in result.summary()) == (len(result.closed) < close)
    assert result.covered == pytest.approx(best, abs=1e-5)
    assert_stored(result, tmp_path)


@pytest.mark.parametrize("seed", range(36, 46))
def test_the_radius_is_where_the_oracle_first_meets_the_budget(seed):
    base = (
        case_of(seed)
        if seed % 4 == 3
        else rules_oracle.random_case(seed, ("costs", "backup", "capacity"))
    )
    base.scope.pop("delta_by", None)
    budget = {name: most + 2 for name, most in budget_of(base, seed).items()}

    def will_do(delta):
        return oracle(replace(base, delta=delta), budget, 1, -UNIT[0]) > -math.inf

    run = {"threads": 1, "time_limit": 60, "gap": 0.02}
    if not will_do(100):
        with pytest.raises(cflg.InfeasibleError):
            cflg.min_radius(base.network, **budget, **base.keywords, **run)
        return
    result = cflg.min_radius(base.network, **budget, **base.keywords, **run)
    assert result.gap <= 0.02
    assert will_do(max(1, math.ceil(result.objective - 1e-6)))
    assert result.bound <= 1 or not will_do(math.ceil(result.bound - 1e-6) - 1)
    assert result.count <= budget.get("facilities", math.inf)
    assert result.cost <= budget.get("max_cost", math.inf)
    assert cflg.verify(base.network, result, result.radius or 1e-9, **base.keywords).covered


def test_the_radius_under_capacity_is_as_far_as_the_demand_must_go():
    road = cflg.Network.from_edges([("a", "b", 1), ("b", "c", 6)])
    places = {"demand": ["a", "b"], "sites": ["b", "c"], "weights": [3, 3]}
    result = cflg.min_radius(road, 2, capacity=3, **places)
    assert (result.radius, result.status, result.solution.covering_radius) == (6, "optimal", 1)


@pytest.mark.parametrize("seed", [1, 2, 6])
def test_curves_over_money_and_over_radii(seed):
    base = rules_oracle.random_case(seed, ("costs",))
    base.scope["backup"] = 7
    sums = [0, 2, 4.5, 9]
    curve = cflg.tradeoff(base.network, base.delta, max_cost=sums, **base.keywords, **RUN)
    assert [result.max_cost for result in curve] == sums
    best = [oracle(base, {"max_cost": each}) for each in sums]
    assert [result.covered for result in curve] == pytest.approx(best, abs=1e-5)
    assert {result.status for result in curve} == {"optimal"}
    least = [-oracle(replace(base, delta=delta), {}, 1, -UNIT[0]) for delta in (2, 3, 7)]
    curve = cflg.tradeoff(base.network, [2, 3, 7], **base.keywords, **RUN)
    assert [(r.cost, r.bound) for r in curve] == [(c, c) for c in least if c < math.inf]
