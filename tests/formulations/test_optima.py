"""Every model against the oracle."""

import numpy as np
import pytest
from oracle import optimum, point_distances, random_edges, scaled, set_cover

import cflg

EDGE_ONLY = ("efp", "efpv", "lefp", "lefpa", "lefpad")
CONTINUOUS = ("ef", "f0", "f", "sf", "rf", *EDGE_ONLY)
FACTORS = (1, 0.1, 1e-6, 1e6)


def small_case(seed, method):
    """The weaker the model, the smaller the network that it can prove in a moment."""
    rng = np.random.default_rng(seed)
    keeps_long_edges = method == "rf" or method.startswith("lefp")
    size, least_delta = (5, 1) if keeps_long_edges else (3, 2) if method == "ef" else (4, 2)
    edges = random_edges(rng, size + 1, size, size + 1)
    return rng, edges, int(rng.integers(least_delta, least_delta + 2))


def assert_proves(expected, edges, delta, factor=1, **options):
    network = cflg.Network.from_edges(scaled(edges, factor))
    result = cflg.solve(network, delta * factor, threads=1, **options)
    assert (result.count, result.lower_bound, result.notes) == (expected, expected, ())
    assert result.covering_radius <= delta * factor * (1 + 1e-11)
    return result


@pytest.mark.parametrize("method", CONTINUOUS)
@pytest.mark.parametrize("seed", range(20))
def test_each_model_proves_the_optimum(method, seed):
    _, edges, delta = small_case(seed, method)
    assert_proves(optimum(edges, delta), edges, delta, FACTORS[seed % 4], method=method)


@pytest.mark.parametrize("method", CONTINUOUS)
@pytest.mark.parametrize("seed", range(20, 23))
def test_solvers_agree(method, seed, solver):
    _, edges, delta = small_case(seed, method)
    assert_proves(optimum(edges, delta), edges, delta, method=method, solver=solver)


@pytest.mark.parametrize("method", ["f", "sf", "rf"])
@pytest.mark.parametrize("seed", range(100, 130))
def test_subsets_of_demand_and_sites(method, seed):
    rng, edges, delta = small_case(seed, "rf")
    demand, sites = (np.flatnonzero(rng.random(len(edges)) < 0.7) for _ in range(2))
    delta += method != "rf"
    expected = optimum(edges, delta, demand, sites)
    if expected is None:
        with pytest.raises(cflg.InfeasibleError):
            assert_proves(None, edges, delta, method=method, demand=demand, sites=sites)
    else:
        assert_proves(expected, edges, delta, method=method, demand=demand, sites=sites)


@pytest.mark.parametrize("method", EDGE_ONLY)
def test_edge_only_models_take_a_subset_of_demand(method):
    for seed in range(200, 206):
        rng, edges, delta = small_case(seed, method)
        demand = np.flatnonzero(rng.random(len(edges)) < 0.7)
        assert_proves(optimum(edges, delta, demand), edges, delta, method=method, demand=demand)


@pytest.mark.parametrize("method", ["lefpa", "lefpad"])
def test_a_long_tree_at_the_edge_of_the_tolerance_gives_no_false_bound(method):
    """The tail needs 49,999 facilities that are all as far apart as the tolerance allows."""
    stretch = 1 + 9e-10
    network = cflg.Network.from_edges([(0, 0, 2), (0, 1, 99_999 * stretch)])
    result = cflg.solve(network, 1, method=method)
    assert result.lower_bound <= 50_000 <= result.count
    assert not any("discarded" in note for note in result.notes)


def ring(count):
    return [(node, (node + 1) % count, 1) for node in range(count)]


@pytest.mark.parametrize("method", CONTINUOUS)
@pytest.mark.parametrize(
    ("edges", "delta", "expected"),
    [
        ([(node, node + 1, 1) for node in range(7)], 1.2, 3),
        ([(0, 1, 1)], 1, 1),
        ([(0, 1, 2)], 1, 1),
        ([(0, 1, 3.5)], 1, 2),
        ([(0, 1, 4)], 1, 2),
        (ring(6), 1.5, 2),
        (ring(3), 1.5, 1),
        ([(0, 1, 0), (2, 3, 1e-8), (4, 4, 0)], 1, 3),
    ],
)
def test_known_optima(edges, delta, expected, method):
    assert_proves(expected, edges, delta, method=method)


@pytest.mark.parametrize("method", [*CONTINUOUS, "sfd"])
def test_a_lone_node_gets_its_own_facility(method):
    network = cflg.Network.from_edges([("a", "b", 1)], nodes=["lone"])
    result = cflg.solve(network, 1, method=method)
    assert (result.lower_bound, [each.edge for each in result.facilities]) == (2, [0, None])


@pytest.mark.parametrize("seed", range(30))
def test_sfd_matches_a_direct_set_cover(seed, solver):
    rng = np.random.default_rng(seed)
    # Whole multiples of delta, or less than it, make pieces of whole length.
    delta = int(rng.integers(2, 5))
    edges = [(u, v, x if x < delta else x - x % delta) for u, v, x in random_edges(rng, 7, 9, 9)]
    edges += [
        (u, f"leaf {u} {i}", 1) for u in {end for e in edges for end in e[:2]} for i in (0, 1)
    ]
    demand = np.flatnonzero(rng.random(len(edges)) < (0.7 if seed % 2 else 1))
    nodes = [(e, x) for e, edge in enumerate(edges) for x in (*range(0, edge[2], delta), edge[2])]
    needs = [(e, x) for e in demand for x in np.arange(0, edges[e][2] + 0.1, 0.25)]
    expected = set_cover(point_distances(edges, needs, nodes) <= delta)
    result = assert_proves(expected, edges, delta, method="sfd", demand=demand, solver=solver)
    assert all((each.edge, round(each.offset, 9)) in nodes for each in result.facilities)
    assert result.scope == "discrete"
    assert "no cover at the nodes has fewer" in result.summary()


def test_rf_is_no_larger_for_far_longer_edges():
    def star(stretch):
        return [(0, 1, 3 * stretch), (0, 2, 5 * stretch), (0, 3, 7 * stretch), (0, 4, 0.5)]

    short, long = (
        cflg.solve(cflg.Network.from_edges(star(stretch)), 1, method="rf") for stretch in (1, 1000)
    )
    assert short.model == long.model
    assert long.count == long.lower_bound == 7501


@pytest.mark.parametrize("method", [*CONTINUOUS, "sfd"])
@pytest.mark.parametrize("hair", [1e-8, 1e-7, 7e-7, 1e-6, 1e-5])
def test_a_hair_over_a_tie_gives_no_wrong_answer(method, hair):
    network = cflg.Network.from_edges([(0, 1, 2 * (1 + hair))])
    result = cflg.solve(network, 1, method=method)
    assert result.lower_bound <= 2 == result.count
    assert result.stopped_by == ("optimal" if result.lower_bound == 2 else "tolerance")


@pytest.mark.parametrize("method", CONTINUOUS)
def test_a_hair_within_the_tolerance_is_a_tie(method):
    result = cflg.solve(cflg.Network.from_edges([(0, 1, 4 * (1 + 5e-10))]), 1, method=method)
    assert result.count == result.lower_bound == 2


@pytest.mark.parametrize("seed", range(20))
def test_hairs_mislead_no_solver(seed):
    """Lengths that grow by a hair need no fewer facilities, and no more than a smaller delta."""
    rng, edges, delta = small_case(seed, "sf")
    network = cflg.Network.from_edges(scaled(edges, 1 + 10 ** rng.uniform(-8, -5)))
    result = cflg.solve(network, delta, method="rf")
    most = optimum(scaled(edges, 6), 6 * delta - 1)
    assert optimum(edges, delta) <= result.lower_bound <= result.count <= most
    assert result.stopped_by in ("optimal", "tolerance")


def test_an_optimum_that_hangs_on_rounding_is_solved_again():
    """Rounded, the hub covers everything. In truth each leg needs a facility, and the hub none."""
    star = cflg.Network.from_edges([("hub", leg, 1 + 1e-7) for leg in range(5)])
    result = cflg.solve(star, 1, method="rf")
    assert (result.count, result.lower_bound, result.stopped_by) == (5, 1, "tolerance")
