"""The argument as a whole: suppose that a cover has fewer facilities than the bound."""

from __future__ import annotations

from functools import reduce
from itertools import accumulate

import numpy as np
from scipy import sparse

from cflg.arrays import starts_of
from cflg.check.proof.claims import UNIT, Flaw, Proof
from cflg.check.proof.geometry import Site, sites_of
from cflg.check.proof.regions import least_cost, require_indices
from cflg.points import Points
from cflg.problem import Problem


def confirm(problem: Problem, proof: Proof) -> None:
    """Raise `Flaw` unless every cover of the problem has at least `proof.bound` new facilities."""
    if len(proof.duals) != len(proof.edges) or (proof.duals < 0).any():
        raise Flaw("the duals: each witness needs one, of 0 or more")
    duals, holders = proof.duals.tolist(), _holders(proof)
    budget = (proof.bound - 1 - sum(fold.count for fold in proof.folds)) * UNIT
    slack = budget - sum(duals)
    total = max(sum(duals), least_cost(holders, proof.regions))
    if total <= budget:
        raise Flaw(f"the total: {total / UNIT:.5f} does not rule out {budget // UNIT} facilities")
    starts = holders.indptr.tolist()
    columns_of = {
        witness: frozenset(holders.indices[starts[witness] : starts[witness + 1]].tolist())
        for region in proof.regions
        for witness in region.rows.tolist()
    }
    for site in sites_of(problem, Points(proof.edges, proof.offsets), proof.folds):
        loads = _loads(site, duals)
        if max(loads) > UNIT:
            raise Flaw(f"the duals: a place on edge {site.edge} covers more than one facility's")
        usable = [at for at, load in zip(site.places, loads, strict=True) if UNIT - load <= slack]
        if usable and not _has_columns(site, usable, columns_of):
            raise Flaw(f"the columns: none holds all that a place on edge {site.edge} covers")


def _holders(proof: Proof) -> sparse.csr_array:
    """Return a matrix with a row for each witness, which lists the columns that hold it."""
    for number, column in enumerate(proof.columns):
        require_indices(column, len(proof.edges), f"column {number}", "witness")
    members = np.concatenate([np.zeros(0, dtype=np.int64), *proof.columns])
    starts = starts_of(np.array([len(column) for column in proof.columns], dtype=np.int64))
    shape = len(proof.columns), len(proof.edges)
    return sparse.csr_array((np.ones_like(members), members, starts), shape=shape).T.tocsr()


def _loads(site: Site, duals: list[int]) -> list[int]:
    """Return for each place the sum of the duals that it covers."""
    always = sum(duals[witness] for witness in site.always)
    by_start = list(accumulate((duals[witness] for witness in site.by_start), initial=always))
    by_end = list(accumulate((duals[witness] for witness in site.by_end), initial=0))
    return [by_start[i] + by_end[j] for i, j in site.places]


def _has_columns(
    site: Site, places: list[tuple[int, int]], columns_of: dict[int, frozenset[int]]
) -> bool:
    """Say whether, for each place, some column holds all the regions' witnesses that it covers."""

    def narrowed(columns: frozenset[int] | None, witness: int) -> frozenset[int] | None:
        """Keep the columns that hold this witness too. None stands for no condition as yet."""
        if witness not in columns_of:
            return columns
        return columns_of[witness] if columns is None else columns & columns_of[witness]

    always = reduce(narrowed, site.always, None)
    by_start, by_end = [always], [always]
    for sets, witnesses in [(by_start, site.by_start), (by_end, site.by_end)]:
        for witness in witnesses:
            sets.append(narrowed(sets[-1], witness))
    for i, j in places:
        asked = [columns for columns in (by_start[i], by_end[j]) if columns is not None]
        if asked and asked[0].isdisjoint(asked[-1]):
            return False
    return True
