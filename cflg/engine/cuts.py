"""Rounding cuts on sets of witnesses.

Add up the covering rows of a set W, divide by k, and round up: a place that covers c witnesses of W
counts ⌈c/k⌉, and the facilities must count ⌈|W|/k⌉ in all. With k = 2, these are the odd-cycle
inequalities. A cut speaks of witnesses, not of columns, so it outlives any one set cover.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.engine.sets import Rows, as_matrix
from cflg.jit import kernel, step


class Cuts(NamedTuple):
    """Cuts as the rows of a matrix over the witnesses, each with its divisor."""

    members: sparse.csr_array
    divisor: Ints

    @classmethod
    def none(cls, witnesses: int) -> Cuts:
        return cls(sparse.csr_array((0, witnesses), dtype=np.int8), np.zeros(0, dtype=np.int64))

    @property
    def needs(self) -> Floats:
        return np.ceil(np.diff(self.members.indptr) / self.divisor)

    def coefficients(self, columns: sparse.csr_array) -> sparse.csr_array:
        """Return what each of these sets of witnesses counts in each cut."""
        counts = columns @ self.members.T
        counts.data = -(-counts.data // self.divisor.astype(np.int8)[counts.indices])
        return counts

    def select(self, wanted: Mask) -> Cuts:
        return Cuts(self.members[wanted], self.divisor[wanted])

    def join(self, other: Cuts) -> Cuts:
        members = sparse.vstack([self.members, other.members], format="csr")
        return Cuts(members, np.concatenate([self.divisor, other.divisor]))


class _Growth(NamedTuple):
    """A set of witnesses that is being grown into a violated cut."""

    by_witness: Rows
    by_column: Rows
    x: Floats
    cover: Floats  # by witness: the sum of x over its columns
    count: Ints  # by column: the members that it covers
    saving: Floats  # by witness: how much less than `cover` the left side grows if it joins
    state: Ints  # by witness: 0 for unseen, 1 for a candidate, 2 for a member
    candidates: Ints
    members: Ints
    sizes: Ints  # of `candidates`


def separate(
    columns: sparse.csr_array, x: Floats, seeds: Ints, divisor: Ints, limit: int, halt: Mask
) -> tuple[Cuts, Floats]:
    """Grow a cut of at most `limit` members from each seed. Return the violated ones, and by what."""
    witnesses = columns.shape[1]
    growth = _Growth(
        Rows.of(columns.T),
        Rows.of(columns),
        x,
        x @ columns,
        np.zeros(len(x), dtype=np.int64),
        np.zeros(witnesses),
        np.zeros(witnesses, dtype=np.int64),
        np.zeros(witnesses, dtype=np.int64),
        np.zeros(limit, dtype=np.int64),
        np.zeros(1, dtype=np.int64),
    )
    room = limit * len(seeds)
    out = Rows(np.zeros(len(seeds) + 1, dtype=np.int64), np.empty(room, dtype=np.int32), x)
    violation = np.zeros(len(seeds))
    _grow_all(growth, seeds, divisor, out, violation, halt)
    members = as_matrix(out.starts, out.index, np.ones(room, dtype=np.int8), witnesses)
    members.sort_indices()
    _, first = np.unique(members @ np.sin(np.arange(1.0, witnesses + 1)) + divisor, return_index=True)
    found = first[violation[first] > 0]
    return Cuts(members[found], divisor[found]), violation[found]


@kernel
def _grow_all(
    growth: _Growth, seeds: Ints, divisor: Ints, out: Rows, violation: Floats, halt: Mask
) -> None:
    for cut in range(len(seeds)):
        out.starts[cut + 1] = out.starts[cut]
        if halt[0]:
            continue
        k, members = divisor[cut], growth.members
        members[0] = seeds[cut]
        growth.candidates[0], growth.sizes[0] = seeds[cut], 1
        size, left = 1, _toggle(growth, seeds[cut], k, 1)
        while size < len(members):
            joiner = _cheapest(growth)
            if joiner < 0:
                break
            members[size] = joiner
            size += 1
            left += _toggle(growth, joiner, k, 1)
            if size % k != 1:
                continue
            need = size // k + 1
            if need - left > -0.25:
                left += _exchange(growth, size, k)
            if need - left > violation[cut] + 0.02:
                violation[cut] = need - left
                for slot in range(size):
                    out.index[out.starts[cut] + slot] = members[slot]
                out.starts[cut + 1] = out.starts[cut] + size
        for slot in range(size):
            for at in range(growth.by_witness.starts[members[slot]], growth.by_witness.starts[members[slot] + 1]):
                growth.count[growth.by_witness.index[at]] = 0
        for slot in range(growth.sizes[0]):
            growth.state[growth.candidates[slot]] = 0
            growth.saving[growth.candidates[slot]] = 0.0


@step
def _exchange(growth: _Growth, size: int, k: int) -> float:
    """Swap the dearest member for a cheaper witness while that helps. Return the change."""
    change, rows = 0.0, growth.by_witness
    for _ in range(4):
        dearest, most = 0, -1.0
        for slot in range(size):
            member, price = growth.members[slot], 0.0
            for at in range(rows.starts[member], rows.starts[member + 1]):
                price += growth.x[rows.index[at]] * (growth.count[rows.index[at]] % k == 1)
            if price > most:
                dearest, most = slot, price
        leaver = growth.members[dearest]
        change += _toggle(growth, leaver, k, -1)
        joiner = _cheapest(growth)
        growth.members[dearest] = joiner = leaver if joiner < 0 else joiner
        change += _toggle(growth, joiner, k, 1)
        if joiner == leaver:
            break
    return change


@step
def _cheapest(growth: _Growth) -> int:
    best, least = -1, np.inf
    for slot in range(growth.sizes[0]):
        witness = growth.candidates[slot]
        price = growth.cover[witness] - growth.saving[witness]
        if price < least and growth.state[witness] == 1:
            best, least = witness, price
    return best


@step
def _toggle(growth: _Growth, witness: int, k: int, sign: int) -> float:
    """Add a member or remove one, and return the change in the cut's left side."""
    change, rows, columns = 0.0, growth.by_witness, growth.by_column
    growth.state[witness] = 2 if sign > 0 else 1
    for at in range(rows.starts[witness], rows.starts[witness + 1]):
        column = rows.index[at]
        lower = growth.count[column] - (sign < 0)
        growth.count[column] += sign
        if lower % k == 0:
            change += sign * growth.x[column]
        # A column is free to the next member unless its count is a multiple of k.
        shift = sign * growth.x[column] * (int(lower % k == 0) - int(lower % k == k - 1))
        if shift:
            for place in range(np.uint64(columns.starts[column]), np.uint64(columns.starts[column + 1])):
                other = np.uint32(columns.index[place])
                growth.saving[other] += shift
                if not growth.state[other]:
                    growth.state[other] = 1
                    growth.candidates[growth.sizes[0]] = other
                    growth.sizes[0] += 1
    return change
