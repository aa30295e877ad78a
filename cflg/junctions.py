"""Sites at junctions, which belong to every edge that meets there.

A facility is recorded on one edge, and that decides its cost and what it counts for. At a junction
it may be recorded on any of the edges, and also on those beyond an edge of length 0.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cflg.arrays import Floats, Ints, Mask, Signs
from cflg.network import Network, with_loops
from cflg.points import Points


class Junctions:
    """The ends of edges that are sites only by way of another edge, or of a candidate point.

    Attributes:
        ends: Those ends.
        hosts: The site that each stands on: a candidate at its own node, or else the cheapest.
        is_candidate: Which of the hosts are candidate points.
    """

    def __init__(
        self,
        network: Network,
        flow: Signs,
        candidates: Points,
        along_sites: Callable[[Points], Mask],
        cost: Callable[[Points], Floats],
    ) -> None:
        lengths = with_loops(network)[1]
        every = np.arange(len(lengths))
        ends = Points.join(Points(every, 0 * lengths), Points(every, lengths)[lengths > 0]).sorted()
        is_along = along_sites(ends)
        candidates = candidates[nodes_of(network, flow, candidates) >= 0]
        sites = Points.join(candidates, ends[is_along])
        ends = ends[~is_along & ~np.isin(ends.keys, candidates.keys)]
        node, by_cost = nodes_of(network, flow, sites), np.argsort(cost(sites), kind="stable")
        rank = np.full(network.node_count, len(sites))
        np.minimum.at(rank, node[by_cost], np.arange(len(sites)))
        host = np.append(by_cost, len(sites))[_spread(network, flow, rank)]
        own = by_cost[by_cost < len(candidates)]
        nodes, first = np.unique(node[own], return_index=True)
        host[nodes] = own[first]
        host = host[nodes_of(network, flow, ends)]
        self.ends, host = ends[host < len(sites)], host[host < len(sites)]
        self.hosts, self.is_candidate = sites[host], host < len(candidates)


def nodes_of(network: Network, flow: Signs, points: Points) -> Ints:
    """Return the node of each point, or −1. On an edge of length 0, it is the upstream one."""
    ends, lengths = with_loops(network)
    length = lengths[points.edge]
    side = np.where(length > 0, points.offset > 0, flow[points.edge] < 0)
    at_end = (points.offset == 0) | (points.offset == length)
    return np.where(at_end, ends[points.edge, side.astype(np.int64)], -1)


def _spread(network: Network, flow: Signs, least: Ints) -> Ints:
    """Give each node the least value of those that lead to it by edges of length 0."""
    ends, lengths = with_loops(network)
    is_empty = lengths == 0
    tail, head = np.concatenate(
        [ends[is_empty & (flow >= 0)], ends[is_empty & (flow <= 0), ::-1]]
    ).T
    while (least[tail] < least[head]).any():
        np.minimum.at(least, head, least[tail])
    return least


def edges_meeting(network: Network, points: Points) -> Mask:
    """Say which edges have one of the points, or end where one is."""
    ends, lengths = with_loops(network)
    is_met = np.zeros(network.node_count, dtype=bool)
    is_met[ends[points.edge[points.offset == 0], 0]] = True
    is_met[ends[points.edge[points.offset == lengths[points.edge]], 1]] = True
    empty = ends[lengths == 0]
    while (is_met[empty[:, 0]] != is_met[empty[:, 1]]).any():
        is_met[empty[is_met[empty].any(axis=1)]] = True
    edges = is_met[ends[:, 0]] | is_met[ends[:, 1]]
    edges[points.edge] = True
    return edges
