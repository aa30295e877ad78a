"""Costs, radii, backup and capacity in the solution file, in verify, in tables and on maps."""

import json

import pytest
from commands import cflg as command
from commands import table

import cflg
from cflg.plot.scene import Scene


@pytest.fixture
def streets(save):
    return save("from,to,length,kind\na,b,10,main\nb,c,10,lane\n", "streets.csv")


@pytest.fixture
def own(save):
    """Facilities at the middle of each street."""
    return save("edge,offset\n0,5\n1,5\n", "own.csv")


@pytest.mark.parametrize(
    ("rule", "looser", "listed", "label"),
    [
        (
            ["--delta-by", "kind=lane:4"],
            ["--delta-by", "kind=lane:5"],
            "Uncovered stretches (2)",
            "Not covered",
        ),
        (["--backup", 12], ["--backup", 15], "lacks its backup (2)", "No backup"),
        (["--capacity", 9], ["--capacity", 10], "short of capacity", "Short of capacity"),
    ],
)
def test_a_stored_rule_holds_until_an_option_replaces_it(
    streets, own, tmp_path, rule, looser, listed, label
):
    command("verify", streets, own, "--delta", 5, *rule, "-o", plan := tmp_path / "a.json")
    run = command("verify", streets, plan)
    assert (run.exit_code, listed in run.stdout) == (1, True)
    scene = Scene(cflg.verify(cflg.read(streets), plan)._study())
    assert label in [stroke.label for stroke in scene.by_facility + scene.marks]
    run = command("verify", streets, plan, *looser)
    assert (run.exit_code, f"{looser[0]} replaces the stored" in run.stderr) == (0, True)


def test_the_tables_have_the_rules(streets, own, tmp_path):
    rules = [
        "--cost",
        "kind=main:2.5",
        "--capacity",
        12,
        "--backup",
        12,
        "--delta-by",
        "kind=lane:6",
    ]
    files = [
        "-o",
        tmp_path / "a.csv",
        "--allocation",
        tmp_path / "b.csv",
        "--plot",
        tmp_path / "a.html",
    ]
    run = command("verify", streets, own, "--delta", 5, *rules, *files)
    assert {"Cost 3.5", "Status breaks a rule", "Delta 5 to 6, by place"} <= {
        " ".join(line.split()) for line in run.stdout.splitlines()
    }
    cells = [
        [float(row[name]) for name in ("cost", "load", "capacity")]
        for row in table(tmp_path / "a.csv")
    ]
    assert cells == [[2.5, 10, 12], [1, 10, 12]]
    assert [(row["radius"], row["backed_up"]) for row in table(tmp_path / "b.csv")] == [
        ("5.0", "False"),
        ("6.0", "False"),
    ]
    assert "its own radius (5 to 6)" in (tmp_path / "a.html").read_text()


def test_a_plan_with_costs_verifies_and_keeps_its_claim(streets, tmp_path):
    plan, page = tmp_path / "a.json", tmp_path / "a.html"
    run = command(
        "solve", streets, "--delta", 5, "--cost", "kind=main:2.5", "-o", plan, "--time-limit", 20
    )
    assert run.stdout.endswith("Optimal: no plan costs less.\n")
    assert json.loads(plan.read_text())["cost"] == 3.5
    assert command("verify", streets, plan, "--plot", page).exit_code == 0
    assert "no plan costs less than this one&#x27;s 3.5" in page.read_text()
    assert (
        "cannot be checked with --cost"
        in command("verify", streets, plan, "--proof", "a.proof").stderr
    )


def test_the_tolerance_passes_no_broken_rule(frame):
    network = cflg.Network.from_geodataframe(frame)
    point = frame.interpolate(100).iloc[:1]
    assert cflg.verify(network, point, 5000).covered
    assert not cflg.verify(network, point, 5000, backup=5000).covered


@pytest.mark.parametrize(
    "rules",
    [
        [1],
        {"backup": -1},
        {"radii": {"edges": [[10**9, 1]], "points": [], "values": []}},
        {"costs": 3},
        {"capacity": {}},
    ],
)
def test_damaged_rules_are_refused(streets, save, rules):
    plan = save(json.dumps({"delta": 1, "facilities": [], "rules": rules}), "a.json")
    with pytest.raises(cflg.InputError, match=r'a\.json: "rules"'):
        cflg.verify(cflg.read(streets), plan)
