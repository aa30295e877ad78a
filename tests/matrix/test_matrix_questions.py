"""Every question on small matrices, against all the subsets of their sites."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import maximum_flow

import cflg
from cflg import InfeasibleError, InputError, Network

RUN = {"threads": 1, "time_limit": 60}
RADIUS = 5


class Case:
    """Random distances with gaps and zeros, which keep no triangle inequality."""

    def __init__(self, seed, rows=16, sites=8):
        self.rng = rng = np.random.default_rng(seed)
        self.distances = rng.integers(0, 14, (rows, sites)).astype(float)
        self.distances[rng.random((rows, sites)) < 0.15] = np.inf
        for turn in range(2):
            self.distances[np.arange(rows), (np.arange(rows) * (seed + 1) + turn) % sites] = (
                3 - turn
            )
        self.weights = rng.integers(0, 9, rows) * (1, 0.37)[seed % 2]
        self.network, self.sites = Network.from_matrix(self.distances), range(sites)
        self.subsets = [list(own) for n in range(sites + 1) for own in combinations(self.sites, n)]

    def nearest(self, chosen, delay=0):
        return (self.distances + delay)[:, chosen].min(axis=1, initial=np.inf)

    def covered(self, chosen):
        return self.weights[self.nearest(chosen) <= RADIUS].sum()

    def most(self, budget, existing=()):
        return max(self.covered([*own, *existing]) for own in self.subsets if len(own) <= budget)

    def fewest(self, holds, costs=None):
        costs = np.ones(len(self.sites)) if costs is None else costs
        return min((costs[own].sum() for own in self.subsets if holds(own)), default=None)


@pytest.fixture(params=range(4))
def case(request):
    return Case(request.param)


def chosen(result):
    return [facility.u for facility in result.facilities]


@pytest.mark.parametrize("existing", [[], [2]])
def test_the_fewest_sites(case, existing):
    result = cflg.solve(case.network, RADIUS, existing=existing, **RUN)
    fewest = case.fewest(lambda own: case.nearest(own + existing).max() <= RADIUS)
    assert (result.count, result.status) == (fewest, "optimal")
    assert result.covering_radius == case.nearest(chosen(result) + existing).max()


@pytest.mark.parametrize("existing", [[], [2]])
def test_the_most_coverage_for_each_budget(case, existing):
    scope = {"weights": case.weights, "existing": existing}
    for result in cflg.tradeoff(case.network, deltas=[RADIUS], facilities=range(6), **scope, **RUN):
        assert result.covered == pytest.approx(case.most(result.budget, existing))
        assert result.covered == pytest.approx(case.covered(chosen(result) + existing))
        assert result.status == "optimal"


def test_a_share(case):
    result = cflg.solve(case.network, RADIUS, share=0.8, weights=case.weights, **RUN)
    fewest = case.fewest(lambda own: case.covered(own) >= 0.8 * case.weights.sum() - 1e-9)
    assert (result.count, result.lower_bound) == (fewest, fewest)


@pytest.mark.parametrize("budget", [0, 1, 2])
def test_closing(case, budget):
    scope = {"weights": case.weights, "existing": [0, 1, 2, 3], "sites": [4, 5, 6, 7]}
    result = cflg.max_coverage(case.network, RADIUS, budget, close=2, **scope, **RUN)
    plans = (own for own in case.subsets if sum(n < 4 for n in own) == 2 >= len(own) - budget)
    assert result.covered == pytest.approx(max(map(case.covered, plans)))
    assert result.status == "optimal"


def test_the_least_radius(case):
    result = cflg.min_radius(case.network, 3, **RUN)
    least = min(case.nearest(own).max() for own in case.subsets if len(own) == 3)
    assert (result.radius, result.status) == (least, "optimal")


def test_costs_radii_and_backup(case):
    costs, radii = case.rng.integers(1, 9, 8), case.rng.integers(3, 9, 16)
    result = cflg.solve(case.network, RADIUS, costs=costs, delta_by=radii, backup=9, **RUN)

    def holds(own):
        is_backed = (case.distances[:, own] <= 9).sum(axis=1).min() >= 2
        return is_backed and (case.nearest(own) <= radii).all()

    assert (result.cost, result.status) == (case.fewest(holds, costs), "optimal")


def test_capacities_go_by_column_for_existing_facilities_too(case):
    capacity = case.rng.integers(2, 7, 8)
    scope = {"existing": [3], "sites": [0, 1, 2, 4, 5, 6, 7], "capacity": capacity}
    result = cflg.solve(case.network, RADIUS, **scope, **RUN)

    def holds(own):
        arcs, own = np.zeros((26, 26), np.int32), sorted({*own, 3})
        arcs[24, :16], arcs[:16, 16:24] = 1, case.distances <= RADIUS
        arcs[16 + np.array(own), 25] = capacity[own]
        return maximum_flow(sparse.csr_array(arcs), 24, 25).flow_value == 16

    assert (result.count, result.status) == (case.fewest(holds), "optimal")


def test_delays_go_by_column(case):
    delay = case.rng.integers(0, 3, 8)
    result = cflg.solve(case.network, RADIUS, existing=[2], delay=delay, **RUN)
    assert result.count == case.fewest(lambda own: case.nearest([*own, 2], delay).max() <= RADIUS)
    assert result.covering_radius == case.nearest([*chosen(result), 2], delay).max()
    least = min(case.nearest(own, delay).max() for own in case.subsets if len(own) == 3)
    assert cflg.min_radius(case.network, 3, delay=delay, **RUN).radius == least


def test_a_budget_of_money_with_a_floor_for_each_zone(case):
    costs, side = case.rng.integers(1, 6, 8), np.arange(16) % 2
    demand = pd.DataFrame({"side": side, "people": case.weights})
    scope = {"demand": demand, "weights": "people", "costs": costs, "by": "side", "zone_share": 0.3}
    result = cflg.max_coverage(case.network, RADIUS, max_cost=5, **scope, **RUN)

    def holds(own):
        by_side = np.bincount(side, case.weights * (case.nearest(own) <= RADIUS))
        return costs[own].sum() <= 5 and (by_side >= 0.3 * np.bincount(side, case.weights)).all()

    assert result.covered == pytest.approx(max(map(case.covered, filter(holds, case.subsets))))
    assert result.status == "optimal"


def test_two_plans_side_by_side(case):
    first = cflg.max_coverage(case.network, RADIUS, 1, weights=case.weights, **RUN)
    shares = [plan["share"] for plan in cflg.compare(case.network, [first, [0, 1]]).plans]
    assert shares == pytest.approx(
        np.array([case.most(1), case.covered([0, 1])]) / case.weights.sum()
    )


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_larger_optima_agree_with_another_solver(solver):
    rng = np.random.default_rng(5)
    distances, weights = rng.uniform(0, 40, (60, 30)), rng.integers(1, 99, 60)
    covers, network = 1.0 * (distances <= RADIUS), Network.from_matrix(distances)
    is_site, run = np.arange(90) < 30, {"solver": solver, "threads": 1, "work_limit": 30}
    rows = [
        LinearConstraint(np.hstack([covers, -np.eye(60)]), 0),
        LinearConstraint(is_site, 0, 7),
    ]
    settings = {"bounds": Bounds(0, 1), "options": {"mip_rel_gap": 0}}
    most = -milp(
        np.r_[np.zeros(30), -weights], integrality=is_site, constraints=rows, **settings
    ).fun
    result = cflg.max_coverage(network, RADIUS, 7, weights=weights, **run)
    assert (result.covered, result.upper_bound) == (round(most), round(most))
    assert result.solver_ran
    reached = LinearConstraint(covers[covers.any(axis=1)], 1)
    fewest = round(milp(np.ones(30), integrality=1, constraints=reached, **settings).fun)
    result = cflg.solve(network, RADIUS, skip_unreachable=True, **run)
    assert (result.count, result.lower_bound) == (fewest, fewest)


def test_a_work_limit_repeats_and_no_time_still_gives_a_plan():
    network = Network.from_matrix(np.random.default_rng(0).uniform(0, 200, (600, 300)))
    first, second = (
        cflg.max_coverage(network, RADIUS, 20, work_limit=0.05, threads=1) for _ in "ab"
    )
    assert (chosen(first), first.upper_bound) == (chosen(second), second.upper_bound)
    assert cflg.max_coverage(network, RADIUS, 20, time_limit=0).count == 20
    assert cflg.solve(network, 20, time_limit=0).covering_radius <= 20


def test_the_open_model(case):
    model = cflg.build_model(case.network, RADIUS)
    model.mip += model.count([0, 1, 2]) <= 1
    fewest = case.fewest(
        lambda own: case.nearest(own).max() <= RADIUS and sum(n < 3 for n in own) < 2
    )
    if fewest is None:
        with pytest.raises(InfeasibleError):
            model.solve(**RUN)
    else:
        assert model.solve(**RUN).count == fewest


def test_no_route_passes_through_a_third_point():
    frame = pd.DataFrame([[0, 1, np.nan], [1, 0, 1], [np.nan, 1, np.nan]], list("abc"), list("abc"))
    network = Network.from_matrix(frame)
    assert [place.u for place in cflg.verify(network, ["a"], 10).uncovered] == ["demand c"]
    assert cflg.verify(network, ["c"], 10).covered_weight == 1  # Not even itself, with no entry.
    with pytest.raises(InfeasibleError, match="from every site: demand c"):
        cflg.solve(network, 10, sites=["a"])
    assert cflg.solve(network, 10, sites=["a"], skip_unreachable=True, **RUN).count == 1


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"direction": "to"}, "direction"),
        ({"max_snap": 5}, "max_snap"),
        ({"access": True}, "access"),
        ({"apart": 3}, "apart"),
        ({"method": "rf"}, 'the method "rf"'),
        ({"proof": "cover.proof"}, "a proof"),
    ],
)
def test_what_needs_streets_is_refused_by_name(options, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"{name} needs streets"):
        cflg.solve(Case(0).network, RADIUS, **options)
