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


def point_distances(edges, these, those, one_way=None, direction="from"):
    """The distance to each (edge, offset) of `these` from each of `those`, by Floyd-Warshall.

    `one_way` marks the edges that lead only from u to v. Direction "to" travels the other way.
    """
    one_way = np.zeros(len(edges), dtype=bool) if one_way is None else np.array(one_way, dtype=bool)
    if direction == "to":
        edges = [(v, u, length) for u, v, length in edges]
        these, those = ([(e, edges[e][2] - x) for e, x in points] for points in (these, those))
    index = {name: i for i, name in enumerate({end for edge in edges for end in edge[:2]})}
    between = np.full((len(index), len(index)), math.inf)  # by target, then source
    np.fill_diagonal(between, 0)
    for (u, v, length), only in zip(edges, one_way, strict=True):
        for a, b in [(index[u], index[v]), (index[v], index[u])][: 1 if only else 2]:
            between[b, a] = min(between[b, a], length)
    for k in range(len(index)):
        between = np.minimum(between, between[:, [k]] + between[[k]])

    def exits(points, leaving):
        edge = np.array([e for e, _ in points], dtype=int)
        offset = np.array([x for _, x in points], dtype=float)
        u, v = (np.array([index[edges[e][side]] for e in edge], dtype=int) for side in (0, 1))
        to_u, to_v = offset, np.array([edges[e][2] for e in edge]) - offset
        if leaving:
            to_u = np.where(one_way[edge] & (to_u > 0), math.inf, to_u)
        else:  # A point on an empty edge is at both ends, so it must be reached through the tail.
            to_v = np.where(one_way[edge] & ((to_v > 0) | (offset == 0)), math.inf, to_v)
        return edge, offset, [(u, to_u), (v, to_v)]

    (edge, offset, ours), (other, other_offset, theirs) = exits(these, False), exits(those, True)
    ahead = offset[:, None] - other_offset
    direct = (edge[:, None] == other) & ((ahead >= 0) | ~one_way[other])
    best = np.where(direct, abs(ahead), math.inf)
    for a, to_a in ours:
        for b, to_b in theirs:
            best = np.minimum(best, to_a[:, None] + between[np.ix_(a, b)] + to_b)
    return best


def optimum(
    edges,
    delta,
    demand=None,
    sites=None,
    site_points=(),
    existing=(),
    demand_points=(),
    skip_unreachable=False,
    **travel,
):
    """The fewest new facilities, or None if there is no cover.

    `demand` and `sites` are edge positions. The points are (edge, offset) at half units.
    `travel` is the `one_way` and `direction` of `point_distances`.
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
    needs += demand_points
    served = (point_distances(edges, needs, existing, **travel) <= delta).any(axis=1)
    covers = (point_distances(edges, needs, [*places, *site_points], **travel) <= delta)[~served]
    return set_cover(covers[covers.any(axis=1)] if skip_unreachable else covers)


def set_cover(covers):
    """The fewest columns of a Boolean matrix that cover its rows, or None."""
    if not covers.any(axis=1).all():
        return None
    if not len(covers):
        return 0
    ones = np.ones(covers.shape[1])
    constraint = LinearConstraint(covers.astype(float), lb=1)
    return round(milp(ones, constraints=constraint, integrality=ones, bounds=Bounds(0, 1)).fun)
