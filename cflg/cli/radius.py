"""`cflg radius`: the smallest radius for a budget of facilities."""

from __future__ import annotations

from typing import Any

import click

from cflg.cli import options as shared
from cflg.cli.help import Sectioned
from cflg.cli.networks import network_options
from cflg.cli.outputs import check_outputs, deliver, limits_for, output_options
from cflg.cli.scope import load_problem, scope_options
from cflg.questions.radius.search import connected, min_radius, search_radius


@click.command(cls=Sectioned)
@shared.network_argument
@shared.budget_options
@shared.run_options
@shared.balance_option
@output_options
@scope_options(min_radius)
@network_options
def radius(network_path: str, **options: Any) -> None:
    """Find the smallest radius that a budget, of facilities or of money, can achieve.

    Ctrl-C ends the run early, and still writes the best placement so far.
    """
    problem = connected(load_problem(network_path, None, options), options["skip_unreachable"])
    check_outputs(problem, options)
    limits = limits_for(problem, options)
    reserve = shared.writing_time(problem.network, limits.facilities or 0, options)
    with shared.shown_run(options, reserve) as (run, show):
        result = search_radius(
            problem, limits, run, lambda best, bound: show(f"radius {best:.8g}  bound {bound:.8g}")
        )
    deliver(result, result.summary(), options)
