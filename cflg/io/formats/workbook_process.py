"""A program that turns the workbook on its standard input into JSON.

It runs apart from cflg because calamine lays out the whole rectangle between a sheet's farthest
cells, and ends its process if that does not fit. Its arguments are the most bytes of memory to
use, and the decimal mark to write.
"""

from __future__ import annotations

import ctypes
import json
import sys
from contextlib import suppress
from io import BytesIO
from typing import Any

_EXTENDED_LIMITS, _LIMIT_PROCESS_MEMORY = 9, 0x100


def cell_text(value: Any, decimal: str) -> str:
    """Return a cell as text. Workbooks store the node 7 as 7.0."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    return str(value)


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows, with the two fields that are set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("other_limits_and_counters", ctypes.c_uint64 * 11),
        ("process_memory", ctypes.c_size_t),
        ("job_memory_and_peaks", ctypes.c_size_t * 3),
    )


def limit_memory(most: int) -> None:
    """Have this process fail where it would take more than so many bytes."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = _JobLimits(flags=_LIMIT_PROCESS_MEMORY, process_memory=most)
        size, this_process = ctypes.sizeof(limits), ctypes.c_void_p(-1)
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), size)
        kernel.AssignProcessToJobObject(job, this_process)
    else:
        import resource

        with suppress(ValueError, OSError):  # macOS may refuse these.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (most, most))


def main(memory: str, decimal: str) -> None:
    """Print each sheet's name, whether it is shown, its filled rows by number, and merged cells.

    A merged cell is its first and last row, and its position in those rows.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    limit_memory(int(memory))
    book, sheets = CalamineWorkbook.from_filelike(BytesIO(sys.stdin.buffer.read())), []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            rows = [
                (number, [cell_text(value, decimal) for value in row])
                for number, row in enumerate(sheet.to_python(), 1 + (sheet.start or (0, 0))[0])
                if row.count("") < len(row)
            ]
            merged = [
                (top + 1, bottom + 1, left - (sheet.start or (0, 0))[1])
                for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
            ]
            sheets.append((about.name, about.visible == SheetVisibleEnum.Visible, rows, merged))
    print(json.dumps(sheets))


if __name__ == "__main__":
    main(*sys.argv[1:])
