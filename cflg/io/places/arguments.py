"""Demand, sites and facilities as users name them: words, files, frames, shapes and lists."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Ints
from cflg.errors import InputError
from cflg.io.attributes import filter_edges, is_filter, only_excludes
from cflg.io.extras import require
from cflg.io.files import is_present
from cflg.io.geometry.geography import ratio
from cflg.io.geometry.shapes import LINES, POINTS, simple_parts
from cflg.io.places.headers import EDGE, ENDS, NODE, coordinate_columns, has_offsets
from cflg.io.places.joining import Side, select_by_id, several
from cflg.io.places.linear_referencing import edges_between
from cflg.io.places.locating import locate_table
from cflg.io.places.overlay import ON_LINE, ROUNDING
from cflg.io.places.pandas_indexing import is_pandas, selected_edges, selects_features
from cflg.io.places.point_files import open_places, split_layer, with_shapes
from cflg.io.places.selection import Selection, stacked, take_rows
from cflg.io.places.shapes import select_areas, select_shapes
from cflg.io.places.snapping import Snapper
from cflg.io.places.surroundings import around_places, around_rows
from cflg.io.solution import Solution
from cflg.io.text.decoding import counted, whole_number
from cflg.io.text.table import Table
from cflg.network import Network, edge_use, with_loops
from cflg.points import Facility, Points, Stretch, Stretches, locate
from cflg.problem import edges_or_points
from cflg.units import parse_metres

GONE = "closed", "dropped"
"""The roles in a facility table of the rows that are no part of its plan."""

_KEYWORDS = "nodes", "junctions"
_WITHIN = re.compile(r":within=([^:]*)", re.IGNORECASE)


class Role(NamedTuple):
    """What places are for.

    Attributes:
        name: What to call them all in messages.
        each: What to call one point.
        layers: The kinds of layer that suit, best first. Only with "Line" may they be edges.
        border: The metres within which a street along a polygon's border counts as inside.
        keeps_areas: Whether polygons stand for themselves, and never for the street beside them.
        only_new: Whether a plan stands for its new facilities, without the existing ones.
    """

    name: str
    each: str
    layers: tuple[str, ...]
    border: float = ROUNDING
    keeps_areas: bool = False
    only_new: bool = False

    @property
    def takes_edges(self) -> bool:
        return "Line" in self.layers


DEMAND = Role("demand", "demand point", ("Polygon", "Line", "Point"))
WEIGHTED_DEMAND = DEMAND._replace(border=ON_LINE)  # Census blocks are bounded by streets.
SITES = Role("sites", "site", ("Point", "Polygon", "Line"))
EXISTING = Role("existing", "existing facility", ("Point", "Polygon"))
EXCLUDE = Role("exclude", "excluded place", ("Polygon", "Line", "Point"), keeps_areas=True)
ZONES = Role("zones", "zone", ("Polygon",))
FACILITIES = Role("facilities", "facility", ("Point", "Polygon"))


def select(given: Any, role: Role, snapper: Snapper) -> list[Selection]:
    """Return what an argument stands for. A list may hold several of the things that one may be."""
    given = list(given) if isinstance(given, Iterator) else given
    if snapper.network.matrix:
        return [_on_matrix(item, role, snapper) for item in several(given)]
    if not isinstance(given, list | tuple):
        return [_one(given, role, snapper, {})]
    names, typed = snapper.node_names, isinstance(given, tuple)
    whole: list[Any] = []
    plain: list[Any] = []
    for item in given:
        is_word = isinstance(item, str) and not _is_node(item, names, role, typed)
        (whole if is_word or _is_collection(item) else plain).append(item)
    whole = _with_exclusions_joined(whole, role)
    if stretches := [item for item in plain if isinstance(item, Stretch)]:
        whole.append(stretches)
        plain = [item for item in plain if not isinstance(item, Stretch)]
    if plain or not whole:
        whole.append(plain)
    taken: dict[Any, set[str]] = {}
    return [_one(item, role, snapper, taken) for item in whole]


def _on_matrix(given: Any, role: Role, snapper: Snapper) -> Selection:
    if isinstance(given, Selection):
        return given
    side, table = Side(snapper, is_demand=role.each == DEMAND.each), as_table(given, role)
    return select_by_id(given if table is None else table, role.name, side, role.keeps_areas)


def _with_exclusions_joined(items: list[Any], role: Role) -> list[Any]:
    """Join the filters with only != that test one input, so that all they name is left out."""
    joined: list[Any] = []
    first: dict[Any, tuple[int, str]] = {}
    for item in items:
        text = os.fspath(item) if isinstance(item, str | os.PathLike) else ""
        name, suffix = split_layer(text) if text else ("", None)
        parts = [text] if suffix is None else suffix.split(":")
        tests = [part for part in parts if is_filter(part) and only_excludes(part)]
        if len(tests) != 1 or not (suffix or (role.takes_edges and _is_filter(text))):
            joined.append(item)
            continue
        key = (suffix and name, *(part for part in parts if part != tests[0]))
        if key in first:
            index, test = first[key]
            head, _, tail = joined[index].rpartition(test)
            joined[index] = f"{head}{test} and {tests[0]}{tail}"
        else:
            first[key] = len(joined), tests[0]
            joined.append(text)
    return joined


def _is_node(text: str, names: set[str], role: Role, typed: bool) -> bool:
    """Say whether text means a node. As `typed` for a command, 12 is sooner a file or an edge."""
    if text not in names:
        return not (typed or role.takes_edges or re.search("[,:]", text) or is_present(text))
    is_reserved = role.takes_edges and (text.isdecimal() or text in _KEYWORDS)
    return not (typed and (is_reserved or is_present(text)))


def _is_collection(item: Any) -> bool:
    return not isinstance(item, int | str | tuple) and (
        isinstance(item, os.PathLike | np.ndarray | Points | range)
        or hasattr(item, "facilities")
        or is_pandas(item, "DataFrame", "Series", "Index")
    )


def _is_filter(text: str) -> bool:
    return is_filter(text) and not is_present(split_layer(text)[0])


def _one(given: Any, role: Role, snapper: Snapper, taken: dict[Any, set[str]]) -> Selection:
    network = snapper.network
    if isinstance(given, str | os.PathLike):
        text = str(os.fspath(given))
        if (within := _WITHIN.search(text)) and not is_present(text):
            return _around(_WITHIN.sub("", text), within[1], role, snapper)
        if isinstance(given, os.PathLike) or _is_file(text, role, network):
            return _from_file(text, role, snapper, taken)
        return _from_word(text, role, snapper)
    if (table := as_table(given, role)) is not None:
        return _from_table(table, role, snapper)
    if role.takes_edges and selects_features(given, network):
        return Selection.of_edges(network, selected_edges(given, network, role.name))
    if role.takes_edges and isinstance(given, list) and given and isinstance(given[0], Stretch):
        return _stretches(given, role, network)
    is_named = isinstance(given, list) and any(isinstance(item, str) for item in given)
    if is_named or not role.takes_edges:
        return _exact(locate(network, given, role.each), role)
    mask, points = edges_or_points(network, given, role.name, role.each)
    if len(points):
        return _exact(points, role)
    return Selection.of_edges(network, np.flatnonzero(mask))


def _stretches(given: list[Stretch], role: Role, network: Network) -> Selection:
    """Return parts of edges, such as those that a plan leaves uncovered. Some may be points."""
    starts, ends = (
        locate(network, [Facility(s.edge, s.u, s.v, getattr(s, end)) for s in given], role.name)
        for end in ("start", "end")
    )
    if (starts.offset > ends.offset).any():
        raise InputError(f"{role.name}: a stretch must not start after its end")
    is_point, table = starts.offset == ends.offset, Table(role.name, range(len(given)), "stretch")
    found = Selection.exactly(starts, table).only(is_point)
    if is_point.all():
        return found
    share = ratio(ends.offset - starts.offset, with_loops(network)[1][starts.edge])
    extent = share * edge_use(network).extent[starts.edge]
    streets = Stretches(starts.edge, starts.offset, ends.offset, extent)[~is_point]
    return replace(found, kind="edges", streets=streets, street_rows=np.flatnonzero(~is_point))


def as_table(given: Any, role: Role) -> Table | None:
    """Return a frame, a GeoSeries, or one or more shapely geometries as a table."""
    if is_pandas(given, "DataFrame"):
        return with_shapes(Table.from_frame(given, role.name))
    if hasattr(given, "geom_type") and is_pandas(given, "Series"):
        return Table.from_frame(given.to_frame(), role.name)
    is_listed = isinstance(given, list) or (isinstance(given, np.ndarray) and given.ndim == 1)
    items = given if is_listed or isinstance(given, tuple) else ()
    if not (hasattr(given, "geom_type") or any(hasattr(item, "geom_type") for item in items)):
        return None
    geopandas, shapely = require("geopandas"), require("shapely")
    shapes = [given] if isinstance(given, shapely.Geometry) else list(given)
    if not all(shape is None or isinstance(shape, shapely.Geometry) for shape in shapes):
        raise InputError(f"{role.each}: give either GIS shapes or other places, not a mixture")
    frame = geopandas.GeoDataFrame(geometry=shapes, crs=getattr(given, "crs", None))
    return Table.from_frame(frame, role.name)


def _exact(points: Points, role: Role) -> Selection:
    # Which candidate a facility was matters only while it is checked against the same candidates.
    points = points if role is FACILITIES else replace(points, row=None)
    return Selection.exactly(points, Table(role.name, range(len(points)), "point"))


def _is_file(text: str, role: Role, network: Network) -> bool:
    if not is_present(split_layer(text)[0]) or (role.takes_edges and text in _KEYWORDS):
        return False
    return not (Path(text).is_dir() and text in network.names)


def _around(text: str, within: str, role: Role, snapper: Snapper) -> Selection:
    """Return the streets within a distance of the places that some text names."""
    if not role.takes_edges:
        raise InputError(f'{role.name}: a facility is a point, and takes no ":within={within}"')
    if not (metres := parse_metres(within, f"{role.name}: within")):
        raise InputError(f'{role.name}: within "{within}" must be more than 0')
    table = None
    if _is_file(text, role, snapper.network):
        table = open_places(text, snapper, role.layers)
    if isinstance(table, Table) and (table.shapes is not None or coordinate_columns(table)):
        table = around_rows(table, metres, snapper)
    else:
        table = around_places(_one(text, role, snapper, {}), text, metres, snapper)
    if role.keeps_areas:
        return select_areas(table, snapper, forbidding=role is EXCLUDE)
    return select_shapes(table, snapper, role.border)


def _from_word(text: str, role: Role, snapper: Snapper) -> Selection:
    network = snapper.network
    if role.takes_edges and text in _KEYWORDS:
        return _nodes(text, role, network)
    if role.takes_edges and is_filter(text):
        passed = filter_edges(text, network, snapper.note)
        return Selection.of_edges(network, np.flatnonzero(passed))
    if role.takes_edges and re.fullmatch(r"\d+(\s*,\s*\d+)*", text):
        edges = [_edge(cell.strip(), network, role.name) for cell in text.split(",")]
        return Selection.of_edges(network, np.array(edges))
    places: list[Any] = []
    for item in [text] if text in snapper.node_names else map(str.strip, text.split(",")):
        if item in snapper.node_names:
            places.append(item)
        elif pair := re.fullmatch(r"(\d{1,18}):(\d+\.?\d*|\.\d+)", item):
            places.append((int(pair[1]), float(pair[2])))
        else:
            edges_too = "no filter such as highway=primary, no list of edge numbers, "
            raise InputError(
                f'{role.name}: "{item}" is no file, {edges_too if role.takes_edges else ""}'
                f"no node of {network.source}, and no EDGE:OFFSET"
            )
    return _exact(locate(network, places, role.each), role)


def _nodes(word: str, role: Role, network: Network) -> Selection:
    ferry = edge_use(network).ferry[: network.edge_count]
    streets, ferries = (
        np.bincount(network.ends[kind].ravel(), minlength=network.node_count)
        for kind in (~ferry, ferry)
    )
    nodes = np.flatnonzero(streets >= (3 if word == "junctions" else 0))
    if not len(nodes):
        raise InputError(f"{role.name}: three streets meet nowhere in {network.source}")
    table = node_table(network, nodes, f'{role.name} "{word}"')
    afloat = (streets[nodes] == 0) & (ferries[nodes] > 0)
    found = Selection.exactly(Points.at_nodes(*with_loops(network), nodes), table).only(~afloat)
    reasons = dict.fromkeys(np.flatnonzero(afloat).tolist(), "only ferries come there")
    return replace(found, left_out=reasons)


def node_table(network: Network, nodes: Ints, source: str) -> Table:
    """Return a row for each of these nodes, with its name and attributes if it has any."""
    names = [network.names[node] for node in nodes.tolist()]
    own = {key: list(map(cells.get, names)) for key, cells in network.node_attributes.items()}
    own = own and {"node": names, **own}
    return Table(source, names, "node", list(own), [np.fromiter(c, object) for c in own.values()])


def _from_file(path: str, role: Role, snapper: Snapper, taken: dict[Any, set[str]]) -> Selection:
    """Read a file, without the rows that an earlier mention of it has `taken`."""
    content = open_places(path, snapper, role.layers)
    if not isinstance(content, Solution):
        # A plan may well have no facilities.
        if not len(content) and role.each != FACILITIES.each and content.find("role") is None:
            raise InputError(f"{path}: there are no rows, and so no places")
        name, labels = split_layer(path)[0], list(map(str, content.labels))
        key = Path(name).resolve(), content.source.removeprefix(name), content.axes
        fresh = np.flatnonzero([label not in taken.get(key, ()) for label in labels])
        taken.setdefault(key, set()).update(labels)
        if twice := len(labels) - len(fresh):
            snapper.note(name, f"counted {counted(twice, 'row')} once, though named twice")
            content = take_rows(content, fresh)
        if twice and not len(fresh):
            return Selection.exactly(Points.none(), content)
        return _from_table(content, role, snapper)
    if role.only_new:
        return Selection.of_columns(content.facilities, content.columns, path)
    existing = content.stated.get("existing", Points.none())
    points = Points.join(content.facilities, existing)
    theirs = content.stated.get("existing_columns", {})
    own = stacked([(content.columns, len(content.facilities)), (theirs, len(existing))])
    return Selection.of_columns(replace(points, row=None), own, path)


def _from_table(table: Table, role: Role, snapper: Snapper) -> Selection:
    """Return a table's streets or points. Among points, a polygon is a point too."""
    if has_offsets(table) and (column := table.find("role")) is not None:
        others = [*GONE, *["existing"] * role.only_new]
        table = take_rows(table, np.flatnonzero(~np.isin(table.texts(column), others)))
    if not role.takes_edges:
        return locate_table(table, snapper, planned=role.each == FACILITIES.each)
    is_listed = table.find(*EDGE) is not None or table.find_pair(ENDS) is not None
    if table.shapes is not None and not (is_listed and snapper.network.geography is None):
        kinds = require("shapely").get_dimensions(simple_parts(table.shapes)[0])
        points = int(np.sum(kinds == POINTS))
        if (kinds == LINES).any() or (points < len(kinds) and (not points or role.keeps_areas)):
            if points:
                snapper.note(table.source, f"ignored {counted(points, 'point')} among its shapes")
            if role.keeps_areas:
                return select_areas(table, snapper, forbidding=role is EXCLUDE)
            return select_shapes(table, snapper, role.border)
        return locate_table(table, snapper)
    has_points = table.find("offset", *NODE) is not None or coordinate_columns(table)
    if has_points or (table.header and not is_listed):
        return locate_table(table, snapper)
    return _listed_edges(table, snapper)


def _edge(cell: str, network: Network, place: str) -> int:
    edge = whole_number(cell)
    if edge is None or edge >= network.edge_count:
        raise InputError(
            f'{place}: {network.source} has no edge "{cell}"; its {network.edge_count} edges are '
            'numbered from 0. A list of nodes needs the header "node"'
        )
    return edge


def _listed_edges(table: Table, snapper: Snapper) -> Selection:
    """Return the edges that a table gives by number, or by their two ends."""
    if not len(table):
        raise InputError(f"{table.source}: it lists no edges")
    network, column, ends = snapper.network, table.find(*EDGE), table.find_pair(ENDS)
    if not table.header and len(table.columns) == 1:
        column = 0
        if {*table.texts(0)} <= snapper.node_names:
            snapper.note(table.source, 'read as edge numbers; to list nodes, put "node" above them')
    numbers = [""] * len(table) if column is None else table.texts(column)
    if column is not None and ends is None:
        edges = [_edge(cell, network, table.place(row)) for row, cell in enumerate(numbers)]
        return Selection.of_edges(network, np.array(edges), table, np.arange(len(table)))
    between, found = edges_between(network), []
    us, vs = map(table.texts, ends or (0, 1))
    for row, (number, u, v) in enumerate(zip(numbers, us, vs, strict=True)):
        edges = between.get(frozenset((u, v)), [])
        if number and (not edges or whole_number(number) in edges):
            edges = [_edge(number, network, table.place(row))]
        if not edges:
            raise InputError(
                f'{table.place(row)}: {network.source} has no edge between "{u}" and "{v}"; '
                "other kinds of list need a header, such as edge, node, edge,offset or x,y"
            )
        found += [(edge, row) for edge in edges]
    pairs = np.array(found)
    return Selection.of_edges(network, pairs[:, 0], table, pairs[:, 1])
