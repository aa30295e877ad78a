"""Demand in cells that the same facilities reach. With a row for each, a set cover is exact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.engine.model.pieces import Pieces
from cflg.engine.model.spacing import Spacing
from cflg.engine.pools import ALL_OF, Pools, Requirement
from cflg.engine.reach import ALL, MINIMAL, sweep_edges
from cflg.points import Points
from cflg.prepare.paths import Adjacency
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


class Cells(NamedTuple):
    """The pieces of a requirement, cut wherever the reach of a facility ends.

    Attributes:
        piece: Each cell's position in the requirement.
        rows: For each cell, the existing facilities and then the places that reach it.
        need: How many new facilities it needs, beside the existing ones.
    """

    piece: Ints
    middles: Points
    weight: Floats
    rows: sparse.csr_array
    need: Ints


class Reacher(Pools):
    """One task's distances on the pieces."""

    def __init__(self, pieces: Pieces, graph: Adjacency, pairs: int) -> None:
        self.pieces, self.limit = pieces, MARGIN * pieces.longest
        radii = [tier.radius.max() for each in pieces.requirements for tier in each.tiers()]
        super().__init__(graph, MARGIN * np.append(radii, pieces.longest), pairs)
        self.delay, self.spacing = pieces.delay, None
        if pieces.problem.rules.apart is not None:
            self.spacing = Spacing(pieces, pairs // 4, self.work)

    def outward(self, places: Points, radius: float) -> sparse.csr_array:
        """Return the reach matrix of facilities, as if for the radius `2 * limit`: none is 0."""
        reach = self.reach(places, radius - self.delay[places.edge])
        reach.data += 2 * self.limit - radius
        self.work[0] += 60 * reach.nnz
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
        less_back[(one_way & (self.delay[demand.pieces] >= ALL_OF * demand.radius))[both.row]] = (
            np.inf
        )
        return Depths(both.row, both.col, both.data.real - less, both.data.imag - less_back)

    def cells(self, places: Points, demand: Requirement, *, minimal: bool = False) -> Cells:
        """Return the cells, or just the `minimal` ones, of which no neighbour implies the row."""
        pieces = self.pieces
        towards = self.towards(Points.join(pieces.existing, places), demand, STRICT)
        piece, start, end, rows = sweep_edges(self.graph, *towards, MINIMAL if minimal else ALL)
        self.work[0] += 6 * rows.nnz + 40 * len(piece)
        edge, need = demand.pieces[piece], np.full(len(piece), demand.times)
        length = pieces.graph.lengths[edge]
        share = np.divide(end - start, length, where=length > 0, out=np.ones(len(edge)))
        if len(pieces.existing):
            need -= np.diff(rows[:, : len(pieces.existing)].indptr)
        return Cells(
            piece, Points(edge, (start + end) / 2), share * pieces.weight[edge], rows, need
        )

    def conflicts(self, places: Points) -> sparse.csr_array:
        """Return for each place the others that are too close to it."""
        if self.spacing is None:
            return sparse.csr_array((len(places), len(places)))
        return self.spacing.conflicts(places)

    def depth(self, places: Points, demand: Requirement) -> Floats:
        """Return for each piece the fewest facilities that reach a point of it."""
        everyone = Points.join(self.pieces.existing, places)
        return self.least_covered(everyone, np.ones(len(everyone)), demand, STRICT)[1]
