"""The tasks for a plan under rules: its first plans, its bound and its search."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.check.feasibility import reachable_part
from cflg.check.spacing import clear_of_existing
from cflg.engine import kernels
from cflg.engine.driver import drive
from cflg.engine.greedy import greedy_cover
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.districts import District
from cflg.engine.model.dual_bound import Surrogate, first_bound
from cflg.engine.model.lower_bound import RowGeneration
from cflg.engine.model.primal import RestrictedSearch
from cflg.engine.model.restricted import RestrictedProblem
from cflg.engine.repair import complete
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

_LOOSE = 4
"""A radius of more than this many times the usual one seldom binds."""

_NEARLY_SECONDS = 4.0
"""If every rule is that loose, the search gets twice the share, but no longer than this."""

_CHEAP = 0.25
"""The least share of the site edges that it may use, from the cheapest up."""


def first_plans(incumbent: Incumbent) -> list[Task]:
    """Offer the starts, and prove what the side constraints alone do. That leaves no task."""
    instance, pieces = incumbent.instance, incumbent.pieces
    incumbent.prove(max(instance.least_cost, first_bound(incumbent)))
    starts = list(map(pieces.lower, instance.starts))
    is_seeded = starts and incumbent.run.start is None and instance.memory.plan is None
    for start in [] if is_seeded else starts or [Points.none()]:
        incumbent.offer(start)
    if incumbent.places is None and starts:
        RestrictedSearch(incumbent, starts).first_plan()
    return []


def bounds(incumbent: Incumbent) -> list[Task]:
    memory = incumbent.instance.memory
    rows = RowGeneration(incumbent, memory.relaxation)
    memory.relaxation = rows.relaxation
    return [rows.raise_bound()]


def searches(incumbent: Incumbent) -> list[Task]:
    starts = list(map(incumbent.pieces.lower, incumbent.instance.starts))
    return [RestrictedSearch(incumbent, starts).lower_cost()]


def seed(instance: Instance, run: Run) -> None:
    """Give a start from the default method to an instance that is large, or must stack.

    Where that method has solved a relaxation, its bound counts too.
    """
    problem, rules = instance.problem, instance.problem.rules
    is_large = problem.network.edge_count >= _SEEDED_FROM
    if instance.starts or not (is_large or rules.capacity is not None):
        return
    plain, is_relaxation = _plain(problem)
    if not is_large:
        kernels.load(run, kernels.reductions)
        instance.starts.append(greedy_cover(plain))
        return
    is_relaxation &= instance.constraints.minimises_first
    seconds = min(_SEED_SECONDS * problem.network.edge_count, _SEED_SHARE * run.left)
    is_loose = (rules.backup or math.inf) > _LOOSE * plain.delta and rules.capacity is None
    is_loose &= bool((problem.radius_on(problem.needs) >= plain.delta).all())
    if is_relaxation and is_loose and not instance.constraints:
        seconds = max(seconds, min(_NEARLY_SECONDS, 2 * _SEED_SHARE * run.left))
    settings = {"start": None, "known_bound": -math.inf, "target": None, "warm_start": "none"}
    with run.lent(seconds, progress=None, gap=0.0, **settings):
        outcome = drive(Instance(plain), run)
    instance.starts.append(complete(plain, outcome.points))
    instance.least_cost = outcome.bound if is_relaxation else -math.inf


def _plain(problem: Problem) -> tuple[Problem, bool]:
    """Return a like problem with no rules, and whether it is a relaxation that counts the same.

    It has the radius that takes most facilities, the cheap sites, and no demand of a loose radius.
    """
    problem, rules = clear_of_existing(problem), problem.rules
    needs, radius = problem.needs, problem.delta
    radii = np.minimum(problem.radius_on(needs), rules.backup or math.inf)
    if len(needs):
        facilities = (needs.end - needs.start) / radii + 1e-9 * radii.min() / radii
        radius = float(np.quantile(radii, 0.5, method="inverted_cdf", weights=facilities))
    is_kept, demand = radii <= _LOOSE * radius, problem.demand.copy()
    demand[problem.demand], is_part = np.split(is_kept, [problem.demand.sum()])
    is_relaxation = bool((radii[is_kept] <= radius).all()) and rules.apart is None
    if rules.adds_distance and len(sites := problem.all_sites()):
        late = np.quantile(problem.delays(sites)[: len(sites)], _CHEAP)
        way = problem.pace * np.median(np.append(needs.snapped, 0))
        radius, is_relaxation = max(float(radius - late - way), radius / 4), False
    plain = replace(
        problem, rules=Rules(), delta=radius, demand=demand, parts=problem.parts[is_part]
    )
    if rules.costs is not None and problem.site_edges.any():
        usual = np.quantile(rules.costs.edges[problem.site_edges], _CHEAP, method="lower")
        plain = replace(plain, site_edges=problem.site_edges & (rules.costs.edges <= usual))
    return reachable_part(plain), is_relaxation and rules.costs is None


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
    restricted = RestrictedProblem(relaxation.reacher, Points.none(), Points.none(), halt)
    assert restricted.cover is not None
    sides, cover = sparse.csr_array((0, len(restricted.places))), restricted.cover
    whole = District(cover, sides, np.zeros(0), restricted.supply, None, restricted.start, 0.5)
    whole.repaired(cover.cost > 0, relaxation.rng, halt)
    whole.search(relaxation.rng).seek(math.inf, 1, halt)


def call_flow_kernels() -> None:
    """The same with capacity."""
    call_every_kernel(1.0)
