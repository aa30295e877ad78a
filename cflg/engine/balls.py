"""Each node's ball: the nodes within reach of it, nearest first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Indices, Ints
from cflg.compiled.jit import rare_step, step
from cflg.prepare.paths import OUT, Adjacency, Frontier, offer, pending, settle


class Balls(NamedTuple):
    """A pool of balls. One that is missing is computed, and a full pool is emptied first."""

    start: Ints  # by node: where its ball starts in the pool, or −1
    stop: Ints
    node: Indices
    distance: Floats
    used: Ints  # one number: the filled part of the pool
    work: Ints  # one number: the steps taken by this pool's user
    frontier: Frontier
    radius: float

    @classmethod
    def of(cls, graph: Adjacency, radius: float, pairs: int, way: int = OUT) -> Balls:
        """Make a pool of about so many `pairs` of nodes.

        A ball holds the nodes that its centre reaches, or with `IN`, those that reach it.
        """
        count = len(graph.starts) - 1
        size = count + min(pairs, count * count)
        return cls(
            start=np.full(count, -1),
            stop=np.zeros(count, dtype=np.int64),
            node=np.empty(size, dtype=np.uint32),
            distance=np.empty(size),
            used=np.zeros(1, dtype=np.int64),
            work=np.zeros(1, dtype=np.int64),
            frontier=Frontier.of(graph, way),
            radius=radius,
        )

    def take_work(self) -> int:
        """Return the operations counted since the last call."""
        work, self.work[0] = int(self.work[0]), 0
        return work


@step
def fetch(graph: Adjacency, balls: Balls, centre: int) -> tuple[int, int]:
    """Return where a node's ball lies in the pool. That holds until the next fetch."""
    if balls.start[centre] < 0:
        _grow(graph, balls, np.int64(centre))
    balls.work[0] += balls.stop[centre] - balls.start[centre]
    return max(0, balls.start[centre]), balls.stop[centre]


@rare_step
def _grow(graph: Adjacency, balls: Balls, centre: np.int64) -> None:
    if balls.used[0] + len(balls.start) > len(balls.node):
        balls.used[0] = 0
        for node in range(len(balls.start)):
            balls.start[node] = -1
    start = stop = balls.used[0]
    offer(balls.frontier, int(centre), 0.0)
    while pending(balls.frontier):
        node = settle(graph, balls.frontier, balls.radius)
        balls.node[stop], balls.distance[stop] = node, balls.frontier.distance[node]
        stop += 1
    for at in range(start, stop):
        balls.frontier.distance[balls.node[at]] = np.inf
    balls.start[centre], balls.stop[centre], balls.used[0] = start, stop, stop
    balls.work[0] += 30 * (stop - start)
