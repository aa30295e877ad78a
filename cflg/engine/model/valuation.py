"""What a plan is worth to a model: its totals as the checker measures them, and its variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from cflg.arrays import Floats
from cflg.check.cover import measure
from cflg.check.covered import CoveredWeights, Flows
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.pieces import labels
from cflg.milp import Program
from cflg.points import Points, Stretches
from cflg.problem import Problem

Solve = Callable[[Program], Floats | None]
"""Gives a best solution of a small program, if it has one."""


class Valuation:
    """Judges plans, which are points of the network."""

    def __init__(self, problem: Problem, constraints: SideConstraints) -> None:
        self.problem, self.constraints, self._required = problem, constraints, problem
        if not constraints.covers_all:
            self._required = replace(problem, demand=problem.demand & False, parts=Stretches.none())

    @cached_property
    def meter(self) -> CoveredWeights:
        return CoveredWeights(self.problem, self.constraints.terms)

    def is_valid(self, points: Points) -> bool:
        """Say whether the checker passes the places, and the cover if all must be covered."""
        return measure(self._required, points).covered

    def values(self, points: Points, solve: Solve) -> Floats | None:
        """Return the totals, and then the best values for the user's variables, if any will do."""
        constraints = self.constraints
        totals = constraints.shares(points).sum(axis=0)
        if constraints.terms:
            totals[constraints.covered] = self.meter.at(points, partial(self._serve, totals, solve))
        if not constraints.has_variables:
            return totals
        found = solve(constraints.given(totals))
        return None if found is None else np.append(totals, constraints.settled(found))

    def _serve(self, totals: Floats, solve: Solve, covered: Floats, flows: Flows) -> Floats:
        """Return how much of each cell to serve, for the best objective that keeps the rows."""
        constraints, base, reach = self.constraints, totals.copy(), 1.0 * (flows.facilities > 0)
        base[constraints.covered] = covered
        # Cells that the same facilities reach, and the same terms count, share their variables.
        alike = labels(sparse.hstack([reach, flows.counts], "csr"))
        _, first, group = np.unique(alike, return_index=True, return_inverse=True)
        weight, pairs = np.bincount(group, flows.weight), reach[first].tocoo()
        arcs, size = np.arange(pairs.nnz), weight[pairs.row]
        by_group = sparse.csr_array((np.ones(pairs.nnz), (pairs.row, arcs)))
        unit = flows.capacity.max() or 1.0
        loads = sparse.csr_array((size / unit, (pairs.col, arcs)), (len(flows.capacity), pairs.nnz))
        program = replace(Program.of_columns(0 * size, np.ones(pairs.nnz)), integer=size < 0)
        program = program.with_rows(-by_group, -np.ones(len(first)))
        program = program.with_rows(-loads, -flows.capacity / unit)
        counted = flows.counts[first[pairs.row]].tocoo()
        entries = counted.data * size[counted.row], (counted.row, constraints.covered[counted.col])
        shares = sparse.csr_array(entries, (pairs.nnz, len(base)))
        program = constraints.around(program, shares, base)
        # Any flow can grow to a maximum flow at no term's expense, so that is asked too.
        program.cost[: pairs.nnz] -= size / size.max() * (abs(program.cost).max() or 1.0)
        found = solve(program)
        return flows.weight * (1.0 if found is None else (by_group @ found[: pairs.nnz])[group])
