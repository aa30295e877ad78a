"""Half-integrality: with round lengths, the places at half units are a finite dominating set.

The gain is linear in the facilities' offsets until an offset, or the sum or difference of two,
meets a sum of lengths. If all lengths are whole units, the corners of those regions lie on half
units, and so does some best plan. It covers each half unit of demand whole or not at all.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cflg.arrays import Floats, expand
from cflg.engine.coverage.profile import GENEROUS, Reach
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE

_FINEST = 50
"""The most units that δ may have."""

_MOST = 2000
"""The most half units that a graph may have."""

_EXACT = 1e-13
"""A length that is this close to whole units is whole, but for rounding."""

ON_GRID = Reach(GENEROUS.radius, 1e-5)
"""The reach of a place at a half unit. It forgives that rounding, even against the flow.

Distances on the grid differ by a hundredth or not at all, so it covers nothing else.
"""


def half_unit(lengths: Floats, demand: Stretches) -> float | None:
    """Return half the largest unit of δ, the lengths and the demand, unless it is too fine."""
    is_point = demand.start == demand.end
    exact = np.append(lengths, demand.start[is_point])
    ends = np.append(demand.start, demand.end)  # The existing facilities' reach may have cut these.
    for units in whole_units(exact, lengths.sum()):
        if _error(ends, units) <= TOLERANCE + _EXACT:
            is_sliver = ~is_point & (demand.end - demand.start < 0.5 / units)
            return None if is_sliver.any() else 0.5 / units
    return None


def whole_units(values: Floats, length: float) -> Iterator[int]:
    """Yield into how many units δ may be divided to make these whole, on a graph of this length."""
    for units in range(1, min(_FINEST, int(_MOST / 2 / max(1.0, length))) + 1):
        if _error(values, units) <= _EXACT:
            yield units


def cells_of(demand: Stretches, half: float) -> Stretches:
    """Return the demand in half units, in the same order."""
    counts = np.rint((demand.end - demand.start) / half).astype(np.int64)
    which, rank = expand(np.maximum(1, counts))
    start, counts = demand.start[which] + half * rank, counts[which]
    weight = demand.weight[which] / np.maximum(1, counts)
    return Stretches(demand.edge[which], start, start + half * (counts > 0), weight)


def places_on(hosts: Stretches, half: float) -> Stretches:
    """Return every half unit of these hosts, with both ends."""
    which, rank = expand(np.rint(hosts.end / half).astype(np.int64) + 1)
    return Stretches.at(Points(hosts.edge[which], np.minimum(half * rank, hosts.end[which])))


def _error(values: Floats, units: int) -> float:
    return float(abs(values - np.rint(values * units) / units).max(initial=0))
