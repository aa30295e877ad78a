"""`cflg tradeoff`: the count and its bound against the radius, as a table and a chart."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
import numpy as np

from cflg.cli import options as shared
from cflg.cli import reading
from cflg.cli.networks import load_network, network_options
from cflg.cli.progress import describe_progress, progress_display
from cflg.errors import InputError
from cflg.io.files import atomic_write
from cflg.io.outputs.text_tables import Table, as_csv, as_text
from cflg.network import Network
from cflg.plot.charts import chart, check_chart
from cflg.problem import Problem, parse_delta
from cflg.questions.tradeoff import trace_curve
from cflg.result import Result

COLUMNS = ("delta", "count", "lower_bound", "gap", "status", "covering_radius")
CHART_SECONDS = 0.5


@click.command()
@shared.network_argument
@click.option(
    "--delta",
    "span",
    required=True,
    metavar="FROM:TO",
    help="The least and the greatest radius, each as for solve, such as 200m:1km.",
)
@click.option(
    "--steps",
    type=click.IntRange(2, 1000),
    default=10,
    show_default=True,
    metavar="N",
    help="The number of radii, evenly spaced, both ends included.",
)
@shared.run_options
@click.option("--output", "-o", type=Path, metavar="FILE", help="Write the table as .csv.")
@click.option("--plot", type=Path, metavar="FILE", help="Draw the curve as .png, .svg or .pdf.")
@reading.problem_options
@network_options
def tradeoff(
    network_path: str, span: str, steps: int, output: Path | None, plot: Path | None, **options: Any
) -> None:
    """Show how the number of facilities falls as the radius grows."""
    network = load_network(network_path, options)
    deltas = _radii(span, steps, network)
    problem = Problem.define(network, 1.0, **reading.load_problem_arguments(network, options))
    if output:
        if output.suffix.lower() != ".csv":
            raise InputError(f"{output}: the ending of this table must be .csv")
        reading.check_outputs(network, options | {"output": [output]})
    if plot:
        check_chart(plot)
    run = shared.start_run(options, CHART_SECONDS if plot else 0)
    with progress_display(run.time_limit, options["quiet"]) as show:
        results = trace_curve(
            problem,
            deltas,
            run,
            lambda delta, state: show(f"delta {delta:g}  {describe_progress(state)}"),
        )
        shared.hold_interrupts(run)
    try:
        if output:
            _write(results, output)
        if plot:
            _draw(results, network.unit, plot)
    finally:
        _print(results, network.unit)


def _radii(span: str, steps: int, network: Network) -> list[float]:
    ends = span.split(":")
    if len(ends) != 2:
        raise InputError(f'delta "{span}" is not a range; give FROM:TO, such as 200:1000')
    least, most = sorted(parse_delta(end, network) for end in ends)
    between = np.linspace(least, most, steps)[1:-1]
    return [least, *(float(f"{delta:.12g}") for delta in between), most]


def _print(results: list[Result], unit: str | None) -> None:
    header = [f"Delta ({unit})" if unit else "Delta", "Facilities", "Lower bound", "Gap", "Status"]
    rows = [[f"{r.delta:g}", r.count, r.lower_bound, f"{r.gap:.1%}", r.status] for r in results]
    click.echo(as_text(Table(header, rows)))


def _write(results: list[Result], path: Path) -> None:
    rows = [[getattr(result, column) for column in COLUMNS] for result in results]
    with atomic_write(path) as draft:
        draft.write_bytes(as_csv(Table(COLUMNS, rows)).encode())


def _draw(results: list[Result], unit: str | None, path: Path) -> None:
    deltas, counts, bounds = ([getattr(r, column) for r in results] for column in COLUMNS[:3])
    with chart(path, 6.4, 4.2) as figure:
        axes = figure.subplots()
        axes.fill_between(deltas, bounds, counts, color="C0", alpha=0.15, linewidth=0)
        axes.plot(deltas, counts, "o-", color="C0", markersize=5, label="Best cover found")
        axes.plot(deltas, bounds, ".--", color="C1", linewidth=1, label="Proven lower bound")
        axes.set(xlabel=f"Radius ({unit})" if unit else "Radius", ylabel="New facilities")
        axes.set_ylim(bottom=0)
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.legend()
