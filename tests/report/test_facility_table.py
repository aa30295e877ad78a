from dataclasses import replace

import numpy as np
import pytest

import cflg
from cflg.check.cover import check
from cflg.network import with_loops
from cflg.points import Points, Stretches, locate
from cflg.problem import Problem
from cflg.report.facility_table import FacilityTable

TRUE = 1 / 0.9996


def table_for(problem, places):
    return FacilityTable(problem, locate(problem.network, places)).columns


def test_the_work_of_each_facility_on_a_path():
    problem = Problem.define(cflg.Network.from_edges([("a", "b", 20)]), 4, existing=[(0, 7)])
    table = table_for(problem, [(0, 2), (0, 18), (0, 18)])
    assert table["served"] == [4.5, 4, 2, 6.5]
    assert table["farthest"] == [2.5, 4, 2, 4]
    assert table["uncovered_without"] == [3, 0, 0, 5]


@pytest.mark.parametrize("seed", range(150))
def test_what_is_lost_without_a_facility_is_what_the_checker_misses(seed):
    """Half-integer places make many ties, among loops, parallel edges and edges of no length."""
    random = np.random.default_rng(seed)
    nodes, edges = 14, 18
    ends, lengths = random.integers(0, nodes, (edges, 2)), random.integers(0, 5, edges)
    network = cflg.Network(list(range(nodes)), ends, lengths, one_way=random.integers(-1, 2, edges))
    lengths = with_loops(network)[1]

    def somewhere(edge):
        return random.integers(0, 2 * lengths[edge] + 1) / 2

    hosts, on = random.integers(0, len(lengths), (2, 9))
    points, marks = Points(hosts, somewhere(hosts)), np.sort([somewhere(on), somewhere(on)], axis=0)
    problem = replace(
        Problem.define(network, 1 + seed % 5, direction=["ignore", "from", "to"][seed % 3]),
        demand=random.random(len(lengths)) < 0.7,
        parts=Stretches(on, *marks, random.random(9)),
        weights=random.random(len(lengths)) if seed % 2 else None,
    )
    table, covered = table_for(problem, points), check(problem, points).covered_weight
    left = [check(problem, points[np.arange(9) != gone]).covered_weight for gone in range(9)]
    assert table["uncovered_without"] == pytest.approx(covered - np.array(left), abs=1e-9)
    assert sum(table["served"]) == pytest.approx(covered)


def test_a_crews_columns_come_first_and_the_users_own_are_kept(frame):
    network = cflg.Network.from_geodataframe(frame)
    problem = replace(
        Problem.define(network, 900, sites=[(0, 5), (1, 0)], existing=[(3, 1)]),
        site_columns={"name": ["Shop", "Library"], "snapped_m": [1.5, 2.5]},
        existing_columns={"name": ["Old Town Clinic"], "beds": [4]},
    )
    table = FacilityTable(
        problem, locate(network, [(2, 0), (0, 9)])
    )  # The first is the Library's node.
    assert " ".join(table.columns) == (
        "facility street cross_street cross_m cross_dir lon lat x y served farthest "
        "uncovered_without role site_name beds snapped_m edge u v offset delta delta_unit "
        "feature name highway minutes"
    )
    assert table.columns["site_name"] == ["Library", None, "Old Town Clinic"]
    assert table.columns["snapped_m"] == [2.5, None, None]
    assert table.columns["name"] == table.columns["street"] == frame["name"][[1, 0, 2]].tolist()
    assert table.titles[::2] == ["Library", "Old Town Clinic"]


def test_a_streets_attribute_keeps_its_name(save):
    network = cflg.read(save("from,to,length,Served\na,b,2,daily\n"))
    table = table_for(Problem.define(network, 1), ["a"])
    assert (table["Served"], table["facility_served"]) == (["daily"], [1])


def test_minutes_come_with_metres(frame):
    network = cflg.Network.from_geodataframe(frame, length="minutes", unit="min")
    table = table_for(Problem.define(network, 1), [(0, 2)])
    assert (table["served"], table["farthest"]) == ([2], [1])
    metres = [table[name][0] for name in ("served_m", "offset_m", "cross_m")]
    assert metres == pytest.approx(np.array([200, 200, 500]) * TRUE, abs=0.01)
