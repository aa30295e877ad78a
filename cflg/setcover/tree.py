"""Best-first branch and bound for a set cover.

A node is split by a set of columns of which its fractional cover takes, say, 1.4: a true cover
takes at most one of them, or at least two.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats
from cflg.check.proof.claims import DEEPEST, UNIT
from cflg.compiled.lanes import LANES, Table
from cflg.setcover.forks import Fork
from cflg.setcover.instance import SetCover
from cflg.setcover.node_programs import FEWER, MORE, Answer, Batch, Start
from cflg.setcover.questions import questions_of, stiffness

_SHAKINGS = 3
"""The batches of shaken costs by which the questions are chosen."""

_MEMORY = 200_000_000
"""The bytes that a tree may spend on its nodes' linear solutions. Later nodes share older ones."""


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    estimate: float  # its parent's linear optimum, roughly
    start: Start
    favour: Floats  # by question: how much stiffer it is hereabouts than at the root
    answers: tuple[Answer, ...] = ()
    moved: float = 0.0  # how far the last answer moves x, until that has been learnt from
    tries: int = 0
    fork: Fork = field(default_factory=Fork)

    def __lt__(self, other: _Node) -> bool:
        return (self.bound, self.tries) < (other.bound, other.tries)

    def child(self, side: int, question: int, share: float) -> _Node:
        answer = Answer(side, question, math.floor(share) + side)
        answers, moved = (*self.answers, answer), abs(answer.limit - share)
        return _Node(self.bound, self.estimate, self.start, self.favour, answers, moved)


class Tree:
    """Proves ever larger bounds on one set cover.

    Attributes:
        questions: The sets of columns that it may ask about. Single columns are the last resort.
        root: The record, which is kept only if there is `room` for so many duals.
    """

    def __init__(
        self, cover: SetCover, rng: np.random.Generator, room: float | None = None, probes: int = 15
    ) -> None:
        """The first `probes` nodes shake their own costs to choose a question. Later, few do."""
        self.cover, self._rng, self._room = cover, rng, room
        start = np.append(cover.x, cover.y).astype(np.float16)
        self._batch = batch = Batch(cover)
        shaken = [batch.shaken((), start, rng)[:, turn > 0 :] for turn in range(_SHAKINGS)]
        samples = np.hstack(shaken)
        clusters = questions_of(cover, samples, rng)
        singles = sparse.eye_array(len(cover.x), dtype=np.int8, format="csr")
        self.questions = sparse.vstack([clusters, singles], format="csr")
        batch.allow(self.questions)
        self._stiffness = np.append(stiffness(clusters @ samples), np.ones(len(cover.x)))
        self._gains, self._weights = np.zeros((2, 2, len(self._stiffness)))
        root = _Node(0.0, float(cover.cost @ cover.x), start, np.ones(len(self._stiffness)))
        self.root, self._open, self._closed_at = root.fork, [root], math.inf
        self._history: list[float] = []
        self._probes = float(probes)

    @property
    def bound(self) -> float:
        """No solution costs less."""
        return min(self._closed_at, self._open[0].bound if self._open else math.inf)

    @property
    def work(self) -> int:
        """The operations done so far."""
        return self._batch.work + 100 * self.cover.columns.nnz + 2_000_000

    @property
    def is_spent(self) -> bool:
        """Whether growing is useless: no node is left, or the best one seems to be a solution."""
        if not self._open or self._open[0].tries > 6 or (self._room or 0) < 0:
            return True
        history = self._history
        stalled = len(history) > 24 and history[-1] - history[len(history) // 2] < 0.01
        return stalled and not self.cover.is_unit

    def weakest(self, count: int) -> list[Floats]:
        """Return fractional covers of open nodes with low bounds. Siblings share theirs."""
        nodes = heapq.nsmallest(2 * count, self._open)[::2]
        return [node.start[: len(self.cover.x)].astype(float) for node in nodes]

    def grow(self, cutoff: float) -> None:
        """Solve one batch of nodes, and close those whose bound passes `cutoff`."""
        nodes = [heapq.heappop(self._open) for _ in range(min(LANES, len(self._open)))]
        self._history.append(nodes[0].bound)
        self._probes += 0.25
        nodes = self._solve(nodes)
        for node, choice in zip(nodes, self._choose(nodes, self._batch.shares()), strict=True):
            is_rough = node.estimate - node.bound > 0.1 and node.tries <= 2
            if node.bound > cutoff:
                self._closed_at = min(self._closed_at, node.bound)
            elif choice is None or is_rough or len(node.answers) == DEEPEST:
                heapq.heappush(self._open, node)
            else:
                self._split(node, choice)

    def _split(self, node: _Node, choice: tuple[int, float]) -> None:
        if self._probes >= 1:
            self._probes -= 1
            self._batch.shaken(node.answers, node.start, self._rng)
            shares = self._batch.shares()
            favour = (stiffness(shares) / self._stiffness) ** 0.7
            favour[-len(self.cover.x) :] = 1
            node = replace(node, favour=favour)
            choice = self._choose([node], shares)[0] or choice
        fewer, more = (node.child(side, *choice) for side in (FEWER, MORE))
        if self._room is not None:
            node.fork.split = choice[0], fewer.answers[-1].limit, fewer.fork, more.fork
        heapq.heappush(self._open, fewer)
        heapq.heappush(self._open, more)

    def _choose(self, nodes: list[_Node], shares: Table) -> list[tuple[int, float] | None]:
        """Return each node's most promising question, and how much of x it holds.

        An answer gains a rate times the square of how far it moves x. Stiffness predicts the rate
        until it has been seen.
        """
        shares = shares.T[: len(nodes)].copy()
        for lane, node in enumerate(nodes):  # A rough x may not quite keep to the answers.
            for side, question, limit in node.answers:
                shares[lane, question] = (min, max)[side](shares[lane, question], limit)
        usual = (self._gains.sum() + 0.01) / ((self._weights * self._stiffness).sum() + 0.3)
        rates = (self._gains + 0.1 * usual * self._stiffness) / (self._weights + 0.1)
        part = shares - np.floor(shares)
        promise = part * (1 - part) * (abs(part - 0.5) < 0.46)
        promise *= np.sqrt(np.maximum(rates, 1e-3).prod(axis=0), dtype=np.float32)
        best = [int((promise[lane] * node.favour).argmax()) for lane, node in enumerate(nodes)]
        return [
            (question, float(shares[lane, question])) if promise[lane, question] > 0 else None
            for lane, question in enumerate(best)
        ]

    def _solve(self, nodes: list[_Node]) -> list[_Node]:
        """Return the nodes with their linear programs solved further, and learn from them."""
        found = self._batch.solve([(node.answers, node.start) for node in nodes])
        is_full = len(self._open) * nodes[0].start.nbytes > 2 * _MEMORY
        solved = []
        for node, (bound, duals, estimate, start) in zip(nodes, found, strict=True):
            if node.moved:
                side, question, _ = node.answers[-1]
                self._gains[side, question] += min(1.0, max(0.0, estimate - node.estimate))
                self._weights[side, question] += node.moved**2
            if self._room is not None and bound > node.bound:
                node.fork.proven = bound, (duals * UNIT).astype(np.int64)
                self._room -= len(duals)
            start, bound = node.start if is_full else start, max(node.bound, bound)
            solved.append(
                _Node(
                    bound, estimate, start, node.favour, node.answers, 0, node.tries + 1, node.fork
                )
            )
        return solved
