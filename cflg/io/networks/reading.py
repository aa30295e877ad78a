"""`cflg.read`: hand a file to its format's reader."""

from __future__ import annotations

from typing import Any

from cflg.errors import InputError
from cflg.io.files import PathLike
from cflg.io.gis import read_frame
from cflg.io.networks.edgelist import read_edge_list
from cflg.io.networks.frames import network_from_frame
from cflg.io.networks.graphml import read_graphml
from cflg.io.networks.graphs import network_from_graph
from cflg.io.networks.osm import read_osm
from cflg.io.networks.tidy import tidy
from cflg.io.sniff import GIS_FORMATS, open_input
from cflg.network import Network

_OSM_FORMATS = ("OpenStreetMap XML", "OpenStreetMap PBF")
_APPLIES_TO = {
    "from_column": ("text",),
    "to_column": ("text",),
    "decimal": ("text",),
    "encoding": ("text", "GeoJSON", "Shapefile", "zip"),
    "layer": ("GeoPackage", "FlatGeobuf", "Shapefile", "zip"),
    "crs": (*GIS_FORMATS, "GraphML"),
    "ways": _OSM_FORMATS,
}


def read(
    path: PathLike,
    *,
    length: str | None = None,
    unit: str | None = None,
    from_column: str | None = None,
    to_column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    ways: str | None = None,
    snap: float | str | None = None,
    largest_component: bool = False,
) -> Network:
    """Read a network from an edge list, CSV, GraphML, GIS or OpenStreetMap file.

    The format is told from the content, whatever the ending. What was dropped or assumed is
    logged as a warning to the "cflg" logger.

    Args:
        path: The file, which may be compressed with gzip, bzip2 or xz.
        length: The column or attribute to use as the length, such as a travel time.
        unit: The unit of lengths that have no known one, such as "km" or "min".
        from_column: In a table, the name or number (from 1) of the column of first nodes.
        to_column: The same for the second nodes.
        encoding: The encoding of a text file or of a Shapefile's attributes.
        decimal: The decimal mark of a text file, "." or ",".
        layer: The layer of a GeoPackage or zip file, where several hold lines.
        crs: The coordinate system, where the file states none or a wrong one.
        ways: For OpenStreetMap, "drive" (the default), "walk" or "all".
        snap: Close gaps between streets of up to this many metres.
        largest_component: Keep only the component with the most length.

    Raises:
        InputError: The file cannot be read, or an option does not apply to its format.
    """
    file = open_input(path)
    text = {
        "from_column": from_column,
        "to_column": to_column,
        "encoding": encoding,
        "decimal": decimal,
    }
    for name, value in {**text, "layer": layer, "crs": crs, "ways": ways}.items():
        if value is not None and file.format not in _APPLIES_TO[name]:
            option = name.replace("_", "-")
            raise InputError(f"{path}: --{option} does not apply to a {file.format} file")
    if file.format == "text":
        network = read_edge_list(file.data, file.source, length=length, **text)
    elif file.format == "GraphML":
        network = network_from_graph(read_graphml(file.data, file.source), length, crs)
    elif file.format in _OSM_FORMATS:
        network = read_osm(file, ways, length)
    else:
        frame = read_frame(file, ("Line",), layer, encoding)
        network = network_from_frame(frame, file.source, length, crs, unit)
    return tidy(network, unit, snap, largest_component)
