"""Tables as the sheets of a workbook: the little of SpreadsheetML (ECMA-376) that they need.

The libraries for it write numbers with 16 digits, which moves a facility, and make an object of
every cell, which takes ten times as long.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Mapping
from html import escape
from itertools import islice
from typing import Any

from cflg.errors import InputError, log
from cflg.io.files import PathLike, atomic_write
from cflg.io.outputs.layer import Columns, Layer
from cflg.io.outputs.text_tables import xml_safe

_MOST_ROWS, _MOST_COLUMNS, _MOST_LETTERS = 1_048_575, 16_384, 32_767

_NUMBER_FORMATS = {
    "#,##0.00": r"served(_m)?|farthest|uncovered_without|(\w+_)?distance(_before)?|length_m|total"
    "|load|unconnected",
    "#,##0.0": "cross_m|snapped_m",
    "0.000000": "lon|lat",
    "0.00%": "share(_before)?|covered_share",
}
"""How to show the columns whose names match. Their styles follow the plain and the bold one."""

_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"


def write_workbook(layer: Layer, path: PathLike) -> None:
    """Write a layer and then its further tables. A header stays in view, and filters the rows."""
    sheets = {layer.name: layer.columns, **layer.more}
    for columns in sheets.values():
        sizes = [(_length(columns), _MOST_ROWS, "rows"), (len(columns), _MOST_COLUMNS, "columns")]
        for count, most, what in sizes:
            if count > most:
                raise InputError(
                    f"{path}: a sheet holds {most:,} {what}, not {count:,}; write .csv"
                )
    texts: dict[str, int] = {}
    with (
        atomic_write(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name, content in _frame(sheets).items():
            book.writestr(name, _HEAD + content)
        for number, columns in enumerate(sheets.values(), 1):
            with book.open(f"xl/worksheets/sheet{number}.xml", "w") as sheet:
                for chunk in _sheet(columns, texts):
                    sheet.write(chunk.encode())
        items = "".join(f'<si><t xml:space="preserve">{_escaped(text)}</t></si>' for text in texts)
        book.writestr("xl/sharedStrings.xml", f"{_HEAD}<sst {_MAIN}>{items}</sst>")
    if any(len(text) > _MOST_LETTERS for text in texts):
        log.warning("%s: a workbook cuts text to %s characters", path, f"{_MOST_LETTERS:,}")


def _sheet(columns: Columns, texts: dict[str, int]) -> Iterator[str]:
    """Yield a sheet's XML in chunks, and add its text to the shared `texts`."""
    widths, cells = [], []
    for index, (name, values) in enumerate(columns.items()):
        longest = max((len(v) if isinstance(v, str) else 9 for v in values[:1000]), default=0)
        width = min(40, max(len(name) + 2, longest) + 2)
        widths.append(f'<col min="{index + 1}" max="{index + 1}" width="{width}" customWidth="1"/>')
        cells.append(_cells(_letters(index), name, values, texts))
    pane = '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
    yield (
        f'{_HEAD}<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">{pane}</sheetView>'
        f"</sheetViews><cols>{''.join(widths)}</cols><sheetData>"
    )
    rows = (
        f'<row r="{n}">{"".join(row)}</row>' for n, row in enumerate(zip(*cells, strict=True), 1)
    )
    while chunk := "".join(islice(rows, 2000)):
        yield chunk
    corner = f"{_letters(len(columns) - 1)}{_length(columns) + 1}"
    yield f'</sheetData><autoFilter ref="A1:{corner}"/></worksheet>'


def _cells(column: str, name: str, values: list[Any], texts: dict[str, int]) -> Iterator[str]:
    """Yield a column's header and cells. Text is never a formula, and a long id stays whole."""
    styles = (n for n, names in enumerate(_NUMBER_FORMATS.values(), 2) if re.fullmatch(names, name))
    style = next(styles, 0)
    yield f'<c r="{column}1" s="1" t="s"><v>{texts.setdefault(name, len(texts))}</v></c>'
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
            number = texts.setdefault(str(value), len(texts))
            yield f'<c r="{column}{row}" t="s"><v>{number}</v></c>'


def _escaped(text: str) -> str:
    """Return text for a cell. A reader would take _x0041_ for the letter A."""
    text = escape(xml_safe(text)[:_MOST_LETTERS], quote=False).replace("\r", "&#13;")
    return re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text) if "_x" in text else text


def _frame(sheets: Mapping[str, Columns]) -> dict[str, str]:
    """Return the parts that tie the sheets together, by their paths."""
    parts = {f"worksheets/sheet{n}.xml": "worksheet" for n in range(1, len(sheets) + 1)}
    parts |= {"styles.xml": "styles", "sharedStrings.xml": "sharedStrings"}
    types = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
        for part, kind in {"workbook.xml": "sheet.main", **parts}.items()
    )
    names = "".join(
        f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(sheets, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/>'
        f"</bookViews><sheets>{names}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relations(parts),
        "xl/styles.xml": _styles(),
    }


def _relations(parts: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_RELATION}/{kind}" Target="{part}"/>'
        for n, (part, kind) in enumerate(parts.items(), 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{links}</Relationships>'


def _styles() -> str:
    codes = dict(enumerate(_NUMBER_FORMATS, 164))  # Lower numbers are the built-in formats.
    formats = "".join(f'<numFmt numFmtId="{n}" formatCode="{code}"/>' for n, code in codes.items())
    font = '<sz val="11"/><name val="Calibri"/>'
    fills = "".join(f'<fill><patternFill patternType="{p}"/></fill>' for p in ("none", "gray125"))
    looks = "".join(
        f'<xf numFmtId="{code}" fontId="{bold}" fillId="0" borderId="0" xfId="0" '
        'applyNumberFormat="1" applyFont="1"/>'
        for code, bold in [(0, 0), (0, 1), *((n, 0) for n in codes)]
    )
    return (
        f'<styleSheet {_MAIN}><numFmts count="{len(codes)}">{formats}</numFmts>'
        f'<fonts count="2"><font>{font}</font><font><b/>{font}</font></fonts>'
        f'<fills count="2">{fills}</fills><borders count="1"><border/></borders>'
        '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
        f'</cellStyleXfs><cellXfs count="{len(codes) + 2}">{looks}</cellXfs><cellStyles count="1">'
        '<cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
    )


def _letters(index: int) -> str:
    """Return a column's name: A to Z, then AA and on."""
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())))
