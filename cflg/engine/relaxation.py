"""The witness bound. Covering a finite set of points is a relaxation, and a finite set cover.

Rounds alternate between solving that set cover's linear relaxation, and adding the witnesses and
cuts that its solution violates.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.engine.balls import Balls
from cflg.engine.cuts import Cuts, separate
from cflg.engine.linear import Linear
from cflg.engine.sets import supersets
from cflg.engine.sweeps import least_covered, maximal_sets, reach_of
from cflg.points import Points
from cflg.prepare.graph import NOISE
from cflg.prepare.paths import Adjacency


class Relaxation:
    """The witnesses, the set cover that they make, and the best linear solution so far.

    Attributes:
        places: One place for each column.
        columns: For each column, the witnesses that it covers. No place covers a set beyond these.
        x: A fractional cover, by column.
        y: Dual values, by witness, and `z` by cut.
        value: The bound that the last round proved.
        reduced: By column, the least by which a cover that uses it exceeds `value`.
    """

    def __init__(
        self, graph: Adjacency, balls: Balls, rng: np.random.Generator, halt: Mask
    ) -> None:
        self.graph, self.balls, self.rng, self.halt = graph, balls, rng, halt
        self.witnesses = self.places = self._all_places = Points.none()
        self.x = self.y = self.z = self.reduced = np.zeros(0)
        self.keep_until = self._owner = np.zeros(0, dtype=np.int64)
        self.cuts = Cuts.none(0)
        self.columns = sparse.csr_array((0, 0), dtype=np.int8)
        self.value, self.round = 0.0, 0

    def add(self, points: Points, rounds: int = 2) -> None:
        """Add witnesses, which stay for some rounds even if they are slack."""
        self.witnesses = Points.join(self.witnesses, points)
        self.y = np.append(self.y, np.zeros(len(points)))
        self.keep_until = np.append(self.keep_until, np.full(len(points), self.round + rounds))
        self.cuts.members.resize((len(self.z), len(self.y)))

    def rebuild(self) -> None:
        """Make the set cover of the present witnesses, and carry the fractional cover over."""
        reach = reach_of(self.graph, self.balls, self.witnesses, self.balls.radius)
        support = self.x > 0
        before, shares = self.places[support], self.x[support]
        self._all_places, sets = maximal_sets(self.graph, reach, self.halt)
        owner = supersets(sets, self.halt)
        kept = owner == np.arange(len(owner))
        self.places, self.columns = self._all_places[kept], sets[kept]
        self._owner = (np.cumsum(kept) - 1)[owner]
        self.x = np.bincount(self.column_near(before), shares, len(self.places)).astype(float)
        self._spend(6 * reach.nnz + 6 * sets.nnz)

    def column_near(self, points: Points) -> Ints:
        """Return for each point a column that covers much what it does."""
        keys = self._all_places.edge + 1j * self._all_places.offset
        wanted = points.edge + 1j * points.offset
        after = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
        before = np.maximum(after - 1, 0)
        away = [abs(keys[at].imag - wanted.imag) + 2 * (keys[at].real != wanted.real) for at in (before, after)]
        return self._owner[np.where(away[0] < away[1], before, after)]

    def solve(self, steps: int) -> None:
        """Improve the linear solution, and find what it proves."""
        matrix = sparse.hstack([self.columns, self.cuts.coefficients(self.columns)], format="csr")
        self.linear = linear = Linear(matrix, np.append(np.ones(len(self.y)), self.cuts.needs))
        self.x, duals = linear.solve(self.x, np.append(self.y, self.z), steps, self.halt)
        self.y, self.z = np.split(duals, [len(self.y)])
        duals = linear.feasible(duals)
        self.value = float(duals @ linear.needs)
        self.reduced = 1 - linear.columns @ duals
        self._spend(12 * matrix.nnz + steps * linear.size // 3)

    def renew(self, cuts: float = 0) -> None:
        """Swap the witnesses and cuts that are slack for ones that the fractional cover violates."""
        self.round += 1
        self.cuts, self.z = self.cuts.select(self.z > 1e-4), self.z[self.z > 1e-4]
        if cuts:
            self._add_cuts(cuts)
        useful = (self.y > 1e-4) | (self.cuts.members.sum(axis=0) > 0)
        self.keep_until[useful] = np.maximum(self.keep_until[useful], self.round + 1)
        kept = self.keep_until >= self.round
        self.witnesses, self.y = self.witnesses[kept], self.y[kept]
        self.keep_until = self.keep_until[kept]
        self.cuts = Cuts(self.cuts.members[:, kept], self.cuts.divisor)

        support = self.x > 1e-3
        points, share, _ = self.survey(self.places[support], self.x[support])
        self.add(points[share < 0.97])

    def survey(self, points: Points, shares: Floats) -> tuple[Points, Floats, Floats]:
        """Return what `least_covered` does, for facilities of these sizes."""
        reach = reach_of(self.graph, self.balls, points, 1 + NOISE / 2)
        self._spend(10 * reach.nnz + 50 * len(self.graph.lengths))
        return least_covered(self.graph, reach, shares)

    def _add_cuts(self, share: float) -> None:
        support = self.x > 3e-3
        columns, x = self.columns[support], self.x[support]
        tight = np.flatnonzero(x @ columns < 1.15)
        seeds = self.rng.permutation(len(tight))[: 1 + int(share * len(tight))]
        divisor = self.rng.choice([2, 3, 3, 4], len(seeds))
        found, violation = separate(columns[:, tight], x, seeds, divisor, 17, self.halt)
        best = np.argsort(-violation / np.sqrt(found.needs), kind="stable")[: 1 + len(tight) // 4]
        members = found.members[best]
        members = sparse.csr_array(
            (members.data, tight[members.indices], members.indptr), shape=(len(best), len(self.y))
        )
        self.cuts = self.cuts.join(Cuts(members, found.divisor[best]))
        self.z = np.append(self.z, np.zeros(len(best)))

    def _spend(self, work: int) -> None:
        self.balls.work[0] += work + 100_000
