"""What the tasks of the open model share: the best plan, the bound on its cost, and the solver."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.check.cover import check
from cflg.engine.incumbent import SharedState
from cflg.engine.model.cells import Reacher
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.pieces import Pieces
from cflg.milp import Answer, Program, Solver
from cflg.points import Points
from cflg.result import COST_GAP, StopReason, relative_gap
from cflg.run import Run


class Guide(NamedTuple):
    """What the linear relaxation tells the search, by column."""

    places: Points
    x: Floats
    reduced_cost: Floats
    side_duals: Floats


class CostIncumbent(SharedState):
    """The best plan that the checker has passed, and the best bound. Both include the constant.

    Attributes:
        places, values: The plan on the pieces, and its totals and the user's variables.
        bound: No plan costs less. It is infinite once there is proven to be none.
        step: Every plan's cost is the constant and a multiple of this, unless it is 0.
        guide: The latest word of the relaxation.
        relaxed: The user's variables in the last integer solution of a relaxation.
        suggested: The places of such a solution, which may leave gaps.
    """

    def __init__(self, pieces: Pieces, constraints: SideConstraints, run: Run, halt: Mask) -> None:
        super().__init__(pieces.graph, run, halt)
        self.pieces, self.constraints = pieces, constraints
        self.places: Points | None = None
        self.values: Floats | None = None
        self.cost, self.bound = math.inf, -math.inf
        self.step = constraints.step(pieces.cost[pieces.graph.sites])
        self.guide: Guide | None = None
        self.relaxed: Floats | None = None
        self.suggested: Points | None = None
        self._lock = threading.Lock()

    @property
    def verdict(self) -> StopReason | None:
        """Either "optimal" or "gap", once that is proven. With no plan, only infinity will do."""
        if self.places is None:
            return "optimal" if self.bound == math.inf else None
        gap = relative_gap(self.cost, self.bound)
        if gap <= (0 if self.step else COST_GAP):
            return "optimal"
        return "gap" if gap <= self.run.gap else None

    @property
    def cutoff(self) -> float:
        """The most that a better plan can cost."""
        return self.cost - self.step

    def new_reacher(self) -> Reacher:
        return Reacher(self.pieces, self.graph, self.capacity)

    def ask(
        self,
        program: Program,
        seconds: float,
        cutoff: float = math.inf,
        solver: Solver | None = None,
    ) -> Answer:
        """Solve a program in whole steps of cost, or else at a size that dwarfs any tolerance."""
        size = abs(self.cost - program.constant) if self.places is not None else 0
        size = size or abs(program.cost).max(initial=0) or 1.0
        unit = self.step if self.step > 1e-7 * size else size / 1e4
        constant = program.constant
        limit = None if cutoff == math.inf else (cutoff - constant) / unit
        answer = self.solve_program(program.scaled(unit), seconds, limit, solver)
        if answer.status == "infeasible":
            return Answer("infeasible", bound=cutoff + self.step)
        bound = min((answer.bound - 1e-4) * unit + constant, cutoff + self.step)
        return Answer(answer.status, answer.values, bound)

    def offer(self, places: Points, solver: Solver | None = None) -> bool:
        """Keep a plan if it costs less and passes the checker. The solver sets its variables."""
        points, constraints = self.pieces.lift(places), self.constraints
        values = totals = constraints.shares(points).sum(axis=0)
        if constraints.has_variables:
            found = self.ask(constraints.given(totals), 5, solver=solver).values
            if found is None:
                return False
            values = np.append(totals, constraints.settled(found))
        cost = constraints.value(values)
        if not cost < self.cost or not check(self.pieces.problem, points).covered:
            return False
        with self._lock:
            if cost < self.cost and not self.halt[0]:
                self.places, self.values, self.cost = places, values, cost
                self._settle()
        return True

    def prove(self, value: float) -> None:
        """Take it that no plan costs less. The value may be off in its last digits."""
        constant = self.constraints.program.constant
        if math.isfinite(value) and self.step:
            steps = (value - constant) / self.step
            value = constant + self.step * math.ceil(steps - 1e-6 - 1e-10 * abs(steps))
        elif math.isfinite(value):
            value -= 1e-10 * (abs(value) + abs(constant))
        with self._lock:
            if not self.halt[0]:  # The step that gave this value may have been cut short.
                self.bound = max(self.bound, value)
                self._settle()

    def _settle(self) -> None:
        if self.step and abs(self.bound - self.cost) < self.step / 2:
            self.bound = self.cost  # They are the same multiple, summed in different ways.
        if self.verdict:
            self.halt[0] = True
