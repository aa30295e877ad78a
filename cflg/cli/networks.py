"""The options that say how to read a network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click

from cflg.cli.options import Options, declare
from cflg.io.files import PathLike
from cflg.io.networks.matrices.batches import is_large
from cflg.io.networks.reading import read_as
from cflg.io.networks.reading_options import SITES_IN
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
    "matrix": {
        "is_flag": True,
        "help": "The file is a matrix of distances or times, with a row for each pair or a column "
        "for each site. Files of demand and sites join it by id.",
    },
    "sites_in": {"type": click.Choice(SITES_IN), "help": "The side of a matrix with the sites."},
    "cutoff": {
        "metavar": "RADIUS",
        "help": "Leave out a matrix's entries beyond this.  [default: the radius, for a file of "
        "32 MB or more]",
    },
}
network_options = declare(_NETWORK)


def load_network(
    path: PathLike,
    options: Options,
    recorded: Mapping[str, Any] | None = None,
    delta: str | None = None,
) -> Network:
    """Read a network as `network_options` ask, and otherwise as a solution file `recorded`."""
    given = {name: options[name] for name in (*_NETWORK, "direction") if options.get(name)}
    if recorded and recorded.get("largest_component"):
        given.pop("direction", None)  # The plan is for the part that was kept then.
    record = {**(recorded or {}), **given}
    if record.get("matrix") and "cutoff" not in given and (delta or options.get("backup")):
        stored = [record.pop("cutoff", None)] if recorded else []
        radii = filter(None, [delta, options.get("backup"), *stored])
        # The demand's own radii are not known until its file has joined the matrix.
        if is_large(path) and all(stored) and not options.get("delta_by"):
            record["cutoff"] = ";".join(map(str, radii))
    return read_as(path, record, modernise=True)
