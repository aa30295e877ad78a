"""Rows and columns from delimited text, past titles, comments and empty rows."""

from __future__ import annotations

import csv
import gc
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice

from cflg.errors import InputError, log
from cflg.io.text.decoding import is_number
from cflg.io.text.limits import check_line, check_rows

Row = list[str]

CURVE = re.compile(
    r"(SRID=\d+;)?(CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE)[ ZM]*\("
    r"|(\\x)?010[89A-C]0000[02468ACE]0[\dA-F]{32}",
    re.IGNORECASE,
)
"""The start of a geometry that may hold circular arcs."""

GEOMETRY = re.compile(
    rf"{CURVE.pattern}|"
    r"(SRID=\d+;)?(GEOMETRYCOLLECTION[ ZM]*\( ?)?(MULTI)?(POINT|LINESTRING|POLYGON)[ ZM]*"
    r"\([\s(]*[-+.\de]+\s+[-+.\d]"
    r"|(\\x)?01(0[1-7]00|[EDB][9A-F\d]0[37B])00[02468ACE]0[\dA-F]{32}",
    re.IGNORECASE,
)
"""The start of a geometry as WKT, or as the hexadecimal WKB that PostGIS writes."""

_COMMENTS = ("#", "%", "//", "```")
_HEADER_DEPTH = 50


@dataclass
class Records:
    """The rows of a text file as they were split, with the line on which each begins."""

    source: str
    delimiter: str | None
    header: Row | None
    rows: list[Row]
    lines: list[int]
    above_header: tuple[Row, int] | None = None
    merged: int = 0

    def place(self, row: int) -> str:
        return f"{self.source}, line {self.lines[row]}"

    def drop_first(self) -> None:
        del self.rows[0], self.lines[0]

    def take_header(self, row: int) -> None:
        """Make a row the header, and drop whatever precedes it."""
        self.header = self.rows[row]
        del self.rows[: row + 1], self.lines[: row + 1]

    def subset(self, rows: list[int]) -> Records:
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])


def column_key(name: str) -> str:
    """Return a column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def name_pairs(patterns: Sequence[str], words: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return each pair of words in each pattern, such as fromnode and tonode for "{}node"."""
    return [(form.format(u), form.format(v)) for form in patterns for u, v in words]


def parse_table(
    text: str, source: str, width: int, is_header: Callable[[Row], bool], of_places: bool = False
) -> Records:
    """Split text whose rows have `width` cells or more. Whatever precedes a header is dropped.

    In a table `of_places` that begins with their names, a row such as "#2 Depot" is no comment.
    """
    check_rows(text.count("\n"), source)
    lines = text.split("\n")
    check_line(max(map(len, lines)), source)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _choose_delimiter(lines, width)
    comments = {}
    if any(marker in text for marker in _COMMENTS):
        comments = _lift_comments(lines, delimiter)
    table = _split(lines, source, delimiter)
    _restore_data(table, comments, _names_begin(table, is_header) if of_places else None)
    _find_header(table, comments, is_header)
    if table.header is None and delimiter == "\t" and not GEOMETRY.search(text, 0, 1 << 16):
        _allow_spaces(table, width)
    return table


def table_from_rows(rows: dict[int, Row], source: str, is_header: Callable[[Row], bool]) -> Records:
    """Make a table of a sheet's numbered rows. Whatever precedes a header is dropped."""
    filled = {line: cells for line, row in rows.items() if (cells := _trimmed(row))}
    lines = [line for line, row in filled.items() if len(row) > 1 or not row[0].startswith("# ")]
    table = Records(source, None, None, [filled[line] for line in lines], lines)
    _find_header(table, {}, is_header)
    return table


@contextmanager
def no_collection() -> Iterator[None]:
    """Pause the garbage collector, which would scan a million new rows again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _choose_delimiter(lines: list[str], width: int) -> str | None:
    """Return the delimiter that fills the most rows. None stands for runs of white space."""
    content = (line for line in lines if line.strip() and not line.lstrip().startswith(_COMMENTS))
    sample = list(islice(content, 200))
    if beside := _beside_geometry(sample):
        return beside
    filled = {
        delimiter: sum(len(_cells(line, delimiter)) >= width for line in sample)
        for delimiter in ("\t", ";", "|", ",", None)
    }
    spaced = filled.pop(None)
    best = max(filled, key=filled.__getitem__)
    if filled[best] and (2 * filled[best] >= spaced or _is_data(_cells(sample[-1], best), width)):
        return best
    if spaced:
        return None
    return next((mark for mark in "\t;|," if any(mark in line for line in sample)), None)


def _beside_geometry(lines: list[str]) -> str | None:
    """Return the delimiter next to a cell of WKT, whose own commas and spaces would mislead."""
    for line in lines:
        if found := GEOMETRY.search(line):
            before = line[: found.start()].rstrip('" ')
            after = line[found.start() :].rstrip()
            after = re.sub(r'^.*?(\)(?![\s,]*([()]|[A-Z]+ ?\())|[\dA-F]{42,})[" ]*', "", after)
            mark = before[-1:] or after[:1] or "\t"
            return mark if mark in "\t;|," else None
    return None


def _is_data(row: Row, width: int) -> bool:
    return len(row) >= width and any(map(is_number, row))


def _cells(line: str, delimiter: str | None) -> Row:
    """Split one line on its own."""
    try:
        if delimiter:
            return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
        line = re.sub(r"\s+(#|%|//)(\s.*|[^\W\d].*)?$", "", line)
        if '"' in line:
            lexer = shlex.shlex(line, posix=True)
            lexer.whitespace_split, lexer.quotes, lexer.commenters, lexer.escape = True, '"', "", ""
            return list(lexer)
    except (csv.Error, ValueError):
        pass
    return line.split(delimiter)


def _trimmed(cells: Iterable[str]) -> Row:
    row = list(map(str.strip, cells))
    while row and not row[-1]:
        row.pop()
    return row


def _lift_comments(lines: list[str], delimiter: str | None) -> dict[int, Row]:
    """Blank the comment lines, and return their cells by line number."""
    comments, quoted = {}, False
    for index, line in enumerate(lines):
        if not quoted and line.lstrip().startswith(_COMMENTS):
            comments[index + 1], lines[index] = _cells(line, delimiter), ""
        elif delimiter and line.count('"') % 2:
            quoted = not quoted and (line.startswith('"') or f'{delimiter}"' in line)
    return comments


def _split(lines: list[str], source: str, delimiter: str | None) -> Records:
    starts: Sequence[int] = range(1, len(lines) + 1)
    if delimiter:
        rows, starts = _split_delimited(lines, source, delimiter)
    elif any(map("".join(lines).__contains__, ('"', *_COMMENTS))):
        special = re.compile(r'["#%/`]').search
        rows = [_cells(line, None) if special(line) else line.split() for line in lines]
    else:
        rows = list(map(str.split, lines))
    kept = [start for start, row in zip(starts, rows, strict=True) if row]
    return Records(source, delimiter, None, list(filter(None, rows)), kept)


def _split_delimited(lines: list[str], source: str, delimiter: str) -> tuple[list[Row], list[int]]:
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 26))  # Room for a long curve as WKT.
    ended = (line + "\n" for line in [*lines, ""])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    rows, starts = [], [1]
    try:
        for cells in reader:
            rows.append(_trimmed(cells))
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(f"{source}, line {starts[-1]}: {error}") from None
    if starts[-2] <= len(lines):  # The last row swallowed the empty line that was added.
        raise InputError(f"{source}, line {starts[-2]}: a quotation mark is never closed")
    return rows, starts[:-1]


def _names_begin(table: Records, is_header: Callable[[Row], bool]) -> int | None:
    """Return the line of the header, if its first column is not needed to place the rows."""
    rows = zip(table.lines[:_HEADER_DEPTH], table.rows, strict=False)
    line, header = next(((line, row) for line, row in rows if is_header(row)), (None, []))
    return line if is_header(header[1:]) and column_key(header[0]) not in ("node", "edge") else None


def _restore_data(table: Records, comments: dict[int, Row], named_from: int | None) -> None:
    """Put back rows that begin with a name such as #12, which other rows also use.

    After the line `named_from`, every row begins with a name of its own.
    """
    last = table.rows[-1] if table.rows else []
    doubtful = {
        line: row
        for line, row in comments.items()
        if (
            _is_data(row, min(3, len(last)))
            or len(row) == len(last) == 1
            or (line > (named_from or line) and len(row) == len(last))
        )
        and re.match(r"[#%/]+[^\s#%/]", row[0])
    }
    if not doubtful:
        return
    used = {cell for row in table.rows for cell in row}
    used.update(cell for row in doubtful.values() for cell in row[1:])
    data = {
        line: row for line, row in doubtful.items() if row[0] in used or line > (named_from or line)
    }
    for line in sorted(doubtful.keys() - data.keys())[:1]:
        log.warning(
            '%s, line %d was skipped as a comment; if "%s" is a name, put it in quotation marks',
            *(table.source, line, doubtful[line][0]),
        )
    merged = sorted([*zip(table.lines, table.rows, strict=True), *data.items()])
    table.lines, table.rows = [line for line, _ in merged], [row for _, row in merged]


def _find_header(
    table: Records, comments: dict[int, Row], is_header: Callable[[Row], bool]
) -> None:
    for index, row in enumerate(table.rows[:_HEADER_DEPTH]):
        if is_header(row):
            if any(len(above) == len(row) and is_number(above[-1]) for above in table.rows[:index]):
                log.warning("%s: the rows above this header were skipped", table.place(index))
            table.above_header = (table.rows[index - 1], table.lines[index - 1]) if index else None
            table.take_header(index)
            return
    # Some programs write the header as the last comment before the data.
    above = [row for line, row in comments.items() if table.lines and line < table.lines[0]]
    if above:
        first, *rest = above[-1]
        first = first.lstrip("#%/ ")
        row = [first, *rest] if first or table.delimiter else rest
        if len(row) == len(table.rows[0]) and is_header(row):
            table.header = row


def _allow_spaces(table: Records, width: int) -> None:
    """Split short rows at spaces too, in a typed file that mixes them with tabs."""
    full = (row for row in table.rows if len(row) >= width)
    if not any(" " in cell for row in full for cell in row):
        table.rows = [row if len(row) == width else " ".join(row).split() for row in table.rows]
