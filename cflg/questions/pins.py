"""What every question does about pins and a revised plan."""

from __future__ import annotations

import math

from cflg.check.cover import on_sites
from cflg.check.feasibility import least_changes
from cflg.check.revision import changes
from cflg.check.rules import crowded
from cflg.check.spacing import too_close
from cflg.errors import InfeasibleError, option
from cflg.io.outputs.text_tables import printable
from cflg.io.text.decoding import counted, some
from cflg.points import Facilities, locate
from cflg.problem import TOLERANCE, Problem
from cflg.report.naming import describe
from cflg.result import CoverageResult, Result, problem_of


def require_pins(problem: Problem) -> None:
    """Raise `InfeasibleError` if the pins, or the facilities that must stay, break another rule."""
    network, rules = problem.network, problem.rules
    if (pins := rules.pins) is not None:
        for is_wrong, why in [
            (~on_sites(problem, pins), f"lie where {option('exclude').rstrip('=')} allows none"),
            (too_close(problem, pins), "are too close to another pin or an existing facility"),
            (crowded(problem, pins), "are more than their candidate holds"),
        ]:
            if is_wrong.any():
                places = some(
                    map(printable, describe(network, Facilities(network, pins[is_wrong])))
                )
                raise InfeasibleError(f"{network.source}: some pins {why}: {places}")
    if rules.changes is not None and (least := least_changes(problem)) > rules.changes:
        raise InfeasibleError(
            f"{network.source}: the revised plan has {counted(least, 'place')} where no facility "
            f"may now stand, so it needs at least {option('changes', least)}"
        )


def changes_in(plan: Result | CoverageResult) -> int:
    """Count the facilities of the revised plan that this one moves or drops."""
    problem = problem_of(plan)
    return changes(problem, locate(plan.network, plan)) if problem.rules.revised else 0


def is_better(plan: Result | CoverageResult, other: Result | CoverageResult | None) -> bool:
    """Say whether a plan covers more or costs less, or else is as good and changes less."""
    if other is None:
        return True
    is_tie = math.isclose(plan.objective, other.objective, rel_tol=TOLERANCE)
    if is_tie and (fewer := changes_in(other) - changes_in(plan)):
        return fewer > 0
    gain = plan.objective - other.objective
    return gain > 0 if isinstance(plan, CoverageResult) else gain < 0
