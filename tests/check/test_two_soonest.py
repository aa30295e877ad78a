"""Backup is checked from the two facilities that reach each node soonest, which must be enough."""

import numpy as np
import pytest

import cflg
from cflg.check.rules import joined, lacking_backup, service
from cflg.points import Points


@pytest.mark.parametrize("seed", range(30))
def test_the_same_demand_lacks_backup_as_when_all_facilities_are_listed(seed):
    rng = np.random.default_rng(seed)
    edges = [(*rng.integers(25, size=2).tolist(), int(rng.integers(0, 5))) for _ in range(45)]
    network = cflg.Network.from_edges(edges, one_way=rng.random(45) < 0.3 * (seed % 2))
    delay = {"delay": rng.integers(0, 3, network.edge_count)} if seed % 3 == 0 else {}
    problem = cflg.build_model(network, 4, backup=5, direction="from", **delay)._problem
    edge = rng.integers(network.edge_count, size=seed % 15)
    points = Points(edge, np.floor(rng.random(len(edge)) * (network.lengths[edge] + 1)))
    cells, every, _ = service(problem, points, problem.needs, np.full(len(problem.needs), 5.0))
    expected, found = joined(cells[np.diff(every.indptr) < 2]), lacking_backup(problem, points)
    assert found.starts.keys == pytest.approx(expected.starts.keys, abs=1e-12)
    assert found.ends.keys == pytest.approx(expected.ends.keys, abs=1e-12)
