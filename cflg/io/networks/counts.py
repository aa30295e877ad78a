"""The paper's format: its first line, `nodes edges`, and a quick reader for its plainest files."""

from __future__ import annotations

import re
from io import BytesIO
from typing import NamedTuple

import numpy as np

from cflg.errors import InputError, log
from cflg.io.text.decoding import is_number
from cflg.io.text.delimited import Records
from cflg.io.text.limits import MAX_LONE_NODES, check_rows, check_text
from cflg.network import Network


class Counts(NamedTuple):
    """The numbers of nodes and edges that a file declares, and where."""

    nodes: int
    edges: int
    place: str


def read_plain(data: bytes, source: str) -> Network | None:
    """Read a faultless file with nodes numbered from 1, or return None for the general reader."""
    head = re.match(rb"(\d{1,9})[ \t]+(\d{1,9})[ \t]*\r?\n(?=\s*\d)", data)
    if not head:
        return None
    check_rows(data.count(b"\n"), source)
    check_text(data, source)
    spaced = data.translate(bytes.maketrans(b"\t\r\n", b"   "))
    # Node 007 is not node 7, so numbers must be written in the one usual way.
    if spaced.translate(None, b"0123456789.eE+- ") or re.search(rb" (0\d|[-+])", spaced):
        return None
    nodes, edges = int(head[1]), int(head[2])
    try:
        rows = np.loadtxt(BytesIO(data), "i8,i8,f8", skiprows=1, ndmin=1)
    except ValueError:
        return None
    numbers = np.column_stack([rows["f0"], rows["f1"]]).ravel()
    in_range = 1 <= numbers.min() <= numbers.max() <= nodes <= 2 * edges
    if len(rows) != edges or not in_range or not np.isfinite(rows["f2"]).all():
        return None
    first_seen = np.full(nodes, len(numbers))
    np.minimum.at(first_seen, numbers - 1, np.arange(len(numbers)))
    order = np.argsort(first_seen, kind="stable")
    names = list(map(str, (order + 1).tolist()))
    return Network(names, np.argsort(order)[numbers - 1], rows["f2"], source=source)


def take_counts(table: Records) -> Counts | None:
    """Remove the first row if it declares the counts, and return them."""
    if table.header:
        row, line = table.above_header or ([], 0)
        stated = re.fullmatch(r"(\d{1,18}) +(\d{1,18})", " ".join(row))
        place = f"{table.source}, line {line}"
        return Counts(int(stated[1]), int(stated[2]), place) if stated else None
    if not table.rows:
        return None
    first = table.rows[0][0].split() if len(table.rows[0]) == 1 else table.rows[0]
    if len(first) not in (2, 3) or not all(re.fullmatch(r"\d{1,18}", n) for n in first[:2]):
        return None
    nodes, edges, place = int(first[0]), int(first[1]), table.place(0)
    if len(first) == 3 and not (is_number(first[2]) and _counts_fit(table, nodes, edges)):
        return None
    table.drop_first()
    return Counts(nodes, edges, place)


def _counts_fit(table: Records, nodes: int, edges: int) -> bool:
    """Say whether a first row of three numbers counts the nodes and edges, or is an edge."""
    if edges != len(table.rows) - 1 and nodes < 3:
        return False
    names = {name for row in table.rows[1:] for name in row[:2]}
    line = f'{table.place(0)}: "{" ".join(table.rows[0])}"'
    if edges != len(table.rows) - 1:
        if nodes == len(names) and str(edges) not in names:
            log.warning(
                "%s was read as an edge; if it counts the nodes and edges, the file has %d "
                "edges, not %d",
                *(line, len(table.rows) - 1, edges),
            )
        return False
    if nodes > len(names) and edges:
        raise InputError(
            f"{line} is ambiguous: it may be an edge, or count {edges} edges and {nodes} nodes, "
            f"{nodes - len(names)} of them with no edge. If it is an edge, put the line "
            '"u v length" above it; if not, remove its third number'
        )
    if nodes == len(names) and {str(nodes), str(edges)} <= names:
        log.warning(
            "%s was read as the counts of nodes and edges, which it fits; if it is an edge, put "
            'the line "u v length" above it',
            line,
        )
    return nodes == len(names)


def lone_names(names: list[str], found: int, counts: Counts) -> list[str]:
    """Check the declared counts, and name the nodes that are counted but have no edge."""
    nodes, edges, place = counts
    if edges != found:
        raise InputError(f"{place}: it declares {edges} edges, but the file has {found}")
    if nodes < len(names):
        raise InputError(f"{place}: it declares {nodes} nodes, but the edges name {len(names)}")
    lone = nodes - len(names)
    if lone > MAX_LONE_NODES:
        raise InputError(
            f"{place}: it declares {nodes} nodes, so {lone} have no edge; "
            f"the limit is {MAX_LONE_NODES:,}"
        )
    if not lone:
        return []
    taken = set(names)
    numbers = map(str, range(0 if "0" in taken else 1, nodes + 1))
    return [number for number in numbers if number not in taken][:lone]
