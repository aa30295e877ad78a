"""Best-first branch and bound for a set cover, branching on pairs of rows.

Many columns are almost alike, so barring one of them changes little. The *question* here is Ryan
and Foster's: does some chosen column cover both of these rows? Yes adds a row, and no bars every
such column. Both raise the bound. Single columns are questions too, for when no pair is left.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cflg.arrays import Floats
from cflg.check.proof.claims import UNIT
from cflg.compiled.lanes import LANES
from cflg.setcover.forks import Fork
from cflg.setcover.instance import SetCover
from cflg.setcover.node_programs import BARRED, Batch

_STEPS = 150
"""The steps of the linear solver at each node."""

_PAIRS = 300
"""The pairs that may be asked about. The first `_TRIALS` are tried at the root."""
_TRIALS = 64

_MEMORY = 200_000_000
"""The bytes that a tree may spend on its nodes' linear solutions. Later nodes share older ones."""

NO, YES = 0, 1


class _Lesson(NamedTuple):
    """The answer that made a node, and the square of the share of x that it moved."""

    answer: int
    question: int
    weight: float


@dataclass(frozen=True)
class _Node:
    bound: float
    estimate: float  # its parent's linear optimum, roughly
    start: NDArray[np.float16]  # x, y, then the duals of the first questions in `yes`
    yes: tuple[int, ...] = ()
    no: tuple[int, ...] = ()
    lesson: _Lesson | None = None
    tries: int = 0
    fork: Fork = field(default_factory=Fork)

    def __lt__(self, other: _Node) -> bool:
        return (self.bound, self.tries) < (other.bound, other.tries)

    def children(self, question: int, share: float) -> list[_Node]:
        no, yes = _Lesson(NO, question, share**2), _Lesson(YES, question, (1 - share) ** 2)
        return [
            replace(self, no=(*self.no, question), lesson=no, tries=0, fork=Fork()),
            replace(self, yes=(*self.yes, question), lesson=yes, tries=0, fork=Fork()),
        ]


class Tree:
    """Proves ever larger bounds on one set cover.

    Attributes:
        guess: The fractional cover of a node that might hold the optimum.
        work: The operations done so far.
        root: The record, which has duals only if it is given room.
    """

    def __init__(self, cover: SetCover, room: float | None = None) -> None:
        """`room` is the number of duals that may be recorded. The tree is spent when it is full."""
        rows = cover.columns.T.tocsr()
        self.cover, self.guess, self.work = cover, cover.x, 40 * rows.nnz
        singles = sparse.eye_array(len(cover.x), dtype=np.int8, format="csr")
        self.questions = sparse.vstack([_pairs(rows, cover.x, cover.y), singles], format="csr")
        self._batch = Batch(rows, self.questions)
        self._gains, self._weights = np.zeros((2, 2, self.questions.shape[0]))
        start = np.append(cover.x, cover.y).astype(np.float16)
        root = _Node(0.0, float(cover.cost @ cover.x), start)
        self.root, self._room = root.fork, room
        self._open, self._closed_at = [root], math.inf
        self._history: list[float] = []
        shares = self.questions @ cover.x
        worthy = np.flatnonzero(abs(shares - 0.5) < 0.3)[:_TRIALS].tolist()
        self._trials = [child for asked in worthy for child in root.children(asked, shares[asked])]

    @property
    def bound(self) -> float:
        """No solution costs less."""
        return min(self._closed_at, self._open[0].bound if self._open else math.inf)

    @property
    def is_spent(self) -> bool:
        """Whether growing is useless: no node is left, or the best one seems to be a solution."""
        if not self._open or self._open[0].tries > 6 or (self._room or 0) < 0:
            return True
        history = self._history
        stalled = len(history) > 30 and history[-1] - history[len(history) // 2] < 0.01
        return stalled and not self.cover.is_unit

    def grow(self, cutoff: float) -> None:
        """Solve one batch of nodes, and close those whose bound passes `cutoff`."""
        if self._trials:
            self._solve(self._trials[-LANES:])
            del self._trials[-LANES:]
            return
        nodes = [heapq.heappop(self._open) for _ in range(min(LANES, len(self._open)))]
        self._history.append(nodes[0].bound)
        solved = self._solve(nodes)
        self.guess = self._batch.x.best[:-1, 0].astype(float)
        for node, (question, share) in zip(solved, self._choose(), strict=False):
            if node.bound > cutoff:
                self._closed_at = min(self._closed_at, node.bound)
            elif question < 0 or (node.estimate - node.bound > 0.1 and node.tries <= 2):
                heapq.heappush(self._open, node)
            else:
                no, yes = node.children(question, share)
                if self._room is not None:
                    node.fork.split = question, no.fork, yes.fork
                heapq.heappush(self._open, no)
                heapq.heappush(self._open, yes)

    def _choose(self) -> list[tuple[int, float]]:
        """Return each lane's most promising question, or −1, and the share of x that says yes."""
        count = self.questions.shape[0]
        shares = self._batch.activities(len(self.cover.y) + np.arange(count)).T
        usual = (self._gains.sum(axis=1) + 1e-3) / (self._weights.sum(axis=1) + 1e-2)
        prior = np.tile(usual[:, None], count)
        prior[NO, -len(self.cover.x) :] /= 5
        rates = np.maximum((self._gains + 0.1 * prior) / (self._weights + 0.1), 1e-3)
        promise = shares * (1 - shares) * np.sqrt(rates[NO] * rates[YES], dtype=np.float32)
        promise *= abs(shares - 0.5) < 0.46
        return [
            (question if promise[lane, question] > 0 else -1, float(shares[lane, question]))
            for lane, question in enumerate(promise.argmax(axis=1).tolist())
        ]

    def _solve(self, nodes: list[_Node]) -> list[_Node]:
        """Return the nodes with their linear programs solved further, and learn from them."""
        x, y, rows = self._batch.x, self._batch.y, len(self.cover.y)
        asked = rows + np.array(sorted({q for node in nodes for q in node.yes}), dtype=np.int64)
        x.data[:-1], y.data[asked], y.best[asked] = self.cover.cost[:, None] + 1e-12, -BARRED, 0
        for lane, node in enumerate(nodes):
            self._load(node, lane)
        active = np.append(np.arange(rows), asked)
        proven = self._batch.solve(active, _STEPS)
        bounds = proven.sum(axis=0)
        self.work += _STEPS * self._batch.step_work + self._batch.bound_work + 250_000

        duals = np.einsum("ij,ij->j", np.maximum(y.data[active], 0), y.best[active])
        estimates = np.maximum(bounds, (duals + self.cover.cost @ x.best[:-1]) / 2).tolist()
        starts = np.vstack([x.best[:-1], y.best[:rows]]).T.clip(0, 1e4).astype(np.float16)
        is_full = len(self._open) * starts[0].nbytes > 2 * _MEMORY
        solved = []
        for lane, node in enumerate(nodes):
            if node.lesson:
                answer, question, weight = node.lesson
                self._gains[answer, question] += min(1.0, max(0.0, estimates[lane] - node.estimate))
                self._weights[answer, question] += weight
            extra = y.best[[rows + question for question in node.yes], lane].clip(0, 1e4)
            start = node.start if is_full else np.append(starts[lane], extra.astype(np.float16))
            bound = max(node.bound, float(bounds[lane]))
            if self._room is not None and bound > node.bound:
                mine = np.searchsorted(active, np.r_[:rows, rows + np.array(node.yes, dtype=int)])
                node.fork.duals = (proven[mine, lane] * UNIT).astype(np.int32)
                self._room -= len(mine)
            solved.append(
                _Node(
                    bound,
                    estimates[lane],
                    start,
                    node.yes,
                    node.no,
                    None,
                    node.tries + 1,
                    node.fork,
                )
            )
        return solved

    def _load(self, node: _Node, lane: int) -> None:
        x, y, questions = self._batch.x, self._batch.y, self.questions
        columns, rows = self.cover.columns.shape
        x.best[:-1, lane], y.best[:rows, lane] = node.start[:columns], node.start[columns:][:rows]
        yes, duals = [rows + question for question in node.yes], node.start[columns + rows :]
        y.data[yes, lane], y.best[yes[: len(duals)], lane] = 1, duals
        for question in node.no:
            barred = questions.indices[questions.indptr[question] : questions.indptr[question + 1]]
            x.data[barred, lane], x.best[barred, lane] = BARRED, 0


def _pairs(rows: sparse.csr_array, x: Floats, y: Floats) -> sparse.csr_array:
    """Return, for pairs of rows with large duals and undecided x, the columns that cover both."""
    heavy, support = np.flatnonzero(y > 1e-3), np.flatnonzero(x > 1e-3)
    rows, y = rows[heavy], y[heavy]
    together = sparse.triu((rows[:, support] * x[support]) @ rows[:, support].T, k=1)
    first, second = together.coords
    share = together.data.clip(0, 1)
    promise = y[first] * y[second] * (0.02 + share * (1 - share)) ** 2
    best = np.argsort(-promise, kind="stable")[: 2 * _PAIRS]
    both = rows[first[best]] * rows[second[best]]
    _, distinct = np.unique(both @ np.sin(np.arange(1.0, len(x) + 1)), return_index=True)
    return both[np.sort(distinct)[:_PAIRS]]
