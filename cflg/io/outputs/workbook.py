"""A workbook: a sheet for each table, and a summary for people, on which it opens."""

from __future__ import annotations

import re
import textwrap
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from cflg.errors import InputError, log
from cflg.io.files import PathLike, atomic_write
from cflg.io.outputs.layer import Columns
from cflg.io.outputs.spreadsheet_ml import (
    HEAD,
    MAIN,
    MOST_LETTERS,
    CellStyle,
    SharedParts,
    column_widths,
    letters,
)
from cflg.io.outputs.text_tables import TextTable

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384

_NUMBER_FORMATS = {
    "#,##0.00": r"served(_m)?|farthest|uncovered_without|(\w+_)?distance(_\w+)?|length_m|total"
    "|load|unconnected|covered|gain(ed)?|lost|nearer|farther",
    "#,##0.0": "cross_m|snapped_m",
    "#,##0": "area_m2",
    "0.000000": "lon|lat",
    '[>=1]0.00%;[>0.9999]"99.99%";0.00%': r"(covered_|second_)?share(_before|_after)?",
}
"""How to show the columns whose names match. Only the whole is shown as 100%."""

_SUMMARY_WIDTHS = (46, *[13] * 7)


def write_workbook(
    sheets: Mapping[str, Columns], summary: Sequence[TextTable], path: PathLike
) -> None:
    """Write the tables, and then the summary. Programs that read the first sheet get a table."""
    for columns in sheets.values():
        sizes = [(_length(columns), _MOST_ROWS, "rows"), (len(columns), _MOST_COLUMNS, "columns")]
        for count, most, what in sizes:
            if count > most:
                raise InputError(
                    f"{path}: a sheet holds {most:,} {what}, not {count:,}; write .csv"
                )
    shared = SharedParts()
    contents = [*(_table(columns, shared) for columns in sheets.values()), _page(summary, shared)]
    with (
        atomic_write(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for number, chunks in enumerate(contents, 1):
            with book.open(f"xl/worksheets/sheet{number}.xml", "w") as sheet:
                for chunk in chunks:
                    sheet.write(chunk.encode())
        for name, content in shared.parts([*sheets, "summary"], len(sheets)).items():
            book.writestr(name, HEAD + content)
    if any(len(text) > MOST_LETTERS for text in shared.texts):
        log.warning("%s: a workbook cuts text to %s characters", path, f"{MOST_LETTERS:,}")


def _table(columns: Columns, shared: SharedParts) -> Iterator[str]:
    """Yield a sheet in chunks. Its header stays in view, and filters the rows."""
    widths, cells = [], []
    for index, (name, values) in enumerate(columns.items()):
        longest = max((len(v) if isinstance(v, str) else 9 for v in values[:1000]), default=0)
        widths.append(min(40, max(len(name) + 2, longest) + 2))
        cells.append(_cells(letters(index), name, values, shared))
    pane = '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
    yield (
        f'{HEAD}<worksheet {MAIN}><sheetViews><sheetView workbookViewId="0">{pane}</sheetView>'
        f"</sheetViews>{column_widths(widths)}<sheetData>"
    )
    rows = (
        f'<row r="{n}">{"".join(row)}</row>' for n, row in enumerate(zip(*cells, strict=True), 1)
    )
    while chunk := "".join(islice(rows, 2000)):
        yield chunk
    corner = f"{letters(len(columns) - 1)}{_length(columns) + 1}"
    yield f'</sheetData><autoFilter ref="A1:{corner}"/></worksheet>'


def _cells(column: str, name: str, values: list[Any], shared: SharedParts) -> Iterator[str]:
    """Yield a column's header and cells. A long id is text, so that it stays whole."""
    codes = (code for code, names in _NUMBER_FORMATS.items() if re.fullmatch(names, name))
    style = shared.style(CellStyle(next(codes, "General")))
    yield shared.cell(f"{column}1", name, shared.style(CellStyle(bold=True)))
    for row, value in enumerate(values, 2):
        if value is None:
            yield ""
        elif isinstance(value, float):
            yield f'<c r="{column}{row}" s="{style}"><v>{value}</v></c>'
        elif isinstance(value, bool):
            yield f'<c r="{column}{row}" t="b"><v>{value:d}</v></c>'
        elif isinstance(value, int) and abs(value) < 10**15:
            yield f'<c r="{column}{row}"><v>{value}</v></c>'
        else:
            yield shared.cell(f"{column}{row}", str(value))


def _page(sections: Sequence[TextTable], shared: SharedParts) -> Iterator[str]:
    """Yield a sheet that reads like a page, and prints at the width of one."""
    rows, merged, widths = [], [], _SUMMARY_WIDTHS
    for number, line in enumerate(_lines(sections), 1):
        cells, height = [], 15.0
        for index, (text, style) in enumerate(line):
            room, at = widths[min(index, 1)], f"{letters(index)}{number}"
            if index == len(line) - 1 and style.side == "left":
                room = sum(widths[index:])
                merged.append(f'<mergeCell ref="{at}:{letters(len(widths) - 1)}{number}"/>')
            # No program fits a row to a merged cell by itself.
            count = len(textwrap.wrap(text, room * 11 // style.size))
            height = max(height, min(1.37 * style.size * count, 409))
            cells.append(shared.cell(at, text, shared.style(style)))
        rows.append(f'<row r="{number}" ht="{height:.0f}" customHeight="1">{"".join(cells)}</row>')
    yield (
        f'{HEAD}<worksheet {MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr><sheetViews>'
        '<sheetView showGridLines="0" tabSelected="1" workbookViewId="0"/></sheetViews>'
        f"{column_widths(widths)}<sheetData>{''.join(rows)}</sheetData>"
        f'<mergeCells>{"".join(merged)}</mergeCells><pageSetup fitToHeight="0"/><ignoredErrors>'
        f'<ignoredError sqref="A1:ZZ{len(rows)}" numberStoredAsText="1"/></ignoredErrors>'
        "</worksheet>"
    )


def _lines(sections: Sequence[TextTable]) -> Iterator[list[tuple[str, CellStyle]]]:
    """Yield the cells of each row. The title of the first section is that of the page."""
    for rank, section in enumerate(sections):
        header, labels = section.header, section.labels
        yield [(section.title, CellStyle(size=13 if rank else 18, bold=True, side="left"))]
        for row in filter(None, [header, *section.rows]):
            yield [
                (str(cell), CellStyle(bold=row is header, side="left" if n < labels else "right"))
                for n, cell in enumerate(row)
            ]
        yield []


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())))
