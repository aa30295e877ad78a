"""Tables of results with named columns and empty cells, however they were saved."""

from __future__ import annotations

import math
import re
from pathlib import Path

from cflg.errors import InputError
from cflg.io.files import plain_text, read_bytes
from cflg.io.text.decoding import decode, parse_numbers
from cflg.io.text.delimited import column_key, parse_table

_EMPTY = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?![.,]000$)([.,]\d{3})+|[1-9]\d{0,2},000")


def is_results_header(cells: list[str]) -> bool:
    return len(cells) > 1 and "instance" in map(column_key, cells)


class NamedTable:
    """A table that has an `instance` column. Each column is asked for by its possible names."""

    def __init__(self, path: Path) -> None:
        self._table = parse_table(
            decode(read_bytes(path), str(path)), str(path), 3, is_results_header
        )
        self.place = self._table.place
        if self._table.header is None:
            raise InputError(f'{path}: there is no header with a column "instance"')

    def texts(self, *names: str, required: bool = True) -> list[str]:
        return [plain_text(cell) for cell in self._cells(names, required)]

    def amounts(self, *names: str, required: bool = True) -> list[float | None]:
        """Return a column of numbers that are 0 or more, with None for an empty cell."""
        return self._numbers(self._cells(names, required), names[0])

    def counts(self, *names: str, required: bool = True) -> list[int | None]:
        """Return a column of whole numbers, where 1,234 and 1.234 can only be thousands."""
        cells = [
            re.sub("[.,]", "", cell) if _THOUSANDS.fullmatch(cell) else cell
            for cell in self._cells(names, required)
        ]
        numbers = self._numbers(cells, names[0])
        for row, number in enumerate(numbers):
            if number is not None and not number.is_integer():
                raise InputError(f'{self.place(row)}: {names[0]} "{cells[row]}" is not whole')
        return [None if number is None else int(number) for number in numbers]

    def _cells(self, names: tuple[str, ...], required: bool) -> list[str]:
        column = self._table.find(*names)
        if column is not None:
            return self._table.column(column)
        if required:
            wanted = " or ".join(f'"{name}"' for name in names)
            raise InputError(f"{self._table.source}: there is no column {wanted}")
        return [""] * len(self._table.rows)

    def _numbers(self, cells: list[str], name: str) -> list[float | None]:
        filled = [row for row, cell in enumerate(cells) if cell.casefold() not in _EMPTY]
        likely = "," if self._table.delimiter == ";" else None
        values = parse_numbers(
            [cells[row] for row in filled], name, lambda at: self.place(filled[at]), None, likely
        )
        numbers = dict(zip(filled, values.tolist(), strict=True))
        for row, number in numbers.items():
            if not 0 <= number < math.inf:
                raise InputError(
                    f'{self.place(row)}: {name} "{cells[row]}" must be finite, and 0 or more'
                )
        return [numbers.get(row) for row in range(len(cells))]
