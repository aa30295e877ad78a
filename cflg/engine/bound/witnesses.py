"""The witness relaxation of a plain cover, whose duals are exact enough for a proof."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Floats
from cflg.engine.bound.recording import liftable, tree_witnesses
from cflg.engine.bound.relaxation import WitnessRelaxation
from cflg.engine.incumbent import Incumbent
from cflg.engine.pools import Pools, Requirement
from cflg.points import Points
from cflg.prepare.graph import NOISE
from cflg.setcover.instance import SetCover
from cflg.setcover.pdhg import feasible_duals, products

_PRICE = 0.5
"""How dearly a large network's rounds count against the search, once that has made a first pass."""


class Relaxation(WitnessRelaxation):
    """Each column costs 1, and each witness needs one.

    Attributes:
        duals: Values by witness that overload no column, so that their sum is a bound.
    """

    most_points, strict = 2_000, 1 + NOISE / 2

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        core, run = incumbent.core, incumbent.run
        self._incumbent, self.generous, self.duals = incumbent, core.generous, np.zeros(0)
        edges = np.flatnonzero(core.graph.demand)
        demand = Requirement(edges, np.ones(len(edges)), 1)
        pools = Pools(incumbent.graph, [core.generous], incumbent.pool_size)
        super().__init__(core.graph, [demand], pools, rng, incumbent.halt, run.threads)
        if run.proof and not self.is_exact:
            self.add(tree_witnesses(core), demand, lasting=True)

    @property
    def value(self) -> float:
        """The bound that the last solve proved."""
        return float(self.duals.sum())

    def add(self, points: Points, demand: Requirement, *, lasting: bool = False) -> None:
        if self._incumbent.run.proof:
            points = liftable(self.graph.lengths, points)
        super().add(points, demand, lasting=lasting)

    def set_cover(self, size: float, duals: Floats) -> SetCover:
        """Return the set cover after reduced-cost fixing for covers of this size."""
        load = products(self.columns, self.x, duals)[0]
        cover = SetCover.of(self.columns, self.x, duals).only(duals.sum() + 1 - load <= size + 1e-6)
        cover.columns.data = cover.columns.data.astype(float)
        return cover

    def _take(self, x: Floats, y: Floats) -> None:
        super()._take(x, y)
        self.duals = feasible_duals(self.columns, y)
        self.price = _PRICE if self._incumbent.has_descended else 1.0

    def _size(self) -> float:
        return self.value
