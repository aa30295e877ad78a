"""The graph that the methods work on, and the cuts that every reduction is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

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
    """

    node_count: int
    ends: Ints
    lengths: Floats
    demand: Mask
    sites: Mask

    @property
    def edge_count(self) -> int:
        return len(self.lengths)

    @property
    def degrees(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=self.node_count)

    def with_edges(self, ends: Ints, lengths: Floats, *, demand: bool, sites: bool) -> Graph:
        """Return the graph with more edges after its own. They may bring new nodes."""
        return Graph(
            max(self.node_count, int(ends.max(initial=-1)) + 1),
            np.concatenate([self.ends, ends]),
            np.concatenate([self.lengths, lengths]),
            np.concatenate([self.demand, np.full(len(lengths), demand)]),
            np.concatenate([self.sites, np.full(len(lengths), sites)]),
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
    """Measure the user's network in units of δ, without its site points and existing facilities."""
    ends, lengths = with_loops(problem.network)
    delta = problem.delta
    graph = Graph(
        problem.network.node_count, ends, lengths / delta, problem.demand, problem.site_edges
    )

    def lift(points: Points) -> Points:
        whole = lengths[points.edge]
        offset = np.clip(points.offset * delta, 0, whole)
        # Scaling must not move a facility off its node.
        offset[offset < delta * NOISE / 100] = 0
        return Points(points.edge, np.where(whole - offset < delta * NOISE / 100, whole, offset))

    return Reduction(graph, lift)


def keep_edges(graph: Graph, wanted: Mask) -> Reduction:
    """Drop the other edges, and the nodes that only they touch."""
    edges = np.flatnonzero(wanted)
    used = np.bincount(graph.ends[edges].ravel(), minlength=graph.node_count) > 0
    ends = (np.cumsum(used) - 1)[graph.ends[edges]]
    kept = Graph(
        int(used.sum()), ends, graph.lengths[edges], graph.demand[edges], graph.sites[edges]
    )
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
    pieces = Graph(
        graph.node_count + len(points),
        np.column_stack([tails, heads]),
        stop - start,
        graph.demand[parent],
        graph.sites[parent],
    )
    return Reduction(pieces, lambda on: Points(parent[on.edge], start[on.edge] + on.offset))


def subdivide(graph: Graph, pieces: Ints | None = None) -> Reduction:
    """Cut each edge into equal pieces: by default, the fewest that are at most δ long."""
    if pieces is None:
        pieces = np.maximum(1, np.ceil(graph.lengths - NOISE / 4)).astype(np.int64)
    edge, rank = expand(pieces - 1)
    return cut(graph, Points(edge, graph.lengths[edge] * (rank + 1) / pieces[edge]))
