"""What a user should hear about a problem, since it may not be the one that they meant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cflg.check.cover import Verification, measure
from cflg.errors import InputError, log, option
from cflg.io.places.access import has_ways, pace_on, with_access, with_own_access
from cflg.io.text.decoding import counted
from cflg.network import label_components, with_loops
from cflg.points import Points
from cflg.problem import Columns, Problem
from cflg.units import METRES
from cflg.wording import unit_suffix

SMALL_PIECE = 0.1
"""A component is a fragment when its length is under this share of the longest one's."""

TINY_RADIUS = 0.01
"""A radius is suspect when it is under this share of the mean edge length."""


def cautioned(problem: Problem, has_delta: bool) -> Problem:
    """Warn of what is odd in a problem, and add the same to its notes."""
    cautions = [*_of_direction(problem), *(_of_radius(problem) if has_delta else ())]
    for caution in cautions:
        log.warning("%s: %s", problem.network.source, caution)
    notes = (f"{caution[0].upper()}{caution[1:]}." for caution in cautions)
    return replace(problem, notes=(*problem.notes, *notes))


def skipped_note(problem: Problem) -> tuple[str, ...]:
    """Say how much demand was given up, if any."""
    if not len(skipped := problem.skipped):
        return ()
    weight = float(skipped.weight.sum())
    share = weight / (weight + problem.needs.weight.sum()) if weight else 0
    return (
        f"No site reaches {counted(len(skipped), 'place')} of demand, with a weight of "
        f"{weight:,.7g} ({share:.2%} of all). That demand was skipped.",
    )


def access_note(
    problem: Problem, points: Points, verdict: Verification, columns: Columns | None = None
) -> tuple[str, ...]:
    """Say what would fail if the ways to the street were counted. `columns` are the points' own."""
    if problem.rules.access is not None or not has_ways(problem, columns or {}):
        return ()
    try:
        strict = with_access(problem, pace_on(problem.network))
    except InputError:
        return ()  # Without a scale, nothing tells how long the ways take.
    then = measure(with_own_access(strict, points, columns or {}), points)
    if (lost := verdict.covered_weight - then.covered_weight) > 1e-9 * then.total_weight:
        effect = (
            f"demand with a weight of {lost:,.7g} ({lost / then.total_weight:.2%} of all) "
            "would no longer be covered"
        )
    elif then.without_backup and not verdict.without_backup:
        effect = "some demand would lose its backup"
    elif then.over_capacity and not verdict.over_capacity:
        effect = "some demand would be short of capacity"
    else:
        return ()
    return (
        "The ways between points and their streets are not counted. "
        f"With {option('access', True)}, {effect}.",
    )


def on_fragments(problem: Problem, points: Points) -> int:
    """Count the points that stand on small, separate pieces of the network."""
    ends, lengths = with_loops(problem.network)
    component = problem.network.components[ends[:, 0]]
    sizes = np.bincount(component, lengths)
    return int(np.count_nonzero(sizes[component[points.edge]] < SMALL_PIECE * sizes.max()))


def _of_direction(problem: Problem) -> Iterator[str]:
    network = problem.network
    if network.one_way is None or not network.one_way.any():
        return
    if problem.direction == "ignore":
        yield (
            f"one-way streets are ignored: {np.count_nonzero(network.one_way):,} of "
            f"{network.edge_count:,} edges are taken as two-way; for travel by car, give "
            f"{option('direction', 'from')} or {option('direction', 'to')}"
        )
    elif stubs := _stubs(problem):
        trouble = "reached from" if problem.direction == "from" else "left for"
        yield (
            f"{counted(stubs, 'one-way stub')} cannot be {trouble} the other streets, as at the "
            "border of an extract; each needs a facility, unless "
            f"{option('largest_component', True)} drops it"
        )


def _stubs(problem: Problem) -> int:
    """Count the strongly connected parts that reach only leaves, apart from the largest."""
    ends, flow, size = with_loops(problem.network)[0], problem.flow, problem.network.node_count
    arcs = np.concatenate([ends[flow >= 0], ends[flow <= 0, ::-1]])
    part = label_components(size, arcs, strong=True)
    tails, heads = part[arcs[part[arcs[:, 0]] != part[arcs[:, 1]]]].T
    sizes = np.bincount(part)
    main = [sizes.argmax()] if sizes.max() > 1 else []
    return len(np.setdiff1d(tails, np.append(heads, main)))


def _of_radius(problem: Problem) -> Iterator[str]:
    network = problem.network
    lengths = with_loops(network)[1][problem.demand]
    if not lengths.any():
        return
    is_streets = network.geography is not None and network.unit in METRES
    under_a_metre = is_streets and problem.delta * METRES[str(network.unit)] < 1
    if under_a_metre or problem.delta < TINY_RADIUS * lengths.mean():
        unit = unit_suffix(network)
        yield (
            f"delta {problem.delta:g}{unit} is very small for edges that are {lengths.mean():.4g}"
            f"{unit} long on average; check that it is not in degrees or another unit"
        )
