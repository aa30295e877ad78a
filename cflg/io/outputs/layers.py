"""A result as tables with geometry, which every output format is written from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, expand
from cflg.io.attributes import free_name, plain
from cflg.io.extras import require
from cflg.io.geometry.geography import geography_of, shares
from cflg.io.outputs.areas import service_areas
from cflg.network import Network, with_loops
from cflg.points import Points, locate
from cflg.result import Plan

Columns = dict[str, list[Any]]

_RESERVED = ("x", "y", "lon", "lat", "fid", "geom", "geometry")


@dataclass(frozen=True)
class Layer:
    """Rows that are points, or lines if `starts` says where each begins in `xy`."""

    name: str
    network: Network
    columns: Columns
    xy: Floats | None = None
    starts: Ints | None = None

    def to_dataframe(self) -> Any:
        columns = {name: _typed(values) for name, values in self.columns.items()}
        return require("pandas").DataFrame(columns)

    def to_geodataframe(self) -> Any:
        """Return the rows in the network's coordinate system."""
        crs = geography_of(self.network, "a GeoDataFrame").crs
        geopandas, shapely = require("geopandas"), require("shapely")
        if self.starts is None:
            shapes = shapely.points(self.xy)
        else:
            shapes = shapely.linestrings(self.xy, indices=expand(np.diff(self.starts))[0])
        columns = {name: _typed(values) for name, values in self.columns.items()}
        return geopandas.GeoDataFrame(columns, geometry=shapes, crs=crs)


def facility_layer(result: Plan) -> Layer:
    """Return the new facilities, and then the existing ones."""
    problem = result._problem
    network = problem.network
    points = Points.join(locate(network, result.facilities), problem.existing)
    columns: Columns = {
        "facility": list(range(len(points))),
        "role": ["new"] * result.count + ["existing"] * len(problem.existing),
        **_edge_names(network, points.edge),
        "offset": points.offset.tolist(),
        "delta": [result.delta] * len(points),
    }
    _add_attributes(columns, network, points.edge)
    if network.geography is None:
        return Layer("facilities", network, columns)
    xy = network.geography.positions(points.edge, shares(network, points.edge, points.offset))
    return Layer("facilities", network, columns, xy)


def area_layer(result: Plan) -> Layer:
    """Return every stretch of the network with its nearest facility."""
    problem = result._problem
    network = problem.network
    areas = service_areas(problem, locate(network, result.facilities))
    columns: Columns = {
        "facility": [index if index >= 0 else None for index in areas.facility.tolist()],
        **_edge_names(network, areas.edge),
        "start": areas.start.tolist(),
        "end": areas.end.tolist(),
        "covered": areas.covered.tolist(),
        "demand": problem.demand[areas.edge].tolist(),
    }
    _add_attributes(columns, network, areas.edge)
    if network.geography is None:
        return Layer("service_areas", network, columns)
    curves = areas.curves(network, network.geography)
    return Layer("service_areas", network, columns, curves.xy, curves.starts)


def _edge_names(network: Network, edges: Ints) -> Columns:
    us, vs = with_loops(network)[0][edges].T.tolist()
    return {
        "edge": [edge if edge < network.edge_count else None for edge in edges.tolist()],
        "u": [plain(network.names[u]) for u in us],
        "v": [plain(network.names[v]) for v in vs],
    }


def _add_attributes(columns: Columns, network: Network, edges: Ints) -> None:
    """Add the user's own columns, so that each row names its street."""
    rows, count = edges.tolist(), network.edge_count
    for name, values in network.attributes.items():
        cells = [plain(values[row]) if row < count else None for row in rows]
        columns[free_name(name, [*columns, *_RESERVED])] = cells


def _typed(values: list[Any]) -> Any:
    """Return a column of one type, as GIS formats need. Whole numbers stay whole beside gaps."""
    pandas = require("pandas")
    present = [value for value in values if value is not None]
    kinds = set(map(type, present))
    if kinds in ({bool}, {int}) and all(abs(value) < 2**63 for value in present):
        nullable = "boolean" if kinds == {bool} else "Int64"
        return pandas.Series(values, dtype=nullable if len(present) < len(values) else None)
    if kinds in ({float}, {int, float}):
        return pandas.Series(values, dtype=float)
    return pandas.Series([None if value is None else str(value) for value in values], dtype=object)
