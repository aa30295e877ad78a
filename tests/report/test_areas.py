from dataclasses import replace

import numpy as np
import pytest

import cflg
from cflg.check.cover import check
from cflg.check.feasibility import reachable_part
from cflg.check.spans import Survey
from cflg.points import Points, Stretches, locate
from cflg.problem import Problem
from cflg.report.areas import between, point_areas, service_areas


def areas_of(problem, points):
    return service_areas(problem, Survey.of(problem, locate(problem.network, points)))


def test_service_areas_of_a_path():
    network = cflg.Network.from_edges([("a", "b", 10), ("c", "d", 1)])
    areas = areas_of(Problem.define(network, 3), [(0, 1), (0, 9)])
    assert list(zip(*areas[:5], strict=True)) == [
        (0, 0, 4, 0, True),
        (0, 4, 5, 0, False),
        (0, 5, 6, 1, False),
        (0, 6, 10, 1, True),
        (1, 0, 1, -1, False),
    ]


def test_parts_of_edges_are_cut_out():
    network = cflg.Network.from_edges([("a", "b", 10)])
    parts = Stretches(np.array([0, 0]), np.array([1.0, 2]), np.array([3.0, 6]), np.ones(2))
    areas = areas_of(replace(Problem.define(network, 4, demand=[]), parts=parts), ["a"])
    assert areas.start.tolist() == [0, 1, 4, 6]
    assert areas.end.tolist() == [1, 4, 6, 10]
    assert areas.demand.tolist() == [False, True, True, False]
    assert areas.covered.tolist() == [True, True, False, False]


def test_skipped_demand_leaves_no_uncovered_sliver():
    network = cflg.Network.from_edges([("a", "b", 0.1), ("b", "c", 10)])
    problem = reachable_part(Problem.define(network, 0.7, sites=[(0, 0.03)]))
    areas = areas_of(problem, [(0, 0.03 - 1e-13)])
    assert areas.demand.tolist() == areas.covered.tolist() == [True, True, False]
    assert areas.skipped.tolist() == [False, False, True]


@pytest.mark.parametrize("direction", ["ignore", "from", "to"])
@pytest.mark.parametrize("seed", range(40))
def test_service_areas_agree_with_all_pairs_distances(seed, direction):
    random = np.random.default_rng(seed)
    ends, lengths = random.integers(0, 6, (8, 2)), random.integers(0, 5, 8).astype(float)
    network = cflg.Network(list(range(6)), ends, lengths, one_way=random.integers(-1, 2, 8))
    hosts = random.integers(0, 8, 3)
    points = Points(hosts, lengths[hosts] * random.integers(0, 3, 3) / 2)
    problem = Problem.define(network, 1.5, direction=direction)
    flow = problem.flow[:8]
    between = np.where(np.eye(6), 0, np.inf)
    np.minimum.at(between, tuple(ends[flow >= 0].T), lengths[flow >= 0])
    np.minimum.at(between, tuple(ends[flow <= 0, ::-1].T), lengths[flow <= 0])
    for via in range(6):
        between = np.minimum(between, between[:, [via]] + between[via])

    def distance(edge, at, host, offset):
        out, back = np.array([offset, lengths[host] - offset]), np.array([at, lengths[edge] - at])
        out[(out > 0) & (flow[host] == [1, -1])] = back[flow[edge] == [-1, 1]] = np.inf
        around = (out[:, None] + between[np.ix_(ends[host], ends[edge])] + back).min()
        is_direct = edge == host and flow[edge] * (at - offset) >= 0
        return min(around, abs(at - offset)) if is_direct else around

    areas = areas_of(problem, points)
    sizes = areas.end - areas.start
    assert np.bincount(areas.edge, sizes)[:8] == pytest.approx(lengths)
    assert sizes[areas.covered].sum() / lengths.sum() == pytest.approx(
        check(problem, points).covered_share
    )
    for edge, start, end, facility, covered in zip(*areas[:5], strict=True):
        for at in (0.99 * start + 0.01 * end, 0.01 * start + 0.99 * end) if edge < 8 else ():
            away = [distance(edge, at, *place) for place in zip(hosts, points.offset, strict=True)]
            assert [*away, np.inf][facility] == pytest.approx(min(away))
            assert covered == (min(away) <= 1.5)


def test_a_site_at_the_end_of_a_cut_edge_makes_no_point_of_demand():
    problem = reachable_part(
        Problem.define(cflg.Network.from_edges([(1, 2, 9)]), 1, sites=[(0, 0)])
    )
    assert not len(point_areas(problem, Survey.of(problem, problem.site_points))[0].edge)


def test_the_streets_in_a_range_of_distance():
    network = cflg.Network.from_edges(
        [("a", "b", 10), ("b", "c", 4), ("d", "b", 4)], one_way=[0, 1, 1]
    )
    problem = Problem.define(network, 9, direction="from")
    found = between(Survey.of(problem, locate(network, [(0, 4), (0, 9)])), 2, 3)
    assert sorted(zip(found.edge, found.start, found.end, strict=True)) == [
        (0, 1, 2),
        (0, 6, 6.5),
        (0, 6.5, 7),
        (1, 1, 2),
    ]
