"""Formulations as objects, to inspect and extend before they are solved."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cflg.arrays import Floats
from cflg.errors import CflgError, InfeasibleError, InputError
from cflg.formulations.building import build, prepare
from cflg.formulations.calls import call_solver, judge, stop_reason
from cflg.formulations.formulation import Formulation, size_of
from cflg.formulations.interface import OwnMethod
from cflg.formulations.solving import solve_model
from cflg.milp import Program, Solver
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.keywords import Places, refuse
from cflg.questions.model.base import Model
from cflg.questions.steps import conclude
from cflg.result import ModelSize, Result
from cflg.run import Outcome, Run


class PaperModel(Model):
    """One of the formulations, whole, in python-mip."""

    def __init__(self, problem: Problem, method: str | OwnMethod, solver: str) -> None:
        super().__init__(problem, solver)
        started = time.monotonic()
        layout = prepare(problem, method)
        self._timings = defaultdict(float, prepare=time.monotonic() - started)
        self._formulation: Formulation = build(layout, method, self._timings, lambda: None)
        self._method = method

    @cached_property
    def network(self) -> Network:
        return self._formulation.layout.network()

    def _new_mip(self) -> Any:
        from cflg.milp.editable import Editable

        return Editable(self._named, self._solver)

    @cached_property
    def variables(self) -> Mapping[str, Mapping[Any, Any]]:
        columns = self.mip.vars
        return {
            name: {
                key[0] if len(key) == 1 else tuple(key): columns[column]
                for column, key in enumerate(family.keys.tolist(), family.columns.start)
            }
            for name, family in self._formulation.families.items()
        }

    @property
    def size(self) -> ModelSize:
        return size_of(self._changed() or self._formulation.program)

    def count(self, places: Places | None = None) -> Any:
        if places is not None:
            raise InputError(
                f'method "{self._method}" works on a preprocessed network, and cannot count in '
                'the places of yours; sum its variables, or use method "auto"'
            )
        terms = zip(self._formulation.program.cost.tolist(), self.mip.vars, strict=False)
        return sum((cost * variable for cost, variable in terms if cost), 0 * self.mip.vars[0])

    def _export(self) -> tuple[Program, list[str]]:
        whose = "The" if isinstance(self._method, OwnMethod) else "cflg's"
        return self._changed() or self._named, [f"{whose} model {self._method}, whole."]

    def _solve(self, run: Run) -> Result:
        refuse("work_limit", run.work_limit, f'method "{self._method}"')
        changed, timings = self._changed(), dict(self._timings)
        with run.catching_interrupts(), Solver(self._solver) as solver:
            start = self._start(changed or self._formulation.program, run, solver)
            if changed:
                outcome = self._solve_changed(changed, run, solver, start)
            else:
                outcome = solve_model(self._formulation, self._method, run, solver, timings, start)
            return conclude(self._problem, outcome, str(self._method), run)

    def _start(self, program: Program, run: Run, solver: Solver) -> Floats | None:
        """Complete the start in `mip`, which has no other facilities than those that it lists."""
        if self._mip is None or not self._mip.start:
            return None
        lower, upper = program.lower.copy(), np.where(program.cost, program.lower, program.upper)
        for variable, value in self._mip.start:
            lower[variable.idx] = upper[variable.idx] = value
        fixed = replace(
            program, lower=np.maximum(lower, program.lower), upper=np.minimum(upper, program.upper)
        )
        answer = solver.solve(
            fixed, seconds=run.remaining, should_stop=run.should_stop, first_solution=True
        )
        if answer.status == "infeasible":
            raise InputError("mip.start is no solution of the model; mend it, or set it to None")
        return answer.values

    def _solve_changed(
        self, program: Program, run: Run, solver: Solver, start: Floats | None
    ) -> Outcome:
        """There is no trivial cover to fall back on, since it might break the user's rules."""
        before = run.elapsed
        answer = call_solver(solver, program, run, start)
        if start is not None and (
            answer.values is None or program.cost @ (answer.values - start) > 0.5
        ):
            answer = replace(answer, values=start)
        if answer.status == "infeasible":
            raise InfeasibleError(
                f"{self._problem.network.source}: the changed model is infeasible"
            )
        if answer.values is None:
            why = answer.message or "a longer time limit may help"
            raise CflgError(f"the solver found no solution of the changed model; {why}")
        own = answer.values[: len(self._formulation.program.cost)]
        points = self._formulation.cover(own)
        bound, notes = judge(answer, run)
        claimed = round(float(program.cost @ answer.values))
        stopped_by = stop_reason(answer, run, claimed, len(points))
        if len(points) > claimed:
            notes += ("Facilities were added to close gaps, with no regard to the changes.",)
        timings = {**self._timings, "solve": run.elapsed - before}
        return Outcome(points, bound, stopped_by, "custom", size_of(program), timings, notes)

    @cached_property
    def _named(self) -> Program:
        return self._formulation.named()

    def _changed(self) -> Program | None:
        """Return the program in `mip`, if the user has changed it."""
        if self._mip is None:
            return None
        from cflg.milp.editable import from_mip, require_trusted

        now, was = from_mip(self.mip), self._named
        count = len(was.cost)
        if (now.column_names or [])[:count] != was.column_names:
            raise InputError("a variable was removed from the model; fix it by its bounds instead")
        if now.constant or not np.array_equal(
            now.cost, np.pad(was.cost, (0, len(now.cost) - count))
        ):
            raise InputError(
                "the objective was changed, but a result's bound is on the number of facilities; "
                'for another objective, use method "auto", or model.mip.optimize()'
            )
        if not now.integer[:count][was.integer].all():
            raise InputError(
                "a binary was relaxed, so a solution would place no facilities; "
                "call model.mip.optimize() and read the variables"
            )
        if now.same_as(was):
            return None
        require_trusted(now)
        return now
