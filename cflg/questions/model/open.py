"""The open model: the user's rows and objective, on counts of facilities and covered weight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from cflg.arrays import Floats
from cflg.check.covered import CoveredWeights
from cflg.engine.model.constraints import CoveredTotal, SideConstraints, Total
from cflg.errors import InputError
from cflg.formulations.formulation import size_of
from cflg.io.places.problems import site_places
from cflg.milp import Program
from cflg.network import Network
from cflg.points import Points, locate
from cflg.problem import TOLERANCE, Problem
from cflg.questions.fewest import solve_problem
from cflg.questions.keywords import OnProgress, Places
from cflg.questions.model.base import Model
from cflg.questions.ruled import admit_rules, least_cost
from cflg.result import ModelSize, Result, maximised
from cflg.run import Progress, Run
from cflg.units import parse_delta

if TYPE_CHECKING:
    from cflg.engine.instance import Memory

_TIMES = 100
"""The most facilities that covered demand may be asked to have."""


class OpenModel(Model):
    """`mip` holds only the totals and what the user adds. The engine adds places and demand."""

    def __init__(
        self, problem: Problem, solver: str, max_snap: float | str | None, share: float = 1.0
    ) -> None:
        from cflg.engine.instance import Memory  # On use only: the compiler is slow to import.

        super().__init__(admit_rules(problem) if share == 1 else problem, solver)
        self._max_snap, self._share = max_snap, share
        self._totals: dict[object, tuple[Any, Total | CoveredTotal]] = {}
        self._memory: Memory = Memory()
        self._values: dict[int, float] | None = None  # by the id of each variable in use
        self._as_built = None if share == 1 else self._share_only()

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

    def covered(
        self, places: Places | None = None, *, within: float | str | None = None, times: int = 1
    ) -> Any:
        if isinstance(times, bool) or not isinstance(times, Integral) or not 0 < times <= _TIMES:
            raise InputError(f"times {times!r} must be a whole number from 1 to {_TIMES}")
        try:
            radius = None if within is None else parse_delta(within, self.network)
        except InputError as error:
            raise InputError(str(error).replace("delta", "within", 1)) from None
        if radius and self.network.matrix and radius > self.network.matrix.cutoff:
            cutoff = self.network.matrix.cutoff
            raise InputError(f"within {within} needs entries beyond the cutoff of {cutoff:g}")
        demand, model = self._demand(places), self.mip
        key = radius, int(times), *(column.tobytes() for column in vars(demand).values())
        if key not in self._totals:
            term = CoveredTotal(demand, radius, int(times))
            self._totals[key] = model.add_var(f"covered_{len(self._totals)}"), term
        return 1 * self._totals[key][0]

    def _share_only(self) -> SideConstraints:
        """Ask for the share, and return the constraints that the model then has."""
        if owed := self._share * self.total() * (1 - TOLERANCE):
            self.mip.add_constr(self.covered() >= owed, "share")
        return self._constraints()[0]

    def _new_mip(self) -> Any:
        from cflg.milp.editable import SideModel

        name = "count" if self._problem.rules.costs is None else "cost"
        first = SideConstraints.none(self._problem)
        model = SideModel(replace(first.program, column_names=[name], row_names=[]), self._value)
        self._totals[name] = model.vars[0], first.totals[0]
        return model

    def _solve(self, run: Run) -> Result:
        problem, self._values = self._problem, None
        constraints, used = self._constraints()
        is_as_built = self._as_built is not None and constraints.same_as(self._as_built)
        maximises = self._mip is not None and self._mip.sense == "MAX"
        constraints, units = self._scaled(constraints)
        if constraints.is_default and not problem.rules and not maximises:
            run.start = self._memory.plan
            result = solve_problem(problem, "auto", run)
            values = [result.cost] * len(used)
            self._memory.plan, self._memory.relaxation = locate(problem.network, result), None
        else:
            with run.changed(progress=_upwards(run.progress) if maximises else run.progress):
                result, solved = least_cost(problem, constraints, run, self._memory)
            values = (solved * units)[: len(used)].tolist()
        self._values = dict(zip(map(id, used), values, strict=True))
        if self._share < 1:
            scope = "continuous" if is_as_built else "custom"
            result = replace(result, required_share=self._share, scope=scope)
        return maximised(result) if maximises else result

    def _scaled(self, constraints: SideConstraints) -> tuple[SideConstraints, Floats]:
        """Return the constraints at a size that suits every tolerance, and each column's unit."""
        if self._mip is None:
            return constraints, np.ones(len(constraints.totals))
        from cflg.milp.editable import require_trusted

        problem, steps = self._problem, np.ones((2, len(constraints.totals)))
        costs = problem.costs_at(Points.join(problem.all_sites(), problem.junctions.ends))
        if (costs > 0).any():
            steps[:, 0] = costs[costs > 0].min(), costs.max()
        steps[:, constraints.covered] = [term.total or 1.0 for term in constraints.terms]
        scaling = require_trusted(constraints.program, steps)
        program = scaling.apply(constraints.program)
        return SideConstraints(constraints.totals, program, constraints.covers_all), scaling.units

    def _value(self, variable: Any) -> float | None:
        """Return a variable's value in the last plan, if the last solve gave one."""
        if self._values is None or (plan := self._memory.plan) is None:
            return None
        totals = [total for known, total in self._totals.values() if known is variable]
        if id(variable) in self._values or not totals:
            return self._values.get(id(variable))
        if isinstance(total := totals[0], CoveredTotal):
            return float(CoveredWeights(self._problem, [total]).at(plan)[0])
        return float(total.share(plan).sum())

    def _export(self) -> tuple[Program, list[str]]:
        from cflg.engine.model.exporting import finite_model
        from cflg.engine.model.revision import with_revision

        if (constraints := with_revision(self._problem, self._constraints()[0])).counts_coverage:
            from cflg.engine.coverage.ruled.exporting import covering_model

            return covering_model(self._problem, constraints)
        return finite_model(self._problem, constraints, self._memory.relaxation)

    def _constraints(self) -> tuple[SideConstraints, list[Any]]:
        """Return what `mip` now holds, with the totals in use first, and those variables."""
        if self._mip is None and self._share == 1:
            return SideConstraints.none(self._problem), []
        from cflg.milp.editable import from_mip

        model = self.mip
        if any(variable.idx < 0 for variable, _ in self._totals.values()):
            raise InputError(
                "a count or a covered weight was removed from the model; remove its rows instead"
            )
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
        constraints = SideConstraints(in_use, program.taking(used + own), self._share == 1)
        _require_more_is_better(constraints)
        return constraints, [model.vars[column] for column in used + own]


def _upwards(listener: OnProgress | None) -> OnProgress | None:
    """Return a listener that tells of a maximum, given the progress on its negative."""
    if listener is None:
        return None

    def tell(now: Progress) -> None:
        value = None if now.cost is None else 0 - now.cost
        listener(Progress(now.seconds, now.count, 0, value, 0 - now.lower_bound))

    return tell


def _require_more_is_better(constraints: SideConstraints) -> None:
    """Refuse a model that gains from covering less. The search and the bound cannot say that."""
    rows = np.flatnonzero((constraints.rows[:, constraints.covered] < 0).sum(axis=1))
    if (constraints.program.cost[constraints.covered] > 0).any():
        raise InputError(
            "the objective gets worse with more covered weight, and model.covered() can only be "
            "used where more is better; maximise it with mip.maximize, or minimise what is "
            "uncovered: model.total() - model.covered()"
        )
    if len(rows):
        raise InputError(
            f'the constraint "{constraints.row_names[rows[0]]}" limits covered weight from above, '
            "and model.covered() can only be used where more is better; write it as "
            "covered >= ..., and not with <= or ==. To compare zones, keep each above a variable "
            "of your own"
        )
