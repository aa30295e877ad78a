"""Values, places and zones on one road of 1 km. Each was once misread, and has its right value."""

import json
from pathlib import Path

import pytest
from commands import cflg as command
from commands import table

HOMES = "--demand homes.csv --weight people"


@pytest.fixture(autouse=True)
def folder(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "road")


@pytest.fixture
def answer(tmp_path):
    def run(line, code=0):
        verb, *words = line.split()
        network = [] if words[0].endswith(".osm") else ["road.geojson"]
        quick = ["--threads", 1] * (verb == "solve")
        done = command(verb, *network, *words, *quick, "-o", tmp_path / "plan.json")
        assert done.exit_code == code, done.output
        return json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))

    return run


@pytest.mark.parametrize(
    ("line", "cost"),
    [
        ("--delta 600m --sites prices.geojson --cost price", 100),
        ("--delta 600m --cost prices.geojson:price", 100),
        ("--delta 950m --cost prices.geojson:price", 1),
        ("--delta 450m --demand risk.geojson --delta-by radius", 2),
        ("--delta 450m --delta-by risk.geojson:radius", 2),
        ("--delta 400m --exclude bans.geojson:name!=Park --exclude bans.geojson:name!=Docks", 2),
        ("--delta 260m --demand bowtie.geojson", 2),
        ("--delta 100m --demand units.csv", 2),
        ("--delta 100m --demand hemispheres.csv", 1),
        ("--delta 100m --demand degrees.csv", 1),
        ("--delta 100m --demand grid_columns.csv:crs=EPSG:32631:x=E_KOORD:y=N_KOORD", 1),
        ("--delta 100m --demand two_pairs.csv:lon=incident_lon:lat=incident_lat", 1),
        ("--delta 510m --existing feed_with_kml.zip", 0),
        ("--delta 540m --exclude station.csv:within=30m", 1),
        ("--delta 540m --exclude station.csv:within=50m", 2),
    ],
)
def test_least_costs(answer, line, cost):
    plan = answer(f"solve {line}")
    assert (plan["status"], plan["cost"]) == ("optimal", cost)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("grid_columns.csv", ":x=E_KOORD:y=N_KOORD"),
        ("two_pairs.csv", ":x=incident_lon:y=incident_lat"),
    ],
)
def test_the_refusal_suggests_the_columns_of_coordinates(name, hint):
    done = command("solve", "road.geojson", "--delta", "100m", "--demand", name)
    assert done.exit_code == 2 and hint in done.stderr


def test_a_station_has_its_own_capacity_and_not_the_roads(answer, tmp_path):
    line = f"verify station.csv --delta 500m {HOMES} --capacity capacity"
    assert "with a capacity of 10." in answer(f"{line} -o {tmp_path}/a.csv", 1)["notes"][0]
    again = answer(line.replace("station.csv", f"{tmp_path}/a.csv"), 1)
    assert "with a capacity of 10." in " ".join(again["notes"])


def test_shelters_at_one_place_keep_their_own_rows(answer, tmp_path):
    rules = "--capacity beds --capacity 100"
    answer(f"solve --delta 500m --existing shelters.csv {HOMES} {rules} -o {tmp_path}/a.csv")
    rows = table(tmp_path / "a.csv")
    assert [(row["site_name"], float(row["facility_capacity"])) for row in rows] == [
        ("Hall", 50),
        ("Gym", 20),
    ]
    assert [float(row["load"]) for row in rows] == pytest.approx([50, 10])


def test_a_station_that_two_files_give_does_not_back_itself_up(answer, tmp_path):
    answer(
        f"solve --delta 510m --existing station.csv -o {tmp_path}/old.json -o {tmp_path}/old.csv"
    )
    line = "--delta 510m --backup 510m --existing station.csv"
    for again in (tmp_path / "old.json", tmp_path / "old.csv", "station.csv"):
        plan = answer(f"solve {line} --existing {again}")
        assert plan["count"] == 1 and "twice" in " ".join(plan["notes"])
    assert "twice" in " ".join(answer(f"verify station.csv {line}", 1)["notes"])
    assert answer("solve --delta 510m --backup 510m --existing shelters.csv")["count"] == 0


def test_a_node_and_its_building_are_one_station(answer):
    stations = "twice.osm:amenity=fire_station"
    plan = answer(f"solve twice.osm --delta 520m --backup 520m --existing {stations}")
    assert plan["count"] == 1 and "twice" in " ".join(plan["notes"])
    assert answer(f"verify twice.osm {stations} --delta 520m --backup 520m", 1)["count"] == 1


def test_filters_on_one_file_count_a_row_once(answer):
    both = "--demand homes.csv:people>1 --demand homes.csv:lon>3.707 --weight people"
    assert answer(f"verify station.csv --delta 500m {both}")["total"] == 60
    others = "--demand bans.geojson:name!=Park --demand bans.geojson:name!=Docks"
    assert answer(f"verify station.csv --delta 500m {others}")["total"] == pytest.approx(400, 1e-3)


def test_the_weight_that_is_left_out_reaches_the_page(answer, tmp_path):
    line = "verify station.csv --delta 300m --demand farms.csv --weight people"
    plan = answer(f"{line} --plot {tmp_path}/map.html")
    assert (plan["total"], plan["rows"]["left_out_weight"]) == (10, 90)
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert "90" in page and "left out" in page and "all demand is within" not in page.lower()


def test_a_tables_radius_is_never_read_in_another_unit(answer, tmp_path):
    answer(f"solve --delta 0.5min --speed 30km/h -o {tmp_path}/t.csv")
    done = command("verify", "road.geojson", tmp_path / "t.csv")
    assert done.exit_code == 2 and "0.5 is in min" in done.stderr


def test_a_table_remembers_its_backup(answer, tmp_path):
    answer(f"solve --delta 600m --backup 600m -o {tmp_path}/b.csv")
    lines = (tmp_path / "b.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "b.csv").write_bytes(b"".join(lines[:-1]))
    done = command("verify", "road.geojson", tmp_path / "b.csv")
    assert done.exit_code in (0, 1) and "backup" in done.output


def test_a_county_lies_mostly_beyond_the_streets(answer):
    line = "verify station.csv --delta 510m --demand county.geojson --weight people"
    whole = answer(line)
    assert whole["total"] == pytest.approx(5000)
    assert "(90%)" in whole["notes"][0] and "--weight people:by=area" in whole["notes"][0]
    tenth = answer(f"{line}:by=area")
    assert [tenth["total"], tenth["rows"]["left_out_weight"]] == pytest.approx([500, 4500], 1e-3)


@pytest.mark.parametrize(
    ("options", "zones"),
    [
        (
            "--demand blocks.geojson --weight people --by sides.geojson",
            {"North": 1000, "South": 100},
        ),
        ("--by nested.geojson", {"Centre": 300, "Town": 1000}),
        ("--by namesakes.geojson", {"Franklin (0101)": 500, "Franklin (0202)": 500}),
        ("--by namesakes.geojson:name", {"Franklin": 1000}),
        ("--by tracts.geojson", {"00100": 500, "00200": 500}),
        ("--demand merged.xlsx --by ward", {"East": 1, "West": 2}),
    ],
)
def test_zones(answer, options, zones):
    found = answer(f"verify west.csv --delta 300m {options}", 1)["zones"]
    assert [row["zone"] for row in found] == list(zones)
    assert [row["total"] for row in found] == pytest.approx(list(zones.values()), 1e-4)


def test_a_stored_plan_knows_where_its_people_live(answer, tmp_path):
    answer(f"solve --delta 300m --demand blocks.geojson --weight people -o {tmp_path}/a.json")
    zones = answer(f"verify {tmp_path}/a.json --by sides.geojson")["zones"]
    assert [row["total"] for row in zones] == pytest.approx([1000, 100])


def test_no_one_falls_between_two_zones_whose_border_wavers(answer):
    line = "verify station.csv --delta 510m --demand county.geojson --weight people"
    zones = answer(f"{line} --by sides.geojson")["zones"]
    assert [row["zone"] for row in zones] == ["North", "South"]
    assert sum(row["total"] for row in zones) == pytest.approx(5000)
