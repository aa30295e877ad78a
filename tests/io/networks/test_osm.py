import bz2

import osmium
import pytest

import cflg
from cflg.io import files

STEP = 111.3194908


def way(number, nodes, **tags):
    members = "".join(f'<nd ref="{node}"/>' for node in nodes)
    members += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    return f'<way id="{number}">{members}</way>\n'


def extract(*ways, nodes=range(1, 10)):
    """Return OSM XML whose nodes lie a step apart on the equator, and follow the ways."""
    listed = "".join(f'<node id="{n}" lat="0" lon="{abs(n) / 1000}"/>\n' for n in nodes)
    return f'<?xml version="1.0"?>\n<osm version="0.6">\n{"".join(ways)}{listed}</osm>'


TOWN = extract(
    way(1, [1, 2, 3], highway="residential", name="Elm"),
    way(2, [2, 4], highway="motorway"),
    way(3, [4, 5], highway="footway"),
    way(4, [5, 6], highway="residential", access="private"),
    way(5, [6, 7], highway="proposed"),
    way(6, [7, 8, 9, 7], highway="pedestrian", area="yes"),
    way(7, [8, 9], waterway="river"),
    way(8, [6, 7, 77, 8, 9, 99], highway="primary"),
)


@pytest.fixture(params=["xml", "bz2", "pbf"])
def town(request, save, tmp_path):
    if request.param == "pbf":
        with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
            osmium.apply(save(TOWN, "town.osm"), writer)
        return tmp_path / "town.osm.pbf"
    return save(bz2.compress(TOWN.encode()) if request.param == "bz2" else TOWN)


@pytest.mark.parametrize(
    ("ways", "features"),
    [(None, [1, 1, 2, 8, 8]), ("walk", [1, 3, 8, 8]), ("all", [1, 1, 2, 3, 4, 8, 8])],
)
def test_the_choice_of_ways(town, ways, features):
    assert cflg.read(town, ways=ways).attributes["feature"].tolist() == features


def test_ways_break_where_the_extract_lacks_a_node(town, caplog):
    network = cflg.read(town)
    named = [network.names[u] + network.names[v] for u, v in network.ends]
    assert named == ["12", "23", "24", "67", "89"]
    assert network.lengths / STEP == pytest.approx([1, 1, 2, 1, 1])
    assert network.attributes["name"][0] == "Elm"
    assert "lacks 2 nodes of 1 way" in caplog.text


def test_an_editors_file_with_new_and_deleted_ways(save):
    deleted = way(5, [-1, -3], highway="primary").replace("<way", '<way action="delete"')
    network = cflg.read(
        save(extract(way(-7, [-1, -2], highway="road"), deleted, nodes=[-1, -2, -3]))
    )
    assert network.names == ["-1", "-2"]


def test_two_nodes_in_one_place_are_not_joined(save):
    ways = way(1, [1, 2], highway="road"), way(2, [-2, 3], highway="road")
    assert cflg.read(save(extract(*ways, nodes=[1, 2, -2, 3]))).components.max() == 1


def test_no_fitting_way(save):
    with pytest.raises(cflg.InputError, match="try --ways all"):
        cflg.read(save(extract(way(1, [1, 2], highway="footway"))))


def test_the_size_limit_holds_inside_pbf(save, tmp_path, monkeypatch):
    path = tmp_path / "big.osm.pbf"
    with osmium.SimpleWriter(path) as writer:
        osmium.apply(save(extract(nodes=range(1, 5000)), "big.osm"), writer)
    monkeypatch.setattr(files, "MAX_BYTES", 2 * path.stat().st_size)
    with pytest.raises(cflg.InputError, match="limit"):
        cflg.read(path)
