"""`cflg report`: a batch's tables and scatter plots."""

from __future__ import annotations

from pathlib import Path

import click

from cflg.errors import InputError
from cflg.experiments.journal import JOURNAL, check_format
from cflg.experiments.reference import Reference
from cflg.experiments.report import (
    budgets_table,
    cases_table,
    claims_table,
    means_table,
    shares_table,
    totals_table,
    warn_of_mismatches,
)
from cflg.experiments.results import RESULTS, read_results
from cflg.experiments.scatter import draw_scatter
from cflg.io.files import atomic_write, check_writable, refuse_overwriting
from cflg.io.outputs.text_tables import as_latex, as_markdown, as_text
from cflg.plot.charts import check_chart

FORMATS = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
ENDINGS = {".txt": "text", ".md": "markdown", ".tex": "latex"}


@click.command()
@click.argument("folder", metavar="DIR", type=Path)
@click.option(
    "--reference",
    type=Path,
    metavar="FILE",
    help=f"Compare with a table of published results, or with another {RESULTS}.",
)
@click.option("--cases", is_flag=True, help="Also list each case's count and bound.")
@click.option(
    "--format",
    "style",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="How to set the tables.  [default: by the ending of --output, or text]",
)
@click.option("--output", "-o", type=Path, metavar="FILE", help="Write the tables to this file.")
@click.option(
    "--plot",
    type=Path,
    metavar="FILE",
    help="Draw each method against the next, as .png, .svg or .pdf.",
)
def report(
    folder: Path,
    reference: Path | None,
    cases: bool,
    style: str | None,
    output: Path | None,
    plot: Path | None,
) -> None:
    """Give the paper's table for a batch, and its totals."""
    results = folder / RESULTS if folder.is_dir() else folder
    render = FORMATS[style or _style_of(output)]
    if output:
        check_writable(output)
    if plot:
        check_chart(plot)
    inputs = [path for path in (results, results.with_name(JOURNAL), reference) if path]
    refuse_overwriting([path for path in (output, plot) if path], inputs)
    check_format(folder)
    runs = read_results(results)
    rows = [row for row in runs if not row.limits]
    published = Reference(reference) if reference else None
    if published:
        warn_of_mismatches(rows, published)
    tables = [means_table(rows), totals_table(rows, published)] if rows else []
    if any(row.is_own for row in rows):
        tables.append(claims_table(rows))
    if cases and rows:
        tables.append(cases_table(rows, published))
    if budgeted := [row for row in runs if row.has_budget]:
        tables.append(budgets_table(budgeted))
    if partial := [row for row in runs if row.limits and not row.has_budget]:
        tables.append(shares_table(partial))
    text = "\n\n".join(map(render, tables))
    if output:
        with atomic_write(output) as draft:
            draft.write_text(text + "\n", encoding="utf-8")
    else:
        click.echo(text)
    if plot:
        draw_scatter(rows, plot)


def _style_of(output: Path | None) -> str:
    ending = output.suffix.lower() if output else ".txt"
    if ending not in ENDINGS:
        raise InputError(f"{output}: use one of the endings {', '.join(ENDINGS)}, or give --format")
    return ENDINGS[ending]
