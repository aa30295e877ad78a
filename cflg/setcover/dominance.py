"""Families of sets as CSR rows, for kernels, and the removal of dominated ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.jit import kernel, step

Indices = NDArray[np.int32]

_WORDS = 8
"""The length of a set's fingerprint, in 64-bit words."""


class Sets(NamedTuple):
    """A CSR matrix without its values. Set i is `indices[starts[i] : starts[i + 1]]`."""

    starts: Ints
    indices: Indices

    @classmethod
    def of(cls, matrix: sparse.sparray) -> Sets:
        rows = matrix.tocsr()
        return cls(rows.indptr.astype(np.int64), rows.indices.astype(np.int32, copy=False))


class Rows(NamedTuple):
    """A CSR matrix with its values."""

    starts: Ints
    indices: Indices
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.sparray) -> Rows:
        rows = matrix.tocsr()
        return cls(*Sets.of(rows), rows.data.astype(np.float64, copy=False))


def as_matrix(starts: Ints, indices: Indices, value: Floats, width: int) -> sparse.csr_array:
    """Return the CSR matrix of the rows that a kernel wrote."""
    used = starts[-1]
    return sparse.csr_array(
        (value[:used], indices[:used], starts.astype(np.int32)), shape=(len(starts) - 1, width)
    )


def supersets(sets: sparse.csr_array, halt: Mask) -> Ints:
    """Return for each row a maximal row that contains it. Of equal rows, one stands for all."""
    order = np.argsort(-np.diff(sets.indptr), kind="stable")
    holders = Sets.of(sets.T)
    owner = np.arange(sets.shape[0])
    prints = np.zeros((sets.shape[0], _WORDS), dtype=np.int64)
    filled = np.zeros(sets.shape[1], dtype=np.int64)
    _find_supersets(Sets.of(sets), holders, order, prints, filled, owner, halt)
    return owner


def minimal_rows(sets: sparse.csr_array, halt: Mask) -> Mask:
    """Say which rows contain no other row. Of equal rows, one is kept."""
    order = np.argsort(np.diff(sets.indptr), kind="stable")
    minimal = np.ones(sets.shape[0], dtype=bool)
    prints = np.zeros((sets.shape[0], _WORDS), dtype=np.int64)
    _find_minimal(Sets.of(sets), Sets.of(sets.T), order, prints, minimal, halt)
    return minimal


@kernel
def _find_supersets(
    sets: Sets, holders: Sets, order: Ints, prints: Ints, filled: Ints, owner: Ints, halt: Mask
) -> None:
    """Go from large to small. `holders` is refilled with the maximal sets as they are found."""
    _fingerprint(sets, prints)
    for row in order:
        start, stop = sets.starts[row], sets.starts[row + 1]
        if start == stop or halt[0]:
            continue
        rarest = sets.indices[start]
        for at in range(start, stop):
            if filled[sets.indices[at]] < filled[rarest]:
                rarest = sets.indices[at]
        for at in range(holders.starts[rarest], holders.starts[rarest] + filled[rarest]):
            if _within(sets, prints, row, holders.indices[at]):
                owner[row] = holders.indices[at]
                break
        if owner[row] == row:
            for at in range(start, stop):
                member = sets.indices[at]
                holders.indices[holders.starts[member] + filled[member]] = row
                filled[member] += 1


@kernel
def _find_minimal(
    sets: Sets, holders: Sets, order: Ints, prints: Ints, minimal: Mask, halt: Mask
) -> None:
    _fingerprint(sets, prints)
    for row in order:
        start, stop = sets.starts[row], sets.starts[row + 1]
        if start == stop or halt[0] or not minimal[row]:
            continue
        first, last = 0, len(holders.indices) + 1
        for at in range(start, stop):
            member = sets.indices[at]
            if holders.starts[member + 1] - holders.starts[member] < last - first:
                first, last = holders.starts[member], holders.starts[member + 1]
        for at in range(first, last):
            other = holders.indices[at]
            if other != row and minimal[other] and _within(sets, prints, row, other):
                minimal[other] = False


@step
def _fingerprint(sets: Sets, prints: Ints) -> None:
    for row in range(len(prints)):
        for at in range(sets.starts[row], sets.starts[row + 1]):
            prints[row, (sets.indices[at] >> 6) % _WORDS] |= 1 << (sets.indices[at] & 63)


@step
def _within(sets: Sets, prints: Ints, small: int, large: int) -> bool:
    """Say whether one sorted row is a subset of another."""
    stray = 0
    for word in range(_WORDS):
        stray |= prints[small, word] & ~prints[large, word]
    if stray:
        return False
    at, stop = sets.starts[large], sets.starts[large + 1]
    for mine in range(sets.starts[small], sets.starts[small + 1]):
        while at < stop and sets.indices[at] < sets.indices[mine]:
            at += 1
        if at == stop or sets.indices[at] != sets.indices[mine]:
            return False
    return True
