"""Coordinate systems: true distances, and the way from one system to another."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, option
from cflg.io.extras import require

LON_LAT = "EPSG:4326"


def parse_crs(crs: Any, source: str) -> Any:
    """Return a `pyproj.CRS`, also for the `{'init': 'epsg:4326'}` of older programs."""
    pyproj = require("pyproj")
    given = crs
    if isinstance(crs, str | dict):
        crs = _modern(str(crs))
    try:
        return pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise InputError(
            f'{source}: the coordinate system "{given!s:.80}" is not understood; '
            f"give one with {option('crs')}, such as EPSG:4326"
        ) from None


def _modern(text: str) -> str:
    if code := re.search(r"init\W+(epsg:\d+)", text, re.IGNORECASE):
        return code[1]
    if text.startswith("{'"):
        pairs = re.findall(r"'(\w+)':\s*'?([^,'}]+)", text)
        kept = [(key, value) for key, value in pairs if value != "False"]
        return " ".join(f"+{key}" if value == "True" else f"+{key}={value}" for key, value in kept)
    return text


def transform(xy: Floats, source: Any, target: Any) -> Floats:
    """Return coordinates in another system. Those that it cannot hold become infinite."""
    pyproj = require("pyproj")
    source, target = map(pyproj.CRS.from_user_input, (source, target))
    refuse_geocentric(source, "the places")
    try:
        transformer = _transformer(source, target)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the coordinate systems do not fit together: {error}") from None
    # pyproj takes an array of one number for that number, which numpy no longer allows.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    return np.column_stack(transformer.transform(x, y))


@lru_cache(maxsize=16)
def _transformer(source: Any, target: Any) -> Any:
    return require("pyproj").Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=16)
def _plane(lon: float, lat: float) -> Any:
    return require("pyproj").Proj(proj="sterea", lon_0=lon, lat_0=lat, ellps="WGS84")


def refuse_geocentric(crs: Any, source: str) -> None:
    """Refuse X, Y and Z from the earth's centre, whose first two make no map."""
    if crs is not None and crs.is_geocentric:
        raise InputError(
            f"{source}: the coordinates are geocentric ({crs.name}); convert them to longitude "
            "and latitude, as with ogr2ogr -t_srs EPSG:4326"
        )


def degrees(xy: Floats, crs: Any) -> Floats:
    """Return longitudes and latitudes on the system's own datum, so with no datum shift."""
    base = crs.geodetic_crs
    angles = xy if crs.is_geographic else transform(xy, crs, base)
    factor = math.degrees(base.axis_info[0].unit_conversion_factor)
    return angles if math.isclose(factor, 1) else angles * factor


def is_on_earth(crs: Any) -> bool:
    """Say whether a system has longitudes and latitudes behind it, unlike a local site plan."""
    return crs is not None and (crs.is_geographic or crs.is_projected)


def step_lengths(xy: Floats, crs: Any, angles: Floats | None) -> Floats:
    """Return the metres from each point to the next, or coordinate units if `crs` is None.

    `angles` are the points' `degrees`, or None if the system is not on the earth.
    """
    if angles is None:
        return np.hypot(*np.diff(flatten(xy, crs, xy), axis=0).T)
    earth = crs.get_geod()
    if earth.sphere:
        earth = require("pyproj").Geod(ellps="WGS84")
    return np.asarray(earth.line_lengths(*angles.T))


def flatten(xy: Floats, crs: Any, around: Floats, angles: Floats | None = None) -> Floats:
    """Return metres east and north on a plane that fits the earth near the points `around`."""
    if not is_on_earth(crs):
        axes = crs.axis_info if crs is not None else []
        return xy * axes[0].unit_conversion_factor if axes else xy
    lon, lat = degrees(around[:: len(around) // 1000 + 1], crs).T
    middle = np.angle(np.exp(1j * np.radians(lon)).mean(), deg=True)
    plane = _plane(float(middle), float(lat.mean()))
    x, y = (degrees(xy, crs) if angles is None else angles).T
    return np.column_stack(plane(x.tolist(), y.tolist()) if len(xy) == 1 else plane(x, y))


def impossible(xy: Floats, crs: Any, angles: Floats | None = None) -> Ints:
    """Return the positions of the points that cannot lie in a coordinate system."""
    wrong = ~(np.abs(xy) < 1e15).all(axis=1)
    if is_on_earth(crs):
        angles = degrees(xy, crs) if angles is None else angles
        wrong |= ~(np.abs(angles) <= (360, 90)).all(axis=1)
    return np.flatnonzero(wrong)
