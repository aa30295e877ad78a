"""Every format that cflg reads: how to tell it, which reader takes it, and what options it has."""

from __future__ import annotations

from typing import Literal, NamedTuple

from cflg.io.files import SHAPEFILE_PARTS


class FileFormat(NamedTuple):
    """A format. Those with none of the four signs are told apart by `sniff`'s own code.

    Attributes:
        family: Which reader takes it.
        options: Which of "layer" and "encoding" a user may give.
        signatures: The bytes that a file may start with.
        member: The pattern of a name that a zip file of this format holds.
        roots: The names of the root element, in XML.
        line: The pattern of a telling line, in text.
        suffix: The ending that GDAL needs.
        parts: The endings of its files, if it has several. The first is the one to name.
    """

    family: Literal["table", "links", "osm", "gis", "graphml", "feed"]
    options: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()
    member: str | None = None
    roots: tuple[str, ...] = ()
    line: str | None = None
    suffix: str = ""
    parts: tuple[str, ...] = ()


_JSON = FileFormat("gis", ("encoding",))
_LAYERED = FileFormat("gis", ("layer",))
_LAYERED_TEXT = FileFormat("gis", ("layer", "encoding"))
_LINKS = FileFormat("links", ("encoding",))

FORMATS = {
    "text": FileFormat("table", ("encoding",)),
    "workbook": FileFormat(
        "table", ("layer",), (b"\xd0\xcf\x11\xe0",), r"xl/workbook\.(xml|bin)|content\.xml"
    ),
    "GeoJSON": _JSON,
    "GeoJSON sequence": _JSON,
    "Esri JSON": _JSON,
    "TopoJSON": _LAYERED_TEXT._replace(suffix=".topojson"),
    "GeoParquet": FileFormat("gis", signatures=(b"PAR1\x15",)),
    "GeoPackage": _LAYERED._replace(signatures=(b"SQLite format 3\0",), suffix=".gpkg"),
    "SpatiaLite": _LAYERED._replace(suffix=".sqlite"),
    "FlatGeobuf": _LAYERED._replace(signatures=(b"fgb\x03",), suffix=".fgb"),
    "Shapefile": _LAYERED_TEXT._replace(signatures=(b"\0\0\x27\x0a",), parts=SHAPEFILE_PARTS),
    "zip": _LAYERED_TEXT._replace(
        member=r".*\.(shp|mif|map)",
        parts=(*SHAPEFILE_PARTS, ".tab", ".map", ".dat", ".id", ".mif", ".mid"),
    ),
    "geodatabase": _LAYERED._replace(
        member=r".*\.gdbtable", suffix=".gdb", parts=(".gdbtable", ".gdbtablx", ".cdf", ".sdc")
    ),
    "KML": _LAYERED._replace(roots=("kml", "Document", "Folder", "Placemark")),
    "KMZ": _LAYERED._replace(member=r".*\.kml"),
    "GML": _LAYERED._replace(suffix=".gml"),
    "GPX": _LAYERED._replace(roots=("gpx",), suffix=".gpx"),
    "JML": _LAYERED._replace(roots=("JCSDataFile",), suffix=".jml"),
    "DGN": _LAYERED._replace(signatures=(b"\x08\x09\xfe\x02", b"\xc8\x09\xfe\x02"), suffix=".dgn"),
    "MapInfo table": _LAYERED._replace(
        line=r"\A!table\s", parts=(".tab", ".map", ".dat", ".id", ".dbf")
    ),
    "MapInfo interchange": _LAYERED._replace(
        line=r"\Aversion[ \t]+\d+\s+(charset|delimiter|coordsys|columns)\b", parts=(".mif", ".mid")
    ),
    "DXF": _LAYERED_TEXT._replace(line=r"\A(999\s+.*\s+)*0\s+section[ \t]*$", suffix=".dxf"),
    "GMT": _LAYERED._replace(line=r"\A# @vgmt", suffix=".gmt"),
    "SWMM": _LINKS._replace(
        line=r"\[(conduits|outfalls|subcatchments)\][ \t]*(;|$)|flow_units[ \t]+\w{3}[ \t]*$"
    ),
    "TNTP": _LINKS._replace(line=r"<(number of \w+|end of metadata)>"),
    "EPANET": _LINKS._replace(line=r"\[(junctions|reservoirs|pipes)\][ \t]*(;|$)"),
    "SteinLib": _LINKS._replace(line=r"33d32945[ \t]+stp|section[ \t]+graph[ \t]*$"),
    "DIMACS": _LINKS._replace(
        line=r"p[ \t]+((sp|edges?|col|max|min)[ \t]+\d+|aux sp \w+)[ \t]+\d+[ \t]*$"
    ),
    "graph GML": _LINKS._replace(line=r"graph\s*\["),
    "GraphML": FileFormat("graphml", roots=("graphml",)),
    "OpenStreetMap XML": FileFormat("osm", roots=("osm",)),
    "OpenStreetMap PBF": FileFormat("osm"),
    "Overpass JSON": FileFormat("osm"),
    "GTFS": FileFormat("feed", member=r"(.*/)?stops\.txt"),
}
"""The formats by name. Where the signs of two fit a file, the first holds."""

TABLE_FORMATS, LINK_FORMATS, OSM_FORMATS, GIS_FORMATS = (
    tuple(name for name, own in FORMATS.items() if own.family == family)
    for family in ("table", "links", "osm", "gis")
)


def formats_taking(option: str) -> tuple[str, ...]:
    """Return the formats to which "layer" or "encoding" applies."""
    return tuple(name for name, own in FORMATS.items() if option in own.options)
