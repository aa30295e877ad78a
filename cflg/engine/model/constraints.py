"""Side constraints: the user's rows and objective, on totals of facilities and own variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.check import covered
from cflg.milp import Program
from cflg.network import Network
from cflg.points import Points, Stretches
from cflg.problem import Problem
from cflg.rules import canonical, distinct, find

_DIGITS = 10**6
"""Costs have a common step if they are whole multiples of one over this."""


@dataclass(frozen=True, eq=False)
class Total:
    """A sum over the new facilities, such as their cost or their number in some area.

    `share` says what a facility adds to it. Along an edge, that changes only at `borders`.
    """

    share: Callable[[Points], Floats]
    borders: Points = field(default_factory=Points.none)

    @classmethod
    def cost(cls, problem: Problem) -> Total:
        return cls(problem.costs_at)

    @classmethod
    def count(
        cls, network: Network, places: tuple[Mask, Stretches, Points] | None
    ) -> tuple[object, Total]:
        """Count on these edges, parts and points, or everywhere. Also return a key for the set."""
        if places is None:
            return None, cls(lambda points: np.ones(len(points)))
        edges, parts, spots = np.flatnonzero(places[0]), places[1], distinct(network, places[2])[0]

        def share(points: Points) -> Floats:
            inside = np.isin(points.edge, edges) | (parts.holding(points) > 0)
            if len(spots):
                inside |= find(spots, canonical(network, points)) >= 0
            return inside.astype(np.float64)

        key = tuple(
            each.tobytes() for each in (edges, parts.starts.keys, parts.ends.keys, spots.keys)
        )
        return key, cls(share, Points.join(parts.starts, parts.ends, spots))


@dataclass(frozen=True, eq=False)
class CoveredTotal(covered.Covered):
    """Covered weight as a total. It is no sum over the facilities, so none has a share of it."""

    @property
    def borders(self) -> Points:
        return Points.none()

    def share(self, points: Points) -> Floats:
        return np.zeros(len(points))


class SideConstraints:
    """A program whose first columns are totals, and whose others are the user's own variables.

    The first total is the cost. More covered weight must never break a row or cost more.

    Attributes:
        covers_all: Whether all the problem's demand must be covered, with its backup and capacity.
        covered, terms: The positions of the `CoveredTotal` totals, and those totals.
        rows, side: Every row, and every bound on a total, as `rows @ values >= side`.
        binding: Which totals are in some row. Only those tell classes of sites apart.
    """

    def __init__(
        self, totals: Sequence[Total | CoveredTotal], program: Program, covers_all: bool = True
    ) -> None:
        self.totals, self.program, self.covers_all = totals, program, covers_all
        self.covered: Ints = np.flatnonzero([isinstance(total, CoveredTotal) for total in totals])
        self.terms = [total for total in totals if isinstance(total, CoveredTotal)]
        count = len(totals)
        self.own = slice(count, None)
        matrix = sparse.vstack([program.matrix, sparse.eye_array(count, len(program.cost))], "csr")
        floor = np.where(program.lower[:count] > 0, program.lower[:count], -np.inf)
        side = np.concatenate(
            [program.row_lower, floor, -program.row_upper, -program.upper[:count]]
        )
        self._is_row = np.isfinite(side)
        self.rows = sparse.vstack([matrix, -matrix], "csr")[self._is_row]
        self.side = side[self._is_row]
        self.binding = abs(self.rows[:, :count]).sum(axis=0) > 0
        self.has_variables = len(program.cost) > count

    @classmethod
    def none(cls, problem: Problem) -> SideConstraints:
        """Return the constraints of a problem that only asks for the least cost."""
        return cls([Total.cost(problem)], Program.of_columns(np.ones(1), np.full(1, np.inf)))

    def __bool__(self) -> bool:
        return bool(len(self.side)) or self.has_variables

    @property
    def minimises_first(self) -> bool:
        """Whether the objective is just the first total, which is the cost of the facilities."""
        cost = self.program.cost
        return bool(cost[0] == 1 and not cost[1:].any() and not self.program.constant)

    @property
    def is_default(self) -> bool:
        return self.minimises_first and not self and not self.counts_coverage

    @property
    def counts_coverage(self) -> bool:
        """Whether the model asks anything of the demand but that all of it is covered."""
        return bool(self.terms) or not self.covers_all

    @property
    def radii(self) -> list[float]:
        """The radii that covered totals have of their own."""
        return sorted({term.within for term in self.terms if term.within is not None})

    @property
    def floors(self) -> Floats:
        """By row, the most that covered weight can add to it."""
        return self.rows[:, self.covered] @ np.array([term.total for term in self.terms])

    @property
    def forms(self) -> sparse.csr_array:
        """The objective, and then the rows."""
        return sparse.vstack([sparse.csr_array(self.program.cost[None]), self.rows], "csr")

    @property
    def row_names(self) -> list[str]:
        program = self.program
        bounds = (program.column_names or ["cost"])[: len(self.totals)]
        names = [*(program.row_names or ()), *bounds] * 2
        return [name for name, is_kept in zip(names, self._is_row, strict=True) if is_kept]

    def same_as(self, other: SideConstraints) -> bool:
        is_alike = self.totals == other.totals and self.covers_all == other.covers_all
        return is_alike and self.program.same_as(other.program)

    def shares(self, points: Points) -> sparse.csr_array:
        """Return what each of these facilities adds to each total."""
        columns = [sparse.csc_array(total.share(points)[:, None] * 1.0) for total in self.totals]
        return sparse.hstack(columns, format="csc").tocsr()

    def costs(self, shares: sparse.csr_array) -> Floats:
        """Return what facilities with these shares add to the objective."""
        return shares @ self.program.cost[: len(self.totals)]

    def entries(self, shares: sparse.csr_array) -> sparse.csr_array:
        """Return what they add to each row."""
        return (self.rows[:, : len(self.totals)] @ shares.T).tocsr()

    def around(
        self, cover: Program, shares: sparse.csr_array, base: Floats | None = None
    ) -> Program:
        """Add the objective, the variables and the rows to a program whose columns are places.

        The columns add to the totals in `base`. By default, all weight is taken to be covered.
        """
        program, own, count = self.program, self.own, len(self.totals)
        if base is None:
            base = np.zeros(count)
            base[self.covered] = [term.total for term in self.terms]
        constant = program.constant + float(program.cost[:count] @ base)
        wider = replace(cover, cost=self.costs(shares), constant=constant).with_columns(
            program.cost[own], program.lower[own], program.upper[own], program.integer[own]
        )
        rows = sparse.hstack([self.entries(shares), self.rows[:, own]])
        return wider.with_rows(rows, self.side - self.rows[:, :count] @ base)

    def given(self, totals: Floats) -> Program:
        """Return the program that is left for the user's variables once the totals are known."""
        count = len(totals)
        lower = np.append(totals, self.program.lower[count:])
        whole = replace(Program.of_columns(self.program.cost, self.program.upper), lower=lower)
        whole = replace(whole, integer=self.program.integer, constant=self.program.constant)
        return whole.with_rows(self.rows, self.side).only(np.arange(len(lower)) >= count)

    def settled(self, own: Floats) -> Floats:
        """Return a solver's values for the user's variables, whole and within their bounds."""
        program, mine = self.program, self.own
        whole = np.where(program.integer[mine] | (abs(own - own.round()) < 1e-9), own.round(), own)
        return whole.clip(program.lower[mine], program.upper[mine]) + 0.0

    def variables_in(self, solution: Floats) -> Floats:
        """Return the user's variables, settled, from a solution of a program from `around`."""
        return self.settled(solution[len(solution) + len(self.totals) - len(self.program.cost) :])

    def value(self, values: Floats) -> float:
        """Return the objective for these totals and variables, or infinity if they break a row."""
        program, own = self.program, self.own
        # Only a continuous variable, which a solver has set, needs more room than rounding does.
        is_loose = abs(self.rows[:, own]) @ (1.0 * ~program.integer[own]) > 0
        size = abs(self.rows) @ abs(values) + abs(self.side)
        holds = self.rows @ values >= self.side - 1e-12 * size - 1e-7 * is_loose
        within = (values[own] >= program.lower[own]) & (values[own] <= program.upper[own])
        if not (holds.all() and within.all()):
            return math.inf
        return math.fsum(program.cost * values) + program.constant

    def step(self, problem: Problem, costs: Floats) -> float:
        """Return a step of which the objective, less its constant, is always a multiple, or 0."""
        own = self.program.cost[self.own]
        if own[~self.program.integer[self.own]].any():
            return 0.0
        most = 0.0
        for term, cost in zip(self.terms, self.program.cost[self.covered], strict=True):
            if cost and (term.is_flow(problem) or (term.demand.start < term.demand.end).any()):
                return 0.0
            costs, most = np.append(costs, cost * term.demand.weight), most - cost * term.total
        scaled = np.unique(np.append(costs, own)) * _DIGITS
        whole = scaled.round()
        if abs(whole).max(initial=0) > 2**53 or (abs(scaled - whole) > 1e-14 * abs(scaled)).any():
            return 0.0
        step = int(np.gcd.reduce(whole.astype(np.int64))) / _DIGITS or 1.0
        return step if most < 1e7 * step else 0.0  # No solver tells finer steps of weight apart.
