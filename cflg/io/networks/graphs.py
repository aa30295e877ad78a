"""Networks from graphs with attributes, whose two-way streets may be stored as two arcs."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError, log, option
from cflg.io.attributes import find_attribute, is_missing
from cflg.io.geometry.crs import LON_LAT, refuse_geocentric
from cflg.io.geometry.geography import Geography
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.twins import Draft, Twins, pair_arcs, same_length
from cflg.io.networks.ways import CREDIT
from cflg.io.text.decoding import some
from cflg.network import Network, checked_length
from cflg.units import SECONDS

_LENGTHS = ("length", "distance", "weight")

Curve = list[tuple[float, float]]


class Arc(NamedTuple):
    """An edge as the input stores it."""

    u: Any
    v: Any
    directed: bool
    data: dict[str, Any]


@dataclass
class StoredGraph:
    """A graph as the input stores it, with the data of its nodes, its arcs and itself."""

    source: str
    nodes: dict[Any, dict[str, Any]] = field(default_factory=dict)
    arcs: list[Arc] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)


def draft_from_graph(graph: StoredGraph, reading: Reading) -> Draft:
    """Make a network of the arcs, and find the pairs of them that are one street."""
    length, crs = reading.length, reading.crs
    for arc in graph.arcs:
        graph.nodes.setdefault(arc.u, {})
        graph.nodes.setdefault(arc.v, {})
    names = list(dict.fromkeys(str(name) for arc in graph.arcs for name in arc.data))
    usual = next((name for word in _LENGTHS for name in names if name.lower() == word), None)
    chosen = usual if length is None else find_attribute(names, length, graph.source)
    places, system = _node_places(graph, crs or graph.data.get("crs") or None)
    curves = [_curve(graph, index, places) for index in range(len(graph.arcs))] if places else None
    if chosen is not None:
        lengths = _lengths(graph, chosen)
    elif curves and system is not None:
        drawing = Geography.of(curves, system, graph.source)
        if not reading.is_first_edition:
            refuse_geocentric(drawing.crs, graph.source)
        lengths = drawing.lengths
    elif graph.arcs:
        choice = f"choose one of {some(names, 30)} with {option('length')}"
        remedy = choice if names else "give them one"
        raise InputError(f"{graph.source}: the edges have no length, distance or weight; {remedy}")
    else:
        lengths = np.zeros(0)
    # Travel times may differ by direction, so a street is recognised by its length if it has one.
    measure = lengths
    if chosen != usual == "length" and all(usual in arc.data for arc in graph.arcs):
        measure = _lengths(graph, "length")
    elif reading.unit in SECONDS and not reading.is_first_edition:
        measure = np.zeros(len(lengths))
    arcs, geography = graph.arcs, None
    position = {name: index for index, name in enumerate(graph.nodes)}
    if curves:
        linked = {end for arc in arcs for end in (arc.u, arc.v)}
        lone = [[places[name]] * 2 for name in graph.nodes if name not in linked]
        geography = Geography.of(curves + lone, system, graph.source)
    from_osmnx = "osmid" in names or "osmnx" in str(graph.data.get("created_with")).lower()
    one_way = np.array([arc.directed for arc in arcs], dtype=np.int8)
    network = Network(
        list(graph.nodes),
        np.array([(position[arc.u], position[arc.v]) for arc in arcs]),
        lengths,
        unit="m" if arcs and (chosen is None or (chosen == "length" and from_osmnx)) else None,
        attributes={
            name: [arc.data.get(name) for arc in arcs] for name in names if name != "geometry"
        },
        geography=geography,
        source=graph.source,
        one_way=one_way if one_way.any() else None,
        credit=CREDIT if from_osmnx else None,
    )
    return Draft(network, _twins(graph, measure, curves))


def _place(graph: StoredGraph, index: int) -> str:
    arc = graph.arcs[index]
    return f"{graph.source}, edge {index} ({arc.u} to {arc.v})"


def _lengths(graph: StoredGraph, name: str) -> Floats:
    values = (arc.data.get(name) for arc in graph.arcs)
    return np.array([checked_length(value, _place(graph, i)) for i, value in enumerate(values)])


def _node_places(graph: StoredGraph, system: Any) -> tuple[dict[Any, tuple[float, float]], Any]:
    """Return the nodes' coordinates and their system, if every node has some."""
    for x, y in (("x", "y"), ("lon", "lat"), ("longitude", "latitude")):
        having = [data for data in graph.nodes.values() if x in data and y in data]
        if not having:
            continue
        try:
            places = {name: (float(data[x]), float(data[y])) for name, data in graph.nodes.items()}
            if np.isfinite(list(places.values())).all():
                return places, system if x == "x" else LON_LAT
        except (KeyError, TypeError, ValueError):
            pass
        log.warning(
            "%s: not every node has a number for %s and %s; both are ignored", graph.source, x, y
        )
    return {}, None


def _curve(graph: StoredGraph, index: int, places: dict[Any, tuple[float, float]]) -> Curve:
    """Return an arc's curve from `u` to `v`. An undirected graph may store it either way."""
    arc = graph.arcs[index]
    start, end, shape = places[arc.u], places[arc.v], arc.data.get("geometry", "")
    if is_missing(shape) or shape in ("", "LINESTRING EMPTY"):
        return [start, end]
    try:
        if isinstance(shape, str):
            listed = re.fullmatch(r"LINESTRING[ ZM]*\((.*)\)", shape, re.IGNORECASE | re.DOTALL)
            vertices = [vertex.split() for vertex in listed[1].split(",")] if listed else [[]]
        else:
            vertices = list(shape.coords)
        curve = [(float(x), float(y)) for x, y, *_ in vertices]
    except (AttributeError, NotImplementedError, ValueError):
        raise InputError(f'{_place(graph, index)}: geometry "{shape!s:.60}" is no line') from None
    if len(curve) < 2:
        return [start, end]
    return curve[::-1] if math.dist(curve[0], start) > math.dist(curve[-1], start) else curve


def _twins(graph: StoredGraph, lengths: Floats, curves: list[Curve] | None) -> Twins:
    """Find each arc that is the way back along an earlier one."""

    def one_way(index: int) -> bool:
        arc = graph.arcs[index]
        return str(arc.data.get("oneway", arc.u == arc.v)).lower() in ("true", "yes", "1")

    def same_street(first: int, second: int) -> bool:
        if curves and max(len(curves[first]), len(curves[second])) > 2:
            there, back = np.array(curves[first]), np.array(curves[second][::-1])
            slack = 1e-4 * np.ptp(there, axis=0).max()
            return there.shape == back.shape and bool(np.abs(there - back).max() <= slack)
        return not (one_way(first) or one_way(second)) and same_length(*lengths[[first, second]])

    arcs = ((index, arc.u, arc.v) for index, arc in enumerate(graph.arcs) if arc.directed)
    return pair_arcs(arcs, same_street)
