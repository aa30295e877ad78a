"""Tables as plain text, Markdown, LaTeX and CSV. What is in a cell stays text in each of them."""

from __future__ import annotations

import csv
import html
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cflg.io.files import spreadsheet_text

_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # At the start of a row, these two would be arguments of the line break above.
    "*": "{*}",
}
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True)
class TextTable:
    """Rows under a header. The first `labels` columns are set left, and the rest right."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    labels: int = 0

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Any]], title: str) -> TextTable:
        """Make a table from its columns, of which the first holds labels."""
        return cls(list(columns), list(zip(*columns.values(), strict=True)), title, labels=1)


def as_text(table: TextTable) -> str:
    lines = ["  ".join(row).rstrip() for row in _aligned(table, str)]
    return "\n".join([table.title, *lines] if table.title else lines)


def as_markdown(table: TextTable) -> str:
    header, *rows = _aligned(table, lambda text: _MARKDOWN.sub(r"\\\g<0>", text))
    rule = [
        "-" * len(name) if column < table.labels else "-" * max(1, len(name) - 1) + ":"
        for column, name in enumerate(header)
    ]
    lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
    return "\n".join([f"### {table.title}", "", *lines] if table.title else lines)


def as_latex(table: TextTable) -> str:
    def escape(text: str) -> str:
        return text.translate(str.maketrans(_LATEX))

    header, *rows = (" & ".join(row) + r" \\" for row in _aligned(table, escape))
    columns = ("l" * table.labels).ljust(len(table.header), "r")
    body = [r"\hline", header, r"\hline", *rows, r"\hline"]
    tabular = [rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"]
    caption = rf"\caption{{{escape(table.title)}}}"
    return "\n".join([r"\begin{table}", r"\centering", caption, *tabular, r"\end{table}"])


def as_html(table: TextTable) -> str:
    def row(tag: str, cells: Sequence[Any]) -> str:
        return "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in cells)

    rows = [row("th", table.header), *(row("td", cells) for cells in table.rows)]
    return "<table>" + "".join(f"<tr>{cells}</tr>" for cells in rows) + "</table>"


def as_csv(table: TextTable) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(spreadsheet_text, row) for row in [table.header, *table.rows])
    return text.getvalue()


def printable(value: Any) -> str:
    """Return the text of a value, with line breaks and terminal codes spelled out."""
    text = "" if value is None else str(value)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def xml_safe(text: str) -> str:
    """Return text with the characters that XML cannot hold spelled out."""
    return _NOT_XML.sub(lambda match: printable(match[0]), text)


def _aligned(table: TextTable, escape: Callable[[str], str]) -> list[tuple[str, ...]]:
    """Return the header and the rows as text, padded to a width for each column."""
    columns = []
    for index, cells in enumerate(zip(table.header, *table.rows, strict=True)):
        texts = [escape(printable(cell)) for cell in cells]
        width, pad = max(map(len, texts)), str.ljust if index < table.labels else str.rjust
        columns.append([pad(text, width) for text in texts])
    return list(zip(*columns, strict=True))
