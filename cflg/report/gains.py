"""Who gains and who loses between two plans for one problem, exactly along every street."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask, ranks
from cflg.check.cover import is_gap
from cflg.check.spans import Spans, Survey
from cflg.network import Network
from cflg.points import Points, Stretches
from cflg.problem import Problem
from cflg.rules import distinct, numbered

EFFECTS = {
    "gained": "Newly covered",
    "lost": "No longer covered",
    "nearer": "Nearer",
    "farther": "Farther",
    "same": "No change",
}
"""What the second plan may mean for some demand, by key and in words. The first that fits holds."""

_SAME = 1e-7
"""Distances that differ by less than this share of the radius are the same."""


class Gains(NamedTuple):
    """Demand in pieces that each fare in one way.

    Attributes:
        source: The part of the demand that each was cut from.
        effect: Its position in `EFFECTS`.
        distance, missed: For each of the two plans, its mean distance and whether it is missed.
    """

    pieces: Stretches
    source: Ints
    effect: Ints
    distance: Floats
    missed: Mask


def gains(problem: Problem, surveys: list[Survey], parts: Stretches) -> Gains:
    """Cut demand wherever a distance turns, passes the radius, or passes that in the other plan."""
    marks = []
    for spans in (survey.along(parts)[0] for survey in surveys):
        offsets = spans.start, spans.divide, *spans.beyond(problem.radius_on(spans))
        marks += [Points(spans.edge, offset) for offset in offsets]
    pieces, source = parts.cut(Points.join(*marks))
    # Both distances are now linear along each piece, so they cross once at most.
    one, other = (_spans(survey, pieces) for survey in surveys)
    with np.errstate(invalid="ignore"):
        head, tail = (_away(other, at) - _away(one, at) for at in (pieces.start, pieces.end))
        crosses = (head * tail < 0) & (np.minimum(abs(head), abs(tail)) > _SAME * problem.delta)
    crossed, head, tail = pieces[crosses], head[crosses], tail[crosses]
    at = crossed.start + (crossed.end - crossed.start) * head / (head - tail)
    pieces, again = pieces.cut(Points(crossed.edge, at))
    both = [_spans(survey, pieces) for survey in surveys]
    distance = np.array([spans.mean for spans in both])
    missed = np.array([is_gap(problem, spans) for spans in both])
    return Gains(pieces, source[again], effect_of(problem, distance, missed), distance, missed)


def effect_of(problem: Problem, distance: Floats, missed: Mask) -> Ints:
    """Return positions in `EFFECTS`, given a row of distances and of misses for each plan."""
    (before, after), margin = distance, _SAME * problem.delta
    cases = missed[0] & ~missed[1], missed[1] & ~missed[0], after + margin < before
    return np.select([*cases, before + margin < after], range(4), 4)


def pairing(network: Network, points: Points, others: Points) -> Ints:
    """Return for each point one of the others at the same place, or −1. None is taken twice.

    Where several share a place, those that are the same row of the user's are paired first.
    """
    places, place = distinct(network, Points.join(points, others))
    both = Points.join(numbered(network, points), numbered(network, others))
    assert both.row is not None
    partner = np.full(len(points), -1)
    for key in (place + len(places) * both.row, place):
        these, those = np.flatnonzero(partner < 0), np.setdiff1d(np.arange(len(others)), partner)
        own, theirs = (each + 1j * ranks(each) for each in (key[these], key[len(points) + those]))
        _, one, other = np.intersect1d(own, theirs, return_indices=True)
        partner[these[one]] = those[other]
    return partner


def _spans(survey: Survey, pieces: Stretches) -> Spans:
    """Return the span of each piece, in order. No facility stands inside a piece."""
    spans, _, piece = survey.along(pieces)
    return spans.only(np.argsort(piece))


def _away(spans: Spans, at: Floats) -> Floats:
    return np.minimum(at - spans.before, spans.after - at)
