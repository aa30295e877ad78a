"""GeoJSON as a GeoDataFrame. KML, Esri JSON and Overpass points come this way too."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

from cflg.errors import InputError, log
from cflg.io.extras import require
from cflg.io.geometry.crs import LON_LAT, parse_crs
from cflg.io.text.limits import check_cells


def frame_from_geojson(document: Any, source: str) -> Any:
    """Return the features of parsed GeoJSON. Their properties keep their JSON types."""
    match document:
        case {"features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"type": str(), "coordinates": _} | {"type": "GeometryCollection"}:
            features = [{"geometry": document}]
        case _:
            raise InputError(f'{source}: this JSON is not GeoJSON: it has no list of "features"')
    return frame_from_features(features, stated_system(document), source)


def stated_system(document: dict[str, Any]) -> Any:
    """Return the coordinate system that a document names, or else longitude and latitude."""
    match document.get("crs"):
        case {"properties": {"name": str(system)} | {"code": int(system)}}:
            return system
    return LON_LAT


def frame_from_sequence(text: str, source: str) -> Any:
    """Return the features of a GeoJSON text sequence: one on each line, or in each record."""
    features, records = [], text.split("\x1e" if "\x1e" in text else "\n")
    for index, record in enumerate(filter(str.strip, records)):
        try:
            item = json.loads(record)
            features.append(item if item["type"] == "Feature" else {"geometry": item})
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"{source}, feature {index}: not valid GeoJSON: {error}") from None
    return frame_from_features(features, LON_LAT, source)


def frame_from_features(
    features: list[Any], system: Any, source: str, notes: Sequence[str] = ()
) -> Any:
    """Return GeoJSON features as a frame. `notes` are logged, and kept in its `attrs`."""
    geopandas, pandas, shapely = require("geopandas"), require("pandas"), require("shapely")
    geometries, properties, labels = [], [], []
    for index, feature in enumerate(features):
        try:
            geometries.append(_geometry(feature["geometry"], shapely))
            properties.append(dict(feature.get("properties") or {}))
            labels.append(str(feature["id"]) if "id" in feature else index)
        except Exception as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{source}, feature {index}: not valid GeoJSON: {fault}") from None
    check_cells(len(properties), len(set().union(*properties)), source)
    table = pandas.DataFrame(properties, index=labels, dtype=object)
    table = table.rename(columns={"geometry": "street_geometry"})
    crs = None if system is None else parse_crs(system, source)
    frame = geopandas.GeoDataFrame(table, geometry=geometries, crs=crs)
    frame.attrs["notes"] = tuple(notes)
    for note in notes:
        log.warning("%s", note)
    return frame


def _geometry(shape: Any, shapely: Any) -> Any:
    """Return a geometry in two dimensions. A line of one position is a line of no length."""
    match shape:
        case None:
            return None
        case {"type": "LineString", "coordinates": list(positions)}:
            flat = [position(place) for place in positions]
            return shapely.LineString(flat * 2 if len(flat) == 1 else flat)
        case {"type": "MultiLineString", "coordinates": list(lines)}:
            parts = [{"type": "LineString", "coordinates": line} for line in lines if line]
            return shapely.MultiLineString([_geometry(part, shapely) for part in parts])
    return shapely.geometry.shape(shape)


def position(place: Any) -> tuple[float, float]:
    """Return the first two numbers of a list, or raise `ValueError`."""
    try:
        x, y = map(float, place[:2])
    except (TypeError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise ValueError(f"position {place!s:.60} is not two finite numbers")
    return x, y
