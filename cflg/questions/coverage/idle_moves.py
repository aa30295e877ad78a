"""Moves that gain nothing: a facility closes, and a new one does no more than it did."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.check.cover import measure, on_sites
from cflg.check.spans import Survey
from cflg.points import Facilities, Points, locate
from cflg.problem import TOLERANCE, Problem
from cflg.questions.cautions import on_fragments
from cflg.result import CoverageResult, problem_of
from cflg.rules import rows_at

_MAY_UNDO = {"costs", "delta_by", "backup", "capacity", "delay", "access", "apart"}
"""The rules under which the checks below tell whether a plan may do without a new facility."""


def without_idle_moves(problem: Problem, result: CoverageResult) -> CoverageResult:
    """Keep each closed facility that could have been built again in place of a new one, at no loss.

    The bound still holds, since the answer is as good as one of those that it speaks of.
    """
    standing, new = problem.existing, locate(problem.network, result)
    closed = np.sort(rows_at(problem.network, standing, problem_of(result).closed))
    if not len(new) or not _MAY_UNDO.issuperset(problem.rules.keywords):
        return result
    for index in closed[on_sites(problem, standing[closed])].tolist():
        (nearest,) = Survey(problem.network, new).at(standing[index : index + 1])[1]
        fewer = new[np.arange(len(new)) != nearest]
        if nearest >= 0 and (better := _undone(problem, closed[closed != index], fewer, result)):
            result, new, closed = better, fewer, closed[closed != index]
    return result


def _undone(
    problem: Problem, closed: Ints, new: Points, result: CoverageResult
) -> CoverageResult | None:
    """Return the result with these closures and new facilities, unless it would be worse."""
    problem, floors = problem.closing(closed), result._limits.floors
    verification = measure(problem, new)
    weights: Floats = np.array([verification.covered_weight])
    if floors or problem.rules.limits_candidates:
        from cflg.engine.model.limits import covered_weights  # On use only: it is slow to import.

        weights = covered_weights(problem, new, result._limits)
    shares = weights[1:] / [floor.total for floor in floors]
    is_worse = weights[0] < result.covered * (1 - TOLERANCE)
    if is_worse or verification.too_close or any(shares < (result._limits.zone_share or 0)):
        return None
    return replace(
        result,
        _problem=problem,
        facilities=Facilities(problem.network, new),
        covered=float(weights[0]),
        upper_bound=max(float(weights[0]), result.upper_bound),
        covering_radius=verification.covering_radius,
        mean_distance=verification.mean_distance,
        on_fragments=on_fragments(problem, new),
        _zone_shares=tuple(shares.tolist()),
    )
