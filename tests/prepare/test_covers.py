"""The cover sets against their definitions, on points a quarter of a unit apart."""

import numpy as np
import pytest
from oracle import point_distances, random_edges, scaled

import cflg


def definitions(edges, delta):
    network = cflg.Network.from_edges(edges)
    points = [(e, x) for e, edge in enumerate(edges) for x in np.arange(0, edge[2] + 0.1, 0.25)]
    on = [[i for i, point in enumerate(points) if point[0] == e] for e in range(len(edges))]
    at = {
        node: on[e][-side] for e, ends in enumerate(network.ends) for side, node in enumerate(ends)
    }
    nodes = [at[node] for node in range(network.node_count)]
    distance = point_distances(edges, points, points)
    near = distance <= delta
    sets = {
        "potential_nodes": near[np.ix_(nodes, nodes)],
        "potential_edges": np.array([[near[v, host].any() for host in on] for v in nodes]),
        "complete_nodes": np.array([[near[e, v].all() for v in nodes] for e in on]),
        "complete_edges": np.array([[near[np.ix_(e, host)].all() for host in on] for e in on]),
    }
    touching = [(network.ends == node).any(axis=1) for node in range(network.node_count)]
    for kind in ("nodes", "edges"):
        everywhere = np.array([sets[f"complete_{kind}"][own].all(axis=0) for own in touching])
        sets[f"partial_{kind}"] = sets[f"potential_{kind}"] & ~everywhere
    return sets, distance[nodes], on


@pytest.mark.parametrize("seed", range(60))
def test_sets_match_their_definitions_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    edges, delta = random_edges(rng, max_length=4), int(rng.integers(1, 8))
    factor = [1, 0.1, 1e-6, 1e6][seed % 4]
    covers = cflg.cover_sets(cflg.Network.from_edges(scaled(edges, factor)), delta * factor)
    for name, expected in definitions(edges, delta)[0].items():
        matrix = getattr(covers, name)
        assert (matrix.format, matrix.dtype) == ("csr", bool)
        assert np.array_equal(matrix.toarray(), expected), name


@pytest.mark.parametrize("seed", range(40))
def test_dominance_keeps_just_the_ends_that_shortest_paths_need(seed):
    rng = np.random.default_rng(seed)
    edges, delta = random_edges(rng, max_length=4), int(rng.integers(1, 8))
    sets, distance, on = definitions(edges, delta)
    covers = cflg.cover_sets(cflg.Network.from_edges(edges), delta)
    kept = covers.partial_ends.toarray().reshape(len(distance), len(edges), 2)
    assert np.array_equal(kept.any(axis=2), sets["partial_edges"])
    for node, edge in np.argwhere(sets["partial_edges"]):
        true = distance[node, on[edge]]
        along = np.arange(len(true)) / 4
        ways = np.array([true[0] + along, true[-1] + along[::-1]])
        within = true <= delta
        assert np.array_equal(ways[kept[node, edge]].min(axis=0)[within], true[within])
        if kept[node, edge].all():
            assert (ways[0] < ways[1]).any() and (ways[1] < ways[0]).any()


def test_an_edge_that_shortens_no_path_is_still_covered_completely():
    triangle = cflg.Network.from_edges([("s", "a", 1), ("s", "b", 1), ("a", "b", 1)])
    assert cflg.cover_sets(triangle, 1.5).complete_nodes.toarray().all()


def test_lone_nodes_add_no_edges():
    covers = cflg.cover_sets(cflg.Network.from_edges([(0, 1, 1)], nodes=[2]), 1)
    assert covers.complete_nodes.toarray().tolist() == [[False, True, True]]
    assert cflg.cover_sets(cflg.Network.from_edges([], nodes=[0]), 1).partial_ends.shape == (1, 0)
