"""The nodes and ways of an OpenStreetMap extract, as XML, PBF or Overpass JSON."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.io.extras import require
from cflg.io.formats.overpass import each_element, place_of, refuse_unfinished
from cflg.io.formats.pbf import pbf_elements, reading_pbf
from cflg.io.sniff import Input
from cflg.io.text.limits import check_rows, check_values
from cflg.io.text.markup import parse_xml


class Way(NamedTuple):
    """A way, or a piece of one that an extract's border cut."""

    id: int
    version: int
    nodes: array[int]
    tags: dict[str, str]


@dataclass
class Extract:
    """The nodes of a file, and those of its ways that are `wanted`.

    With `versioned`, only an element's last version counts, and ways may share an identifier.
    """

    source: str
    wanted: Callable[[dict[str, str]], bool]
    versioned: bool
    node_ids: array[int] = field(default_factory=lambda: array("q"))
    node_versions: array[int] = field(default_factory=lambda: array("q"))
    coordinates: array[float] = field(default_factory=lambda: array("d"))
    barriers: dict[int, tuple[int, dict[str, str]]] = field(default_factory=dict)
    ways: list[Way] = field(default_factory=list)
    others: array[int] = field(default_factory=lambda: array("q"))
    passed_over: int = 0
    vertices: int = 0

    def add_node(self, node: int, lon: float, lat: float, version: int = 0) -> None:
        """Add a node. One that is deleted has NaN for its coordinates."""
        self.node_ids.append(node)
        self.node_versions.append(version)
        self.coordinates.extend((lon, lat))

    def tag_node(self, node: int, tags: dict[str, str], version: int = 0) -> None:
        """Keep the tags of a node that is a barrier."""
        if "barrier" in tags and version >= self.barriers.get(node, (0,))[0]:
            self.barriers[node] = version, tags
            check_rows(len(self.barriers), self.source, "barriers")

    def add_way(self, way: int, nodes: array[int], tags: dict[str, str], version: int = 0) -> bool:
        """Add a way if it is wanted, and say whether it is. One that is deleted has no tags."""
        if wanted := self.wanted(tags):
            self.ways.append(Way(way, version, nodes, tags))
            self.vertices += len(nodes)
            check_rows(len(self.ways), self.source, "ways")
            check_values(self.vertices, self.source)
        else:
            self.others.extend((way, version))
            self.passed_over += "highway" in tags
        return wanted

    def current_ways(self) -> list[Way]:
        """Return the wanted ways that no later version replaces."""
        if not self.versioned:
            return list({way.id: way for way in self.ways}.values())
        own = np.array([way[:2] for way in self.ways], dtype=np.int64).reshape(-1, 2)
        ids, versions = np.concatenate([own, np.reshape(self.others, (-1, 2))]).T
        return [way for way, last in zip(self.ways, _is_last(ids, versions), strict=False) if last]

    def current_nodes(self) -> tuple[Ints, Floats, dict[int, dict[str, str]]]:
        """Return the nodes' identifiers in order, their coordinates, and the barriers' tags."""
        ids, versions = np.asarray(self.node_ids), np.asarray(self.node_versions)
        xy = np.reshape(self.coordinates, (-1, 2))
        last = _is_last(ids, versions) if self.versioned else np.ones(len(ids), dtype=bool)
        rows = np.flatnonzero(last & ~np.isnan(xy[:, 0]))
        known, first = np.unique(ids[rows], return_index=True)
        rows = rows[first]
        at = rows[np.isin(known, list(self.barriers))]
        barriers = {
            node: self.barriers[node][1]
            for node, version in zip(ids[at].tolist(), versions[at].tolist(), strict=True)
            if self.barriers[node][0] >= version
        }
        return known, xy[rows], barriers


def _is_last(ids: Ints, versions: Ints) -> Mask:
    """Say which elements have the highest version of their identifier."""
    if (np.diff(ids) > 0).all():
        return np.ones(len(ids), dtype=bool)
    distinct, own = np.unique(ids, return_inverse=True)
    highest = np.zeros(len(distinct), dtype=np.int64)
    np.maximum.at(highest, own, versions)
    return versions >= highest[own]


def read_extract(file: Input, extract: Extract, keys: list[str], edition: int) -> None:
    """Fill an extract from a file. Each way that is wanted has one of the `keys`."""
    if file.format == "Overpass JSON":
        _read_json(file, extract)
    elif file.format.endswith("XML"):
        _read_xml(file, extract)
    else:
        with reading_pbf(file):
            _read_pbf(file, extract, keys, edition)


def _read_json(file: Input, extract: Extract) -> None:
    """Read an answer of Overpass. After `out geom`, the ways carry their nodes' places."""
    unnamed: dict[tuple[float, float], int] = {}

    def take(element: dict[str, Any]) -> None:
        tags = {key: str(value) for key, value in element.get("tags", {}).items()}
        if element["type"] == "node" and "lon" in element:
            extract.add_node(int(element["id"]), *place_of(element))
            extract.tag_node(int(element["id"]), tags)
        elif element["type"] == "way":
            places = [vertex and place_of(vertex) for vertex in element.get("geometry", ())]
            # After `out tags geom` the nodes have no numbers, so equal places stand for one node.
            nodes = list(map(int, element.get("nodes", ()))) or [
                unnamed.setdefault(place, -len(unnamed) - 1) for place in places
            ]
            for node, place in zip(nodes, places, strict=False):
                if place:
                    extract.add_node(node, *place)
            if nodes:
                way, members = int(element["id"]), array("q", nodes)
                extract.add_way(way, members, tags, int(element.get("version", 0)))

    each_element(file, take)


def _read_xml(file: Input, extract: Extract) -> None:
    element, number, version = "", 0, 0
    nodes, tags, remark = array("q"), dict[str, str](), list[str]()

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal element, number, version, nodes, tags
        if tag in ("node", "way"):
            number, version = int(values["id"]), int(values.get("version", 0))
            if values.get("action") == "delete" or values.get("visible") == "false":
                if extract.versioned and tag == "way":
                    extract.add_way(number, array("q"), {}, version + 1)
                elif extract.versioned:
                    extract.add_node(number, np.nan, np.nan, version + 1)
                return
            element, tags = tag, {}
            if tag == "node":
                extract.add_node(number, float(values["lon"]), float(values["lat"]), version)
            else:
                nodes = array("q")
        elif tag == "nd" and element == "way":
            nodes.append(int(values["ref"]))
            if "lon" in values:  # Overpass can put the coordinates in the way itself.
                extract.add_node(nodes[-1], float(values["lon"]), float(values["lat"]))
        elif tag == "tag" and element:
            tags[values["k"]] = values["v"]
        elif tag == "remark":
            element = tag

    def end(tag: str) -> None:
        nonlocal element
        if tag == element:
            if tag == "way":
                extract.add_way(number, nodes, tags, version)
            elif tag == "node" and tags:
                extract.tag_node(number, tags, version)
            element = ""

    def text(content: str) -> None:
        if element == "remark":
            remark.append(content)

    has_remark = extract.versioned and b"remark" in file.data[-4096:].replace(b"\0", b"")
    parse_xml(file.data, file.source, start, end, text if has_remark else None, streamed=True)
    refuse_unfinished("".join(remark), file.source)


def _read_pbf(file: Input, extract: Extract, keys: list[str], edition: int) -> None:
    osmium = require("osmium")
    buffer = osmium.io.FileBuffer(file.data, "pbf")
    # Two passes, since a file may hold its ways before their nodes.
    places = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    places.ignore_errors()
    with osmium.io.Reader(buffer, osmium.osm.NODE) as reader:
        if extract.versioned and reader.header().has_multiple_object_versions:
            _read_history(pbf_elements(file, osmium.osm.NODE | osmium.osm.WAY), extract)
            return
        osmium.apply(reader, places)
    for way in pbf_elements(file, osmium.osm.WAY, *keys).with_filter(places):
        if extract.add_way(way.id, _members(way), dict(way.tags), way.version):
            _add_places(way, extract)
    if edition >= 2:
        _find_unindexed(osmium, file, extract, keys)
    if edition >= 3:
        for node in pbf_elements(file, osmium.osm.NODE, "barrier"):
            extract.tag_node(node.id, dict(node.tags), node.version)


def _read_history(elements: Any, extract: Extract) -> None:
    """Look at every element, since a filter would hide the version that deletes one."""
    for element in elements:
        tags = dict(element.tags) if element.visible else {}
        if element.is_way():
            extract.add_way(element.id, _members(element), tags, element.version)
        else:
            is_there = element.visible and element.location.valid()
            lon, lat = (element.lon, element.lat) if is_there else (np.nan, np.nan)
            extract.add_node(element.id, lon, lat, element.version)
            extract.tag_node(element.id, tags, element.version)
            check_values(len(extract.node_ids), extract.source)


def _members(way: Any) -> array[int]:
    return array("q", (node.ref for node in way.nodes))


def _add_places(way: Any, extract: Extract) -> None:
    for node in way.nodes:
        if node.location.valid():
            extract.add_node(node.ref, node.lon, node.lat)


def _find_unindexed(osmium: Any, file: Input, extract: Extract, keys: list[str]) -> None:
    """Add the nodes that osmium's index misses: those stored in ways, or with negative ids."""
    named = np.frombuffer(b"".join(way.nodes for way in extract.ways), dtype=np.int64)
    missing = set(named[~np.isin(named, extract.node_ids)].tolist())
    if not missing:
        return
    lacking = {way.id for way in extract.ways if not missing.isdisjoint(way.nodes)}
    for way in pbf_elements(file, osmium.osm.WAY, *keys):
        if way.id in lacking:
            _add_places(way, extract)
    if min(missing) < 0:
        for node in pbf_elements(file, osmium.osm.NODE):
            if node.id in missing and node.location.valid():
                extract.add_node(node.id, node.lon, node.lat)
