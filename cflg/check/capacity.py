"""Whether facilities can serve their demand within their capacities, by a maximum flow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.problem import TOLERANCE

_UNITS = 2**30 - 1
"""The largest capacity of an arc, such that two opposite ones add up to a 32-bit integer."""


class Assignment(NamedTuple):
    """The most demand that can be served.

    Attributes:
        load: The weight that each facility serves.
        short: The cells that together weigh more than all the facilities in their reach can serve.
        full: Those facilities.
        flow: By cell and facility, the weight that is served.
    """

    load: Floats
    short: Mask
    full: Mask
    flow: sparse.coo_array


def assign(
    weight: Floats, facilities: sparse.csr_array, capacity: Floats, tolerance: float = TOLERANCE
) -> Assignment:
    """Give each cell to its nearest facility, then pass on as much of any excess as can be.

    `facilities` has each cell's distances. A cell that none reaches is no matter of capacity.
    """
    count = len(capacity)
    cells = np.flatnonzero((np.diff(facilities.indptr) > 0) & (weight > 0))
    reach = facilities[cells]
    cell, facility = np.repeat(np.arange(len(cells)), np.diff(reach.indptr)), reach.indices
    nearest = facility[np.lexsort((reach.data, cell))[reach.indptr[:-1]]]
    load = summed(nearest, weight[cells], count)
    short, full = np.zeros(len(weight), dtype=bool), np.zeros(count, dtype=bool)
    # Half of the tolerance is room for the flow, and half is for the rounding in that.
    excess = load - capacity * (1 + tolerance / 2)
    if (excess <= 0).all():
        flows = sparse.coo_array((weight[cells], (cells, nearest)), facilities.shape)
        return Assignment(load, short, full, flows)

    source, sink = count + len(cells), count + len(cells) + 1
    own, is_other = np.arange(count), facility != nearest[cell]
    tails = np.concatenate([0 * own + source, own, nearest, count + cell[is_other]])
    heads = np.concatenate([own, 0 * own + sink, count + np.arange(len(cells)), facility[is_other]])
    room = np.concatenate(
        [excess.clip(0), (-excess).clip(0), weight[cells], 2 * weight[cells][cell[is_other]]]
    )
    flow, reached = _maximum_flow(tails, heads, room, source, sink)

    # The loads come from what each cell passes on, so they hold whatever the flow's rounding was.
    moved, giver = flow[2 * count + len(cells) :].clip(0), cell[is_other]
    given = np.bincount(giver, moved, len(cells))
    moved = moved * (weight[cells] / np.maximum(given, weight[cells]))[giver]
    load += np.bincount(facility[is_other], moved, count) - np.bincount(
        nearest[giver], moved, count
    )
    if (load > capacity * (1 + tolerance) + 1e-14 * weight.sum()).any():
        full[reached[reached < count]] = True
        short[cells[np.bincount(cell, ~full[facility], len(cells)) == 0]] = True
    amounts = np.append((weight[cells] - given).clip(0), moved)
    pairs = np.append(cells, cells[giver]), np.append(nearest, facility[is_other])
    return Assignment(load, short, full, sparse.coo_array((amounts, pairs), facilities.shape))


def _maximum_flow(
    tails: Ints, heads: Ints, room: Floats, source: int, sink: int
) -> tuple[Floats, Ints]:
    """Return the flow by arc, and the source's side of a minimum cut. No two arcs share their ends.

    scipy's flows take only integers, so each round sends what the last one's rounding left, in
    finer units. igraph's take floats, but are a hundred times slower on a city.
    """
    flow, left = np.zeros(len(room)), room[tails == source].sum()
    arcs, enough = (np.append(tails, heads), np.append(heads, tails)), 1e-15 * left
    while True:
        unit = 2 ** np.ceil(np.log2(left / _UNITS * 1.01))  # So that whole weights stay whole.
        whole = (np.append(room - flow, flow) / unit).clip(0, _UNITS).astype(np.int32)
        graph = sparse.csr_array((whole, arcs), shape=(sink + 1, sink + 1))
        sent = maximum_flow(graph, source, sink).flow
        flow += unit * sent[tails, heads]
        residual = graph - sent
        residual.eliminate_zeros()
        reached = breadth_first_order(residual, source, return_predecessors=False)
        is_cut = np.isin(arcs[0], reached) & ~np.isin(arcs[1], reached)
        left = np.append(room - flow, flow)[is_cut].clip(0, unit).sum()
        if left <= enough:
            return flow, reached
