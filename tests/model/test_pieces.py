"""Pieces merge the chains that no rule tells apart, and lose no place or weight by it."""

import numpy as np
import pytest

import cflg
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.pieces import Pieces
from cflg.points import Points


def pieces_of(one_way=False, **keywords):
    """A street of twelve edges of length 1. If it is two-way, every third is drawn backwards."""
    edges = [(at, at + 1, 1) if at % 3 or one_way else (at + 1, at, 1) for at in range(12)]
    network = cflg.Network.from_edges(edges, one_way=np.full(12, one_way))
    problem = cflg.build_model(network, 5, direction="from", **keywords)._problem
    return Pieces(problem, SideConstraints.none(problem))


@pytest.mark.parametrize("one_way", [False, True])
def test_a_chain_is_merged_and_cut_to_the_radius(one_way):
    pieces = pieces_of(one_way)
    assert pieces.graph.lengths[pieces.graph.demand].tolist() == [4, 4, 4]
    points = Points(np.arange(12), np.linspace(0.1, 0.9, 12))
    again = pieces.lift(pieces.lower(points))
    assert again.keys == pytest.approx(points.keys)


def test_a_piece_is_cut_to_its_own_radius():
    pieces = pieces_of(delta_by=np.where(np.arange(12) < 2, 0.5, 5))
    assert sorted(pieces.graph.lengths) == [0.5] * 4 + [5, 5]


def test_a_chain_is_not_merged_where_the_cost_changes():
    pieces = pieces_of(costs=np.where(np.arange(12) < 3, 2, 1))
    assert pieces.cost @ pieces.graph.lengths == 2 * 3 + 9


@pytest.mark.parametrize("demand", [None, [(0, 0.5), (4, 0.25), (7, 1.0)]])
def test_carried_demand_has_the_weight_and_the_place_of_its_source(demand):
    pieces = pieces_of(demand=demand)
    needs = pieces.problem.needs
    carried, source = pieces.carry(needs)
    assert np.bincount(source, carried.weight) == pytest.approx(needs.weight)
    by_piece = np.bincount(carried.edge, carried.weight, len(pieces.weight))
    assert by_piece == pytest.approx(pieces.weight)
    assert needs.holding(pieces.lift(carried.middles)).all()
    assert np.array_equal(pieces.lift(carried.middles).edge, needs.edge[source])
