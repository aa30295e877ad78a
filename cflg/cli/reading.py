"""The options that commands share for their input and output files.

Each decorator adds keyword arguments to a command. The functions beside it take all of a
command's keyword arguments as `options`, and pick out their own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import click

from cflg.cli.networks import load_network
from cflg.cli.options import Command, Options, declare
from cflg.errors import InputError
from cflg.io.files import PathLike, check_writable, is_present, same_file
from cflg.io.outputs.writers import check_output
from cflg.io.places.point_files import split_layer
from cflg.io.proof_file import write_proof
from cflg.io.rereading import FIRST_RULES, LATER_OPTIONS
from cflg.io.solution import Solution, recorded_reading
from cflg.network import Network
from cflg.problem import DIRECTIONS, Problem
from cflg.questions.options import pose
from cflg.questions.verify import stated_problem
from cflg.result import Plan, Result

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
    "existing": {
        "metavar": "PLACES",
        "multiple": True,
        "help": "Facilities already there: a solution, a file of points, or a list of nodes and "
        "EDGE:OFFSET pairs. Repeats add up.",
    },
    "weight": {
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
_PLACES = "demand", "sites", "existing"
_OUTPUT: dict[str, dict[str, Any]] = {
    name: {"metavar": "FILE", "multiple": True, "help": f"{words} May be repeated."}
    for name, words in {
        "output": "Write the solution as .json, or its facilities as .csv, .xlsx, .geojson, .gpkg, "
        ".shp, .kml, .gpx or .parquet.",
        "plot": "Draw a map as .png, .svg or .pdf, or as .html to pan and zoom.",
        "service_areas": "Write each stretch with its nearest facility, as a table or GIS file.",
    }.items()
}


def problem_options(command: Command) -> Command:
    """Add the options that say what to cover, and from where."""
    return declare(command, _PROBLEM)


def scope_of(options: Options) -> dict[str, Any]:
    """Return the `problem_options` that were given, as keywords of the library."""
    given = {name: options[name] for name in _PROBLEM if options.get(name) not in (None, (), False)}
    return {"weights" if name == "weight" else name: value for name, value in given.items()}


def load_problem(network_path: PathLike, delta: str | None, options: Options) -> Problem:
    """Read a network, and pose the problem that `problem_options` describe."""
    return pose(load_network(network_path, options), delta, scope_of(options))


def load_cover(
    network_path: str, solution_path: str, delta: str | None, options: Options
) -> tuple[Problem, Solution]:
    """Return a solution and its problem. Options that are given override the file."""
    recorded = recorded_reading(solution_path)
    if recorded == FIRST_RULES and any(map(options.get, LATER_OPTIONS)):
        recorded = {}  # The plan is then carried over to the present rules.
    network = load_network(network_path, options, recorded)
    return stated_problem(network, solution_path, delta, scope_of(options))


def output_options(command: Command) -> Command:
    """Add `--output`, `--plot` and `--service-areas`."""
    return declare(command, _OUTPUT)


def check_outputs(network: Network, options: Options, also_read: Iterable[str] = ()) -> None:
    """Refuse, before the work starts, an output that could not be written or would erase a file."""
    given = [*(text for name in _PLACES for text in options.get(name, ())), *also_read]
    inputs = [split_layer(text)[0] for text in (network.source, *given) if text]
    outputs = [path for name in _OUTPUT for path in options.get(name, ())]
    if options.get("proof") is not None:
        outputs.append(options["proof"])
        check_writable(options["proof"])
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


def write_outputs(result: Plan, options: Options) -> None:
    """Write every output that was asked for. One that fails does not cost the others."""
    writers: dict[str, Callable[[str], object]] = {
        "output": result.write,
        "service_areas": partial(result.write, service_areas=True),
        "plot": result.plot,
    }
    jobs = [(write, path) for name, write in writers.items() for path in options.get(name, ())]
    if isinstance(result, Result) and result._proof:
        jobs.append((partial(write_proof, content=result._proof), options["proof"]))
    faults = []
    for write, path in jobs:
        try:
            write(path)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
