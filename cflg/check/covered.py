"""The checker's measure of covered weight: within any radius, any number of times, or as served."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.check.capacity import assign
from cflg.check.rules import capacities, service
from cflg.check.spans import Survey
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem


@dataclass(frozen=True, eq=False)
class Covered:
    """The weight of some of a problem's demand that has `times` facilities within a radius.

    With no radius, each point has its own. If one facility is asked for there, the demand must
    also have the problem's backup, and counts only as far as the capacities serve it.
    """

    demand: Stretches
    within: float | None = None
    times: int = 1

    @property
    def total(self) -> float:
        return float(self.demand.weight.sum())

    @property
    def follows_rules(self) -> bool:
        """Whether backup and capacity apply."""
        return self.within is None and self.times == 1

    def is_flow(self, problem: Problem) -> bool:
        return self.follows_rules and problem.rules.capacity is not None


class Flows(NamedTuple):
    """The cells of demand that could be served, and from which facilities.

    Attributes:
        facilities: By cell, as in `Service`.
        counts: By cell and term, what a unit that is served there adds to the term.
    """

    weight: Floats
    facilities: sparse.csr_array
    capacity: Floats
    counts: sparse.csr_array

    def served(self, wanted: Floats) -> tuple[Floats, bool]:
        """Return each term under a maximum flow of these weights, and whether that serves all."""
        load, _, full, flow = assign(wanted, self.facilities, self.capacity, tolerance=0.0)
        if not full.any() or not assign(wanted, self.facilities, self.capacity).full.any():
            return wanted @ self.counts, True
        share = np.divide(self.capacity, load, where=load > self.capacity, out=np.ones(len(load)))
        terms = (flow.tocsr() @ share) @ self.counts
        return np.array([float(f"{term:.14g}") for term in terms]), False  # Full loads are whole.


class CoveredWeights:
    """Measures some terms, for any plan.

    Attributes:
        parts: The problem's demand, cut so that no two parts overlap and no term ends inside one.
        weights: By part and term, the weight that counts.
    """

    def __init__(self, problem: Problem, terms: Sequence[Covered]) -> None:
        self.problem, self.terms = problem, terms
        self.parts, weights = _overlay([problem.needs, *(term.demand for term in terms)])
        self.weights = weights[:, 1:].tocsr()
        self.is_flow: Mask = np.array([term.is_flow(problem) for term in terms], dtype=bool)

    def at(self, points: Points, choose: Callable[[Floats, Flows], Floats] | None = None) -> Floats:
        """Return each term's weight with new facilities at `points`, beside the existing ones.

        One flow serves all terms. Where it cannot serve them all, and they differ in what they
        count, `choose` is given the other terms' weights, and says what to serve of each cell.
        """
        values, asked = np.zeros(len(self.terms)), [(t.within, t.times) for t in self.terms]
        for within, times in {each for n, each in enumerate(asked) if not self.is_flow[n]}:
            alike = np.array([each == (within, times) for each in asked])
            values[alike] = (self._shares(points, within, times) @ self.weights)[alike]
        if self.is_flow.any():
            flows = self._flows(points)
            served, is_whole = flows.served(flows.weight)
            if choose and not is_whole and np.any(flows.counts[:, self.is_flow].toarray() != 1):
                served, _ = flows.served(choose(values, flows).clip(0, flows.weight))
            values += served
        return np.minimum(values, [term.total for term in self.terms])

    def _shares(self, points: Points, within: float | None, times: int) -> Floats:
        """Return the share of each part that is covered."""
        parts = replace(self.parts, weight=np.ones(len(self.parts)))
        if within is None and times == 1:
            parts, source = self._backed_up(points, parts)
        else:
            source = np.arange(len(parts))
        radius = self.problem.radius_on(parts) if within is None else np.full(len(parts), within)
        if times > 1:
            cells, cell_source = self._reached(points, parts, radius, times)
            return summed(source[cell_source], cells.weight, len(self.parts))
        spans, weight, part = Survey.of(self.problem, points).along(parts)
        start, end = spans.beyond(radius[part])
        length = spans.end - spans.start
        missed = np.divide(end - start, length, where=length > 0, out=np.ones(len(length)))
        missed *= spans.farthest > radius[part] * (1 + TOLERANCE)
        return summed(source[part], weight * (1 - missed), len(self.parts))

    def _backed_up(self, points: Points, parts: Stretches) -> tuple[Stretches, Ints]:
        if (backup := self.problem.rules.backup) is None:
            return parts, np.arange(len(parts))
        return self._reached(points, parts, np.full(len(parts), backup), 2)

    def _reached(
        self, points: Points, parts: Stretches, radius: Floats, times: int
    ) -> tuple[Stretches, Ints]:
        """Return the cells that so many facilities reach, and the part of each.

        The tolerance closes a gap between two of them, but adds nothing at the end of a reach.
        """
        cells, facilities, part = service(self.problem, points, parts, _exactly(parts, radius))
        length = cells.end - cells.start
        is_sliver = length < np.minimum(TOLERANCE * radius, (parts.end - parts.start) / 4)[part]
        kept = (np.diff(facilities.indptr) >= times) | is_sliver
        return cells[kept], part[kept]

    def _flows(self, points: Points) -> Flows:
        problem, counts = self.problem, self.weights @ sparse.diags_array(1.0 * self.is_flow)
        counted = np.flatnonzero((counts.sum(axis=1) > 0) & (self.parts.weight > 0))
        parts, source = self._backed_up(points, self.parts[counted])
        radius = problem.radius_on(parts)
        cells, facilities, part = service(problem, points, parts, _exactly(parts, radius))
        reached = np.diff(facilities.indptr) > 0
        part = counted[source[part[reached]]]
        counts = counts[part].tocsr()
        counts.data /= np.repeat(self.parts.weight[part], np.diff(counts.indptr))
        capacity = capacities(problem, points)
        return Flows(cells.weight[reached], facilities[reached], capacity, counts)


def _exactly(parts: Stretches, radius: Floats) -> Floats:
    """Return the radii for `service` at which only points have the tolerance."""
    return np.where(parts.start < parts.end, radius / (1 + TOLERANCE), radius)


def _overlay(demands: list[Stretches]) -> tuple[Stretches, sparse.csr_array]:
    """Return the parts that some demands make together, and each one's weight on each part.

    A part itself weighs what the first demand does there.
    """
    everything = Stretches.join(*demands)
    owner = np.repeat(np.arange(len(demands)), list(map(len, demands)))
    lines = everything[everything.start < everything.end]
    pieces, source = everything.cut(Points.join(lines.starts, lines.ends))
    keys = np.column_stack([pieces.edge, pieces.start, pieces.end, pieces.snapped])
    _, first, part = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    shape = len(first), len(demands)
    weights = sparse.csr_array((pieces.weight, (part.ravel(), owner[source])), shape)
    weights.eliminate_zeros()
    return replace(pieces[first], weight=weights[:, [0]].toarray().ravel()), weights
