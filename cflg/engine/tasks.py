"""The two jobs of a solve: lower the count, and raise the bound."""

from cflg.engine.board import Board, Step, Task
from cflg.engine.prover import Prover
from cflg.engine.search import Search

T = dict(maxprice=4, patience=1e8, slice=20_000_000)


def lower_count(board: Board, stream: int) -> Task:
    """Search for smaller covers."""
    balls = board.new_balls()
    search = Search(board.graph, balls, board.new_rng(stream), board.halt)
    work, spent, improved_at = 100_000, 0, 0
    while True:
        balls.work[0] = 0
        search.improve(work)
        if search.is_cover:
            if board.offer(search.points):
                improved_at = spent
            elif board.cover is not None and len(board.cover) < len(search.points):
                search.improve(0, board.cover)
        spent += int(balls.work[0])
        idle = (spent - improved_at) / max(T["patience"], improved_at)
        yield Step(int(balls.work[0]), min(T["maxprice"], 1 + 2 * idle))
        work = min(2 * work, T["slice"])


def raise_bound(board: Board) -> Task:
    """Prove larger bounds."""
    yield from Prover(board, 0).run()
