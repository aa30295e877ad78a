"""Opening the user's files of places: solutions, GIS layers and tables."""

from __future__ import annotations

from dataclasses import replace

from cflg.errors import InputError
from cflg.io.files import PathLike, is_present
from cflg.io.formats.geojson import frame_from_geojson
from cflg.io.formats.overpass import overpass_places
from cflg.io.formats.tables import read_table
from cflg.io.formats.wkt import frame_from_table
from cflg.io.gis import read_frame
from cflg.io.places.headers import coordinate_columns, has_offsets, is_header
from cflg.io.places.placer import Placer
from cflg.io.places.sheet import Sheet, as_text
from cflg.io.sniff import GIS_FORMATS, TABLE_FORMATS, open_input
from cflg.io.solution import Solution, from_record
from cflg.io.text.decoding import parse_json
from cflg.io.text.delimited import GEOMETRY, Table, no_collection


def split_layer(path: PathLike) -> tuple[str, str | None]:
    """Split FILE:LAYER, unless the whole is a file's name."""
    file, colon, layer = str(path).rpartition(":")
    if colon and not is_present(path) and is_present(file):
        return file, layer
    return str(path), None


@no_collection()
def open_places(path: PathLike, placer: Placer, prefer: tuple[str, ...]) -> Sheet | Solution:
    """Read a file of places. Of several layers, it takes the first kind in `prefer` to occur."""
    name, layer = split_layer(path)
    file = open_input(name)
    if file.format in TABLE_FORMATS:
        table = read_table(file, 2, is_header, layer=layer)
        if table.header is None and not table.rows:
            raise InputError(f"{name}: the file is empty")
        return with_shapes(Sheet.from_table(table))
    if file.format == "GeoJSON":
        document = parse_json(file.data, name)
        if not (isinstance(document, dict) and "type" in document):
            return from_record(document, placer.network, name)
        frame = frame_from_geojson(document, name)
    elif file.format == "Overpass JSON":
        frame = overpass_places(file)
    elif file.format in GIS_FORMATS:
        frame = read_frame(file, prefer, layer)
    else:
        raise InputError(f"{path}: expected a solution, a table or a GIS file, not {file.format}")
    placer.notes += frame.attrs.get("notes", ())
    return Sheet.from_frame(frame, str(path))


def with_shapes(sheet: Sheet) -> Sheet:
    """Give a sheet the shapes in its column of WKT, unless other columns say where its rows are."""
    if sheet.shapes is not None or has_offsets(sheet) or coordinate_columns(sheet):
        return sheet
    for index, cells in enumerate(sheet.columns):
        if any(GEOMETRY.match(as_text(cell)) for cell in cells[:50]):
            rows = [[text] for text in sheet.texts(index)]
            frame = frame_from_table(Table(sheet.source, None, None, rows, list(sheet.labels)))
            return replace(
                sheet,
                header=sheet.header[:index] + sheet.header[index + 1 :],
                columns=sheet.columns[:index] + sheet.columns[index + 1 :],
                shapes=frame.geometry.to_numpy(),
                crs=frame.crs,
            )
    return sheet
