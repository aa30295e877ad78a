"""Which columns of a table hold an edge's ends and its length."""

from __future__ import annotations

from cflg.errors import InputError, option
from cflg.io.networks.reading_options import Reading
from cflg.io.text.decoding import is_number
from cflg.io.text.delimited import Row, column_key, name_pairs
from cflg.io.text.table import Table

_END_WORDS = (
    *(("u", "v"), ("from", "to"), ("source", "target"), ("start", "end"), ("tail", "head")),
    *(("origin", "destination"), ("source", "destination"), ("source", "dest"), ("src", "dst")),
    *(("1", "2"), ("a", "b"), ("i", "j"), ("f", "t"), ("init", "term"), ("von", "nach")),
)
_END_PATTERNS = ("{}node", "node{}", "{}nodeid", "{}id", "{}vertex", "vertex{}", "{}")
_END_PAIRS = [pair for pair in name_pairs(_END_PATTERNS, _END_WORDS) if pair != ("1", "2")]
_LENGTHS = ("length", "len", "distance", "dist", "edgelength", "shapelength", "shapeleng", "länge")
_WEIGHTS = ("weight", "cost", "w", "l", "d")
_UNITS = {
    "m": ("m", "metres", "meters"),
    "km": ("km", "kilometres", "kilometers"),
    "ft": ("ft", "feet"),
    "mi": ("mi", "miles"),
}
UNIT_OF = {
    name + spelling: unit
    for name in (*_LENGTHS, "")
    for unit, spellings in _UNITS.items()
    for spelling in spellings
}
_WITH_UNIT = [name for name in UNIT_OF if len(name) > 2]  # A bare "km" may be a milepost.
_MEASURES = (*_WITH_UNIT, *_LENGTHS, *UNIT_OF)


def end_pairs(reading: Reading) -> list[tuple[str, str]]:
    """Return the pairs of names that the columns of the ends may have."""
    if (reading.from_column is None) != (reading.to_column is None):
        raise InputError(f"give both {option('from_column')} and {option('to_column')}, or neither")
    if reading.from_column:
        return [(str(reading.from_column), str(reading.to_column))]
    return _END_PAIRS


def named_ends(table: Table, reading: Reading) -> tuple[int, int] | None:
    """Return the columns of the ends, if the user or the header names them."""
    keys = {column_key(cell) for cell in table.header}
    for u, v in end_pairs(reading):
        if reading.from_column is not None or {u, v} <= keys:
            return chosen_column(table, u), chosen_column(table, v)
    return None


def distance_column(table: Table) -> int | None:
    """Return the column that is called a length. One that states its unit comes first."""
    keys = [column_key(cell) for cell in table.header]
    present = (keys.index(name) for name in _MEASURES if name in keys)
    return next((index for index in present if all(map(is_number, table.columns[index]))), None)


def is_header(pairs: list[set[str]], length: str | None, row: Row) -> bool:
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


def choose_columns(table: Table, reading: Reading, remarks: list[str]) -> tuple[int, int, int]:
    """Return the columns of the two ends and of the length. Any guess is added to `remarks`."""
    header, length, ends = table.header, reading.length, named_ends(table, reading)
    u, v = ends or (0, 1)
    if not header:
        return u, v, 2 if length is None else chosen_column(table, length)
    usual = (*_LENGTHS, *UNIT_OF, *_WEIGHTS)
    weight = table.find_alike(*usual) if length is None else chosen_column(table, length)
    if (
        length is None
        and not reading.is_first_edition
        and table.find(*_WITH_UNIT) not in (None, weight)
    ):
        weight = weight if (stated := distance_column(table)) is None else stated
    rest = [index for index, name in enumerate(header) if index not in (u, v) and name]
    listed = f"the columns are {', '.join(header)}"
    if not ends:
        if len(header) != 3 or weight not in (None, 2):
            raise InputError(
                f"{table.source}: {listed}; name the edges' ends with "
                f"{option('from_column')} and {option('to_column')}"
            )
        remarks.append(f"{listed}; they were read as two ends and a length")
        return 0, 1, 2
    if weight is None:
        if len(rest) != 1 or column_key(header[rest[0]]).endswith("id"):
            raise InputError(
                f"{table.source}: {listed}; name the one that holds the length with "
                f"{option('length')}"
            )
        remarks.append(f'{listed}; "{header[rest[0]]}" was read as the length')
        return u, v, rest[0]
    rivals = [f'"{header[i]}"' for i in rest if i != weight and column_key(header[i]) in usual]
    if rivals and length is None:
        remarks.append(
            f'"{header[weight]}" was read as the length, and not {" or ".join(rivals)}; '
            f"{option('length')} can change that"
        )
    return u, v, weight


def chosen_column(table: Table, name: str | int) -> int:
    """Return the column of this name, or of this number counted from 1."""
    name, header = str(name), table.header
    index = header.index(name) if header.count(name) == 1 else table.find(name)
    if index is not None:
        return index
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return int(name) - 1
    known = f"the columns are {', '.join(header)}" if header else "no header row names it"
    raise InputError(f'{table.source}: there is no column "{name}"; {known}')
