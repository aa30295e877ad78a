import numpy as np
import pytest
from oracle import point_distances

import cflg
from cflg.engine.balls import Balls
from cflg.points import Points
from cflg.prepare.graph import scale
from cflg.prepare.paths import Adjacency
from cflg.problem import Problem


class World:
    """A random multigraph with no edge longer than δ = 1, and slow distances on it."""

    def __init__(self, seed, capacity):
        self.rng = rng = np.random.default_rng(seed)
        edges = [(*rng.integers(12, size=2).tolist(), rng.uniform(0.05, 1)) for _ in range(20)]
        self.edges = edges
        self.problem = Problem.define(cflg.Network.from_edges(edges), 1)
        self.graph = Adjacency.of(scale(self.problem).graph)
        self.balls = Balls.of(self.graph, 1 + 1e-9, capacity)

    def places(self, count):
        edge = self.rng.integers(len(self.edges), size=count)
        return Points(edge, self.rng.random(count) * self.graph.lengths[edge])

    def grid(self, count):
        """This many evenly spaced points on each edge, ends included."""
        edge = np.repeat(np.arange(len(self.edges)), count)
        along = np.tile(np.linspace(0, 1, count), len(self.edges))
        return Points(edge, along * self.graph.lengths[edge])

    def distances(self, these, those):
        pairs = [list(zip(points.edge, points.offset, strict=True)) for points in (these, those)]
        return point_distances(self.edges, *pairs)


@pytest.fixture(params=range(8))
def world(request):
    """Every other world has a pool of balls so small that it is often emptied."""
    return World(request.param, 20 if request.param % 2 else 1000)
