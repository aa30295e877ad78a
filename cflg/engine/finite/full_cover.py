"""The fewest sites of a matrix that cover everything, which is a plain set cover."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Ints
from cflg.compiled.random import random_state
from cflg.engine.bound.mip_stage import ask_solver, is_worth_asking
from cflg.engine.finite import swaps
from cflg.engine.finite.incidence import Incidence, covering
from cflg.engine.incumbent import Incumbent
from cflg.engine.repair import unserved
from cflg.engine.scheduler import SECOND, Step, Task
from cflg.prepare.graph import distinct
from cflg.setcover.branch_and_bound import Tree
from cflg.setcover.instance import SetCover
from cflg.setcover.row_weighting import find_cover

_STEPS = 300
"""The steps of the linear program in one round."""

_TREE_LIMIT = 2_000_000
"""The most entries of a set cover in which to branch."""


def tasks(incumbent: Incumbent) -> list[Task]:
    """Offer the greedy cover. Return the bound, and a search for each other thread."""
    problem = incumbent.instance.problem
    sites = distinct(problem.site_points)
    covers, weight = covering(problem, sites, unserved(problem))
    incidence = Incidence(covers, np.ones(len(weight)), sites)
    plan = swaps.Swaps.of(incidence, random_state(incumbent.new_rng(0)))
    swaps.fill(plan, len(sites))
    swaps.prune(plan)
    incumbent.offer(sites[plan.chosen[: plan.counters[swaps.SIZE]]])
    incumbent.has_descended = True
    cover = SetCover.of(covers, np.zeros(len(sites)), np.zeros(len(weight)))
    solver = _FullCover(incumbent, incidence, cover.undominated(incumbent.halt))
    incumbent.scheduler.charge(10 * covers.nnz)
    return [solver.raise_bound(), *map(solver.lower_count, range(1, max(2, incumbent.run.threads)))]


class _FullCover:
    def __init__(self, incumbent: Incumbent, incidence: Incidence, cover: SetCover) -> None:
        self.incumbent, self.sites, self.cover = incumbent, incidence.places, cover

    def lower_count(self, stream: int) -> Task:
        """Look for a cover with one facility less than the best, for ever longer."""
        incumbent, cover = self.incumbent, self.cover
        rng, work = incumbent.new_rng(stream), 10 * cover.columns.nnz + SECOND // 1000
        while True:
            assert incumbent.places is not None
            start = np.flatnonzero(np.isin(self.sites.edge[cover.origin], incumbent.places.edge))
            size = int(incumbent.cost) - 1
            chosen, done = find_cover(cover.columns, start, size, work, rng, incumbent.halt)
            self._offer(cover, chosen)
            work = min(work + work // 2 * (chosen is None), max(work, 2 * SECOND))
            yield Step(done + 2 * cover.columns.nnz + 10_000)

    def raise_bound(self) -> Task:
        """Solve the linear program, and then give turns to a tree and to the solver."""
        incumbent, cover, before = self.incumbent, self.cover, -1.0
        while (value := cover.y.sum()) > before + 1e-3:
            before, cover = value, cover.solved(_STEPS, incumbent.halt)
            incumbent.prove(cover.y.sum())
            yield Step(_STEPS * cover.columns.nnz // 4 + 100_000)
        seconds, tree = 1.0, None
        while True:
            # A cover has as many facilities as the duals prove, and the reduced costs of its own.
            size, reduced_cost = int(incumbent.cost) - 1, 1 - cover.columns @ cover.y
            kept = cover.only(reduced_cost <= size - cover.y.sum() + 1e-6)
            if len(np.unique(kept.columns.indices)) < len(cover.y):
                incumbent.prove(size + 1)
            elif is_worth_asking(kept, seconds):
                self._offer(kept, ask_solver(incumbent, kept, size, seconds))
                yield Step(int(seconds * SECOND))
            if tree is None and cover.columns.nnz <= _TREE_LIMIT and not incumbent.halt[0]:
                tree = Tree(cover, incumbent.new_rng(0))
            spent = 0
            while tree and not tree.is_spent and spent < 2 * seconds * SECOND:
                work = tree.work
                tree.grow(incumbent.cost - 1 + 1e-6)
                incumbent.prove(min(tree.bound, incumbent.cost))
                spent += tree.work - work
                yield Step(tree.work - work)
            if not spent:
                cover = cover.solved(_STEPS, incumbent.halt)
                incumbent.prove(cover.y.sum())
                yield Step(_STEPS * cover.columns.nnz // 4 + 100_000, price=4)
            seconds = max(seconds, min(2 * seconds, incumbent.run.used / 2))

    def _offer(self, cover: SetCover, chosen: Ints | None) -> None:
        if chosen is not None:
            self.incumbent.offer(self.sites[cover.origin[chosen]])
