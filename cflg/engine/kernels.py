"""Makes groups of kernels ready when a run needs them: from the cache, or by compiling them.

A group is a function that calls its kernels on a tiny problem. One that the cache lacks is compiled
in a process of its own, so that groups compile side by side and Ctrl-C need not wait for LLVM.
"""

from __future__ import annotations

import atexit
import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numba.core import event
from scipy import sparse

from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.scheduler import SECOND, Scheduler, Step
from cflg.loading import loading
from cflg.network import Network
from cflg.points import Points
from cflg.prepare.graph import scale, subdivide
from cflg.prepare.paths import nearest
from cflg.prepare.reduce import Core, reduce
from cflg.problem import Problem
from cflg.run import Run, available_cores

Group = Callable[[], None]

_CHILD = """
import gc, os, pkgutil, sys
name, *sys.path[:] = sys.argv[1:]
gc.disable()
pkgutil.resolve_name(name)()
os._exit(0)
"""

_notices = logging.getLogger("cflg.notice")
_lock = threading.RLock()
_loaded: set[Group] = set()
_children: dict[Group, subprocess.Popen[bytes] | None] = {}


def load(run: Run, *groups: Group, soon: tuple[Group, ...] = ()) -> None:
    """Wait for these groups, or for all that a cover needs. A compile is off the run's clock.

    If there is one, idle cores compile the groups in `soon`, in order. Ctrl-C raises
    KeyboardInterrupt.
    """
    for _ in awaiting(*(groups or COVER), soon=soon):
        if run.interrupted:
            raise KeyboardInterrupt


def awaiting(*groups: Group, soon: tuple[Group, ...] = ()) -> Iterator[Step]:
    """The same as a task, during which other tasks go on."""
    while [group for group in groups if not _is_ready(group)]:
        for group in soon:
            if _busy_cores() < available_cores():
                _start(group)
        time.sleep(0.01)
        yield Step(SECOND // 100)


def _busy_cores() -> int:
    with _lock:
        return sum(child.poll() is None for child in _children.values() if child)


def _start(group: Group) -> None:
    """Load a group if the cache has it, and else start to compile it."""
    with _lock:
        if group in _loaded or group in _children:
            return
        try:
            with loading(), event.install_listener("numba:compile", _Refusal()):
                group()
            _loaded.add(group)
        except _NotCached as missing:
            if not _children:
                _notices.info("compiling kernels, once: about half a minute, off the clock")
            _children[group] = _spawn(group) if missing.can_be_saved else None


def _is_ready(group: Group) -> bool:
    with _lock:
        _start(group)
        if group not in _loaded:
            if (child := _children[group]) and child.poll() is None:
                return False
            with loading():
                group()  # Whatever the child did not leave in the cache is compiled now.
            _loaded.add(group)
        return True


def _spawn(group: Group) -> subprocess.Popen[bytes] | None:
    """Start a compile. The clocks stand still until it ends, since it takes a core from the run."""
    with suppress(OSError):
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, f"{group.__module__}:{group.__name__}", *sys.path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=loading()(child.wait), daemon=True).start()
        return child
    return None


@atexit.register
def _stop() -> None:
    """End the children, and let a worker finish loading, as LLVM must not be torn down under it."""
    _lock.acquire(timeout=2)
    for child in filter(None, _children.values()):
        child.kill()
        child.wait()


class _NotCached(BaseException):
    def __init__(self, can_be_saved: bool) -> None:
        self.can_be_saved = can_be_saved


class _Refusal(event.Listener):
    """Stops this thread where numba would compile, which it does not when the cache serves."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, started: event.Event) -> None:
        if threading.current_thread() is self._thread:
            raise _NotCached(started.data["dispatcher"].stats.cache_path is not None)

    def on_end(self, _: event.Event) -> None:
        pass


def reductions() -> None:
    from cflg.engine.greedy import greedy_cover

    problem = tiny_problem()
    reduce(problem)
    greedy_cover(replace(problem, existing=Points(np.arange(1), np.zeros(1))))
    nearest(scale(problem).graph, greedy_cover(problem))


def search() -> None:
    from cflg.engine.search.local_search import lower_count

    next(lower_count(_tiny_incumbent(), 0))


def bound() -> None:
    from cflg.engine.bound.witnesses import Relaxation

    relaxation = Relaxation(_tiny_incumbent(), np.random.default_rng(0))
    relaxation.solve(1)
    relaxation.renew()


def branching() -> None:
    from cflg.setcover.branch_and_bound import Tree
    from cflg.setcover.delta_encoding import best_parents
    from cflg.setcover.instance import SetCover
    from cflg.setcover.row_weighting import find_cover

    rng, halt, half = np.random.default_rng(0), np.zeros(1, dtype=bool), np.full(3, 0.5)
    triangle = sparse.csr_array(1 - np.eye(3, dtype=np.int8))
    cover = SetCover.of(triangle, half, half).undominated(halt)
    find_cover(cover.columns, np.arange(1), 1, 1, rng, halt)
    Tree(cover, rng, probes=0).grow(np.inf)
    best_parents(cover.columns)


def balancing() -> None:
    from cflg.engine.balance import balance

    balance(tiny_problem(), Points(np.arange(6), np.zeros(6)), iter([False, True]).__next__)


COVER = search, reductions, bound, balancing, branching


def tiny_problem() -> Problem:
    edges = [(u, v, 1 + u * v / 7) for u in range(4) for v in range(u)]
    return Problem.define(Network.from_edges(edges), 0.8)


def _tiny_incumbent() -> Incumbent:
    instance = Instance(tiny_problem())
    instance.core = Core(subdivide(scale(instance.problem).graph).graph, lambda points: points)
    return Incumbent(instance, Scheduler(Run()))
