"""Where a model puts its facilities, and how that becomes points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra, maximum_bipartite_matching

from cflg.arrays import Floats, Ints, Mask, expand
from cflg.formulations.layout import Layout, adjacency
from cflg.network import label_components
from cflg.points import Points
from cflg.prepare.covers import incidence


@dataclass(frozen=True, eq=False)
class Placement:
    """Facilities at nodes, and an evenly spaced row of them on each edge, in units of δ.

    Attributes:
        at_node: Whether each node has a facility.
        counts: How many each edge has. Only a long edge has more than one.
        walks: For each edge, the distance from either end to the nearest facility of its row.
    """

    at_node: Mask
    counts: Ints
    walks: Floats

    def points(self, layout: Layout) -> Points:
        """Return the facilities on the user's network."""
        first, rest = self.walks.T
        step = (layout.exact.graph.lengths - first - rest) / np.maximum(1, self.counts - 1)
        edge, rank = expand(self.counts)
        rows = Points(edge, first[edge] + step[edge] * rank)
        return layout.exact.lift(Points.join(layout.at_nodes(self.at_node), rows))

    def on_edges(self, layout: Layout) -> Placement:
        """Return a cover, no larger, in which each facility at a node is part of an edge's row.

        Every edge must be a site. One is *full* when it has the most facilities that it may have.
        """
        graph, tails, most = layout.graph, layout.tails, layout.spacings + 1
        # A full edge at a facility does as well with one fewer, and one at its other end.
        full = self.counts == most
        group = label_components(graph.node_count, graph.ends[full])
        at_node = np.isin(group, group[self.at_node])
        eased = full & at_node[graph.ends[:, 0]]
        counts, walks = self.counts - eased, self.walks.copy()
        walks[eased, 0], walks[eased, 1] = 2, tails[eased]

        # Now any edge at a facility has room for it, as the start of a full row.
        nodes = np.flatnonzero(at_node)
        hosting = (layout.short | layout.long) & at_node[graph.ends].any(axis=1)
        host = maximum_bipartite_matching(incidence(graph, hosting)[nodes], "column")
        taken = host[host >= 0]
        counts[taken] += 1
        walks[taken, 0] = np.where(graph.ends[taken, 0] == nodes[host >= 0], 0, tails[taken])

        # Edges run short only in a tree with a facility at every node. Let each cover itself.
        group = label_components(graph.node_count, graph.ends[hosting])
        centred = taken[np.isin(group[graph.ends[taken, 0]], group[nodes[host < 0]])]
        walks[centred, 0] = tails[centred] / 2
        walks[taken, 1] = tails[taken] - walks[taken, 0]
        return Placement(np.zeros_like(at_node), counts, walks)

    def nearest(self, layout: Layout) -> tuple[Floats, Ints]:
        """Return each node's exact distance to the nearest facility, and the way from it.

        The way is 2e + i from edge e by its end i, and 2|E| + v from node v. With none, it is −1.
        """
        graph, count = layout.exact.graph, layout.graph.node_count
        ways = np.flatnonzero(np.concatenate([self.counts.repeat(2) > 0, self.at_node]))
        gates = np.append(graph.ends, np.arange(count))[ways]
        walks = np.append(self.walks, np.zeros(count))[ways]
        # Each way gets a source of its own, one walk from the node by which it enters the graph.
        sources = count + np.arange(len(ways))
        links = graph.with_edges(
            np.column_stack([sources, gates]), walks, demand=False, sites=False
        )
        distance, _, source = dijkstra(
            adjacency(links), False, sources, return_predecessors=True, min_only=True
        )
        return distance[:count], np.append(ways, -1)[np.maximum(source[:count] - count, -1)]
