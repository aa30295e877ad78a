import itertools
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from oracle import set_cover
from scipy import sparse

from cflg import InputError
from cflg.milp import Program, Solver, child, require_solver, worker


def covering(size, density, seed=0):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((size, size)) < density) | np.eye(size, dtype=bool)
    ones = np.ones(size)
    return Program(
        cost=ones,
        constant=10,
        matrix=sparse.csr_array(matrix),
        row_lower=ones,
        row_upper=ones * np.inf,
        lower=0 * ones,
        upper=ones,
        integer=ones > 0,
    )


def optimum(program):
    return set_cover(program.matrix.toarray()) + program.constant


EASY, HARD = covering(20, 0.1), covering(400, 0.03)


def solve(solver, program, seconds=math.inf, should_stop=lambda: False, **options):
    return solver.solve(program, seconds=seconds, should_stop=should_stop, **options)


@pytest.mark.parametrize("seed", range(5))
def test_optimum_and_cutoffs_on_either_side_of_it(solver, seed):
    program = covering(25, 0.1, seed)
    best = optimum(program)
    for cutoff in (None, best):
        answer = solve(solver, program, cutoff=cutoff)
        assert answer.status == "optimal"
        assert answer.bound == pytest.approx(best) == answer.values.sum() + 10
    for start in (None, np.ones(25)):
        answer = solve(solver, program, cutoff=best - 1, start=start)
        assert (answer.status, answer.values, answer.bound) == ("infeasible", None, best - 1)


def test_no_limit_passes_for_a_proof(solver):
    program = covering(70, 0.08)
    best = optimum(program)
    limits = [{"seconds": seconds} for seconds in np.geomspace(0.003, 0.1, 10)]
    limits += [{"node_limit": 0, "seconds": 0.3}, {"first_solution": True, "seconds": 0.3}]
    for limit, cutoff in itertools.product(limits, (None, best)):
        answer = solve(solver, program, cutoff=cutoff, **limit)
        assert answer.status in ("optimal", "feasible", "unknown")
        assert answer.bound <= best + 1e-6


def test_equalities_ranges_and_infeasibility(solver):
    program = replace(
        covering(2, 1),
        cost=np.array([-1.0, -2.0]),
        matrix=sparse.csr_array([[1.0, 1.0], [1.0, -1.0]]),
        row_lower=np.array([2.0, 1.0]),
        row_upper=np.array([6.0, 1.0]),
        upper=np.full(2, np.inf),
    )
    assert solve(solver, program).values == pytest.approx([3, 2])
    answer = solve(solver, replace(program, upper=np.ones(2)))
    assert (answer.status, answer.bound) == ("infeasible", math.inf)


def test_a_program_with_no_columns(solver):
    assert solve(solver, covering(0, 1)).bound == 10
    assert solve(solver, covering(0, 1), cutoff=9).status == "infeasible"


def test_the_process_is_silent_reused_and_outlives_its_thread(solver, capfd):
    solver.close()
    thread = threading.Thread(target=solve, args=(solver, EASY))
    thread.start()
    thread.join()
    process = solver._child.process
    assert solve(solver, EASY).status == "optimal"
    assert solver._child.process is process
    assert solve(solver, EASY, threads=2, seed=2**40).status == "optimal"
    solver.close()
    assert process.returncode is not None
    assert capfd.readouterr() == ("", "")


def test_a_stop_keeps_the_news_and_the_solver_recovers(solver):
    answer = solve(solver, covering(150, 0.06), should_stop=lambda: solver.news.bound > 1)
    assert answer.status in ("unknown", "feasible")
    assert 11 < answer.bound < math.inf
    assert solve(solver, EASY).bound == pytest.approx(optimum(EASY))


def test_a_turn_ends_when_its_cpu_time_is_spent_and_keeps_nothing(solver):
    answer = solve(solver, HARD, cpu_seconds=0.3)
    assert (answer.status, answer.values, answer.bound) == ("unknown", None, -math.inf)
    assert solve(solver, EASY, cpu_seconds=60).status == "optimal"


def test_a_crash_is_a_failure_and_the_solver_recovers(solver):
    answer = solve(solver, HARD, tick=lambda: solver._child.process.kill())
    assert (answer.status, answer.values, answer.bound) == ("failed", None, -math.inf)
    assert answer.message.startswith(f"{solver.name} failed: its process ended")
    assert solve(solver, EASY).status == "optimal"


def fake_worker(monkeypatch, tmp_path, then):
    path = tmp_path / "worker.py"
    path.write_text(
        "import pickle, sys, time, numpy\n"
        "def send(reply): pickle.dump(reply, sys.stdout.buffer); sys.stdout.flush()\n"
        "def receive(): return pickle.load(sys.stdin.buffer)\n"
        f"send(None); receive(); {then}; time.sleep(600)\n"
    )
    monkeypatch.setattr(child, "_WORKER", path)


def test_a_solver_that_ignores_its_limit_is_killed(monkeypatch, tmp_path):
    fake_worker(monkeypatch, tmp_path, "send({'bound': 2.0})")
    with Solver("cbc") as solver:
        answer = solve(solver, EASY, seconds=0.01)
        assert solver._child is None
    assert (answer.status, answer.bound) == ("unknown", 12)
    assert "overran" in answer.message


def test_patience_lets_a_solver_hand_in_its_solution(monkeypatch, tmp_path):
    then = "send({'objective': 20.0}); receive(); send(('feasible', numpy.ones(20), 1.0))"
    fake_worker(monkeypatch, tmp_path, then)
    with Solver("cbc") as solver:
        answer = solve(solver, EASY, should_stop=lambda: solver.news.objective == 20, patience=60)
    assert (answer.status, answer.values.sum()) == ("feasible", 20)


def test_a_search_that_has_done_enough_loses_no_solution(monkeypatch, tmp_path):
    then = "send({'objective': 20.0}); receive(); send(('feasible', numpy.ones(20), 1.0))"
    fake_worker(monkeypatch, tmp_path, then)
    with Solver("cbc") as solver:
        answer = solve(solver, EASY, is_enough=lambda news: news.objective == 20)
    assert (answer.status, answer.values.sum()) == ("feasible", 20)


def test_a_process_that_never_loads_its_solver_is_given_up(monkeypatch, tmp_path):
    (tmp_path / "worker.py").write_text("import time; time.sleep(600)")
    monkeypatch.setattr(child, "_WORKER", tmp_path / "worker.py")
    monkeypatch.setattr(child, "_START_LIMIT", 0.05)
    with Solver("cbc") as solver:
        answer = solve(solver, EASY)
    assert (answer.status, answer.message) == (
        "failed",
        "cbc failed: it did not start within 0.05 s",
    )
    with pytest.raises(InputError, match="did not start within"):
        require_solver.__wrapped__("gurobi")


def test_nothing_waits_on_stdin_while_the_solver_loads(monkeypatch, tmp_path):
    """On Windows that would hang."""
    (tmp_path / "spy.py").write_text(
        "import runpy, threading, mip\n"
        "def load(**_): raise RuntimeError(' '.join(each.name for each in threading.enumerate()))\n"
        f"mip.Model = load; runpy.run_path({str(child._WORKER)!r}, run_name='__main__')\n"
    )
    monkeypatch.setattr(child, "_WORKER", tmp_path / "spy.py")
    with Solver("cbc") as solver:
        threads = solve(solver, EASY).message
    assert "_watch" in threads
    assert "_listen" not in threads


def test_a_false_solution_is_a_failure(monkeypatch, tmp_path):
    fake_worker(monkeypatch, tmp_path, "send(('optimal', numpy.zeros(20), 0.0))")
    with Solver("cbc") as solver:
        assert solve(solver, EASY).status == "failed"


@pytest.mark.parametrize("cause", ["clock", "stop"])
@pytest.mark.parametrize(
    ("status", "on_time", "late"),
    [
        ("INFEASIBLE", ("infeasible", math.inf), ("unknown", 14)),
        ("NO_SOLUTION_FOUND", ("unknown", 24), ("unknown", 14)),
        ("FEASIBLE", ("feasible", 24), ("feasible", 14)),
        ("OPTIMAL", ("optimal", 33), ("feasible", 14)),
    ],
)
def test_a_proof_that_comes_late_is_not_believed(cause, status, on_time, late):
    """After cutting an LP short, CBC has claimed a bound of 24 on a model whose optimum is 23."""
    solver = SimpleNamespace(get_objective_bound=lambda: 24)
    model = SimpleNamespace(objective_value=33, vars=[], num_int=1, solver=solver)
    prompt, tardy = (worker.Newsfeed(lambda news: None, threading.Event()) for _ in range(2))
    for monitor in (prompt, tardy):
        monitor.trusted_until = time.monotonic() + 1e6
        monitor.note(math.inf, 14)
    if cause == "clock":
        tardy.trusted_until = time.monotonic()
    else:
        tardy.stop.set()
    tardy.note(math.inf, 24)
    assert worker._interpret(model, status, prompt)[::2] == on_time
    verdict, values, bound = worker._interpret(model, status, tardy)
    assert (verdict, bound) == late
    assert (values is None) == (verdict == "unknown")


def test_unknown_and_missing_solvers_get_one_line():
    with pytest.raises(InputError, match='"cplex" is unknown; choose from cbc, highs, gurobi'):
        require_solver("cplex")
    if not find_spec("gurobipy") and "GUROBI_HOME" not in os.environ:
        with pytest.raises(InputError, match=r"^[^\n]*Gurobi not found[^\n]*install gurobipy$"):
            require_solver("gurobi")


SCRIPT = """
import math, multiprocessing, pickle, signal, sys
from cflg.milp import Solver, require_solver
require_solver("cbc")
assert "mip" not in sys.modules
easy, hard = pickle.load(sys.stdin.buffer)
solver = Solver("cbc")
def solve(program, **options):
    return solver.solve(program, seconds=math.inf, should_stop=lambda: False, **options)
"""


def start_script(ending):
    script = subprocess.Popen(
        [sys.executable, "-c", SCRIPT + ending],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    pickle.dump((EASY, HARD), script.stdin)
    script.stdin.flush()
    return script


def is_running(pid):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(pid)], capture_output=True
    ).stdout.strip()
    return bool(state) and not state.startswith(b"Z")


@pytest.mark.skipif(os.name != "posix", reason="uses fork")
def test_it_works_in_a_daemonic_worker_of_a_script_with_no_main_guard():
    with start_script(
        "target = lambda: print(solve(easy).status, flush=True)\n"
        "job = multiprocessing.get_context('fork').Process(target=target, daemon=True)\n"
        "job.start(); job.join()"
    ) as script:
        assert script.stdout.readline() == b"optimal\n"


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
def test_the_process_ignores_ctrl_c_and_dies_with_its_parent():
    with start_script(
        "signal.signal(signal.SIGINT, lambda *_: None)\n"
        "solve(hard, tick=lambda: print(solver._child.process.pid, flush=True))"
    ) as script:
        try:
            pid = int(script.stdout.readline())
            assert os.getpgid(pid) != script.pid
            os.killpg(script.pid, signal.SIGINT)
            assert int(script.stdout.readline()) == pid
            assert is_running(pid)
        finally:
            script.kill()
    for _ in range(1000):
        if not is_running(pid):
            return
        time.sleep(0.02)
    os.kill(pid, signal.SIGKILL)
    pytest.fail("the solver outlived its parent")


def test_highs_survives_a_collection_in_its_callback(monkeypatch, tmp_path):
    pytest.importorskip("highsbox")
    eager = tmp_path / "eager.py"
    eager.write_text(
        "import gc, runpy\n"
        f"worker = runpy.run_path({worker.__file__!r})\n"
        "note = worker['Newsfeed'].note\n"
        "worker['Newsfeed'].note = lambda *news: (gc.collect(0), note(*news))\n"
        "gc.disable()\n"
        "worker['main']('highs')\n"
    )
    monkeypatch.setattr(child, "_WORKER", eager)
    with Solver("highs") as solver:
        for seed in range(3):
            assert solve(solver, covering(70, 0.08, seed)).status == "optimal"


WITHOUT_CBC = """
import sys
sys.modules["cbcbox"] = None
import cflg
road = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 4)])
model = cflg.build_model(road, 3)
model.mip += model.count([0]) >= 2
for result in (cflg.solve(road, 3, method="f"), model.solve(threads=1)):
    print(result.solver, result.status, result.count)
"""


def test_highs_stands_in_where_there_is_no_cbc():
    pytest.importorskip("highsbox")
    done = subprocess.run([sys.executable, "-c", WITHOUT_CBC], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("highs optimal 2\nhighs optimal 3\n", "")
