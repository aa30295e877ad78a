"""Warm starts, refusals, and runs that end early."""

import signal
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from oracle import random_edges

import cflg
from cflg.check.cover import check
from cflg.check.feasibility import least_radius
from cflg.engine.repair import complete
from cflg.formulations import solving
from cflg.formulations.building import FORMULATIONS, build, estimate_nonzeros, prepare
from cflg.formulations.calls import stop_reason
from cflg.formulations.starts import normalise
from cflg.milp import Answer
from cflg.points import Points
from cflg.problem import Problem
from cflg.questions.fewest import solve_problem
from cflg.run import Run

PATH = cflg.Network.from_edges([(node, node + 1, 1) for node in range(7)])


def grid(side):
    rng = np.random.default_rng(0)
    cells = [(x, y) for x in range(side) for y in range(side)]
    steps = [((x, y), to) for x, y in cells for to in [(x + 1, y), (x, y + 1)] if max(to) < side]
    return cflg.Network.from_edges([(u, v, rng.uniform(0.3, 1.7)) for u, v in steps])


def built(problem, method):
    return build(prepare(problem, method), method, defaultdict(float), lambda: None)


def random_cover(layout, rng):
    """A wasteful cover, with facilities at nodes, on leaves and several to an edge."""
    problem, graph = layout.as_problem(), layout.exact.graph
    edges = np.flatnonzero(problem.site_edges).repeat(
        rng.integers(3, size=problem.site_edges.sum())
    )
    points = Points(edges, graph.lengths[edges] * rng.uniform(-0.2, 1.2, len(edges)).clip(0, 1))
    return complete(problem, points)


@pytest.mark.parametrize("method", FORMULATIONS)
@pytest.mark.parametrize("seed", range(25))
def test_any_cover_becomes_a_complete_solution_that_is_no_larger(method, seed):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, 5, 6, 4 if method == "ef" else 9)
    subsets = {name: rng.random(len(edges)) < 0.8 for name in ("demand", "sites")}
    network = cflg.Network.from_edges(edges)
    if "efp" in method:
        del subsets["sites"]
    problem = Problem.define(
        network, 2, **(subsets if seed % 2 and method not in ("ef", "f0") else {})
    )
    if least_radius(problem) > 2:
        problem = Problem.define(network, 2, demand=subsets["demand"])
    model = built(problem, method)
    cover = random_cover(model.layout, rng)
    values = model.encode(normalise(model.layout, cover))
    assert model.program.violation(values) < 1e-9
    again = model.cover(values)
    assert check(problem, again).covered
    claimed, in_trees = model.program.cost @ values, model.layout.exact.fixed
    assert claimed <= len(cover) + in_trees
    # Whatever stands on a stub is spared, or becomes one facility at its root.
    assert len(again) <= claimed if model.layout.stubs.any() else len(again) == claimed


def test_the_solver_accepts_a_start(solver, solvers):
    """With the start, the solver's first cover is as good as it. Without, it is not."""
    model = built(Problem.define(grid(4), 0.8), "f")
    start, _ = solving.warm_start(model, Run(solver=solver, warm_start="sfd"), solvers[solver])

    def first_count(start):
        options = {"seconds": 60, "should_stop": lambda: False, "first_solution": True}
        values = solvers[solver].solve(model.program, start=start, node_limit=0, **options).values
        return np.inf if values is None else round(model.program.cost @ values)

    assert first_count(start) <= model.program.cost @ start < first_count(None)


@pytest.mark.parametrize("start", ["sfd", "search"])
@pytest.mark.parametrize("method", ["ef", "rf", "sfd", "efpv", "lefpad"])
def test_warm_starts_reach_the_solver(method, start, solvers, monkeypatch):
    if method == start:
        with pytest.raises(cflg.InputError, match="cannot start from itself"):
            cflg.solve(PATH, 1.2, method=method, warm_start=start)
        return
    starts, solve = [], solvers["cbc"].solve

    def spy(program, **options):
        starts.append((program, options.get("start")))
        return solve(program, **options)

    monkeypatch.setattr(solvers["cbc"], "solve", spy)
    result = cflg.solve(PATH, 1.2, method=method, warm_start=start, threads=1)
    program, values = starts[-1]
    assert program.violation(values) < 1e-9
    assert result.count == result.lower_bound == program.cost @ values == 3
    assert set(result.timings) == {"prepare", "build", "start", "solve"}


@pytest.mark.parametrize("method", FORMULATIONS)
def test_no_time_gives_a_trivial_cover_and_says_so(method):
    result = cflg.solve(PATH, 1.2, method=method, time_limit=0)
    assert (result.lower_bound, result.stopped_by) == (0, "time_limit")
    assert "trivial" in result.summary()


@pytest.mark.parametrize(
    ("answer", "bound", "stopped_by", "note"),
    [
        (Answer("unknown", bound=1.3), 2, "time_limit", "found no cover"),
        (Answer("unknown", bound=2 + 1e-6), 2, "time_limit", "found no cover"),
        (Answer("failed", message="cbc failed"), 0, "solver_failure", "cbc failed."),
        (Answer("infeasible", bound=np.inf), 0, "solver_failure", "wrongly"),
    ],
)
def test_a_solver_with_no_cover(answer, bound, stopped_by, note, monkeypatch):
    monkeypatch.setattr(solving, "call_solver", lambda *_: answer)
    result = cflg.solve(PATH, 1.2, method="sf")
    assert (result.lower_bound, result.stopped_by) == (bound, stopped_by)
    assert note in result.summary()
    assert "--warm-start search" in result.summary()


def test_ctrl_c_in_the_solver_returns_a_cover():
    sent = []

    def interrupt(progress):
        if not sent:
            sent.append(progress)
            signal.raise_signal(signal.SIGINT)

    result = cflg.solve(grid(10), 1, method="f", time_limit=np.inf, progress=interrupt)
    assert result.stopped_by == "interrupt"


def test_an_interrupt_stops_the_building():
    result = solve_problem(Problem.define(grid(10), 1), "f0", Run(interrupted=True))
    assert (result.stopped_by, result.model) == ("interrupt", None)


@pytest.mark.parametrize(
    ("method", "delta"),
    [("ef", 1), ("f0", 1), ("sf", 1e-3), ("rf", 30), ("sfd", 30), ("efpv", 4), ("lefpa", 30)],
)
def test_a_model_that_cannot_fit_is_refused(method, delta):
    with pytest.raises(cflg.InputError, match=r'about [\d,]+ nonzeros.*use method.*"auto"'):
        cflg.solve(grid(35), delta, method=method)


@pytest.mark.parametrize("method", FORMULATIONS)
@pytest.mark.parametrize("delta", [1, 3])
def test_the_estimate_is_within_a_factor_of_two(method, delta):
    model = built(Problem.define(grid(4 if method == "ef" else 8), delta), method)
    assert 0.5 < estimate_nonzeros(model.layout, method) / model.program.matrix.nnz < 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rf", "existing": [0]}, "existing facilities"),
        ({"method": "sfd", "sites": "nodes"}, "nodes or points as sites"),
        ({"method": "ef", "demand": [0]}, "subsets"),
        ({"method": "f0", "sites": range(6)}, "subsets"),
        ({"method": "lefp", "sites": range(6)}, "subsets of the edges as sites"),
        ({"method": "sf", "work_limit": 1}, "work limit"),
        ({"method": "sf", "warm_start": "lp"}, 'warm start "lp" is unknown'),
        ({"method": "sf", "solver": "cplex"}, 'solver "cplex" is unknown'),
    ],
)
def test_other_combinations_are_refused(options, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.solve(PATH, 1.2, **options)


@pytest.mark.parametrize("method", ["f", "sf", "rf", "sfd"])
@pytest.mark.parametrize("sites", [None, []])
def test_no_demand_needs_no_facility(method, sites):
    result = cflg.solve(PATH, 1.2, method=method, demand=[], sites=sites)
    assert (result.count, result.status) == (0, "optimal")


@pytest.mark.parametrize("method", FORMULATIONS)
def test_every_model_refuses_directions_points_and_proofs(method):
    one_way = replace(PATH, one_way=np.ones(7, dtype=np.int8))
    for problem, run, what in [
        (Problem.define(one_way, 1.2, direction="from"), Run(), "take a direction"),
        (Problem.define(PATH, 1.2, demand=[(0, 0.5)]), Run(), "take points or parts"),
        (Problem.define(PATH, 1.2), Run(proof=True), "write a proof"),
    ]:
        with pytest.raises(cflg.InputError, match=f'"{method}" cannot {what}.*use method "auto"'):
            solve_problem(problem, method, run)


@pytest.mark.parametrize("start", ["none", "sfd"])
def test_a_run_stops_within_its_gap_and_keeps_its_cover(solver, start):
    result = cflg.solve(
        grid(4), 1, method="f", solver=solver, gap="70%", warm_start=start, threads=1
    )
    assert (result.stopped_by, result.fell_back) == ("gap", False)
    assert 0 < result.gap <= 0.7


def test_a_gap_that_only_the_rounded_model_meets_is_not_claimed():
    answer, run = Answer("feasible", bound=8.2), Run(gap=0.1)
    reasons = [stop_reason(answer, run, *counts) for counts in [(10, 10), (10, 11), (11, 11)]]
    assert reasons == ["gap", "tolerance", "time_limit"]
