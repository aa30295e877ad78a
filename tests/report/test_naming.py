import pytest

import cflg
from cflg.points import Facilities, Stretches, locate
from cflg.report.naming import describe, street_columns

TRUE = 1 / 0.9996


def lines_for(network, *places):
    return describe(network, Facilities(network, locate(network, places)))


def test_a_place_has_its_street_cross_street_and_coordinates(frame):
    network = cflg.Network.from_geodataframe(frame.assign(name=["Main Road", "Side Lane", None]))
    bend, junction, unnamed = lines_for(network, (0, 500 * TRUE), (1, 0), (3, 0))
    assert bend.startswith("Main Road, 200 m south of Side Lane (lon 9.00508")
    assert bend.endswith("; edge 0)")
    assert junction.startswith("Main Road at Side Lane (")
    assert unnamed.startswith("Unnamed street, 647 m south of Side Lane (")


def test_minutes_are_told_in_metres(frame):
    network = cflg.Network.from_geodataframe(frame, length="minutes", unit="min")
    ends = locate(network, [(0, 4)])
    gap = Stretches(ends.edge, ends.offset, ends.offset + 2, ends.offset).named(network)
    assert describe(network, gap)[0].startswith("200 m centred on Main Road, 200 m south of =Side")


def test_the_search_follows_a_street_and_crosses_unnamed_ones(save):
    rows = ["a,b,5,High St", "b,c,7,High St", "c,d,2,", "d,e,1,\"['Mill Rd', 'High St']\""]
    network = cflg.read(save("\n".join(["from,to,length,ST_NAME", *rows, "y,z,1,Far"])), unit="km")
    assert street_columns(network, locate(network, [(0, 1), (3, 0), (4, 0)])) == {
        "street": ["High St", "Mill Rd / High St", "Far"],
        "cross_street": ["Mill Rd", None, None],
        "cross_m": [13_000, None, None],
    }


def test_coordinates_alone(frame):
    network = cflg.Network.from_geodataframe(frame.geometry.to_frame("geometry"))
    assert lines_for(network, (0, 0)) == ["lon 9.000000, lat 45.153477 (edge 0)"]


@pytest.mark.parametrize(
    ("place", "words"), [((0, 0.5), "edge 0 (a to b) at 0.5"), ("z", "node z")]
)
def test_a_bare_network_is_told_by_its_edges(place, words):
    assert lines_for(cflg.Network.from_edges([("a", "b", 1)], nodes="z"), place) == [words]
