"""One run of a batch. A job carries its network and a reply its solution, so no disk is shared."""

from __future__ import annotations

import hashlib
import json
import math
import re
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import PurePosixPath

from cflg.errors import CflgError, InputError, describe
from cflg.experiments.results import Row
from cflg.io.solution import dumps
from cflg.network import Network
from cflg.problem import parse_delta
from cflg.questions.fewest import solve
from cflg.result import Result
from cflg.run import Run, available_cores


@dataclass(frozen=True)
class Settings:
    """The arguments of `cflg.solve` that all runs of a batch share. No time limit is None."""

    solver: str = "cbc"
    time_limit: float | None = None
    work_limit: float | None = None
    threads: int = 1
    seed: int = 0
    warm_start: str = "none"


@dataclass(frozen=True, eq=False)
class Job:
    """A run to be made. `row` holds all that is known of it beforehand, the settings included."""

    key: str
    row: Row
    network: Network


@dataclass(frozen=True)
class Reply:
    """A finished row and the text of its solution file, or a failed row and its exit code."""

    row: Row
    solution: bytes | None = None
    exit_code: int = 0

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


def make_job(row: Row, network: Network, digest: str) -> Job:
    """Return the job for a planned row, on the network with this fingerprint."""
    delta = resolve_radius(row.radius, network)
    settings = [getattr(row, name) for name in asdict(Settings())]
    key = hashlib.sha256(json.dumps([digest, *row.case, row.method, *settings]).encode())
    sized = replace(row, delta=delta, nodes=network.node_count, edges=network.edge_count)
    return Job(key.hexdigest(), sized, network)


def warm_up(row: Row) -> None:
    """Load what a run needs, so that no run's time includes it. This compiles the kernels once."""
    import_module("igraph")
    if row.method != "auto":
        import_module("cflg.formulations.solving")
    if row.method == "auto" or row.warm_start == "search":
        import_module("cflg.engine.warmup").load(Run())


def execute(job: Job) -> Reply:
    """Make a run, on whichever machine this is."""
    row = job.row
    try:
        assert row.delta and row.threads
        warm_up(row)
        settings = {name: getattr(row, name) for name in asdict(Settings())}
        settings["threads"] = min(row.threads, available_cores())
        if row.time_limit is None:
            settings["time_limit"] = math.inf
        result = solve(job.network, row.delta, method=row.method, **settings)
        if result.stopped_by == "interrupt":
            raise CflgError("the worker was interrupted")
        return Reply(_finished_row(job, result), dumps(result).encode())
    except Exception as error:
        return Reply.failure(row, error)


def _finished_row(job: Job, result: Result) -> Row:
    row = job.row
    label = f"{PurePosixPath(row.instance).name[:40]}-{row.radius[:20]}-{row.method}"
    name = re.sub(r"[^\w.-]|^[.-]", "_", label, flags=re.ASCII)
    return replace(
        row,
        status=result.status,
        count=result.count,
        lower_bound=int(result.lower_bound),
        gap=result.gap,
        seconds=round(result.seconds, 4),
        stopped_by=result.stopped_by,
        scope=result.scope,
        affected=int(not result.fell_back),
        solution=f"solutions/{name}-{job.key[:12]}.json",
        **(asdict(result.model) if result.model else {}),
    )
