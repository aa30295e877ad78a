"""No figure or sentence says more than was proven."""

from dataclasses import replace

import pytest

import cflg
from cflg.problem import Problem
from cflg.result import CoverageResult
from cflg.wording import gap_text, length_text, percent

NETWORK = replace(cflg.Network.from_edges([("a", "b", 4000)]), unit="m")


@pytest.mark.parametrize(
    ("share", "down", "up"),
    [
        (2 / 3, "66.66%", "66.67%"),
        (0.29, "29.00%", "29.00%"),
        (1 - 1e-15, "99.99%", "100.00%"),
        (1e-30, "0.00%", "0.01%"),
        (1, "100.00%", "100.00%"),
    ],
)
def test_shares_round_down_and_bounds_up(share, down, up):
    assert (percent(share), percent(share, up=True)) == (down, up)


def test_only_no_gap_reads_as_none():
    assert [gap_text(gap) for gap in (0, 2e-6, 0.01001)] == ["0.00%", "under 0.01%", "1.01%"]


def test_lengths_come_back_in_the_unit_that_was_typed():
    problem = Problem.define(NETWORK, "1mi")
    assert (
        length_text(problem, problem.delta) == length_text(problem, problem.reach, "up") == "1 mi"
    )
    assert length_text(problem, problem.delta * (1 + 1e-8), "up") == "1.00001 mi"
    assert length_text(Problem.define(NETWORK, 1500), 1500) == "1,500 m"


@pytest.mark.parametrize(
    ("bound", "budget", "verdict"),
    [
        (2000, 1, "Optimal: no placement within this budget covers more."),
        (2000.001, 1, "Optimal to within a millionth: at most 2,000.01 m can be covered."),
        (2000, 0, "This is what is covered today: the budget allows no new facility."),
    ],
)
def test_the_verdict_comes_last_and_says_what_was_proven(result_at, bound, budget, verdict):
    plan = result_at(NETWORK, 1000, [(0, 3000)][:budget], existing=["a"])
    fields = {k: v for k, v in vars(plan).items() if k in CoverageResult.__dataclass_fields__}
    fields |= {"covered": 2000, "total": 4000, "notes": ("A \x1b[2J note.",)}
    result = CoverageResult(**fields, upper_bound=bound, budget=budget)
    first, *_, last = result.summary().splitlines()
    assert (first, last) == (r"A \x1b[2J note.", verdict)
    assert ("Covered before   25.00%" in result.summary()) == bool(budget)
    assert "cbc" not in result.summary()
    assert "auto with cbc" in replace(result, solver_ran=True).summary()


def test_a_distance_within_the_tolerance_of_its_own_radius_is_shown_as_that_radius():
    problem, reach = Problem.define(NETWORK, "1000ft"), 400 * 0.3048 * (1 + 1e-9)
    assert length_text(problem, reach, "up") == "400 ft"
    assert length_text(problem, reach * (1 + 1e-9), "up") == "400.001 ft"
