"""A junction, and the end of an edge of length 0, belongs to every edge that meets there."""

import pytest

import cflg

ROAD = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 4)])


def told(result):
    return result.status, result.cost, result.lower_bound


@pytest.mark.parametrize(("ends", "direction"), [("ab", "to"), ("ba", "from"), ("ab", "from")])
def test_the_end_of_a_one_way_edge_of_no_length_has_its_cost(ends, direction):
    network = cflg.Network.from_edges([(*ends, 0), ("b", "b", 4)], one_way=[True, False])
    assert told(cflg.solve(network, 2, costs=[1, 5], direction=direction)) == ("optimal", 1, 1)


@pytest.mark.parametrize("sites", ["nodes", ["b"], [0], [1]])
@pytest.mark.parametrize("edge", [0, 1])
def test_a_site_at_a_junction_counts_for_either_edge(sites, edge):
    model = cflg.build_model(ROAD, 4, sites=sites)
    model.mip += model.count([edge]) == 0
    result = model.solve()
    assert told(result) == ("optimal", 1, 1)
    assert result.facilities[0].edge == 1 - edge


@pytest.mark.parametrize("costs", [[5, 1], [1, 5], {0: 5, 1: 1}])
def test_a_node_has_the_cost_of_its_cheapest_edge(costs):
    assert told(cflg.solve(ROAD, 4, sites="nodes", costs=costs)) == ("optimal", 1, 1)


def test_that_holds_across_an_edge_of_no_length():
    network = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 0), ("c", "d", 4)])
    assert told(cflg.solve(network, 4, sites=["b"], costs=[5, 5, 1])) == ("optimal", 1, 1)


@pytest.mark.parametrize("costs", [[5, 1], {0: 5}])
def test_an_edge_that_is_no_site_lends_no_cost(costs):
    assert told(cflg.solve(ROAD, 4, sites=[0], costs=costs)) == ("optimal", 5, 5)
    assert cflg.verify(ROAD, [(1, 0)], 4, sites=[0], costs=costs).cost == 5


def test_a_node_has_the_capacity_of_any_of_its_edges():
    assert cflg.solve(ROAD, 4, sites=["b"], capacity={0: 1, 1: 8}).count == 1


def test_a_candidate_at_a_junction_still_holds_one_facility():
    model = cflg.build_model(ROAD, 4, sites="nodes", backup=4)
    model.mip += model.count([0]) >= 1
    model.mip += model.count([1]) >= 1
    assert told(model.solve()) == ("optimal", 3, 3)
    assert cflg.verify(ROAD, [(0, 4), (1, 0)], 4, sites="nodes", backup=4).misplaced


def test_nor_does_an_edge_of_no_length_make_room():
    network = cflg.Network.from_edges([("a", "b", 4), ("b", "c", 0), ("c", "d", 4)])
    assert cflg.verify(network, ["c", "c"], 4, sites=["b"], backup=4).misplaced
