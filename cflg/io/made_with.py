"""The options that a plan was made with, as text: in summaries, and in a facility table's cell."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from cflg.errors import InputError, option
from cflg.io.files import is_present
from cflg.io.text.decoding import is_number
from cflg.io.text.table import Table
from cflg.network import Network
from cflg.problem import Problem
from cflg.units import METRES, SECONDS

_MOST_LISTED = 8


def as_typed(value: Any) -> str:
    """Return an option's value as its user would know it. Files are named without their folders."""
    if isinstance(value, list | tuple) and 0 < len(value) <= _MOST_LISTED:
        return ", ".join(dict.fromkeys(map(as_typed, value)))
    if isinstance(value, int | float):
        return "yes" if value is True else f"{value:.15g}"
    if not isinstance(value, str | os.PathLike):
        return "given in Python"
    text = str(value)
    files = (text.rsplit(":", cuts)[0] for cuts in range(text.count(":") + 1))
    file = next(filter(is_present, files), "")
    return PurePath(file).name + text[len(file) :]


def options_of(problem: Problem) -> dict[str, str]:
    """Return the options that posed a problem and read its network, by keyword."""
    reading = {k: as_typed(v) for k, v in problem.network.reading.items() if k != "rules"}
    return {**problem.inputs, **reading}


def as_cell(options: Mapping[str, str]) -> str:
    """Return options as one text. The short ones go first, since a Shapefile cuts a long text."""
    pairs = (f"{key}={value.replace(';', ',')}" for key, value in options.items())
    return "; ".join(sorted(pairs, key=len))


def made_with_of(table: Table) -> dict[str, str]:
    """Return the options that a facility table names. Rows that were added by hand name none."""
    text = next(filter(None, table.named("made_with", required=False)), "")
    return dict(re.findall(r"(?:^|; )([a-z_]+)=([^;]+)", text))


def stated_delta(table: Table, network: Network, is_needed: bool) -> float | None:
    """Return the radius in a facility table in the network's unit, if all rows with one agree.

    Raises:
        InputError: It `is_needed`, and is a time where the lengths are distances, or the reverse.
    """
    cells = list(filter(is_number, dict.fromkeys(table.named("delta", required=False))))
    given = Table(table.source, cells, "delta", columns=[cells], delimiter=table.delimiter)
    radii = {radius for radius in given.numbers(0, "delta").tolist() if 0 < radius < math.inf}
    if len(radii) != 1:
        return None
    radius, unit = radii.pop(), _unit_of(table, network)
    if unit == network.unit:
        return radius
    for sizes in (METRES, SECONDS):
        if unit in sizes and network.unit in sizes:
            return radius * sizes[str(unit)] / sizes[str(network.unit)]
    if not is_needed:
        return None
    old = made_with_of(table)
    reading = [option(key, old[key]) for key in ("speed", "length", "unit") if key in old]
    raise InputError(
        f"{table.source}: its radius of {radius:g} is in {unit}, but the lengths of "
        f"{network.source} are in {network.unit or 'no known unit'}; read the network as the plan "
        f"did{', with ' * bool(reading)}{' '.join(reading)}, or give {option('delta')}"
    )


def _unit_of(table: Table, network: Network) -> str | None:
    """Return the unit of a table's radius. Release 0.3 named none, but gave times an `offset_m`."""
    if unit := next(filter(None, table.named("delta_unit", required=False)), None):
        return unit
    if table.find("offset_m") is not None:
        return network.unit if network.unit in SECONDS else "a unit of time"
    was_distance = None not in (table.find("served"), table.find("lon"), table.find("offset"))
    return "a unit of distance" if was_distance and network.unit in SECONDS else network.unit
