"""A layer for a spreadsheet. No text in it is taken for a formula."""

from __future__ import annotations

import csv
from typing import Any

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.files import PathLike, atomic_write, spreadsheet_text
from cflg.io.outputs.layers import Layer
from cflg.io.outputs.text_tables import xml_safe

_MOST_ROWS = 1_048_575
_ROUNDED = ("served", "served_m", "farthest", "uncovered_without", "distance", "length_m")
_SHOWN_AS = (
    dict.fromkeys(_ROUNDED, "#,##0.00")
    | dict.fromkeys(("cross_m", "snapped_m"), "#,##0.0")
    | dict.fromkeys(("lon", "lat"), "0.000000")
)


def write_csv(layer: Layer, path: PathLike) -> None:
    rows = [list(layer.columns), *layer.rows()]
    # Spreadsheets need the byte-order mark to see UTF-8, and plain readers do better without.
    is_ascii = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with atomic_write(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(map(spreadsheet_text, row) for row in rows)


def write_workbook(layer: Layer, path: PathLike) -> None:
    """Write one sheet, whose header stays in view and filters the rows."""
    openpyxl, count = require("openpyxl"), len(layer.columns["facility"])
    if count > _MOST_ROWS:
        raise InputError(f"{path}: a sheet holds {_MOST_ROWS:,} rows, not {count:,}; write .csv")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(layer.name)
    for index, (name, values) in enumerate(layer.columns.items(), 1):
        longest = max((len(v) if isinstance(v, str) else 9 for v in values[:1000]), default=0)
        letter = openpyxl.utils.get_column_letter(index)
        sheet.column_dimensions[letter].width = min(40, max(len(name) + 2, longest) + 2)
    sheet.freeze_panes, sheet.auto_filter.ref = "B2", f"A1:{letter}{count + 1}"

    def cell(value: Any, shown_as: str | None = None) -> Any:
        if isinstance(value, str) or (isinstance(value, int) and abs(value) >= 10**15):
            made = openpyxl.cell.WriteOnlyCell(sheet, xml_safe(str(value)))
            made.data_type = "s"  # Not a formula, an error code or a number cut to 15 digits.
        elif shown_as and isinstance(value, float):
            made = openpyxl.cell.WriteOnlyCell(sheet, value)
            made.number_format = shown_as
        else:
            return value
        return made

    header = list(map(cell, layer.columns))
    for title in header:
        title.font = openpyxl.styles.Font(bold=True)
    formats = list(map(_SHOWN_AS.get, layer.columns))
    with atomic_write(path) as draft:
        sheet.append(header)
        for row in layer.rows():
            sheet.append(list(map(cell, row, formats)))
        book.save(draft)
