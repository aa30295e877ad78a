"""`cflg batch`: every network in some folders, at every radius, by every method."""

from __future__ import annotations

import math
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from cflg.cli import options as shared
from cflg.cli.networks import load_network, network_options
from cflg.cli.options import parse_budgets, parse_numbers
from cflg.cli.progress import progress_display
from cflg.cli.scope import problem_options, scope_of
from cflg.errors import InputError
from cflg.experiments.batch import Batch, Runner, plan, share_cores
from cflg.experiments.cluster import run_on_cluster
from cflg.experiments.instances import find_instances
from cflg.experiments.jobs import RunSettings, Variant, resolve_radius
from cflg.experiments.journal import open_journal
from cflg.experiments.results import RESULTS, Row
from cflg.experiments.workers import run_locally
from cflg.io.outputs.text_tables import printable
from cflg.milp import require_solver
from cflg.network import Network
from cflg.questions.fewest import METHODS
from cflg.questions.keywords import refuse, time_limit
from cflg.rules import RULES
from cflg.units import SECONDS
from cflg.wording import percent


def _split(text: str) -> list[str]:
    """Return the distinct items of an option that takes a list with commas."""
    return list(dict.fromkeys(item.strip().lower() for item in text.split(",")))


def _radii(ctx: click.Context, param: click.Parameter, text: str) -> list[str]:
    for radius in _split(text):
        unit = "s" if radius.endswith(tuple(SECONDS)) else "m"
        resolve_radius(radius, Network([0, 1], np.array([[0, 1]]), np.ones(1), unit))
    return _split(text)


def _methods(ctx: click.Context, param: click.Parameter, text: str) -> list[str]:
    return [click.Choice(METHODS).convert(method, param, ctx) for method in _split(text)]


def _budgets(ctx: click.Context, param: click.Parameter, text: str | None) -> list[Any]:
    return [None] if text is None else list(parse_budgets(text))


@click.command()
@click.argument("folders", metavar="FOLDER...", nargs=-1, required=True, type=Path)
@click.option(
    "--output",
    "-o",
    required=True,
    type=Path,
    metavar="DIR",
    help=f"The folder for {RESULTS} and the solutions.",
)
@click.option(
    "--delta",
    "radii",
    default="small,large",
    show_default=True,
    callback=_radii,
    metavar="RADII",
    help="Radii as for solve, between commas. 0.25x is a quarter of the mean edge length.",
)
@click.option(
    "--method",
    "methods",
    default="auto",
    show_default=True,
    callback=_methods,
    metavar="METHODS",
    help=f"Any of {', '.join(METHODS)}, between commas.",
)
@click.option(
    "--facilities",
    "budgets",
    callback=_budgets,
    metavar="BUDGETS",
    help="Cover the most with each of these numbers of facilities, such as 5,10 or 1:20.",
)
@click.option("--proof", is_flag=True, help="Keep and check a proof of each run's bound.")
@shared.gap_option
@shared.solver_option
@shared.time_limit_option("each run")
@shared.work_limit_option
@shared.warm_start_option
@click.option(
    "--seed",
    "seeds",
    default="0",
    show_default=True,
    callback=lambda _, __, text: parse_numbers(text, "seed"),
    metavar="SEEDS",
    help="Make each run with each of these seeds, such as 1,2 or 0:4.",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="The most runs at once.  [default: as many as there are cores for]",
)
@click.option(
    "--threads",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="The threads of each run.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@shared.quiet_option
@problem_options
@network_options
def batch(
    folders: tuple[Path, ...], output: Path, radii: list[str], methods: list[str], **options: Any
) -> None:
    """Run every network in some folders, at every radius, by every method.

    The same command resumes a batch that was stopped, and tries its failed runs again.
    """
    chosen = {name: options[name] for name in ("budgets", "gap", "proof", "seeds")}
    variant = Variant(scope_of(options), **chosen)
    has_budgets = variant.budgets != [None]
    if has_budgets:
        refuse("proof", variant.proof or None, "a batch of budgets")
    if has_budgets or variant.proof:
        for rule in variant.scope.keys() & RULES:
            refuse(rule, True, "a batch of proofs" if variant.proof else "a batch of budgets")
        if methods != ["auto"]:
            raise InputError("--proof and --facilities are for the method auto alone")
    instances, skipped = find_instances(folders)
    if skipped and not options["quiet"]:
        names = ", ".join(printable(path.name) for path in skipped[:5])
        click.echo(f"Skipped as no network: {names}{', ...' if skipped[5:] else ''}", err=True)
    runner, threads = _choose_runner(options)
    limit = time_limit(options)
    settings = RunSettings(
        time_limit=limit if math.isfinite(limit) else None,
        threads=threads,
        **{name: options[name] for name in ("solver", "work_limit", "warm_start")},
    )
    with open_journal(output) as journal:
        read = partial(load_network, options=options)
        runs = list(plan(instances, radii, methods, settings, read, variant))
        work = Batch(runs, journal, output)
        try:
            _run(work, runner, len(runs), options["quiet"])
        finally:
            _summarise(work, len(runs), output)
    click.get_current_context().exit(max(reply.exit_code for reply in work.replies))


def _choose_runner(options: dict[str, Any]) -> tuple[Runner, int]:
    """Return the way to run jobs, and the threads that each may use."""
    jobs, threads = options["jobs"], options["threads"]
    if options["scheduler"]:
        return partial(run_on_cluster, count=jobs, address=options["scheduler"]), threads
    require_solver(options["solver"])
    jobs, threads = share_cores(jobs, threads)
    return partial(run_locally, count=jobs), threads


def _run(work: Batch, runner: Runner, total: int, quiet: bool) -> None:
    before = len(work.replies)
    with progress_display(total, quiet) as show, closing(work.run(runner)) as replies:
        show(f"{before}/{total} done", before)
        for done, reply in enumerate(replies, before + 1):
            row = reply.row
            claim = f"bound {row.lower_bound}" if row.share is None else percent(row.share)
            claim = claim if row.cost is None else f"cost {row.cost:.10g}  {claim}"
            outcome = "failed" if row.error else f"count {row.count}  {claim}"
            show(f"{done}/{total} done  {_name(row)}: {outcome}", done)


def _summarise(work: Batch, total: int, output: Path) -> None:
    failed = [reply.row for reply in work.replies if reply.exit_code]
    for row in failed:
        click.echo(f"Failed: {_name(row)}: {printable(row.error)}", err=True)
    click.echo(
        f"{len(work.replies) - len(failed)} of {total} runs finished, {work.resumed} of them "
        f"earlier; {len(failed)} failed. See {output / RESULTS}"
    )
    if len(work.replies) < total:
        click.echo("Run the same command again to go on.")


def _name(row: Row) -> str:
    budget = "" if row.budget is None else f" budget {row.budget}"
    seed = f" seed {row.seed}" if row.seed else ""
    return printable(f"{row.instance} {row.radius} {row.method}{budget}{seed}")
