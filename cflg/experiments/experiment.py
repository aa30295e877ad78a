"""`cflg.batch`, and the steps that it shares with the command of that name."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cflg.errors import InputError, log, option
from cflg.experiments.batch import Batch, Runner, plan, share_cores
from cflg.experiments.cluster import run_on_cluster
from cflg.experiments.instances import NetworkFile, find_instances
from cflg.experiments.jobs import RunSettings, Variant, resolve_radius
from cflg.experiments.journal import open_journal
from cflg.experiments.workers import run_locally
from cflg.formulations.interface import FormulationFunction, OwnMethod
from cflg.io.files import PathLike
from cflg.io.networks.reading import read_as
from cflg.milp import require_solver
from cflg.network import Network
from cflg.questions.fewest import known_method
from cflg.questions.keywords import (
    SCOPE,
    Direction,
    Method,
    Options,
    Places,
    SolverName,
    Values,
    WarmStart,
    Weights,
    question,
    refuse,
    start,
    time_limit,
)
from cflg.questions.steps import checked_budget
from cflg.reportable import Zones
from cflg.rules import RULES
from cflg.run import Run, parse_share
from cflg.units import SECONDS


@question()
def batch(
    networks: PathLike | Iterable[PathLike] | Mapping[str, Network],
    output: PathLike,
    *,
    delta: float | str | Iterable[float | str] = ("small", "large"),
    method: Method | FormulationFunction | Iterable[Method | FormulationFunction] = "auto",
    facilities: int | Iterable[int] | None = None,
    max_cost: float | Iterable[float] | None = None,
    share: float | str | Iterable[float | str] | None = None,
    zone_share: float | str | None = None,
    by: Zones | None = None,
    seed: int | Iterable[int] = 0,
    warm_start: WarmStart = "none",
    demand: Places | None = None,
    sites: Places | None = None,
    existing: Places | None = None,
    exclude: Places | None = None,
    weights: Weights | None = None,
    direction: Direction = "ignore",
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
    costs: Values | None = None,
    delta_by: Values | None = None,
    backup: float | str | None = None,
    capacity: Values | None = None,
    delay: Values | None = None,
    access: bool | None = None,
    access_speed: float | str | None = None,
    apart: float | str | None = None,
    pin: Places | None = None,
    revise: Places | None = None,
    changes: int | None = None,
    solver: SolverName = "cbc",
    time_limit: float | None = None,
    work_limit: float | None = None,
    gap: float | str = 0.0,
    proof: bool = False,
    jobs: int | None = None,
    threads: int = 1,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Run every network at every radius by every method, and keep the results in a folder.

    The same call resumes a batch that was stopped, and tries its failed runs again. The other
    keywords are those of `cflg.solve`.

    Args:
        networks: Files and folders of networks, or a dictionary from name to `Network`.
        output: The folder for results.csv and the solutions, which `cflg report` reads.
        delta: One radius or several. "0.25x" is a quarter of the mean edge length.
        method: One method or several, each a name or a function of your own.
        facilities: Cover the most with each of these numbers of facilities.
        max_cost: Cover the most for each of these sums, by `costs`.
        share: Cover each of these parts of the demand with the fewest facilities.
        seed: Make each run with each of these seeds.
        time_limit: The seconds for each run. The default is 60.
        proof: Keep and check a proof of each run's bound.
        jobs: The most runs at once. The default is as many as there are cores for.
        threads: The threads of each run.
        scheduler: The address of a Dask cluster to run on.

    Returns:
        The rows of results.csv, each a dictionary, which `pandas.DataFrame` takes as they are. A
        run that failed has the status "error", and its cause under "error".

    Raises:
        InputError: An argument cannot be used, or another batch is writing to the folder.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> rows = cflg.batch({"road": road}, "runs", delta=[1, 2], method="rf", jobs=1)
        >>> [(row["delta"], row["count"], row["status"]) for row in rows]
        [(1.0, 4, 'optimal'), (2.0, 2, 'optimal')]
    """
    options = dict(locals())
    options |= {
        "radii": checked_radii(map(str, _each(delta, "delta"))),
        "methods": [known_method(each) for each in _each(method, "method")],
        "seeds": [int(Run(seed=each).seed) for each in _each(seed, "seed")],
        "budgets": _limits(facilities, "facilities", checked_budget),
        "max_costs": _limits(max_cost, "max_cost", checked_sum),
        "shares": _limits(share, "share", partial(parse_share, what="share")),
        "gap": parse_share(gap, "gap"),
    }
    start(options | {"seed": 0})  # This refuses bad limits once, and not in each run.
    if jobs is not None and not (isinstance(jobs, int) and jobs > 0):
        raise InputError(f"jobs {jobs!r} must be a whole number, 1 or more")
    scope = {name: options[name] for name in (*SCOPE, "skip_unreachable") if name in options}
    scope = {name: value for name, value in scope.items() if value is not None}
    instances, read = _sources(networks, direction)
    with (
        opened(instances, read, Path(output), scope, options) as (work, runner),
        closing(work.run(runner)) as replies,
    ):
        for _ in replies:
            pass
    rows = [reply.row for reply in work.replies]
    for row in rows:
        if row.error:
            log.warning("%s failed: %s", row.label, row.error)
    return list(map(asdict, rows))


def _each(given: Any, name: str) -> list[Any]:
    """Return the distinct items of an argument that takes one or several."""
    is_one = isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
    items = [given] if is_one else list(dict.fromkeys(given))
    if not items:
        raise InputError(f"{name} is empty; give at least one")
    return items


def _limits(given: Any, name: str, checked: Callable[[Any], Any]) -> list[Any]:
    return [None] if given is None else list(dict.fromkeys(map(checked, _each(given, name))))


def checked_sum(given: Any) -> float:
    """Return a sum of money, from a number or from text."""
    with suppress(TypeError, ValueError):
        if 0 <= float(given) < math.inf:
            return float(given)
    raise InputError(f'{option("max_cost").rstrip("=")} "{given}" must be a number, 0 or more')


def _sources(networks: Any, direction: str) -> tuple[list[NetworkFile], Callable[[Path], Network]]:
    """Return the instances of a batch, and the way to read one."""
    items = _each(networks, "networks")
    if isinstance(networks, Mapping):
        if all(isinstance(network, Network) for network in networks.values()):
            instances = [
                NetworkFile(Path(str(n)), "networks", str(name)) for n, name in enumerate(items)
            ]
            return instances, lambda path: networks[items[int(path.name)]]
    elif all(isinstance(path, str | os.PathLike) for path in items):
        reading = {} if direction == "ignore" else {"direction": direction}
        found = find_instances(list(map(Path, items)))[0]
        return found, lambda path: read_as(path, reading, modernise=True)
    raise InputError('networks must be paths, or a dictionary such as {"town": network}')


def checked_radii(texts: Iterable[str]) -> list[str]:
    """Return the distinct radii, or refuse one that no network could have."""
    radii = list(dict.fromkeys(text.strip().lower() for text in texts))
    for radius in radii:
        unit = "s" if radius.endswith(tuple(SECONDS)) else "m"
        resolve_radius(radius, Network([0, 1], np.array([[0, 1]]), np.ones(1), unit))
    return radii


@contextmanager
def opened(
    instances: Sequence[NetworkFile],
    read: Callable[[Path], Network],
    output: Path,
    scope: Options,
    options: Options,
) -> Iterator[tuple[Batch, Runner]]:
    """Plan a batch in its folder, and yield it with the way to run its jobs."""
    names = "budgets", "max_costs", "shares", "by", "gap", "proof", "seeds"
    chosen = {name: options[name] for name in names}
    if options["zone_share"] is not None:
        chosen["zone_share"] = parse_share(options["zone_share"], "zone share")
    variant, methods = Variant(scope, **chosen), options["methods"]
    _refuse_conflicts(variant, methods)
    runner, threads = _choose_runner(options)
    limit = time_limit(options)
    settings = RunSettings(
        time_limit=float(limit) if math.isfinite(limit) else None,
        work_limit=None if options["work_limit"] is None else float(options["work_limit"]),
        threads=int(threads),
        **{name: options[name] for name in ("solver", "warm_start")},
    )
    with open_journal(output) as journal:
        runs = list(plan(instances, options["radii"], methods, settings, read, variant))
        yield Batch(runs, journal, output), runner


def _refuse_conflicts(variant: Variant, methods: Sequence[str | OwnMethod]) -> None:
    names = list(map(str, methods))
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'two methods are named "{repeated[0]}"; give each its own name')
    if (variant.zone_share is None) != (variant.by is None):
        raise InputError(f"{option('zone_share')} and {option('by')} must be given together")
    if variant.max_costs != [None] and "costs" not in variant.scope:
        raise InputError(f"{option('max_cost')} needs {option('costs')}")
    asked = {
        "facilities": variant.budgets != [None],
        "max_cost": variant.max_costs != [None],
        "share": variant.shares != [None],
        "zone_share": variant.zone_share is not None,
    }
    if asked["share"] and (asked["facilities"] or asked["max_cost"]):
        raise InputError(f"a batch takes {option('share')} or a budget, but not both")
    limits = [name for name, is_asked in asked.items() if is_asked]
    if variant.proof:
        for keyword in (*limits, *(variant.scope.keys() & RULES)):
            refuse(keyword, True, "a batch of proofs")
    if methods != ["auto"] and (limits or variant.proof):
        raise InputError(f"{option([*limits, 'proof'][0])} is for the method auto alone")


def _choose_runner(options: Options) -> tuple[Runner, int]:
    """Return the way to run jobs, and the threads that each may use."""
    jobs, threads = options["jobs"], options["threads"]
    if options["scheduler"]:
        return partial(run_on_cluster, count=jobs, address=options["scheduler"]), threads
    require_solver(options["solver"])
    jobs, threads = share_cores(jobs, threads)
    return partial(run_locally, count=jobs), threads
