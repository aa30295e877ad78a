"""The search and the bound for a finite list of sites, against sums and a solver of their own."""

from collections import defaultdict
from itertools import islice

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cflg import Network
from cflg.check.cover import measure
from cflg.compiled.random import random_state
from cflg.engine.coverage.curve import Budgets
from cflg.engine.coverage.reduction import reduce_weighted
from cflg.engine.finite import swaps, tasks
from cflg.engine.finite.incidence import Incidence
from cflg.engine.finite.search import Population
from cflg.engine.finite.upper_bound import FiniteBounder
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.scheduler import Scheduler
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Run


def test_moves_keep_every_gain_and_leave_a_local_optimum(halt):
    rng = np.random.default_rng(0)
    covers = rng.random((150, 90)) < 0.06
    places = Points(np.arange(150), np.zeros(150))
    incidence = Incidence(sparse.csr_array(covers.astype(np.int8)), rng.random(90), places, 10, 2)
    plan = swaps.Swaps.of(incidence, random_state(rng))
    swaps.fill(plan, 8)
    swaps.anneal(plan, 5e7, 2000, halt)
    swaps.descend(plan, halt)
    chosen = plan.chosen[:8]
    assert (chosen >= 140).tolist() == [True] * 2 + [False] * 6
    assert (plan.times == covers[chosen].sum(axis=0)).all()
    assert (plan.gain == covers @ (plan.weight * (plan.times == 0))).all()
    assert plan.counters[swaps.COVERED] == plan.weight[plan.times > 0].sum()
    for slot in range(2, 8):
        offers = covers[:140] @ (plan.weight * ~covers[np.delete(chosen, slot)].any(axis=0))
        assert offers[chosen[slot]] == offers.max()


def grid(seed, **scope):
    rng, size = np.random.default_rng(seed), 9
    nodes = [(x, y) for x in range(size) for y in range(size)]
    edges = [
        (x * size + y, (x + dx) * size + y + dy, rng.uniform(1, 3))
        for x, y in nodes
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < size
    ]
    return Problem.define(Network.from_edges(edges), 3.5, sites="nodes", **scope)


def optimum(incidence, budget):
    count, rows = incidence.covers.shape
    is_site = np.arange(count + rows) < count
    constraints = [
        LinearConstraint(sparse.hstack([incidence.covers.T, -sparse.eye(rows)]), 0),
        LinearConstraint(is_site, 0, budget),
    ]
    cost, exactly = np.append(np.zeros(count), -incidence.weight), {"mip_rel_gap": 0}
    return -milp(
        cost, integrality=is_site, bounds=Bounds(0, 1), constraints=constraints, options=exactly
    ).fun


@pytest.mark.parametrize("scope", [{}, {"demand": "nodes"}, {"existing": [40]}])
def test_on_streets_the_search_finds_the_best_candidates_and_the_bound_holds(scope):
    problem = grid(len(scope), **scope)
    curve = Budgets([6], reduce_weighted(problem), 0.0)
    incumbent = Incumbent(Instance(problem, curve), Scheduler(Run()))
    search = tasks.new_search(incumbent.instance, incumbent.new_rng(0), incumbent.halt)
    list(islice(search.evolve(defaultdict(Population)), 600))
    FiniteBounder(incumbent, search).relax(6, 500)
    (gain, places), best = curve.best(6), optimum(search.incidence, 6)
    checked = measure(problem, curve.weighted.lift(places)).covered_weight
    assert checked - curve.weighted.served == pytest.approx(gain)
    assert gain == pytest.approx(best)
    assert best <= curve.upper[0] + 1e-6 <= 1.05 * best
