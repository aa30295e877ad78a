"""Best-first branch and bound for a set cover, branching on pairs of rows.

Many columns are almost alike, so barring one of them changes nothing. The question here is Ryan and
Foster's: does some chosen column cover both of these rows? Yes adds a row, and no bars every such
column. Both raise the bound.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cflg.arrays import Floats
from cflg.engine.batch import BARRED, Batch
from cflg.engine.lanes import LANES
from cflg.engine.setcover import SetCover

T = dict(steps=150, bal=2.5, pairs=300, power=2, retry=0.1, tries=2, strong=64)


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    yes: tuple[int, ...] = field(compare=False)
    no: tuple[int, ...] = field(compare=False)
    start: NDArray[np.float16] = field(compare=False)  # x, y, then the duals of `yes`
    estimate: float = field(compare=False)  # the parent's linear optimum, roughly
    lesson: tuple[int, int, float] | None = field(compare=False)  # side, question, and its weight
    tries: int = field(default=0, compare=False)


class Tree:
    """Proves ever larger bounds on one set cover.

    Attributes:
        guess: The fractional cover of a node that might hold the optimum.
        is_spent: Whether growing cannot raise the bound, as its best node is whole or none is left.
    """

    def __init__(self, cover: SetCover) -> None:
        rows, x, y, cost = cover.columns.T.tocsr(), cover.x, cover.y, cover.cost
        self.cover = cover
        self._fixed, self._columns = rows.shape
        self._cost = cost
        singles = sparse.eye_array(self._columns, dtype=np.int8, format="csr")
        self._questions = sparse.vstack([_pairs(rows, x, y), singles], format="csr")
        count = self._questions.shape[0]
        self._batch = Batch(rows, self._questions, T["bal"])
        self._gains, self._weights = np.zeros((2, count)), np.zeros((2, count))
        self._numbers = itertools.count()
        root = _Node(float(y.sum()), 0, (), (), np.append(x, y).astype(np.float16), float(cost @ x), None)
        self._open = [root]
        self._trials = self._trial_nodes(root, self._questions @ x)
        self.floor = math.inf  # the least bound of a node that was closed
        self.nodes = self.work = 0
        self.guess = x
        self._history: list[float] = []

    @property
    def is_spent(self) -> bool:
        if not self._open or self._open[0].tries > 6:
            return True
        history = self._history
        stalled = len(history) > 30 and history[-1] - history[len(history) // 2] < 0.01
        return stalled and not self.cover.is_unit

    @property
    def bound(self) -> float:
        """No solution costs less."""
        return min(self.floor, self._open[0].bound if self._open else math.inf)

    def grow(self, cutoff: float) -> None:
        """Solve one batch of nodes, and close those above `cutoff`."""
        if self._trials:
            self._solve(self._trials[-LANES:])
            del self._trials[-LANES:]
            return
        nodes = [heapq.heappop(self._open) for _ in range(min(LANES, len(self._open)))]
        self._history.append(nodes[0].bound)
        bounds, estimates = self._solve(nodes)
        batch = self._batch
        shares = batch.activities(self._fixed + np.arange(self._questions.shape[0])).T.clip(0, 1)
        weights = np.stack([shares, 1 - shares]) ** np.float32(T["power"])
        weights *= (shares > 0.05) & (shares < 0.95)
        rates = self._rates()
        questions = (weights[0] * weights[1] * (rates[0] * rates[1]).astype(np.float32)).argmax(axis=1)
        starts = np.vstack([batch.x.best[:-1], batch.y.best[: self._fixed]]).T.astype(np.float16)
        self.guess = batch.x.best[:-1, 0].astype(float)
        for lane, node in enumerate(nodes):
            bound = max(node.bound, bounds[lane])
            if bound > cutoff:
                self.floor = min(self.floor, bound)
                continue
            duals = batch.y.best[[self._fixed + question for question in node.yes], lane]
            start = np.append(starts[lane], duals.astype(np.float16))
            question, estimate = int(questions[lane]), estimates[lane]
            undecided = 0.05 < shares[lane, question] < 0.95
            if not undecided or (estimate - bound > T["retry"] and node.tries < T["tries"]):
                self._push(bound, node.yes, node.no, start, estimate, None, node.tries + 1)
                continue
            lessons = [(side, question, float(weights[side, lane, question])) for side in (0, 1)]
            self._push(bound, node.yes, (*node.no, question), start, estimate, lessons[0])
            self._push(bound, (*node.yes, question), node.no, start, estimate, lessons[1])

    def _push(self, bound: float, *fields: object) -> None:
        heapq.heappush(self._open, _Node(bound, -next(self._numbers), *fields))

    def _trial_nodes(self, root: _Node, shares: Floats) -> list[_Node]:
        """Return both children of the root for the first questions, to learn what each is worth."""
        trials = []
        for question in np.flatnonzero((shares > 0.2) & (shares < 0.8))[: T["strong"]].tolist():
            for side, weight in enumerate([shares[question], 1 - shares[question]]):
                answers = ((question,), ()) if side else ((), (question,))
                lesson = side, question, weight ** T["power"]
                trials.append(_Node(0.0, 0, *answers, root.start, root.estimate, lesson))
        return trials

    def _rates(self) -> Floats:
        """Return the gain for each unit of weight that each answer is expected to bring."""
        usual = (self._gains.sum(axis=1) + 1e-3) / (self._weights.sum(axis=1) + 1e-2)
        prior = np.tile(usual[:, None], self._gains.shape[1])
        prior[0, -self._columns :] /= 5
        return np.maximum((self._gains + 0.1 * prior) / (self._weights + 0.1), 1e-3)

    def _solve(self, nodes: list[_Node]) -> tuple[Floats, Floats]:
        """Return the nodes' bounds and estimates, and learn from the latter."""
        batch, fixed, questions = self._batch, self._fixed, self._questions
        x, y = batch.x, batch.y
        asked = fixed + np.array(sorted({q for node in nodes for q in node.yes}), dtype=np.int64)
        x.data[:-1], y.data[asked], y.best[asked] = self._cost[:, None], -BARRED, 0
        for lane, node in enumerate(nodes):
            x.best[:-1, lane] = node.start[: self._columns]
            y.best[:fixed, lane] = node.start[self._columns : self._columns + fixed]
            yes, duals = [fixed + q for q in node.yes], node.start[self._columns + fixed :]
            y.data[yes, lane], y.best[yes[: len(duals)], lane] = 1, duals
            for q in node.no:
                x.data[questions.indices[questions.indptr[q] : questions.indptr[q + 1]], lane] = BARRED
        x.best[x.data == BARRED] = 0
        active = np.append(np.arange(fixed), asked)
        bounds = batch.solve(active, T["steps"])
        duals = np.einsum("ij,ij->j", np.maximum(y.data[active], 0), y.best[active])
        estimates = np.maximum(bounds, (duals + self._cost @ x.best[:-1]) / 2)
        for node, estimate in zip(nodes, estimates, strict=False):
            if node.lesson:
                side, question, weight = node.lesson
                self._gains[side, question] += min(1.0, max(0.0, estimate - node.estimate))
                self._weights[side, question] += weight
        self.nodes += len(nodes)
        self.work += T["steps"] * batch.step_work + batch.bound_work + 100_000
        return bounds, estimates


def _pairs(rows: sparse.csr_array, x: Floats, y: Floats) -> sparse.csr_array:
    """Return, for the pairs of rows that promise most, the columns that cover both."""
    heavy = np.flatnonzero(y > 1e-3)
    rows, y = rows[heavy], y[heavy]
    support = np.flatnonzero(x > 1e-3)
    together = sparse.triu((rows[:, support] * x[support]) @ rows[:, support].T, k=1)
    first, second = together.coords
    share = together.data.clip(0, 1)
    promise = y[first] * y[second] * (0.02 + share * (1 - share)) ** 2
    best = np.argsort(-promise, kind="stable")[: 2 * T["pairs"]]
    both = rows[first[best]] * rows[second[best]]
    _, distinct = np.unique(both @ np.sin(np.arange(1.0, len(x) + 1)), return_index=True)
    return both[np.sort(distinct)[: T["pairs"]]]
