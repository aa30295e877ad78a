"""Networks from the paper's format, bare edge lists, and CSV or TSV with a header."""

from __future__ import annotations

import logging
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import chain, count, filterfalse

import numpy as np

from cflg.arrays import Ints
from cflg.errors import InputError
from cflg.io.networks.counts import lone_names, read_plain, take_counts
from cflg.io.text.decoding import decode, is_number
from cflg.io.text.delimited import Row, Table, column_key, no_collection, parse_table
from cflg.network import Network, checked_length

log = logging.getLogger("cflg")

_END_WORDS = (
    *(("u", "v"), ("from", "to"), ("source", "target"), ("start", "end"), ("tail", "head")),
    *(("origin", "destination"), ("source", "destination"), ("source", "dest"), ("src", "dst")),
    *(("1", "2"), ("a", "b"), ("i", "j"), ("f", "t"), ("init", "term"), ("von", "nach")),
)
_END_PAIRS = [
    (pattern.format(first), pattern.format(second))
    for pattern in ("{}node", "node{}", "{}nodeid", "{}id", "{}vertex", "vertex{}", "{}")
    for first, second in _END_WORDS
    if (pattern, first) != ("{}", "1")
]
_LENGTHS = ("length", "len", "distance", "dist", "edgelength", "shapelength", "shapeleng", "länge")
_WEIGHTS = ("weight", "cost", "w", "l", "d")
_UNITS = {
    "m": ("m", "metres", "meters"),
    "km": ("km", "kilometres", "kilometers"),
    "ft": ("ft", "feet"),
    "mi": ("mi", "miles"),
}
_UNIT_OF = {
    name + spelling: unit
    for name in (*_LENGTHS, "")
    for unit, spellings in _UNITS.items()
    for spelling in spellings
}


@no_collection()
def read_edge_list(
    data: bytes,
    source: str,
    *,
    from_column: str | None = None,
    to_column: str | None = None,
    length: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Read a network with one edge a row."""
    if (from_column is None) != (to_column is None):
        raise InputError("give both --from-column and --to-column, or neither")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal mark "{decimal}" is neither "." nor ","')
    if not (from_column or length or encoding or decimal) and (plain := read_plain(data, source)):
        return plain
    pairs = [(str(from_column), str(to_column))] if from_column else _END_PAIRS
    is_header = partial(_is_header, [set(map(column_key, pair)) for pair in pairs], length)
    table = parse_table(decode(data, source, encoding), source, 3, is_header)
    if table.header is None:
        _take_titles(table)
    counts = take_counts(table)
    if not table.rows and not counts:
        raise InputError(f"{source}: the file is empty, or holds no edges")
    u, v, weight = _columns(table, pairs, from_column is not None, length)
    _check_widths(table, max(u, v, weight) + 1, strict=from_column is None)
    lengths = table.numbers(weight, "length", decimal)
    for row in np.flatnonzero(~(np.isfinite(lengths) & (lengths >= 0)))[:1]:
        checked_length(lengths[row] if decimal else table.rows[row][weight], table.place(row))
    position: defaultdict[str, int] = defaultdict(count().__next__)
    named = chain.from_iterable(zip(table.column(u), table.column(v), strict=True))
    ends = np.fromiter(map(position.__getitem__, named), np.int64, 2 * len(lengths))
    if "" in position:
        row = int(np.argmax(ends == position[""])) // 2
        raise InputError(f"{table.place(row)}: a node's name is missing")
    names = list(position)
    if counts:
        names += lone_names(names, len(lengths), counts)
    _report_lookalikes(position, source)
    _report_both_directions(ends.reshape(-1, 2), source)
    header = table.header or []
    return Network(
        names,
        ends,
        lengths,
        unit=_UNIT_OF.get(column_key(header[weight])) if header else None,
        attributes={name: table.column(index) for index, name in enumerate(header) if name},
        source=source,
    )


def _is_header(pairs: list[set[str]], length: str | None, row: Row) -> bool:
    """Say whether a row names the columns. Names such as a and b may as well be nodes."""
    cells = set(map(column_key, row))
    if len(row) < 3:
        return False
    if length is not None and not is_number(str(length)) and column_key(length) in cells:
        return True
    ends = [pair for pair in pairs if pair <= cells]
    if ends and cells & {*_LENGTHS, *_WEIGHTS[:2]}:
        return True
    worded = any(pair == {"u", "v"} or min(map(len, pair)) > 1 for pair in ends)
    return worded and not any(map(is_number, row[1:]))


def _take_titles(table: Table) -> None:
    """Remove the first rows that hold no number: titles, and a header of unknown names."""
    while len(table.rows) > 1 and not any(map(is_number, table.rows[0])):
        first, second = table.rows[:2]
        like_data = len(first) == len(second) >= 3 and any(map(is_number, second))
        if like_data or len(first) == 2:
            below = (cell for row in table.rows[1:] for cell in row)
            if not set(first).isdisjoint(below):
                return  # It names a node, so it is an edge with a faulty length.
        if like_data:
            table.header = first
            table.drop_first()
            return
        log.warning("%s was skipped as a title", table.place(0))
        table.drop_first()


def _columns(
    table: Table, pairs: list[tuple[str, str]], chosen: bool, length: str | None
) -> tuple[int, int, int]:
    """Return the columns of the two ends and of the length."""
    if chosen:
        u, v = (_chosen(table, name) for name in pairs[0])
    else:
        keys = {column_key(cell) for cell in table.header or ()}
        found = [pair for pair in pairs if {*pair} <= keys]
        u, v = (_chosen(table, name) for name in found[0]) if found else (0, 1)
    header = table.header
    if header is None:
        return u, v, 2 if length is None else _chosen(table, length)
    usual = (*_LENGTHS, *_UNIT_OF, *_WEIGHTS)
    weight = table.find(*usual) if length is None else _chosen(table, length)
    rest = [index for index, name in enumerate(header) if index not in (u, v) and name]
    listed = f"{table.source}: the columns are {', '.join(header)}"
    if not chosen and not found:
        if len(header) != 3 or weight not in (None, 2):
            raise InputError(f"{listed}; name the edges' ends with --from-column and --to-column")
        log.warning("%s; they were read as two ends and a length", listed)
        return 0, 1, 2
    if weight is None:
        if len(rest) != 1 or column_key(header[rest[0]]).endswith("id"):
            raise InputError(f"{listed}; name the one that holds the length with --length")
        log.warning('%s; "%s" was read as the length', listed, header[rest[0]])
        return u, v, rest[0]
    rivals = [header[i] for i in rest if i != weight and column_key(header[i]) in usual]
    if rivals and length is None and column_key(header[weight]) != "length":
        log.warning(
            '%s; "%s" was read as the length; --length can change that', listed, header[weight]
        )
    return u, v, weight


def _chosen(table: Table, name: str | int) -> int:
    """Return the column of this name, or of this number counted from 1."""
    name, header = str(name), table.header or []
    index = header.index(name) if header.count(name) == 1 else table.find(name)
    if index is not None:
        return index
    if name.isdecimal() and 1 <= int(name) <= max(map(len, [header, *table.rows[:100]])):
        return int(name) - 1
    known = f"the columns are {', '.join(header)}" if header else "no header row names it"
    raise InputError(f'{table.source}: there is no column "{name}"; {known}')


def _check_widths(table: Table, needed: int, strict: bool) -> None:
    """Refuse rows with cells to spare, which often come from an unquoted decimal comma."""
    width = len(table.header) if table.header else needed
    if not (table.header or strict) or max(map(len, table.rows), default=0) <= width:
        return
    index, row = next((index, row) for index, row in enumerate(table.rows) if len(row) > width)
    remedy = (
        "put quotation marks round a value that holds the delimiter"
        if table.header
        else 'an edge is "u v length". For more columns, add a header row or give their numbers '
        "with --from-column, --to-column and --length"
    )
    shown = (table.delimiter or " ").join(row)[:80]
    raise InputError(
        f'{table.place(index)}: "{shown}" has {len(row)} values, not {width}; {remedy}'
    )


def _report_lookalikes(names: Mapping[str, int], source: str) -> None:
    """Warn of names that programs make of one another: 7 and 7.0, or two forms of an accent."""
    for name in filterfalse(str.isdecimal, names):
        usual = unicodedata.normalize("NFKC", name).removesuffix(".0")
        if usual != name and usual in names:
            log.warning("%s: %a and %a look alike, but are two nodes", source, usual, name)
            return


def _report_both_directions(ends: Ints, source: str) -> None:
    """Warn of a list in which most edges, judged by a sample, also appear reversed."""
    sample = ends[:: len(ends) // 100 + 1]
    sample = sample[sample[:, 0] != sample[:, 1]]
    size = ends.size
    reversed_too = np.intersect1d(sample @ (1, size), ends[np.isin(ends[:, 0], sample)] @ (size, 1))
    if len(reversed_too) > max(2, 0.7 * len(sample)):
        log.warning(
            "%s lists most edges in both directions; each row is a street to be covered, so list "
            "a two-way street once",
            source,
        )
