import pytest
from commands import PATH8, cflg

from cflg import InputError, read
from cflg.cli.options import likely_count, parse_budgets
from cflg.questions.keywords import define


def test_steps_are_picked_before_the_budgets_are_counted():
    assert parse_budgets("1:5000", 5) == [1, 1251, 2501, 3750, 5000]
    assert parse_budgets("3,1", 5) == [1, 3]
    for text, steps in [("1:5000", None), (f"0:{10**30}", None), ("0:999999999", 5)]:
        with pytest.raises(InputError, match="add a step"):
            parse_budgets(text, steps)


def test_errors_and_warnings_pass_on_no_terminal_codes(save):
    failed = cflg("solve", save("from,to,length\na,b,\x1b[2Jx\n", "a.csv"), "--delta", 1)
    warned = cflg("solve", PATH8, "--delta", 1, "--delta", 9, *["--gap", "0", "--gap", "\x1b[2J"])
    assert "\\x1b[2J" in warned.stderr.splitlines()[1]
    assert failed.exit_code == 2
    assert "\x1b" not in failed.stderr + warned.stderr


@pytest.mark.parametrize(
    ("flags", "stalls"), [([], True), (["--time-limit", 60], False), (["--work-limit", 9], False)]
)
def test_only_a_run_with_no_limit_ends_on_a_stall(flags, stalls, monkeypatch):
    runs = []

    def spy(problem, method, run, share):
        runs.append(run)
        raise InputError("seen")

    monkeypatch.setattr("cflg.cli.solve.solve_problem", spy)
    cflg("solve", PATH8, "--delta", 1, *flags)
    assert [run.ends_on_stall for run in runs] == [stalls]


def test_points_need_no_more_facilities_than_there_are_of_them():
    assert likely_count(define(read(PATH8), 1e-9, {"demand": "nodes"})) == 8
    assert likely_count(define(read(PATH8), 0.1, {})) == pytest.approx(35)


def test_the_help_leads_with_the_five_options_that_most_runs_need():
    first = cflg("solve", "--help").stdout.partition("Main options:\n")[2].partition("\n\n")[0]
    flags = {flag for line in first.splitlines() for flag in line[:20].split() if flag[:2] == "--"}
    assert flags == {"--delta", "--demand", "--existing", "--output", "--plot"}
