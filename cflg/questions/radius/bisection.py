"""Bisection on the radius, where a probe may stay undecided."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

PRECISION = 1e-7
"""A radius is optimal when its lower bound is within this share of it."""

GROWTH = 1.5
"""Counts fall with about this power of the radius: 1 along a line, and 2 in a plane."""


@dataclass(frozen=True, order=True)
class Undecided:
    """A probe that neither met the budget nor proved that it cannot be met."""

    delta: float
    cost: float
    bound: float
    timed_out: bool


@dataclass
class Bracket:
    """The least radius for a `budget`, of facilities or of money, lies between `lower` and `upper`.

    Only a proof raises `lower`, and only a verified cover brings `upper` down. Undecided probes
    move neither, but steer later ones to either side, where an answer is easier to get.
    """

    budget: float
    lower: float
    upper: float
    undecided: list[Undecided] = field(default_factory=list)
    _just_refuted: bool = False
    _challenged: float = math.inf

    @property
    def closed(self) -> bool:
        return self.upper - self.lower <= PRECISION * self.upper

    def achieve(self, radius: float) -> None:
        self.upper, self._just_refuted = min(self.upper, radius), False

    def refute(self, delta: float) -> None:
        self.lower, self._just_refuted = max(self.lower, delta), True

    def next_probe(self) -> float | None:
        """Return the radius to try next, or None when more time would tell nothing more."""
        if self.closed:
            return None
        self.undecided = sorted(d for d in self.undecided if self.lower < d.delta < self.upper)
        if not self.undecided:
            return self._inside()
        if probe := self._beside(self.undecided[0], self.undecided[-1]):
            return probe
        if not any(probe.timed_out for probe in self.undecided):
            return None
        self.undecided.clear()
        return self._inside()

    def _inside(self) -> float:
        # A tightened cover is often the best, and one proof just below it then ends the search.
        near = self.lower >= 0.95 * self.upper
        if near and self._just_refuted and self.upper < self._challenged:
            self._challenged = self.upper
            return self.upper * (1 - 0.9 * PRECISION)
        return max((self.lower + self.upper) / 2, 0.7 * self.upper)

    def _beside(self, least: Undecided, most: Undecided) -> float | None:
        """Return a probe above or below the undecided ones, while either side has room for one."""
        above, below = self.upper - most.delta, least.delta - self.lower
        worthwhile = max(PRECISION * self.upper / 2, (most.delta - least.delta) / 8)
        if max(above, below) <= worthwhile:
            return None
        # A better cover is worth more than a better bound.
        if above > worthwhile and 2 * above >= below:
            guess = most.delta * (most.cost / (self.budget or 1)) ** (1 / GROWTH)
            return min(max(guess, most.delta + above / 10), most.delta + above / 2)
        guess = least.delta * (least.bound / (self.budget + 1)) ** (1 / GROWTH)
        return max(min(guess, least.delta - below / 10), least.delta - below / 2)
