"""The checker of pins, and of how much a plan changes the one that it revises."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Floats, Ints, ranks
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Problem
from cflg.rules import canonical, distinct, find


def partners(network: Network, these: Points, those: Points) -> Ints:
    """Pair points at the same place one to one. Return each one's among `those`, or −1."""
    place = distinct(network, Points.join(these, those))[1]
    own, theirs = (each + 1j * ranks(each) for each in np.split(place, [len(these)]))
    found = np.full(len(these), -1)
    _, one, other = np.intersect1d(own, theirs, return_indices=True)
    found[one] = other
    return found


def missing_pins(problem: Problem, points: Points) -> Points:
    """Return the pinned places that have no new facility."""
    pins = problem.rules.pins
    return Points.none() if pins is None else pins[partners(problem.network, pins, points) < 0]


def changes(problem: Problem, points: Points) -> int:
    """Count the facilities of the revised plan that were moved or dropped."""
    revised = problem.rules.revised
    return 0 if revised is None else int((partners(problem.network, revised, points) < 0).sum())


def has_too_many_changes(problem: Problem, points: Points) -> bool:
    return problem.rules.changes is not None and changes(problem, points) > problem.rules.changes


def room_of_named(problem: Problem, points: Points) -> tuple[Ints, Floats]:
    """Return which pinned or revised place each point is at, or −1, and how many it had."""
    pins, old = (each or Points.none() for each in (problem.rules.pins, problem.rules.revised))
    places, place = distinct(problem.network, Points.join(pins, old))
    counts = (np.bincount(own, minlength=len(places)) for own in np.split(place, [len(pins)]))
    slot = find(places, canonical(problem.network, points))
    return slot, np.append(np.maximum(*counts), np.inf)[slot]
