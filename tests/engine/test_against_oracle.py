"""The default method finds and proves the oracle's optimum."""

import numpy as np
import pytest
from oracle import optimum, random_edges, scaled

import cflg

SCALES = [1, 0.1, 1e-6, 1e6]


def solve(edges, delta, one_way=None, **options):
    network = cflg.Network.from_edges(edges, one_way=one_way)
    return cflg.solve(network, delta, threads=1, work_limit=20, **options)


@pytest.mark.parametrize("block", range(8))
def test_small_multigraphs_at_every_scale(block):
    for seed in range(40 * block, 40 * block + 40):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng, 9, 14, 7), int(rng.integers(1, 5))
        expected = optimum(edges, delta)
        for factor in SCALES:
            result = solve(scaled(edges, factor), delta * factor)
            assert (result.count, result.lower_bound) == (expected, expected), (seed, factor)
            assert not result.notes, (seed, factor)


@pytest.mark.parametrize("seed", range(12))
def test_networks_that_need_branching(seed):
    rng = np.random.default_rng(seed)
    edges = [(*rng.choice(14, 2, replace=False), int(rng.integers(1, 6))) for _ in range(34)]
    result = solve(edges, 3, seed=seed)
    assert result.count == result.lower_bound == optimum(edges, 3)


def random_points(rng, edges, most):
    chosen = rng.integers(len(edges), size=rng.integers(most + 1)).tolist()
    return [(edge, int(rng.integers(2 * edges[edge][2] + 1)) / 2) for edge in chosen]


def random_subset(rng, edges):
    return None if rng.random() < 0.3 else np.flatnonzero(rng.random(len(edges)) < 0.7).tolist()


@pytest.mark.parametrize("block", range(4))
def test_subsets_site_points_and_existing_facilities(block):
    infeasible = 0
    for seed in range(100 * block, 100 * block + 100):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng, 7, 10, 9), int(rng.integers(1, 6))
        demand, sites = random_subset(rng, edges), random_subset(rng, edges)
        existing = random_points(rng, edges, 2)
        points = random_points(rng, edges, 14) if seed % 3 == 0 else []
        expected = optimum(edges, delta, demand, [] if points else sites, points, existing)
        factor = SCALES[seed % 4]
        options = {
            "demand": demand,
            "sites": [(edge, offset * factor) for edge, offset in points] or sites,
            "existing": [(edge, offset * factor) for edge, offset in existing],
        }
        if expected is None:
            infeasible += 1
            with pytest.raises(cflg.InfeasibleError):
                solve(scaled(edges, factor), delta * factor, **options)
            continue
        result = solve(scaled(edges, factor), delta * factor, **options)
        assert (result.count, result.lower_bound) == (expected, expected), seed
        assert not result.notes, seed
    assert 5 < infeasible < 60


def test_sites_at_the_users_nodes_only():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng, 9, 12, 6), int(rng.integers(3, 6))
        ends = [(edge, offset) for edge, (*_, length) in enumerate(edges) for offset in (0, length)]
        result = solve(edges, delta, sites="nodes")
        assert result.count == result.lower_bound == optimum(edges, delta, None, [], ends), seed
        assert all((f.edge, f.offset) in ends for f in result.facilities), seed


def assert_proven(result, expected, seed):
    assert (result.count, result.lower_bound) == (expected, expected), seed
    assert set(result.notes) <= set(result._problem.notes), seed


@pytest.mark.parametrize("direction", ["from", "to"])
def test_one_way_edges(direction):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng, 8, 14, 7), int(rng.integers(1, 7))
        travel = {"one_way": rng.random(len(edges)) < rng.random(), "direction": direction}
        factor = SCALES[seed % 4]
        result = solve(scaled(edges, factor), delta * factor, **travel)
        assert_proven(result, optimum(edges, delta, **travel), seed)


@pytest.mark.parametrize("direction", ["from", "to"])
def test_one_way_edges_with_subsets_and_points(direction):
    infeasible = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng, 6, 11, 7), int(rng.integers(2, 9))
        travel = {"one_way": rng.random(len(edges)) < 0.5, "direction": direction}
        demand, sites = random_subset(rng, edges), random_subset(rng, edges)
        existing = random_points(rng, edges, 2)
        places = random_points(rng, edges, 20) if seed % 3 == 0 else []
        homes = random_points(rng, edges, 9) if seed % 5 < 2 else []
        demand, sites = [] if homes else demand, [] if places else sites
        expected = optimum(edges, delta, demand, sites, places, existing, homes, **travel)
        factor = SCALES[seed % 4]
        places, existing, homes = (
            [(edge, offset * factor) for edge, offset in points]
            for points in (places, existing, homes)
        )
        scope = {"demand": homes or demand, "sites": places or sites, "existing": existing}
        if expected is None:
            infeasible += 1
            with pytest.raises(cflg.InfeasibleError):
                solve(scaled(edges, factor), delta * factor, **scope, **travel)
        else:
            result = solve(scaled(edges, factor), delta * factor, **scope, **travel)
            assert_proven(result, expected, seed)
    assert 5 < infeasible < 120


def test_a_direction_changes_nothing_where_no_edge_is_one_way():
    for seed in range(20):
        edges = random_edges(np.random.default_rng(seed), 9, 14, 7)
        plain, *directed = (
            solve(edges, 3, [False] * len(edges), direction=way) for way in ("ignore", "from", "to")
        )
        for result in directed:
            assert list(result.facilities) == list(plain.facilities), seed
            assert result.lower_bound == plain.lower_bound, seed
