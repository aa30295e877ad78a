"""Local search in continuous space, with edge weights, one window of facilities at a time.

An *episode* frees the facilities of a window and takes one away. Each move then shifts the
facility of least loss to the best place that closes a random gap, and makes the gaps that remain
heavier. If the gaps do not close, the episode settles for another cover of the old size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.dice import Dice, dice_from, roll
from cflg.compiled.jit import kernel, routine, step
from cflg.engine.search.best_place import Survey, best_place
from cflg.engine.search.residuals import NOBODY, Coverage, mark_gap, reweigh, switch
from cflg.engine.search.terrain import Terrain
from cflg.points import Points
from cflg.prepare.paths import forget, offer, pending, settle

_WINDOW = 60
"""The facilities that one episode may move."""

_NUDGE = 10
"""One move in this many shifts a facility beside the gap, whatever its loss. That slides chains."""

# The counters of a roster.
_FREE, _TOP, _SIZE, _CLOCK = range(4)


class _Roster(NamedTuple):
    counters: Ints
    free: Ints  # facility numbers to use again
    window: Ints  # the facilities that may move
    in_window: Mask  # by facility
    born: Ints  # by facility: the move that placed it
    saved_host: Ints  # the window's places when it last left no gap
    saved_offset: Floats


class _State(NamedTuple):
    terrain: Terrain
    cover: Coverage
    survey: Survey
    roster: _Roster
    dice: Dice
    halt: Mask  # one flag, which another thread may raise


class Search:
    """A set of facilities on a graph with no edge longer than δ, and the ways to improve it."""

    def __init__(
        self, terrain: Terrain, rng: np.random.Generator, halt: Mask, radius: float = 1.0
    ) -> None:
        cover = Coverage.empty(terrain, radius)
        room = len(cover.host)
        roster = _Roster(
            counters=np.zeros(4, dtype=np.int64),
            free=np.zeros(room, dtype=np.int64),
            window=np.zeros(room, dtype=np.int64),
            in_window=np.zeros(room, dtype=bool),
            born=np.zeros(room, dtype=np.int64),
            saved_host=np.zeros(room, dtype=np.int64),
            saved_offset=np.zeros(room),
        )
        self._state = _State(terrain, cover, Survey.of(terrain.graph), roster, dice_from(rng), halt)

    @property
    def points(self) -> Points:
        """The facilities as they stand."""
        cover = self._state.cover
        placed = np.flatnonzero(cover.host[: self._state.roster.counters[_TOP] + 1] >= 0)
        return Points(cover.host[placed], cover.offset[placed])

    @property
    def moves(self) -> int:
        """The number of facilities that have ever been placed."""
        return int(self._state.roster.counters[_CLOCK])

    @property
    def is_cover(self) -> bool:
        return not self._state.cover.gap_count[0]

    def improve(self, work: int, patience: int) -> None:
        """Close any gaps greedily, then run episodes, for about this much work.

        An episode gives up after `patience` moves for each facility in its window.
        """
        nowhere = Points.none()
        _improve(self._state, nowhere.edge, nowhere.offset, work, patience)

    def restart(self, points: Points, work: int) -> None:
        """Move to these places, and try to close their gaps with no more facilities."""
        _improve(self._state, points.edge, points.offset, work, 0)


@kernel
def _improve(state: _State, hosts: Ints, offsets: Floats, work: int, patience: int) -> None:
    """Restart from the given places, if any, or else run episodes. One kernel compiles once."""
    cover, roster, spent = state.cover, state.roster, state.terrain.outward.work
    until = spent[0] + work
    if len(hosts):
        _open_everything(cover, roster)
        _replace_window(state, hosts, offsets, min(len(hosts), len(cover.weight)))
        _wander(state, len(hosts), work, work)
    elif cover.gap_count[0]:
        _wander(state, len(cover.host), work, work)
    _close_window(roster)
    while spent[0] < until and not (len(hosts) or cover.gap_count[0] or state.halt[0]):
        _open_window(state)
        size = _save(cover, roster)
        moves = patience * size
        while size and _wander(state, size - 1, moves, work):
            size = _save(cover, roster)
        if not _wander(state, size, moves, work):
            _replace_window(state, roster.saved_host, roster.saved_offset, size)
        _close_window(roster)


@routine
def _wander(state: _State, size: int, moves: int, work: int) -> bool:
    """Move at most `size` facilities in the window until no gap is left. Say if that came about."""
    terrain, cover, survey, roster, dice, halt = state
    spent = terrain.outward.work
    until, gap = spent[0] + work, -1
    while True:
        if roster.counters[_SIZE] + (gap >= 0) > size:
            nudge = gap >= 0 and roll(dice, _NUDGE) == 0
            neighbour = (
                cover.visitor[terrain.needs.ends[gap, roll(dice, 2)], 0] if nudge else NOBODY
            )
            facility = _dismiss(roster, _leaver(roster, cover.loss, neighbour))
            switch(terrain, cover, facility, False)
            cover.host[facility] = -1
            continue
        if gap >= 0:
            edge, offset = best_place(terrain, cover, survey, dice, gap)
            if edge >= 0:
                switch(terrain, cover, _recruit(cover, roster, edge, offset), True)
            else:  # Only a site within the tolerance reaches it. That is left to the final repair.
                cover.need[gap] = -np.inf
                mark_gap(cover, gap, False)
            moves -= 1
            spent[0] += 50
        gaps = cover.gap_count[0]
        if not gaps or not size or not moves or spent[0] > until or halt[0]:
            return gaps == 0
        if roster.counters[_SIZE] < size:
            gap = cover.gaps[gaps - 1]
        else:
            gap = _press_gaps(cover, dice)
            spent[0] += size + gaps


@routine
def _replace_window(state: _State, hosts: Ints, offsets: Floats, count: int) -> None:
    terrain, cover, _, roster, _, _ = state
    for index in range(-roster.counters[_SIZE], count):
        arrives = index >= 0
        facility = (
            _recruit(cover, roster, hosts[index], offsets[index])
            if arrives
            else _dismiss(roster, 0)
        )
        switch(terrain, cover, facility, arrives)
        if not arrives:
            cover.host[facility] = -1


@step
def _press_gaps(cover: Coverage, dice: Dice) -> int:
    """Make every gap heavier, and return the heaviest of three."""
    count = cover.gap_count[0]
    for slot in range(count):
        cover.weight[cover.gaps[slot]] += 1
    best = -1
    for _ in range(3):
        gap = cover.gaps[roll(dice, count)]
        if best < 0 or cover.weight[gap] > cover.weight[best]:
            best = gap
    return best


@step
def _leaver(roster: _Roster, loss: Ints, wanted: int) -> int:
    """Return the slot of `wanted`, or else of the oldest of least loss. The newest one stays."""
    best, least, oldest = 0, 1 << 62, 0
    for slot in range(roster.counters[_SIZE]):
        facility = roster.window[slot]
        price = -1 if facility == wanted else loss[facility]
        if price <= least:
            born = roster.born[facility]
            if born != roster.counters[_CLOCK] and (price < least or born < oldest):
                best, least, oldest = slot, price, born
    return best


@step
def _recruit(cover: Coverage, roster: _Roster, edge: int, offset: float) -> int:
    """Return the number of a new facility in the window."""
    counters = roster.counters
    if counters[_FREE]:
        counters[_FREE] -= 1
        facility = roster.free[counters[_FREE]]
    else:
        counters[_TOP] += 1
        facility = counters[_TOP]
    counters[_CLOCK] += 1
    roster.born[facility] = counters[_CLOCK]
    cover.host[facility], cover.offset[facility] = edge, offset
    _admit(roster, facility)
    return facility


@step
def _dismiss(roster: _Roster, slot: int) -> int:
    """Take a facility out of the window, and return its number, which is free again."""
    counters, facility = roster.counters, roster.window[slot]
    counters[_SIZE] -= 1
    roster.window[slot] = roster.window[counters[_SIZE]]
    roster.in_window[facility] = False
    roster.free[counters[_FREE]] = facility
    counters[_FREE] += 1
    return facility


@step
def _open_everything(cover: Coverage, roster: _Roster) -> None:
    for facility in range(roster.counters[_TOP] + 1):
        if cover.host[facility] >= 0:
            _admit(roster, facility)
    for edge in range(len(cover.weight)):
        reweigh(cover, edge, 1)


@step
def _open_window(state: _State) -> None:
    """Free the facilities nearest to a random one."""
    graph, cover, roster, frontier = (
        state.terrain.graph,
        state.cover,
        state.roster,
        state.terrain.frontier,
    )
    state.terrain.outward.work[0] += 100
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
        if roster.counters[_SIZE] >= _WINDOW:
            break
    forget(frontier, cover.touched, settled)
    state.terrain.outward.work[0] += 40 * settled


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
def _save(cover: Coverage, roster: _Roster) -> int:
    """Remember the window's places, and return their number."""
    for slot in range(roster.counters[_SIZE]):
        roster.saved_host[slot] = cover.host[roster.window[slot]]
        roster.saved_offset[slot] = cover.offset[roster.window[slot]]
    return roster.counters[_SIZE]
