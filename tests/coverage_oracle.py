"""The half-integer oracle for the most coverage, and random small problems for it.

With whole lengths and a whole delta, sites at every half unit are enough, and each half-unit cell
of demand is covered whole or not at all.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from oracle import point_distances, random_edges
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cflg.network import Network
from cflg.points import Points, Stretches
from cflg.problem import Problem


class Case(NamedTuple):
    """A problem, which sites and existing facilities cover which cells, and the cells' weights."""

    problem: Problem
    covers: np.ndarray
    by_existing: np.ndarray
    weight: np.ndarray

    @property
    def served(self):
        return self.most(0)

    def most(self, budget, closed=()):
        """The most weight that so many new facilities cover, with the existing ones that stay."""
        is_served = np.delete(self.by_existing, list(closed), axis=1).any(axis=1)
        covers, served = self.covers[~is_served], float(self.weight[is_served].sum())
        cells, sites = covers.shape
        if not cells or not sites or not budget:
            return served
        is_site = np.append(np.ones(sites), np.zeros(cells))
        needs_site = LinearConstraint(sparse.hstack([-1.0 * covers, sparse.eye(cells)]), ub=0)
        return (
            served
            - milp(
                np.append(np.zeros(sites), -self.weight[~is_served]),
                constraints=[needs_site, LinearConstraint(is_site, ub=budget)],
                integrality=is_site,
                bounds=Bounds(0, 1),
                options={"mip_rel_gap": 0},
            ).fun
        )


def random_case(seed, factor=1.0, stations=0, excluding=False):
    """A multigraph with any mix of weights, parts, sites, existing facilities and direction.

    The problem has all its lengths multiplied by `factor`. It may be given a number of existing
    `stations`, and `excluding` leaves sites that are parts of edges.
    """
    rng = np.random.default_rng(seed)
    edges, delta = random_edges(rng, 8, 12), int(rng.integers(1, 6))
    count, lengths = len(edges), np.array([length for *_, length in edges], dtype=float)

    def some_edges(chance):
        return rng.random(count) < (rng.choice([0, 0.6]) if rng.random() < chance else 1)

    def some_points(chance, most):
        edge = rng.integers(count, size=rng.integers(1, most + 1) * (rng.random() < chance))
        return Points(edge, rng.integers(2 * lengths[edge] + 1) / 2)

    demand, site_edges = some_edges(0.4), some_edges(0.3)
    sites, existing = some_points(0.9 * (not site_edges.all()), 8), some_points(0.25, 2)
    weights = rng.integers(10, size=count) * 1.0 if rng.random() < 0.5 else None
    starts = some_points(0.2 if demand.all() else 1, 16)
    ends = np.minimum(starts.offset + rng.choice([0, 0, 0, 2.5], len(starts)), lengths[starts.edge])
    parts = Stretches(starts.edge, starts.offset, ends, rng.integers(6, size=len(starts)) * 1.0)
    one_way = rng.random(count) < 0.5 * (rng.random() < 0.4)
    direction = str(rng.choice(["from", "to"]))

    if stations:
        edge = rng.integers(count, size=stations)
        existing = Points(edge, rng.integers(2 * lengths[edge] + 1) / 2)
    hosts = Stretches(np.arange(count), 0 * lengths, lengths, lengths)[site_edges]
    is_part = np.zeros(len(hosts), dtype=bool)
    if excluding:
        low, high = np.sort(rng.integers(2 * hosts.end + 1, size=(2, len(hosts))) / 2, axis=0)
        is_part = (low < high) & (high - low < hosts.end)
        hosts.start[is_part], hosts.end[is_part] = low[is_part], high[is_part]
        site_edges[hosts.edge[is_part]] = False

    cells, weight = [], []
    whole = Stretches(
        np.arange(count), 0 * lengths, lengths, lengths if weights is None else weights
    )
    for edge, start, end, total, _ in zip(
        *vars(Stretches.join(whole[demand], parts)).values(), strict=True
    ):
        middles = np.arange(start + 0.25, end, 0.5) if start < end else [start]
        cells += [(edge, middle) for middle in middles]
        weight += [total / len(middles)] * len(middles)
    places = [
        (e, x)
        for e, low, high, *_ in zip(*vars(hosts).values(), strict=True)
        for x in np.arange(low, high + 0.1, 0.5)
    ]
    covers, by_existing = (
        point_distances(edges, cells, points, one_way, direction) <= delta
        for points in (places + _pairs(sites), _pairs(existing))
    )

    network = Network.from_edges([(u, v, d * factor) for u, v, d in edges], one_way=one_way)
    problem = Problem(
        network,
        delta * factor,
        demand,
        site_edges,
        *(replace(points, offset=points.offset * factor) for points in (sites, existing)),
        parts=replace(parts, start=parts.start * factor, end=parts.end * factor),
        weights=lengths if weights is None and factor != 1 else weights,
        direction=direction,
        site_parts=replace(hosts, start=hosts.start * factor, end=hosts.end * factor)[is_part],
    )
    return Case(problem, covers, by_existing, np.array(weight))


def uneven(problem, rng):
    """The same problem with each edge stretched by a factor of its own, so nothing is round."""
    network = problem.network
    factor = rng.uniform(0.6, 1.3, network.edge_count)
    edges = zip(*network.ends.T, network.lengths * factor, strict=True)
    parts, by_part = problem.parts, factor[problem.parts.edge]
    sites, existing = (
        Points(points.edge, points.offset * factor[points.edge])
        for points in (problem.site_points, problem.existing)
    )
    return replace(
        problem,
        network=Network.from_edges(list(edges), one_way=network.one_way != 0),
        site_points=sites,
        existing=existing,
        parts=replace(parts, start=parts.start * by_part, end=parts.end * by_part),
    )


def finished(task):
    """Take all the steps of a task, and return what it returns."""
    try:
        while True:
            next(task)
    except StopIteration as end:
        return end.value


def _pairs(points):
    return list(zip(points.edge, points.offset, strict=True))
