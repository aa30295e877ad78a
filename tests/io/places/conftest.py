import geopandas
import pytest
import shapely

import cflg


@pytest.fixture
def network(frame):
    return cflg.Network.from_geodataframe(frame)


@pytest.fixture
def drawn():
    """Return a function that makes a frame of WKT shapes, in metres from a point in UTM."""

    def make(*shapes, **columns):
        moved = geopandas.GeoSeries(shapely.from_wkt(shapes), crs=32632).translate(500_000, 5.5e6)
        return geopandas.GeoDataFrame(columns, geometry=moved)

    return make


@pytest.fixture
def street(drawn):
    """One straight street of 400 m, in three pieces."""
    lines = "LINESTRING (0 0, 100 0)", "LINESTRING (100 0, 200 0)", "LINESTRING (200 0, 400 0)"
    return cflg.Network.from_geodataframe(drawn(*lines))
