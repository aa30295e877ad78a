"""The least that a choice of columns costs if it covers the regions' witnesses."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cflg.arrays import Ints
from cflg.check.proof.claims import LEAF, UNIT, Flaw, Region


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
    """Walk the tree, check every leaf's duals, and return the least of their sums."""
    rows = len(region.rows)
    sums: list[int] = []
    # For each subtree still to come: the columns that no answer bars, and the questions with yes.
    waiting: list[tuple[np.ndarray, list[Ints]]] = [(np.ones(len(region.shares), dtype=bool), [])]
    for node in region.tree.tolist():
        if not waiting or not LEAF <= node < len(region.questions):
            raise Flaw(f"{name}: its tree goes on past its end, or asks an unknown question")
        allowed, granted = waiting.pop()
        if node != LEAF:
            barred = allowed.copy()
            barred[region.questions[node]] = False
            waiting += [(allowed, [*granted, region.questions[node]]), (barred, granted)]
            continue
        leaf = f"{name}, leaf {len(sums)}"
        if len(sums) == len(region.leaves):
            raise Flaw(f"{leaf}: it has no duals")
        duals = region.leaves[len(sums)]
        if len(duals) != rows + len(granted) or (duals < 0).any():
            raise Flaw(f"{leaf}: it needs {rows + len(granted)} duals of 0 or more")
        load = columns @ duals[:rows]
        for question, dual in zip(granted, duals[rows:], strict=True):
            load[question] += dual
        if (allowed & (load > region.shares)).any():
            raise Flaw(f"{leaf}: its duals load a column with more than its share")
        sums.append(int(duals.sum()))
    if waiting:
        raise Flaw(f"{name}: its tree leaves an answer out")
    return min(sums)
