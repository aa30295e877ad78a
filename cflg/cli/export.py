"""`cflg export`: a model, as a file for any solver."""

from __future__ import annotations

from typing import Any

import click

from cflg.cli import options as shared
from cflg.cli.networks import network_options
from cflg.cli.outputs import protect_inputs
from cflg.cli.scope import load_problem, problem_options
from cflg.questions.model.base import check_model_path
from cflg.questions.model.building import model_of


@click.command()
@shared.network_argument
@shared.delta_option(required=True)
@click.option(
    "--method",
    type=shared.MethodType(),
    required=True,
    help="A formulation, or auto for the open model's finite relaxation.",
)
@click.option("--output", required=True, metavar="FILE", help="The .lp or .mps file to write.")
@problem_options
@network_options
def export(network_path: str, delta: str, method: Any, output: str, **options: Any) -> None:
    """Write a model for another solver."""
    check_model_path(output)
    problem = load_problem(network_path, delta, options)
    protect_inputs(problem.network, options, [output])
    model = model_of(problem, method, "cbc")
    model.write(output)
    size = ", ".join(f"{count:,} {name}" for name, count in vars(model.size).items())
    click.echo(f"Wrote {method} to {output}: {size}")
