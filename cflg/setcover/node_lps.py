"""The linear programs of sixteen nodes of a search tree, solved side by side.

They share one matrix. A lane bars a column by a huge cost, and drops a row by a hugely negative
need. The iteration is that of `pdhg`, in single precision.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step
from cflg.compiled.lanes import LANES, Table, get, larger, put, smaller, splat, table
from cflg.setcover.delta_encoding import best_parents, near_parents, relative, spanning_work
from cflg.setcover.instance import SetCover
from cflg.setcover.pdhg import floored

FEWER, MORE = 0, 1

Start = NDArray[np.float16]
"""Where a node's iteration starts: x, y, and then the duals of its first branches."""

_BARRED = 1e6

_MOST = 100.0
"""The largest dual. Only a node with no solution has use for so much."""

_BALANCE = 2.5
"""The primal step over the dual one."""

_BRANCH_WEIGHT = 0.55
"""The weight of a branch in the choice of steps. A row's is about the root of its dual."""

_STEPS, _PERTURBED_STEPS = 150, 100

_PATIENCE = 5
"""The best parents are sought once the nodes have had this many times the work of finding them."""

_PERTURBATION = 0.05
"""About the part by which perturbed costs differ. Columns that are alike change alike."""


class _LaneVectors(NamedTuple):
    """The primal or the dual half of the iteration, with a row for each column or row."""

    best: Table  # the start, and then the solution
    data: Table  # the costs or the needs
    point: Table
    anchor: Table
    work: Table
    step: Table

    @classmethod
    def of(cls, count: int) -> _LaneVectors:
        return cls(*(table(count + 1) for _ in cls._fields))


class Branch(NamedTuple):
    """At most, or at least, `limit` of a disjunction's columns are chosen."""

    side: int
    disjunction: int
    limit: int


Nodes = Sequence[tuple[Sequence[Branch], Start]]


class NodeSolution(NamedTuple):
    """A node's linear program, roughly solved."""

    bound: float
    duals: Floats  # feasible ones that prove the bound: for the rows, and then for the branches
    estimate: float  # of the linear optimum
    start: Start


class NodeLPs:
    """The tables of one set cover. After its rows come the two sides of each disjunction."""

    def __init__(self, cover: SetCover) -> None:
        self._cover, self._rows, self.work = cover, cover.columns.T.tocsr(), 0
        self._parent, self._order = near_parents(cover.columns), np.arange(len(cover.x))
        self._spanning: int | None = spanning_work(cover.columns)  # until that is done
        self._by_column, self._by_row = np.sqrt(cover.x + 0.03), np.sqrt(cover.y + 0.03)
        self._stride = (_BALANCE * self._by_column).astype(np.float32)[:, None]
        self._weight = (cover.columns @ self._by_row + 0.1).astype(np.float32)[:, None]
        self._depth = np.diff(cover.columns.indptr).max(initial=0)
        self.x = _LaneVectors.of(len(cover.x))
        self._sums = table(len(cover.x) + 1)  # each x, with those of the columns relative to it
        self.allow(self._rows[:0])

    def allow(self, disjunctions: sparse.csr_array) -> None:
        """Set the disjunctions that nodes may branch on."""
        self._disjunctions = disjunctions
        whole = sparse.vstack([self._rows, -disjunctions, disjunctions], format="csr")
        self._full, self._whole = Csr.of(whole, np.float32), whole
        self._pack()
        by_row = np.append(self._by_row, np.full(2 * disjunctions.shape[0], _BRANCH_WEIGHT))
        steps = by_row / np.maximum(abs(whole) @ self._by_column, 0.1) / _BALANCE
        self.y = _LaneVectors.of(len(steps))
        self.y.step[:-1], self.y.data[: len(self._by_row)] = steps[:, None], 1

    def solve(self, nodes: Nodes) -> list[NodeSolution]:
        """Solve up to `LANES` nodes, each from its branches and its start."""
        x, y, rows = self.x, self.y, len(self._cover.y)
        if self._spanning is not None and self.work > _PATIENCE * self._spanning:
            self._parent, self._order = best_parents(self._cover.columns)
            self.work, self._spanning = self.work + self._spanning, None
            self._pack()
        lines, needs, caps = self._run(nodes, 1.0, _STEPS)
        _fit(self._full, needs, caps, x, y)
        # No load has more terms than this, so none is rounded by a larger share.
        overload = x.work[-1].astype(float) * (
            1 + 2e-7 * (self._depth + len(needs) - rows + len(caps) + 4)
        )
        duals = floored(np.minimum(y.work[:rows] / overload, _MOST).T)
        starts = np.vstack([x.best[:-1], y.best[:rows]]).T.clip(0, _MOST).astype(np.float16)
        rough = (y.best[:rows].sum(axis=0, dtype=float) + self._cover.cost @ x.best[:-1]).tolist()
        solved = []
        for lane, (branches, _) in enumerate(nodes):
            line = lines[lane]
            counts = np.array([_need(branch) for branch in branches], dtype=float)
            binds = y.data[line, lane] == counts  # A later branch may have overruled it.
            best = y.best[line, lane].astype(float) * binds
            fitted = floored(np.minimum(y.work[line, lane] / overload[lane], _MOST))
            extra = np.where(counts > 0, fitted * binds, -floored(-best))
            extra[counts == 0] = duals[lane].sum() + extra[counts > 0].sum()  # Any load is less.
            bound = float(duals[lane].sum() + counts @ extra)
            estimate = max(bound, (rough[lane] + counts @ best) / 2)
            start = np.append(starts[lane], best.clip(0, _MOST).astype(np.float16))
            solved.append(NodeSolution(bound, np.append(duals[lane], extra), estimate, start))
        return solved

    def perturbed(
        self, branches: Sequence[Branch], start: Start, rng: np.random.Generator
    ) -> Table:
        """Return x for a node in the first lane, and in the others under slightly other costs."""
        cover = self._cover
        noise = rng.normal(size=(len(cover.y), LANES)) * np.sqrt(cover.y)[:, None]
        noise[:, 0] = 0
        factors = np.exp(_PERTURBATION * (cover.columns @ noise))
        self._run([(branches, start)] * LANES, factors, _PERTURBED_STEPS)
        return self.x.best[:-1].copy()

    def shares(self) -> Table:
        """Return each lane's sum of x over each disjunction."""
        count = self._disjunctions.shape[0]
        out = table(count)
        _multiply(self._full, len(self._cover.y) + count + np.arange(count), self.x.best, out)
        return out

    def _pack(self) -> None:
        self._packed = Csr.of(relative(self._whole.T.tocsr(), self._parent).T, np.float32)
        entries = int(self._packed.starts[len(self._cover.y)])
        self._step_work = 2 * entries // 3 + 2 * sum(self._cover.columns.shape)

    def _run(
        self, nodes: Nodes, factors: Floats | float, steps: int
    ) -> tuple[list[list[int]], Ints, Ints]:
        """Iterate with the costs multiplied. Return each node's rows, the needs and the caps."""
        x, y, rows = self.x, self.y, len(self._cover.y)
        lines = [[self._row(branch) for branch in branches] for branches, _ in nodes]
        asked = np.array(sorted(set().union(*lines)), dtype=np.int64)
        x.data[:-1] = self._cover.cost[:, None] * factors + 1e-12
        y.data[asked], y.best[asked] = -_BARRED, 0
        for lane, (branches, start) in enumerate(nodes):
            self._load(lane, branches, lines[lane], start)
        asked = asked[y.data[asked].max(axis=1) > -_BARRED]
        caps = asked[asked < rows + self._disjunctions.shape[0]]
        needs = np.r_[:rows, asked[len(caps) :]]
        # For the iteration to converge, a column's step must shrink with each branch that it is in.
        y.work[asked] = np.where(
            y.data[asked] > -_BARRED, _BRANCH_WEIGHT * np.sign(y.data[asked]), 0
        )
        _weigh(self._full, asked, y.work, x.work)
        x.step[:-1] = self._stride / (self._weight + x.work[:-1])
        active = np.append(needs, caps)
        _iterate(self._packed, self._parent, self._order, active, x, y, self._sums, steps)
        self.work += steps * self._step_work + 2 * len(self._full.indices) + 250_000
        return lines, needs, caps

    def _row(self, branch: Branch) -> int:
        return len(self._cover.y) + branch.side * self._disjunctions.shape[0] + branch.disjunction

    def _load(self, lane: int, branches: Sequence[Branch], line: list[int], start: Start) -> None:
        x, y, disjunctions = self.x, self.y, self._disjunctions
        columns, rows = self._cover.columns.shape
        x.best[:-1, lane], y.best[:rows, lane] = start[:columns], start[columns:][:rows]
        duals = chain(start[columns + rows :].tolist(), repeat(0))
        for branch, row, dual in zip(branches, line, duals, strict=False):
            if branch.limit:
                y.data[row, lane], y.best[row, lane] = _need(branch), dual
            else:
                barred = disjunctions.indices[slice(*disjunctions.indptr[branch.disjunction :][:2])]
                x.data[barred, lane], x.best[barred, lane] = _BARRED, 0


def _need(branch: Branch) -> int:
    """Return the right-hand side. At most k columns is at least −k of their negatives."""
    return branch.limit if branch.side == MORE else -branch.limit


@kernel
def _iterate(
    packed: Csr,
    parent: Ints,
    order: Ints,
    active: Ints,
    x: _LaneVectors,
    y: _LaneVectors,
    sums: Table,
    steps: int,
) -> None:
    columns = len(parent)
    for column in range(columns):
        _restart(x, column)
        put(sums, column, get(x.point, column))
    for row in active:
        _restart(y, row)
    put(x.work, columns, 0.0)
    for done in range(steps):
        pull, is_last = 1 / (done + 2), done == steps - 1
        for at in range(columns - 1, -1, -1):
            column = order[at]
            put(sums, parent[column], get(sums, parent[column]) + get(sums, column))
            put(x.work, column, 0.0)
        for row in active:
            reflected = _advance(y, row, get(y.data, row) - _dot(packed, row, sums), pull, is_last)
            _scatter(packed, row, reflected, x.work)
        for column in order:
            put(x.work, column, get(x.work, column) + get(x.work, parent[column]))
        for column in range(columns):
            _advance(x, column, get(x.work, column) - get(x.data, column), pull, is_last)
            put(sums, column, get(x.point, column))


@kernel
def _fit(full: Csr, needs: Ints, caps: Ints, x: _LaneVectors, y: _LaneVectors) -> None:
    """Put duals that overload no column in `y.work`, and any overload left in `x.work[-1]`.

    The duals of `caps` stay as they are, and add to what their columns can bear.
    """
    columns, bearable = len(x.step) - 1, x.anchor
    _weigh(full, caps, y.best, bearable)
    for row in needs:
        put(y.work, row, get(y.best, row))
    _weigh(full, needs, y.work, x.work)
    for column in range(columns):
        put(bearable, column, get(x.data, column) - get(bearable, column))
        put(x.point, column, get(x.work, column) / get(bearable, column))
    for row in needs:
        worst = splat(1.0)
        for at in range(full.starts[row], full.starts[row + 1]):
            worst = larger(worst, get(x.point, full.indices[at]))
        put(y.work, row, get(y.work, row) / worst)
    _weigh(full, needs, y.work, x.work)
    for row in needs:
        room = smaller(larger(get(y.data, row), 0.0), 1.0) * _MOST
        for at in range(full.starts[row], full.starts[row + 1]):
            column = full.indices[at]
            room = smaller(room, get(bearable, column) - get(x.work, column))
        room = larger(room, 0.0)
        put(y.work, row, get(y.work, row) + room)
        _scatter(full, row, room, x.work)
    _weigh(full, needs, y.work, x.work)
    worst = splat(1.0)
    for column in range(columns):
        worst = larger(worst, get(x.work, column) / get(bearable, column))
    put(x.work, columns, worst)


@kernel
def _multiply(full: Csr, rows: Ints, x: Table, out: Table) -> None:
    for slot in range(len(rows)):
        put(out, slot, _dot(full, rows[slot], x))


@kernel
def _weigh(full: Csr, active: Ints, y: Table, out: Table) -> None:
    for column in range(len(out)):
        put(out, column, 0.0)
    for row in active:
        _scatter(full, row, get(y, row), out)


@step
def _restart(side: _LaneVectors, at: int) -> None:
    put(side.point, at, get(side.best, at))
    put(side.anchor, at, get(side.best, at))


@step
def _advance(side: _LaneVectors, at: int, gradient: Table, pull: float, is_last: bool) -> Table:
    best = larger(get(side.point, at) + gradient * get(side.step, at), 0.0)
    reflected = best + best - get(side.point, at)
    if is_last:
        put(side.best, at, best)
    put(side.point, at, reflected + (get(side.anchor, at) - reflected) * pull)
    return reflected


@step
def _dot(matrix: Csr, row: int, vectors: Table) -> Table:
    total = splat(0.0)
    for at in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])):
        total = total + get(vectors, matrix.indices[at]) * matrix.value[at]
    return total


@step
def _scatter(matrix: Csr, row: int, amount: Table, vectors: Table) -> None:
    for at in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])):
        column = matrix.indices[at]
        put(vectors, column, get(vectors, column) + amount * matrix.value[at])
