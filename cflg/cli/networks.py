"""The options that say how to read a network."""

from __future__ import annotations

from typing import Any

import click

from cflg.cli.options import Command, Options, declare
from cflg.io.files import PathLike
from cflg.io.networks.reading import read
from cflg.io.networks.ways import WAYS
from cflg.network import Network

_NETWORK: dict[str, dict[str, Any]] = {
    "length": {"metavar": "FIELD", "help": "The column or attribute to use as the length."},
    "unit": {"metavar": "UNIT", "help": "The unit of lengths that have no known one."},
    "from_column": {"metavar": "NAME", "help": "The column of each edge's first node."},
    "to_column": {"metavar": "NAME", "help": "The column of each edge's second node."},
    "encoding": {"metavar": "NAME", "help": "The network file's encoding, such as cp1250."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark of a table."},
    "layer": {"metavar": "NAME", "help": "The layer of streets, where several hold lines."},
    "crs": {"metavar": "CRS", "help": "The coordinate system, if the file lacks the right one."},
    "ways": {
        "type": click.Choice(WAYS),
        "help": "The OpenStreetMap ways to keep.  [default: drive]",
    },
    "snap": {"metavar": "METRES", "help": "Close gaps of up to this size between streets."},
    "largest_component": {"is_flag": True, "help": "Keep only the longest connected part."},
}


def network_options(command: Command) -> Command:
    """Add the options that say how to read a network."""
    return declare(command, _NETWORK)


def load_network(path: PathLike, options: Options) -> Network:
    """Read a network as `network_options` ask."""
    return read(path, **{name: options[name] for name in _NETWORK if options.get(name)})
