"""What release 0.1 promised. It wrote the other files in this folder, which are never edited."""

import inspect
import json
import shutil
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
from commands import cflg as command
from commands import table

import cflg
from cflg.cli import main

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text())


@pytest.mark.parametrize("name", SURFACE["functions"])
def test_every_call_still_binds(name):
    now = inspect.signature(reduce(getattr, name.split("."), cflg)).parameters
    released = SURFACE["functions"][name]
    for position, (parameter, kind, default) in enumerate(released):
        assert now[parameter].kind.name == kind
        assert default in (None, repr(now[parameter].default))
        assert kind == "KEYWORD_ONLY" or list(now)[position] == parameter
    added = set(now) - {parameter for parameter, _, _ in released}
    assert all(now[parameter].default is not inspect.Parameter.empty for parameter in added)


@pytest.mark.parametrize("name", SURFACE["members"])
def test_every_class_keeps_its_members(name):
    kind = getattr(cflg, name)
    assert name in cflg.__all__
    assert set(SURFACE["members"][name]) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@pytest.mark.parametrize("path", SURFACE["commands"])
def test_every_command_keeps_its_flags_and_choices(path):
    found = reduce(lambda group, name: group.get_command(None, name), path.split(), main)
    now = [{*p.opts, *map(str, getattr(p.type, "choices", ()))} for p in found.params]
    for spellings in SURFACE["commands"][path]:
        assert any(set(spellings) <= option for option in now), spellings


@pytest.mark.parametrize(
    ("module", "name"), [("network", "Network"), ("result", "Result"), ("errors", "InputError")]
)
def test_the_nouns_stay_importable(module, name):
    assert getattr(import_module(f"cflg.{module}"), name) is getattr(cflg, name)


PLANS = ["t_junction.geojson", "duplicate_lines.geojson", "two_way_rows.csv"]


@pytest.mark.parametrize("name", PLANS)
def test_a_solution_verifies_on_the_network_as_it_was_read_then(name):
    plan = HERE / "plans" / Path(name).with_suffix(".json")
    stored = json.loads(plan.read_text())
    result = command("verify", HERE / "networks" / name, plan, "--json")
    assert result.exit_code == 0
    assert "was solved on" not in result.stderr
    report = json.loads(result.stdout)
    assert report["count"] == stored["count"]
    assert report["covering_radius"] == pytest.approx(stored["covering_radius"], rel=1e-12)
    assert report["total_weight"] == pytest.approx(stored["network"]["total_length"], rel=1e-12)


@pytest.mark.parametrize("name", PLANS)
def test_its_facilities_still_cover_the_network_as_it_is_read_now(name):
    plan = HERE / "plans" / Path(name).with_suffix(".json")
    stored, network = json.loads(plan.read_text()), cflg.read(HERE / "networks" / name)
    assert network.edge_count != stored["network"]["edges"]
    assert cflg.solve(network, stored["delta"] * 1.000001, existing=plan).count == 0


def test_a_batch_resumes_but_for_the_networks_that_now_read_differently(tmp_path):
    folder = shutil.copytree(HERE / "batch", tmp_path / "batch")
    before = table(folder / "results.csv")
    assert command("report", folder, "--cases").stdout.count("two_way_rows.csv") == 1
    for row in before:
        network = HERE / "networks" / row["instance"]
        assert command("verify", network, folder / row["solution"]).exit_code == 0

    settings = ["--delta", 100, "--time-limit", 10, "--jobs", 1, "--quiet", "--output", folder]
    assert (
        "4 runs finished, 1 of them earlier"
        in command("batch", HERE / "networks", *settings).stdout
    )
    after = {row["instance"]: row for row in table(folder / "results.csv")}
    assert after["path8.txt"]["solution"] in {row["solution"] for row in before}
    assert after["two_way_rows.csv"]["count"] == "6"
    assert all((folder / row["solution"]).exists() for row in before)
