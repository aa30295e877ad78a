"""The least that a choice of columns costs if it covers the regions' witnesses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cflg.arrays import Ints
from cflg.check.proof.claims import DEEPEST, LEAF, UNIT, Flaw, Region


def least_cost(holders: sparse.csr_array, regions: list[Region]) -> int:
    """Add up the regions' bounds. `holders` has a row for each witness, with its columns."""
    spent = np.zeros(holders.shape[1], dtype=np.int64)
    total = 0
    for number, region in enumerate(regions):
        name = f"region {number}"
        require_indices(region.rows, holders.shape[0], name, "witness")
        block = holders[region.rows]
        columns = np.unique(block.indices)
        if len(region.shares) != len(columns):
            raise Flaw(f"{name}: it has {len(region.shares)} shares for {len(columns)} columns")
        spent[columns] += region.shares
        if (region.shares < 0).any() or (spent[columns] > UNIT).any():
            raise Flaw(f"{name}: a column's shares must be 0 or more, and one facility in all")
        for question in region.questions:
            require_indices(question, len(columns), f"{name}, a question", "column")
        # Any cost is a multiple of what divides all the shares, so the bound may be rounded up.
        step = max(1, int(np.gcd.reduce(region.shares, initial=0)))
        total += -(-_least_leaf(block.T.tocsr()[columns], region, name) // step) * step
    return total


def require_indices(indices: Ints, count: int, step: str, what: str) -> None:
    """Raise `Flaw` unless these are distinct numbers of `count` things."""
    if len(indices) and not 0 <= indices.min() <= indices.max() < count:
        raise Flaw(f"{step}: it names a {what} that does not exist")
    if len(np.unique(indices)) < len(indices):
        raise Flaw(f"{step}: it names a {what} twice")


def _least_leaf(columns: sparse.csr_array, region: Region, name: str) -> int:
    """Check every leaf's duals, and return the least that they prove."""
    rows, paths = len(region.rows), _paths(region, name)
    if len(region.leaves) != np.count_nonzero(region.tree == LEAF):
        raise Flaw(f"{name}: each leaf of its tree needs one list of duals")
    bounds = []
    for number, (answers, duals) in enumerate(zip(paths, region.leaves, strict=True)):
        leaf = f"{name}, leaf {number}"
        if len(duals) != rows + len(answers) or (duals < 0).any():
            raise Flaw(f"{leaf}: it needs {rows + len(answers)} duals of 0 or more")
        load, bound = columns @ duals[:rows], int(duals[:rows].sum())
        for (question, sign, limit), dual in zip(answers, duals[rows:].tolist(), strict=True):
            load[region.questions[question]] += sign * dual
            bound += sign * limit * dual
        if (load > region.shares).any():
            raise Flaw(f"{leaf}: its duals load a column with more than its share")
        bounds.append(bound)
    return min(bounds)


def _paths(region: Region, name: str) -> Iterator[list[tuple[int, int, int]]]:
    """Yield the answers on the way to each leaf. (q, s, k) says that s · (count of q − k) ≥ 0."""
    if len(region.limits) != np.count_nonzero(region.tree != LEAF):
        raise Flaw(f"{name}: each question of its tree needs one limit")
    limits = iter(region.limits.tolist())
    waiting: list[list[tuple[int, int, int]]] = [[]]
    for node in region.tree.tolist():
        if not waiting or not LEAF <= node < len(region.questions):
            raise Flaw(f"{name}: its tree goes on past its end, or asks an unknown question")
        answers = waiting.pop()
        if node == LEAF:
            yield answers
        elif len(answers) == DEEPEST:
            raise Flaw(f"{name}: its tree is more than {DEEPEST:,} questions deep")
        else:
            limit = next(limits)
            waiting += [[*answers, (node, 1, limit + 1)], [*answers, (node, -1, limit)]]
    if waiting:
        raise Flaw(f"{name}: its tree leaves an answer out")
