"""The witness bound. Covering a finite set of points is a relaxation, and a finite set cover.

Rounds alternate between solving that set cover's linear relaxation, and adding the points that its
solution covers least.

This is row generation, as Kröller, Baumgartner, Fekete and Schmidt use it in "Exact solutions and
bounds for general art gallery problems" (2012), whose word *witness* is.
"""

from __future__ import annotations

from collections.abc import Generator
from itertools import pairwise

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, starts_of, summed
from cflg.engine.pools import Pools, Requirement
from cflg.engine.reach import maximal_sets
from cflg.engine.scheduler import Step, Task, share
from cflg.points import Points
from cflg.prepare.graph import Graph, nearest_mark
from cflg.prepare.paths import nearest
from cflg.setcover.blocks import Block
from cflg.setcover.dominance import supersets
from cflg.setcover.pdhg import CoveringLP, LinearProgram, products

FOREVER = 1 << 60

SLACK = 5e-4
"""A row with a smaller dual is slack."""

_ROW = np.dtype([("radius", float), ("times", int), ("y", float), ("keep_until", np.int64)])

_NONZEROS = 42_000_000
"""Beyond this size, witnesses are only replaced, not added. That caps the memory."""

_ENOUGH = 0.03
"""A point that lacks less than this share of a facility is not worth a witness."""

_LARGE = 1_500
"""A network is large if it starts with more witnesses. That is about 500 facilities."""

_BLOCK = 12_000, 100_000
"""The edges for a block of the linear solver. Fewer would not repay a thread, more need room."""

_BAND = 25_000
"""A block's columns are found in bands of about this many edges at most, to spare memory."""

_CHEAP = 0.4
"""A witness is cheap if it is in fewer columns than this share of the mean."""

Band = tuple[Points, Ints, sparse.csr_array]
"""The places on some sites, a superset of each, and the maximal ones as columns."""


class WitnessRelaxation:
    """The witnesses, the set cover that they make, and its best linear solution so far.

    A large network's sites are cut into bands, by their distance from one edge, for different
    threads. It has time for few rounds, so each takes in more witnesses, and drops slack ones at
    once. That reaches the same bound in two thirds of the work. Cheap ones stay, or else the sparse
    parts of a city would swap the same few for ever.

    Attributes:
        rows: For each witness, its radius, how many facilities it needs, and its rough dual.
        places: One place on a site for each column.
        columns: The witnesses that each column covers. No place covers a set beyond these.
        need: How many new facilities each witness needs, beside the existing ones.
        x: A fractional cover, by column.
        is_exact: Whether the witnesses are all the demand.
        most_points: Demand of up to this many points is taken whole from the start.
        generous, strict: Bounds hold for the radii times the one. Gaps are sought at the other.
        price: How dearly the steps on a large network count against those of other tasks.
        existing: The facilities that are there already, each on a loop of its own.
    """

    most_points: int
    generous: float
    strict: float
    need: Ints
    existing, price = Points.none(), 1.0

    def __init__(
        self,
        graph: Graph,
        requirements: list[Requirement],
        pools: Pools,
        rng: np.random.Generator,
        halt: Mask,
        threads: int,
    ) -> None:
        self.graph, self.pools, self.rng, self.halt = pools.graph, pools, rng, halt
        self.witnesses = self.places = self._all_places = Points.none()
        self.rows, self.x, self._owner = np.zeros(0, _ROW), np.zeros(0), np.zeros(0, np.int64)
        self.columns = sparse.csr_array((0, 0), dtype=np.int8)
        self.round = self._shared_work = 0
        self._tiers = [tier for each in requirements for tier in each.tiers()]
        self._due = [0] * len(self._tiers)
        demand = requirements[0].pieces
        self.is_exact = len(demand) <= self.most_points and not graph.lengths[demand].any()
        self.is_large, self._blocks, self._bands = False, 1, [np.arange(graph.edge_count)]
        for each in requirements if self.is_exact else ():
            self.add(Points(demand, np.zeros(len(demand))), each, lasting=True)
        for tier in () if self.is_exact else self._tiers:
            self.add(self._first_witnesses(tier), tier)
        self.is_large = len(self.witnesses) > _LARGE and not self.is_exact
        if self.is_large:
            away = nearest(graph.two_way(), Points(np.arange(1), np.zeros(1)))[0][graph.ends[:, 0]]
            most, fewest = (graph.edge_count // size for size in _BLOCK)
            self._blocks = max(1, fewest, min(threads, most))
            count = max(self._blocks, round(graph.edge_count / _BAND))
            self._bands = np.array_split(np.argsort(away, kind="stable"), count)

    def add(self, points: Points, demand: Requirement, *, lasting: bool = False) -> None:
        """Add witnesses of a requirement. Lasting ones stay even when they are slack."""
        rows = np.zeros(len(points), _ROW)
        rows["radius"] = demand.radius[np.searchsorted(demand.pieces, points.edge)]
        rows["times"] = demand.times
        rows["keep_until"] = FOREVER if lasting else self.round + (0 if self.is_large else 2)
        self.witnesses, self.rows = Points.join(self.witnesses, points), np.append(self.rows, rows)

    def solve(self, steps: int) -> None:
        """Make the program of the present witnesses, and improve its linear solution."""
        self._spend(_finish(self._solving(steps)))

    def solving(self, steps: int) -> Generator[Step, None, int]:
        """Do the same as a task, in steps if the network is large. Return the work of those."""
        self._shared_work = 0
        if not self.is_large:
            self.solve(steps)
            return 0
        yield from self._solving(steps)
        return self._shared_work

    def renew(self) -> int:
        """Swap slack witnesses for points that the fractional cover neglects, and count those."""
        self.round += 1
        rows, support = self.rows, self.x > 1e-3
        until = np.where(rows["y"] > SLACK, self.round + 1, 0)
        if self.is_large:
            sizes = products(self.columns, np.ones(len(self.x)), np.zeros(len(rows)))[1]
            until[sizes < _CHEAP * sizes.mean()] = self.round + 1
        rows["keep_until"] = np.maximum(rows["keep_until"], until)
        self._keep(rows["keep_until"] >= self.round)
        most = 60 + (4.5 if self.is_large else 1.5) * self._size()
        if self.columns.nnz > _NONZEROS:
            most = min(most, len(rows) - len(self.rows))
        added = self.add_neglected(self.places[support], self.x[support], most)
        if self.is_large:  # Neighbouring witnesses should be neighbours in memory.
            self._keep(np.argsort(self.witnesses.edge, kind="stable"))
        return added

    def add_neglected(
        self, facilities: Points, shares: Floats, most: float, *, lasting: bool = False
    ) -> int:
        """Add up to `most` witnesses of each radius where facilities of these sizes fall short."""
        before, everyone = len(self.rows), Points.join(self.existing, facilities)
        shares = np.append(np.ones(len(self.existing)), shares)
        for at, tier in enumerate(() if self.is_exact else self._tiers):
            if self.round < self._due[at] and not lasting:
                continue
            points, covered = self.pools.least_covered(everyone, shares, tier, self.strict)
            # A radius that is covered many times over is long, and slow to search.
            self._due[at] = self.round + 4 * (covered.min() > 2 * tier.times)
            short = covered < tier.times - _ENOUGH
            points, covered = points[short], covered[short] + 1e-3 * self.rng.random(short.sum())
            # A point that is worse off than all on the edges around it stands for them.
            ends, least = self.graph.ends[points.edge], np.full(len(self.graph.starts), np.inf)
            np.minimum.at(least, ends, covered[:, None])
            worst = (least[ends] == covered[:, None]).sum(axis=1)
            rank = covered - 0.5 * worst + 0.1 * self.rng.random(len(covered))
            self.add(points[np.sort(np.argsort(rank)[: int(most)])], tier, lasting=lasting)
            self._spend(0)
        return len(self.rows) - before

    def column_near(self, points: Points) -> Ints:
        """Return for each point on a site a column that covers much what it does."""
        return self._owner[nearest_mark(self._all_places, points)]

    def _linear(self) -> tuple[LinearProgram, Floats, Floats]:
        """Return the program, and the primal and dual points to start from."""
        return LinearProgram.covering(self.columns), self.x, self.rows["y"].copy()

    def _take(self, x: Floats, y: Floats) -> None:
        """Take the solution of that program."""
        self.x, self.rows["y"] = x[: len(self.places)], y[: len(self.rows)]

    def _size(self) -> float:
        """Return about how many facilities there are."""
        return float(self.x.sum())

    def _owners(self, places: Points, sets: sparse.csr_array, sites: Mask) -> Band:
        """Say which of the maximal sets on some sites give way to others."""
        return places, supersets(sets, self.halt), sets

    def _keep(self, which: Mask | Ints) -> None:
        self.witnesses, self.rows = self.witnesses[which], self.rows[which]

    def _solving(self, steps: int) -> Task:
        if not self.is_exact or self.columns.shape[1] < len(self.witnesses):
            yield from self._rebuilding()
        program, x, y = self._linear()
        # Rows that no column meets belong to the first block.
        is_bare = np.ones(len(y), dtype=bool)
        is_bare[program.columns.indices] = False
        ends = np.linspace(0, len(x), self._blocks + 1).astype(int)
        blocks = yield from share(
            self._block(program.columns, first, stop, is_bare & (first == 0))
            for first, stop in pairwise(ends)
        )
        linear = CoveringLP(program, x, y, blocks)
        for halves in linear.turns(steps):
            yield from share(self._iterate(block, halves) for block in blocks)
        self._take(linear.x, linear.y)
        self._spend(4 * program.columns.nnz)

    def _rebuilding(self) -> Task:
        self.columns = self.columns[:0]  # The new ones need the room.
        reach = self.pools.inward(self.witnesses, self.generous * self.rows["radius"]).tocsc()
        standing = reach[:, self.graph.ends[self.existing.edge, 0]].indices
        self.need = np.maximum(self.rows["times"] - np.bincount(standing, None, len(self.rows)), 0)
        self._spend(12 * reach.nnz)
        bands = yield from share([self._band(edges, reach) for edges in self._bands])
        del reach
        found, owners, columns = zip(*bands, strict=True)
        starts = starts_of(np.array([len(owner) for owner in owners]))
        owner = np.concatenate([owner + starts[at] for at, owner in enumerate(owners)])
        before, shares, places = self.places[self.x > 0], self.x[self.x > 0], Points.join(*found)
        kept, order = owner == np.arange(len(owner)), np.argsort(places.edge, kind="stable")
        self._all_places, self._owner = places[order], (np.cumsum(kept) - 1)[owner[order]]
        self.places, self.columns = places[kept], sparse.vstack(columns, format="csr")
        self.x = summed(self.column_near(before), shares, len(self.places))

    def _band(self, edges: Ints, reach: sparse.csc_array) -> Generator[Step, None, Band]:
        sites = np.zeros_like(self.graph.sites)
        sites[edges] = self.graph.sites[edges]
        found = maximal_sets(self.graph._replace(sites=sites), reach, self.halt, self.pools.delay)
        places, owner, sets = self._owners(*found, sites)
        columns, work = sets[owner == np.arange(len(owner))], 9 * sets.nnz + 100 * len(owner)
        del sets, found
        yield self._step(work)
        return places, owner, columns

    def _block(
        self, columns: sparse.csr_array, first: int, stop: int, wanted: Mask
    ) -> Generator[Step, None, Block]:
        starts = columns.indptr[first : stop + 1]
        own = slice(starts[0], starts[-1])
        entries = columns.data[own], columns.indices[own], starts - starts[0]
        block = Block(sparse.csr_array(entries, (stop - first, columns.shape[1])), wanted)
        yield self._step(4 * len(entries[0]))
        return block

    def _iterate(self, block: Block, halves: range) -> Generator[Step, None, None]:
        yield self._step(block.iterate(halves, self.halt))

    def _first_witnesses(self, demand: Requirement) -> Points:
        """Return several points for each ball's worth of nodes: tips, and middles of long edges."""
        graph, rng = self.graph, self.rng
        order = rng.permutation(len(demand.pieces))
        edges = demand.pieces[order]
        tips = np.diff(graph.starts)[graph.ends[edges]] == 1
        along = np.where(tips.any(axis=1), tips[:, 1], 0.5)
        points, radius = Points(edges, along * graph.lengths[edges]), demand.radius[order]
        ball = max(1.0, self.pools.reach(points[:20], radius[:20]).nnz / len(points[:20]))
        merit = (1 + 100 * tips.any(axis=1)) * (graph.lengths[edges] / radius + 1e-3) ** 2
        chosen = np.argsort(rng.random(len(edges)) / merit)
        # In edge order, neighbouring witnesses are also neighbours in memory.
        return points[chosen[: 100 + int(3.5 * len(graph.starts) / ball)]].sorted()

    def _step(self, work: int) -> Step:
        self._shared_work += work
        return Step(work, self.price)

    def _spend(self, work: int) -> None:
        self.pools.work[0] += work + 200_000


def _finish(task: Task) -> int:
    """Run a task and all that it shares out on this thread, and return their work."""
    return sum(step.work + sum(map(_finish, step.shared)) for step in task)
