"""Spacing on the pieces: which places conflict, and the packing rows that say so for a bound.

Places strictly within half the spacing of one point exclude each other. Any two that conflict are
that near to the point halfway between them, so such rows are all that spacing asks.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, expand
from cflg.check.spacing import KEPT
from cflg.engine.balls import Balls
from cflg.engine.model.pieces import Pieces
from cflg.engine.reach import reach_of
from cflg.points import Points
from cflg.prepare.paths import Adjacency
from cflg.problem import TOLERANCE

Pairs = tuple[Ints, Ints, Floats]
"""Positions in two lists of places, and the distance between each two."""

_INSIDE = 1 - TOLERANCE / 100
"""A place is in a ball within this share of its radius, so one on the border is not."""


class Spacing:
    """One task's distances between places, as the spacing counts them.

    Attributes:
        graph: The pieces, all two-way, in those lengths.
        scale: By piece, what a unit of offset counts for.
        least: The distance that plans keep.
    """

    def __init__(self, pieces: Pieces, pairs: int, work: Ints | None = None) -> None:
        assert pieces.problem.rules.apart is not None
        self._pieces, self._apart, self.scale = pieces, pieces.problem.rules.apart, pieces.scale
        graph = pieces.graph.two_way()
        self.graph = Adjacency.of(replace(graph, lengths=graph.lengths * self.scale))
        self._balls = Balls.of(self.graph, self._apart, pairs)
        if work is not None:
            self._balls = self._balls._replace(work=work)
        self.least, self._radius = self._apart * (1 - 0.75 * TOLERANCE), KEPT * self._apart / 2

    def conflicts(self, places: Points) -> sparse.csr_array:
        """Return for each place the others that are too close to it."""
        one, other, _ = self._pairs(places, places, self.least)
        kept = one != other
        matrix = _pattern(one[kept], other[kept], (len(places), len(places)))
        return matrix.maximum(matrix.T).tocsr()

    def balls(self, centres: Points, places: Points) -> sparse.csr_array:
        """Return for each centre the places within half the spacing, of which a plan has one."""
        centre, place, _ = self._pairs(centres, places, _INSIDE * self._radius)
        return _pattern(centre, place, (len(centres), len(places)))

    def borders(self, centres: Points) -> Points:
        """Return the places on site pieces at which those balls end."""
        found = self._at_distance(centres, np.full(len(centres), self._radius))[1]
        return Points.from_keys(np.unique(found[self.graph.sites[found.edge]].keys))

    def overfull(self, places: Points, x: Floats, least: float, most: int) -> Points:
        """Return centres of the balls that hold most of these facilities, and `least` too many."""
        one, other, distance = self._pairs(places, places, self.least)
        pairs = np.flatnonzero(one < other)
        pairs = pairs[np.argsort(-x[one[pairs]] - x[other[pairs]], kind="stable")[: 10 * most]]
        first, second, half = places[one[pairs]], places[other[pairs]], distance[pairs] / 2
        pair, around = self._at_distance(first, half)
        found, end, away = self._pairs(around, second, self._apart / 2)
        is_halfway = (pair[found] == end) & (away <= half[end] + TOLERANCE * self._apart / 100)
        centres = Points.join(around[found[is_halfway]], places)
        members = self.balls(centres, places)
        load = members @ x
        # Balls that hold the same facilities make the same cut.
        _, kept = np.unique(members @ np.sin(1.0 + np.arange(len(places))), return_index=True)
        kept = kept[load[kept] > 1 + least]
        return centres[kept[np.argsort(-load[kept], kind="stable")[:most]]]

    def routes(self, places: Points) -> tuple[Ints, Floats, Floats]:
        """Return pairs of places, the slopes of a route between them, and how much it must grow.

        The distance is the least over these routes, each of which is linear in the two offsets.
        """
        count, scale = len(places), self.scale[places.edge]
        along, ends = places.offset * scale, self._pieces.ends_of(places.edge)
        detour = np.append(along, self.graph.lengths[places.edge] - along)
        one, other, distance = self._pairs(ends, ends, self._apart)
        kept = one % count < other % count
        pairs = np.column_stack([one, other])[kept]
        slopes, lack = np.append(scale, -scale)[pairs], self._apart - distance[kept]
        lack -= detour[pairs].sum(axis=1)
        # On one piece, facilities keep their order.
        order = np.argsort(places.keys, kind="stable")
        row = np.column_stack([order[:-1], order[1:]])[np.diff(places.edge[order]) == 0]
        return (
            np.vstack([pairs % count, row]),
            np.vstack([slopes, scale[row] * [-1, 1]]),
            np.append(lack, self._apart - along[row] @ [-1, 1]),
        )

    def _pairs(self, these: Points, those: Points, limit: float) -> Pairs:
        """Return the pairs that are less than the limit apart."""
        graph, these, those = self.graph, self._scaled(these), self._scaled(those)
        by_node = reach_of(graph, self._balls, these, limit).T.tocsr()
        order = np.argsort(these.edge, kind="stable")
        first, last = np.searchsorted(these.edge[order], [those.edge, those.edge + 1])
        other, rank = expand(last - first)
        one = order[first[other] + rank]
        found = [(one, other, abs(these.offset[one] - those.offset[other]))]
        for side, rest in enumerate([those.offset, graph.lengths[those.edge] - those.offset]):
            near = by_node[graph.ends[those.edge, side]].tocoo()
            found.append((near.col, near.row, limit - near.data + rest[near.row]))
        one, other, distance = map(np.concatenate, zip(*found, strict=True))
        self._balls.work[0] += 30 * len(one)
        order = np.flatnonzero(distance < limit)
        order = order[np.argsort(distance[order])]
        order = order[np.unique((one * len(those) + other)[order], return_index=True)[1]]
        return one[order], other[order], distance[order]

    def _at_distance(self, centres: Points, distance: Floats) -> tuple[Ints, Points]:
        """Return the ends of the routes of a length from each centre, and whose they are."""
        graph, centres = self.graph, self._scaled(centres)
        most = distance.max(initial=0)
        reach = reach_of(graph, self._balls, centres, most * (1 + TOLERANCE)).tocoo()
        entry, rank = expand(np.diff(graph.starts)[reach.col])
        owner, node = reach.row[entry], reach.col[entry]
        edge = graph.arc_edge[graph.starts[node] + rank]
        left = reach.data[entry] - most * (1 + TOLERANCE) + distance[owner]
        own, length = np.arange(len(centres)), graph.lengths[edge]
        from_u, from_v = node == graph.ends[edge].T
        owner = np.concatenate([owner[from_u], owner[from_v], own, own])
        edge = np.concatenate([edge[from_u], edge[from_v], centres.edge, centres.edge])
        beside = centres.offset - distance, centres.offset + distance
        offset = np.concatenate([left[from_u], (length - left)[from_v], *beside])
        inside = offset.clip(0, graph.lengths[edge])
        kept = (abs(offset - inside) <= TOLERANCE * self._apart / 1000) & (self.scale[edge] > 0)
        edge = edge[kept]
        offset = np.minimum(inside[kept] / self.scale[edge], self._pieces.graph.lengths[edge])
        return owner[kept], Points(edge, offset)

    def _scaled(self, places: Points) -> Points:
        return Points(places.edge, places.offset * self.scale[places.edge])


def pair_rows(conflicts: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
    """Return a ≥ row for each two places that conflict, and the right-hand sides."""
    pairs = sparse.triu(conflicts).tocoo()
    row, column = np.tile(np.arange(pairs.nnz), 2), np.append(pairs.row, pairs.col)
    return -_pattern(row, column, (pairs.nnz, conflicts.shape[1])), -np.ones(pairs.nnz)


def _pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)
