"""The task that lowers the count."""

from cflg.engine.board import SECOND, Board, Step, Task
from cflg.engine.search import Search

T = dict(near=4, far=0.6, mid=1.5, patience=8, slice=0.1, grow=1)


def lower_count(board: Board, stream: int) -> Task:
    """Search for smaller covers, and give way to the bound the longer that none turns up."""
    balls = board.new_balls()
    search = Search(board.graph, balls, board.new_rng(stream), board.halt)
    work, spent, improved_at, patience = SECOND // 2000, 0, 0, 1.0
    while True:
        balls.work[0] = 0
        search.improve(work, round(patience))
        if search.is_cover and board.offer(search.points):
            improved_at = spent
        elif search.is_cover and board.cover and len(board.cover) < len(search.points):
            search.restart(board.cover, 0)
        spent += int(balls.work[0])
        # Episodes start short, so that a large network is swept before any part of it is polished.
        patience = min(T["patience"], 1 + T["grow"] * search.moves / (8 * len(search.points) + 1))
        work = min(2 * work, int(T["slice"] * SECOND))
        idle = (spent - improved_at) / max(SECOND / 2, improved_at)
        dearest = {1: T["near"], 2: T["mid"]}.get(board.count - board.bound, T["far"])
        yield Step(int(balls.work[0]), min(dearest, 0.6 + 2 * idle))
