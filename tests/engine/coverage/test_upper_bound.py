import math
from dataclasses import replace

import pytest
from coverage_oracle import finished, random_case

from cflg.engine.coverage import upper_bound
from cflg.engine.coverage.desk import Desk
from cflg.engine.coverage.goals import Budgets
from cflg.engine.coverage.upper_bound import Prover
from cflg.milp import Answer, Solver
from cflg.prepare.weighted import weigh
from cflg.run import Run

SEEDS = [0, 2, 3, 5, 6, 8, 9, 10, 11, 13, 15, 16]


@pytest.fixture(scope="module", params=["cbc", "highs"])
def solver(request):
    with Solver(request.param) as solver:
        yield solver


def prepared(seed, budget):
    """A prover that knows a plan of one facility and the first, rough prices. And the best gain."""
    case = random_case(seed)
    desk = Desk(weigh(case.problem), Budgets([budget], 0.0, math.inf, False, 0.0), Run())
    prover = Prover(desk)
    finished(prover.polisher.finish(1))
    line = finished(prover.pricing.improve(budget, refine=False))
    return prover, line, case.most(budget) - case.served


@pytest.mark.parametrize("seed", SEEDS)
def test_any_prices_bound_every_budget(seed):
    case, (prover, _, _) = random_case(seed), prepared(seed, 2)
    pricing, most = prover.pricing, {budget: case.most(budget) for budget in (1, 2, 4)}
    for attempt in range(6):
        if attempt % 3 == 0:
            pricing.prices = prover.polisher.rng.random(len(pricing.prices))
        line = finished(pricing.improve(2, refine=attempt > 2))
        assert all(case.served + line.at(budget) >= most[budget] - 1e-7 for budget in most)


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_solver_alone_finds_and_proves_the_most(seed, on_grid, solver, monkeypatch):
    if not on_grid:
        monkeypatch.setattr(upper_bound, "half_unit", lambda *_: None)
    prover, line, most = prepared(seed, 2)
    prover.desk.solver = solver
    finished(prover._solve(2, line, 60))
    assert not prover.desk.notes
    assert prover.goal.gain[0] == pytest.approx(most, rel=1e-7)
    assert most * (1 - 1e-9) <= prover.goal.upper[0] <= most * (1 + 9e-7)


@pytest.mark.parametrize("claim", ["infeasible", "failed", "too low"])
def test_a_claim_that_a_known_plan_disproves_is_discarded(claim, monkeypatch):
    prover, line, _ = prepared(10, 2)
    answer = Answer("optimal", bound=-5000.0)
    answer = answer if claim == "too low" else replace(answer, status=claim, bound=math.inf)
    monkeypatch.setattr(prover, "_ask", lambda *_: answer)
    finished(prover._solve(2, line, 60))
    assert prover.goal.upper[0] == math.inf
    assert "went on without that step" in prover.desk.notes[0]
