"""Writing a result in the format that a path's ending names."""

from __future__ import annotations

import csv
import json
import warnings
from itertools import pairwise
from pathlib import Path

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.files import PathLike, atomic_write, check_writable, spreadsheet_text
from cflg.io.geometry.crs import LON_LAT, transform
from cflg.io.geometry.geography import geography_of
from cflg.io.outputs.layers import Layer, area_layer, facility_layer
from cflg.io.solution import write_solution
from cflg.network import Network
from cflg.result import Plan


def check_output(path: PathLike, network: Network, *, service_areas: bool = False) -> None:
    """Raise `InputError` unless a result on `network` can be written to `path`."""
    endings = [*_WRITERS] if service_areas else [".json", *_WRITERS]
    ending = Path(path).suffix.lower()
    if ending not in endings:
        raise InputError(f"{path}: the ending must be one of {', '.join(endings)}")
    if ending in (".geojson", ".gpkg"):
        geography_of(network, f"{path}: a {ending} file")
    on_earth = ending != ".json" and network.geography is not None and network.geography.on_earth
    if ending == ".geojson" and not on_earth:
        raise InputError(
            f"{path}: GeoJSON holds longitudes and latitudes, but {network.source} has no "
            "coordinate system to find them by; give --crs, or write .gpkg or .csv"
        )
    if ending == ".gpkg":
        require("geopandas")
        require("pyogrio")
    check_writable(path)


def write(result: Plan, path: PathLike, *, service_areas: bool = False) -> None:
    """Write a result's facilities or service areas, whole or not at all."""
    check_output(path, result._problem.network, service_areas=service_areas)
    ending = Path(path).suffix.lower()
    if ending == ".json":
        write_solution(result, path)
        return
    layer = area_layer(result) if service_areas else facility_layer(result)
    with atomic_write(path) as draft:
        _WRITERS[ending](layer, draft)


def _write_csv(layer: Layer, path: Path) -> None:
    columns, geography = dict(layer.columns), layer.network.geography
    if layer.xy is not None and layer.starts is None:
        if not (geography.on_earth and geography.crs.is_geographic):
            columns["x"], columns["y"] = layer.xy.T.tolist()
        if geography.on_earth:
            columns["lon"], columns["lat"] = transform(layer.xy, geography.crs, LON_LAT).T.tolist()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    # Spreadsheets need the byte-order mark to see UTF-8, and plain readers do better without.
    is_ascii = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    with path.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(spreadsheet_text, row) for row in rows)


def _write_geojson(layer: Layer, path: Path) -> None:
    """Write with every digit: a cover is tight to a billionth of delta, and GDAL would round."""
    assert layer.xy is not None
    shapes = transform(layer.xy, layer.network.geography.crs, LON_LAT).tolist()
    kind = "Point"
    if layer.starts is not None:
        kind, shapes = "LineString", [shapes[a:b] for a, b in pairwise(layer.starts.tolist())]
    features = (
        {
            "type": "Feature",
            "properties": dict(zip(layer.columns, row, strict=True)),
            "geometry": {"type": kind, "coordinates": shape},
        }
        for *row, shape in zip(*layer.columns.values(), shapes, strict=True)
    )
    listed = ",\n".join(map(json.dumps, features))
    text = f'{{"type": "FeatureCollection", "features": [\n{listed}\n]}}\n'
    path.write_text(text, encoding="utf-8")


def _write_geopackage(layer: Layer, path: Path) -> None:
    pyogrio = require("pyogrio")
    kind = "Point" if layer.starts is None else "LineString"
    frame = layer.to_geodataframe()
    path.unlink()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            pyogrio.write_dataframe(frame, path, layer.name, "GPKG", geometry_type=kind)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from None


_WRITERS = {".csv": _write_csv, ".geojson": _write_geojson, ".gpkg": _write_geopackage}
