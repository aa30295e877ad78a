"""The same jobs on a Dask cluster, which hands a lost worker's runs to another."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from cflg.errors import CflgError, InputError, log
from cflg.experiments.jobs import Job, Reply, execute

CONNECT_SECONDS = 15


def run_on_cluster(
    jobs: Sequence[Job], count: int | None, address: str
) -> Generator[tuple[Job, Reply], None, None]:
    """Yield each job's reply as it comes, with at most `count` submitted at once."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install it with "pip install distributed"'
        ) from None
    # Dask logs a lost connection as a row of tracebacks, and it is reported below in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            log.warning("%s has no workers yet; the batch waits for one", address)
        waiting = deque(jobs)
        running: dict[Any, Job] = {}
        finished = distributed.as_completed(loop=client.loop)
        while waiting or running:
            while waiting and len(running) < (count or len(jobs)):
                job = waiting.popleft()
                future = client.submit(execute, job, pure=False)
                running[future] = job
                finished.add(future)
            future = next(finished)
            job = running.pop(future)
            try:
                reply = future.result()
            except distributed.KilledWorker:
                reply = Reply.failure(job.row, CflgError("the run crashed every worker it was on"))
            except CancelledError:
                raise CflgError(
                    f"the scheduler at {address} was lost; the same command will resume the batch"
                ) from None
            except Exception as error:
                reply = Reply.failure(job.row, error)
            future.release()
            yield job, reply
