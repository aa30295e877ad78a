"""Each reduction keeps the optimum, and its lift gives a cover."""

import numpy as np
import pytest
from oracle import optimum, point_distances, random_edges

import cflg
from cflg.points import Points
from cflg.prepare.chains import merge_chains
from cflg.prepare.distances import bounded_distances
from cflg.prepare.graph import scale, subdivide
from cflg.prepare.paths import nearest
from cflg.prepare.reduce import reduce, shorten
from cflg.prepare.trees import peel_trees
from cflg.problem import Problem


def scaled_graph(edges, delta=1):
    return scale(Problem.define(cflg.Network.from_edges(edges), delta)).graph


def edges_of(graph, factor=1):
    lengths = (graph.lengths * factor).tolist()
    return [(u, v, length) for (u, v), length in zip(graph.ends.tolist(), lengths, strict=True)]


def as_pairs(points):
    return list(zip(points.edge.tolist(), points.offset.tolist(), strict=True))


def random_places(rng, graph, count):
    edge = rng.integers(graph.edge_count, size=count)
    return Points(edge, rng.random(count) * graph.lengths[edge])


@pytest.mark.parametrize("step", [merge_chains, peel_trees, shorten])
def test_a_reduction_changes_the_optimum_by_what_it_fixed(step):
    changed = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng, max_length=9), int(rng.integers(1, 3))
        graph = scaled_graph(edges, delta)
        reduction = step(graph)
        rest = [(u, v, round(length)) for u, v, length in edges_of(reduction.graph, delta)]
        assert (optimum(rest, delta) if rest else 0) + reduction.fixed == optimum(edges, delta)
        changed += bool(reduction.fixed or reduction.graph.edge_count < graph.edge_count)
    assert changed > 20


@pytest.mark.parametrize("step", [merge_chains, subdivide])
def test_a_lift_keeps_distances(step):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        graph = scaled_graph(random_edges(rng, 12, 12))
        reduction = step(graph)
        points = random_places(rng, reduction.graph, 8)
        before, after = as_pairs(points), as_pairs(reduction.lift(points))
        assert point_distances(edges_of(graph), after, after) == pytest.approx(
            point_distances(edges_of(reduction.graph), before, before)
        )


def test_a_ring_keeps_one_node():
    graph = merge_chains(scaled_graph([(node, (node + 1) % 6, 1) for node in range(6)])).graph
    assert edges_of(graph) == [(0, 0, 6)]


def test_a_tree_leaves_nothing_to_search():
    rng = np.random.default_rng(0)
    edges = [(node, int(rng.integers(node)), int(rng.integers(1, 5))) for node in range(1, 40)]
    core = reduce(Problem.define(cflg.Network.from_edges(edges), 3))
    assert (core.graph.edge_count, core.fixed) == (0, optimum(edges, 3))


def test_the_core_does_not_grow_with_long_edges():
    def core(extra):
        edges = [(u, v, 1.3 + extra) for u in range(4) for v in range(u)]
        return reduce(Problem.define(cflg.Network.from_edges(edges), 1))

    assert core(2000).graph.edge_count == core(0).graph.edge_count
    assert core(2000).fixed == 6 * 1000


@pytest.mark.parametrize("size", [1, 12, 400])
def test_bounded_distances_match_all_pairs(size):
    rng = np.random.default_rng(size)
    edges = [
        (n, int(rng.integers(max(0, n - 9), n + 1)), int(rng.integers(4))) for n in range(size)
    ]
    edges += [(n, int(rng.integers(size)), 5) for n in range(0, size, 3)]
    graph = scaled_graph(edges)
    nodes = as_pairs(Points.at_nodes(graph.ends, graph.lengths, np.arange(graph.node_count)))
    expected = point_distances(edges_of(graph), nodes, nodes)
    table = bounded_distances(graph, 6).tocoo()
    found = np.full(expected.shape, np.inf)
    found[table.coords] = table.data
    assert np.array_equal(found, np.where(expected <= 6, expected, np.inf))


def test_nearest_matches_all_pairs():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        graph = scaled_graph(random_edges(rng, 12, 16))
        points = random_places(rng, graph, 3)
        nodes = as_pairs(Points.at_nodes(graph.ends, graph.lengths, np.arange(graph.node_count)))
        expected = point_distances(edges_of(graph), nodes, as_pairs(points))
        distance, way = nearest(graph, points)
        assert distance == pytest.approx(expected.min(axis=1))
        reached = np.flatnonzero(way >= 0)
        assert expected[reached, way[reached] // 2] == pytest.approx(distance[reached])
