"""The network in whole numbers, cut so that every point which matters is a node."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cflg.check.proof.claims import Flaw
from cflg.network import with_loops
from cflg.points import Points
from cflg.problem import Problem


class Site(NamedTuple):
    """A piece of an edge, or a point, and the witnesses that its places cover.

    Each place covers `always`. The pair (i, j) in `places` also covers the first i witnesses of
    `by_start` and the first j of `by_end`. No place covers more than one of the pairs does.
    """

    edge: int
    always: list[int]
    by_start: list[int]
    by_end: list[int]
    places: list[tuple[int, int]]


def sites_of(problem: Problem, witnesses: Points) -> Iterator[Site]:
    """Yield every site that covers a witness, once each witness is known to need a new facility."""
    _require_demand(problem, witnesses)
    graph = _Graph(problem, Points.join(witnesses, problem.site_points, problem.existing))
    existing = set(graph.nodes_at(problem.existing))
    spare: dict[int, dict[int, int]] = defaultdict(dict)  # by node and witness: radius − distance
    for witness, centre in enumerate(graph.nodes_at(witnesses)):
        for node, distance in graph.distances_to(centre).items():
            if node in existing:
                raise Flaw(f"witness {witness}: an existing facility covers it")
            spare[node][witness] = graph.radius - distance

    edges = problem.site_points.edge.tolist()
    points = dict(zip(graph.nodes_at(problem.site_points), edges, strict=True))
    for edge, start, end, length, is_one_way in graph.pieces:
        if problem.site_edges[edge] and is_one_way:
            points[start] = points[end] = edge
        elif problem.site_edges[edge] and (spare[start] or spare[end]):
            yield _sweep(edge, length, spare[start], spare[end])
    for node, edge in points.items():
        if spare[node]:
            yield Site(edge, list(spare[node]), [], [], [(0, 0)])


def _sweep(edge: int, length: int, at_start: dict[int, int], at_end: dict[int, int]) -> Site:
    """The place x covers w if x ≤ at_start[w] or length − x ≤ at_end[w]."""
    always, until, since = [], [], []
    for witness in at_start.keys() | at_end.keys():
        last, first = at_start.get(witness, -1), length - at_end.get(witness, -1)
        if first <= last or first <= 0 or last >= length:
            always.append(witness)
            continue
        if last >= 0:
            until.append((last, witness))
        if first <= length:
            since.append((first, witness))
    until.sort(reverse=True)
    since.sort()
    # A place can move on, and lose nothing, up to the next `until` or the end.
    places, reached = [(0, len(since))], len(since)
    for count, (last, _) in enumerate(until, 1):
        while reached and since[reached - 1][0] > last:
            reached -= 1
        if places[-1][1] == reached:
            places.pop()
        places.append((count, reached))
    return Site(edge, always, [w for _, w in until], [w for _, w in since], places)


def _require_demand(problem: Problem, witnesses: Points) -> None:
    needs = problem.needs
    stretches = defaultdict(list)
    for at in np.flatnonzero(np.isin(needs.edge, witnesses.edge)):
        stretches[needs.edge[at]].append((needs.start[at], needs.end[at]))
    for witness, (edge, offset) in enumerate(zip(witnesses.edge, witnesses.offset, strict=True)):
        if not any(start <= offset <= end for start, end in stretches[edge]):
            raise Flaw(f"witness {witness}: there is no demand at offset {offset} of edge {edge}")


class _Graph:
    """Floats are fractions over a power of two, so one scale makes all of them whole, exactly."""

    def __init__(self, problem: Problem, cuts: Points) -> None:
        ends, lengths = (column.tolist() for column in with_loops(problem.network))
        numbers = [problem.reach, *lengths, *cuts.offset.tolist()]
        self._scale = max(number.as_integer_ratio()[1] for number in numbers)
        self.radius = self._whole(problem.reach)
        self._ends, self._lengths, self._flow = ends, lengths, problem.flow.tolist()

        inside: dict[int, list[tuple[float, int]]] = defaultdict(list)
        self._cut_nodes: dict[tuple[int, float], int] = {}
        for edge, offset in sorted(set(_pairs(cuts))):
            if 0 < offset < lengths[edge]:
                node = problem.network.node_count + len(self._cut_nodes)
                self._cut_nodes[edge, offset] = node
                inside[edge].append((offset, node))

        self.pieces: list[tuple[int, int, int, int, bool]] = []
        self._into: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for edge, ((u, v), flow) in enumerate(zip(ends, self._flow, strict=True)):
            stops = [(0.0, u), *inside.get(edge, []), (lengths[edge], v)]
            for (low, start), (high, end) in pairwise(stops):
                length = self._whole(high) - self._whole(low)
                self.pieces.append((edge, start, end, length, flow != 0))
                if flow >= 0:
                    self._into[end].append((start, length))
                if flow <= 0:
                    self._into[start].append((end, length))

    def nodes_at(self, points: Points) -> list[int]:
        """Return the nodes of points that the graph was cut at."""
        return [self._node_at(edge, offset) for edge, offset in _pairs(points)]

    def distances_to(self, centre: int) -> dict[int, int]:
        """Return the nodes from which `centre` is within the radius, by Dijkstra's algorithm."""
        settled: dict[int, int] = {}
        heap = [(0, centre)]
        while heap:
            distance, node = heapq.heappop(heap)
            if node not in settled:
                settled[node] = distance
                for other, length in self._into[node]:
                    if other not in settled and distance + length <= self.radius:
                        heapq.heappush(heap, (distance + length, other))
        return settled

    def _node_at(self, edge: int, offset: float) -> int:
        if (edge, offset) in self._cut_nodes:
            return self._cut_nodes[edge, offset]
        # A point on an empty one-way edge is at its tail, which is no distance before its head.
        return self._ends[edge][offset > 0 if self._lengths[edge] else self._flow[edge] < 0]

    def _whole(self, number: float) -> int:
        numerator, denominator = number.as_integer_ratio()
        return numerator * (self._scale // denominator)


def _pairs(points: Points) -> Iterable[tuple[int, float]]:
    return zip(points.edge.tolist(), points.offset.tolist(), strict=True)
