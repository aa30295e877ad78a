"""The straight ways between points and their streets, as a rule that counts them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError, option
from cflg.io.networks.speeds import parse_speed
from cflg.io.places.selection import SNAPPED
from cflg.io.places.snapping import Snapper
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Columns, Problem
from cflg.rules import ByPlace, numbered
from cflg.units import METRES, SECONDS

WALKING_SPEED = 5.0
"""The km/h at which the way to the street is travelled, unless the user says otherwise."""


def pace_on(network: Network, speed: float | str | None = None) -> float:
    """Return what a metre of the way to the street adds to a distance on the network."""
    name = option("access_speed").rstrip("=")
    if speed is not None and network.unit not in SECONDS:
        raise InputError(
            f"{name} needs a network of travel times, but the lengths of {network.source} are "
            f"not times; give {option('access', True)} alone, or a speed with {option('speed')}"
        )
    if network.unit in METRES:
        return 1 / METRES[network.unit]
    if network.unit not in SECONDS:  # The ways are in the unit of the map, if there is one.
        drawn = 0.0 if network.geography is None else float(network.geography.lengths.sum())
        return network.total_length / drawn if drawn else 1.0
    if network.geography is not None and Snapper(network, None, None).metre is None:
        raise InputError(
            f"{option('access', True)} needs the ways in metres, but the coordinates of "
            f"{network.source} have no known system; name it with {option('crs')}"
        )
    per_hour = WALKING_SPEED if speed is None else parse_speed(str(speed).strip().lower())
    if not 0 < per_hour < math.inf:
        raise InputError(f'{name} "{speed}" must be a speed of more than 0, such as 5km/h or 3mph')
    return 3.6 / per_hour / SECONDS[network.unit]


def has_ways(problem: Problem, columns: Columns) -> bool:
    """Say whether any point lies off its street. `columns` are those of the new facilities."""
    tables = problem.site_columns, problem.existing_columns, columns
    return bool(problem.parts.snapped.any()) or any(any(own.get(SNAPPED, ())) for own in tables)


def with_access(problem: Problem, pace: float) -> Problem:
    """Return the problem with the ways of its demand, candidates and existing facilities."""
    network, streets = problem.network, ByPlace(np.zeros(len(problem.demand)))
    sites = _ways(problem.site_points, problem.site_columns)
    standing = Points.join(problem.existing, problem.closed)
    existing = _ways(problem.existing, problem.existing_columns)
    existing = np.append(existing, _ways(problem.closed, problem.closed_columns))
    rules = replace(
        problem.rules,
        access=pace,
        site_access=streets.with_points(network, problem.site_points, sites),
        existing_access=streets.with_points(network, standing, existing),
    )
    return replace(problem, rules=rules)


def with_own_access(problem: Problem, points: Points, columns: Columns) -> Problem:
    """Return the problem with the ways of new facilities that were given off the street."""
    network, table, ways = problem.network, problem.rules.site_access, _ways(points, columns)
    if table is None or not ways.any():
        return problem
    table = table.overridden(network, numbered(network, points)[ways > 0], ways[ways > 0])
    return replace(problem, rules=replace(problem.rules, site_access=table))


def _ways(points: Points, columns: Columns) -> Floats:
    cells = columns.get(SNAPPED, [0] * len(points))
    return np.array([max(0, cell) if isinstance(cell, int | float) else 0 for cell in cells], float)
