"""The options that commands share for their input and output files.

Each decorator adds keyword arguments to a command. The functions beside it take all of a
command's keyword arguments as `options`, and pick out their own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from cflg.cli.networks import load_network
from cflg.cli.options import Command, Options, declare
from cflg.errors import InputError
from cflg.io.files import PathLike, is_present, same_file
from cflg.io.outputs.writers import check_output
from cflg.io.places.point_files import read_facilities, split_layer
from cflg.io.places.subsets import load_demand, load_existing, load_sites
from cflg.io.solution import Solution
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Problem
from cflg.result import Result

_PROBLEM: dict[str, dict[str, Any]] = {
    "demand": {
        "metavar": "EDGES",
        "help": "Cover only these edges: a file, or a filter such as highway=primary,secondary.",
    },
    "sites": {
        "metavar": "PLACES",
        "help": 'Allow facilities only here: "nodes", a filter, or a file of edges or points.',
    },
    "existing": {
        "metavar": "PLACES",
        "multiple": True,
        "help": "Facilities already there: a solution, a file of points, or a list of nodes and "
        "EDGE:OFFSET pairs. May be repeated.",
    },
}
_OUTPUT: dict[str, dict[str, Any]] = {
    name: {"metavar": "FILE", "multiple": True, "help": f"{words} May be repeated."}
    for name, words in {
        "output": "Write the solution as .json, or its facilities as .csv, .geojson or .gpkg.",
        "plot": "Draw a map as .png, .svg or .pdf, or as .html to pan and zoom.",
        "service_areas": "Write each stretch with its nearest facility: .csv, .geojson or .gpkg.",
    }.items()
}


def problem_options(command: Command) -> Command:
    """Add `--demand`, `--sites` and `--existing`."""
    return declare(command, _PROBLEM)


def load_problem_arguments(network: Network, options: Options) -> dict[str, Any]:
    """Return those of `demand`, `sites` and `existing` that were given, for `cflg.solve`."""
    arguments: dict[str, Any] = {}
    if options.get("demand") is not None:
        arguments["demand"] = load_demand(options["demand"], network)
    if options.get("sites") is not None:
        arguments["sites"] = load_sites(options["sites"], network)
    if options.get("existing"):
        parts = [load_existing(text, network) for text in options["existing"]]
        arguments["existing"] = Points.join(*parts)
    return arguments


def load_solution(path: PathLike, network: Network) -> Solution:
    """Read a solution file, or a file of the user's own points."""
    return read_facilities(path, network)


def load_cover(
    network_path: str, solution_path: str, delta: str | None, options: Options
) -> tuple[Problem, Points]:
    """Return a solution's problem and facilities. Options that are given override the file."""
    network = load_network(network_path, options)
    solution = load_solution(solution_path, network)
    radius = solution.delta if delta is None else delta
    if radius is None:
        raise InputError(f"{solution_path}: the file states no radius; give one with --delta")
    arguments = {**solution.arguments, **load_problem_arguments(network, options)}
    return Problem.define(network, radius, **arguments), solution.facilities


def output_options(command: Command) -> Command:
    """Add `--output`, `--plot` and `--service-areas`."""
    return declare(command, _OUTPUT)


def check_outputs(network: Network, options: Options, also_read: Iterable[str] = ()) -> None:
    """Refuse, before the work starts, an output that could not be written or would erase a file."""
    given = [options.get("demand"), options.get("sites"), *options.get("existing", ()), *also_read]
    inputs = [split_layer(text)[0] for text in (network.source, *given) if text]
    outputs = [path for name in _OUTPUT for path in options.get(name, ())]
    for index, path in enumerate(outputs):
        if any(is_present(other) and same_file(path, other) for other in inputs):
            raise InputError(f"{path}: this is an input, and would be overwritten; choose another")
        if any(same_file(path, other) for other in outputs[:index]):
            raise InputError(f"{path}: this is named for two outputs; give each its own file")
    for path in options.get("output", ()):
        check_output(path, network)
    for path in options.get("service_areas", ()):
        check_output(path, network, service_areas=True)
    for path in options.get("plot", ()):
        from cflg.plot import check_plot

        check_plot(path, network)


def write_outputs(result: Result, options: Options) -> None:
    """Write every output that was asked for. One that fails does not cost the others."""
    writers: dict[str, Callable[[str], object]] = {
        "output": result.write,
        "service_areas": partial(result.write, service_areas=True),
        "plot": result.plot,
    }
    faults = []
    for name, write in writers.items():
        for path in options.get(name, ()):
            try:
                write(path)
            except InputError as error:
                faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
