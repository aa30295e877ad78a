"""What was left out reaches every output, and a facility table says what it was made with."""

import re

import openpyxl
import pytest
from commands import cflg as command
from commands import table

import cflg


@pytest.fixture(autouse=True)
def road(save, save_geojson, tmp_path, monkeypatch):
    """One street of 1 km, with a station in its middle. The larger farm is 900 m off it."""
    save_geojson([("LineString", [[3.7, 51.0], [3.71424549, 50.99999913]], {})], "road.geojson")
    save("lon,lat,name\n3.70712274,50.99999978,Central\n", "station.csv")
    save("lon,lat,people\n3.70712275,51.00004473,10\n3.70712398,51.00808979,90\n", "farms.csv")
    monkeypatch.chdir(tmp_path)


def run(words):
    question, *rest = words.split()
    return command(question, "road.geojson", *rest)


FARMS = "--delta 300m --demand farms.csv --weight people"


@pytest.mark.parametrize("is_stored", [False, True])
def test_what_was_left_out_reaches_the_map_the_page_and_the_workbook(tmp_path, is_stored):
    run(f"verify station.csv {FARMS} -o today.json")
    plan = "today.json" if is_stored else f"station.csv {FARMS}"
    assert run(f"verify {plan} --plot map.html --plot map.svg -o map.xlsx").exit_code == 0
    sheet = openpyxl.load_workbook("map.xlsx").active
    page, picture = ((tmp_path / f"map.{end}").read_text("utf-8") for end in ("html", "svg"))
    for text in [page, " ".join(re.findall("<!-- (.*) -->", picture)), str(list(sheet.values))]:
        assert "90% of the demand was left out" in text
        assert "farms.csv: left out 1 point of 2" in text
        assert "all demand" not in text.lower() and "--max-snap" not in text


def test_a_map_says_that_its_times_include_a_delay(tmp_path):
    run("verify station.csv --delta 4min --speed 30km/h --delay 80s --plot map.html")
    assert "includes a delay of 80 s" in (tmp_path / "map.html").read_text(encoding="utf-8")


def test_skipped_demand_is_not_called_all(tmp_path):
    apart = cflg.Network.from_edges([("a", "b", 3), ("c", "d", 1)])
    cflg.verify(apart, ["a"], 3, sites=[0], skip_unreachable=True).plot("map.html")
    assert "25% of the demand was left out" in (tmp_path / "map.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("ending", ["csv", "xlsx", "gpkg", "shp"])
def test_a_radius_is_never_read_in_another_unit(ending):
    run(f"verify station.csv --delta 1.1min --speed 30km/h -o time.{ending}")
    refused = run(f"verify time.{ending}")
    assert refused.exit_code == 2
    assert "1.1 is in min" in refused.stderr and "--speed 30km/h" in refused.stderr
    assert run(f"verify time.{ending} --speed 30km/h").exit_code == 0
    assert run(f"verify time.{ending} --delta 510m").exit_code == 0
    assert "made with --speed 30km/h" in run(f"verify time.{ending} --speed 50km/h").stderr
    run(f"verify station.csv --delta 2000ft -o far.{ending}")
    assert "609.6 is in m" in run(f"verify far.{ending} --speed 30km/h").stderr
    assert "2,000 ft" in run(f"verify far.{ending}").stdout


def test_an_older_table_of_times_is_known_by_its_metres(save):
    save("role,edge,offset,offset_m,delta\nnew,0,1.0,500,1.1\n", "old.csv")
    assert "in a unit of time" in run("verify old.csv").stderr
    assert run("verify old.csv --speed 30km/h").exit_code == 0


def test_a_table_keeps_the_rules_that_need_no_data(save, tmp_path):
    save("edge,offset\n0,450\n0,550\n", "two.csv")
    assert run("verify two.csv --delta 600m --backup 600m -o both.csv").exit_code == 0
    save("".join((tmp_path / "both.csv").read_text().splitlines(True)[:2]), "one.csv")
    assert run("verify both.csv").exit_code == 0
    fewer = run("verify one.csv")
    assert fewer.exit_code == 1 and "2 facilities within 600 m: fails" in fewer.stdout


def test_a_table_names_what_it_cannot_hold():
    run(f"verify station.csv {FARMS} --capacity 10 -o own.csv")
    said = run("verify own.csv").stderr
    assert all(part in said for part in ("--demand farms.csv", "--capacity 10", "not checked"))
    again = run("verify own.csv --demand farms.csv --weight people")
    assert "not checked" not in again.stderr and "Capacity         enough" in again.stdout


def test_points_that_were_only_checked_are_not_called_new(tmp_path):
    def roles(plan):
        run(f"verify {plan} --delta 600m -o out.csv")
        return [row["role"] for row in table(tmp_path / "out.csv")]

    run("verify station.csv --delta 600m -o today.json -o today.csv")
    assert roles("station.csv") == roles("today.json") == roles("today.csv") == ["given"]
    assert roles("--existing station.csv") == ["existing"]
    assert roles("station.csv --existing 0:0") == ["new", "existing"]
    run("solve --delta 600m --threads 1 -o plan.json -o plan.csv")
    assert roles("plan.json") == roles("plan.csv") == ["new"]
