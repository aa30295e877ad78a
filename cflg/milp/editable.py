"""A program as a python-mip model in the user's own process, and the way back."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NoReturn

import mip
import numpy as np
from scipy import sparse

from cflg.arrays import Floats, starts_of
from cflg.errors import InputError
from cflg.milp.process import installed
from cflg.milp.program import Program
from cflg.milp.scaling import Scaling
from cflg.milp.worker import load
from cflg.result import Result

SMALLEST, LARGEST, WIDEST = 1e-11, 1e14, 1e6
"""The sizes that a coefficient may have, and by how much those of one scaled row may differ."""

_INFINITE = 1e20
"""Solvers report an absent bound as some number beyond this."""

_KEYWORDS = {
    "max_seconds": "time_limit",
    "max_mip_gap": "gap",
    "threads": "threads",
    "seed": "seed",
}
"""python-mip's settings that `solve` has a keyword for."""

_SETTINGS = {name for name, member in vars(mip.Model).items() if isinstance(member, property)}
_SETTINGS -= {"name", "verbose", "sense", "objective", "objective_const", "cutoff", "start"}
_SETTINGS -= {"lazy_constrs_generator", "cuts_generator"}
"""The properties of a model that tell a solver how to work."""

_LOST = {
    "add_sos": ("special ordered sets", "state them as linear constraints on binaries"),
    "add_lazy_constr": ("lazy constraints and generators", "state them as linear constraints"),
    "add_cut": ("cuts", "state them as linear constraints"),
    "constr_set_expr": ("a constraint's new expression", "remove it and add another"),
    "var_set_column": ("a variable's new column", "give the column to add_var"),
    "var_set_branch_priority": ("branching priorities", "leave them out"),
}
"""The methods of python-mip's solvers whose effect cannot be read back, and what to do instead."""


class _Variable(mip.Var):
    """python-mip tells variables apart by position, and so confuses those of two models."""

    __slots__ = ()
    __hash__ = object.__hash__


def _shown(name: str, of: Callable[[Result], object]) -> property:
    """Return a property of `mip.Model` that tells of cflg's solve, if that was the last."""
    native = getattr(mip.Model, name).fget
    return property(lambda self: native(self) if self.solved is None else of(self.solved))


class Editable(mip.Model):
    """A python-mip model that refuses whatever would be lost on the way to the solver's process.

    Attributes:
        solved: What cflg last found for it.
        settings: Those of python-mip's properties that the user has changed.
    """

    solved: Result | None = None
    objective_value = _shown("objective_value", lambda last: last.objective)
    objective_bound = _shown("objective_bound", lambda last: last.bound)
    gap = _shown("gap", lambda last: last.gap)
    num_solutions = _shown("num_solutions", lambda _: 1)
    status = _shown("status", lambda last: mip.OptimizationStatus[last.status.upper()])

    def __init__(self, program: Program, solver: str) -> None:
        self.settings: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._wanted = solver
        self._open(solver)
        load(self, program.arrays(), program.column_names, program.row_names)
        self._guard(self.solver)

    def _open(self, solver: str) -> None:
        """Hold the model in this solver, or else in one that python-mip can load."""
        if solver == "gurobi":
            with contextlib.suppress(Exception):
                super().__init__("cflg", solver_name=solver)
                return
        super().__init__("cflg", solver_name=installed("cbc" if solver == "gurobi" else solver))
        if self.solver_name == "highs":  # It would drop coefficients of 1e-9 as they are added.
            self.solver._set_double_option_value("small_matrix_value", SMALLEST / 10)

    def _guard(self, solver: Any) -> None:
        """Check what reaches the solver's own methods, and mend those that silently do nothing."""
        add_row, add_column, set_goal = solver.add_constr, solver.add_var, solver.set_objective

        def add_constr(row: mip.LinExpr, name: str = "") -> None:
            self._require_own(row.expr, f'constraint "{name}"')
            _require_range(row.expr.items(), row.const, f'constraint "{name}"')
            add_row(row, name)

        def add_var(obj: float, lb: float, ub: float, kind: str, column: Any, name: str) -> None:
            for row, entry in zip(column.constrs, column.coeffs, strict=True) if column else ():
                if not 0 <= row.idx < len(self.constrs) or self.constrs[row.idx] is not row:
                    raise InputError(f'the column of "{name}" has a constraint of another model')
                _require_range([(name, entry)], 0, f'constraint "{row.name}"')
            add_column(obj, lb, ub, kind, column, name)

        def set_objective(goal: mip.LinExpr, sense: str = "") -> None:
            self._require_own(goal.expr, "the objective")
            _require_range(goal.expr.items(), goal.const, "the objective")
            set_goal(goal, sense)

        def set_type(variable: mip.Var, kind: str, set_own: Any = solver.var_set_var_type) -> None:
            set_own(variable, kind)
            if kind == mip.BINARY:
                variable.lb, variable.ub = 0, 1

        solver.add_constr, solver.add_var, solver.set_objective = add_constr, add_var, set_objective
        solver.var_set_var_type = set_type
        if self.solver_name == "cbc":
            solver.set_objective_const = lambda constant: setattr(solver, "_objconst", constant)
        for method, (what, instead) in _LOST.items():
            setattr(solver, method, _refusal(what, instead))

    def _require_own(self, variables: Iterable[mip.Var], where: str) -> None:
        for variable in variables:
            if variable.model is not self:
                raise InputError(f'{where} has the variable "{variable.name}" of another model')
            if variable.idx < 0:
                raise InputError(f"{where} has a variable that was removed from the model")

    def __setattr__(self, name: str, value: Any) -> None:
        is_setting = name in _SETTINGS
        if is_setting and name not in self._defaults:
            with contextlib.suppress(NotImplementedError):
                self._defaults[name] = getattr(self, name)
        if name == "start":
            self._require_own((variable for variable, _ in value or ()), "the start")
        super().__setattr__(name, value)
        if is_setting:
            self.settings[name] = value
            if value == self._defaults.get(name):
                del self.settings[name]

    def add_var(self, *arguments: Any, **keywords: Any) -> mip.Var:
        variable = super().add_var(*arguments, **keywords)
        variable.__class__ = _Variable
        return variable

    def optimize(self, *arguments: Any, **keywords: Any) -> mip.OptimizationStatus:
        if self._wanted != self.solver_name:
            warnings.warn(
                f'python-mip cannot load "{self._wanted}" here, so mip.optimize() runs on '
                f'"{self.solver_name}"; model.solve() does use "{self._wanted}"',
                stacklevel=2,
            )
        self.solved = None
        return super().optimize(*arguments, **keywords)

    def keywords(self) -> dict[str, Any]:
        """Return the user's settings as keywords of `solve`, or refuse one that it lacks."""
        for name in self.settings.keys() - _KEYWORDS.keys():
            raise InputError(
                f"model.solve() cannot use mip.{name}, so leave it unset; of python-mip's "
                f"settings it takes only {', '.join(_KEYWORDS)} and cutoff"
            )
        found = {_KEYWORDS[name]: value for name, value in self.settings.items()}
        return {name: value for name, value in found.items() if value >= 0}  # −1 is every core.


class SideModel(Editable):
    """One that holds a part of a model, and so cannot be solved or written on its own."""

    def __init__(self, program: Program, value_of: Callable[[mip.Var], float | None]) -> None:
        super().__init__(program, "cbc")
        self.solver.var_get_x, self.solver.var_get_xi = value_of, lambda each, _: value_of(each)
        self.solver.constr_get_slack = _slack
        self.solver.var_get_rc = self.solver.constr_get_pi = lambda _: None

    def optimize(self, *_arguments: Any, **_keywords: Any) -> NoReturn:
        raise InputError(
            "the open model's mip holds only your own constraints, and none of the covering; "
            "call model.solve()"
        )

    def write(self, file_path: str) -> None:
        warnings.warn(
            "model.mip.write leaves out the covering, and writes only your own variables and "
            "constraints; use model.write for the whole model",
            stacklevel=2,
        )
        super().write(file_path)

    def clear(self) -> NoReturn:
        raise InputError("a model's mip cannot be cleared or replaced; build another model")

    def read(self, path: str) -> NoReturn:
        self.clear()


def _slack(row: mip.Constr) -> float | None:
    if (excess := row.expr.x) is None:
        return None
    return {"<": -excess, ">": excess}.get(row.expr.sense, abs(excess))


def from_mip(model: mip.Model) -> Program:
    """Return the program that a python-mip model now holds. Its cutoff is a last row."""
    if model.lazy_constrs_generator or model.cuts_generator:
        _refusal(*_LOST["add_lazy_constr"])()
    rows = [constraint.expr for constraint in model.constrs]
    side = -np.array([row.const for row in rows], dtype=float)
    sense = np.array([row.sense for row in rows], dtype=str)
    matrix = sparse.csr_array(
        (
            np.array([entry for row in rows for entry in row.expr.values()], dtype=float),
            np.array([variable.idx for row in rows for variable in row.expr], dtype=np.int64),
            starts_of(np.array([len(row.expr) for row in rows], dtype=np.int64)),
        ),
        shape=(len(rows), model.num_cols),
    )
    objective, sign = model.objective, -1.0 if model.sense == mip.MAXIMIZE else 1.0
    cost = np.zeros(model.num_cols)
    cost[[variable.idx for variable in objective.expr]] = list(objective.expr.values())
    bounds = np.array([(variable.lb, variable.ub) for variable in model.vars]).reshape(-1, 2)
    lower, upper = np.where(abs(bounds) >= _INFINITE, np.copysign(np.inf, bounds), bounds).T
    program = Program(
        cost=sign * cost,
        constant=sign * objective.const,
        matrix=matrix,
        row_lower=np.where(sense == mip.LESS_OR_EQUAL, -np.inf, side),
        row_upper=np.where(sense == mip.GREATER_OR_EQUAL, np.inf, side),
        lower=lower,
        upper=upper,
        integer=np.array([each.var_type != mip.CONTINUOUS for each in model.vars], dtype=bool),
        column_names=[variable.name for variable in model.vars],
        row_names=[constraint.name for constraint in model.constrs],
    )
    if not abs(model.cutoff) < _INFINITE:
        return program
    limited = program.with_rows(
        sparse.csr_array(-program.cost[None]), np.array([program.constant - sign * model.cutoff])
    )
    return replace(limited, row_names=[*(program.row_names or ()), "cutoff"])


def require_trusted(program: Program, typical: Floats | None = None) -> Scaling:
    """Return the scaling of a user's program, or refuse a row that would mislead a solver."""
    names, rows = program.column_names or [], program.row_names or []
    _require_range(zip(names, program.cost, strict=True), program.constant, "the objective")
    for column in np.flatnonzero(np.isnan(program.lower) | np.isnan(program.upper)).tolist():
        raise InputError(f'a bound of the variable "{names[column]}" is not a number')
    side = np.fmin(abs(program.row_lower), abs(program.row_upper))
    for row in np.flatnonzero(~(side <= LARGEST)).tolist():
        _require_range([], side[row], f'constraint "{rows[row]}"')
    scaling = Scaling.of(program, typical)
    for row in np.flatnonzero(scaling.spread > WIDEST * (1 + 1e-9)).tolist():
        terms = ", ".join(f'"{names[column]}"' for column in program.matrix[[row]].indices[:5])
        raise InputError(
            f'constraint "{rows[row]}", on {terms}: its terms differ in size '
            f"by a factor of {scaling.spread[row]:.2g}, and no solver can be trusted beyond "
            f"{WIDEST:g}; lower its largest coefficient, or leave out its smallest"
        )
    return scaling


def _require_range(terms: Iterable[tuple[Any, float]], constant: float, where: str) -> None:
    for variable, entry in terms:
        if entry and not SMALLEST <= abs(entry) <= LARGEST:
            raise InputError(
                f'{where}: the coefficient {entry:g} of "{getattr(variable, "name", variable)}" is '
                f"out of range; each must be 0, or between {SMALLEST:g} and {LARGEST:g} in size"
            )
    if not abs(constant) <= LARGEST:
        raise InputError(f"{where}: its constant must be a number of at most {LARGEST:g} in size")


def _refusal(what: str, instead: str) -> Callable[..., NoReturn]:
    def refuse(*_arguments: Any, **_keywords: Any) -> NoReturn:
        raise InputError(f"{what} cannot be passed to the solver's process; {instead}")

    return refuse
