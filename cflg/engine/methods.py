"""The one table that picks the searches and the bounds from an instance's traits.

Functions are named as text, within `cflg.engine`, so that a run loads only what it uses.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from cflg.engine import kernels
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.scheduler import Task
from cflg.loading import loading
from cflg.run import Run


class Method(NamedTuple):
    """A search or a bound.

    Attributes:
        tasks: A function from the incumbent to a list of tasks. They are made in the table's order.
        kernels: The groups of kernels that those need from the start.
        before: A function of the instance and the run, for what needs a run of its own first.
        awaited: The groups that they wait for themselves, while other tasks go on.
    """

    suits: Callable[[Instance], bool]
    tasks: str
    kernels: tuple[str, ...] = ()
    before: str | None = None
    awaited: tuple[str, ...] = ()


_RULES = "model.tasks:call_every_kernel", "kernels:bound", "kernels:reductions"
_FLOWS = ("model.tasks:call_flow_kernels",)
_BUDGET = ("coverage.tasks:call_every_kernel",)
_COVERED = ("coverage.ruled.tasks:call_every_kernel",)
_FINITE = ("finite.tasks:call_every_kernel",)
_TREES = "kernels:bound", "kernels:branching"

METHODS = (
    Method(
        lambda it: it.is_unit_cover and not it.is_matrix,
        "search.local_search:searches",
        ("kernels:search",),
    ),
    Method(
        lambda it: it.is_unit_cover and not it.is_matrix, "bound.lower_bound:bounds", awaited=_TREES
    ),
    Method(lambda it: it.is_ruled_cover, "model.tasks:first_plans", _RULES, "model.tasks:seed"),
    Method(lambda it: it.is_ruled_cover, "model.tasks:bounds", _RULES),
    Method(lambda it: it.is_ruled_cover and not _has_capacity(it), "model.tasks:searches", _RULES),
    Method(lambda it: it.is_ruled_cover and _has_capacity(it), "model.tasks:searches", _FLOWS),
    Method(
        lambda it: it.counts_coverage,
        "coverage.ruled.tasks:tasks",
        _COVERED,
        "coverage.ruled.tasks:seed",
    ),
    Method(lambda it: it.is_budget and not it.is_matrix, "coverage.tasks:searches", _BUDGET),
    Method(lambda it: it.is_budget and not it.is_matrix, "coverage.tasks:bounds", _BUDGET),
    Method(lambda it: it.is_budget and it.has_finite_sites, "finite.tasks:tasks", _FINITE),
    Method(
        lambda it: it.is_unit_cover and it.is_matrix, "finite.full_cover:tasks", _FINITE + _TREES
    ),
)


def prepare(instance: Instance, run: Run) -> None:
    """Do what the methods need done before the instance's own run."""
    for method in METHODS:
        if method.before and method.suits(instance):
            _named(method.before)(instance, run)


def tasks_for(incumbent: Incumbent) -> list[Task]:
    """Return the tasks of every method that suits. Each shares out its work among the threads."""
    run = incumbent.run
    chosen = [method for method in METHODS if method.suits(incumbent.instance)]
    needed, awaited = _groups(chosen, "kernels"), _groups(chosen, "awaited")
    # No task need wait for another's kernels, unless the run must repeat exactly.
    needed += awaited * (run.work_limit is not None)
    kernels.load(run, *needed, soon=kernels.COVER if awaited else ())
    tasks: list[Task] = []
    for method in chosen:
        tasks += [] if incumbent.halt[0] else _named(method.tasks)(incumbent)
    return tasks


def load_every_kernel() -> None:
    kernels.load(Run(), *kernels.COVER, *_groups(METHODS, "kernels"))


def _has_capacity(instance: Instance) -> bool:
    return instance.problem.rules.capacity is not None


def _groups(methods: Iterable[Method], field: str) -> list[kernels.Group]:
    return [_named(name) for method in methods for name in getattr(method, field)]


def _named(name: str) -> Any:
    with loading():
        return pkgutil.resolve_name(f"cflg.engine.{name}")
