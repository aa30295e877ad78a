"""The search under side constraints: ever longer runs of simulated annealing, with penalties."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.compiled.csr import Csr
from cflg.compiled.random import random_state
from cflg.engine.balls import Balls
from cflg.engine.coverage.moves import Neighbourhood
from cflg.engine.coverage.ruled.conditions import Conditions
from cflg.engine.coverage.ruled.levels import Levels
from cflg.engine.coverage.ruled.moves import (
    UNLIMITED,
    Apart,
    Best,
    Facilities,
    Pace,
    Rows,
    Search,
    visit,
)
from cflg.engine.coverage.ruled.requirements import FLOW, Requirements
from cflg.engine.incumbent import Incumbent
from cflg.engine.model.spacing import Spacing
from cflg.engine.scheduler import Step, Task, finished
from cflg.points import Points
from cflg.problem import TOLERANCE

_HOT, _COLD = 0.07, 0.004
"""The temperatures between which a run cools, as shares of a facility's part in the objective."""

_FEW = 6
"""So few facilities start twice as hot, as they must cross wider gaps to trade places."""

_FIRST_VISITS, _GROWTH = 30, 3
"""The visits to each facility in the first run, and how much longer each run is than the last."""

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

_SPARE = 4 * TOLERANCE
"""A facility is spare if it gains less than this share of what one usually does."""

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
        if wants.has_flow:
            is_flow, radius = wants.times[wants.kind, FLOW] > 0, wants.radius[wants.kind]
            width = np.where(is_flow, _FLOW_WIDTH * radius, np.inf)
            conditions = conditions.divided(*conditions.cells.narrowed(width))
        self._conditions, self._sites = conditions, np.flatnonzero(wants.graph.sites)
        self._rows, self._scale = self._new_rows()
        self._empty, self._apart, self._visited = self._rows.value.copy(), self._new_apart(), 0
        self._moves = Neighbourhood(
            wants.nearest_hosts(),
            self._anywhere(len(self._sites) + 1000),
            self._sites[:1],
            np.zeros(1),
            random_state(self.rng),
            0,
        )
        self.load(Points.none(), None)

    @property
    def count(self) -> int:
        return int(self.search.plan.size[0])

    @property
    def places(self) -> Points:
        return Points(self.search.plan.host, self.search.plan.offset)[np.arange(self.count)]

    def run(self, start: Points) -> Task:
        """Search from these places on the pieces, until the run ends."""
        visits, seconds, ending, temperature = _FIRST_VISITS, 0.0, 0.0, _HOT
        self.load(self._with_quotas(self.wants.lower(start)), self.incumbent.relaxed)
        yield from self._construct()
        while True:
            began, is_last = self.clock.used, self.clock.left < 2.5 * _GROWTH * seconds
            self._restart()
            allowed = max(0.95 * self.clock.left - 2 * ending, 0.5 * self.clock.left)
            yield from self._anneal(temperature, math.inf if is_last else visits, allowed)
            ending = self.clock.used
            yield from self._finish()
            ending = self.clock.used - ending
            if is_last:  # What time is left would not do to reheat.
                temperature = 2 * _COLD
            else:
                visits, seconds = visits * _GROWTH, self.clock.used - began

    def load(self, places: Points, own: Floats | None) -> None:
        """Put facilities at these places alone, and give the user's variables these values."""
        wants, rows, state = self.wants, self._rows, self._conditions.state
        places = Points.join(wants.fixed, places[wants.graph.sites[places.edge]])
        if own is not None:
            rows.own[:, 0] = own
        effects = self._effects
        rows.value[:] = self._empty + rows.own[:, 0] @ effects[effects.shape[0] - len(rows.own) :]
        self._apart.beside[:] = np.inf
        levels, size = Levels.of(self._conditions), 2 * len(places) + 2000
        host, offset = np.zeros((2, size), dtype=np.int64), np.zeros((2, size))
        host[0, : len(places)], offset[0, : len(places)] = places.edge, places.offset
        seeds = wants.most_useful - 1
        plan = Facilities(
            *(
                host[0],
                offset[0],
                np.full(size, -1),
                np.zeros(1, np.int64),
                len(wants.fixed),
                seeds,
            ),
            *(wants.group, np.minimum(wants.upper, UNLIMITED), wants.capacity),
        )
        best = Best(
            host[1], offset[1], np.zeros(1, np.int64), np.full(1, np.inf), rows.own[:, 0] + 0
        )
        probe = state.weighing(levels.open)
        self.search = Search(state, probe, levels, rows, plan, best, self._apart, self._moves)
        visit(self.search, len(places), 0, 0, _STILL, self.incumbent.halt)

    def without_spares(self, places: Points, own: Floats) -> Points:
        """Return the places without those that the objective and the rows have no use for."""
        self.load(places, own)
        self._rows.penalty[:] = self._rows.limits[1]
        self._rows.reward[:] = 0
        for _ in range(2 if self.count else 0):
            finished(self._visit(self.count, _STILL))
        return self.places

    def offer(self, places: Points) -> None:
        """Offer places on the hosts. Under capacity, only the checker can tell which are spare."""
        incumbent, places = self.incumbent, self.wants.lift(places)
        if self.wants.has_flow and len(places) * len(self.wants.graph.lengths) <= _CHECKED:
            if (cost := incumbent.judge(places, incumbent.cost, self.solver)[0]) == math.inf:
                return
            for slot in reversed(range(len(places))):
                fewer, limit = (
                    places[np.arange(len(places)) != slot],
                    cost + 1e-12 * (abs(cost) or 1),
                )
                places = fewer if incumbent.judge(fewer, limit, self.solver)[0] < limit else places
        incumbent.offer(places, self.solver)

    def _anywhere(self, count: int) -> Ints:
        """Draw hosts. A third of them are drawn by class, so that rare ones come up too."""
        kind = self.wants.pieces.kind[self._sites]
        rarity = 1 / np.bincount(kind)[kind]
        return self.rng.choice(self._sites, count, p=(2 / len(kind) + rarity / rarity.sum()) / 3)

    def _with_quotas(self, places: Points) -> Points:
        """Add facilities for each row that asks for some, and for nothing else, such as a pin."""
        wants, constraints = self.wants, self.wants.constraints
        entries = constraints.entries(wants.pieces.shares)
        is_quota = (abs(constraints.rows[:, constraints.own]).sum(axis=1) + constraints.floors) == 0
        for row in np.flatnonzero(is_quota & (constraints.side > 0)):
            adds = entries[[row]].toarray().ravel()
            if (lack := constraints.side[row] - adds[places.edge].sum()) > 0 and adds.max() > 0:
                hosts = self.rng.permutation(np.flatnonzero(adds > 0))
                hosts = hosts[: 1 + np.searchsorted(np.cumsum(adds[hosts]), lack)]
                places = Points.join(places, Points(hosts, wants.graph.lengths[hosts] / 2))
        return wants.pieces.allowed(places)

    def _construct(self) -> Generator[Step, None, None]:
        """Add facilities until few that are tried gain anything."""
        self._rows.reward[:] = _REWARD * self._scale * self._is_tied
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

    def _anneal(
        self, temperature: float, visits: float, seconds: float
    ) -> Generator[Step, None, None]:
        """Cool over so many visits to each facility, or sooner if the time runs out."""
        began, done, count = self.clock.used, 0, max(1, self.count - len(self.wants.fixed))
        temperature *= 1 + _FEW / count
        scale, total = self._part(), visits * max(10, self.count)
        chunk, period = int(min(1000, max(20, total / 40))), max(30, self.count)
        rise = (1 + _RISE) ** (1 / period)
        while (age := max(done / total, (self.clock.used - began) / (seconds or 1e-9))) < 1:
            heat = max(scale, self._strain()) * temperature * (_COLD / temperature) ** age
            self._rows.reward[:] = _REWARD * scale * self._is_tied * (1 - age)
            fall = (1 - _FALL * min(1, 5 * (1 - age))) ** (1 / period)
            yield from self._visit(chunk, Pace(heat, _ATTEMPTS, _BIRTHS, rise, fall))
            done += chunk
            if age < 0.3 and self.incumbent.places is not None:
                self.search.best.value[0] = np.inf  # Not to take the start for the run's result.

    def _finish(self) -> Generator[Step, None, None]:
        """Raise the penalties until every row is kept, settle the best plan, and offer it."""
        rows, period = self._rows, max(30, self.count)
        rows.reward[:] = _REWARD * self._scale * self._is_tied / 100
        penalty, pace = rows.penalty.copy(), Pace(0.0, _ATTEMPTS, _BIRTHS, 1.5 ** (1 / period), 1.0)
        for _ in range(30):
            yield from self._visit(period, pace)
            if (rows.value >= -rows.tolerance)[1:].all():
                break
        if (best := self.search.best).value[0] < np.inf:
            self.load(Points(best.host, best.offset)[np.arange(best.size[0])], best.own)
        rows.penalty[:] = rows.limits[1]
        for _ in range(4):
            yield from self._visit(period, pace)
        rows.penalty[:] = penalty
        if self.wants.has_flow or (rows.value >= -rows.tolerance)[1:].all() or len(rows.own):
            self.offer(self.places)
            yield Step(_OVERHEAD * 20 + 500 * len(self.wants.graph.lengths))

    def _visit(self, visits: int, pace: Pace) -> Generator[Step, None, None]:
        visit(self.search, 0, self._visited, visits, pace, self.incumbent.halt)
        self._visited += visits
        yield Step(self.search.state.balls.take_work() + self._apart.balls.take_work() + _OVERHEAD)

    def _strain(self) -> float:
        """Return the least penalty of a broken row while there is no plan, and else 0.

        Rows that pull against each other raise all their penalties, which would freeze the search.
        """
        rows = self._rows
        is_broken = (rows.value < -rows.tolerance)[1:]
        if self.incumbent.places is not None or is_broken.sum() < 2:
            return 0.0
        return float(rows.penalty[1:][is_broken].min())

    def _part(self) -> float:
        """Return about what one facility adds to the objective, or takes from it."""
        new = self.places.edge[len(self.wants.fixed) :]
        cost = abs(self.wants.pieces.cost[new]).sum()
        return max(cost, abs(self._rows.value[0])) / len(new) if len(new) else self._scale

    def _new_rows(self) -> tuple[Rows, float]:
        """Return the rows with no facilities, and the size of a facility in the objective.

        The last row asks for all the levels that are needed.
        """
        wants, constraints = self.wants, self.wants.constraints
        program, own, totals = constraints.program, constraints.own, len(constraints.totals)
        forms = constraints.forms.tocsc()
        kind, level = np.divmod(np.arange(wants.earns.shape[0]), wants.depth)
        # With capacity and backup, each of the two conditions earns half, whatever the other does.
        halved = np.flatnonzero(
            (wants.times[kind, FLOW] > 0) & (wants.levels[kind] == 2) & (level < 2)
        )
        source, share = np.arange(len(kind)), np.ones(len(kind))
        source[halved], share[halved] = (wants.depth * kind + 1)[halved], 0.5
        earns = sparse.diags_array(share) @ wants.earns[source]
        needed = sparse.csr_array(1.0 * (level < wants.need[kind])[:, None])
        effects = sparse.block_array(
            [
                [earns @ forms[:, :totals].T, needed],
                [wants.pieces.shares @ forms[:, :totals].T, None],
                [forms[:, own].T, None],
            ],
            format="csr",
        )
        slack = constraints.rows[:, :totals] @ wants.constant - constraints.side
        value = np.concatenate([[0], slack, [-wants.demand.weight @ wants.need[wants.kind]]])
        unit = self._units(effects)
        self._is_tied = np.zeros(len(value), dtype=bool)
        self._is_tied[1:-1] = (constraints.floors > 0) & (abs(forms[1:, own]).sum(axis=1) > 0)
        scale, unit[0] = unit[0], 1.0
        if self._is_tied.any() and not program.cost[:totals].any():
            scale /= abs(forms[:, own]).sum(axis=1) @ (self._is_tied / unit)[:-1]
        # Of two plans that are otherwise as good, the one with fewer facilities is better.
        spare = (
            np.full(len(self._sites), _SPARE * scale),
            (len(kind) + self._sites, 0 * self._sites),
        )
        self._effects = effects @ sparse.diags_array(1 / unit) + sparse.csr_array(
            spare, effects.shape
        )
        bounds = program.lower[own], program.upper[own]
        rows = Rows(
            value / unit,
            change=0 * value,
            penalty=np.full(len(value), scale),
            reward=0 * value,
            tolerance=1e-12 + 1e-12 * abs(value / unit),
            effects=Csr.of(self._effects, float),
            first_host=len(kind),
            worth=np.zeros(len(kind)),
            own=np.column_stack([np.clip(0.0, *bounds), *bounds, program.integer[own]]),
            limits=scale * np.array([1e-3, 1e7]),
        )
        return rows, scale

    def _units(self, effects: sparse.csr_array) -> Floats:
        """Return for each row the usual size of a facility's effect, or else of a variable's."""
        wants, conditions = self.wants, self._conditions
        levels, sample = Levels.of(conditions), self.rng.choice(self._sites, 300)
        places = Points(sample, wants.graph.lengths[sample] / 2)
        reached = finished(conditions.repeated.covered_from(conditions.state, places))
        sizes, first_host = abs(effects), wants.earns.shape[0]
        most = sizes[levels.first]
        for level in range(1, wants.depth):
            most = most.maximum(
                sizes[levels.first + level * (level < levels.levels) * (levels.role == 0)]
            )
        unit = np.zeros(effects.shape[1])
        for part in (reached @ most, most * levels.weight[:, None], sizes[first_host:]):
            mean = part.sum(axis=0) / np.maximum((part > 0).sum(axis=0), 1)
            unit = np.where(unit > 0, unit, mean)
        return np.where(unit > 0, unit, 1.0)

    def _new_apart(self) -> Apart:
        wants, graph, least, pool = self.wants, self.wants.graph, 0.0, 0
        if wants.pieces.problem.rules.apart is not None:
            spacing, pool = Spacing(wants.pieces, 0), wants.pool // 4
            graph, least = spacing.graph, spacing.least
        balls, scale = Balls.of(graph, least, pool), wants.pieces.scale * wants.unit
        return Apart(graph, balls, scale, least, np.empty(len(balls.start)))
