"""Which tables of a study go into a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cflg.errors import InputError
from cflg.io.files import PathLike
from cflg.io.outputs.layer import Layer
from cflg.io.outputs.writers import check_output, ending_of, holds_several, write_layers
from cflg.io.solution import write_solution
from cflg.report.layers import LAYERS, for_people, table_layers
from cflg.report.study import Study
from cflg.report.summary import summary_of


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
