import json

import numpy as np
import pyproj
import pytest

import cflg
from cflg.io.geometry.geography import shares
from cflg.io.networks.carrying import carry, carry_stretches
from cflg.io.networks.reading import read_as
from cflg.points import Points, Stretches

FIRST = {"rules": 1}
ARCS = "u,v,oneway,length,length_m\na,b,no,1,100\nb,a,no,1,100\nb,c,yes,2,200\nx,y,no,1,9\n"


@pytest.fixture
def drawing(save_geojson):
    """A road drawn twice, a street that ends on it, and a bridge over it."""
    road = [[0, 60], [0.01, 60], [0.01, 60.01]]
    lines = [road, road[::-1], [[0.01, 60.004], [0.02, 60.004]], [[0.005, 59.99], [0.005, 60.01]]]
    return save_geojson([("LineString", line, {}) for line in lines])


def positions(network, points):
    return network.geography.positions(points.edge, shares(network, points.edge, points.offset))


def test_the_first_rules_neither_join_nor_merge(drawing, save):
    ends = [[0, 1], [1, 2], [2, 1], [1, 0], [3, 4], [5, 6]]
    assert read_as(drawing, FIRST).ends.tolist() == ends
    assert cflg.read(drawing).ends.tolist() == [[0, 1], [1, 2], [1, 3], [4, 5]]
    assert read_as(save(ARCS), FIRST).lengths.tolist() == [1, 1, 2, 1]
    wkt = save('name,WKT,length\nOak,"LINESTRING (0 0, 1 0)",9\n')
    assert read_as(wkt, FIRST).names == ["Oak", "LINESTRING (0 0, 1 0)"]


def test_a_reading_is_recorded_and_repeats(drawing):
    options = {"snap": np.float32(1), "speed": "5km/h", "crs": pyproj.CRS(4326), "direction": "to"}
    network = cflg.read(drawing, **options)
    assert network.reading.keys() == {"snap", "speed", "crs", "rules"}
    again = read_as(drawing, json.loads(json.dumps(network.reading)))
    assert (again.reading, again.lengths.tolist()) == (network.reading, network.lengths.tolist())


@pytest.mark.parametrize(
    "record", [{"rules": 5}, {"rules": "1"}, {"colour": 1}, {"unit": []}, {"merge_twins": "no"}]
)
def test_a_faulty_record_is_refused(save, record):
    with pytest.raises(cflg.InputError, match="read with"):
        read_as(save(ARCS), record)


@pytest.mark.parametrize("speed", [None, "30km/h"])
def test_points_keep_their_places(drawing, speed):
    old, new = read_as(drawing, FIRST), cflg.read(drawing, speed=speed)
    edge = np.repeat(np.arange(old.edge_count), 5)
    points = Points(edge, np.tile([0, 0.3, 0.5, 0.9, 1], old.edge_count) * old.lengths[edge])
    carried = carry(points, old, new)
    assert positions(new, carried) == pytest.approx(positions(old, points), abs=1e-9)
    assert ((carried.edge == 3) == (edge == 5)).all()  # The middle of edge 0 is under the bridge.


def test_a_stretch_is_cut_where_its_edge_is(drawing):
    old, new = read_as(drawing, FIRST), cflg.read(drawing)
    whole = Stretches(np.array([2]), np.zeros(1), old.lengths[[2]], np.array([10.0]))
    carried = carry_stretches(whole, old, new)
    assert (carried.edge.tolist(), carried.weight) == ([1, 0], pytest.approx([6, 4], rel=1e-4))
    assert carried.end == pytest.approx(new.lengths[[1, 0]])


def test_a_point_on_a_twin_row_is_turned_round(save):
    path = save(ARCS)
    points = Points(np.array([1, 2]), np.array([0.25, 0.5]))
    carried = carry(points, read_as(path, FIRST), cflg.read(path))
    assert (carried.edge.tolist(), carried.offset.tolist()) == ([0, 1], [75, 50])


def test_a_place_that_is_gone(drawing, save):
    for path, edge in ((drawing, 5), (save(ARCS), 3)):
        old, new = read_as(path, FIRST), cflg.read(path, largest_component=True)
        with pytest.raises(cflg.InputError, match=f"edge {edge} .* is not in the network"):
            carry(Points(np.array([edge]), np.array([0.5])), old, new)
        assert len(carry(Points.none(), old, new)) == 0


def test_a_plan_of_the_second_edition_says_that_it_was_carried(save, result_at, tmp_path):
    path = save("u,v,length,MTFCC\na,b,1,S1400\nb,c,1,H3010\nc,d,1,S1400\n")
    result_at(read_as(path, {"rules": 2}), 2, ["b"]).write(tmp_path / "plan.json")
    report = cflg.verify(cflg.read(path), tmp_path / "plan.json")
    assert not report.covered
    assert "is from release 0.2" in " ".join(report.notes)
