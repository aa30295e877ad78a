"""The allocation, zones and bands, against distances that NetworkX finds on its own."""

import json
import math
import random
from itertools import pairwise

import geopandas
import networkx
import numpy as np
import openpyxl
import pandas
import pytest
import shapely

import cflg

X, Y = 500_000, 5_000_000


def distances(network, direction, sources, places):
    """Return the distance between each source and each place, on a graph cut at all of them."""
    graph = networkx.MultiDiGraph()
    for edge, ((u, v), length) in enumerate(zip(network.ends, network.lengths, strict=True)):
        inside = sorted({at for e, at in [*sources, *places] if e == edge})
        stops = [(0, u), *((at, (edge, at)) for at in inside), (length, v)]
        way = 0 if direction == "ignore" else network.one_way[edge]
        for (low, first), (high, second) in pairwise(stops):
            graph.add_edge(first, second, weight=high - low)
            if not way:
                graph.add_edge(second, first, weight=high - low)
    graph = graph.reverse() if direction == "to" else graph
    found = [networkx.single_source_dijkstra_path_length(graph, source) for source in sources]
    return np.array([[each.get(place, math.inf) for place in places] for each in found])


@pytest.mark.parametrize("seed", range(30))
def test_addresses_zones_and_bands_agree_with_networkx(seed, result_at):
    rng = random.Random(seed)
    edges = [(rng.randrange(12), rng.randrange(12), rng.uniform(1, 9)) for _ in range(18)]
    network = cflg.Network.from_edges(edges, one_way=[rng.random() < 0.4 for _ in edges])
    direction = rng.choice(["ignore", "from", "to"])

    def some(count):
        return [
            (e := rng.randrange(18), rng.uniform(0.01, 0.99) * edges[e][2]) for _ in range(count)
        ]

    new, old, homes = some(rng.randint(1, 7)), some(2), some(40)
    table = pandas.DataFrame(homes, columns=["edge", "offset"]).assign(
        id=[f"h{n}" for n in range(40)],
        ward=[rng.choice("ABC") for _ in homes],
        people=[rng.randint(1, 9) for _ in homes],
    )
    plan = cflg.verify(
        network, new, 5, demand=table, weights="people", existing=old, direction=direction
    )
    away = distances(network, direction, new + old, homes)
    first, second = np.sort(away, axis=0)[:2]
    before = away[len(new) :].min(axis=0)

    rows = plan.to_dataframe(allocation=True)
    assert rows["id"].tolist() == table["id"].tolist()
    assert rows["covered"].tolist() == (first <= 5).tolist()
    for who, far, expected in [
        ("facility", "distance", first),
        ("second_facility", "second_distance", second),
    ]:
        assert rows[far].astype(float).fillna(math.inf).tolist() == pytest.approx(expected)
        reached = np.flatnonzero(expected < math.inf)
        assert away[rows[who][reached].astype(int), reached] == pytest.approx(expected[reached])
        assert rows[who].notna().sum() == len(reached)
    assert not (rows["facility"] == rows["second_facility"]).any()

    people = table["people"].to_numpy()
    assert plan.share_before == pytest.approx(np.average(before <= 5, weights=people))
    for zone in plan.zones("ward"):
        own = (table["ward"] == zone["zone"]).to_numpy()
        joined = own & (first < math.inf)
        assert zone == pytest.approx(
            {
                "zone": zone["zone"],
                "total": people[own].sum(),
                "share_before": np.average(before[own] <= 5, weights=people[own]),
                "share": np.average(first[own] <= 5, weights=people[own]),
                "mean_distance": np.average(first[joined], weights=people[joined])
                if joined.any()
                else None,
                "worst_distance": first[joined].max() if joined.any() else None,
                "unconnected": people[own & ~joined].sum(),
                "second_share": np.average(second[own] <= 5, weights=people[own]),
            }
        )
    shares = [np.average(first <= limit, weights=people) for limit in (2, 7)]
    assert [band["share"] for band in plan.bands("7,2")] == pytest.approx(shares)
    shares = [np.average(second <= limit, weights=people) for limit in (2, 7)]
    assert [band["second_share"] for band in plan.bands("7,2")] == pytest.approx(shares)


@pytest.mark.parametrize("seed", range(4))
def test_polygons_cut_streets_as_fine_samples_do(seed):
    rng = np.random.default_rng(seed)
    lines = [[(x, 0), (x, 300)] for x in (0, 130, 300)] + [
        [(0, y), (300, y)] for y in (0, 170, 300)
    ]
    frame = geopandas.GeoDataFrame(geometry=[shapely.LineString(line) for line in lines])
    network = cflg.Network.from_geodataframe(
        frame.translate(X, Y).set_crs(32632), join_crossings=True
    )
    discs = [shapely.Point(X + x, Y + rng.uniform(120, 220)).buffer(74) for x in (60, 240)]
    wards = geopandas.GeoDataFrame({"name": ["Ward 9", "Ward 10"]}, geometry=discs, crs=32632)
    stations = [(int(edge), 40.0) for edge in rng.choice(network.edge_count, 2, replace=False)]
    zones = cflg.verify(network, stations, 180).zones(wards)

    edge, share = (
        np.repeat(np.arange(network.edge_count), 400),
        np.tile((np.arange(400) + 0.5) / 400, network.edge_count),
    )
    places = list(zip(edge.tolist(), (share * network.lengths[edge]).tolist(), strict=True))
    away, weight = (
        distances(network, "ignore", stations, places).min(axis=0),
        network.lengths[edge] / 400,
    )
    inside = [
        shapely.contains_xy(disc, *network.geography.positions(edge, share).T) for disc in discs
    ]
    assert [zone["zone"] for zone in zones] == ["Ward 9", "Ward 10", "(outside all zones)"]
    assert sum(zone["total"] for zone in zones) == pytest.approx(network.total_length)
    for zone, own in zip(zones, [*inside, ~np.any(inside, axis=0)], strict=True):
        assert zone["total"] == pytest.approx(weight[own].sum(), abs=2)
        assert zone["share"] == pytest.approx(
            np.average(away[own] <= 180, weights=weight[own]), abs=0.01
        )
        assert zone["mean_distance"] == pytest.approx(
            np.average(away[own], weights=weight[own]), abs=1
        )
        assert zone["worst_distance"] == pytest.approx(away[own].max(), abs=1)


@pytest.fixture
def homes(save):
    """Two beside the main road, one in a field far away, and one at the end of the side street."""
    rows = [("007", 10, 5, 2), ("b", 390, 5, 30), ("c", 9000, 0, 1), ("d", 401, 499, 4)]
    lines = [f"{name},{X + x},{Y + y},{people},far" for name, x, y, people in rows]
    return save("\n".join(["id,x,y,people,distance", *lines]), "homes.csv")


@pytest.mark.parametrize(
    "ending", ["csv", "xlsx", "geojson", "gpkg", "shp", "parquet", "kml", "gpx"]
)
def test_every_row_stays_in_its_order_and_at_its_own_position(frame, homes, tmp_path, ending):
    network = cflg.Network.from_geodataframe(frame)
    stations = pandas.DataFrame({"edge": [0], "offset": [0], "name": ["Central"]})
    today = cflg.verify(network, stations, 100, demand=homes, weights="people")
    rows = today.to_geodataframe(allocation=True)
    assert list(rows)[:5] == ["id", "x", "y", "people", "demand_distance"]
    assert rows.geometry.x.tolist() == [X + 10, X + 390, X + 9000, X + 401]
    assert rows["covered"].tolist() == [True, False, pandas.NA, False]
    assert rows["facility_name"].tolist() == ["Central", "Central", None, "Central"]
    assert rows["reason"].notna().tolist() == [False, False, True, False]
    today.write(path := tmp_path / f"a.{ending}", allocation=True)
    if ending in ("csv", "xlsx"):
        written = (pandas.read_csv if ending == "csv" else pandas.read_excel)(path, dtype=str)
    else:
        written = (geopandas.read_parquet if ending == "parquet" else geopandas.read_file)(path)
    ids = written[{"gpx": "name", "kml": "Name"}.get(ending, "id")]
    assert ids.tolist() == ["007", "b", "c", "d"]


def test_a_stored_plan_keeps_its_rows_names_and_unit(frame, homes, result_at, tmp_path):
    network = cflg.Network.from_geodataframe(frame)
    old = pandas.DataFrame({"edge": [0, 1], "offset": [0, 5], "name": ["Central", "North"]})
    result = result_at(network, "0.1mi", [(0, 400)], demand=homes, existing=old)
    result = type(result)(**vars(result) | {"_problem": result._problem.closing(np.array([1]))})
    result.write(tmp_path / "a.json", by="id", bands="100,200m")
    record = json.loads((tmp_path / "a.json").read_text())
    assert [place["edge"] for place in record["closed"]] == [1]
    assert [zone["zone"] for zone in record["zones"]] == [z["zone"] for z in result.zones("id")]
    assert [band["within"] for band in record["bands"]] == [100, 200]
    again = cflg.verify(network, tmp_path / "a.json")
    assert (again.closed, again.share_before) == (result.closed, result.share_before)
    assert again.to_dataframe(allocation=True).equals(result.to_dataframe(allocation=True))
    table = again.to_dataframe()
    assert table["role"].tolist() == ["new", "existing", "closed"]
    assert table["site_name"].tolist() == [None, "Central", "North"]
    again.plot(tmp_path / "a.html")
    assert all(words in (tmp_path / "a.html").read_text() for words in ("0.1 mi", "Closed: North"))


def test_skipped_rows_stay_with_their_reason():
    network = cflg.Network.from_edges([("a", "b", 10), ("c", "d", 1)])
    plan = cflg.verify(network, ["a"], 3, demand=[(0, 9), (1, 1)], sites=[0], skip_unreachable=True)
    assert plan.to_dataframe(allocation=True)["reason"].tolist() == [
        None,
        "skipped, since no site reaches it",
    ]


def test_a_street_is_judged_by_its_farthest_point():
    network = cflg.Network.from_edges([("a", "b", 10), ("b", "c", 4)])
    rows = cflg.verify(network, ["a", (0, 2)], 9).to_dataframe(allocation=True)
    assert rows["distance"].tolist() == [8, 12]
    assert rows["second_distance"].tolist() == pytest.approx([10, 14])
    assert rows["covered_share"].tolist() == [1, 0.25]


def test_a_workbook_has_a_sheet_for_zones_and_bands_and_still_reads_back(frame, tmp_path):
    network = cflg.Network.from_geodataframe(frame)
    plan = cflg.verify(network, [(0, 100)], 300)
    plan.write(tmp_path / "a.xlsx", by="highway", bands=[100])
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["facilities", "zones", "bands", "summary"]
    assert list(book["zones"].values)[1:] == [tuple(row.values()) for row in plan.zones("highway")]
    assert cflg.verify(network, tmp_path / "a.xlsx").covered_share == plan.covered_share


@pytest.mark.parametrize(
    ("bands", "message"), [("4min", 'band "4min" has a unit'), ("1,,2", 'band ""'), ([], "1 to 20")]
)
def test_bad_bands(bands, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.verify(cflg.Network.from_edges([(1, 2, 1)]), [1], 1).bands(bands)
