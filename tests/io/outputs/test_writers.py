import csv
import json

import geopandas
import numpy as np
import pytest
import shapely

import cflg
from cflg.check.cover import check
from cflg.io.outputs.areas import service_areas
from cflg.io.outputs.writers import check_output
from cflg.io.places.point_files import read_facilities
from cflg.points import Points
from cflg.problem import Problem

TRUE = 1 / 0.9996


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


@pytest.mark.parametrize(("ending", "crs"), [("geojson", "EPSG:4326"), ("gpkg", "EPSG:32632")])
@pytest.mark.parametrize("areas", [False, True])
def test_gis_programs_read_the_same_shapes(result, tmp_path, ending, crs, areas):
    result.write(tmp_path / f"a.{ending}", service_areas=areas)
    written = geopandas.read_file(tmp_path / f"a.{ending}")
    expected = result.to_geodataframe(service_areas=areas)
    assert written.crs == crs
    assert written.to_crs(expected.crs).geom_equals_exact(expected, 1e-6).all()
    assert written["name"].tolist() == expected["name"].tolist()


@pytest.mark.parametrize("ending", ["json", "csv", "geojson", "gpkg"])
@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326", "EPSG:23032"])
@pytest.mark.parametrize("count", [0, 1, 40])
def test_every_digit_comes_back(frame, result_at, tmp_path, ending, crs, count):
    network = cflg.Network.from_geodataframe(frame.to_crs(crs))
    edge = np.arange(count) % 4
    points = Points(edge, np.random.default_rng(0).random(count) * network.lengths[edge])
    result_at(network, 2000 / 3, points, existing=[(3, 100 * TRUE)]).write(tmp_path / f"a.{ending}")
    solution = read_facilities(tmp_path / f"a.{ending}", network)
    assert solution.facilities.edge.tolist() == points.edge.tolist()
    assert solution.facilities.offset.tolist() == points.offset.tolist()
    assert solution.arguments["existing"].edge.tolist() == [3]
    assert solution.delta == 2000 / 3


@pytest.mark.parametrize("ending", ["csv", "geojson"])
def test_a_datum_change_that_does_not_come_back(frame, result_at, tmp_path, ending):
    """At the corner of the British grid, PROJ takes one way there and another way back."""
    corner = frame.translate(-500_000, -5e6).set_crs(27700, allow_override=True)
    network = cflg.Network.from_geodataframe(corner)
    result_at(network, 900, [(0, 50.5), (3, 150.5)]).write(tmp_path / f"a.{ending}")
    points = read_facilities(tmp_path / f"a.{ending}", network).facilities
    assert (points.edge.tolist(), points.offset.tolist()) == ([0, 3], [50.5, 150.5])


@pytest.mark.parametrize("ending", ["csv", "geojson", "gpkg"])
def test_no_facilities_at_all(frame, result_at, tmp_path, ending):
    network = cflg.Network.from_geodataframe(frame)
    result_at(network, 1, [], demand=[]).write(tmp_path / f"a.{ending}")
    assert len(read_facilities(tmp_path / f"a.{ending}", network).facilities) == 0


def test_a_point_that_was_moved_is_taken_where_it_now_is(result, tmp_path):
    sites = result.to_geodataframe()
    sites.loc[0, "geometry"] = shapely.Point(500_600, 5_000_305)
    sites.to_file(tmp_path / "a.gpkg")
    points = read_facilities(tmp_path / "a.gpkg", result._problem.network).facilities
    assert points.edge.tolist() == [1, 3]
    assert points.offset == pytest.approx([200 * TRUE, 100 * TRUE])


def test_names_stay_text_in_a_spreadsheet_and_come_back(result_at, save, tmp_path):
    network = cflg.read(save('from,to,length,@note,offset\n=A1,"#Zoë, 1",2,-1+1,x\n'))
    result_at(network, 2, [(0, 0.5)]).write(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["u"], row["v"], row["'@note"]) == ("'=A1", "#Zoë, 1", "'-1+1")
    assert (row["offset"], row["street_offset"]) == ("0.5", "x")
    assert read_facilities(tmp_path / "a.csv", network).facilities.offset == [0.5]


def test_a_lone_node_comes_back_from_csv(result_at, tmp_path):
    network = cflg.Network.from_edges([(1, 2, 1)], nodes=[9])
    result_at(network, 1, [1, 9]).write(tmp_path / "a.csv")
    assert read_facilities(tmp_path / "a.csv", network).facilities.edge.tolist() == [0, 1]


def test_awkward_attributes_can_be_written(frame, result_at, tmp_path):
    odd = frame.assign(fid=1, NAME=[[1], None, 2], big=2**70, when=np.datetime64("2024-01-02"))
    result = result_at(cflg.Network.from_geodataframe(odd.assign(gap=np.nan)), 900, ["1", "4"])
    result.write(tmp_path / "a.gpkg")
    result.write(tmp_path / "a.geojson")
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


def test_service_areas_of_a_path():
    network = cflg.Network.from_edges([("a", "b", 10), ("c", "d", 1)])
    areas = service_areas(Problem.define(network, 3), Points(np.array([0, 0]), np.array([1.0, 9])))
    assert list(zip(*areas, strict=True)) == [
        (0, 0, 4, 0, True),
        (0, 4, 5, 0, False),
        (0, 5, 6, 1, False),
        (0, 6, 10, 1, True),
        (1, 0, 1, -1, False),
    ]


@pytest.mark.parametrize("seed", range(40))
def test_service_areas_agree_with_all_pairs_distances(seed):
    random = np.random.default_rng(seed)
    ends, lengths = random.integers(0, 6, (8, 2)), random.integers(0, 5, 8).astype(float)
    network = cflg.Network(list(range(6)), ends, lengths)
    hosts = random.integers(0, 8, 3)
    points = Points(hosts, lengths[hosts] * random.integers(0, 3, 3) / 2)
    between = np.where(np.eye(6), 0, np.inf)
    np.minimum.at(between, tuple(ends.T), lengths)
    between = np.minimum(between, between.T)
    for via in range(6):
        between = np.minimum(between, between[:, [via]] + between[via])

    def distance(edge, at, host, offset):
        out, back = np.array([at, lengths[edge] - at]), np.array([offset, lengths[host] - offset])
        around = (out[:, None] + between[np.ix_(ends[edge], ends[host])] + back).min()
        return min(around, abs(at - offset)) if edge == host else around

    problem = Problem.define(network, 1.5)
    areas = service_areas(problem, points)
    sizes = areas.end - areas.start
    assert np.bincount(areas.edge, sizes)[:8] == pytest.approx(lengths)
    assert sizes[areas.covered].sum() / lengths.sum() == pytest.approx(
        check(problem, points).covered_share
    )
    for edge, start, end, facility, covered in zip(*areas, strict=True):
        for at in (0.99 * start + 0.01 * end, 0.01 * start + 0.99 * end) if edge < 8 else ():
            away = [distance(edge, at, *place) for place in zip(hosts, points.offset, strict=True)]
            assert [*away, np.inf][facility] == pytest.approx(min(away))
            assert covered == (min(away) <= 1.5)
