"""The weighting search under capacity: a flow tests each solution, and cuts off one that fails.

The latest cuts are side constraints of the search. Each has an entry for every column, so that the
next can take its place.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.jit import kernel, step
from cflg.compiled.random import integer_below
from cflg.engine.model.capacity import Supply
from cflg.engine.model.flow import CELLS, SPENT, Flow, resize, serve, weigh_cut
from cflg.engine.model.weighting import (
    BROKEN,
    SIZE,
    WORK,
    Multicover,
    Sides,
    WeightingSearch,
    seek_solution,
)

_KEPT = 32
"""The cuts that a search keeps."""


class _Cuts(NamedTuple):
    flow: Flow
    in_reach: Floats
    made: Ints  # one number
    existing: int
    unit: float


class CuttingSearch(WeightingSearch):
    """Its solutions also serve all demand, once `supply` has said who can serve what."""

    def supply(self, supply: Supply, rows: sparse.csr_array, side: Floats, weight: Floats) -> None:
        """Set the capacities, and the user's side constraints."""
        rows = sparse.vstack([rows, sparse.csr_array(np.ones((_KEPT, rows.shape[1])))], "csr")
        rows.data[rows.indptr[len(side)] :] = 0
        self.constrain(rows, np.pad(side, (0, _KEPT)), np.pad(weight, (0, _KEPT)))
        flow, made = supply.flow(), np.zeros(1, dtype=np.int64)
        self._cuts = _Cuts(flow, 0 * flow.size, made, supply.existing, supply.unit)

    def seek(self, limit: float, work: int, halt: Mask) -> tuple[bool, int]:
        counters, start, self._start = self._state.counters, self._start, self._start[:0]
        counters[WORK] = 0
        found = _seek(self._state, self._sides, self._cuts, start, limit, work, halt)
        return found, int(counters[WORK])


@kernel
def _seek(
    state: Multicover, sides: Sides, cuts: _Cuts, start: Ints, limit: float, work: int, halt: Mask
) -> bool:
    flow = cuts.flow
    while seek_solution(state, sides, start, limit, work, halt):
        start, flow.counters[SPENT] = start[:0], 0
        for facility in range(len(flow.size)):
            is_open = facility < cuts.existing or state.is_chosen[facility - cuts.existing]
            if is_open != (flow.size[facility] > 0):
                resize(flow, facility, 1.0 * is_open)
        is_served = serve(flow, int(np.int64(0)), len(flow.weight), halt)
        if not is_served and not halt[0]:
            # The cut around one unserved cell is stronger than that around all.
            cell = flow.met[integer_below(state.random, flow.counters[CELLS])]
            while flow.unserved[cell] <= flow.tiny:
                cell = flow.met[integer_below(state.random, flow.counters[CELLS])]
            serve(flow, cell, cell + 1, halt)
            _add_cut(state, sides, cuts)
        state.counters[WORK] += flow.counters[SPENT] + len(flow.size)
        if is_served:
            return not halt[0]
    return False


@step
def _add_cut(state: Multicover, sides: Sides, cuts: _Cuts) -> None:
    """Put the last minimum cut in the place of the oldest, weighing as much as a usual column."""
    flow, back = cuts.flow, _KEPT - cuts.made[0] % _KEPT
    row, lack = len(sides.lack) - back, weigh_cut(flow, cuts.in_reach) / cuts.unit - 1e-11
    cuts.made[0] += 1
    loss = 0.0
    for facility in range(len(flow.size)):
        entry = min(cuts.in_reach[facility], flow.capacity[facility]) / cuts.unit
        lack -= entry * flow.size[facility]
        column = facility - cuts.existing
        if column >= 0:
            sides.by_row.value[sides.by_row.starts[row] + column] = entry
            sides.by_column.value[sides.by_column.starts[column + 1] - back] = entry
            loss += state.loss[column]
    sides.lack[row], sides.weight[row] = lack, 1 + loss / max(1, state.counters[SIZE])
    state.counters[BROKEN] += lack > 0
