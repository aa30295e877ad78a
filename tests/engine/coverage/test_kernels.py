"""The scene's kernels against the checker, and the linear program against scipy."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from coverage_oracle import finished, random_case, uneven
from scipy import sparse
from scipy.optimize import linprog

from cflg.check.cover import check
from cflg.engine.coverage.cells import Cells
from cflg.engine.coverage.desk import Desk
from cflg.engine.coverage.goals import Budgets
from cflg.engine.coverage.moves import wander
from cflg.engine.coverage.primal_dual import level_down, relax
from cflg.engine.coverage.sight import PLACING, Scene
from cflg.engine.coverage.spells import Search
from cflg.engine.coverage.standing import Layout
from cflg.engine.coverage.sweep import best_place
from cflg.points import Points
from cflg.prepare.weighted import weigh
from cflg.problem import Problem
from cflg.run import Run


class World(NamedTuple):
    problem: Problem
    desk: Desk
    rng: np.random.Generator

    def places(self, count):
        hosts = self.desk.hosts[self.rng.integers(len(self.desk.hosts), size=count)]
        return Points(hosts.edge, hosts.end * self.rng.uniform(0.01, 1, count))

    def gain(self, *points):
        """What the checker finds that these places on the hosts add."""
        verification = check(self.problem, self.desk.weighted.lift(Points.join(*points)))
        assert not verification.misplaced
        return pytest.approx(verification.covered_weight - self.desk.weighted.served, abs=1e-6)

    def layout(self, points):
        layout = Layout(self.desk.new_scene(), self.desk.halt)
        layout.reset(points)
        return layout


@pytest.fixture(params=[0, 2, 3, 5, 6, 8, 9, 10, 11, 13, 15, 16, 18, 21, 22, 25, 29, 33])
def world(request):
    rng = np.random.default_rng(request.param)
    problem = uneven(random_case(request.param).problem, rng)
    return World(problem, Desk(weigh(problem), Budgets([3], 0.0, math.inf, False, 0.0), Run()), rng)


def test_a_layout_gains_what_the_checker_finds(world):
    for count in range(6):
        points = world.places(count)
        assert world.layout(points).covered == world.gain(points)


def test_a_plan_keeps_its_gain_on_the_way_out_and_back(world):
    points = world.places(4)
    back = world.desk.on_hosts(world.desk.weighted.lift(points))
    assert world.desk.graph.sites[back.edge].all()
    assert world.layout(back).covered == world.gain(points)


def test_no_place_on_a_host_gains_more_than_its_best(world):
    others = world.places(2)
    layout = world.layout(others)
    for host in world.places(5).edge:
        length = world.desk.graph.lengths[host]
        most, offset = best_place(layout.scene, host, 0.0, length, PLACING)
        # At a one-way tail the checker sees the node, which reaches more.
        best = Points(np.array([host]), np.array([min(length, max(offset, 1e-10))]))
        if offset > 1e-10 or not world.desk.graph.one_way[host]:
            assert layout.covered + most == world.gain(others, best)
        gains = [best_place(layout.scene, host, x, x, PLACING)[0] for x in np.linspace(0, length)]
        assert max(gains) <= most + 1e-9
        assert best_place(layout.scene, host, offset, offset, PLACING)[0] <= most + 1e-9


def test_moves_keep_the_distances_and_the_gain_true(world):
    search = Search(world.desk, world.desk.new_scene(), 0)
    layout = search.layout
    layout.reset(world.places(4))
    change = wander(layout.scene, layout.standing, search.guide, 0, 4, 60, 3.0, layout.halt)
    anew = world.layout(layout.points)
    assert layout.covered + change == pytest.approx(anew.covered, abs=1e-6)
    assert layout.scene.near.distance.clip(max=1) == pytest.approx(
        anew.scene.near.distance.clip(max=1)
    )


def test_trimming_drops_the_least_useful(world):
    points = world.places(5)
    layout = world.layout(points)
    layout.trim(4, math.inf)
    rest = [world.layout(points[np.arange(5) != gone]).covered for gone in range(5)]
    assert layout.count <= 4
    assert layout.covered == pytest.approx(max(rest))


def test_cells_share_out_the_demand_and_what_a_place_covers(world):
    demand, places = world.desk.weighted.demand, world.places(6)
    cells = Cells.of(demand, 0.2)
    assert cells.width.max() <= 0.2
    assert cells.weight.sum() == pytest.approx(demand.weight.sum())
    scene = Scene.of(world.desk.graph, world.desk.new_scene().balls, cells.pieces)
    matrix = finished(cells.covered_from(scene, places))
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
    sizes, prices = np.zeros(30), np.ones(40)
    for _ in range(40):
        sizes, prices, level = relax(matrix, weight, budget, sizes, prices, 100, halt)
    assert sizes.sum() <= budget * (1 + 1e-9)
    assert np.minimum(weight, sizes @ matrix).sum() == pytest.approx(best, rel=1e-3)
    assert weight @ (1 - prices) + budget * level == pytest.approx(best, rel=1e-3)
    lowered = prices.copy()
    level_down(matrix, lowered, level / 2)
    assert (matrix @ lowered).max() == pytest.approx(level / 2)
    assert (lowered <= prices).all()
