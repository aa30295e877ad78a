"""The user's rows, in one form whether they came as text, a GIS file or a frame."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.io.attributes import is_missing, plain
from cflg.io.files import plain_text
from cflg.io.geometry.shapes import crs_of
from cflg.io.text.decoding import parse_numbers
from cflg.io.text.delimited import Table

log = logging.getLogger("cflg")

_BLANK = {"", "na", "n/a", "nan", "null", "<null>", "none", "-", "\\n"}
_BLANK |= {"#n/a", "#div/0!", "#value!", "#ref!", "#num!"}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_DECIMALS = re.compile(r"-?\d+([.,])(\d\d?|\d{4,})")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of cells, and perhaps a geometry for each row.

    Attributes:
        source: What to call the input in messages.
        labels: What to call each row: its line, or its label in a frame's index.
        noun: The word that goes before a label.
        header: The names of the columns. It is empty for a bare list.
        columns: The cells, which are text unless they come from a frame.
        shapes: An array of shapely geometries, or None.
        crs: Their coordinate system, or None.
        delimiter: What separated the cells of a text file, which hints at its decimal mark.
    """

    source: str
    labels: Sequence[Any]
    noun: str
    header: list[str] = field(default_factory=list)
    columns: list[Any] = field(default_factory=list)
    shapes: Any = None
    crs: Any = None
    delimiter: str | None = None

    @classmethod
    def from_table(cls, table: Table) -> Sheet:
        header = list(map(plain_text, table.header or ()))
        width = len(header) or max(map(len, table.rows), default=0)
        columns = [table.column(index) for index in range(width)]
        return cls(table.source, table.lines, "line", header, columns, delimiter=table.delimiter)

    @classmethod
    def from_frame(cls, frame: Any, source: str) -> Sheet:
        """Take a DataFrame or a GeoDataFrame."""
        data = [(name, cells) for name, cells in frame.items() if cells.dtype.name != "geometry"]
        header = [str(name).removeprefix("ogr_") for name, _ in data]  # GDAL's prefix in GPX.
        columns = [cells.to_numpy() for _, cells in data]
        drawn = [cells for _, cells in frame.items() if cells.dtype.name == "geometry"]
        if not drawn:
            return cls(source, frame.index, "row", header, columns)
        shapes = (
            frame.geometry if getattr(frame, "active_geometry_name", None) else drawn[0]
        ).array
        return cls(
            source, frame.index, "feature", header, columns, np.array(shapes), crs_of(shapes)
        )

    def __len__(self) -> int:
        return len(self.labels)

    def label(self, row: int) -> str:
        return f"{self.noun} {self.labels[row]}"

    def place(self, row: int) -> str:
        return f"{self.source}, {self.label(row)}"

    def find(self, *names: str) -> int | None:
        """Return the column that has the first of these names, but for case and punctuation."""
        if names[0] in self.header and self.header.count(names[0]) == 1:
            return self.header.index(names[0])
        return Table(self.source, None, self.header, [], []).find(*names)

    def find_pair(self, pairs: Sequence[tuple[str, str]]) -> tuple[int, int] | None:
        """Return the first pair of columns that are both there."""
        for names in pairs:
            first, second = map(self.find, names)
            if first is not None and second is not None:
                return first, second
        return None

    def texts(self, column: int) -> list[str]:
        """Return a column as the text that was meant."""
        cells = self.columns[column]
        return list(map(plain_text if isinstance(cells, list) else as_text, cells))

    def numbers(self, column: int, what: str) -> Floats:
        """Return a column's numbers, with NaN for the cells that are blank."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            return cells.astype(np.float64)
        texts = self.texts(column)
        rows = [row for row, text in enumerate(texts) if text.strip().lower() not in _BLANK]
        filled = [texts[row] for row in rows]
        decimal = self._decimal_mark(filled, what)
        numbers = np.full(len(texts), np.nan)
        likely = "," if self.delimiter == ";" else None
        numbers[rows] = parse_numbers(filled, what, partial(self._among, rows), decimal, likely)
        return numbers

    def _decimal_mark(self, cells: list[str], what: str) -> str | None:
        """Return the mark for a column of values such as 1,250, which do not show it themselves."""
        marked = [cell for cell in cells if "," in cell or "." in cell]
        if not marked or not all(map(_THOUSANDS.fullmatch, marked)):
            return None
        sample = (cell for column in self.columns for cell in column[:200] if isinstance(cell, str))
        shown = {match[1] for cell in sample if (match := _DECIMALS.fullmatch(cell))}
        if len(shown) == 1:
            return shown.pop()
        if self.delimiter == ";" or "," not in marked[0]:
            return None
        log.warning('%s: %s "%s" was read as thousands', self.source, what, marked[0])
        return "."

    def _among(self, rows: list[int], index: int) -> str:
        return self.place(rows[index])

    def values(self, rows: Ints, without: Collection[int]) -> dict[str, list[Any]]:
        """Return these rows of the named columns, as plain values."""
        kept: dict[str, list[Any]] = {}
        for index, name in enumerate(self.header):
            if name and index not in without:
                cells = self.columns[index]
                kept[f"{name}_{index + 1}" if name in kept else name] = (
                    [plain_text(cells[row]) or None for row in rows.tolist()]
                    if isinstance(cells, list)
                    else list(map(plain, cells[rows]))
                )
        return kept


def as_text(value: Any) -> str:
    """Return a cell as text. pandas makes floats of whole numbers beside a gap."""
    if is_missing(value):
        return ""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)
