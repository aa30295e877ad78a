"""The relocation move: take a facility out, try a few other places, and put it back."""

from __future__ import annotations

import math
from typing import NamedTuple

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.jit import kernel, step
from cflg.compiled.random import RandomState, integer_below, uniform
from cflg.engine.balls import fetch
from cflg.engine.coverage.profile import PLACING, CoverageState
from cflg.engine.coverage.solution import Slots, gain_at, put, take_out
from cflg.engine.coverage.sweep import best_place

_ATTEMPTS = 8
"""The tries in one visit: a host anywhere, some nearby, and often the one it then stands on."""

_LEVEL = 1 - 1e-12
"""A place that gains this share of another's gain is as good."""


class Neighbourhood(NamedTuple):
    """Where a facility may try to go."""

    nearest_host: Ints  # by node
    promising: Ints  # hosts anywhere
    vacancy: Ints  # one number: the best of those that were tried lately
    vacancy_gain: Floats
    random: RandomState
    first_closable: int  # A facility on this or a later edge trades places only with those.


@kernel
def relocate(
    state: CoverageState,
    slots: Slots,
    moves: Neighbourhood,
    first: int,
    count: int,
    visits: int,
    temperature: float,
    halt: Mask,
) -> float:
    """Visit the `count` facilities in turn from `first`, and return the change in their cover.

    A move that loses weight is accepted with the probability exp(−loss / temperature).
    """
    change = 0.0
    for visit in range(first, first + visits):
        if halt[0]:
            break
        slot = visit % count
        take_out(state, slots, slot)
        before = gain = gain_at(state, slots, slot)
        for attempt in range(_ATTEMPTS):
            floor = gain * _LEVEL + temperature * math.log(uniform(moves.random))
            host = far_host(moves, floor) if attempt == 0 else slots.host[slot]
            low, high = 0.0, state.graph.lengths[host]
            if slots.host[slot] >= moves.first_closable:
                closable = len(slots.head) - moves.first_closable
                host, high = moves.first_closable + integer_below(moves.random, closable), 0.0
                if slots.head[host] >= 0:
                    continue
            elif 0 < attempt < _ATTEMPTS - 1 or (
                attempt and temperature and integer_below(moves.random, 2)
            ):
                host, low, high = near_range(state, moves, host)
            found, offset = best_place(state, host, low, high, PLACING)
            if found >= floor:
                gain, slots.host[slot], slots.offset[slot] = found, host, offset
            elif attempt == 0 and found > moves.vacancy_gain[0] and host < moves.first_closable:
                moves.vacancy[0], moves.vacancy_gain[0] = host, found
        put(state, slots, slot)
        change += gain - before
    return change


@step
def far_host(moves: Neighbourhood, floor: float) -> int:
    """Return the vacancy if it might do, and otherwise a promising host."""
    moves.vacancy_gain[0] *= 0.999
    if moves.vacancy_gain[0] > max(floor, 0.0):
        moves.vacancy_gain[0] = 0.0
        return moves.vacancy[0]
    return moves.promising[integer_below(moves.random, len(moves.promising))]


@step
def near_range(state: CoverageState, moves: Neighbourhood, host: int) -> tuple[int, float, float]:
    """Return a host near another, and on it all offsets, or just one for a quicker profile."""
    graph, random = state.graph, moves.random
    start, stop = fetch(graph, state.balls, graph.ends[host, integer_below(random, 2)])
    node = state.balls.node[start + int((stop - start - 1) * uniform(random) ** 3)]
    arc = graph.starts[node] + integer_below(random, graph.starts[node + 1] - graph.starts[node])
    host, node = graph.arc_edge[arc], graph.arc_node[arc]
    if not graph.sites[host]:
        host = moves.nearest_host[node]
    length, kind = graph.lengths[host], uniform(random)
    if kind < 0.6:
        return host, 0.0, length
    way, lead = int(graph.ends[host, 1] == node), 0.0
    if kind < 0.8:  # As far from that end as still reaches some node at the rim of its ball.
        start, stop = fetch(graph, state.balls, graph.ends[host, way])
        rim = stop - 1 - int((stop - start - 1) * uniform(random) ** 2 + 0.5)
        lead = 1 - state.balls.distance[rim]
        lead = lead if 0 < lead < length else length * uniform(random)
    offset = length - lead if way else lead
    return host, offset, offset
