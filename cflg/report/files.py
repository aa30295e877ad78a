"""Which tables of a study go into a file."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

from cflg.errors import InputError
from cflg.io.files import PathLike, atomic_write
from cflg.io.outputs.layer import Layer
from cflg.io.outputs.writers import check_output, ending_of, holds_several, write_layers
from cflg.io.solution import write_solution
from cflg.network import Network
from cflg.report.comparison import SideBySide
from cflg.report.layers import LAYERS, for_people, table_layers
from cflg.report.study import Study
from cflg.report.summary import comparison_summary, summary_of


def one_layer(study: Study, kinds: Sequence[str]) -> Layer:
    """Return the only table that was asked for."""
    if kinds[1:]:
        raise InputError(f"{kinds[0]} and {kinds[1]} are two tables; ask for one at a time")
    return LAYERS[kinds[0]](study)


def write(study: Study, path: PathLike, kinds: Sequence[str] = ("facilities",)) -> None:
    """Write a solution file, or these of the `LAYERS`, whole or not at all."""
    for kind in kinds:
        check_output(path, study.problem.network, kind)
    if kinds[1:] and not holds_several(path):
        raise InputError(
            f"{path}: {kinds[0]} and {kinds[1]} are two tables; ask for one at a time, or write "
            "them to one .gpkg or .xlsx file"
        )
    if ending_of(path) == ".json":
        subject = replace(study.subject, columns=study.table.new_columns)
        write_solution(subject, path, study.findings)
        return
    layers = [make(study) for kind, make in LAYERS.items() if kind in kinds]
    is_workbook = ending_of(path) == ".xlsx"
    if is_workbook or kinds[1:]:
        layers += table_layers(study.problem.network, study.breakdowns, study.zones)
    if is_workbook and "facilities" in kinds:
        layers[0] = for_people(layers[0], study.table)
    write_layers(layers, path, summary_of(study) if is_workbook else ())


def check_comparison(path: PathLike, network: Network, allocation: bool) -> None:
    """Raise `InputError` unless `write_comparison` can write to `path`."""
    if not allocation and ending_of(path) not in (".csv", ".json", ".xlsx", ".gpkg"):
        raise InputError(f"{path}: the ending must be one of .csv, .json, .xlsx, .gpkg")
    check_output(path, network, "allocation" if allocation else "facilities")


def write_comparison(
    plans: SideBySide, path: PathLike, allocation: bool, title: str | None
) -> None:
    """Write the table of the plans or the allocation, or all the tables that the format holds."""
    check_comparison(path, plans.problem.network, allocation)
    if (ending := ending_of(path)) == ".json":
        with atomic_write(path) as draft:
            draft.write_text(comparison_json(plans) + "\n", encoding="utf-8")
        return
    layers = plans.layers(ending == ".gpkg") if holds_several(path) or not allocation else []
    layers += [plans.allocation()] if allocation else []
    write_layers(layers, path, comparison_summary(plans, title) if ending == ".xlsx" else ())


def comparison_json(plans: SideBySide) -> str:
    about = {"delta": plans.problem.delta, "unit": plans.problem.network.unit}
    return json.dumps({**about, **plans.rows, "notes": plans.notes}, indent=2)
