"""The task that raises the bound, and finds covers on the way."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from cflg.arrays import Ints
from cflg.engine.board import Board, Step, Task, round_up
from cflg.engine.regions import partition, split
from cflg.engine.relaxation import Relaxation
from cflg.engine.search import Search
from cflg.engine.setcover import SetCover
from cflg.engine.swaps import find_cover
from cflg.engine.tree import Tree
from cflg.points import Points

T = dict(steps=300, lpwork=3e8, stall=0.002, chase=2e8, swap=5e6, polish=3e6, cols=2000, lo=12, hi=40, whole=1.0, rc=1.0, treework=1.5e9, v=0, keep=10**6, final=600)


class Prover:
    """Works in campaigns of growing length: tighten, chase, then branch."""

    def __init__(self, board: Board, stream: int) -> None:
        self.board, self.rng, self.balls = board, board.new_rng(stream), board.new_balls()
        self.relaxation = Relaxation(board.graph, self.balls, self.rng, board.halt)
        self.search = Search(board.graph, self.balls, self.rng, board.halt)
        self.spent = 0
        self.lead: Points | None = None

    def say(self, *a):
        if T["v"]:
            print("%.2f w%.2f" % (self.board.run.elapsed, self.spent / 1.2e8), self.board.count, self.board.bound, "%.2f" % self.relaxation.value, self.relaxation.columns.shape, *a, flush=True)

    def run(self) -> Task:
        effort = 1.0
        yield from self._tighten(effort)
        while True:
            yield from self._chase(effort)
            if (yield from self._branch(effort)):
                continue
            effort *= 2
            yield from self._tighten(effort)

    def _step(self, work: int = 0) -> Step:
        work, self.balls.work[0] = work + int(self.balls.work[0]), 0
        self.spent += work
        return Step(work)

    def _solve(self, steps: int) -> Step:
        self.relaxation.solve(steps)
        self.board.prove(self.relaxation.value)
        return self._step()

    def _tighten(self, effort: float) -> Task:
        """Renew the witnesses until the linear bound stalls."""
        relaxation, values, until = self.relaxation, [], self.spent + effort * T["lpwork"]
        while True:
            if relaxation.columns.nnz:
                relaxation.renew()
            yield self._solve(T["steps"])
            values.append(relaxation.value)
            gain = values[-1] - values[-4] if len(values) > 3 else math.inf
            allowed = T["stall"] * max(values[-1], 20) / effort
            if gain < allowed / 3 or (gain < allowed * 2 and self.spent > until):
                self.say("tightened", len(values))
                return

    def _chase(self, effort: float) -> Task:
        """Find covers of the witnesses that would beat the best, and add witnesses in their gaps."""
        board, relaxation = self.board, self.relaxation
        until, failures, found = self.spent + effort * T["chase"], 0, 0
        while (self.spent < until or self.lead is not None) and failures < 2 and board.cover is not None:
            size = int(board.count) - 1
            cover = relaxation.set_cover(min(size, relaxation.value + T["rc"]))
            start = self.lead if self.lead is not None else board.cover
            slot = np.full(len(relaxation.x), -1)
            slot[cover.origin] = np.arange(len(cover.origin))
            first = slot[relaxation.column_near(start)]
            chosen, work = find_cover(cover.columns, first[first >= 0], size, int(T["swap"] * effort * 3**failures), self.rng, board.halt)
            yield self._step(work)
            self.lead = None
            failures = failures + 1 if chosen is None else 0
            if chosen is not None:
                found += 1
                yield from self._refute(cover.origin[chosen])
                if self.spent > until:
                    self.lead = None
        self.say("chased", found, failures)

    def _refute(self, columns: Ints) -> Task:
        """Slide a cover of the witnesses into a true one, or else add witnesses that rule it out."""
        relaxation, places = self.relaxation, self.relaxation.places[columns]
        self.search.improve(int(T["polish"]), places)
        if self.search.is_cover:
            self.board.offer(self.search.points)
            self.say("polished")
        self.lead = places
        relaxation.add(relaxation.neglected(places, np.ones(len(places)), 30 + len(places)), T["keep"])
        yield self._solve(50)

    def _branch(self, effort: float) -> Generator[Step, None, bool]:
        """Branch in the whole set cover or its regions. Say whether a smaller cover turned up."""
        board, relaxation = self.board, self.relaxation
        yield self._solve(T["final"])
        size = board.count - 1
        cover = relaxation.set_cover(size)
        if np.bincount(cover.columns.indices, minlength=len(cover.y)).min() == 0:
            board.prove(size + 1)
            return False
        cover = cover.undominated(board.halt).solved(T["final"], board.halt)
        most = np.clip(T["cols"] * cover.y.sum() / len(cover.x), T["lo"], T["hi"]) * effort**0.4
        loose = cover.y[np.bincount(cover.columns.indices) > 1].sum()
        if size - cover.y.sum() < T["whole"] or loose < 1.5 * most:
            parts = [cover]
        else:
            parts = list(split(cover, partition(cover, most)))
        settled = sum(part.cost.min() for part in parts if len(part.y) == 1)
        trees = [Tree(part) for part in parts if len(part.y) > 1]
        yield self._step(100 * cover.columns.nnz)
        self.say("parts", [(round(t.cover.y.sum(), 1), len(t.cover.x)) for t in trees])
        until, batches = self.spent + effort * T["treework"], 0
        while True:
            bounds = [round_up(tree.bound) if tree.cover.is_unit and tree.bound < math.inf else tree.bound for tree in trees]
            total = settled + sum(bounds)
            board.prove(min(total, size + 1))
            live = [index for index, tree in enumerate(trees) if not tree.is_spent]
            if not live or self.spent > until or board.halt[0]:
                break
            index = min(live, key=lambda index: trees[index].work)
            tree, before = trees[index], trees[index].work
            tree.grow(board.count - 1 - (total - bounds[index]) + 1e-5)
            yield self._step(tree.work - before)
            batches += 1
            if T["v"] and batches % 100 == 0:
                self.say("tree", round(settled + sum(t.bound for t in trees), 2), sum(t.nodes for t in trees))
            if len(parts) == 1 and (batches % 8 == 0 or tree.is_spent):
                start = np.argsort(-tree.guess * self.rng.random(len(tree.guess)) ** 0.3)[: int(size)]
                chosen, work = find_cover(cover.columns, start, int(board.count - 1), (tree.work - before) * (10 if tree.is_spent else 1), self.rng, board.halt)
                yield self._step(work)
                if chosen is not None:
                    self.say("found", tree.nodes, round(tree.bound, 2))
                    yield from self._refute(cover.origin[chosen])
                    return True
        self.say("branched", round(settled + sum(t.bound for t in trees), 2))
        return False
