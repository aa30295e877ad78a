"""The options that say what to cover and from where, and the problem that they pose."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import click

from cflg.cli.networks import load_network
from cflg.cli.options import Decorator, Options, declare
from cflg.io.files import PathLike
from cflg.problem import DIRECTIONS, Problem
from cflg.questions.keywords import pose, refuse
from cflg.rules import RULES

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
        "edges, a filter, or points with a distance, as schools.csv:within=50m. Repeats add up.",
    },
    "existing": {
        "metavar": "PLACES",
        "multiple": True,
        "help": "Facilities already there: a solution, a file of points, or a list of nodes and "
        "EDGE:OFFSET pairs. Repeats add up.",
    },
    "weights": {
        "metavar": "FIELD",
        "multiple": True,
        "help": "Weigh the demand by this column, or multiply its weight by FILTER:FACTOR. May be "
        "repeated.  [default: length, and 1 for a point]",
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
_FORMS: dict[str, dict[str, Any]] = {
    "values": {"multiple": True},
    "places": {"multiple": True},
    "distance": {},
    "count": {"type": click.IntRange(min=0)},
    "switch": {"is_flag": True, "default": None},
}
_RULES = {
    keyword: {"metavar": rule.metavar or None, "help": rule.help, **_FORMS[rule.form]}
    for keyword, rule in RULES.items()
} | {
    "access_speed": {
        "metavar": "SPEED",
        "help": "On a network of times, the speed of the way to the street.  [default: 5km/h]",
    }
}


def _refuse_flag(ctx: click.Context, flag: click.Parameter, value: str | None) -> None:
    refuse(str(flag.name), value, str(ctx.info_name))


_REFUSED = {"hidden": True, "expose_value": False, "callback": _refuse_flag}

problem_options = declare(_PROBLEM | _RULES)
"""The options that say what to cover, from where, and under which rules."""


def scope_options(question: Callable[..., Any]) -> Decorator:
    """Return those that a question has as keywords. The others and a proof are refused by name."""
    taken, every = inspect.signature(question).parameters, _PROBLEM | _RULES
    refused = dict.fromkeys([*every, "proof"], _REFUSED)
    refused["access"] = _REFUSED | _FORMS["switch"]
    return declare(refused | {name: every[name] for name in every if name in taken})


def scope_of(options: Options) -> dict[str, Any]:
    """Return the `problem_options` that were given, as keywords of the library."""
    return {
        name: options[name]
        for name in _PROBLEM | _RULES
        if options.get(name) not in (None, ()) and options[name] is not False
    }


def load_problem(network_path: PathLike, delta: str | None, options: Options) -> Problem:
    """Read a network, and pose the problem that `problem_options` describe."""
    network = load_network(network_path, options, delta=delta)
    return pose(network, delta, scope_of(options) | {"close": options.get("close")})
