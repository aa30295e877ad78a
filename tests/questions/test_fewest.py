"""`cflg.solve`: known answers, refusals, limits and the way a run ends."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import cflg
from cflg.experiments import generate
from cflg.points import Points
from cflg.problem import Problem
from cflg.questions.fewest import conclude
from cflg.run import Outcome, Run


def path(*lengths):
    return cflg.Network.from_edges([(n, n + 1, length) for n, length in enumerate(lengths)])


def ring(*lengths):
    count = len(lengths)
    return cflg.Network.from_edges([(n, (n + 1) % count, lengths[n]) for n in range(count)])


@pytest.fixture(scope="module")
def town():
    """Too large to be proven optimal in the time of a test."""
    return generate.street_network(3000, seed=1)


@pytest.mark.parametrize(
    ("network", "delta", "count"),
    [
        (path(*[1] * 7), 1.2, 3),
        (path(1), 1, 1),
        (path(2), 1, 1),
        (path(3.5), 1, 2),
        (path(4), 1, 2),
        (path(0), 1, 1),
        (ring(*[1] * 6), 1, 3),
        (ring(*[1] * 6), 1.5, 2),
        (ring(1, 1, 1), 1.5, 1),
        (path(2 + 1e-8), 1, 2),
        (path(2 + 1e-9), 1, 1),
        (path(200_000), 1, 100_000),
        (ring(200_001), 1, 100_001),
        (ring(1, 1), 1e300, 1),
    ],
)
def test_known_optima(network, delta, count):
    result = cflg.solve(network, delta)
    assert (result.count, result.lower_bound, result.gap) == (count, count, 0)
    assert (result.status, result.stopped_by) == ("optimal", "optimal")
    assert cflg.verify(network, result.facilities, delta).covered


@pytest.mark.parametrize("shape", [path, ring])
@pytest.mark.parametrize("excess", [5e-10, 9e-10, 3e-9, 1e-8, 1e-7])
@pytest.mark.parametrize("count", [1, 3, 500])
def test_a_length_just_over_a_tie_gives_no_false_claim(shape, excess, count):
    result = cflg.solve(shape(2 * count * (1 + excess)), 1, work_limit=1, threads=1)
    optimum = count + (excess > 1e-9)
    assert result.lower_bound <= optimum <= result.count <= count + 1
    if excess > 1e-9:  # Within the tolerance, the optimum differs between its two radii.
        assert result.status == "optimal"
    elif shape is path:  # A ring's search cannot tell that, and runs to its limit.
        assert result.stopped_by in ("optimal", "tolerance")


def test_a_lone_node_gets_a_facility_and_a_warning(caplog):
    result = cflg.solve(cflg.Network.from_edges([("a", "b", 1)], nodes=["z"]), 1)
    assert result.facilities[-1] == cflg.Facility(None, "z", "z", 0)
    assert result.count == 2
    assert "no edge" in caplog.text


def test_the_library_is_silent():
    code = "import cflg; cflg.solve(cflg.Network.from_edges([(0, 0, 3)], nodes=[1]), 1)"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert ran.stdout + ran.stderr == b""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": 0}, 'delta "0" must be a positive'),
        ({"delta": float("nan")}, 'delta "nan"'),
        ({"delta": "wide"}, 'delta "wide" is not understood'),
        ({"delta": "400m"}, "has a unit"),
        ({"delta": 1e-8}, r"about 1e\+08 facilities"),
        ({"method": "best"}, 'method "best" is unknown'),
        ({"solver": "cplex"}, 'solver "cplex" is unknown'),
        ({"warm_start": "sfd"}, "not for auto"),
        ({"time_limit": -1}, "time limit -1"),
        ({"threads": 0}, "threads 0"),
        ({"seed": 1.5}, "seed 1.5"),
        ({"demand": [2]}, "demand: network has no edge 2"),
        ({"sites": [True]}, "the mask has 1 values for 2 edges"),
        ({"existing": ["q"]}, 'existing facility 0: network has no node "q"'),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.solve(path(1, 1), **{"delta": 1} | options)


def test_demand_out_of_reach_names_the_stretch_and_a_delta_that_works():
    network = path(1, 10 / 3)
    with pytest.raises(cflg.InfeasibleError, match=r"edge 1 \(1 to 2\) from 2 to 3\.3") as caught:
        cflg.solve(network, 2, sites=[0])
    assert caught.value.least_delta == 10 / 3
    printed = str(caught.value).split()[-1]
    assert cflg.solve(network, printed, sites=[0]).count == 1


def test_existing_facilities_may_leave_nothing_to_do():
    result = cflg.solve(path(1, 1), 1, existing=[1])
    assert (result.count, result.status, result.gap) == (0, "optimal", 0)


@pytest.mark.parametrize("options", [{}, {"sites": "nodes"}, {"existing": [(0, 0)]}])
def test_no_time_still_gives_a_cover(town, options):
    result = cflg.solve(town, "large", time_limit=0, **options)
    assert cflg.verify(town, result.facilities, "large", **options).covered
    assert (result.status, result.stopped_by) == ("feasible", "time_limit")
    assert "A longer one may narrow this" in result.summary()


def test_a_work_limit_repeats_the_answer(town):
    first, again, other = (
        cflg.solve(town, "large", work_limit=1, threads=1, seed=seed) for seed in (3, 3, 4)
    )
    assert (first.facilities, first.lower_bound) == (again.facilities, again.lower_bound)
    assert first.facilities != other.facilities
    assert first.stopped_by == "work_limit"


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_ctrl_c_returns_the_best_cover(town, threads):
    seen = []

    def interrupt(progress):
        seen.append(progress)
        if progress.gap < 0.3:
            signal.raise_signal(signal.SIGINT)

    result = cflg.solve(town, "large", time_limit=600, threads=threads, progress=interrupt)
    assert result.stopped_by == "interrupt"
    assert result.count == min(state.count for state in seen)
    assert [state.lower_bound for state in seen] == sorted(state.lower_bound for state in seen)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_methods_gap_is_closed_and_costs_it_the_claim():
    outcome = Outcome(Points(np.array([0]), np.array([1.0])), 1, "optimal")
    result = conclude(Problem.define(path(2.5), 1), outcome, "auto", Run())
    assert (result.count, result.status, result.stopped_by) == (2, "feasible", "tolerance")


def test_a_bound_above_a_verified_cover_is_discarded():
    outcome = Outcome(Points(np.array([0]), np.array([1.0])), 2, "optimal")
    result = conclude(Problem.define(path(2), 1), outcome, "auto", Run())
    assert (result.lower_bound, result.status) == (0, "feasible")
    assert "discarded" in result.summary()
