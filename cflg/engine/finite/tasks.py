"""The tasks for the most coverage: all of them on a matrix, and one more search on streets."""

from __future__ import annotations

from collections import defaultdict
from itertools import islice

import numpy as np

from cflg.arrays import Mask
from cflg.engine.coverage.curve import Budgets
from cflg.engine.coverage.reduction import reduce_weighted
from cflg.engine.coverage.tasks import until_done
from cflg.engine.finite.incidence import Incidence, covering, is_small
from cflg.engine.finite.search import Population, SwapSearch
from cflg.engine.finite.upper_bound import FiniteBounder
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.kernels import tiny_problem
from cflg.engine.repair import unserved
from cflg.engine.scheduler import Scheduler, Step, Task
from cflg.points import Points, Stretches
from cflg.problem import Problem
from cflg.run import Run


def tasks(incumbent: Incumbent) -> list[Task]:
    return _on_matrix(incumbent) if incumbent.instance.is_matrix else _on_streets(incumbent)


def _on_matrix(incumbent: Incumbent) -> list[Task]:
    """Make the greedy plans. Return the bound, and a search for each thread."""
    instance, populations = incumbent.instance, defaultdict[int, Population](Population)
    first, bounding, *others = (
        new_search(instance, incumbent.new_rng(stream), incumbent.halt)
        for stream in range(incumbent.run.threads + 1)
    )
    first.construct(instance.curve.to_search())
    incumbent.has_descended = True
    searches = [
        _thinned(first, instance.starts, populations),
        *(s.evolve(populations) for s in others),
    ]
    return [
        until_done(incumbent, task)
        for task in (*searches, FiniteBounder(incumbent, bounding).run())
    ]


def _on_streets(incumbent: Incumbent) -> list[Task]:
    """Return one search, which ends at once if who covers whom would be too much to list."""

    def search() -> Task:
        problem, weighted = incumbent.instance.problem, incumbent.instance.curve.weighted
        yield Step(0)
        if is_small(problem, weighted.lift(weighted.hosts.starts), _weighty(problem)):
            found = new_search(incumbent.instance, incumbent.new_rng(0), incumbent.halt)
            yield Step(100 * found.incidence.covers.nnz)
            yield from until_done(incumbent, found.evolve(defaultdict(Population)))

    return [search()]


def new_search(instance: Instance, rng: np.random.Generator, halt: Mask) -> SwapSearch:
    """Return a search for an instance's curve, which keeps the incidence for the next."""
    problem, curve = instance.problem, instance.curve
    if curve.incidence is None:
        hosts, closable, keep = (
            curve.weighted.hosts.starts,
            curve.weighted.closable,
            curve.weighted.keep,
        )
        sites = Points.join(curve.weighted.lift(hosts), problem.closed[: len(closable)])
        covers, weight = covering(problem, sites, _weighty(problem))
        places = Points.join(hosts, closable.starts)
        curve.incidence = Incidence(covers, weight, places, len(closable), keep)
    return SwapSearch(curve.incidence, curve, rng, halt)


def _weighty(problem: Problem) -> Stretches:
    demand = unserved(problem)
    return demand[demand.weight > 0]


def _thinned(
    search: SwapSearch, covers: list[Points], populations: defaultdict[int, Population]
) -> Task:
    """Search, after a try of any full covers with their least useful facilities left out."""
    weighted, incidence = search.curve.weighted, search.incidence
    for cover in covers:
        sites = np.flatnonzero(np.isin(weighted.lift(incidence.places).edge, cover.edge))
        alone = incidence.weight * (incidence.covers[sites].sum(axis=0) == 1)
        sites = sites[np.argsort(-(incidence.covers[sites] @ alone), kind="stable")]
        for budget in search.curve.to_search():
            yield from search.finish(sites[:budget], budget)
    yield from search.evolve(populations)


def call_every_kernel() -> None:
    """Take each kind of step once, for `kernels.load`."""
    problem = Problem.define(tiny_problem().network, 0.8, sites="nodes")
    instance = Instance(problem, Budgets([2], reduce_weighted(problem), 0.0))
    incumbent = Incumbent(instance, Scheduler(Run()))
    search = new_search(instance, incumbent.new_rng(0), incumbent.halt)
    FiniteBounder(incumbent, search).relax(2, 1)
    list(islice(search.evolve(defaultdict(Population)), 20))
    search.crossed(search.sites, search.sites)
