"""Service areas: every stretch of street, and every point of demand, with its nearest facility."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.check.cover import is_gap
from cflg.check.spans import Survey
from cflg.io.geometry.geography import Geography, shares
from cflg.network import Network, with_loops
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem


class Areas(NamedTuple):
    """Stretches of the edges of `with_loops(network)`, or points on them.

    `facility` counts the new facilities and then the existing ones. It is −1 where none can be
    reached. `covered` says whether the stretch is within delta of it, `demand` whether it has to
    be, and `skipped` whether it would have to be if some site reached it.
    """

    edge: Ints
    start: Floats
    end: Floats
    facility: Ints
    covered: Mask
    demand: Mask
    skipped: Mask

    def only(self, which: Ints | Mask) -> Areas:
        return Areas._make(column[which] for column in self)


def curves_of(network: Network, geography: Geography, parts: Areas | Stretches) -> Geography:
    """Return the curve of each stretch."""
    whole = parts.end >= with_loops(network)[1][parts.edge]
    end = np.where(whole, 1.0, shares(network, parts.edge, parts.end))
    return geography.cut(parts.edge, shares(network, parts.edge, parts.start), end)


def service_areas(problem: Problem, survey: Survey) -> Areas:
    """Divide the whole network among the surveyed facilities, in order of edge and start."""
    pieces = survey.spans
    length = with_loops(problem.network)[1][pieces.edge]
    low, high, middle = pieces.start, pieces.end, pieces.divide
    gap, radius = is_gap(problem, pieces), problem.radius_on(pieces)
    # A piece falls into four: near its first facility, too far from it, and the same in reverse.
    near_first = np.where(gap, pieces.before + radius, middle)
    near_second = np.where(gap, pieces.after - radius, middle)
    marks = np.column_stack([low, near_first, middle, near_second, high])
    marks = np.clip(marks, low[:, None], high[:, None])
    kept = np.diff(marks, axis=1) > 0
    # An edge of no length still gets a stretch, but only one.
    empty = np.flatnonzero((length == 0) & (np.diff(pieces.edge, prepend=-1) != 0))
    kept[empty, np.where(pieces.after < -pieces.before, 3 - gap, gap)[empty]] = True
    piece, part = np.nonzero(kept)
    edge = pieces.edge[piece]
    areas = Areas(
        edge=edge,
        start=marks[piece, part],
        end=marks[piece, part + 1],
        facility=np.where(part < 2, pieces.first[piece], pieces.second[piece]),
        covered=(part == 0) | (part == 3),
        demand=problem.demand[edge],
        skipped=np.zeros(len(edge), dtype=bool),
    )
    return _merged(_with_parts(areas, problem))


def point_areas(problem: Problem, survey: Survey) -> tuple[Areas, Floats, Floats]:
    """Return the points of demand and then the skipped ones, with their distances and weights."""
    parts = Stretches.join(problem.parts, problem.skipped)
    is_line = parts.start < parts.end
    # Cutting an edge at a site on its end leaves a piece of no length, which is no demand point.
    is_point = ~is_line & ((parts.weight > 0) | ~np.isin(parts.edge, parts.edge[is_line]))
    points, is_demand = parts[is_point], np.flatnonzero(is_point) < len(problem.parts)
    dots = survey.along(points)[0]
    place, covered = (dots.edge, dots.start, dots.end), ~is_gap(problem, dots)
    away = survey.at(points.starts)[0] + survey.pace * points.snapped
    return Areas(*place, dots.first, covered, is_demand, ~is_demand), away, points.weight


def _with_parts(areas: Areas, problem: Problem) -> Areas:
    """Cut the stretches where part of an edge is demand or was skipped, and say which they are."""
    parts, skipped = (some[some.start < some.end] for some in (problem.parts, problem.skipped))
    if not len(both := Stretches.join(parts, skipped)):
        return areas
    starts = Points(areas.edge, areas.start).keys
    cuts = np.unique(Points.join(both.starts, both.ends).keys)
    host = np.searchsorted(starts, cuts, side="right") - 1
    # A cut that only rounding parts from the end of a stretch would leave a sliver.
    room = np.minimum(cuts.imag - areas.start[host], areas.end[host] - cuts.imag)
    real = room > problem.delta * TOLERANCE
    host, at = host[real], cuts.imag[real]
    start, end = np.insert(areas.start, host + 1, at), np.insert(areas.end, host, at)
    areas = areas.only(np.insert(np.arange(len(starts)), host, host))
    middles = Points(areas.edge, (start + end) / 2)
    demand = areas.demand | _within(parts, middles)
    return areas._replace(start=start, end=end, demand=demand, skipped=_within(skipped, middles))


def _within(stretches: Stretches, points: Points) -> Mask:
    begun, ended = (
        np.searchsorted(np.sort(marks.keys), points.keys)
        for marks in (stretches.starts, stretches.ends)
    )
    return begun > ended


def _merged(areas: Areas) -> Areas:
    """Join neighbouring stretches that differ only in where they lie."""
    kinds = np.column_stack(
        [areas.edge, areas.facility, areas.covered, areas.demand, areas.skipped]
    )
    first = np.flatnonzero(np.append(True, np.diff(kinds, axis=0).any(axis=1)))
    last = np.append(first[1:], len(kinds)) - 1
    return areas.only(first)._replace(end=areas.end[last])


def between(survey: Survey, near: float, far: float) -> Stretches:
    """Return the stretches whose distance from the nearest facility lies in this range."""
    pieces = survey.spans
    divide, steps = pieces.divide, np.array([[near], [far]])
    outward = np.clip(pieces.before + steps, pieces.start, divide)
    inward = np.clip(pieces.after - steps[::-1], divide, pieces.end)
    start, end = np.concatenate([outward, inward], axis=1)
    return Stretches(np.tile(pieces.edge, 2), start, end, end - start)[start < end]
