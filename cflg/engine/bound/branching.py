"""Runs the trees of a set cover, whole and in regions, on any free threads."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

from cflg.engine.bound.recording import Record
from cflg.engine.incumbent import Incumbent
from cflg.engine.scheduler import SECOND, Step, share
from cflg.setcover.forest import Forest
from cflg.setcover.instance import SetCover, round_up

_FIRST = SECOND // 30
"""The work of the first turn. Each later one adds half of all the work before it."""

_TRIAL = 0.1
"""The part of the allowance that each way of splitting gets, before only the best goes on."""

_NEXT = 4
"""With less than this many allowances left, the trees go on. A new phase's would not pass them."""

_REGION = 0.3 * SECOND
"""The most work for each region of a large set cover, in the first phase."""


class Race:
    """Forests for several ways to split a set cover that holds the solutions of at most `size`.

    Attributes:
        forests: Those that are still in the race.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        cover: SetCover,
        size: int,
        forests: list[Forest],
        record: Callable[..., Record | None],
    ) -> None:
        self._incumbent, self._cover, self._size, self._record = incumbent, cover, size, record
        self.forests, self._spent = forests, 0.0
        self._earlier = {forest: forest.bound for forest in self.forests}
        for forest in self.forests:
            self._claim(forest)

    def turn(self, allowance: float, effort: float) -> Generator[Step, None, float]:
        """Give each forest more work, and return how much. That is 0 once the race is over."""
        self.forests = [forest for forest in self.forests if not forest.is_spent]
        if all(forest.is_mostly_spent for forest in self.forests):
            allowance = min(allowance, self._spent)
        is_last = self._work_left() < _NEXT * allowance
        if not self.forests or (self._spent >= allowance and not is_last):
            return 0
        if self._spent > _TRIAL * allowance and len(self.forests) > 1:
            # A tree gains alike from each doubling of its work, and some three are to come.
            self.forests = [max(self.forests, key=lambda f: 3 * f.bound - 2 * self._earlier[f])]
        if self._spent < _TRIAL * allowance / 1.5:
            self._earlier = {forest: forest.bound for forest in self.forests}
        work, size = max(_FIRST, self._spent / 2), self._incumbent.cost - 1
        if self.forests[0].is_large:
            # The search and the trees' set-up take the rest.
            work = min(_REGION * effort * len(self.forests[0].regions), self._work_left() / 3)
        self._spent += work
        yield from share(
            self._follow(forest, job) for forest in self.forests for job in forest.turns(work, size)
        )
        return work

    def _work_left(self) -> float:
        """Guess the work that the run can still do. A work limit is taken whole."""
        run = self._incumbent.run
        left = run.remaining * run.threads if run.work_limit is None else run.work_limit
        return max(1.0, left) * SECOND

    def _follow(self, forest: Forest, job: Iterator[int]) -> Generator[Step, None, None]:
        for work in job:
            self._claim(forest)
            yield Step(work)

    def _claim(self, forest: Forest) -> None:
        """The set cover proves at most one more than its size."""
        bound = min(forest.bound, self._size + 1)
        if round_up(bound) > self._incumbent.bound:
            regions = forest.regions.copy()
            reasons = self._record(bound, self._cover, lambda: [each.region() for each in regions])
            self._incumbent.prove(bound, reasons)
