"""What may follow a file's name, and the files that only places come in."""

import zipfile

import pytest

import cflg
from cflg.io.places.problems import define_problem

WEST, EAST = (9.0013854, 49.6525429), (9.0041561, 49.6525428)

EXTRACT = """<osm version="0.6">
<node id="1" lon="9.0013" lat="49.6526"><tag k="amenity" v="school"/><tag k="name" v="A"/></node>
<node id="2" lon="9.0040" lat="49.6526"/><node id="3" lon="9.0043" lat="49.6526"/>
<node id="4" lon="9.0043" lat="49.6528"/><node id="5" lon="9.0040" lat="49.6528"/>
<node id="6" lon="9.0020" lat="49.6526"><tag k="amenity" v="bench"/></node>
<way id="1"><nd ref="2"/><nd ref="3"/><nd ref="4"/><nd ref="5"/><nd ref="2"/>
<tag k="amenity" v="school"/><tag k="name" v="B"/><tag k="addr:street" v="Long"/></way>
<way id="2"><nd ref="2"/><nd ref="3"/><nd ref="4"/></way>
<way id="3"><nd ref="4"/><nd ref="5"/><nd ref="2"/><tag k="highway" v="path"/></way>
<relation id="1"><member type="way" ref="2" role="outer"/><member type="way" ref="3" role="outer"/>
<tag k="type" v="multipolygon"/><tag k="amenity" v="school"/><tag k="name" v="C"/></relation>
</osm>"""


def names(network, given):
    return define_problem(network, 100, existing=str(given)).existing_columns["name"]


@pytest.fixture
def layers(drawn, tmp_path):
    data = {"name": ["A", "B"], "addr:street": ["High", "Low"], "flow": [10, 30]}
    drawn("POINT (10 0)", "POINT (20 0)", **data).to_file(tmp_path / "a.gpkg", layer="hydrants")
    drawn("LINESTRING (0 0, 9 0)").to_file(tmp_path / "a.gpkg", layer="mains")
    return tmp_path / "a.gpkg"


@pytest.mark.parametrize(
    "suffix",
    ["flow>20", "hydrants:name=b", "addr:street=Low", "hydrants:addr:street!=High:crs=EPSG:32632"],
)
def test_layers_and_filters(street, layers, suffix):
    assert names(street, f"{layers}:{suffix}") == ["B"]


@pytest.mark.parametrize(
    ("suffix", "words"),
    [
        ("valves", 'no layer "valves"'),
        ("valves:flow>2", 'no layer "valves"'),
        ("name=Z", 'no row has name "z"'),
        ("name!=A,B", "no rows"),
        ("colour=red", '"colour"'),
        ("crs=nowhere", "not understood"),
        ("encoding=cp1251", "its own encoding"),
    ],
)
def test_a_suffix_that_means_nothing(street, layers, suffix, words):
    with pytest.raises(cflg.InputError, match=words):
        names(street, f"{layers}:{suffix}")


def test_a_filter_keeps_the_weights_and_lines_of_its_rows(street, save):
    homes = save("x,y,ward,n\n500010,5500000,S,1\n500020,5500000,N,<10\n500030,5500000,N,4\n")
    problem = define_problem(street, 100, demand=f"{homes}:ward=N", weights="n")
    assert problem.parts.weight.tolist() == [0, 4]
    assert list(problem.demand_rows.labels) == ["line 3", "line 4"]


@pytest.mark.parametrize("form", ["osm", "osm.pbf"])
def test_nodes_ways_and_multipolygons_of_osm(street, save, tmp_path, form):
    path = save(EXTRACT, "a.osm")
    if form != "osm":
        import osmium

        with osmium.SimpleWriter(tmp_path / f"a.{form}") as writer:
            for item in osmium.FileProcessor(path):
                writer.add(item)
        path = tmp_path / f"a.{form}"
    problem = define_problem(street, 100, existing=f"{path}:amenity=school")
    assert problem.existing_columns["osm_id"] == ["node/1", "way/1", "relation/1"]
    assert problem.existing.offset == pytest.approx([93.9, 99.6, 99.6], abs=0.2)
    assert names(street, f"{path}:addr:street=Long") == ["B"]
    for suffix, words in [("", "say which"), (":shop=bakery", "the tag shop")]:
        with pytest.raises(cflg.InputError, match=words):
            names(street, f"{path}{suffix}")


@pytest.mark.parametrize("other", ["area", "changeset", "count"])
def test_the_tags_of_other_elements_stay_off_the_place_before(street, save, other):
    more = f'<{other} id="9"><tag k="name" v="Town"/></{other}></osm>'
    path = save(EXTRACT.replace("</osm>", more), "a.osm")
    assert names(street, f"{path}:amenity=school") == ["A", "B", "C"]


def test_a_feed_gives_its_stops_and_its_stations_on_request(street, tmp_path):
    rows = f"A,{WEST[0]},{WEST[1]},\nB,{EAST[0]},{EAST[1]},1\nC,,,3\n"
    with zipfile.ZipFile(path := tmp_path / "feed.zip", "w") as feed:
        feed.writestr("gtfs/stops.txt", f"\ufeffname,stop_lon,stop_lat,location_type\n{rows}")
        feed.writestr("gtfs/routes.txt", "route_id\n1\n")
    assert names(street, path) == ["A"]
    assert names(street, f"{path}:location_type=1") == ["B"]


@pytest.mark.parametrize(
    "text",
    [
        f'name;GPS\nA;"({WEST[1]}, {WEST[0]})"\n',
        f'Our shops\n\nname,place\nA,"{WEST[1]}, {WEST[0]}"\n',
        f"name\tlon_lat\nA\t{WEST[0]} {WEST[1]}\n",
        f'name,id,where\nA,1,"{WEST[1]},{WEST[0]}"\nB,2,\n',
    ],
)
def test_both_coordinates_in_one_column(street, save, text):
    points = define_problem(street, 100, existing=save(text)).existing
    assert points.edge * 100 + points.offset == pytest.approx([100], abs=0.1)


def test_each_file_has_its_own_encoding(save):
    network = cflg.read(save("u,v,length\nА,Б,5\n".encode("cp1251")), encoding="cp1251")
    for encoding, suffix in [("cp1251", ""), ("utf-8", ""), ("koi8-r", ":encoding=koi8-r")]:
        path = save("node,name\nБ,Пост\n".encode(encoding), "posts.csv")
        assert names(network, f"{path}{suffix}") == ["Пост"]


def test_a_value_that_just_misses_a_filter_is_reported(street, save):
    path = save("x,y,status\n500010,5500000,Active\n500020,5500000,active.\n")
    problem = define_problem(street, 100, existing=f"{path}:status=active")
    assert len(problem.existing) == 1
    assert 'status "active." differs from "active"' in problem.notes[0]
