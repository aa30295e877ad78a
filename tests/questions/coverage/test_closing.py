import json
from itertools import combinations

import numpy as np
import pytest
from commands import cflg as command
from coverage_oracle import random_case

import cflg
from cflg.experiments.generate import street_network
from cflg.limits import Limits
from cflg.questions.coverage import closing
from cflg.questions.coverage.closing import cover_closing
from cflg.result import problem_of
from cflg.run import Run

ROAD = cflg.Network.from_edges([("a", "b", 10), ("b", "c", 10)])
STATIONS = [(0, 2.0), (0, 3.0), (1, 9.0)]


def closed_of(result):
    return [(place.edge, place.offset) for place in result.closed]


@pytest.mark.parametrize("few", [100, 0], ids=["enumerated", "joint"])
@pytest.mark.parametrize("seed", range(18))
def test_the_best_closure_is_that_of_enumeration(seed, few, monkeypatch):
    monkeypatch.setattr(closing, "_FEW", few)
    case = random_case(seed, [1, 0.1][seed % 2], stations=4, excluding=seed % 4 == 0)
    budget, close, allowed = seed % 3, 1 + seed % 2, [0, 1, 2, 3][seed % 5 == 0 :]
    result = cover_closing(case.problem, Limits(budget), close, allowed, Run(seed=seed))
    most = max(case.most(budget, closed) for closed in combinations(allowed, close))
    assert result.covered == pytest.approx(most, rel=1e-6, abs=1e-9)
    assert result.upper_bound >= most * (1 - 1e-9)
    stay = close - len(result.closed)
    assert (result.status, "move helps, so" in result.summary()) == ("optimal", stay > 0)
    assert np.isin(problem_of(result).closed.keys, case.problem.existing.keys[allowed]).all()
    assert stay >= 0 and result.count + stay <= budget


@pytest.mark.parametrize(
    "closable", [[2], "2", "facility=2", "facility!=0,1", [False, False, True], np.array([2, 2])]
)
def test_only_what_may_close_does(closable):
    result = cflg.max_coverage(ROAD, 2, 0, existing=STATIONS, close=1, closable=closable)
    assert (closed_of(result), result.covered) == ([(1, 9.0)], pytest.approx(5))


def test_a_move_goes_from_where_it_is_least_missed():
    result = cflg.max_coverage(ROAD, 2, 1, existing=STATIONS, close=1)
    assert (result.count, result.covered, result.status) == (1, pytest.approx(11), "optimal")
    assert closed_of(result)[0] in STATIONS[:2]


@pytest.mark.parametrize("budget", [0, 1, 3])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"work_limit": 0.05}])
def test_a_short_run_still_closes_as_many_and_uses_its_budget(budget, limit):
    network, existing = street_network(600, seed=0), [(edge, 0.0) for edge in range(0, 600, 30)]
    result = cflg.max_coverage(network, 300, budget, existing=existing, close=3, **limit)
    assert (len(result.closed), result.count) == (3, budget)
    stay = [place for place in existing if place not in closed_of(result)]
    checked = cflg.verify(network, result.facilities, 300, existing=stay)
    assert checked.covered_weight == pytest.approx(result.covered)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"close": 1, "existing": None}, "no facilities to close; give them with existing"),
        ({"close": 4}, "only 3 of the 3"),
        ({"close": 2, "closable": [1]}, "only 1 of the 3"),
        ({"close": -1}, "whole number"),
        ({"close": 1.0}, "whole number"),
        ({"closable": [0]}, "needs a number to close"),
        *(
            ({"close": 1, "closable": bad}, "positions from 0 to 2")
            for bad in ([3], "x", 1, [True])
        ),
    ],
)
def test_bad_closures_are_refused(options, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.max_coverage(ROAD, 2, 1, **{"existing": STATIONS} | options)


def test_the_command_closes_by_name(tmp_path):
    network, stations, plan = (tmp_path / name for name in ("road.txt", "old.csv", "plan.json"))
    network.write_text("a b 10\nb c 10\nc d 1\n")
    stations.write_text("node,name\nb,North\nc,Central\nd,South\n")
    asked = "coverage", network, "--delta", 2, "--facilities", 1, "--existing", stations
    ran = command(*asked, "--close", 1, "--closable", "name!=South", "-o", plan)
    assert ran.exit_code == 0, ran.output
    record = json.loads(plan.read_text())
    assert (len(record["closed"]), record["covered"]) == (1, pytest.approx(10))
    assert "--close is 4" in command(*asked, "--close", 4).stderr


@pytest.mark.parametrize("rules", [{}, {"capacity": 10}, {"delay": 0.5}])
def test_a_station_is_not_shut_and_built_again(rules, tmp_path):
    old = [(0, 5.0), (1, 5.0)]
    result = cflg.max_coverage(ROAD, 5, 1, existing=old, close=1, threads=1, **rules)
    assert (result.count, result.closed, result.status) == (0, [], "optimal")
    assert result.share == pytest.approx(result.share_before)
    assert result.summary().endswith("No move helps, so none closes.")
    result.write(tmp_path / "plan.json")
    cflg.verify(ROAD, tmp_path / "plan.json").plot(tmp_path / "map.html")
    assert "No move helps" in (tmp_path / "map.html").read_text(encoding="utf-8")


def test_a_station_that_must_leave_does_so_although_no_move_helps():
    result = cflg.max_coverage(ROAD, 5, 1, existing=[(0, 5.0)], close=1, sites=["a"], threads=1)
    assert (result.count, len(result.closed), result.covered) == (1, 1, pytest.approx(5))
    assert "No move helps: today's facilities cover as much, or more." in result.summary()
