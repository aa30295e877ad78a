"""The moves under side constraints: move, add or drop a facility, or shift a user's variable.

A row may be broken at a penalty, which rises while it is broken and falls while it is kept, as in
the tabu search of Gendreau, Hertz and Laporte, 1994.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step
from cflg.compiled.random import integer_below, uniform
from cflg.engine.balls import Balls, fetch
from cflg.engine.coverage.moves import Neighbourhood, near_range
from cflg.engine.coverage.profile import PLACED, PLACING, CoverageState, write_profile
from cflg.engine.coverage.ruled.levels import (
    Levels,
    add_effect,
    recount,
    release,
    serve,
    tally,
    write_margins,
)
from cflg.engine.coverage.sweep import best_of
from cflg.prepare.paths import Adjacency

_CURVE = 0.25
"""How much faster a penalty grows for each further facility's worth by which its row is broken."""

_NEAR = 1.5
"""A row counts as binding while its slack is below so many facilities' worth."""

UNLIMITED = 1e9
"""The room on a piece that holds any number of facilities."""


class Rows(NamedTuple):
    """The objective and then each row's slack, in units of what one facility adds to the row."""

    value: Floats
    change: Floats  # a workspace
    penalty: Floats
    reward: Floats  # for what facilities add to a row, even if it is kept
    tolerance: Floats
    effects: Csr  # on those: of a unit of each level, a facility on each piece, and each variable
    first_host: int  # the row of `effects` at which the pieces start
    worth: Floats  # by level: its effects under the penalties
    own: Floats  # by variable: its value, its two bounds, and 1 if it is whole
    limits: Floats  # the least and the greatest penalty


class Standing(NamedTuple):
    """The plan. Its first `fixed` facilities stay where they are."""

    host: Ints
    offset: Floats
    flows: Ints
    size: Ints  # one number
    fixed: int
    seeds: int  # the most that a new facility may need beside it to earn anything
    group: Ints  # by piece
    room: Floats  # by group: how many more it holds
    capacity: Floats  # by piece


class Best(NamedTuple):
    """The best plan so far that keeps every row."""

    host: Ints
    offset: Floats
    size: Ints  # one number
    value: Floats  # one number
    own: Floats


class Apart(NamedTuple):
    """The spacing between new facilities. There is none if `least` is 0."""

    graph: Adjacency  # the pieces, all two-way, in the lengths that the spacing counts
    balls: Balls
    scale: Floats  # by piece: what a unit of offset is in those lengths
    least: float
    beside: Floats  # by node: the distance to the nearest facility on one of its edges


class Search(NamedTuple):
    """All that the moves work on. `probe` is `state` without the demand that can earn no more."""

    state: CoverageState
    probe: CoverageState
    levels: Levels
    rows: Rows
    plan: Standing
    best: Best
    apart: Apart
    moves: Neighbourhood


class Pace(NamedTuple):
    """The settings of some visits."""

    temperature: float
    attempts: int  # the other places that a facility tries
    births: float  # the share of the visits that try a new facility
    rise: float  # the factors on a penalty after a visit that leaves its row broken, or kept
    fall: float


@kernel
def visit(search: Search, waiting: int, first: int, visits: int, pace: Pace, halt: Mask) -> None:
    """Put down the facilities in the next `waiting` slots. Then visit all in turn from `first`.

    Where it takes several facilities to earn anything, a new one may come after some *seeds*. Those
    are put down whatever they earn, and visited straight after it.
    """
    plan, rows, random = search.plan, search.rows, search.moves.random
    for turn in range(-waiting, visits):
        if turn >= 0 and halt[0]:
            return
        if turn % 200 == 0:
            _weigh(rows)
        size, has_room = plan.size[0], plan.size[0] + plan.seeds < len(plan.host)
        is_new = turn < 0 or (has_room and (not size or uniform(random) < pace.births))
        seeds = integer_below(random, plan.seeds + 1) if is_new and turn >= 0 else 0
        for stage in range(1 + 2 * seeds):
            is_born = is_new and stage <= seeds
            slot = size + 2 * seeds - stage if is_new else (first + turn) % size
            if is_born:
                slot, energy = plan.size[0], math.inf if stage < seeds else _penalised(rows, 0.0)
                plan.size[0] += 1
                near = plan.host[slot - 1] if slot > size else -1
            elif slot < plan.size[0]:
                energy, near = _take_out(search, slot), plan.host[slot]
            else:
                continue
            if turn < 0 or slot < plan.fixed or _move(search, slot, near, energy, is_born, pace):
                _put(search, slot)
            else:
                _drop(plan, slot)
        if turn >= 0 and len(rows.own):
            _shift(search, integer_below(random, len(rows.own)), pace.temperature)
        if turn >= 0 and _adapt(rows, pace) and rows.value[0] < search.best.value[0]:
            _record(search)


@step
def _put(search: Search, slot: int) -> None:
    state, levels, rows, plan = search.state, search.levels, search.rows, search.plan
    host, offset = plan.host[slot], plan.offset[slot]
    reached = write_profile(state, host, offset, offset, PLACED)
    count = write_margins(levels, state.profile, reached, rows.worth)
    tally(levels, count, 0.0, 0.0, plan.capacity[host], rows.effects, rows.value)
    add_effect(rows.effects, rows.first_host + host, 1.0, rows.value)
    plan.flows[slot] = serve(levels, count)
    recount(levels, state.profile, reached, 1)
    plan.room[plan.group[host]] -= 1
    if search.apart.least and slot >= plan.fixed:
        _stand_beside(search.apart, host, offset)
    state.balls.work[0] += 12 * reached + 10 * count


@step
def _take_out(search: Search, slot: int) -> float:
    """Take a facility away, and return the penalised objective if it came back to its place."""
    state, levels, rows, plan = search.state, search.levels, search.rows, search.plan
    host, offset = plan.host[slot], plan.offset[slot]
    _start_change(rows, host)
    release(levels, plan.flows[slot], rows.effects, rows.change)
    reached = write_profile(state, host, offset, offset, PLACED)
    recount(levels, state.profile, reached, -1)
    count = write_margins(levels, state.profile, reached, rows.worth)
    tally(levels, count, 0.0, 0.0, 0.0, rows.effects, rows.change)
    for row in range(len(rows.value)):
        rows.value[row] -= rows.change[row]
    if plan.capacity[host]:
        _start_change(rows, host)
        tally(levels, count, 0.0, 0.0, plan.capacity[host], rows.effects, rows.change)
    plan.room[plan.group[host]] += 1
    if search.apart.least:
        _step_aside(search, slot)
    state.balls.work[0] += 12 * reached + 10 * count
    return _penalised(rows, 1.0)


@step
def _drop(plan: Standing, slot: int) -> None:
    last = plan.size[0] = plan.size[0] - 1
    plan.host[slot], plan.offset[slot] = plan.host[last], plan.offset[last]
    plan.flows[slot] = plan.flows[last]


@step
def _move(search: Search, slot: int, near: int, energy: float, is_new: bool, pace: Pace) -> bool:
    """Try places for a facility that is out, by the Metropolis rule. Say whether it should stand.

    It tries a host anywhere, some that are `near` another, and often that one. A new facility goes
    on from the best so far, even if that is not yet worth its price.
    """
    plan, moves, random = search.plan, search.moves, search.moves.random
    without = math.inf if energy == math.inf else _penalised(search.rows, 0.0)
    stands, least, is_beside = not is_new, math.inf, is_new and near >= 0
    for attempt in range(is_beside, pace.attempts):
        host = near if attempt else moves.promising[integer_below(random, len(moves.promising))]
        low, high, is_last = 0.0, search.state.graph.lengths[host], attempt == pace.attempts - 1
        if attempt and (not is_last or (pace.temperature and integer_below(random, 2))):
            host, low, high = near_range(search.state, moves, near)
        found, offset = _try(search, slot, host, low, high)
        if found < math.inf and found <= energy - pace.temperature * math.log(uniform(random)):
            energy, stands, near = found, True, host
            plan.host[slot], plan.offset[slot] = host, offset
        elif near < 0 or (not stands and found < least):
            least, near = found, host
    return stands and without > energy - pace.temperature * math.log(uniform(random)) / 4


@step
def _try(search: Search, slot: int, host: int, low: float, high: float) -> tuple[float, float]:
    """Return the penalised objective at the best place on a range of a host, and its offset."""
    levels, rows, plan, work = search.levels, search.rows, search.plan, search.state.balls.work
    if search.apart.least:
        low, high = _clear_range(search, slot, host, low, high)
    if low > high or plan.room[plan.group[host]] < 1:
        return math.inf, 0.0
    reached = write_profile(search.probe, host, low, high, PLACING)
    count = write_margins(levels, search.probe.profile, reached, rows.worth)
    offset = best_of(levels.margins, count, low, high, work)[1] if high > low else low
    _start_change(rows, host)
    back, forth = offset - low, high - offset
    tally(levels, count, back, forth, plan.capacity[host], rows.effects, rows.change)
    work[0] += 3 * (len(rows.value) + reached) + 10 * count
    return _penalised(rows, 1.0), offset


@step
def _shift(search: Search, variable: int, temperature: float) -> None:
    """Try the value of a user's variable at which one of its rows is just kept, or a step of 1."""
    rows, random = search.rows, search.moves.random
    effects, own = rows.effects, len(rows.effects.starts) - 1 - len(rows.own) + variable
    at = effects.starts[own] + integer_below(random, effects.starts[own + 1] - effects.starts[own])
    value, lower, upper = rows.own[variable, 0], rows.own[variable, 1], rows.own[variable, 2]
    target = value + 2 * integer_below(random, 2) - 1
    if at < effects.starts[own + 1] and effects.indices[at]:
        target = value - rows.value[effects.indices[at]] / effects.value[at]
    if rows.own[variable, 3]:
        target = np.floor(target + uniform(random))
    target = min(max(target, lower), upper)
    _clear(rows.change)
    add_effect(effects, own, target - value, rows.change)
    loss = _penalised(rows, 1.0) - _penalised(rows, 0.0)
    for row in range(len(rows.value)):
        loss += rows.change[row] * rows.reward[row]
    if loss <= -temperature * math.log(uniform(random)):
        add_effect(effects, own, target - value, rows.value)
        rows.own[variable, 0] = target


@step
def _start_change(rows: Rows, host: int) -> None:
    _clear(rows.change)
    add_effect(rows.effects, rows.first_host + host, 1.0, rows.change)


@step
def _clear(numbers: Floats) -> None:
    for at in range(len(numbers)):
        numbers[at] = 0.0


@step
def _penalised(rows: Rows, share: float) -> float:
    """Return the objective with its penalties, after this share of the change."""
    energy = rows.value[0] + share * rows.change[0]
    for row in range(1, len(rows.value)):
        energy -= share * rows.change[row] * rows.reward[row]
        lack = -rows.value[row] - share * rows.change[row] - rows.tolerance[row]
        if lack > 0:
            energy += rows.penalty[row] * lack * (1 + _CURVE * lack)
    return energy


@step
def _adapt(rows: Rows, pace: Pace) -> bool:
    """Change the penalties, and say whether every row is kept."""
    is_kept = True
    for row in range(1, len(rows.value)):
        if rows.value[row] < -rows.tolerance[row]:
            rows.penalty[row], is_kept = min(rows.penalty[row] * pace.rise, rows.limits[1]), False
        elif rows.value[row] < _NEAR:
            rows.penalty[row] = max(rows.penalty[row] * pace.fall, rows.limits[0])
    return is_kept


@step
def _weigh(rows: Rows) -> None:
    """Set the worth of each level, by which a facility slides along its host."""
    effects = rows.effects
    for level in range(rows.first_host):
        rows.worth[level] = 0.0
        for at in range(effects.starts[level], effects.starts[level + 1]):
            row = effects.indices[at]
            weight = (
                rows.penalty[row] * (rows.value[row] < _NEAR) + rows.reward[row] if row else -1.0
            )
            rows.worth[level] += weight * effects.value[at]


@step
def _record(search: Search) -> None:
    plan, best, rows = search.plan, search.best, search.rows
    best.size[0], best.value[0] = plan.size[0], rows.value[0]
    for slot in range(plan.size[0]):
        best.host[slot], best.offset[slot] = plan.host[slot], plan.offset[slot]
    for variable in range(len(rows.own)):
        best.own[variable] = rows.own[variable, 0]


@step
def _stand_beside(apart: Apart, host: int, offset: float) -> None:
    along = offset * apart.scale[host]
    for side in range(2):
        node, away = apart.graph.ends[host, side], apart.graph.lengths[host] - along
        apart.beside[node] = min(apart.beside[node], away if side else along)


@step
def _step_aside(search: Search, slot: int) -> None:
    """Leave the ends of a facility's host to the other facilities beside them."""
    apart, plan, ends = search.apart, search.plan, search.apart.graph.ends
    u, v = ends[plan.host[slot], 0], ends[plan.host[slot], 1]
    apart.beside[u] = apart.beside[v] = np.inf
    for other in range(plan.fixed, plan.size[0]):
        a, b = ends[plan.host[other], 0], ends[plan.host[other], 1]
        if other != slot and (a == u) | (a == v) | (b == u) | (b == v):
            _stand_beside(apart, plan.host[other], plan.offset[other])
    search.state.balls.work[0] += plan.size[0]


@step
def _clear_range(
    search: Search, slot: int, host: int, low: float, high: float
) -> tuple[float, float]:
    """Return a part of a range that is far enough from all other facilities. It may be empty."""
    apart, plan, length = search.apart, search.plan, search.state.graph.lengths[host]
    scale = max(apart.scale[host], 1e-100)
    for side in range(2):
        start, stop = fetch(apart.graph, apart.balls, apart.graph.ends[host, side])
        nearest = np.inf
        for at in range(start, stop):
            nearest = min(nearest, apart.balls.distance[at] + apart.beside[apart.balls.node[at]])
        lead = (apart.least - nearest) / scale
        low, high = (low, min(high, length - lead)) if side else (max(low, lead), high)
    if low <= high and plan.room[plan.group[host]] < UNLIMITED:
        for other in range(plan.fixed, plan.size[0]):
            if other != slot and plan.host[other] == host:
                if integer_below(search.moves.random, 2):
                    low = max(low, plan.offset[other] + apart.least / scale)
                else:
                    high = min(high, plan.offset[other] - apart.least / scale)
    return low, high
