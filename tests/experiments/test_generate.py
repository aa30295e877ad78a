import subprocess
import sys

import igraph
import numpy as np
import pytest
from commands import ROOT, cflg

from cflg import read
from cflg.experiments.generate import grid_network, random_network, street_network


def is_simple_and_connected(network):
    graph = igraph.Graph(n=network.node_count, edges=network.ends.tolist())
    return graph.is_simple() and graph.is_connected()


def test_streets_have_exactly_the_edges_asked_for():
    for edges in [*range(1, 200), 5000]:
        network = street_network(edges, seed=edges)
        assert network.edge_count == edges
        assert is_simple_and_connected(network)
    degrees = np.bincount(np.bincount(network.ends.ravel()))
    assert (len(degrees), degrees.argmax()) == (5, 3)


@pytest.mark.parametrize("nodes", [1, 2, 15, 40])
@pytest.mark.parametrize("probability", [0, 0.05, 0.4, 1])
def test_random_networks_are_connected(nodes, probability):
    network = random_network(nodes, probability, seed=1)
    assert is_simple_and_connected(network)
    assert ((network.lengths >= 0.25) & (network.lengths <= 1)).all()
    if probability in (0, 1):
        assert network.edge_count == (nodes * (nodes - 1) // 2 if probability else nodes - 1)


def test_the_probability_sets_the_density():
    assert random_network(300, 0.2, seed=0).edge_count == pytest.approx(0.2 * 44850, rel=0.03)


def test_a_grid_joins_neighbours():
    assert grid_network(2, 3).ends.tolist() == [
        *([0, 1], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [4, 5])
    ]


@pytest.mark.parametrize("family", ["random", "streets"])
def test_the_seed_decides_the_file(tmp_path, family):
    cflg("generate", family, "--seed", 1, "--output", tmp_path / "net.txt")
    text = (tmp_path / "net.txt").read_text()
    assert text == cflg("generate", family, "--seed", 1).stdout
    assert text != cflg("generate", family, "--seed", 2).stdout
    assert read(tmp_path / "net.txt").edge_count == text.count("\n") - 1


def test_an_absurd_size_is_refused():
    result = cflg("generate", "random", "--nodes", 1_000_000)
    assert result.exit_code == 2
    assert "limit" in result.stderr


def test_the_script_makes_the_example_networks(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / "make_instances.py", tmp_path], check=True)
    made = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert len(made) == 4
    assert made == {name: (ROOT / "instances" / name).read_text() for name in made}
