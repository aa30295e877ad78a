import math
from dataclasses import replace

import pytest
from coverage_oracle import finished, random_case

from cflg.engine.coverage import upper_bound
from cflg.engine.coverage.curve import Budgets
from cflg.engine.coverage.reduction import reduce_weighted
from cflg.engine.coverage.upper_bound import UpperBounder
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.scheduler import Scheduler
from cflg.milp import Answer, Solver
from cflg.run import Run

SEEDS = [0, 2, 3, 5, 6, 8, 9, 10, 11, 13, 15, 16]


@pytest.fixture(scope="module", params=["cbc", "highs"])
def solver(request):
    with Solver(request.param) as solver:
        yield solver


def prepared(seed, budget):
    """A bound's task with a plan of one facility and rough multipliers, and the best gain."""
    case = random_case(seed)
    weighted = replace(reduce_weighted(case.problem), reachable=math.inf)
    incumbent = Incumbent(
        Instance(case.problem, Budgets([budget], weighted, 0.0)), Scheduler(Run())
    )
    bounder = UpperBounder(incumbent)
    finished(bounder.descent.finish(1))
    line = finished(bounder.relaxation.improve(budget, refine=False))
    return bounder, line, case.most(budget) - case.served


@pytest.mark.parametrize("seed", SEEDS)
def test_any_multipliers_bound_every_budget(seed):
    case, (bounder, _, _) = random_case(seed), prepared(seed, 2)
    relaxation, most = bounder.relaxation, {budget: case.most(budget) for budget in (1, 2, 4)}
    for attempt in range(6):
        if attempt % 3 == 0:
            relaxation.multipliers = bounder.descent.rng.random(len(relaxation.multipliers))
        line = finished(relaxation.improve(2, refine=attempt > 2))
        assert all(case.served + line.at(budget) >= most[budget] - 1e-7 for budget in most)


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_solver_alone_finds_and_proves_the_most(seed, on_grid, solver, monkeypatch):
    if not on_grid:
        monkeypatch.setattr(upper_bound, "half_unit", lambda *_: None)
    bounder, line, most = prepared(seed, 2)
    monkeypatch.setattr(bounder.incumbent.solvers.shared, "solve", solver.solve)
    finished(bounder._solve(2, line, 60))
    assert not bounder.incumbent.notes
    assert bounder.goal.gain[0] == pytest.approx(most, rel=1e-7)
    assert most * (1 - 1e-9) <= bounder.goal.upper[0] <= most * (1 + 9e-7)


@pytest.mark.parametrize("claim", ["infeasible", "failed", "too low"])
def test_a_claim_that_a_known_plan_disproves_is_discarded(claim, monkeypatch):
    bounder, line, _ = prepared(10, 2)
    answer = Answer("optimal", bound=-5000.0)
    answer = answer if claim == "too low" else replace(answer, status=claim, bound=math.inf)
    monkeypatch.setattr(bounder.incumbent.solvers.shared, "solve", lambda *_, **__: answer)
    finished(bounder._solve(2, line, 60))
    assert bounder.goal.upper[0] == math.inf
    assert "went on without that step" in bounder.incumbent.notes[0]
