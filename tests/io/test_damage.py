"""A damaged file is either still a network or a clear error, and never a crash."""

import gzip
import os
import random
import re

import networkx
import osmium
import pytest

import cflg
from cflg.io.places.problems import given_facilities

ROUNDS = int(os.environ.get("CFLG_DAMAGE_ROUNDS", "40"))
SCRAPS = [b"", b"-", b"nan", b"1e999", b"9" * 25, b'"', b",", b"\n", b"\xff", b"null", b"[]", b"{}"]
OSM = """<osm version="0.6"><node id="1" lat="1" lon="2"/><node id="2" lat="1.1" lon="2"/>
<way id="3"><nd ref="1"/><nd ref="2"/><tag k="highway" v="road"/></way></osm>"""


def damage(data, chance):
    at = chance.randrange(len(data))
    token = chance.choice(list(re.finditer(rb'"[^"]*"|[\w.]+|\[[^\[\]]*\]', data)))
    return chance.choice(
        [
            data[:at],
            data[:at] + chance.randbytes(1) + data[at + 1 :],
            data[:at] + data[at + chance.randrange(1, 20) :],
            data[:at] + data[chance.randrange(at + 1) :],
            *[data[: token.start()] + chance.choice(SCRAPS) + data[token.end() :]] * 2,
        ]
    )


def write_network(path, frame):
    texts = {
        ".txt": b"3 2\n1 2 0.5\n2 3 2\n",
        ".csv": b'Title\nfrom;to;length;name\na;b;1,5;"x; y"\n# note\nb;c;2;z\n',
        ".gz": gzip.compress(b"3 2\n1 2 0.5\n2 3 2\n", mtime=0),
        ".osm": OSM.encode(),
        ".tntp": b"<NUMBER OF LINKS> 2\n<END OF METADATA>\n1 2 900 5 ;\n2 1 900 5 ;\n",
        ".gr": b"c tiny\np sp 3 2\na 1 2 5\na 2 3 4\n",
        ".stp": b"SECTION Graph\nNodes 2\nEdges 1\nE 1 2 5\nEND\n",
        ".inp": b"[JUNCTIONS]\na\nb\n[PIPES]\np a b 5\n[COORDINATES]\na 0 0\nb 1 1\n",
        ".wkt": b'name,geom\nOak,"SRID=4326;LINESTRING (0 0, 1 0)"\n',
        ".json": b'{"spatialReference": {"wkid": 3857}, "features": [{"geometry": '
        b'{"curvePaths": [[[0, 0], [1, 0], {"c": [[3, 0], [2, 1]]}]]}}]}',
    }
    if path.suffix in texts:
        path.write_bytes(texts[path.suffix])
    elif path.suffix == ".pbf":
        with osmium.SimpleWriter(osmium.io.File(path, "pbf,pbf_compression=none")) as writer:
            osmium.apply(osmium.io.FileBuffer(OSM.encode(), "osm"), writer)
    elif path.suffix == ".kml":
        frame.to_file(path, driver="KML")
    elif path.suffix == ".graphml":
        graph = networkx.DiGraph(crs="epsg:4326")
        graph.add_nodes_from([("a", {"x": 0, "y": 0}), ("b", {"x": 1, "y": 0})])
        graph.add_edges_from(["ab", "ba"], geometry="LINESTRING (0 0, 0.5 1, 1 0)")
        networkx.write_graphml(graph, path)
    else:
        (frame.to_parquet if path.suffix == ".parquet" else frame.to_file)(path)


def count_refusals(path, read):
    data, chance, refusals = path.read_bytes(), random.Random(path.name), 0
    read(path)
    for _ in range(ROUNDS):
        path.write_bytes(damage(data, chance))
        try:
            read(path)
        except cflg.InputError as error:
            assert path.name in str(error)
            refusals += 1
    return refusals


@pytest.mark.parametrize(
    "ending",
    [
        "txt",
        "csv",
        "gz",
        "graphml",
        "osm",
        "osm.pbf",
        "geojson",
        "gpkg",
        "shp",
        "shp.zip",
        "fgb",
        "parquet",
        *("tntp", "gr", "stp", "inp", "wkt", "json", "kml", "gml"),
    ],
)
def test_damaged_networks(frame, tmp_path, ending):
    path = tmp_path / f"streets.{ending}"
    write_network(path, frame)
    assert count_refusals(path, cflg.read) > 0


@pytest.mark.parametrize("ending", ["json", "csv", "geojson", "gpkg"])
def test_damaged_solutions(frame, result_at, tmp_path, ending):
    network, path = cflg.Network.from_geodataframe(frame), tmp_path / f"sites.{ending}"
    result_at(network, 900, [(0, 1.5)], existing=["2"], demand=[0], sites=[(0, 1.5)]).write(path)
    assert count_refusals(path, lambda path: given_facilities(network, path)) > 0
