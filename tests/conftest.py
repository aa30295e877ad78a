import json

import numpy as np
import pytest

from cflg.check.cover import check
from cflg.io.places.problems import define_problem
from cflg.points import Facilities, locate
from cflg.result import Result


@pytest.fixture
def save(tmp_path):
    """Return a function that writes text or bytes to a file, and returns its path."""

    def write(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def save_geojson(save):
    """Return a function that writes (type, coordinates, properties) triples as GeoJSON."""

    def write(shapes, name="streets.geojson", **members):
        features = [
            {
                "type": "Feature",
                "properties": properties,
                "geometry": kind and {"type": kind, "coordinates": coordinates},
            }
            for kind, coordinates, properties in shapes
        ]
        document = {"type": "FeatureCollection", **members, "features": features}
        return save(json.dumps(document), name)

    return write


@pytest.fixture
def result_at():
    """Return a function that makes a result from chosen places, with no solver."""

    def make(network, delta, places, **arguments):
        problem, points = define_problem(network, delta, **arguments), locate(network, places)
        return Result(
            _problem=problem,
            facilities=Facilities(network, points),
            lower_bound=0,
            covering_radius=check(problem, points).covering_radius,
            stopped_by="time_limit",
            method="auto",
            solver="cbc",
            seed=0,
            seconds=0.5,
        )

    return make


@pytest.fixture
def frame():
    """A bent main road, a side street from its corner, and a bridge over its first leg.

    They lie on a UTM zone's central meridian, where 0.9996 units of the map are one true metre.
    """
    import geopandas
    import shapely

    lines = [
        [(0, 0), (400, 0), (400, 300), (700, 300)],
        [(400, 300), (400, 500)],
        [(200, -100), (200, 100), (400, 500)],
    ]
    return geopandas.GeoDataFrame(
        {
            "name": ["Main Road", "=Side</script>", "Brücke"],
            "highway": ["primary", "residential", "secondary"],
            "minutes": [10.0, 4.0, 6.0],
        },
        geometry=[shapely.LineString([(500_000 + x, 5e6 + y) for x, y in xy]) for xy in lines],
        crs="EPSG:32632",
    )


@pytest.fixture
def halt():
    return np.zeros(1, dtype=bool)
