import json
import signal
from importlib import import_module

import pytest
from commands import OWN_TERMINAL, PATH8, cflg, hard_network, press_ctrl_c, running

from cflg import __version__
from cflg.cli import COMMANDS, options, outputs
from cflg.milp import SOLVERS

solve_command = import_module("cflg.cli.solve")


def test_the_papers_example_is_solved_written_and_verified(tmp_path):
    cover = tmp_path / "cover.json"
    solved = cflg("solve", PATH8, "--delta", 1.2, "--output", cover, "--seed", 4)
    assert solved.exit_code == 0
    assert "Optimal: no cover has fewer" in solved.stdout
    assert "count 3  bound 3  gap 0.0%" in solved.stderr
    assert "\x1b" not in solved.stderr
    record = json.loads(cover.read_text())
    assert (record["count"], record["status"], record["seed"]) == (3, "optimal", 4)
    listed = [line.split() for line in solved.stdout.splitlines()[1:4]]
    assert [(int(row[1]), float(row[4])) for row in listed] == [
        (facility["edge"], pytest.approx(facility["offset"])) for facility in record["facilities"]
    ]
    assert cflg("verify", PATH8, cover).exit_code == 0


def test_quiet_silences_progress_but_not_warnings(tmp_path):
    assert cflg("solve", PATH8, "--delta", "large", "--quiet").stderr == ""
    (tmp_path / "lone.txt").write_text("3 1\n1 2 1\n")
    result = cflg("solve", tmp_path / "lone.txt", "--delta", 1, "--quiet")
    assert "Warning:" in result.stderr
    assert "Facilities       2" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--delta", "0"], 'delta "0"'),
        (["--delta", "wide"], 'delta "wide"'),
        (["--delta", "1e-9"], "10 million"),
        (["--delta", "1", "--time-limit", "nan"], "'nan' is not a number"),
        (["--delta", "1", "--time-limit", "-1"], "--time-limit"),
        (["--delta", "1", "--threads", "0"], "--threads"),
        (["--delta", "1", "--method", "best"], "'best'"),
        ([], "--delta"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    result = cflg("solve", PATH8, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_bad_file_is_named_with_its_line(tmp_path):
    (tmp_path / "bad.txt").write_text("3 2\n1 2 1\n2 3 -3\n")
    result = cflg("solve", tmp_path / "bad.txt", "--delta", 1)
    assert result.exit_code == 2
    assert 'bad.txt, line 3: length "-3" is negative' in result.stderr


def fail_with(error):
    def fail(*_):
        raise error

    return fail


def test_an_unwritable_output_is_refused_before_the_solve(tmp_path, monkeypatch):
    monkeypatch.setattr(solve_command, "solve_problem", fail_with(AssertionError))
    result = cflg("solve", PATH8, "--delta", 1, "--output", tmp_path / "absent" / "cover.json")
    assert result.exit_code == 2
    assert "cannot be written" in result.stderr


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [
        (KeyError("lost"), 3, "unexpected KeyError: 'lost'"),
        (MemoryError(), 3, "not enough memory"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_a_failure_is_one_message(monkeypatch, error, code, words):
    monkeypatch.setattr(solve_command, "solve_problem", fail_with(error))
    result = cflg("solve", PATH8, "--delta", 1)
    assert result.exit_code == code
    assert words in result.stderr


def test_a_long_list_is_cut_only_when_a_file_holds_it(tmp_path, monkeypatch):
    arguments = ["solve", PATH8, "--delta", 0.1, "--output", tmp_path / "cover.json"]
    assert "and 15 more in the output file" in cflg(*arguments).stdout
    monkeypatch.setattr("cflg.cli.outputs.write_outputs", fail_with(OSError(28, "No space left")))
    result = cflg(*arguments)
    assert result.exit_code == 3
    assert len(result.stdout.partition("\n\n")[0].splitlines()) == 1 + 35


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [([], 50), (["--time-limit", 30], 20), (["--time-limit", 5], 0.5), (["--work-limit", 1], None)],
)
def test_reading_is_charged_to_the_time_limit(monkeypatch, arguments, limit):
    class Clock:
        """Ten seconds pass between the start of the command and the start of the run."""

        @staticmethod
        def monotonic():
            return options.click.get_current_context().obj + 10

    runs = []
    monkeypatch.setattr(options, "time", Clock)
    monkeypatch.setattr(solve_command, "solve_problem", lambda *given: runs.append(given[2]))
    cflg("solve", PATH8, "--delta", 1, *arguments)
    assert runs[0].time_limit == pytest.approx(limit or float("inf"), abs=0.01)


def test_ctrl_c_while_writing_loses_nothing(tmp_path, monkeypatch):
    write = outputs.write_outputs

    def interrupted_write(*arguments):
        signal.raise_signal(signal.SIGINT)
        write(*arguments)

    monkeypatch.setattr("cflg.cli.outputs.write_outputs", interrupted_write)
    assert cflg("solve", PATH8, "--delta", 1.2, "--output", tmp_path / "cover.json").exit_code == 0
    assert json.loads((tmp_path / "cover.json").read_text())["count"] == 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_writes_the_best_cover(tmp_path):
    network, cover = hard_network(tmp_path / "town.txt"), tmp_path / "cover.json"
    arguments = ["--delta", 300, "--threads", 1, "--time-limit", 300, "--output", cover]
    with running("solve", network, *arguments, **OWN_TERMINAL) as process:
        next(line for line in process.stderr if "count" in line)
        press_ctrl_c(process)
        assert "interrupted" in process.communicate()[0]
    assert process.returncode == 0
    assert json.loads(cover.read_text())["stopped_by"] == "interrupt"
    assert cflg("verify", network, cover).exit_code == 0


def test_a_closed_pipe_ends_the_command_silently():
    with running("generate", "streets", "--edges", 50_000) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


def test_help_lists_every_command():
    assert cflg("--version").stdout == f"cflg {__version__}\n"
    listed = cflg("--help").stdout.partition("Commands:")[2].split("\n  ")[1:]
    assert [line.split()[0] for line in listed] == list(COMMANDS)
    assert cflg("slove").exit_code == 2


def test_every_solver_is_offered():
    (option,) = (param for param in solve_command.solve.params if param.name == "solver")
    assert set(option.type.choices) == set(SOLVERS)
