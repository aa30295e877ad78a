"""The options that name output files, and the writing of those files."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import click
import numpy as np

from cflg.cli.options import Options, declare
from cflg.cli.printing import print_plan, print_study, unsaid
from cflg.errors import CflgError, InputError, describe
from cflg.io.files import PathLike, check_writable, refuse_overwriting, same_file
from cflg.io.outputs.writers import check_output, holds_several
from cflg.io.proof_file import write_proof
from cflg.limits import Limits
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.coverage.limited import limits_of
from cflg.questions.keywords import SCOPE
from cflg.report.asking import parse_bands, read_zones
from cflg.report.files import write
from cflg.report.layers import LAYERS
from cflg.report.study import Study
from cflg.reportable import Reportable
from cflg.result import Plan, proof_of

_INPUTS = *SCOPE, "closable", "by"
_FILES: dict[str, dict[str, Any]] = {
    name: {"metavar": "FILE", "multiple": True, "help": f"{words} May be repeated."}
    for name, words in {
        "output": "Write the solution as .json, or its facilities as .csv, .xlsx, .geojson, .gpkg, "
        ".shp, .kml, .gpx or .parquet. One .xlsx or .gpkg file may be given to several outputs.",
        "plot": "Draw a map as .png, .svg or .pdf, or as .html to pan and zoom.",
        "service_areas": "Write each stretch with its nearest facility, as a table or GIS file.",
        "allocation": "Write each row of the demand with its nearest facility and the next, and "
        "whether it is covered, as a table or GIS file.",
        "service_polygons": "Write an outline around the streets that each facility covers, cut "
        "into any --bands, as a GIS file.",
    }.items()
}
_STUDY: dict[str, dict[str, Any]] = {
    "by": {
        "metavar": "ZONES",
        "help": "Give the coverage of each zone: a file of polygons, or a column of the demand or "
        "the streets.",
    },
    "bands": {
        "metavar": "LIST",
        "help": "Give the share within each of these distances, such as 4min,6min,8min, and colour "
        "maps by them.",
    },
    "build_order": {
        "is_flag": True,
        "help": "Give a greedy order in which to build: each step adds the most for its cost.",
    },
    "title": {"metavar": "TEXT", "help": "The heading of a map, and of a workbook's summary."},
}
_TABLES = {"output": "facilities"} | {name: name for name in _FILES if name in LAYERS}

output_options = declare(_FILES | _STUDY)
study_options = declare(_STUDY)
breakdown_options = declare({name: _STUDY[name] for name in ("by", "bands", "title")})


def protect_inputs(
    network: Network, options: Options, outputs: Iterable[PathLike], also_read: Iterable[str] = ()
) -> None:
    """Refuse an output that is the network, a file that an option reads, or another output."""
    texts = [network.source, *also_read]
    for name in _INPUTS:
        given = value if isinstance(value := options.get(name), tuple | list) else [value]
        texts += [text for text in given if isinstance(text, str)]
    # A colon may part a file from its layer or its filter.
    files = [text.rsplit(":", cuts)[0] for text in texts for cuts in range(text.count(":") + 1)]
    refuse_overwriting(outputs, files)


def check_outputs(problem: Problem, options: Options, also_read: Iterable[str] = ()) -> None:
    """Refuse, before the work starts, an output that could not be made or would erase a file."""
    network = problem.network
    outputs = [*(path for path, _ in _table_files(options)), *options.get("plot", ())]
    if options.get("proof") is not None:
        outputs.append(options["proof"])
        check_writable(options["proof"])
    protect_inputs(network, options, outputs, also_read)
    for path, kinds in _table_files(options):
        for kind in kinds:
            check_output(path, network, kind)
    for path in options.get("plot", ()):
        from cflg.plot import check_plot

        check_plot(path, network)
    parse_bands(problem, options.get("bands"))
    zones = read_zones(problem, options.get("by"))
    click.get_current_context().meta["zones"] = problem.needs, zones


def limits_for(problem: Problem, options: Options) -> Limits:
    """Return the budget and the shares, with the zones that `check_outputs` has read."""
    given = {name: options.get(name) for name in ("facilities", "max_cost", "share", "zone_share")}
    zones = click.get_current_context().meta["zones"][1]
    return limits_of(problem, **given, by=None if given["zone_share"] is None else zones)


def _table_files(options: Options) -> list[tuple[str, list[str]]]:
    """Return each file with its tables. Only a format that holds several is shared."""
    files: list[tuple[str, list[str]]] = []
    for name, kind in _TABLES.items():
        for path in options.get(name, ()):
            sharing = [kinds for other, kinds in files if same_file(path, other)]
            if sharing and holds_several(path):
                sharing[0].append(kind)
            else:
                files.append((path, [kind]))
    return files


def study_for(result: Reportable, options: Options) -> Study:
    """Return the study that the options ask for, with the zones that `check_outputs` has read."""
    subject = result._subject()
    needs, zones = click.get_current_context().meta.get("zones", (None, None))
    if needs is None or not np.array_equal(needs.weight, subject.problem.needs.weight):
        zones = read_zones(subject.problem, options.get("by"))
    bands = parse_bands(subject.problem, options.get("bands"))
    return Study(subject, zones, bands, options.get("title"), options.get("build_order", False))


def write_outputs(study: Study, options: Options, proof: bytes | None = None) -> None:
    """Write every file that was asked for, the solution first. None can cost another."""
    jobs: list[tuple[str, Callable[[str], object]]] = [
        (path, partial(write, study, kinds=kinds)) for path, kinds in _table_files(options)
    ]
    if proof:
        jobs.insert(0, (options["proof"], partial(write_proof, content=proof)))
    if options.get("plot"):
        from cflg.plot import write_plot

        jobs += [(path, partial(write_plot, study)) for path in options["plot"]]
    run_jobs(jobs)


def run_jobs(jobs: Iterable[tuple[str, Callable[[str], object]]]) -> None:
    """Call each writer on its path, and only then raise what went wrong."""
    faults, unexpected = [], []
    for path, job in sorted(jobs, key=lambda job: not job[0].lower().endswith(".json")):
        try:
            job(path)
        except InputError as error:
            faults.append(str(error))
        except Exception as error:
            faults.append(f"{path}: not written: {describe(error)}")
            unexpected.append(error)
    if unexpected and os.environ.get("CFLG_TRACEBACK"):
        raise unexpected[0]
    if faults:
        raise (CflgError if unexpected else InputError)("\n".join(faults))


def deliver(result: Reportable, summary: str, options: Options) -> None:
    """Write the files, then print the answer. If a file fails, the printout is complete."""
    study, saved = study_for(result, options), False
    try:
        write_outputs(study, options, proof_of(result) if isinstance(result, Plan) else None)
        saved = bool(options["output"])
    finally:
        print_plan(study, saved=saved)
        print_study(study)
        click.echo("\n".join(unsaid(summary.splitlines())).strip())
