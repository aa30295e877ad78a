"""Row generation on a large network, with each round shared out among the threads."""

from __future__ import annotations

from collections.abc import Generator
from itertools import pairwise

import numpy as np
from scipy import sparse

from cflg.arrays import Ints, starts_of
from cflg.engine.bound.witnesses import Relaxation
from cflg.engine.incumbent import Incumbent
from cflg.engine.reach import maximal_sets
from cflg.engine.scheduler import Step, share
from cflg.points import Points
from cflg.prepare.paths import nearest
from cflg.setcover.blocks import Block, BlockLP
from cflg.setcover.dominance import supersets
from cflg.setcover.pdhg import feasible_duals, stages

_LARGE = 1_500
"""A network is large if it starts with more witnesses. That is about 500 facilities."""

_BAND = 12_000, 100_000
"""The edges in a band. Fewer would not repay a thread, and more would take too much memory."""

_CHEAP = 0.4
"""A witness is cheap if it is in fewer columns than this share of the mean."""

_PRICE = 0.5
"""How dearly this work counts against the search's, once that has made its first pass."""

Band = tuple[Points, Ints, sparse.csr_array, Block]
"""The places on some sites, a superset of each, and the maximal ones as columns and as a block."""


class ParallelRelaxation(Relaxation):
    """Cuts the sites into bands of equal size, by their distance from one edge.

    A large network has time for few rounds. So each takes in more witnesses, and drops slack ones
    at once. That reaches the same bound in two thirds of the work. Cheap ones stay, or else the
    sparse parts of a city would swap the same few for ever.
    """

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        super().__init__(incumbent, rng)
        self._incumbent, self._bands = incumbent, []
        self._work = 0
        if len(self.witnesses) > _LARGE and not self.is_exact:
            self.intake, self.stay = 4.5, 0
            graph, threads = incumbent.core.graph, incumbent.run.threads
            away = nearest(graph.two_way(), Points(np.arange(1), np.zeros(1)))[0][graph.ends[:, 0]]
            most, fewest = (graph.edge_count // size for size in _BAND)
            count = max(1, fewest, min(threads, most))
            self._bands = np.array_split(np.argsort(away, kind="stable"), count)

    def renew(self) -> None:
        if self._bands:
            sizes = np.bincount(self.columns.indices, minlength=len(self._y))
            self._prolong(sizes < _CHEAP * sizes.mean(), self.round + 1)
        super().renew()
        if self._bands:  # Neighbouring witnesses should be neighbours in memory.
            self._keep(np.argsort(self.witnesses.edge, kind="stable"))

    def solving(self, steps: int) -> Generator[Step, None, int]:
        """Do what `solve` does, as a task. Return the work of the steps that it yielded."""
        self._work = 0
        if not self._bands:
            self.solve(steps)
            return 0
        blocks = yield from self._rebuilding()
        primals = [self.x]
        for halves, balance in stages(steps):
            program = BlockLP(blocks, self.columns, primals[-1], self._y, balance)
            ends = range(1, halves, 2) if len(blocks) > 1 else range(40, halves, 40)
            for first, stop in pairwise([0, *ends, halves]):
                yield from share(self._iterate(block, range(first, stop)) for block in blocks)
                program.exchange()
            x, self._y = program.solution()
            primals.append(x)
        self.x, self.duals = primals[1], feasible_duals(self.columns, self._y)
        self._spend(6 * self.columns.nnz)
        return self._work

    def _rebuilding(self) -> Generator[Step, None, tuple[Block, ...]]:
        self.columns = self.columns[:0]  # The new ones need the room.
        reach = self._reach().tocsc()
        self._spend(12 * reach.nnz)
        bands = yield from share([self._band(edges, reach) for edges in self._bands])
        del reach
        places, owners, columns, blocks = zip(*bands, strict=True)
        starts = starts_of(np.array([len(owner) for owner in owners]))
        owner = np.concatenate([owner + starts[at] for at, owner in enumerate(owners)])
        self._adopt(Points.join(*places), owner, sparse.vstack(columns, format="csr"))
        return blocks

    def _band(self, edges: Ints, reach: sparse.csc_array) -> Generator[Step, None, Band]:
        sites = np.zeros_like(self.graph.sites)
        sites[edges] = self.graph.sites[edges]
        places, sets = maximal_sets(self.graph._replace(sites=sites), reach, self.halt)
        owner = supersets(sets, self.halt)
        columns, work = sets[owner == np.arange(len(owner))], 9 * sets.nnz + 100 * len(owner)
        del sets
        block = Block(columns)
        yield self._step(work + 4 * columns.nnz)
        return places, owner, columns, block

    def _iterate(self, block: Block, halves: range) -> Generator[Step, None, None]:
        yield self._step(block.iterate(halves, self.halt))

    def _step(self, work: int) -> Step:
        self._work += work
        return Step(work, _PRICE if self._incumbent.has_descended else 1.0)
