"""Measure the CPU seconds in a unit of work, for each question. Each should be about 1.

Usage: python scripts/time_work.py [EDGES ...] [QUESTION ...]

The time is that of one thread and its solvers' processes, between the start and the end of the
search. A dash is a run that ended before it had done half a unit.
"""

import os
import sys
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np

import cflg
from cflg.engine.scheduler import Scheduler
from cflg.experiments.generate import street_network

DELTA, WORK = 300, 2


def questions(network: cflg.Network) -> dict[str, Callable[..., Any]]:
    edges = network.edge_count
    budget, costs = max(3, edges // 40), 2 + np.arange(edges) % 3
    stations = [(edge, 0) for edge in range(0, edges, 40)]

    def fewest(**rules: Any) -> Callable[..., Any]:
        return lambda **limits: cflg.solve(network, DELTA, **rules, **limits)

    def most(**rules: Any) -> Callable[..., Any]:
        return lambda **limits: cflg.max_coverage(network, DELTA, budget, **rules, **limits)

    return {
        "cover": fewest(),
        "budget": most(),
        "share": fewest(share=0.9),
        "close": most(existing=stations, close=2),
        "costs": fewest(costs=costs),
        "backup": fewest(backup=2 * DELTA),
        "capacity": fewest(capacity=1200),
        "covered": most(backup=2 * DELTA),
    }


def cpu_seconds() -> float:
    """Return those of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def seconds_for_a_unit(question: Callable[..., Any], limit: float) -> float | None:
    schedulers, work = {}, Scheduler.work

    def noting(scheduler: Scheduler, *arguments: Any) -> None:
        schedulers[scheduler] = cpu_seconds()
        work(scheduler, *arguments)

    with patch.object(Scheduler, "work", noting):
        question(work_limit=limit, threads=1)
    units = max(each.run.work_done for each in schedulers)
    return (cpu_seconds() - min(schedulers.values())) / units if units > 0.5 else None


def main(*words: str) -> None:
    sizes = [int(word) for word in words if word.isdigit()] or [200, 2_000, 20_000]
    warm = questions(street_network(60, 0))
    names = [name for name in warm if name in words] or list(warm)
    print(f"{'Edges':10}", *(f"{edges:8,}" for edges in sizes))
    for name in names:
        seconds_for_a_unit(warm[name], 0.2)  # This loads its kernels.
        found = [seconds_for_a_unit(questions(street_network(n, 0))[name], WORK) for n in sizes]
        print(
            f"{name:10}", *(f"{each:8.1f}" if each else f"{'-':>8}" for each in found), flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
