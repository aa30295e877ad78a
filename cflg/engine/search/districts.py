"""Dividing a cover into districts that can be improved apart, and in any combination.

Each edge belongs to one district, which must keep it covered. A facility belongs to a district if
its own edge does, and so does every edge at a node that it is nearest to. The others stay put, and
all districts may count on them.

Improving parts of a solution in turn is POPMUSIC, of Taillard and Voß (2002).
"""

from __future__ import annotations

import numpy as np

from cflg.arrays import Floats, Ints, starts_of
from cflg.engine.search.search_space import UNREACHED
from cflg.points import Points
from cflg.prepare.graph import NOISE, Graph
from cflg.prepare.paths import nearest


class Division:
    """`parts` has the facilities of each district, and `pinned` the others."""

    def __init__(self, graph: Graph, cover: Points, count: int, rng: np.random.Generator) -> None:
        """Make `count` districts around facilities drawn at random, and one of any leftovers."""
        self._graph = graph
        if count > 1:
            zone, home = _zones(graph, cover, count, rng)
        else:
            zone, home = np.zeros(graph.edge_count, dtype=np.int64), np.zeros(len(cover), np.int64)
        self.pinned = cover[home < 0]
        self.edges = _grouped(zone, count + 1)
        self.parts = [cover[group] for group in _grouped(home + 1, count + 2)[1:]]
        self._floor, self._after = _floors(graph, self.pinned)

    def district(self, index: int) -> tuple[Graph, Floats, Points]:
        """Return a district's graph, its floors as `SearchSpace` takes them, and its facilities."""
        graph, edges, part = self._graph, self.edges[index], self.parts[index]
        nodes, ends = np.unique(graph.ends[edges], return_inverse=True)
        own = graph.derived(edges, len(nodes), ends.reshape(-1, 2), graph.lengths[edges])
        floor = np.append(self._floor[nodes], self._after[edges[own.one_way]])
        return own, floor, Points(np.searchsorted(edges, part.edge), part.offset)

    def adopt(self, index: int, points: Points) -> bool:
        """Take a cover of a district's graph if it is no larger. Say whether it is smaller."""
        size = len(self.parts[index])
        if len(points) <= size:
            self.parts[index] = Points(self.edges[index][points.edge], points.offset)
        return len(points) < size

    @property
    def cover(self) -> Points:
        return Points.join(self.pinned, *self.parts)


def around(graph: Graph, cover: Points, count: int, rng: np.random.Generator) -> Ints:
    """Return for each node the nearest of `count` random facilities, or `count` if none is."""
    seeds = cover[rng.choice(len(cover), count, replace=False)]
    return nearest(graph.two_way(), seeds)[1] // 2 % (count + 1)


def _zones(graph: Graph, cover: Points, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Return the district of each edge, and of each facility or −1."""
    region = around(graph, cover, count, rng)
    distance, way = nearest(graph, cover)
    home, owner, is_served = region[graph.ends[cover.edge, 0]], way // 2, distance <= 1 + NOISE
    u, v = graph.ends.T
    by_node = np.where(is_served, home[owner], region)
    zone = np.maximum(by_node[u], by_node[v])
    border = np.concatenate([end[is_served[end] & (by_node[end] != zone)] for end in (u, v)])
    home[owner[border]] = -1
    return zone, np.where(home == zone[cover.edge], home, -1)


def _floors(graph: Graph, pinned: Points) -> tuple[Floats, Floats]:
    """Return the facilities' best residual by node, and by edge the most length after one."""
    after = np.zeros(graph.edge_count)
    if not len(pinned):
        return np.full(graph.node_count, UNREACHED), after
    np.maximum.at(after, pinned.edge, graph.lengths[pinned.edge] - pinned.offset)
    residual = 1 - nearest(graph, pinned)[0]
    return np.where(residual >= -NOISE, residual, UNREACHED), after


def _grouped(labels: Ints, count: int) -> list[Ints]:
    """Return the positions of each label, in order."""
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, starts_of(np.bincount(labels, minlength=count))[1:-1])
