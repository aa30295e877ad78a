"""The ruled problem as a mixed-integer program, which suits small cases.

With finitely many sites it is exact, and so it is on half units where those are a dominating set.
Otherwise the hosts are in segments, as in `coverage.program`. That is exact for points, and for
stretches that need one facility. On other stretches it is a relaxation, since it adds up shares
that may overlap. It keeps the spacing only between single places.
"""

from __future__ import annotations

from collections.abc import Callable, Generator

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.engine.coverage.half_integral import places_on, whole_units
from cflg.engine.coverage.program import SLIGHT, Segments, SegmentVariables, open_segments
from cflg.engine.coverage.ruled.conditions import Conditions
from cflg.engine.coverage.ruled.requirements import COUNT, FEW_CLASSES, FLOW, Requirements
from cflg.engine.model.spacing import Spacing
from cflg.engine.scheduler import Step
from cflg.milp import Program
from cflg.milp.algebra import Builder, Expressions
from cflg.network import with_loops
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE

IsOpen = Callable[[Stretches], Generator[Step, None, Mask]]
"""Says on which ranges of the hosts a facility is allowed."""


class RuledPrograms:
    """Makes the program for ever fewer places, and on ever finer cells."""

    def __init__(self, wants: Requirements) -> None:
        self.wants, self._grid = wants, _finite_places(wants)
        self._places = None if wants.hosts.end.any() and _may_lie_between(wants) else self._grid
        self._conditions = Conditions.by_piece(wants, wants.new_balls())

    def build(self, is_open: IsOpen, most: float) -> Generator[Step, None, RuledProgram | None]:
        """Return the program of the open places, unless it has more than about `most` nonzeros."""
        if self._places is None:
            return (yield from self._on_segments(is_open, most))
        return (yield from self._on_places(self._places, is_open, most))

    def restricted(
        self, is_open: IsOpen, most: float
    ) -> Generator[Step, None, RuledProgram | None]:
        """Return, once, the program on half units that are no dominating set. It gives no bound."""
        grid, self._grid = self._grid, None
        if grid is None or self._places is not None:
            return None
        return (yield from self._on_places(grid, is_open, most))

    def _on_places(
        self, places: Stretches, is_open: IsOpen, most: float
    ) -> Generator[Step, None, RuledProgram | None]:
        places, conditions = places[(yield from is_open(places))], self._conditions
        sample = places.starts[:: 1 + len(places) // 200]
        if (yield from conditions.shares(sample)).nnz * len(places) > most * len(sample):
            return None
        conditions = conditions.cut_by(places.starts, np.ones(len(conditions.kind), dtype=bool))
        profile = Segments.from_places(places, (yield from conditions.shares(places.starts)) > 0.5)
        return RuledProgram(conditions, profile, is_finite=True) if profile.size <= most else None

    def refine(self, places: Points) -> bool:
        """Cut the relaxed cells, so that these places count exactly. Say whether any was cut."""
        coarse = self._conditions
        if self._places is None:
            self._conditions = coarse.cut_by(places, ~_needs_one(coarse))
        return len(self._conditions.kind) > len(coarse.kind)

    def _on_segments(
        self, is_open: IsOpen, most: float
    ) -> Generator[Step, None, RuledProgram | None]:
        hosts, conditions = (
            self.wants.hosts[(yield from is_open(self.wants.hosts))],
            self._conditions,
        )
        order = np.random.default_rng(0).permutation(hosts.edge)
        if (profiles := (yield from open_segments(conditions.state, order, is_open, most))) is None:
            return None
        idle = Stretches.at(hosts[self.wants.is_wanted[hosts.edge]].middles)
        profiles.append(Segments.from_places(idle, sparse.csr_array((len(idle), 1))))
        return RuledProgram(conditions, Segments.join(profiles), is_finite=False)


class RuledProgram:
    """The program on some segments. Its first columns are the facilities on each."""

    def __init__(self, conditions: Conditions, profile: Segments, *, is_finite: bool) -> None:
        self.conditions, self.profile, self.builder = conditions, profile, Builder()
        self.placement = placement = SegmentVariables(self.builder, profile)
        wants, host, count = conditions.wants, profile.segments.edge, len(conditions.owner)
        segment, condition, reach = placement.pairs()
        is_split = placement.has_front(count)
        is_united = _needs_one(conditions)[conditions.owner] & is_split
        is_added = ~is_united & (conditions.role != FLOW)
        shares = self._flows(segment, condition, reach) + reach * is_added[condition]
        reached = shares.grouped(condition, count) + placement.union(is_united)
        most, (counts, first) = self._limit(is_finite), self._by_class()
        self._places = placement.finish(self.builder.minimise(0 * placement.stands), most)
        width = len(self._places.cost)
        self._reached = reached.widened(width)
        self._shares = (counts.widened(width).T @ wants.pieces.shares[host[first]]).tocsr()
        self._whole = ~np.isin(np.arange(len(conditions.kind)), conditions.owner[is_split])

    def program(self, *, lenient: bool) -> Program:
        """Return the program. A lenient one allows for the tolerance, and so gives a bound."""
        parts = self._places, self._shares, self._reached, self._whole
        return self.conditions.program(*parts, lenient=lenient)

    def _flows(self, segment: Ints, condition: Ints, reach: Expressions) -> Expressions:
        """Return the share of its cell that each pair serves, where there is a flow."""
        conditions, host = self.conditions, self.profile.segments.edge
        is_flow, capacity = conditions.role[condition] == FLOW, conditions.wants.capacity[host]
        flows = self.builder.reals("flow", where=is_flow, upper=1)
        weight = conditions.repeated.weight[condition]
        load = (weight * (weight > SLIGHT * capacity[segment]) * flows).grouped(segment, len(host))
        room = capacity * (1 + TOLERANCE) * self.placement.stands
        self.builder.require(
            [
                (flows <= reach).named("reach", where=is_flow),
                (load <= room).named("capacity", where=load.present),
            ]
        )
        return flows

    def _by_class(self) -> tuple[Expressions, Ints]:
        """Return the facilities of each class, and a segment of each.

        With a few classes, those are variables. Branching on them settles a budget much sooner.
        """
        stands, host = self.placement.stands, self.profile.segments.edge
        first, label = self.conditions.wants.classes(host)
        if not 1 < len(first) <= FEW_CLASSES:
            return stands, np.arange(len(host))
        counts = self.builder.integers("count", first)
        self.builder.require([counts.equals(stands.grouped(label, len(first))).named("count")])
        return counts, first

    def _limit(self, is_finite: bool) -> Floats:
        """Keep the room of the candidates and the spacing. Return the most on each segment."""
        wants, stands, places = self.conditions.wants, self.placement.stands, self.profile.segments
        room, most = wants.room(places.edge)
        self.builder.require([(stands.summed(room) - most <= 0).named("room")])
        if is_finite and wants.pieces.problem.rules.apart is not None:
            sets = _exclusive(wants, places.starts)
            self.builder.require([(stands.summed(sets) <= 1).named("apart")])
            return np.ones(len(places))
        useful = np.where(wants.is_wanted[places.edge] | wants.has_flow, np.inf, wants.most_useful)
        return np.minimum(useful * (1 + self.placement.slides), wants.upper[places.edge])


def _exclusive(wants: Requirements, places: Points) -> sparse.csr_array:
    """Return sets of places that the spacing allows one of: balls, and the pairs in no ball."""
    spacing, new = Spacing(wants.pieces, wants.pool), wants.lift(places)
    balls = spacing.balls(new, new)
    pairs = sparse.triu((spacing.conflicts(new) > 0) > (balls.T @ balls > 0), format="coo")
    unit = sparse.eye_array(len(places), format="csr")[wants.graph.sites[places.edge]]
    return sparse.vstack([balls @ unit, unit[pairs.row] + unit[pairs.col]], "csr")


def _needs_one(conditions: Conditions) -> Mask:
    """Say which cells have only one level, and need just one facility for it."""
    wants, kind = conditions.wants, conditions.kind
    return (wants.levels[kind] == 1) & (wants.times[kind, COUNT] > 0)


def _finite_places(wants: Requirements) -> Stretches | None:
    """Return the sites if they are points, or else their half units if there are few enough."""
    hosts, pieces, network = wants.hosts, wants.pieces, wants.pieces.problem.network
    if not hosts.end.any():
        return hosts
    if (unit := _whole_unit(wants)) is None:
        return None
    grid = places_on(Stretches.whole(network, np.arange(len(pieces.problem.demand))), unit / 2)
    ends = pieces.ends_of(np.flatnonzero(pieces.graph.sites))
    is_open = pieces.inside(ends).offset != ends.offset
    places = wants.lower(Points.join(pieces.lower(grid.starts), pieces.inside(ends[is_open])))
    places = Points.join(places, hosts[hosts.end == 0].starts)
    return Stretches.at(Points.from_keys(np.unique(places.keys)))


def _may_lie_between(wants: Requirements) -> bool:
    """Say whether stretches meet a capacity, or count in two sums, such as a floor and the goal."""
    kinds = np.unique(wants.kind[wants.demand.start < wants.demand.end])
    levels = (wants.depth * kinds[:, None] + np.arange(wants.depth)).ravel()
    sums = abs(wants.constraints.forms[:, np.flatnonzero(wants.earns[levels].sum(axis=0))])
    return bool(wants.times[kinds, FLOW].any() or np.count_nonzero(sums.sum(axis=1)) > 1)


def _whole_unit(wants: Requirements) -> float | None:
    """Return a unit in which every length of the problem is whole, unless it is too fine."""
    problem, constraints = wants.meter.problem, wants.constraints
    if problem.rules.apart_in_metres:
        return None
    demand = Stretches.join(problem.needs, *(term.demand for term in constraints.terms))
    marks = Points.join(
        *(demand.starts, demand.ends, problem.site_marks, problem.existing, problem.rules.borders),
        *(total.borders for total in constraints.totals),
    )
    lengths = with_loops(problem.network)[1]
    ways = wants.pieces.delay, problem.delays(Points.none()), problem.pace * demand.snapped
    values = np.concatenate([lengths, marks.offset, *ways, [problem.rules.apart or 0]]) / wants.unit
    values = np.concatenate([values, wants.radius, [wants.backup]])
    units = next(whole_units(values, lengths.sum() / wants.unit), None)
    return units and wants.unit / units
