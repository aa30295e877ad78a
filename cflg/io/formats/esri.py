"""Esri JSON, from ArcGIS or its servers. GDAL is passed over here, since it drops curved lines."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.formats.geojson import frame_from_features, position
from cflg.io.text.decoding import whole_number

_STEPS = 90
"""The straight pieces that stand for a curve. They shorten a half circle by 0.005%."""


def frame_from_esri(document: Any, source: str) -> Any:
    """Return the features of a parsed feature set."""
    match document:
        case {"error": {"message": message}}:
            raise InputError(f"{source}: this is a server's error, and holds no data: {message}")
        case {"transform": dict()}:
            raise InputError(
                f"{source}: the coordinates are rounded for drawing; download the features "
                "without quantizationParameters"
            )
    if not (isinstance(document, dict) and isinstance(given := document.get("features"), list)):
        raise InputError(f'{source}: this Esri JSON has no list of "features"')
    features, reference, notes = [], document.get("spatialReference"), []
    key = str(document.get("objectIdFieldName") or "OBJECTID")
    for index, feature in enumerate(given):
        try:
            shape, values = feature.get("geometry") or {}, dict(feature.get("attributes") or {})
            reference = reference or shape.get("spatialReference")
            label = values.get(key, index)
            features.append({"id": label, "properties": values, "geometry": _geometry(shape)})
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{source}, feature {index}: not valid Esri JSON: {error}") from None
    if document.get("exceededTransferLimit"):
        notes.append(
            f"{source} holds only the first {len(features):,} features, since the server cut its "
            "answer short; download the whole layer"
        )
    return frame_from_features(features, _system(reference), source, notes)


def _system(reference: Any) -> str | None:
    given = reference if isinstance(reference, dict) else {}
    if code := whole_number(str(given.get("latestWkid") or given.get("wkid"))):
        return f"{'EPSG' if code < 32768 else 'ESRI'}:{code}"
    return given.get("wkt2") or given.get("wkt")


def _geometry(shape: dict[str, Any]) -> Any:
    match shape:
        case {"curvePaths": paths} | {"paths": paths}:
            return {"type": "MultiLineString", "coordinates": list(map(_path, paths))}
        case {"curveRings": rings} | {"rings": rings} if rings:
            shapely = require("shapely")
            outlines = shapely.MultiLineString([_path(ring + ring[:1]) for ring in rings])
            return shapely.build_area(outlines).__geo_interface__
        case {"points": points}:
            return {"type": "MultiPoint", "coordinates": list(map(position, points))}
        case {"x": x, "y": y} if x not in (None, "NaN"):
            return {"type": "Point", "coordinates": position([x, y])}
    return None


def _path(steps: list[Any]) -> list[tuple[float, float]]:
    places: list[complex] = []
    for step in steps:
        places += _curve(places[-1], step) if isinstance(step, dict) else [_point(step)]
    return [(place.real, place.imag) for place in places]


def _point(place: Any) -> complex:
    return complex(*position(place))


def _curve(start: complex, step: dict[str, Any]) -> list[complex]:
    """Return the places after `start` along a Bézier curve or a circular arc."""
    share = np.arange(1, _STEPS) / _STEPS
    match step:
        case {"b": [_, _, _] as places}:
            end, first, second = map(_point, places)
            rest = 1 - share
            inner = rest**3 * start + 3 * rest * share * (rest * first + share * second)
            return [*(inner + share**3 * end).tolist(), end]
        case {"c": [_, _] as places}:
            end, middle = map(_point, places)
            centre, clockwise = (start + middle) / 2, False  # Unless it is less than a circle.
            if end != start:
                turn = (middle - start) / (end - start)
                if abs(turn.imag) < 1e-9:
                    return [end]
                centre = start + (end - start) * (turn - abs(turn) ** 2) / (2j * turn.imag)
                clockwise = turn.imag > 0
        case {"a": [last, around, _, clockwise]}:
            end, centre = _point(last), _point(around)
        case _:
            raise ValueError("elliptic arcs are not read; export with curves made into lines")
    sense = -1 if clockwise else 1
    angle = sense * cmath.phase((end - centre) / (start - centre)) % math.tau
    angle = sense * (math.tau if end == start else angle)
    return [*(centre + (start - centre) * np.exp(1j * angle * share)).tolist(), end]
