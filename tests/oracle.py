"""The half-integer oracle, and random small problems for it.

With whole lengths and a whole delta, some optimum lies on half-integer points (Gurevich et al.),
so a plain set cover with sites at every half unit and demand at every odd quarter is exact.
"""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def random_edges(rng, max_nodes=7, max_edges=9, max_length=6):
    """A multigraph with loops, parallel edges, empty edges and, often, several components."""
    nodes = int(rng.integers(1, max_nodes + 1))
    return [
        (
            int(rng.integers(nodes)),
            int(rng.integers(nodes)),
            int(rng.integers(1, max_length + 1)) if rng.random() > 0.08 else 0,
        )
        for _ in range(rng.integers(1, max_edges + 1))
    ]


def scaled(edges, factor):
    return [(u, v, length * factor) for u, v, length in edges]


def point_distances(edges, these, those):
    """The distance from each (edge, offset) of `these` to each of `those`, by Floyd-Warshall."""
    index = {name: i for i, name in enumerate({end for edge in edges for end in edge[:2]})}
    between = np.full((len(index), len(index)), math.inf)
    np.fill_diagonal(between, 0)
    for u, v, length in edges:
        a, b = index[u], index[v]
        between[a, b] = between[b, a] = min(between[a, b], length)
    for k in range(len(index)):
        between = np.minimum(between, between[:, [k]] + between[[k]])

    def exits(points):
        edge = np.array([e for e, _ in points], dtype=int)
        offset = np.array([x for _, x in points], dtype=float)
        u, v = (np.array([index[edges[e][side]] for e in edge], dtype=int) for side in (0, 1))
        return edge, offset, [(u, offset), (v, np.array([edges[e][2] for e in edge]) - offset)]

    (edge, offset, ours), (other, other_offset, theirs) = exits(these), exits(those)
    best = np.where(edge[:, None] == other, abs(offset[:, None] - other_offset), math.inf)
    for a, to_a in ours:
        for b, to_b in theirs:
            best = np.minimum(best, to_a[:, None] + between[np.ix_(a, b)] + to_b)
    return best


def optimum(edges, delta, demand=None, sites=None, site_points=(), existing=()):
    """The fewest new facilities, or None if there is no cover.

    `demand` and `sites` are edge positions. The points are (edge, offset) at half units.
    """
    everything = range(len(edges))
    needs = [
        (e, x)
        for e in (everything if demand is None else demand)
        for x in (np.arange(0.25, edges[e][2], 0.5) if edges[e][2] else [0])
    ]
    places = [
        (e, x)
        for e in (everything if sites is None else sites)
        for x in np.arange(0, edges[e][2] + 0.25, 0.5)
    ]
    served = (point_distances(edges, needs, existing) <= delta).any(axis=1)
    covers = (point_distances(edges, needs, [*places, *site_points]) <= delta)[~served]
    return set_cover(covers)


def set_cover(covers):
    """The fewest columns of a Boolean matrix that cover its rows, or None."""
    if not covers.any(axis=1).all():
        return None
    if not len(covers):
        return 0
    ones = np.ones(covers.shape[1])
    constraint = LinearConstraint(covers.astype(float), lb=1)
    return round(milp(ones, constraints=constraint, integrality=ones, bounds=Bounds(0, 1)).fun)
