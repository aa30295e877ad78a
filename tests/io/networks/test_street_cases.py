"""Small networks that were once misread, each with the answer that follows from its drawing."""

import csv
import json
from pathlib import Path

import pytest
from commands import cflg

from cflg import read, verify
from cflg.io.networks.reading import read_as

NEAR = "--delta 300m --existing station.csv --demand home.csv"
ACROSS = "--delta 300m --existing west.csv --demand east.csv"


@pytest.fixture(autouse=True)
def _among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "cases")


@pytest.mark.parametrize(
    ("command", "count", "note"),
    [
        (f"bollard.osm {NEAR}", 1, "closed at 1 barrier"),
        (f"bollard.osm --ways walk {NEAR}", 0, ""),
        ("z_levels.geojson --delta 310m", 2, "apart at 1 point"),
        ("split_bridge.geojson --delta 310m", 2, "apart at 1 point"),
        ("node_ids.geojson --delta 310m", 2, "apart at 1 point"),
        ("roundabout.geojson --one-way oneway --direction from --delta 210m", 2, ""),
        ("other_tags.geojson --speed auto --delta 1.6min", 1, "(maxspeed) everywhere"),
        (f"tiger.geojson {ACROSS}", 1, "left out 1 line (50 m, 20.0% of the length)"),
        (f"tiger.geojson --keep MTFCC=S1400,H3010 {ACROSS}", 0, ""),
        (f"ogr_lines.geojson {ACROSS}", 1, "; --keep chooses otherwise"),
        (f"geofabrik_steps.geojson {ACROSS}", 0, "--ways drive leaves them out"),
        (f"geofabrik_steps.geojson --ways drive {ACROSS}", 1, ""),
        (f"plaza.osm --ways walk {ACROSS}", 0, ""),
        (f"platform.osm --ways walk {ACROSS}", 0, ""),
        (f"history.osm {ACROSS}", 1, ""),
        ("same_id.osm --delta 60m", 3, ""),
        ("ox_undirected.graphml --delta 810 --direction from --one-way oneway", 2, ""),
        (f"pgr_line.geojson {ACROSS} --direction to", 1, ""),
        ("city_direction.geojson --delta 610m", 1, "give --one-way Direction and --direction"),
        ("class_type.geojson --speed auto --delta 1min", 1, "road's class everywhere"),
        ("ferry.osm --ways all --delta 510m", 1, ""),
        ("ferry.osm --ways all --delta 410m", 2, ""),  # One would have to stand on the water.
        ("curve_first.csv --unit m --delta 100m", 3, ""),
        ("speed_hours.osm --speed auto --delta 2.1min", 1, ""),
        ("nested_speed.geojson --speed speed_limits --delta 2min", 1, ""),
        ("null_speed.geojson --speed speed --delta 2min", 1, "the lowest of those, 50 km/h"),
        ("direction_codes.geojson --one-way direction --direction from --delta 410m", 2, "F was"),
        ("pipes.geojson --delta 210m", 2, "apart at 1 point"),
        ("tiger_overpass.geojson --delta 210m", 2, "apart at 1 point"),
        ("no_way_back.osm --delta 600m --direction from", 2, ""),
    ],
)
def test_the_fewest_facilities(command, count, note, tmp_path):
    run = cflg("solve", *command.split(), "-o", tmp_path / "a.json", "--threads", 1)
    assert run.exit_code == 0, run.stderr
    assert len(json.loads((tmp_path / "a.json").read_text())["facilities"]) == count
    assert note in run.stderr


def test_an_answer_that_overpass_cut_short_is_refused():
    run = cflg("solve", "timeout.osm", "--delta", "60m")
    assert run.exit_code == 2
    assert "Overpass did not finish its answer: runtime error" in run.stderr


@pytest.mark.parametrize(("name", "metres"), [("street.topojson", 400), ("sewer.inp", 800)])
def test_more_formats(name, metres):
    facts = json.loads(cflg("info", name, "--json").stdout)
    assert (facts["total_length"], facts["unit"]) == (pytest.approx(metres, abs=0.01), "m")


def test_streets_weigh_their_metres_once_lengths_are_minutes():
    run = cflg("verify", "two_speeds.csv", "at_a.csv", "--speed", "kmh", "--delta", "0.6min")
    assert "50.00%" in run.stdout


@pytest.mark.parametrize(
    ("name", "minutes", "before"),
    [("with_path.geojson", 2, 14), ("zone20.osm", 1.864, 3), ("wales.osm", 1.864, 1.243)],
)
def test_driving_times_now_and_as_release_0_3_read_them(name, minutes, before):
    facts = json.loads(cflg("info", name, "--speed", "auto", "--json").stdout)
    assert facts["total_length"] == pytest.approx(minutes, abs=1e-3)
    then = read_as(name, {"speed": "auto", "rules": 3})
    assert then.total_length == pytest.approx(before, abs=1e-3)


def test_a_plan_of_release_0_3_keeps_its_place_when_the_speed_is_mended(result_at, tmp_path):
    then = read_as("zone20.osm", {"speed": "auto", "rules": 3})
    result_at(then, 2, [(0, then.total_length / 4)]).write(tmp_path / "plan.json")
    now = read("zone20.osm", speed="auto")
    found = verify(now, tmp_path / "plan.json", 2)
    assert found.covering_radius == pytest.approx(now.total_length * 3 / 4)


@pytest.mark.parametrize("name", ["pipes.geojson", "tiger_overpass.geojson"])
def test_release_0_3_joined_these_crossings(name):
    assert read_as(name, {"rules": 3}).node_count == 5


def test_epanet_demands_are_weights_and_its_node_ids_are_in_the_tables(save, tmp_path):
    water = save(
        "[JUNCTIONS]\nJ1 10 5\nJ2 10 7 daily\nJ3 10 -4\nJ4 10\n[RESERVOIRS]\nR 50\n"
        "[PIPES]\nP1 R J1 100 8 100\nP2 J1 J2 100 8 100\nP3 J2 J3 100 8 100\nP4 J3 J4 100 8 100\n"
        "[DEMANDS]\nJ1 6\nJ1 3 night\n[OPTIONS]\nUnits LPS\n",
        "water.inp",
    )
    demands = {"J1": 9, "J2": 7, "J3": 0, "J4": 0, "R": 0}
    assert read(water).node_attributes["demand"] == demands
    table, options = tmp_path / "out.csv", ("--delta", "50m", "--weight", "demand")
    run = cflg("coverage", water, *options, "--facilities", 1, "--sites", "nodes", "-o", table)
    assert run.exit_code == 0, run.stderr
    (row,) = csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines())
    assert (row["node"], float(row["served"])) == ("J1", 9)
    assert "56.25%" in cflg("verify", water, table, *options).stdout
