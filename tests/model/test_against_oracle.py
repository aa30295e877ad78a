"""Seeded cases. scripts/check_rules.py runs many more."""

import math

import pytest
from rules_oracle import (
    fault,
    junction_case,
    long_path,
    optimum,
    random_case,
    street_grid,
    travel_case,
)

SETTINGS = {"time_limit": 120, "threads": 1}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rule", ["costs", "delta_by", "backup", "capacity"])
def test_each_rule_alone(rule, seed):
    assert fault(random_case(seed, (rule,)), **SETTINGS) is None


@pytest.mark.parametrize("seed", [*range(25), 71, 82, 84, 104])
def test_quotas_costs_and_variables(seed):
    assert fault(random_case(seed, ("costs",), rows=True), **SETTINGS) is None


@pytest.mark.parametrize("seed", [*range(25), 72, 80, 99])
def test_everything_together(seed):
    assert fault(random_case(seed, rows=True), **SETTINGS | {"threads": 2}) is None


@pytest.mark.parametrize("seed", [*range(30), 1116, 1810])
def test_junctions_and_edges_of_no_length(seed):
    assert fault(junction_case(seed), **SETTINGS) is None


@pytest.mark.parametrize("seed", [*range(40), 95, 549, 795, 833])
def test_delay_access_and_spacing(seed):
    assert fault(travel_case(seed), **SETTINGS) is None


@pytest.mark.parametrize("seed", range(8))
def test_on_highs(seed):
    assert fault(random_case(seed, rows=True), "highs", **SETTINGS) is None


@pytest.mark.parametrize("case", [long_path(0), long_path(1), street_grid(0)])
def test_large_cases(case):
    assert fault(case, **SETTINGS) is None


def test_the_cases_include_both_outcomes():
    optima = [optimum(random_case(seed, ("costs",), rows=True)) for seed in range(25)]
    assert 3 <= optima.count(math.inf) <= 20
