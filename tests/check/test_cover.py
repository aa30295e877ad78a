"""The checker, against distances to sampled points."""

import ast
from pathlib import Path

import numpy as np
import pytest
from oracle import point_distances, random_edges

import cflg

PATH = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 6)])


def test_radius_and_gaps_match_sampling():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng), int(rng.integers(1, 4))
        hosts = rng.integers(len(edges), size=rng.integers(1, 5)).tolist()
        places = [(edge, int(rng.integers(2 * edges[edge][2] + 1)) / 2) for edge in hosts]
        samples = [
            (e, x / 8) for e, (*_, length) in enumerate(edges) for x in range(8 * length + 1)
        ]
        away = point_distances(edges, samples, places).min(axis=1)

        found = cflg.verify(cflg.Network.from_edges(edges), places, delta)

        assert found.covering_radius == away.max()
        assert found.covered == (away.max() <= delta)
        for (edge, x), distance in zip(samples, away, strict=True):
            in_gap = any(gap.edge == edge and gap.start <= x <= gap.end for gap in found.uncovered)
            assert distance == delta or in_gap == (distance > delta)


def test_gaps_are_named_in_the_users_terms():
    found = cflg.verify(PATH, [(0, 1)], 2)
    assert found.uncovered == [cflg.Stretch(0, "a", "b", 3, 4), cflg.Stretch(1, "b", "c", 0, 6)]
    assert found.covered_share == pytest.approx(0.3)


@pytest.mark.parametrize(("excess", "covered"), [(0, True), (0.9e-9, True), (1.1e-9, False)])
def test_the_tolerance_is_one_part_in_a_billion(excess, covered):
    assert cflg.verify(PATH, [(1, 1)], 5 / (1 + excess)).covered == covered


def test_no_facility_covers_nothing():
    found = cflg.verify(PATH, [], 100)
    assert (found.covered, found.covering_radius, found.covered_share) == (False, np.inf, 0)


def test_a_lone_node_needs_its_own_facility():
    network = cflg.Network.from_edges([("a", "b", 1)], nodes=["lone"])
    assert [str(gap) for gap in cflg.verify(network, ["a"], 5).uncovered] == ["node lone"]
    assert cflg.verify(network, ["a", "lone"], 5).covered


def test_a_facility_must_stand_on_a_site():
    assert cflg.verify(PATH, [(1, 0)], 6, sites=[0]).covered
    found = cflg.verify(PATH, [(1, 1)], 6, sites=[0])
    assert not found.covered
    assert found.misplaced == [cflg.Facility(1, "b", "c", 1)]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ((2, 0), "has no edge 2"),
        ((-1, 0), "has no edge -1"),
        ((0, 4.5), "offset 4.5 is not on edge 0"),
        ((0, float("nan")), "offset nan"),
        ("d", 'has no node "d"'),
        (cflg.Facility(0, "b", "a", 1), "runs from a to b, not from b to a"),
    ],
)
def test_a_place_that_does_not_exist_is_refused(place, message):
    with pytest.raises(cflg.InputError, match=f"facility 0: .*{message}"):
        cflg.verify(PATH, [place], 1)


GEOMETRY = "cflg.check.cover", "cflg.check.spans", "cflg.check.proof.geometry"
VERDICTS = {"check", "measure", "on_sites"}


def test_the_methods_borrow_no_geometry_from_the_checker():
    """The layers keep the checker from importing them. This is the other way."""
    package, borrowed = Path(cflg.__file__).parent, {}
    for path in [*package.glob("engine/**/*.py"), *package.glob("prepare/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module in GEOMETRY:
                names = {name.name for name in node.names} - VERDICTS
                borrowed |= {path.relative_to(package).as_posix(): names} if names else {}
    # One closes the gaps that the checker finds. The other asks what is left to cover.
    assert borrowed.keys() == {"engine/repair.py", "engine/coverage/reduction.py"}
