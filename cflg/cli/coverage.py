"""`cflg coverage`: the most demand that a budget of facilities covers."""

from __future__ import annotations

from typing import Any

import click

from cflg.cli import options as shared
from cflg.cli.help import Sectioned
from cflg.cli.networks import network_options
from cflg.cli.outputs import check_outputs, deliver, limits_for, output_options
from cflg.cli.progress import describe_progress
from cflg.cli.scope import load_problem, scope_options
from cflg.questions.coverage.most import cover_most, max_coverage


@click.command(cls=Sectioned)
@shared.network_argument
@shared.delta_option(required=True)
@shared.budget_options
@shared.zone_share_option
@click.option(
    "--close",
    type=click.IntRange(min=0),
    default=0,
    metavar="K",
    help="Close K of the existing facilities, chosen together with the new ones. With --facilities "
    "0 that is a closure, and with --facilities K a move.",
)
@click.option(
    "--closable",
    metavar="WHICH",
    help="The existing facilities that may close: a filter on their columns, such as "
    "name!=Central, or the numbers that verify shows, as 0,3,4 or facility!=2.  [default: all]",
)
@shared.run_options
@shared.work_limit_option
@output_options
@scope_options(max_coverage)
@network_options
def coverage(network_path: str, delta: str, **options: Any) -> None:
    """Cover the most demand within a budget, of facilities or of money.

    Ctrl-C ends the run early, and still writes the best placement so far.
    """
    problem = load_problem(network_path, delta, options)
    check_outputs(problem, options)
    limits = limits_for(problem, options)
    reserve = shared.writing_time(problem.network, limits.facilities or 0, options)
    with shared.shown_run(options, reserve) as (run, show):
        run.progress = lambda state: show(describe_progress(state))
        result = cover_most(problem, limits, run, options["close"], options["closable"])
    deliver(result, result.summary(), options)
