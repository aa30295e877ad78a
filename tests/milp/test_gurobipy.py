"""Gurobi itself, through gurobipy. scripts/test-gurobi runs these, and every test of a solver."""

import math
import signal

import numpy as np
import pytest
from rules_oracle import fault, junction_case, random_case
from solvers import SOLVERS

import cflg
from cflg.milp import require_solver

pytestmark = pytest.mark.skipif("gurobi" not in SOLVERS, reason="run scripts/test-gurobi")

ROAD = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 4)])


def grid(side):
    pairs = [(v, v + 1) for v in range(side**2) if (v + 1) % side]
    pairs += [(v, v + side) for v in range(side**2 - side)]
    lengths = np.random.default_rng(0).uniform(0.5, 1, len(pairs))
    return cflg.Network.from_edges(
        [(*pair, each) for pair, each in zip(pairs, lengths, strict=True)]
    )


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("draw", [lambda seed: random_case(seed, rows=True), junction_case])
def test_the_open_model_matches_the_oracle(draw, seed):
    assert fault(draw(seed), "gurobi", time_limit=120, threads=1) is None


@pytest.mark.parametrize("reason", ["interrupt", "time_limit"])
def test_a_stopped_search_keeps_its_cover_and_its_bound(reason):
    sent = []

    def interrupt(progress):
        if progress.count and progress.lower_bound and reason == "interrupt" and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    limit = math.inf if reason == "interrupt" else 8
    settings = {"method": "sf", "solver": "gurobi", "threads": 1, "progress": interrupt}
    result = cflg.solve(grid(6), 1, time_limit=limit, **settings)
    assert (result.stopped_by, result.fell_back) == (reason, False)
    assert 0 < result.lower_bound < result.count


def test_a_model_too_large_for_the_licence_falls_back_with_a_note():
    result = cflg.solve(grid(20), 1, method="f", solver="gurobi", time_limit=20, threads=1)
    if not result.fell_back:
        pytest.skip("this licence takes large models")
    assert result.stopped_by == "solver_failure"
    assert "too large for its licence" in result.notes[0]


def test_a_missing_licence_is_a_clear_error(monkeypatch, tmp_path):
    (licence := tmp_path / "gurobi.lic").write_text("# not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(licence))
    with pytest.raises(cflg.InputError, match=r"its licence was refused.*GRB_LICENSE_FILE"):
        require_solver.__wrapped__("gurobi")


@pytest.mark.filterwarnings("ignore:python-mip cannot load")
def test_a_papers_model_has_duals(capfd):
    duals = []
    for solver in ("gurobi", "cbc"):
        own = cflg.build_model(ROAD, 1.5, method="f", solver=solver).mip
        own.optimize(relax=True)
        duals.append((round(own.objective_value, 6), any(row.pi for row in own.constrs)))
    assert duals[0] == duals[1]
    assert duals[0][1]
    assert "icense" not in "".join(capfd.readouterr())
