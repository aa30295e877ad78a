"""Service polygons are valid, do not overlap, and hold the streets that they are drawn around."""

from itertools import combinations

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from commands import ROOT

import cflg

STREETS = geopandas.read_file(ROOT / "instances" / "riverside.geojson")


def plan_on(crs, seed, delta=600):
    network = cflg.Network.from_geodataframe(STREETS.to_crs(crs))
    edges = np.random.default_rng(seed).choice(network.edge_count, 6, replace=False).tolist()
    places = [(edge, network.lengths[edge] * (edge % 2) / 3) for edge in edges]
    return cflg.verify(network, places[1:], delta, existing=places[:1])


def assert_apart(shapes):
    assert shapely.is_valid(shapes).all() and (shapely.area(shapes) > 0).all()
    for one, other in combinations(shapes, 2):
        assert one.intersection(other).area <= 1e-9 * one.area


@pytest.mark.parametrize(("crs", "seed"), [(4326, 0), (4326, 1), (3857, 2)])
def test_each_holds_its_own_streets_and_none_that_is_missed(crs, seed):
    plan = plan_on(crs, seed)
    polygons = plan.to_geodataframe(service_polygons=True).set_index("facility")
    assert_apart(polygons.geometry.to_numpy())
    metric = polygons.estimate_utm_crs()
    polygons, streets = (
        polygons.to_crs(metric),
        plan.to_geodataframe(service_areas=True).to_crs(metric),
    )
    assert polygons.area.tolist() == pytest.approx(polygons["area_m2"].tolist(), rel=0.01)
    for number, own in streets[streets["covered"]].groupby("facility"):
        assert own.intersection(polygons.geometry[number]).length.sum() > 0.97 * own.length.sum()
    missed = streets[~streets["covered"]]
    assert missed.intersection(polygons.union_all()).length.sum() < 0.01 * missed.length.sum()


def test_bands_hold_the_length_that_their_table_gives():
    plan, bands = plan_on(4326, 3), "300,600,900m"
    polygons = plan.to_geodataframe(service_polygons=True, bands=bands)
    assert_apart(polygons.geometry.to_numpy())
    assert set(polygons["band"]) == {"Within 300 m", "300 m to 600 m", "600 m to 900 m"}
    metric = polygons.estimate_utm_crs()
    streets, polygons = (
        plan.to_geodataframe(service_areas=True).to_crs(metric),
        polygons.to_crs(metric),
    )
    for row in plan.bands(bands):
        area = polygons[polygons["within"] <= row["within"]].union_all()
        assert streets.intersection(area).length.sum() == pytest.approx(row["covered"], rel=0.02)


@pytest.mark.parametrize("ending", ["geojson", "gpkg", "shp", "kml", "parquet", "csv"])
def test_each_format_holds_the_same_shapes(frame, tmp_path, ending):
    plan = cflg.verify(cflg.Network.from_geodataframe(frame), [(0, 100), (2, 50)], 200)
    plan.write(path := tmp_path / f"a.{ending}", service_polygons=True)
    expected = plan.to_geodataframe(service_polygons=True)
    if ending == "csv":
        written = geopandas.GeoSeries.from_wkt(pandas.read_csv(path)["wkt"], crs=expected.crs)
    else:
        written = (geopandas.read_parquet if ending == "parquet" else geopandas.read_file)(path)
    assert_apart(written.geometry.to_numpy())
    assert (written.to_crs(expected.crs).symmetric_difference(expected).area < 0.01).all()


@pytest.mark.parametrize("places", [[], [(0, 0)], [(0, 5), (0, 5)]])
def test_one_straight_street(frame, tmp_path, places):
    plan = cflg.verify(cflg.Network.from_geodataframe(frame.iloc[1:2]), places, 50)
    plan.write(tmp_path / "a.gpkg", service_polygons=True)
    assert len(geopandas.read_file(tmp_path / "a.gpkg")) == len(places)


def test_a_network_without_coordinates_has_none(tmp_path):
    plan = cflg.verify(cflg.Network.from_edges([(1, 2, 1)]), [1], 1)
    with pytest.raises(cflg.InputError, match="polygon needs coordinates"):
        plan.write(tmp_path / "a.csv", service_polygons=True)
