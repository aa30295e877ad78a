"""A table from delimited text, or from a sheet of an Excel or OpenDocument workbook."""

from __future__ import annotations

import json
import re
import subprocess
import sys
from bisect import bisect
from collections.abc import Callable, Iterable
from typing import Any

from cflg.errors import InputError, option
from cflg.io.formats import workbook_process
from cflg.io.formats.wkt import take_header_above_geometry
from cflg.io.sniff import Input
from cflg.io.text import limits
from cflg.io.text.decoding import decode, some
from cflg.io.text.delimited import Records, Row, parse_table, table_from_rows

_OWN_TABLES = {"facilities", "allocation", "service_areas", "service_polygons"}
_OWN_TABLES |= {"zones", "bands", "build_order", "summary"}


def is_handover(names: Iterable[str]) -> bool:
    """Say whether sheets or layers are those that cflg writes. The first is then the one meant."""
    return _OWN_TABLES.issuperset(names)


def read_table(
    file: Input,
    width: int,
    is_header: Callable[[Row], bool],
    *,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    of_places: bool = False,
) -> Records:
    """Read a table whose rows have `width` cells or more.

    In a workbook it is the sheet named `layer`, or else the only visible one with a header. In a
    table `of_places`, a merged cell holds for each of its rows.
    """
    if file.format == "text":
        text = decode(file.data, file.source, encoding)
        records = parse_table(text, file.source, width, is_header, of_places)
        return take_header_above_geometry(records)
    found = _sheets(file, decimal)
    if layer is None and is_handover(name for name, *_ in found):
        found = found[:1]
    tables = {
        name: _table(
            dict(rows), merged * of_places, f'{file.source}, sheet "{name}"', width, is_header
        )
        for name, shown, rows, merged in found
        if name == layer or (layer is None and shown and rows)
    }
    if layer is not None and not tables:
        names = some((name for name, *_ in found), 20)
        raise InputError(f'{file.source} has no sheet "{layer}"; its sheets are {names}')
    fitting = [name for name, table in tables.items() if table.header] or list(tables)
    if not fitting:
        raise InputError(f"{file.source}: the workbook is empty")
    if len(fitting) > 1:
        raise InputError(
            f"{file.source}: several sheets could be meant: {some(fitting, 20)}; name the "
            f"network's with {option('layer')}, and any other as FILE:SHEET"
        )
    return tables[fitting[0]]


def _table(
    rows: dict[int, Row],
    merged: list[list[int]],
    source: str,
    width: int,
    is_header: Callable[[Row], bool],
) -> Records:
    numbers, spanned = sorted(rows), []
    for top, bottom, column in merged:
        below = numbers[bisect(numbers, top) : bisect(numbers, bottom)]
        if below and 0 <= column < len(rows.get(top, ())) and rows[top][column]:
            spanned.append(top)
            for number in below:
                rows[number][column] = rows[top][column]
    table = table_from_rows(rows, source, is_header)
    table.merged = sum(top >= table.lines[0] for top in spanned) if table.lines else 0
    if table.header is None and all(len(row) == 1 for row in table.rows):
        # A CSV file that a spreadsheet opened with the wrong delimiter lies in the first column.
        lines = (rows.get(number, [""])[0] for number in range(1, max(rows, default=0) + 1))
        unsplit = parse_table("\n".join(lines), source, width, is_header)
        table = unsplit if unsplit.header else table
    return take_header_above_geometry(table)


def _sheets(file: Input, decimal: str | None) -> list[Any]:
    memory = 2 * limits.MAX_BYTES + 2**28
    command = [sys.executable, "-P", workbook_process.__file__, str(memory), decimal or "."]
    done = subprocess.run(command, input=file.data, capture_output=True, check=False)
    if done.returncode == 0:
        limits.check_text(done.stdout, file.source)
        return json.loads(done.stdout)
    report = done.stderr.decode(errors="replace").strip()
    if re.search("memory allocation|MemoryError|limit exceeded", report):
        raise InputError(
            f"{file.source}: it is damaged, or its sheets take more than the limit of "
            f"{memory:,} bytes; delete stray cells far from the table, or save it as CSV"
        )
    cause = report.rpartition("\n")[2].partition(": ")[2] or "it is damaged"
    raise InputError(f"{file.source}: cannot be read as a workbook: {cause:.200}; save it as CSV")
