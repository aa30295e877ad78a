"""The places that a plan must have, and those of the plan that it revises."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from cflg.arrays import Mask
from cflg.check.spans import Survey
from cflg.errors import InputError, option
from cflg.io.places.arguments import FACILITIES, select
from cflg.io.places.selection import Selection, all_points, all_streets
from cflg.io.places.snapping import ON_STREET, Snapper
from cflg.points import Points
from cflg.problem import TOLERANCE

PINS = FACILITIES._replace(name="pin", each="pinned facility", only_new=True)
REVISED = FACILITIES._replace(name="revise", only_new=True)


def pinned(
    given: Any, candidates: list[Selection], snapper: Snapper
) -> tuple[Points, list[Selection]]:
    """Return the pins, and those that must become candidates to be sites or keep their data."""
    chosen, streets = select(given, PINS, snapper), all_streets(candidates)
    pins, more = [Points.none()], []
    for each in chosen:
        for row, why in each.left_out.items():
            assert each.table is not None
            raise InputError(f"{each.table.place(row)}: this place cannot be pinned, since {why}")
        points, is_candidate = _on_candidates(each, all_points(candidates), snapper)
        is_bare = np.isnan(each.ways) & (each.table is None or not each.table.header)
        is_site = is_candidate | (is_bare & (streets.holding(points) > 0))
        pins.append(points)
        more += [] if is_site.all() else [each.only(~is_site)]
    return Points.join(*pins), more


def revised(given: Any, sites: Points, snapper: Snapper) -> Points:
    """Return the new facilities of an earlier plan."""
    found = (_on_candidates(each, sites, snapper)[0] for each in select(given, REVISED, snapper))
    return Points.join(Points.none(), *found)


def checked_changes(changes: Any, revise: Any) -> int:
    """Return a number of changes, or say why it is none."""
    if revise is None:
        raise InputError(f"{option('changes')} needs the plan to change; give {option('revise')}")
    if not isinstance(changes, Integral) or isinstance(changes, bool) or int(changes) < 0:
        raise InputError(f"changes {changes!r} must be a whole number, 0 or more")
    return int(changes)


def _on_candidates(places: Selection, sites: Points, snapper: Snapper) -> tuple[Points, Mask]:
    """Move points onto the candidates that only rounding parts them from, and say which did."""
    network, points = snapper.network, replace(places.points, row=None)
    slack = np.full(len(points), TOLERANCE * network.total_length / max(1, network.edge_count))
    if (is_surveyed := ~np.isnan(places.snapped)).any() and snapper.metre:
        drawn = network.geography.lengths.sum() / snapper.metre
        slack[is_surveyed] = ON_STREET * network.total_length / (drawn or 1.0)
    away, site = Survey(network, sites).at(points)
    is_near = away <= slack
    order = np.where(is_near & (away > 0), len(points) + site, np.arange(len(points)))
    return Points.join(points, replace(sites, row=None))[order], is_near
