"""Opening the user's files of places: solutions, GIS layers, tables, OSM extracts and GTFS feeds.

A file's name may be followed by `:LAYER`, `:FILTER`, `:crs=SYSTEM`, `:encoding=NAME` and
`:x=COLUMN:y=COLUMN`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.attributes import filter_rows, filtered_names, is_filter
from cflg.io.files import PathLike, is_present
from cflg.io.formats.geojson import frame_from_geojson
from cflg.io.formats.overpass import overpass_places
from cflg.io.formats.tables import read_table
from cflg.io.formats.wkt import frame_from_table
from cflg.io.geometry.crs import LON_LAT, parse_crs
from cflg.io.gis import read_frame, shapefile_parts
from cflg.io.places.coordinates import pair, paired_points
from cflg.io.places.headers import coordinate_columns, has_offsets, is_header, names_places
from cflg.io.places.osm_places import osm_places
from cflg.io.places.selection import take_rows
from cflg.io.places.snapping import Snapper
from cflg.io.registry import GIS_FORMATS, OSM_FORMATS, TABLE_FORMATS, formats_taking
from cflg.io.sniff import Input, open_input
from cflg.io.solution import Solution, from_record
from cflg.io.text.decoding import counted, is_number, parse_json, some, unicode_encoding
from cflg.io.text.delimited import GEOMETRY, Records, Row, column_key, no_collection
from cflg.io.text.table import Table, as_text
from cflg.io.text.unpacking import zip_members

_SETTING = re.compile(
    r":(?:(crs|encoding)=|(?=(?:epsg|esri):\d+))((?:(?:epsg|esri|ogc):)?[^:]*)", re.I
)
_AXES = re.compile(r":(x|lon|y|lat)=([^:]*)", re.I)


def split_layer(path: PathLike) -> tuple[str, str | None]:
    """Split a file's name from what follows it after a colon, unless the whole is a file's name."""
    name = text = str(path)
    while not is_present(name):
        name, colon, _ = name.rpartition(":")
        if not colon or not name:
            return text, None
    return name, None if name == text else text[len(name) + 1 :]


@no_collection()
def open_places(path: PathLike, snapper: Snapper, prefer: tuple[str, ...]) -> Table | Solution:
    """Read a file of places. Of several layers, it takes the first kind in `prefer` to occur."""
    name, suffix = split_layer(path)
    file = open_input(name)
    rest = "" if suffix is None else f":{suffix}"
    settings = {(key or "crs").lower(): value for key, value in _SETTING.findall(rest)}
    axes = _named_axes(rest := _SETTING.sub("", rest))
    rest = (_AXES.sub("", rest) if axes else rest)[1:]
    if file.format in ("KMZ", "zip") and _is_feed(file) and (not rest or is_filter(rest)):
        file = file._replace(format="GTFS")
    if codes := re.search(":nodata=[^:]*", f":{rest}"):
        raise InputError(f'{name}: write "{codes[0]}" after the column, as in people{codes[0]}')
    if "encoding" in settings and file.format not in (*formats_taking("encoding"), "GTFS"):
        raise InputError(f"{name}: {file.format} states its own encoding, and takes no other")
    encoding = settings.get("encoding") or _shared_encoding(file, snapper)

    def read(layer: str | None, wanted: str | None) -> Table | Solution:
        if layer is not None and file.format not in formats_taking("layer"):
            raise InputError(
                f'{name}: "{layer}" after its name means nothing, since it has no layers; what may '
                "follow is a filter such as :status=active, :crs=EPSG:32631 or :encoding=cp1251"
            )
        if file.format in OSM_FORMATS and file.format != "Overpass JSON":
            return osm_places(file, wanted, snapper.note)
        content = _content(file, layer, encoding, wanted, snapper, prefer, axes)
        if isinstance(content, Solution):
            if wanted or axes or "crs" in settings:
                raise InputError(f'{name}: a solution takes no "{suffix}"; use its facility table')
            return content
        content = _with_axes(content, axes) if axes else with_shapes(content)
        if file.format not in TABLE_FORMATS:
            content = replace(content, source=name if layer is None else f"{name}:{layer}")
        return content if wanted is None else _filtered(content, wanted, snapper)

    table = _with_suffix(read, rest, file.format in formats_taking("layer"))
    if isinstance(table, Table) and "crs" in settings:
        table = replace(table, crs=parse_crs(settings["crs"], str(path)))
    return table


def open_with_column(
    path: PathLike, snapper: Snapper, prefer: tuple[str, ...]
) -> tuple[Table | Solution, str | None]:
    """Read a file of shapes whose name may end in `:COLUMN`. Also return that column's name."""
    try:
        return open_places(path, snapper, prefer), None
    except InputError:
        file, suffix = split_layer(path)
        parts = (suffix or "").split(":")
        if not (
            names := [part for part in parts if part and not re.search(r"[=<>]|^\d{4,6}$", part)]
        ):
            raise
        parts.remove(name := names[-1])
        table = open_places(":".join([file, *parts]), snapper, prefer)
    if not isinstance(table, Table) or table.find(name) is None:
        known = f"; its columns are {some(table.header, 30)}" if isinstance(table, Table) else ""
        raise InputError(f'{file} has no layer or column "{name}"{known}')
    return table, name


def _named_axes(suffix: str) -> list[str]:
    """Return the columns of x and y. One alone is a filter."""
    named = {key.lower() in ("y", "lat"): name for key, name in _AXES.findall(suffix)}
    return [named[False], named[True]] if len(named) == 2 else []


def _with_axes(table: Table, axes: list[str]) -> Table:
    x, y = map(table.find, axes)
    if x is None or y is None:
        raise InputError(
            f'{table.source} has no column "{axes[x is not None]}" of coordinates; its columns '
            f"are {some(table.header, 30) or 'not named'}"
        )
    return replace(table, axes=(x, y), shapes=None, crs=None)


def _is_feed(file: Input) -> bool:
    """Say whether a zip file is a GTFS feed, whatever maps were packed with it."""
    names = {PurePosixPath(name).name.lower() for name in zip_members(file.data, file.source)}
    return names >= {"stops.txt", "stop_times.txt"}


def _with_suffix(read: Any, suffix: str, has_layers: bool) -> Table | Solution:
    """Read by LAYER, FILTER or LAYER:FILTER. The name of a column may hold a colon too."""
    if not is_filter(suffix):
        return read(suffix or None, None)
    layer, colon, wanted = suffix.partition(":")
    if not (has_layers and colon) or is_filter(layer):
        return read(None, suffix)
    try:
        return read(layer, wanted)
    except InputError as error:
        try:
            return read(None, suffix)
        except InputError:
            raise error from None


def _shared_encoding(file: Input, snapper: Snapper) -> str | None:
    """Return the encoding that was given for the network, for a file that does not show its own."""
    if (encoding := snapper.network.reading.get("encoding")) is None:
        return None
    if file.format == "Shapefile":
        return None if ".cpg" in shapefile_parts(Path(file.source)) else encoding
    if file.format not in ("text", "GeoJSON", "Esri JSON") or unicode_encoding(file.data):
        return None
    is_utf8 = file.data.decode(errors="ignore").encode() == file.data
    return None if is_utf8 or column_key(encoding).startswith("utf") else encoding


def _content(
    file: Input,
    layer: str | None,
    encoding: str | None,
    wanted: str | None,
    snapper: Snapper,
    prefer: tuple[str, ...],
    axes: list[str],
) -> Table | Solution:
    name = file.source
    if file.format == "GTFS":
        return _stops(file, encoding, wanted, snapper)
    if file.format in TABLE_FORMATS:
        return _text_table(file, layer, encoding, snapper, axes)
    if file.format == "GeoJSON":
        document = parse_json(file.data, name, encoding)
        if not (isinstance(document, dict) and "type" in document):
            return from_record(document, snapper.network, name)
        frame = frame_from_geojson(document, name)
    elif file.format == "Overpass JSON":
        frame = overpass_places(file)
    elif file.format in GIS_FORMATS:
        frame = read_frame(file, prefer, layer, encoding)
    else:
        raise InputError(f"{name}: expected a solution, a table or a GIS file, not {file.format}")
    snapper.notes += frame.attrs.get("notes", ())
    return Table.from_frame(frame, name)


def _text_table(
    file: Input, layer: str | None, encoding: str | None, snapper: Snapper, axes: Sequence[str] = ()
) -> Table:
    def is_named(row: Row) -> bool:
        return {*map(column_key, axes)} <= {*map(column_key, row)}

    test = is_named if axes else is_header
    records = read_table(file, 2, test, layer=layer, encoding=encoding, of_places=True)
    if records.merged:
        snapper.note(
            records.source,
            f"gave the value of {counted(records.merged, 'merged cell')} to each row that it spans",
        )
    if records.header is None and not records.rows:
        raise InputError(f"{file.source}: the file is empty")
    if records.header is None and (at := _unusual_header(records.rows, snapper)) is not None:
        records.take_header(at)
    return Table.from_records(records)


def _unusual_header(rows: list[list[str]], snapper: Snapper) -> int | None:
    """Return the row above the first "lat, lon", or else a first row of words that are no nodes."""
    paired = [at for at, row in enumerate(rows[:30]) if any(map(pair, row))]
    at = next((at - 1 for at in paired), 0)
    while at > 0 and len(rows[at - 1]) == len(rows[paired[0]]) and any(map(is_number, rows[at])):
        at -= 1
    if at < 0 or any(is_number(cell) or GEOMETRY.match(cell) for cell in rows[at]):
        return None
    is_table = paired or (len(rows) > 1 and (len(rows[0]) > 1 or snapper.network.matrix))
    names = snapper.node_names
    is_named = any(cell in names or f"demand {cell}" in names for cell in rows[at])
    return at if is_table and not is_named else None


def _stops(file: Input, encoding: str | None, wanted: str | None, snapper: Snapper) -> Table:
    """Return the stops of a feed. Its stations and entrances come only if a filter asks."""
    members = zip_members(file.data, file.source)
    name = next(name for name in members if PurePosixPath(name).name.lower() == "stops.txt")
    table = _text_table(Input(file.source, members[name](), "text"), None, encoding, snapper)
    column = table.find("location_type")
    if column is None or "location_type" in (filtered_names(wanted.lower()) if wanted else ()):
        return table
    return take_rows(table, np.flatnonzero(np.isin(table.texts(column), ("", "0"))))


def _filtered(table: Table, wanted: str, snapper: Snapper) -> Table:
    if not len(table):
        return table
    columns = dict(zip(table.header, table.columns, strict=False))
    passed = filter_rows(wanted, columns, table.source, "row", snapper.note)
    return take_rows(table, np.flatnonzero(passed))


def with_shapes(table: Table) -> Table:
    """Give a table the shapes in a column of WKT or of "lat, lon", unless others place its rows."""
    if table.shapes is not None or has_offsets(table) or coordinate_columns(table):
        return table
    for index, cells in enumerate(table.columns):
        if any(GEOMETRY.match(as_text(cell)) for cell in cells[:50]):
            rows = [[text] for text in table.texts(index)]
            frame = frame_from_table(Records(table.source, None, None, rows, list(table.labels)))
            return replace(
                table,
                header=table.header[:index] + table.header[index + 1 :],
                columns=table.columns[:index] + table.columns[index + 1 :],
                shapes=frame.geometry.to_numpy(),
                crs=frame.crs,
            )
    for index, cells in enumerate(() if names_places(table) else table.columns):
        if any(pair(as_text(cell)) for cell in cells[:50]):
            return replace(table, shapes=paired_points(table, index), crs=LON_LAT)
    return table
