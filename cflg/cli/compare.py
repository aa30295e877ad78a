"""`cflg compare`: plans side by side, and who gains between two."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from cflg.cli.help import Sectioned
from cflg.cli.networks import network_options
from cflg.cli.options import delta_option, json_option, network_argument
from cflg.cli.outputs import breakdown_options, protect_inputs, run_jobs
from cflg.cli.plans import network_of
from cflg.cli.printing import unsaid
from cflg.cli.scope import scope_of, scope_options
from cflg.errors import InputError
from cflg.io.files import same_file
from cflg.io.outputs.writers import holds_several
from cflg.questions.compare import Comparison, named, require_two, side_by_side
from cflg.questions.compare import compare as compare_question
from cflg.report.files import check_comparison, comparison_json

_FILE: dict[str, Any] = {"metavar": "FILE", "multiple": True}


@click.command(cls=Sectioned)
@network_argument
@click.argument("paths", metavar="PLAN PLAN...", nargs=-1, required=True)
@delta_option(required=False)
@click.option("--names", metavar="LIST", help="What to call the plans.  [default: their files]")
@click.option(
    "--output",
    "-o",
    help="Write the plans' table as .csv, or all the tables as .json, .xlsx or .gpkg.",
    **_FILE,
)
@click.option("--plot", help="For two plans, map who gains: .png, .svg, .pdf or .html.", **_FILE)
@click.option(
    "--allocation", help="Write each row of the demand with its distance in every plan.", **_FILE
)
@breakdown_options
@json_option
@scope_options(compare_question)
@network_options
def compare(
    network_path: str, paths: tuple[str, ...], delta: str | None, as_json: bool, **options: Any
) -> None:
    """Measure solutions, or files of your own points, side by side on one problem.

    For two, it also says who gains and who loses from the first to the second. The problem is that
    of the first solution file, unless options change it. A warning says where the files differ.
    """
    plans = named(paths)
    if options["names"] is not None:
        names = [name.strip() for name in options["names"].split(",")]
        if not len(names) == len(set(names) - {""}) == len(paths):
            raise InputError(f"--names needs {len(paths)} different names between commas")
        plans = dict(zip(names, paths, strict=True))
    network, rows = network_of(network_path, paths, delta, options), options["allocation"]
    # A workbook or a GeoPackage with the allocation has the other tables too.
    shared = [path for path in rows if holds_several(path)]
    tables = [path for path in options["output"] if not any(same_file(path, s) for s in shared)]
    protect_inputs(network, options, [*tables, *rows, *options["plot"]], paths)
    files = dict.fromkeys(tables, False) | dict.fromkeys(rows, True)
    for path, allocation in files.items():
        check_comparison(path, network, allocation)
    for path in options["plot"]:
        from cflg.plot import check_plot

        require_two(len(plans))
        check_plot(path, network)
    asked = scope_of(options) | {name: options[name] for name in ("by", "bands")}
    found, title = side_by_side(network, plans, delta, asked), options["title"]
    result = Comparison(found)
    jobs = [(p, partial(result.write, allocation=a, title=title)) for p, a in files.items()]
    try:
        run_jobs([*jobs, *((path, partial(result.plot, title=title)) for path in options["plot"])])
    finally:
        lines = unsaid(result.summary().splitlines())
        click.echo(comparison_json(found) if as_json else "\n".join(lines).strip())
