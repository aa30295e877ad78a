"""`cflg solve`: the fewest facilities for a radius."""

from __future__ import annotations

from typing import Any

import click

from cflg.cli import options as shared
from cflg.cli.help import Sectioned
from cflg.cli.networks import network_options
from cflg.cli.outputs import check_outputs, deliver, limits_for, output_options
from cflg.cli.progress import describe_progress
from cflg.cli.scope import load_problem, problem_options
from cflg.questions.fewest import solve_problem


@click.command(cls=Sectioned)
@shared.network_argument
@shared.delta_option(required=True)
@click.option("--share", metavar="SHARE", help="Cover only this part of the demand, such as 95%.")
@shared.zone_share_option
@click.option(
    "--method",
    type=shared.MethodType(),
    default="auto",
    show_default=True,
    help="The default method, one of the papers' models, or a formulation of your own.",
)
@click.option("--proof", metavar="FILE", help="For auto, record why the lower bound holds.")
@shared.run_options
@shared.balance_option
@shared.work_limit_option
@shared.warm_start_option
@output_options
@problem_options
@network_options
def solve(network_path: str, delta: str, method: Any, **options: Any) -> None:
    """Cover a network with the fewest facilities.

    Ctrl-C ends the run early, and still writes the best cover so far.
    """
    problem = load_problem(network_path, delta, options)
    check_outputs(problem, options)
    limits = limits_for(problem, options)
    reserve = shared.writing_time(problem.network, shared.likely_count(problem), options)
    with shared.shown_run(options, reserve) as (run, show):
        run.progress = lambda state: show(describe_progress(state))
        result = solve_problem(problem, method, run, limits)
    deliver(result, result.summary(), options)
