"""The task that lowers the cost: it searches one core problem after another."""

from __future__ import annotations

import math
import time
from collections.abc import Generator
from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, summed
from cflg.engine.model.core import CoreProblem, promising
from cflg.engine.model.incumbent import CostIncumbent
from cflg.engine.model.sliding import slide
from cflg.engine.model.spacing import pair_rows
from cflg.engine.model.weighting import WeightingSearch
from cflg.engine.scheduler import SECOND, Step, Task
from cflg.points import Points
from cflg.prepare.paths import nearest
from cflg.setcover.instance import SetCover

_MOVES = 1000
"""The work of a search, for each nonzero of its core problem."""

_MEMORY = 0.3
"""The share of its weight that a row takes into the next round."""

_CUTS = 60
"""The most capacity cuts that a search keeps."""

_FLOW, _FLOWS = 1_000_000, 40
"""The work of a maximum flow and its cuts, and how many of them even a small search may take."""

_CHECK = 5_000
"""The work for each piece after which a long search has its best solution checked and kept."""

_DISTRICT = 400
"""The places that the MIP solver is free to choose from at a time."""


class CoreSearch:
    """Each round draws a core problem around where the last one ended."""

    def __init__(self, incumbent: CostIncumbent, starts: list[Points]) -> None:
        self.incumbent, self.rng, self._starts = incumbent, incumbent.new_rng(1), starts
        self.reacher, self.solver = incumbent.new_reacher(), incumbent.new_solver()
        self.current = starts[0] if starts else Points.none()
        self.weight = np.ones(sum(len(each.pieces) for each in incumbent.pieces.requirements))
        self.round = self.improved_in = 0

    def lower_cost(self) -> Task:
        incumbent = self.incumbent
        while True:
            while incumbent.guide is None:
                time.sleep(0.002)  # The relaxation has not been solved yet.
                yield Step(SECOND // 100)
            before = incumbent.cost
            yield from self._search_core()
            self.round += 1
            self.improved_in = self.round if incumbent.cost < before else self.improved_in

    def _search_core(self) -> Task:
        incumbent, pieces, guide = self.incumbent, self.incumbent.pieces, self.incumbent.guide
        assert guide is not None
        suggested, incumbent.suggested = incumbent.suggested or Points.none(), None
        best = incumbent.places or Points.none()
        breadth = 1.0 if incumbent.places is not None else 1.5 ** min(self.round, 8)
        drawn = promising(pieces, guide, self.current, breadth, self.rng)
        others = Points.join(best, suggested, drawn, *self._starts)
        core = CoreProblem(self.reacher, self.current, others, incumbent.halt)
        yield self._step(SECOND // 200)
        if core.cover is None:
            return
        self.current = yield from self._weigh(core, core.cover, guide.side_duals)
        if core.supply is None:
            self.current = slide(self.reacher, self.current, incumbent.run.remaining)
            if self._is_whole(self.current):
                incumbent.offer(self.current, self.solver)
        yield self._step()
        if incumbent.constraints and (incumbent.constraints.has_variables or not len(best)):
            yield from self._solve_district(core, core.cover, best)

    def _weigh(
        self, core: CoreProblem, cover: SetCover, duals: Floats
    ) -> Generator[Step, None, Points]:
        """Run the weighting search, offer its best solution, and return where it ended."""
        incumbent = self.incumbent
        cost, rows, side = self._side_constraints(core, duals)
        first = np.ceil(_MEMORY * self.weight[cover.rows])
        start = np.arange(len(self.current))
        conflicts = self.reacher.conflicts(core.places)
        search = WeightingSearch(replace(cover, cost=cost, y=first), start, self.rng, conflicts)
        own, weight = len(side), np.full(len(side), 10 * first.mean() if len(first) else 1.0)
        search.constrain(rows, side, weight)
        margin = max(incumbent.step / 2, 1e-7 * abs(cost).max(initial=0))
        limit = incumbent.cost - incumbent.constraints.program.constant - margin
        limit = math.inf if incumbent.constraints.has_variables else limit
        best, left = None, int(_MOVES * (cover.columns.nnz + 100))
        if core.supply is not None:
            left = max(left, _FLOWS * _FLOW)
        between_offers = SECOND + _CHECK * incumbent.pieces.graph.edge_count
        offer_at = left - between_offers
        while left > 0 and not incumbent.halt[0]:
            found, work = search.seek(limit, min(left, SECOND // 4), incumbent.halt)
            work += 20_000
            if found and (cuts := self._cuts(core, search.chosen)) is not None:
                kept = np.r_[:own, max(own, len(side) + len(cuts[1]) - _CUTS) : len(side)]
                rows = sparse.vstack([rows[kept], cuts[0]], "csr")
                side = np.append(side[kept], cuts[1])
                fresh = np.full(len(cuts[1]), search.usual_loss)
                search.constrain(rows, side, np.append(search.weights[1][kept], fresh))
                work += _FLOW
            elif found:
                best, limit = search.chosen, search.cost - margin
            left -= work
            if best is not None and (incumbent.places is None or left < offer_at):
                incumbent.offer(core.places[best], self.solver)
                best, offer_at = None, left - between_offers
            yield self._step(work)
        if best is not None:
            incumbent.offer(core.places[best], self.solver)
        self.weight[:] = 1
        np.maximum.at(self.weight, cover.rows, search.weights[0])
        return core.places[search.chosen]

    def _side_constraints(
        self, core: CoreProblem, duals: Floats
    ) -> tuple[Floats, sparse.csr_array, Floats]:
        """Return the costs and the rows of a search, which knows nothing of the user's variables.

        In turns, their rows are priced by the duals, or they keep the values that they have in the
        best plan, or in the relaxation.
        """
        incumbent, constraints = self.incumbent, self.incumbent.constraints
        shares = incumbent.pieces.shares[core.places.edge]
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

    def _cuts(self, core: CoreProblem, chosen: Ints) -> tuple[sparse.csr_array, Floats] | None:
        if core.supply is None:
            return None
        sets = core.supply.short_sets(summed(chosen, np.ones(len(chosen)), len(core.places)))
        return core.supply.cuts(sets) if sets.shape[0] else None

    def _is_whole(self, places: Points) -> bool:
        wanted = self.incumbent.pieces.requirements
        return all((self.reacher.depth(places, each) >= each.times).all() for each in wanted)

    def _solve_district(self, core: CoreProblem, cover: SetCover, best: Points) -> Task:
        """Let the solver choose the variables and one district's places, with the rest fixed."""
        incumbent, pieces, places = self.incumbent, self.incumbent.pieces, core.places
        program, seconds = cover.program(), 1.0 + self.round / 10
        stands = np.zeros(len(places), dtype=bool)
        first = np.argsort(places.keys, kind="stable")
        stands[first[np.searchsorted(places.keys[first], best.keys).clip(0, len(first) - 1)]] = True
        is_free = np.ones(len(places), dtype=bool)
        if len(best) and len(places) > _DISTRICT:
            away = nearest(pieces.graph.two_way(), best[self.rng.integers(len(best), size=1)])[0]
            is_free[np.argsort(away[pieces.graph.ends[places.edge, 0]])[_DISTRICT:]] = False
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
