import json
import signal
from dataclasses import replace

import numpy as np
import pytest
from commands import cflg as command

import cflg
from cflg.engine.coverage import solver
from cflg.limits import Limits
from cflg.points import Points
from cflg.problem import Problem
from cflg.questions.coverage.curve import trace_budgets
from cflg.questions.coverage.limited import limits_of
from cflg.questions.coverage.share import cover_share
from cflg.run import Run

ROAD = cflg.Network.from_edges([("a", "b", 10), ("b", "c", 10), ("x", "y", 5)])


@pytest.fixture(scope="module")
def town():
    """A grid of uneven streets, which is too large to be settled at once."""
    rng, nodes = np.random.default_rng(0), np.arange(196).reshape(14, 14)
    ends = [*zip(nodes[:-1].flat, nodes[1:].flat, strict=True)]
    ends += zip(nodes[:, :-1].flat, nodes[:, 1:].flat, strict=True)
    return cflg.Network.from_edges([(u, v, rng.uniform(0.5, 1.5)) for u, v in ends])


def test_a_stretch_counts_in_part():
    result = cflg.max_coverage(ROAD, 3.3, 2)
    assert (result.covered, result.total) == pytest.approx((13.2, 25))
    assert (result.status, result.budget, result.count) == ("optimal", 2, 2)


def test_weights_draw_the_facility():
    result = cflg.max_coverage(ROAD, 3, 1, weights=[10, 0, 7])
    assert (result.facilities[0].edge, result.covered) == (2, pytest.approx(7))


def test_a_budget_beyond_need_is_not_used():
    result = cflg.max_coverage(ROAD, 30, 1_000_000)
    assert (result.count, result.share, result.status) == (2, 1, "optimal")


def test_unreachable_demand_counts_unless_it_is_skipped():
    kept, skipped = (
        cflg.max_coverage(ROAD, 4, 5, sites=[(0, 10)], skip_unreachable=skip)
        for skip in (False, True)
    )
    assert (kept.count, kept.covered, kept.total, kept.status) == (1, 8, 25, "optimal")
    assert (skipped.covered, skipped.total, len(skipped.skipped)) == (8, 8, 3)


@pytest.mark.parametrize(("excess", "covered"), [(0, 2), (5e-10, 2), (3e-9, 1)])
def test_points_are_reached_up_to_the_tolerance(excess, covered):
    network = cflg.Network.from_edges([(0, 1, 2 * (1 + excess))])
    result = cflg.max_coverage(network, 1, 1, demand="nodes")
    assert (result.covered, result.upper_bound) == (covered, covered)


def test_the_bound_holds_at_the_generous_radius():
    network = cflg.Network.from_edges([(0, 1, 2 * (1 + 9.9e-10))])
    assert cflg.max_coverage(network, 1, 1, demand="nodes", work_limit=0.2).upper_bound == 2


def test_a_work_limit_repeats_exactly(town):
    first, second = (cflg.max_coverage(town, 2, 12, work_limit=0.1, threads=1) for _ in range(2))
    assert first.stopped_by == "work_limit"
    assert (list(first.facilities), first.upper_bound) == (second.facilities, second.upper_bound)


def test_a_gap_ends_the_run_and_progress_only_improves(town):
    states = []
    result = cflg.max_coverage(town, 2, 12, gap="5%", threads=2, progress=states.append)
    assert (result.stopped_by, result.status) == ("gap", "feasible")
    assert result.gap <= 0.05
    assert np.diff([state.covered for state in states]).min(initial=0) >= -1e-6
    assert np.diff([state.upper_bound for state in states]).max(initial=0) <= 1e-6
    assert states[-1].covered == result.covered


def test_ctrl_c_returns_the_best_so_far(town):
    def interrupt(state):
        if state.count and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    sent = []
    result = cflg.max_coverage(town, 2, 12, progress=interrupt)
    assert (result.stopped_by, result.count) == ("interrupt", 12)


def test_a_curve_never_falls_and_ends_in_a_full_cover(town):
    budgets = [1, 5, 6, 20, 21, 45, 60]
    curve = trace_budgets(Problem.define(town, 2), budgets, Run(work_limit=0.4))
    for figure in ("covered", "upper_bound"):
        values = [getattr(result, figure) for result in curve]
        assert values == sorted(values)
    assert (curve[-1].share, curve[-1].status) == (1, "optimal")
    assert {result.stopped_by for result in curve} == {"optimal", "work_limit"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1, -1), "whole number"), ((1, 2.5), "whole number"), ((1e-9, 1), "same unit")],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.max_coverage(ROAD, *arguments)


@pytest.mark.parametrize(("share", "count"), [(0, 0), ("40%", 2), (0.41, 3), (1, 5)])
def test_a_share_that_is_met_exactly_needs_no_more(share, count):
    road = Problem.define(ROAD, 2.5)
    result = cover_share(road, limits_of(road, share=share), Run())
    assert (result.count, result.lower_bound) == (count, count)


def test_demand_of_no_weight_needs_no_facility():
    problem = replace(Problem.define(ROAD, 5), weights=np.array([3.0, 0, 0]))
    assert cover_share(problem, Limits(share=1), Run()).count == 1
    assert cover_share(replace(problem, weights=np.zeros(3)), Limits(share=0.5), Run()).count == 0


def test_a_share_beyond_the_sites_says_what_is_possible():
    problem = Problem.define(ROAD, 4, sites=Points(np.array([0]), np.array([10.0])))
    assert cover_share(problem, Limits(share=0.32), Run()).count == 1
    with pytest.raises(cflg.InfeasibleError, match=r"at most 32% .* \(8 of 25\)"):
        cover_share(problem, Limits(share=0.33), Run())


def test_a_share_is_met_even_with_no_time(town):
    result = cover_share(Problem.define(town, 2), Limits(share=0.9), Run(interrupted=True))
    assert result.share >= 0.9
    assert result.lower_bound <= result.count


def test_the_command_prints_and_writes_the_answer(save, tmp_path):
    network, output = save("3 2\n1 2 10\n2 3 10\n"), tmp_path / "plan.json"
    ran = command("coverage", network, "--delta", 3, "--facilities", 2, "-o", output)
    assert ran.exit_code == 0, ran.output
    assert "60.00%" in ran.output
    assert json.loads(output.read_text())["covered"] == pytest.approx(12)


def test_a_stall_ends_the_run(town):
    run = Run(ends_on_stall=True, patience=0.2)
    results = trace_budgets(Problem.define(town, 2), [12, 20], run)
    assert [(result.stopped_by, result.count) for result in results] == [
        ("stall", 12),
        ("stall", 20),
    ]


def test_what_needs_no_search_loads_none_of_its_kernels(monkeypatch):
    monkeypatch.setattr(solver, "load", lambda *_: pytest.fail("the kernels were loaded"))
    assert cflg.max_coverage(ROAD, 3, 0, existing=["a", "b"], close=1).covered == 6
    assert cflg.solve(ROAD, 2.5, share=1).count == 5
