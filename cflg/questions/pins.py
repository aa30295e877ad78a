"""Why pins or a limit on changes cannot be kept, whatever the question."""

from __future__ import annotations

from cflg.check.cover import on_sites
from cflg.check.feasibility import least_changes
from cflg.check.rules import crowded
from cflg.check.spacing import too_close
from cflg.errors import InfeasibleError, option
from cflg.io.outputs.text_tables import printable
from cflg.io.text.decoding import counted, some
from cflg.points import Facilities
from cflg.problem import Problem
from cflg.report.naming import describe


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
