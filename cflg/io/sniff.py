"""Telling a file's format from its content, whatever its ending."""

from __future__ import annotations

import re
from typing import NamedTuple

from cflg.errors import InputError
from cflg.io.files import PathLike, read_bytes
from cflg.io.text.decoding import unicode_encoding

GIS_FORMATS = ("GeoJSON", "GeoPackage", "GeoParquet", "FlatGeobuf", "Shapefile", "zip")

_SIGNATURES = {
    b"SQLite format 3\0": "GeoPackage",
    b"PAR1\x15": "GeoParquet",
    b"fgb\x03": "FlatGeobuf",
    b"\0\0\x27\x0a": "Shapefile",
    b"PK\x03\x04": "zip",
}


class Input(NamedTuple):
    """A file's name, unpacked content and format."""

    source: str
    data: bytes
    format: str


def open_input(path: PathLike) -> Input:
    """Read a file and name its format. Whatever is of no other format is "text"."""
    data = read_bytes(path)
    return Input(str(path), data, _format(data, str(path)))


def _format(data: bytes, source: str) -> str:
    head = data[:65536]
    is_workbook = head.startswith(b"PK") and re.search(rb"xl/work|opendocument\.spread", head)
    if is_workbook or head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: this is a workbook; save the sheet as CSV")
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if head[4:15] == b"\x0a\x09OSMHeader":
        return "OpenStreetMap PBF"
    text = head.decode(unicode_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")
    text = re.sub(r"\A((//|```).*\s+)+", "", text)
    if re.match(r'\{\s*("|\}|$)|\[\s*[\[{]', text):
        return "GeoJSON"
    if re.match(r"<(\?xml|!|(\w+:)?(graphml|osm)\b)", text):
        root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"<!--.*?(-->|$)", "", text, flags=re.DOTALL))
        if root and root[1] not in ("graphml", "osm"):
            raise InputError(f"{source}: XML of the kind <{root[1]}> is neither GraphML nor OSM")
        return "OpenStreetMap XML" if root and root[1] == "osm" else "GraphML"
    return "text"
