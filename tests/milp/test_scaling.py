"""A program may have any scale, and a claim that cannot be trusted is withdrawn."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from cflg.milp import Answer, Program
from cflg.milp.claims import Posed
from cflg.milp.scaling import Scaling


def fixed_charge(seed):
    """Six depots, each with a binary and a flow, serve a demand. Also return the least cost."""
    rng = np.random.default_rng(seed)
    opening, price, room = rng.integers(1, 10, (3, 6)).astype(float)
    demand, best = room.sum() // 2, math.inf
    for chosen in (np.arange(64)[:, None] >> np.arange(6)) & 1:
        units = np.sort(np.repeat(price, (chosen * room).astype(int)))
        if len(units) >= demand:
            best = min(best, opening @ chosen + units[: int(demand)].sum())
    program = Program.of_columns(opening, np.ones(6)).with_columns(price, 0 * room, room * np.inf)
    rows = np.vstack([np.hstack([np.diag(room), -np.eye(6)]), np.arange(12) >= 6])
    return program.with_rows(sparse.csr_array(rows), np.append(0 * room, demand)), best


def solve(solver, program, **options):
    return solver.solve(program, seconds=60, should_stop=lambda: False, **options)


@pytest.mark.parametrize("seed", range(12))
def test_units_change_no_optimum(solver, seed):
    (plain, best), rng = fixed_charge(seed), np.random.default_rng(seed)
    powers = 10.0 ** rng.integers(-9, 13, 14)
    units, money = np.append(np.ones(6), powers[7:13]), powers[13]
    program = Scaling(powers[:7], units, powers[:7]).apply(plain)
    program = replace(program, cost=money * program.cost)
    answer = solve(solver, program)
    assert answer.status == "optimal"
    assert best * (1 - 1e-6) <= answer.bound / money <= best * (1 + 1e-9)
    assert plain.violation(answer.values * units) < 1e-6
    assert solve(solver, program, cutoff=money * best).status == "optimal"
    assert solve(solver, program, cutoff=money * (best - 0.5)).status == "infeasible"


@pytest.mark.parametrize("seed", range(4))
def test_a_prohibitive_cost_hides_none_of_the_others(solver, seed):
    plain, best = fixed_charge(seed)
    program = plain.with_columns(np.array([1e13]), np.zeros(1), np.ones(1))
    assert solve(solver, program).bound <= best
    assert solve(solver, program, cutoff=best).bound == pytest.approx(best)


def test_a_rounding_error_in_a_limit_is_no_infeasibility(solver):
    program = Program.of_columns(np.array([4.0, 6.0]), np.array([2.0, 1.0]))
    rows = sparse.csr_array([[1.31072, 0], [2.62144, 0], [0, 1e4]])
    answer = solve(solver, program.with_rows(rows, np.array([2.6214400000000007, 3.93216, 4])))
    assert (answer.status, answer.bound) == ("optimal", 14)


def test_a_row_that_no_scale_can_mend_gives_no_claim(solver):
    program = Program.of_columns(np.ones(2), np.full(2, np.inf))
    answer = solve(solver, program.with_rows(sparse.csr_array([[1e12, -1.0], [0, 1]]), np.ones(2)))
    assert (answer.status, answer.bound) == ("failed", -math.inf)
    assert "differ by a factor of 1e+12" in answer.message


@pytest.mark.parametrize(
    ("claim", "start"),
    [
        (Answer("optimal", np.array([3.0]), 3), [2]),
        (Answer("feasible", np.array([2.0]), 2.5), None),
        (Answer("infeasible", None, math.inf), [2]),
    ],
)
def test_a_claim_that_a_known_solution_disproves_is_withdrawn(claim, start):
    program = Program.of_columns(np.ones(1), np.full(1, 9.0))
    answer = Posed(program, math.inf, start).judge(claim, "cbc")
    assert (answer.status, answer.bound) == ("failed", -math.inf)
    assert "a known solution disproves it" in answer.message
    assert (answer.values is None) == (claim.values is None)


def test_a_cost_that_a_solver_may_overlook_weakens_its_bound():
    program = Program.of_columns(np.array([1, -1e-8]), np.array([1, 1e8]))
    answer = Posed(program, math.inf, None).judge(Answer("optimal", np.zeros(2), 0), "cbc")
    assert (answer.status, answer.bound) == ("feasible", -1)
