"""Row generation in bands proves what it would on the whole, and never too much."""

import numpy as np
import pytest
from oracle import optimum
from scipy import sparse
from scipy.optimize import linprog

import cflg
from cflg.engine.bound import lower_bound
from cflg.engine.bound import relaxation as rounds
from cflg.engine.bound.branching import Race
from cflg.engine.bound.witnesses import Relaxation
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.scheduler import SECOND, Scheduler
from cflg.experiments.generate import street_network
from cflg.problem import Problem
from cflg.run import Run
from cflg.setcover import blocks, pdhg
from cflg.setcover.decomposition import partition, split
from cflg.setcover.forest import Forest

GO = np.zeros(1, dtype=bool)


@pytest.fixture
def in_bands(monkeypatch):
    """Treat every network as large, with a band for each ten edges."""
    monkeypatch.setattr(rounds, "_LARGE", 0)
    monkeypatch.setattr(rounds, "_BLOCK", (10, 10))


def test_blocks_take_the_same_steps_as_the_whole():
    relaxation = after_rounds(0)
    columns, x, y = relaxation.columns, relaxation.x, 0 * relaxation.duals
    program = pdhg.LinearProgram.covering(columns)
    parts = [blocks.Block(columns[part], False) for part in np.array_split(np.arange(len(x)), 3)]
    whole = pdhg.CoveringLP(program, x, y).solve(30, GO)
    assert whole[1].max() > 0.1
    for ours, theirs in zip(
        pdhg.CoveringLP(program, x, y, parts).solve(30, GO), whole, strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_linear_solver_takes_costs_bounds_and_entries_of_any_sign(seed):
    rng = np.random.default_rng(seed)
    matrix = np.vstack([rng.random((20, 30)) < 0.3, rng.uniform(-1, 1, (3, 30))])
    cost, need = rng.uniform(-0.2, 1, 30), matrix @ rng.random(30)
    lower, upper = -1.0 * (rng.random(30) < 0.2), rng.uniform(1, 2, 30)
    program = pdhg.LinearProgram(sparse.csr_array(matrix.T), cost, need, lower, upper)
    x, _ = pdhg.CoveringLP(program, 0 * cost, 0 * need).solve(20_000, GO)
    best = linprog(cost, -matrix, -need, bounds=np.column_stack([lower, upper]))
    assert x == pytest.approx(best.x, abs=1e-2)


def after_rounds(count):
    instance = Instance(Problem.define(street_network(2000, 0), 250))
    relaxation = Relaxation(Incumbent(instance, Scheduler(Run())), np.random.default_rng(0))
    relaxation.solve(100)
    for _ in range(count):
        relaxation.renew()
        relaxation.solve(100)
    return relaxation


def test_stages_lose_less_of_the_duals_than_any_one_balance(monkeypatch):
    relaxation = after_rounds(4)
    columns, x, y = relaxation.columns, relaxation.x, relaxation.duals

    def bound():
        duals = pdhg.CoveringLP(pdhg.LinearProgram.covering(columns), 0 * x, 0 * y).solve(200, GO)[
            1
        ]
        return pdhg.feasible_duals(columns, duals).sum()

    staged = bound()
    for _, balance in pdhg._STAGES:
        monkeypatch.setattr(pdhg, "_STAGES", [(1, balance)])
        assert bound() < staged


def test_a_slack_witness_stays_only_if_it_is_in_few_columns(in_bands):
    relaxation = after_rounds(4)
    before, sizes = relaxation.witnesses, relaxation.columns.sum(axis=0)
    is_due = (relaxation.rows["y"] == 0) & (relaxation.rows["keep_until"] <= relaxation.round)
    is_cheap = sizes < rounds._CHEAP * sizes.mean()
    relaxation.add_neglected = lambda *_: 0
    relaxation.renew()
    stays = np.isin(before.keys, relaxation.witnesses.keys)
    assert set(stays[is_due & is_cheap]) == {True}
    assert set(stays[is_due & ~is_cheap]) == {False}


@pytest.mark.parametrize("seed", range(3))
def test_bands_prove_the_optimum(in_bands, seed):
    rng = np.random.default_rng(seed)
    edges = [(*rng.choice(24, 2, replace=False).tolist(), rng.integers(2, 6)) for _ in range(40)]
    result = cflg.solve(cflg.Network.from_edges(edges), 4, threads=1 + seed % 3, work_limit=60)
    assert result.count == result.lower_bound == optimum(edges, 4)
    assert not result.notes


@pytest.mark.parametrize("direction", ["ignore", "from"])
def test_a_bound_from_bands_has_a_proof_that_checks(in_bands, tmp_path, direction):
    streets = street_network(150, 1)
    edges = [(u, v, length) for (u, v), length in zip(streets.ends, streets.lengths, strict=True)]
    network, path = cflg.Network.from_edges(edges, one_way=np.arange(150) % 4 == 0), tmp_path / "p"
    result = cflg.solve(network, 200, direction=direction, threads=2, work_limit=0.5, proof=path)
    assert result.lower_bound > 0.85 * result.count
    checked = cflg.verify_proof(network, path, delta=200, direction=direction)
    assert (checked.failure, checked.claimed_bound) == (None, result.lower_bound)


@pytest.mark.parametrize(("growing", "goes_on"), [(1, False), (3, True)])
def test_a_race_ends_early_once_most_trees_have_ended(growing, goes_on):
    relaxation = after_rounds(4)
    cover = relaxation.set_cover(np.inf, relaxation.duals).undominated(GO).solved(300, GO)
    forest = Forest(list(split(cover, partition(cover, 40))), 0)
    assert 3 <= len(forest._columns) <= 6
    forest._columns = dict(list(forest._columns.items())[:growing])
    race = Race(relaxation._incumbent, cover, 9999, [forest], lambda *_: None)
    assert any(step.shared for step in race.turn(SECOND, 1.0)) == goes_on


def test_a_set_cover_too_large_to_branch_on_waits_for_a_later_phase(monkeypatch):
    monkeypatch.setattr(lower_bound, "_TREE_LIMIT", 20_000)
    efforts, splits_of = [], lower_bound.splits_of

    def noted(cover, size, effort):
        efforts.append(effort)
        return splits_of(cover, size, effort)

    monkeypatch.setattr(lower_bound, "splits_of", noted)
    result = cflg.solve(street_network(400, 0), 250, threads=1, work_limit=10)
    assert min(efforts) > 1
    assert result.status == "optimal"
