"""The reductions that still hold when only part of the demand need be covered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cflg.arrays import expand
from cflg.check.feasibility import reachable_part
from cflg.check.spans import demand_spans
from cflg.points import Points, Stretches
from cflg.prepare.chains import merge_chains
from cflg.prepare.graph import NOISE, Graph, Reduction, cut, scale, scaled
from cflg.prepare.marking import interior, mark_tails, nodes_at, on_pieces, with_empty_loops
from cflg.prepare.paths import nearest
from cflg.problem import TOLERANCE, Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedGraph(Reduction):
    """A graph with no edge longer than δ, and on it the demand that new facilities could gain.

    Attributes:
        demand: Stretches and points of some weight, in order of edge. They may overlap.
        served: The weight that the existing facilities cover. It is no part of `demand`.
        reachable: The weight that a facility on every site and closable place would gain.
        closable: An empty loop for each existing facility that may close. They are the last edges,
            and are no sites.
        keep: How many of those stay open. They count against the budget.
        lower: Carries points from the user's network on to the graph.
    """

    demand: Stretches
    served: float
    reachable: float
    closable: Stretches
    keep: int
    lower: Callable[[Points], Points]

    @property
    def first_closable(self) -> int:
        return self.graph.edge_count - len(self.closable)

    @cached_property
    def hosts(self) -> Stretches:
        """The site edges, each from end to end."""
        edges = np.flatnonzero(self.graph.sites)
        lengths = self.graph.lengths[edges]
        return Stretches(edges, 0 * lengths, lengths, lengths)

    @cached_property
    def nearest_site(self) -> Points:
        """By node, a place on a host. It is the node itself if that is a site."""
        hosts = self.hosts
        ends = Points.join(hosts.ends, hosts.starts[~self.graph.one_way[hosts.edge]])
        return ends[np.maximum(nearest(self.graph, ends)[1], 0) // 2]

    def on_hosts(self, points: Points) -> Points:
        """Return facilities on the user's network as places on the hosts."""
        graph, points = self.graph, self.lower(points)
        edge, offset = points.edge, points.offset
        is_node = ~graph.sites[edge] | (graph.one_way[edge] & (offset == 0))
        node = graph.ends[edge, (2 * offset > graph.lengths[edge]).astype(np.int64)]
        return Points.join(points[~is_node], self.nearest_site[node[is_node]])

    @cached_property
    def negligible(self) -> float:
        """A gain that is only rounding, or a sliver that the tolerance covers anyway.

        It is always far below the weight of the lightest piece.
        """
        weight, length = self.demand.weight, self.demand.end - self.demand.start
        is_long = length > 1e-3
        sliver = 4 * TOLERANCE * (weight[is_long] / length[is_long]).max(initial=0)
        lightest = weight[is_long | (length == 0)].min(initial=np.inf)
        return float(min(max(1e-13 * weight.sum(), sliver), 1e-6 * lightest))


def reduce_weighted(problem: Problem, keep: int = 0) -> WeightedGraph:
    """Take out what is covered already, merge the chains, and cut the edges to at most δ.

    `keep` of the problem's closed facilities may stay open after all.
    """
    closable = problem.closed[: None if keep else 0]
    places = Points.join(problem.site_points, closable)
    whole, (unserved, served) = scale(problem), _unserved(problem)
    demand = _carried(unserved, partial(scaled, problem))
    graph, demand = _free_heads(whole.graph, demand)

    # An empty one-way edge has a near and a far side, which an offset could not tell apart.
    stays = np.zeros(graph.node_count, dtype=bool)
    stays[graph.ends[graph.one_way & (graph.lengths == 0)]] = True
    marks = scaled(problem, places)
    stays[nodes_at(graph, marks)[_at_an_end(graph, marks)]] = True
    merged = merge_chains(replace(graph, demand=np.ones(graph.edge_count, dtype=bool)), stays)
    graph, demand = merged.graph, fused(_carried(demand, merged.lower))

    # Whole steps of δ bring no new fractions, so round lengths keep their breakpoints few.
    edge, rank = expand(np.maximum(0, np.ceil(graph.lengths - NOISE / 4).astype(np.int64) - 1))
    marks, steps = merged.lower(marks), Points(edge, (rank + 1).astype(float))
    parts = _carried(_carried(problem.site_parts, partial(scaled, problem)), merged.lower)
    cuts = interior(graph, Points.join(steps, marks, parts.starts, parts.ends))
    pieces = cut(graph, cuts)
    middles = pieces.lift(Points(np.arange(pieces.graph.edge_count), pieces.graph.lengths / 2))
    split = replace(pieces.graph, sites=pieces.graph.sites | (parts.holding(middles) > 0))
    sites, others = np.split(nodes_at(split, on_pieces(cuts, marks)), [len(problem.site_points)])
    hosts, first = np.unique(sites, return_index=True)

    def lift(points: Points) -> Points:
        loop = points.edge - split.edge_count
        along = whole.lift(merged.lift(pieces.lift(points[loop < 0])))
        return Points.join(along, problem.site_points[first[loop[loop >= 0]]])

    done = Reduction(with_empty_loops(split, hosts, sites=True), lift).then(mark_tails)
    rest = replace(problem, demand=problem.demand & False, parts=unserved)
    rest = replace(rest, site_points=places, existing=Points.none())
    loops = Points(done.graph.edge_count + np.arange(len(others)), np.zeros(len(others)))
    return WeightedGraph(
        with_empty_loops(done.graph, others, sites=False),
        done.lift,
        demand=_on_pieces(cuts, demand),
        served=served,
        reachable=float(reachable_part(rest).parts.weight.sum()),
        closable=Stretches.at(loops),
        keep=keep,
        lower=lambda points: on_pieces(cuts, merged.lower(scaled(problem, points))),
    )


def _unserved(problem: Problem) -> tuple[Stretches, float]:
    """Return the demand of some weight beyond the existing facilities' reach, and what is within.

    Neither is taken from the total, where a light point would vanish among heavy ones.
    """
    demand, served = problem.needs, 0.0
    if len(problem.existing):
        spans, weight = demand_spans(problem, Points.none())
        start, end = spans.beyond(problem.reach)
        length = spans.end - spans.start
        share = np.divide(end - start, length, where=length > 0, out=np.ones(len(length)))
        share *= spans.farthest > problem.reach
        demand = Stretches(spans.edge, start, end, weight * share)
        served = float((weight * (1 - share)).sum())
    return demand[demand.weight > 0], served


def _carried(demand: Stretches, carry: Callable[[Points], Points]) -> Stretches:
    """Move stretches by a map that keeps each on one edge, though perhaps turned round."""
    starts, ends = carry(demand.starts), carry(demand.ends)
    low, high = np.sort([starts.offset, ends.offset], axis=0)
    return Stretches(starts.edge, low, high, demand.weight)


def _free_heads(graph: Graph, demand: Stretches) -> tuple[Graph, Stretches]:
    """Move points at the heads of one-way edges on to loops, as other edges may lead there."""
    at_head = graph.one_way[demand.edge] & (demand.start > 0) & _at_an_end(graph, demand.starts)
    nodes, loop = np.unique(graph.ends[demand.edge[at_head], 1], return_inverse=True)
    moved = Stretches.at(
        Points(graph.edge_count + loop, np.zeros(len(loop))), demand.weight[at_head]
    )
    return with_empty_loops(graph, nodes, sites=False), Stretches.join(demand[~at_head], moved)


def _at_an_end(graph: Graph, points: Points) -> np.ndarray:
    return (points.offset <= 0) | (points.offset >= graph.lengths[points.edge])


def fused(demand: Stretches) -> Stretches:
    """Join the points that coincide, and the stretches of one density that follow each other."""
    demand = demand[np.lexsort((demand.start, demand.start == demand.end, demand.edge))]
    length = demand.end - demand.start
    density = np.divide(demand.weight, length, where=length > 0, out=0 * length)
    opens = np.ones(len(demand), dtype=bool)
    opens[1:] = (
        (np.diff(demand.edge) != 0)
        | (abs(demand.start[1:] - demand.end[:-1]) > NOISE / 1000 * (length[1:] > 0))
        | (abs(np.diff(density)) > NOISE * density[1:])
    )
    first = np.flatnonzero(opens)
    end, weight = np.maximum.reduceat(demand.end, first), np.add.reduceat(demand.weight, first)
    return Stretches(demand.edge[first], demand.start[first], end, weight)


def _on_pieces(cuts: Points, demand: Stretches) -> Stretches:
    """Return the same demand on the graph that was cut at `cuts`, in order of edge."""
    demand, _ = demand.cut(cuts)
    passed = np.searchsorted(cuts.keys, demand.starts.keys, "right")
    edge, offset = np.append(cuts.edge, -1), np.append(cuts.offset, 0)
    origin = np.where(edge[passed - 1] == demand.edge, offset[passed - 1], 0)
    start, end = demand.start - origin, demand.end - origin
    pieces = Stretches(demand.edge + passed, start, end, demand.weight)
    return pieces[np.argsort(pieces.edge, kind="stable")]
