"""The tasks for a model with covered demand: its searches, and its bound."""

from __future__ import annotations

import math

import numpy as np

from cflg.engine.coverage.ruled.annealing import RuledSearch
from cflg.engine.coverage.ruled.exact import ExactStage
from cflg.engine.coverage.ruled.lagrangian import RuledBound, RuledLagrangian
from cflg.engine.coverage.ruled.requirements import Requirements
from cflg.engine.incumbent import Guide, Incumbent
from cflg.engine.instance import Instance
from cflg.engine.kernels import tiny_problem
from cflg.engine.model import tasks as ruled_covers
from cflg.engine.model.constraints import CoveredTotal, SideConstraints, Total
from cflg.engine.model.dual_bound import first_bound
from cflg.engine.scheduler import SECOND, Scheduler, Step, Task, finished, priced
from cflg.milp import Program
from cflg.points import Points
from cflg.run import Run

_ROUNDS = 4
"""The rounds of the relaxation before the solver's first turn. Each pass doubles them."""

_PATIENCE = 30
"""After this many rounds, a search gets twice as much time as the bound."""

_MOST_PIECES = 1_500_000
"""The edges and pieces of demand that all the searches together may hold."""


def seed(instance: Instance, run: Run) -> None:
    """Give a large model that must cover everything a plain cover to start from."""
    if instance.constraints.covers_all:
        ruled_covers.seed(instance, run)


def tasks(incumbent: Incumbent) -> list[Task]:
    """Offer the starts. Return the bound's task, and a search of its own for each thread."""
    instance, pieces = incumbent.instance, incumbent.pieces
    incumbent.prove(first_bound(incumbent))
    starts = [pieces.allowed(pieces.lower(start)) for start in instance.starts] or [Points.none()]
    for start in starts:
        incumbent.offer(start)
    if not pieces.graph.sites.any():
        incumbent.offer(Points.none())
        incumbent.prove(incumbent.cost)
    if incumbent.halt[0]:
        return []
    wants = Requirements(
        pieces, instance.constraints, instance.valuation.meter, incumbent.pool_size
    )
    count = min(
        incumbent.run.threads, _MOST_PIECES // (pieces.graph.edge_count + len(wants.demand))
    )
    searches = [_search(incumbent, wants, 1 + each, starts[0]) for each in range(max(1, count))]
    return [*searches, _raise_bound(incumbent, wants)]


def _search(incumbent: Incumbent, wants: Requirements, stream: int, start: Points) -> Task:
    yield from RuledSearch(incumbent, wants, stream).run(start)


def _raise_bound(incumbent: Incumbent, wants: Requirements) -> Task:
    """Take rounds of the relaxation and turns of the solver, in passes of growing effort."""
    relaxation = RuledLagrangian(wants, wants.new_balls(), incumbent.halt)
    exact, rounds, refine = ExactStage(incumbent, wants), 0, False
    best: RuledBound | None = None
    while True:
        for _ in range(max(_ROUNDS, rounds)):
            rounds += 1
            bound = yield from priced(relaxation.improve(refine), 1 + rounds / _PATIENCE)
            best = bound if best is None or bound.value >= best.value else best
            exact.prove(bound.value)
            if bound.value == -math.inf or rounds % _ROUNDS == (1 if wants.has_flow else 0):
                yield from _ask_master(exact, bound)
            new = wants.graph.sites[relaxation.places.edge]
            places, sizes = wants.lift(relaxation.places), relaxation.sizes[new]
            incumbent.guide = Guide(places, sizes, 0 * sizes, relaxation.side_duals)
            left = min(incumbent.cost - incumbent.bound, abs(relaxation.value))
            refine = not refine and relaxation.value - incumbent.bound < left / 3
        assert best is not None
        while (yield from exact.solve(best, max(2.0, incumbent.run.used / 2))):
            pass


def _ask_master(exact: ExactStage, bound: RuledBound) -> Task:
    incumbent = exact.incumbent
    constraints, answer = incumbent.constraints, incumbent.ask(bound.master, seconds=2)
    exact.prove(answer.bound)
    if answer.values is not None:
        incumbent.relaxed = constraints.variables_in(answer.values)
    yield Step(SECOND // 100 + 2000 * len(bound.master.cost))


def call_every_kernel() -> None:
    """Take each kind of step once, for `kernels.load`."""
    problem = tiny_problem()
    program = Program.of_columns(np.array([1.0, -1.0]), np.array([2, np.inf]))
    totals = Total.cost(problem), CoveredTotal(problem.needs)
    instance = Instance(problem, SideConstraints(totals, program, covers_all=False))
    incumbent = Incumbent(instance, Scheduler(Run()))
    wants = Requirements(instance.pieces, instance.constraints, instance.valuation.meter, 1000)
    next(RuledSearch(incumbent, wants, 0).run(wants.lift(wants.hosts.starts[:1])))
    finished(RuledLagrangian(wants, wants.new_balls(), incumbent.halt).improve(False))
