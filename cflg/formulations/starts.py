"""Warm starts: any cover, rearranged into one that the models allow."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Mask
from cflg.formulations.layout import GENEROUS, Layout
from cflg.formulations.placement import Placement
from cflg.formulations.residual import leaves
from cflg.network import Network
from cflg.points import Points
from cflg.prepare.graph import NOISE
from cflg.problem import Problem


def as_problem(layout: Layout, *, nodes_only: bool) -> Problem:
    """Return the problem on the layout's own edges, so that its covers need no mapping."""
    graph = layout.exact.graph
    names = list(range(graph.node_count))
    network = Network(names, graph.ends, graph.lengths, source=layout.problem.network.source)
    site_points = layout.at_nodes(layout.site_nodes & nodes_only)
    site_edges = graph.sites & (not nodes_only)
    return Problem(network, 1.0, graph.demand, site_edges, site_points, Points.none())


def normalise(layout: Layout, cover: Points) -> Placement:
    """Return a cover, no larger than this one of `as_problem`, that obeys every model's rules."""
    graph = layout.graph
    offset = cover.offset / GENEROUS
    edge, walks = cover.edge, np.column_stack([offset, graph.lengths[cover.edge] - offset])
    at_node = np.zeros(graph.node_count, dtype=bool)

    # On an edge that only carries distance, a facility serves its nearer end alone.
    at_end = (walks.min(axis=1) < NOISE / 10) | ~(layout.short | layout.long)[edge]
    at_node[graph.ends[edge, walks.argmin(axis=1)][at_end]] = True
    rows = _long_rows(layout, Points(edge, offset)[~at_end & layout.long[edge]], at_node)

    inside = ~at_end & layout.short[edge]
    edge, walks = edge[inside], walks[inside]
    leaf_edges, leaf_ends = leaves(layout)
    tips, stems = graph.ends[leaf_edges, leaf_ends], graph.ends[leaf_edges, 1 - leaf_ends]
    on_leaf = np.isin(edge, leaf_edges)
    at_node[stems[np.isin(leaf_edges, edge) | at_node[tips]]] = True
    at_node[tips] = False
    edge, walks = edge[~on_leaf], walks[~on_leaf]

    # A facility that is not the nearest to one end of its edge moves to the other end.
    while len(edge):
        ends = graph.ends[edge]
        order = np.argsort(walks.ravel(), kind="stable")
        nearest = np.zeros(ends.size, dtype=bool)
        nearest[order[np.unique(ends.ravel()[order], return_index=True)[1]]] = True
        needed = nearest.reshape(-1, 2) & ~at_node[ends]
        moving = ~needed.all(axis=1)
        if not moving.any():
            break
        at_node[ends[moving, needed[moving].argmax(axis=1)]] = True
        edge, walks = edge[~moving], walks[~moving]
    rows.counts[edge], rows.walks[edge] = 1, walks
    return Placement(at_node, rows.counts, rows.walks)


def _long_rows(layout: Layout, inside: Points, at_node: Mask) -> Placement:
    """Space each long edge's facilities 2δ from its first, and put any spare at its second end."""
    graph = layout.graph
    had = np.bincount(inside.edge, minlength=graph.edge_count)
    first = np.where(layout.long, 2.0, 0.0)
    np.minimum.at(first, inside.edge, inside.offset)
    past_tail = layout.long & ((first > layout.tails) | (had <= layout.spacings))
    first = np.where(past_tail, np.maximum(first, layout.tails), first)
    counts = (layout.spacings + 1 - past_tail) * layout.long
    at_node[graph.ends[had > counts, 1]] = True
    return Placement(
        at_node, counts, np.column_stack([first, 2 * past_tail + layout.tails - first])
    )
