"""The restricted problem: a finite set of places with exact rows, so any solution is a plan.

The exception is demand whose radius is many times the shortest. Its rows are long and seldom bind,
so where many places reach it, they are left out until a solution has broken them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Mask, expand, ranks
from cflg.check.rules import capacities
from cflg.engine.incumbent import Guide
from cflg.engine.model.capacity import Supply
from cflg.engine.model.cells import STRICT, Cells, Reacher
from cflg.engine.pools import Requirement
from cflg.points import Points
from cflg.setcover.dominance import minimal_rows
from cflg.setcover.instance import SetCover

_NOISE = 0.1
"""The random part of a reduced cost, as a share of the mean cost, so that each problem differs."""

_NEAR = 1.5
"""The places that are drawn near the last solution, for each of its facilities."""

_STEPS = 0.03, 0.4
"""The range of their distances from its facilities, in shortest radii."""

_LONG = 2
"""Rows may be left out where the radius is more than this many times the shortest."""

_SAMPLE, _AMPLE = 4, 4
"""They are, where one place in so many would still give that many more than they need."""


class RestrictedProblem:
    """The set cover of some places, of which the first are a plan or close to one.

    Attributes:
        start: The columns of that plan.
        cover: It has a row for each cell that no other implies. Those rows name the piece and the
            requirement, as one number. It is None if some cell has too few places.
        wanted, left_out: The demand that has rows, and the rest.
        supply: Who can serve what, if there are capacities.
    """

    def __init__(
        self, reacher: Reacher, start: Points, others: Points, halt: Mask, binds: Mask | None = None
    ) -> None:
        """`binds` says by piece where no rows may be left out."""
        self._reacher, self.pieces = reacher, reacher.pieces
        pieces, self.cover, self.supply = self.pieces, None, None
        self.start = np.arange(len(pieces.allowed(start)))
        self.places = self._allowed(Points.join(start, others))
        self.wanted: list[Requirement] = []
        self.left_out: list[Requirement] = []
        tiers = [tier for each in pieces.requirements for tier in each.tiers()]
        tiers.sort(key=lambda tier: tier.radius.min())
        for nearest in (2, 4, 16, 256, 256):
            self.wanted, self.left_out, found, more = [], [], [], Points.none()
            for tier in tiers:
                # The places that a short radius lacks may leave a long one ample.
                if len(more) and tier.radius.min() > _LONG * pieces.shortest:
                    break
                self.wanted.append(wanted := self._without_ample(tier, binds))
                found.append(reacher.cells(self.places, wanted, minimal=True))
                more = Points.join(more, self._sites_for(found[-1], wanted, nearest))
            if not len(more):
                self.cover = self._exact(found, halt)
                break
            self.places = self._allowed(Points.join(self.places, more))
        if self.cover is not None and pieces.problem.rules.capacity is not None:
            every = reacher.cells(self.places, pieces.requirements[0])
            existing, weighs = capacities(pieces.problem, Points.none()), every.weight > 0
            capacity = np.append(existing, pieces.capacity[self.places.edge])
            reach = every.rows[weighs].T.tocsr()
            self.supply = Supply(reach, capacity, every.weight[weighs], len(existing))

    def _allowed(self, places: Points) -> Points:
        """Drop the places that are more than their piece holds."""
        return self.pieces.inside(self.pieces.allowed(places))

    def _without_ample(self, demand: Requirement, binds: Mask | None) -> Requirement:
        is_ample = demand.radius > _LONG * self.pieces.shortest
        is_ample &= binds is not None and ~binds[demand.pieces]
        if is_ample.any():
            depth = self._reacher.depth(self.places[::_SAMPLE], demand.only(is_ample))
            is_ample[is_ample.copy()] = depth >= demand.times + _AMPLE
            self.left_out.append(demand.only(is_ample))
        return demand.only(~is_ample)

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
        pieces, fixed = self.pieces, len(self.pieces.existing)
        blocks = [sparse.csr_array((0, len(self.places)), dtype=np.int8)]
        needs, names = [np.zeros(0)], [np.zeros(0, dtype=np.int64)]
        for cells in found:
            for times in range(1, cells.need.max(initial=0) + 1):
                wanted = cells.need == times
                rows = cells.rows[wanted][:, fixed:] if fixed else cells.rows[wanted]
                kept = minimal_rows(rows, halt)
                blocks.append(rows[kept])
                needs.append(np.full(kept.sum(), float(times)))
                names.append(2 * cells.middles.edge[wanted][kept] + (times > 1))
                self._reacher.work[0] += 20 * rows.nnz + 100 * len(wanted)
        columns, need = sparse.vstack(blocks, "csr").T.tocsr(), np.concatenate(needs)
        cover = SetCover.of(columns, np.zeros(len(self.places)), 0 * need)
        cost = pieces.cost[self.places.edge]
        return replace(cover, cost=cost, need=need, rows=np.concatenate(names))


def promising(
    reacher: Reacher, guide: Guide, around: Points, breadth: float, rng: np.random.Generator
) -> Points:
    """Draw `breadth` places of small reduced cost for each facility, and some near a plan."""
    pieces = reacher.pieces
    x, size = guide.x, abs(pieces.cost).sum() / max(1, pieces.graph.sites.sum()) or 1.0
    merit = guide.reduced_cost / size - x + _NOISE * rng.exponential(size=len(x))
    best = np.argsort(merit)[: int(breadth * (x.sum() + 10))]
    shares = pieces.problem.rules.limits_candidates * (x[best] > 0.5)
    copy, _ = expand(np.maximum(1, np.ceil(x[best] - 0.01) + shares).astype(np.int64))
    around = Points.from_keys(np.unique(around.keys))
    near = around[rng.integers(max(1, len(around)), size=int(_NEAR * len(around)))]
    return Points.join(guide.places[best[copy]], _moved(reacher, near, rng)).sorted()


def _moved(reacher: Reacher, places: Points, rng: np.random.Generator) -> Points:
    """Move places a little either way, and past a junction into any of its site pieces."""
    graph = reacher.graph
    places = places[graph.lengths[places.edge] > 0]
    low, high = _STEPS
    step = reacher.pieces.shortest * low * (high / low) ** rng.random(len(places))
    offset = places.offset + step * rng.choice([-1, 1], len(places))
    beyond = np.maximum(-offset, offset - graph.lengths[places.edge])
    node = graph.ends[places.edge, (offset > 0).astype(np.int64)]
    edge = graph.arc_edge[rng.integers(graph.starts[node], graph.starts[node + 1])]
    turns = (beyond > 0) & graph.sites[edge]
    onward = np.where(graph.ends[edge, 0] == node, beyond, graph.lengths[edge] - beyond)
    return Points(np.where(turns, edge, places.edge), np.where(turns, onward, offset))
