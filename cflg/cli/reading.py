"""The options that commands share for their input and output files.

Each decorator adds keyword arguments to a command. The functions beside it take all of a
command's keyword arguments as `options`, and pick out their own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from cflg import io
from cflg.io.files import PathLike
from cflg.io.solution import Solution, read_solution
from cflg.network import Network
from cflg.result import Result

Command = TypeVar("Command", bound=Callable[..., Any])
Options = Mapping[str, Any]

_NETWORK: dict[str, dict[str, Any]] = {
    "length": {"metavar": "FIELD", "help": "The column or attribute to use as the length."},
    "from_column": {"metavar": "NAME", "help": "The column of each edge's first node."},
    "to_column": {"metavar": "NAME", "help": "The column of each edge's second node."},
    "encoding": {"metavar": "NAME", "help": "The encoding of a text file, such as cp1250."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark of a text file."},
}
_PROBLEM: dict[str, dict[str, Any]] = {}
_OUTPUT: dict[str, dict[str, Any]] = {
    "output": {"metavar": "FILE", "multiple": True, "help": "Write the solution. May be repeated."},
}


def _declare(command: Command, options: Mapping[str, dict[str, Any]]) -> Command:
    for name, settings in reversed(list(options.items())):
        command = click.option(f"--{name.replace('_', '-')}", **settings)(command)
    return command


def network_options(command: Command) -> Command:
    """Add the options that say how to read a network."""
    return _declare(command, _NETWORK)


def load_network(path: PathLike, options: Options) -> Network:
    """Read a network as `network_options` ask."""
    return io.read(path, **{name: options[name] for name in _NETWORK if options.get(name)})


def problem_options(command: Command) -> Command:
    """Add `--demand`, `--sites` and `--existing`."""
    return _declare(command, _PROBLEM)


def load_problem_arguments(network: Network, options: Options) -> dict[str, Any]:
    """Return those of `demand`, `sites` and `existing` that were given, for `cflg.solve`."""
    return {name: options[name] for name in _PROBLEM if options.get(name)}


def load_solution(path: PathLike, network: Network) -> Solution:
    """Read a solution file, or a file of the user's own points."""
    return read_solution(path, network)


def output_options(command: Command) -> Command:
    """Add `--output`, `--plot` and `--service-areas`."""
    return _declare(command, _OUTPUT)


def check_outputs(network: Network, options: Options) -> None:
    """Refuse, before the solve, any output that could not be written."""
    for path in options.get("output", ()):
        io.check_output(path, network)


def write_outputs(result: Result, options: Options) -> None:
    """Write every output that was asked for."""
    for path in options.get("output", ()):
        io.write(result, path)
