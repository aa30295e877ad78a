"""The search under rules on networks that are large enough for districts, and its flow."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

import cflg
from cflg.engine.model import primal
from cflg.engine.model.capacity import Supply
from cflg.engine.model.flow import Flow
from cflg.engine.model.restricted import RestrictedProblem
from cflg.experiments.generate import grid_network, street_network

GO = np.zeros(1, dtype=bool)
TOWN = street_network(600, 0)
DELTA = 2 * TOWN.lengths.mean()


def most_served(limits, capacity, weight):
    facilities, cells = limits.shape
    arcs = np.zeros((facilities + cells + 2,) * 2, dtype=np.int32)
    arcs[-2, :facilities], arcs[facilities:-2, -1] = capacity, weight
    arcs[:facilities, facilities:-2] = limits
    return maximum_flow(sparse.csr_array(arcs), len(arcs) - 2, len(arcs) - 1).flow_value


@pytest.mark.parametrize("has_limits", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_flow_stays_maximal_as_facilities_come_and_go(seed, has_limits):
    rng = np.random.default_rng(seed)
    weight, capacity = rng.integers(1, 9, 60), rng.integers(0, 40, 25)
    reaches = rng.random((25, 60)) < 0.15
    limits = reaches * (rng.integers(1, 9, reaches.shape) if has_limits else 99)
    reach = sparse.csr_array(1.0 * limits if has_limits else reaches.astype(np.int8))
    flow = Flow.of(reach, 1.0 * capacity, 1.0 * weight)
    for _ in range(8):
        is_open = rng.random(25) < 0.6
        flow.solve(1.0 * is_open, GO)
        cell, facility, amount = flow.served()
        assert amount.sum() == most_served(limits, capacity * is_open, weight)
        assert (np.bincount(facility, amount, 25) <= capacity * is_open).all()
        assert np.array_equal(np.bincount(cell, amount, 60) + flow.unserved, weight)


@pytest.mark.parametrize("seed", range(5))
def test_the_short_sets_lack_all_that_a_maximum_flow_does(seed):
    rng = np.random.default_rng(seed)
    weight, capacity = rng.integers(1, 9, 60), rng.integers(1, 25, 25)
    limits = (rng.random((25, 60)) < 0.08) * weight
    supply = Supply(sparse.csr_array(1.0 * limits), 1.0 * capacity, 1.0 * weight, 2)
    rows, side = supply.cuts(supply.short_sets(np.ones(23), 1, GO)[0])
    lack = (side - rows.sum(axis=1)) * supply.unit
    assert lack.min() > 0
    assert lack.sum() == pytest.approx(weight.sum() - most_served(limits, capacity, weight))


@pytest.mark.parametrize(
    "rules",
    [
        {"backup": 1.5 * DELTA},
        {"capacity": 500, "existing": [(3, 1.0), (300, 2.0)]},
        {"costs": 2 + np.arange(600) % 3, "apart": 0.4 * DELTA},
    ],
    ids=["backup", "capacity", "apart"],
)
def test_districts_combine_into_plans(monkeypatch, rules):
    monkeypatch.setattr(primal, "_WHOLE", (0, 0))
    monkeypatch.setattr(primal, "_SIZES", ((8, 20), (8, 20)))
    improve, costs = primal.RestrictedSearch._improve_districts, []

    def checked(search, restricted, whole):
        yield from improve(search, restricted, whole)
        points = restricted.pieces.lift(search.current)
        assert search.incumbent.instance.valuation.is_valid(points)
        assert np.count_nonzero(points.edge < 60) >= 12
        costs.append(restricted.pieces.cost[search.current.edge].sum())

    monkeypatch.setattr(primal.RestrictedSearch, "_improve_districts", checked)
    model = cflg.build_model(TOWN, DELTA, **rules)
    model.mip += model.count(range(60)) >= 12
    result = model.solve(work_limit=2, threads=1)
    assert not result.notes
    assert len(costs) > 2
    assert result.cost <= costs[-1] < costs[0]


def test_a_long_radius_beside_a_short_one_gets_few_rows(monkeypatch):
    exact, left_out = RestrictedProblem._exact, []

    def noted(restricted, *arguments):
        left_out.append(
            sum(len(each.pieces) for each in restricted.left_out)
            / restricted.pieces.graph.edge_count
        )
        return exact(restricted, *arguments)

    monkeypatch.setattr(RestrictedProblem, "_exact", noted)
    plain = cflg.solve(TOWN, DELTA, work_limit=1, threads=1)
    result = cflg.solve(TOWN, DELTA, backup=10 * DELTA, work_limit=1, threads=1)
    assert left_out[-1] > 0.8
    assert result.count <= 1.05 * plain.count


def test_a_tiny_capacity_stacks_thousands_of_facilities():
    result = cflg.solve(grid_network(1, 8), 1, capacity=0.0005, work_limit=30, threads=1)
    assert (result.count, result.status) == (14_000, "optimal")
