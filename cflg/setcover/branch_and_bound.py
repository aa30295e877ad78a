"""Best-first branch and bound for a set cover.

A node is split by a set of columns of which its fractional cover takes, say, 1.4: a true cover
takes at most one of them, or at least two.

Strong branching starts the pseudocosts, as in Achterberg, Koch and Martin, "Branching rules
revisited" (2005).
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
from cflg.setcover.disjunctions import disjunctions_of, stability
from cflg.setcover.instance import SetCover
from cflg.setcover.node_lps import FEWER, MORE, Branch, NodeLPs, Start
from cflg.setcover.tree_record import NodeRecord

_PERTURBATIONS = 3
"""The batches of perturbed costs by which the disjunctions are chosen."""

_TOP = 3
"""The levels at which strong branching tries two batches of disjunctions, not one."""

_MEMORY = 200_000_000
"""The bytes that a tree may spend on its nodes' linear solutions. Later nodes share older ones."""

Choice = tuple[int, float]
"""A disjunction, and how much of a node's x it is about."""


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    estimate: float  # its parent's linear optimum, roughly
    start: Start
    favour: Floats  # by disjunction on a zone: its stability here, over that at the root
    branches: tuple[Branch, ...] = ()
    moved: float = 0.0  # how far the last branch moves x, until that has been learnt from
    tries: int = 0
    record: NodeRecord = field(default_factory=NodeRecord)

    def __lt__(self, other: _Node) -> bool:
        return (self.bound, self.tries) < (other.bound, other.tries)

    def children(self, disjunction: int, share: float) -> list[_Node]:
        """Return the node with fewer of the disjunction's columns than `share`, and with more."""
        branches = [Branch(side, disjunction, math.floor(share) + side) for side in (FEWER, MORE)]
        same = self.bound, self.estimate, self.start, self.favour
        return [_Node(*same, (*self.branches, last), abs(last.limit - share)) for last in branches]


class Tree:
    """Proves ever larger bounds on one set cover.

    Attributes:
        disjunctions: The sets of columns that it may ask about. Single columns are the last resort.
        root: The record, which is kept only if there is `room` for so many duals.
    """

    def __init__(
        self, cover: SetCover, rng: np.random.Generator, room: float | None = None, probes: int = 31
    ) -> None:
        """The first `probes` nodes use strong branching. Later ones trust a prediction."""
        self.cover, self._rng, self._room = cover, rng, room
        start = np.append(cover.x, cover.y).astype(np.float16)
        self._lps = batch = NodeLPs(cover)
        perturbed = [
            batch.perturbed((), start, rng)[:, turn > 0 :] for turn in range(_PERTURBATIONS)
        ]
        samples = np.hstack(perturbed)
        clusters = disjunctions_of(cover, samples, rng)
        singles = sparse.eye_array(len(cover.x), dtype=np.int8, format="csr")
        self.disjunctions = sparse.vstack([clusters, singles], format="csr")
        batch.allow(self.disjunctions)
        self._stability = np.append(stability(clusters @ samples), np.ones(len(cover.x)))
        self._gains, self._weights = np.zeros((2, 2, len(self._stability)))
        root = _Node(0.0, float(cover.cost @ cover.x), start, np.ones(clusters.shape[0]))
        self.root, self._open, self._closed_at = root.record, [root], math.inf
        self._history: list[float] = []
        self._probes = probes

    @property
    def bound(self) -> float:
        """No solution costs less."""
        return min(self._closed_at, self._open[0].bound if self._open else math.inf)

    @property
    def work(self) -> int:
        """The operations done so far."""
        return self._lps.work + 100 * self.cover.columns.nnz + 2_000_000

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
            elif choice is None or is_rough or len(node.branches) == DEEPEST:
                heapq.heappush(self._open, node)
            else:
                self._split(node, choice)

    def refine(self, cover: SetCover, refinement: sparse.csr_array) -> None:
        """Go on in a set cover from `SetCover.refined`.

        A new column is in the disjunctions of the one that it refines, and no duals load it more
        than they did that one. So every node keeps its bound.
        """
        (columns, rows), added = self.cover.columns.shape, len(cover.y) - len(self.cover.y)
        family = np.diff(refinement.indptr)
        apart = np.flatnonzero((family == 1) @ refinement == 0)  # Each needs a disjunction.
        singles = sparse.eye_array(len(cover.x), dtype=np.int8, format="csr")[apart]
        self.disjunctions = sparse.vstack([self.disjunctions @ refinement, singles], format="csr")
        self.cover, self._lps = cover, NodeLPs(cover)
        self._lps.allow(self.disjunctions)
        self._stability = np.append(self._stability, np.ones(len(apart)))
        more = (0, 0), (0, len(apart))
        self._gains, self._weights = np.pad(self._gains, more), np.pad(self._weights, more)
        # Records of the old set cover may still be read, so its records are left as they are.
        records = self.root.widened(rows, added)
        self.root, part = records[self.root], (refinement.T / np.maximum(family, 1)).tocsr()
        starts = {id(node.start): node.start for node in self._open}
        for key, start in starts.items():
            x = part @ start[:columns].astype(float)
            duals = np.insert(start[columns:], rows, np.zeros(added, start.dtype))
            starts[key] = np.append(x.astype(start.dtype), duals)
        self._open = sorted(
            replace(
                node,
                start=starts[id(node.start)],
                tries=0,
                record=records.get(node.record, NodeRecord()),
            )
            for node in self._open
        )

    def _split(self, node: _Node, choice: Choice) -> None:
        fewer, more = self._strong_branch(node, choice) if self._probes else node.children(*choice)
        if self._room is not None:
            _, disjunction, limit = fewer.branches[-1]
            node.record.split = disjunction, limit, fewer.record, more.record
        heapq.heappush(self._open, fewer)
        heapq.heappush(self._open, more)

    def _strong_branch(self, node: _Node, choice: Choice) -> list[_Node]:
        """Solve both branches of the best disjunctions, and return the pair that gains most.

        The node's own costs are perturbed first, to see which disjunctions are stable hereabouts.
        """
        self._probes -= 1
        self._lps.perturbed(node.branches, node.start, self._rng)
        shares = self._lps.shares()
        zones = len(node.favour)
        node = replace(node, favour=(stability(shares[:zones]) / self._stability[:zones]) ** 0.7)
        (score,), (counts,) = self._scores([node], shares)
        best = np.argsort(-score, kind="stable")[: LANES // (1 + (len(node.branches) >= _TOP))]
        choices = [(int(at), float(counts[at])) for at in best if score[at] > 0] or [choice]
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
        """Return the most promising disjunction for each node of the last batch."""
        score, counts = self._scores(nodes, self._lps.shares())
        return [
            (disjunction, float(counts[lane, disjunction]))
            if score[lane, disjunction] > 0
            else None
            for lane, disjunction in enumerate(score.argmax(axis=1).tolist())
        ]

    def _scores(self, nodes: list[_Node], shares: Table) -> tuple[Table, Table]:
        """Return, by node and disjunction, its score and how much of x it is about.

        A branch gains a rate times the square of how far it moves x. Stability predicts the rate
        until it has been seen.
        """
        shares = shares.T[: len(nodes)].copy()
        for lane, node in enumerate(nodes):  # A rough x may not quite keep to the branches.
            for side, disjunction, limit in node.branches:
                shares[lane, disjunction] = (min, max)[side](shares[lane, disjunction], limit)
        usual = (self._gains.sum() + 0.01) / ((self._weights * self._stability).sum() + 0.3)
        rates = (self._gains + 0.1 * usual * self._stability) / (self._weights + 0.1)
        part = shares - np.floor(shares)
        score = part * (1 - part) * (abs(part - 0.5) < 0.46)
        score *= np.sqrt(np.maximum(rates, 1e-3).prod(axis=0), dtype=np.float32)
        score[:, : len(nodes[0].favour)] *= [node.favour for node in nodes]
        return score, shares

    def _solve(self, nodes: list[_Node]) -> list[_Node]:
        """Return the nodes with their linear programs solved further, and learn from them."""
        found = self._lps.solve([(node.branches, node.start) for node in nodes])
        is_full = len(self._open) * nodes[0].start.nbytes > 2 * _MEMORY
        solved = []
        for node, (bound, duals, estimate, start) in zip(nodes, found, strict=True):
            if node.moved:
                side, disjunction, _ = node.branches[-1]
                self._gains[side, disjunction] += min(1.0, max(0.0, estimate - node.estimate))
                self._weights[side, disjunction] += node.moved**2
            if self._room is not None and bound > node.bound:
                node.record.proven = bound, (duals * UNIT).astype(np.int64)
                self._room -= len(duals)
            start, bound = node.start if is_full else start, max(node.bound, bound)
            after = replace(node, bound=bound, estimate=estimate, start=start)
            solved.append(replace(after, moved=0, tries=node.tries + 1))
        return solved
