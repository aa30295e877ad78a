"""`cflg.read`: hand a file to its format's reader."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from cflg.errors import InputError, option, suggests_keywords
from cflg.io.files import PathLike
from cflg.io.formats.links import read_links
from cflg.io.gis import read_frame
from cflg.io.networks.directions import field_and_codes
from cflg.io.networks.edgelist import read_edge_list
from cflg.io.networks.frames import draft_from_frame
from cflg.io.networks.graphml import read_graphml
from cflg.io.networks.graphs import draft_from_graph
from cflg.io.networks.matrices.files import read_matrix
from cflg.io.networks.osm import read_osm
from cflg.io.networks.reading_options import EDITION, Reading
from cflg.io.networks.tidy import tidy
from cflg.io.networks.twins import Draft, opposite_twins
from cflg.io.registry import GIS_FORMATS, LINK_FORMATS, OSM_FORMATS, TABLE_FORMATS, formats_taking
from cflg.io.sniff import Input, open_input
from cflg.io.text.delimited import no_collection
from cflg.network import Direction, Network, SitesIn, Ways

_APPLIES_TO = {
    "from_column": TABLE_FORMATS,
    "to_column": TABLE_FORMATS,
    "decimal": TABLE_FORMATS,
    "merge_twins": TABLE_FORMATS,
    "encoding": formats_taking("encoding"),
    "layer": formats_taking("layer"),
    "crs": (*GIS_FORMATS, *TABLE_FORMATS, *LINK_FORMATS, "GraphML"),
    "join_crossings": (*GIS_FORMATS, *TABLE_FORMATS),
}


@suggests_keywords
def read(
    path: PathLike,
    *,
    length: str | None = None,
    unit: str | None = None,
    from_column: str | None = None,
    to_column: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    layer: str | None = None,
    crs: Any = None,
    ways: Ways | None = None,
    snap: float | str | None = None,
    join_crossings: bool = False,
    merge_twins: bool = False,
    one_way: str | None = None,
    speed: str | None = None,
    largest_component: bool = False,
    direction: Direction | None = None,
    keep: str | None = None,
    matrix: bool = False,
    sites_in: SitesIn | None = None,
    cutoff: float | str | None = None,
) -> Network:
    """Read a network from a table, a graph, a GIS file or an OpenStreetMap extract.

    The format is told from the content, whatever the ending. What was dropped or assumed is
    logged as a warning to the "cflg" logger, and kept in `notes` if it changes an answer's meaning.

    Args:
        path: The file, which may be compressed with gzip, bzip2 or xz.
        length: The column or attribute to use as the length, such as a travel time.
        unit: The unit of lengths that have no known one, such as "km" or "min".
        from_column: In a table, the name or number (from 1) of the column of first nodes.
        to_column: The same for the second nodes.
        encoding: The encoding of a text file or of a Shapefile's attributes.
        decimal: The decimal mark of a text file, "." or ",".
        layer: The layer or sheet, where several could be meant.
        crs: The coordinate system, where the file states none or a wrong one.
        ways: Keep the ways that are open to this traveller, wherever there are road classes.
            OpenStreetMap extracts default to "drive", and other inputs keep their footways.
        snap: Close gaps between streets of up to this many metres.
        join_crossings: Join drawn lines wherever they cross on one level.
        merge_twins: Take a table's rows for arcs, so that two opposite ones are one street.
        one_way: The attribute that gives each street's direction, such as FT, TF or B. Other
            codes follow its name, as in "DIR:1=forward,2=backward,0=both".
        speed: Turn lengths into minutes, at a speed such as "30km/h", that of an attribute, or
            "auto" for the speed limits and road classes.
        largest_component: Keep only the component with the most length.
        direction: With "from" or "to", that component is the largest strongly connected one.
        keep: A filter such as "highway=primary,secondary" that chooses the edges by any
            attribute, in place of the road classes.
        matrix: Read distances or travel times between sites and demand, as `Network.from_matrix`
            takes them, from a table with a row for each pair or a column for each destination.
        sites_in: The side of a matrix that holds the sites: its "origins" or "rows", or its
            "destinations" or "columns".
        cutoff: Leave out a matrix's entries beyond this, to save memory. No radius may be larger.

    Returns:
        The network. Its `reading` records these options, and a solution file keeps them.

    Raises:
        InputError: The file cannot be read, or an option does not apply to its format.

    Example:
        >>> cflg.read("instances/path8.txt").edge_count
        7
    """
    options = dict(locals())
    return _read(options.pop("path"), Reading(**options))


def read_as(path: PathLike, record: Mapping[str, Any], modernise: bool = False) -> Network:
    """Read a network as a `Network.reading` records. `{"rules": 1}` is how release 0.1 read it.

    Options that the record's edition did not have are left out, unless they may `modernise` it.
    """
    return _read(path, Reading.from_record(record, str(path)), modernise)


@no_collection()
def _read(path: PathLike, reading: Reading, modernise: bool = False) -> Network:
    if reading.matrix:
        return replace(read_matrix(path, reading), reading=reading.record())
    file = open_input(path)
    if not reading.reads_tags:
        had_ways = file.format in OSM_FORMATS and reading.ways != "emergency"
        older = replace(
            reading,
            keep=None,
            ways=reading.ways if had_ways else None,
            one_way=None if field_and_codes(reading.one_way)[1] else reading.one_way,
        )
        reading = replace(reading, edition=EDITION) if modernise and older != reading else older
    record = reading.record()
    for name, formats in _APPLIES_TO.items():
        if name in record and file.format not in formats:
            raise InputError(f"{path}: {option(name)} does not apply to a {file.format} file")
    return replace(tidy(_draft(file, reading), reading), reading=record)


def _draft(file: Input, reading: Reading) -> Draft:
    if file.format in TABLE_FORMATS:
        return read_edge_list(file, reading)
    if file.format in OSM_FORMATS:
        return read_osm(file, reading)
    if file.format == "GraphML":
        return draft_from_graph(read_graphml(file.data, file.source), reading)
    if file.format in LINK_FORMATS:
        network = read_links(file, reading.length, reading.encoding, reading.crs)
        if network.one_way is None:
            return Draft(network)
        distances = np.array(network.attributes.get("length", network.lengths))
        return Draft(network, opposite_twins(network.ends, distances, network.one_way != 0))
    if file.format == "GTFS":
        raise InputError(
            f"{file.source}: a transit feed holds stops, which are places, not streets"
        )
    frame = read_frame(file, ("Line",), reading.layer, reading.encoding)
    if not hasattr(frame, "active_geometry_name"):
        raise InputError(f"{file.source}: no column holds geometry; save a list of edges as CSV")
    return draft_from_frame(frame, file.source, reading)
