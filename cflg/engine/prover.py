"""The task that raises the bound, and finds some covers on the way."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from cflg.arrays import Ints
from cflg.engine.board import SECOND, Board, Step, Task
from cflg.engine.exact import ask_solver, is_worth_asking
from cflg.engine.forest import Forest
from cflg.engine.regions import partition, split
from cflg.engine.relaxation import Relaxation
from cflg.engine.search import Search
from cflg.engine.setcover import SetCover
from cflg.engine.swaps import find_cover
from cflg.points import Points

T = dict(per=30,steps=300, lpwork=2.5, stall=0.002, chase=1.0, swap=0.01, polish=0.015, cols=2000, lo=12, hi=40, whole=1.0, loose=1.2, treework=8, v=0, final=600, rc=.1)

_CHASE_LIMIT = 3_000
"""The most facilities for which covers of the witnesses are sought. Each move scans them all."""

Hunt = Generator[Step, None, bool]
"""A task that ends by saying whether it met a cover of the witnesses smaller than the best."""


def raise_bound(board: Board, stream: int) -> Task:
    """Prove larger bounds, in campaigns that double in effort."""
    prover = Prover(board, stream)
    while True:
        yield from prover.tighten()
        yield from prover.chase()
        while (yield from prover.branch()):
            yield from prover.chase()
        prover.effort *= 2


class Prover:
    """The stages of a campaign. Their budgets are in seconds of work, times `effort`."""

    def __init__(self, board: Board, stream: int) -> None:
        self.board, self.rng, self.balls = board, board.new_rng(stream), board.new_balls()
        self.relaxation = Relaxation(board.graph, self.balls, self.rng, board.halt)
        self.effort, self.spent = 1.0, 0
        self._search: Search | None = None
        self._lead: Points | None = None  # the last cover of the witnesses

    def say(self, *a):
        if T["v"]:
            print("%.2f w%.2f" % (self.board.run.elapsed, self.spent / SECOND), self.board.count, self.board.bound, "%.2f" % self.relaxation.value, self.relaxation.columns.shape, self.relaxation.columns.nnz, *a, flush=True)

    def tighten(self) -> Task:
        """Renew the witnesses until the linear bound stalls."""
        relaxation, values, until = self.relaxation, [], self._after(T["lpwork"])
        while True:
            if relaxation.columns.nnz:
                relaxation.renew()
            yield self._solve(T["steps"])
            values.append(relaxation.value)
            if T["v"] > 1: self.say()
            gain = values[-1] - values[-4] if len(values) > 3 else math.inf
            small = T["stall"] * max(values[-1], 20) / self.effort
            if gain < (2 * small if self.spent > until else small / 3):
                self.say("tightened", len(values))
                return

    def chase(self) -> Task:
        """Find covers of the witnesses that would beat the best, and rule each out or adopt it."""
        board, relaxation = self.board, self.relaxation
        until, failures = self._after(T["chase"]), 0
        while self.spent < until and failures < 3 and board.count <= _CHASE_LIMIT:
            size = int(board.count) - 1
            # Columns that the duals favour lead to a cover soonest, but may not hold one.
            cover = relaxation.set_cover(size if failures == 2 else min(size, relaxation.value + T["rc"]))
            lead = self._lead or board.cover or relaxation.places[:0]
            start = np.flatnonzero(np.isin(cover.origin, relaxation.column_near(lead)))
            work = int(max(T["swap"] * SECOND, T["per"] * cover.columns.nnz) * self.effort * (3 if failures else 1))
            chosen, work = find_cover(cover.columns, start, size, work, self.rng, board.halt)
            yield self._step(work + 10 * cover.columns.nnz)
            if chosen is None:
                self._lead, failures = None, failures + 1
            else:
                failures = 0
                yield self._refute(cover.origin[chosen])
        self.say("chased", failures)

    def branch(self) -> Hunt:
        """Branch in the set cover or in its regions, then give the MIP solver a turn."""
        board, relaxation = self.board, self.relaxation
        yield self._solve(T["final"])
        if board.count == math.inf:
            return False
        size = int(board.count) - 1
        cover = relaxation.set_cover(size)
        if not np.bincount(cover.columns.indices, minlength=len(cover.y)).all():
            board.prove(size + 1)
            return False
        cover = cover.undominated(board.halt).solved(T["final"], board.halt)
        parts = self._parts(cover, size)
        yield self._step(300 * cover.columns.nnz)
        self.say("parts", [(round(float(t.y.sum()), 1), len(t.x)) for t in parts if len(t.y) > 1][:12])
        large = max(1, sum(len(part.y) > 20 for part in parts))
        forest = Forest(parts, SECOND * self.effort * max(0.3, T["treework"] / large))
        board.prove(min(forest.bound, size + 1))
        credit, n = 0, 0
        while not forest.is_spent:
            tree, work = forest.grow(board.count - 1)
            board.prove(min(forest.bound, size + 1))
            yield self._step(work)
            n += 1
            if n % 200 == 0: self.say("tree", round(forest.bound, 2), round(tree.bound, 2))
            credit += work // 12
            is_close = len(parts) == 1 and forest.bound >= board.count - 2
            if is_close and (credit > 0.005 * SECOND or forest.is_spent):
                start = np.argsort(-tree.guess * self.rng.random(len(tree.guess)) ** 0.3)[:size]
                wanted = int(board.count) - 1
                chosen, work = find_cover(cover.columns, start, wanted, credit, self.rng, board.halt)
                credit = 0
                yield self._step(work)
                if chosen is not None:
                    self.say("found", round(tree.bound, 2))
                    yield self._refute(cover.origin[chosen])
                    return True
        self.say("branched", round(forest.bound, 2))
        return (yield from self._consult(cover, size))

    def _consult(self, cover: SetCover, size: int) -> Hunt:
        if not is_worth_asking(cover, self.effort):
            return False
        chosen = ask_solver(self.board, cover, size, self.effort)
        yield self._step(int(self.effort * SECOND))
        if chosen is not None:
            yield self._refute(cover.origin[chosen])
        return chosen is not None

    def _parts(self, cover: SetCover, size: int) -> list[SetCover]:
        """Keep the set cover whole if one tree might close the gap, and else split it."""
        most = np.clip(T["cols"] * cover.y.sum() / len(cover.x), T["lo"], T["hi"]) * self.effort**0.4
        undecided = cover.y[np.bincount(cover.columns.indices) > 1].sum()
        if size - cover.y.sum() < T["whole"] or undecided < T["loose"] * most:
            return [cover]
        return list(split(cover, partition(cover, most)))

    def _refute(self, columns: Ints) -> Step:
        """Try to slide a cover of the witnesses into a true one, and add witnesses in its gaps."""
        board, relaxation = self.board, self.relaxation
        self._lead = places = relaxation.places[columns]
        self._search = self._search or Search(board.graph, self.balls, self.rng, board.halt)
        self._search.restart(places, int(T["polish"] * SECOND))
        if self._search.is_cover:
            board.offer(self._search.points)
            self.say("polished")
        gaps = relaxation.neglected(places, np.ones(len(places)), 30 + len(places))
        relaxation.add(gaps, lasting=True)
        return self._solve(50)

    def _solve(self, steps: int) -> Step:
        self.relaxation.solve(steps)
        self.board.prove(self.relaxation.value)
        return self._step()

    def _step(self, work: int = 0) -> Step:
        work, self.balls.work[0] = work + int(self.balls.work[0]), 0
        self.spent += work
        return Step(work)

    def _after(self, seconds: float) -> float:
        return self.spent + seconds * self.effort * SECOND
