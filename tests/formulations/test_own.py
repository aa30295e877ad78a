"""A formulation of the user's own, from Python, from the command line and in a batch."""

import json
import runpy
import shutil
import subprocess
import sys
from functools import partial

import mip
import pytest
from commands import PATH8, ROOT, table
from commands import cflg as command

import cflg

EXAMPLE = ROOT / "examples" / "edge_formulation.py"
efp = runpy.run_path(str(EXAMPLE))["efp"]
ROAD = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
KITE = cflg.Network.from_edges(
    [(0, 1, 3), (1, 2, 4), (2, 0, 5), (2, 3, 2), (3, 3, 3), (0, 1, 1), (3, 4, 0), (4, 5, 4)]
)


def middles(graph, covers, model, every=1, offset=0.5):
    """A facility that is always installed on every so many edges."""
    edges = range(0, graph.edge_count, every)
    return [cflg.Candidate(1, edge=e, offset=offset * graph.lengths[e]) for e in edges]


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder, and forget what is imported from it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield tmp_path
    for name in ("mine", "edge_formulation"):
        sys.modules.pop(name, None)


def test_the_example_is_short():
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) < 60


@pytest.mark.parametrize("delta", [2, 3.3, 6])
@pytest.mark.parametrize("demand", [None, [0, 2, 4]])
def test_the_example_matches_the_built_in_edge_formulation(delta, demand):
    own, built_in = (cflg.solve(KITE, delta, method=m, demand=demand) for m in (efp, "efp"))
    assert (own.count, own.lower_bound) == (built_in.count, built_in.count)
    assert demand or own.model == built_in.model
    assert cflg.verify(KITE, own, delta, demand=demand).covered


def test_the_bound_is_marked_as_a_claim():
    result = cflg.solve(ROAD, 2, method=middles)
    assert (result.count, result.scope) == (4, "custom")
    assert "under this model" in result.summary()
    assert "is the claim of" in result.summary()
    assert result.method.endswith("test_own:middles")


@pytest.mark.parametrize("warm_start", ["sfd", "search"])
def test_a_warm_start_is_completed(warm_start):

    result = cflg.solve(KITE, 2.5, method=efp, warm_start=warm_start)
    assert result.status == "optimal"
    assert "start" in result.timings
    assert not [note for note in result.notes if "warm start" in note]


def test_a_start_that_the_model_lacks_is_noted():
    result = cflg.solve(ROAD, 2, method=middles, warm_start="sfd")
    assert "No solution of the model was found for a cover of 2 facilities" in result.notes[0]


def test_a_plan_with_a_gap_is_an_error_that_shows_it():
    with pytest.raises(cflg.InputError, match=r"no cover .* edge 1 \(b to c\) from 0 to 5$"):
        cflg.solve(ROAD, 2, method=partial(middles, every=4))


def test_a_facility_off_the_sites_is_an_error():
    with pytest.raises(cflg.InputError, match="where none is allowed"):
        cflg.solve(ROAD, 6, method=middles, sites=[0])


def infeasible(graph, covers, model):
    candidates = efp(graph, covers, model)
    model += mip.xsum(each.installed for each in candidates) <= 1
    return candidates


def fractional(graph, covers, model):
    return [cflg.Candidate(model.add_var(lb=0.5), edge=0)]


def other_objective(graph, covers, model):
    return [cflg.Candidate(model.add_var(obj=2), edge=0)]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (infeasible, "has no solution"),
        (fractional, "installs 0.5 of candidate 0"),
        (other_objective, "leave the objective to cflg"),
        (partial(middles, offset=2), "offset 1.99997 of edge 0"),
        (lambda *_: None, "must return a list of cflg.Candidate, but gave a NoneType"),
        (lambda *_: [], "is no cover"),
        (lambda *_: [cflg.Candidate(1)], "either an edge or a node"),
        (lambda *_: [cflg.Candidate(1, node=-1)], "at node -1, of nodes 0 to 4"),
        (lambda *_: [cflg.Candidate("y", node=0)], "'y' for a variable"),
        (lambda *_: 1 / 0, r"failed at .*test_own.py, line \d+: ZeroDivisionError"),
        ("os:getcwd", "pass the function itself"),
    ],
)
def test_a_faulty_function_is_explained(function, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.solve(ROAD, 2, method=function)


def test_the_time_limit_ends_a_build():
    def endless(graph, covers, model):
        while True:
            model.add_var()

    result = cflg.solve(ROAD, 2, method=endless, time_limit=0.2)
    assert (result.fell_back, result.stopped_by) == (True, "time_limit")


def test_its_model_can_be_extended():
    model = cflg.build_model(ROAD, 2, method=efp)
    assert model.solve().count == 2
    model.mip += model.count() >= 3
    assert model.solve().lower_bound == 3


def test_the_commands_import_a_file_or_a_module(here):
    shutil.copy(EXAMPLE, "mine.py")
    done = command("solve", PATH8, "--delta", 1.2, "--method", "mine:efp", "-o", "plan.json")
    assert done.exit_code == 0, done.output
    assert json.loads((here / "plan.json").read_bytes())["method"] == "mine:efp"
    done = command(
        "export", PATH8, "--delta", 1.2, "--method", f"{EXAMPLE}:efp", "--output", "a.lp"
    )
    assert "Wrote edge_formulation:efp" in done.output
    assert "y_0" in (here / "a.lp").read_text()

    del sys.modules["mine"]
    assert command("verify", PATH8, "plan.json").exit_code == 0
    assert "mine" not in sys.modules


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("absent:f", "No module named 'absent'"),
        ("absent.py:f", "absent.py: there is no such file"),
        ("mine:g", 'mine has no function "g"; it has f'),
        ("json.py:f", 'another module named "json"'),
    ],
)
def test_a_function_that_cannot_be_imported(method, message, here):
    for name in ("mine.py", "json.py"):
        (here / name).write_text("def f(graph, covers, model): ...")
    done = command("solve", PATH8, "--delta", 1, "--method", method)
    assert done.exit_code == 2
    assert message in done.stderr


def test_it_stands_beside_the_built_in_one_in_a_report_and_reruns_when_edited(here):
    source = EXAMPLE.read_text(encoding="utf-8")
    (here / "mine.py").write_text(source, encoding="utf-8")
    words = "batch", PATH8, "--delta", 1.2, "--method", "EFP,mine:efp", "--jobs", 1, "-o", "runs"
    assert command(*words).exit_code == 0
    rows = table(here / "runs" / "results.csv")
    assert [(r["method"], r["count"], r["scope"]) for r in rows] == [
        ("efp", "3", "continuous"),
        ("mine:efp", "3", "custom"),
    ]
    report = command("report", "runs", "--cases").stdout
    assert "mine:efp bound" in report
    assert "own claim" in report
    assert "2 of them earlier" in command(*words).stdout

    too_many = "    model += mip.xsum(y) >= 5\n    return ["
    (here / "mine.py").write_text(source.replace("    return [", too_many), encoding="utf-8")
    assert "1 of them earlier" in command(*words).stdout
    assert "the bound 5 is above the cover of 3 that efp found" in command("report", "runs").stderr


def test_a_script_with_no_guard_runs_a_batch_of_its_own_function(here):
    (here / "study.py").write_text(
        EXAMPLE.read_text(encoding="utf-8")
        + f"rows = cflg.batch({str(PATH8)!r}, 'runs', delta=1.2, method=['efp', efp], jobs=1)\n"
        + "print([(row['method'], row['count']) for row in rows])",
        encoding="utf-8",
    )
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "study.py"], text=True)
        assert printed == "[('efp', 3), ('__main__:efp', 3)]\n"
    assert len(list((here / "runs" / "solutions").iterdir())) == 2


def test_a_batch_in_python_shares_its_folder_with_the_command(here):
    rows = cflg.batch([PATH8], "runs", delta=1.2, method="sfd", time_limit=5, jobs=1)
    assert [list(row) for row in rows] == [list(row) for row in table(here / "runs/results.csv")]
    words = "--delta", 1.2, "--method", "sfd", "--time-limit", 5, "-o", "runs"
    assert "1 of them earlier" in command("batch", PATH8, *words).stdout


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"networks": ROAD}, "or a dictionary"),
        ({"delta": []}, "delta is empty"),
        ({"delta": "far"}, "far"),
        ({"seed": [-1]}, "seed -1"),
        ({"jobs": 0}, "jobs 0"),
        ({"time_limit": -1}, "time limit -1"),
        ({"method": [lambda *_: [], lambda *_: []]}, "two methods are named"),
        ({"method": "rf", "facilities": 2}, "auto alone"),
    ],
)
def test_a_batch_refuses_bad_arguments_before_it_makes_its_folder(keywords, message, here):
    with pytest.raises(cflg.InputError, match=message):
        cflg.batch(**{"networks": PATH8, "output": "runs"} | keywords)
    assert not (here / "runs").exists()
