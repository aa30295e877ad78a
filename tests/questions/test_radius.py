import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from commands import PATH8
from commands import cflg as command
from oracle import optimum, random_edges

import cflg
from cflg.engine.monitor import Monitor
from cflg.experiments.generate import street_network
from cflg.limits import Limits
from cflg.problem import Problem
from cflg.questions.radius.bisection import Bracket, Undecided
from cflg.questions.radius.search import search_radius
from cflg.run import Run


def path(lengths):
    return cflg.Network.from_edges([(at, at + 1, length) for at, length in enumerate(lengths)])


def ring(lengths):
    ends = itertools.pairwise([*range(len(lengths)), 0])
    return cflg.Network.from_edges([(*pair, n) for pair, n in zip(ends, lengths, strict=True)])


def star(lengths):
    return cflg.Network.from_edges([("hub", tip, length) for tip, length in enumerate(lengths)])


def assert_least_radius(network, budget, expected, **problem):
    result = cflg.min_radius(network, budget, threads=1, **problem)
    assert (result.status, result.stopped_by) == ("optimal", "optimal")
    assert result.radius == pytest.approx(expected, rel=1e-7)
    assert expected * (1 - 2e-7) <= result.lower_bound <= expected * (1 + 1e-12)
    assert result.count <= budget
    checked = cflg.verify(network, result.facilities, result.solution.delta, **problem)
    assert checked.covered
    assert checked.covering_radius == result.radius


@pytest.mark.parametrize("shape", [path, ring])
@pytest.mark.parametrize(("budget", "scale"), [(1, 1), (2, 1e-6), (3, 1e6), (7, 1)])
def test_a_path_or_ring_is_shared_equally(shape, budget, scale):
    lengths = np.array([1.3, 0.2, 2.9, math.pi]) * scale
    assert_least_radius(shape(lengths), budget, lengths.sum() / (2 * budget))


@pytest.mark.parametrize("budget", [1, 3, 4, 5, 8, 9])
def test_an_even_star(budget):
    """With k on each of four unit arms the radius is 1/2k, and 1/(2k + 1) with one at the hub."""
    on_each_arm, spare = divmod(budget, 4)
    assert_least_radius(star([1] * 4), budget, 1 / (2 * on_each_arm + bool(spare)))


def test_one_facility_on_an_uneven_star_halves_the_two_longest_arms():
    assert_least_radius(star([5, 2, 1]), 1, 3.5)


@pytest.mark.parametrize(
    ("budget", "expected", "problem"),
    [
        (1, 1.5, {"demand": [0, 2]}),
        (2, 0.5, {"demand": [0, 2]}),
        (1, 4, {"sites": "nodes"}),
        (50, 0.5, {"sites": "nodes"}),
        (3, 6, {"sites": [0]}),
        (0, 7, {"existing": [0]}),
        (2, 1.4, {"existing": [0]}),
        (1, 0, {"demand": []}),
    ],
)
def test_subsets_and_existing_facilities(budget, expected, problem):
    assert_least_radius(path([1] * 7), budget, expected, **problem)


def test_points_that_each_get_a_facility_have_no_radius():
    assert_least_radius(cflg.Network.from_edges([(0, 1, 0)], nodes=["lone"]), 2, 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_radius_agrees_with_the_oracle_at_whole_radii(seed):
    edges = random_edges(np.random.default_rng(seed))
    budget = optimum(edges, 2)
    result = cflg.min_radius(cflg.Network.from_edges(edges), budget, threads=1, time_limit=5)
    assert result.lower_bound <= result.radius <= 2 * (1 + 2e-7)
    assert (result.radius <= 1 + 2e-7) == (optimum(edges, 1) <= budget)


def test_parts_that_the_budget_cannot_reach_are_infeasible():
    network = cflg.Network.from_edges([(0, 1, 1), (2, 3, 1)])
    with pytest.raises(cflg.InfeasibleError, match="2 separate parts"):
        cflg.min_radius(network, 1)
    with pytest.raises(cflg.InfeasibleError, match="not connected to any site"):
        cflg.min_radius(network, 5, sites=[0])


@pytest.mark.parametrize("budget", [-1, 1.5, True, "2", 10**9])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(cflg.InputError, match="whole number"):
        cflg.min_radius(path([1]), budget)


def test_an_interrupted_search_is_verified_and_claims_nothing():
    network, run = street_network(1000, seed=0), Run()
    result = search_radius(
        Problem.define(network, 1), Limits(20), run, lambda *_: setattr(run, "interrupted", True)
    )
    assert (result.status, result.stopped_by, result.lower_bound) == ("feasible", "interrupt", 0)
    assert result.count == 20
    assert cflg.verify(network, result, result.radius).covered


@pytest.mark.parametrize("fog", [0, 1e-5, 0.1])
def test_undecided_probes_prove_nothing_and_are_worked_around(fog):
    """The least radius is 1, and probes within `fog` of it are never decided."""
    bracket = Bracket(budget=10, lower=0, upper=30)
    for _ in range(80):
        if (delta := bracket.next_probe()) is None:
            break
        assert bracket.lower < delta < bracket.upper
        if abs(delta - 1) < fog:
            bracket.undecided.append(Undecided(delta, 11, 10, timed_out=False))
        else:
            (bracket.achieve if delta >= 1 else bracket.refute)(delta)
    assert delta is None
    assert bracket.closed == (not fog)
    assert 1 - 1.5 * fog - 1e-7 <= bracket.lower <= 1 - fog
    assert 1 + fog <= bracket.upper <= 1 + 1.5 * fog + 1e-7


def test_the_command_writes_a_solution_like_any_other(tmp_path):
    cover = tmp_path / "cover.json"
    result = command("radius", PATH8, "--facilities", 2, "--output", cover)
    assert result.exit_code == 0
    assert "Status           optimal" in result.stdout
    record = json.loads(cover.read_text())
    assert (record["count"], record["delta"]) == (2, pytest.approx(1.75, rel=1e-7))
    assert command("verify", PATH8, cover).exit_code == 0


def test_the_result_writes_and_plots_like_any_other(tmp_path):
    network = cflg.read(PATH8)
    result = cflg.min_radius(network, 2, threads=1)
    result.write(tmp_path / "plan.json")
    result.plot(tmp_path / "plan.svg", title="Two centres")
    assert cflg.verify(network, tmp_path / "plan.json").covering_radius == result.radius
    assert "Two centres" in (tmp_path / "plan.svg").read_text()
    assert (len(result.to_dataframe()), result.network) == (2, network)


def test_the_summary_rounds_towards_the_weaker_claim():
    result = cflg.min_radius(path([2]), 3, threads=1)
    text = replace(result, radius=1 / 3, lower_bound=0.33333299999, stopped_by="stall").summary()
    assert "0.3333333334 (verified)" in text
    assert "0.3333329999\n" in text
    assert "under 0.01%" in text
    assert "not proven" in text


def test_with_no_time_the_budget_is_still_spread():
    network = street_network(1000, seed=0)
    one, many = (cflg.min_radius(network, budget, time_limit=0) for budget in (1, 40))
    assert many.count >= 38
    assert many.radius < one.radius / 2


def test_a_stall_ends_the_search(monkeypatch):
    monkeypatch.setattr(Monitor, "has_stalled", lambda _: True)
    problem = Problem.define(street_network(300, seed=0), 1)
    result = search_radius(problem, Limits(12), Run(ends_on_stall=True))
    assert (result.stopped_by, result.count) == ("stall", 12)
