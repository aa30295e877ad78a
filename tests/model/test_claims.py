"""Nothing in a user's python-mip model gives a false claim, or is silently ignored."""

import math

import mip
import pytest
from scale_oracle import ScaledCase, outcome
from solvers import SOLVERS

import cflg
from cflg.formulations import solving
from cflg.milp import Answer

ROAD = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 4)])


@pytest.fixture(params=SOLVERS)
def model(request):
    return cflg.build_model(ROAD, 3, solver=request.param)


def test_large_costs(model):
    grant, earned = model.mip.add_var(), model.mip.add_var(var_type=mip.BINARY)
    model.mip += grant <= 2e10 * earned
    model.mip += model.count([0]) >= 2 * earned
    model.mip.objective = 1e10 * model.count() - grant
    result = model.solve()
    assert (result.status, result.cost, grant.x) == ("optimal", 1e10, 2e10)
    assert result.lower_bound <= 1e10


@pytest.mark.parametrize("size", [1e-9, 1e12])
def test_a_variable_in_any_unit(model, size):
    own = model.mip.add_var()
    model.mip += size * own >= model.count()
    result = model.solve()
    assert (result.status, result.count) == ("optimal", 2)
    assert own.x * size >= 2 - 1e-9


def test_a_tiny_constraint_binds(model):
    own = model.mip.add_var(ub=1)
    model.mip += 1e-9 * model.count() + 1e-9 * own >= 4e-9
    assert model.solve().count == 3


@pytest.mark.parametrize("seed", range(15))
def test_scaled_cases_against_the_oracle(seed):
    found = outcome(seed, SOLVERS[seed // 5 % len(SOLVERS)], time_limit=120, threads=1)
    assert found in ("optimal", "infeasible", "bounded", "refused")


def test_an_objective_that_cancels_to_nothing_ends_at_the_solvers_tolerance(model):
    own = model.mip.add_var()
    model.mip += own >= model.count()
    model.mip.objective = own - 2
    result = model.solve(time_limit=300)
    assert (result.cost, result.status, result.stopped_by) == (0, "feasible", "tolerance")
    assert -1e-7 < result.lower_bound <= 0
    assert "too close for a solver" in result.summary()


@pytest.mark.parametrize("costs", [[1e-9, 1e12], [1e-9, 3e-9], [1e12, 3e12]])
def test_costs_of_any_size(costs):
    result = cflg.build_model(ROAD, 3, costs=costs).solve()
    assert (result.status, result.cost) == ("optimal", sum(costs))


def test_a_big_m_at_the_limit_gives_no_false_optimum(monkeypatch):
    drawn = ScaledCase._power
    monkeypatch.setattr(ScaledCase, "_power", lambda *span: (drawn(*span), 1e6)[span[1] == 3])
    for seed in (1332, 1512, 1567, 1582):
        for solver in SOLVERS:
            assert outcome(seed, solver, time_limit=120, threads=1) == "optimal"


def test_an_empty_constraint_binds_at_any_size(model):
    model.mip += 0 * model.count() >= 1e-8
    with pytest.raises(cflg.InfeasibleError):
        model.solve()


def test_the_constant_of_the_objective_counts(model):
    model.mip.objective = model.count()
    model.mip.objective_const = 100
    assert model.solve().cost == 102


@pytest.mark.parametrize("method", ["auto", "f"])
def test_the_mip_tells_of_the_last_solve(method):
    model = cflg.build_model(ROAD, 3, method=method)
    model.solve()
    own = model.mip
    assert (own.objective_value, own.objective_bound, own.gap, own.num_solutions) == (2, 2, 0, 1)
    assert own.status == mip.OptimizationStatus.OPTIMAL
    own += model.count() <= 1
    with pytest.raises(cflg.InfeasibleError):
        model.solve()
    assert own.status == mip.OptimizationStatus.LOADED


def test_a_constraint_has_its_slack(model):
    row = model.mip.add_constr(model.count() <= 5)
    model.solve()
    assert row.slack == 3


@pytest.mark.parametrize("method", ["auto", "f"])
def test_a_cutoff_and_the_settings_are_used(method):
    model = cflg.build_model(ROAD, 3, method=method)
    model.mip.seed, model.mip.threads, model.mip.cutoff, model.mip.verbose = 7, -1, 2, 0
    assert (model.solve().seed, model.solve(seed=3).seed) == (7, 3)
    model.mip.cutoff = 1.5
    with pytest.raises(cflg.InfeasibleError):
        model.solve()


def test_a_papers_model_takes_a_start(monkeypatch):
    monkeypatch.setattr(solving, "call_solver", lambda *_: Answer("unknown"))
    model = cflg.build_model(ROAD, 3, method="f")
    model.mip.optimize()
    model.mip.start = [(each, 1) for each in model.mip.vars if each.obj and each.x > 0.5]
    result = model.solve()
    assert (result.count, result.fell_back) == (2, False)
    model.mip.start = model.mip.start[:1]
    with pytest.raises(cflg.InputError, match="start is no solution"):
        model.solve()


def foreign():
    return cflg.build_model(ROAD, 3).count()


def removed(model):
    model.mip.remove(variable := model.mip.add_var())
    return variable


def binary(model):
    return model.mip.add_var("depot", var_type=mip.BINARY)


@pytest.mark.parametrize("method", ["auto", "f"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.mip.add_constr(foreign() >= 3, "quota"), '"quota" has .* another model'),
        (lambda m: m.mip.add_constr(m.count() + foreign() >= 3), "another model"),
        (lambda m: setattr(m.mip, "objective", foreign()), "objective has .* another model"),
        (lambda m: m.mip.add_constr(removed(m) >= 3), "removed"),
        (lambda m: m.mip.add_constr(1e-13 * binary(m) >= 0, "tiny"), '"tiny".* 1e-13 of "depot"'),
        (lambda m: m.mip.add_constr(math.nan * m.count() >= 0), "nan of"),
        (lambda m: m.mip.add_constr(m.count() <= math.inf), "its constant"),
        (lambda m: m.mip.add_constr(m.count() <= 1e12 * binary(m), "big"), '"big".* of 1e\\+12'),
        (lambda m: m.mip.add_var("own", ub=math.nan), 'bound of the variable "own"'),
        (lambda m: m.mip.add_lazy_constr(m.count() >= 3), "lazy constraints"),
        (lambda m: setattr(m.mip, "cuts_generator", mip.ConstrsGenerator()), "generators"),
        (lambda m: m.mip.add_cut(m.count() >= 3), "cuts"),
        (lambda m: setattr(m.mip.add_constr(m.count() >= 1), "expr", m.count() >= 3), "remove it"),
        (lambda m: setattr(binary(m), "branch_priority", 1), "priorities"),
        (lambda m: setattr(m.mip, "max_nodes", 5), "cannot use mip.max_nodes"),
    ],
)
def test_what_cannot_be_used_is_refused(method, change, message):
    model = cflg.build_model(ROAD, 3, method=method)
    with pytest.raises(cflg.InputError, match=message):
        change(model)
        model.solve()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: setattr(m.mip, "start", [(binary(m), 1)]), "cannot use mip.start"),
        (lambda m: m.mip.clear(), "build another model"),
    ],
)
def test_what_the_open_model_cannot_use_is_refused(model, change, message):
    with pytest.raises(cflg.InputError, match=message):
        change(model)
        model.solve()


def test_a_setting_that_is_put_back_is_no_longer_refused(model):
    before, model.mip.max_nodes = model.mip.max_nodes, 5
    model.mip.max_nodes = before
    assert model.solve().count == 2


def test_writing_the_mip_says_that_the_covering_is_left_out(model, tmp_path):
    model.mip += model.count() >= 1
    with pytest.warns(UserWarning, match=r"leaves out the covering.*model\.write"):
        model.mip.write(str(tmp_path / "own.lp"))
    assert (tmp_path / "own.lp").exists()
