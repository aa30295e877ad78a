"""The upper bound: a greedy cover, then annealing runs on districts of the best cover."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from cflg.engine.incumbent import POOL, Incumbent
from cflg.engine.scheduler import SECOND, Step, Task, share
from cflg.engine.search.annealing import Annealer, Schedule, unit_weight
from cflg.engine.search.districts import Division
from cflg.engine.search.move_cost import FIXED_PENALTY
from cflg.engine.search.search_space import SearchSpace
from cflg.points import Points

_DESCENT = 20, 60, 180
"""The moves for each facility in the first rounds."""

_GROWTH, _LONGEST = 3, 5000
"""The growth of those moves after a later round of one district, and their limit."""

_DESCENT_SIZE = 2_000
"""The facilities in a district of the first rounds. A poor cover should have few of them pinned."""

_SIZES = 80, 250
"""The range from which later rounds draw that size. In a larger one, losses would cancel gains."""

_SMALLEST = 100
"""The fewest facilities in a district, on average, when more districts would feed more threads."""

_WEIGHT = 2.4
"""The first weight of an edge, in units."""

_HEAVIEST = 2 / FIXED_PENALTY
"""The most weight that an edge takes into the next round: enough for any gap to buy a facility."""

_DEAREST, _DEAREST_BY_ONE = 5.0, 20.0
"""How dearly a stalled search's work counts against the bound's, and when the gap is 1."""

_FAR = 20
"""With a wider gap than this, a search that finds nothing for a while has not stalled."""


def searches(incumbent: Incumbent) -> list[Task]:
    return [lower_count(incumbent, 1)]


def lower_count(incumbent: Incumbent, stream: int) -> Task:
    """Make a greedy cover, then improve the best cover in rounds that grow longer."""
    search = LocalSearch(incumbent, stream)
    yield from search.begin()
    for effort in _DESCENT:
        yield from search.improve(effort, _DESCENT_SIZE)
        incumbent.has_descended = True
    while True:
        # Where there are many districts, new borders gain more than longer searches.
        size = math.exp(search.rng.uniform(*np.log(_SIZES)))
        effort = min(_LONGEST, round(effort * _GROWTH ** min(1, size / max(1, incumbent.cost))))
        yield from search.improve(effort, size)


class LocalSearch:
    """The search of one solve, which gives way to the bound the longer that it finds nothing."""

    def __init__(self, incumbent: Incumbent, stream: int) -> None:
        self.incumbent, self.graph = incumbent, incumbent.core.graph
        self.rng = incumbent.new_rng(stream)
        self.weight = np.full(self.graph.edge_count, _WEIGHT)  # as last learned, in units
        self.spent = self.improved_at = 0
        self.most_copies = 1  # of the whole graph that fit in memory

    def begin(self) -> Task:
        """Close the gaps one by one. Among equal places, take middles, which share best."""
        incumbent, graph = self.incumbent, self.graph
        space, weight = SearchSpace.of(graph, POOL // 2), np.ones(graph.edge_count)
        search = Annealer(space, Points.none(), graph.edge_count, weight, self.rng, incumbent.halt)
        for work in search.follow(Schedule(0, 1.0, temperature=1e-3, centring=2.0)):
            if (cover := search.best) is not None:
                incumbent.offer(cover)
            yield self._step(work)
        self.graph = replace(graph, demand=graph.demand & ~search.waived)
        self.most_copies = max(1, POOL // space.footprint)

    def improve(self, effort: int, size: float) -> Task:
        """Search new districts of about `size` facilities, for `effort` moves a facility."""
        incumbent = self.incumbent
        threads = max(1, incumbent.run.threads - 1)  # The bound can always use one.
        division = self._divide(size, threads)
        yield self._step(200 * self.graph.edge_count)
        busy = [index for index, part in enumerate(division.parts) if len(part)]
        busy.sort(key=lambda index: -len(division.parts[index]))
        # Threads that would be idle try the same districts again, and the best of each is kept.
        busy *= min(self.most_copies, math.ceil(threads / len(busy)))
        pairs = POOL // max(2, min(incumbent.run.threads, len(busy)))
        yield from share(
            self._search(division, index, effort, pairs, rng)
            for index, rng in zip(busy, self.rng.spawn(len(busy)), strict=True)
        )
        incumbent.offer(division.cover)

    def _divide(self, size: float, threads: int) -> Division:
        """Make fewer districts than wanted where their borders would pin too many facilities."""
        cover = self.incumbent.places
        assert cover is not None
        count = max(1, round(len(cover) / size), min(threads, len(cover) // _SMALLEST))
        while True:
            division = Division(self.graph, cover, count, self.rng)
            if 4 * len(division.pinned) <= len(cover):
                return division
            count = max(1, count // 3)

    def _search(
        self, division: Division, index: int, effort: int, pairs: int, rng: np.random.Generator
    ) -> Generator[Step, None, None]:
        incumbent, edges = self.incumbent, division.edges[index]
        graph, floor, start = division.district(index)
        space = SearchSpace.of(graph, pairs, floor)
        unit = unit_weight(space, len(start))
        weight = unit * self.weight[edges]
        search = Annealer(space, start, len(start), weight, rng, incumbent.halt)
        schedule = Schedule(effort * len(start), unit)
        setup = SECOND // 2000 + 50 * len(edges)
        for work in search.follow(schedule):
            is_smaller = (found := search.best) is not None and division.adopt(index, found)
            if is_smaller and incumbent.offer(division.cover):
                self.improved_at = self.spent + work
            yield self._step(work + setup)
            setup = 0
        self.weight[edges] = np.minimum(weight, _HEAVIEST) / unit

    def _step(self, work: int) -> Step:
        self.spent += work
        idle = (self.spent - self.improved_at) / max(SECOND / 2, self.improved_at)
        if (gap := self.incumbent.cost - self.incumbent.bound) == 1:
            return Step(work, min(_DEAREST_BY_ONE, 1 + 8 * idle))
        return Step(work, 1.0 if gap > _FAR else min(_DEAREST, 1 + idle / 2))
