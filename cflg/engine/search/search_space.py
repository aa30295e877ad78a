"""A graph as the search sees it, with one-way edges made to look like the others.

A facility on a one-way edge covers the rest of that edge and never reaches its tail. So the edge
gets a *stand-in*, a node with no edges. As a host, the edge runs from the stand-in to its head. As
demand, it runs from its tail to the stand-in, where a facility's residual is the length after it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Indices, Ints, Mask
from cflg.engine.balls import Balls
from cflg.prepare.graph import NOISE, Graph
from cflg.prepare.paths import IN, Adjacency

UNREACHED = -1e-3
"""The residual of a node that no facility reaches. Any number below 0 would be true."""


class Links(NamedTuple):
    """The ends of all edges, and the arcs of some, laid out as in `Adjacency`."""

    ends: Indices
    starts: Indices
    arc_edge: Indices
    arc_node: Indices

    @classmethod
    def of(cls, graph: Graph, ends: Ints, wanted: Mask) -> Links:
        edges = np.flatnonzero(wanted)
        on = wanted[edges]
        arcs = Adjacency.of(Graph(graph.node_count, ends[edges], graph.lengths[edges], on, on))
        fields = ends, arcs.starts, edges[arcs.arc_edge], arcs.arc_node
        return cls(*(field.astype(np.uint32) for field in fields))


class SearchSpace(NamedTuple):
    """A graph with its balls. A search counts its work in `outward.work`."""

    graph: Adjacency
    needs: Links
    hosts: Links
    outward: Balls  # what a facility reaches
    inward: Balls  # from where a gap is reached
    reach: Floats  # by node: the residual there of a facility that stands on it
    floor: Floats  # by node: its residual with no facility

    @classmethod
    def of(cls, graph: Graph, pairs: int, floor: Floats | None = None) -> SearchSpace:
        """Lay out a graph with no edge longer than δ, and pools of about so many `pairs` of nodes.

        `floor` has the residuals of facilities that stay put, at the nodes and then the stand-ins.
        """
        one_way, radius = np.flatnonzero(graph.one_way), 1 + NOISE
        reach = np.append(np.ones(graph.node_count), graph.lengths[one_way])
        if floor is None:
            floor = np.append(np.full(graph.node_count, UNREACHED), np.zeros(len(one_way)))
        needs, hosts = graph.ends.copy(), graph.ends.copy()
        needs[one_way, 1] = hosts[one_way, 0] = graph.node_count + np.arange(len(one_way))
        graph = replace(graph, node_count=graph.node_count + len(one_way))
        adjacency = Adjacency.of(graph)
        inward = outward = Balls.of(adjacency, radius, pairs // (2 if len(one_way) else 1))
        if len(one_way):
            inward = Balls.of(adjacency, radius, pairs // 2, IN)._replace(work=outward.work)
        as_needs = as_hosts = Links.of(graph, needs, graph.demand)
        if len(one_way) or not np.array_equal(graph.demand, graph.sites):
            as_hosts = Links.of(graph, hosts, graph.sites)
        return cls(adjacency, as_needs, as_hosts, outward, inward, reach, floor)

    @property
    def footprint(self) -> int:
        """The memory of a search that has every ball, in pairs, judged by the balls at hand."""
        balls, pools = self.outward, 1 if self.inward is self.outward else 2
        mean = balls.used[0] / max(1, np.count_nonzero(balls.start >= 0))
        return int(pools * mean * len(balls.start)) + 30 * len(self.graph.lengths)
