"""The two jobs of a solve: lower the count, and raise the bound."""

import numpy as np

from cflg.arrays import expand
from cflg.engine.board import Board, Task
from cflg.engine.relaxation import Relaxation
from cflg.engine.search import Search
from cflg.engine.swaps import find_cover
from cflg.points import Points


def lower_count(board: Board, stream: int) -> Task:
    """Search for smaller covers."""
    balls = board.new_balls()
    search = Search(board.graph, balls, board.new_rng(stream), board.halt)
    work = 100_000
    while True:
        search.improve(work, 40, 50, 50)
        if search.is_cover:
            board.offer(search.points)
        yield int(balls.work[0])
        balls.work[0], work = 0, min(2 * work, 10_000_000)


def raise_bound(board: Board) -> Task:
    """Prove larger bounds."""
    balls, rng, graph = board.new_balls(), board.new_rng(0), board.graph
    relaxation = Relaxation(graph, balls, rng, board.halt)
    edge, _ = expand((1 + rng.poisson(graph.lengths)) * graph.demand)
    relaxation.add(Points(edge, rng.random(len(edge)) * graph.lengths[edge]))
    while True:
        relaxation.rebuild()
        relaxation.solve(300)
        if not board.halt[0]:
            board.prove(relaxation.value)
        relaxation.renew(0.5 * (relaxation.round > 10))
        yield int(balls.work[0])
        balls.work[0] = 0
