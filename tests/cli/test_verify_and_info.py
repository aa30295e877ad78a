import json

import pytest
from commands import PATH8, cflg


def solution(tmp_path, places, **more):
    facilities = [{"edge": edge, "offset": offset} for edge, offset in places]
    (tmp_path / "cover.json").write_text(json.dumps({"facilities": facilities, **more}))
    return tmp_path / "cover.json"


def test_verify_names_the_gaps(tmp_path):
    cover = solution(tmp_path, [(1, 0), (5, 0.5)], delta=1.5)
    result = cflg("verify", PATH8, cover)
    assert result.exit_code == 1
    assert "Covering radius  2.25" in result.stdout
    assert "Length covered   78.57%" in result.stdout
    assert "edge 2 (3 to 4) from 0.5 to 1" in result.stdout
    record = json.loads(cflg("verify", PATH8, cover, "--json").stdout)
    assert [(gap["edge"], gap["start"], gap["end"]) for gap in record["uncovered"]] == [
        (2, 0.5, 1),
        (3, 0, 1),
    ]
    assert cflg("verify", PATH8, cover, "--delta", 2.25).exit_code == 0


def test_verify_takes_the_problem_from_the_file_unless_told(tmp_path):
    cover = solution(tmp_path, [(0, 0.5)], delta=1, demand={"edges": [0]})
    assert cflg("verify", PATH8, cover).exit_code == 0
    result = cflg("verify", PATH8, cover, "--sites", "nodes")
    assert result.exit_code == 1
    assert "stand on no site (1)" in result.stdout


def test_verify_needs_a_radius(tmp_path):
    result = cflg("verify", PATH8, solution(tmp_path, [(0, 0)]))
    assert result.exit_code == 2
    assert "--delta" in result.stderr


def test_an_infinite_radius_is_null_in_json(tmp_path):
    result = cflg("verify", PATH8, solution(tmp_path, [], delta=1), "--json")
    assert json.loads(result.stdout)["covering_radius"] is None


def test_info_measures_a_network(tmp_path):
    (tmp_path / "two.txt").write_text("5 3\n1 2 1\n2 3 2\n4 5 6\n")
    assert json.loads(cflg("info", tmp_path / "two.txt", "--json").stdout) == {
        "nodes": 5,
        "edges": 3,
        "components": 2,
        "unit": None,
        "total_length": 9,
        "min_length": 1,
        "median_length": 2,
        "mean_length": 3,
        "max_length": 6,
    }
    assert "Components       2\n" in cflg("info", tmp_path / "two.txt").stdout


@pytest.mark.parametrize(
    ("edges", "left", "fixed"), [("1 2 7\n", 0, 4), ("1 2 1\n1 2 1\n1 2 5\n", 3, 2)]
)
def test_info_gives_the_reduced_size(tmp_path, edges, left, fixed):
    (tmp_path / "net.txt").write_text(edges)
    facts = json.loads(cflg("info", tmp_path / "net.txt", "--delta", 1, "--json").stdout)
    assert (facts["reduced_edges"], facts["fixed_facilities"]) == (left, fixed)
