"""The objective and the constraints as the moves see them: in units of one facility's effect."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Mask
from cflg.compiled.csr import Csr
from cflg.engine.coverage.ruled.conditions import Conditions
from cflg.engine.coverage.ruled.moves import Rows
from cflg.engine.coverage.ruled.requirements import FLOW, Requirements
from cflg.engine.scheduler import finished
from cflg.points import Points
from cflg.problem import TOLERANCE

_SPARE = 4 * TOLERANCE
"""What every facility costs on top, as a share of a usual gain, so that spare ones are dropped."""


class ScaledRows:
    """The objective, the side constraints, and a last row that asks for all levels that are needed.

    Attributes:
        rows: The arrays that the moves change.
        scale: About what one facility adds to the objective, or takes from it.
        is_tied: The rows that have both covered weight and a variable of the user's.
    """

    def __init__(self, conditions: Conditions, sample: Points) -> None:
        wants, constraints = conditions.wants, conditions.wants.constraints
        program, own, totals = constraints.program, constraints.own, len(constraints.totals)
        slack = constraints.rows[:, :totals] @ wants.constant - constraints.side
        value = np.concatenate([[0], slack, [-wants.demand.weight @ wants.need[wants.kind]]])
        effects, first_host = _effects(wants), wants.earns.shape[0]
        first_own, unit = first_host + len(wants.upper), _units(conditions, effects, sample)
        self.scale, unit[0] = float(unit[0]), 1.0
        effects, self._empty = (effects @ sparse.diags_array(1 / unit)).tocsr(), value / unit
        self._own = effects[first_own:]
        pull = abs(self._own).sum(axis=0)
        self.is_tied: Mask = (np.pad(constraints.floors, 1) > 0) & (pull > 0)
        if self.is_tied.any() and not program.cost[:totals].any():
            self.scale /= pull[self.is_tied].sum()
        sites = first_host + np.flatnonzero(wants.graph.sites)
        spare = np.full(len(sites), _SPARE * self.scale), (sites, 0 * sites)
        bounds = program.lower[own], program.upper[own]
        self.rows = Rows(
            self._empty.copy(),
            change=0 * value,
            penalty=np.full(len(value), self.scale),
            reward=0 * value,
            tolerance=1e-12 + 1e-12 * abs(self._empty),
            effects=Csr.of(effects + sparse.csr_array(spare, effects.shape), float),
            first_host=first_host,
            worth=np.zeros(first_host),
            own=np.column_stack([np.clip(0.0, *bounds), *bounds, program.integer[own]]),
            limits=self.scale * np.array([1e-3, 1e7]),
        )

    @property
    def is_broken(self) -> Mask:
        """Say which rows are broken. The objective never is."""
        return np.append(False, (self.rows.value < -self.rows.tolerance)[1:])

    def reset(self, own: Floats | None) -> None:
        """Take all facilities away, and give the user's variables these values, if any."""
        if own is not None:
            self.rows.own[:, 0] = own
        self.rows.value[:] = self._empty + self.rows.own[:, 0] @ self._own


def _effects(wants: Requirements) -> sparse.csr_array:
    """Return the effects on the rows of each level, a facility on each piece, and each variable."""
    forms, totals = wants.constraints.forms.T.tocsr(), len(wants.constraints.totals)
    kind, level = np.divmod(np.arange(wants.earns.shape[0]), wants.depth)
    # With capacity and backup, each of the two earns half, whatever the other does.
    is_half = (wants.times[kind, FLOW] > 0) & (wants.levels[kind] == 2) & (level < 2)
    earns = wants.earns[wants.depth * kind + np.where(is_half, 1, level)]
    earns = sparse.diags_array(np.where(is_half, 0.5, 1)) @ earns
    needed = sparse.csr_array(1.0 * (level < wants.need[kind])[:, None])
    by_host = wants.pieces.shares @ forms[:totals]
    blocks = [[earns @ forms[:totals], needed], [by_host, None], [forms[totals:], None]]
    return sparse.block_array(blocks, format="csr")


def _units(conditions: Conditions, effects: sparse.csr_array, sample: Points) -> Floats:
    """Return by row the usual effect of a place's reach, or else of a piece, host or variable."""
    wants, sizes = conditions.wants, abs(effects)
    first = wants.depth * conditions.kind[conditions.owner]
    most = sizes[first]
    for level in range(1, wants.depth):
        most = most.maximum(sizes[first + level])
    reached = finished(conditions.repeated.covered_from(conditions.state, sample))
    weight, unit = conditions.repeated.weight[:, None], np.zeros(effects.shape[1])
    for part in (reached @ most, most * weight, sizes[wants.earns.shape[0] :]):
        unit = np.where(unit > 0, unit, part.sum(axis=0) / np.maximum((part > 0).sum(axis=0), 1))
    return np.where(unit > 0, unit, 1.0)
