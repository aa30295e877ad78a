"""The open model: the user's rows and objective, on counts of facilities in sets of places."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cflg.arrays import Floats
from cflg.engine.model.constraints import SideConstraints, Total
from cflg.errors import InputError
from cflg.formulations.formulation import size_of
from cflg.io.places.problems import site_places
from cflg.milp import Program
from cflg.network import Network
from cflg.points import Points, locate
from cflg.problem import Problem
from cflg.questions.fewest import solve_problem
from cflg.questions.keywords import Places
from cflg.questions.model.base import Model
from cflg.questions.ruled import admit_rules, least_cost
from cflg.result import ModelSize, Result
from cflg.run import Run

if TYPE_CHECKING:
    from cflg.engine.instance import Memory


class OpenModel(Model):
    """`mip` holds only the totals and what the user adds. The engine adds places and demand."""

    def __init__(self, problem: Problem, solver: str, max_snap: float | str | None) -> None:
        from cflg.engine.instance import Memory  # On use only: the compiler is slow to import.

        super().__init__(admit_rules(problem), solver)
        self._max_snap = max_snap
        self._totals: dict[object, tuple[Any, Total]] = {}
        self._memory: Memory = Memory()
        self._values: dict[int, float] | None = None  # by the id of each of the user's variables

    @property
    def network(self) -> Network:
        return self._problem.network

    @property
    def variables(self) -> Mapping[str, Mapping[Any, Any]]:
        raise InputError(
            "the open model has no variable for each place, since it generates the places; write "
            'rules with model.count(places), or build a paper\'s model, such as method="rf"'
        )

    @property
    def size(self) -> ModelSize:
        return size_of(self._export()[0])

    @property
    def cost(self) -> Any:
        return 1 * self.mip.vars[0]

    def count(self, places: Places | None = None) -> Any:
        problem, model = self._problem, self.mip
        if places is None and problem.rules.costs is None:
            return self.cost
        found = None
        if places is not None:
            snapping: dict[str, Any] = {"delta": problem.delta, "max_snap": self._max_snap}
            found = site_places(problem.network, places, what="count", **snapping)
        key, total = Total.count(problem.network, found)
        if key not in self._totals:
            self._totals[key] = model.add_var(f"count_{len(self._totals)}"), total
        return 1 * self._totals[key][0]

    def _new_mip(self) -> Any:
        from cflg.milp.editable import SideModel

        name = "count" if self._problem.rules.costs is None else "cost"
        first = SideConstraints.none(self._problem)
        model = SideModel(replace(first.program, column_names=[name], row_names=[]), self._value)
        self._totals[name] = model.vars[0], first.totals[0]
        return model

    def _solve(self, run: Run) -> Result:
        problem, self._values = self._problem, None
        constraints, own = self._constraints()
        constraints, units = self._scaled(constraints)
        if constraints.is_default and not problem.rules:
            run.start = self._memory.plan
            result, values = solve_problem(problem, "auto", run), []
            self._memory.plan, self._memory.relaxation = locate(problem.network, result), None
        else:
            result, solved = least_cost(problem, constraints, run, self._memory)
            values = (solved * units)[constraints.own].tolist()
        self._values = dict(zip(map(id, own), values, strict=True))
        return result

    def _scaled(self, constraints: SideConstraints) -> tuple[SideConstraints, Floats]:
        """Return the constraints at a size that suits every tolerance, and each column's unit."""
        if self._mip is None:
            return constraints, np.ones(len(constraints.totals))
        from cflg.milp.editable import require_trusted

        problem, steps = self._problem, np.ones((2, len(constraints.totals)))
        costs = problem.costs_at(Points.join(problem.all_sites(), problem.junctions.ends))
        if (costs > 0).any():
            steps[:, 0] = costs[costs > 0].min(), costs.max()
        scaling = require_trusted(constraints.program, steps)
        return SideConstraints(
            constraints.totals, scaling.apply(constraints.program)
        ), scaling.units

    def _value(self, variable: Any) -> float | None:
        """Return a variable's value in the last plan, if the last solve gave one."""
        if self._values is None or (plan := self._memory.plan) is None:
            return None
        totals = [total for known, total in self._totals.values() if known is variable]
        return float(totals[0].share(plan).sum()) if totals else self._values.get(id(variable))

    def _export(self) -> tuple[Program, list[str]]:
        from cflg.engine.model.exporting import finite_model

        return finite_model(self._problem, self._constraints()[0], self._memory.relaxation)

    def _constraints(self) -> tuple[SideConstraints, list[Any]]:
        """Return what `mip` now holds, with the totals in use first, and the user's variables."""
        if self._mip is None:
            return SideConstraints.none(self._problem), []
        from cflg.milp.editable import from_mip

        model = self._mip
        if model.sense != "MIN":
            raise InputError("the objective can only be minimised; minimise its negative instead")
        if any(variable.idx < 0 for variable, _ in self._totals.values()):
            raise InputError("a count was removed from the model; remove its rows instead")
        if model.start:
            raise InputError(
                "the open model cannot use mip.start, since its variables name no places; a second "
                "solve starts from the plan of the first"
            )
        program = from_mip(model)
        is_used = (program.cost != 0) | (abs(program.matrix).sum(axis=0) > 0)
        is_used |= (program.lower > 0) | (program.upper < np.inf)
        is_used[0] = True
        totals = {variable.idx: total for variable, total in self._totals.values()}
        used = [column for column in totals if is_used[column]]
        own = [column for column in range(len(is_used)) if column not in totals]
        in_use = [totals[column] for column in used]
        constraints = SideConstraints(in_use, program.taking(used + own))
        return constraints, [model.vars[column] for column in own]
