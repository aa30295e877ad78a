"""A graph as the search sees it, with one-way edges made to look like the others.

A facility on a one-way edge covers the rest of that edge and never reaches its tail. So the edge
gets a *stand-in*, a node with no edges. As a host, the edge runs from the stand-in to its head. As
demand, it runs from its tail to the stand-in, where a facility's residual is the length after it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.engine.balls import Balls
from cflg.prepare.graph import Graph
from cflg.prepare.paths import EITHER, IN, Adjacency, Frontier


class Links(NamedTuple):
    """The ends of all edges, and the arcs of some, laid out as in `Adjacency`."""

    ends: Ints
    starts: Ints
    arc_edge: Ints
    arc_node: Ints

    @classmethod
    def of(cls, graph: Graph, ends: Ints, wanted: Mask) -> Links:
        edges = np.flatnonzero(wanted)
        on = wanted[edges]
        arcs = Adjacency.of(Graph(graph.node_count, ends[edges], graph.lengths[edges], on, on))
        return cls(ends, arcs.starts, edges[arcs.arc_edge], arcs.arc_node)


class Terrain(NamedTuple):
    """What the searches of one task share. They count their work in `outward.work`."""

    graph: Adjacency
    needs: Links
    hosts: Links
    outward: Balls  # what a facility reaches
    inward: Balls  # from where a gap is reached
    frontier: Frontier  # for what is nearby, whichever way
    stand_ins: Floats  # the length of each one's edge. They are the last nodes.

    @classmethod
    def of(cls, graph: Graph, radius: float, capacity: int) -> Terrain:
        """Lay out a graph with no edge longer than δ, and pools of about `capacity` pairs."""
        one_way = np.flatnonzero(graph.one_way)
        needs, hosts = graph.ends.copy(), graph.ends.copy()
        needs[one_way, 1] = hosts[one_way, 0] = graph.node_count + np.arange(len(one_way))
        graph = replace(graph, node_count=graph.node_count + len(one_way))
        adjacency = Adjacency.of(graph)
        inward = outward = Balls.of(adjacency, radius, capacity // (2 if len(one_way) else 1))
        if len(one_way):
            inward = Balls.of(adjacency, radius, capacity // 2, IN)._replace(work=outward.work)
        return cls(
            adjacency,
            Links.of(graph, needs, graph.demand),
            Links.of(graph, hosts, graph.sites),
            outward,
            inward,
            Frontier.of(adjacency, EITHER),
            graph.lengths[one_way],
        )
