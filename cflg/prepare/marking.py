"""Points, existing facilities and partial demand, turned into flags on edges."""

from dataclasses import dataclass, field, replace

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.points import Points
from cflg.prepare.graph import NOISE, Graph, Reduction, cut, distinct, keep_edges, scale, scaled
from cflg.prepare.paths import nearest
from cflg.problem import TOLERANCE, Problem

_REACH = 1 + TOLERANCE


@dataclass(frozen=True, eq=False)
class Marked(Reduction):
    """A graph that was cut at `cuts`, and given loops after its own edges."""

    cuts: Points = field(default_factory=Points.none)


def lay_out(problem: Problem, points: Points) -> tuple[Reduction, Points]:
    """Return a problem's graph with all its demand, and on it `points`, then the existing ones."""
    whole = scale(problem)
    marked = mark_points(whole.graph, replace(problem, existing=Points.none()))
    placed = scaled(problem, Points.join(points, problem.existing))
    return whole.then(lambda _: marked), on_pieces(marked.cuts, placed)


def as_nodes(graph: Graph, points: Points) -> tuple[Reduction, Ints]:
    """Cut the graph so that each point is a node, and return those nodes."""
    cuts = interior(graph, points)
    pieces = cut(graph, cuts)
    return pieces, nodes_at(pieces.graph, on_pieces(cuts, points))


def mark_points(graph: Graph, problem: Problem) -> Marked:
    """Turn the points and parts of a problem into flags on its scaled graph.

    A site point or a demand point becomes an empty loop. Demand that the existing facilities cover
    is unmarked.
    """
    parts = problem.parts
    sites, existing, starts, ends = (
        scaled(problem, points)
        for points in (problem.site_points, problem.existing, parts.starts, parts.ends)
    )
    low, high = scaled(problem, problem.site_parts.starts), scaled(problem, problem.site_parts.ends)
    if not len(sites) + len(existing) + len(parts) + len(low):
        return Marked(graph, lambda points: points)
    is_point = parts.start == parts.end
    edges = np.union1d(np.flatnonzero(graph.demand), parts.edge[~is_point])
    marks = Points.join(sites, low, high, starts, ends, _borders(graph, existing, edges))
    cuts = interior(graph, marks)
    pieces = cut(graph, cuts)

    # Each piece is now demand, and covered, wholly or not at all. So its midpoint tells which.
    split = pieces.graph
    distance, _ = nearest(split, on_pieces(cuts, existing))
    at_tail, at_head = distance[split.ends].T
    middle = np.where(split.one_way, at_tail, np.minimum(at_tail, at_head)) + split.lengths / 2
    middles = pieces.lift(Points(np.arange(split.edge_count), split.lengths / 2))
    wanted = split.demand | _within(middles, starts[~is_point], ends[~is_point])
    split = replace(split, demand=wanted & (middle > _REACH))
    split = replace(split, sites=split.sites | _within(middles, low, high))

    needy, one = np.unique(nodes_at(split, on_pieces(cuts, starts[is_point])), return_index=True)
    is_open = distance[needy] > _REACH
    hosts, first = np.unique(nodes_at(split, on_pieces(cuts, sites)), return_index=True)
    edge_starts = pieces.lift(Points(np.arange(split.edge_count), np.zeros(split.edge_count)))
    origins = Points.join(edge_starts, sites[first], starts[is_point][one[is_open]])

    def lift(points: Points) -> Points:
        edge, offset = origins.edge[points.edge], origins.offset[points.edge] + points.offset
        if len(existing):
            # Rounding must not put a facility past the end of their reach, with no way back.
            inside = graph.one_way[edge] & (offset < graph.lengths[edge] - NOISE)
            offset = np.maximum(offset - inside * NOISE / 8, 0)
        return Points(edge, offset)

    marked = with_empty_loops(split, hosts, sites=True)
    marked = with_empty_loops(marked, needy[is_open], sites=False)
    return Marked(marked, lift, cuts=cuts)


def mark_tails(graph: Graph) -> Reduction:
    """Give a site loop to each node that is a site only as the tail of one-way edges."""
    one_way = np.flatnonzero(graph.sites & graph.one_way)
    tails, first = np.unique(graph.ends[one_way, 0], return_index=True)
    others = graph.ends[graph.sites & ~graph.one_way].ravel()
    lacking = ~np.isin(tails, np.append(others, graph.ends[one_way[graph.lengths[one_way] > 0], 1]))
    hosts = np.append(np.arange(graph.edge_count), one_way[first[lacking]])
    marked = with_empty_loops(graph, tails[lacking], sites=True)
    return Reduction(marked, lambda points: Points(hosts[points.edge], points.offset))


def drop_idle(graph: Graph) -> Reduction:
    """Drop what is too far from all demand to host a facility or to carry its distance."""
    if graph.demand.all():
        return Reduction(graph, lambda points: points)
    long = np.flatnonzero(~graph.demand & (graph.lengths > 5))
    marks = Points.join(
        Points(long, np.full(len(long), 2.0)), Points(long, graph.lengths[long] - 2)
    )

    def keep_near(split: Graph) -> Reduction:
        away = _distance_from(split.two_way(), split.demand)
        return keep_edges(split, away[split.ends].min(axis=1) <= _REACH)

    return cut(graph, marks.sorted()).then(keep_near)


def split_between_sites(graph: Graph) -> Reduction:
    """Cut demand that is no site where its nearest site changes, so one site can cover a piece."""
    edges = np.flatnonzero(graph.demand & ~graph.sites & ~graph.one_way & (graph.lengths > 0))
    if not len(edges):
        return Reduction(graph, lambda points: points)
    away = _distance_from(graph, graph.sites)[graph.ends[edges]]
    farthest = (graph.lengths[edges] + away[:, 1] - away[:, 0]) / 2
    needed = away.min(axis=1) + graph.lengths[edges] > 1 + NOISE / 4
    return cut(graph, interior(graph, Points(edges, farthest)[needed]))


def _distance_from(graph: Graph, wanted: Mask) -> Floats:
    """Return each node's distance from the nearest wanted edge."""
    edges = np.flatnonzero(wanted)
    ends = Points.join(Points(edges, np.zeros(len(edges))), Points(edges, graph.lengths[edges]))
    return nearest(graph, ends)[0]


def interior(graph: Graph, points: Points) -> Points:
    """Return the distinct points that lie strictly inside their edges, sorted."""
    return distinct(points[(points.offset > 0) & (points.offset < graph.lengths[points.edge])])


def on_pieces(cuts: Points, points: Points) -> Points:
    """Return the same points on the graph that was cut at `cuts`."""
    passed = np.searchsorted(cuts.keys, points.keys, "right")
    edge, start = np.append(cuts.edge, -1)[passed - 1], np.append(cuts.offset, 0)[passed - 1]
    return Points(points.edge + passed, points.offset - np.where(edge == points.edge, start, 0))


def _borders(graph: Graph, existing: Points, edges: Ints) -> Points:
    """Return the places where the reach of the existing facilities may end, on these edges."""
    distance = nearest(graph, existing)[0][graph.ends[edges]]
    return Points.join(
        Points(edges, _REACH - distance[:, 0]),
        Points(edges, graph.lengths[edges] - _REACH + distance[:, 1]),
        *(Points(existing.edge, existing.offset + shift) for shift in (-_REACH, 0, _REACH)),
    )


def _within(points: Points, starts: Points, ends: Points) -> Mask:
    """Say which points lie on one of the stretches between `starts` and `ends`, in either order."""
    low, high = (
        np.sort(starts.edge + 1j * pick(starts.offset, ends.offset))
        for pick in (np.minimum, np.maximum)
    )
    return np.searchsorted(low, points.keys, "right") > np.searchsorted(high, points.keys, "left")


def nodes_at(graph: Graph, points: Points) -> Ints:
    """Return the nodes of points that lie at an end of their edge."""
    return graph.ends[points.edge, (points.offset > 0).astype(np.int64)]


def with_empty_loops(graph: Graph, nodes: Ints, *, sites: bool) -> Graph:
    """Add an empty loop at each node, as a site or else as demand."""
    loops = np.column_stack([nodes, nodes])
    return graph.with_edges(loops, np.zeros(len(nodes)), demand=not sites, sites=sites)
