"""The one solver loop: it runs an instance's tasks around one incumbent, under one clock."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from cflg.check.cover import check
from cflg.engine import kernels
from cflg.engine.greedy import greedy_cover
from cflg.engine.incumbent import DISPROVED, Incumbent
from cflg.engine.instance import Instance
from cflg.engine.methods import prepare, tasks_for
from cflg.engine.monitor import FINISH, Monitor
from cflg.engine.repair import complete
from cflg.engine.scheduler import Scheduler, Task
from cflg.errors import InputError, describe, is_out_of_memory, log
from cflg.milp import require_solver
from cflg.points import Points
from cflg.problem import Problem
from cflg.result import StopReason, whole
from cflg.run import Outcome, Run

HARDLY_RAN = (
    "The time ran out before the search had made one pass, so this plan is little better than "
    "greedy. A longer limit will give a better one."
)

Tasks = Callable[[Incumbent], list[Task]]
"""Gives the tasks that fill an incumbent."""


def drive(instance: Instance, run: Run, tasks: Tasks = tasks_for) -> Outcome:
    """Search for plans and bounds together, until they meet or the run must end."""
    require_solver(run.solver)
    if run.warm_start != "none":
        raise InputError(f'warm start "{run.warm_start}" is for the paper\'s models, not for auto')
    return _Driver(instance, run, tasks).solve()


def search_cover(problem: Problem, run: Run, seconds: float) -> Points:
    """Return a good cover of a problem with no rules, found in at most this long."""
    with run.lent(seconds, progress=None, warm_start="none"):
        return complete(problem, drive(Instance(problem), run).points)


class _Driver:
    """Every phase runs on a worker thread, so none can hold up the time limit."""

    def __init__(self, instance: Instance, run: Run, tasks: Tasks) -> None:
        self.instance, self.run, self.tasks = instance, run, tasks
        self.scheduler = Scheduler(run, self._may_stop)
        self.incumbent: Incumbent | None = None
        self.start: Points | None = None  # a unit cover that the caller knows
        self.greedy: Points | None = None
        self.prepared_at = math.inf
        if instance.is_unit_cover:
            self._fall_back()
        else:
            instance.starts += [s for s in (run.start, instance.memory.plan) if s is not None]
        prepare(instance, run)

    def solve(self) -> Outcome:
        run, problem = self.run, self.instance.problem
        reserve = FINISH * (problem.network.edge_count + len(problem.parts))
        notes: list[str] = []
        try:
            with run.holding_back(min(reserve * self.instance.last_checks, run.time_limit / 2)):
                monitor = Monitor(run, self._standing, self._report)
                stopped_by = monitor.work(self.scheduler, self._set_up, self._has_descended)
        except Exception as error:
            if error is not self.scheduler.failure:  # It is the listener's.
                raise
            stopped_by = self._survive(error, notes)
        finally:
            if self.incumbent:
                self.incumbent.solvers.close()
        if stopped_by == "time_limit" and run.remaining > 0 and self._has_withdrawn():
            stopped_by = "solver_failure"  # It had ended on a bound that did not hold.
        return self._outcome(stopped_by, notes)

    def _fall_back(self) -> None:
        """Make sure of some cover before the reductions start."""
        run, problem = self.run, self.instance.problem
        network = problem.network
        is_likely_solved = problem.is_plain and network.edge_count < network.node_count  # a tree
        soon = (kernels.balancing,) * run.balance
        kernels.load(run, kernels.reductions, soon=soon if is_likely_solved else kernels.COVER)
        self.start = run.start if run.start is not None and check(problem, run.start) else None
        self.greedy = greedy_cover(problem) if problem.is_plain else None

    def _set_up(self) -> list[Task]:
        instance, run = self.instance, self.run
        incumbent = Incumbent(instance, self.scheduler)
        self.incumbent, self.prepared_at = incumbent, run.elapsed
        if self.start is not None:
            incumbent.keep(None, len(self.start) - instance.fixed)
        incumbent.prove(run.known_bound - instance.fixed)
        if instance.is_unit_cover:
            has_demand = instance.core.graph.demand.any()
            incumbent.bound = max(incumbent.bound, 0)
            incumbent.prove(int(has_demand))
            if not has_demand:
                incumbent.offer(Points.none())
        return [] if incumbent.halt[0] else self.tasks(incumbent)

    def _survive(self, failure: Exception, notes: list[str]) -> StopReason:
        """Say why a task failed. Raise that if it is the user's to mend, or there is no plan."""
        has_plan = self._standing()[1] is not None or not self.instance.has_rules
        if isinstance(failure, InputError) or not has_plan:
            raise failure
        self.scheduler.release()
        self.instance.memory.relaxation = None
        if is_out_of_memory(failure):
            notes.append("The memory ran out, so this is the best plan that was found until then.")
            log.warning("%s", notes[-1])
            return "out_of_memory"
        notes.append(f"The run ended early, and this is its best plan. {describe(failure)}")
        warnings.warn(notes[-1], RuntimeWarning, stacklevel=1)
        return "solver_failure"

    def _outcome(self, stopped_by: StopReason, notes: list[str]) -> Outcome:
        instance, incumbent, run = self.instance, self.incumbent, self.run
        places, cost, values = incumbent.best() if incumbent else (None, math.inf, None)
        plans = [] if places is None else [instance.reduced.lift(places)]
        if instance.is_unit_cover:
            plans += [plan for plan in (self.start, self.greedy) if plan is not None]
            plans = [min(plans or [greedy_cover(instance.problem)], key=len)]
            cost = len(plans[0])
        if plans:
            instance.memory.plan = plans[0]
        if incumbent:
            stopped_by, notes = incumbent.verdict or stopped_by, incumbent.notes + notes
        if stopped_by == "time_limit" and not self._has_descended() and not instance.has_rules:
            notes.append(HARDLY_RAN)
        bound, proof = self._standing()[2], incumbent.record if incumbent else None
        if run.proof:  # Even what the reductions have settled counts only if it is recorded.
            bound = proof.whole_bound if proof else 0
        prepared = min(self.prepared_at, run.elapsed)
        return Outcome(
            plans[0] if plans else Points.none(),
            bound,
            stopped_by,
            cost=cost,
            values=values,
            timings={"prepare": prepared, "solve": run.elapsed - prepared},
            notes=tuple(notes),
            proof=proof,
        )

    def _may_stop(self) -> bool:
        """A unit cover is always soon found, and is worth passing a work limit for."""
        has_plan = self.incumbent is not None and self.incumbent.cost < math.inf
        return has_plan or not self.instance.is_unit_cover

    def _has_descended(self) -> bool:
        return self.incumbent is not None and self.incumbent.has_descended

    def _has_withdrawn(self) -> bool:
        return self.incumbent is not None and DISPROVED in self.incumbent.notes

    def _standing(self) -> tuple[int | None, float | None, float]:
        """Return the best plan's count and cost, and the bound, on the user's network."""
        instance, incumbent, run = self.instance, self.incumbent, self.run
        cost = math.inf if self.greedy is None else len(self.greedy)
        bound, places = -math.inf if run.proof else run.known_bound, None
        if instance.is_unit_cover:
            bound = max(bound, int(instance.problem.is_plain and not run.proof))
        if incumbent:
            cost, places = min(cost, incumbent.cost + instance.fixed), incumbent.places
            bound = max(bound, incumbent.bound + instance.fixed)
        if cost == math.inf:
            return None, None, whole(bound)
        count = int(cost) if instance.is_unit_cover else len(places or ())
        return count, cost, whole(bound)

    def _report(self, count: int | None, cost: float | None, bound: float) -> None:
        if math.isfinite(bound):
            self.run.report(count, bound, cost=None if self.instance.is_unit_cover else cost)
