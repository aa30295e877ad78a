"""What the tasks of one solve share: the graph, the best cover and the best bound."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cflg.arrays import Mask
from cflg.engine.balls import Balls
from cflg.points import Points
from cflg.prepare.paths import OUT, Adjacency
from cflg.prepare.reduce import Core
from cflg.run import Run, log
from cflg.setcover.instance import round_up

SECOND = 200_000_000
"""The unit of work: about the operations that one core does in a second."""


class Step(NamedTuple):
    """The operations that a task just did, and how dearly they count against its next turn."""

    work: int
    price: float = 1.0


Task = Iterator[Step]
"""A job that yields after each short step."""

WIDEST = 1.01
"""The largest radius that a search may use."""

_POOL = 64_000_000
"""The pairs of nodes that all pools of balls may hold together, at 12 bytes each."""


class Board:
    """The best cover of the core and the best bound on it. Neither counts `core.fixed`.

    `halt` is raised when the two meet or the run must end. Kernels watch it.
    """

    def __init__(self, core: Core, run: Run, halt: Mask, ceiling: float = math.inf) -> None:
        self.core, self.run, self.halt = core, run, halt
        self.graph = Adjacency.of(core.graph)
        self.cover: Points | None = None
        self.bound = 0
        self.notes: list[str] = []
        self.capacity = _POOL // max(2, run.threads)  # of one task's pools of balls
        self._radius = max(WIDEST, core.generous)
        self._ceiling = ceiling - core.fixed
        self.solver_running = threading.Lock()  # held while there is a child process
        self._lock = threading.Lock()
        self.prove(max(run.known_bound - core.fixed, int(core.graph.demand.any())))
        if not core.graph.demand.any():
            self.offer(Points.none())

    @property
    def count(self) -> float:
        """The size of the best cover known, here or to the caller."""
        return min(self._ceiling, math.inf if self.cover is None else len(self.cover))

    def offer(self, cover: Points) -> bool:
        """Keep a cover if it is no worse than the best. Say whether it is better."""
        with self._lock:
            better = self.cover is None or len(cover) < len(self.cover)
            if better or (self.cover is not None and len(cover) == len(self.cover)):
                self.cover = cover
            self._halt_if_settled()
        return better

    def prove(self, value: float) -> None:
        """Record that every cover has at least this many facilities."""
        with self._lock:
            if self.halt[0]:  # The step that gave this value may have been cut short.
                return
            self.bound = max(self.bound, round_up(value))
            self._halt_if_settled()

    def note(self, message: str) -> None:
        """Tell the user of a mishap, now and in the result."""
        if message not in self.notes:
            self.notes.append(message)
            log.warning("%s", message)

    def new_balls(self, way: int = OUT) -> Balls:
        """Return a pool of balls for one task."""
        return Balls.of(self.graph, self._radius, self.capacity, way)

    def new_rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.run.seed, stream])

    def _halt_if_settled(self) -> None:
        target = None if self.run.target is None else self.run.target - self.core.fixed
        decided = target is not None and (self.count <= target or self.bound > target)
        if self.count <= self.bound or (decided and self.count < math.inf):
            self.halt[0] = True
