"""Delay, access and spacing in the questions and the outputs. The oracle has the optima."""

import csv
import json

import pandas as pd
import pytest

import cflg

ROAD = cflg.Network.from_edges([("a", "b", 6), ("b", "c", 6)])
QUICK = {"threads": 1, "work_limit": 20}


@pytest.fixture
def street(tmp_path):
    """One street of 1,000 m to the east, and a way to write points beside it."""
    crs = {"type": "name", "properties": {"name": "EPSG:32631"}}

    def write(name, *features):
        features = [
            {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": own}
            for kind, at, own in features
        ]
        content = {"type": "FeatureCollection", "crs": crs, "features": features}
        (tmp_path / name).write_text(json.dumps(content))
        return tmp_path / name

    def points(name, *rows):
        return write(name, *(("Point", [500_000 + x, 5e6 + y], own) for x, y, own in rows))

    return write("road.geojson", ("LineString", [[500_000, 5e6], [501_000, 5e6]], {})), points


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_house_far_from_its_street_is_out_of_reach(street):
    road, points = street
    network, homes = cflg.read(road), points("homes.geojson", (300, 10, {}), (300, 190, {}))
    scope = {"demand": homes, "max_snap": 200, **QUICK}
    assert any("a weight of 1 (50.00%" in note for note in cflg.solve(network, 30, **scope).notes)
    with pytest.raises(cflg.InfeasibleError, match="least delta that would do is 190"):
        cflg.solve(network, 30, access=True, **scope)
    rest = cflg.solve(network, 30, access=True, skip_unreachable=True, **scope)
    assert (rest.count, rest.total, len(rest.skipped)) == (1, 1, 1)


@pytest.mark.parametrize(("speed", "minutes"), [(None, 1.2), ("10km/h", 0.6), (2, 3)])
def test_the_way_is_walked_on_a_network_of_times(street, speed, minutes):
    road, points = street
    station, home = points("station.geojson", (0, 40, {})), points("home.geojson", (500, -60, {}))
    scope = {"demand": home, "access": True, "access_speed": speed, "delay": "30s"}
    verdict = cflg.verify(cflg.read(road, speed="30km/h"), station, "9min", **scope)
    assert verdict.covering_radius == pytest.approx(0.5 + 1 + minutes, rel=1e-3)


def test_of_two_candidates_at_one_place_the_nearer_is_taken(street, tmp_path):
    road, points = street
    plots = points("plots.geojson", (500, 90, {"name": "far"}), (500, -20, {"name": "near"}))
    network = cflg.read(road)
    plan = cflg.solve(network, 550, sites=plots, access=True, **QUICK)
    assert plan.covering_radius == pytest.approx(520, rel=1e-3)
    for name in ("plan.json", "plan.csv"):
        plan.write(tmp_path / name)
        again = cflg.verify(network, tmp_path / name, access=True)
        assert again.covering_radius == pytest.approx(plan.covering_radius)
    assert rows_of(tmp_path / "plan.csv")[0]["name"] == "near"


def test_spacing_may_be_a_length_on_a_network_of_times(street):
    network = cflg.read(street[0], speed="30km/h")
    plan = cflg.solve(network, "1min", backup="100s", apart="600m", **QUICK)
    first, second = (facility.offset for facility in plan.facilities)
    assert second - first >= 1.2 * (1 - 1e-3) and "at least 600 m apart" in plan.summary()
    with pytest.raises(cflg.InfeasibleError, match="keeps the facilities apart"):
        cflg.solve(network, "1min", backup="100s", apart="700m", **QUICK)


def test_the_tables_name_the_facility_that_arrives_first(tmp_path):
    stations = pd.DataFrame({"node": ["a", "b"], "name": ["staffed", "volunteer"], "wait": [1, 8]})
    homes = pd.DataFrame({"edge": [0, 0], "offset": [5, 5], "snapped_m": [0, 2]})
    verdict = cflg.verify(ROAD, stations, 9, demand=homes, delay="wait", access=True)
    verdict.write(tmp_path / "homes.csv", allocation=True)
    verdict.write(tmp_path / "stations.csv")
    figures = [
        (row["facility_name"], float(row["distance"]), float(row["second_distance"]))
        for row in rows_of(tmp_path / "homes.csv")
    ]
    assert figures == [("staffed", 6, 9), ("staffed", 8, 11)]
    work = [
        [float(row[key]) for key in ("delay", "served", "uncovered_without")]
        for row in rows_of(tmp_path / "stations.csv")
    ]
    assert work == [[1, 2, 1], [8, 0, 0]]
    assert [row["share"] for row in verdict.bands([5, 7, 8])] == [0, 0.5, 1]


def test_a_stored_plan_keeps_all_three(tmp_path):
    homes = pd.DataFrame({"node": ["a", "c"], "snapped_m": [1, 2]})
    plan = cflg.solve(ROAD, 4, demand=homes, delay=1, access=True, apart=11, **QUICK)
    plan.write(tmp_path / "plan.json")
    assert cflg.verify(ROAD, tmp_path / "plan.json").covering_radius == plan.covering_radius
    assert cflg.verify(ROAD, tmp_path / "plan.json", apart=12.5).too_close
    assert not cflg.verify(ROAD, tmp_path / "plan.json", delay=2.5)


def test_sites_near_an_existing_facility_are_out_of_reach():
    scope = {"existing": ["a"], "delay": {0: 0, 1: 9}, "apart": 6, **QUICK}
    assert cflg.solve(ROAD, 3, skip_unreachable=True, **scope).total == pytest.approx(9)


def test_a_delay_beyond_the_radius_leaves_its_own_one_way_street_uncovered():
    network = cflg.Network.from_edges([("a", "b", 1), ("b", "c", 1)], one_way=[True, True])
    scope = {"demand": [1], "direction": "from", "costs": [5, 1], **QUICK}
    assert cflg.solve(network, 2, delay={0: 0, 1: 3}, **scope).cost == 5


def test_spacing_bounds_a_model_that_wants_ever_more_facilities():
    model = cflg.build_model(ROAD, 3, apart=4)
    model.mip.objective = -model.count()
    result = model.solve(**QUICK)
    assert (result.count, result.status) == (4, "optimal")


def test_budgets_shares_and_radii_count_the_delay_and_keep_the_spacing():
    assert cflg.max_coverage(ROAD, 3, 2, delay=1, **QUICK).covered == pytest.approx(8)
    assert cflg.max_coverage(ROAD, 3, 2, apart=10, **QUICK).covered == pytest.approx(8)
    assert cflg.solve(ROAD, 3, share=0.5, delay=2, **QUICK).count == 3
    scope = {"demand": "nodes", "threads": 1, "time_limit": 120}
    assert cflg.min_radius(ROAD, 2, delay=1, **scope).radius == pytest.approx(4)
    spaced = cflg.min_radius(ROAD, 2, delay=1, apart=11, gap=0.1, **scope)
    assert 5.4 <= spaced.lower_bound <= 6 <= spaced.radius * (1 + 1e-8)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"delay": -1}, "the delay -1 is negative"),
        ({"delay": "2min"}, "no known one"),
        ({"apart": 0}, "must be a positive"),
        ({"access": "5km/h"}, "expected True or False"),
        ({"access_speed": 4}, "needs a network of travel times"),
        ({"apart": 2, "method": "rf"}, "cannot take apart="),
        ({"delay": 1, "method": "rf"}, "cannot take delay="),
    ],
)
def test_what_cannot_be_used_is_named(rules, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.solve(ROAD, 3, **rules)
