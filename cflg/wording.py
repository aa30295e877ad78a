"""Lengths, weights, shares and gaps as text. Each is rounded towards the weaker claim."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Literal, TypeAlias

import numpy as np

from cflg.network import Network
from cflg.points import Points
from cflg.problem import TOLERANCE, Problem
from cflg.units import METRES, SECONDS, typed_unit

Rounding: TypeAlias = Literal["nearest", "up", "down"]

NOISE = 1e-12
"""Two sums that differ by less than this share differ only in how they were added up."""

SCOPES = {"discrete": " at the nodes", "custom": " under this model"}
"""The words that narrow a claim, by the scope of its bound."""

_MODES = {"nearest": ROUND_HALF_EVEN, "up": ROUND_CEILING, "down": ROUND_FLOOR}


def number_text(value: float, rounding: Rounding = "nearest", digits: int = 6) -> str:
    """Return a number to so many digits, or to the whole number if that has more."""
    if not math.isfinite(value):
        return "infinite"
    digits = max(digits, len(f"{value:.0f}") if abs(value) < 1e15 else 0)
    clean = Decimal(f"{value:.{max(12, digits)}g}")
    rounded = float(Context(digits, _MODES[rounding]).plus(clean))
    return f"{rounded:,.{digits}g}"


def unit_suffix(network: Network) -> str:
    """Return what follows a length in the network's own unit: " m", or nothing if it has none."""
    return f" {network.unit}" if network.unit else ""


def shown_unit(problem: Problem, typed: str | None = None) -> tuple[str | None, float]:
    """Return the unit that the user typed, and how many of it make one of the network's."""
    own = problem.network.unit
    unit = typed or problem.delta_unit
    for sizes in (METRES, SECONDS):
        if own in sizes and unit in sizes:
            return unit, sizes[str(own)] / sizes[str(unit)]
    return own, 1.0


def ground_unit(problem: Problem) -> str:
    """Return the unit for short distances on the ground: "ft" for who thinks in miles, or "m"."""
    return "ft" if shown_unit(problem)[0] in ("ft", "mi") else "m"


def length_text(
    problem: Problem, value: float, rounding: Rounding = "nearest", digits: int = 6
) -> str:
    """Return a length of the network in the unit in which the radius was given."""
    unit, scale = shown_unit(problem)
    if problem.delta < value <= problem.reach:
        value = problem.delta
    elif rounding == "up" and digits < 9:  # What counts as within 400 ft is not 400.001 ft.
        value /= 1 + TOLERANCE
    text = number_text(value * scale, rounding, digits)
    return f"{text} {unit}" if unit and math.isfinite(value) else text


def weighs_length(problem: Problem) -> bool:
    """Say whether the weight of the demand is just its length."""
    needs = problem.needs
    return len(needs) > 0 and np.allclose(needs.weight, needs.end - needs.start, atol=0)


def weighs_metres(problem: Problem) -> bool:
    """Say whether lengths are times, and yet the demand weighs its metres on the ground."""
    network, needs = problem.network, problem.needs
    if network.unit not in SECONDS or network.geography is None or not len(needs):
        return False
    times = np.append(network.lengths, np.zeros(len(network.lone_nodes)))[needs.edge]
    metres = network.geography.lengths[needs.edge]
    along = needs.end - needs.start
    return bool(along.any()) and np.allclose(needs.weight * times, metres * along, 1e-3, 0)


def weight_unit(problem: Problem) -> tuple[str | None, float]:
    """Return the unit in which to show weights, if they are lengths, and the factor to it."""
    if weighs_length(problem):
        return shown_unit(problem)
    return ("m" if weighs_metres(problem) else None), 1.0


def weight_text(problem: Problem, value: float, rounding: Rounding = "nearest") -> str:
    """Return a weight of demand, with its unit if it is a length."""
    unit, scale = weight_unit(problem)
    return f"{number_text(value * scale, rounding, 6 if unit else 7)} {unit or ''}".rstrip()


def count_text(problem: Problem, count: int) -> str:
    """Return the number of new facilities, beside those that stay and those that close."""
    existing, closed = len(problem.existing), len(problem.closed)
    if not existing and not closed:
        return str(count)
    return f"{count} new, beside {existing} existing" + (f"; {closed} closed" if closed else "")


def delta_text(problem: Problem, digits: int = 6) -> str:
    """Return the radius, and the range of the demand's own radii if it has any."""
    radii = problem.radius_on(problem.needs) if problem.rules.radii else np.zeros(0)
    if (radii == problem.delta).all():
        return length_text(problem, problem.delta, digits=digits)
    least, most = (length_text(problem, radius) for radius in (radii.min(), radii.max()))
    return least if least == most else f"{least} to {most}, by place"


def travel_rows(problem: Problem) -> dict[str, str]:
    """Return what a distance includes beside the streets, as rows of a summary."""
    rules, rows, unit = problem.rules, {}, problem.network.unit
    if rules.delay is not None:
        timed = replace(problem, rules=rules.only("delay"))
        streets = problem.site_streets.cut(rules.delay.borders)[0]
        delays = timed.delays(Points.join(streets.middles, problem.site_points))
        least, most = (length_text(problem, pick(delays, default=0)) for pick in (min, max))
        if typed_unit(typed := problem.inputs.get("delay", "")) and least == most:
            least = most = re.sub(r" ?([a-z]+)$", r" \1", typed)  # 80 s, and not 1.33333 min
        rows["Delay"] = least if least == most else f"{least} to {most}, by facility"
    if rules.access is not None:
        speed = f", at {3.6 / rules.access / SECONDS[unit]:.3g} km/h" if unit in SECONDS else ""
        rows["Access"] = f"the way to the street counts{speed}"
    return rows


def revision_rows(problem: Problem, changes: Mapping[str, int] | None) -> dict[str, str]:
    """Return the pins, and the counts of what became of a revised plan, as rows of a summary."""
    rules = problem.rules
    rows = {"Pinned": f"{len(rules.pins):,} of the new facilities"} if rules.pins else {}
    if changes is not None:
        rows["Changes"] = ", ".join(f"{n:,} {kind}" for kind, n in changes.items() if n) or "none"
    if rules.changes is not None:
        rows["Changes"] += f"; at most {rules.changes:,} may be moved or dropped"
    return rows


def terms_text(problem: Problem) -> str:
    """Return the words that limit a claim to the plans with the same pins, changes and spacing."""
    rules = problem.rules
    terms = ["these pins"] * bool(rules.pins) + ["this spacing"] * (rules.apart is not None)
    if rules.changes is not None:
        terms.append(f"at most {rules.changes:,} change{'s' * (rules.changes != 1)}")
    return f" with {' and '.join(terms)}" if terms else ""


def spacing_text(problem: Problem) -> str:
    """Return how far new facilities must be from the others."""
    apart = problem.rules.apart or 0.0
    far = (
        f"{number_text(apart)} m" if problem.rules.apart_in_metres else length_text(problem, apart)
    )
    return f"at least {far} apart"


def percent(share: float, *, up: bool = False, decimals: int = 2) -> str:
    """Return a share rounded down, or `up` for a bound. Only the whole is covered to 100%."""
    steps = 10 ** (decimals + 2)
    if up:
        count = max(math.ceil(share * steps * (1 - NOISE)), share > 0)
    else:
        count = min(math.floor(share * steps * (1 + NOISE)), steps - (share < 1))
    return f"{min(count, steps) / steps:.{decimals}%}"


def gap_text(gap: float, decimals: int = 2) -> str:
    """Return a gap rounded up. It reads as 0 only if there is none."""
    least = 10.0 ** -(decimals + 2)
    if 0 < gap < least:
        return f"under {least:.{decimals}%}"
    return percent(gap, up=True, decimals=decimals)


def asked_share(share: float) -> str:
    """Return a share as the user gave it, such as 99.5%."""
    return f"{100 * share:.12g}%"


def budget_phrase(facilities: int | None, max_cost: float | None) -> str:
    """Return words such as "a budget of 3", or "a budget of 4,000,000 in cost"."""
    if facilities is None and max_cost is not None:
        return f"a budget of {number_text(max_cost, digits=12)} in cost"
    return f"a budget of {budget_text(facilities, max_cost)}"


def budget_text(facilities: int | None, max_cost: float | None) -> str:
    """Return words such as "3", or "3, at a cost of up to 4,000,000"."""
    if max_cost is None:
        return f"{facilities}"
    money = f"a cost of up to {number_text(max_cost, digits=12)}"
    return money if facilities is None else f"{facilities}, at {money}"
