"""A program that turns the workbook on its standard input into JSON.

It runs apart from cflg because calamine lays out the whole rectangle between a sheet's farthest
cells, and ends its process if that does not fit. Its arguments are the most bytes of memory to
use, and the decimal mark to write.
"""

from __future__ import annotations

import json
import sys
from contextlib import suppress
from io import BytesIO
from typing import Any


def cell_text(value: Any, decimal: str) -> str:
    """Return a cell as text. Workbooks store the node 7 as 7.0."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    return str(value)


def main(memory: str, decimal: str) -> None:
    """Print each sheet's name, whether it is shown, and its filled rows by number."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # Not every system has such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(memory), int(memory)))
    book, sheets = CalamineWorkbook.from_filelike(BytesIO(sys.stdin.buffer.read())), []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            rows = [
                (number, [cell_text(value, decimal) for value in row])
                for number, row in enumerate(sheet.to_python(), 1 + (sheet.start or (0, 0))[0])
                if row.count("") < len(row)
            ]
            sheets.append((about.name, about.visible == SheetVisibleEnum.Visible, rows))
    print(json.dumps(sheets))


if __name__ == "__main__":
    main(*sys.argv[1:])
