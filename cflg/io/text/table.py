"""The user's rows, in one form whether they came as text, a GIS file or a frame."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, log
from cflg.io.attributes import is_missing, plain
from cflg.io.files import plain_text
from cflg.io.text.decoding import parse_numbers
from cflg.io.text.delimited import Records, column_key
from cflg.io.text.limits import check_cells

BLANKS = frozenset(
    (
        *("", "na", "n/a", "nan", "null", "<null>", "none", "-", "\\n"),
        *("#n/a", "#div/0!", "#value!", "#ref!", "#num!"),
    )
)
"""What databases, statistics programs and spreadsheets write for no value, in lower case."""

_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_WHOLE_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?![.,]000$)([.,]\d{3})+|[1-9]\d{0,2},000")
_DECIMALS = re.compile(r"-?(?:\d+|\d{1,3}(?:[.,]\d{3})+)([.,])(\d\d?|\d{4,})")


@dataclass(frozen=True, eq=False)
class Table:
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
        decimal: The decimal mark, if the user named one.
        axes: The columns of x and y, if the user named them.
    """

    source: str
    labels: Sequence[Any]
    noun: str
    header: list[str] = field(default_factory=list)
    columns: list[Any] = field(default_factory=list)
    shapes: Any = None
    crs: Any = None
    delimiter: str | None = None
    decimal: str | None = None
    axes: tuple[int, int] | None = None

    @classmethod
    def from_records(cls, records: Records, decimal: str | None = None) -> Table:
        """Take the rows of a text file or a workbook. Short ones get empty cells."""
        header, rows = list(map(plain_text, records.header or ())), records.rows
        width = len(header) or max(map(len, rows), default=0)
        check_cells(len(rows), width, records.source)
        columns = [[row[n] if n < len(row) else "" for row in rows] for n in range(width)]
        marks: dict[str, Any] = {"delimiter": records.delimiter, "decimal": decimal}
        return cls(records.source, records.lines, "line", header, columns, **marks)

    @classmethod
    def from_frame(cls, frame: Any, source: str) -> Table:
        """Take a DataFrame or a GeoDataFrame."""
        data = [(name, cells) for name, cells in frame.items() if cells.dtype.name != "geometry"]
        header = [str(name).removeprefix("ogr_") for name, _ in data]  # GDAL's prefix in GPX.
        columns = [cells.to_numpy() for _, cells in data]
        drawn = [cells for _, cells in frame.items() if cells.dtype.name == "geometry"]
        if not drawn:
            return cls(source, frame.index, "row", header, columns)
        active = frame.geometry if getattr(frame, "active_geometry_name", None) else drawn[0]
        shapes, crs = np.array(active.array), crs_of(active.array)
        return cls(source, frame.index, "feature", header, columns, shapes, crs)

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
        return self.find_alike(*names)

    def find_alike(self, *names: str) -> int | None:
        """Do the same, but refuse two columns whose names are alike, even if one is exact."""
        keys = list(map(column_key, self.header))
        for name in map(column_key, names):
            if keys.count(name) > 1:
                raise InputError(f'{self.source}: two columns are called "{name}"; rename one')
            if name in keys:
                return keys.index(name)
        return None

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
        return self._parsed(self.texts(column), what)

    def filled_numbers(self, cells: Sequence[str], what: str) -> Floats:
        """Return a number for each row's cell. None may be blank, and no mark is guessed."""
        return parse_numbers(cells, what, self.place, self.decimal, self._likely_mark)

    def named(self, *names: str, required: bool = True) -> list[str]:
        """Return the text of the column that has one of these names."""
        if (column := self.find(*names)) is not None:
            return self.texts(column)
        if required:
            wanted = " or ".join(f'"{name}"' for name in names)
            raise InputError(f"{self.source}: there is no column {wanted}")
        return [""] * len(self)

    def amounts(self, *names: str, required: bool = True) -> list[float | None]:
        """Return a named column of numbers that are 0 or more, with None for a blank cell."""
        return self._amounts(self.named(*names, required=required), names[0])

    def counts(self, *names: str, required: bool = True) -> list[int | None]:
        """Return a named column of whole numbers, where 1,234 and 1.234 can only be thousands."""
        cells = [
            re.sub("[.,]", "", cell) if _WHOLE_THOUSANDS.fullmatch(cell) else cell
            for cell in self.named(*names, required=required)
        ]
        numbers = self._amounts(cells, names[0])
        for row, number in enumerate(numbers):
            if number is not None and not number.is_integer():
                raise InputError(f'{self.place(row)}: {names[0]} "{cells[row]}" is not whole')
        return [None if number is None else int(number) for number in numbers]

    def _amounts(self, cells: list[str], what: str) -> list[float | None]:
        numbers = self._parsed(cells, what)
        for row in np.flatnonzero((numbers < 0) | np.isinf(numbers))[:1]:
            fault = f'{what} "{cells[row]}" must be finite, and 0 or more'
            raise InputError(f"{self.place(row)}: {fault}")
        return [None if math.isnan(number) else number for number in numbers.tolist()]

    def _parsed(self, texts: list[str], what: str) -> Floats:
        rows = [row for row, text in enumerate(texts) if not is_blank(text)]
        filled = [texts[row] for row in rows]
        decimal = self.decimal or self._decimal_mark(filled, what)
        numbers = np.full(len(texts), np.nan)
        numbers[rows] = parse_numbers(
            filled, what, lambda index: self.place(rows[index]), decimal, self._likely_mark
        )
        return numbers

    @property
    def _likely_mark(self) -> str | None:
        return "," if self.delimiter == ";" else None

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


def is_blank(text: str) -> bool:
    """Say whether a cell is empty, or holds a program's word for that."""
    return text.strip().lower() in BLANKS


def crs_of(frame: Any) -> Any:
    """Return a frame's system. GeoPackage marks the lack of one with an "Undefined" one."""
    crs = getattr(frame, "crs", None)
    return None if crs is None or crs.name.lower().startswith("undefined") else crs


def as_text(value: Any) -> str:
    """Return a cell as text. pandas makes floats of whole numbers beside a gap."""
    if is_missing(value):
        return ""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)
