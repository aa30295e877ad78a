"""The names that people give to the columns of a table of places."""

from __future__ import annotations

import re

from cflg.io.text.decoding import is_number
from cflg.io.text.delimited import Row, column_key
from cflg.io.text.table import Table

NODE = ("node", "nodeid", "nodes", "vertex")
EDGE = ("edge", "edges")
ENDS = (("u", "v"), ("from", "to"), ("source", "target"))

_LON_LAT = (
    *((lon, "lat") for lon in ("lon", "lng", "long")),
    *(("longitude", "latitude"), ("longitud", "latitud"), ("longitudine", "latitudine")),
    *(("längengrad", "breitengrad"), ("lengtegraad", "breedtegraad")),
    *(("经度", "纬度"), ("経度", "緯度")),
)
_X_Y = (
    *(("x", "y"), ("easting", "northing"), ("pointx", "pointy"), ("xcoord", "ycoord")),
    *(("xcoordinate", "ycoordinate"), ("eastings", "northings"), ("rechtswert", "hochwert")),
)
_OF_PLACE = re.compile(
    r"east|wert|[ck]oord|utm|gps|geo|map|pos|loc|point|cent|proj|grid|plane|wgs|\d\d|\((m|ft)\)|_(m|ft)$",
    re.IGNORECASE,
)


def coordinate_columns(table: Table) -> list[tuple[tuple[int, int], bool]]:
    """Return the pairs of columns that hold coordinates, and whether each is named as degrees."""
    if table.axes is not None:
        return [(table.axes, False)]
    usual = [(table.find_pair(_X_Y), False), (table.find_pair(_LON_LAT), True)]
    found = [(pair, in_degrees) for pair, in_degrees in usual if pair]
    # Beside an offset, a name such as mid_lon is one of the street's own attributes.
    if found or has_offsets(table):
        return found
    if len(pairs := _longer_names(table.header, _LON_LAT)) == 1:
        return [(pairs[0], True)]
    # pandas also adds _x and _y to the names that two merged frames share.
    pairs = [p for p in _longer_names(table.header, _X_Y) if _OF_PLACE.search(table.header[p[0]])]
    return [(pairs[0], False)] if len(pairs) == 1 else []


def likely_axes(table: Table) -> tuple[str, str] | None:
    """Return the names of two columns that may well hold x and y, to suggest to the user."""
    header = table.header
    pairs = _longer_names(header, (*_LON_LAT, *_X_Y, ("e", "n"), ("east", "north"), ("o", "n")))
    samples = [list(filter(None, table.texts(n)[:20])) for n in range(len(header))]
    long = [n for n, own in enumerate(samples) if own and all(map(_is_long_number, own))]
    pairs += [(first, first + 1) for first in reversed(long) if first + 1 in long]
    return (header[pairs[0][0]], header[pairs[0][1]]) if pairs else None


def _is_long_number(cell: str) -> bool:
    return is_number(cell) and len(cell) >= 5


def _longer_names(header: Row, pairs: tuple[tuple[str, str], ...]) -> list[tuple[int, int]]:
    """Return the columns whose names differ by a pair alone, as stop_lon and stop_lat do."""
    names = [re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).casefold().strip() for name in header]
    found = set()
    for first, second in pairs:
        word = rf"\b{first}\b" if len(first) == 1 else first
        for index, name in enumerate(names):
            for match in re.finditer(word, name):
                if (twin := name[: match.start()] + second + name[match.end() :]) in names:
                    found.add((index, names.index(twin)))
    return sorted(found)


def has_offsets(table: Table) -> bool:
    """Say whether a table gives places as an edge and the distance along it."""
    return table.find("offset") is not None and table.find(*EDGE) is not None


def names_places(table: Table) -> bool:
    """Say whether a table has a column of nodes or edges."""
    return table.find(*NODE, *EDGE) is not None


def is_header(row: Row) -> bool:
    """Say whether a row names the columns of a table of places. A year may be a name."""
    if any(is_number(cell) and not re.fullmatch(r"(19|20)\d\d", cell) for cell in row):
        return False
    keys = set(map(column_key, row))
    return bool(
        keys & {*NODE, "osmid", *EDGE}
        or any({*pair} <= keys for pair in (*ENDS, *_LON_LAT, *_X_Y))
        or _longer_names(row, (*_LON_LAT, *_X_Y))
    )
