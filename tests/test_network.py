import igraph
import networkx
import numpy as np
import pytest
import shapely
from scipy import sparse

from cflg import InputError, Network


def edges(network):
    rows = zip(network.ends, network.lengths, strict=True)
    return [(network.names[u], network.names[v], length) for (u, v), length in rows]


def test_from_edges_keeps_order_names_and_lone_nodes():
    listed = [("b", (0, 1), 2), (7, "b", 0), (7, 7, 1)]
    network = Network.from_edges(listed, nodes=["alone"])
    assert edges(network) == listed
    assert (network.lone_nodes.tolist(), network.components.tolist()) == ([0], [0, 1, 1, 1])


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ([], "no nodes and no edges"),
        ([(1, 2)], r"edge 0: \(1, 2\) is not"),
        ([(1, 2, 1), (1, 2, -1)], 'edge 1: length "-1" is negative'),
        ([(1, 2, float("inf"))], "not finite"),
    ],
)
def test_from_edges_faults(listed, message):
    with pytest.raises(InputError, match=message):
        Network.from_edges(listed)


def test_from_networkx_merges_two_way_streets_and_keeps_parallel_ones():
    graph = networkx.MultiDiGraph()
    graph.add_weighted_edges_from([(1, 2, 5), (1, 2, 7), (2, 1, 5), (2, 2, 3)])
    graph.add_node("alone")
    network = Network.from_networkx(graph, unit="km")
    assert edges(network) == [(1, 2, 5), (1, 2, 7), (2, 2, 3)]
    assert (network.node_count, network.unit) == (3, "km")


def test_from_networkx_keeps_curves():
    graph = networkx.Graph(crs="EPSG:32632")
    graph.add_nodes_from([("a", {"x": 0, "y": 0}), ("b", {"x": 3, "y": 4})])
    graph.add_edge("a", "b", length=7, geometry=shapely.LineString([(3, 4), (3, 0), (0, 0)]))
    assert Network.from_networkx(graph).geography.xy.tolist() == [[0, 0], [3, 0], [3, 4]]


def test_a_graph_with_no_lengths_is_refused():
    with pytest.raises(InputError, match="no length"):
        Network.from_networkx(networkx.path_graph(3))


def test_from_igraph():
    graph = igraph.Graph([(0, 1), (1, 2)], edge_attrs={"weight": [1, 2], "time": [5, 6]})
    assert edges(Network.from_igraph(graph)) == [(0, 1, 1), (1, 2, 2)]
    graph.vs["name"] = list("abc")
    assert edges(Network.from_igraph(graph, length="time")) == [("a", "b", 5), ("b", "c", 6)]


@pytest.mark.parametrize("shape", [np.array, np.triu, sparse.csr_array, sparse.lil_matrix])
def test_from_scipy(shape):
    matrix = shape(np.array([[0, 2, 0], [2, 4, 3], [0, 3, 0]]))
    assert edges(Network.from_scipy(matrix)) == [(0, 1, 2), (1, 1, 4), (1, 2, 3)]


def test_from_scipy_keeps_stored_zeros_and_unequal_directions():
    matrix = sparse.coo_array(([0, 2, 3], ([0, 1, 2], [1, 2, 1])), shape=(3, 3))
    assert edges(Network.from_scipy(matrix)) == [(0, 1, 0), (1, 2, 2), (2, 1, 3)]
    assert Network.from_scipy(matrix).one_way.tolist() == [1, 1, 1]


def test_from_scipy_faults():
    with pytest.raises(InputError, match="square"):
        Network.from_scipy(np.ones((2, 3)))
    with pytest.raises(InputError, match=r"row 0, column 1: .*negative"):
        Network.from_scipy([[0, -1], [0, 0]])


@pytest.mark.parametrize("name", ["networkx", "igraph", "scipy", "geodataframe"])
def test_the_wrong_kind_of_object_is_refused(name):
    with pytest.raises(InputError, match="expected"):
        getattr(Network, f"from_{name}")("streets.txt")
