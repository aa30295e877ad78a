"""Where a model puts its facilities, and how that becomes points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, expand
from cflg.formulations.layout import GENEROUS, Layout
from cflg.points import Points


@dataclass(frozen=True, eq=False)
class Placement:
    """Facilities at nodes, and an evenly spaced row of them on each edge, in the model's units.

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
        first, rest = (self.walks * GENEROUS).T
        step = (layout.exact.graph.lengths - first - rest) / np.maximum(1, self.counts - 1)
        edge, rank = expand(self.counts)
        rows = Points(edge, first[edge] + step[edge] * rank)
        return layout.exact.lift(Points.join(layout.at_nodes(self.at_node), rows))

    def nearest(self, layout: Layout, distances: sparse.csr_array) -> tuple[Floats, Ints]:
        """Return each node's distance to the nearest facility that `distances` reach, and the way.

        The way is 2e + i from edge e by its end i, and 2|E| + v from node v. With none, it is −1.
        """
        graph = layout.graph
        ways = np.flatnonzero(np.concatenate([self.counts.repeat(2) > 0, self.at_node]))
        gates = np.append(graph.ends, np.arange(graph.node_count))[ways]
        walks = np.append(self.walks, np.zeros(graph.node_count))[ways]
        reached = distances[gates].tocoo()
        total = reached.data + walks[reached.row]
        order = np.lexsort((total, reached.col))
        nodes, first = np.unique(reached.col[order], return_index=True)
        distance, way = np.full(graph.node_count, np.inf), np.full(graph.node_count, -1)
        distance[nodes], way[nodes] = total[order[first]], ways[reached.row[order[first]]]
        return distance, way
