"""Turning a near-cover into a cover, with no more facilities."""

import numpy as np

from cflg.engine.balls import Balls
from cflg.engine.board import SECOND, WIDEST, Board
from cflg.engine.search.episodes import Search
from cflg.engine.search.terrain import Terrain
from cflg.engine.slide import slide
from cflg.points import Points


class Polisher:
    """Counts its work in `balls.work`, as a search does."""

    def __init__(
        self, board: Board, balls: Balls, rng: np.random.Generator, terrain: Terrain | None = None
    ) -> None:
        self._board, self._balls = board, balls
        self._terrain = terrain or Terrain.of(board.core.graph, WIDEST, board.capacity)
        self._search = Search(self._terrain, rng, board.halt)

    def attempt(self, points: Points) -> bool:
        """Slide the facilities, then search briefly. Say whether that gave a better cover."""
        board, graph = self._board, self._board.core.graph
        slid = slide(graph, points, graph.sites[points.edge])
        self._search.restart(slid, SECOND // 100)
        work = self._terrain.outward.take_work() + 200 * graph.edge_count + 5000 * len(points)
        self._balls.work[0] += SECOND // 200 + work
        return self._search.is_cover and board.offer(self._search.points)
