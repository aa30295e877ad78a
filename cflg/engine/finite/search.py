"""A memetic search: annealed plans are crossed by region, and their children are annealed too.

Annealing alone freezes each part of a city into a pattern that is good but seldom the best. A child
takes the facilities around a random site from one parent, and the rest from the other.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator

import numpy as np

from cflg.arrays import Ints, Mask
from cflg.compiled.random import random_state
from cflg.engine.coverage.curve import CoverageCurve
from cflg.engine.finite import swaps
from cflg.engine.finite.incidence import Incidence
from cflg.engine.finite.swaps import COVERED, SIZE, WORK, Swaps
from cflg.engine.scheduler import Step, Task

_HOT, _WARM, _COLD = 0.025, 0.008, 0.003
"""The temperatures, as shares of a facility's mean gain: of a founder, of a child, and the last."""

_FOUNDER, _CHILD = 200, 50
"""The moves for each facility in the annealing of either."""

_MEMBERS = 12
"""The size of the first population."""

_PATIENCE = 25
"""After so many children for each member with no better plan, a population starts afresh."""

_STAGES, _MOVES = 12, 500
"""An annealing has at least so many temperatures, and at most so many moves in a step."""

_OVERHEAD = 15_000
"""The work of a step, whatever its size."""


class Population:
    """The plans for one budget, each with the weight that it covers. All threads share them."""

    def __init__(self) -> None:
        self.members: list[tuple[int, Ints]] = []
        self.size, self.founders, self.idle = _MEMBERS, 0, 0

    def admit(self, covered: int, sites: Ints) -> None:
        """Take a plan if there is room, or else in place of the most alike if that is worse."""
        members = self.members
        self.idle = 0 if all(covered > own for own, _ in members) else self.idle + 1
        if self.idle > _PATIENCE * self.size:
            self.members, self.size, self.idle = [], self.size + self.size // 2, 0
        elif len(members) < self.size:
            members.append((covered, sites))
        else:
            own = set(sites.tolist())
            alike = int(np.argmax([len(own.intersection(other.tolist())) for _, other in members]))
            if covered > members[alike][0]:
                members[alike] = covered, sites


class SwapSearch:
    """One thread's search. Budgets count the facilities that are kept, as in the curve."""

    def __init__(
        self, incidence: Incidence, curve: CoverageCurve, rng: np.random.Generator, halt: Mask
    ) -> None:
        self.incidence, self.curve, self.rng, self.halt = incidence, curve, rng, halt
        self.plan = Swaps.of(incidence, random_state(rng))

    @property
    def sites(self) -> Ints:
        return self.plan.chosen[: self.plan.counters[SIZE]].copy()

    def construct(self, budgets: list[int]) -> None:
        """Add to the plan greedily, and offer it at each rising budget, or once it is enough."""
        plan, enough = self.plan, self.curve.enough
        for budget in budgets:
            for size in range(len(self.sites) + 1, budget) if enough < np.inf else ():
                swaps.fill(plan, size)
                if len(self.sites) < size or self._gain() >= enough:
                    budget = size
                    break
            self._offer(budget)

    def use_up(self, budget: int) -> Task:
        """Add to the best plan while the budget lasts and anything gains."""
        swaps.load(self.plan, self._known(budget))
        self.construct([budget])
        yield self._step()

    def in_slots(self, sites: Ints) -> Ints:
        """Return sites with the kept ones first, and as many of those as there must be."""
        first = self.incidence.first_closable
        kept = sites[sites >= first]
        return np.concatenate(
            [kept, np.full(self.plan.kept - len(kept), first), sites[sites < first]]
        )

    def finish(self, sites: Ints, budget: int) -> Task:
        """Take a plan to a local optimum, and offer it."""
        swaps.load(self.plan, sites)
        swaps.fill(self.plan, budget)
        swaps.descend(self.plan, self.halt)
        self._offer(budget)
        yield self._step()

    def evolve(self, populations: defaultdict[int, Population]) -> Task:
        """Add a plan to each open budget's population in turn, until none is open."""
        while budgets := self.curve.to_search():
            for budget in budgets:
                if budget in self.curve.to_search():
                    yield from self._breed(populations[budget], budget)

    def _breed(self, population: Population, budget: int) -> Task:
        members, founder = population.members, population.founders
        if len(members) >= population.size:
            first, second = self.rng.choice(len(members), 2, replace=False)
            start, heat, moves = self.crossed(members[first][1], members[second][1]), _WARM, _CHILD
        elif founder == 0:
            # For a quota, the budget has just fallen, and the last plan is one too many.
            start, heat, moves = self._known(budget + 1)[:budget], _WARM, _FOUNDER // 20
        else:
            start, heat, moves = self.sites[:0], _HOT, min(_FOUNDER, 10 << min(founder, 9))
        population.founders += 1
        best = yield from self._anneal(start, budget, heat, moves)
        yield from self.finish(best, budget)
        population.admit(int(self.plan.counters[COVERED]), self.sites)

    def _anneal(
        self, start: Ints, budget: int, heat: float, each: int
    ) -> Generator[Step, None, Ints]:
        """Return the best plan of an annealing with so many moves for each facility."""
        plan = self.plan
        swaps.load(plan, start)
        swaps.fill(plan, budget)
        count = max(1, len(self.sites))
        stages, mean = max(_STAGES, each * count // _MOVES), plan.counters[COVERED] / count
        for stage, share in enumerate(np.geomspace(heat, _COLD, stages).tolist()):
            swaps.anneal(plan, share * mean, each * count // stages + 1, self.halt)
            if stage == 0:
                swaps.load(plan, self.sites)  # Forget the start, so that the result is a new plan.
            yield self._step()
        return plan.best[: len(self.sites)].copy()

    def crossed(self, mother: Ints, father: Ints) -> Ints:
        """Return the father's facilities around a random site, and the mother's farther off."""
        count, kept = len(self.plan.gain), self.plan.kept
        order, seen = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=bool)
        passed = np.zeros(len(self.plan.weight), dtype=bool)
        swaps.order_outwards(self.plan, self.rng.permutation(count), order, seen, passed)
        rank, share, parts = np.argsort(order), self.rng.uniform(0.1, 0.5), []
        for group in (slice(kept), slice(kept, None)):
            inner, outer = (sorted(own[group], key=rank.__getitem__) for own in (father, mother))
            taken = round(share * len(inner))
            parts += inner[:taken] + outer[taken:]
        return np.array(parts, dtype=np.int64)

    def _known(self, budget: int) -> Ints:
        """Return the sites of the best plan within a budget, in a random order."""
        is_used = np.isin(self.incidence.places.edge, self.curve.best(budget)[1].edge)
        return self.in_slots(self.rng.permutation(np.flatnonzero(is_used)))

    def _offer(self, budget: int) -> None:
        """Fill the plan up to the budget, with no facility that adds nothing, and offer it."""
        size = -1
        while size != self.plan.counters[SIZE]:
            swaps.fill(self.plan, budget)
            size = self.plan.counters[SIZE]
            swaps.prune(self.plan)
        self.curve.offer(self.incidence.places[self.sites], self._gain())

    def _gain(self) -> float:
        return float(self.incidence.weight[self.plan.times > 0].sum())

    def _step(self) -> Step:
        work, self.plan.counters[WORK] = int(self.plan.counters[WORK]), 0
        return Step(work + _OVERHEAD)
