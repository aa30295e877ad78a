import json
from pathlib import Path

import numpy as np
import pytest

import cflg
from cflg.io.solution import dumps, from_record, read_solution

FROZEN = Path(__file__).with_name("format1.json")
"""Files like this one are in users' hands. It must never be edited."""

NETWORK = cflg.Network.from_edges([("a", "b", 2), ("b", "c", 3), ("c", "d", 9)], nodes="z")


def test_format_1_still_opens():
    solution = read_solution(FROZEN, NETWORK)
    assert (solution.facilities.edge.tolist(), solution.facilities.offset.tolist()) == ([1], [1])
    assert solution.arguments["sites"].tolist() == [1]
    check = cflg.verify(NETWORK, solution.facilities, solution.delta, **solution.arguments)
    assert (check.covered, check.covering_radius) == (True, 2)


def test_format_1_is_still_written(result_at):
    result = result_at(NETWORK, 2, [(1, 1)], demand=[0, 1], sites=[1], existing=[(0, 0.5), "z"])
    assert json.loads(FROZEN.read_text()).items() <= json.loads(dumps(result)).items()


@pytest.mark.parametrize("sites", [None, "nodes", [], [0, 2], [(1, 0.1), (2, 1 / 3)]])
def test_the_problem_comes_back(result_at, tmp_path, sites):
    result = result_at(NETWORK, 20, [(1, 0.1), "z"], sites=sites)
    result.write(tmp_path / "a.json")
    solution = read_solution(tmp_path / "a.json", NETWORK)
    again = result_at(NETWORK, solution.delta, solution.facilities, **solution.arguments)
    assert again.facilities == result.facilities
    assert np.array_equal(again._problem.site_edges, result._problem.site_edges)
    assert np.array_equal(again._problem.site_points.offset, result._problem.site_points.offset)


def test_any_name_comes_back(result_at):
    names = [(0, 1), np.int64(7), '}, {"edge":', 2.5]
    network = cflg.Network.from_edges([(names[0], names[1], 1), (names[2], names[3], 1)])
    record = json.loads(dumps(result_at(network, 1, [(0, 0.5), (1, 0.5)])))
    assert [(f["u"], f["v"]) for f in record["facilities"]] == [("(0, 1)", 7), (names[2], "2.5")]
    assert from_record(record, network, "a").facilities.edge.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "facilities": {}}, "format 2, which is newer"),
        ({"facilities": None}, "not a solution file"),
        ({"delta": -1}, "delta -1"),
        ({"demand": {"edges": [3]}}, '"demand" does not list edges'),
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
    read_solution(FROZEN, longer)
    assert "total length 14" in caplog.text
