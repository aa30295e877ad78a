"""What the tasks of one run share: the instance, the best plan and the best bound."""

from __future__ import annotations

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats
from cflg.engine.balls import Balls
from cflg.engine.instance import Instance
from cflg.engine.model.cells import Reacher
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.pieces import Pieces
from cflg.engine.scheduler import Scheduler
from cflg.engine.solver_pool import SolverPool
from cflg.errors import log
from cflg.milp import Answer, Program, Solver
from cflg.points import Points
from cflg.prepare.paths import OUT, Adjacency
from cflg.prepare.reduce import Core
from cflg.result import COST_GAP, StopReason, relative_gap
from cflg.setcover.instance import round_up

POOL = 64_000_000
"""The pairs of nodes that all pools of balls may hold together, at 12 bytes each."""

_ROUNDING = 1e-8
"""A bound that passes a plan's cost by no more than this share has met it."""

DISPROVED = "A known plan disproved a bound, which was withdrawn."


class Guide(NamedTuple):
    """What the linear relaxation tells the search, by column."""

    places: Points
    x: Floats
    reduced_cost: Floats
    side_duals: Floats


class Incumbent:
    """The cost is always minimised. Neither it nor the bound counts `instance.fixed`.

    Attributes:
        places, values: The best plan on the reduced graph, and its totals and the user's variables.
        cost: That of the best plan known, here or to the caller.
        bound: No plan costs less. It is infinite once there is proven to be none.
        record: Why the bound holds, if the run wants a proof.
        halt: Raised when the run must end, and when the cost and the bound have met.
        has_descended: Whether the search has a plan that is worth ending on.
        guide: The latest word of the relaxation.
        relaxed: The user's variables in the last integer solution of a relaxation.
        suggested: The places of such a solution, which may leave gaps.
    """

    def __init__(self, instance: Instance, scheduler: Scheduler) -> None:
        self.instance, self.scheduler = instance, scheduler
        self.run, self.halt = scheduler.run, scheduler.halt
        self.graph, self.step = Adjacency.of(instance.reduced.graph), instance.step
        self.pool_size = POOL // max(2, self.run.threads)  # pairs of nodes, for one task's balls
        self.solvers = SolverPool(self.run, self.halt)
        self.places: Points | None = None
        self.values: Floats | None = None
        self.cost, self.bound = math.inf, -math.inf
        self.record: Any = None
        self.has_descended = False
        self.guide: Guide | None = None
        self.relaxed: Floats | None = None
        self.suggested: Points | None = None
        self.notes: list[str] = []
        self._cost_of_places = math.inf
        self._weaker: list[tuple[float, Any]] = []
        self._lock = threading.Lock()

    @property
    def core(self) -> Core:
        return self.instance.core

    @property
    def pieces(self) -> Pieces:
        return self.instance.pieces

    @property
    def constraints(self) -> SideConstraints:
        return self.instance.constraints

    @property
    def verdict(self) -> StopReason | None:
        """Why the run may end, once that is proven. With no plan, only infinity will do."""
        if self.cost == math.inf:
            return "optimal" if self.bound == math.inf else None
        fixed, is_loose = self.instance.fixed, self.instance.has_rules and not self.step
        gap = relative_gap(self.cost + fixed, self.bound + fixed)
        if gap <= is_loose * COST_GAP:
            return "optimal"
        if gap <= self.run.gap:
            return "gap"
        # Where the terms of the objective cancel, a solver's tolerance is more than COST_GAP of it.
        is_close = is_loose and self.cost - self.bound <= 3 * _ROUNDING * self._size()
        return "tolerance" if is_close else None

    @property
    def cutoff(self) -> float:
        """The most that a better plan can cost."""
        return self.cost - self.step

    def offer(self, places: Points, solver: Solver | None = None) -> bool:
        """Keep a plan unless a cheaper one is here. Say whether it is the cheapest.

        A unit cover is taken at its word until the run ends. Under rules, the checker must pass
        the plan first, and the solver sets the user's variables.
        """
        if not self.instance.has_rules:
            return self.keep(places, len(places))
        cost, values = self.judge(places, self.cost, solver)
        if cost == math.inf:
            return False
        self.has_descended = True
        return self.keep(places, cost, values)

    def judge(
        self, places: Points, limit: float, solver: Solver | None = None
    ) -> tuple[float, Floats | None]:
        """Return the cost and values of a valid plan below the limit, or else an infinite cost."""
        points, valuation = self.pieces.lift(places), self.instance.valuation
        values = valuation.values(points, lambda each: self.ask(each, 5, solver=solver).values)
        cost = math.inf if values is None else self.constraints.value(values)
        return (cost, values) if cost < limit and valuation.is_valid(points) else (math.inf, None)

    def keep(self, places: Points | None, cost: float, values: Floats | None = None) -> bool:
        """Do as `offer` for a plan that is known to be valid. With None, the caller holds it."""
        with self._lock:
            is_cheapest = places is not None and cost < self._cost_of_places
            if places is not None and cost <= self._cost_of_places:
                self.places, self.values, self._cost_of_places = places, values, cost
            self.cost = min(self.cost, cost)
            self._settle()
        return is_cheapest

    def best(self) -> tuple[Points | None, float, Floats | None]:
        """Return the places, cost and values of one plan, though tasks may still be at work."""
        with self._lock:
            return self.places, self._cost_of_places, self.values

    def prove(self, value: float, record: Any = None) -> None:
        """Take it that no plan costs less. The value may be off in its last digits.

        In a run that wants a proof, that counts only with a `record` of why.
        """
        if self.run.proof and record is None:
            return
        value = self._rounded(value)
        with self._lock:
            if not self.halt[0] and value > self.bound:  # A halt may have cut its step short.
                self._weaker.append((self.bound, self.record))
                self.bound, self.record = value, record
                del self._weaker[1 : -1 if self.run.proof else -20]  # A record can be large.
                self._settle()

    def note(self, message: str) -> None:
        """Tell the user of a mishap, now and in the result."""
        if message not in self.notes:
            self.notes.append(message)
            log.warning("%s", message)

    def new_rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.run.seed, stream])

    def new_balls(self, way: int = OUT) -> Balls:
        """Return a pool of balls on the core for one task."""
        return Balls.of(self.graph, self.core.generous, self.pool_size, way)

    def new_reacher(self) -> Reacher:
        return Reacher(self.pieces, self.graph, self.pool_size)

    def new_solver(self) -> Solver:
        return self.solvers.new()

    def solve_program(
        self,
        program: Program,
        seconds: float,
        cutoff: float | None = None,
        solver: Solver | None = None,
    ) -> Answer:
        """Give a turn to the shared MIP solver, or to one from `new_solver`."""
        answer = self.solvers.solve(program, seconds, cutoff, solver)
        if answer.status == "failed":
            self.note(f"{answer.message}. The run went on without that step.")
        return answer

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

    def _size(self) -> float:
        """Return the size of the objective without its constant, as a measure for tolerances."""
        if size := abs(self.cost - self.instance.constant):
            return size
        return float(abs(np.append(self.constraints.program.cost, self.pieces.cost)).max())

    def _rounded(self, bound: float) -> float:
        """Return the least cost that a plan can have, if a sum in floats says `bound`."""
        constant = self.instance.constant
        if not math.isfinite(bound):
            return bound
        if not self.step:
            return bound - 1e-10 * (abs(bound) + abs(constant))
        return constant + self.step * round_up((bound - constant) / self.step)

    def _settle(self) -> None:
        """Withdraw the bounds that the plan disproves, and halt if the question is answered."""
        slack = self.step / 2 or _ROUNDING * (abs(self.cost) + abs(self.instance.constant))
        while self.bound > self.cost + slack:
            self.bound, self.record = self._weaker.pop() if self._weaker else (-math.inf, None)
            self.note(DISPROVED)
        if self.bound > self.cost - self.step / 2:
            self.bound = self.cost  # They are the same sum, in another order.
        target = None if self.run.target is None else self.run.target - self.instance.fixed
        is_decided = target is not None and not self.bound <= target < self.cost
        if self.verdict or (is_decided and self.scheduler.may_stop()):
            self.halt[0] = True
