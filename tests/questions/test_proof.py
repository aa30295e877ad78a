"""Proofs from solves hold and reach the optimum, and no altered one passes the oracle's."""

import gzip
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from oracle import optimum, random_edges, scaled

import cflg
from cflg.engine import kernels
from cflg.engine.bound import lower_bound
from cflg.engine.driver import drive
from cflg.engine.instance import Instance
from cflg.io import proof_file
from cflg.points import Stretches
from cflg.problem import Problem
from cflg.questions.proof import check_proof, proof_bytes, verify_proof
from cflg.run import Run
from cflg.setcover.branch_and_bound import Tree
from cflg.setcover.decomposition import partition, split


def problem_of(edges, delta, demand=None, sites=None, site_points=(), existing=(), **more):
    """The problem for the oracle's arguments."""
    return Problem.define(
        cflg.Network.from_edges(edges, one_way=more.get("one_way")),
        delta,
        demand=more.get("demand_points") or demand,
        sites=site_points or sites,
        existing=existing or None,
        direction=more.get("direction", "ignore"),
    )


def proven(problem, **settings):
    """Return the bound of a solve, and its proof."""
    run = Run(**{"proof": True, "work_limit": 20, "time_limit": 600} | settings)
    kernels.load(run)
    outcome = drive(Instance(problem, for_proof=True), run)
    return outcome.bound, proof_bytes(outcome.proof)


def random_scope(rng, edges):
    """Any mix of subsets, points, existing facilities and direction, as the oracle takes it."""

    def points(most):
        hosts = rng.integers(len(edges), size=rng.integers(1, most + 1)).tolist()
        return [(edge, int(rng.integers(2 * edges[edge][2] + 1)) / 2) for edge in hosts]

    def subset():
        return np.flatnonzero(rng.random(len(edges)) < 0.8).tolist()

    scope = {"existing": points(2) if rng.random() < 0.4 else []}
    scope |= [{}, {"demand": subset()}, {"demand": [], "demand_points": points(9)}][rng.integers(3)]
    scope |= [{}, {"sites": subset()}, {"sites": [], "site_points": points(20)}][rng.integers(3)]
    if rng.random() < 0.5:
        scope |= {"one_way": rng.random(len(edges)) < 0.5, "direction": rng.choice(["from", "to"])}
    return scope


def lattice(seed):
    """A network whose linear bound is often short of its optimum at the radius 4."""
    rng = np.random.default_rng(seed)
    return [
        (*rng.choice(16, 2, replace=False).tolist(), int(rng.integers(3, 6))) for _ in range(48)
    ]


@pytest.fixture(scope="module")
def with_trees():
    """A network, its optimum, and the fields of a proof that needs a tree."""
    edges = [*lattice(7), (20, 20, 19)]
    bound, content = proven(problem_of(edges, 4))
    fields = json.loads(gzip.decompress(content))
    assert len(fields["regions"][0]["leaves"]) > 1
    assert bound == optimum(edges, 4)
    return edges, bound, fields


def verdict(problem, fields):
    return check_proof(problem, json.dumps(fields).encode())


@pytest.mark.parametrize("seed", [7, 21, 26])
def test_a_tree_that_took_in_new_witnesses_gives_a_proof(seed, monkeypatch):
    monkeypatch.setattr(lower_bound.BoundSolver, "generate_rows", lambda _: iter(()))
    monkeypatch.setattr(lower_bound, "_SEPARATION", 0)
    monkeypatch.setattr(lower_bound, "_YOUNG", 0)
    calls, refine = [], Tree.refine
    monkeypatch.setattr(Tree, "refine", lambda *given: calls.append(refine(*given)))
    problem = problem_of(lattice(seed), 4)
    bound, content = proven(problem, work_limit=60)
    assert calls
    assert check_proof(problem, content).proven_bound == bound == optimum(lattice(seed), 4)


def test_proofs_reach_the_optimum_and_hold_for_no_easier_problem():
    solved = refuted = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        edges, delta = random_edges(rng, 7, 11, 9), int(rng.integers(2, 7))
        scope = random_scope(rng, edges)
        if (expected := optimum(edges, delta, **scope)) is None:
            continue
        bound, content = proven(problem_of(edges, delta, **scope))
        assert check_proof(problem_of(edges, delta, **scope), content).proven_bound == bound, seed
        assert bound == expected, seed
        solved += 1
        rewired = [
            (int(rng.integers(7)), *edge[1:]) if rng.random() < 0.3 else edge for edge in edges
        ]
        for other in [
            (edges, delta + 1, scope),
            (rewired, delta, scope),
            (edges, delta, random_scope(rng, edges)),
        ]:
            if check_proof(problem_of(*other[:2], **other[2]), content):
                least = optimum(*other[:2], **other[2])
                assert least is None or least >= bound, seed
            else:
                refuted += 1
    assert solved > 90
    assert refuted > 90


@pytest.mark.parametrize("factor", [0.1, 1e-7, 3e8 / 7])
def test_proofs_hold_where_lengths_are_rounded(factor):
    for seed in range(15):
        edges = random_edges(np.random.default_rng(seed), 9, 12, 9)
        problem = problem_of(scaled(edges, factor), 2 * factor)
        assert check_proof(problem, proven(problem)[1]).proven_bound == optimum(edges, 2), seed


def test_parts_of_edges_are_demand_and_the_rest_is_not():
    problem = problem_of([(0, 1, 20)], 1, demand=[])
    parts = Stretches(np.zeros(2, dtype=int), np.array([1.0, 10]), np.array([6.0, 12]), np.ones(2))
    content = proven(replace(problem, parts=parts))[1]
    assert check_proof(replace(problem, parts=parts), content).proven_bound == 4
    assert "there is no demand" in check_proof(replace(problem, parts=parts[:1]), content).failure


def test_a_deep_tree_is_proven_without_its_reduction():
    rng = np.random.default_rng(0)
    edges = [
        (node, max(0, node - int(rng.integers(1, 4))), rng.uniform(0, 3)) for node in range(1, 90)
    ]
    problem = problem_of(edges, 1)
    least = cflg.solve(problem.network, 1).count
    assert check_proof(problem, proven(problem)[1]).proven_bound == least


def test_proofs_with_regions_hold(monkeypatch):
    """Three clusters are too hard for the duals, and two of them share the columns of a bridge."""
    monkeypatch.setattr(
        lower_bound, "splits_of", lambda cover, *_: [list(split(cover, partition(cover, 11)))]
    )
    monkeypatch.setattr(lower_bound, "_SEPARATION", 0.1)
    edges = [(u + 16 * at, v + 16 * at, length) for at in range(3) for u, v, length in lattice(7)]
    problem = problem_of([*edges, (0, 16, 3)], 4)
    bound, content = proven(problem, work_limit=5)
    assert check_proof(problem, content).proven_bound == bound
    regions = proof_file.read_proof(content).regions
    assert any(len(region.leaves) > 1 for region in regions)
    assert any((region.shares < 65536).any() for region in regions)


@pytest.mark.parametrize("settings", [{"interrupted": True}, {"work_limit": 0.01}])
def test_a_run_that_is_cut_short_proves_what_it_claims(settings):
    problem = problem_of(lattice(7), 4)
    bound, content = proven(problem, **settings)
    assert check_proof(problem, content).proven_bound == bound


def lists_in(value):
    """Yield every list of a proof, at any depth."""
    if isinstance(value, list):
        yield value
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, list | dict):
            yield from lists_in(inner)


def alter(rng, fields):
    owner = rng.choice([fields, fields["regions"][0]])
    key = rng.choice([key for key, value in owner.items() if isinstance(value, list)])
    lists = list(lists_in(owner[key]))
    values = lists[rng.integers(len(lists))]
    at, way = rng.integers(max(1, len(values))), rng.integers(5)
    if way == 0 or not values:
        del values[at:]
    elif way == 1 or isinstance(values[at], list | dict):
        values[at : at + 1] = [values[at]] * int(rng.choice([0, 2]))
    elif way == 2:
        values[:] = [2 * value for value in values]
    else:
        values[at] += int(rng.choice([-1, 1, 1 << 16]))
    return key


def test_no_altered_proof_passes_the_optimum(with_trees):
    edges, bound, fields = with_trees
    problem, text, altered = problem_of(edges, 4), json.dumps(fields), set()
    assert verdict(problem, fields)
    for seed in range(300):
        rng, forged = np.random.default_rng(seed), json.loads(text) | {"bound": bound + 1}
        altered.add(alter(rng, forged))
        try:
            assert not verdict(problem, forged), seed
        except cflg.InputError as error:
            assert "damaged" in str(error)
    assert len(altered) == 12


def times(factor, lists):
    return [[factor * value for value in values] for values in lists]


@pytest.mark.parametrize(
    ("change", "step"),
    [
        (lambda proof, _: proof.update(bound=proof["bound"] + 1), "the total"),
        (lambda proof, _: proof.update(duals=times(2, [proof["duals"]])[0]), "the duals: a place"),
        (lambda proof, _: proof["duals"].pop(), "the duals: each"),
        (lambda proof, _: proof.update(offsets=[9, *proof["offsets"][1:]]), "witness 0"),
        (lambda proof, _: proof["columns"][0].append(10**6), "column 0"),
        (lambda proof, region: proof["regions"].append(region), "region 1: a column's shares"),
        (lambda _, region: region["rows"].append(region["rows"][0]), "region 0: it names"),
        (lambda _, region: region["shares"].pop(), "region 0: it has"),
        (lambda _, region: region["limits"].pop(), "region 0: each question"),
        (
            lambda _, region: [region[key].pop() for key in ("tree", "leaves")],
            "region 0: its tree leaves",
        ),
        (lambda _, region: region.update(limits=[9 for _ in region["limits"]]), "the total"),
        (lambda _, region: region.update(questions=[]), "region 0: its tree goes on"),
        (lambda _, region: region["leaves"].pop(), "region 0: each leaf"),
        (lambda _, region: region.update(leaves=times(2, region["leaves"])), "region 0, leaf 0"),
        (lambda _, region: region["questions"][0].clear(), "region 0, leaf"),
    ],
)
def test_a_flaw_is_named(with_trees, change, step):
    edges, _, fields = with_trees
    forged = json.loads(json.dumps(fields))
    change(forged, forged["regions"][0])
    found = verdict(problem_of(edges, 4), forged)
    assert not found
    assert found.proven_bound is None
    assert found.failure.startswith(step)


@pytest.mark.parametrize(
    ("edges", "scope", "failure"),
    [
        ([(0, 1, 4), (1, 2, 3)], {}, None),
        ([(0, 1, 4), (1, 2, 2)], {}, "a dead end"),
        ([(0, 1, 4), (1, 2, 3), (1, 3, 1)], {}, "a junction"),
        ([(0, 1, 4), (1, 2, 3)], {"existing": [(1, 1)]}, "an existing facility"),
        ([(0, 1, 4), (1, 2, 3)], {"sites": [0]}, "edge 1 is not"),
        ([(0, 1, 4), (1, 2, 3)], {"demand": [0]}, "edge 1 is not"),
        ([(0, 1, 4), (1, 2, 3)], {"one_way": [False, True], "direction": "to"}, "edge 1 is not"),
        ([(0, 1, 4), (1, 0, 2)], {}, "a whole ring"),
        ([(0, 1, 3), (1, 2, 9)], {}, "there is no demand"),
    ],
)
def test_a_fold_takes_only_plain_street(edges, scope, failure):
    fields = json.loads(gzip.decompress(proof_bytes(None))) | {"bound": 4, "folds": [[0, 3.5, 3]]}
    found = verdict(
        problem_of(edges, 1, **scope), fields | {"edges": [0], "offsets": [0], "duals": [1]}
    )
    assert found if failure is None else re.match(f"fold 0: .*{failure}", found.failure)


def test_columns_that_leave_a_place_out_are_found():
    """Two witnesses with a column each, where one facility covers both."""
    region = {"rows": [0, 1], "shares": [65536] * 2, "questions": [], "tree": [-1], "limits": []}
    fields = {"format": "cflg proof", "version": 1, "bound": 2, "folds": [], "duals": [0, 0]}
    fields |= {"edges": [0, 0], "offsets": [0, 2], "columns": [[0], [1]]}
    fields |= {"regions": [region | {"leaves": [[65536] * 2]}]}
    assert verdict(problem_of([(0, 1, 2)], 1), fields).failure.startswith("the columns")
    assert verdict(problem_of([(0, 1, 2)], 1 - 2e-9), fields)


def test_a_proof_is_read_from_its_file_with_the_scope(save):
    problem = problem_of([(0, 1, 9)], 1, existing=[(0, 0)])
    path = save(proven(problem)[1], "path.proof")
    assert verify_proof(problem.network, path, 1, existing=[0]).proven_bound == 4
    assert not verify_proof(problem.network, path, 1, existing=[(0, 1), (0, 3), (0, 5)])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-20], "or a damaged one"),
        (lambda content: content[:-8] + bytes(8), "or a damaged one"),
        (lambda _: b"[" * 100_000, "this is no proof"),
        (lambda _: b'{"facilities": []}', "this is no proof"),
        (lambda _: b'{"format": "cflg proof", "version": 2}', "format version 2"),
        (lambda _: b'{"format": "cflg proof", "version": 1}', '"edges" must hold'),
        (lambda content: gzip.decompress(content).replace(b":0,", b":1e3,"), '"bound" must hold'),
        (lambda _: gzip.compress(bytes(300_000)), "at most 200,000 bytes"),
    ],
)
def test_a_damaged_file_is_refused(save, monkeypatch, damage, message):
    monkeypatch.setattr(proof_file, "MAX_BYTES", 200_000)
    path = save(damage(proof_bytes(None)), "bad.proof")
    with pytest.raises(cflg.InputError, match=f"bad.proof: .*{message}"):
        check_proof(problem_of([(0, 1, 1)], 1), path)


@pytest.mark.parametrize(
    ("item", "count", "limit"), [(b"[],", 3, "2,000,000 lists"), (b"0,", 41, "40,000,000 numbers")]
)
def test_a_small_file_that_would_fill_the_memory_is_refused(save, item, count, limit):
    start = b'{"format": "cflg proof", "version": 1, "columns": ['
    path = save(gzip.compress(start + item * (count * 10**6) + b"[]]}", 1), "empty.proof")
    with pytest.raises(cflg.InputError, match=f"empty.proof: a proof may hold at most {limit}"):
        check_proof(problem_of([(0, 1, 1)], 1), path)
