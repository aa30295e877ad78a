"""Lagrangian decomposition: a large set cover, split into regions whose bounds add up.

Each witness goes to one region. A column that spans regions shares out its cost of 1 among them, so
any cover costs the same as before, and at least the sum of the regions' optima. When the shares
follow the duals, that sum starts at the linear bound, and branching in each region adds to it.

Guignard and Kim, "Lagrangean decomposition: a model yielding stronger Lagrangean bounds" (1987).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.setcover.instance import SetCover
from cflg.setcover.pdhg import floored

_COLUMNS = 2_000
"""About the columns of a region in which a tree makes headway."""

_FEWEST, _MOST = 12, 40
"""The facilities that a region is sized for in the first phase."""


class Part(NamedTuple):
    """A region's set cover, and the column there for each of the whole's that meets the region."""

    cover: SetCover
    stand_in: Ints


def splits_of(cover: SetCover, size: int, effort: float) -> list[list[Part]]:
    """Return the ways to split a set cover, or to keep it whole, that may rule out `size` columns.

    Small regions lose much at their borders, and large ones are slow. Which is worse varies.
    """
    bound, whole = cover.y.sum(), [Part(cover, np.arange(len(cover.x)))]
    most = np.clip(_COLUMNS * bound / len(cover.x), _FEWEST, _MOST) * effort**0.4
    undecided = cover.y[np.bincount(cover.columns.indices) > 1].sum()
    if undecided < _FEWEST or (size - bound < 1 and len(cover.x) < 25 * _COLUMNS):
        return [whole]
    most = min(most, 0.7 * undecided)
    splits = [list(split(cover, partition(cover, most)))]
    if undecided < 3 * most:
        splits.append(whole)
    elif undecided < 6 * most and len(cover.x) < 2.5 * _COLUMNS * effort:  # Else a race is dear.
        splits.append(list(split(cover, partition(cover, 2 * most))))
    return splits


def split(cover: SetCover, region: Ints) -> Iterator[Part]:
    """Yield each region's set cover. The columns of `cover` cost 1, and its duals overload none."""
    rows = cover.columns.T.tocsr()
    weights = cover.y + 1e-7
    spare = (1 - cover.columns @ cover.y) / (cover.columns @ weights)
    spanned = np.diff((cover.columns @ _membership(region)).indptr)
    order = np.argsort(region, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(region[order])) + 1):
        block = rows[members]
        touched, local = np.unique(block.indices, return_inverse=True)
        shape = len(members), len(touched)
        columns = sparse.csr_array((block.data, local, block.indptr), shape=shape).T.tocsr()
        y = cover.y[members]
        share = columns @ y + floored(columns @ weights[members] * spare[touched])
        cost = np.where(spanned[touched] > 1, share, 1.0)
        part = SetCover(
            columns, cost, cover.origin[touched], cover.rows[members], cover.x[touched], y
        )
        twin = _cheapest_twin(columns, cost)
        yield Part(part.merged(twin), np.unique(twin, return_inverse=True)[1])


def _cheapest_twin(columns: sparse.csr_array, cost: Floats) -> Ints:
    """Return for each column the cheapest one that covers the same rows."""
    cheapest: dict[bytes, int] = {}
    twin = np.empty(len(cost), dtype=np.int64)
    starts = columns.indptr.tolist()
    for column in np.argsort(cost, kind="stable").tolist():
        rows = columns.indices[starts[column] : starts[column + 1]].tobytes()
        twin[column] = cheapest.setdefault(rows, column)
    return twin


def _membership(region: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(region)), (np.arange(len(region)), region)))


def partition(cover: SetCover, most: float) -> Ints:
    """Return a region for each witness, with duals that add up to about `most` at the most.

    Groups merge in pairs, first those that the fractional cover ties most tightly. A whole column
    hardly ties them, since a border through it loses nothing that branching could gain.
    """
    mass, support = cover.y + 1e-3, cover.x > 1e-3
    x = np.minimum(cover.x[support], 1)
    shares = cover.columns[support] * np.sqrt(x * (1.02 - x))[:, None] * mass
    region = np.arange(len(mass))
    while True:
        member = _membership(region)
        grouped, size = shares @ member, mass @ member
        ties = sparse.triu(grouped.T @ grouped, k=1)
        first, second = ties.coords
        fits = size[first] + size[second] <= most
        if not fits.any():
            return region
        first, second = first[fits], second[fits]
        strength = ties.data[fits] / (size[first] * size[second])
        order = np.argsort(-strength, kind="stable")[: max(1, len(size) // 2)]
        target, taken = np.arange(len(size)), set()
        for a, b in zip(first[order].tolist(), second[order].tolist(), strict=True):
            if a not in taken and b not in taken:
                taken |= {a, b}
                target[b] = a
        region = np.unique(target, return_inverse=True)[1][region]
