"""A batch: every network, radius and method, made once and kept in one folder."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path

from cflg.errors import InputError, log
from cflg.experiments.instances import NetworkFile
from cflg.experiments.jobs import Job, Reply, RunSettings, Variant, fingerprint, make_job, pack
from cflg.experiments.journal import Journal
from cflg.experiments.results import RESULTS, Row, write_results
from cflg.formulations.interface import OwnMethod
from cflg.network import Network
from cflg.run import DEFAULT_TIME_LIMIT, available_cores

Runner = Callable[[Sequence[Job]], Generator[tuple[Job, Reply], None, None]]


def plan(
    instances: Sequence[NetworkFile],
    radii: Sequence[str],
    methods: Sequence[str | OwnMethod],
    settings: RunSettings,
    read: Callable[[Path], Network],
    variant: Variant = Variant(),  # noqa: B008 (it is frozen)
) -> Iterator[Job | Reply]:
    """Yield a job for each run, or a failed reply where the file or the radius is at fault."""
    functions = {str(each): pack(each) for each in methods if isinstance(each, OwnMethod)}
    limits = list(product(variant.budgets, variant.max_costs, variant.shares))
    for instance in instances:
        rows = [
            Row(
                set=instance.set,
                instance=instance.name,
                radius=radius,
                method=method,
                budget=budget,
                max_cost=max_cost,
                required_share=share,
                zone_share=variant.zone_share,
                direction=variant.scope.get("direction", "ignore"),
                gap_limit=variant.gap,
                **asdict(_fitted(replace(settings, seed=seed), method)),
            )
            for radius, (budget, max_cost, share), method, seed in product(
                radii, limits, map(str, methods), variant.seeds
            )
        ]
        try:
            network = read(instance.path)
        except Exception as error:
            yield from (Reply.failure(row, error) for row in rows)
            continue
        digest = fingerprint(network)
        for row in rows:
            try:
                yield make_job(row, network, digest, variant, functions.get(row.method))
            except InputError as error:
                yield Reply.failure(row, error)


def _fitted(settings: RunSettings, method: str) -> RunSettings:
    """Drop the settings that are meant for the batch's other methods."""
    if method in ("auto", settings.warm_start):
        settings = replace(settings, warm_start="none")
    if method != "auto" and settings.work_limit is not None:
        limit = DEFAULT_TIME_LIMIT if settings.time_limit is None else settings.time_limit
        settings = replace(settings, work_limit=None, time_limit=limit)
    return settings


class Batch:
    """The planned runs in order. Each is a job until it has a reply, new or from the journal."""

    def __init__(self, runs: Sequence[Job | Reply], journal: Journal, folder: Path) -> None:
        self._journal, self._results = journal, folder / RESULTS
        self._runs = [self._recalled(run) for run in runs]
        self.total = len(runs)
        self.resumed = sum(new is not old for new, old in zip(self._runs, runs, strict=True))
        if others := journal.keys - {run.key for run in runs if isinstance(run, Job)}:
            log.warning(
                "%s also holds %d runs of other networks or settings; they are kept, but left "
                "out of %s",
                *(folder, len(others), RESULTS),
            )
        self._save()

    @property
    def replies(self) -> list[Reply]:
        return [run for run in self._runs if isinstance(run, Reply)]

    def run(self, runner: Runner) -> Generator[Reply, None, None]:
        """Make the missing runs, and yield each once it is saved. Failures are not remembered."""
        places = {run: place for place, run in enumerate(self._runs) if isinstance(run, Job)}
        if not places:
            return
        with closing(runner(list(places))) as replies:
            for job, reply in replies:
                if reply.solution is not None:
                    self._journal.record(job.key, reply.row, reply.solution, reply.proof)
                self._runs[places[job]] = replace(reply, solution=None, proof=None)
                # Someone may be looking at the table in Excel. The journal has the run already.
                with suppress(InputError):
                    self._save()
                yield reply
        self._save()

    def _recalled(self, run: Job | Reply) -> Job | Reply:
        row = self._journal.recall(run.key) if isinstance(run, Job) else None
        return Reply(row) if row else run

    def _save(self) -> None:
        write_results([reply.row for reply in self.replies], self._results)


def share_cores(jobs: int | None, threads: int) -> tuple[int, int]:
    """Return the runs at once and the threads for each, cut down to this machine's cores."""
    cores = available_cores()
    fitted_threads = min(threads, cores)
    fitted_jobs = min(jobs or cores, cores // fitted_threads)
    if (jobs or 1) * threads > cores:
        log.warning(
            "this machine has %d cores, so the batch uses --jobs %d --threads %d",
            *(cores, fitted_jobs, fitted_threads),
        )
    return fitted_jobs, fitted_threads
