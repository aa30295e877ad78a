import json

import pytest
from commands import PATH8, cflg, table

from cflg import read, verify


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


@pytest.fixture
def homes(save):
    """A street of 2 km with a station at one end, and four homes in two wards along it."""
    rows = ["h1,0,100,5,West", "h2,0,1700,1,East", "h3,0,1900,2,East", "h4,0,800,2,West"]
    demand = save("\n".join(["id,edge,offset,people,ward", *rows]), "homes.csv")
    return [
        *(save("a b 2000"), save("node,name\na,Central\n", "own.csv")),
        *("--unit", "m", "--delta", "1mi", "--demand", demand, "--weight", "people"),
    ]


def test_verify_reports_today_and_writes_though_it_is_no_cover(homes, tmp_path):
    files = {
        "-o": "a.json",
        "--plot": "a.html",
        "--service-areas": "s.csv",
        "--allocation": "h.csv",
    }
    outputs = [word for flag, name in files.items() for word in (flag, tmp_path / name)]
    run = cflg(
        "verify", *homes, "--by", "ward", "--bands", "0.5,1km", "--title", "<Today>", *outputs
    )
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert run.exit_code == 1
    assert lines[:4] == [
        "Missed: 2 of 4, the worst first",
        "Demand Distance (mi) Weight",
        "h3 1.19 2",
        "h2 1.06 1",
    ]
    assert {"East 3 0.00% 0.00% 1.14 1.19", "0.5 km 5 50.00% 0.00%", "Delta 1 mi"} <= set(lines)
    assert lines[-2:] == ["Weight covered 70.00%", "Status not covered"]
    assert [row["covered"] for row in table(tmp_path / "h.csv")] == [
        "True",
        "False",
        "False",
        "True",
    ]
    assert "<h1>&lt;Today&gt;</h1>" in (tmp_path / "a.html").read_text()
    again = json.loads(
        cflg("verify", homes[0], tmp_path / "a.json", "--by", "ward", "--json").stdout
    )
    assert [row["id"] for row in again["missed"]] == ["h3", "h2"]
    assert again["zones"] == json.loads((tmp_path / "a.json").read_text())["zones"]


def test_verify_says_once_what_an_option_replaces(homes, tmp_path):
    cflg("verify", *homes, "-o", plan := tmp_path / "a.json")
    run = cflg("verify", homes[0], plan, "--demand", "nodes", "--delta", 5)
    assert run.output.count("--delta replaces the stored radius; --demand replaces the stored") == 1
    assert "the stored weights are dropped, unless --weight names them again" in run.stderr
    assert "replaces" not in cflg("verify", homes[0], plan, *homes[2:]).output
    notes = verify(read(homes[0], unit="m"), plan, existing=["b"]).notes
    assert notes == (f"{plan}: existing= replaces the stored existing facilities.",)


@pytest.mark.parametrize(
    ("options", "code"), [([], 0), (["--sites", "0,1"], 1), (["--delta", 4], 1)]
)
def test_skipped_demand_counts_again_once_a_site_reaches_it(save, tmp_path, options, code):
    network, plan = save("a b 10\nb c 10\n"), tmp_path / "s.json"
    own = save("edge,offset\n0,3\n0,9\n0,10\n", "own.csv")
    cflg("verify", network, own, "--delta", 3, "--sites", 0, "--skip-unreachable", "-o", plan)
    record = json.loads(plan.read_text())
    if "--delta" in options:  # The facilities then reach 4 along the last edge only from its start.
        record["facilities"][2]["offset"] = 9.5
    plan.write_text(json.dumps(record))
    assert cflg("verify", network, plan, *options).exit_code == code


def test_the_tolerance_on_a_slow_link_is_not_minutes(save, save_geojson):
    lines = [([[3, 50], [3.000003, 50]], 1), ([[3.000003, 50], [3.02, 50]], 2)]
    network = save_geojson([("LineString", xy, {"minutes": time}) for xy, time in lines])
    own = save("lon,lat\n3.000002,50\n", "own.csv")
    run = cflg("verify", network, own, "--length", "minutes", "--unit", "min", "--delta", "1.25min")
    assert (run.exit_code, "Covering radius  2.33334 min" in run.stdout) == (1, True)


def test_a_claim_is_not_met_by_all_but_a_light_point(save, tmp_path):
    demand = {
        "edges": [],
        "parts": {"edge": [0, 0], "start": [0, 9], "end": [0, 9], "weight": [3e14, 1]},
    }
    for claimed, code in [(3e14, 0), (3e14 + 1, 1)]:
        plan = solution(tmp_path, [(0, 0)], delta=1, demand=demand, budget=1, covered=claimed)
        assert cflg("verify", save("a b 10"), plan).exit_code == code
