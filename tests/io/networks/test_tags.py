"""A street's class, access, direction and speed mean the same in every source."""

import json
import math

import geopandas
import networkx
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import shapely
from commands import cflg as command

import cflg
from cflg import InputError, Network
from cflg.io.networks.reading import read_as
from cflg.io.networks.speeds import parse_speed
from cflg.network import edge_use


def row_of_streets(options=None, /, **columns):
    """Make a network of lines of 100 m, end to end."""
    count = len(next(iter(columns.values())))
    lines = [shapely.LineString([(100 * n, 0), (100 * n + 100, 0)]) for n in range(count)]
    frame = geopandas.GeoDataFrame(columns, geometry=lines)
    return Network.from_geodataframe(frame, unit="m", **options or {})


def rows(network):
    return network.features.row.tolist()


SOURCES = [
    {"highway": ["motorway", "residential", "steps", None], "railway": [None] * 3 + ["rail"]},
    {"MTFCC": ["S1100", "S1400", "S1720", "P0001"]},
    {"fclass": ["motorway", "residential", "steps", "stream"]},
    {"ROAD_CLASS": ["Freeway", "Local", "Stairs", "Railroad"]},
    {"tag_value": ["motorway", "living_street", "path", "river"]},
    {"highway": [["motorway"], "['residential', 'road']", ["road", "steps"], "proposed"]},
    {"all_tags": [f'"highway"=>"{kind}"' for kind in ("motorway", "road", "steps")] + [None]},
    {"tags": [{"highway": kind} for kind in ("motorway", "road", "steps")] + [{"power": "line"}]},
]


@pytest.mark.parametrize("columns", SOURCES)
def test_classes_choose_the_ways(columns):
    network = row_of_streets(**columns)
    assert rows(network) == [0, 1, 2]
    assert "Left out 1 line (25.0% of the length)" in network.notes[0]
    assert "steps and cycleways make up 1 line" in network.notes[1]
    assert edge_use(network).addressable.tolist() == [False, True, True]
    assert rows(row_of_streets({"ways": "drive"}, **columns)) == [0, 1]
    assert rows(row_of_streets({"ways": "walk"}, **columns)) == [1, 2]


@pytest.mark.parametrize(
    "columns",
    [
        {"MTFCC": ["H3010", "H3010", "R1011"]},
        {"type": ["main", "hydrant lead", "service"]},
        {"highway": ["residential", None, "US 101"]},
    ],
)
def test_nothing_is_left_out_without_evidence(columns):
    network = row_of_streets(**columns)
    assert (rows(network), network.notes) == ([0, 1, 2], ())


def test_ways_need_a_class():
    with pytest.raises(InputError, match=r"no column holds road classes.*keep="):
        row_of_streets({"ways": "drive"}, name=["Elm", "Oak"])


def test_a_stream_does_not_cut_the_road_that_it_meets():
    lines = shapely.linestrings([[(0, 0), (100, 0)], [(50, 0), (50, 9)]])
    frame = geopandas.GeoDataFrame({"MTFCC": ["S1400", "H3010"]}, geometry=lines)
    assert Network.from_geodataframe(frame, unit="m").lengths.tolist() == [100]


def test_keep_overrides_the_classes():
    columns = SOURCES[1] | {"ward": ["N", "S", "N", "N"]}
    assert rows(row_of_streets({"keep": "ward=N"}, **columns)) == [0, 2, 3]
    overridden = row_of_streets({"keep": "ward=N", "ways": "drive"}, **columns)
    assert rows(overridden) == [0, 2, 3]
    assert "takes 2 lines" in overridden.notes[0]
    assert rows(row_of_streets({"keep": "ward!=S", "ways": "drive"}, **columns)) == [0]
    assert rows(row_of_streets({"keep": "length>99"}, **columns)) == [0, 1, 2, 3]
    with pytest.raises(InputError, match="leaves no edge"):
        row_of_streets({"keep": "ward!=N,S"}, **columns)


ARCS = "u,v,length_m,highway,directed\na,b,1,steps,1\nb,a,1,steps,1\nb,c,2,road,1\nc,b,2,road,1\n"


def test_tables_and_graphs_are_chosen_alike(save):
    for options in ({"ways": "drive"}, {"keep": "highway=road"}):
        network = cflg.read(save(ARCS), **options)
        assert (network.names, rows(network), network.one_way.tolist()) == (["b", "c"], [2], [0])
    graph = networkx.DiGraph()
    graph.add_edge("a", "b", length=1, highway="road")
    graph.add_edge("b", "c", length=2, highway="motorway")
    walked = Network.from_networkx(graph, ways="walk")
    assert (walked.lengths.tolist(), walked.one_way.tolist()) == ([1], [0])


def test_an_old_plan_is_carried_to_a_newer_option(save):
    path = save(ARCS)
    assert read_as(path, {"rules": 2, "ways": "drive"}).edge_count == 2
    newer = read_as(path, {"rules": 2, "ways": "drive"}, modernise=True)
    assert (newer.edge_count, newer.reading["rules"]) == (1, 4)


def test_emergency_vehicles_take_more():
    columns = {
        "highway": ["road", "road", "pedestrian", "service", "road", "service"],
        "access": [None, "emergency", None, None, "private", None],
        "emergency": [None, None, "yes", None, None, None],
        "service": [None, None, None, "emergency_access", None, "driveway"],
    }
    assert rows(row_of_streets({"ways": "drive"}, **columns)) == [0]
    assert rows(row_of_streets({"ways": "emergency"}, **columns)) == [0, 1, 2, 3]


def test_a_ferry_takes_its_duration_and_only_carries():
    network = row_of_streets({"speed": "60km/h"}, MTFCC=["S1400", "L4165"], duration=[None, "1:30"])
    use = edge_use(network)
    assert (network.lengths, use.extent) == (pytest.approx([0.1, 90]), pytest.approx([100, 100]))
    assert use.ferry.tolist() == [False, True]
    assert row_of_streets(MTFCC=["L4165"]).use is None


def test_a_column_of_times_leaves_streets_their_metres(save):
    path = save("u,v,minutes,length_km\na,b,9,1\nb,c,1,2\n")
    assert edge_use(cflg.read(path, length="minutes", unit="min")).extent.tolist() == [1000, 2000]
    assert read_as(path, {"rules": 2, "length": "minutes", "unit": "min"}).use is None


@pytest.mark.parametrize(
    ("columns", "signs"),
    [
        ({"osm_id": [1, 2, 3], "fclass": ["road"] * 3, "oneway": ["F", "T", "B"]}, [1, -1, 0]),
        (
            {
                "osm_id": [1, 2, 3],
                "highway": ["motorway", "road", "motorway"],
                "other_tags": [None, '"oneway"=>"-1"', '"oneway"=>"no"'],
            },
            [1, -1, 0],
        ),
        ({"cost": [1, -1, 1, -1], "rcost": [1e6, 2, 1, -1]}, [1, -1, 0]),
    ],
)
def test_an_export_keeps_its_directions(columns, signs):
    assert row_of_streets(**columns).one_way.tolist() == signs


def test_the_user_says_what_codes_mean(save):
    codes = {"one_way": "DIR:1=both, 2=forward,3=backward"}
    assert row_of_streets(codes, DIR=[1, 2, 3, None]).one_way.tolist() == [0, 1, -1, 0]
    with pytest.raises(InputError, match=r'feature 1: DIR "0" is no direction.*DIR:0=\.\.\.,1='):
        row_of_streets(codes, DIR=[1, 0])
    with pytest.raises(InputError, match='"2=north" must be CODE=forward'):
        row_of_streets({"one_way": "DIR:2=north"}, DIR=[2])
    table = save("u,v,length,dir\na,b,1,1\nb,a,1,1\nb,c,1,3\n")
    assert cflg.read(table, **codes).one_way.tolist() == [0, -1]
    assert "--one-way dir:1=...,3=..." in command("info", table).stderr


@pytest.mark.parametrize(
    ("columns", "is_noted"),
    [
        ({"TRAVEL_DIR": ["FT", "B"]}, True),
        ({"DIRECTION": [0, 2]}, True),
        ({"Direction": ["N", "E"]}, False),
        ({"direction": [270, 90]}, False),
        ({"PRE_DIR": ["N", None]}, False),
    ],
)
def test_a_column_that_looks_like_a_direction_is_noted(columns, is_noted):
    assert any("One-way streets" in note for note in row_of_streets(**columns).notes) == is_noted


def test_truth_values_are_no_directions():
    assert row_of_streets({"one_way": "oneway"}, oneway=["t", "f"]).one_way.tolist() == [1, 0]
    with pytest.raises(InputError, match="say what each code means"):
        row_of_streets({"one_way": "oneway"}, oneway=["T", "F"])


def test_an_undirected_table_remembers_its_direction(save):
    path = save("u,v,from,to,oneway,length\n1,2,1,2,True,5\n1,3,3,1,True,5\n")
    for options in ({}, {"one_way": "oneway"}):
        assert cflg.read(path, **options).one_way.tolist() == [1, -1]


def test_an_undirected_layer_remembers_its_direction():
    ends = {"u": [1, 2], "v": [2, 3], "from": [1, 3], "to": [2, 2]}
    network = row_of_streets({"one_way": "oneway"}, oneway=[True, True], **ends)
    assert network.one_way.tolist() == [1, 1]
    assert network.ends[0, 1] == network.ends[1, 1]


def test_a_layer_of_costs_takes_the_direction_that_is_open():
    network = row_of_streets({"length": "cost_s"}, cost_s=[4, -7], reverse_cost_s=[5, 7])
    assert (network.lengths.tolist(), network.one_way.tolist()) == ([5, 7], [0, -1])


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("70; 30 @ (mo-fr 07:00-09:00; sa 8-9)", 70),
        ("40 km/h 7am-7pm", 40),
        ("60|40", 40),
        ("30-50", 30),
        ("de:zone30", 30),
        ("{'unit': 'km/h', 'value': 80, 'lanes': 2}", 80),
        *((text, math.nan) for text in ("30 @ wet", "class 4", "999", "{'between': [0, 1]}")),
    ],
)
def test_a_digit_is_a_speed_only_where_it_is_one(text, speed):
    assert parse_speed(text) == pytest.approx(speed, nan_ok=True)


def segment(line, connectors, kind="residential", **rules):
    return {
        "geometry": shapely.LineString(np.array(line) / 1000).wkb,
        "subtype": "road",
        "class": kind,
        "connectors": [{"connector_id": name, "at": float(at)} for name, at in connectors.items()],
    } | {name: rules.get(name) for name in ("access_restrictions", "speed_limits", "road_flags")}


@pytest.fixture(params=["nested", "json"])
def overture(request, tmp_path):
    """A one-way road, a lane from its middle, a bridge over it, a private road and a railway."""
    segments = [
        segment(
            [(0, 0), (1, 0), (4, 0)],
            {"a": 0, "b": 0.5, "c": 1},
            access_restrictions=[{"access_type": "denied", "when": {"heading": "backward"}}],
            speed_limits=[
                {"max_speed": {"value": 60, "unit": "km/h"}},
                {"max_speed": {"value": 10, "unit": "mph"}, "between": [0.75, 1]},
                {"max_speed": {"value": 5, "unit": "km/h"}, "when": {"during": "Mo"}},
            ],
        ),
        segment([(2, 0), (2, 1)], {"b": 0, "d": 1}),
        segment(
            [(1, -1), (1, 0), (1, 1)], {"e": 0, "f": 1}, road_flags=[{"values": ["is_bridge"]}]
        ),
        segment(
            [(4, 0), (5, 0)],
            {"c": 0, "g": 1},
            access_restrictions=[
                {"access_type": "denied"},
                {"access_type": "allowed", "when": {"mode": ["emergency"]}},
            ],
        ),
        segment([(0, 0), (0, 1)], {"a": 0, "h": 1}, "standard_gauge") | {"subtype": "rail"},
    ]
    if request.param == "json":
        segments = [
            {key: json.dumps(v) if isinstance(v, list) else v for key, v in own.items()}
            for own in segments
        ]
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(segments), tmp_path / "segments.parquet")
    return tmp_path / "segments.parquet"


def test_overture_segments(overture):
    network = cflg.read(overture, speed="auto", ways="all")
    assert rows(network) == [0, 0, 0, 1, 2, 3]
    assert network.one_way.tolist() == [1, 1, 1, 0, 0, 0]
    assert network.components[network.ends[:, 0]].tolist() == [0, 0, 0, 0, 1, 0]
    speeds = edge_use(network).extent / network.lengths * 0.06
    assert speeds == pytest.approx([60, 60, 16.09344, 30, 30, 30])
    assert np.flatnonzero(~edge_use(network).addressable).tolist() == [4]
    assert rows(cflg.read(overture, ways="drive")) == [0, 0, 0, 1, 2]
    assert rows(cflg.read(overture, ways="emergency")) == [0, 0, 0, 1, 2, 3]
    assert not cflg.read(overture, ways="walk").one_way.any()


@pytest.mark.parametrize(("ways", "sign"), [("drive", 1), ("emergency", 0)])
def test_overture_lets_emergency_vehicles_against_the_traffic(ways, sign):
    rules = [
        {"access_type": "denied", "when": {"heading": "backward"}},
        {"access_type": "allowed", "when": {"heading": "backward", "mode": ["emergency"]}},
    ]
    columns = {"class": ["residential"], "access_restrictions": [rules]}
    assert row_of_streets({"ways": ways}, **columns).one_way.tolist() == [sign]


@pytest.mark.parametrize(
    ("tags", "ways", "signs"),
    [
        ({"motor_vehicle:backward": "no"}, "drive", [1]),
        ({"vehicle:forward": "private"}, "drive", [-1]),
        ({"vehicle:forward": "no", "motorcar": "yes"}, "drive", [0]),
        ({"motor_vehicle": "no", "motor_vehicle:backward": "yes"}, "drive", [-1]),
        ({"motor_vehicle:forward": "no", "oneway": "yes"}, "drive", []),
        ({"motor_vehicle:backward": "no"}, "walk", [0]),
        ({"foot:backward": "no"}, "walk", [1]),
        ({"motor_vehicle:backward": "no", "emergency": "yes"}, "emergency", [0]),
    ],
)
def test_access_in_one_direction(tags, ways, signs):
    columns = {key: [None, value] for key, value in tags.items()}
    network = row_of_streets({"ways": ways}, highway=["road"] * 2, osmid=[1, 2], **columns)
    assert network.one_way.tolist() == [0, *signs]


def test_speed_limits_mean_driving_unless_ways_or_a_filter_say_otherwise():
    kinds = ["residential", "footway", "service"]
    assert rows(row_of_streets({"speed": "auto"}, highway=kinds)) == [0]
    assert rows(row_of_streets({"speed": "auto", "ways": "all"}, highway=kinds)) == [0, 1, 2]
    assert rows(row_of_streets({"speed": "auto", "keep": "highway!=service"}, highway=kinds)) == [
        0,
        1,
    ]
    assert rows(row_of_streets({"speed": "5km/h"}, highway=kinds)) == [0, 1, 2]
    assert rows(row_of_streets({"speed": "auto"}, highway=["path", "steps"])) == [0, 1]


@pytest.mark.parametrize(
    ("text", "miles"),
    [("gb:zone20", 20), ("uk:zone:40", 40), ("gb:motorway", 70), ("gb:20 mph", 20), ("us:25", 25)],
)
def test_zones_in_miles(text, miles):
    assert parse_speed(text) == pytest.approx(miles * 1.609344)


@pytest.mark.parametrize(
    ("arms", "parts"),
    [
        ({0: "S1100", 180: "S1100", 90: "S1400", 270: "S1200"}, 2),
        ({0: "S1100", 180: "S1100", 90: "S1400"}, 2),
        ({0: "S1100", 180: "S1100", 20: "S1630"}, 1),
        ({0: "S1100", 10: "S1100", 90: "S1400", 270: "S1400"}, 1),
    ],
)
def test_only_ramps_join_a_tiger_motorway_that_runs_on(arms, parts):
    tips = 100 * np.exp(1j * np.radians(list(arms)))
    lines = [shapely.LineString([(0, 0), (tip.real, tip.imag)]) for tip in tips]
    frame = geopandas.GeoDataFrame({"MTFCC": list(arms.values())}, geometry=lines)
    assert Network.from_geodataframe(frame, unit="m").components.max() + 1 == parts


def test_a_segment_of_unknown_class_is_a_road_as_in_openstreetmap(tmp_path):
    segments = [
        segment([(at, 0), (at + 1, 0)], {f"c{at}": 0, f"c{at + 1}": 1}, kind)
        for at, kind in enumerate(["residential", "unknown", "footway"])
    ]
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(segments), tmp_path / "segments.parquet")
    assert rows(cflg.read(tmp_path / "segments.parquet", ways="drive")) == [0, 1]


def test_a_faulty_segment_is_named():
    with pytest.raises(InputError, match=r"feature 0: not a valid Overture segment.*position 2"):
        row_of_streets(connectors=[[{"connector_id": "a", "at": 2}]])
