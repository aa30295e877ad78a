"""Networks from GeoDataFrames of lines."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError
from cflg.io.attributes import find_attribute, free_name, is_missing
from cflg.io.extras import require
from cflg.io.geometry.shapes import LINES, crs_of, simple_parts
from cflg.io.networks.lines import Lines, join_lines
from cflg.io.text.decoding import counted, some
from cflg.network import Network, checked_length

log = logging.getLogger("cflg")


def network_from_frame(
    frame: Any, source: str, length: str | None = None, crs: Any = None, unit: str | None = None
) -> Network:
    """Make a network from the lines of a GeoDataFrame or GeoSeries."""
    geopandas, shapely = require("geopandas"), require("shapely")
    if isinstance(frame, geopandas.GeoSeries):
        frame = geopandas.GeoDataFrame(geometry=frame)
    if not isinstance(frame, geopandas.GeoDataFrame) or frame.active_geometry_name is None:
        raise InputError(f"expected a GeoDataFrame with geometry, not {type(frame).__name__}")
    crs = crs or crs_of(frame)
    if crs is None and length is None and unit is None:
        raise InputError(
            f"{source}: there is no coordinate system (CRS), so true lengths are unknown; give "
            "one with --crs, such as EPSG:4326 for longitude and latitude, or give the unit of "
            "flat coordinates with --unit, or an attribute with --length"
        )
    parts, feature = simple_parts(frame.geometry.to_numpy())
    is_line = shapely.get_dimensions(parts) == LINES
    xy, line = shapely.get_coordinates(parts[is_line], return_index=True)
    key = np.unique(np.ascontiguousarray(xy).view(np.complex128).ravel(), return_inverse=True)[1]
    lines = Lines(xy, key, line, feature[is_line])
    columns = _columns(frame)
    weights = None if length is None else _weights(columns, length, lines.feature, source)
    network, used = join_lines(lines, crs, source, columns, weights)
    _report_dropped(columns["feature"], used, feature[is_line], feature, source)
    _report_doubles(network)
    return network


def _columns(frame: Any) -> dict[str, Any]:
    """Return the user's attributes, with the frame's index as `feature`."""
    columns = {"feature": frame.index.to_numpy()}
    for name, values in frame.items():
        if values.dtype.name != "geometry":
            columns[free_name(str(name), columns)] = values.to_numpy()
    return columns


def _weights(columns: dict[str, Any], length: str, used: Ints, source: str) -> Floats:
    values = columns[find_attribute(columns, length, source)]
    weights = np.zeros(len(values))
    for row in np.unique(used).tolist():
        value = None if is_missing(values[row]) else values[row]
        weights[row] = checked_length(value, f"{source}, feature {columns['feature'][row]}")
    return weights


def _report_dropped(labels: Any, used: Ints, lines: Ints, present: Ints, source: str) -> None:
    reasons = {
        "with no geometry": np.setdiff1d(np.arange(len(labels)), present),
        "with points or polygons only": np.setdiff1d(present, lines),
        "of no length": np.setdiff1d(lines, used),
    }
    for reason, rows in reasons.items():
        if len(rows):
            dropped = f"{counted(len(rows), 'feature')} {reason}"
            log.warning("%s: dropped %s: %s", source, dropped, some(labels[rows]))


def _report_doubles(network: Network) -> None:
    """Warn of lines that lie on each other. They share every vertex, so they are straight edges."""
    straight = np.sort(network.ends[np.diff(network.geography.starts) == 2], axis=1)
    doubles = len(straight) - len(np.unique(straight[:, 0] * network.node_count + straight[:, 1]))
    if doubles:
        log.warning(
            "%s: some lines lie exactly on others (%s); each copy is a street to be covered",
            network.source,
            counted(doubles, "piece"),
        )
