"""`cflg batch`: every network in some folders, at every radius, by every method."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import click

from cflg.cli import options as shared
from cflg.cli.networks import load_network, network_options
from cflg.cli.options import parse_budgets, parse_numbers
from cflg.cli.progress import progress_display
from cflg.cli.scope import problem_options, scope_of
from cflg.experiments.batch import Batch, Runner
from cflg.experiments.experiment import checked_radii, checked_sum, opened
from cflg.experiments.instances import find_instances
from cflg.experiments.results import RESULTS
from cflg.io.outputs.text_tables import printable
from cflg.questions.fewest import METHODS
from cflg.run import parse_share
from cflg.wording import percent


def _methods(ctx: click.Context, param: click.Parameter, text: str) -> list[Any]:
    typed = (shared.MethodType().convert(item.strip(), param, ctx) for item in text.split(","))
    return list(dict.fromkeys(typed))


def _listed(parse: Callable[[str], float]) -> Callable[..., list[Any]]:
    """Return the callback of an option that takes numbers between commas, or is left out."""

    def callback(ctx: click.Context, param: click.Parameter, text: str | None) -> list[Any]:
        return [None] if text is None else list(dict.fromkeys(map(parse, text.split(","))))

    return callback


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
    callback=lambda _, __, text: checked_radii(text.split(",")),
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
    help=f"Any of {', '.join(METHODS)} and MODULE:FUNCTION, between commas.",
)
@click.option(
    "--facilities",
    "budgets",
    callback=_budgets,
    metavar="BUDGETS",
    help="Cover the most with each of these numbers of facilities, such as 5,10 or 1:20.",
)
@click.option(
    "--max-cost",
    "max_costs",
    callback=_listed(checked_sum),
    metavar="SUMS",
    help="Cover the most for each of these sums, by --cost, such as 1e6,2e6.",
)
@click.option(
    "--share",
    "shares",
    callback=_listed(partial(parse_share, what="share")),
    metavar="SHARES",
    help="Cover only each of these parts of the demand, such as 90%,95%.",
)
@shared.zone_share_option
@click.option("--by", metavar="ZONES", help="The zones for --zone-share, as for coverage.")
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
def batch(folders: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Run every network in some folders, at every radius, by every method.

    The same command resumes a batch that was stopped, and tries its failed runs again.
    """
    instances, skipped = find_instances(folders)
    if skipped and not options["quiet"]:
        names = ", ".join(printable(path.name) for path in skipped[:5])
        click.echo(f"Skipped as no network: {names}{', ...' if skipped[5:] else ''}", err=True)
    read = partial(load_network, options=options)
    with opened(instances, read, output, scope_of(options), options) as (work, runner):
        try:
            _run(work, runner, options["quiet"])
        finally:
            _summarise(work, output)
    click.get_current_context().exit(max(reply.exit_code for reply in work.replies))


def _run(work: Batch, runner: Runner, quiet: bool) -> None:
    before, total = len(work.replies), work.total
    with progress_display(total, quiet) as show, closing(work.run(runner)) as replies:
        show(f"{before}/{total} done", before)
        for done, reply in enumerate(replies, before + 1):
            row = reply.row
            claim = percent(row.share or 0) if row.has_budget else f"bound {row.lower_bound}"
            claim = claim if row.cost is None else f"cost {row.cost:.10g}  {claim}"
            outcome = "failed" if row.error else f"count {row.count}  {claim}"
            show(f"{done}/{total} done  {printable(row.label)}: {outcome}", done)


def _summarise(work: Batch, output: Path) -> None:
    failed = [reply.row for reply in work.replies if reply.exit_code]
    for row in failed:
        click.echo(f"Failed: {printable(row.label)}: {printable(row.error)}", err=True)
    click.echo(
        f"{len(work.replies) - len(failed)} of {work.total} runs finished, {work.resumed} of them "
        f"earlier; {len(failed)} failed. See {output / RESULTS}"
    )
    if len(work.replies) < work.total:
        click.echo("Run the same command again to go on.")
