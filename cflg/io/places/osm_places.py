"""The places in an OpenStreetMap extract: tagged nodes, ways and multipolygons."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cflg.errors import InputError
from cflg.io.attributes import Note, filter_rows, filtered_names
from cflg.io.extras import require
from cflg.io.formats.overpass import refuse_unfinished
from cflg.io.formats.pbf import pbf_elements, reading_pbf
from cflg.io.geometry.crs import LON_LAT
from cflg.io.sniff import Input
from cflg.io.text.markup import parse_xml
from cflg.io.text.table import Table

_MOST_TAGS = 100
"""Only the commonest tags become columns, since a city's buildings have a thousand rare ones."""

_LINEAR = {"highway", "railway", "waterway", "barrier"}
_AREAL = {"amenity", "building", "landuse", "leisure"}
"""A closed way with a linear tag and no areal one is a ring, unless it has area=yes."""


class _Element(NamedTuple):
    """A tagged node, way or relation. A relation's `members` are its ways."""

    kind: str
    id: int
    tags: dict[str, str]
    members: list[int]


@dataclass
class _Contents:
    """The elements that may be wanted, and the nodes and ways that give them their shapes."""

    elements: dict[tuple[str, int], _Element] = field(default_factory=dict)
    nodes: dict[int, tuple[float, float]] = field(default_factory=dict)
    ways: dict[int, list[int]] = field(default_factory=dict)
    centres: dict[tuple[str, int], tuple[float, float]] = field(default_factory=dict)

    def add(self, element: _Element, keys: Collection[str]) -> None:
        """Keep an element that has one of the tags, in place of any earlier version."""
        self.elements.pop((element.kind, element.id), None)
        is_area = element.tags.get("type") in ("multipolygon", "boundary")
        is_shape = element.kind != "relation" or is_area
        if is_shape and element.tags and (not keys or not element.tags.keys().isdisjoint(keys)):
            self.elements[element.kind, element.id] = element


def osm_places(file: Input, wanted: str | None, note: Note) -> Table:
    """Return the elements that have a tag which the filter tests, and that pass it."""
    typed = filtered_names(wanted) if wanted else []
    names = list(dict.fromkeys(map(str.lower, typed)))
    contents = (_read_pbf if file.format.endswith("PBF") else _read_xml)(file, {*names, *typed})
    elements = list(contents.elements.values())
    if wanted is None and any(e.kind == "way" and "highway" in e.tags for e in elements):
        raise InputError(
            f"{file.source}: say which of its places you mean, as in "
            f"{file.source}:amenity=fire_station"
        )
    if wanted is not None:
        folded = [{key.lower(): value for key, value in e.tags.items()} for e in elements]
        tested = {name: [tags.get(name) for tags in folded] for name in names}
        if not elements:
            raise InputError(f"{file.source}: nothing in it has the tag {' or '.join(names)}")
        passed = filter_rows(wanted, tested, file.source, "element", note)
        elements = [elements[index] for index in np.flatnonzero(passed)]
    uses = Counter(key for e in elements for key in e.tags)
    header = [key for key, _ in uses.most_common(_MOST_TAGS)]
    labels = [f"{e.kind}/{e.id}" for e in elements]
    columns = [labels, *([e.tags.get(key) for e in elements] for key in header)]
    return Table(
        file.source,
        labels,
        "element",
        ["osm_id", *header],
        [np.array(cells, dtype=object) for cells in columns],
        np.array([_shape(e, contents) for e in elements], dtype=object),
        LON_LAT,
    )


def _shape(element: _Element, contents: _Contents) -> Any:
    """Return an element's geometry, or None if the extract lacks its nodes."""
    shapely, nodes = require("shapely"), contents.nodes
    if element.kind == "node":
        return shapely.Point(nodes[element.id]) if element.id in nodes else None
    if centre := contents.centres.get((element.kind, element.id)):
        return shapely.Point(centre)
    ways = element.members if element.kind == "relation" else [element.id]
    paths = [[nodes[n] for n in contents.ways.get(way, ()) if n in nodes] for way in ways]
    lines = shapely.MultiLineString([path for path in paths if len(path) > 1])
    if element.kind == "way":
        members, tags = contents.ways[element.id], element.tags
        is_area = _LINEAR.isdisjoint(tags) or not _AREAL.isdisjoint(tags)
        if tags.get("area", "yes" if is_area else "no") == "no" or members[:1] != members[-1:]:
            return None if lines.is_empty else lines
    area = shapely.build_area(shapely.node(lines))
    # The border of an extract may cut a ring open.
    area = shapely.convex_hull(lines) if area.is_empty else area
    return area if area.area else None


def _read_xml(file: Input, keys: Collection[str]) -> _Contents:
    contents, current = _Contents(), _Element("", 0, {}, [])
    is_deleted, latest = False, ""

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal current, is_deleted, latest
        latest = tag
        if tag in ("node", "way", "relation"):
            current = _Element(tag, int(values["id"]), {}, [])
            is_deleted = values.get("action") == "delete" or values.get("visible") == "false"
            if "lon" in values:
                contents.nodes[current.id] = float(values["lon"]), float(values["lat"])
        elif tag == "tag" and not is_deleted:
            current.tags[values["k"]] = values["v"]
        elif tag == "center":  # Overpass can give this in place of a shape.
            contents.centres[current.kind, current.id] = float(values["lon"]), float(values["lat"])
        elif tag == "nd" and "ref" in values:
            current.members.append(int(values["ref"]))
            if "lon" in values:
                contents.nodes[current.members[-1]] = float(values["lon"]), float(values["lat"])
        elif tag == "member" and values["type"] == "way":
            current.members.append(int(values["ref"]))

    def end(tag: str) -> None:
        nonlocal current
        if tag == "way":
            contents.ways[current.id] = current.members
        if tag in ("node", "way", "relation"):
            contents.add(current, keys)
            current = _Element("", 0, {}, [])  # An area or a changeset may follow, with tags.

    def text(words: str) -> None:
        if latest == "remark":
            refuse_unfinished(words, file.source)

    parse_xml(file.data, file.source, start, end, text)
    return contents


def _read_pbf(file: Input, keys: Collection[str]) -> _Contents:
    """Read the wanted elements, then their ways, and then the nodes of those."""
    osmium, contents = require("osmium"), _Contents()

    def numbered(kind: Any, ids: set[int]) -> Any:
        if not ids:
            return ()
        if min(ids) < 0:  # osmium's filter takes no negative identifiers.
            return (item for item in pbf_elements(file, kind) if item.id in ids)
        return pbf_elements(file, kind).with_filter(osmium.filter.IdFilter(ids))

    with reading_pbf(file):
        osm, kinds = osmium.osm, {"n": "node", "w": "way", "r": "relation"}
        tagged = osmium.filter.KeyFilter(*keys) if keys else osmium.filter.EmptyTagFilter()
        for item in pbf_elements(file, osm.NODE | osm.WAY | osm.RELATION).with_filter(tagged):
            members = [m.ref for m in item.members if m.type == "w"] if item.is_relation() else []
            contents.add(_Element(kinds[item.type_str()], item.id, dict(item.tags), members), keys)
        elements = contents.elements.values()
        ways = {e.id for e in elements if e.kind == "way"}.union(*(e.members for e in elements))
        contents.ways = {way.id: [n.ref for n in way.nodes] for way in numbered(osm.WAY, ways)}
        nodes = {e.id for e in elements if e.kind == "node"}.union(*contents.ways.values())
        for node in numbered(osm.NODE, nodes):
            if node.location.valid():
                contents.nodes[node.id] = node.lon, node.lat
    return contents
