"""What a solver is really asked, and how much of its answer can be believed.

It gets the program scaled, and with no cost that would drown the others. Its bound is weakened by
whatever its tolerances can hide, and withdrawn if a known solution disproves it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cflg.arrays import Floats
from cflg.milp.program import Answer, Program
from cflg.milp.scaling import Scaling

_UNEVEN = 1e6
"""A program is scaled if its coefficients differ by more than this, from each other or from 1."""

SPREAD = 1e10
"""The most by which the coefficients of a scaled row may differ, if a claim is to be believed."""

_FEASIBLE = 1e-4
"""A solution that breaks its scaled program by more than this is no rounding matter."""

_NOISE = 1e-4
"""The most that rounding adds to a bound, in the solver's unit of cost."""

_CHEAP, _DEAR = 1e-6, 1e8
"""In that unit, a solver may overlook a cost below the one, and is given none above the other."""


class Posed:
    """A program with its cutoff and its start, as the solver gets them.

    Attributes:
        program: A relaxation of the caller's, whose objective is in `unit` and has no constant.
    """

    def __init__(self, program: Program, cutoff: float, start: Floats | None) -> None:
        self._constant, self._cutoff = program.constant, cutoff
        self._units, self._spread = np.ones(len(program.cost)), 1.0
        size = abs(program.matrix.data[program.matrix.data != 0])
        if size.max(initial=1) > _UNEVEN * size.min(initial=1):
            scaling = Scaling.of(program)
            self._units, self._spread = scaling.units, scaling.spread.max()
            program = scaling.apply(program)
        self._cost, cost = program.cost, _capped(program, cutoff - program.constant)
        most = abs(cost).max() or 1.0
        wanted = most / _DEAR * 2 if most > _DEAR else most if most < 1e-3 else 1
        self.unit = 2.0 ** math.floor(math.log2(wanted))
        self.program = replace(_eased(program), cost=cost / self.unit, constant=0.0)
        self.cutoff = (cutoff - program.constant) / self.unit
        self.cutoff += 1e-9 * abs(self.cutoff)  # A large sum is off by more than a fixed tolerance.
        self.start = None if start is None else np.asarray(start, dtype=float) / self._units

    def judge(self, answer: Answer, solver: str) -> Answer:
        """Return the answer to the caller's program, with only the claims that can be trusted."""
        status, values, bound = answer.status, answer.values, answer.bound
        if status == "failed":
            return answer
        if values is not None and not self.program.violation(values) <= _FEASIBLE:
            return Answer("failed", message=f"{solver} gave a solution that breaks the model")
        own = None if values is None else values * self._units
        if bound > -math.inf and (doubt := self._doubt(answer)):
            return Answer("failed", own, message=f"{solver}'s claim was withdrawn, since {doubt}")
        if status == "infeasible":
            return Answer(status, bound=self._cutoff)
        bound -= self._overlooked(values if status == "optimal" else None)
        if values is not None and self._cost @ values / self.unit > bound + _slack(bound):
            status = "feasible"
        bound -= _NOISE * (self.unit > 1)
        return Answer(status, own, bound * self.unit + self._constant, answer.message)

    def _doubt(self, answer: Answer) -> str:
        """Say why the solver's bound cannot be believed, if there is a reason."""
        if self._spread > SPREAD:
            return f"the coefficients of a constraint differ by a factor of {self._spread:.0e}"
        for values in (answer.values, self.start):
            if values is not None and self.program.violation(values) <= 1e-7:
                cost = float(self.program.cost @ values)
                if cost <= answer.bound - (answer.status != "infeasible") * _slack(cost):
                    return "a known solution disproves it"
        return ""

    def _overlooked(self, best: Floats | None) -> float:
        """Return the most that costs below the solver's tolerance could save on its optimum."""
        program = self.program
        tiny = (program.cost != 0) & (abs(program.cost) < _CHEAP)
        cost, low, high = program.cost[tiny], program.lower[tiny], program.upper[tiny]
        now = np.where(cost > 0, high, low) if best is None else best[tiny]
        return float(np.maximum(cost * (now - np.where(cost > 0, low, high)), 0).sum())


def _capped(program: Program, cutoff: float) -> Floats:
    """Return the costs, with those far beyond the cutoff lowered. That never raises a bound."""
    may_fall = (program.cost > 0) & (program.lower == 0)
    usual = max(abs(program.cost[~may_fall]).max(initial=0), abs(cutoff))
    return np.where(may_fall, np.minimum(program.cost, max(_DEAR, 10 * usual)), program.cost)


def _eased(program: Program) -> Program:
    """Ease fractional limits on sums of integers, where CBC takes one ulp for infeasibility."""
    limits = np.stack([program.row_lower, program.row_upper])
    is_fraction = limits != limits.round()
    if not is_fraction.any():
        return program
    is_fraction &= abs(program.matrix) @ (1.0 * ~program.integer) == 0
    ease = 1e-13 * abs(np.where(is_fraction, limits, 0))
    return replace(program, row_lower=limits[0] - ease[0], row_upper=limits[1] + ease[1])


def _slack(cost: float) -> float:
    """Return how far apart two costs may lie, and be the same to a solver."""
    return _NOISE + 1e-6 * abs(cost) if math.isfinite(cost) else 0.0
