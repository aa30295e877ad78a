"""The script that compares many random cases with the oracle."""

import importlib.util
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from cflg.engine.coverage import curve, upper_bound
from cflg.engine.coverage.half_integral import ON_GRID
from cflg.engine.coverage.profile import GENEROUS
from cflg.milp import Answer, Solver


@pytest.fixture(scope="module")
def script():
    path = Path(__file__).parents[1] / "scripts" / "check_oracle.py"
    spec = importlib.util.spec_from_file_location("check_oracle", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    yield module
    for name in ("cbc", "highs"):
        module.shared_solver(name).enter_result.close()


def test_a_short_run_reaches_every_stage_and_finds_nothing(script):
    done = CliRunner().invoke(script.main, ["50"])
    assert (done.exit_code, "0 of 50 cases wrong" in done.output) == (0, True), done.output
    for stage in ("linear bound", "trees", "regions", "MIP solver"):
        assert re.search(rf"^{stage} +\d+ +[1-9]", done.output, re.M), done.output


def test_it_catches_a_solver_that_wrongly_finds_nothing(script, monkeypatch):
    monkeypatch.setattr(Solver, "solve", lambda *_, **__: Answer("infeasible"))
    done = CliRunner().invoke(script.main, ["25"])
    assert done.exit_code == 1
    assert "the stage 'MIP solver' proves" in done.output


@pytest.mark.parametrize(("suite", "cases"), [("questions", "25"), ("large", "4")])
def test_the_other_suites_find_nothing(script, suite, cases):
    done = CliRunner().invoke(script.main, [cases, "--suite", suite])
    assert (done.exit_code, f"0 of {cases} cases wrong" in done.output) == (0, True), done.output


@pytest.mark.parametrize(("suite", "cases"), [("questions", "10"), ("large", "4")])
def test_they_catch_a_bound_that_is_a_little_low(script, suite, cases, monkeypatch):
    monkeypatch.setattr(curve, "_ROUNDING", 0.999)
    assert CliRunner().invoke(script.main, [cases, "--suite", suite]).exit_code == 1


@pytest.mark.parametrize(("reach", "wrong"), [(ON_GRID, 0), (GENEROUS, 1)])
def test_a_long_road_catches_a_grid_that_is_judged_too_strictly(script, reach, wrong, monkeypatch):
    monkeypatch.setattr(upper_bound, "ON_GRID", reach)
    done = CliRunner().invoke(script.main, ["1", "--suite", "large", "--seed", "245"])
    assert f"{wrong} of 1 cases wrong" in done.output, done.output


def test_a_solver_that_never_leaves_its_root_does_not_outlast_the_work_limit(script, monkeypatch):
    answers, solve = [], Solver.solve

    def noting(*arguments, **limits):
        answers.append(solve(*arguments, **limits))
        return answers[-1]

    monkeypatch.setattr(Solver, "solve", noting)
    done = CliRunner().invoke(script.main, ["1", "--suite", "large", "--seed", "70014"])
    assert "0 of 1 cases wrong" in done.output, done.output
    assert "used up its turn" in answers[-1].message
