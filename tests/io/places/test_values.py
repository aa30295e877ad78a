"""Values hold where their shapes are, go by their labels, and stay with their own rows."""

import itertools
import json

import numpy as np
import pandas
import pytest
import shapely

import cflg
from cflg.io.places.problems import define_problem

TRUE = 1 / 0.9996
ROAD = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 4)])
QUICK = {"threads": 1, "work_limit": 5}


def strips(drawn, borders, **columns):
    pairs = itertools.pairwise(borders)
    return drawn(*(shapely.box(a, -9, b, 9).wkt for a, b in pairs), **columns)


def site_costs(**options):
    problem = define_problem(options.pop("network", ROAD), 8, **options)
    return problem.costs_at(problem.site_points).tolist()


@pytest.mark.parametrize("seed", range(8))
def test_prices_and_radii_of_polygons_agree_with_a_street_that_is_cut_there(drawn, street, seed):
    rng = np.random.default_rng(seed)
    borders = np.sort([0, 400, *rng.choice(np.arange(10, 400, 10), 4, replace=False)])
    columns = {"price": rng.integers(1, 9, 5), "radius": rng.integers(3, 12, 5) * 10 + 3}
    land = strips(drawn, borders, **columns)
    lines = (f"LINESTRING ({a} 0, {b} 0)" for a, b in itertools.pairwise(borders))
    cut = cflg.Network.from_geodataframe(drawn(*lines, **columns))
    rules = {"costs": "price", "delta_by": "radius", **QUICK}
    result = cflg.solve(street, 99, sites=land, demand=land, **rules)
    assert (result.cost, result.status) == (cflg.solve(cut, 99, **rules).cost, "optimal")


def test_capacity_changes_at_a_border_and_is_stored(drawn, street, tmp_path):
    land = strips(drawn, [0, 330, 350, 400], beds=[100, 500, 0])
    result = cflg.solve(street, 400, sites=land, capacity="beds", **QUICK)
    (only,) = result.facilities
    assert only.edge == 2 and 130 * TRUE <= only.offset <= 150 * TRUE
    result.write(tmp_path / "plan.json")
    assert cflg.verify(street, tmp_path / "plan.json")
    plan = json.loads((tmp_path / "plan.json").read_text())
    plan["facilities"] = [plan["facilities"][0] | {"offset": 100, "x": None, "y": None}]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert cflg.verify(street, tmp_path / "plan.json").over_capacity


def test_a_polygon_with_no_price_is_named(drawn, street):
    land = strips(drawn, [0, 50, 400], price=[3, None])
    with pytest.raises(cflg.InputError, match="feature 1: the cost is missing"):
        define_problem(street, 9, sites=land, costs="price")
    assert cflg.verify(street, [(0, 49), (0, 51)], 9, sites=land, costs=["price", 7]).cost == 10


@pytest.mark.parametrize("seed", range(12))
def test_candidates_at_one_place_agree_with_enumeration(seed, tmp_path):
    rng = np.random.default_rng(seed)
    sites = pandas.DataFrame(
        {
            "node": rng.choice(["b", "b", "c"], 5),
            "name": list("ABCDE"),
            "price": rng.integers(1, 20, 5),
            "beds": rng.integers(2, 9, 5),
        }
    )
    plans = (
        sites.loc[list(own)] for n in range(1, 6) for own in itertools.combinations(range(5), n)
    )
    backup = 8 if seed % 2 else None
    best = min(p.price.sum() for p in plans if p.beds.sum() >= 8 and len(p) > bool(backup))
    rules = {"costs": "price", "capacity": "beds", "backup": backup}
    result = cflg.solve(ROAD, 8, sites=sites, **rules, **QUICK)
    assert (result.cost, result.status) == (best, "optimal")
    table = result.to_dataframe()
    own = sites.set_index("name").loc[table["name"]]
    assert (list(table["cost"]), list(table["capacity"])) == (list(own.price), list(own.beds))
    for name, options in [("plan.json", {}), ("plan.json", rules), ("plan.csv", rules)]:
        result.write(tmp_path / name)
        verdict = cflg.verify(ROAD, tmp_path / name, **options)
        assert (verdict.covered, verdict.cost) == (True, best)
        assert list(verdict.to_dataframe()["name"]) == list(table["name"])


def test_a_facility_that_is_verified_has_its_own_cost_before_its_sites():
    sites = pandas.DataFrame({"node": ["a", "c"], "price": [5, 7]})
    plan = pandas.DataFrame({"node": ["a", "c"], "price": [2, None]})
    assert cflg.verify(ROAD, plan, 8, sites=sites, costs="price").cost == 9
    with pytest.raises(cflg.InputError, match="row 1: the cost is missing"):
        cflg.verify(ROAD, plan, 8, costs="price")


def test_series_by_label():
    result = cflg.solve(ROAD, 8, sites=["a", "c"], costs=pandas.Series({"c": 1, "a": 9}), **QUICK)
    assert result.facilities[0].edge == 1


def test_uncovered_as_demand():
    result = cflg.solve(ROAD, 3, demand=cflg.verify(ROAD, ["a"], 3).uncovered, **QUICK)
    assert (result.status, result.cost, result.total) == ("optimal", 1, pytest.approx(5))


@pytest.mark.parametrize("kind", [dict, pandas.Series])
@pytest.mark.parametrize(
    ("places", "labels"),
    [
        (["a", "c"], ["a", "c"]),
        ("a,c", ["a", "c"]),
        ([(0, 1), (1, 2.5)], [(0, 1), (1, 2.5)]),
        ("0:1,1:2.5", ["0:1", "1:2.5"]),
        (pandas.DataFrame({"node": ["a", "c"]}, index=["x", "y"]), ["x", "y"]),
        (pandas.DataFrame({"node": ["a", "c"]}, index=[7, 3]), [7, 3]),
        (pandas.DataFrame({"node": ["a", "c"]}), ["a", "c"]),
        ("node,name\na,Hall\nc,Gym\n", ["Hall", "Gym"]),
        ("node,site_id\na,12\nc,5\n", [12, 5]),
    ],
)
def test_values_go_by_label(save, kind, places, labels):
    places = save(places, "places.csv") if isinstance(places, str) and "\n" in places else places
    values = kind({labels[1]: 1, labels[0]: 9})
    assert site_costs(sites=places, costs=values) == [9, 1]
    problem = define_problem(ROAD, 8, demand=places, weights=values, delta_by=values)
    assert problem.needs.weight.tolist() == problem.radius_on(problem.needs).tolist() == [9, 1]
    existing = define_problem(ROAD, 8, sites=[], existing=places, capacity=values)
    assert existing.rules.existing_capacity.at(ROAD, existing.existing).tolist() == [9, 1]
    stray = kind({labels[1]: 1, "nowhere": 9})
    for options in ({"sites": places, "costs": stray}, {"demand": places, "weights": stray}):
        with pytest.raises(cflg.InputError, match=r"nowhere.* matches nothing"):
            define_problem(ROAD, 8, **options)


@pytest.mark.parametrize("kind", [dict, pandas.Series])
@pytest.mark.parametrize("given", [{1: 1, 0: 9}, {("c", "b"): 1, ("a", "b"): 9}])
def test_values_of_edges_go_by_label(save, kind, given):
    for network in (ROAD, cflg.read(save("u,v,length\na,b,4\nb,c,4\n"))):
        problem = define_problem(network, 8, weights=kind(given), costs=kind(given))
        assert problem.weights.tolist() == problem.rules.costs.edges.tolist() == [9, 1]
        with pytest.raises(cflg.InputError, match=r"no (edge|feature) 5"):
            define_problem(network, 8, weights=kind({0: 1, 5: 2}))


def test_a_place_that_no_label_names_needs_a_value_for_the_rest():
    with pytest.raises(cflg.InputError, match="node b: the cost is missing"):
        site_costs(sites="nodes", costs={"a": 3, "c": 4})
    assert site_costs(sites="nodes", costs={"a": 3, None: 5}) == [3, 5, 5]


def test_classes_multiply_weights(save):
    network = cflg.read(save("u,v,length,kind,people\na,b,4,main,10\nb,c,6,side,20\n"))
    for weights, expected in [
        ("kind=main:3", [12, 6]),
        ({"kind=main": 3, None: 0}, [12, 0]),
        (["people", "kind=side:2"], [10, 40]),
    ]:
        assert define_problem(network, 1, weights=weights).weights.tolist() == expected
    homes = save("node,use,n\na,school,2\nc,home,3\n", "homes.csv")
    problem = define_problem(network, 1, demand=homes, weights=("n", "use=school:5"))
    assert problem.needs.weight.tolist() == problem.demand_rows.pieces.weight.tolist() == [10, 3]


@pytest.mark.parametrize("keyword", ["weights", "delta_by"])
def test_a_code_for_no_data_is_explained_and_can_be_declared(save, keyword):
    homes = save("node,n\na,-666666666\nb,5\nc,-9999\n", "homes.csv")
    with pytest.raises(cflg.InputError, match=f'line 2.*{keyword}="n:nodata=-666666666"'):
        define_problem(ROAD, 8, demand=homes, **{keyword: "n"})
    problem = define_problem(ROAD, 8, demand=homes, **{keyword: "n:nodata=-666666666,-9999"})
    found = problem.needs.weight if keyword == "weights" else problem.radius_on(problem.needs)
    assert found.tolist() == ([0, 5, 0] if keyword == "weights" else [8, 5, 8])


def test_a_facility_beside_a_border_pays_the_side_that_it_stands_on(drawn, street):
    sides = drawn(shapely.box(0, 0.01, 400, 9).wkt, shapely.box(0, -9, 400, 0.01).wkt, price=[1, 5])
    assert cflg.verify(street, [(0, 50)], 400, sites=sides, costs="price").cost == 5
    land = strips(drawn, [0, 150, 400], price=[1, 5])
    (only,) = cflg.solve(street, 255, sites=land, costs="price", **QUICK).facilities
    assert 145 <= 100 + only.offset / TRUE < 149.99


def test_a_point_takes_the_value_of_the_polygon_that_it_stands_in(drawn, street, tmp_path):
    sides = drawn(shapely.box(0, 5, 400, 50).wkt, shapely.box(0, -50, 400, 5).wkt, price=[1, 5])
    sides.to_file(path := tmp_path / "land.gpkg")
    plots = drawn("POINT (50 20)", "POINT (60 -20)")
    assert site_costs(network=street, sites=plots, costs=f"{path}:price") == [1, 5]
    with pytest.raises(cflg.InputError, match='no layer or column "rent"'):
        define_problem(street, 9, costs=f"{path}:rent")


def test_a_gap_between_polygons_is_no_cheap_land(drawn, street, tmp_path):
    land = strips(drawn, [0, 150, 150.3, 400], price=[4, None, 5])
    land.to_file(path := tmp_path / "land.gpkg")
    strips(drawn, [0, 300], price=[4]).to_file(short := tmp_path / "short.gpkg")
    with pytest.raises(
        cflg.InputError, match=r"short.gpkg:price does not cover.* edge 2: the cost is"
    ):
        define_problem(street, 400, costs=f"{short}:price")
    assert cflg.solve(street, 400, costs=[f"{path}:price", "1"], **QUICK).cost == 4


def test_two_files_of_one_station(drawn, street):
    station = drawn("POINT (50 20)", name=["Central"])
    for other, count in [
        (drawn("POINT (50.5 20)", name=["No. 1"]), 1),
        (drawn("POINT (70 20)", name=["CENTRAL"]), 1),
        (drawn(shapely.box(40, 10, 90, 30).wkt), 1),
        (drawn("POINT (50 -20)", name=["Across"]), 2),
        (drawn("POINT (50 20)", "POINT (50 20)"), 2),
    ]:
        assert len(define_problem(street, 100, existing=[station, other]).existing) == count


def test_the_facilities_of_a_file_to_verify_go_by_label(save):
    path = save("node,name\na,Hall\nc,Gym\n", "shelters.csv")
    assert cflg.verify(ROAD, path, 8, costs={"Gym": 2, "Hall": 5}).cost == 7
    assert cflg.verify(ROAD, path, 8, capacity={"Gym": 2, "Hall": 5}).over_capacity


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {}}, "expected a column's name"),
        ({"costs": "wards.gpkg:price"}, '"wards.gpkg" is no file'),
        ({"costs": "length:by=area"}, "means nothing here"),
    ],
)
def test_faults(options, message):
    with pytest.raises(cflg.InputError, match=message):
        define_problem(ROAD, 8, **options)


def test_a_polygons_factor_holds_inside_it(drawn, street):
    land = strips(drawn, [0, 30, 400], use=["school", "farm"])
    verdict = cflg.verify(street, [(0, 0)], 30 * TRUE, demand=land, weights="use=school:10")
    assert (verdict.covered_weight, verdict.total_weight) == pytest.approx((300, 670), 1e-3)
