"""The kernels that work on the graph, against slow and obvious versions."""

import numba
import numpy as np
import pytest

import cflg
from cflg.check.cover import check
from cflg.engine.reach import least_covered, maximal_sets, reach_of
from cflg.engine.rough_cover import rough_cover
from cflg.engine.search.best_place import best_place
from cflg.engine.search.episodes import Search
from cflg.engine.slide import tighten
from cflg.points import Points
from cflg.problem import Problem

compiled_best_place = numba.njit(lambda *arguments: best_place(*arguments))


def gaps_of(world, facilities):
    """To the search, offset 0 on a one-way edge is just past the tail."""
    inside = world.graph.one_way[facilities.edge] * 1e-11
    facilities = Points(facilities.edge, np.maximum(facilities.offset, inside))
    return {gap.edge for gap in check(world.problem, facilities).uncovered}


def test_reach_is_the_radius_less_the_distance(world):
    points = world.places(15)
    nodes = Points.at_nodes(world.graph.ends, world.graph.lengths, np.unique(world.graph.ends))
    expected = np.maximum(0, 1 - world.distances(points, nodes))
    assert reach_of(world.graph, world.balls, points, 1.0).toarray() == pytest.approx(expected)


def test_maximal_sets_are_real_and_hold_what_any_place_covers(world, halt):
    witnesses = world.places(40)
    places, sets = maximal_sets(
        world.graph, reach_of(world.graph, world.balls, witnesses, 1.0), halt
    )
    sets = sets.toarray() > 0
    assert np.array_equal(sets, world.distances(places, witnesses) <= 1)
    for covered in world.distances(world.grid(100), witnesses) <= 1:
        assert (sets >= covered).all(axis=1).any()


def test_least_covered_points_are_the_least_covered(world):
    facilities, shares = world.places(12), world.rng.random(12)
    reach = reach_of(world.graph, world.balls, facilities, 1.0)
    points, share = least_covered(world.graph, reach, shares)
    assert share == pytest.approx((world.distances(points, facilities) <= 1) @ shares)
    sampled = (world.distances(world.grid(100), facilities) <= 1) @ shares
    assert (share <= sampled.reshape(-1, 100).min(axis=1) + 1e-12).all()


def test_gaps_and_losses_stay_true_as_facilities_move(any_world, halt):
    world = any_world
    search = Search(world.terrain, world.rng, halt)
    for work in (0, 3000, 30_000):
        search.restart(world.places(4), work)
        cover, points = search._state.cover, search.points
        gaps = gaps_of(world, points)
        assert set(cover.gaps[: cover.gap_count[0]]) == gaps
        for index, facility in enumerate(np.flatnonzero(cover.host >= 0)):
            lost = gaps_of(world, points[np.arange(len(points)) != index]) - gaps
            assert cover.loss[facility] == cover.weight[sorted(lost)].sum()


def test_the_best_place_beats_every_sampled_one(any_world, halt):
    world = any_world
    search = Search(world.terrain, world.rng, halt)
    while search.is_cover or not len(search.points):
        search.restart(world.places(2), 0)
    state, gaps = search._state, gaps_of(world, search.points)
    state.cover.weight[sorted(gaps)] = world.rng.integers(1, 9, len(gaps))

    def closed(place):
        return sorted(gaps - gaps_of(world, Points.join(search.points, place)))

    grid = world.grid(9)
    sampled = [closed(grid[index : index + 1]) for index in range(len(grid))]
    assert gaps
    for chosen in gaps:
        edge, offset = compiled_best_place(*state[:3], state.dice, chosen)
        found = closed(Points(np.array([edge]), np.array([offset])))
        assert chosen in found
        rivals = [state.cover.weight[edges].sum() for edges in sampled if chosen in edges]
        assert state.cover.weight[found].sum() >= max(rivals)


def test_the_rough_cover_is_a_cover(any_world):
    assert check(any_world.problem, rough_cover(any_world.problem)).covered


def test_tightening_never_widens_the_radius(world):
    cover = rough_cover(world.problem)
    before, after = (check(world.problem, p) for p in (cover, tighten(world.problem, cover, 60)))
    assert after.covering_radius <= before.covering_radius


def test_tightening_spreads_facilities_evenly_on_a_path():
    problem = Problem.define(cflg.Network.from_edges([(0, 1, 3), (2, 1, 3)]), 4)
    slid = tighten(problem, Points(np.array([0, 1]), np.array([0.5, 2.5])), 60)
    assert slid.offset == pytest.approx([1.5, 1.5])
