"""The witness bound. Covering a finite set of points is a relaxation, and a finite set cover.

Rounds alternate between solving that set cover's linear relaxation, and adding the points that its
solution covers least.

This is row generation, as Kröller, Baumgartner, Fekete and Schmidt use it in "Exact solutions and
bounds for general art gallery problems" (2012), whose word *witness* is.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.engine.bound.recording import liftable, tree_witnesses
from cflg.engine.incumbent import Incumbent
from cflg.engine.reach import least_covered, maximal_sets, reach_of
from cflg.points import Points
from cflg.prepare.graph import NOISE, nearest_mark
from cflg.prepare.paths import IN
from cflg.setcover.dominance import supersets
from cflg.setcover.instance import SetCover
from cflg.setcover.pdhg import CoveringLP, feasible_duals

_FOREVER = 1 << 60

_NONZEROS = 42_000_000
"""Beyond this size, witnesses are only replaced, not added. That caps the memory."""

_FINITE = 2_000
"""Demand of up to this many points is taken whole from the start."""

_ENOUGH = 0.97
"""A point with this share of a facility is not worth a witness."""


class Relaxation:
    """The witnesses, the set cover that they make, and its best linear solution so far.

    Attributes:
        places: One place on a site for each column.
        columns: The witnesses that each column covers. No place covers a set beyond these.
        x: A fractional cover, by column.
        duals: Values by witness that overload no column, so that their sum is a bound.
        is_exact: Whether the witnesses are all the demand.
        intake: The most new witnesses in a round, for each facility.
        stay: The rounds for which a new witness is kept, even if it is slack.
    """

    intake, stay = 1.5, 2

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.graph, self.rng, self.halt = incumbent.graph, rng, incumbent.halt
        self._for_proof = incumbent.run.proof
        self.balls = self._inward = incumbent.new_balls()
        if self.graph.one_way.any():
            self._inward = incumbent.new_balls(IN)._replace(work=self.balls.work)
        self.witnesses = self.places = self._all_places = Points.none()
        self.x = self.duals = self._y = np.zeros(0)
        self._keep_until = self._owner = np.zeros(0, dtype=np.int64)
        self.columns = sparse.csr_array((0, 0), dtype=np.int8)
        self.radius, self.round = incumbent.core.generous, 0
        demand = np.flatnonzero(self.graph.demand)
        self.is_exact = len(demand) <= _FINITE and not self.graph.lengths[demand].any()
        if self.is_exact:
            self.add(Points(demand, np.zeros(len(demand))), lasting=True)
        else:
            self.add(self._first_witnesses())
            if self._for_proof:
                self.add(tree_witnesses(incumbent.core), lasting=True)

    @property
    def value(self) -> float:
        """The bound that the last solve proved."""
        return float(self.duals.sum())

    def add(self, points: Points, *, lasting: bool = False) -> None:
        """Add witnesses. Lasting ones stay even when they are slack."""
        if self._for_proof:
            points = liftable(self.graph.lengths, points)
        self.witnesses = Points.join(self.witnesses, points)
        self._y = np.append(self._y, np.zeros(len(points)))
        until = np.full(len(points), _FOREVER if lasting else self.round + self.stay)
        self._keep_until = np.append(self._keep_until, until)

    def solve(self, steps: int) -> None:
        """Make the set cover of the present witnesses, and improve its linear solution."""
        if not self.is_exact or self.columns.shape[1] < len(self.witnesses):
            self._rebuild()
        linear = CoveringLP(self.columns)
        self.x, self._y = linear.solve(self.x, self._y, steps, self.halt)
        self.duals = feasible_duals(self.columns, self._y)
        self._spend(8 * self.columns.nnz + steps * linear.step_work)

    def renew(self) -> None:
        """Swap witnesses that have been slack for points that the fractional cover neglects."""
        self.round += 1
        self._prolong(self._y > 5e-4, self.round + 1)
        kept = self._keep_until >= self.round
        self._keep(kept)
        support = self.x > 1e-3
        most = 60 + self.intake * self.value
        if self.columns.nnz > _NONZEROS:
            most = min(most, len(kept) - len(self._y))
        self.add(self.neglected(self.places[support], self.x[support], most))

    def neglected(self, facilities: Points, shares: Floats, most: float) -> Points:
        """Return at most `most` points that facilities of these sizes leave short of covered."""
        reach = reach_of(self.graph, self.balls, facilities, 1 + NOISE / 2)
        points, share = least_covered(self.graph, reach, shares)
        self._spend(10 * reach.nnz + 60 * len(share))
        short = share < _ENOUGH
        points, share = points[short], share[short] + 1e-3 * self.rng.random(short.sum())
        # A point that is worse off than all on the edges around it stands for them.
        ends = self.graph.ends[points.edge]
        least = np.full(len(self.graph.starts), np.inf)
        np.minimum.at(least, ends, share[:, None])
        worst = (least[ends] == share[:, None]).sum(axis=1)
        rank = share - 0.5 * worst + 0.1 * self.rng.random(len(share))
        return points[np.sort(np.argsort(rank)[: int(most)])]

    def set_cover(self, size: float, duals: Floats) -> SetCover:
        """Return the set cover after reduced-cost fixing for covers of this size."""
        whole = SetCover.of(self.columns, self.x, duals)
        return whole.only(duals.sum() + 1 - self.columns @ duals <= size + 1e-6)

    def column_near(self, points: Points) -> Ints:
        """Return for each point on a site a column that covers much what it does."""
        return self._owner[nearest_mark(self._all_places, points)]

    def _prolong(self, which: Mask, until: int) -> None:
        self._keep_until[which] = np.maximum(self._keep_until[which], until)

    def _keep(self, which: Mask | Ints) -> None:
        self.witnesses, self._y = self.witnesses[which], self._y[which]
        self._keep_until = self._keep_until[which]

    def _reach(self) -> sparse.csr_array:
        return reach_of(self.graph, self._inward, self.witnesses, self.radius, IN)

    def _rebuild(self) -> None:
        reach = self._reach()
        places, sets = maximal_sets(self.graph, reach, self.halt)
        owner = supersets(sets, self.halt)
        self._adopt(places, owner, sets[owner == np.arange(len(owner))])
        self._spend(12 * reach.nnz + 9 * sets.nnz + 100 * len(owner))

    def _adopt(self, places: Points, owner: Ints, columns: sparse.csr_array) -> None:
        """Take the columns of the places that own themselves, and carry x over to them."""
        before, shares = self.places[self.x > 0], self.x[self.x > 0]
        kept, order = owner == np.arange(len(owner)), np.argsort(places.edge, kind="stable")
        self._all_places, self._owner = places[order], (np.cumsum(kept) - 1)[owner[order]]
        self.places, self.columns = places[kept], columns
        self.x = summed(self.column_near(before), shares, len(self.places))

    def _first_witnesses(self) -> Points:
        """Return several points for each ball's worth of nodes: tips, and middles of long edges."""
        graph, rng = self.graph, self.rng
        edges = rng.permutation(np.flatnonzero(graph.demand))
        tips = np.diff(graph.starts)[graph.ends[edges]] == 1
        along = np.where(tips.any(axis=1), tips[:, 1], 0.5)
        points = Points(edges, along * graph.lengths[edges])
        ball = max(1.0, reach_of(graph, self.balls, points[:20], 1.0).nnz / len(points[:20]))
        merit = (1 + 100 * tips.any(axis=1)) * (graph.lengths[edges] + 1e-3) ** 2
        chosen = np.argsort(rng.random(len(edges)) / merit)
        # In edge order, neighbouring witnesses are also neighbours in memory.
        return points[chosen[: 100 + int(3.5 * len(graph.starts) / ball)]].sorted()

    def _spend(self, work: int) -> None:
        self.balls.work[0] += work + 200_000
