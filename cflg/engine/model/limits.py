"""A question's budget and shares as side constraints, and what a plan covers under them."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import optimize, sparse

from cflg.arrays import Floats
from cflg.engine.model.constraints import CoveredTotal, SideConstraints, Total
from cflg.engine.model.valuation import Valuation
from cflg.limits import Limits
from cflg.milp import Program
from cflg.points import Points
from cflg.problem import TOLERANCE, Problem

Aim = Literal["least cost", "most weight", "best worst zone"]

COST, WEIGHT = 0, 2
"""The positions of two totals. The count lies between them, and the zones follow."""


def constraints_of(problem: Problem, limits: Limits, aim: Aim) -> SideConstraints:
    """Return the model in which any demand may go uncovered, within the limits."""
    terms = [CoveredTotal(problem.needs), *(CoveredTotal(floor.demand) for floor in limits.floors)]
    totals: list[Total | CoveredTotal] = [*_cost_and_count(problem), *terms]
    weights = np.array([term.total for term in terms])
    cost, lower, upper = np.zeros(len(totals)), np.zeros(len(totals)), np.full(len(totals), np.inf)
    budgets = limits.max_cost, limits.facilities
    upper[:WEIGHT] = [np.inf if most is None else most for most in budgets]
    lower[WEIGHT] = (limits.share or 0) * weights[0] * (1 - TOLERANCE)
    program = replace(Program.of_columns(cost, upper), lower=lower, integer=cost > 0)
    if aim == "best worst zone":  # One more column is the share that every zone has.
        program = program.with_columns(-np.ones(1), np.zeros(1), np.ones(1))
        zones = sparse.eye_array(len(terms) - 1, len(totals), k=WEIGHT + 1)
        rows = sparse.hstack([zones, sparse.csr_array(-weights[1:, None])], "csr")
        program = program.with_rows(rows, 0 * weights[1:])
    else:
        program.lower[WEIGHT + 1 :] = (limits.zone_share or 0) * weights[1:]
        program.cost[[COST, WEIGHT]] = (1, 0) if aim == "least cost" else (0, -1)
    return SideConstraints(totals, program, covers_all=False)


def cover_within(problem: Problem, facilities: int | None) -> SideConstraints:
    """Return the model of the cheapest full cover that has at most so many facilities."""
    if facilities is None:
        return SideConstraints.none(problem)
    program = Program.of_columns(np.array([1.0, 0.0]), np.array([np.inf, facilities]))
    return SideConstraints(_cost_and_count(problem), program)


def covered_weights(problem: Problem, points: Points, limits: Limits) -> Floats:
    """Return the checker's measure of all that a plan covers, and then of each zone with a floor.

    Where capacities leave a choice of what to serve, the floors come first.
    """
    floors = Limits(zone_share=limits.zone_share, floors=limits.floors)
    valuation = Valuation(problem, constraints_of(problem, floors, "most weight"))
    values = valuation.values(points, _solve)
    assert values is not None
    return values[WEIGHT:]


def _cost_and_count(problem: Problem) -> list[Total]:
    return [Total.cost(problem), Total.count(problem.network, None)[1]]


def _solve(program: Program) -> Floats | None:
    """Solve a linear program in this process. The checker measures what comes of it."""
    rows = optimize.LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    bounds = optimize.Bounds(program.lower, program.upper)
    return optimize.milp(program.cost, constraints=rows, bounds=bounds).x
