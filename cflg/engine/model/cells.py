"""Demand in cells that the same facilities reach. With a row for each, a set cover is exact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, expand
from cflg.engine.balls import Balls
from cflg.engine.model.pieces import Pieces, Requirement
from cflg.engine.reach import reach_of
from cflg.points import Points
from cflg.prepare.paths import IN, OUT, Adjacency
from cflg.problem import TOLERANCE

GENEROUS = 1 + 1.001 * TOLERANCE
"""Bounds hold for the radii times this, which is a little more than the checker allows."""

STRICT = 1 + 0.99 * TOLERANCE
"""Plans are made for the radii times this, which is a little less."""

MARGIN = 1.2
"""How far distances are known, in longest radii. Sliding looks beyond the radius."""


class Depths(NamedTuple):
    """How far each place reaches into each piece of a requirement, from either end.

    A piece is a position in the requirement, and they are in order. Less than 0 is no reach.
    """

    piece: Ints
    place: Ints
    first: Floats
    second: Floats


class Reacher:
    """One task's distances on the pieces."""

    def __init__(self, pieces: Pieces, graph: Adjacency, capacity: int) -> None:
        self.pieces, self.graph, self.limit = pieces, graph, MARGIN * pieces.longest
        self.balls = self._inward = Balls.of(graph, self.limit, capacity // 2)
        if graph.one_way.any():
            self._inward = Balls.of(graph, self.limit, capacity // 2, IN)

    def inward(self, points: Points, radius: Floats) -> sparse.csr_array:
        """Return the reach matrix of points that are to be covered, each within its own radius."""
        most = radius.max(initial=0)
        reach = reach_of(self.graph, self._inward, points, most, IN)
        is_node = reach.indices < self.pieces.graph.node_count
        reach.data -= is_node * np.repeat(most - radius, np.diff(reach.indptr))
        kept = reach.data >= 0
        starts = np.append(0, np.cumsum(kept))[reach.indptr].astype(np.int32)
        return sparse.csr_array((reach.data[kept], reach.indices[kept], starts), shape=reach.shape)

    def outward(self, places: Points, radius: float) -> sparse.csr_array:
        """Return the reach matrix of facilities, as if for the radius `2 * limit`: none is 0."""
        reach = reach_of(self.graph, self.balls, places, radius, OUT)
        reach.data += 2 * self.limit - radius
        self.balls.work[0] += 60 * reach.nnz
        return reach

    def depths(
        self, reach: sparse.csr_array, radius: float, demand: Requirement, stretch: float
    ) -> Depths:
        """Return the depths for an `outward` matrix of this radius, at `stretch` radii."""
        graph, by_node = self.graph, reach.T.tocsr()
        one_way, (u, v) = graph.one_way[demand.pieces], graph.ends[demand.pieces].T
        v = np.where(one_way, self.pieces.graph.node_count + demand.pieces, v)
        both = (by_node[u] + 1j * by_node[v]).tocoo()
        less = 2 * self.limit - stretch * demand.radius[both.row]
        # On its own one-way edge, a facility reaches to the end whatever the radius.
        less_back = np.where(one_way[both.row], 2 * self.limit - radius, less)
        return Depths(both.row, both.col, both.data.real - less, both.data.imag - less_back)

    def cells(self, places: Points, demand: Requirement) -> Cells:
        """Return the cells for the existing facilities, which come first, and these places."""
        everyone = Points.join(self.pieces.existing, places)
        radius = STRICT * demand.radius.max(initial=0)
        depths = self.depths(self.outward(everyone, radius), radius, demand, STRICT)
        return Cells(depths, demand, self.pieces, len(places))


class Cells:
    """The pieces of a requirement, cut wherever the reach of a facility ends.

    Attributes:
        piece: Each cell's position in the requirement.
        start, end: Its ends, as shares of that piece.
        need: How many new facilities it needs, beside the existing ones.
        is_minimal: False where a neighbour has only some of its facilities, and so implies it.
    """

    def __init__(self, depths: Depths, demand: Requirement, pieces: Pieces, places: int) -> None:
        self.demand, self._pieces, self._width = demand, pieces, len(pieces.existing) + places
        piece, place, first, second = depths
        length = pieces.graph.lengths[demand.pieces][piece]
        is_whole = (np.maximum(first, second) >= length) | (first + second >= length)
        closes, opens = (first > 0) & ~is_whole, (second > 0) & ~is_whole
        # Piece p is the interval from 2p to 2p + 1 of one axis.
        shut = 2 * piece[closes] + first[closes] / length[closes]
        opened = 2 * piece[opens] + 1 - second[opens] / length[opens]
        count = 2 * len(demand.pieces)
        marks, at = np.unique(np.concatenate([np.arange(count), shut, opened]), return_inverse=True)
        starts, ends = at[:count:2], at[1:count:2]
        until, since = np.split(at[count:], [len(shut)])
        is_start = np.ones(len(marks), dtype=bool)
        is_start[ends] = False
        cell = np.cumsum(is_start) - is_start  # by mark: the cell that starts there or next
        lefts = np.flatnonzero(is_start)
        self.piece = marks[lefts].astype(np.int64) // 2
        self.start, self.end = (marks[[lefts, lefts + 1]] - 2 * self.piece).astype(float)
        self._low = cell[np.concatenate([starts[piece[is_whole]], starts[piece[closes]], since])]
        self._high = cell[np.concatenate([ends[piece[is_whole]], until, ends[piece[opens]]])]
        self._place = np.concatenate([place[is_whole], place[closes], place[opens]])
        falls, rises = np.zeros((2, len(marks)), dtype=bool)
        falls[starts] = falls[until] = rises[ends] = rises[since] = True
        self.is_minimal = falls[lefts] & rises[lefts + 1]
        self.need = demand.times - self._depth(np.arange(self._width) < len(pieces.existing))

    @property
    def weight(self) -> Floats:
        return self._pieces.weight[self.demand.pieces[self.piece]] * (self.end - self.start)

    def shortfall(self, x: Floats) -> Floats:
        """Return what each cell lacks when the places have facilities of these sizes."""
        return self.need - self._depth(np.append(np.zeros(len(self._pieces.existing)), x))

    def middles(self, cells: Ints) -> Points:
        edge = self.demand.pieces[self.piece[cells]]
        along = (self.start[cells] + self.end[cells]) / 2
        return Points(edge, along * self._pieces.graph.lengths[edge])

    def columns(self, wanted: Mask) -> sparse.csr_array:
        """Return which of the wanted cells each existing facility, and then each place, reaches."""
        number = np.append(0, np.cumsum(wanted))
        low = number[self._low]
        run, rank = expand(number[self._high] - low)
        entries = np.ones(len(run), dtype=bool), (self._place[run], low[run] + rank)
        return sparse.csr_array(entries, shape=(self._width, number[-1])).astype(np.int8)

    def _depth(self, x: Floats | Mask) -> Floats:
        size, share = len(self.piece) + 1, 1.0 * x[self._place]
        change = np.bincount(self._low, share, size) - np.bincount(self._high, share, size)
        return np.cumsum(change)[:-1]
