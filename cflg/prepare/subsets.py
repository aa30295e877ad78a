"""Site points, existing facilities and partial demand, turned into flags on edges."""

from dataclasses import replace

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.points import Points
from cflg.prepare.graph import NOISE, Graph, Reduction, cut, keep_edges
from cflg.prepare.paths import nearest
from cflg.problem import TOLERANCE

_REACH = 1 + TOLERANCE


def mark_points(graph: Graph, sites: Points, existing: Points) -> Reduction:
    """Give each site point an empty site loop, and unmark the demand that `existing` covers."""
    if not len(sites) and not len(existing):
        return Reduction(graph, lambda points: points)
    distance, _ = nearest(graph, existing)
    edges = np.flatnonzero(graph.demand)
    borders = Points.join(
        Points(edges, _REACH - distance[graph.ends[edges, 0]]),
        Points(edges, graph.lengths[edges] - _REACH + distance[graph.ends[edges, 1]]),
        *(Points(existing.edge, existing.offset + shift) for shift in (-_REACH, 0, _REACH)),
    )
    cuts = _interior(graph, Points.join(sites, borders))
    pieces = cut(graph, cuts)

    # Each piece is now covered wholly or not at all, so its midpoint tells which.
    split = pieces.graph
    distance, _ = nearest(split, _on_pieces(cuts, existing))
    middle = distance[split.ends].min(axis=1) + split.lengths / 2
    split = replace(split, demand=split.demand & (middle > _REACH))

    hosts = _on_pieces(cuts, sites)
    nodes, first = np.unique(
        split.ends[hosts.edge, (hosts.offset > 0).astype(np.int64)], return_index=True
    )
    loops = np.column_stack([nodes, nodes])

    def lift(points: Points) -> Points:
        loop = points.edge - split.edge_count
        return Points.join(pieces.lift(points[loop < 0]), sites[first[loop[loop >= 0]]])

    return Reduction(split.with_edges(loops, np.zeros(len(nodes)), demand=False, sites=True), lift)


def drop_idle(graph: Graph) -> Reduction:
    """Drop what is too far from all demand to host a facility or to carry its distance."""
    if graph.demand.all():
        return Reduction(graph, lambda points: points)
    long = np.flatnonzero(~graph.demand & (graph.lengths > 5))
    marks = Points.join(
        Points(long, np.full(len(long), 2.0)), Points(long, graph.lengths[long] - 2)
    )
    return cut(graph, marks.sorted()).then(
        lambda split: keep_edges(
            split, _distance_to(split, split.demand)[split.ends].min(axis=1) <= _REACH
        )
    )


def split_between_sites(graph: Graph) -> Reduction:
    """Cut demand that is no site where its nearest site changes, so one site can cover a piece."""
    edges = np.flatnonzero(graph.demand & ~graph.sites)
    if not len(edges):
        return Reduction(graph, lambda points: points)
    away = _distance_to(graph, graph.sites)[graph.ends[edges]]
    farthest = (graph.lengths[edges] + away[:, 1] - away[:, 0]) / 2
    needed = away.min(axis=1) + graph.lengths[edges] > 1 + NOISE / 4
    return cut(graph, _interior(graph, Points(edges, farthest)[needed]))


def _distance_to(graph: Graph, wanted: Mask) -> Floats:
    """Return each node's distance to the nearest wanted edge."""
    edges = np.flatnonzero(wanted)
    ends = Points.join(Points(edges, np.zeros(len(edges))), Points(edges, graph.lengths[edges]))
    return nearest(graph, ends)[0]


def _interior(graph: Graph, points: Points) -> Points:
    """Return the distinct points that lie strictly inside their edges, sorted."""
    inside = points[(points.offset > 0) & (points.offset < graph.lengths[points.edge])]
    distinct = np.unique(inside.edge + 1j * inside.offset)
    return Points(distinct.real.astype(np.int64), distinct.imag.copy())


def _on_pieces(cuts: Points, points: Points) -> Points:
    """Return the same points on the graph that was cut at `cuts`."""
    passed = np.searchsorted(
        cuts.edge + 1j * cuts.offset, points.edge + 1j * points.offset, "right"
    )
    edge, start = np.append(cuts.edge, -1)[passed - 1], np.append(cuts.offset, 0)[passed - 1]
    return Points(points.edge + passed, points.offset - np.where(edge == points.edge, start, 0))
