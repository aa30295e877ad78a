"""Gurobi's paths, through python-mip's own binding to a library that plays a script."""

import importlib
import math
import sys
import threading
from dataclasses import replace

import cffi
import mip
import numpy as np
import pytest
from scipy import sparse

from cflg import InputError
from cflg.milp import Program, Solver, child, require_solver, worker

ONES = np.ones(2)
PAIR = Program(
    cost=ONES,
    matrix=sparse.csr_array([ONES]),
    row_lower=ONES[:1],
    row_upper=ONES[:1] * np.inf,
    lower=0 * ONES,
    upper=ONES,
    integer=ONES > 0,
)

# The codes of Gurobi's C interface.
PRESOLVE, MIP, MIPSOL = 1, 3, 4
BOUND, SOLUTION, OBJECTIVE = 3001, 4001, 4002
INF_OR_UNBD, TIME_LIMIT = 4, 9
NO_LICENSE, SIZE_LIMIT_EXCEEDED = 10009, 10010


class Library:
    """Reports `events` to the callback, and ends with `status`. Every other call just succeeds."""

    def __init__(self):
        self.events, self.status, self.licence, self.error = [], TIME_LIMIT, 0, 0

    def __getattr__(self, name):
        return lambda *_: 0

    def GRBloadenv(self, *_):
        return self.licence

    def GRBsetcallbackfunc(self, _model, callback, _data):
        self.callback = callback

    def GRBoptimize(self, model):
        for where, items in self.events:
            self.items = items
            assert self.callback(model, mip.gurobi.ffi.NULL, where, mip.gurobi.ffi.NULL) == 0
        return self.error

    def GRBcbget(self, _state, _where, what, result):
        numbers = self.items.get(what, [])
        mip.gurobi.ffi.cast("double *", result)[0 : len(numbers)] = numbers
        return int(not numbers)

    def GRBgetintattr(self, _model, name, result):
        result[0] = {b"Status": self.status, b"NumVars": 2, b"NumIntVars": 2}.get(name, 0)
        return 0


@pytest.fixture
def library(monkeypatch, tmp_path):
    library = Library()
    for name in ("lib/libgurobi120.so", "bin/gurobi120.dll"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    monkeypatch.setenv("GUROBI_HOME", str(tmp_path))
    monkeypatch.setattr(cffi.FFI, "dlopen", lambda *_: library)
    monkeypatch.delitem(sys.modules, "mip.gurobi", raising=False)
    importlib.import_module("mip.gurobi")
    yield library
    del sys.modules["mip.gurobi"], mip.gurobi


def solve(program=PAIR, cutoff=math.inf):
    """Return the worker's answer, and the news that it sent."""
    news = []
    monitor = worker.Newsfeed(news.append, threading.Event())
    return worker.solve("gurobi", monitor, worker.Request(program.arrays(), cutoff=cutoff)), news


def test_covers_and_bounds_are_sent_as_they_come(library):
    library.events = [
        (PRESOLVE, {BOUND: [1.5]}),
        (MIP, {BOUND: [-1e100]}),
        (MIP, {}),
        (MIPSOL, {OBJECTIVE: [2.0], SOLUTION: [1.0, 1.0]}),
        (MIP, {BOUND: [0.5]}),
        (MIPSOL, {OBJECTIVE: [1.0]}),
        (MIPSOL, {OBJECTIVE: [1.0], SOLUTION: [0.0, 1.0]}),
    ]
    first, bound, second = solve()[1]
    assert (first["objective"], first["values"].tolist(), bound) == (2, [1, 1], {"bound": 0.5})
    assert (second["objective"], second["values"].tolist()) == (1, [0, 1])


def test_infeasible_or_unbounded_is_a_proof_only_if_it_cannot_be_unbounded(library):
    library.status = INF_OR_UNBD
    assert solve(replace(PAIR, upper=ONES * np.inf), cutoff=0)[0] == ("infeasible", None, 0)
    with pytest.raises(RuntimeError, match="status INF_OR_UNBD"):
        solve(replace(PAIR, cost=-ONES, upper=ONES * np.inf))


@pytest.mark.parametrize(
    ("step", "code"),
    [("licence", NO_LICENSE), ("error", NO_LICENSE), ("error", SIZE_LIMIT_EXCEEDED)],
)
def test_a_refused_licence_is_not_taken_for_a_missing_library(
    library, step, code, monkeypatch, tmp_path
):
    setattr(library, step, code)
    with pytest.raises(mip.InterfacingError) as refusal:
        solve()
    (tmp_path / "worker.py").write_text(
        f"import pickle, sys; pickle.dump({str(refusal.value)!r}, sys.stdout.buffer)"
    )
    monkeypatch.setattr(child, "_WORKER", tmp_path / "worker.py")
    why = "its licence was refused" if code == NO_LICENSE else "the model is too large"
    with pytest.raises(InputError, match=f"is installed, but {why}.*GRB_LICENSE_FILE"):
        require_solver.__wrapped__("gurobi")
    with Solver("gurobi") as solver:
        answer = solver.solve(PAIR, seconds=60, should_stop=lambda: False)
    assert answer.status == "failed"
    assert why in answer.message
