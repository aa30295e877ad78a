"""Pins and revisions, in every question and output. scripts/check_rules.py runs more cases."""

import csv
import json
from itertools import combinations

import commands
import numpy as np
import pandas as pd
import pytest
from oracle import point_distances
from revision_oracle import outcome

import cflg

ROAD = cflg.Network.from_edges([("a", "b", 12)])
OLD = [(0, 2), (0, 5), (0, 7), (0, 10)]
QUICK = {"threads": 1, "time_limit": 120}


@pytest.mark.parametrize("seed", range(24))
def test_covers_match_enumeration(seed):
    assert outcome(seed, **QUICK) in ("optimal", "infeasible")


class Town:
    """Eight candidates and twenty homes, with every plan of three that has the pin listed."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        pairs = [(int(rng.integers(v)), v) for v in range(1, 8)] + [(0, 7), (2, 5)]
        edges = [(u, v, int(rng.integers(2, 7))) for u, v in pairs]
        sites = [(edge, 1) for edge in range(8)]
        homes = [(edge, int(rng.integers(edges[edge][2] + 1))) for edge in rng.integers(9, size=20)]
        pin, *self.old = rng.permutation(8)[:4].tolist()
        self.network, self.away = (
            cflg.Network.from_edges(edges),
            point_distances(edges, homes, sites),
        )
        self.scope = {"demand": homes, "sites": sites, "pin": [sites[pin]], **QUICK}
        self.scope |= {"revise": [sites[at] for at in self.old], "changes": [None, 1, 2][seed % 3]}
        plans = (plan for size in (1, 2, 3) for plan in combinations(range(8), size) if pin in plan)
        self.plans = [plan for plan in plans if self.kept(plan) >= 3 - (self.scope["changes"] or 3)]

    def kept(self, plan):
        return len({*plan} & {*self.old})

    def distances(self, plan):
        return self.away[:, plan].min(axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_budgets_match_enumeration(seed):
    town = Town(seed)
    best = max(((town.distances(plan) <= 4).sum(), town.kept(plan)) for plan in town.plans)
    result = cflg.max_coverage(town.network, 4, 3, **town.scope)
    assert (result.covered, result.changes["kept"], result.status) == (*best, "optimal")


@pytest.mark.parametrize("seed", range(6))
def test_radii_match_enumeration(seed):
    town = Town(seed)
    best = min((town.distances(plan).max(), -town.kept(plan)) for plan in town.plans)
    result = cflg.min_radius(town.network, 3, **town.scope)
    assert (result.radius, -result.solution.changes["kept"]) == pytest.approx(best)


def test_a_share_and_a_curve_keep_their_pins():
    assert cflg.solve(ROAD, 2, share=0.6, pin=["a"], **QUICK).count == 3
    curve = cflg.tradeoff(ROAD, 2, facilities=[1, 2], pin=["a"], **QUICK)
    assert [result.covered for result in curve] == pytest.approx([2, 6])
    assert [result.count for result in cflg.tradeoff(ROAD, [2, 6], pin=["a"], **QUICK)] == [4, 2]


def test_a_pin_need_be_no_site_and_brings_its_own_cost():
    sites = pd.DataFrame({"edge": [0, 0], "offset": [6, 9], "price": [5, 3]})
    depot = pd.DataFrame({"edge": [0], "offset": [3], "price": [7]})
    assert cflg.solve(ROAD, 6, sites=sites, costs="price", pin=depot, **QUICK).cost == 10
    assert cflg.solve(ROAD, 6, sites=sites, costs="price", pin=[(0, 9)], **QUICK).cost == 8


def test_a_stored_plan_is_revised_without_its_existing_facilities(tmp_path):
    first = cflg.solve(ROAD, 2, existing=[(0, 2)], **QUICK)
    for name in ("first.json", "first.csv"):
        first.write(tmp_path / name)
        again = cflg.solve(ROAD, 2, revise=tmp_path / name, changes=0, **QUICK)
        assert again.changes == {"kept": 2, "moved": 0, "added": 1, "dropped": 0}


def test_the_outputs_say_what_changed(tmp_path):
    plan = cflg.solve(ROAD, 2, revise=OLD, pin=[(0, 10)], **QUICK)
    assert "2 kept, 1 moved, 1 dropped" in plan.summary()
    for name in ("plan.csv", "plan.json", "plan.html"):
        plan.write(tmp_path / name) if name != "plan.html" else plan.plot(tmp_path / name)
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["role"], row["change"]) for row in rows] == [
        ("new", "kept"), ("new", "moved"), ("new", "kept"), ("dropped", "dropped")
    ]  # fmt: skip
    assert float(rows[1]["moved_by"]) == pytest.approx(1)
    assert [row["pinned"].lower() for row in rows] == ["false", "false", "true", ""]
    assert "Moved from" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert cflg.verify(ROAD, tmp_path / "plan.json").changes == plan.changes
    assert cflg.verify(ROAD, tmp_path / "plan.csv").cost == 3


def test_verify_tests_pins_and_changes():
    plan = [(0, 2), (0, 6), (0, 10)]
    assert cflg.verify(ROAD, plan, 2, pin=[(0, 6)], revise=OLD, changes=2)
    assert cflg.verify(ROAD, plan, 2, revise=OLD, changes=1).too_many_changes
    verdict = cflg.verify(ROAD, plan, 2, pin=["b"])
    assert not verdict and [pin.offset for pin in verdict.missing_pins] == [12]


def test_no_change_is_allowed_from_the_command_line(tmp_path):
    (tmp_path / "road.txt").write_text("2 1\n1 2 12\n")
    words = "--delta 2 --revise 0:2,0:5,0:7,0:10 --changes 0 --pin 0:1 --threads 1"
    commands.cflg("solve", tmp_path / "road.txt", *words.split(), "-o", tmp_path / "plan.json")
    record = json.loads((tmp_path / "plan.json").read_text())
    assert (record["count"], record["status"], record["rules"]["changes"]) == (5, "optimal", 0)


@pytest.mark.parametrize(
    ("rules", "error", "message"),
    [
        ({"changes": 1}, cflg.InputError, "needs the plan to change"),
        ({"revise": OLD, "changes": 1.5}, cflg.InputError, "whole number"),
        ({"pin": [(0, 3)], "method": "rf"}, cflg.InputError, "cannot take"),
        ({"pin": [(0, 3)], "exclude": [0]}, cflg.InfeasibleError, "exclude allows none"),
        ({"pin": OLD, "apart": 3}, cflg.InfeasibleError, "too close"),
        ({"revise": OLD, "changes": 1, "sites": OLD[:2]}, cflg.InfeasibleError, "changes=2"),
        ({"revise": OLD, "changes": 0, "apart": 3}, cflg.InfeasibleError, "so few changes"),
    ],
)
def test_what_cannot_be_kept_is_named(rules, error, message):
    with pytest.raises(error, match=message):
        cflg.solve(ROAD, 2, **rules)


def test_the_open_model_keeps_and_exports_its_pins(tmp_path):
    model = cflg.build_model(ROAD, 2, pin=["a"])
    result = model.solve(**QUICK)
    assert "no cover with these pins has fewer" in result.summary() and result.count == 4
    model.write(tmp_path / "model.lp")
    assert "pinned" in (tmp_path / "model.lp").read_text()


def test_a_budget_below_the_pins_is_named():
    with pytest.raises(cflg.InfeasibleError, match="pinned or must stay"):
        cflg.max_coverage(ROAD, 2, 1, pin=["a", "b"], **QUICK)
