"""The task that lowers the cost: it searches one restricted problem after another."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.engine.incumbent import Incumbent
from cflg.engine.model.districts import District, improve
from cflg.engine.model.restricted import RestrictedProblem, promising
from cflg.engine.model.sliding import slide
from cflg.engine.model.spacing import pair_rows
from cflg.engine.scheduler import SECOND, Step, Task, share
from cflg.engine.search.districts import around
from cflg.points import Points
from cflg.prepare.paths import nearest
from cflg.setcover.instance import SetCover

_WHOLE = 600, 60
"""Up to this many facilities a problem is searched whole, without capacity and with it."""

_SIZES = (60, 300), (20, 90)
"""The range from which the facilities in a district are drawn, in the same order."""

_WHOLE_MOVES = 1000
"""The work of a search of a whole problem, for each of its nonzeros."""

_MOVES, _GROWTH, _STALL = (30, 300), 1.15, 0.001
"""The same for a district, at first and at most. It grows when a pass gains a smaller share."""

_BREADTH = (3, 8), (3, 5)
"""The range of the places for each facility. Many small problems gain more than a few large."""

_LEAST = 40_000_000
"""The work that even a small search may take under capacity."""

_CHECK = 1_000
"""The work of the checker for each edge. Capacity makes it four times as much."""

_FREE = 400
"""The places that the MIP solver is free to choose from at a time."""


class RestrictedSearch:
    """Each round draws a restricted problem around where the last one ended.

    A small problem is searched whole for a solution below the best, and ends just short of one. A
    large one is first repaired, and then each district keeps its part a solution.
    """

    def __init__(self, incumbent: Incumbent, starts: list[Points]) -> None:
        self.incumbent, self.rng, self._starts = incumbent, incumbent.new_rng(1), starts
        self.reacher, self.solver = incumbent.new_reacher(), incumbent.new_solver()
        problem, count = incumbent.pieces.problem, incumbent.pieces.graph.edge_count
        self.current = starts[0] if starts else Points.none()
        self.weight, self.binds = np.ones(2 * count), np.zeros(count, dtype=bool)
        self.moves, self.round, self.improved_in = float(_MOVES[0]), 0, 0
        self._has_capacity = problem.rules.capacity is not None
        self._check = _CHECK * problem.network.edge_count * (1 + 3 * self._has_capacity)
        self._offered_at, self._slid = -math.inf, Points.none()

    def first_plan(self) -> None:
        """Add to the start what the rules need, with no word from the relaxation."""
        has_backup = self.incumbent.pieces.problem.rules.backup is not None
        restricted = self._drawn(self.current if has_backup else Points.none())
        if restricted.cover is not None:
            whole = self._posed(restricted, restricted.cover, 0 * self.incumbent.constraints.side)
            self._offer(restricted, restricted.places[self._repaired(restricted, whole)[0]])

    def lower_cost(self) -> Task:
        incumbent = self.incumbent
        while True:
            while incumbent.guide is None:
                time.sleep(0.002)  # The relaxation has not been solved yet.
                yield Step(SECOND // 100)
            before = incumbent.cost
            yield from self._search_next()
            self.round += 1
            self.improved_in = self.round if incumbent.cost < before else self.improved_in

    def _search_next(self) -> Task:
        incumbent, guide = self.incumbent, self.incumbent.guide
        assert guide is not None
        suggested, incumbent.suggested = incumbent.suggested or Points.none(), None
        best, constraints = incumbent.places or Points.none(), incumbent.constraints
        is_large = max(len(self.current), float(guide.x.sum())) > _WHOLE[self._has_capacity]
        is_large &= not constraints.has_variables
        breadth = self.rng.uniform(*_BREADTH[is_large and self._has_capacity])
        if incumbent.places is None:
            breadth = 8 * 1.5 ** min(self.round, 8)
        drawn = promising(self.reacher, guide, self.current, breadth, self.rng)
        known = [] if is_large else [best, self._slid, *self._starts]
        restricted = self._drawn(Points.join(*known, suggested, drawn))
        yield self._step(SECOND // 200)
        if restricted.cover is None:
            return
        whole, is_solution = self._posed(restricted, restricted.cover, guide.side_duals), False
        if is_large:
            chosen, is_solution = self._repaired(restricted, whole)
        if is_solution:
            yield from self._improve_districts(restricted, whole._replace(chosen=chosen))
        else:
            yield from self._improve_whole(restricted, whole)
        self.weight[:] = 1
        np.maximum.at(self.weight, whole.cover.rows, whole.cover.y)
        yield self._step()
        if constraints and (constraints.has_variables or incumbent.places is None):
            yield from self._ask_solver(restricted, restricted.cover, best)

    def _drawn(self, others: Points) -> RestrictedProblem:
        return RestrictedProblem(
            self.reacher, self.current, others, self.incumbent.halt, self.binds
        )

    def _posed(self, restricted: RestrictedProblem, cover: SetCover, duals: Floats) -> District:
        cost, sides, side = self._side_constraints(restricted, duals)
        cover = replace(cover, cost=cost, y=self.weight[cover.rows])
        conflicts = self.reacher.spacing and self.reacher.conflicts(restricted.places)
        margin = max(self.incumbent.step / 2, 1e-7 * abs(cost).max(initial=0))
        return District(cover, sides, side, restricted.supply, conflicts, restricted.start, margin)

    def _repaired(self, restricted: RestrictedProblem, whole: District) -> tuple[Ints, bool]:
        stacks = restricted.pieces.upper[restricted.places.edge] == np.inf
        chosen, is_solution, work = whole.repaired(stacks, self.rng, self.incumbent.halt)
        self.reacher.work[0] += work
        return chosen, is_solution

    def _improve_whole(self, restricted: RestrictedProblem, whole: District) -> Task:
        """Search for a plan below the best. Threads that would be idle try other random moves."""
        incumbent, halt = self.incumbent, self.incumbent.halt
        limit = incumbent.cost - incumbent.constraints.program.constant
        limit = math.inf if incumbent.constraints.has_variables else limit
        left = max(_WHOLE_MOVES * (whole.cover.columns.nnz + 100), _LEAST * self._has_capacity)
        searches = [whole.search(rng) for rng in self.rng.spawn(max(1, incumbent.run.threads - 1))]
        while left > 0 and not halt[0]:
            turn = min(left, SECOND // 4 + 5 * self._check if incumbent.places else SECOND // 20)
            found = yield from share(whole.descend(each, limit, turn, halt) for each in searches)
            left, solutions = left - turn, [each for each in found if each is not None]
            if solutions:
                best = min(solutions, key=lambda chosen: whole.cover.cost[chosen].sum())
                limit = whole.cover.cost[best].sum()
                self._offer(restricted, restricted.places[best])
            yield self._step()
        search = min(searches, key=lambda search: search.cost)
        whole.cover.y[:], self.current = search.weights[0], restricted.places[search.chosen]
        slid = slide(self.reacher, self.current, incumbent.run.remaining, restricted.wanted)
        if all((self.reacher.depth(slid, it) >= it.times).all() for it in restricted.wanted):
            self._offer(restricted, slid)
        # Sliding takes no heed of capacity, but finds the places that close a gap exactly.
        if self._has_capacity:
            self._slid = slid
        else:
            self.current = slid

    def _improve_districts(self, restricted: RestrictedProblem, whole: District) -> Task:
        """Improve a solution twice, in new districts each time, and offer it if that is due."""
        incumbent, pieces, rng = self.incumbent, self.incumbent.pieces, self.rng
        chosen, costs, run = whole.chosen, whole.cover.cost, incumbent.run
        started = run.used
        everyone = (
            Points.join(pieces.existing, restricted.places)
            if self._has_capacity
            else restricted.places
        )
        # A column that was taken many times becomes as many columns of the next problem.
        for _ in range(2 if len(np.unique(chosen)) == len(chosen) > 0 else 0):
            size = math.exp(rng.uniform(*np.log(_SIZES[self._has_capacity])))
            region = around(
                pieces.graph, restricted.places[chosen], math.ceil(len(chosen) / size), rng
            )
            home = region[pieces.graph.ends[everyone.edge, 0]]
            yield self._step(100 * pieces.graph.edge_count)
            whole = whole._replace(chosen=chosen)
            chosen = yield from improve(whole, home, self.moves, rng, incumbent.halt)
        cost, self.current = costs[chosen].sum(), restricted.places[chosen]
        if costs[whole.chosen].sum() - cost < _STALL * abs(cost):
            self.moves = min(_GROWTH * self.moves, _MOVES[1])
        # The checker gets a tenth of the time at most, until the run is about to end.
        check, cost = self._check / SECOND, cost + incumbent.constraints.program.constant
        is_last = run.left < 2 * (run.used - started + check)
        is_due = is_last or run.used > self._offered_at + 10 * check or bool(restricted.left_out)
        if cost < incumbent.cost - whole.margin and is_due:
            self._offered_at = run.used
            is_refused = (
                self._offer(restricted, self.current) and cost < incumbent.cost - whole.margin
            )
            cost = math.inf if is_refused else cost
        if cost > incumbent.cost + whole.margin and self.round:
            self.current = incumbent.places or self.current

    def _offer(self, restricted: RestrictedProblem, places: Points) -> bool:
        """Offer a solution, and say so, unless it breaks rows that were left out.

        Later problems take those in.
        """
        is_whole = True
        for demand in restricted.left_out:
            spare = self.reacher.depth(places, demand) - demand.times
            self.binds[demand.pieces[spare < 1]] = True
            is_whole &= bool((spare >= 0).all())
        if is_whole:
            self.incumbent.offer(places, self.solver)
            self.reacher.work[0] += self._check
        return is_whole

    def _side_constraints(
        self, restricted: RestrictedProblem, duals: Floats
    ) -> tuple[Floats, sparse.csr_array, Floats]:
        """Return the costs and the rows of a search, which knows nothing of the user's variables.

        In turns, their rows are priced by the duals, or they keep the values that they have in the
        best plan, or in the relaxation.
        """
        incumbent, constraints = self.incumbent, self.incumbent.constraints
        shares = incumbent.pieces.shares[restricted.places.edge]
        cost, rows, side = constraints.costs(shares), constraints.entries(shares), constraints.side
        own = constraints.rows[:, constraints.own]
        best = None if incumbent.values is None else incumbent.values[constraints.own]
        values = (None, best, incumbent.relaxed)[self.round % 3]
        is_kept = abs(rows).sum(axis=1) > 0
        if values is None:
            is_priced = np.diff(own.indptr) > 0
            cost, is_kept = cost - (duals * is_priced) @ rows, is_kept & ~is_priced
        else:
            side = side - own @ values
        rows, side = rows[is_kept], side[is_kept]
        size = abs(rows).max(axis=1).toarray().ravel() if len(side) else side
        return cost, (sparse.diags_array(1 / size) @ rows).tocsr(), side / size - 1e-9

    def _ask_solver(self, restricted: RestrictedProblem, cover: SetCover, best: Points) -> Task:
        """Let the solver choose the variables and the places near one, with the rest fixed."""
        incumbent, pieces, places = self.incumbent, self.incumbent.pieces, restricted.places
        program, seconds = cover.program(), 1.0 + self.round / 10
        stands = np.zeros(len(places), dtype=bool)
        first = np.argsort(places.keys, kind="stable")
        stands[first[np.searchsorted(places.keys[first], best.keys).clip(0, len(first) - 1)]] = True
        is_free = np.ones(len(places), dtype=bool)
        if len(best) and len(places) > _FREE:
            away = nearest(pieces.graph.two_way(), best[self.rng.integers(len(best), size=1)])[0]
            is_free[np.argsort(away[pieces.graph.ends[places.edge, 0]])[_FREE:]] = False
        lower = (stands & ~is_free).astype(float)
        most = np.inf if self.reacher.spacing is None else 1
        upper = np.where(is_free, np.minimum(pieces.upper[places.edge], most), lower)
        program = replace(program, lower=lower, upper=upper)
        program = program.with_rows(*pair_rows(self.reacher.conflicts(places)))
        program = incumbent.constraints.around(program, pieces.shares[places.edge])
        kept = program.lower < program.upper
        values = incumbent.ask(program.only(kept), seconds, incumbent.cutoff, self.solver).values
        yield self._step(int(seconds * SECOND / 2))
        if values is not None:
            whole = program.lower.copy()
            whole[kept] = values
            counts = whole[: len(places)].round().astype(np.int64)
            incumbent.offer(places[np.repeat(np.arange(len(places)), counts)], self.solver)

    def _step(self, work: int = 0) -> Step:
        idle = (self.round - self.improved_in) / (3 + self.improved_in)
        return Step(work + self.reacher.take_work(), min(5.0, 1 + idle))
