"""The program behind a model with covered weight, with names and a description."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from cflg.arrays import Mask
from cflg.engine import kernels
from cflg.engine.coverage.ruled.program import RuledPrograms
from cflg.engine.coverage.ruled.requirements import Requirements
from cflg.engine.coverage.ruled.tasks import call_every_kernel
from cflg.engine.incumbent import POOL
from cflg.engine.instance import Instance
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.exporting import place_names
from cflg.engine.scheduler import Step, finished
from cflg.errors import InputError
from cflg.milp import Program
from cflg.points import Stretches
from cflg.problem import Problem
from cflg.run import Run

_MOST = 5_000_000
"""The most nonzeros that are written."""

_COMMENT = """\
cflg's open model with covered weight. An objective that was maximised is negated here.
With a list of sites this program is exact. Otherwise its optimum is a lower bound.
x_N_EDGE_OFFSET counts the facilities at a place, or on a short segment around it.
level_N is the share of a cell of demand that has one more facility than its level before.
The last rows are the user's own, each as at least its right-hand side."""


def covering_model(problem: Problem, constraints: SideConstraints) -> tuple[Program, list[str]]:
    """Return the program on all the sites, and its comment."""
    kernels.load(Run(), call_every_kernel)
    instance = Instance(problem, constraints)
    wants = Requirements(instance.pieces, constraints, instance.valuation.meter, POOL)
    if (model := finished(RuledPrograms(wants).build(_all_open, _MOST))) is None:
        raise InputError(
            f"{problem.network.source}: this model would have more than {_MOST:,} nonzeros, since "
            "with covered weight it is written for every site; give fewer sites, as points"
        )
    program, places = model.program(lenient=True), model.profile.segments.middles
    named = model.builder.with_names(program)
    columns, rows = list(named.column_names or ()), list(named.row_names or ())
    new = np.flatnonzero(wants.graph.sites[places.edge]).tolist()
    for column, name in zip(
        new, place_names("x", wants.pieces.lift(wants.lift(places))), strict=True
    ):
        columns[column] = name
    own, sides = (constraints.program.column_names or [])[constraints.own], constraints.row_names
    columns += [f"level_{n}" for n in range(len(program.cost) - len(columns) - len(own))]
    rows += [f"cell_{n}" for n in range(len(program.row_lower) - len(rows) - len(sides))]
    named = replace(program, column_names=[*columns, *own], row_names=[*rows, *sides])
    return named, _COMMENT.splitlines()


def _all_open(ranges: Stretches) -> Generator[Step, None, Mask]:
    yield Step(0)
    return np.ones(len(ranges), dtype=bool)
