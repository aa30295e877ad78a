"""Which tables of a study go into a file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from cflg.errors import InputError
from cflg.io.files import PathLike
from cflg.io.outputs.layer import Layer
from cflg.io.outputs.writers import check_output, write_layer
from cflg.io.solution import write_solution
from cflg.report.layers import allocation_layer, area_layer, facility_layer
from cflg.report.study import Study

_LAYERS = {
    "facilities": facility_layer,
    "service_areas": area_layer,
    "allocation": allocation_layer,
}


def table_kind(service_areas: bool, allocation: bool) -> str:
    """Return the name of the table that two switches ask for."""
    if service_areas and allocation:
        raise InputError("service_areas and allocation are two tables; ask for one at a time")
    return "service_areas" if service_areas else "allocation" if allocation else "facilities"


def layer_of(study: Study, kind: str) -> Layer:
    """Return the table "facilities", "service_areas" or "allocation"."""
    return _LAYERS[kind](study)


def write(study: Study, path: PathLike, kind: str = "facilities") -> None:
    """Write a solution file or one of the tables, whole or not at all."""
    check_output(path, study.problem.network, kind)
    ending = Path(path).suffix.lower()
    if ending == ".json":
        subject = replace(study.subject, columns=study.table.new_columns)
        write_solution(subject, path, study.findings)
        return
    more = {
        name: {key: [row[key] for row in rows] for key in rows[0]}
        for name, rows in (study.breakdowns if ending == ".xlsx" else {}).items()
    }
    write_layer(replace(layer_of(study, kind), more=more), path)
