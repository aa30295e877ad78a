"""The little of SpreadsheetML (ECMA-376) that a workbook of tables needs.

The libraries for it write numbers with 16 digits, which moves a facility, and make an object of
every cell, which takes ten times as long.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

from cflg.io.outputs.text_tables import xml_safe

MOST_LETTERS = 32_767

HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"


class CellStyle(NamedTuple):
    """How a cell looks. Text that is set to a `side` also wraps."""

    number_format: str = "General"
    size: int = 11
    bold: bool = False
    side: str | None = None


class SharedParts:
    """The texts and the styles that the cells of all sheets refer to by number."""

    def __init__(self) -> None:
        self.texts: dict[str, int] = {}
        self._styles = {CellStyle(): 0}

    def style(self, style: CellStyle) -> int:
        return self._styles.setdefault(style, len(self._styles))

    def cell(self, at: str, text: str, style: int = 0) -> str:
        """Return a cell of text, which is never a formula."""
        number = self.texts.setdefault(text, len(self.texts))
        return f'<c r="{at}" s="{style}" t="s"><v>{number}</v></c>'

    def parts(self, sheets: Sequence[str], shown: int) -> dict[str, str]:
        """Return all of a workbook but its sheets, by path. It opens on the sheet `shown`."""
        parts = {f"worksheets/sheet{n}.xml": "worksheet" for n in range(1, len(sheets) + 1)}
        parts |= {"styles.xml": "styles", "sharedStrings.xml": "sharedStrings"}
        types = "".join(
            f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
            for part, kind in {"workbook.xml": "sheet.main", **parts}.items()
        )
        names = "".join(
            f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>'
            for n, name in enumerate(sheets, 1)
        )
        texts = "".join(f'<si><t xml:space="preserve">{_escaped(t)}</t></si>' for t in self.texts)
        return {
            "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types"><Default '
            'Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+'
            f'xml"/><Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
            "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
            "xl/workbook.xml": f'<workbook {MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView '
            f'activeTab="{shown}"/></bookViews><sheets>{names}</sheets></workbook>',
            "xl/_rels/workbook.xml.rels": _relations(parts),
            "xl/styles.xml": _style_sheet(list(self._styles)),
            "xl/sharedStrings.xml": f"<sst {MAIN}>{texts}</sst>",
        }


def letters(index: int) -> str:
    """Return a column's name: A to Z, then AA and on."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def column_widths(widths: Sequence[int]) -> str:
    columns = (
        f'<col min="{n}" max="{n}" width="{width}" customWidth="1"/>'
        for n, width in enumerate(widths, 1)
    )
    return f"<cols>{''.join(columns)}</cols>"


def _escaped(text: str) -> str:
    """Return text for a cell. A reader would take _x0041_ for the letter A."""
    text = escape(xml_safe(text)[:MOST_LETTERS], quote=False).replace("\r", "&#13;")
    return re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text) if "_x" in text else text


def _relations(parts: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_RELATION}/{kind}" Target="{part}"/>'
        for n, (part, kind) in enumerate(parts.items(), 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{links}</Relationships>'


def _style_sheet(styles: Sequence[CellStyle]) -> str:
    """Give each style a number format and a font of its own. Those below 164 are built in."""
    formats = fonts = looks = ""
    for index, (code, size, bold, side) in enumerate(styles):
        number = 0 if code == "General" else 164 + index
        formats += f'<numFmt numFmtId="{number}" formatCode="{escape(code)}"/>' if number else ""
        fonts += f'<font>{"<b/>" * bold}<sz val="{size}"/><name val="Calibri"/></font>'
        setting = f'<alignment horizontal="{side}" vertical="top" wrapText="1"/>' if side else ""
        looks += (
            f'<xf numFmtId="{number}" fontId="{index}" fillId="0" borderId="0" xfId="0" '
            f'applyNumberFormat="1" applyFont="1" applyAlignment="1">{setting}</xf>'
        )
    fills = "".join(f'<fill><patternFill patternType="{p}"/></fill>' for p in ("none", "gray125"))
    return (
        f"<styleSheet {MAIN}>{formats and f'<numFmts>{formats}</numFmts>'}<fonts>{fonts}</fonts>"
        f"<fills>{fills}</fills><borders><border/></borders>"
        '<cellStyleXfs><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
        f"<cellXfs>{looks}</cellXfs>"
        '<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
    )
