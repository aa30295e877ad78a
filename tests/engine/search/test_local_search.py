"""Districts combine freely, and the search as a whole finds what it should."""

import networkx as nx
import numpy as np
import pytest

import cflg
from cflg.check.cover import check
from cflg.engine.driver import drive
from cflg.engine.instance import Instance
from cflg.engine.search import local_search
from cflg.engine.search.annealing import Annealer, Schedule, unit_weight
from cflg.engine.search.districts import Division
from cflg.engine.search.search_space import SearchSpace
from cflg.experiments.generate import street_network
from cflg.points import Points
from cflg.prepare.reduce import reduce
from cflg.problem import Problem
from cflg.run import Run


def town(seed):
    """Streets of which, by turns, none or a third are one-way, and all or some are demand."""
    rng, streets = np.random.default_rng(seed), street_network(900, seed)
    edges = [(u, v, length) for (u, v), length in zip(streets.ends, streets.lengths, strict=True)]
    network = cflg.Network.from_edges(edges, one_way=rng.random(900) < seed % 2 / 3)
    demand = rng.random(900) < (1 if seed < 2 else 0.6)
    return Problem.define(network, 170, demand=demand, direction="from")


def search_alone(problem, **settings):
    return drive(Instance(problem), Run(**settings), local_search.searches)


@pytest.mark.parametrize("seed", range(4))
def test_districts_that_are_searched_apart_still_make_a_cover(seed, halt):
    problem, rng = town(seed), np.random.default_rng(seed)
    core = reduce(problem)
    weight = np.ones(core.graph.edge_count)
    greedy = Annealer(SearchSpace.of(core.graph, 9999), Points.none(), 9999, weight, rng, halt)
    list(greedy.follow(Schedule(0, 1.0)))
    division = Division(core.graph, greedy.best, 5, rng)
    assert len(division.cover) == len(greedy.best) > 2 * len(division.pinned) > 0
    for index in range(5):
        graph, floor, start = division.district(index)
        space = SearchSpace.of(graph, 9999, floor)
        unit = unit_weight(space, len(start))
        search = Annealer(space, start, len(start), np.full(graph.edge_count, 2 * unit), rng, halt)
        list(search.follow(Schedule(2000, unit)))
        division.adopt(index, search.best)
        assert check(problem, core.lift(division.cover)).covered
    assert len(division.cover) < 0.95 * len(greedy.best)


@pytest.mark.parametrize("seed", [1, 2])
def test_many_threads_make_a_cover(seed, monkeypatch):
    monkeypatch.setattr(local_search, "_DESCENT_SIZE", 60)
    monkeypatch.setattr(local_search, "_SIZES", (30, 60))
    assert check(town(seed), search_alone(town(seed), threads=6, work_limit=0.2).points).covered


def test_small_districts_follow_large_ones_and_take_turns_before_they_take_longer(monkeypatch):
    rounds, improve = [], local_search.LocalSearch.improve

    def noted(search, effort, size):
        rounds.append((effort, size))
        return improve(search, effort, size)

    monkeypatch.setattr(local_search.LocalSearch, "improve", noted)
    monkeypatch.setattr(local_search, "_SIZES", (30, 60))
    assert check(town(0), search_alone(town(0), work_limit=1).points).covered
    efforts, sizes = np.array(rounds).T
    assert min(sizes[:3]) > 900 > 60 >= max(sizes[3:])
    assert efforts[2] < efforts[3] < efforts[4] < 3 * efforts[2]


def test_one_thread_under_a_work_limit_repeats_itself():
    first, second = (search_alone(town(0), work_limit=0.1).points for _ in range(2))
    assert np.array_equal(first.keys, second.keys)


def test_equal_lengths_come_close_to_a_perfect_matching():
    edges = [(u, v, 1) for u, v in nx.random_regular_graph(3, 1000, seed=0).edges]
    problem = Problem.define(cflg.Network.from_edges(edges), 1)
    assert len(search_alone(problem, work_limit=0.3).points) <= 510
