"""A restricted problem as the search takes it, and its division among districts.

Each district takes on a part of every row, no more than its own facilities now give, and the demand
that a maximum flow gives them. So districts can be improved apart, and in any combination.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, expand, ranks
from cflg.engine.model.capacity import Supply
from cflg.engine.model.cutting import CuttingSearch
from cflg.engine.model.flow import SPENT
from cflg.engine.model.weighting import WeightingSearch
from cflg.engine.scheduler import SECOND, Step, share
from cflg.setcover.instance import SetCover

_MEMORY = 0.3
"""The share of its weight that a row takes into the next search."""


class District(NamedTuple):
    """A set cover with the side constraints `sides @ x >= side`, capacities and conflicts.

    The whole problem is one too. `cover.y` are the rows' weights, and `chosen` the columns to
    start from. A better solution costs at least `margin` less.
    """

    cover: SetCover
    sides: sparse.csr_array
    side: Floats
    supply: Supply | None
    conflicts: sparse.csr_array | None
    chosen: Ints
    margin: float

    @property
    def size(self) -> int:
        return self.cover.columns.nnz + (0 if self.supply is None else self.supply.reach.nnz)

    def search(self, rng: np.random.Generator) -> WeightingSearch:
        cover = replace(self.cover, y=np.ceil(_MEMORY * self.cover.y).clip(1))
        weight = np.full(len(self.side), 10 * cover.y.mean() if len(cover.y) else 1.0)
        if self.supply is None:
            search = WeightingSearch(cover, self.chosen, rng, self.conflicts)
            search.constrain(self.sides, self.side, weight)
            return search
        search = CuttingSearch(cover, self.chosen, rng, self.conflicts)
        search.supply(self.supply, self.sides, self.side, weight)
        return search

    def descend(
        self, search: WeightingSearch, limit: float, work: int, halt: Mask
    ) -> Generator[Step, None, Ints | None]:
        """Return the best solution below a cost that a search finds in this much more work."""
        best = None
        while work > 0 and not halt[0]:
            is_found, spent = search.seek(limit - self.margin, min(work, SECOND // 4), halt)
            if is_found:
                best, limit = search.chosen, search.cost
            work -= spent + 20_000
            yield Step(spent + 20_000)
        return best

    def repaired(
        self, stacks: Mask, rng: np.random.Generator, halt: Mask
    ) -> tuple[Ints, bool, int]:
        """Add to `chosen` greedily. Return that, whether it is a solution, and the work.

        Where capacity is short, a column that `stacks` may be taken many times.
        """
        cover, is_solution, work = self.cover, True, 10 * self.size
        x = np.bincount(self.chosen, minlength=len(stacks)).astype(float)
        supply = self.supply if self.conflicts is None else None  # The flow knows no conflicts.
        is_short = (x @ cover.columns < cover.needs).any() or (self.sides @ x < self.side).any()
        if is_short or self.conflicts is not None:
            search = (self if supply is None else self._replace(supply=None)).search(rng)
            is_solution, spent = search.seek(
                np.inf, 100 * self.size + 10 * len(x) * int(x.sum()), halt
            )
            x, work = np.bincount(search.chosen, minlength=len(x)).astype(float), work + spent
        if supply is not None:
            price = np.maximum(cover.cost, 0.02 * abs(cover.cost).sum() / max(1, len(x)) or 1.0)
            x, is_served, spent = supply.repaired(x, np.where(stacks, np.inf, 1), price, halt)
            is_solution &= is_served and bool((self.sides @ x >= self.side).all())
            work += spent
        return expand(x.astype(np.int64))[0], is_solution, work


def improve(
    whole: District, home: Ints, moves: float, rng: np.random.Generator, halt: Mask
) -> Generator[Step, None, Ints]:
    """Return a solution that is no dearer than `whole.chosen`, and keep the rows' new weights.

    `home` is the district of each existing facility under capacity, and then of each column.
    `moves` is the work of a search for each nonzero.
    """

    def improved(index: int, rng: np.random.Generator) -> Generator[Step, None, Ints]:
        part = split.district(index)
        cover, search, work = part.cover, part.search(rng), int(moves * part.size)
        yield Step(SECOND // 400 + 30 * part.size)
        found = yield from part.descend(search, cover.cost[part.chosen].sum(), work, halt)
        best = part.chosen if found is None else found
        # Another solution of the same cost gives the next districts something new to work on.
        limit = cover.cost[best].sum() + 1e-9 * abs(cover.cost).max()
        is_found, work = search.seek(limit, work, halt)
        whole.cover.y[cover.rows] = search.weights[0]
        yield Step(work)
        return cover.origin[search.chosen if is_found else best]

    split = _Split(whole, home, rng, halt)
    yield Step(split.work)
    stays = split.rests[split.zone[whole.chosen]]
    busy = np.unique(split.zone[whole.chosen[~stays]]).tolist()
    found = yield from share(map(improved, busy, rng.spawn(len(busy))))
    return np.concatenate([whole.chosen[stays], *found])


class _Split:
    """What each district must do. A column of the district −1 is left out."""

    def __init__(self, whole: District, home: Ints, rng: np.random.Generator, halt: Mask) -> None:
        self._whole, self._home = whole, home
        self.zone = zone = home[len(home) - len(whole.cover.cost) :]
        count, self._is_chosen = int(home.max()) + 1, np.isin(np.arange(len(zone)), whole.chosen)
        if whole.conflicts is not None:  # Of two rivals in different districts, one must go.
            one, other = whole.conflicts.nonzero()
            yields = (zone[one] > zone[other]) | (
                self._is_chosen[other] & (zone[one] != zone[other])
            )
            zone[one[yields & ~self._is_chosen[one]]] = -1
        chosen = whole.chosen[np.argsort(zone[whole.chosen], kind="stable")]
        given = whole.cover.columns[chosen].T.tocsr().tocoo()
        counts = ranks(given.row) < whole.cover.needs[given.row]
        entries = np.ones(counts.sum()), (zone[chosen[given.col[counts]]], given.row[counts])
        self._needs = sparse.csr_array(entries, (count, len(whole.cover.y)))
        # What a side constraint has to spare goes to one of the districts that it concerns.
        row, column = rng.permutation(np.array(whole.sides.nonzero()), axis=1)
        self._heir = np.zeros(len(whole.side), dtype=np.int64)
        self._heir[row] = zone[column]
        self._spare = whole.sides @ self._is_chosen - whole.side
        self.work, self.rests = 40 * given.nnz, np.zeros(count, dtype=bool)
        if (supply := whole.supply) is not None:
            used = np.flatnonzero(np.append(np.ones(supply.existing, bool), self._is_chosen))
            flow = supply.only(used).flow()
            # Half of the districts serve all that they can, so the others have room to give up.
            self.rests = rng.permutation(count) < count // 2
            flow.solve(self.rests[home[used]].astype(float), halt)
            flow.solve(np.ones(len(used)), halt)
            cell, facility, amount = flow.served()
            kept = amount > flow.tiny
            entries = amount[kept], (home[used[facility[kept]]], cell[kept])
            self._demand = sparse.csr_array(entries, (count, len(flow.weight)))
            self.work += int(flow.counters[SPENT]) + 60 * len(cell)

    def district(self, index: int) -> District:
        """Return a district's own problem. Its `origin` and `rows` index the whole."""
        whole, columns = self._whole, np.flatnonzero(self.zone == index)
        (rows, need), is_chosen = _row(self._needs, index), self._is_chosen[columns]
        cover, sides, side, supply, conflicts = whole[:5]
        matrix, cost = cover.columns[columns][:, rows], cover.cost[columns]
        cover = SetCover(matrix, cost, columns, rows, 0 * cost, cover.y[rows], need)
        sides = sides[:, columns]
        if len(side):
            side = sides @ is_chosen - np.where(self._heir == index, self._spare, 1e-12)
            sides, side = sides[np.diff(sides.indptr) > 0], side[np.diff(sides.indptr) > 0]
        if supply is not None:
            members, (cells, weight) = (
                np.flatnonzero(self._home == index),
                _row(self._demand, index),
            )
            reach, existing = supply.reach[members][:, cells], len(members) - len(columns)
            supply = Supply(reach, supply.capacity[members], weight, existing)
        if conflicts is not None:
            conflicts = conflicts[columns][:, columns]
        chosen = np.flatnonzero(is_chosen)
        return District(cover, sides, side, supply, conflicts, chosen, whole.margin)


def _row(matrix: sparse.csr_array, index: int) -> tuple[Ints, Floats]:
    own = slice(*matrix.indptr[index : index + 2])
    return matrix.indices[own], matrix.data[own]
