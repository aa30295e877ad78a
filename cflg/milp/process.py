"""A solver in a process of its own, since solvers overrun, ignore Ctrl-C, print and crash."""

from __future__ import annotations

import math
import os
import re
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any, Self

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError
from cflg.milp.child import Child, Failure, News
from cflg.milp.claims import Posed
from cflg.milp.program import Answer, Program

_REMEDIES = {
    "cbc": "install it with: pip install --force-reinstall mip cbcbox",
    "highs": "install it with: pip install highsbox",
    "gurobi": "install Gurobi and set GUROBI_HOME, or pip install gurobipy",
}
SOLVERS = tuple(_REMEDIES)
_BUNDLES = {"cbc": "cbcbox", "highs": "highsbox"}

_REFUSALS = {
    "too large|error 10010": "the model is too large for its licence",
    "licen[sc]e": "its licence was refused",
}
"""The words of gurobipy and of python-mip for trouble with a licence, and what they mean."""

_POLL = 0.005
_TICK = 0.5
_GRACE = 0.5
"""The seconds by which a solver may overrun before it is killed."""


def installed(name: str) -> str:
    """Return the solver that runs in the place of this one: HiGHS, on a system with no CBC."""
    lacks_cbc = name == "cbc" and not find_spec("cbcbox") and "PMIP_CBC_LIBRARY" not in os.environ
    return "highs" if lacks_cbc and (find_spec("highsbox") or find_spec("highspy")) else name


@cache
def require_solver(name: str) -> None:
    """Raise `InputError` unless this solver can be used."""
    name = installed(name)
    if name not in SOLVERS:
        raise InputError(f'solver "{name}" is unknown; choose from {", ".join(SOLVERS)}')
    if name in _BUNDLES and find_spec("mip") and find_spec(_BUNDLES[name]):
        return
    child = Child(name, threads=1)
    try:
        child.await_start()
    except Failure as failure:
        cause = str(failure)
        raise InputError(
            _refusal(cause) or f'solver "{name}" could not be loaded ({cause}); {_REMEDIES[name]}'
        ) from None
    finally:
        child.kill()


def _refusal(cause: str) -> str:
    """Explain a failure that is down to Gurobi's licence. For any other, return no text."""
    for signs, meaning in _REFUSALS.items():
        if re.search(signs, cause, re.IGNORECASE):
            return (
                f"Gurobi is installed, but {meaning}; name a full licence from gurobi.com with "
                'GRB_LICENSE_FILE, or use solver "cbc" or "highs"'
            )
    return ""


class Solver:
    """Solves programs, one at a time, in a process that starts on first use and is then reused."""

    def __init__(self, name: str) -> None:
        self.name = installed(name)
        self._child: Child | None = None
        self._unit = 1.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def news(self) -> News:
        """The state of the search in hand, without the program's constant. It is for `tick`."""
        news, unit = self._child.news if self._child else News(), self._unit
        return replace(news, objective=news.objective * unit, bound=news.bound * unit)

    def close(self) -> None:
        """End the process. A later `solve` starts another."""
        child, self._child = self._child, None
        if child:
            child.kill()

    def solve(
        self,
        program: Program,
        *,
        seconds: float,
        should_stop: Callable[[], bool],
        threads: int = 1,
        seed: int = 0,
        start: Floats | None = None,
        cutoff: float | None = None,
        node_limit: int | None = None,
        cpu_seconds: float = math.inf,
        first_solution: bool = False,
        tick: Callable[[], object] | None = None,
        patience: float = 0,
        is_enough: Callable[[News], bool] = lambda _: False,
    ) -> Answer:
        """Solve a program, waiting without holding Python's global lock.

        The program may have any scale. Only what `Posed.judge` believes is handed back.

        Args:
            seconds: The solver is asked to stop a little before this, and killed soon after.
            should_stop: Polled every few milliseconds. True kills the solver, and the answer is
                what it had sent by then: a bound and, except from CBC, a solution.
            threads: The most threads to use. CBC, through python-mip, uses one.
            start: A solution to begin from, with a value for every column.
            cutoff: Look only for solutions whose objective is at most this. "infeasible" then
                means that there is none, and its bound is the cutoff.
            node_limit: The most branch-and-bound nodes.
            cpu_seconds: The solver is ended once it has computed for this long, however busy the
                machine is. The answer is then "unknown", with nothing that depends on the moment.
            first_solution: Stop as soon as there is a solution.
            tick: Called about twice a second while waiting.
            patience: The seconds that a solver gets, before any kill, to hand in a solution
                that it has found but not sent.
            is_enough: Polled with the news. True ends the search, and loses no solution.
        """
        cutoff = math.inf if cutoff is None else cutoff
        if not len(program.cost):
            return _without_columns(program, cutoff)
        if seconds <= 0 or should_stop():
            return Answer("unknown", message=f"{self.name} was given no time")
        now, posed = time.monotonic(), Posed(program, cutoff, start)
        self._unit = posed.unit
        request = {
            "program": posed.program.arrays(),
            "deadline": now + max(0.75 * seconds, 0.96 * seconds - 0.3),
            "threads": int(threads),
            "seed": int(seed),
            "start": posed.start,
            "cutoff": float(posed.cutoff),
            "node_limit": math.inf if node_limit is None else node_limit,
            "cpu_seconds": cpu_seconds,
            "first_solution": first_solution,
        }
        try:
            answer = self._exchange(request, now + seconds, should_stop, tick, patience, is_enough)
        except BaseException:
            self.close()
            raise
        if answer.message:
            self.close()
        if answer.status == "failed":
            return replace(answer, message=_refusal(answer.message) or answer.message)
        return posed.judge(answer, self.name)

    def _exchange(
        self,
        request: dict[str, Any],
        deadline: float,
        should_stop: Callable[[], bool],
        tick: Callable[[], object] | None,
        patience: float,
        is_enough: Callable[[News], bool],
    ) -> Answer:
        """Wait for the answer. One that has a message leaves the process unfit for more."""
        if self._child and not self._child.can_serve(request["threads"]):
            self.close()
        try:
            child = self._child = self._child or Child(self.name, request["threads"])
        except OSError as error:
            return Answer("failed", message=f"{self.name} could not start: {error}")
        child.ask(request)
        ticked = time.monotonic()
        while not child.answered.wait(_POLL):
            now = time.monotonic()
            if should_stop():
                return _last_word(child, patience, "was stopped")
            if now > max(deadline, child.ready_at) + _GRACE:
                return _last_word(child, patience, "overran its time and was stopped")
            if is_enough(news := self.news):
                if not news.holds_back:
                    return _last_word(child, patience, "had done enough and was stopped")
                child.hurry()
            if tick and now > ticked + _TICK:
                ticked = now
                tick()
        return child.answer


def _last_word(child: Child, patience: float, why: str) -> Answer:
    """Return the most that is known of a search that must end now."""
    if patience and child.news.holds_back:
        child.hurry()
        if child.answered.wait(patience):
            return child.answer
    news = child.news
    status: Any = "unknown" if news.values is None else "feasible"
    return Answer(status, news.values, news.bound, f"{child.solver} {why}")


def _without_columns(program: Program, cutoff: float) -> Answer:
    """Answer a program that solvers refuse for having nothing to decide."""
    nothing = np.zeros(0)
    if program.violation(nothing) > 0 or program.constant > cutoff:
        return Answer("infeasible", bound=cutoff)
    return Answer("optimal", nothing, program.constant)
