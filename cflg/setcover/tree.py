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

_TOP = 3
"""The levels at which a node tries out two batches of questions, not one."""

_MEMORY = 200_000_000
"""The bytes that a tree may spend on its nodes' linear solutions. Later nodes share older ones."""

Choice = tuple[int, float]
"""A question, and how much of a node's x it is about."""


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    estimate: float  # its parent's linear optimum, roughly
    start: Start
    favour: Floats  # by question about a zone: how much stiffer it is here than at the root
    answers: tuple[Answer, ...] = ()
    moved: float = 0.0  # how far the last answer moves x, until that has been learnt from
    tries: int = 0
    fork: Fork = field(default_factory=Fork)

    def __lt__(self, other: _Node) -> bool:
        return (self.bound, self.tries) < (other.bound, other.tries)

    def children(self, question: int, share: float) -> list[_Node]:
        """Return the node with fewer of the question's columns than `share`, and with more."""
        answers = [Answer(side, question, math.floor(share) + side) for side in (FEWER, MORE)]
        same = self.bound, self.estimate, self.start, self.favour
        return [_Node(*same, (*self.answers, last), abs(last.limit - share)) for last in answers]


class Tree:
    """Proves ever larger bounds on one set cover.

    Attributes:
        questions: The sets of columns that it may ask about. Single columns are the last resort.
        root: The record, which is kept only if there is `room` for so many duals.
    """

    def __init__(
        self, cover: SetCover, rng: np.random.Generator, room: float | None = None, probes: int = 31
    ) -> None:
        """The first `probes` nodes try out several questions. Later ones trust a prediction."""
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
        root = _Node(0.0, float(cover.cost @ cover.x), start, np.ones(clusters.shape[0]))
        self.root, self._open, self._closed_at = root.fork, [root], math.inf
        self._history: list[float] = []
        self._probes = probes

    @property
    def bound(self) -> float:
        """No solution costs less."""
        return min(self._closed_at, self._open[0].bound if self._open else math.inf)

    @property
    def work(self) -> int:
        """The operations done so far."""
        return self._batch.work + 100 * self.cover.columns.nnz + 2_000_000

    @property
    def age(self) -> int:
        """The batches of nodes solved so far."""
        return len(self._history)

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
        nodes = self._solve(nodes)
        for node, choice in zip(nodes, self._choose(nodes), strict=True):
            # More steps are cheaper than two children, if they are likely to close the node.
            is_rough = node.estimate > min(node.bound + 0.1, cutoff + 0.01) and node.tries <= 2
            if node.bound > cutoff:
                self._closed_at = min(self._closed_at, node.bound)
            elif choice is None or is_rough or len(node.answers) == DEEPEST:
                heapq.heappush(self._open, node)
            else:
                self._split(node, choice)

    def refine(self, cover: SetCover, heirs: sparse.csr_array) -> None:
        """Go on in a set cover from `SetCover.refined`.

        An heir is in the questions that its column was in, and no duals load it more than they did
        that column. So every node keeps its bound.
        """
        (columns, rows), added = self.cover.columns.shape, len(cover.y) - len(self.cover.y)
        family = np.diff(heirs.indptr)
        apart = np.flatnonzero((family == 1) @ heirs == 0)  # These need questions of their own.
        singles = sparse.eye_array(len(cover.x), dtype=np.int8, format="csr")[apart]
        self.questions = sparse.vstack([self.questions @ heirs, singles], format="csr")
        self.cover, self._batch = cover, Batch(cover)
        self._batch.allow(self.questions)
        self._stiffness = np.append(self._stiffness, np.ones(len(apart)))
        more = (0, 0), (0, len(apart))
        self._gains, self._weights = np.pad(self._gains, more), np.pad(self._weights, more)
        # Records of the old set cover may still be read, so its forks are left as they are.
        forks = self.root.widened(rows, added)
        self.root, part = forks[self.root], (heirs.T / np.maximum(family, 1)).tocsr()
        starts = {id(node.start): node.start for node in self._open}
        for key, start in starts.items():
            x = part @ start[:columns].astype(float)
            duals = np.insert(start[columns:], rows, np.zeros(added, start.dtype))
            starts[key] = np.append(x.astype(start.dtype), duals)
        self._open = sorted(
            replace(node, start=starts[id(node.start)], tries=0, fork=forks.get(node.fork, Fork()))
            for node in self._open
        )

    def _split(self, node: _Node, choice: Choice) -> None:
        fewer, more = self._try_out(node, choice) if self._probes else node.children(*choice)
        if self._room is not None:
            _, question, limit = fewer.answers[-1]
            node.fork.split = question, limit, fewer.fork, more.fork
        heapq.heappush(self._open, fewer)
        heapq.heappush(self._open, more)

    def _try_out(self, node: _Node, choice: Choice) -> list[_Node]:
        """Solve both answers to the most promising questions, and return the pair that gains most.

        The node's own costs are shaken first, to see which questions are stiff hereabouts.
        """
        self._probes -= 1
        self._batch.shaken(node.answers, node.start, self._rng)
        shares = self._batch.shares()
        zones = len(node.favour)
        node = replace(node, favour=(stiffness(shares[:zones]) / self._stiffness[:zones]) ** 0.7)
        (promise,), (counts,) = self._promise([node], shares)
        best = np.argsort(-promise, kind="stable")[: LANES // (1 + (len(node.answers) >= _TOP))]
        choices = [(int(at), float(counts[at])) for at in best if promise[at] > 0] or [choice]
        tried = [child for each in choices for child in node.children(*each)]
        solved = [
            child
            for at in range(0, len(tried), LANES)
            for child in self._solve(tried[at : at + LANES])
        ]
        gains = np.array([child.estimate - node.estimate for child in solved]).clip(1e-3, 1)
        winner = 2 * int((gains[::2] * gains[1::2]).argmax())
        return solved[winner : winner + 2]

    def _choose(self, nodes: list[_Node]) -> list[Choice | None]:
        """Return the most promising question for each node of the last batch."""
        promise, counts = self._promise(nodes, self._batch.shares())
        return [
            (question, float(counts[lane, question])) if promise[lane, question] > 0 else None
            for lane, question in enumerate(promise.argmax(axis=1).tolist())
        ]

    def _promise(self, nodes: list[_Node], shares: Table) -> tuple[Table, Table]:
        """Return, by node and question, what asking promises and how much of x it is about.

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
        promise[:, : len(nodes[0].favour)] *= [node.favour for node in nodes]
        return promise, shares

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
