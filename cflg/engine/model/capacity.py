"""Capacity as cutting planes, in place of a flow variable for each pair.

If a set S of demand can be served, then Σ min(capacity, weight of S in reach) · x ≥ weight of S. By
the max-flow min-cut theorem these rows are also enough, and a minimum cut finds one that fails.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.jit import kernel
from cflg.engine.model.flow import CELLS, MOST, SPENT, Flow, resize, serve, weigh_cut
from cflg.problem import TOLERANCE


class Supply(NamedTuple):
    """Who can serve what.

    Attributes:
        reach: For each existing facility and then each place, the weight of each cell in reach. If
            its type is int8, each cell is in reach whole.
        capacity: In the same order, each one's capacity.
        weight: Each cell's weight.
    """

    reach: sparse.csr_array
    capacity: Floats
    weight: Floats
    existing: int

    @property
    def unit(self) -> float:
        """The largest capacity of a new facility, in which cuts are measured."""
        return float(self.capacity[self.existing :].max(initial=0)) or 1.0

    def only(self, rows: Ints) -> Supply:
        """Keep these rows of `reach`, which begin with those of the existing facilities."""
        return self._replace(reach=self.reach[rows], capacity=self.capacity[rows])

    def flow(self) -> Flow:
        """Return a flow with nothing open. It takes a little of the checker's tolerance."""
        return Flow.of(self.reach, self.capacity * (1 + TOLERANCE / 4), self.weight)

    def cuts(self, sets: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
        """Return a row on the places for each set of cells, and its right-hand side.

        They are as weak as the checker's tolerance.
        """
        rows = (self.reach @ sets.T).T.tocsr()
        rows.data = np.minimum(rows.data, self.capacity[rows.indices] * (1 + TOLERANCE))
        side = sets @ self.weight * (1 - 1e-12) - rows[:, : self.existing].sum(axis=1)
        return rows[:, self.existing :] / self.unit, side / self.unit

    def short_sets(self, x: Floats, effort: float, halt: Mask) -> tuple[sparse.csr_array, int]:
        """Return connected sets of cells that facilities of these sizes leave short, and the work.

        A fractional flow is rough, and stops after `effort` operations an arc. It may miss some.
        """
        size = np.append(np.ones(self.existing), x)
        used, cells = np.flatnonzero(size > 1e-4), len(self.weight)
        flow = self.only(used).flow()
        if (size % 1).any():
            flow = flow._replace(tiny=1e8 * flow.tiny)
            flow.counters[MOST] = effort * (len(flow.who) + 1000)
        flow.solve(size[used], halt)
        arcs, roomy = flow.residual(), cells + np.flatnonzero(flow.room > flow.tiny)
        is_stuck = ~_reached(arcs.T, roomy)[:cells] & (flow.unserved > flow.tiny)
        short = np.flatnonzero(_reached(arcs, np.flatnonzero(is_stuck)))
        count, part = connected_components(arcs[short][:, short], directed=False)
        entries = (
            np.ones(np.count_nonzero(short < cells)),
            (part[short < cells], short[short < cells]),
        )
        return sparse.csr_array(entries, (count, cells)), int(flow.counters[SPENT]) + 40 * arcs.nnz

    def repaired(
        self, x: Floats, upper: Floats, price: Floats, halt: Mask
    ) -> tuple[Floats, bool, int]:
        """Add to whole numbers of facilities until no demand is short, or no place can help it.

        Also say which it was, and return the work.
        """
        flow, ones = self.flow(), np.ones(self.existing)
        flow.solve(np.append(ones, x), halt)
        _repair(flow, np.append(ones, upper), np.append(ones, price), 0 * flow.size, halt)
        return flow.size[self.existing :], not flow.counters[CELLS], int(flow.counters[SPENT])


def rounded(rows: sparse.csr_array, side: Floats) -> tuple[sparse.csr_array, Floats]:
    """Return the mixed-integer rounding of each row (Nemhauser and Wolsey, 1990)."""
    side = side - 1e-6
    whole, rows = np.floor(side), rows.copy()
    fraction = np.repeat(np.maximum(side - whole, 1e-9), np.diff(rows.indptr))
    rows.data = np.floor(rows.data) + np.minimum(1, rows.data % 1 / fraction)
    return rows, np.ceil(side)


def _reached(arcs: sparse.sparray, sources: Ints) -> Mask:
    return dijkstra(arcs, indices=sources, min_only=True) < np.inf


@kernel
def _repair(flow: Flow, upper: Floats, price: Floats, in_reach: Floats, halt: Mask) -> None:
    """Open the place that serves most of a minimum cut for its price, and is deepest in it."""
    for cell in range(len(flow.weight)):
        while not serve(flow, cell, cell + 1, halt) and not halt[0]:
            weigh_cut(flow, in_reach)
            lack = 0.0
            for index in range(flow.counters[CELLS]):
                lack += flow.unserved[flow.met[index]]
            best, most = -1, 0.0
            for place in range(len(upper)):
                gain = min(in_reach[place], flow.capacity[place])
                merit = (gain + 1e-3 * in_reach[place]) / price[place] / (1 + flow.size[place])
                if gain > 0 and flow.size[place] < upper[place] and merit > most:
                    best, most = place, merit
            if best < 0:
                return
            copies = max(1.0, min(lack, in_reach[best]) / flow.capacity[best] // 8)
            resize(flow, best, min(flow.size[best] + copies, upper[best]))
