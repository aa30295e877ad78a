"""The search under side constraints: simulated annealing, with penalties on the broken rows."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.compiled.random import random_state
from cflg.engine.balls import Balls
from cflg.engine.coverage.cooling import Cooling
from cflg.engine.coverage.moves import Neighbourhood
from cflg.engine.coverage.ruled.conditions import Conditions
from cflg.engine.coverage.ruled.levels import Levels
from cflg.engine.coverage.ruled.moves import UNLIMITED, Apart, Best, Pace, Search, Standing, visit
from cflg.engine.coverage.ruled.requirements import FLOW, Requirements
from cflg.engine.coverage.ruled.rows import ScaledRows
from cflg.engine.incumbent import Incumbent
from cflg.engine.model.spacing import Spacing
from cflg.engine.scheduler import Step, Task, finished
from cflg.points import Points

_ATTEMPTS, _BIRTHS = 8, 0.15
"""The places that a facility tries in one visit, and the share of visits that try a new one."""

_RISE, _FALL = 0.05, 0.03
"""By how much a penalty changes while every facility is visited once."""

_REWARD = 0.5
"""What a facility earns at first in a floor that is tied to a variable, as a share of its part.

Otherwise it would gain nothing until all such floors could rise together.
"""

_FLOW_WIDTH = 0.2
"""The longest piece of demand that has a flow, as a share of its radius."""

_CHECKED = 10_000
"""The most facilities times pieces for which the checker tries leaving out each facility."""

_STILL = Pace(0.0, 0, 0.0, 1.0, 1.0)
"""Facilities try no other place, and leave only if they are of no use."""

_OVERHEAD = 30_000
"""The work of a step, whatever its size."""


class RuledSearch:
    """One thread's search for plans."""

    def __init__(self, incumbent: Incumbent, wants: Requirements, stream: int) -> None:
        self.incumbent, self.wants, self.clock = incumbent, wants, incumbent.run
        self.rng, self.solver = incumbent.new_rng(stream), incumbent.new_solver()
        conditions = Conditions.by_piece(wants, wants.new_balls())
        is_flow = wants.times[wants.kind, FLOW] > 0
        width = np.where(is_flow, _FLOW_WIDTH * wants.radius[wants.kind], np.inf)
        self._conditions = conditions.divided(*conditions.cells.narrowed(width))
        self._sites = sites = np.flatnonzero(wants.graph.sites)
        self._scaled = ScaledRows(self._conditions, self._middles(self.rng.choice(sites, 300)))
        self._rows, self._apart, self._visited = self._scaled.rows, _apart(wants), 0
        promising, random = self._anywhere(len(sites) + 1000), random_state(self.rng)
        self._moves = Neighbourhood(wants.nearest_hosts(), promising, sites, np.zeros(1), random, 0)

    @property
    def count(self) -> int:
        return int(self.search.plan.size[0])

    @property
    def places(self) -> Points:
        return Points(self.search.plan.host, self.search.plan.offset)[np.arange(self.count)]

    def run(self, start: Points) -> Task:
        """Search from these places on the pieces, until the run ends."""
        cooling, clock, ending = Cooling(self.clock), self.clock, 0.0
        self.load(self._first_places(self.wants.lower(start)), self.incumbent.relaxed)
        yield from self._construct()
        while True:
            cooling.begin()
            self._restart()
            yield from self._anneal(cooling, max(0.95 * clock.left - 2 * ending, 0.5 * clock.left))
            cooled = clock.used
            yield from self._finish()
            ending = clock.used - cooled
            cooling.end()

    def load(self, places: Points, own: Floats | None) -> None:
        """Put facilities at these places alone, and give the user's variables these values."""
        wants, rows, state = self.wants, self._rows, self._conditions.state
        places = Points.join(wants.fixed, places[wants.graph.sites[places.edge]])
        self._scaled.reset(own)
        self._apart.beside[:] = np.inf
        levels, spare = Levels.of(self._conditions), (0, len(places) + 2000)
        host, offset = np.pad(places.edge, spare), np.pad(places.offset, spare)
        plan = Standing(
            host,
            offset,
            flows=np.full(len(host), -1),
            size=np.zeros(1, np.int64),
            fixed=len(wants.fixed),
            seeds=wants.most_useful - 1,
            group=wants.group,
            room=np.minimum(wants.upper, UNLIMITED),
            capacity=wants.capacity,
        )
        best = Best(0 * host, 0 * offset, 0 * plan.size, np.full(1, np.inf), rows.own[:, 0].copy())
        probe = state.weighing(levels.open)
        self.search = Search(state, probe, levels, rows, plan, best, self._apart, self._moves)
        visit(self.search, len(places), 0, 0, _STILL, self.incumbent.halt)

    def without_spares(self, places: Points, own: Floats) -> Points:
        """Return the places without those that the objective and the rows have no use for."""
        self.load(places, own)
        self._rows.penalty[:], self._rows.reward[:] = self._rows.limits[1], 0
        for _ in range(2 if self.count else 0):
            finished(self._visit(self.count, _STILL))
        return self.places

    def offer(self, places: Points) -> None:
        """Offer places on the hosts. Under capacity, only the checker can tell which are spare."""
        incumbent, places = self.incumbent, self.wants.lift(places)
        if self.wants.has_flow and len(places) * len(self.wants.graph.lengths) <= _CHECKED:
            if (cost := incumbent.judge(places, incumbent.cost, self.solver)[0]) == math.inf:
                return
            limit = cost + 1e-12 * (abs(cost) or 1)
            for slot in reversed(range(len(places))):
                fewer = places[np.arange(len(places)) != slot]
                places = fewer if incumbent.judge(fewer, limit, self.solver)[0] < limit else places
        incumbent.offer(places, self.solver)

    def _middles(self, hosts: Ints) -> Points:
        return Points(hosts, self.wants.graph.lengths[hosts] / 2)

    def _anywhere(self, count: int) -> Ints:
        """Draw hosts. A third of them are drawn by class, so that rare ones come up too."""
        kind = self.wants.pieces.kind[self._sites]
        rarity = 1 / np.bincount(kind)[kind]
        return self.rng.choice(self._sites, count, p=(2 / len(kind) + rarity / rarity.sum()) / 3)

    def _first_places(self, places: Points) -> Points:
        """Add what quotas ask for, such as a pin. Then drop what has no room, or is too close."""
        wants, constraints = self.wants, self.wants.constraints
        entries = constraints.entries(wants.pieces.shares)
        is_quota = (abs(constraints.rows[:, constraints.own]).sum(axis=1) + constraints.floors) == 0
        for row in np.flatnonzero(is_quota & (constraints.side > 0)):
            adds = entries[[row]].toarray().ravel()
            if (lack := constraints.side[row] - adds[places.edge].sum()) > 0 and adds.max() > 0:
                hosts = self.rng.permutation(np.flatnonzero(adds > 0))
                hosts = hosts[: 1 + np.searchsorted(np.cumsum(adds[hosts]), lack)]
                places = Points.join(self._middles(hosts), places)
        places = wants.pieces.allowed(places)
        if self._apart.least and len(places):
            conflicts = Spacing(wants.pieces, wants.pool // 4).conflicts(wants.lift(places))
            places = places[sparse.tril(conflicts).sum(axis=1) == 0]
        return places

    def _construct(self) -> Generator[Step, None, None]:
        """Add facilities until few that are tried gain anything."""
        self._reward(self._scaled.scale)
        while True:
            if (before := self.count) + 1000 > len(self.search.plan.host):
                self.load(self.places, None)
            tries = min(1000, 30 + before // 2)
            yield from self._visit(tries, Pace(0.0, _ATTEMPTS, 1.0, 1.0, 1.0))
            if self.count - before < 0.1 * tries:
                break
        yield from self._finish()

    def _restart(self) -> None:
        """Load the best plan that is known, and learn from the relaxation where to look."""
        incumbent, guide = self.incumbent, self.incumbent.guide
        if guide is not None and guide.x.sum() > 0:
            drawn = self.rng.choice(guide.places.edge, 4 * len(guide.x), p=guide.x / guide.x.sum())
            anywhere = self._anywhere(2 * len(guide.x))
            self._moves = self._moves._replace(promising=np.append(drawn, anywhere))
        places, _, values = incumbent.best()
        if places is None or values is None:
            self.load(self.places, incumbent.relaxed)
        else:
            self.load(self.wants.lower(places), values[self.wants.constraints.own])

    def _anneal(self, cooling: Cooling, seconds: float) -> Generator[Step, None, None]:
        part, period = self._part(), max(30, self.count)
        rise = (1 + _RISE) ** (1 / period)
        for stage in cooling.stages(max(3, self.count), seconds):
            self._reward(part * (1 - stage.age))
            heat = max(part, self._strain()) * stage.temperature
            fall = (1 - _FALL * min(1, 5 * (1 - stage.age))) ** (1 / period)
            yield from self._visit(stage.visits, Pace(heat, _ATTEMPTS, _BIRTHS, rise, fall))
            if stage.age < 0.3 and self.incumbent.places is not None:
                self.search.best.value[0] = np.inf  # Not to take the start for the run's result.

    def _finish(self) -> Generator[Step, None, None]:
        """Raise the penalties until every row is kept, settle the best plan, and offer it."""
        rows, period = self._rows, max(30, self.count)
        penalty, pace = rows.penalty.copy(), Pace(0.0, _ATTEMPTS, _BIRTHS, 1.5 ** (1 / period), 1.0)
        self._reward(self._scaled.scale / 100)
        for _ in range(30):
            yield from self._visit(period, pace)
            if not self._scaled.is_broken.any():
                break
        if (best := self.search.best).value[0] < np.inf:
            self.load(Points(best.host, best.offset)[np.arange(best.size[0])], best.own)
        rows.penalty[:] = rows.limits[1]
        for _ in range(4):
            yield from self._visit(period, pace)
        rows.penalty[:] = penalty
        # The checker may find a better flow, and the solver better values for the variables.
        if self.wants.has_flow or len(rows.own) or not self._scaled.is_broken.any():
            self.offer(self.places)
            yield Step(_OVERHEAD * 20 + 500 * len(self.wants.graph.lengths))

    def _visit(self, visits: int, pace: Pace) -> Generator[Step, None, None]:
        visit(self.search, 0, self._visited, visits, pace, self.incumbent.halt)
        self._visited += visits
        yield Step(self.search.state.balls.take_work() + self._apart.balls.take_work() + _OVERHEAD)

    def _reward(self, part: float) -> None:
        self._rows.reward[:] = _REWARD * part * self._scaled.is_tied

    def _strain(self) -> float:
        """Return the least penalty of a broken row while there is no plan, and else 0.

        Rows that pull against each other raise all their penalties, which would freeze the search.
        """
        broken = self._rows.penalty[self._scaled.is_broken]
        return float(broken.min()) if self.incumbent.places is None and len(broken) > 1 else 0.0

    def _part(self) -> float:
        """Return about what a facility of the plan adds to the objective, or takes from it."""
        cost, scale = (
            self.wants.pieces.cost[self.places.edge[len(self.wants.fixed) :]],
            self._scaled.scale,
        )
        part = max(abs(cost).sum(), abs(self._rows.value[0])) / len(cost) if len(cost) else 0.0
        return part if part > 1e-3 * scale else scale


def _apart(wants: Requirements) -> Apart:
    graph, least, pool = wants.graph, 0.0, 0
    if wants.pieces.problem.rules.apart is not None:
        spacing, pool = Spacing(wants.pieces, 0), wants.pool // 4
        graph, least = spacing.graph, spacing.least
    balls, scale = Balls.of(graph, least, pool), wants.pieces.scale * wants.unit
    return Apart(graph, balls, scale, least, np.empty(len(balls.start)))
