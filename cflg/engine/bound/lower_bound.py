"""The lower bound: row generation, separation of integer solutions, and branch and bound."""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from cflg.arrays import Floats
from cflg.engine import kernels
from cflg.engine.bound.branching import Race
from cflg.engine.bound.mip_stage import ask_solver, is_worth_asking
from cflg.engine.bound.recording import ROOM, Folded, Reasons, Record, uncoverable
from cflg.engine.bound.witnesses import Relaxation
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import SECOND, Step, Task
from cflg.engine.search.rounding import Rounding
from cflg.points import Points
from cflg.setcover.branch_and_bound import Tree
from cflg.setcover.decomposition import splits_of
from cflg.setcover.forest import Forest
from cflg.setcover.instance import SetCover
from cflg.setcover.row_weighting import find_cover

# The allowances of the first phase, in seconds of work.
_ROW_GENERATION, _SEPARATION, _BRANCHING = 2.5, 2.0, 8.0

# The steps of the linear solver: after a few new witnesses, in a round, and before branching.
_QUICK, _ROUND, _THOROUGH = 50, 120, 600

_GROWTH = 15
"""The steps that each round adds. As the rounds gain less, a rough solution would hide that."""

_LEAVES = 6
"""The leaves near which covers of the witnesses are sought, before a tree goes on."""

_YOUNG = 60
"""Up to this age, a tree starts anew on new witnesses. It then finds better disjunctions."""

_STALL = 0.002
"""The share of the linear bound that five rounds must gain to count as progress."""

_MIDDLING = 400
"""Beyond this many facilities, the allowance of row generation grows in proportion."""

_SEPARATION_LIMIT = 3_000
"""The most facilities for which covers of the witnesses are sought. Each move scans them all."""

_TREE_LIMIT = 20_000_000
"""The most nonzeros to branch on in the first phase. More take longer to prepare than it lasts."""

_NEAR = 20
"""The gap beyond which covers of the witnesses are too many to rule out one by one."""

Separation = Generator[Step, None, bool]
"""A task that ends by saying whether it met a cover of the witnesses smaller than the best."""


def bounds(incumbent: Incumbent) -> list[Task]:
    return [raise_bound(incumbent, 0)]


def raise_bound(incumbent: Incumbent, stream: int) -> Task:
    """Prove larger bounds, in phases that double in effort."""
    yield from kernels.awaiting(kernels.bound)
    solver = BoundSolver(incumbent, stream)
    while True:
        yield from solver.generate_rows()
        yield from kernels.awaiting(kernels.branching)
        yield from solver.separate()
        while (yield from solver.branch()):
            yield from solver.separate()
        solver.effort *= 2


class BoundSolver:
    """The stages of a phase. Their allowances grow with `effort`."""

    def __init__(self, incumbent: Incumbent, stream: int) -> None:
        self.incumbent, self.rng = incumbent, incumbent.new_rng(stream)
        self.relaxation = Relaxation(incumbent, self.rng)
        self.balls = self.relaxation.pools.balls()
        self.effort, self.spent = 1.0, 0
        self._rounding: Rounding | None = None
        self._last_cover: Points | None = None  # the last cover of the witnesses

    def generate_rows(self) -> Task:
        """Renew the witnesses until the linear bound stalls."""
        relaxation, values, start = self.relaxation, [], self.spent
        while True:
            if relaxation.columns.nnz and not relaxation.is_exact:
                relaxation.renew()
            yield from self._solve(min(_ROUND + _GROWTH * relaxation.round, _THOROUGH))
            if relaxation.is_exact:
                return
            values.append(relaxation.value)
            gain = values[-1] - values[-6] if len(values) > 5 else math.inf
            small = _STALL * max(values[-1], 20) / self.effort
            allowance = _ROW_GENERATION * max(1, values[-1] / _MIDDLING) * self.effort * SECOND
            if gain < (2 * small if self.spent - start > allowance else small / 3):
                return

    def separate(self) -> Task:
        """Find covers of the witnesses that would beat the best, and rule each out or adopt it."""
        incumbent, relaxation = self.incumbent, self.relaxation
        until, failures = self._after(_SEPARATION), 0
        is_near = incumbent.cost <= min(_SEPARATION_LIMIT, relaxation.value + _NEAR * self.effort)
        while is_near and self.spent < until and failures < 3:
            size = int(incumbent.cost) - 1
            # Columns that the duals favour last to a cover soonest, but may not hold one.
            favoured = min(size, relaxation.value + 0.1)
            cover = relaxation.set_cover(size if failures == 2 else favoured, relaxation.duals)
            last = self._last_cover or incumbent.places or Points.none()
            start = np.flatnonzero(np.isin(cover.origin, relaxation.column_near(last)))
            work = max(SECOND // 100, 30 * cover.columns.nnz) * (1, 4, 10)[failures]
            chosen, work = find_cover(
                cover.columns, start, size, int(work * self.effort), self.rng, incumbent.halt
            )
            yield self._step(work + 10 * cover.columns.nnz)
            if chosen is None:
                self._last_cover, failures = None, failures + 1
            else:
                failures = 0
                yield from self._cut_off(self.relaxation.places[cover.origin[chosen]])

    def branch(self) -> Separation:
        """Branch in the set cover or in its regions, then give the MIP solver a turn."""
        incumbent = self.incumbent
        yield from self._solve(_THOROUGH)
        if incumbent.cost == math.inf or self.relaxation.columns.nnz > _TREE_LIMIT * self.effort:
            return False
        size, duals = int(incumbent.cost) - 1, self.relaxation.duals
        cover = self.relaxation.set_cover(size, duals)
        if self._is_infeasible(cover, size):
            return False
        cover = cover.undominated(incumbent.halt).solved(_THOROUGH, incumbent.halt)
        if incumbent.run.proof and cover.columns.nnz > ROOM / 2:
            return False
        room = ROOM - cover.columns.nnz if incumbent.run.proof else None
        seed = int(self.rng.integers(1 << 32))
        forests = [Forest(parts, seed, room) for parts in splits_of(cover, size, self.effort)]
        while tree := (yield from self._grow_trees(cover, size, duals, forests)):
            if tree.age <= _YOUNG:
                return True
            yield from self.separate()
            if incumbent.cost <= size:
                return True
            # The tree takes in the new witnesses. The old duals still say which columns it needs.
            known, duals = len(duals), np.pad(duals, (0, len(self.relaxation.duals) - len(duals)))
            finer = self.relaxation.set_cover(size, duals)
            if self._is_infeasible(finer, size):
                return False
            cover, refinement = cover.refined(finer, known, incumbent.halt)
            tree.refine(cover, refinement)
            forests = [Forest.around(tree)]
        return (yield from self._solve_as_mip(cover, size))

    def _is_infeasible(self, cover: SetCover, size: int) -> bool:
        """Prove that `size` is too few, if some witness has no column left."""
        bare = np.flatnonzero(np.bincount(cover.columns.indices, minlength=len(cover.y)) == 0)
        if len(bare):
            record = self._record(cover.y, size + 1, None, lambda: [uncoverable(bare[0], size)])
            self.incumbent.prove(size + 1, record)
        return bool(len(bare))

    def _grow_trees(
        self, cover: SetCover, size: int, duals: Floats, forests: list[Forest]
    ) -> Generator[Step, None, Tree | None]:
        """Race the forests, and return a tree as soon as it has led to a cover of the witnesses.

        A twelfth of the work goes to rounding the fractional covers of a tree that is close.
        """
        race = Race(self.incumbent, cover, size, forests, partial(self._record, duals))
        yield self._step(300 * cover.columns.nnz)
        while work := (yield from race.turn(_BRANCHING * self.effort * SECOND, self.effort)):
            for forest in race.forests:
                is_close = len(forest.regions) == 1 and forest.bound >= self.incumbent.cost - 2
                for tree in forest.trees.values() if is_close else ():
                    if (yield from self._round(cover, tree, int(work / 12))):
                        return tree
        return None

    def _round(self, cover: SetCover, tree: Tree, work: int) -> Separation:
        """Seek covers near the weakest leaves. One means a pause, so then seek several."""
        incumbent, places, found = self.incumbent, self.relaxation.places, False
        for shares in tree.weakest(_LEAVES):
            size = int(incumbent.cost) - 1
            start = np.argsort(-shares * self.rng.random(len(shares)) ** 0.3)[:size]
            chosen, spent = find_cover(cover.columns, start, size, work, self.rng, incumbent.halt)
            yield self._step(spent)
            if chosen is not None:
                found = True
                yield from self._cut_off(places[cover.origin[chosen]])
            elif not found:
                break
        return found

    def _solve_as_mip(self, cover: SetCover, size: int) -> Separation:
        if self.incumbent.run.proof or not is_worth_asking(cover, self.effort):
            return False
        chosen = ask_solver(self.incumbent, cover, size, self.effort)
        yield self._step(int(self.effort * SECOND))
        if chosen is not None:
            yield from self._cut_off(self.relaxation.places[cover.origin[chosen]])
        return chosen is not None

    def _cut_off(self, places: Points) -> Task:
        """Try to slide a cover of the witnesses into a true one, and add witnesses in its gaps."""
        relaxation, self._last_cover = self.relaxation, places
        ones, most = np.ones(len(places)), 30 + len(places)
        if not relaxation.add_neglected(places, ones, most, lasting=True):
            self.incumbent.offer(places)
            yield self._step()
            return
        self._rounding = self._rounding or Rounding(self.incumbent, self.balls, self.rng)
        slid = self._rounding.attempt(places)
        # Where sliding leaves gaps, no cover of the same pattern can close them all.
        relaxation.add_neglected(slid, np.ones(len(slid)), most, lasting=True)
        yield from self._solve(_QUICK)

    def _solve(self, steps: int) -> Task:
        self.spent += yield from self.relaxation.solving(steps)
        self.incumbent.prove(
            self.relaxation.value, self._record(self.relaxation.duals, self.relaxation.value)
        )
        yield self._step()

    def _record(
        self, duals: Floats, bound: float, cover: SetCover | None = None, regions: Reasons = tuple
    ) -> Record | None:
        if not isinstance(self.incumbent.core, Folded):
            return None
        return Record(self.incumbent.core, bound, self.relaxation.witnesses, duals, cover, regions)

    def _step(self, work: int = 0) -> Step:
        work += self.balls.take_work()
        self.spent += work
        return Step(work)

    def _after(self, seconds: float) -> float:
        return self.spent + seconds * self.effort * SECOND
