"""`cflg plot`: a map of a solution, or of the user's own points."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from cflg.cli.help import Sectioned
from cflg.cli.networks import network_options
from cflg.cli.options import delta_option, network_argument
from cflg.cli.outputs import check_outputs, study_for, study_options, write_outputs
from cflg.cli.plans import load_cover
from cflg.cli.scope import problem_options
from cflg.questions.verify import judge


@click.command(cls=Sectioned)
@network_argument
@click.argument("solution_path", metavar="SOLUTION")
@delta_option(required=False)
@click.option(
    "--output",
    "-o",
    "plot",
    metavar="FILE",
    multiple=True,
    help="The map: .png, .svg, .pdf or .html. May be repeated. By default, SOLUTION's name with "
    "the ending .png.",
)
@study_options
@problem_options
@network_options
def plot(network_path: str, solution_path: str, delta: str | None, **options: Any) -> None:
    """Draw a solution, or a file of your own points.

    Streets are coloured by their nearest facility, and what is missed is dark red. The problem is
    the solution file's. Where an option changes it, the map leaves out the file's status and bound.
    """
    problem, solution = load_cover(network_path, solution_path, delta, options)
    options["plot"] = options["plot"] or [str(Path(solution_path).with_suffix(".png"))]
    check_outputs(problem, options, also_read=[solution_path])
    write_outputs(study_for(judge(problem, solution, 0), options), options)
    for path in options["plot"]:
        click.echo(f"Wrote {path}")
