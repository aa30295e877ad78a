"""The coverage kernels against the checker, and the linear program against scipy."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from coverage_oracle import finished, random_case, uneven
from scipy import sparse
from scipy.optimize import linprog

from cflg.check.cover import check
from cflg.engine.coverage.annealing import CoverageSearch, new_state
from cflg.engine.coverage.cells import DemandCells
from cflg.engine.coverage.curve import Budgets
from cflg.engine.coverage.moves import relocate
from cflg.engine.coverage.primal_dual import level_down, relax
from cflg.engine.coverage.profile import PLACING, CoverageState
from cflg.engine.coverage.reduction import reduce_weighted
from cflg.engine.coverage.solution import PartialCover
from cflg.engine.coverage.sweep import best_place
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.scheduler import Scheduler
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Run


class World(NamedTuple):
    problem: Problem
    incumbent: Incumbent
    rng: np.random.Generator

    @property
    def weighted(self):
        return self.incumbent.instance.reduced

    def places(self, count):
        hosts = self.weighted.hosts[self.rng.integers(len(self.weighted.hosts), size=count)]
        return Points(hosts.edge, hosts.end * self.rng.uniform(0.01, 1, count))

    def gain(self, *points):
        """What the checker finds that these places on the hosts add."""
        verification = check(self.problem, self.weighted.lift(Points.join(*points)))
        assert not verification.misplaced
        return pytest.approx(verification.covered_weight - self.weighted.served, abs=1e-6)

    def solution(self, points):
        solution = PartialCover(self.weighted, new_state(self.incumbent), self.incumbent.halt)
        solution.reset(points)
        return solution


@pytest.fixture(params=[0, 2, 3, 5, 6, 8, 9, 10, 11, 13, 15, 16, 18, 21, 22, 25, 29, 33])
def world(request):
    rng = np.random.default_rng(request.param)
    problem = uneven(random_case(request.param).problem, rng)
    weighted = reduce_weighted(problem)
    return World(
        problem, Incumbent(Instance(problem, Budgets([3], weighted, 0.0)), Scheduler(Run())), rng
    )


def test_a_solution_gains_what_the_checker_finds(world):
    for count in range(6):
        points = world.places(count)
        assert world.solution(points).covered == world.gain(points)


def test_a_plan_keeps_its_gain_on_the_way_out_and_back(world):
    points = world.places(4)
    back = world.weighted.on_hosts(world.weighted.lift(points))
    assert world.incumbent.graph.sites[back.edge].all()
    assert world.solution(back).covered == world.gain(points)


def test_no_place_on_a_host_gains_more_than_its_best(world):
    others = world.places(2)
    solution = world.solution(others)
    for host in world.places(5).edge:
        length = world.incumbent.graph.lengths[host]
        most, offset = best_place(solution.state, host, 0.0, length, PLACING)
        # At a one-way tail the checker sees the node, which reaches more.
        best = Points(np.array([host]), np.array([min(length, max(offset, 1e-10))]))
        if offset > 1e-10 or not world.incumbent.graph.one_way[host]:
            assert solution.covered + most == world.gain(others, best)
        gains = [best_place(solution.state, host, x, x, PLACING)[0] for x in np.linspace(0, length)]
        assert max(gains) <= most + 1e-9
        assert best_place(solution.state, host, offset, offset, PLACING)[0] <= most + 1e-9


def test_moves_keep_the_distances_and_the_gain_true(world):
    search = CoverageSearch(world.incumbent, new_state(world.incumbent), 0)
    solution = search.solution
    solution.reset(world.places(4))
    change = relocate(solution.state, solution.slots, search.moves, 0, 4, 60, 3.0, solution.halt)
    anew = world.solution(solution.points)
    assert solution.covered + change == pytest.approx(anew.covered, abs=1e-6)
    assert solution.state.near.distance.clip(max=1) == pytest.approx(
        anew.state.near.distance.clip(max=1)
    )


def test_trimming_drops_the_least_useful(world):
    points = world.places(5)
    solution = world.solution(points)
    solution.trim(4, math.inf)
    rest = [world.solution(points[np.arange(5) != gone]).covered for gone in range(5)]
    assert solution.count <= 4
    assert solution.covered == pytest.approx(max(rest))


def test_cells_share_out_the_demand_and_what_a_place_covers(world):
    demand, places = world.weighted.demand, world.places(6)
    cells = DemandCells.of(demand, 0.2)
    assert cells.width.max() <= 0.2
    assert cells.weight.sum() == pytest.approx(demand.weight.sum())
    state = CoverageState.of(world.incumbent.graph, new_state(world.incumbent).balls, cells.pieces)
    matrix = finished(cells.covered_from(state, places))
    assert (matrix.toarray() <= cells.weight + 1e-9).all()
    assert list(matrix.sum(axis=1)) == [world.gain(places[at : at + 1]) for at in range(6)]


@pytest.mark.parametrize("budget", [1, 4, 9])
def test_the_relaxation_reaches_the_linear_optimum(budget, halt):
    rng = np.random.default_rng(budget)
    weight = rng.uniform(1, 50, 40)
    matrix = sparse.csr_array(
        (rng.random((30, 40)) < 0.15) * rng.uniform(0.5, 1, (30, 40)) * weight
    )
    rows = np.block([[-matrix.T.toarray(), np.eye(40)], [np.ones(30), np.zeros(40)]])
    limits = [(0, None)] * 30 + [(0, most) for most in weight]
    best = -linprog([0] * 30 + [-1] * 40, rows, [0] * 40 + [budget], bounds=limits).fun
    sizes, multipliers = np.zeros(30), np.ones(40)
    for _ in range(40):
        sizes, multipliers, level = relax(
            matrix, weight, [(30, budget)], sizes, multipliers, 100, halt
        )
    assert sizes.sum() <= budget * (1 + 1e-9)
    assert np.minimum(weight, sizes @ matrix).sum() == pytest.approx(best, rel=1e-3)
    assert weight @ (1 - multipliers) + budget * level == pytest.approx(best, rel=1e-3)
    lowered = multipliers.copy()
    level_down(matrix, lowered, level / 2)
    assert (matrix @ lowered).max() == pytest.approx(level / 2)
    assert (lowered <= multipliers).all()
