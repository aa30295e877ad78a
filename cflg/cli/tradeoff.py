"""`cflg tradeoff`: count against radius, or share against count, as a table and a chart."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from cflg.cli import options as shared
from cflg.cli.curves import count_curve, share_curve
from cflg.cli.help import Sectioned
from cflg.cli.networks import network_options
from cflg.cli.outputs import protect_inputs
from cflg.cli.progress import describe_progress
from cflg.cli.scope import load_problem, scope_options
from cflg.errors import InputError
from cflg.io.files import atomic_write, check_writable
from cflg.io.outputs.text_tables import as_csv, as_text
from cflg.network import Network
from cflg.plot.charts import check_chart
from cflg.questions.coverage.curve import trace_budgets
from cflg.questions.tradeoff import trace_curve
from cflg.questions.tradeoff import tradeoff as tradeoff_question
from cflg.run import Progress
from cflg.units import parse_delta, typed_unit

CHART_SECONDS = 0.5


@click.command(cls=Sectioned)
@shared.network_argument
@click.option(
    "--delta",
    "span",
    required=True,
    metavar="FROM:TO",
    help="The least and the greatest radius, each as for solve, such as 200m:1km. With "
    "--facilities, one radius.",
)
@click.option(
    "--facilities",
    metavar="FROM:TO",
    help="Show the share that each of these numbers of facilities covers, such as 1:50.",
)
@click.option(
    "--steps",
    type=click.IntRange(2, shared.MOST_STEPS),
    metavar="N",
    help="The number of points on the curve, evenly spaced, both ends included.  [default: 10 "
    "radii, or every number of facilities]",
)
@shared.run_options
@shared.balance_option
@click.option("--output", "-o", type=Path, metavar="FILE", help="Write the table as .csv.")
@click.option("--plot", type=Path, metavar="FILE", help="Draw the curve as .png, .svg or .pdf.")
@click.option("--title", metavar="TEXT", help="The heading of the chart.")
@scope_options(tradeoff_question)
@network_options
def tradeoff(
    network_path: str, span: str, output: Path | None, plot: Path | None, **options: Any
) -> None:
    """Show how the count falls as the radius grows, or how the share grows with the count."""
    listed, steps = options["facilities"], options["steps"]
    budgets = shared.parse_budgets(listed, steps) if listed else []
    if budgets and ":" in span:
        raise InputError(f'delta "{span}" is a range, but --facilities needs one radius')
    problem = load_problem(network_path, span if budgets else None, options)
    network, skip = problem.network, options["skip_unreachable"]
    deltas = [] if budgets else _radii(span, steps or 10, network)
    problem = replace(problem, delta_unit=typed_unit(span.split(":")[-1]))
    if output and output.suffix.lower() != ".csv":
        raise InputError(f"{output}: the ending of this table must be .csv")
    protect_inputs(network, options, [path for path in (output, plot) if path])
    if output:
        check_writable(output)
    if plot:
        check_chart(plot)
    with shared.shown_run(options, CHART_SECONDS if plot else 0) as (run, show):

        def listener(value: float, state: Progress) -> None:
            show(f"{'budget' if budgets else 'delta'} {value:g}  {describe_progress(state)}")

        if budgets:
            curve = share_curve(trace_budgets(problem, budgets, run, listener))
        else:
            curve = count_curve(trace_curve(problem, deltas, run, listener, skip))
    try:
        if output:
            with atomic_write(output) as draft:
                draft.write_bytes(as_csv(curve.exact).encode())
        if plot:
            curve.draw(plot, options["title"])
    finally:
        click.echo("\n".join([as_text(curve.readable), *curve.notes]))


def _radii(span: str, steps: int, network: Network) -> list[float]:
    ends = span.split(":")
    if len(ends) != 2:
        raise InputError(
            f'delta "{span}" is not a range; give FROM:TO, such as 200:1000, or --facilities'
        )
    least, most = sorted(parse_delta(end, network) for end in ends)
    between = np.linspace(least, most, steps)[1:-1]
    return [least, *(float(f"{delta:.12g}") for delta in between), most]
