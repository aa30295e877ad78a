"""The task that lowers the count."""

from cflg.engine.board import SECOND, WIDEST, Board, Step, Task
from cflg.engine.search.episodes import Search
from cflg.engine.search.polisher import Polisher
from cflg.engine.search.terrain import Terrain

_PATIENCE = 40
"""The moves for each facility in its window after which an episode gives up."""

_LOOSE_LIMIT = 400
"""The most facilities for loose spells. With more, some part of a loose cover stays too wide."""

_TIGHTEST = 1.001
"""The smallest radius of a loose spell."""

_PRICES: dict[float, float] = {1: 4.0, 2: 1.5}
"""By gap, how dearly a stalled search's work counts. A small gap is likelier the bound's fault."""

_CHEAP = 0.6
"""The price of a search that is making progress, or has a wider gap."""


def lower_count(board: Board, stream: int) -> Task:
    """Search for smaller covers, with loose spells in between once that stalls."""
    improver = Improver(board, stream)
    while True:
        spell = max(0.4 * SECOND, improver.spent / 20)
        yield from improver.search(spell)
        if improver.idle > 0.3 and board.count <= _LOOSE_LIMIT:
            yield from improver.search_loosely(spell)


class Improver:
    """One search, which gives way to the prover the longer that it finds nothing."""

    def __init__(self, board: Board, stream: int) -> None:
        self.board, self.rng = board, board.new_rng(stream)
        self.terrain = Terrain.of(board.core.graph, WIDEST, board.capacity)
        self.balls = self.terrain.outward
        self.main = Search(self.terrain, self.rng, board.halt)
        self.spent = self.improved_at = 0

    @property
    def idle(self) -> float:
        """The work since the last success, as a multiple of the work before it."""
        return (self.spent - self.improved_at) / max(SECOND / 2, self.improved_at)

    def search(self, work: float) -> Task:
        """Search at the true radius, and adopt any smaller cover that is found elsewhere."""
        board, main, until = self.board, self.main, self.spent + work
        while self.spent < until:
            if main.is_cover and board.cover and len(board.cover) < len(main.points):
                main.restart(board.cover, 0)
            # Episodes start short, so a large network is swept before any part of it is polished.
            patience = min(_PATIENCE, 1 + main.moves // (8 * len(main.points) + 1))
            main.improve(min(SECOND // 10, SECOND // 2000 + self.spent), patience)
            yield self._step(main.is_cover and board.offer(main.points))

    def search_loosely(self, work: float) -> Task:
        """Search at a slightly larger radius, and try to slide what it finds into a true cover.

        The best covers have so little room that the search rarely lands in one, but sliding does.
        """
        board, until = self.board, self.spent + work
        radius = 1 + (_TIGHTEST - 1) * ((WIDEST - 1) / (_TIGHTEST - 1)) ** self.rng.random()
        loose = Search(self.terrain, self.rng, board.halt, radius)
        polisher = Polisher(board, self.balls, self.rng, self.terrain)
        loose.restart(self.main.points, 0)
        while self.spent < until:
            loose.improve(SECOND // 40, _PATIENCE)
            short = board.count - len(loose.points)
            improved = loose.is_cover and short > 0 and polisher.attempt(loose.points)
            yield self._step(improved)
            if short > 1 and not improved:
                return

    def _step(self, improved: bool) -> Step:
        work = self.balls.take_work()
        self.spent += work
        if improved:
            self.improved_at = self.spent
        dearest = _PRICES.get(self.board.count - self.board.bound, _CHEAP)
        return Step(work, min(dearest, _CHEAP + 2 * self.idle))
