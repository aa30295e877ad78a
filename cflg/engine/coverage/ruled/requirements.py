"""What the demand asks of the facilities, and what it earns, on the pieces of a ruled problem.

Demand is repeated for each radius that is asked about. Each piece of it has *levels*: with k
facilities in reach it earns the first k of them. Demand that is to be served under backup or
capacity has several *conditions* instead, each with its own role.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.check.covered import CoveredWeights
from cflg.check.rules import capacities
from cflg.engine.balls import Balls
from cflg.engine.coverage.cells import DemandCells, cut_at_fronts
from cflg.engine.coverage.profile import GENEROUS, CoverageState, Reach
from cflg.engine.coverage.reduction import fused
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.pieces import Pieces, labels
from cflg.engine.scheduler import finished
from cflg.points import Points, Stretches
from cflg.prepare.paths import Adjacency, nearest
from cflg.problem import TOLERANCE

COUNT, INNER, BACKUP, FLOW = range(4)
"""The roles: a facility for each level; one within the radius, and two within the backup distance;
and a flow from the facilities within the radius."""

BOUNDING = Reach(1 + 2 * TOLERANCE, GENEROUS.grace)
"""The reach for which bounds are proven. It has the tolerance of the existing facilities too."""

FEW_CLASSES = 30
"""A solver is given whole counts for up to this many classes of hosts."""

_LIGHTEST = 0.25
"""Demand that must be covered is given at least this share of the usual weight."""


class _DemandCopy(NamedTuple):
    """One copy of the demand. `terms` are those that count it, and `need` is its least level."""

    within: float | None
    terms: Mask
    need: int = 0
    has_backup: bool = False
    is_flow: bool = False


class Requirements:
    """The sites and the demand, in units of the longest radius. Alike demand is of one kind.

    The existing facilities are taken off what the demand asks, unless they have capacities.

    Attributes:
        hosts: The site pieces from end to end, and then the loops of the `fixed` facilities.
        upper, group: By piece, the most facilities that all pieces of its group hold together.
        is_wanted: By piece, whether a facility there may help even if it covers nothing.
        demand, kind: The demand in order of piece and kind, and the kind of each.
        radius, levels, need: By kind. `need` of its levels must be met.
        times: By kind and role, the facilities that a level takes, or 0 for no such condition.
        earns: In row `depth × kind + level`, what a unit of weight adds to each total.
        constant, most: By total, what is covered with no new facility, and with any.
    """

    def __init__(
        self, pieces: Pieces, constraints: SideConstraints, meter: CoveredWeights, pool: int
    ) -> None:
        self.pieces, self.constraints, self.meter, self.pool = pieces, constraints, meter, pool
        problem, graph, layers = pieces.problem, pieces.graph, list(_layers(meter, constraints))
        self._own = problem.radius_on(meter.parts)
        radii = [each.within or self._own.max(initial=0) for each in layers]
        radii += [problem.rules.backup or 0 for each in layers if each.has_backup]
        self.unit = float(max(pieces.shortest, *radii, graph.lengths[graph.sites].max(initial=0)))
        self.graph = Adjacency.of(replace(graph, lengths=graph.lengths / self.unit))
        self.delay = pieces.delay / self.unit
        self.backup = (problem.rules.backup or 0) / self.unit
        self.has_flow = any(each.is_flow for each in layers)
        self._mark_hosts()
        self._mark_demand(layers)

    @property
    def most_useful(self) -> int:
        """No demand has a use for more facilities than this, unless they have capacities."""
        return int(
            (np.where(self.times[:, :1], self.levels[:, None], 1) * self.times).max(initial=1)
        )

    def classes(self, hosts: Ints) -> tuple[Ints, Ints]:
        """Return the first of each class of hosts that are alike, and each host's class."""
        traits = self.pieces.kind[hosts] + 1j * self.pieces.cost[hosts]
        traits = np.where(self.graph.sites[hosts], traits, -1 - hosts)
        return np.unique(traits, return_index=True, return_inverse=True)[1:]

    def room(self, hosts: Ints) -> tuple[sparse.csr_array, Floats]:
        """Return a row on these hosts for each group that has a limit, and those limits."""
        limited = np.flatnonzero(self.upper[hosts] < np.inf)
        groups, row = np.unique(self.group[hosts[limited]], return_inverse=True)
        rows = sparse.csr_array((np.ones(len(row)), (row, limited)), (len(groups), len(hosts)))
        return rows, self.upper[groups]

    def new_balls(self) -> Balls:
        return Balls.of(self.graph, 1 + 4 * TOLERANCE, self.pool)

    def state_of(self, balls: Balls, demand: Stretches, radius: Floats) -> CoverageState:
        return CoverageState.of(self.graph, balls, demand, radius, self.delay)

    def lift(self, places: Points) -> Points:
        """Return the new facilities among places on the hosts, as places on the pieces."""
        places = places[self.graph.sites[places.edge]]
        at_end = places.offset >= self.graph.lengths[places.edge]
        offset = np.where(at_end, np.inf, places.offset * self.unit)
        return self.pieces.inside(Points(places.edge, offset))

    def lower(self, places: Points) -> Points:
        return Points(places.edge, places.offset / self.unit)

    def nearest_hosts(self) -> Ints:
        """Return by node a site piece near it."""
        sites = np.flatnonzero(self.graph.sites)
        way = nearest(self.pieces.graph.two_way(), self.pieces.ends_of(sites))[1]
        return np.tile(sites, 2)[np.maximum(way, 0) // 2]

    def _mark_hosts(self) -> None:
        pieces, sites = self.pieces, np.flatnonzero(self.graph.sites)
        self.fixed = pieces.existing[: None if self.has_flow else 0]
        edges = np.append(sites, self.fixed.edge)
        lengths = self.graph.lengths[edges]
        self.hosts = Stretches(edges, 0 * lengths, lengths, lengths)
        gains = (self.constraints.entries(pieces.shares) > 0).sum(axis=0)
        self.is_wanted: Mask = (gains > 0) | (pieces.cost < 0)
        self.upper, self.capacity = pieces.upper.copy(), pieces.capacity * self.has_flow
        if self.has_flow:
            self.upper[self.fixed.edge] = 1
            self.capacity[self.fixed.edge] = capacities(pieces.problem, Points.none())
        self.group, shared = np.arange(len(self.upper)), pieces.shared_room(sites)[0]
        leaders = shared.indices[shared.indptr[:-1]]
        self.group[sites[shared.indices]] = np.repeat(sites[leaders], np.diff(shared.indptr))

    def _mark_demand(self, layers: list[_DemandCopy]) -> None:
        meter, constraints, balls = self.meter, self.constraints, self.new_balls()
        self._times = np.array([term.times for term in meter.terms], dtype=np.int64)
        self._required = self._times * _is_required(constraints)
        whole = replace(meter.parts, weight=np.ones(len(meter.parts)))
        carried, part = self.pieces.carry(whole)
        order = np.argsort(carried.edge, kind="stable")
        carried, part = carried[order], part[order]
        carried = replace(carried, start=carried.start / self.unit, end=carried.end / self.unit)
        found = [self._copy(layer, carried, part, balls) for layer in layers]
        demand = Stretches.join(*(each[0] for each in found))
        shares = sparse.vstack([each[1] for each in found], "csr")
        traits = np.column_stack([np.vstack([each[2] for each in found]), _labels(shares)])
        traits, first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self.radius, kind = traits[:, 0].copy(), kind.ravel()
        self.need, have = traits[:, 1:3].T.astype(np.int64)
        self.times = traits[:, 3:7].astype(np.int64)

        # A term that is served earns the last level. With capacity and backup, that is the second.
        entries, is_counted = shares[first].tocoo(), self.times[:, COUNT] > 0
        last = 1 * self.times[:, INNER:FLOW].any(axis=1) + self.times[:, FLOW]
        wanted = self._times[entries.col]
        level = np.where(is_counted[entries.row], wanted - have[entries.row], last[entries.row])
        self.need = np.where(is_counted, np.maximum(self.need - have, 0), self.need * last)
        self.levels, is_open = self.need.copy(), level > 0
        np.maximum.at(self.levels, entries.row, level)
        self.depth = int(self.levels.max(initial=1))
        total, count = constraints.covered[entries.col], len(constraints.totals)
        weight = entries.data * np.bincount(kind, demand.weight, len(first))[entries.row]
        self.most = summed(total, weight, count)
        self.constant = summed(total, weight * ~is_open, count)
        cells = (self.depth * entries.row + level - 1)[is_open], total[is_open]
        self.earns = sparse.csr_array(
            (entries.data[is_open], cells), (self.depth * len(first), count)
        )
        kinds, kept = max(1, len(first)), self.levels[kind] > 0
        demand = fused(replace(demand, edge=demand.edge * kinds + kind)[kept])
        edge, self.kind = np.divmod(demand.edge, kinds)
        self.demand = replace(demand, edge=edge)

    def _copy(
        self, layer: _DemandCopy, carried: Stretches, part: Ints, balls: Balls
    ) -> tuple[Stretches, sparse.csr_array, Floats]:
        """Return a layer's demand, what a unit of it adds to each term, and its other traits."""
        parts, weights = self.meter.parts, self.meter.weights.multiply(layer.terms).tocsr()
        weights.eliminate_zeros()
        weight = parts.weight * ((np.diff(weights.indptr) > 0) | (layer.need > 0))
        asked = (weights > 0).multiply(self._required).tocsr()
        need = np.maximum(
            asked.max(axis=1).toarray().ravel() if asked.nnz else 0 * weight, layer.need
        )
        if need.any() and not layer.is_flow:
            size = np.where(parts.start < parts.end, parts.end - parts.start, self._own / 4)
            usual = size * (weight.sum() / size.sum() or 1.0)
            weight = np.maximum(weight, _LIGHTEST * usual * (need > 0))
        demand, part = carried[weight[part] > 0], part[weight[part] > 0]
        demand = replace(demand, weight=demand.weight * weight[part])
        radius = (self._own if layer.within is None else 0 * self._own + layer.within) / self.unit
        demand, source, have = self._beside_existing(demand, radius[part], balls)
        part, times = part[source], np.zeros((len(demand), 4))
        if layer.has_backup:
            backup = np.full(len(demand), self.backup)
            demand, source, backups = self._beside_existing(demand, backup, balls)
            part, have, times = part[source], have[source], times[source]
            times[:, INNER], times[:, BACKUP] = have < 1, np.maximum(2 - backups, 0)
        times[:, COUNT], times[:, FLOW] = not (layer.has_backup or layer.is_flow), layer.is_flow
        length = demand.end - demand.start
        need = need[part] * ((length == 0) | (length > 3 * TOLERANCE * radius[part]))
        useful = max(layer.need, self._times.max(initial=0, where=layer.terms))
        shares = weights[part].tocsr()
        shares.data /= np.repeat(weight[part], np.diff(shares.indptr))
        return demand, shares, np.column_stack([radius[part], need, have.clip(0, useful), times])

    def _beside_existing(
        self, demand: Stretches, radius: Floats, balls: Balls
    ) -> tuple[Stretches, Ints, Floats]:
        """Cut the demand where their reach ends. Also return each cut's source, and their count."""
        existing = self.pieces.existing[len(self.fixed) :]
        if not len(existing) or not len(demand):
            return demand, np.arange(len(demand)), np.zeros(len(demand))
        demand, source = cut_at_fronts(self.state_of(balls, demand, radius), demand, existing)
        state = self.state_of(balls, demand, radius[source])
        covered = finished(DemandCells.apart(demand).covered_from(state, existing))
        is_whole = covered.data > demand.weight[covered.indices] / 2
        return demand, source, summed(covered.indices, 1.0 * is_whole, len(demand))


def _layers(meter: CoveredWeights, constraints: SideConstraints) -> Iterator[_DemandCopy]:
    """Yield a layer for each radius, and one for what backup and capacity serve."""
    rules, terms, is_hard = meter.problem.rules, meter.terms, constraints.covers_all
    has_backup, has_capacity = rules.backup is not None, rules.capacity is not None
    needs: dict[float | None, int] = {None: 1} if is_hard else {}
    if is_hard and has_backup:
        needs[rules.backup] = 2
    # Where all must be served, the first level of the plain layer stands for that.
    is_served = np.array([term.follows_rules for term in terms], dtype=bool)
    is_served &= not is_hard and (has_backup or has_capacity)
    for within in dict.fromkeys([None, *needs, *(term.within for term in terms)]):
        counting = np.array([term.within == within for term in terms], dtype=bool) & ~is_served
        if within is None or within in needs or counting.any():
            yield _DemandCopy(within, counting, needs.get(within, 0))
    if is_served.any() or (is_hard and has_capacity):
        yield _DemandCopy(None, is_served, int(is_hard), has_backup and not is_hard, has_capacity)


def _is_required(constraints: SideConstraints) -> Mask:
    """Say which terms some row asks for in full. As needs, those are bounded far better."""
    rows = constraints.rows
    is_alone = (rows != 0).sum(axis=1) == 1
    is_full = (
        is_alone & (constraints.floors > 0) & (constraints.side >= constraints.floors * (1 - 1e-15))
    )
    return rows[is_full][:, constraints.covered].sum(axis=0) > 0


def _labels(shares: sparse.csr_array) -> Ints:
    """Number the rows so that those which differ only by rounding are alike."""
    mantissa, exponent = np.frexp(shares.data)
    rounded = np.ldexp(mantissa.round(13), exponent)
    return labels(sparse.csr_array((rounded, shares.indices, shares.indptr), shares.shape))
