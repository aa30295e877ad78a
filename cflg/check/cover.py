"""The checker. It works on the user's own network and shares no geometry with the solvers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InfeasibleError
from cflg.network import Network, with_loops
from cflg.points import Facilities, Facility, Points, Stretch, name_edge
from cflg.problem import TOLERANCE, Problem


@dataclass(frozen=True)
class Verification:
    """What a set of facilities covers.

    Attributes:
        covered: Whether all demand is within delta, and every facility stands on a site.
        covering_radius: The greatest distance from a point of demand to its nearest facility.
        uncovered: The stretches of demand that are farther than delta from every facility.
        covered_share: The part of the demand's length that is covered, from 0 to 1.
        misplaced: The facilities that stand where none is allowed.
    """

    covered: bool
    covering_radius: float
    uncovered: list[Stretch]
    covered_share: float
    misplaced: list[Facility]

    def __bool__(self) -> bool:
        return self.covered


class Spans(NamedTuple):
    """The edges, cut at their facilities, with the nearest facility on either side of each piece.

    `before` and `after` are those facilities' positions on the edge's own axis. One that is
    reached through an end lies below 0 or beyond the length, and is infinite if there is none.
    `first` and `second` are their indices, or −1.
    """

    edge: Ints
    before: Floats
    after: Floats
    first: Ints
    second: Ints


def check(problem: Problem, points: Points) -> Verification:
    """Check new facilities at `points`, together with the problem's existing ones."""
    network = problem.network
    lengths = with_loops(network)[1]
    pieces = spans(network, Points.join(points, problem.existing))
    radius = np.where(problem.demand[pieces.edge], (pieces.after - pieces.before) / 2, 0.0)
    gaps = np.flatnonzero(radius > problem.reach)
    edge = pieces.edge[gaps]
    start = np.clip(pieces.before[gaps] + problem.delta, 0, lengths[edge])
    end = np.clip(pieces.after[gaps] - problem.delta, start, lengths[edge])
    total = lengths[problem.demand].sum()
    misplaced = points[~_on_sites(problem, points)]
    return Verification(
        covered=not len(gaps) and not len(misplaced),
        covering_radius=float(radius.max(initial=0)),
        uncovered=[
            Stretch(*name_edge(network, index), low, high)
            for index, low, high in zip(edge.tolist(), start.tolist(), end.tolist(), strict=True)
        ],
        covered_share=max(0.0, float(1 - (end - start).sum() / total if total else not len(gaps))),
        misplaced=list(Facilities(network, misplaced)),
    )


def spans(network: Network, points: Points) -> Spans:
    """Cut the edges of `with_loops(network)` at `points`."""
    ends, lengths = with_loops(network)
    distance, nearest = _node_distances(network, points)
    order = np.argsort(points.edge + 1j * points.offset, kind="stable")
    edges = np.arange(len(lengths))
    heads = np.searchsorted(points.edge[order], edges, side="left")
    tails = np.searchsorted(points.edge[order], edges, side="right")
    return Spans(
        edge=np.repeat(edges, tails - heads + 1),
        before=np.insert(points.offset[order], heads, -distance[ends[:, 0]]),
        after=np.insert(points.offset[order], tails, lengths + distance[ends[:, 1]]),
        first=np.insert(order, heads, nearest[ends[:, 0]]),
        second=np.insert(order, tails, nearest[ends[:, 1]]),
    )


def least_radius(problem: Problem) -> float:
    """Return the covering radius with a facility on every site: no cover can do better."""
    return _check_all_sites(problem).covering_radius


def require_feasible(problem: Problem) -> None:
    """Raise `InfeasibleError` if some demand is out of every site's reach."""
    if not (problem.demand & ~problem.site_edges).any():
        return
    best = _check_all_sites(problem)
    if not best.uncovered:
        return
    unit = f" {problem.network.unit}" if problem.network.unit else ""
    listed = "; ".join(map(str, best.uncovered[:5]))
    if len(best.uncovered) > 5:
        listed += f"; and {len(best.uncovered) - 5} more"
    remedy = (
        f"The least delta that would do is {best.covering_radius:.12g}{unit}"
        if np.isfinite(best.covering_radius)
        else "No delta would do, since some of it is not connected to any site"
    )
    raise InfeasibleError(
        f"{problem.network.source}: some demand is farther than {problem.delta:g}{unit} "
        f"from every site: {listed}. {remedy}",
        best.uncovered,
        best.covering_radius,
    )


def _check_all_sites(problem: Problem) -> Verification:
    """Check the demand that is not itself a site against all the sites at once."""
    rest = replace(
        problem,
        demand=problem.demand & ~problem.site_edges,
        existing=Points.join(problem.existing, problem.all_sites()),
    )
    return check(rest, Points.none())


def _on_sites(problem: Problem, points: Points) -> Mask:
    """Say which points are on a site edge, or no distance away from a site."""
    allowed = problem.site_edges[points.edge]
    if allowed.all():
        return allowed
    pieces = spans(problem.network, problem.all_sites())
    starts = pieces.edge + 1j * np.maximum(pieces.before, 0)
    piece = np.searchsorted(starts, points.edge + 1j * points.offset, side="right") - 1
    away = np.minimum(points.offset - pieces.before[piece], pieces.after[piece] - points.offset)
    return allowed | (away <= problem.delta * TOLERANCE)


def _node_distances(network: Network, points: Points) -> tuple[Floats, Ints]:
    """Return each node's distance to the nearest point, and that point's index or −1."""
    count = network.node_count
    if not len(points):
        return np.full(count, np.inf), np.full(count, -1)
    ends, lengths = with_loops(network)
    # Each end of a hosting edge gets a source of its own, as far away as its nearest guest.
    direct, guest = np.full(count, np.inf), np.full(count, -1)
    for side, away in enumerate([points.offset, lengths[points.edge] - points.offset]):
        node = ends[points.edge, side]
        np.minimum.at(direct, node, away)
        closest = np.flatnonzero(away == direct[node])
        guest[node[closest]] = closest
    hosts = np.flatnonzero(guest >= 0)
    sources = count + np.arange(len(hosts))
    graph = _shortest_links(
        np.concatenate([ends, np.column_stack([hosts, sources])]),
        np.concatenate([lengths, direct[hosts]]),
        count + len(hosts),
    )
    distance, _, source = dijkstra(
        graph, directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    reached = source[:count] >= 0
    nearest = np.full(count, -1)
    nearest[reached] = guest[hosts[source[:count][reached] - count]]
    return distance[:count], nearest


def _shortest_links(ends: Ints, lengths: Floats, size: int) -> sparse.csr_array:
    """Return the adjacency matrix, with the shortest of parallel edges where scipy would add."""
    pairs, pair = np.unique(ends[:, 0] * size + ends[:, 1], return_inverse=True)
    shortest = np.full(len(pairs), np.inf)
    np.minimum.at(shortest, pair, lengths)
    rows, columns = (index.astype(np.int32) for index in np.divmod(pairs, size))
    return sparse.csr_array((shortest, (rows, columns)), shape=(size, size))
