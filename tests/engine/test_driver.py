"""Whatever happens to a run, it returns the best plan that it had, and claims no more."""

import json
import math
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

import cflg
from cflg.engine import methods
from cflg.engine.incumbent import DISPROVED, Incumbent
from cflg.engine.instance import Instance
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.scheduler import Scheduler, Step
from cflg.experiments.generate import street_network
from cflg.points import Points
from cflg.problem import Problem
from cflg.run import Run

TOWN = street_network(600, 0)
QUESTIONS = {
    "cover": lambda **run: cflg.solve(TOWN, 300, **run),
    "backup": lambda **run: cflg.solve(TOWN, 300, backup=450, **run),
    "budget": lambda **run: cflg.max_coverage(TOWN, 300, 20, **run),
    "share": lambda **run: cflg.solve(TOWN, 300, share=0.8, **run),
}
posix = pytest.mark.skipif(os.name != "posix", reason="the signal cannot be sent")


def fail_once_there_is_a_plan(monkeypatch, error):
    def task(incumbent):
        while not incumbent.has_descended:
            yield Step(1_000_000)
        raise error

    named = methods._named
    failing = methods.Method(lambda _: True, "failing")
    monkeypatch.setattr(methods, "METHODS", (*methods.METHODS, failing))
    monkeypatch.setattr(
        methods, "_named", lambda name: (lambda i: [task(i)]) if name == "failing" else named(name)
    )


def is_sound(result):
    again = cflg.verify(TOWN, result.facilities, 300)
    return result.count > 0 and again.covered_weight == pytest.approx(result.covered)


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_failed_allocation_keeps_the_plan(question, monkeypatch):
    fail_once_there_is_a_plan(monkeypatch, MemoryError())
    result = QUESTIONS[question](work_limit=50, threads=1)
    assert result.stopped_by == "out_of_memory"
    assert "The memory ran out" in result.summary()
    assert is_sound(result)


def test_a_fault_in_a_task_keeps_the_plan_and_is_not_hidden(monkeypatch):
    fail_once_there_is_a_plan(monkeypatch, IndexError("one too far"))
    with pytest.warns(RuntimeWarning, match="unexpected IndexError: one too far"):
        result = QUESTIONS["backup"](work_limit=50, threads=1)
    assert result.stopped_by == "solver_failure"
    assert "one too far" in result.notes[0]
    assert is_sound(result)


@posix
@pytest.mark.parametrize("question", QUESTIONS)
def test_sigterm_ends_a_run_as_ctrl_c_does(question):
    sent = []

    def terminate(state):
        if state.count and not sent:
            sent.append(signal.raise_signal(signal.SIGTERM))

    result = QUESTIONS[question](time_limit=60, threads=1, progress=terminate)
    assert result.stopped_by == "interrupt"
    assert is_sound(result)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


@posix
def test_a_command_that_is_terminated_writes_its_plan(tmp_path):
    network, plan = tmp_path / "town.txt", tmp_path / "plan.json"
    command = [sys.executable, "-m", "cflg"]
    subprocess.run([*command, "generate", "streets", "--edges", "2000", "-o", network], check=True)
    solve = [*command, "solve", network, "--delta", "300", "--time-limit", "60", "-o", plan]
    with subprocess.Popen(solve, stderr=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        next(line for line in process.stderr if b" count " in line)
        process.terminate()
        process.communicate()
    assert process.returncode == 0
    assert json.loads(plan.read_text())["stopped_by"] == "interrupt"


@pytest.mark.parametrize("method", ["auto", "rf"])
def test_a_solver_process_that_dies_loses_no_plan(method):
    def kill_solvers(_):
        for child in psutil.Process().children():
            if child.pid not in before:
                child.kill()
                killed.append(child)

    before, killed = {child.pid for child in psutil.Process().children()}, []
    network = street_network(150, 0)
    model = cflg.build_model(network, 200, method=method)
    model.mip += model.count() >= 1
    limit = {"work_limit": 1} if method == "auto" else {"time_limit": 60}
    if method == "auto":
        model.solve(work_limit=0.3, threads=1)
        result = model.solve(threads=1, progress=kill_solvers, **limit)
    else:
        result = cflg.solve(network, 200, method=method, progress=kill_solvers, **limit)
    assert killed
    assert cflg.verify(network, result.facilities, 200).covered
    assert result.lower_bound <= cflg.solve(network, 200, work_limit=0.3, threads=1).count


@pytest.mark.parametrize("false", [5, math.inf])
@pytest.mark.parametrize("is_plan_first", [True, False])
def test_a_bound_that_a_plan_disproves_is_withdrawn(false, is_plan_first):
    problem = Problem.define(cflg.Network.from_edges([(0, 1, 6)]), 1)
    incumbent = Incumbent(Instance(problem, SideConstraints.none(problem)), Scheduler(Run()))
    plan = incumbent.pieces.lower(Points(np.zeros(4, dtype=int), np.array([1.0, 3, 4, 5])))
    incumbent.prove(2)
    steps = [lambda: incumbent.offer(plan), lambda: incumbent.prove(false)]
    for step in steps if is_plan_first else steps[::-1]:
        step()
    assert (incumbent.cost, incumbent.bound, incumbent.verdict) == (4, 2, None)
    assert incumbent.notes == [DISPROVED]


def test_a_plan_under_rules_honours_a_start_a_known_bound_and_a_target():
    from cflg.io.places.problems import define_problem
    from cflg.points import locate
    from cflg.questions.fewest import solve_problem

    problem = define_problem(TOWN, 300, backup=450)
    first = QUESTIONS["backup"](work_limit=0.3, threads=1)
    hints = {"start": locate(TOWN, first), "known_bound": 7, "target": first.count}
    again = solve_problem(problem, "auto", run := Run(work_limit=50, **hints))
    assert (again.count, again.lower_bound, run.work_done) == (first.count, 7, 0)
