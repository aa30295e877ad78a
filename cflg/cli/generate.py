"""`cflg generate`: seeded networks to try things on."""

from __future__ import annotations

import sys

import click

from cflg.cli.options import Amount, Decorator, seed_option
from cflg.experiments.generate import edge_list, grid_network, random_network, street_network
from cflg.io.files import atomic_write
from cflg.network import Network

_output_option = click.option(
    "--output", "-o", metavar="FILE", help="Write here instead of to stdout."
)


def _size_option(name: str, default: int) -> Decorator:
    return click.option(
        f"--{name}",
        type=click.IntRange(min=1),
        default=default,
        show_default=True,
        metavar="N",
        help=f"The number of {name}.",
    )


@click.group()
def generate() -> None:
    """Make a connected network, in the paper's file format."""


@generate.command()
@_size_option("nodes", 20)
@click.option(
    "--probability",
    type=Amount(most=1),
    default=0.2,
    show_default=True,
    metavar="P",
    help="The chance that two nodes are joined.",
)
@seed_option
@_output_option
def random(nodes: int, probability: float, seed: int, output: str | None) -> None:
    """The paper's random family, with lengths from 0.25 to 1."""
    _write(random_network(nodes, probability, seed), output)


@generate.command()
@_size_option("edges", 1000)
@seed_option
@_output_option
def streets(edges: int, seed: int, output: str | None) -> None:
    """A planar town, with blocks about 100 long."""
    _write(street_network(edges, seed), output)


@generate.command()
@_size_option("rows", 10)
@_size_option("columns", 10)
@_output_option
def grid(rows: int, columns: int, output: str | None) -> None:
    """Rows and columns of nodes, one unit apart."""
    _write(grid_network(rows, columns), output)


def _write(network: Network, output: str | None) -> None:
    if output is None:
        sys.stdout.writelines(edge_list(network))
        return
    with atomic_write(output) as draft, draft.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(edge_list(network))
