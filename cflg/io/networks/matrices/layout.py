"""What the columns of a matrix file mean: a row for each pair, or a column for each destination."""

from __future__ import annotations

import re
from typing import NamedTuple

from cflg.errors import InputError, option
from cflg.io.networks.columns import UNIT_OF, chosen_column, end_pairs
from cflg.io.networks.reading_options import Reading
from cflg.io.text.decoding import is_number, some
from cflg.io.text.delimited import Records, Row, column_key, name_pairs
from cflg.io.text.table import Table, is_blank

_SITE = r"site|facilit|store|station|candidate|depot|supply|hospital|clinic|school|shop"
_DEMAND = r"demand|incident|client|customer|tract|block|patient|household|address"
_ID = re.compile(
    rf"(id|fid|name|label|code|no|key|index|node|zone|point|origins?|from|to)$|^(id|from|origin|unnamed|x$)|{_SITE}|{_DEMAND}"
)

_ENDS = (
    *name_pairs(
        ("{}id", "{}oid", "{}name", "{}index", "{}idx", "id{}", "{}s", "{}"),
        (("origin", "destination"), ("orig", "dest"), ("origin", "dest"), ("o", "d")),
    ),
    *name_pairs(
        ("{}name", "{}index", "{}idx", "id{}", "{}s"), (("from", "to"), ("source", "destination"))
    ),
    *(("inputid", "targetid"), ("infid", "nearfid"), ("name", "destinationname")),
)
"""The names that routing engines give to the two ends, beyond those of a list of edges."""

_BEST = ("totalcost", "traveltimep50")
"""QNEAT3's sum of its three costs, and r5r's median."""

_COST = re.compile(r"time|duration|dist|length|cost|imped|minutes|seconds|meters|metres|miles|km$")
_NO_COST = re.compile(r"shape|rank|depart|arriv|timeofday")
_UNITS = {
    "min": r"min(s|utes)?$|^traveltimep\d+$",
    "s": r"sec(s|onds)?$|(duration|time)s$",
    "h": r"hours$",
    "km": r"kilomet(er|re)s$",
    "m": r"met(er|re)s$",
    "mi": r"miles$",
}


class Long(NamedTuple):
    """The columns of a table with a row for each pair, and what their names say."""

    origin: int
    destination: int
    cost: int
    unit: str | None
    sites_are_origins: bool | None


def long_layout(table: Table, reading: Reading) -> Long | None:
    """Return the layout if the header or the user names the two ends, or else None."""
    keys = list(map(column_key, table.header))
    ends = _ends(table, keys, reading)
    if ends is None:
        return None
    cost = _cost(table, keys, ends, reading)
    key, names = (keys or [""] * len(table.columns))[cost], [keys[end] for end in ends if keys]
    unit = next((unit for unit, form in _UNITS.items() if re.search(form, key)), UNIT_OF.get(key))
    if key == "traveltime" and names == ["fromid", "toid"]:  # As r5py writes it.
        unit = "min"
    return Long(*ends, cost, unit, sites_come_first(*names) if names else None)


def sites_come_first(first: str, second: str = "") -> bool | None:
    """Say whether the first of two names stands for the sites, or return None if neither tells."""
    score = sum(
        sign * (bool(re.search(_SITE, name)) - bool(re.search(_DEMAND, name)))
        for sign, name in ((1, column_key(first)), (-1, column_key(second)))
    )
    return score > 0 if score else None


def _ends(table: Table, keys: list[str], reading: Reading) -> tuple[int, int] | None:
    pairs = end_pairs(reading)
    if reading.from_column is not None:
        return chosen_column(table, pairs[0][0]), chosen_column(table, pairs[0][1])
    # In a table with a column for each site, A and B are the names of two sites.
    worded = [pair for pair in pairs if min(map(len, pair)) > 1 or list(pair) == keys[:2]]
    for first, second in (*_ENDS, *worded):
        if first in keys and second in keys and (first, second) != ("a", "b"):
            return keys.index(first), keys.index(second)
    sites, demand = (
        [
            n
            for n, key in enumerate(keys)
            if re.fullmatch(rf"({words})(y|s|point)?(o?id|name)?", key)
        ]
        for words in (_SITE, _DEMAND)
    )
    has_cost = any(map(_COST.search, keys)) or reading.length is not None
    return (sites[0], demand[0]) if sites and demand and has_cost else None


def _cost(table: Table, keys: list[str], ends: tuple[int, int], reading: Reading) -> int:
    if reading.length is not None:
        return chosen_column(table, reading.length)
    rest = [n for n in range(len(table.columns)) if n not in ends and (not keys or keys[n])]
    named = [n for n in rest if keys and _COST.search(keys[n]) and not _NO_COST.search(keys[n])]
    for fitting in ([n for n in named if keys[n] in _BEST], named, rest):
        if len(fitting) == 1:
            return fitting[0]
    choice = some((table.header[n] if keys else n + 1 for n in named or rest), 12)
    raise InputError(
        f"{table.source}: name the column that holds the distance or time with {option('length')}"
        + (f"; it could be {choice}" if choice else "")
    )


def settle_header(records: Records, reading: Reading) -> None:
    """Put back a header that is a row of data, and give R's short header its corner."""
    if records.rows and any({*pair} <= set(map(column_key, records.rows[0])) for pair in _ENDS):
        records.take_header(0)  # The row above only named groups of columns.
    header, rows = records.header, records.rows
    if header is None:
        return
    width = max(map(len, rows), default=0)
    counts_from_0 = header == list(map(str, range(len(header)))) and len(rows) + 1 != len(header)
    by_number = str(reading.from_column).isdecimal() and any(map(is_number, header))
    if by_number or (header[0] and all(map(_is_distance, header)) and not counts_from_0):
        first = records.lines[0] - 1 if rows else 1
        records.header, records.rows, records.lines = None, [header, *rows], [first, *records.lines]
    elif width == len(header) + 1 and header[0]:
        records.header = ["", *header]
    elif width > len(header):
        row = list(map(len, rows)).index(width)
        raise InputError(
            f"{records.place(row)}: there are {width} cells, and {len(header)} headings"
        )


def has_row_labels(table: Table, reading: Reading) -> bool:
    """Say whether the first column of a table with a column for each destination holds labels."""
    cells, source = table.texts(0), table.source
    if not all(map(_is_distance, cells)):
        return True
    if not table.header:
        is_whole = all(
            cell.isdecimal()
            for column in (0, 1)[: len(table.columns)]
            for cell in table.texts(column)
        )
        if (
            len(table.columns) == 3 != len(cells)
            and is_whole
            and reading.sites_in not in ("rows", "columns")
        ):
            raise InputError(
                f"{source}: with no header, three columns could be three sites, or an origin, a "
                f"destination and a distance; give {option('sites_in', 'columns')} for the first, "
                f"or {option('from_column', 1)} and {option('to_column', 2)} for the second"
            )
        return False
    corner, *others = (re.sub(r"\d+", "0", column_key(name)) for name in table.header)
    if corner in others or table.header[0] == "0":
        return False
    if not corner or _ID.search(corner):
        return True
    if len(set(cells)) < len(cells) or any(map(is_blank, cells)):
        return False
    raise InputError(
        f'{source}: the first column, "{table.header[0]}", could hold labels or distances; call it '
        '"id" if it holds labels, or else put a column of labels before it'
    )


def is_first_row(row: Row) -> bool:
    """Say whether a row could begin a matrix, which a title of one cell cannot."""
    return len(row) > 1


def _is_distance(cell: str) -> bool:
    return is_blank(cell) or is_number(cell)
