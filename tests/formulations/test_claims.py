"""The solvers' claims about the models, against the oracle, where a false one would hurt."""

import numpy as np
import pytest
from oracle import optimum

import cflg
from cflg.formulations.calls import call_solver, judge
from cflg.milp.editable import from_mip
from cflg.run import Run


def case(seed):
    rng = np.random.default_rng(seed)
    edges = [(*rng.integers(5, size=2).tolist(), int(rng.integers(1, 7))) for _ in range(6)]
    return cflg.Network.from_edges(edges), optimum(edges, 2)


@pytest.mark.parametrize("method", ["rf", "lefpad"])
def test_a_start_one_above_the_optimum_gives_no_false_bound(method, solver, solvers):
    for seed in range(5):
        network, best = case(seed)
        worse = cflg.build_model(network, 2, method=method)
        worse.mip += worse.mip.objective >= best + 1
        run, program = Run(solver=solver), worse._formulation.program
        start = call_solver(solvers["cbc"], from_mip(worse.mip), run).values
        assert program.cost @ start == pytest.approx(best + 1)
        assert judge(call_solver(solvers[solver], program, run, start), run) == (best, ()), seed


def test_a_changed_model_is_infeasible_only_below_the_optimum(solver):
    for seed in range(5):
        network, best = case(seed)
        model = cflg.build_model(network, 2, method="rf", solver=solver)
        model.mip += model.mip.objective <= best
        assert model.solve(threads=1).lower_bound == best, seed
        model.mip += model.mip.objective <= best - 1
        with pytest.raises(cflg.InfeasibleError):
            model.solve(threads=1)


def test_a_run_that_may_stop_at_any_gap_gives_no_false_bound(solver):
    for seed in range(3):
        network, best = case(seed)
        result = cflg.solve(network, 2, method="rf", solver=solver, gap=0.5, threads=1)
        assert result.lower_bound <= best <= result.count, seed
        assert (result.gap <= 0.5, result.notes) == (True, ()), seed
