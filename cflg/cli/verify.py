"""`cflg verify`: whether a set of facilities covers a network, and where it does not."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import click

from cflg.check.cover import Verification, check
from cflg.cli import reading
from cflg.cli.networks import network_options
from cflg.cli.options import delta_option, json_option, network_argument
from cflg.cli.printing import LISTED, print_fields, with_unit
from cflg.io.outputs.text_tables import printable
from cflg.problem import Problem


@click.command()
@network_argument
@click.argument("solution_path", metavar="SOLUTION")
@delta_option(required=False)
@json_option
@reading.problem_options
@network_options
def verify(
    network_path: str, solution_path: str, delta: str | None, as_json: bool, **options: Any
) -> None:
    """Check a solution, or a file of your own points.

    The radius, demand, sites and existing facilities are the solution file's, unless they are
    given here. The exit code is 0 for a cover and 1 for anything less.
    """
    problem, facilities = reading.load_cover(network_path, solution_path, delta, options)
    verification = check(problem, facilities)
    report = _print_json if as_json else _print_text
    report(verification, problem, len(facilities))
    click.get_current_context().exit(0 if verification.covered else 1)


def _print_json(verification: Verification, problem: Problem, count: int) -> None:
    record = {"count": count, "delta": problem.delta, **asdict(verification)}
    if math.isinf(verification.covering_radius):
        record["covering_radius"] = None
    click.echo(json.dumps(record, indent=2, default=str))


def _print_text(verification: Verification, problem: Problem, count: int) -> None:
    radius, existing = verification.covering_radius, len(problem.existing)
    # Rounded down, so that only a cover reads as 100%.
    share = min(verification.covered_share, 0.9999) if verification.uncovered else 1
    verdict = "not covered" if verification.uncovered else "not allowed"
    print_fields(
        {
            "Status": "covered" if verification.covered else verdict,
            "Facilities": f"{count} new, beside {existing} existing" if existing else str(count),
            "Delta": with_unit(problem.delta, problem.network),
            "Covering radius": with_unit(radius, problem.network)
            if math.isfinite(radius)
            else "infinite: some demand is connected to no facility",
            "Length covered": f"{share:.2%}",
        }
    )
    _print_list("Uncovered stretches", verification.uncovered)
    _print_list(
        "Facilities that stand on no site",
        [f"edge {f.edge} ({f.u} to {f.v}) at {f.offset:.10g}" for f in verification.misplaced],
    )


def _print_list(title: str, items: Sequence[object]) -> None:
    if items:
        click.echo(f"\n{title} ({len(items)}):")
    for item in items[:LISTED]:
        click.echo(f"  {printable(item)}")
    if len(items) > LISTED:
        click.echo(f"  ... and {len(items) - LISTED} more; --json lists them all")
