import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cflg
from cflg.check.feasibility import reachable_part
from cflg.io.places.problems import given_facilities
from cflg.io.solution import dumps, from_record
from cflg.points import Facilities
from cflg.questions.verify import stated_problem

FROZEN = Path(__file__).with_name("format1.json")
"""Files like this one are in users' hands. It must never be edited."""

NETWORK = cflg.Network.from_edges([("a", "b", 2), ("b", "c", 3), ("c", "d", 9)], nodes="z")


def test_format_1_still_opens():
    solution = given_facilities(NETWORK, FROZEN)
    assert (solution.facilities.edge.tolist(), solution.facilities.offset.tolist()) == ([1], [1])
    assert solution.stated["site_edges"].tolist() == [False, True, False, False]
    check = cflg.verify(NETWORK, FROZEN)
    assert (check.covered, check.covering_radius) == (True, 2)


def test_every_key_of_format_1_is_still_written(result_at):
    result = result_at(NETWORK, 2, [(1, 1)], demand=[0, 1], sites=[1], existing=[(0, 0.5), "z"])
    then, now = json.loads(FROZEN.read_text()), json.loads(dumps(result))
    assert (then.pop("format"), now["format"]) == (1, 4)
    assert then.pop("network").items() <= now["network"].items()
    assert then.items() <= now.items()


@pytest.mark.parametrize(
    "scope",
    [
        *({"sites": sites} for sites in [None, "nodes", [], [0, 2], [(1, 0.1), (2, 1 / 3)]]),
        {"demand": [(0, 1 / 3), (2, 9)], "weights": [2, 0.1], "direction": "to"},
        {"weights": [1, 0, 5], "existing": ["b"]},
        {"sites": [0], "skip_unreachable": True},
    ],
)
def test_the_problem_comes_back(result_at, tmp_path, scope):
    network = replace(NETWORK, one_way=np.array([0, 1, 0], dtype=np.int8))
    skip = scope.pop("skip_unreachable", False)
    result = result_at(network, 5, [(1, 0.1), "z"], **scope)
    result = replace(result, _problem=reachable_part(result._problem)) if skip else result
    result.write(tmp_path / "a.json")
    problem, solution = stated_problem(network, tmp_path / "a.json", None, {})
    assert Facilities(network, solution.facilities) == result.facilities
    for name in ("delta", "flow", "site_edges", "site_points", "existing", "needs", "skipped"):
        then, now = (getattr(each, name) for each in (result._problem, problem))
        np.testing.assert_equal(getattr(now, "__dict__", now), getattr(then, "__dict__", then))


def test_any_name_comes_back(result_at):
    names = [(0, 1), np.int64(7), '}, {"edge":', 2.5]
    network = cflg.Network.from_edges([(names[0], names[1], 1), (names[2], names[3], 1)])
    record = json.loads(dumps(result_at(network, 1, [(0, 0.5), (1, 0.5)])))
    assert [(f["u"], f["v"]) for f in record["facilities"]] == [("(0, 1)", 7), (names[2], "2.5")]
    assert from_record(record, network, "a").facilities.edge.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 5, "facilities": {}}, "format 5, which is newer"),
        ({"facilities": None}, "not a solution file"),
        ({"delta": -1}, "delta -1"),
        ({"demand": {"edges": [4]}}, '"demand" does not list edges'),
        ({"demand": {"edges": [0], "weights": [-1]}}, "weights: expected 1 finite"),
        (
            {"demand": {"parts": {"edge": [0], "start": [0], "end": [3], "weight": [1]}}},
            "not on edge 0",
        ),
        ({"direction": ["to"]}, "direction"),
        ({"covered": "all"}, "covered 'all' must be"),
        ({"facilities": [{"edge": 0}]}, "facility 0: expected"),
        ({"facilities": [{"edge": 0, "offset": 2.5}]}, "offset 2.5 is not on edge 0"),
        ({"facilities": [{"edge": 0, "u": "b", "v": "a", "offset": 1}]}, "another network"),
    ],
)
def test_faults(change, message):
    with pytest.raises(cflg.InputError, match=f"a.json.*{message}"):
        from_record(json.loads(FROZEN.read_text()) | change, NETWORK, "a.json")


def test_a_changed_network_draws_a_warning(caplog):
    longer = cflg.Network.from_edges([("a", "b", 2), ("b", "c", 4), ("c", "d", 9)], nodes="z")
    given_facilities(longer, FROZEN)
    assert "total length 14" in caplog.text
