"""The tasks for a plan under rules: its first plans, its bound and its search."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.check.feasibility import reachable_part
from cflg.check.spacing import clear_of_existing
from cflg.engine import kernels
from cflg.engine.driver import search_cover
from cflg.engine.greedy import greedy_cover
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.core import CoreProblem
from cflg.engine.model.districts import District
from cflg.engine.model.dual_bound import Surrogate, first_bound
from cflg.engine.model.lower_bound import RowGeneration
from cflg.engine.model.primal import CoreSearch
from cflg.engine.scheduler import Scheduler, Task
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Problem
from cflg.rules import ByPlace, Rules
from cflg.run import Run

_SEEDED_FROM = 2_000
"""The edges from which the default method's search first makes a cover to start from."""

_SEED_SHARE, _SEED_SECONDS = 0.2, 4e-5
"""That search gets at most this share of the run, and at most this long for each edge."""

_CHEAP = 0.25
"""The least share of the site edges that it may use, from the cheapest up."""


def first_plans(incumbent: Incumbent) -> list[Task]:
    """Offer the starts, and prove what the side constraints alone do. That leaves no task."""
    instance, pieces = incumbent.instance, incumbent.pieces
    incumbent.prove(first_bound(incumbent))
    starts = list(map(pieces.lower, instance.starts))
    is_seeded = starts and incumbent.run.start is None and instance.memory.plan is None
    for start in [] if is_seeded else starts or [Points.none()]:
        incumbent.offer(start)
    if incumbent.places is None and starts:
        CoreSearch(incumbent, starts).first_plan()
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
    """Give a start from the default method to an instance that is large, or must stack."""
    problem = instance.problem
    is_large = problem.network.edge_count >= _SEEDED_FROM
    if (is_large or problem.rules.capacity is not None) and not instance.starts:
        instance.starts.append(_plain_cover(problem, run))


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
    if problem.network.edge_count < _SEEDED_FROM:
        kernels.load(run, kernels.reductions)
        return greedy_cover(reachable_part(plain))
    seconds = min(_SEED_SECONDS * problem.network.edge_count, _SEED_SHARE * run.left)
    with run.changed(gap=0.0, start=None, known_bound=-math.inf, target=None):
        return search_cover(reachable_part(plain), run, seconds)


def call_every_kernel(capacity: float | None = None) -> None:
    """Take each kind of step once, for `kernels.load`."""
    problem = Problem.define(Network.from_edges([(0, 1, 1.0), (1, 2, 2.0)]), 0.8)
    if capacity:
        table = ByPlace(np.full(2, capacity))
        problem = replace(problem, rules=Rules(capacity=table, existing_capacity=table))
    incumbent = Incumbent(Instance(problem, SideConstraints.none(problem)), Scheduler(Run()))
    relaxation, halt = RowGeneration(incumbent, None).relaxation, incumbent.halt
    relaxation.solve(1)
    relaxation.renew()
    Surrogate(relaxation, incumbent)
    core = CoreProblem(relaxation.reacher, Points.none(), Points.none(), halt)
    assert core.cover is not None
    sides, cover = sparse.csr_array((0, len(core.places))), core.cover
    whole = District(cover, sides, np.zeros(0), core.supply, None, core.start, 0.5)
    whole.repaired(cover.cost > 0, relaxation.rng, halt)
    whole.search(relaxation.rng).seek(math.inf, 1, halt)


def call_flow_kernels() -> None:
    """The same with capacity."""
    call_every_kernel(1.0)
