import math
import signal
from dataclasses import replace

import mip
import numpy as np
import pytest
import shapely
from commands import PATH8
from commands import cflg as command
from rules_oracle import street_grid
from scipy import sparse

import cflg
from cflg.engine.model.weighting import WeightingSearch
from cflg.experiments.generate import street_network
from cflg.setcover.instance import SetCover


@pytest.fixture(scope="module")
def town():
    network = street_network(1500, 0)
    return network, 3 * network.lengths.mean()


def quota(town):
    network, delta = town
    model = cflg.build_model(network, delta, costs=2 + np.arange(network.edge_count) % 3)
    model.mip += model.count(range(100)) >= 20
    return model


def test_an_unchanged_model_is_the_default_method(road):
    model = cflg.build_model(road, 2)
    result = model.solve()
    assert isinstance(model, cflg.Model)
    assert (result.count, result.cost, result.status, result.scope) == (
        3,
        3,
        "optimal",
        "continuous",
    )
    assert model.count("kind=side").x == 2


def test_a_quota_may_force_facilities_that_cover_nothing(road):
    model = cflg.build_model(road, 2, demand=[(0, 0)])
    model.mip += model.count([2]) >= 4
    result = model.solve()
    assert sorted(facility.edge for facility in result.facilities) == [0, 2, 2, 2, 2]
    assert (result.lower_bound, result.scope) == (5, "custom")


def test_a_junction_counts_for_the_edge_that_it_is_recorded_on(road):
    model = cflg.build_model(road, 4, demand=[0, 1])
    model.mip += model.count([0]) == 0
    assert [(f.edge, f.offset) for f in model.solve().facilities] == [
        (1, pytest.approx(0, abs=1e-8))
    ]


def test_points_can_be_counted_among_continuous_sites(road):
    model = cflg.build_model(road, 2)
    model.mip += model.count(["b", (2, 1.5)]) >= 2
    result = model.solve()
    assert (result.count, result.status) == (5, "optimal")
    spots = {(0, 4), (1, 0), (2, 1.5)}
    assert sum((f.edge, f.offset) in spots for f in result.facilities) >= 2


def test_a_polygon_counts_up_to_its_border(frame):
    network = cflg.Network.from_geodataframe(frame.iloc[:1])
    area = shapely.box(499_990, 5e6 - 10, 500_150, 5e6 + 10)
    model = cflg.build_model(network, 250.2)
    assert model.solve().count == 2
    model.mip += model.count(area) >= 1
    result = model.solve()
    assert (result.count, result.status) == (3, "optimal")
    assert result.to_geodataframe().intersects(area.buffer(1e-6)).any()


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_any_linear_objective_and_the_values_of_variables(road, solver):
    model = cflg.build_model(road, 2, solver=solver)
    short, depot = model.mip.add_var("short"), model.mip.add_var("depot", var_type=mip.BINARY)
    model.mip += model.count([0]) + short >= 3.5
    model.mip += model.count([1]) <= 9 * depot
    model.mip.objective = 2 * model.count([0]) + 0.75 * short + 10 * depot - 7
    result = model.solve()
    assert (model.count([0]).x, short.x, depot.x) == (2, 1.5, 0)
    assert (result.cost, result.status) == (pytest.approx(-1.875), "optimal")
    assert result.cost - 1e-5 <= result.lower_bound <= result.cost


def test_an_objective_may_reward_facilities(road):
    model = cflg.build_model(road, 2)
    model.mip += model.count() <= 6
    model.mip.objective = -1 * model.count([1])
    result = model.solve()
    assert (result.cost, result.lower_bound, result.count) == (-4, -4, 6)


def test_a_row_on_the_cost_is_a_budget(road):
    model = cflg.build_model(road, 2, costs="price")
    model.mip += model.cost <= 11
    model.mip.objective = -1 * model.count()
    assert model.solve().count == 6


def test_with_nothing_to_cover_only_the_rows_count(road):
    model = cflg.build_model(road, 20, existing=["a"])
    model.mip += model.count([1]) >= 2
    assert (model.solve().count, model.count([1]).x) == (2, 2)


def test_infeasible_is_proven(road):
    model = cflg.build_model(road, 2)
    model.mip += model.count() <= 2
    with pytest.raises(cflg.InfeasibleError, match="proven that no plan"):
        model.solve()


def test_a_town_is_proven_infeasible_by_the_duals(town):
    model = cflg.build_model(*town)
    model.mip += model.count() <= 30
    with pytest.raises(cflg.InfeasibleError):
        model.solve(work_limit=5)


def test_no_plan_in_time_is_not_infeasible(town):
    with pytest.raises(cflg.CflgError, match="before any plan was found") as caught:
        quota(town).solve(work_limit=0)
    assert type(caught.value) is cflg.CflgError


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: setattr(m.mip, "objective", -1 * m.count([0])), "unbounded.*facilities"),
        (lambda m: m.mip.add_var("gain", obj=-1), "unbounded.*gain"),
        (lambda m: setattr(m.mip, "objective", mip.maximize(m.count())), "unbounded.*facilities"),
        (lambda m: m.mip.add_sos([(m.mip.add_var(), 1)], 1), "special ordered"),
        (lambda m: m.mip.optimize(), r"call model.solve\(\)"),
        (lambda m: m.variables, "model.count"),
        (lambda m: m.mip.add_constr(m.count() >= 1e9), "1e\\+09 facilities"),
        (lambda m: m.count("kind=nope"), "nope"),
    ],
)
def test_what_cannot_be_solved_says_why(road, change, message):
    model = cflg.build_model(road, 2)
    with pytest.raises(cflg.InputError, match=message):
        change(model)
        model.solve()


def test_a_second_solve_starts_from_the_first(town):
    model = quota(town)
    first = model.solve(work_limit=2, threads=1)
    model.mip += model.count() <= first.count + 5
    again = model.solve(work_limit=0.01, threads=1)
    assert again.cost <= first.cost
    assert again.lower_bound > 0.95 * first.lower_bound


def test_a_work_limit_repeats_and_progress_has_the_cost(town):
    seen = []
    results = [quota(town).solve(work_limit=1, threads=1, progress=seen.append) for _ in range(2)]
    assert results[0].facilities == results[1].facilities
    assert (seen[-1].cost, seen[-1].gap) == (results[1].cost, results[1].gap)
    assert sum(facility.edge < 100 for facility in results[0].facilities) >= 20


def test_a_gap_ends_the_run(town):
    result = quota(town).solve(gap="20%", time_limit=300)
    assert result.stopped_by == "gap"
    assert 0 < result.gap <= 0.2


def test_ctrl_c_returns_the_best_plan(town):
    sent = []

    def interrupt(progress):
        if progress.cost is not None and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    result = quota(town).solve(time_limit=300, progress=interrupt)
    assert result.stopped_by == "interrupt"
    assert cflg.verify(town[0], result, town[1]).covered


@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize("reader", ["cbc", "highs"])
@pytest.mark.parametrize("method", ["auto", "f"])
def test_any_name_exports_to_a_file_that_solvers_read(road, tmp_path, ending, reader, method):
    model = cflg.build_model(road, 2, method=method)
    names = "open[1, 2]", "open[1; 2]", "2nd", "end", "e1", "größe", "inf"
    own = [model.mip.add_var(name, var_type=mip.BINARY) for name in names]
    model.mip += model.count() - mip.xsum(own[:4]) >= 0, "at least five"
    model.mip += mip.xsum(own) >= 7, "count"
    if method == "auto":
        model.mip.objective = model.count() + 0.5
    cost = model.solve().cost
    model.write(path := tmp_path / f"model{ending}")
    assert ("relaxation" if method == "auto" else "model f") in path.read_text().splitlines()[0]
    other = mip.Model(solver_name=reader)
    other.verbose = 0
    other.read(str(path))
    other.optimize()
    assert other.objective_value == pytest.approx(cost) == 4 + 0.5 * (method == "auto")


def test_export_writes_the_relaxation_and_spares_its_input(tmp_path):
    network = tmp_path / "net.lp"
    network.write_bytes(PATH8.read_bytes())
    export = "export", network, "--delta", 1.2, "--method"
    assert "an input" in command(*export, "f", "--output", network).stderr
    assert network.read_bytes() == PATH8.read_bytes()
    assert command(*export, "auto", "--backup", 3, "--output", tmp_path / "a.lp").exit_code == 0
    assert ">= 2.0" in (tmp_path / "a.lp").read_text()


def test_a_papers_model_counts_only_everything(road):
    model = cflg.build_model(road, 2, method="f")
    with pytest.raises(cflg.InputError, match='use method "auto"'):
        model.count([0])


def test_the_result_is_an_ordinary_one(tmp_path):
    case = street_grid(0, side=3)
    model = cflg.build_model(case.network, case.delta, **case.scope)
    model.mip.objective = model.cost + 0.25 * model.count([0, 1])
    result = model.solve()
    result.write(tmp_path / "plan.json")
    assert cflg.verify(case.network, tmp_path / "plan.json").covered
    assert len(result.to_dataframe()) == result.count
    assert "costs less" in result.summary()


@pytest.mark.parametrize("seed", range(10))
def test_the_weighting_search_against_enumeration(seed, halt):
    rng = np.random.default_rng(seed)
    columns, need = (rng.random((12, 15)) < 0.45).astype(np.int8), rng.integers(1, 3, 15)
    columns[:2], cost, side = 1, rng.integers(1, 9, 12) + 20.0 * (np.arange(12) < 2), rng.random(12)
    every = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    is_plan = (every @ columns >= need).all(axis=1) & (every @ side >= 2)
    cover = SetCover.of(sparse.csr_array(columns), 0 * cost, np.ones(15))
    search = WeightingSearch(replace(cover, cost=cost, need=need), np.arange(0), rng)
    search.constrain(sparse.csr_array(side[None]), np.array([2.0]), np.ones(1))
    best = math.inf
    while search.seek(best - 0.5, 3_000_000, halt)[0]:
        assert is_plan[(1 << search.chosen).sum()]
        best = search.cost
    assert best == (every @ cost)[is_plan].min()
