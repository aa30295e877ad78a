"""A run that is cut short still has a sensible cover, and one with no limit ends on a stall."""

import itertools

import numpy as np
import pytest

import cflg
from cflg.check.cover import check
from cflg.check.feasibility import reachable_part
from cflg.engine.driver import HARDLY_RAN, drive
from cflg.engine.greedy import greedy_cover
from cflg.engine.instance import Instance
from cflg.engine.monitor import Monitor
from cflg.engine.scheduler import SECOND, Scheduler, Step
from cflg.experiments.generate import street_network
from cflg.io.places.problems import define_problem
from cflg.loading import loading
from cflg.run import Run


def places(network, count, rng):
    edges = rng.integers(network.edge_count, size=count)
    return list(zip(edges.tolist(), rng.random(count) * network.lengths[edges], strict=True))


@pytest.mark.parametrize("seed", range(48))
def test_the_greedy_cover_covers_any_problem(seed):
    rng, streets = np.random.default_rng(seed), street_network(120, seed)
    edges = [(u, v, length) for (u, v), length in zip(streets.ends, streets.lengths, strict=True)]
    network = cflg.Network.from_edges(edges, one_way=rng.random(120) < 0.3)
    some = [None, places(network, 200, rng), rng.random(120) < 0.6, "nodes"]
    problem = define_problem(
        network,
        rng.uniform(40, 400),
        demand=some[seed % 4],
        sites=some[seed // 4 % 4],
        existing=places(network, seed % 2, rng) or None,
        direction=["ignore", "from", "to"][seed // 16],
    )
    problem = reachable_part(problem)
    assert check(problem, greedy_cover(problem)).covered


def test_dense_demand_points_fall_back_on_a_greedy_cover():
    network = street_network(400, 0)
    problem = define_problem(network, 300, demand=places(network, 5000, np.random.default_rng(0)))
    best = cflg.solve(network, 300, work_limit=0.2, threads=1).count
    outcome = drive(Instance(problem), Run(time_limit=0), lambda _: [])
    assert check(problem, outcome.points).covered
    assert len(outcome.points) <= 3 * best
    assert outcome.notes == (HARDLY_RAN,)


def test_the_search_gets_its_first_pass_past_a_limit_that_is_too_short():
    problem = define_problem(street_network(2000, 0), 300)
    outcome = drive(Instance(problem), Run(time_limit=0, grace=100))
    assert (outcome.stopped_by, outcome.notes) == ("time_limit", ())
    assert len(outcome.points) < 0.7 * len(greedy_cover(problem))


def test_a_radius_that_offsets_cannot_hold_is_refused():
    path = cflg.Network.from_edges([(0, 1, 1), (1, 2, 1)])
    with pytest.raises(cflg.InputError, match=r"1e-300 is too small .* the least is 1e-12"):
        cflg.solve(path, 1e-300, demand="nodes")
    assert cflg.solve(path, 1e-6, demand="nodes").count == 3


@pytest.mark.parametrize(
    ("ends_on_stall", "bound_at", "reason", "seconds"),
    [
        (True, lambda now: 50, "stall", 12),
        (True, lambda now: min(now, 20), "stall", 41),
        (True, lambda now: 50 + now / 1000, "stall", 12),
        (True, lambda now: now, "time_limit", 61),
        (False, lambda now: 50, "time_limit", 61),
    ],
)
def test_a_stall_ends_only_a_run_without_a_limit(
    monkeypatch, ends_on_stall, bound_at, reason, seconds
):
    """Each look at the standing takes one imagined second."""
    now = 0

    def standing():
        nonlocal now
        now += 1
        return 100, bound_at(now)

    monkeypatch.setattr(Run, "elapsed", property(lambda _: now))
    run = Run(time_limit=60, ends_on_stall=ends_on_stall)
    monitor = Monitor(run, standing, lambda *_: None)
    assert monitor.work(Scheduler(run), lambda: [itertools.repeat(Step(1))], lambda: True) == reason
    assert now == seconds


def test_loading_code_stops_the_clock_of_a_run_and_of_its_steps_after_a_second(monkeypatch):
    now = 100.0
    monkeypatch.setattr("time.monotonic", lambda: now)
    monkeypatch.setattr("cflg.loading._state", (0.0, None))
    monkeypatch.setattr("cflg.loading._blocks", 0)
    run = Run(time_limit=10, started=now - 1)
    with run.lent(5):
        with loading():
            with loading():
                now += 30
            now += 30
            assert run.remaining == 4
        now += 2
        assert run.remaining == 2
    assert run.remaining == 6


def test_the_work_of_a_step_counts_against_the_whole_run():
    run = Run(work_limit=3)
    with run.lent(2):
        Scheduler(run).work(lambda: [itertools.repeat(Step(SECOND // 2))], lambda: False)
    with run.lent(2):
        assert run.left == 1
        Scheduler(run).work(lambda: [itertools.repeat(Step(SECOND // 2))], lambda: False)
    assert (run.used, run.stop_reason) == (3, "work_limit")
