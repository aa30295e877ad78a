"""Local search in continuous space, with edge weights, one window of facilities at a time.

An *episode* frees the facilities of a window and takes one away. Each move then shifts the
facility of least loss to the best place that closes a random gap, and makes the gaps that remain
heavier. If the gaps do not close, the episode settles for another cover of the old size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.engine.balls import Balls
from cflg.engine.chance import Dice, dice_from, roll
from cflg.engine.coverage import NOBODY, Coverage, mark_gap, reweigh, switch
from cflg.engine.placement import Survey, best_place
from cflg.jit import kernel, step
from cflg.points import Points
from cflg.prepare.paths import Adjacency, forget, offer, pending, settle

# The counters of a roster.
_FREE, _TOP, _SIZE, _SAVED, _CLOCK = range(5)


class _Roster(NamedTuple):
    counters: Ints
    free: Ints  # facility numbers to use again
    window: Ints  # the facilities that may move
    in_window: Mask  # by facility
    born: Ints  # by facility: the move that placed it
    saved_host: Ints  # the window's places when it last left no gap
    saved_offset: Floats


class _State(NamedTuple):
    graph: Adjacency
    balls: Balls
    cover: Coverage
    survey: Survey
    roster: _Roster
    dice: Dice
    halt: Mask  # one flag, which another thread may raise


class Search:
    """A set of facilities on a graph with no edge longer than δ, and the ways to improve it."""

    def __init__(
        self, graph: Adjacency, balls: Balls, rng: np.random.Generator, halt: Mask
    ) -> None:
        graph = graph._replace(demand=graph.demand.copy())
        cover = Coverage.empty(graph)
        room = len(cover.host)
        roster = _Roster(
            counters=np.zeros(5, dtype=np.int64),
            free=np.zeros(room, dtype=np.int64),
            window=np.zeros(room, dtype=np.int64),
            in_window=np.zeros(room, dtype=bool),
            born=np.zeros(room, dtype=np.int64),
            saved_host=np.zeros(room, dtype=np.int64),
            saved_offset=np.zeros(room),
        )
        self._state = _State(graph, balls, cover, Survey.of(graph), roster, dice_from(rng), halt)

    @property
    def points(self) -> Points:
        """The facilities as they stand."""
        cover = self._state.cover
        placed = np.flatnonzero(cover.host[: self._state.roster.counters[_TOP] + 1] >= 0)
        return Points(cover.host[placed], cover.offset[placed])

    @property
    def is_cover(self) -> bool:
        return not self._state.cover.gap_count[0]

    def improve(self, work: int, start: Points | None = None) -> None:
        """Close any gaps greedily, then run episodes, for about this much work.

        With `start`, first move to those places, and try to close their gaps with no more of them.
        """
        start = Points.none() if start is None else start
        _improve(self._state, start.edge, start.offset, work, T["window"], T["moves"], T["fade"])


T = dict(window=40, moves=50, fade=50)


@kernel
def _improve(state: _State, hosts: Ints, offsets: Floats, work: int, window: int, moves: int, fade: int) -> None:
    cover, roster, spent = state.cover, state.roster, state.balls.work
    until = spent[0] + work
    if len(hosts):
        for facility in range(roster.counters[_TOP] + 1):
            if cover.host[facility] >= 0:
                _admit(roster, facility)
        for edge in range(len(cover.weight)):
            reweigh(cover, edge, 1)
        _replace_window(state, hosts, offsets, min(len(hosts), len(cover.weight)))
        _wander(state, work, work)
        _close_window(roster)
        return
    while spent[0] < until and not state.halt[0]:
        if cover.gap_count[0]:
            _close_gap(state, cover.gaps[cover.gap_count[0] - 1])
        else:
            _open_window(state, window, fade)
            _episode(state, moves * roster.counters[_SIZE], work)
        _close_window(roster)


@step
def _episode(state: _State, moves: int, work: int) -> None:
    cover, roster = state.cover, state.roster
    _save(state)
    while roster.counters[_SIZE]:
        _remove(state, _cheapest(state))
        if not _wander(state, moves, work):
            _close_gap(state, cover.gaps[roll(state.dice, cover.gap_count[0])])
            if not _wander(state, moves, work):
                _replace_window(state, roster.saved_host, roster.saved_offset, roster.counters[_SAVED])
            return
        _save(state)


@step
def _wander(state: _State, moves: int, work: int) -> bool:
    """Move the window's facilities until no gap is left, and say whether that came about."""
    cover, spent = state.cover, state.balls.work
    until = spent[0] + work
    for _ in range(moves):
        if not cover.gap_count[0] or not state.roster.counters[_SIZE]:
            break
        if spent[0] > until or state.halt[0]:
            break
        gap = cover.gaps[roll(state.dice, cover.gap_count[0])]
        _remove(state, _cheapest(state))
        _close_gap(state, gap)
        for slot in range(cover.gap_count[0]):
            cover.weight[cover.gaps[slot]] += 1
        spent[0] += 100 + state.roster.counters[_SIZE]
    return not cover.gap_count[0]


@step
def _cheapest(state: _State) -> int:
    """Return the window's slot of least loss: the oldest of equals, and not the newest of all."""
    roster, loss = state.roster, state.cover.loss
    best, least, oldest = 0, 1 << 62, 0
    for slot in range(roster.counters[_SIZE]):
        facility = roster.window[slot]
        if loss[facility] <= least:
            born = roster.born[facility]
            if born != roster.counters[_CLOCK] and (loss[facility] < least or born < oldest):
                best, least, oldest = slot, loss[facility], born
    return best


@step
def _close_gap(state: _State, gap: int) -> None:
    edge, offset = best_place(state.graph, state.balls, state.cover, state.survey, state.dice, gap)
    if edge >= 0:
        _add(state, edge, offset)
    else:  # Only a site within the tolerance reaches it. That is left to the final repair.
        state.graph.demand[gap] = False
        mark_gap(state.cover, gap, False)


@step
def _add(state: _State, edge: int, offset: float) -> None:
    roster, counters = state.roster, state.roster.counters
    if counters[_FREE]:
        counters[_FREE] -= 1
        facility = roster.free[counters[_FREE]]
    else:
        counters[_TOP] += 1
        facility = counters[_TOP]
    counters[_CLOCK] += 1
    roster.born[facility] = counters[_CLOCK]
    state.cover.host[facility], state.cover.offset[facility] = edge, offset
    switch(state.graph, state.balls, state.cover, facility, True)
    _admit(roster, facility)


@step
def _remove(state: _State, slot: int) -> None:
    roster, counters = state.roster, state.roster.counters
    facility = roster.window[slot]
    switch(state.graph, state.balls, state.cover, facility, False)
    state.cover.host[facility] = -1
    counters[_SIZE] -= 1
    roster.window[slot] = roster.window[counters[_SIZE]]
    roster.in_window[facility] = False
    roster.free[counters[_FREE]] = facility
    counters[_FREE] += 1


@step
def _open_window(state: _State, size: int, fade: int) -> None:
    """Free the facilities nearest to a random one, and let the weights among them fade."""
    graph, cover, roster, frontier = state.graph, state.cover, state.roster, state.balls.frontier
    state.balls.work[0] += 100
    facility = roll(state.dice, roster.counters[_TOP] + 1)
    if cover.host[facility] < 0:
        return
    _admit(roster, facility)
    settled = 0
    offer(frontier, graph.ends[cover.host[facility], 0], 0.0)
    while pending(frontier):
        node = settle(graph, frontier, np.inf)
        cover.touched[settled] = node
        settled += 1
        for rank in range(cover.visitor.shape[1]):
            if cover.visitor[node, rank] == NOBODY:
                break
            _admit(roster, cover.visitor[node, rank])
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            edge = graph.arc_edge[arc]
            if graph.ends[edge, 0] == node:
                reweigh(cover, edge, cover.weight[edge] - (cover.weight[edge] - 1) * fade // 100)
        if roster.counters[_SIZE] >= size:
            break
    forget(frontier, cover.touched, settled)
    state.balls.work[0] += 40 * settled


@step
def _admit(roster: _Roster, facility: int) -> None:
    if not roster.in_window[facility]:
        roster.in_window[facility] = True
        roster.window[roster.counters[_SIZE]] = facility
        roster.counters[_SIZE] += 1


@step
def _close_window(roster: _Roster) -> None:
    for slot in range(roster.counters[_SIZE]):
        roster.in_window[roster.window[slot]] = False
    roster.counters[_SIZE] = 0


@step
def _save(state: _State) -> None:
    roster = state.roster
    roster.counters[_SAVED] = roster.counters[_SIZE]
    for slot in range(roster.counters[_SIZE]):
        roster.saved_host[slot] = state.cover.host[roster.window[slot]]
        roster.saved_offset[slot] = state.cover.offset[roster.window[slot]]


@step
def _replace_window(state: _State, hosts: Ints, offsets: Floats, count: int) -> None:
    while state.roster.counters[_SIZE]:
        _remove(state, state.roster.counters[_SIZE] - 1)
    for index in range(count):
        _add(state, hosts[index], offsets[index])
