"""Answers on stdout, as plain text that reads the same in a terminal and in a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import click

from cflg.io.outputs.text_tables import Table, as_text
from cflg.network import Network
from cflg.points import Facility

LISTED = 20
"""How many items of a long list are shown when the whole of it can be had elsewhere."""


def with_unit(length: float, network: Network) -> str:
    return f"{length:.10g} {network.unit or ''}".rstrip()


def print_fields(fields: Mapping[str, str]) -> None:
    for name, value in fields.items():
        click.echo(f"{name:<16} {value}")


def print_facilities(facilities: Sequence[Facility], *, saved: bool) -> None:
    """List the facilities: all of them, unless they are many and a file holds them."""
    shown = facilities[:LISTED] if saved else facilities
    rows = [["-" if f.edge is None else f.edge, f.u, f.v, f"{f.offset:.12g}"] for f in shown]
    if not rows:
        return
    click.echo(as_text(Table(["edge", "u", "v", "offset"], rows)))
    if len(shown) < len(facilities):
        click.echo(f"... and {len(facilities) - len(shown)} more in the output file")
    click.echo()
