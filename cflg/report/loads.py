"""Under capacity, which facility serves how much of each row of the demand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, summed
from cflg.check.capacity import assign
from cflg.check.rules import capacities, service
from cflg.points import Points
from cflg.problem import Problem

_SLIVER = 1e-8
"""A smaller share of a cell is only the rounding of the flow."""


class Portions(NamedTuple):
    """The weight of a row that a facility serves, and its greatest distance, sorted by row."""

    row: Ints
    facility: Ints
    weight: Floats
    distance: Floats


def portions(problem: Problem, new: Points) -> Portions:
    """Follow the checker's flow. A facility that is too small serves the nearest demand first."""
    rows, capacity = problem.demand_rows, capacities(problem, new)
    demand = problem.needs if rows is None else rows.pieces
    radius = problem.radius_on(demand)
    cells, reach, source = service(problem, new, demand, radius)
    flow = assign(cells.weight, reach, capacity, tolerance=0).flow
    if not flow.nnz:
        return Portions(source[:0], source[:0], np.zeros(0), np.zeros(0))
    cell, facility = flow.row.astype(np.int64), flow.col.astype(np.int64)
    own = radius[source[cell]]
    away = (reach[cell, facility] - 1) * own + (cells.end - cells.start)[cell] / 2
    weight = flow.data.copy()
    for full in np.flatnonzero(summed(facility, weight, len(capacity)) > capacity):
        parts = np.flatnonzero(facility == full)
        parts = parts[np.argsort(away[parts], kind="stable")]
        weight[parts] = np.diff(np.minimum(weight[parts].cumsum(), capacity[full]), prepend=0)
    kept = weight > _SLIVER * cells.weight[cell]
    row = source[cell] if rows is None else rows.row[source[cell]]
    pairs, pair = np.unique((row * len(capacity) + facility)[kept], return_inverse=True)
    farthest = np.zeros(len(pairs))
    np.maximum.at(farthest, pair, np.minimum(away, own)[kept])
    weight = summed(pair, weight[kept], len(pairs))
    return Portions(pairs // len(capacity), pairs % len(capacity), weight, farthest)
