"""The task that raises the bound: row generation in the linear program, and then in the MIP."""

from __future__ import annotations

import time
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from cflg.engine.incumbent import Guide, Incumbent
from cflg.engine.model.dual_bound import Surrogate
from cflg.engine.model.relaxation import RuledRelaxation
from cflg.engine.model.sliding import slide
from cflg.engine.scheduler import SECOND, Step, Task
from cflg.milp import Program

_FIRST_STEPS, _GROWTH, _MOST_STEPS = 150, 25, 1200
"""The steps of the linear solver in the first round, what each round adds, and their limit."""

_ROUNDS = 40
"""The most rounds of a first pass. The bound never stalls where there is no plan."""

_STALL = 0.001
"""The share of the bound that five rounds must gain to count as progress."""

_STALLED = 8.0
"""How dearly a large network's rounds count against the search, once they have stalled."""

_NONZEROS = 15_000
"""The solver is given a program with at most this many for each second of its turn."""

_SMALL = 3_000
"""A program with at most this many nonzeros goes to the solver at once."""


class RowGeneration:
    """The stages of the bound. Their allowances double with each pass."""

    def __init__(self, incumbent: Incumbent, earlier: RuledRelaxation | None) -> None:
        self.incumbent = incumbent
        self.reacher = incumbent.new_reacher()
        self.relaxation = RuledRelaxation(
            self.reacher,
            incumbent.constraints,
            incumbent.new_rng(0),
            incumbent.halt,
            incumbent.run.threads,
        )
        self.effort = 1.0
        if earlier:
            self.relaxation.inherit(earlier)

    def raise_bound(self) -> Task:
        while True:
            yield from self._linear()
            yield from self._integer()
            self.effort *= 2
            if self.relaxation.is_large:
                self.relaxation.price = _STALLED

    def _linear(self) -> Task:
        """Renew the rows until the linear bound stalls."""
        relaxation = self.relaxation
        values: list[float] = []
        while len(values) < _ROUNDS * self.effort:
            added = relaxation.renew() if len(relaxation.places) else 1
            steps = min(_FIRST_STEPS + _GROWTH * relaxation.round, _MOST_STEPS)
            values.append((yield from self._solve(steps)))
            yield self._step()
            is_small = relaxation.program.matrix.nnz < _SMALL * self.effort
            wait = 2 if is_small or not added else 5
            if is_small and len(values) > 5 * self.effort:
                return
            if len(values) > wait:
                gain = max(values[-wait:]) - max(values[:-wait])
                if not gain > (10 if is_small else 1) * _STALL * abs(values[-1]) / self.effort:
                    return

    def _integer(self) -> Task:
        """Ask the solver for a better plan of the witnesses, and adopt it or cut it off."""
        incumbent, turn = self.incumbent, 3 * self.effort
        left = turn
        while left > 0:
            cutoff = incumbent.cutoff
            useful = self._surrogate.useful(cutoff)
            program = self._program(useful)
            if program.matrix.nnz > _NONZEROS * turn:
                return
            started = time.monotonic()
            answer = incumbent.ask(program, max(left, turn / 2), cutoff)
            incumbent.prove(answer.bound)
            # Under a work limit the clock must decide nothing.
            spent = turn / 20 if answer.status in ("optimal", "infeasible") else max(left, turn / 2)
            spent = time.monotonic() - started if incumbent.run.work_limit is None else spent
            left -= spent
            yield self._step(int(spent * SECOND))
            if answer.values is None:
                return
            x = np.zeros(len(useful))
            x[useful] = answer.values[: useful.sum()].round()
            incumbent.relaxed = incumbent.constraints.settled(answer.values[useful.sum() :])
            if not self._separate(x) and incumbent.cutoff == cutoff:
                return
            yield from self._solve(_FIRST_STEPS)
            yield self._step()

    def _program(self, useful: np.ndarray) -> Program:
        program = self.relaxation.program
        if not self.incumbent.constraints and self.incumbent.pieces.problem.rules.capacity is None:
            most = self.relaxation.need.max(initial=0)
            upper = np.where(program.cost >= 0, np.minimum(program.upper, most), program.upper)
            program = replace(program, upper=upper)
        rows, side = self.relaxation.packing()
        rows.resize(len(side), len(program.cost))
        return program.with_rows(rows, side).only(
            np.pad(useful, (0, len(program.cost) - len(useful)), constant_values=True)
        )

    def _separate(self, x: np.ndarray) -> bool:
        """Try a solution as a plan. Say whether rows that it breaks were found."""
        incumbent, relaxation = self.incumbent, self.relaxation
        chosen = np.repeat(np.arange(len(x)), x.astype(np.int64))
        places = incumbent.pieces.inside(relaxation.places[chosen])
        ones, most = np.ones(len(places)), 30 + len(places)
        cuts = relaxation.add_cuts(x, lasting=True)
        gaps = relaxation.add_neglected(places, ones, most, lasting=True)
        cuts += relaxation.add_centres(relaxation.places, relaxation.x, 0.05)
        gaps += relaxation.add_centres(relaxation.places, x, 0.5)
        if gaps:
            places = slide(self.reacher, places, incumbent.run.remaining)
            # Where sliding leaves gaps, no plan of the same pattern can close them all.
            gaps += relaxation.add_neglected(places, ones, most, lasting=True)
            gaps += relaxation.add_centres(places, ones, 0.5)
        if not incumbent.offer(places):
            incumbent.suggested = places
        return bool(cuts or gaps)

    def _solve(self, steps: int) -> Generator[Step, None, float]:
        incumbent, relaxation = self.incumbent, self.relaxation
        yield from relaxation.solving(steps)
        program, count = relaxation.program, len(relaxation.places)
        reduced = (program.cost - relaxation.y @ program.matrix)[:count]
        incumbent.guide = Guide(relaxation.places, relaxation.x, reduced, relaxation.side_duals)
        self._surrogate = Surrogate(relaxation, incumbent)
        incumbent.prove(self._surrogate.bound())
        if incumbent.places is None and incumbent.constraints and relaxation.round % 4 == 3:
            incumbent.prove(Surrogate(relaxation, incumbent, as_ray=True).bound())
        estimate = float(relaxation.y @ program.row_lower)
        return self._surrogate.value if not incumbent.constraints else estimate

    def _step(self, work: int = 0) -> Step:
        return Step(work + self.reacher.take_work(), self.relaxation.price)
