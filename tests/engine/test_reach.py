"""The sweeps along edges, against slow distances, with and without one-way edges."""

import numpy as np
import pytest

from cflg.engine.balls import Balls
from cflg.engine.reach import ALL, MINIMAL, least_covered, maximal_sets, reach_of, sweep_edges
from cflg.points import Points
from cflg.prepare.paths import IN, OUT


def reach(world, points, way):
    return reach_of(world.graph, Balls.of(world.graph, 1.0, 30, way), points, 1.0, way)


def past_tails(world, points):
    """To the sweeps, offset 0 on a one-way edge is just past the tail."""
    return Points(points.edge, np.maximum(points.offset, world.graph.one_way[points.edge] * 1e-12))


@pytest.mark.parametrize("way", [OUT, IN])
def test_reach_is_the_radius_less_the_distance(any_world, way):
    world, points = any_world, any_world.places(15)
    nodes = Points.at_nodes(world.graph.ends, world.graph.lengths, np.unique(world.graph.ends))
    away = world.distances(points, nodes) if way == IN else world.distances(nodes, points).T
    found = reach(world, points, way).toarray()[:, : len(nodes)]
    assert found == pytest.approx(np.maximum(0, 1 - away))


def test_maximal_sets_are_real_and_hold_what_any_place_covers(any_world, halt):
    world, witnesses = any_world, any_world.places(40)
    places, sets = maximal_sets(world.graph, reach(world, witnesses, IN), halt)
    sets = sets.toarray() > 0
    assert np.array_equal(sets, world.distances(witnesses, past_tails(world, places)).T <= 1)
    for covered in world.distances(witnesses, world.grid(100)).T <= 1:
        assert (sets >= covered).all(axis=1).any()


def test_least_covered_points_are_the_least_covered(any_world):
    world = any_world
    facilities, shares = world.places(12), world.rng.random(12)
    edges = np.flatnonzero(world.graph.demand)
    outward = reach(world, facilities, OUT)
    points, share = least_covered(world.graph, outward, edges, 0.0 * edges, shares)
    assert share == pytest.approx((world.distances(points, facilities) <= 1) @ shares)
    sampled = (world.distances(world.grid(100), facilities) <= 1) @ shares
    assert (share <= sampled.reshape(-1, 100).min(axis=1) + 1e-12).all()


def test_cells_tile_the_edges_and_the_minimal_ones_imply_the_rest(any_world):
    world, facilities = any_world, any_world.places(12)
    graph, edges = world.graph, np.arange(len(world.graph.lengths))
    less = world.rng.random(len(edges)) * (1 - graph.lengths)
    swept = graph, reach(world, facilities, OUT), edges, less
    edge, start, end, sets = sweep_edges(*swept, ALL)
    assert np.bincount(edge, end - start) == pytest.approx(graph.lengths)
    away = world.distances(Points(edge, (start + end) / 2), facilities)
    assert np.array_equal(sets.toarray() > 0, away <= 1 - less[edge, None])
    minimal = sweep_edges(*swept, MINIMAL).sets.toarray()
    assert len(minimal) < len(edge)
    assert all((minimal <= row).all(axis=1).any() for row in sets.toarray())
