"""A primal heuristic: turns a cover of the witnesses into a true one, with no more facilities."""

import numpy as np

from cflg.engine.balls import Balls
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import SECOND
from cflg.engine.search.annealing import Annealer, Schedule, unit_weight
from cflg.engine.search.search_space import SearchSpace
from cflg.engine.slide import slide
from cflg.points import Points


class Rounding:
    """Counts its work in `balls.work`, as a search does."""

    def __init__(self, incumbent: Incumbent, balls: Balls, rng: np.random.Generator) -> None:
        self._incumbent, self._balls, self._rng = incumbent, balls, rng
        self._space = SearchSpace.of(incumbent.core.graph, incumbent.pool_size)

    def attempt(self, points: Points) -> Points:
        """Slide the facilities, and offer what a short search makes of them. Return them slid."""
        incumbent, graph = self._incumbent, self._incumbent.core.graph
        slid = slide(graph, points, graph.sites[points.edge])
        unit = unit_weight(self._space, len(points))
        weight = np.full(graph.edge_count, 3 * unit)
        search = Annealer(self._space, slid, len(points), weight, self._rng, incumbent.halt)
        work = sum(
            search.follow(Schedule(1000 + 10 * len(points), unit, temperature=0.03, fading=0.0))
        )
        self._balls.work[0] += work + SECOND // 200 + 200 * graph.edge_count + 5000 * len(points)
        if search.best is not None:
            incumbent.offer(search.best)
        return slid
