"""Demand with its radii, and one task's distances to it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.engine.balls import Balls
from cflg.engine.reach import least_covered, reach_of
from cflg.points import Points
from cflg.prepare.paths import IN, OUT, Adjacency
from cflg.problem import TOLERANCE

ALL_OF = 1 - 3 * TOLERANCE
"""A delay of this share of a radius leaves nothing of it."""

_SPREAD = 4
"""The ratio of radii from which demand is searched in separate tiers."""


class Requirement(NamedTuple):
    """Every point of some pieces needs `times` facilities within its piece's radius.

    The pieces are edges in rising order, and none is longer than its radius.
    """

    pieces: Ints
    radius: Floats
    times: int

    def only(self, which: Mask) -> Requirement:
        return self._replace(pieces=self.pieces[which], radius=self.radius[which])

    def tiers(self) -> list[Requirement]:
        """Return the requirement in parts of similar radius, from the shortest up."""
        tier = np.log(self.radius / self.radius.min(initial=np.inf)) // np.log(_SPREAD)
        return [self.only(tier == each) for each in np.unique(tier)]


class Pools:
    """A pool of balls for each of a few radii, so that a short search stays short.

    Attributes:
        delay: By edge, how much less far a facility on it reaches.
    """

    def __init__(self, graph: Adjacency, radii: Iterable[float], pairs: int) -> None:
        self.graph, self._radii = graph, np.unique(list(radii))
        self._pools: dict[tuple[int, int], Balls] = {}
        self._pairs = pairs // len(self._radii)
        self.delay = np.zeros(len(graph.lengths))
        self.work = np.zeros(1, dtype=np.int64)

    @property
    def is_late(self) -> bool:
        """Whether a facility on some one-way edge has a delay."""
        return bool(self.delay[self.graph.one_way].any())

    def reach(self, points: Points, radius: Floats | float, way: int = OUT) -> sparse.csr_array:
        """Return the reach matrix. No radius may exceed the largest of the pools'."""
        radii = np.broadcast_to(radius, len(points))
        pool = np.searchsorted(self._radii[:-1], radii)
        parts = [
            reach_of(self.graph, self.balls(at, way), points[pool == at], radii[pool == at], way)
            for at in np.unique(pool).tolist() or [0]
        ]
        if len(parts) == 1:
            return parts[0]
        return sparse.vstack(parts, format="csr")[np.argsort(np.argsort(pool, kind="stable"))]

    def inward(self, points: Points, radius: Floats) -> sparse.csr_array:
        """Return the reach matrix of points that are to be covered, each within its own radius."""
        reach = self.reach(points, radius, IN)
        return (
            self._in_time(reach, np.repeat(radius, np.diff(reach.indptr)))
            if self.is_late
            else reach
        )

    def towards(
        self, facilities: Points, demand: Requirement, stretch: float
    ) -> tuple[sparse.csr_array, Ints, Floats]:
        """Return what a sweep of the demand takes: the reach, the pieces, and `less`."""
        radius = stretch * demand.radius
        most = radius.max(initial=0)
        reach = self.reach(facilities, most - self.delay[facilities.edge])
        if self.is_late:
            by_column = np.full(reach.shape[1], np.inf)
            by_column[len(self.graph.starts) - 1 + demand.pieces] = radius
            reach = self._in_time(reach, by_column[reach.indices])
        self.work[0] += 10 * reach.nnz + 60 * len(radius)
        return reach, demand.pieces, most - radius

    def least_covered(
        self, facilities: Points, shares: Floats, demand: Requirement, stretch: float
    ) -> tuple[Points, Floats]:
        """Return each piece's least covered point at `stretch` radii, and the share there."""
        return least_covered(self.graph, *self.towards(facilities, demand, stretch), shares)

    def take_work(self) -> int:
        """Return the operations counted since the last call."""
        work, self.work[0] = int(self.work[0]), 0
        return work

    def balls(self, at: int = 0, way: int = OUT) -> Balls:
        """Return the pool of one of the radii. All count their work together."""
        key = at, way if self.graph.one_way.any() else OUT
        if key not in self._pools:
            balls = Balls.of(self.graph, float(self._radii[at]), self._pairs, key[1])
            self._pools[key] = balls._replace(work=self.work)
        return self._pools[key]

    def _in_time(self, reach: sparse.csr_array, radius: Floats) -> sparse.csr_array:
        """Let no facility reach its own one-way edge if its delay is all of an entry's radius."""
        own = np.flatnonzero(reach.indices >= len(self.graph.starts) - 1)
        delay = self.delay[reach.indices[own] - (len(self.graph.starts) - 1)]
        reach.data[own[delay >= ALL_OF * radius[own]]] = -np.inf
        return reach
