"""The network cut at its facilities, with the distance to the nearest one along every piece.

This is the network Voronoi diagram, found by one run of Dijkstra's algorithm from all of them.
A facility's delay and a point's way to the street are part of the distance.
"""

from __future__ import annotations

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cflg.arrays import Floats, Ints, Mask, Signs, expand, starts_of
from cflg.network import Network, with_loops
from cflg.points import Points, Stretches
from cflg.problem import Problem

_ADJACENCIES: WeakKeyDictionary[Network, tuple[Any, sparse.csr_array]] = WeakKeyDictionary()


class Spans(NamedTuple):
    """Pieces of edges with no facility inside, and the nearest facility on either side of each.

    `before` and `after` are those facilities' positions on the edge's own axis, so the distance at
    x is min(x − before, after − x). One that is reached through an end lies below 0 or beyond the
    length. It is infinitely far if there is none, or if it would have to come against the flow.
    A delay, or the way to a point of demand, puts it that much farther off. `first` and `second`
    are their indices, or −1, and `snapped` is as in `Stretches`.
    """

    edge: Ints
    start: Floats
    end: Floats
    before: Floats
    after: Floats
    first: Ints
    second: Ints
    snapped: Floats

    def only(self, which: Ints | Mask) -> Spans:
        return Spans._make(column[which] for column in self)

    def weighing(self, weight: Floats) -> Stretches:
        """Return the pieces as stretches of these weights."""
        return Stretches(self.edge, self.start, self.end, weight, self.snapped)

    @property
    def divide(self) -> Floats:
        """The place on each piece that is farthest from a facility, where one takes over."""
        reached = np.isfinite(self.before) | np.isfinite(self.after)
        middle = np.add(self.before, self.after, where=reached, out=self.start + self.end) / 2
        return middle.clip(self.start, self.end)

    @property
    def farthest(self) -> Floats:
        """The greatest distance on each piece."""
        divide = self.divide
        return np.minimum(divide - self.before, self.after - divide)

    @property
    def mean(self) -> Floats:
        """The mean distance on each piece."""
        divide, length = self.divide, self.end - self.start
        total = np.zeros(len(divide))
        for part, away in [
            (divide - self.start, (divide + self.start) / 2 - self.before),
            (self.end - divide, self.after - (divide + self.end) / 2),
        ]:
            total += part * np.where(part > 0, away, 0)
        return np.divide(total, length, where=length > 0, out=self.farthest)

    def beyond(self, radius: Floats | float) -> tuple[Floats, Floats]:
        """Return the start and end of the part of each piece that is farther than the radius."""
        start = np.clip(self.before + radius, self.start, self.end)
        return start, np.clip(self.after - radius, start, self.end)


class Survey:
    """The distances from some points to all of `with_loops(network)`, along `flow` if given.

    Each point sets out after its delay. `pace` is what a metre to the street adds for demand.
    """

    def __init__(
        self,
        network: Network,
        points: Points,
        flow: Signs | None = None,
        delays: Floats | None = None,
        pace: float = 0.0,
    ) -> None:
        self._ends, self._lengths = ends, lengths = with_loops(network)
        flow = np.zeros(len(lengths), dtype=np.int8) if flow is None else flow
        delays = np.zeros(len(points)) if delays is None else delays
        self._sources, self.pace = (network, points, flow, delays), pace
        self.distance, self.nearest = distance, nearest = _node_distances(*self._sources)
        order = np.argsort(points.keys, kind="stable")
        edges, offsets = np.arange(len(lengths)), points.offset[order]
        starts = starts_of(np.bincount(points.edge, minlength=len(lengths)))
        heads, tails = starts[:-1], starts[1:]
        self._heads, self._tails, self._keys = heads, tails, points.keys[order]
        spans = Spans(
            edge=np.repeat(edges, tails - heads + 1),
            start=np.insert(offsets, heads, 0),
            end=np.insert(offsets, tails, lengths),
            before=np.insert(offsets - delays[order], heads, -distance[ends[:, 0]]),
            after=np.insert(offsets + delays[order], tails, lengths + distance[ends[:, 1]]),
            first=np.insert(order, heads, nearest[ends[:, 0]]),
            second=np.insert(order, tails, nearest[ends[:, 1]]),
            snapped=np.zeros(len(lengths) + len(points)),
        )
        self.spans = spans = _overtaken(spans) if delays.any() else spans
        backwards, forwards = flow[spans.edge] < 0, flow[spans.edge] > 0
        spans.before[backwards], spans.first[backwards] = -np.inf, -1
        spans.after[forwards], spans.second[forwards] = np.inf, -1

    @classmethod
    def of(cls, problem: Problem, points: Points) -> Survey:
        """Survey new facilities at `points`, which are numbered before the existing ones."""
        everyone = Points.join(points, problem.existing)
        return cls(problem.network, everyone, problem.flow, problem.delays(points), problem.pace)

    def only(self, which: Ints | Mask) -> Survey:
        """Return the survey of some of the points."""
        network, points, flow, delays = self._sources
        return Survey(network, points[which], flow, delays[which], self.pace)

    def at(self, places: Points) -> tuple[Floats, Ints]:
        """Return each place's distance from its nearest point, and that point's index or −1."""
        spans, (edge, offset) = self.spans, (places.edge, places.offset)
        # Each point before a place, on its edge or an earlier one, puts it one piece further on.
        behind, ahead = edge + self._heads[edge], edge + self._heads[edge]
        hosted = np.flatnonzero(self._tails[edge] > self._heads[edge])
        keys = places[hosted].keys
        behind[hosted] = edge[hosted] + np.searchsorted(self._keys, keys, side="right")
        ahead[hosted] = edge[hosted] + np.searchsorted(self._keys, keys, side="left")
        # A place at just one end of its edge is a node, which other streets may lead to.
        at_u, at_v = offset == 0, offset == self._lengths[edge]
        node = self._ends[edge, at_v.astype(np.int64)]
        away = np.stack(
            [
                offset - spans.before[behind],
                spans.after[ahead] - offset,
                np.where(at_u != at_v, self.distance[node], np.inf),
            ]
        )
        who = np.stack([spans.first[behind], spans.second[ahead], self.nearest[node]])
        best = away.argmin(axis=0), np.arange(len(edge))
        return away[best], who[best]

    def over(self, problem: Problem) -> tuple[Spans, Floats]:
        """Return the pieces that make up a problem's demand, and the weight of each."""
        spans = self.spans
        # A facility at the end of an edge cuts off an empty piece, which is no demand of its own.
        is_real = (spans.end > spans.start) | (self._lengths[spans.edge] == 0)
        whole = spans.only(problem.demand[spans.edge] & is_real)
        lengths = self._lengths[whole.edge]
        weight = whole.end - whole.start
        if problem.weights is not None:
            is_first = np.diff(whole.edge, prepend=-1) != 0
            share = np.divide(weight, lengths, where=lengths > 0, out=1.0 * is_first)
            weight = share * problem.weights[whole.edge]
        if not len(problem.parts):
            return whole, weight
        pieces, weights, _ = self.along(problem.parts)
        return _joined(whole, pieces), np.concatenate([weight, weights])

    def along(self, parts: Stretches) -> tuple[Spans, Floats, Ints]:
        """Return the pieces of points and stretches, points first, with their weights and parts."""
        is_point = parts.start == parts.end
        points, lines = np.flatnonzero(is_point), np.flatnonzero(~is_point)
        dots, heavy = self._at_points(parts[points])
        pieces, weight, line = self._along(parts[lines])
        return _joined(dots, pieces), np.append(heavy, weight), np.append(points, lines[line])

    def _at_points(self, points: Stretches) -> tuple[Spans, Floats]:
        (away, who), at = self.at(points.starts), points.start
        away = away + self.pace * points.snapped
        dots = Spans(points.edge, at, at, at - away, at + away, who, who, points.snapped)
        return dots, points.weight

    def _along(self, parts: Stretches) -> tuple[Spans, Floats, Ints]:
        starts = self.spans.edge + 1j * self.spans.start
        first = np.searchsorted(starts, parts.starts.keys, side="right") - 1
        part, rank = expand(np.searchsorted(starts, parts.ends.keys, side="left") - first)
        pieces, parts = self.spans.only(first[part] + rank), parts[part]
        start, end = np.maximum(pieces.start, parts.start), np.minimum(pieces.end, parts.end)
        weight = parts.weight * ((end - start) / (parts.end - parts.start))
        return pieces._replace(start=start, end=end), weight, part


def _overtaken(spans: Spans) -> Spans:
    """Let a facility reach past those on its edge that set out too late to come first."""
    behind = _running_best(spans.edge, spans.before)
    ahead = (len(spans.edge) - 1 - _running_best(-spans.edge[::-1], -spans.after[::-1]))[::-1]
    return spans._replace(
        before=spans.before[behind],
        first=spans.first[behind],
        after=spans.after[ahead],
        second=spans.second[ahead],
    )


def _running_best(group: Ints, values: Floats) -> Ints:
    """Return the position of the greatest value so far in each group. The groups are in order."""
    order = np.lexsort((values, group))
    return order[np.maximum.accumulate(np.argsort(order))]


def _joined(first: Spans, second: Spans) -> Spans:
    return Spans._make(map(np.concatenate, zip(first, second, strict=True)))


def demand_spans(problem: Problem, points: Points) -> tuple[Spans, Floats]:
    """Return the demand in pieces with their weights, for new facilities at `points`."""
    return Survey.of(problem, points).over(problem)


def _node_distances(
    network: Network, points: Points, flow: Signs, delays: Floats
) -> tuple[Floats, Ints]:
    """Return each node's distance from the nearest point, and that point's index or −1."""
    count = network.node_count
    if not len(points):
        return np.full(count, np.inf), np.full(count, -1)
    ends, lengths = with_loops(network)
    # Each end of a hosting edge gets a source of its own, as far away as its nearest guest.
    direct, guest = np.full(count, np.inf), np.full(count, -1)
    for side, away in enumerate([points.offset, lengths[points.edge] - points.offset]):
        away = np.where((flow[points.edge] == 1 - 2 * side) & (away > 0), np.inf, away + delays)
        node = ends[points.edge, side]
        np.minimum.at(direct, node, away)
        closest = np.flatnonzero((away == direct[node]) & (away < np.inf))
        guest[node[closest]] = closest
    hosts = np.flatnonzero(guest >= 0)
    sources = count + np.arange(len(hosts))
    streets = network.matrix.adjacency(hosts) if network.matrix else _adjacency(network, flow)
    graph = sparse.csr_array(
        (
            np.append(streets.data, direct[hosts]),
            np.concatenate([streets.indices, hosts], dtype=np.int32),
            np.append(streets.indptr, streets.nnz + 1 + np.arange(len(hosts))).astype(np.int32),
        ),
        shape=(count + len(hosts),) * 2,
    )
    distance, _, source = dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)
    reached = source[:count] >= 0
    nearest = np.full(count, -1)
    nearest[reached] = guest[hosts[source[:count][reached] - count]]
    return distance[:count], nearest


def _adjacency(network: Network, flow: Signs) -> sparse.csr_array:
    """Return the arcs along the flow. Sorting them is half of a survey, so the last are kept."""
    ends, lengths = with_loops(network)
    given: list[Any] = [ends, lengths, flow.copy()]
    known = _ADJACENCIES.get(network)
    if known is None or not all(map(np.array_equal, known[0], given)):
        arcs = np.concatenate([ends[flow >= 0], ends[flow <= 0, ::-1]])
        weights = np.concatenate([lengths[flow >= 0], lengths[flow <= 0]])
        known = _ADJACENCIES[network] = given, shortest_arcs(arcs, weights, network.node_count)
    return known[1]


def shortest_arcs(arcs: Ints, lengths: Floats, size: int) -> sparse.csr_array:
    """Return the adjacency matrix, with the shortest of parallel arcs where scipy would add."""
    keys = arcs[:, 0] * size + arcs[:, 1]
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    rows, columns = arcs[order[first]].T.astype(np.int32)
    shortest = np.minimum.reduceat(lengths[order], first)
    return sparse.csr_array((shortest, (rows, columns)), shape=(size, size))
