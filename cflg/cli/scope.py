"""The options that say what to cover and from where, and the problem that they pose."""

from __future__ import annotations

from typing import Any

import click

from cflg.cli.networks import load_network
from cflg.cli.options import Options, declare
from cflg.io.files import PathLike
from cflg.problem import DIRECTIONS, Problem
from cflg.questions.keywords import pose, refuse

_PROBLEM: dict[str, dict[str, Any]] = {
    "demand": {
        "metavar": "PLACES",
        "multiple": True,
        "help": 'Cover only this: a filter such as highway=primary,secondary, "nodes", or a file '
        "of edges or points. Repeats add up.",
    },
    "sites": {
        "metavar": "PLACES",
        "multiple": True,
        "help": 'Allow facilities only here: as for --demand, or "junctions". Repeats add up.',
    },
    "exclude": {
        "metavar": "PLACES",
        "multiple": True,
        "help": "Allow no new facility in these areas or streets: a file of polygons, lines or "
        "edges, or a filter. Repeats add up.",
    },
    "existing": {
        "metavar": "PLACES",
        "multiple": True,
        "help": "Facilities already there: a solution, a file of points, or a list of nodes and "
        "EDGE:OFFSET pairs. Repeats add up.",
    },
    "weights": {
        "metavar": "FIELD",
        "help": "Weigh the demand by this column.  [default: length, and 1 for a point]",
    },
    "direction": {
        "type": click.Choice(list(DIRECTIONS), case_sensitive=False),
        "help": "Follow one-way streets from the facility, or to it.  [default: ignore]",
    },
    "skip_unreachable": {
        "is_flag": True,
        "help": "Give up the demand that no site reaches, and report it.",
    },
    "max_snap": {
        "metavar": "METRES",
        "help": "Leave out points farther than this from every street.  [default: delta, but "
        "between 100 and 250]",
    },
}
_RULES: dict[str, dict[str, Any]] = {
    "costs": {
        "metavar": "COSTS",
        "multiple": True,
        "help": "What a facility costs, so that the least total is sought: a column of the streets "
        "or sites, or FILTER:VALUE, with a bare number for the rest. May be repeated.  "
        "[default: 1]",
    },
    "delta_by": {
        "metavar": "RADII",
        "multiple": True,
        "help": "Radii that replace --delta: a column of the streets or the demand, or "
        "FILTER:RADIUS, such as highway=primary:200ft. May be repeated.",
    },
    "backup": {
        "metavar": "RADIUS",
        "help": "All demand also needs two facilities within this distance. Existing ones count.",
    },
    "capacity": {
        "metavar": "WEIGHT",
        "multiple": True,
        "help": "The most weight that a facility serves: a number, a column of the sites and the "
        "existing facilities, or FILTER:VALUE. May be repeated.",
    },
}


def _refuse_flag(ctx: click.Context, flag: click.Parameter, value: str | None) -> None:
    refuse(str(flag.name), value, str(ctx.info_name))


_REFUSED = {"hidden": True, "expose_value": False, "callback": _refuse_flag}

problem_options = declare(_PROBLEM | _RULES)
"""The options that say what to cover, from where, and under which rules."""

scope_options = declare(_PROBLEM | dict.fromkeys([*_RULES, "proof"], _REFUSED))
"""The same for a question that takes no rules and writes no proof, and refuses those by name."""


def scope_of(options: Options) -> dict[str, Any]:
    """Return the `problem_options` that were given, as keywords of the library."""
    return {
        name: options[name]
        for name in _PROBLEM | _RULES
        if options.get(name) not in (None, (), False)
    }


def load_problem(network_path: PathLike, delta: str | None, options: Options) -> Problem:
    """Read a network, and pose the problem that `problem_options` describe."""
    return pose(load_network(network_path, options), delta, scope_of(options))
