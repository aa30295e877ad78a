"""Covered weight in the open model: its meaning, its refusals, and the guide's recipes."""

import itertools
import math
import re

import covered_oracle
import mip
import numpy as np
import pytest
from commands import ROOT

import cflg
from cflg.check.covered import Covered, CoveredWeights
from cflg.points import locate
from cflg.questions.keywords import define


def best(model, objective, **settings):
    model.mip.objective = mip.maximize(objective)
    result = model.solve(threads=1, **settings)
    assert result.status == "optimal"
    return result


def budgeted(network, delta, most, **scope):
    model = cflg.build_model(network, delta, share=0, **scope)
    model.mip += model.count() <= most
    return model


@pytest.mark.parametrize("seed", range(30))
def test_small_cases_match_the_oracle(seed):
    assert covered_oracle.outcome(seed) in ("optimal", "infeasible", "bounded")


@pytest.mark.parametrize(
    ("rules", "within", "times", "weight"),
    [
        ({}, None, 1, 7),
        ({}, 1, 1, 4),
        ({}, None, 2, 1),
        ({}, 4, 2, 5),
        ({}, 4, 3, 0),
        ({"backup": 4}, None, 1, 5),
        ({"backup": 4}, 2, 1, 7),
        ({"capacity": 3}, None, 1, 6),
        ({"capacity": 3, "backup": 3}, None, 1, 3),
        ({"delay": 1}, 3, 1, 7),
    ],
)
def test_the_checker_measures_each_kind_of_term(road, rules, within, times, weight):
    problem = define(road, 2, {"existing": [(1, 3.0)], **rules})
    meter = CoveredWeights(problem, [Covered(problem.needs, within, times)])
    assert meter.at(locate(road, ["b"])) == pytest.approx([weight], abs=1e-12)


def test_a_floor_is_kept_exactly_between_the_half_units(road):
    model = budgeted(road, 1, 1, weights=[40, 4, 4])
    model.mip += model.covered([1]) >= 0.3
    result = best(model, model.covered())
    assert result.objective == pytest.approx(17.3) and result.bound >= 17.3
    assert model.covered([1]).x >= 0.3 - 1e-12
    assert model.covered(within=2).x == pytest.approx(27 + 1.3)  # It was in no constraint.
    assert (model.mip.objective_value, model.mip.objective_bound) == (
        result.objective,
        result.bound,
    )


def test_zones_share_the_capacity():
    road = cflg.Network.from_edges([("a", "b", 4)])
    west, east = [(0, 1.0)], [(0, 3.0)]
    model = budgeted(road, 2, 1, demand=west + east, weights=[8, 8], capacity=10)
    model.mip += model.covered(west) >= 7
    assert best(model, model.covered(east)).objective == pytest.approx(3)
    model.mip += model.covered(east) >= 4
    with pytest.raises(cflg.InfeasibleError):
        model.solve(threads=1)


def test_a_share_is_the_only_thing_asked_of_an_unchanged_model(road):
    model = cflg.build_model(road, 1, share="50%", costs="price")
    result = model.solve(threads=1)
    assert (result.cost, result.status, result.scope) == (3, "optimal", "continuous")
    assert (result.required_share, result.share >= 0.5 - 1e-9) == (0.5, True)
    assert cflg.build_model(road, 1, share=0).solve(threads=1).count == 0


def test_demand_out_of_reach_is_no_error_unless_it_is_asked_for(road):
    model = budgeted(road, 1, 3, sites=["a"])
    result = best(model, model.covered())
    assert (result.objective, result.count) == (pytest.approx(1), 1)
    model.mip += model.covered([2]) >= 0.1
    with pytest.raises(cflg.InfeasibleError, match="proven"):
        model.solve(threads=1)


def test_a_budget_that_buys_nothing_is_optimal_at_0(road):
    model = cflg.build_model(road, 1.1, share=0, costs="price")
    model.mip += model.cost <= 0.5
    assert best(model, model.covered()).objective == 0


def test_progress_speaks_of_the_maximum(road):
    model, seen = budgeted(road, 1, 2), []
    best(model, model.covered() + 1, progress=seen.append)
    assert (seen[-1].covered, seen[-1].upper_bound) == pytest.approx((5, 5), rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: setattr(m.mip, "objective", m.covered()), "objective gets worse"),
        (lambda m: m.mip.add_constr(m.covered() <= 3, "cap"), '"cap" limits covered weight'),
        (lambda m: m.mip.add_constr(m.covered([0]) == 3), "more is better"),
        (lambda m: m.mip.add_constr(m.covered([0]) >= m.covered([1])), "more is better"),
        (lambda m: m.covered(times=0), "times 0 must be a whole number"),
        (lambda m: m.covered(times=1.5), "times 1.5 must be a whole number"),
        (lambda m: m.covered(within=-1), 'within "-1" must be a positive'),
        (lambda m: m.covered("kind=nope"), "nope"),
        (lambda m: cflg.build_model(m.network, 2, share=2), 'share "2" must be from 0 to 1'),
        (lambda m: cflg.build_model(m.network, 2, share=0, method="rf"), "a share needs"),
        (lambda m: cflg.build_model(m.network, 2, method="rf").covered(), "only the open model"),
    ],
)
def test_what_covered_weight_cannot_do_says_why(road, change, message):
    model = cflg.build_model(road, 2, share=0)
    with pytest.raises(cflg.InputError, match=message):
        change(model)
        model.solve()


def test_the_exported_model_has_the_same_optimum(road, tmp_path):
    model = budgeted(road, 2.5, 2, sites="nodes", existing=["a"])
    result = best(model, model.covered() + model.covered(times=2) / 2)
    model.write(tmp_path / "model.lp")
    read = mip.Model(solver_name="cbc")
    read.verbose = 0
    read.read(str(tmp_path / "model.lp"))
    read.optimize()
    assert -read.objective_value == pytest.approx(result.objective)


@pytest.fixture(scope="module")
def town():
    return cflg.read(ROOT / "instances" / "town.txt")


@pytest.mark.parametrize(
    "rules", [{}, {"backup": 450}, {"capacity": 2000}, {"apart": 500}], ids=str
)
def test_a_town_is_near_its_bound_and_agrees_with_verify(town, rules):
    model = budgeted(town, 300, 10, **rules)
    model.mip.objective = mip.maximize(model.covered())
    result = model.solve(work_limit=1, threads=1)
    assert result.count == 10 and result.gap < (0.3 if "backup" in rules else 0.06)
    verdict = cflg.verify(town, result.facilities, 300, **rules)
    assert not verdict.too_close and result.objective == pytest.approx(result.covered)
    assert result.covered <= cflg.verify(town, result.facilities, 300).covered_weight * (1 + 1e-12)


RECIPES = {
    "closeness": lambda n, w: w @ (n[1] > 0) if n[3].all() else -math.inf,
    "expected": lambda n, w: w @ (1 - 0.3 ** n[1]),
    "bacop 1": lambda n, w: w @ (n[3] > 1) if n[3].all() else -math.inf,
    "bacop 2": lambda n, w: w @ (0.7 * (n[1] > 0) + 0.3 * (n[1] > 1)),
    "double standard": lambda n, w: (
        w @ (n[1] > 1) if n[3].all() and w @ (n[1] > 0) >= 0.4 * w.sum() else -math.inf
    ),
    "gradual": lambda n, w: w @ np.select([n[1] > 0, n[2] > 0, n[3] > 0], [1, 0.5, 0.2]),
    "worst ward": lambda n, w: min(w[z] @ (n[1][z] > 0) / w[z].sum() for z in np.s_[:5, 5:]),
}
"""Each recipe's value, from the facilities within 1, 2 and 3 radii of each home."""


@pytest.mark.parametrize("name", RECIPES)
def test_the_guides_recipes_match_enumeration(name):
    page = (ROOT / "docs" / "guide" / "models.md").read_text(encoding="utf-8")
    recipes = re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)[1:]
    rng, results = np.random.default_rng(1), []
    at, weights = np.cumsum(rng.uniform(0.6, 2.6, 12)), rng.integers(1, 20, 12)
    road = cflg.Network.from_edges([("a", "b", 25)])
    homes = [(0, x) for x in at]
    names = {"mip": mip, "radius": 1.3, "wards": [homes[:5], homes[5:]]}
    names["four_clinics"] = lambda: budgeted(
        road, 1.3, 4, demand=homes, sites=homes, weights=weights
    )
    names["maximise"] = lambda model, objective: results.append(best(model, objective))
    exec(dict(zip(RECIPES, recipes, strict=True))[name], names)
    away = abs(at[:, None] - at)
    values = [
        RECIPES[name]({k: (away[list(plan)] <= k * 1.3).sum(axis=0) for k in (1, 2, 3)}, weights)
        for plan in itertools.combinations_with_replacement(range(12), 4)
    ]
    assert results[0].objective == pytest.approx(max(values)) and max(values) > 0
