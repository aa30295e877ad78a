"""The Graph Modelling Language of NetworkX, igraph and Gephi, which shares the ending .gml."""

from __future__ import annotations

import html
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cflg.io.attributes import is_missing
from cflg.io.formats.listing import Listing
from cflg.io.text.unpacking import blaming

_LENGTHS = ("length", "distance", "weight", "value")


def parse_graph_gml(text: str, source: str) -> Listing:
    """Parse a graph. Nodes are named by their labels if those differ, or else by their ids."""
    import igraph

    with blaming(source, "GML"), TemporaryDirectory() as scratch:
        warnings.simplefilter("ignore")  # They concern how the graph is drawn.
        path = Path(scratch, "graph.gml")
        path.write_text(text, encoding="utf-8")
        graph = igraph.Graph.Read_GML(str(path))
        nodes, columns = _columns(graph.vs), _columns(graph.es)
    namings = (nodes.get(key, []) for key in ("label", "name", "id"))
    distinct = (names for names in namings if len(set(names) - {None}) == graph.vcount())
    names = next(distinct, range(graph.vcount()))
    listing = Listing(source, list(map(str, names)), columns=columns)
    listing.ends = [(listing.nodes[u], listing.nodes[v]) for u, v in graph.get_edgelist()]
    if graph.is_directed():
        listing.arcs = [True] * graph.ecount()
    for name in [name for word in _LENGTHS for name in columns if name.lower() == word][:1]:
        columns["length"] = columns[name]
    places = zip(listing.nodes, nodes.get("x", ()), nodes.get("y", ()), strict=False)
    listing.places = {name: (x, y) for name, x, y in places if {type(x), type(y)} <= {int, float}}
    return listing


def _columns(items: Any) -> dict[str, list[Any]]:
    return {name: list(map(_value, items[name])) for name in items.attribute_names()}


def _value(value: Any) -> Any:
    """Undo igraph's floats for whole numbers, and the entities that stand for accents."""
    if is_missing(value) or value == "":
        return None
    if isinstance(value, str):
        return html.unescape(value)
    return int(value) if value.is_integer() else value
