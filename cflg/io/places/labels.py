"""What the labels of a Series, or the keys of a dictionary, stand for: rows of places, or edges."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from cflg.errors import InputError
from cflg.io.places.linear_referencing import edges_between
from cflg.io.places.selection import Selection
from cflg.io.text.decoding import some, whole_number
from cflg.io.text.table import Table, as_text
from cflg.network import Network, with_loops
from cflg.points import Facility

_IDENTIFIER = re.compile(r".*(id|code|node|number)|facility", re.IGNORECASE)
"""The columns whose whole numbers name the rows. Those in any other are taken for amounts."""


def labelled_rows(
    labels: Any, selections: Sequence[Selection], network: Network, *, may_exceed: bool
) -> list[list[int]] | None:
    """Return the rows that each label names, numbered through all the selections, or None.

    All the labels name rows in one way: by the frame's index, by node, by edge and offset, or by a
    column. If they `may_exceed` the rows, a Series over a whole frame serves for a part of it.
    """
    keys, names = list(map(_key, labels)), set(map(str, network.names))
    partly = exceeding = None
    for naming, is_by_node in _namings(labels, selections, network):
        rows = defaultdict(list)
        for row, name in enumerate(naming):
            rows[name].append(row)
        found = [rows.get(key, []) for key in keys]
        is_complete = rows.keys() <= set(keys)
        if all(found) or (is_by_node and any(found) and names.issuperset(keys)):
            if is_complete:
                return found
            partly = partly or found
        elif is_complete and may_exceed and not is_by_node:
            exceeding = exceeding or found
    return exceeding or partly


def labelled_edges(labels: Any, network: Network, what: str) -> list[list[int]]:
    """Return the edges that each label names, by number or by its two ends."""
    keys = list(map(_key, labels))
    between = edges_between(network) if any(isinstance(key, tuple) for key in keys) else {}

    def edges(key: Any) -> list[int]:
        if isinstance(key, tuple):
            return between.get(frozenset(key), []) if len(key) == 2 else []
        edge = whole_number(key)
        return [] if edge is None or edge >= network.edge_count else [edge]

    found = list(map(edges, keys))
    if unknown := [label for label, own in zip(labels, found, strict=True) if not own]:
        raise InputError(f"{what}: {network.source} has no edge {some(unknown)}")
    return found


def strangers(labels: Any, selections: Sequence[Selection], network: Network) -> list[Any]:
    """Return the labels that name no row, in the way of naming rows that fits the most of them."""
    namings = [set(naming) for naming, _ in _namings(labels, selections, network)]
    unknown = ([label for label in labels if _key(label) not in names] for names in namings)
    return min(unknown, key=len, default=list(labels))


def _key(label: Any) -> Any:
    """Return a label as text, or as a tuple of texts, since that is all that a file holds."""
    if isinstance(label, Facility):
        label = label.u if label.edge is None else (label.edge, label.offset)
    return tuple(map(as_text, label)) if isinstance(label, tuple) else as_text(label)


def _namings(
    labels: Any, selections: Sequence[Selection], network: Network
) -> Iterator[tuple[list[Any], bool]]:
    """Yield each way to name all the rows, the likeliest first, and whether it is by node."""
    tables = [each.table for each in selections if each.table is not None]
    title, is_index = getattr(labels, "name", None), hasattr(labels, "dtype")
    positions = list(map(str, range(sum(map(len, tables)))))

    def column(name: str) -> list[Any]:
        own = (
            table.texts(table.header.index(name)) if name in table.header else [""] * len(table)
            for table in tables
        )
        return [cell or None for cells in own for cell in cells]

    if title is not None:
        yield column(str(title)), False
    if all(_has_index(table, title) for table in tables):
        yield [_key(label) for table in tables for label in table.labels], False
    is_named = all(table.noun in ("point", "node") for table in tables)
    if not is_named and is_index and list(map(_key, labels)) == positions:
        yield positions, False
    nodes, pairs = zip(*(_places(each, network) for each in selections), strict=True)
    yield [name for names in nodes for name in names], True
    places = [pair for own in pairs for pair in own]
    yield places, False
    yield [pair and ":".join(pair) for pair in places], False
    are_numbers = all(str(_key(label)).isdecimal() for label in labels)
    for name in dict.fromkeys(name for table in tables for name in table.header):
        if _IDENTIFIER.fullmatch(name) or not are_numbers:
            cells = column(name)
            if len(set(cells)) == len(cells):
                yield cells, False
    if is_index and len(labels) == len(positions):
        yield positions, False


def _has_index(table: Table, title: Any) -> bool:
    """Say whether the user knows a table's labels. pandas reads a file's rows by position."""
    is_from_file = getattr(table.labels, "name", None) == "fid" != title
    return table.noun in ("row", "feature", "element") and not is_from_file


def _places(selection: Selection, network: Network) -> tuple[list[Any], list[Any]]:
    """Return the node, and the edge and offset, of each row that was placed by name."""
    table, (ends, lengths) = selection.table, with_loops(network)
    if table is None:
        return [], []
    nodes: list[Any] = [None] * len(table)
    pairs: list[Any] = [None] * len(table)
    points = selection.points
    for row, edge, offset in zip(selection.rows, points.edge, points.offset, strict=True):
        pairs[row] = _key((edge, offset))
        if offset in (0, lengths[edge]):
            nodes[row] = str(network.names[ends[edge, int(offset > 0)]])
    return list(map(str, table.labels)) if table.noun == "node" else nodes, pairs
