import pytest
from rules_oracle import KeptSolver

import cflg
from cflg.engine import solver_pool


@pytest.fixture(autouse=True)
def keep_solvers(monkeypatch):
    monkeypatch.setattr(solver_pool, "Solver", KeptSolver)


@pytest.fixture
def road():
    """Three edges of 4 in a row. At the radius 2, the only cover by three is their middles."""
    edges = [("a", "b", 4), ("b", "c", 4), ("c", "d", 4)]
    plain = cflg.Network.from_edges(edges)
    columns = {"kind": ["main", "side", "side"], "price": [5, 1, 2], "radius": [1, None, 2]}
    return cflg.Network(plain.names, plain.ends, plain.lengths, attributes=columns)
