"""The graph that the methods work on, and the cuts that every reduction is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from cflg.arrays import Floats, Ints, Mask, expand, starts_of
from cflg.network import with_loops
from cflg.points import Points
from cflg.problem import TOLERANCE, Problem

NOISE = TOLERANCE / 10
"""Lengths that differ by less than this share of δ are a tie, blurred by rounding."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A multigraph in units of δ, where each edge may be demand, a site, both or neither.

    A point that matters on its own, such as a lone node or a site point, is an empty loop.

    Reach spreads along a `one_way` edge only from its first end, the tail, to its head. A method
    may take offset 0 there for a place just past the tail: `reduce` sees to it that a tail which
    is a site can also be had on some other edge.
    """

    node_count: int
    ends: Ints
    lengths: Floats
    demand: Mask
    sites: Mask
    one_way: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __post_init__(self) -> None:
        if not len(self.one_way):
            object.__setattr__(self, "one_way", np.zeros(self.edge_count, dtype=bool))

    @property
    def edge_count(self) -> int:
        return len(self.lengths)

    @property
    def degrees(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=self.node_count)

    def two_way(self) -> Graph:
        """Return the graph with no one-way edges."""
        return replace(self, one_way=np.zeros_like(self.one_way))

    def derived(self, parent: Ints, node_count: int, ends: Ints, lengths: Floats) -> Graph:
        """Return a graph in which each edge is demand, a site or one-way if its parent here is."""
        kinds = self.demand[parent], self.sites[parent], self.one_way[parent]
        return Graph(node_count, ends, lengths, *kinds)

    def with_edges(self, ends: Ints, lengths: Floats, *, demand: bool, sites: bool) -> Graph:
        """Return the graph with more edges after its own. They may bring new nodes."""
        return Graph(
            max(self.node_count, int(ends.max(initial=-1)) + 1),
            np.concatenate([self.ends, ends]),
            np.concatenate([self.lengths, lengths]),
            np.concatenate([self.demand, np.full(len(lengths), demand)]),
            np.concatenate([self.sites, np.full(len(lengths), sites)]),
            np.concatenate([self.one_way, np.zeros(len(lengths), dtype=bool)]),
        )


@dataclass(frozen=True, eq=False)
class Reduction:
    """A graph that stands for another, and the way back.

    `lift` turns a cover of `graph` into a cover of the original with at most `fixed` more
    facilities.
    """

    graph: Graph
    lift: Callable[[Points], Points]
    fixed: int = 0

    def then(self, step: Callable[[Graph], Reduction]) -> Reduction:
        """Reduce the graph further."""
        after, back = step(self.graph), self.lift
        forth = after.lift
        return Reduction(after.graph, lambda points: back(forth(points)), self.fixed + after.fixed)


def scale(problem: Problem) -> Reduction:
    """Measure the user's network in units of δ, with one-way edges turned to follow the flow.

    That leaves out the points and parts of the problem, which `scaled` carries over.
    """
    ends, lengths = with_loops(problem.network)
    delta, turned = problem.delta, problem.flow < 0
    ends[turned] = ends[turned, ::-1]
    count = problem.network.node_count
    graph = Graph(
        count, ends, lengths / delta, problem.demand, problem.site_edges, problem.flow != 0
    )

    @cache
    def marks() -> Points:
        return distinct(Points.join(problem.site_marks, problem.parts.starts, problem.parts.ends))

    def lift(points: Points) -> Points:
        whole = lengths[points.edge]
        offset = np.clip(points.offset * delta, 0, whole)
        offset = np.where(turned[points.edge], whole - offset, offset)
        # Scaling must not move a facility off its node or point: a one-way edge has no way back.
        offset[offset < delta * NOISE / 100] = 0
        offset = np.where(whole - offset < delta * NOISE / 100, whole, offset)
        return _snapped(Points(points.edge, offset), marks(), delta * NOISE / 4)

    return Reduction(graph, lift)


def scaled(problem: Problem, points: Points) -> Points:
    """Return points of the user's network on the graph that `scale` makes."""
    whole = with_loops(problem.network)[1][points.edge]
    offset = np.where(problem.flow[points.edge] < 0, whole - points.offset, points.offset)
    return Points(points.edge, offset / problem.delta)


def _snapped(points: Points, marks: Points, within: float) -> Points:
    """Move each point to the nearest of the sorted marks on its edge, if that is so near."""
    if not len(marks):
        return points
    mark = marks[nearest_mark(marks, points)]
    is_near = (mark.edge == points.edge) & (abs(mark.offset - points.offset) <= within)
    return Points(points.edge, np.where(is_near, mark.offset, points.offset))


def nearest_mark(marks: Points, points: Points) -> Ints:
    """Return which of the sorted marks is nearest to each point on its edge, if that has any."""
    after = np.searchsorted(marks.keys, points.keys)
    pair = np.stack([after - 1, after]).clip(0, len(marks) - 1)
    away, is_own = abs(marks.offset[pair] - points.offset), marks.edge[pair] == points.edge
    is_first = np.where(is_own[0] == is_own[1], away[0] < away[1], is_own[0])
    return np.where(is_first, pair[0], pair[1])


def distinct(points: Points) -> Points:
    """Return each point once, in order."""
    rough = points.edge + points.offset / (2 * points.offset.max(initial=0) or 1)
    keys = np.sort(points.keys[np.argsort(rough)], kind="stable")  # That is quick on a near order.
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return Points.from_keys(keys)


def keep_edges(graph: Graph, wanted: Mask) -> Reduction:
    """Drop the other edges, and the nodes that only they touch."""
    edges = np.flatnonzero(wanted)
    used = np.bincount(graph.ends[edges].ravel(), minlength=graph.node_count) > 0
    ends = (np.cumsum(used) - 1)[graph.ends[edges]]
    kept = graph.derived(edges, int(used.sum()), ends, graph.lengths[edges])
    return Reduction(kept, lambda points: Points(edges[points.edge], points.offset))


def cut(graph: Graph, points: Points) -> Reduction:
    """Put a new node at each point. They must be sorted; point i becomes node `node_count + i`.

    The pieces of an edge stay together and in order.
    """
    counts = np.bincount(points.edge, minlength=graph.edge_count)
    parent = np.repeat(np.arange(graph.edge_count), counts + 1)
    bounds = starts_of(counts)
    nodes = graph.node_count + np.arange(len(points))
    start = np.insert(points.offset, bounds[:-1], 0.0)
    stop = np.insert(points.offset, bounds[1:], graph.lengths)
    tails = np.insert(nodes, bounds[:-1], graph.ends[:, 0])
    heads = np.insert(nodes, bounds[1:], graph.ends[:, 1])
    ends = np.column_stack([tails, heads])
    pieces = graph.derived(parent, graph.node_count + len(points), ends, stop - start)
    return Reduction(pieces, lambda on: Points(parent[on.edge], start[on.edge] + on.offset))


def subdivide(graph: Graph, pieces: Ints | None = None) -> Reduction:
    """Cut each edge into equal pieces: by default, the fewest that are at most δ long."""
    if pieces is None:
        pieces = np.maximum(1, np.ceil(graph.lengths - NOISE / 4)).astype(np.int64)
    edge, rank = expand(pieces - 1)
    return cut(graph, Points(edge, graph.lengths[edge] * (rank + 1) / pieces[edge]))
