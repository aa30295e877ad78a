import hashlib
import json
import os
import signal
import subprocess
import sysconfig
import time
from dataclasses import replace

import psutil
import pytest
from commands import (
    OWN_TERMINAL,
    PATH8,
    ROOT,
    WINDOWS,
    cflg,
    hard_network,
    needs_posix,
    press_ctrl_c,
    running,
    table,
    wait_until,
)

from cflg import InputError, read
from cflg.errors import option
from cflg.experiments import batch, workers
from cflg.experiments.instances import find_instances
from cflg.experiments.jobs import RunSettings, execute, fingerprint
from cflg.experiments.journal import open_journal


@pytest.fixture
def made(monkeypatch):
    """Make the runs in this process, and list them."""
    rows = []

    def run_here(jobs, count):
        for job in jobs:
            rows.append((job.row.instance, job.row.radius))
            yield job, execute(job)

    monkeypatch.setattr("cflg.experiments.experiment.run_locally", run_here)
    return rows


@pytest.fixture
def nets(tmp_path):
    (tmp_path / "nets").mkdir()
    (tmp_path / "nets" / "a.txt").write_text(PATH8.read_text())
    (tmp_path / "nets" / "b.txt").write_text("2 1\n1 2 4\n")
    return tmp_path / "nets"


def run(nets, *more):
    result = cflg("batch", nets, "--output", nets / "out", *more)
    return result, table(nets / "out" / "results.csv")


def test_every_network_radius_and_method_gets_a_row_and_a_solution(nets):
    result, rows = run(nets, "--delta", "1.2,0.25x", "--method", "auto,rf", "--jobs", 1)
    assert result.exit_code == 0
    assert [(r["instance"], r["delta"], r["method"], r["count"], r["status"]) for r in rows] == [
        (name, delta, method, count, "optimal")
        for name, delta, count in [
            *(("a.txt", "1.2", "3"), ("a.txt", "0.25", "14")),
            *(("b.txt", "1.2", "2"), ("b.txt", "1.0", "2")),
        ]
        for method in ("auto", "rf")
    ]
    for row in rows:
        assert (row["rows"] != "") == (row["method"] == "rf")
        assert cflg("verify", nets / row["instance"], nets / "out" / row["solution"]).exit_code == 0


def test_a_run_with_no_cover_from_the_solver_is_unaffected(nets, made):
    hard_network(nets / "b.txt")
    rows = run(nets, "--delta", "large", "--method", "sf", "--time-limit", 0)[1]
    assert (rows[1]["status"], rows[1]["affected"]) == ("feasible", "0")


def test_only_what_changed_is_run_again(nets, made):
    first = run(nets, "--delta", 1)[1]
    made.clear()
    assert (run(nets, "--delta", 1)[1], made) == (first, [])

    (nets / "b.txt").write_text("2 1\n1 2 6\n")
    assert [row["count"] for row in run(nets, "--delta", 1)[1]] == ["4", "3"]
    assert made == [("b.txt", "1")]

    for setting in [("--seed", 1), ("--time-limit", 9), ("--work-limit", 9)]:
        made.clear()
        run(nets, "--delta", 1, *setting)
        assert len(made) == 2
    made.clear()
    assert (run(nets, "--delta", 1)[1][0], made) == (first[0], [])


def test_each_method_gets_only_the_settings_it_can_use():
    settings = RunSettings(work_limit=5, warm_start="sfd")
    jobs = batch.plan(find_instances([PATH8])[0], ["1"], ["auto", "rf", "sfd"], settings, read)
    assert [(job.row.time_limit, job.row.work_limit, job.row.warm_start) for job in jobs] == [
        (None, 5, "none"),
        (60, None, "sfd"),
        (60, None, "none"),
    ]


def test_damage_costs_only_the_runs_it_touches(nets, made):
    rows = run(nets)[1]
    made.clear()
    (nets / "out" / rows[0]["solution"]).write_text("{}")
    journal = nets / "out" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    (nets / "out" / "results.csv").unlink()
    assert len(run(nets)[1]) == len(run(nets)[1]) == 4
    assert made == [("a.txt", "small"), ("b.txt", "large")]


def test_the_keys_of_the_first_format_never_change(nets, made):
    """The key of a run is part of the format: if it changes, old folders are run again."""
    run(nets, "--delta", 1)
    header, entry, _ = (nets / "out" / "journal.jsonl").read_text().splitlines()
    assert json.loads(header) == {"format": 2}
    assert json.loads(entry)["key"][:16] == "bf77ffb545d46462"


def test_failures_become_rows_and_the_rest_go_on(nets, made):
    (nets / "=broken.txt").write_text("2 1\n1 2 -1\n")
    result, rows = run(nets, "--delta", "1,1e-9")
    assert result.exit_code == 2
    assert [row["status"] for row in rows] == ["error"] * 2 + ["optimal", "error"] * 2
    assert rows[0]["instance"] == "'=broken.txt"
    assert "line 2" in rows[0]["error"]
    assert "10 million" in rows[3]["error"]
    assert "2 of 6 runs finished" in result.stdout


def test_documents_and_results_are_no_networks(nets):
    for name, text in {
        "README": "Networks.",
        "about.md": "# Networks",
        "best.csv": "Best known\nSet;Instance;Count\nx;a.txt;3\n",
        "cover.json": '{\n  "format": 1,\n  "status": "optimal"}',
        ".DS_Store": "",
        "edges.csv": "from,to,length\na,b,1\n",
    }.items():
        (nets / name).write_text(text)
    found, skipped = find_instances([nets, nets / ".." / "nets"])
    assert [instance.name for instance in found] == ["a.txt", "b.txt", "edges.csv"]
    assert len(skipped) == 5


def test_equal_names_do_not_collide(tmp_path, made):
    for folder, length in [("old", 4), ("new", 6)]:
        (tmp_path / folder / "nets").mkdir(parents=True)
        (tmp_path / folder / "nets" / "a.txt").write_text(f"2 1\n1 2 {length}\n")
    rows = run(tmp_path, "--delta", 1)[1]
    assert [(row["set"], row["instance"], row["count"]) for row in rows] == [
        ("new/nets", "new/nets/a.txt", "3"),
        ("old/nets", "old/nets/a.txt", "2"),
    ]
    assert rows[0]["solution"] != rows[1]["solution"]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [("results.csv", "mine", "overwritten"), ("journal.jsonl", '{"format": 3}\n', "upgrade")],
)
def test_a_foreign_folder_is_left_alone(nets, name, text, words):
    (nets / "out").mkdir()
    (nets / "out" / name).write_text(text)
    result = run(nets)[0]
    assert (result.exit_code, (nets / "out" / name).read_text()) == (2, text)
    assert words in result.stderr


def test_two_batches_cannot_share_a_folder(nets):
    with open_journal(nets / "out"):
        assert "another batch" in run(nets)[0].stderr


@pytest.mark.parametrize("option", [("--delta", "small,0x"), ("--delta", "1,"), ("--method", "x")])
def test_a_bad_list_is_refused_before_any_run(nets, option):
    assert run(nets, *option)[0].exit_code == 2
    assert not (nets / "out").exists()


@pytest.mark.parametrize(
    ("asked", "given"), [((None, 1), (8, 1)), ((3, 2), (3, 2)), ((8, 3), (2, 3)), ((2, 9), (1, 8))]
)
def test_threads_never_outnumber_cores(monkeypatch, asked, given):
    monkeypatch.setattr(batch, "available_cores", lambda: 8)
    assert batch.share_cores(*asked) == given


class OnArrival:
    """Makes a call in the process that unpickles it."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


def path_job():
    return next(batch.plan(find_instances([PATH8])[0], ["1.2"], ["auto"], RunSettings(), read))


def test_a_crashed_worker_costs_one_run():
    job = path_job()
    end = OnArrival(os._exit, 9) if WINDOWS else OnArrival(signal.raise_signal, signal.SIGKILL)
    fatal = replace(job, problem=end)
    crashed, solved = (reply for _, reply in workers.run_locally([fatal, job], 1))
    assert crashed.exit_code == 3
    assert ("with exit code 9" if WINDOWS else "crashed on signal 9") in crashed.row.error
    assert solved.row.count == 3


def test_a_hung_worker_is_stopped(monkeypatch):
    monkeypatch.setattr(workers, "GRACE", 0)
    job = path_job()
    job = replace(job, row=replace(job.row, time_limit=0), problem=OnArrival(time.sleep, 1000))
    ((_, reply),) = workers.run_locally([job], 1)
    assert "hung" in reply.row.error


@pytest.mark.parametrize("stop", [press_ctrl_c, subprocess.Popen.kill])
def test_a_stopped_batch_leaves_no_process_and_resumes(nets, made, stop):
    hard_network(nets / "c.txt")
    results = nets / "out" / "results.csv"
    arguments = ["--output", nets / "out", "--delta", "3x", "--jobs", 1, "--time-limit", 300]
    with running("batch", nets, *arguments, **OWN_TERMINAL) as process:
        wait_until(lambda: len(table(results)) == 2)
        family = psutil.Process(process.pid).children(recursive=True)
        stop(process)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if stop is press_ctrl_c else 1 if WINDOWS else -9)
    assert family
    wait_until(lambda: not any(map(is_alive, family)), patience=30)
    before = table(results)
    (nets / "c.txt").write_text("2 1\n1 2 1\n")
    assert cflg("batch", nets, *arguments).exit_code == 0
    assert (table(results)[:2], made) == (before, [("c.txt", "3x")])


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@needs_posix
def test_the_benchmark_script_compares_with_published_results(nets):
    (nets / "published.csv").write_text("instance,delta,best_count\na.txt,1,5\nb.txt,1,2\n")
    command = [ROOT / "scripts" / "benchmark", nets, nets / "out", "--delta", "1", "--jobs", "1"]
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    printed = subprocess.check_output(command, env=os.environ | {"PATH": path}, text=True)
    assert printed.split()[-10:] == ["2", "0", "6", "0.00%", "2", "7", "100.00%", "0", "1/1/0", "0"]
    assert "published count" in (nets / "out" / "report.md").read_text()


def test_each_seed_gets_its_runs_and_a_new_one_resumes(nets, made):
    assert [r["seed"] for r in run(nets, "--delta", 2, "--seed", "3,1")[1]] == ["1", "3"] * 2
    result, rows = run(nets, "--delta", 2, "--seed", "1:3")
    assert "6 of 6 runs finished, 4 of them earlier" in result.stdout
    assert len({row["solution"] for row in rows}) == 6
    assert run(nets, "--seed", "-1")[0].exit_code == 2


def test_a_worker_names_flags_in_its_errors(nets, monkeypatch):
    def refuse(*_):
        raise InputError(option("time_limit"))

    monkeypatch.setattr("cflg.experiments.jobs.solve_problem", refuse)
    job = next(batch.plan(find_instances([nets])[0], ["2"], ["auto"], RunSettings(), read))
    assert execute(job).row.error == "--time-limit"


def test_costs_are_recorded_reported_and_part_of_the_key(nets, made):
    result, rows = run(nets, "--delta", 2, "--cost", 1.25)
    assert [(r["count"], r["cost"], r["status"]) for r in rows] == [
        ("2", "2.5", "optimal"),
        ("1", "1.25", "optimal"),
    ]
    report = cflg("report", nets / "out", "--cases", "--reference", nets / "out" / "results.csv")
    assert not report.stderr
    assert "auto all all 2 0 3 3.75 0.00% 2 3.75 0.00% 2 0/2/0 0" in " ".join(report.stdout.split())
    assert "auto cost" in report.stdout
    assert "2 of them earlier" in run(nets, "--delta", 2, "--cost", 1.25)[0].stdout
    for other in (["--cost", 2], ["--backup", 3], []):
        result, rows = run(nets, "--delta", 2, *other)
        assert "2 of 2 runs finished, 0 of them earlier" in result.stdout
    assert rows[0]["cost"] == ""


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--proof --backup 3", "cannot take --backup"),
        ("--proof --share 90%", "cannot take --share"),
        ("--share 90% --facilities 1", "not both"),
        ("--share 90% --method rf", "--share is for the method auto alone"),
        ("--max-cost 5", "needs --cost"),
        ("--max-cost 5,-1 --cost 2", '"-1" must be a number'),
        ("--zone-share 50%", "together"),
    ],
)
def test_what_a_batch_cannot_do_is_refused_before_any_run(nets, words, message):
    result, rows = run(nets, *words.split())
    assert (result.exit_code, rows) == (2, [])
    assert message in result.stderr


@pytest.fixture
def wards(tmp_path):
    """A street of 6 in the ward A, and apart from it one of 1 in B, where a facility costs 2."""
    (tmp_path / "nets").mkdir()
    (tmp_path / "nets" / "a.csv").write_text("from,to,length,ward,price\na,b,6,A,1\nc,d,1,B,2\n")
    return tmp_path / "nets"


def reported(nets):
    return [line.split()[3:] for line in cflg("report", nets / "out").stdout.splitlines()[-2:]]


def test_money_budgets_and_floors_are_run_recorded_and_reported(wards, made):
    words = "--delta", 1, "--cost", "price", "--max-cost", "3,4", "--time-limit", 20
    _, rows = run(wards, *words)
    assert [(float(r["max_cost"]), round(float(r["covered"]), 4)) for r in rows] == [(3, 6), (4, 6)]
    floors = "--zone-share", "10%", "--by", "ward"
    _, rows = run(wards, *words, *floors)
    assert [round(float(row["covered"]), 4) for row in rows] == [3, 5]
    assert [line[:4] for line in reported(wards)] == [
        ["3", "10%", "2", "3"],
        ["4", "10%", "3", "4"],
    ]
    run(wards, *words, *floors)
    assert len(made) == 4
    run(wards, *words, *floors[:3], "price")
    assert len(made) == 6


def test_shares_are_run_and_reported(wards, made):
    _, rows = run(wards, "--delta", 1, "--share", "25%,0.5", "--time-limit", 20)
    assert [(r["required_share"], r["count"], r["lower_bound"]) for r in rows] == [
        ("0.25", "1", "1"),
        ("0.5", "2", "2"),
    ]
    assert [(*line[:2], line[-1]) for line in reported(wards)] == [
        ("25%", "1", "optimal"),
        ("50%", "2", "optimal"),
    ]


def test_how_an_answer_is_shown_is_no_part_of_its_key():
    path = ROOT / "tests" / "release_0_2" / "networks" / "street.geojson"
    job = next(batch.plan(find_instances([path])[0], ["100m"], ["auto"], RunSettings(), read))
    settings = ["cbc", None, None, 1, 0, "none"]
    known = [fingerprint(read(path)), "networks", "street.geojson", "100m", "auto", *settings]
    assert job.key == hashlib.sha256(json.dumps(known).encode()).hexdigest()
