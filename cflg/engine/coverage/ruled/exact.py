"""The solver's turns on the places that a better plan could use, by their reduced costs."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.engine.coverage.ruled.annealing import RuledSearch
from cflg.engine.coverage.ruled.lagrangian import RuledBound
from cflg.engine.coverage.ruled.program import RuledProgram, RuledPrograms
from cflg.engine.coverage.ruled.requirements import Requirements
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import SECOND, Step
from cflg.points import Stretches

_NONZEROS = 20_000
"""The size of model that the solver is given for each second."""

_MARGIN = 1e-8
"""The share by which a plan is asked to pass a floor that the solver's first one just missed."""


class ExactStage:
    """Gives the solver a turn whenever the program is small enough for it."""

    def __init__(self, incumbent: Incumbent, wants: Requirements) -> None:
        self.incumbent, self.wants, self.constraints = incumbent, wants, wants.constraints
        self._programs = RuledPrograms(wants)
        self._failed = math.inf, 0.0  # the size of a model, and the seconds that were too few

    def solve(self, bound: RuledBound, seconds: float) -> Generator[Step, None, bool]:
        """Prove what the solver can, and offer its plan. Say if another turn may prove more."""
        incumbent, cutoff = self.incumbent, self.incumbent.cutoff
        size, too_few = self._failed
        most = min(_NONZEROS * seconds, size / 2 if seconds < 3 * too_few else math.inf)
        slack = cutoff - bound.value + 1e-7 * (abs(cutoff) + abs(bound.value))

        def is_open(ranges: Stretches) -> Generator[Step, None, Mask]:
            _, (profit, _) = yield from bound.multipliers.profits(ranges, incumbent.halt)
            return bound.price[ranges.edge] - profit <= slack

        if (model := (yield from self._programs.restricted(is_open, most))) is not None:
            found = incumbent.ask(model.program(lenient=False), seconds, cutoff).values
            if found is not None:
                self._offer(model, found)
            yield Step(SECOND // 20 + 50 * model.profile.size)
        if (model := (yield from self._programs.build(is_open, most))) is None:
            return False
        answer = incumbent.ask(model.program(lenient=True), seconds, cutoff)
        is_solved = answer.status in ("optimal", "infeasible")
        self._failed = self._failed if is_solved else (model.profile.size, seconds)
        if answer.values is not None:
            self._offer(model, answer.values)
        if answer.status == "failed":
            self._failed = 0, math.inf
        else:
            self.prove(answer.bound)
        yield Step(int(SECOND * (0.05 if is_solved else seconds)) + 50 * model.profile.size)
        if answer.values is None:
            return False
        return self._programs.refine(model.placement.points(answer.values)) and is_solved

    def prove(self, bound: float) -> None:
        self.incumbent.prove(0.0 if self.incumbent.cost == 0 and self._is_zero(bound) else bound)

    @cached_property
    def _search(self) -> RuledSearch:
        return RuledSearch(self.incumbent, self.wants, 0)

    def _offer(self, model: RuledProgram, values: Floats) -> None:
        """Offer a solution. If it leans on a tolerance, slide its facilities until it does not."""
        incumbent, program = self.incumbent, model.program(lenient=False)
        cost = float(program.cost @ values) + program.constant
        lower = np.where(program.integer, values.round(), program.lower)
        fixed = replace(program, lower=lower, upper=np.where(program.integer, lower, program.upper))
        floors = np.zeros(len(program.row_lower))
        floors[len(floors) - len(self.constraints.side) :] = self.constraints.floors
        slides = model.placement.slides.any()
        for margin in (0.0, _MARGIN)[: 1 + slides]:
            raised = replace(fixed, row_lower=program.row_lower + margin * floors)
            found = incumbent.ask(raised, 2).values if slides else None
            places = model.placement.points(values if found is None else found)
            fewer = self._search.without_spares(places, self.constraints.variables_in(values))
            self._search.offer(fewer)
            if incumbent.cost > cost + 1e-7 * abs(cost):
                self._search.offer(places)
            if incumbent.cost <= cost + 1e-7 * abs(cost):
                return

    def _is_zero(self, bound: float) -> bool:
        """Say whether only the tolerances keep a bound from a plan that costs 0.

        No share of that cost could say that the two have met.
        """
        wants, cost = self.wants, self.constraints.program.cost
        rates = abs(wants.earns @ cost[: len(self.constraints.totals)]).reshape(-1, wants.depth)
        length = wants.demand.end - wants.demand.start
        weight = wants.demand.weight / np.where(length > 0, length, 1)  # of a point, or a radius
        steps = np.append(rates[wants.kind] * weight[:, None], abs(cost))
        return 0 > bound > -1e-5 * steps[steps > 0].min(initial=np.inf)
