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
from cflg.questions.coverage.curve import trace_limits
from cflg.questions.radius.curve import trace_curve
from cflg.questions.tradeoff import rising_limits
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
    "--facilities or --max-cost, one radius.",
)
@click.option(
    "--facilities",
    metavar="FROM:TO",
    help="Show the share that each of these numbers of facilities covers, such as 1:50.",
)
@click.option(
    "--max-cost",
    metavar="FROM:TO",
    help="Show the share that each of these sums covers, by --cost, such as 1e6:5e6. Beside a "
    "range of either kind, the other may be one number.",
)
@shared.zone_share_option
@click.option("--by", metavar="ZONES", help="The zones for --zone-share, as for coverage.")
@click.option(
    "--steps",
    type=click.IntRange(2, shared.MOST_STEPS),
    metavar="N",
    help="The number of points on the curve, evenly spaced, both ends included.  [default: 10 "
    "radii or sums, or every number of facilities]",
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
    """Show how the count falls as the radius grows, or how the share grows with the budget."""
    listed, steps = options["facilities"], options["steps"]
    counts: Any = shared.parse_budgets(listed, steps) if listed else None
    sums: Any = _sums(options["max_cost"], steps or 10) if options["max_cost"] else None
    if counts and sums:  # One of them is a single number, for the whole curve.
        counts, sums = (counts, sums[0]) if len(sums) == 1 else (_only(counts), sums)
    budgets, floors = counts is not None or sums is not None, (options["zone_share"], options["by"])
    if budgets and ":" in span:
        flag = "--facilities" if listed else "--max-cost"
        raise InputError(f'delta "{span}" is a range, but {flag} needs one radius')
    if any(floors) and not budgets:
        raise InputError("--zone-share and --by are for a curve over budgets, not over radii")
    problem = load_problem(network_path, span if budgets else None, options)
    network, skip = problem.network, options["skip_unreachable"]
    rising = rising_limits(problem, counts, sums, *floors) if budgets else []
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
            curve = share_curve(trace_limits(problem, rising, run, listener))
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


def _only(counts: list[int]) -> int | list[int]:
    return counts[0] if len(counts) == 1 else counts


def _sums(text: str, steps: int) -> list[float]:
    """Return one sum of money, or so many from a range FROM:TO."""
    try:
        ends = sorted(map(float, text.split(":")))
    except ValueError:
        ends = []
    if not 0 < len(ends) <= 2 or not np.isfinite(ends).all():
        raise InputError(f'--max-cost "{text}" is no sum or range, such as 5000 or 1e6:5e6')
    return sorted(set(_spaced(ends[0], ends[-1], steps)))


def _spaced(least: float, most: float, steps: int) -> list[float]:
    between = np.linspace(least, most, steps)[1 : -1 if least < most else 0]
    return [least, *(float(f"{value:.12g}") for value in between), most]


def _radii(span: str, steps: int, network: Network) -> list[float]:
    ends = span.split(":")
    if len(ends) != 2:
        raise InputError(
            f'delta "{span}" is not a range; give FROM:TO, such as 200:1000, or --facilities'
        )
    least, most = sorted(parse_delta(end, network) for end in ends)
    return _spaced(least, most, steps)
