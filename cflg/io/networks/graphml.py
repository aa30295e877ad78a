"""GraphML, including the files that OSMnx saves."""

from __future__ import annotations

from typing import Any

from cflg.io.networks.graphs import Arc, StoredGraph
from cflg.io.text.markup import parse_xml


def read_graphml(data: bytes, source: str) -> StoredGraph:
    """Parse a GraphML file. Names and values stay text."""
    reader = _GraphMLParser(StoredGraph(source))
    parse_xml(data, source, reader.start, reader.end, reader.text)
    return reader.graph


class _GraphMLParser:
    """Collects the nodes, the edges and their data as the elements go by."""

    def __init__(self, graph: StoredGraph) -> None:
        self.graph = graph
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.kinds: list[str] = []
        self.owners: list[dict[str, Any]] = [graph.data]
        self.directed: list[bool] = []
        self.has_graph = False
        self.key = ""
        self.value: list[str] | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.value is not None:
            return
        if tag == "data":
            self.key, self.value = self.names.get(attributes["key"], attributes["key"]), []
        elif tag == "node":
            if self.graph.nodes.get(attributes["id"]):
                raise ValueError(f'node "{attributes["id"]}" is defined twice')
            self.owners.append(dict(self.defaults["node"]))
            self.graph.nodes[attributes["id"]] = self.owners[-1]
        elif tag == "edge":
            self.owners.append(dict(self.defaults["edge"]))
            own = attributes.get("directed")
            directed = own in ("true", "1") if own else self.directed[-1:] == [True]
            arc = Arc(attributes["source"], attributes["target"], directed, self.owners[-1])
            self.graph.arcs.append(arc)
        elif tag == "key":
            self.key = self.names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
            scope = attributes.get("for", "all")
            self.kinds = [kind for kind in self.defaults if scope in (kind, "all")]
        elif tag == "default":
            self.value = []
        elif tag == "graph":
            if self.has_graph and not self.directed:
                raise ValueError("a second graph begins; put each graph in a file of its own")
            self.has_graph = True
            self.directed.append(attributes.get("edgedefault") == "directed")
        elif tag == "hyperedge":
            raise ValueError("a hyperedge has no length; use edges")

    def text(self, content: str) -> None:
        if self.value is not None:
            self.value.append(content)

    def end(self, tag: str) -> None:
        if self.value is None:
            if tag in ("node", "edge") and len(self.owners) > 1:
                self.owners.pop()
            elif tag == "graph" and self.directed:
                self.directed.pop()
        elif tag in ("data", "default"):
            owners = self.owners[-1:] if tag == "data" else [self.defaults[k] for k in self.kinds]
            for owner in owners:
                owner[self.key] = "".join(self.value).strip()
            self.value = None
