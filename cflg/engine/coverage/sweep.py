"""The best place for one more facility on a host edge. Its gain is piecewise linear."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.jit import kernel, step
from cflg.engine.coverage.profile import (
    POINT,
    CoverageState,
    Profile,
    Reach,
    covered_share,
    write_profile,
)
from cflg.engine.scheduler import Step
from cflg.points import Points, Stretches

_BATCH = 2000
"""The ranges that one step sweeps."""

_FLAT = 1e-12
"""Gains that differ by less than this share are level."""


def stride(hosts: Stretches, budget: int) -> int:
    """Return how many hosts there are for each in a sample that is ample for a budget."""
    return max(1, len(hosts) // (8 * budget + 200))


def sweep_all(
    state: CoverageState, ranges: Stretches, reach: Reach, halt: Mask
) -> Generator[Step, None, tuple[Points, Floats]]:
    """Return the best place on each range of a host, and its gain."""
    offset, gain = np.zeros(len(ranges)), np.zeros(len(ranges))
    for first in range(0, len(ranges), _BATCH):
        batch = slice(first, first + _BATCH)
        some = ranges[np.arange(first, min(first + _BATCH, len(ranges)))]  # contiguous copies
        _sweep_batch(
            state, some.edge, some.start, some.end, reach, offset[batch], gain[batch], halt
        )
        yield Step(state.balls.take_work())
    return Points(ranges.edge, offset), gain


@kernel
def best_place(
    state: CoverageState, host: int, low: float, high: float, reach: Reach
) -> tuple[float, float]:
    """Return the most that a facility gains between two offsets, and where it does."""
    rows = write_profile(state, host, low, high, reach)
    return best_of(state.profile, rows, low, high, state.balls.work)


@step
def best_of(
    profile: Profile, rows: int, low: float, high: float, work: Ints
) -> tuple[float, float]:
    """Return the same for the rows of a profile."""
    gain, width = 0.0, high - low
    if width <= 0:
        for row in range(rows):
            gain += profile.weight[row] * covered_share(profile, row)
        return gain, low
    count, slope = 0, 0.0
    for row in range(rows):
        if profile.length[row] < POINT:
            count, first = _point_events(profile, row, width, count)
        else:
            count, first, rise = _stretch_events(profile, row, width, count)
            slope += rise
        gain += first
    _sort(profile, count, width)
    gain, shift = _highest(profile, count, width, gain, slope)
    work[0] += 4 * rows + 10 * count
    return gain, high if shift >= width else min(high, low + shift)


@kernel
def _sweep_batch(
    state: CoverageState,
    hosts: np.ndarray,
    low: Floats,
    high: Floats,
    reach: Reach,
    offset: Floats,
    gain: Floats,
    halt: Mask,
) -> None:
    for at in range(len(hosts)):
        if not halt[0]:
            gain[at], offset[at] = best_place(state, hosts[at], low[at], high[at], reach)


@step
def _point_events(profile: Profile, row: int, width: float, count: int) -> tuple[int, float]:
    """Add the jumps where a point is lost and regained. Also return its gain at the low end."""
    depth, weight = profile.depth, profile.weight[row]
    until = max(depth[row, 0, 0], depth[row, 0, 1])
    since = width - max(depth[row, 1, 0], depth[row, 1, 1])
    if until >= min(since, width) or since <= 0:
        return count, weight
    if since <= width:
        count = _add(profile, count, since, weight, 0.0)
    if until < 0:
        return count, 0.0
    return _add(profile, count, until, -weight, 0.0), weight


@step
def _stretch_events(
    profile: Profile, row: int, width: float, count: int
) -> tuple[int, float, float]:
    """Add the kinks of a stretch's gain. Also return the gain and its slope at the low end.

    Between `until` and `since` a gap is open. Each of its two sides recedes, rests and advances.
    """
    depth, length, gain = profile.depth, profile.length[row], profile.weight[row]
    back, forth = (depth[row, 0, 0], depth[row, 0, 1]), (depth[row, 1, 0], depth[row, 1, 1])
    until = max(max(back[0], back[1]) - length, (back[0] + back[1] - length) / 2)
    since = width - max(max(forth[0], forth[1]) - length, (forth[0] + forth[1] - length) / 2)
    across = max(back[0] + forth[1], back[1] + forth[0]) - width
    if until >= min(since, width) or since <= 0 or across >= length:
        return count, gain, 0.0
    density, slope = gain / length, 0.0
    turn = (back[0] - forth[0] + width) / 2, (back[1] - forth[1] + width) / 2
    opening = closing = -2
    for kink in (
        min(back[0], turn[0]),
        min(back[1], turn[1]),
        max(width - forth[0], turn[0]),
        max(width - forth[1], turn[1]),
    ):
        if kink <= until:
            opening += 1
        elif kink >= since:
            closing += 1
        elif kink <= 0:
            gain, slope = gain - density * kink, slope + density
        elif kink < width:
            count = _add(profile, count, kink, 0.0, density)
    if until > 0:
        count = _add(profile, count, until, 0.0, opening * density)
    else:
        gain, slope = gain - opening * density * until, slope + opening * density
    if since < width:
        count = _add(profile, count, since, 0.0, closing * density)
    return count, gain, slope


@step
def _add(profile: Profile, count: int, position: float, jump: float, bend: float) -> int:
    profile.events[count, 0], profile.events[count, 1], profile.events[count, 2] = (
        position,
        jump,
        bend,
    )
    return count + 1


@step
def _sort(profile: Profile, count: int, width: float) -> None:
    """Order the events by position: into as many buckets, and then by insertion."""
    events, order, scale = profile.events, profile.order, (count - 1) / max(width, POINT)
    for bucket in range(count + 1):
        order[count + bucket] = 0
    for event in range(count):
        order[count + 1 + int(events[event, 0] * scale)] += 1
    for bucket in range(count):
        order[count + bucket + 1] += order[count + bucket]
    for event in range(count):
        bucket = count + int(events[event, 0] * scale)
        order[order[bucket]] = event
        order[bucket] += 1
    for done in range(1, count):
        at, event = done, order[done]
        while at and events[order[at - 1], 0] > events[event, 0]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = event


@step
def _highest(
    profile: Profile, count: int, width: float, gain: float, slope: float
) -> tuple[float, float]:
    """Follow the gain through the sorted events. Of a level top, take the middle."""
    best, where, here = 0.0, width / 2, 0.0
    for index in range(count + 1):
        event = profile.order[index] if index < count else 0
        ahead = profile.events[event, 0] if index < count else width
        rise = slope * (ahead - here)
        if gain + max(rise, 0.0) > best * (1 + _FLAT):
            best, where = gain + max(rise, 0.0), (here + ahead) / 2
            if abs(rise) > best * _FLAT:
                where = ahead if rise > 0 else here
        if index < count:
            gain += rise + profile.events[event, 1]
            slope += profile.events[event, 2]
        here = ahead
    return best, where
