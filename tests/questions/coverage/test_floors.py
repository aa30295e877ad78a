"""A share for every zone, and a budget of money, from Python and from the command line."""

import json

import pytest
from commands import cflg as command
from commands import table

import cflg

STREETS = "from,to,length,ward,people,price\na,b,10,West,900,3\nb,c,10,East,100,1\n"
WEIGHED = "--weight", "people", "--delta", 1, "--quiet"


@pytest.fixture
def streets(save):
    return save(STREETS, "streets.csv")


@pytest.fixture
def ask(streets):
    """Each facility covers a fifth of a ward."""
    return lambda question=cflg.max_coverage, **asked: question(
        cflg.read(streets), 1, weights="people", threads=1, **asked
    )


def test_a_floor_moves_facilities_to_the_light_zone(ask):
    result = ask(facilities=5, zone_share="40%", by="ward")
    assert (result.status, result.covered) == ("optimal", pytest.approx(580))
    assert [row["share"] for row in result.zones("ward")] == pytest.approx([0.4, 0.6])
    assert "at least 40% (verified); the lowest is East, with 40.00%" in result.summary()


def test_floors_beside_a_share_or_alone(ask):
    assert ask(cflg.solve, share=0.7, zone_share=0.4, by="ward").count == 6
    result = ask(cflg.solve, zone_share=0.5, by="ward")
    assert (result.count, result.status) == (5, "optimal")
    assert "no cover with 50% in every zone has fewer facilities" in result.summary()


def test_floors_that_the_budget_cannot_meet_name_the_zones(ask):
    words = r"80% of every zone with a budget of 5.*: \w+ (49.9|50).*, \w+ (49.9|50).*more than 50"
    with pytest.raises(cflg.InfeasibleError, match=words):
        ask(facilities=5, zone_share=0.8, by="ward")


def test_floors_that_the_sites_cannot_meet_name_the_zones(ask):
    with pytest.raises(cflg.InfeasibleError, match=r"reach only this much of some: East 10.00%$"):
        ask(facilities=50, zone_share=0.8, by="ward", sites="ward=West")


def test_under_capacity_the_flow_serves_the_floors_first(save, tmp_path):
    homes = save("edge,offset,ward,people\n0,1,West,8\n0,3,East,8\n", "homes.csv")
    road = cflg.Network.from_edges([("a", "b", 4)])
    asked = {"demand": homes, "weights": "people", "capacity": 10, "by": "ward"}
    result = cflg.max_coverage(road, 2, 1, zone_share=0.6, **asked)
    assert (result.status, result.covered) == ("optimal", pytest.approx(10))
    result.write(tmp_path / "plan.json")
    again = cflg.verify(road, tmp_path / "plan.json")
    assert (again.covered_weight, again.short_zones) == (pytest.approx(10), {})
    with pytest.raises(cflg.InfeasibleError, match=r"more than 62\.5"):
        cflg.max_coverage(road, 2, 1, zone_share=0.7, **asked)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({}, "give a budget: facilities=, max_cost= or both"),
        ({"max_cost": 5}, "max_cost needs to know what a facility costs"),
        ({"max_cost": -1, "costs": "price"}, "max_cost -1 must be a finite number, 0 or more"),
        ({"facilities": 1, "zone_share": 0.5}, "zone_share= needs the zones, in by="),
        ({"facilities": 1, "by": "ward"}, "by= names the zones for zone_share="),
        ({"facilities": 1, "by": "ward", "zone_share": 80}, 'zone_share "80" must be from 0 to 1'),
    ],
)
def test_limits_that_make_no_sense_are_refused(ask, asked, words):
    with pytest.raises(cflg.InputError, match=words):
        ask(**asked)


def test_verify_holds_a_stored_plan_to_its_budget_and_floors(streets, tmp_path):
    plan = tmp_path / "plan.json"
    limits = "--cost", "price", "--max-cost", 11, "--zone-share", "40%", "--by", "ward"
    made = command("coverage", streets, *WEIGHED, *limits, "-o", plan)
    assert "a cost of up to 11" in made.stdout
    record = json.loads(plan.read_text(encoding="utf-8"))
    assert (record["cost"], record["max_cost"], record["zone_share"]) == (11, 11, 0.4)
    assert (record["objective"], record["bound"]) == pytest.approx((580, 580), rel=1e-6)
    checked = command("verify", streets, plan)
    assert (checked.exit_code, "at least 40%: holds" in checked.stdout) == (0, True)
    for edit, words in [({"max_cost": 10}, "10: exceeded"), ({"zone_share": 0.5}, "East has 40")]:
        plan.write_text(json.dumps(record | edit), encoding="utf-8")
        checked = command("verify", streets, plan)
        assert (checked.exit_code, words in checked.stdout) == (1, True)


def test_a_curve_over_money_leaves_out_the_sums_that_miss_the_floors(streets, tmp_path):
    limits = "--cost", "price", "--max-cost", "2:11", "--steps", 4, "--zone-share", "40%"
    files = "-o", tmp_path / "curve.csv", "--plot", tmp_path / "curve.svg"
    made = command("tradeoff", streets, *WEIGHED, *limits, "--by", "ward", *files)
    assert "2 of the budgets are left out" in made.stderr
    rows = [(float(row["max_cost"]), float(row["covered"])) for row in table(files[1])]
    assert rows == [(8, pytest.approx(400)), (11, pytest.approx(580))]
    assert files[3].exists()


def test_the_radius_for_a_sum_of_money(streets):
    made = command("radius", streets, "--cost", "price", "--max-cost", 1, "--quiet")
    assert made.exit_code == 0
    assert "Radius           10 (verified)" in made.stdout
    assert "a cost of up to 1" in made.stdout
