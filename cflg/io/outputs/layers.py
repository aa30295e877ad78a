"""A result as tables with geometry, which every output format is written from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, expand
from cflg.io.extras import require
from cflg.io.geometry.crs import LON_LAT, transform
from cflg.io.geometry.geography import geography_of
from cflg.io.outputs.areas import Areas, curves_of, point_areas, service_areas
from cflg.io.outputs.facility_table import attribute_columns, beside, edge_columns
from cflg.io.outputs.naming import Columns, coordinate_columns, in_metres, positions
from cflg.io.outputs.study import Study
from cflg.io.problem_record.values import finite_cells
from cflg.network import Network
from cflg.points import Points
from cflg.units import SECONDS


@dataclass(frozen=True)
class Layer:
    """Rows that are points, or lines if `starts` says where each begins in `xy`.

    Attributes:
        xy: The vertices. A point that has no position is NaN.
        titles: Returns what to call each row on a map. By default, that is its facility.
        more: Further tables by their names, for a format that holds several.
    """

    name: str
    network: Network
    columns: Columns
    xy: Floats | None = None
    starts: Ints | None = None
    titles: Callable[[], Sequence[str]] | None = None
    more: Mapping[str, Columns] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return "Point" if self.starts is None else "LineString"

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns.values(), strict=True)

    def lon_lat(self) -> list[list[list[float]]]:
        """Return the vertices of each row as longitudes and latitudes. A point has one, or none."""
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

    def to_geodataframe(self) -> Any:
        """Return the rows in the network's coordinate system."""
        crs = geography_of(self.network, "a GeoDataFrame").crs
        geopandas, shapely = require("geopandas"), require("shapely")
        assert self.xy is not None
        if self.starts is None:
            shapes = shapely.points(self.xy)
            shapes[~np.isfinite(self.xy).all(axis=1)] = None
        else:
            shapes = shapely.linestrings(self.xy, indices=expand(np.diff(self.starts))[0])
        return geopandas.GeoDataFrame(self.to_dataframe(), geometry=shapes, crs=crs)


def texts_in(values: Sequence[Any]) -> set[str]:
    """Return the distinct texts among cells."""
    if not any(issubclass(kind, str) for kind in set(map(type, values))):
        return set()
    return {value for value in set(values) if isinstance(value, str)}


def facility_layer(study: Study) -> Layer:
    """Return the new facilities, and then the existing and the closed ones."""
    network, table = study.problem.network, study.table
    xy = None if network.geography is None else positions(network, table.listed)
    titles = [f"{n}: {title}" if title else str(n) for n, title in enumerate(table.titles)]
    return Layer("facilities", network, table.columns, xy, titles=lambda: titles)


def allocation_layer(study: Study) -> Layer:
    """Return each row of the user's demand, at its own position."""
    allocation, (columns, rows) = study.allocation, study.allocation.listing
    xy, titles = (
        None if allocation.xy is None else allocation.xy[rows],
        partial(allocation.names, rows),
    )
    return Layer("allocation", study.problem.network, columns, xy, titles=titles)


def area_layer(study: Study) -> Layer:
    """Return every stretch of the network, and every point of demand, with its nearest facility.

    Where the demand is nothing but points, the stretches are left out.
    """
    problem, network, survey = study.problem, study.problem.network, study.table.survey
    lines, (dots, away, weight) = service_areas(problem, survey), point_areas(problem, survey)
    only_points = len(away) > 0 and not (lines.demand | lines.skipped).any()
    areas = dots if only_points else Areas._make(map(np.concatenate, zip(lines, dots, strict=True)))
    columns: Columns = {
        "facility": [index if index >= 0 else None for index in areas.facility.tolist()],
        **edge_columns(network, areas.edge),
        **{name: getattr(areas, name).tolist() for name in ("start", "end", "covered", "demand")},
    }
    columns |= attribute_columns(network, areas.edge, columns)
    added: Columns = {"skipped": areas.skipped.tolist()} if len(problem.skipped) else {}
    if len(away):
        blanks = [None] * (len(areas.edge) - len(away))
        added["distance"] = [*blanks, *finite_cells(away)]
        added["weight"] = [*blanks, *weight.tolist()]
    if only_points:
        places = Points(areas.edge, areas.start)
        added |= coordinate_columns(network, places)
    elif network.unit in SECONDS:
        metres = in_metres(network, areas.edge, areas.end - areas.start)
        added |= {} if metres is None else {"length_m": metres.tolist()}
    columns |= beside(columns, added, "area_")
    if network.geography is None:
        return Layer("service_areas", network, columns)
    if only_points:
        return Layer("service_areas", network, columns, positions(network, places))
    curves = curves_of(network, network.geography, areas)
    return Layer("service_areas", network, columns, curves.xy, curves.starts)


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
