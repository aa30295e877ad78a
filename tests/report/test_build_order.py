"""The order of building, against the checker's measure of every choice at every step."""

import json

import numpy as np
import pytest
from commands import PATH8, table
from commands import cflg as command

import cflg

ROAD = cflg.Network.from_edges([("a", "b", 10)])


@pytest.mark.parametrize("seed", range(15))
def test_each_step_adds_the_most_for_its_cost(seed):
    rng = np.random.default_rng(seed)
    edges = [(n, int(rng.integers(n)), rng.uniform(1, 3)) for n in range(1, 15) for _ in range(2)]
    network = cflg.Network.from_edges(edges, one_way=rng.random(len(edges)) < 0.3)
    new, prices = [(n, 0.5) for n in range(0, 28, 4)], rng.integers(1, 4, len(edges))
    scope = {"existing": [(1, 0.2)][: seed % 2], "direction": ["ignore", "from", "to"][seed % 3]}
    built = []
    for step in cflg.verify(network, new, 3, costs=prices, **scope).build_order():
        then = cflg.verify(network, built, 3, **scope).covered_weight
        after = {p: cflg.verify(network, [*built, p], 3, **scope) for p in new if p not in built}
        best = max((plan.covered_weight - then) / prices[p[0]] for p, plan in after.items())
        built.append(new[step["facility"]])
        assert step["cost"] == prices[built[-1][0]]
        assert step["gain"] / step["cost"] == pytest.approx(best, abs=1e-6)
        assert step["share"] == pytest.approx(after[built[-1]].covered_share, abs=1e-7)
    assert sorted(built) == new


def test_under_capacity_a_facility_adds_only_what_it_can_serve():
    steps = cflg.verify(ROAD, ["a", (0, 5.0), "b"], 10, capacity=4).build_order()
    assert [step["gain"] for step in steps] == pytest.approx([4, 4, 2])
    assert steps[-1]["share"] == 1


def test_once_all_is_covered_backup_decides():
    steps = cflg.verify(ROAD, ["a", (0, 5.0), (0, 6.0)], 5, backup=5).build_order()
    assert [step["facility"] for step in steps] == [1, 2, 0]


def test_a_plan_with_nothing_to_build_has_no_steps():
    assert cflg.verify(ROAD, [], 5, existing=["a"]).build_order() == []


def test_the_order_reaches_every_output_and_is_called_greedy(tmp_path):
    files = [tmp_path / name for name in ("a.json", "a.csv", "a.html")]
    (own := tmp_path / "own.csv").write_text("node\n1\n4\n")
    outputs = "-o", files[0], "-o", files[1], "--plot", files[2]
    ran = command("verify", PATH8, own, "--delta", 1, "--build-order", *outputs)
    assert "greedy" in ran.stdout and "greedy" in files[2].read_text(encoding="utf-8")
    assert [step["facility"] for step in json.loads(files[0].read_text())["build_order"]] == [1, 0]
    assert [row["build_order"] for row in table(files[1])] == ["2", "1"]
    assert [float(row["share_after"]) for row in table(files[1])] == pytest.approx([3 / 7, 2 / 7])
