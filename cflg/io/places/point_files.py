"""Opening the user's files of places: solutions, GIS layers and tables."""

from __future__ import annotations

from cflg.errors import InputError
from cflg.io.files import PathLike, is_present
from cflg.io.gis import frame_from_geojson, read_frame
from cflg.io.places.columns import is_header
from cflg.io.places.placer import Placer
from cflg.io.places.sheets import Sheet
from cflg.io.sniff import GIS_FORMATS, open_input
from cflg.io.solution import Solution, from_record
from cflg.io.text.decoding import decode, parse_json
from cflg.io.text.delimited import no_collection, parse_table
from cflg.network import Network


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
    if file.format == "text":
        table = parse_table(decode(file.data, name), name, 2, is_header)
        if table.header is None and not table.rows:
            raise InputError(f"{name}: the file is empty")
        return Sheet.from_table(table)
    if file.format == "GeoJSON":
        document = parse_json(file.data, name)
        if not (isinstance(document, dict) and "type" in document):
            return from_record(document, placer.network, name)
        frame = frame_from_geojson(document, name)
    elif file.format in GIS_FORMATS:
        frame = read_frame(file, prefer, layer)
    else:
        raise InputError(f"{path}: expected a solution, a table or a GIS file, not {file.format}")
    placer.notes += frame.attrs.get("notes", ())
    return Sheet.from_frame(frame, str(path))


def read_facilities(path: PathLike, network: Network) -> Solution:
    """Read a solution file, or a file of points."""
    from cflg.io.places.problems import given_facilities

    return given_facilities(network, path)
