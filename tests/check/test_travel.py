"""Delay, access and spacing in the checker, against distances between all pairs."""

import numpy as np
import pandas as pd
import pytest
from oracle import point_distances

import cflg
from cflg.check.rules import lacking_backup
from cflg.check.spacing import clear_of_existing, to_next
from cflg.check.spans import Survey
from cflg.io.places.problems import define_problem
from cflg.points import locate

ROAD = cflg.Network.from_edges([("a", "b", 10)])


class Case:
    """A multigraph with new and existing facilities, delays by edge, and homes off the street."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        pairs = [(int(rng.integers(v)), v) for v in range(1, 5)] + rng.integers(
            5, size=(3, 2)
        ).tolist()
        self.edges = [(u, v, int(rng.integers(1, 7))) for u, v in pairs]
        self.one_way = (rng.random(len(pairs)) < 0.4).tolist() if seed % 2 else None
        self.network = cflg.Network.from_edges(self.edges, one_way=self.one_way)
        self.delay = dict(enumerate(rng.integers(0, 6, len(pairs)).tolist()))
        self.new, self.existing, self.homes = self.places(5), self.places(2), self.places(30)
        self.ways = rng.integers(0, 3, 30)

    def places(self, count):
        edges = self.rng.integers(len(self.edges), size=count).tolist()
        return [(edge, int(self.rng.integers(self.edges[edge][2] + 1))) for edge in edges]

    def problem(self, **rules):
        homes = pd.DataFrame(self.homes, columns=["edge", "offset"]).assign(snapped_m=self.ways)
        direction = "from" if self.one_way else "ignore"
        scope = {"demand": homes, "existing": self.existing, "direction": direction}
        return define_problem(self.network, 4, delay=self.delay, access=True, **scope, **rules)

    def arrivals(self):
        everyone = self.new + self.existing
        away = point_distances(self.edges, self.homes, everyone, self.one_way)
        return away + [self.delay[edge] for edge, _ in everyone] + self.ways[:, None]


@pytest.mark.parametrize("seed", range(40))
def test_the_nearest_facility_is_the_soonest(seed):
    case = Case(seed)
    problem, arrivals = case.problem(), case.arrivals()
    pieces, _ = Survey.of(problem, locate(case.network, case.new)).over(problem)
    assert pieces.farthest == pytest.approx(arrivals.min(axis=1))
    reached = np.flatnonzero(pieces.first >= 0)
    assert arrivals[reached, pieces.first[reached]] == pytest.approx(pieces.farthest[reached])


@pytest.mark.parametrize("seed", range(20))
def test_backup_counts_delay_and_access(seed):
    case = Case(seed)
    lacking = lacking_backup(case.problem(backup=7), locate(case.network, case.new))
    assert lacking.weight.sum() == ((case.arrivals() <= 7).sum(axis=1) < 2).sum()


@pytest.mark.parametrize("seed", range(40))
def test_spacing_ignores_direction_and_delay(seed):
    case = Case(seed)
    everyone, problem = case.new + case.existing, case.problem(apart=2)
    between = point_distances(case.edges, everyone, everyone) + np.diag([np.inf] * 7)
    assert to_next(problem, locate(case.network, case.new)) == pytest.approx(between.min(axis=1))
    inner = [(edge, at / 2) for edge, e in enumerate(case.edges) for at in range(1, 2 * e[2])]
    is_clear = point_distances(case.edges, inner, case.existing).min(axis=1) >= 2
    assert (clear_of_existing(problem).along_sites(locate(case.network, inner)) == is_clear).all()


def test_a_late_facility_is_overtaken_on_its_own_street():
    stations = pd.DataFrame({"edge": [0, 0], "offset": [0, 4], "turnout": [0, 9]})
    verdict = cflg.verify(ROAD, stations, 6, delay="turnout")
    assert (verdict.covered_share, verdict.covering_radius) == (0.6, 10)


@pytest.mark.parametrize(("delay", "share"), [(1, 0.6), (4, 0), (9, 0)])
def test_a_delay_of_the_radius_or_more_is_no_error(delay, share):
    assert cflg.verify(ROAD, [(0, 5)], 4, delay=delay).covered_share == pytest.approx(share)


def test_existing_facilities_may_be_close_to_each_other():
    assert cflg.verify(ROAD, [(0, 6)], 5, existing=[(0, 0), (0, 1)], apart=5)
    verdict = cflg.verify(ROAD, [(0, 6)], 5, existing=[(0, 0), (0, 1.5)], apart=5)
    assert not verdict and [facility.offset for facility in verdict.too_close] == [6]


def test_a_note_says_what_the_ways_would_change(tmp_path):
    homes = pd.DataFrame({"edge": [0, 0], "offset": [5, 5], "snapped_m": [1, 19]})
    kind = cflg.verify(ROAD, [(0, 5)], 3, demand=homes)
    assert kind and "a weight of 1 (50.00% of all) would no longer be covered" in kind.notes[-1]
    assert not cflg.verify(ROAD, [(0, 5)], 19, demand=homes).notes
    kind.write(tmp_path / "plan.json")
    assert cflg.verify(ROAD, tmp_path / "plan.json", access=True).covering_radius == 19
