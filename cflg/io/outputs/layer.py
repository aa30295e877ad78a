"""A table with geometry, which every output format is written from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, expand
from cflg.io.extras import require
from cflg.io.geometry.crs import LON_LAT, transform
from cflg.io.geometry.geography import geography_of
from cflg.network import Network

Columns = dict[str, list[Any]]

_RESERVED = ("fid", "geom", "geometry")


@dataclass(frozen=True)
class Layer:
    """Rows that are points, lines, polygons, or just a table.

    Attributes:
        xy: The vertices of points or lines. A point that has no position is NaN.
        starts: For lines, where each begins in `xy`.
        polygons: A shapely multipolygon or None for each row, in place of vertices.
        titles: Returns what to call each row on a map. By default, that is its first cell.
    """

    name: str
    network: Network
    columns: Columns
    xy: Floats | None = None
    starts: Ints | None = None
    polygons: Any = None
    titles: Callable[[], Sequence[str]] | None = None

    @property
    def kind(self) -> str | None:
        """The type of the geometry, if there is any."""
        if self.xy is None:
            return None if self.polygons is None else "MultiPolygon"
        return "Point" if self.starts is None else "LineString"

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns.values(), strict=True)

    def lon_lat(self) -> list[Any]:
        """Return each row's vertices as longitudes and latitudes. A point has one, or none.

        A multipolygon has a list of rings for each part: anticlockwise, and then its holes.
        """
        if self.polygons is not None:
            shapely, crs = require("shapely"), self.network.geography.crs
            shapes = shapely.transform(self.polygons, lambda xy: transform(xy, crs, LON_LAT))
            shapes = shapely.reverse(shapely.normalize(shapes))
            return [shape.__geo_interface__["coordinates"] for shape in shapes]
        assert self.xy is not None
        degrees = transform(self.xy, self.network.geography.crs, LON_LAT)
        vertices = degrees.tolist()
        if self.starts is None:
            known = np.isfinite(degrees.sum(axis=1)).tolist()
            return [[xy] if is_known else [] for xy, is_known in zip(vertices, known, strict=True)]
        return [vertices[start:end] for start, end in pairwise(self.starts.tolist())]

    def to_dataframe(self) -> Any:
        columns = {name: _typed(values) for name, values in self.columns.items()}
        return require("pandas").DataFrame(columns)

    def to_frame(self) -> Any:
        """Return the rows with their geometry if they have any, or else without."""
        return self.to_geodataframe() if self.kind else self.to_dataframe()

    def to_geodataframe(self) -> Any:
        """Return the rows in the network's coordinate system."""
        crs = geography_of(self.network, "a GeoDataFrame").crs
        geopandas, shapely = require("geopandas"), require("shapely")
        if self.xy is None:
            shapes = self.polygons
        elif self.starts is None:
            shapes = shapely.points(self.xy)
            shapes[~np.isfinite(self.xy).all(axis=1)] = None
        else:
            shapes = shapely.linestrings(self.xy, indices=expand(np.diff(self.starts))[0])
        return geopandas.GeoDataFrame(self.to_dataframe(), geometry=shapes, crs=crs)


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Return rows that all have the same keys as columns."""
    return {key: [row[key] for row in rows] for key in rows[0]}


def texts_in(values: Sequence[Any]) -> set[str]:
    """Return the distinct texts among cells."""
    if not any(issubclass(kind, str) for kind in set(map(type, values))):
        return set()
    return {value for value in set(values) if isinstance(value, str)}


def beside(taken: Iterable[str], columns: Columns, prefix: str) -> Columns:
    """Return the columns, with a prefix on each name that is taken, in whatever case."""
    folded, renamed = {name.casefold() for name in (*taken, *_RESERVED)}, {}
    for name, values in columns.items():
        while name.casefold() in folded:
            name = prefix + name
        folded.add(name.casefold())
        renamed[name] = values
    return renamed


def _typed(values: list[Any]) -> Any:
    """Return a column of one type, as GIS formats need. Whole numbers stay whole beside gaps."""
    pandas = require("pandas")
    present = [value for value in values if value is not None]
    kinds = set(map(type, present))
    if kinds in ({bool}, {int}) and all(abs(value) < 2**63 for value in present):
        nullable = "boolean" if kinds == {bool} else "Int64"
        return pandas.Series(values, dtype=nullable if len(present) < len(values) else None)
    if kinds == {float} or (kinds == {int, float} and all(float(v) == v for v in present)):
        return pandas.Series(values, dtype=float)
    return pandas.Series([None if value is None else str(value) for value in values], dtype=object)
