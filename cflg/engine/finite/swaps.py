"""A plan on a finite list of sites, with the moves that swap one site for another.

Every site's gain is kept up to date through the transposed matrix. A move lifts one facility, and
draws its next site from all of them, with a chance that grows as exp(gain / temperature). That is
annealing with heat-bath moves, which is the same as taking the best site after Gumbel noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cflg.arrays import Ints, Mask
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step
from cflg.compiled.random import RandomState, integer_below, uniform
from cflg.engine.finite.incidence import Incidence, Units

SIZE, COVERED, BEST, WORK = range(4)
"""The counters of a plan."""

_HOPELESS = 7
"""A site that is this many temperatures behind the best is never drawn."""

_BLOCK = 64
"""The sites that are passed over together if none of them has a chance."""


class Swaps(NamedTuple):
    """The first `kept` facilities stand at the sites from `first_closable` on, and no others do."""

    sites: Csr  # by site: the demand that it covers
    demand: Csr  # by demand: the sites that cover it
    weight: Units
    first_closable: int
    kept: int
    counters: Ints
    chosen: Ints
    best: Ints  # the plan that covered the most
    gain: Units  # by site: the weight of its demand that is not covered
    offer: Units  # by site: the same, once a facility has been lifted
    peak: Units  # by block of sites: the best offer
    times: Units  # by demand: the facilities that cover it
    random: RandomState

    @classmethod
    def of(cls, incidence: Incidence, random: RandomState) -> Swaps:
        """Return the plan with no facilities."""
        (weight, gain), count = incidence.in_units, len(incidence.places)
        return cls(
            *incidence.lists,
            weight,
            incidence.first_closable,
            incidence.keep,
            counters=np.zeros(4, dtype=np.int64),
            chosen=np.zeros(count, dtype=np.int64),
            best=np.zeros(count, dtype=np.int64),
            gain=gain.copy(),
            offer=gain.copy(),
            peak=np.zeros(count // _BLOCK + 1, dtype=np.int32),
            times=np.zeros_like(weight),
            random=random,
        )


@kernel
def load(plan: Swaps, sites: Ints) -> None:
    """Replace the plan, which then counts as the best."""
    for site in sites:
        _change(plan, site, 1)
    for slot in range(plan.counters[SIZE]):
        _change(plan, plan.chosen[slot], -1)
    for slot in range(len(sites)):
        plan.chosen[slot] = sites[slot]
    plan.counters[SIZE] = len(sites)
    _remember(plan)


@kernel
def fill(plan: Swaps, size: int) -> None:
    """Add the site of the most gain, until the plan has this size or no new site gains anything."""
    for slot in range(plan.counters[SIZE], size):
        first, stop = _range(plan, slot)
        site = first
        for other in range(first, stop):
            site = other if plan.gain[other] > plan.gain[site] else site
        if site == stop or (not plan.gain[site] and slot >= plan.kept):
            break
        plan.chosen[slot], plan.counters[SIZE] = site, slot + 1
        plan.counters[WORK] += stop - first
        _change(plan, site, 1)
    _remember(plan)


@kernel
def prune(plan: Swaps) -> None:
    """Close each new facility that covers nothing alone."""
    for slot in range(plan.counters[SIZE] - 1, plan.kept - 1, -1):
        site, is_needed = plan.chosen[slot], False
        for at in range(plan.sites.starts[site], plan.sites.starts[site + 1]):
            is_needed |= plan.times[plan.sites.indices[at]] == 1
        if not is_needed:
            _change(plan, site, -1)
            plan.counters[SIZE] -= 1
            plan.chosen[slot] = plan.chosen[plan.counters[SIZE]]
    _remember(plan)


@kernel
def anneal(plan: Swaps, temperature: float, moves: int, halt: Mask) -> None:
    """Make so many moves at one temperature, in the units of the weights."""
    for _ in range(moves):
        if plan.counters[SIZE] and not halt[0]:
            _move(plan, integer_below(plan.random, plan.counters[SIZE]), temperature)


@kernel
def descend(plan: Swaps, halt: Mask) -> None:
    """Move each facility to its best site, until none gains."""
    before = -1
    while plan.counters[COVERED] > before and not halt[0]:
        before = plan.counters[COVERED]
        for slot in range(plan.counters[SIZE]):
            if not halt[0]:
                _move(plan, slot, 0.0)


@kernel
def order_outwards(plan: Swaps, seeds: Ints, order: Ints, is_listed: Mask, is_passed: Mask) -> None:
    """List all the sites breadth first, by way of the demand that they share, from each seed."""
    sites, demand, done, count = plan.sites, plan.demand, 0, 0
    for seed in seeds:
        if not is_listed[seed]:
            order[count], is_listed[seed], count = seed, True, count + 1
        while done < count:
            for at in range(sites.starts[order[done]], sites.starts[order[done] + 1]):
                point = sites.indices[at]
                if not is_passed[point]:
                    is_passed[point] = True
                    for entry in range(demand.starts[point], demand.starts[point + 1]):
                        site = np.int64(demand.indices[entry])
                        if not is_listed[site]:
                            order[count], is_listed[site], count = site, True, count + 1
            done += 1
    plan.counters[WORK] += len(sites.indices)


@step
def _move(plan: Swaps, slot: int, temperature: float) -> None:
    old, offer, sites, demand = plan.chosen[slot], plan.offer, plan.sites, plan.demand
    work = len(offer) // 16 + 20
    for site in range(len(offer)):
        offer[site] = plan.gain[site]
    for at in range(np.uint64(sites.starts[old]), np.uint64(sites.starts[old + 1])):
        point = sites.indices[at]
        if plan.times[point] == 1:
            weight, start, stop = plan.weight[point], demand.starts[point], demand.starts[point + 1]
            for entry in range(np.uint64(start), np.uint64(stop)):
                offer[demand.indices[entry]] += weight
            work += 2 + (stop - start) // 4
    plan.counters[WORK] += work
    new = _drawn(plan, slot, temperature)
    if new != old:
        _change(plan, new, 1)  # First, so that what both cover changes no gain.
        _change(plan, old, -1)
        plan.chosen[slot] = new
        if plan.counters[COVERED] > plan.counters[BEST]:
            _remember(plan)


@step
def _drawn(plan: Swaps, slot: int, temperature: float) -> int:
    """Draw a site by its offer. At a temperature of 0, a tie leaves the facility where it is."""
    (first, stop), offer, drawn = _range(plan, slot), plan.offer, plan.chosen[slot]
    most = offer[drawn]
    for start in range(first, stop, _BLOCK):
        peak = np.int32(0)
        for site in range(np.uint64(start), np.uint64(min(start + _BLOCK, stop))):
            peak = max(peak, offer[site])
        plan.peak[start // _BLOCK], most = peak, max(most, peak)
    if not temperature and most == offer[drawn]:
        return drawn
    least, total = np.int32(most - int(_HOPELESS * temperature)), 0.0
    for start in range(first, stop, _BLOCK):
        if plan.peak[start // _BLOCK] >= least:
            plan.counters[WORK] += _BLOCK // 8
            for site in range(np.uint64(start), np.uint64(min(start + _BLOCK, stop))):
                if offer[site] >= least:
                    chance = math.exp((offer[site] - most) / (temperature + 1e-9))
                    total += chance
                    drawn = np.int64(site) if uniform(plan.random) * total <= chance else drawn
                    plan.counters[WORK] += 2
    return drawn


@step
def _range(plan: Swaps, slot: int) -> tuple[int, int]:
    """Return the sites at which the facility in a slot may stand."""
    return (plan.first_closable, len(plan.gain)) if slot < plan.kept else (0, plan.first_closable)


@step
def _change(plan: Swaps, site: int, sign: int) -> None:
    """Open a facility at a site, or with a sign of −1 close one."""
    sites, demand = plan.sites, plan.demand
    for at in range(np.uint64(sites.starts[site]), np.uint64(sites.starts[site + 1])):
        point = sites.indices[at]
        plan.times[point] += sign
        if plan.times[point] == (sign > 0):
            weight, start, stop = (
                sign * plan.weight[point],
                demand.starts[point],
                demand.starts[point + 1],
            )
            for entry in range(np.uint64(start), np.uint64(stop)):
                plan.gain[demand.indices[entry]] -= weight
            plan.counters[COVERED] += weight
            plan.counters[WORK] += 2 + (stop - start) // 4
    plan.counters[WORK] += (sites.starts[site + 1] - sites.starts[site]) // 2


@step
def _remember(plan: Swaps) -> None:
    plan.counters[BEST] = plan.counters[COVERED]
    for slot in range(plan.counters[SIZE]):
        plan.best[slot] = plan.chosen[slot]
