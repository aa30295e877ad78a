"""What each release promised. It wrote the files in its folder, which are never edited.

`surface.json` lists a release's signatures, members and flags. `verdicts.json` holds what
`cflg verify --json` of that release said of each plan.
"""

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

RELEASES = [Path(__file__).parent / f"release_0_{minor}" for minor in (1, 2, 3)]
FIRST, SECOND, THIRD = RELEASES
VERDICTS = {each: json.loads((each / "verdicts.json").read_text()) for each in RELEASES[1:]}

SAME_MEANING = {("verify", "direction"): "None"}
"""Defaults that a signature showed wrongly. With no direction, `verify` takes the stored one."""


def promised(part):
    """Run a test on each entry of this part of each release's surface."""
    cases = [
        pytest.param(name, released, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, released in json.loads((release / "surface.json").read_text())[part].items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


@promised("functions")
def test_every_call_still_binds(name, released):
    now = inspect.signature(reduce(getattr, name.split("."), cflg)).parameters
    for position, (parameter, kind, default) in enumerate(released):
        assert now[parameter].kind.name == kind
        if default is not None:
            assert repr(now[parameter].default) in (default, SAME_MEANING.get((name, parameter)))
        assert kind == "KEYWORD_ONLY" or list(now)[position] == parameter
    added = set(now) - {parameter for parameter, _, _ in released}
    assert all(now[parameter].default is not inspect.Parameter.empty for parameter in added)


@promised("members")
def test_every_class_keeps_its_members(name, released):
    kind = getattr(cflg, name)
    assert name in cflg.__all__
    assert set(released) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@promised("commands")
def test_every_command_keeps_its_flags_and_choices(name, released):
    found = reduce(lambda group, word: group.get_command(None, word), name.split(), main)
    now = [
        {*p.opts, *p.secondary_opts, *map(str, getattr(p.type, "choices", ()))}
        for p in found.params
    ]
    for spellings in released:
        assert any(set(spellings) <= option for option in now), spellings


@pytest.mark.parametrize(
    ("module", "name"), [("network", "Network"), ("result", "Result"), ("errors", "InputError")]
)
def test_the_nouns_stay_importable(module, name):
    assert getattr(import_module(f"cflg.{module}"), name) is getattr(cflg, name)


def verified(release, network, plan, *options):
    """Verify a stored plan, and return the report with the plan's own record."""
    path = release / "plans" / f"{plan}.json"
    result = command("verify", release / "networks" / network, path, "--json", *options)
    assert result.exit_code == 0, result.output
    assert "was solved on" not in result.stderr
    return json.loads(result.stdout), json.loads(path.read_text())


FIRST_NETWORKS = ["t_junction.geojson", "duplicate_lines.geojson", "two_way_rows.csv"]


@pytest.mark.parametrize("name", FIRST_NETWORKS)
def test_a_solution_verifies_on_the_network_as_it_was_read_then(name):
    report, stored = verified(FIRST, name, Path(name).stem)
    assert report["count"] == stored["count"]
    assert report["covering_radius"] == pytest.approx(stored["covering_radius"], rel=1e-12)
    assert report["total_weight"] == pytest.approx(stored["network"]["total_length"], rel=1e-12)


def name_of(release):
    return getattr(release, "name", None)


@pytest.mark.parametrize(
    ("release", "plan"), [(each, plan) for each in VERDICTS for plan in VERDICTS[each]], ids=name_of
)
def test_a_solution_keeps_its_verdict(release, plan):
    case = VERDICTS[release][plan]
    for options in {(), tuple(case["reading"])}:
        report, _ = verified(release, case["network"], plan, *options)
        now = {key: report[key] for key in case["verdict"]}
        assert now == pytest.approx(case["verdict"], rel=1e-9)


@pytest.mark.parametrize(
    "plan", ["every_rule", "shelters", "prices", "risk", "banned", "closed", "moved", "nested"]
)
def test_a_solution_opens_whole(plan, tmp_path):
    network, copy = VERDICTS[THIRD][plan]["network"], tmp_path / "copy.json"
    _, stored = verified(THIRD, network, plan, "--output", copy)
    again = json.loads(copy.read_text())
    for key in {"facilities", "existing", "closed", "columns", "excluded", "rules"} & set(stored):
        assert holds(again[key], stored[key]), key


def holds(now, stored):
    """Say whether a value of a solution file is as it was, but for keys that were added."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


@pytest.mark.parametrize("name", ["table.csv", "table.geojson"])
def test_a_table_of_facilities_still_verifies(name):
    result = command("verify", THIRD / "networks/road.geojson", THIRD / "plans" / name, "--json")
    report = json.loads(result.stdout)
    assert (report["covered"], report["count"], report["delta"]) == (True, 2, 200)


@pytest.mark.parametrize("release", VERDICTS, ids=name_of)
@pytest.mark.parametrize("plan", ["proven", "proven_sites"])
def test_a_proof_still_shows_its_bound(release, plan):
    case, stored = VERDICTS[release][plan], release / "plans" / plan
    network = release / "networks" / case["network"]
    result = command("verify", network, f"{stored}.json", "--proof", f"{stored}.proof")
    assert result.exit_code == 0
    assert f"{case['verdict']['count']}, so this cover is optimal" in result.stdout


@pytest.mark.parametrize("name", FIRST_NETWORKS)
def test_its_facilities_still_cover_the_network_as_it_is_read_now(name):
    plan = FIRST / "plans" / Path(name).with_suffix(".json")
    stored, network = json.loads(plan.read_text()), cflg.read(FIRST / "networks" / name)
    assert network.edge_count != stored["network"]["edges"]
    assert cflg.solve(network, stored["delta"] * 1.000001, existing=plan).count == 0


def resumed(release, tmp_path, *arguments, batch="batch"):
    """Check a copy of a release's batch, resume it, and return its rows before and after."""
    folder = shutil.copytree(release / batch, tmp_path / "batch")
    before = table(folder / "results.csv")
    cases = command("report", folder, "--cases").stdout
    for row in before:
        assert cases.count(row["instance"]) == 1
        network = release / "networks" / row["instance"]
        assert command("verify", network, folder / row["solution"]).exit_code == 0

    settings = ["--delta", 100, "--time-limit", 10, "--jobs", 1, "--quiet", "--output", folder]
    said = command("batch", *arguments, *settings).stdout
    after = {row["instance"]: row for row in table(folder / "results.csv")}
    assert all((folder / row["solution"]).exists() for row in before)
    return {row["solution"] for row in before}, after, said


def test_a_batch_resumes_but_for_the_networks_that_now_read_differently(tmp_path):
    before, after, said = resumed(FIRST, tmp_path, FIRST / "networks")
    assert "4 runs finished, 1 of them earlier" in said
    assert after["path8.txt"]["solution"] in before
    assert after["two_way_rows.csv"]["count"] == "6"


def test_a_batch_of_the_second_release_resumes_too(tmp_path):
    names = "path.txt", "z_levels.geojson", "same_id.osm"
    before, after, said = resumed(SECOND, tmp_path, *(SECOND / "networks" / n for n in names))
    assert "3 of 3 runs finished" in said
    assert after["path.txt"]["solution"] in before
    for name in names:
        fresh = cflg.solve(cflg.read(SECOND / "networks" / name), 100, threads=1)
        assert after[name]["count"] == str(fresh.count)


@pytest.mark.parametrize(("batch", "rules"), [("batch", []), ("backup_batch", ["--backup", 100])])
def test_a_batch_of_the_third_release_resumes_with_its_rules(batch, rules, tmp_path):
    networks = [THIRD / "networks" / name for name in ("path8.txt", "pipes.geojson", "priced.csv")]
    before, after, said = resumed(THIRD, tmp_path, *networks, *rules, batch=batch)
    assert "3 of 3 runs finished" in said
    assert {after["path8.txt"]["solution"], after["priced.csv"]["solution"]} <= before
