"""Files of demand and sites join a matrix by id, and its plans reach every output."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from commands import cflg as command

import cflg
from cflg import InputError, Network

MINUTES = pd.DataFrame(
    {"North": [2, 4, 9, 12], "Mid": [6, 5, 4, 7], "South": [13, 9, 3, 2]},
    index=["007", "008", "009", "010"],
)
TRACTS = """ward,tract,people,lon,lat
S,010,40,3.7,51
S,009,30,3.71,51.01
N,008,20,3.7,51.02
N,007,10,3.71,51.03
"""
STORES = (
    "store,rent,beds,lon,lat\nSouth,5,70,3.7,51.005\nMid,9,99,3.7,51.015\nNorth,1,30,3.7,51.025\n"
)
SCOPE = [
    "--matrix",
    "--unit",
    "min",
    "--delta",
    "5min",
    "--demand",
    "tracts.csv",
    "--sites",
    "stores.csv",
    "--weight",
    "people",
]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch, save):
    monkeypatch.chdir(tmp_path)
    MINUTES.to_csv("times.csv")
    save(TRACTS, "tracts.csv")
    save(STORES, "stores.csv")


@pytest.fixture
def network():
    return Network.from_matrix(MINUTES, unit="min")


def run(*arguments, code=0):
    done = command(*arguments)
    assert done.exit_code == code, done.output
    return done


def best(*more):
    return run("coverage", "times.csv", *SCOPE, "--facilities", 1, "--threads", 1, *more)


def covered(network, facilities, **scope):
    return cflg.verify(network, facilities, 5, **scope).covered_weight


def test_the_tables_name_sites_and_rows_and_bring_their_columns():
    best("-o", "plan.csv", "--allocation", "rows.csv", "--by", "ward")
    (row,) = pd.read_csv("plan.csv").to_dict("records")
    assert (row["site"], row["rent"], row["served"], row["lat"]) == ("South", 5, 70, 51.005)
    assert not {"edge", "u", "offset"} & row.keys()
    rows = pd.read_csv("rows.csv", dtype={"tract": str}).set_index("tract")
    assert rows.distance.to_dict() == MINUTES.South.to_dict()
    assert set(rows.facility_name) == {"South"}


def test_with_no_labels_a_site_is_its_position():
    result = cflg.solve(Network.from_matrix(MINUTES.to_numpy()), 4, threads=1)
    result.write("plan.csv")
    assert list(pd.read_csv("plan.csv").site) == [0, 2]


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx", "geojson", "gpkg", "kml", "parquet"])
def test_a_plan_comes_back_from_each_kind_of_file(ending):
    best("-o", f"plan.{ending}")
    done = command("verify", "times.csv", f"plan.{ending}", *SCOPE, "--json")
    assert json.loads(done.stdout)["covered_weight"] == 70
    again = run("solve", "times.csv", *SCOPE, "--existing", f"plan.{ending}", "-o", "more.csv")
    assert list(pd.read_csv("more.csv").site) == ["North", "South"], again.output


def test_a_solution_file_needs_no_options_and_survives_another_order():
    best("-o", "plan.json")
    MINUTES.iloc[::-1, ::-1].to_csv("times.csv")
    assert (
        json.loads(run("verify", "times.csv", "plan.json", "--json").stdout)["covered_weight"] == 70
    )
    run("plot", "times.csv", "plan.json", "-o", "map.html")


@pytest.mark.parametrize("demand", ["tracts.csv", "bare.csv"])
def test_maps(demand):
    pd.read_csv("tracts.csv", dtype=str).drop(columns=["lon", "lat"]).to_csv("bare.csv")
    scope = [demand if word == "tracts.csv" else word for word in SCOPE]
    outputs = (
        "--plot",
        "map.svg",
        "--plot",
        "map.html",
        "-o",
        "plan.gpkg",
        "--allocation",
        "rows.geojson",
    )
    done = run("coverage", "times.csv", *scope, "--facilities", 1, "--threads", 1, *outputs)
    assert ("4 points of demand with no coordinates" in done.stderr) == (demand == "bare.csv")
    assert "70 of 100 (verified)" in done.stdout
    picture = Path("map.svg").read_text(encoding="utf-8")
    assert ("Missed" in picture) == (demand == "tracts.csv")
    assert "Needs no cover" not in picture
    assert geopandas.read_file("plan.gpkg", layer="facilities").geometry.y.tolist() == [51.005]
    assert geopandas.read_file("rows.geojson").geometry.notna().all() == (demand == "tracts.csv")


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (["--plot", "map.svg"], "needs coordinates"),
        (["-o", "plan.geojson"], "needs coordinates"),
        (["--service-areas", "areas.csv"], "needs streets"),
    ],
)
def test_outputs_that_a_bare_matrix_cannot_give(output, message):
    done = run("solve", "times.csv", "--matrix", "--delta", 5, *output, code=2)
    assert message in done.stderr
    assert not done.stdout


def test_demand_that_the_matrix_lacks_is_uncovered_and_stays_in_the_plan(save):
    save(TRACTS + "N,011,100,3.72,51.04\n", "tracts.csv")
    done = best("-o", "plan.json")
    assert "lacks 1 id of 5, which no site reaches: 011" in done.stderr
    facts = json.loads(run("verify", "times.csv", "plan.json", "--json").stdout)
    assert (facts["covered_weight"], facts["total_weight"]) == (70, 200)


def test_ids_that_a_spreadsheet_took_for_numbers(network):
    assert covered(network, ["South"], demand=pd.read_csv("tracts.csv"), weights="people") == 70


def test_values_go_by_position_by_label_or_by_the_rows_of_a_frame(network):
    frame = pd.read_csv("tracts.csv", dtype={"tract": str})
    by_label = frame.set_index("tract").people
    for weights in ([10, 20, 30, 40], by_label, by_label.to_dict()):
        assert covered(network, ["South"], weights=weights) == 70
    for weights in (frame.people, frame.people.to_numpy()):
        assert covered(network, ["South"], demand=frame, weights=weights) == 70
    assert covered(network, ["South"], demand=["010", "007"], weights=[10, 20, 30, 40]) == 40


@pytest.mark.parametrize(
    "existing",
    [["South"], "South", [2], [False, False, True], np.array([0, 0, 1]), MINUTES.iloc[0] > 9],
)
def test_existing_facilities_go_by_column(existing, network):
    assert covered(network, [], existing=existing) == 2


def test_an_existing_facility_has_its_row_among_the_sites(network):
    scope = {"demand": "tracts.csv", "sites": "stores.csv", "weights": "people", "capacity": "beds"}
    assert cflg.verify(network, ["North"], 5, existing=["South"], **scope).covered
    assert not cflg.verify(network, [], 13, existing=["South"], **scope).covered


def test_exclusions_and_zones_by_id_or_by_polygon(network):
    south = geopandas.GeoDataFrame(
        {"name": ["S"]}, geometry=[shapely.box(3, 50, 4, 51.012)], crs=4326
    )
    scope = {"demand": "tracts.csv", "sites": "stores.csv", "weights": "people", "threads": 1}
    for exclude in (["South"], "stores.csv:rent=5", south):
        result = cflg.max_coverage(network, 5, 1, exclude=exclude, **scope)
        assert (result.facilities[0].u, result.covered) == ("Mid", 50)
    south.to_file("zones.geojson")
    assert "100" in best("--by", "zones.geojson").stdout.split("\nS ")[1].split("\n")[0]


@pytest.mark.parametrize(
    ("scope", "message"),
    [
        ({"sites": "tracts.csv"}, "among its demand; check which side sites_in="),
        ({"demand": "stores.csv"}, "among its sites"),
        ({"existing": ["East"]}, "has no site East; its own are North, Mid, South"),
        ({"sites": "shops.csv"}, "no such file"),
        ({"weights": [1, 2]}, "each of the 4 points"),
        ({"sites": pd.DataFrame({"id": ["Mid"], "name": ["North"]})}, 'both "id" and "name"'),
    ],
)
def test_what_does_not_join_is_named(scope, message, network):
    with pytest.raises(InputError, match=message):
        cflg.solve(network, 5, **scope)


def test_the_user_may_name_the_column_of_ids(network, save):
    save("id,name\nNorth,South\n", "both.csv")
    assert covered(network, [], existing="both.csv:id=name", weights=[1, 1, 5, 5]) == 10
    save("id\nNorth\nSouth\n", "ids.csv")
    assert covered(network, [], existing="ids.csv:id=North", weights=[1, 1, 5, 5]) == 2
