"""Demand, sites and existing facilities as the command line names them: a file, filter or list."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from typing import Any

import numpy as np

from cflg.arrays import Ints, Mask
from cflg.errors import InputError
from cflg.io.attributes import filter_edges
from cflg.io.extras import require
from cflg.io.files import is_present, plain_text
from cflg.io.geometry.geography import geography_of
from cflg.io.geometry.nearest import in_network_system
from cflg.io.geometry.shapes import LINES, POINTS, crs_of, simple_parts
from cflg.io.places.point_files import (
    EDGE_COLUMNS,
    END_COLUMNS,
    as_solution,
    find_pair,
    has_points,
    read_facilities,
    read_places,
    split_layer,
)
from cflg.io.solution import Solution
from cflg.io.text.decoding import whole_number
from cflg.io.text.delimited import Table
from cflg.network import Network
from cflg.points import Points, locate

log = logging.getLogger("cflg")

_ON_LINE = 1.0
"""The metres within which an edge counts as lying on a line of another file."""


def load_demand(text: str, network: Network) -> Ints | Mask:
    """Return the edges that `--demand` names."""
    edges = _edges_or_points(text, network, "--demand")
    if isinstance(edges, Points):
        raise InputError(f"{text}: this holds points, but demand is made of whole edges")
    return edges


def load_sites(text: str, network: Network) -> Ints | Mask | Points | str:
    """Return the edges or points that `--sites` names."""
    return text if text == "nodes" else _edges_or_points(text, network, "--sites")


def load_existing(text: str, network: Network) -> Points:
    """Return the facilities of a file, or of a list of nodes and EDGE:OFFSET pairs."""
    if is_present(split_layer(text)[0]):
        return _all_facilities(read_facilities(text, network))
    names = set(map(str, network.names))
    places: list[Any] = []
    for item in [text] if text in names else map(str.strip, text.split(",")):
        if item in names:
            places.append(item)
        elif pair := re.fullmatch(r"(\d{1,18}):(\d+\.?\d*|\.\d+)", item):
            places.append((int(pair[1]), float(pair[2])))
        else:
            raise InputError(
                f'--existing: "{item}" is no file, no node of {network.source}, and no EDGE:OFFSET'
            )
    return locate(network, places, "existing facility")


def _all_facilities(solution: Solution) -> Points:
    return Points.join(solution.facilities, solution.arguments.get("existing", Points.none()))


def _edges_or_points(text: str, network: Network, option: str) -> Ints | Mask | Points:
    if not is_present(split_layer(text)[0]):
        if "=" in text:
            return filter_edges(network, text)
        if re.fullmatch(r"\d+(\s*,\s*\d+)*", text):
            return np.array([_edge(cell.strip(), network, option) for cell in text.split(",")])
        raise InputError(
            f'{option}: "{text}" is no file, no filter such as highway=primary,secondary, '
            "and no list of edge numbers"
        )
    kinds = ("Point", "Polygon", "Line") if option == "--sites" else ("Polygon", "Line")
    content = read_places(text, network, kinds)
    if isinstance(content, Table):
        if not has_points(content):
            return _listed_edges(content, network, option)
    elif not isinstance(content, Solution):
        parts = simple_parts(content.geometry.to_numpy())[0]
        if (require("shapely").get_dimensions(parts) > POINTS).any():
            return _overlaid_edges(parts, crs_of(content), network, text)
    return _all_facilities(as_solution(content, network, text))


def _edge(cell: str, network: Network, place: str) -> int:
    edge = whole_number(cell)
    if edge is None or edge >= network.edge_count:
        raise InputError(
            f'{place}: {network.source} has no edge "{cell}"; its {network.edge_count} edges are '
            'numbered from 0. A list of nodes needs the header "node"'
        )
    return edge


def _listed_edges(table: Table, network: Network, option: str) -> Ints:
    """Return the edges that a table gives by number, or by their two ends."""
    if not table.rows:
        raise InputError(f"{table.source}: the file lists no edges")
    column, ends = table.find(*EDGE_COLUMNS), find_pair(table, END_COLUMNS)
    if table.header is None and all(len(row) == 1 for row in table.rows):
        column = 0
        if option == "--sites" and {*table.column(0)} <= set(map(str, network.names)):
            log.warning(
                '%s was read as edge numbers; if it lists nodes, put the line "node" above them',
                table.source,
            )
    if column is not None:
        cells = enumerate(table.column(column))
        return np.array([_edge(cell, network, table.place(row)) for row, cell in cells])
    between = defaultdict(list)
    for edge, pair in enumerate(network.ends.tolist()):
        between[frozenset(str(network.names[end]) for end in pair)].append(edge)
    edges = []
    for row, (u, v) in enumerate(zip(*map(table.column, ends or (0, 1)), strict=True)):
        if (key := frozenset(map(plain_text, (u, v)))) not in between:
            raise InputError(
                f'{table.place(row)}: {network.source} has no edge between "{u}" and "{v}"; '
                "other kinds of list need a header, such as edge, node, edge,offset or x,y"
            )
        edges += between[key]
    return np.array(edges)


def _overlaid_edges(parts: Any, crs: Any, network: Network, source: str) -> Mask:
    """Say which edges lie along the lines, or have their middle in the polygons."""
    shapely, geography = require("shapely"), geography_of(network, f"{source}: choosing edges")
    shapes = shapely.transform(
        parts, lambda xy: geography.flat(in_network_system(xy, crs, network, source))
    )
    is_line = shapely.get_dimensions(shapes) == LINES
    lines, areas = shapely.STRtree(shapes[is_line]), shapely.STRtree(shapes[~is_line])
    edges = np.arange(network.edge_count)
    metres = geography.lengths[edges]
    slack = np.minimum(_ON_LINE if geography.crs else 1e-3 * metres, 0.1 * metres)

    def at(share: float) -> Any:
        xy = geography.positions(edges, np.full(len(edges), share))
        return shapely.points(geography.flat(xy))

    along = np.ones(len(edges), dtype=bool)
    for share in (0.2, 0.5, 0.8):
        along &= np.isin(edges, lines.query(at(share), "dwithin", slack)[0])
    chosen = along | np.isin(edges, areas.query(at(0.5), "intersects")[0])
    if not chosen.any():
        raise InputError(f"{source}: no edge of {network.source} lies on its lines or in its areas")
    return chosen
