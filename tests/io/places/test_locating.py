import pandas
import pyproj
import pytest
import shapely

import cflg
from cflg.io.places.problems import define_problem, given_facilities

TRUE = 1 / 0.9996
WEST, EAST = "9.0013854,49.6525429", "9.0041561,49.6525428"


def along(points):
    """The metres from the start of the street."""
    return [
        round(100 * edge + at / TRUE) for edge, at in zip(points.edge, points.offset, strict=True)
    ]


def existing(network, given, delta=101, **options):
    return define_problem(network, delta, existing=given, **options)


@pytest.mark.parametrize(
    "text",
    [
        f"node_id,lon,lat\n1,{WEST}\n2,{EAST}\n",
        f"X,Y,id\n{WEST},A\n{EAST},B\n",
        f"stop_id,stop_lon,stop_lat\nA,{WEST}\nB,{EAST}\n",
        f"decimalLongitude,decimalLatitude,2020\n{WEST},5\n{EAST},6\n",
        f"Longitude (WGS84),Latitude (WGS84)\n{WEST}\n{EAST}\n",
        "WKT,node\nPOINT (9.0013854 49.6525429),1\nPOINT Z (9.0041561 49.6525428 9),2\n",
        "name,where\nA,SRID=32632;POINT(500100 5500000)\nB,\nC,SRID=32632;POINT(500300 5500000)\n",
        "UTM_X,UTM_Y\n500100,5500004\n500300,5499990\n",
        f"x,y,lon,lat\n500100,5500000,,\n,,{EAST}\n",
        f"edge,offset,lon,lat\n1,0,,\n,,{EAST}\n",
    ],
)
def test_usual_columns(street, save, text):
    assert along(existing(street, save(text)).existing) == [100, 300]
    assert along(existing(street, pandas.read_csv(save(text))).existing) == [100, 300]
    assert cflg.verify(street, [], 101, existing=save(text))


@pytest.mark.parametrize("cells", [",", "NA,NA", "9.001,", "null,null"])
def test_rows_with_no_coordinates_are_skipped(street, save, caplog, cells):
    problem = existing(street, save(f"id,lon,lat\nA,{cells}\nB,{EAST}\n"))
    assert along(problem.existing) == [300]
    assert problem.existing_columns["id"] == ["B"]
    assert "skipped 1 row with no coordinates: line 2" in problem.notes[0]
    assert "skipped 1 row" in caplog.text


@pytest.mark.parametrize("cells", ["0,0", "999,999", "-171,-49.65", "inf,1"])
@pytest.mark.parametrize("header", ["lon,lat", "X,Y"])
def test_a_far_point_does_not_count(street, save, header, cells):
    problem = existing(street, save(f"{header}\n{EAST}\n{cells}\n"), 210)
    assert along(problem.existing) == [300]
    assert "left out 1 point of 2 for lying more than 210 m" in problem.notes[-1]


@pytest.mark.parametrize(
    ("delta", "max_snap", "kept"),
    [
        (10, None, 2),
        (180, None, 3),
        (5000, None, 4),
        (None, None, 4),
        (10, "0.3km", 5),
        (999, 0, 1),
    ],
)
def test_the_limit_on_snapping(street, drawn, delta, max_snap, kept):
    points = drawn(*(f"POINT (50 {away})" for away in (0, 99, 170, 240, 260)))
    assert len(define_problem(street, delta, demand=points, max_snap=max_snap).parts) == kept


def test_the_limit_is_in_metres_whatever_the_lengths(drawn):
    streets = drawn("LINESTRING (0 0, 1000 0)", minutes=[10])
    network = cflg.Network.from_geodataframe(streets, length="minutes", unit="min")
    assert len(existing(network, drawn("POINT (5 140)", "POINT (5 160)"), 1.5).existing) == 1


def in_system(code):
    x, y = pyproj.Transformer.from_crs(32632, code, always_xy=True).transform(500_100, 5.5e6)
    return f"x,y\n{x},{y}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"lat,lon\n{WEST}\n", "fit with the two axes swapped"),
        ("y,x\n500100,5500000\n", "fit with the two axes swapped"),
        (f"y,x\n{WEST}\n", r"\(EPSG:4326\), with the two axes swapped"),
        ("lon,lat\n500100,5500000\n", "EPSG:32632"),
        (in_system(3857), "EPSG:3857"),
        (in_system(31467), "Gauss-Kruger zone 3"),
        ("x,y\n500100,5500500\n", r"line 2, .* \(500.2 m\); .* raise max_snap="),
    ],
)
def test_when_no_point_is_left(street, save, text, message):
    with pytest.raises(cflg.InputError, match=f"no point is within 101 m.*{message}"):
        existing(street, save(text))


def test_the_surface_comes_before_a_tunnel(drawn):
    lines = drawn("LINESTRING (0 0, 900 0)", "LINESTRING (0 8, 100 8)", tunnel=["yes", None])
    network = cflg.Network.from_geodataframe(lines)
    points = drawn("POINT (50 2)", "POINT (50 0.1)", "POINT (800 2)")
    problem = existing(network, points)
    assert problem.existing.edge.tolist() == [1, 1, 0]
    assert problem.existing_columns["snapped_m"] == pytest.approx([6, 7.9, 2], rel=1e-3)
    assert "2 points on the nearest usable street" in problem.notes[0]
    assert given_facilities(network, points).facilities.edge.tolist() == [1, 0, 0]


def test_points_keep_their_own_columns(street, drawn, save):
    clinics = save("name,code,x,y\n'=Old Town,007,500100,5500004\n")
    problem = existing(street, [clinics, drawn("MULTIPOINT (5 0, 6 0)", beds=[3]), "1"])
    assert problem.existing_columns == {
        "name": ["=Old Town", None, None, None],
        "code": ["007", None, None, None],
        "snapped_m": pytest.approx([4 * TRUE, 0, 0, None], abs=1e-6),
        "beds": [None, 3, 3, None],
    }


def test_only_bare_coordinates_are_surveyed(street, save, result_at):
    result = result_at(street, 300, [(1, 50.0)], existing=[(0, 1.0)])
    for exact in (
        result,
        [(1, 50.0)],
        result.to_geodataframe(),
        save("node,x,y\n1,500000,5500000"),
    ):
        assert not given_facilities(street, exact).surveyed
    for loose in (shapely.Point(500_001, 5.5e6), save(f"lon,lat\n{WEST}\n0,0\n")):
        solution = given_facilities(street, loose)
        assert solution.surveyed
        assert len(solution.facilities) == 1
    assert "left out 1 point" in solution.notes[0]


def test_a_table_outlives_the_numbers_of_its_edges(drawn, result_at):
    lines = drawn("LINESTRING (0 0, 100 0)", "LINESTRING (50 -20, 50 20)")
    at = 20 * cflg.Network.from_geodataframe(lines).lengths[1] / 40
    table = result_at(cflg.Network.from_geodataframe(lines), 9, [(1, at), (0, 1 / 3)])
    for order in ([0, 1], [1, 0]):
        network = cflg.Network.from_geodataframe(lines.iloc[order])
        solution = given_facilities(network, table.to_geodataframe())
        assert solution.facilities.edge.tolist() == order[::-1]
        assert solution.facilities.offset.tolist() == [at, 1 / 3]
        assert not solution.surveyed


def test_a_table_with_no_coordinates_is_found_by_its_ends(save):
    network = cflg.Network.from_edges([("a", "b", 10), ("b", "c", 8)])
    table = save("edge,u,v,offset\n1,b,a,3\n2,b,c,1\n")
    points = given_facilities(network, table).facilities
    assert (points.edge.tolist(), points.offset.tolist()) == ([0, 1], [7, 1])
    assert define_problem(network, 1, demand=save("edge,u,v\n1,b,a\n")).demand.tolist() == [1, 0]
    with pytest.raises(cflg.InputError, match="another network"):
        given_facilities(network, save("edge,u,v,offset\n0,a,c,3\n"))


def test_names_that_pandas_took_for_numbers():
    network = cflg.Network.from_edges([("060.10", "7", 1), ("7", "007", 1)])
    problem = existing(network, pandas.DataFrame({"node": [60.1, 7]}))
    assert problem.existing.offset.tolist() == [0, 1]
    assert '"60.1" with "060.10"' in problem.notes[0]
    with pytest.raises(cflg.InputError, match='no node "07"'):
        existing(network, pandas.DataFrame({"node": ["07"]}))


def test_columns_that_only_look_like_places(street, save, drawn):
    assert along(existing(street, save("node,beds_x,beds_y\n2,5,6\n")).existing) == [100]
    posts = drawn("POINT (30 0)", edge=["north"], offset=["3 ft"])
    assert along(existing(street, posts).existing) == [30]


@pytest.mark.parametrize("ending", ["csv", "xlsx", "kml", "gpx", "shp", "parquet", "geojson"])
def test_facility_tables_come_back(street, drawn, result_at, tmp_path, ending):
    clinic = drawn("POINT (300 5)", clinic=["Old Town"])
    result_at(street, 250, [(1, 100 / 3)], existing=clinic).write(path := tmp_path / f"a.{ending}")
    solution = given_facilities(street, path)
    assert (solution.delta, solution.surveyed, solution.notes) == (250, False, ())
    assert solution.facilities.offset == pytest.approx([100 / 3], abs=1e-12)
    assert along(solution.stated["existing"]) == [300]
    columns = existing(street, path).existing_columns
    assert columns == {"clinic": [None, "Old Town"], "snapped_m": [None, pytest.approx(5, 1e-3)]}


def test_other_sources_of_points(street, save, drawn):
    node = '{"type": "node", "id": 1, "lon": 9.0041561, "lat": 49.6525428, "tags": {"ref": "H1"}}'
    problem = existing(street, save(f'{{"version": 0.6, "elements": [{node}]}}'))
    assert (along(problem.existing), problem.existing_columns["ref"]) == ([300], ["H1"])
    unwrapped = pandas.DataFrame(drawn("POINT (30 0)").to_crs(3857))
    assert along(existing(street, unwrapped).existing) == [30]
