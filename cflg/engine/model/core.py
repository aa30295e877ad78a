"""The core problem: finitely many real places with exact rows, so that any solution is a plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Mask, expand, ranks
from cflg.check.rules import capacities
from cflg.engine.incumbent import Guide
from cflg.engine.model.capacity import Supply
from cflg.engine.model.cells import STRICT, Cells, Reacher
from cflg.engine.model.pieces import Pieces
from cflg.engine.pools import Requirement
from cflg.points import Points
from cflg.setcover.dominance import minimal_rows
from cflg.setcover.instance import SetCover

_PLACES = 8
"""The columns of least reduced cost that a core takes, for each facility."""

_NOISE = 0.03
"""The random part of a reduced cost, as a share of the mean cost, so that each core differs."""

_NEAR = 2
"""The places that are drawn on the pieces of the last solution, for each of its facilities."""


class CoreProblem:
    """The set cover of some places, of which the first are a plan or close to one.

    Attributes:
        cover: It has a row for each cell that no other implies. Those rows name the piece and the
            requirement, as one number. It is None if some cell has too few places.
        supply: Who can serve what, if there are capacities.
    """

    def __init__(self, reacher: Reacher, start: Points, others: Points, halt: Mask) -> None:
        self._reacher, self.pieces = reacher, reacher.pieces
        pieces, self.cover, self.supply = self.pieces, None, None
        self.places = self._allowed(Points.join(start, others))
        for nearest in (2, 4, 16, 256):
            cells = [reacher.cells(self.places, each, minimal=True) for each in pieces.requirements]
            pairs = zip(cells, pieces.requirements, strict=True)
            more = Points.join(*(self._sites_for(*pair, nearest) for pair in pairs))
            if not len(more):
                self.cover = self._exact(cells, halt)
                break
            self.places = self._allowed(Points.join(self.places, more))
        if self.cover is not None and pieces.problem.rules.capacity is not None:
            every = reacher.cells(self.places, pieces.requirements[0])
            weight, existing = every.weight, capacities(pieces.problem, Points.none())
            reach = every.rows[weight > 0].T.tocsr().astype(float)
            weight = weight[weight > 0]
            reach.data = weight[reach.indices]
            capacity = np.append(existing, pieces.capacity[self.places.edge])
            self.supply = Supply(reach, capacity, weight, len(existing))

    def _allowed(self, places: Points) -> Points:
        """Drop the places that are more than their piece holds."""
        return self.pieces.inside(self.pieces.allowed(places))

    def _sites_for(self, cells: Cells, demand: Requirement, nearest: int) -> Points:
        """Return the ends of site pieces that are nearest to the cells that have too few places."""
        short = np.flatnonzero(np.diff(cells.rows.indptr) < demand.times)
        if not len(short):
            return Points.none()
        graph, radius = self.pieces.graph, STRICT * demand.radius[cells.piece[short]]
        ends = self.pieces.ends_of(np.flatnonzero(graph.sites))
        node = graph.ends[graph.sites].T.ravel()
        reach = self._reacher.inward(cells.middles[short], radius).tocoo()
        soonest = np.full(reach.shape[1], np.inf)
        np.minimum.at(soonest, node, self.pieces.delay[ends.edge])
        reach.data -= soonest[reach.col]
        is_site = reach.data >= 0
        order = np.flatnonzero(is_site)[np.lexsort((-reach.data[is_site], reach.row[is_site]))]
        found = ends[np.isin(node, reach.col[order[ranks(reach.row[order]) < nearest]])]
        return Points.join(found, *[found] * (demand.times - 1)) if len(found) else ends[:1]

    def _exact(self, found: list[Cells], halt: Mask) -> SetCover:
        blocks = [sparse.csr_array((0, len(self.places)), dtype=np.int8)]
        needs, names = [np.zeros(0)], [np.zeros(0, dtype=np.int64)]
        for index, cells in enumerate(found):
            for times in range(1, cells.need.max(initial=0) + 1):
                wanted = cells.need == times
                rows = cells.rows[wanted][:, len(self.pieces.existing) :]
                kept = minimal_rows(rows, halt)
                blocks.append(rows[kept])
                needs.append(np.full(kept.sum(), float(times)))
                names.append(
                    cells.piece[wanted][kept] + index * len(self.pieces.requirements[0].pieces)
                )
                self._reacher.work[0] += 40 * rows.nnz + 100 * len(wanted)
        columns, need = sparse.vstack(blocks, "csr").T.tocsr(), np.concatenate(needs)
        cover = SetCover.of(columns, np.zeros(len(self.places)), 0 * need)
        cost = self.pieces.cost[self.places.edge]
        return replace(cover, cost=cost, need=need, rows=np.concatenate(names))


def promising(
    pieces: Pieces, guide: Guide, around: Points, breadth: float, rng: np.random.Generator
) -> Points:
    """Draw places of small reduced cost, and some near those of a plan."""
    x, size = guide.x, abs(pieces.cost[pieces.graph.sites]).mean() or 1.0
    merit = guide.reduced_cost / size - x + _NOISE * rng.exponential(size=len(x))
    best = np.argsort(merit)[: int(breadth * _PLACES * (x.sum() + 10))]
    shares = pieces.problem.rules.limits_candidates * (x[best] > 0.5)
    copy, _ = expand(np.maximum(1, np.ceil(x[best] - 0.01) + shares).astype(np.int64))
    near = around[rng.integers(max(1, len(around)), size=int(_NEAR * len(around)))]
    near = near[pieces.graph.lengths[near.edge] > 0]
    moved = near.offset + 0.1 * pieces.shortest * rng.standard_normal(len(near))
    return Points.join(guide.places[best[copy]], Points(near.edge, moved))
