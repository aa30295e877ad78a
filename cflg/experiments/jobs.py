"""One run of a batch. A job carries its network and a reply its solution, so no disk is shared."""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import pickle
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

import cloudpickle
import numpy as np

from cflg.errors import CflgError, InputError, describe, naming_flags
from cflg.experiments.results import Row
from cflg.formulations.interface import OwnMethod
from cflg.io.problem_record import problem_record
from cflg.io.solution import dumps
from cflg.limits import Floor, Limits
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.coverage.limited import limits_of
from cflg.questions.coverage.most import cover_most
from cflg.questions.fewest import solve_problem
from cflg.questions.keywords import Options, pose
from cflg.questions.proof import check_proof
from cflg.result import Plan, Result, problem_of, proof_of
from cflg.run import Run, available_cores
from cflg.units import parse_delta

_SHOWN_ONLY = "delta_unit", "rows"
"""What a solution file records of its problem that has no bearing on the answer."""


@dataclass(frozen=True)
class RunSettings:
    """The arguments of `cflg.solve` that all runs of a batch share. No time limit is None."""

    solver: str = "cbc"
    time_limit: float | None = None
    work_limit: float | None = None
    threads: int = 1
    seed: int = 0
    warm_start: str = "none"


@dataclass(frozen=True)
class Variant:
    """What makes a batch's runs other than the plain question.

    Attributes:
        scope: The keywords of `cflg.solve` that say what to cover.
        budgets: The numbers of facilities for which to cover the most. None is a full cover.
        max_costs, shares: The same for sums of money, and for shares of the demand to cover.
        zone_share, by: The share that each zone gets in every run, and the zones.
    """

    scope: Options = field(default_factory=dict)
    budgets: Sequence[int | None] = (None,)
    max_costs: Sequence[float | None] = (None,)
    shares: Sequence[float | None] = (None,)
    zone_share: float | None = None
    by: Any = None
    gap: float = 0.0
    proof: bool = False
    seeds: Sequence[int] = (0,)


@dataclass(frozen=True)
class SentFunction:
    """A user's function on its way to a worker, and a digest that changes when it is edited."""

    pickled: bytes
    digest: str


@dataclass(frozen=True, eq=False)
class Job:
    """A run to be made. `row` holds all that is known of it beforehand, the settings included."""

    key: str
    row: Row
    problem: Problem
    proof: bool = False
    function: SentFunction | None = None
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True)
class Reply:
    """A finished row and the bytes of its files, or a failed row and its exit code."""

    row: Row
    solution: bytes | None = None
    exit_code: int = 0
    proof: bytes | None = None

    @classmethod
    def failure(cls, row: Row, error: BaseException) -> Reply:
        code = error.exit_code if isinstance(error, CflgError) else CflgError.exit_code
        return cls(replace(row, error=" ".join(describe(error).split())), None, code)


def resolve_radius(radius: str, network: Network) -> float:
    """Return what `--delta` means elsewhere, or for text like 0.25x that many mean edge lengths."""
    if not radius.endswith("x"):
        return parse_delta(radius, network)
    try:
        factor = float(radius[:-1])
    except ValueError:
        factor = math.nan
    if not 0 < factor < math.inf:
        raise InputError(f'delta "{radius}" must be a positive number before the x, such as 0.25x')
    return parse_delta(factor * parse_delta("small", network), network)


def fingerprint(network: Network) -> str:
    """Return a digest of all that an answer depends on in a network."""
    digest = hashlib.sha256(json.dumps([network.unit, list(map(str, network.names))]).encode())
    digest.update(network.ends.astype("<i8").tobytes())
    digest.update(network.lengths.astype("<f8").tobytes())
    return digest.hexdigest()


def pack(method: OwnMethod) -> SentFunction:
    """Pickle a function by its name if it is in a module, and whole if it is in a notebook."""
    try:
        pickled = cloudpickle.dumps(method.function)
    except Exception as error:
        raise InputError(f'method "{method}" cannot be sent to a worker: {error}') from error
    digest = hashlib.sha256(pickled)
    module = inspect.getmodule(getattr(method.function, "func", method.function))
    if module and module.__name__ != "__main__":
        with suppress(OSError, TypeError):
            digest.update(Path(inspect.getfile(module)).read_bytes())
    return SentFunction(pickled, digest.hexdigest())


def make_job(
    row: Row, network: Network, digest: str, variant: Variant, function: SentFunction | None = None
) -> Job:
    """Return the job for a planned row, on the network with this fingerprint."""
    problem = pose(network, resolve_radius(row.radius, network), variant.scope)
    limits = limits_of(
        problem,
        facilities=row.budget,
        max_cost=row.max_cost,
        share=row.required_share,
        zone_share=row.zone_share,
        by=variant.by,
    )
    # What is at its default adds nothing to the key, so the runs of earlier releases are found.
    record = {key: part for key, part in problem_record(problem).items() if key not in _SHOWN_ONLY}
    flow = problem.flow.tolist() if problem.flow.any() else None
    extras = [row.budget, row.gap_limit or None, variant.proof or None, record or None, flow]
    known = [digest, *row.case, row.method, *_settings(row).values()]
    known += extras if any(extra is not None for extra in extras) else []
    if row.limits.keys() - {"Budget"}:
        known += [row.limits, [_floor_digest(floor) for floor in limits.floors]]
    known += [function.digest] if function else []
    sized = replace(row, delta=problem.delta, nodes=network.node_count, edges=network.edge_count)
    bare = replace(problem, network=replace(network, attributes={}, geography=None))
    key = hashlib.sha256(json.dumps(known).encode()).hexdigest()
    return Job(key, sized, bare, variant.proof, function, limits)


def _floor_digest(floor: Floor) -> str:
    demand = floor.demand
    numbers = np.array([demand.edge, demand.start, demand.end, demand.weight], dtype="<f8")
    return hashlib.sha256(ascii(floor.zone).encode() + numbers.tobytes()).hexdigest()


def _settings(row: Row) -> dict[str, Any]:
    return {name: getattr(row, name) for name in asdict(RunSettings())}


def warm_up(row: Row) -> None:
    """Load what a run needs, so that no run's time includes it. This compiles the kernels once."""
    import_module("igraph")
    if row.method != "auto":
        import_module("cflg.formulations.solving")
    if row.is_own:
        import_module("cflg.formulations.own")
    if row.method == "auto" or row.warm_start == "search":
        import_module("cflg.engine.kernels").load(Run())


def execute(job: Job) -> Reply:
    """Make a run, on whichever machine this is."""
    row = job.row
    try:
        warm_up(row)
        with naming_flags():  # A batch is a command, but this may be another process.
            result = _answer(job)
        if result.stopped_by == "interrupt":
            raise CflgError("the worker was interrupted")
        reply = Reply(_finished_row(job, result), dumps(result).encode())
        return _certified(reply, result) if isinstance(result, Result) and job.proof else reply
    except Exception as error:
        return Reply.failure(row, error)


def _answer(job: Job) -> Plan:
    row = job.row
    assert row.threads
    settings = _settings(row)
    settings["threads"] = min(row.threads, available_cores())
    if row.time_limit is None:
        settings["time_limit"] = math.inf
    own = job.function and OwnMethod(pickle.loads(job.function.pickled), row.method)
    run = Run(**settings, gap=row.gap_limit, proof=job.proof)
    if row.has_budget:
        return cover_most(job.problem, job.limits, run)
    return solve_problem(job.problem, own or row.method, run, job.limits)


def _certified(reply: Reply, result: Result) -> Reply:
    """Add a run's proof to its reply, once the checker has confirmed it."""
    verdict = check_proof(problem_of(result), proof_of(result) or b"")
    if verdict.proven_bound != result.lower_bound:
        fault = verdict.failure or "it is for another bound"
        raise CflgError(f"the proof fails the checker: {fault}; please report this")
    path = f"proofs/{PurePosixPath(reply.row.solution).stem}.proof"
    row = replace(reply.row, proof=path, certified_bound=verdict.proven_bound)
    return replace(reply, row=row, proof=proof_of(result))


def _finished_row(job: Job, result: Plan) -> Row:
    row = job.row
    label = f"{PurePosixPath(row.instance).name[:40]}-{row.radius[:20]}-{row.method[-40:]}"
    name = re.sub(r"[^\w.-]|^[.-]", "_", label, flags=re.ASCII)
    claims = {"status", "count", "gap"}
    claims |= {"upper_bound" if row.has_budget else "lower_bound"}
    claims |= {"covered", "share"} if row.limits else set()
    claims |= set() if job.problem.rules.costs is None else {"cost"}
    return replace(
        row,
        **{name: value for name, value in result._figures().items() if name in claims},
        seconds=round(result.seconds, 4),
        stopped_by=result.stopped_by,
        scope=result.scope,
        affected=int(not result.fell_back),
        solution=f"solutions/{name}-{job.key[:12]}.json",
        **(asdict(result.model) if result.model else {}),
    )
