"""Telling a file's format from its content, whatever its ending."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from cflg.errors import InputError
from cflg.io.files import PathLike, is_present
from cflg.io.registry import FORMATS
from cflg.io.text.decoding import some, unicode_encoding
from cflg.io.text.unpacking import read_bytes, zip_members

_PAPERS = r"(.*/)?(readme|licen[cs]e|copying)[^/]*|.*\.(md|pdf|html?|xsd|gfs|qmd|prj|csvt)"
_SEQUENCE = re.compile(r'\{(?=[^\n]*"type")[^\n]*\}[ \t]*\n\s*\{')
_ROOTS = {root: name for name, own in FORMATS.items() for root in own.roots}


class Input(NamedTuple):
    """A file's name, unpacked content and format. A folder has no content."""

    source: str
    data: bytes
    format: str


def open_input(path: PathLike) -> Input:
    """Read a file and name its format. Whatever is of no other format is "text"."""
    source = str(path)
    if is_geodatabase(path):
        return Input(source, b"", "geodatabase")
    data = read_bytes(path)
    for _ in range(2):  # A workbook or a KMZ file is a zip file, and may be sent in another.
        if not data.startswith(b"PK\x03\x04"):
            return Input(source, data, _format(data, source))
        members = zip_members(data, source)
        for name, own in FORMATS.items():
            is_told = own.member and any(re.fullmatch(own.member, each, re.I) for each in members)
            if is_told and (name != "GTFS" or len(members) > 1):
                return Input(source, data, name)
        files = [name for name in members if not re.fullmatch(_PAPERS, name, re.IGNORECASE)]
        if len(files) != 1:
            raise InputError(
                f"{source}: this zip file holds {some(members) or 'nothing'}; unpack it, and name "
                "the file that you mean"
            )
        data = members[files[0]]()
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{source}: zip files lie within each other here; unpack them first")
    return Input(source, data, _format(data, source))


def is_geodatabase(path: PathLike) -> bool:
    """Say whether a path is the folder of a file geodatabase, which stands for one file."""
    return any(is_present(Path(path, f"a00000001.{end}")) for end in ("gdbtable", "GDBTABLE"))


def _format(data: bytes, source: str) -> str:
    head = data[:65536]
    for name, own in FORMATS.items():
        if head.startswith(own.signatures):
            if name == "GeoPackage" and head[68:70] != b"GP" and b"gpkg_contents" not in data:
                return "SpatiaLite"
            return name
    if head[4:15] == b"\x0a\x09OSMHeader":
        return "OpenStreetMap PBF"
    text = head.decode(unicode_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")
    text = re.sub(r"\A((//|```).*\s+)+", "", text.replace("\r", "\n"))
    if re.match(r"\x1e\s*\{", text) or _SEQUENCE.match(text):
        return "GeoJSON sequence"
    if re.match(r'\{\s*("|\}|$)|\[\s*[\[{]', text):
        return _json_format(text)
    xml = r"<(\?xml|!|(\w+:)?(graphml|osm|kml|gpx|html|JCSDataFile)\b|[\w:.-]+\s[^>]*xmlns)"
    if re.match(xml, text):
        return _xml_format(text, source)
    for name, own in FORMATS.items():
        if own.line and re.search(rf"^[ \t]*({own.line})", text, re.IGNORECASE | re.MULTILINE):
            return name
    return "text"


def _json_format(text: str) -> str:
    """Solution files count as GeoJSON, since only their reader can tell them from it."""
    topology = r'"type"\s*:\s*"Topology"|"arcs"\s*:\s*\[\s*\[\s*\['
    if re.search(topology, text) and '"Feature' not in text and '"format"' not in text[:20]:
        return "TopoJSON"
    geojson = r'"type"\s*:\s*"Feature(Collection)?"|"coordinates"\s*:\s*\[|\A\{\s*"format"'
    if re.search(geojson, text):
        return "GeoJSON"
    if re.search(r'"elements"\s*:\s*\[', text):
        return "Overpass JSON"
    esri = r'"esriGeometry|"(spatialReference|attributes|error)"\s*:\s*\{|"(paths|rings)"\s*:\s*\['
    return "Esri JSON" if re.search(esri, text) else "GeoJSON"


def _xml_format(text: str, source: str) -> str:
    root = re.search(r"<(?:[\w.-]+:)?(\w+)", re.sub(r"<!--.*?(-->|$)", "", text, flags=re.DOTALL))
    if root is None or root[1] in _ROOTS:
        return _ROOTS[root[1]] if root else "GraphML"
    if "opengis.net/gml" in text and root[1] not in ("schema", "document"):
        return "GML"
    if root[1] in ("Workbook", "document", "html"):
        raise InputError(
            f"{source}: this is a web page or an office document in XML; if it shows a table, "
            "save that as .xlsx, .ods or CSV"
        )
    raise InputError(
        f"{source}: XML of the kind <{root[1]}> is neither GraphML nor OSM, KML, GML or GPX"
    )
