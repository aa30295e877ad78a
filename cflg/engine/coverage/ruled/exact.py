"""The ruled problem as a mixed-integer program, on the places that a better plan could use.

With finitely many sites it is exact, and so it is on half units where those are a dominating set.
Otherwise the hosts are in segments, as in `coverage.program`. That is exact for points, and for
stretches that need one facility. The others are relaxed, and cut wherever a solution's reach ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Mask
from cflg.engine.coverage.half_integral import places_on, whole_units
from cflg.engine.coverage.program import Placement, Segments, open_segments
from cflg.engine.coverage.ruled.annealing import RuledSearch
from cflg.engine.coverage.ruled.conditions import Conditions
from cflg.engine.coverage.ruled.lagrangian import RuledBound
from cflg.engine.coverage.ruled.requirements import COUNT, FLOW, Requirements
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import SECOND, Step
from cflg.milp import Program
from cflg.milp.algebra import Builder
from cflg.network import with_loops
from cflg.points import Points, Stretches

_NONZEROS = 20_000
"""The size of model that the solver is given for each second."""

_MARGIN = 1e-8
"""The share by which a plan is asked to pass a floor that the solver's first one just missed."""

IsOpen = Callable[[Stretches], Generator[Step, None, Mask]]


class ExactStage:
    """Gives the solver a turn whenever the program is small enough for it."""

    def __init__(self, incumbent: Incumbent, wants: Requirements) -> None:
        self.incumbent, self.wants, self.constraints = incumbent, wants, wants.constraints
        self._conditions = Conditions.by_piece(wants, wants.new_balls())
        self._places, self._search = _dominating_set(wants), RuledSearch(incumbent, wants, 0)
        self._failed = math.inf, 0.0  # the size of a model, and the seconds that were too few
        gains = (self.constraints.entries(wants.pieces.shares) > 0).sum(axis=0)
        self._is_wanted = (gains > 0) | (wants.pieces.cost < 0)  # even if it covers nothing

    def solve(self, bound: RuledBound, seconds: float) -> Generator[Step, None, bool]:
        """Prove what the solver can, and offer its plan. Say if another turn may prove more."""
        incumbent, cutoff = self.incumbent, self.incumbent.cutoff
        size, too_few = self._failed
        most = min(_NONZEROS * seconds, size / 2 if seconds < 3 * too_few else math.inf)
        slack = cutoff - bound.value + 1e-7 * (abs(cutoff) + abs(bound.value))

        def is_open(ranges: Stretches) -> Generator[Step, None, Mask]:
            _, profit = yield from bound.multipliers.profits(ranges, incumbent.halt)
            return bound.price[ranges.edge] - profit <= slack

        choose = self._from_segments if self._places is None else self._from_places
        if (chosen := (yield from choose(is_open, most))) is None:
            return False
        conditions, profile = chosen
        placement, build = self._program(conditions, profile)
        answer = incumbent.ask(build(True), seconds, cutoff)
        is_solved = answer.status in ("optimal", "infeasible")
        self._failed = self._failed if is_solved else (profile.size, seconds)
        if answer.values is not None:
            self._offer(placement, build, answer.values)
        if answer.status == "failed":
            self._failed = 0, math.inf
        else:
            incumbent.prove(self._settled(answer.bound, conditions))
        yield Step(int(SECOND * (0.05 if is_solved else seconds)) + 50 * profile.size)
        if answer.values is None or self._places is not None:
            return False
        places, relaxed = placement.points(answer.values), ~self._is_simple(conditions)
        self._conditions = conditions.cut_by(places, relaxed)
        return is_solved and len(self._conditions.kind) > len(conditions.kind)

    def _from_places(
        self, is_open: IsOpen, most: float
    ) -> Generator[Step, None, tuple[Conditions, Segments] | None]:
        """Return cells that each of the open places reaches wholly or not at all."""
        assert self._places is not None
        places, conditions = self._places[(yield from is_open(self._places))], self._conditions
        sample = places.starts[:: 1 + len(places) // 200]
        if (yield from conditions.shares(sample)).nnz * len(places) > most * len(sample):
            return None
        conditions = conditions.cut_by(places.starts, np.ones(len(conditions.kind), dtype=bool))
        shares = yield from conditions.shares(places.starts)
        profile = Segments.from_places(places, shares > 0.5)
        return (conditions, profile) if profile.size <= most else None

    def _from_segments(
        self, is_open: IsOpen, most: float
    ) -> Generator[Step, None, tuple[Conditions, Segments] | None]:
        hosts, conditions = self.wants.hosts, self._conditions
        hosts = hosts[(yield from is_open(hosts))]
        order = self._search.rng.permutation(hosts.edge)
        profiles = yield from open_segments(conditions.state, order, is_open, most)
        if profiles is None:
            return None
        idle = Stretches.at(hosts[self._is_wanted[hosts.edge]].middles)
        nothing = Segments.from_places(idle, sparse.csr_array((len(idle), 1)))
        return conditions, Segments.join([*profiles, nothing])

    def _is_simple(self, conditions: Conditions) -> Mask:
        """Say which cells have only one level, and need just one facility for it."""
        kind = conditions.kind
        return (self.wants.levels[kind] == 1) & (self.wants.times[kind, COUNT] > 0)

    def _program(
        self, conditions: Conditions, profile: Segments
    ) -> tuple[Placement, Callable[[bool], Program]]:
        """Return the placement, and a function from whether to be lenient to the program."""
        wants, builder, host = self.wants, Builder(), profile.segments.edge
        count, is_simple = len(conditions.owner), self._is_simple(conditions)[conditions.owner]
        placement = Placement(builder, profile)
        stands, (segment, condition, reach) = placement.stands, placement.pairs()
        is_flow, is_united = (
            conditions.role[condition] == FLOW,
            is_simple & placement.has_front(count),
        )
        flows = builder.reals("flow", np.arange(len(segment)), where=is_flow, upper=1)
        load = (conditions.repeated.weight[condition] * flows).grouped(segment, len(host))
        size = wants.capacity.max(initial=0) or 1.0
        limited = np.flatnonzero(wants.upper[host] < np.inf)
        groups, group = np.unique(wants.group[host[limited]], return_inverse=True)
        rows = [
            (flows <= reach).named("reach", where=is_flow),
            (load * (1 / size) <= wants.capacity[host] * (1 + 1e-9) / size * stands).named(
                "capacity", where=load.present
            ),
            (stands[limited].grouped(group, len(groups)) - wants.upper[groups] <= 0).named("room"),
        ]
        most = np.inf if wants.has_flow else wants.most_times * (1.0 + placement.slides)
        most = np.where(self._is_wanted[host], np.inf, most)
        if (
            self._places is not None
            and (conflicts := self._conflicts(profile.segments)) is not None
        ):
            rows.append((stands[conflicts.row] + stands[conflicts.col] <= 1).named("apart"))
            most = 1.0 + 0 * host
        builder.require(rows)
        reached = (flows + reach * ~(is_flow | is_united[condition])).grouped(condition, count)
        reached += placement.union(is_united)
        places = placement.finish(builder.minimise(0 * stands), np.minimum(most, wants.upper[host]))
        width = len(places.cost)
        shares = (stands.widened(width).T @ wants.pieces.shares[host]).tocsr()
        whole = np.ones(len(conditions.kind), dtype=bool)
        whole[conditions.owner[placement.has_front(count)]] = False

        def build(lenient: bool) -> Program:
            return conditions.program(
                places, shares, reached.widened(width), whole, lenient=lenient
            )

        return placement, build

    def _conflicts(self, places: Stretches) -> sparse.coo_array | None:
        wants = self.wants
        if wants.pieces.problem.rules.apart is None:
            return None
        return None

    def _offer(
        self, placement: Placement, build: Callable[[bool], Program], values: Floats
    ) -> None:
        """Offer a solution. If it leans on a tolerance, slide its facilities until it does not."""
        incumbent, constraints = self.incumbent, self.constraints
        own = constraints.variables_in(values)
        for margin in (0.0, _MARGIN) if placement.slides.any() else (None,):
            found: Floats | None = values
            if margin is not None:
                program, raised = build(False), margin * constraints.floors
                side = program.row_lower + np.pad(raised, (len(program.row_lower) - len(raised), 0))
                lower = np.where(program.integer, values.round(), program.lower)
                upper = np.where(program.integer, lower, program.upper)
                fixed = replace(program, lower=lower, upper=upper, row_lower=side)
                found = incumbent.ask(fixed, 2).values
            places = placement.points(values if found is None else found)
            for plan in (self._search.without_spares(places, own), places):
                incumbent.offer(self.wants.lift(plan))
            if incumbent.cost <= (value := self._cost(build, values)) + 1e-7 * abs(value):
                return

    def _cost(self, build: Callable[[bool], Program], values: Floats) -> float:
        program = build(False)
        return float(program.cost @ values) + program.constant

    def _settled(self, bound: float, conditions: Conditions) -> float:
        """Return 0 for a bound that only the tolerances keep from a plan that costs nothing.

        No share of such a cost could say that the two have met.
        """
        costs = abs(
            conditions.earns @ self.constraints.program.cost[: len(self.constraints.totals)]
        )
        least = np.append(costs, abs(self.constraints.program.cost))
        is_met = self.incumbent.cost == 0 and bound > -1e-5 * least[least > 0].min(initial=np.inf)
        return 0.0 if is_met else bound


def _dominating_set(wants: Requirements) -> Stretches | None:
    """Return places on the hosts among which some best plan lies, if there are few enough."""
    hosts, pieces, constraints = wants.hosts, wants.pieces, wants.constraints
    if not hosts.end.any():
        return hosts
    if pieces.problem.rules.apart_in_metres:
        return None
    # The best plan for two sums of stretches, such as a floor and the objective, may lie between.
    is_long = wants.demand.start < wants.demand.end
    levels = (
        wants.depth * np.unique(wants.kind[is_long])[:, None] + np.arange(wants.depth)
    ).ravel()
    counted = np.flatnonzero(wants.earns[levels].sum(axis=0))
    if (abs(constraints.forms[:, counted]).sum(axis=1) > 0).sum() > 1 or wants.times[
        wants.kind[is_long], FLOW
    ].any():
        return None
    problem, network = pieces.problem, pieces.problem.network
    lengths = with_loops(network)[1]
    demand = Stretches.join(problem.needs, *(term.demand for term in constraints.terms))
    marks = Points.join(
        *(demand.starts, demand.ends, problem.site_marks, problem.existing, problem.rules.borders),
        *(total.borders for total in constraints.totals),
    )
    radii = np.append(wants.radius, wants.backup) * wants.unit
    ways = pieces.delay, problem.delays(Points.none()), problem.pace * demand.snapped
    values = np.concatenate([lengths, marks.offset, radii, *ways, [problem.rules.apart or 0]])
    values /= wants.unit
    if (units := next(whole_units(values, lengths.sum() / wants.unit), None)) is None:
        return None
    grid = places_on(Stretches.whole(network, np.arange(len(lengths))), wants.unit / units / 2)
    ends = pieces.ends_of(np.flatnonzero(pieces.graph.sites))
    is_open = pieces.inside(ends).offset != ends.offset
    places = wants.lower(Points.join(pieces.lower(grid.starts), pieces.inside(ends[is_open])))
    places = Points.join(places, hosts[hosts.end == 0].starts)
    return Stretches.at(Points.from_keys(np.unique(places.keys)))
