import numpy as np
import pandas
import pytest
import shapely

import cflg
from cflg.io.places.problems import define_problem

TRUE = 1 / 0.9996
PATH = cflg.Network.from_edges([("a", "b", 1), ("b", "c", 3)], nodes=["z"])


def needs(network, **options):
    """Each piece of demand as its edge, its ends in units of the map, and its weight."""
    found = define_problem(network, 100, **options).needs
    rows = zip(found.edge, found.start / TRUE, found.end / TRUE, found.weight, strict=True)
    return sorted(tuple(np.round(row, 3).tolist()) for row in rows)


def box(left, bottom, right, top):
    return shapely.box(left, bottom, right, top).wkt


def test_a_features_weight_is_shared_by_length(frame):
    frame.index = [5, 5, 6]
    network = cflg.Network.from_geodataframe(frame)
    for weights in ("Minutes", frame["minutes"], [10, 4, 6], iter([7, 3, "4", 6])):
        assert define_problem(network, 1, weights=weights).weights == pytest.approx([7, 3, 4, 6])
    assert needs(network, demand=[1], weights="minutes") == [(1, 0, 300, 3)]


def test_a_series_goes_by_its_labels(frame, network, drawn, street):
    weights = define_problem(network, 1, weights=frame["minutes"][::-1]).weights
    assert weights == pytest.approx([7, 3, 4, 6])
    homes = drawn("POINT (1 0)", "POINT (2 0)", "POINT (3 0)", people=[5, 6, 7])
    problem = define_problem(street, 1, demand=homes[:0:-1], weights=homes["people"])
    assert problem.parts.weight.tolist() == [7, 6]


def test_edge_lists_have_a_weight_for_each_row(save):
    network = cflg.read(save("u;v;length;feature;people\na;b;1;x;2,5\nb;c;3;x;4\nc;d;1;y;\n"))
    assert define_problem(network, 1, demand=[0, 1], weights="people").weights.tolist() == [
        2.5,
        4,
        0,
    ]
    with pytest.raises(cflg.InputError, match=r'"people", \w+ 2: the weight is missing'):
        define_problem(network, 1, weights="people")


@pytest.mark.parametrize(
    "weights",
    [[1, 2, 3, 4], {"a": 2, "c": 4, "b": 3, "z": 1}, pandas.Series([4, 3, 2, 1], list("cbaz"))],
)
def test_weights_for_nodes(weights):
    problem = define_problem(PATH, 1, demand="nodes", weights=weights)
    assert problem.parts.weight.tolist() == [1, 2, 3, 4]
    assert not problem.demand.any()


def test_tables_bring_their_own_weights(save):
    nodes = save('node,people\nc,"1,200"\na,0\n', "a.csv")
    edges = save("u,v,people\nb,a,5\na,b,1\n", "b.csv")
    found = define_problem(PATH, 1, demand=[nodes, edges], weights="people").needs
    assert (found.edge.tolist(), found.weight.tolist()) == ([0, 1, 0], [6, 1200, 0])


def test_weights_stay_with_the_points_that_are_left(street, drawn):
    homes = drawn("POINT (0 900)", "MULTIPOINT (10 0, 20 0)", None, "POINT (30 9)", n=[1, 8, 2, 9])
    for weights in ("n", [1, 8, 2, 9]):
        problem = define_problem(street, 1, demand=homes, weights=weights)
        assert problem.parts.weight.tolist() == [4, 4, 9]
        assert "a weight of 3 (15.00% of its total)" in problem.notes[-1]


def test_a_population_is_spread_over_the_streets_inside(street, drawn):
    wards = drawn(box(-9, -9, 150, 9), box(150, -9, 250, 9), people=[300, 10])
    expected = [(0, 0, 100, 200), (1, 0, 50, 100), (1, 50, 100, 5), (2, 0, 50, 5)]
    assert needs(street, demand=wards, weights="people") == expected
    assert needs(street, demand=wards, weights=[300, 10]) == expected


def test_holes_parts_and_bends(drawn):
    network = cflg.Network.from_geodataframe(drawn("LINESTRING (0 0, 50 0, 100 0, 100 100)"))
    ring = shapely.box(10, -9, 120, 20) - shapely.box(60, -5, 70, 5)
    ward = drawn((ring | shapely.box(90, 80, 110, 110)).wkt, people=[120])
    expected = [(0, 10, 60, 50), (0, 70, 120, 50), (0, 180, 200, 20)]
    assert needs(network, demand=ward, weights="people") == expected


def test_blocks_share_the_street_between_them(street, drawn):
    blocks = drawn(box(0, 0.01, 100, 80), box(0, -80, 100, 0.01), people=[30, 10]).to_crs(4326)
    assert needs(street, demand=blocks, weights="people") == [(0, 0, 100, 40)]


def test_polygons_that_hold_no_street(street, drawn):
    shapes = drawn(
        box(-5, -5, 100, 5), box(240, 20, 260, 30), box(0, 900, 9, 909), people=[5, 3, 2]
    )
    assert needs(street, demand=shapes, weights="people") == [(0, 0, 100, 5), (2, 50, 50, 3)]
    notes = " ".join(define_problem(street, 1, demand=shapes, weights="people").notes)
    assert "no street runs through 2 polygons" in notes
    assert "a weight of 2 (20.00% of its total)" in notes
    assert needs(street, demand=shapes[1:2], weights="people") == [(2, 50, 50, 3)]


@pytest.mark.parametrize("seed", range(5))
def test_polygons_agree_with_a_plain_overlay(drawn, seed):
    random = np.random.default_rng(seed)
    lines = drawn(*(shapely.LineString(random.random((4, 2)) * 5000).wkt for _ in range(6)))
    discs = (shapely.Point(random.random(2) * 3000 + 1000).buffer(1200).wkt for _ in range(3))
    wards = drawn(*discs, people=random.random(3))
    found = define_problem(cflg.Network.from_geodataframe(lines), 1, demand=wards, weights="people")
    inside = np.array([lines.intersection(ward).length for ward in wards.geometry])
    expected = wards["people"].to_numpy() @ (inside / inside.sum(axis=1, keepdims=True))
    assert np.bincount(found.needs.edge, found.needs.weight, 6) == pytest.approx(expected, abs=1e-3)
    assert found.needs.weight.sum() == pytest.approx(wards["people"].sum(), rel=1e-12)


def test_lines_and_areas_may_leave_the_weights_to_the_network(frame, network):
    area = frame[1:2].buffer(5)
    for weights in ("minutes", frame["minutes"]):
        found = needs(network, demand=area, weights=weights)
        assert found[:3] == [(0, 695, 700, 0.05), (1, 0, 5, 0.05), (2, 0, 200, 4)]
    counts = frame[:1].assign(cars=100)
    assert needs(network, demand=counts, weights="cars") == [(0, 0, 700, 70), (1, 0, 300, 30)]


@pytest.mark.parametrize(
    ("demand", "weights", "message"),
    [
        (None, [1, -2], "edge 1: the weight -2 is negative"),
        (None, [None, np.nan], r"edge 0: the weight is missing \(1 more"),
        (None, [1, np.inf], "infinite"),
        (None, [1, "many"], 'edge 1: weight "many" is not a number'),
        (None, [0, 0], "more than 0"),
        (None, [1], "each of the 2 edges, not 1"),
        (None, np.ones((2, 2)), "one list"),
        (None, 3, "a column's name or a list"),
        (None, "people", 'no attribute "people"'),
        ("nodes", "people", "give a table with the columns node and people"),
        ("nodes", [1, 2], "each of the 4 points, not 2"),
        (["nodes", "0,1"], [1, 2], "both edges and points"),
        (pandas.DataFrame({"node": ["a"], "n": [-1]}), "n", "row 0: the weight -1"),
        (pandas.DataFrame({"node": ["a"], "n": [1]}), "people", "its columns are node, n"),
    ],
)
def test_faults(demand, weights, message):
    with pytest.raises(cflg.InputError, match=message):
        define_problem(PATH, 1, demand=demand, weights=weights)


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("node;n;area\na;1.250;0,5", 1250),
        ("node;n;area\na;1,250;0.5", 1250),
        ("node;n;area\na;1.250;1.200,5", 1250),
        ("node,n\na,1.250", 1.25),
    ],
)
def test_other_columns_show_the_decimal_mark(save, text, weight):
    assert define_problem(PATH, 1, demand=save(text), weights="n").parts.weight == [weight]


def test_a_file_with_no_rows_is_refused_and_such_a_frame_reported(save):
    with pytest.raises(cflg.InputError, match="no rows"):
        define_problem(PATH, 1, demand=save("node,n\n"))
    frame = pandas.DataFrame({"node": []})
    assert "lists no points" in define_problem(PATH, 1, existing=frame).notes[0]


def test_a_street_that_is_stored_twice_weighs_once(save):
    network = cflg.read(save("u,v,length,oneway,people\na,b,9,no,5\nb,a,9,no,5\n"))
    problem = define_problem(network, 1, weights="people")
    assert problem.weights.tolist() == [5]
    assert "1 edge stored twice" in problem.notes[0]
