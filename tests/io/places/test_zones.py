"""Each zone is measured on its own, holds the demand that stands in it, and has a readable name."""

import pandas
import pytest
import shapely

from cflg.io.places.problems import define_problem
from cflg.io.places.zone_names import in_natural_order, zone_titles
from cflg.io.places.zones import demand_in, zoned_demand
from cflg.io.text.table import Table

TRUE = 1 / 0.9996


def box(*corners):
    return shapely.box(*corners).wkt


def totals(problem, zones):
    found = zoned_demand(problem, zones)
    names = dict(enumerate(found.names)) | {-1: None}
    weights = {names[z]: found.pieces.weight[found.zone == z].sum() for z in set(found.zone)}
    return pytest.approx(weights, rel=1e-3)


def test_addresses_count_in_every_zone_that_holds_them(street, drawn):
    homes = drawn("POINT (50 9)", "POINT (100 9)", "POINT (300 -9)", n=[1, 2, 4])
    zones = drawn(box(0, -50, 400, 50), box(0, 0, 100, 50), box(100, 0, 200, 50), name=list("TAB"))
    problem = define_problem(street, 100, demand=homes, weights="n")
    assert totals(problem, zones) == {"T": 7, "A": 3}


def test_a_street_between_two_wards_is_whole_in_their_town(street, drawn):
    zones = drawn(box(0, 0, 400, 50), box(0, -50, 400, 0), box(0, -50, 400, 50), name=list("NST"))
    assert totals(define_problem(street, 100), zones) == {"N": 200, "S": 200, "T": 400}
    assert totals(define_problem(street, 100), zones[:1]) == {"N": 400}


@pytest.mark.parametrize("shift", [0, 3, -3])
def test_blocks_stay_on_their_side_of_a_border_that_is_drawn_a_little_off(street, drawn, shift):
    blocks = drawn(box(0, 0, 400, 80), box(0, -80, 400, 0), n=[1000, 100])
    sides = drawn(box(-9, shift, 409, 99), box(-9, -99, 409, shift), name=["N", "S"])
    problem = define_problem(street, 100, demand=blocks, weights="n")
    assert totals(problem, sides) == {"N": 1000, "S": 100}


def test_a_polygon_that_a_border_divides_goes_by_its_streets(street, drawn):
    block = drawn(box(0, 0, 400, 80), n=[1000])
    wards = drawn(box(0, 0, 100, 99), box(100, 0, 400, 99), box(0, -99, 400, 0), name=list("WES"))
    assert totals(define_problem(street, 100, demand=block, weights="n"), wards) == {
        "W": 250,
        "E": 750,
    }


def test_the_demand_in_any_places(street, drawn):
    homes = drawn("POINT (50 9)", "POINT (100 -9)", "POINT (300 9)", n=[1, 2, 4], use=list("aab"))
    problem = define_problem(street, 100, demand=homes, weights="n")
    for places, weight in [
        (drawn(box(0, 5, 400, 50)), 5),
        (drawn(box(0, 500, 9, 509)), 0),
        ("use=a", 3),
        ([1], 2),
        ([drawn(box(0, 5, 60, 50)), 2], 5),
        (homes[2:], 4),
    ]:
        assert demand_in(problem, places).weight.sum() == weight
    streets = demand_in(define_problem(street, 100), [drawn(box(50, -9, 150, 9)), 1])
    assert streets.weight.sum() == pytest.approx(150 * TRUE, 1e-4)


@pytest.mark.parametrize(
    ("columns", "titles"),
    [
        ({"OBJECTID": [1, 2], "Shape_Area": [5, 7], "WARD_NO": [12, 3]}, ["12", "3"]),
        (
            {
                "STATE_NAME": ["Ohio"] * 2,
                "NAME20": ["1.01", "2"],
                "NAMELSAD20": ["Tract 1.01", "Tract 2"],
            },
            ["Tract 1.01", "Tract 2"],
        ),
        ({"WD23CD": ["E05", "E06"], "WD23NM": ["Abbey", "Castle"]}, ["Abbey", "Castle"]),
        ({"url": ["http://a", "http://b"], "POP2020": [51, 73]}, ["row 0", "row 1"]),
        ({"Name": [None, None], "BoroName": ["Bronx", "Queens"]}, ["Bronx", "Queens"]),
        (
            {"name": ["Oak", "Oak", "Elm"], "county": ["Lee", "Dee", "Lee"]},
            ["Oak (Lee)", "Oak (Dee)", "Elm"],
        ),
        ({"district": ["North"] * 3, "precinct": [4, 5, 6]}, ["4", "5", "6"]),
        ({"name": ["Oak", "Oak"]}, ["Oak (row 0)", "Oak (row 1)"]),
    ],
)
def test_zones_are_called_by_their_most_readable_column(columns, titles):
    assert zone_titles(Table.from_frame(pandas.DataFrame(columns), "zones")) == titles


def test_natural_order():
    names, zone = in_natural_order(["Ward 10", "Écluse", "", "ward 2", "WARD 10.", "7", "Farm"])
    assert names == ["7", "Écluse", "Farm", "ward 2", "Ward 10"]
    assert zone.tolist() == [4, 1, -1, 3, 4, 0, 2]
