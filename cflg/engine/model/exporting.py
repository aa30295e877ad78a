"""The finite model behind the open one, with names and a description, for other solvers."""

from __future__ import annotations

from dataclasses import replace

from cflg.engine import kernels
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.lower_bound import RowGeneration
from cflg.engine.model.relaxation import RuledRelaxation
from cflg.engine.model.tasks import call_every_kernel
from cflg.engine.scheduler import Scheduler
from cflg.milp import Program
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Run

_ROUNDS = 12
"""The rounds of witnesses for a model that has not been solved."""

_COMMENT = """\
The finite relaxation of cflg's open model: a set cover of some points of the demand.
Its optimum is a lower bound. Its solutions may leave gaps between those points.
It leaves out any spacing between new facilities.
x_N_EDGE_OFFSET counts the facilities at a place, or at any other that covers no more.
cover_N_EDGE_OFFSET asks for a point to be covered, and capacity_N for enough capacity.
The side rows are the user's own, each as at least its right-hand side."""


def finite_model(
    problem: Problem, constraints: SideConstraints, solved: RuledRelaxation | None
) -> tuple[Program, list[str]]:
    """Return the relaxation that was last solved, or else one that is made now, and its comment."""
    if solved is None or solved.finite is None or not solved.constraints.same_as(constraints):
        kernels.load(run := Run(), call_every_kernel, kernels.bound, kernels.reductions)
        known, incumbent = solved, Incumbent(Instance(problem, constraints), Scheduler(run))
        solved = RowGeneration(incumbent, known).relaxation
        solved.solve(150)
        for _ in range(0 if known else _ROUNDS):
            solved.renew()
            solved.solve(300)
    assert solved.finite is not None
    (program, places, witnesses), lift = solved.finite, solved.pieces.lift
    columns, rows = place_names("x", lift(places)), place_names("cover", lift(witnesses))
    cuts = len(program.row_lower) - len(rows) - len(constraints.side)
    rows += [f"capacity_{index}" for index in range(cuts)] + constraints.row_names
    columns += (constraints.program.column_names or [])[constraints.own]
    return replace(program, column_names=columns, row_names=rows), _COMMENT.splitlines()


def place_names(word: str, points: Points) -> list[str]:
    """Return names of the form WORD_N_EDGE_OFFSET."""
    return [
        f"{word}_{index}_{edge}_{offset:.6f}".rstrip("0").rstrip(".")
        for index, (edge, offset) in enumerate(zip(points.edge, points.offset, strict=True))
    ]
