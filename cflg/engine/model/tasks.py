"""The tasks for a plan under rules: its first plans, its bound and its search."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cflg.arrays import expand
from cflg.check.feasibility import reachable_part
from cflg.check.rules import shared_out
from cflg.check.spacing import clear_of_existing
from cflg.engine.driver import search_cover
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.dual_bound import first_bound
from cflg.engine.model.lower_bound import RowGeneration
from cflg.engine.model.pieces import Pieces
from cflg.engine.model.primal import CoreSearch
from cflg.engine.scheduler import Scheduler, Task
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Problem
from cflg.rules import Rules
from cflg.run import Run

_SEEDED_FROM = 2_000
"""The edges from which the default method's search first makes a cover to start from."""

_SEED_SHARE, _SEED_SECONDS = 0.2, 4e-4
"""That search gets at most this share of the run, and at most this long for each edge."""

_CHEAP = 0.25
"""The least share of the site edges that it may use, from the cheapest up."""


def first_plans(incumbent: Incumbent) -> list[Task]:
    """Offer the starts, and prove what the side constraints alone do. That leaves no task."""
    instance, pieces = incumbent.instance, incumbent.pieces
    incumbent.prove(first_bound(incumbent))
    for start in map(pieces.lower, instance.starts or [Points.none()]):
        if not incumbent.offer(start) and incumbent.places is None:
            incumbent.offer(_stacked(pieces, start))
    return []


def bounds(incumbent: Incumbent) -> list[Task]:
    memory = incumbent.instance.memory
    rows = RowGeneration(incumbent, memory.relaxation)
    memory.relaxation = rows.relaxation
    return [rows.raise_bound()]


def searches(incumbent: Incumbent) -> list[Task]:
    starts = list(map(incumbent.pieces.lower, incumbent.instance.starts))
    return [CoreSearch(incumbent, starts).lower_cost()]


def seed(instance: Instance, run: Run) -> None:
    """Give a large instance that has no start one from the default method."""
    if instance.problem.network.edge_count >= _SEEDED_FROM and not instance.starts:
        instance.starts.append(_plain_cover(instance.problem, run))


def _plain_cover(problem: Problem, run: Run) -> Points:
    """Return a cover to start from: the default method's, at the usual radius, on cheap sites."""
    problem = clear_of_existing(problem)
    radius = np.median(np.append(problem.radius_on(problem.needs), problem.delta))
    if problem.rules.adds_distance and len(sites := problem.all_sites()):
        late = np.quantile(problem.delays(sites)[: len(sites)], _CHEAP)
        way = problem.pace * np.median(np.append(problem.needs.snapped, 0))
        radius = max(radius - late - way, radius / 4)
    plain = replace(
        problem, rules=Rules(), delta=min(float(radius), problem.rules.backup or math.inf)
    )
    if problem.rules.costs is not None and problem.site_edges.any():
        costs = problem.rules.costs.edges
        usual = np.quantile(costs[problem.site_edges], _CHEAP, method="lower")
        plain = replace(plain, site_edges=problem.site_edges & (costs <= usual))
    seconds = min(_SEED_SECONDS * problem.network.edge_count, _SEED_SHARE * run.left)
    with run.changed(gap=0.0, start=None, known_bound=-math.inf, target=None):
        return search_cover(reachable_part(plain), run, seconds)


def _stacked(pieces: Pieces, cover: Points) -> Points:
    """Return a cover with as many facilities at each place as backup and capacity would need."""
    rules = pieces.problem.rules
    copies = np.full(len(cover), 1.0 if rules.backup is None else 2.0)
    if rules.capacity is not None and len(cover):
        load = shared_out(pieces.problem, pieces.lift(cover))[1].load[: len(cover)]
        room = pieces.capacity[cover.edge]
        copies = np.maximum(copies, np.ceil(load / np.where(room > 0, room, np.inf) - 1e-9))
    return cover[expand(copies.astype(np.int64))[0]]


def call_every_kernel() -> None:
    """Take each kind of step once, for `kernels.load`."""
    from cflg.engine.model.core import CoreProblem
    from cflg.engine.model.dual_bound import Surrogate
    from cflg.engine.model.weighting import WeightingSearch

    problem = Problem.define(Network.from_edges([(0, 1, 1.0), (1, 2, 2.0)]), 0.8)
    incumbent = Incumbent(Instance(problem, SideConstraints.none(problem)), Scheduler(Run()))
    halt = incumbent.halt
    relaxation = RowGeneration(incumbent, None).relaxation
    relaxation.solve(1)
    Surrogate(relaxation, incumbent)
    cover = CoreProblem(relaxation.reacher, Points.none(), Points.none(), halt).cover
    assert cover is not None
    WeightingSearch(cover, np.arange(1), relaxation.rng).seek(math.inf, 1, halt)
