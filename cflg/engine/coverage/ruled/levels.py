"""How many facilities reach each point of the demand, and what one more would earn there.

A piece has a count at its start, and a sorted list of the fronts at which that changes. Its
*margins* are the stretches between them on which one more facility earns something. Under capacity
a facility takes the same share of all that is left in its reach, and gives it back when it leaves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.compiled.csr import Csr
from cflg.compiled.jit import rare_step, step
from cflg.engine.coverage.profile import Profile
from cflg.engine.coverage.ruled.conditions import Conditions
from cflg.engine.coverage.ruled.requirements import BACKUP, COUNT, FLOW, INNER

_BACKUP = 1 << 30
"""What a facility within the backup distance adds to a count. One within the radius adds 1."""

_LINKS = 4_000_000
"""The most fronts and flows that a plan can have. Memory is taken only for those in use."""

_ROUNDING = 1e-13
"""A facility that was slid to a point of demand may fall this short of it."""


class LinkedLists(NamedTuple):
    """A pool of linked lists: of fronts, by position and change, or flows, by amount and piece."""

    number: Floats
    whole: Ints
    next: Ints
    free: Ints  # two numbers: the first link that was given back or −1, and the first never used


class Levels(NamedTuple):
    """The counts on the conditions' pieces. Those of one cell are all kept on its first, `home`."""

    role: Ints
    home: Ints
    first: Ints  # the row of `Requirements.earns` that its first level earns
    levels: Ints
    facilities: Ints
    fronts: Ints
    weight: Floats
    open: Floats  # the weight that is left to serve, or 0 where nothing more can be earned
    links: LinkedLists
    margins: Profile  # a workspace with a row for each margin in reach
    earner: Ints  # by margin, as `first`
    mass: Floats  # by margin: its weight
    amount: Floats  # by margin: the weight that the last `tally` found to be gained

    @classmethod
    def of(cls, conditions: Conditions) -> Levels:
        """Return the counts with no facilities. Each condition must be one piece."""
        wants, role, state = conditions.wants, conditions.role.copy(), conditions.state
        kind, rows = conditions.kind[conditions.owner], 4 * len(role) + 10_000
        times, levels = wants.times[kind], wants.levels[kind]
        count = (1 - times[:, INNER] + _BACKUP * (2 - times[:, BACKUP])) * (role != COUNT)
        room = min(_LINKS, 500_000 + 100 * len(role))
        whole = np.empty((2, room), dtype=np.int64)
        return cls(
            role,
            home=np.searchsorted(conditions.owner, conditions.owner),
            first=wants.depth * kind + (role == FLOW) * (levels - 1),
            levels=levels,
            facilities=count,
            fronts=np.full(len(role), -1),
            weight=state.demand.weight,
            open=state.demand.weight.copy(),
            links=LinkedLists(np.empty(room), whole[0], whole[1], np.array([-1, 0])),
            margins=Profile.of(rows),
            earner=np.empty(rows, dtype=np.int64),
            mass=np.empty(rows),
            amount=np.empty(rows),
        )


@rare_step
def write_margins(levels: Levels, profile: Profile, rows: int, worth: Floats) -> int:
    """Write the margins of a profile's rows, weighted by their worth, and return their number."""
    margins, links, used = levels.margins, levels.links, 0
    for row in range(rows):
        piece, length = profile.piece[row], profile.length[row]
        role, home, low = levels.role[piece], levels.home[piece], 0.0
        count, front = levels.facilities[home], -1 if role == FLOW else levels.fronts[home]
        while used < len(levels.mass):
            high = length if front < 0 else links.number[front]
            level = _next_level(role, count, levels.levels[piece])
            if level >= 0 and (high > low or not length):
                for way in range(2):
                    margins.depth[used, way, 0] = profile.depth[row, way, 0] - low
                    margins.depth[used, way, 1] = profile.depth[row, way, 1] - (length - high)
                share = (high - low) / length if length else 1.0
                earner = levels.earner[used] = levels.first[piece] + level
                margins.piece[used], margins.length[used] = piece, high - low
                margins.weight[used] = levels.open[piece] * share * worth[earner]
                levels.mass[used] = levels.weight[piece] * share
                used += (
                    _depth(margins, used, 0, 0.0, 0.0) >= 0
                    or _depth(margins, used, 1, 0.0, 0.0) >= 0
                )
            if front < 0:
                break
            count, front, low = count + links.whole[front], links.next[front], high
    return used


@rare_step
def tally(
    levels: Levels,
    count: int,
    back: float,
    forth: float,
    capacity: float,
    effects: Csr,
    change: Floats,
) -> None:
    """Add to `change` the effects of what a facility gains, so far from the ends of its range."""
    margins, wanted = levels.margins, 0.0
    for row in range(count):
        left, right = _depth(margins, row, 0, back, forth), _depth(margins, row, 1, back, forth)
        length = margins.length[row]
        if length:
            amount = levels.mass[row] * min(1.0, (max(left, 0.0) + max(right, 0.0)) / length)
        else:
            amount = levels.mass[row] * (max(left, right) >= -_ROUNDING)
        if levels.role[margins.piece[row]] == FLOW:
            amount = min(amount, levels.open[margins.piece[row]])
            wanted += amount
        levels.amount[row] = amount
    for row in range(count):
        if wanted > capacity and levels.role[margins.piece[row]] == FLOW:
            levels.amount[row] *= capacity / wanted
        add_effect(effects, levels.earner[row], levels.amount[row], change)


@rare_step
def recount(levels: Levels, profile: Profile, rows: int, sign: int) -> None:
    """Count a facility in, or with a sign of −1 out, given the profile of its place."""
    for row in range(rows):
        piece, length = profile.piece[row], profile.length[row]
        if levels.role[piece] == FLOW:
            continue
        home, unit = levels.home[piece], _BACKUP if levels.role[piece] == BACKUP else 1
        left, right = _depth(profile, row, 0, 0.0, 0.0), _depth(profile, row, 1, 0.0, 0.0)
        if max(left, 0.0) + max(right, 0.0) >= length:
            levels.facilities[home] += sign * unit
        else:
            if left > 0:
                levels.facilities[home] += sign * unit
                _change_front(levels, home, left, -unit, sign)
            if right > 0:
                _change_front(levels, home, length - right, unit, sign)
        if levels.role[piece] == COUNT:
            levels.open[piece] = levels.weight[piece] * (
                _least(levels, home) < levels.levels[piece]
            )


@step
def serve(levels: Levels, count: int) -> int:
    """Take the flows that the last `tally` found, and return their list."""
    flows = -1
    for row in range(count):
        piece, amount = levels.margins.piece[row], levels.amount[row]
        if levels.role[piece] == FLOW and amount > 0 and _has_room(levels.links):
            levels.open[piece] = max(0.0, levels.open[piece] - amount)
            flows = _link(levels.links, amount, piece, flows)
    return flows


@step
def release(levels: Levels, flows: int, effects: Csr, change: Floats) -> None:
    """Give back a list of flows, and add the effects that they had to `change`."""
    while flows >= 0:
        piece, amount = levels.links.whole[flows], levels.links.number[flows]
        levels.open[piece] += amount
        add_effect(effects, levels.first[piece], amount, change)
        flows = _unlink(levels.links, flows)


@step
def add_effect(effects: Csr, row: int, amount: float, change: Floats) -> None:
    for at in range(np.uint64(effects.starts[row]), np.uint64(effects.starts[row + 1])):
        change[effects.indices[at]] += amount * effects.value[at]


@step
def _next_level(role: int, count: int, levels: int) -> int:
    """Return the level that one more facility earns at this count, or −1."""
    if role == COUNT:
        return count if count < levels else -1
    near, backups = count % _BACKUP, count // _BACKUP
    if role == INNER:
        return 0 if near == 0 and backups > 0 else -1
    return 0 if role == FLOW or (near > 0 and backups == 1) else -1


@step
def _depth(profile: Profile, row: int, side: int, back: float, forth: float) -> float:
    return max(profile.depth[row, 0, side] - back, profile.depth[row, 1, side] - forth)


@step
def _least(levels: Levels, piece: int) -> int:
    least = count = levels.facilities[piece]
    front = levels.fronts[piece]
    while front >= 0:
        count, front = count + levels.links.whole[front], levels.links.next[front]
        least = min(least, count)
    return least


@step
def _change_front(levels: Levels, piece: int, position: float, change: int, sign: int) -> None:
    """Put a front in its piece's list, or with a sign of −1, take it out."""
    links, before, front = levels.links, -1, levels.fronts[piece]
    while front >= 0 and (
        links.number[front] < position
        or (links.number[front] == position and links.whole[front] > change)
    ):
        before, front = front, links.next[front]
    if sign > 0 and _has_room(links):
        front = _link(links, position, change, front)
    elif sign < 0 and front >= 0 and links.number[front] == position:
        front = _unlink(links, front)
    if before < 0:
        levels.fronts[piece] = front
    else:
        links.next[before] = front


@step
def _has_room(links: LinkedLists) -> bool:
    return links.free[0] >= 0 or links.free[1] < len(links.next)


@step
def _link(links: LinkedLists, number: float, whole: int, following: int) -> int:
    link = links.free[0]
    if link < 0:
        link = links.free[1]
        links.free[1] += 1
    else:
        links.free[0] = links.next[link]
    links.number[link], links.whole[link], links.next[link] = number, whole, following
    return link


@step
def _unlink(links: LinkedLists, link: int) -> int:
    """Give a link back, and return the one that followed it."""
    following, links.next[link], links.free[0] = links.next[link], links.free[0], link
    return following
