"""Confirm a lower bound with none of cflg's code.

    python scripts/check_witnesses.py NETWORK DELTA WITNESSES

NETWORK is in the paper's format. WITNESSES has a line `edge offset` for each point. No cover of the
network is smaller than the least cover of those points, which this finds with scipy's MIP solver.
"""

import sys

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall


def covered_sets(edges: np.ndarray, witnesses: np.ndarray, radius: float) -> np.ndarray:
    """Return the sets of witnesses within the radius of one place, as rows.

    A facility can slide along its edge until it meets an end or is about to lose a witness, so
    only those places need trying.
    """
    (u, v), lengths = edges[:, :2].astype(int).T, edges[:, 2]
    direct = np.full((max(u.max(), v.max()) + 1,) * 2, np.inf)
    np.minimum.at(direct, (u, v), lengths)
    between = floyd_warshall(csgraph_from_dense(direct, null_value=np.inf), directed=False)
    host, offset = witnesses[:, 0].astype(int), witnesses[:, 1]
    away = np.minimum(between[:, u[host]] + offset, between[:, v[host]] + lengths[host] - offset)
    rows = []
    for edge, length in enumerate(lengths):
        own = np.where(host == edge, offset, np.inf)
        from_u, from_v = away[u[edge]], away[v[edge]]
        stops = np.r_[
            0, length, radius - from_u, length - radius + from_v, own - radius, own + radius
        ]
        x = stops[(stops >= 0) & (stops <= length), None]
        distance = np.minimum(np.minimum(x + from_u, length - x + from_v), abs(x - own))
        rows.append(distance <= radius * (1 + 1e-12))
    return np.vstack(rows)


def undominated(sets: np.ndarray) -> np.ndarray:
    """Keep the maximal rows, then the minimal columns."""
    sets = np.unique(sets, axis=0).astype(np.float32)
    sets = np.unique(sets[(sets @ (1 - sets).T == 0).sum(axis=1) == 1], axis=1)
    return sets[:, (sets.T @ (1 - sets) == 0).sum(axis=0) == 1]


def main(network: str, delta: str, witnesses: str) -> None:
    edges, points = np.loadtxt(network, skiprows=1, ndmin=2), np.loadtxt(witnesses, ndmin=2)
    sets = undominated(undominated(covered_sets(edges, points, float(delta) * (1 + 1e-9))))
    ones = np.ones(len(sets))
    rows = LinearConstraint(sets.T, lb=1)
    answer = milp(ones, constraints=rows, integrality=ones, bounds=Bounds(0, 1))
    if not answer.success:
        sys.exit(answer.message)
    print(f"Every cover needs at least {np.ceil(answer.mip_dual_bound - 1e-6):.0f} facilities.")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
