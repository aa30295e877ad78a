"""The formats that list a network's links, and the reader of each."""

from __future__ import annotations

from typing import Any

from cflg.io.formats.benchmarks import parse_dimacs, parse_steinlib
from cflg.io.formats.epanet import parse_epanet, parse_swmm
from cflg.io.formats.graph_gml import parse_graph_gml
from cflg.io.formats.listing import network_from_listing
from cflg.io.formats.tntp import parse_tntp
from cflg.io.sniff import Input
from cflg.io.text.decoding import decode
from cflg.io.text.limits import check_rows
from cflg.network import Network

_PARSERS = {
    "TNTP": parse_tntp,
    "DIMACS": parse_dimacs,
    "SteinLib": parse_steinlib,
    "EPANET": parse_epanet,
    "SWMM": parse_swmm,
    "graph GML": parse_graph_gml,
}


def read_links(file: Input, length: str | None, encoding: str | None, crs: Any) -> Network:
    """Read a network with an edge for each link of the file. `one_way` marks the arcs."""
    text = decode(file.data, file.source, encoding)
    if file.format != "graph GML":  # It has a line for each value.
        check_rows(text.count("\n"), file.source)
    listing = _PARSERS[file.format](text, file.source)
    return network_from_listing(listing, length, crs)
