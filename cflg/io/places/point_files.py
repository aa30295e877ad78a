"""Facilities from the user's files: solutions, GIS points, and tables of nodes or coordinates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.attributes import plain
from cflg.io.extras import require
from cflg.io.files import PathLike, is_present, plain_text
from cflg.io.geometry.crs import LON_LAT, parse_crs
from cflg.io.geometry.nearest import in_network_system, point_coordinates
from cflg.io.geometry.shapes import crs_of
from cflg.io.gis import frame_from_geojson, read_frame
from cflg.io.places.recorded import Reading, as_points, reconcile
from cflg.io.sniff import GIS_FORMATS, open_input
from cflg.io.solution import Solution, from_record
from cflg.io.text.decoding import decode, is_number, parse_json, whole_number
from cflg.io.text.delimited import Row, Table, column_key, no_collection, parse_table
from cflg.network import Network
from cflg.points import Facility, Points, _Locator

NODE_COLUMNS = ("node", "nodeid", "nodes", "vertex", "osmid")
EDGE_COLUMNS = ("edge", "edges")
END_COLUMNS = (("u", "v"), ("from", "to"), ("source", "target"))
_LON_LAT = (("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat"))
_X_Y = (("x", "y"), ("easting", "northing"), ("pointx", "pointy"), ("xcoord", "ycoord"))


def split_layer(path: PathLike) -> tuple[str, str | None]:
    """Split FILE:LAYER, unless the whole is a file's name."""
    file, colon, layer = str(path).rpartition(":")
    if colon and not is_present(path) and is_present(file):
        return file, layer
    return str(path), None


def read_places(path: PathLike, network: Network, prefer: tuple[str, ...]) -> Any:
    """Return a file of places as a `Solution`, a `Table` or a GeoDataFrame."""
    name, layer = split_layer(path)
    file = open_input(name)
    if file.format == "text":
        return _parse(decode(file.data, name), name)
    if file.format == "GeoJSON":
        document = parse_json(file.data, name)
        if isinstance(document, dict) and "type" in document:
            return frame_from_geojson(document, name)
        return from_record(document, network, name)
    if file.format not in GIS_FORMATS:
        raise InputError(f"{path}: expected a solution, a table or a GIS file, not {file.format}")
    return read_frame(file, prefer, layer)


@no_collection()
def read_facilities(path: PathLike, network: Network) -> Solution:
    """Read a solution file, or a file of points."""
    return as_solution(read_places(path, network, ("Point", "Polygon")), network, str(path))


def as_solution(content: Any, network: Network, source: str) -> Solution:
    """Place what `read_places` returned on the network."""
    if isinstance(content, Solution):
        return content
    if isinstance(content, Table):
        points = _from_table(content, network)
        role, delta = content.find("role"), content.find("delta")
        roles = [] if role is None else content.column(role)
        deltas = [] if delta is None else list(_filled(content, delta, cache(is_number)).values())
    else:
        points, rows = _from_shapes(content, network, source)
        roles = content["role"].to_numpy()[rows] if "role" in content else []
        deltas = list(map(plain, content.get("delta", [])))
    radii = {radius for radius in deltas if type(radius) in (int, float) and radius > 0}
    existing = np.zeros(len(points), dtype=bool)
    existing[[index for index, role in enumerate(roles) if plain(role) == "existing"]] = True
    return Solution(
        points[~existing],
        float(radii.pop()) if len(radii) == 1 else None,
        {"existing": points[existing]} if existing.any() else {},
    )


def locate_shapes(network: Network, shapes: Any, what: str) -> Points:
    """Return the points for a GeoDataFrame, a GeoSeries, or one or more shapely points."""
    geopandas, shapely = require("geopandas"), require("shapely")
    if isinstance(shapes, geopandas.GeoSeries):
        shapes = geopandas.GeoDataFrame(geometry=shapes)
    elif not isinstance(shapes, geopandas.GeoDataFrame):
        listed = [shapes] if isinstance(shapes, shapely.Geometry) else list(shapes)
        if not all(isinstance(shape, shapely.Geometry) for shape in listed):
            raise InputError(f"{what}: give either GIS points or other places, not a mixture")
        shapes = geopandas.GeoDataFrame(geometry=listed, crs=getattr(shapes, "crs", None))
    return _from_shapes(shapes, network, what)[0]


def _from_shapes(frame: Any, network: Network, source: str) -> tuple[Points, Any]:
    """Return the points of a GeoDataFrame, and the row of each."""
    xy, rows = point_coordinates(frame.geometry, network, source)
    recorded: list[Any] = [None] * len(rows)
    if {"edge", "u", "v", "offset"} <= set(frame.columns):
        edges, us, vs, offsets = (
            frame[key].to_numpy()[rows] for key in ("edge", "u", "v", "offset")
        )
        recorded = [
            Facility(_whole(plain(edge)), _whole(plain(u)), _whole(plain(v)), plain(offset))
            for edge, u, v, offset in zip(edges, us, vs, offsets, strict=True)
        ]
    labels = [f"feature {label}" for label in frame.index[rows]]
    return reconcile(network, recorded, [Reading(xy, crs_of(frame))], labels, source), rows


def _whole(value: Any) -> Any:
    """Undo the way in which pandas makes floats of whole numbers beside a gap."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _parse(text: str, source: str) -> Table:
    singles = {*NODE_COLUMNS, *EDGE_COLUMNS}
    pairs = (*_LON_LAT, *_X_Y, *END_COLUMNS)

    def is_header(row: Row) -> bool:
        keys = set(map(column_key, row))
        named = keys & singles or any({*pair} <= keys for pair in pairs)
        return bool(named) and not any(map(is_number, row))

    return parse_table(text, source, 2, is_header)


def find_pair(table: Table, pairs: Sequence[tuple[str, str]]) -> tuple[int, int] | None:
    """Return the first pair of columns that the table has."""
    for names in pairs:
        first, second = map(table.find, names)
        if first is not None and second is not None:
            return first, second
    return None


def has_points(table: Table) -> bool:
    """Say whether a table's header speaks of points, and not of whole edges."""
    named = table.find("offset", *NODE_COLUMNS[:-1]) is not None
    return named or find_pair(table, (*_LON_LAT, *_X_Y)) is not None


def _from_table(table: Table, network: Network) -> Points:
    if table.header is None and not table.rows:
        raise InputError(f"{table.source}: the file is empty")
    named = _named_places(table)
    pairs = [(find_pair(table, _X_Y), None), (find_pair(table, _LON_LAT), LON_LAT)]
    located = [(columns, crs) for columns, crs in pairs if columns]
    is_exact = named is not None and (table.find("offset") is None or network.geography is None)
    if named is not None and (is_exact or not located):
        locator = _Locator(network)
        return as_points([locator.find(place, table.place(row)) for row, place in enumerate(named)])
    if not located:
        raise InputError(
            f"{table.source}: expected a header with the column node, or edge and offset, or "
            "lon and lat, or x and y"
        )
    readings = [_coordinates(table, columns, crs, network) for columns, crs in located]
    if named is None:
        readings = readings[-1:]
    labels = [f"line {line}" for line in table.lines]
    return reconcile(network, named or [None] * len(labels), readings, labels, table.source)


def _named_places(table: Table) -> list[Any] | None:
    """Return the rows as places for `locate`, if they name nodes or offsets along edges."""
    edge, offset = table.find(*EDGE_COLUMNS), table.find("offset")
    node = table.find(*NODE_COLUMNS[: -1 if find_pair(table, (*_LON_LAT, *_X_Y)) else None])
    if table.header is None:
        if all(len(row) == 1 for row in table.rows):
            node = 0
        elif all(len(row) == 2 and row[0].isdecimal() for row in table.rows):
            edge, offset = 0, 1
    if edge is None or offset is None:
        return None if node is None else list(map(plain_text, table.column(node)))
    # A row that was added by hand may have coordinates alone.
    offsets = _filled(table, offset, bool)
    ends = find_pair(table, END_COLUMNS)
    us, vs = (list(map(plain_text, table.column(end))) for end in ends) if ends else ([], [])
    places: list[Any] = []
    for row, cell in enumerate(table.column(edge)):
        whole = whole_number(cell)
        number: Any = (cell or None) if whole is None else whole
        along: Any = offsets.get(row)
        places.append(Facility(number, us[row], vs[row], along) if ends else (number, along))
    return places


def _filled(table: Table, column: int, counts: Callable[[str], bool]) -> dict[int, float]:
    """Return a column's numbers by row, from the cells that count as filled."""
    rows = [row for row, cell in enumerate(table.column(column)) if counts(cell)]
    name = table.header[column] if table.header else "offset"
    return dict(zip(rows, table.subset(rows).numbers(column, name).tolist(), strict=True))


def _coordinates(table: Table, columns: tuple[int, int], crs: Any, network: Network) -> Reading:
    xy = np.column_stack([table.numbers(column, "coordinate") for column in columns])
    system = crs and parse_crs(crs, table.source)
    return Reading(in_network_system(xy, system, network, table.source, table.place), system)
