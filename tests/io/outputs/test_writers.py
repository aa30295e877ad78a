import csv
import json
from xml.etree import ElementTree

import geopandas
import numpy as np
import openpyxl
import pandas
import pytest
import shapely

import cflg
from cflg.io.outputs.writers import check_output
from cflg.io.places.problems import given_facilities
from cflg.points import Points

TRUE = 1 / 0.9996
TABLES = ["csv", "xlsx", "geojson", "gpkg", "shp", "parquet", "kml", "gpx"]


@pytest.fixture
def result(frame, result_at):
    """One facility past the main road's bend, and one on the bridge just above that road."""
    network = cflg.Network.from_geodataframe(frame)
    return result_at(network, 900, [(0, 500 * TRUE), (3, 100 * TRUE)], existing=[(2, 1 / 3)])


def test_facilities_lie_on_the_curve_and_name_their_street(result):
    sites = result.to_geodataframe()
    expected = np.array([[400, 100], [200, 0], [400, 300 + 0.9996 / 3]])
    assert sites.get_coordinates().to_numpy() - (500_000, 5e6) == pytest.approx(expected, abs=1e-4)
    assert sites.crs == "EPSG:32632"
    assert sites["role"].tolist() == ["new", "new", "existing"]
    assert sites["feature"].tolist() == [0, 2, 1]
    assert sites["name"][1] == "Brücke"


@pytest.mark.parametrize(
    ("ending", "crs"),
    [
        ("geojson", "EPSG:4326"),
        ("gpkg", "EPSG:32632"),
        ("shp", "EPSG:32632"),
        ("parquet", "EPSG:32632"),
        ("kml", "EPSG:4326"),
        ("gpx", "EPSG:4326"),
    ],
)
@pytest.mark.parametrize("areas", [False, True])
def test_gis_programs_read_the_same_shapes(result, tmp_path, ending, crs, areas):
    result.write(tmp_path / f"a.{ending}", service_areas=areas)
    if ending == "parquet":
        written = geopandas.read_parquet(tmp_path / "a.parquet")
    else:
        layer = "tracks" if ending == "gpx" and areas else 0
        written = geopandas.read_file(tmp_path / f"a.{ending}", layer=layer).explode()
    expected = result.to_geodataframe(service_areas=areas)
    assert written.crs == crs
    assert written.to_crs(expected.crs).geom_equals_exact(expected, 1e-6).all()
    street = {"kml": "street_name", "gpx": "ogr_name"}.get(ending, "name")
    assert written[street].tolist() == expected["name"].tolist()


@pytest.mark.parametrize("ending", ["json", "csv", "geojson", "gpkg"])
@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326", "EPSG:23032"])
@pytest.mark.parametrize("count", [0, 1, 40])
def test_every_digit_comes_back(frame, result_at, tmp_path, ending, crs, count):
    network = cflg.Network.from_geodataframe(frame.to_crs(crs))
    edge = np.arange(count) % 4
    points = Points(edge, np.random.default_rng(0).random(count) * network.lengths[edge])
    result_at(network, 2000 / 3, points, existing=[(3, 100 * TRUE)]).write(tmp_path / f"a.{ending}")
    solution = given_facilities(network, tmp_path / f"a.{ending}")
    assert solution.facilities.edge.tolist() == points.edge.tolist()
    assert solution.facilities.offset.tolist() == points.offset.tolist()
    assert solution.stated["existing"].edge.tolist() == [3]
    assert solution.delta == 2000 / 3


@pytest.mark.parametrize("ending", ["xlsx", "shp", "parquet", "kml", "gpx"])
def test_a_table_in_any_format_names_the_same_places(result, tmp_path, ending):
    """A workbook keeps 16 digits, and a Shapefile 15 decimals."""
    result.write(tmp_path / f"a.{ending}")
    solution = given_facilities(result._problem.network, tmp_path / f"a.{ending}")
    assert solution.facilities.edge.tolist() == [0, 3]
    assert solution.facilities.offset == pytest.approx([500 * TRUE, 100 * TRUE], rel=1e-15)
    assert solution.stated["existing"].edge.tolist() == [2]
    assert (solution.delta, solution.surveyed) == (900, False)


@pytest.mark.parametrize("ending", ["csv", "geojson"])
def test_a_datum_change_that_does_not_come_back(frame, result_at, tmp_path, ending):
    """At the corner of the British grid, PROJ takes one way there and another way back."""
    corner = frame.translate(-500_000, -5e6).set_crs(27700, allow_override=True)
    network = cflg.Network.from_geodataframe(corner)
    result_at(network, 900, [(0, 50.5), (3, 150.5)]).write(tmp_path / f"a.{ending}")
    points = given_facilities(network, tmp_path / f"a.{ending}").facilities
    assert (points.edge.tolist(), points.offset.tolist()) == ([0, 3], [50.5, 150.5])


@pytest.mark.parametrize("ending", ["csv", "xlsx", "geojson", "gpkg", "shp", "parquet"])
def test_no_facilities_at_all(frame, result_at, tmp_path, ending):
    network = cflg.Network.from_geodataframe(frame)
    result_at(network, 1, [], demand=[]).write(tmp_path / f"a.{ending}")
    assert len(given_facilities(network, tmp_path / f"a.{ending}").facilities) == 0


def test_a_point_that_was_moved_is_taken_where_it_now_is(result, tmp_path):
    sites = result.to_geodataframe()
    sites.loc[0, "geometry"] = shapely.Point(500_600, 5_000_305)
    sites.to_file(tmp_path / "a.gpkg")
    points = given_facilities(result._problem.network, tmp_path / "a.gpkg").facilities
    assert points.edge.tolist() == [1, 3]
    assert points.offset == pytest.approx([200 * TRUE, 100 * TRUE])


def test_names_stay_text_in_a_spreadsheet_and_come_back(result_at, save, tmp_path):
    network = cflg.read(save('from,to,length,@note,offset\n=A1,"#Zoë, 1",2,-1+1,x\n'))
    result_at(network, 2, [(0, 0.5)]).write(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["u"], row["v"], row["'@note"]) == ("'=A1", "#Zoë, 1", "'-1+1")
    assert (row["offset"], row["street_offset"]) == ("0.5", "x")
    assert given_facilities(network, tmp_path / "a.csv").facilities.offset == [0.5]


def test_a_lone_node_comes_back_from_csv(result_at, tmp_path):
    network = cflg.Network.from_edges([(1, 2, 1)], nodes=[9])
    result_at(network, 1, [1, 9]).write(tmp_path / "a.csv")
    assert given_facilities(network, tmp_path / "a.csv").facilities.edge.tolist() == [0, 1]


def test_awkward_attributes_can_be_written(frame, result_at, tmp_path):
    odd = frame.assign(fid=1, NAME=[[1], None, 2], big=2**70, when=np.datetime64("2024-01-02"))
    result = result_at(cflg.Network.from_geodataframe(odd.assign(gap=np.nan)), 900, ["1", "4"])
    for ending in TABLES:
        result.write(tmp_path / f"a.{ending}")
    written = geopandas.read_file(tmp_path / "a.gpkg")
    assert written["street_fid"].tolist() == [1, 1]
    first = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["properties"]
    assert (first["street_NAME"], first["gap"], first["when"][:10]) == ("[1]", None, "2024-01-02")


@pytest.mark.parametrize(
    ("name", "message"), [("a.txt", "the ending must be"), ("a.geojson", "needs coordinates")]
)
def test_impossible_outputs(tmp_path, name, message):
    with pytest.raises(cflg.InputError, match=message):
        check_output(tmp_path / name, cflg.Network.from_edges([(1, 2, 1)]))


def test_text_stays_text_in_a_workbook(result_at, tmp_path):
    network = cflg.Network.from_edges([("=1+1", "#N/A", 2), ("007\x00", 2**60, 2)])
    result_at(network, 2, [(0, 0.5), (1, 1)]).write(tmp_path / "a.xlsx")
    columns = {
        head.value: rest
        for head, *rest in openpyxl.load_workbook(tmp_path / "a.xlsx").worksheets[0].columns
    }
    cells = [(cell.value, cell.data_type) for cell in columns["u"] + columns["v"]]
    assert cells == [(text, "s") for text in ("=1+1", r"007\x00", "#N/A", str(2**60))]
    assert [cell.value for cell in columns["offset"]] == [0.5, 1]


def test_a_placemark_shows_no_markup_of_the_users(frame, result_at, tmp_path):
    network = cflg.Network.from_geodataframe(frame.assign(name="<b>A&\x01", **{"2 <i>": 1}))
    for ending in ("kml", "gpx"):
        result_at(network, 900, [(0, 1)]).write(tmp_path / f"a.{ending}")
    (mark,) = ElementTree.parse(tmp_path / "a.kml").iterfind(".//{*}Placemark")
    assert mark.findtext("{*}name") == r"0: ‹b›A&\x01"
    assert "<" not in mark.findtext("{*}description").replace("<br>", "")
    assert ElementTree.parse(tmp_path / "a.gpx").findtext(".//{*}_2__i_") == "1"


def test_a_shapefile_replaces_all_of_an_older_one(frame, result, result_at, tmp_path):
    result.write(tmp_path / "a.shp")
    long = frame.assign(population_2010=1, population_2020=2).set_crs(None, allow_override=True)
    result_at(cflg.Network.from_geodataframe(long, unit="m"), 900, [(0, 1)]).write(
        tmp_path / "a.shp"
    )
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.cpg", "a.dbf", "a.shp", "a.shx"]
    row = geopandas.read_file(tmp_path / "a.shp").iloc[0]
    assert (row["population"], row["populati_2"]) == (1, 2)


def test_a_network_without_coordinates_gives_a_plain_table(result_at, tmp_path):
    result = result_at(cflg.Network.from_edges([(1, 2, 1)], nodes=[9]), 1, [1, 9])
    result.write(tmp_path / "a.parquet")
    table = pandas.read_parquet(tmp_path / "a.parquet")
    assert table["served"].tolist() == result.to_dataframe()["served"].tolist() == [1, 0]


@pytest.mark.parametrize("ending", TABLES)
def test_service_areas_say_which_facility_serves_each_point(frame, result_at, tmp_path, ending):
    network = cflg.Network.from_geodataframe(frame)
    result = result_at(network, 100, [(0, 50), (0, 400)], demand=[(0, 390), (0, 0), (0, 200)])
    result.write(tmp_path / f"a.{ending}", service_areas=True)
    areas = result.to_geodataframe(service_areas=True)
    assert areas["facility"].tolist() == [1, 0, 0]
    assert areas["distance"].tolist() == [10, 50, 150]
    assert areas["covered"].tolist() == [True, True, False]
    assert areas.geometry.x.tolist() == pytest.approx(500_000 + np.array([390, 0, 200]) / TRUE)
