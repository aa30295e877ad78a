"""Progress on stderr: a live bar on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from cflg.run import Progress


class Show(Protocol):
    """Takes a line that says where things stand, and how much is done, if that is not the time."""

    def __call__(self, state: str, done: float | None = None) -> None: ...


NEWS_INTERVAL = 1.0
SILENCE_INTERVAL = 10.0


@contextmanager
def progress_display(total: float, quiet: bool) -> Iterator[Show]:
    """Yield a function that shows progress towards `total`, which may be infinite."""
    if quiet:
        yield lambda state, done=None: None
    else:
        with _live_bar(total) if sys.stderr.isatty() else _plain_lines() as show:
            yield show


def describe_progress(progress: Progress) -> str:
    if progress.covered is not None:
        figures = f"covered {progress.covered:.7g}  bound {progress.upper_bound:.7g}"
        return f"count {progress.count}  {figures}  gap {progress.gap:.2%}"
    if progress.count is None and progress.upper_bound is not None:
        return f"no plan yet  bound {progress.upper_bound:.7g}"
    if progress.count is None:
        return f"no cover yet  bound {progress.lower_bound:.10g}"
    cost = "" if progress.cost in (None, progress.count) else f"  cost {progress.cost:.10g}"
    figures = f"bound {progress.lower_bound:.10g}  gap {progress.gap:.1%}"
    return f"count {progress.count}{cost}  {figures}"


@contextmanager
def _live_bar(total: float) -> Iterator[Show]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TimeElapsedColumn(),
        progress.BarColumn(bar_width=20),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    with bar:
        task = bar.add_task("starting", total=total if math.isfinite(total) else None)
        started = None

        def show(state: str, done: float | None = None) -> None:
            nonlocal started
            started = started or time.monotonic()  # Compiling comes before, and is free.
            done = time.monotonic() - started if done is None else done
            bar.update(task, completed=done, description=state)

        yield show


@contextmanager
def _plain_lines() -> Iterator[Show]:
    """Print news at most once a second, a sign of life now and then, and the last state."""
    started, printed_at = math.inf, -math.inf
    printed = latest = ""

    def print_latest() -> None:
        nonlocal printed, printed_at
        printed, printed_at = latest, time.monotonic()
        print(f"{printed_at - started:7.1f} s  {latest}", file=sys.stderr, flush=True)

    def show(state: str, done: float | None = None) -> None:
        nonlocal started, latest
        started, latest = min(started, time.monotonic()), state  # As for the bar.
        interval = SILENCE_INTERVAL if state == printed else NEWS_INTERVAL
        if time.monotonic() - printed_at >= interval:
            print_latest()

    yield show
    if latest != printed:
        print_latest()
