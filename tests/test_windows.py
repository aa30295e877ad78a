"""What Windows does differently. Elsewhere, these tests imitate it."""

import ctypes
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from commands import PATH8, table
from commands import cflg as command

import cflg
from cflg.compiled.cache import extended
from cflg.experiments.journal import Journal
from cflg.io import files
from cflg.io.formats import workbook_process


@pytest.fixture
def held(monkeypatch):
    """Return a context in which a file is open in a program, so that it cannot be renamed."""
    paths, replace = [], Path.replace

    def refusing(origin, destination):
        if origin in paths or destination in paths:
            error = PermissionError(13, "Permission denied")
            error.winerror = 32
            raise error
        return replace(origin, destination)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", refusing)

    @contextmanager
    def holding(path):
        paths.append(path.resolve())
        with path.open("rb"):
            yield
        paths.clear()

    return holding


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("output", "name"), [("a.xlsx", "a.xlsx"), ("a.shp", "a.dbf")])
def test_a_held_file_is_refused_before_the_solve(output, name, held, frame, save, monkeypatch):
    path = save("old", name)
    frame.to_file(streets := path.with_name("streets.gpkg"))
    monkeypatch.setattr("cflg.cli.solve.solve_problem", lambda *_: pytest.fail("it solved"))
    with held(path):
        done = command("solve", streets, "--delta", 300, "--output", path.with_name(output))
    assert done.exit_code == 2
    assert f"{name}: cannot be written: a program such as Excel or a GIS has it" in done.stderr


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix"])
def test_a_shapefile_is_never_half_replaced(ending, held, frame, save, tmp_path, monkeypatch):
    network, path = cflg.Network.from_geodataframe(frame), tmp_path / "a.shp"
    cflg.verify(network, [(0, 1)], 9).write(path)
    save("an index", "a.qix")
    before, plan = contents(tmp_path), cflg.verify(network, [(0, 2), (1, 3)], 9)
    with monkeypatch.context() as late, held(path.with_suffix(ending)):
        late.setattr(files, "check_writable", lambda _: None)  # It is opened after the checks.
        late.setattr("cflg.io.outputs.writers.check_writable", lambda _: None)
        with pytest.raises(cflg.InputError, match=f"a{ending}: .* has it open"):
            plan.write(path)
    assert contents(tmp_path) == before
    plan.write(path)
    assert set(contents(tmp_path)) == set(before) - {"a.qix"}
    assert contents(tmp_path)["a.dbf"] != before["a.dbf"]


def test_a_batch_goes_on_while_its_table_is_open(held, tmp_path, monkeypatch):
    results, record = tmp_path / "results.csv", Journal.record
    opened = held(results)

    def opening(journal, *entry):
        if not journal.keys:
            opened.__enter__()
        record(journal, *entry)

    monkeypatch.setattr(Journal, "record", opening)
    words = "batch", PATH8, "--delta", "1,2", "--method", "sfd", "--jobs", 1, "-o", tmp_path
    done = command(*words)
    opened.__exit__(None, None, None)
    assert "2 of 2 runs finished" in done.stdout
    assert "has it open" in done.stderr
    assert "2 of them earlier" in command(*words).stdout
    assert len(table(results)) == 2


def test_redirected_output_keeps_every_letter_whatever_the_code_page(save):
    path = save("from,to,length\nŁódź,東京,3\n", "net.csv")
    narrow = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}

    def run(*words):
        words = sys.executable, "-m", "cflg", *words, path, "--delta", "1"
        return subprocess.run(words, env=os.environ | narrow, capture_output=True)

    assert "Łódź" in run("solve", "--method", "sfd").stdout.decode()
    save("from,to,length\nŁódź,東京,δ\n", "net.csv")
    assert '"δ"' in run("solve").stderr.decode()


@pytest.mark.parametrize(
    ("path", "spelt"),
    [
        ("C:/Users/a", r"\\?\C:\Users\a"),
        (r"\\server\share\a", r"\\?\UNC\server\share\a"),
        (r"\\?\C:\a", r"\\?\C:\a"),
    ],
)
def test_the_cache_uses_paths_with_no_limit_on_their_length(path, spelt):
    assert extended(path) == spelt


def test_the_limits_of_a_job_lie_where_windows_reads_them():
    limits = workbook_process._JobLimits
    assert (limits.flags.offset, limits.process_memory.offset) == (16, 112)
    assert ctypes.sizeof(limits) == 144
