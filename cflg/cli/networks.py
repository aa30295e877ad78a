"""The options that say how to read a network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click

from cflg.cli.options import Options, declare
from cflg.io.files import PathLike
from cflg.io.networks.reading import read_as
from cflg.io.networks.ways import WAYS
from cflg.network import Network

_NETWORK: dict[str, dict[str, Any]] = {
    "length": {"metavar": "FIELD", "help": "The column or attribute to use as the length."},
    "unit": {"metavar": "UNIT", "help": "The unit of lengths that have no known one."},
    "from_column": {"metavar": "NAME", "help": "The column of each edge's first node."},
    "to_column": {"metavar": "NAME", "help": "The column of each edge's second node."},
    "encoding": {"metavar": "NAME", "help": "The network file's encoding, such as cp1250."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark of a table."},
    "layer": {"metavar": "NAME", "help": "The layer or sheet that holds the streets."},
    "crs": {"metavar": "CRS", "help": "The coordinate system, if the file lacks the right one."},
    "ways": {
        "type": click.Choice(WAYS),
        "help": "Keep the ways that are open to this traveller.  [default for OSM: drive]",
    },
    "keep": {"metavar": "FILTER", "help": "Keep only these edges, such as highway=primary,trunk."},
    "snap": {"metavar": "METRES", "help": "Close gaps of up to this size between streets."},
    "join_crossings": {"is_flag": True, "help": "Join drawn lines wherever they cross."},
    "merge_twins": {"is_flag": True, "help": "Take a table's rows for arcs; merge opposite ones."},
    "one_way": {
        "metavar": "FIELD",
        "help": "The attribute of directions, such as FT, TF and B. Explain other codes after it, "
        "as in DIR:1=forward,2=backward,0=both.",
    },
    "speed": {
        "metavar": "SPEED",
        "help": 'Turn lengths into minutes: a speed such as 30km/h, an attribute, or "auto".',
    },
    "largest_component": {
        "is_flag": True,
        "help": "Keep only the longest connected part, strongly connected with --direction.",
    },
}
network_options = declare(_NETWORK)


def load_network(
    path: PathLike, options: Options, recorded: Mapping[str, Any] | None = None
) -> Network:
    """Read a network as `network_options` ask, and otherwise as a solution file `recorded`."""
    given = {name: options[name] for name in (*_NETWORK, "direction") if options.get(name)}
    if recorded and recorded.get("largest_component"):
        given.pop("direction", None)  # The plan is for the part that was kept then.
    return read_as(path, {**(recorded or {}), **given}, modernise=True)
