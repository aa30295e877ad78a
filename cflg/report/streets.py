"""The names of a network's streets, and the nearest cross street of a place."""

from __future__ import annotations

import heapq
import math
import re
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, starts_of
from cflg.io.attributes import plain
from cflg.network import Network, with_loops

_NAMING = (
    *("street", "streetname", "stname", "strname", "roadname", "rdname", "fullname"),
    *("name", "name1", "ref"),
)
"""The attributes that may name a street, best first, in lower case and without punctuation."""

_MOST_NODES = 300
"""The search for a cross street gives up after this many nodes."""

Names = tuple[str, ...]


class Crossing(NamedTuple):
    """How far away a cross street is along the network, its name, and the node where it is met."""

    distance: float
    name: str
    node: int


class Streets:
    """The names of the edges of `with_loops(network)`, which are as long as `lengths` says."""

    def __init__(self, network: Network, lengths: Floats) -> None:
        self._network, self._ends, self._lengths = network, with_loops(network)[0], lengths
        self._columns = naming_columns(network.attributes)
        self._names: dict[int, Names] = {}
        self._crossings: dict[tuple[int, Names], Crossing] = {}

    def __bool__(self) -> bool:
        return bool(self._columns)

    def names(self, edge: int) -> Names:
        """Return the names of an edge. It has several if it was merged from several streets."""
        if edge not in self._names:
            columns = self._columns if edge < self._network.edge_count else []
            found = (_split(column[edge]) for column in columns)
            self._names[edge] = next(filter(None, found), ())
        return self._names[edge]

    def crossing(self, edge: int, share: float) -> Crossing | None:
        """Return the nearest street of another name, from this share of the way along an edge."""
        own, length, found = self.names(edge), float(self._lengths[edge]), []
        for node, part in zip(self._ends[edge].tolist(), (share, 1 - share), strict=True):
            if (node, own) not in self._crossings:
                self._crossings[node, own] = self._search(node, own)
            distance, name, junction = self._crossings[node, own]
            found.append(Crossing(distance + part * length, name, junction))
        return min(found) if min(found).name else None

    def _search(self, start: int, own: Names) -> Crossing:
        starts, slots = self._slots
        queue, seen = [(0.0, start)], set[int]()
        while queue and len(seen) < _MOST_NODES:
            distance, node = heapq.heappop(queue)
            if node in seen:
                continue
            seen.add(node)
            for slot in slots[starts[node] : starts[node + 1]].tolist():
                edge, side = divmod(slot, 2)
                if others := [name for name in self.names(edge) if name not in own]:
                    return Crossing(distance, " / ".join(others), node)
                onward = distance + float(self._lengths[edge]), int(self._ends[edge, 1 - side])
                heapq.heappush(queue, onward)
        return Crossing(math.inf, "", start)

    @cached_property
    def _slots(self) -> tuple[Any, Any]:
        """Each node's positions in the flattened ends of the edges."""
        nodes = self._ends.ravel()
        return starts_of(np.bincount(nodes)), np.argsort(nodes, kind="stable")


def naming_columns(columns: Any) -> list[Any]:
    """Return the values of those columns that may hold a street's name, best first."""
    keys = {re.sub(r"[\W_]", "", str(name)).casefold(): name for name in columns}
    return [columns[keys[key]] for key in _NAMING if key in keys]


def _split(value: Any) -> Names:
    """Return the names in a cell. OSMnx gives merged streets a list, which may be text."""
    text = "" if (cell := plain(value)) is None else str(cell).strip()
    if re.fullmatch(r"""\[['"].*['"]\]""", text):
        return tuple(map("".join, re.findall(r"""'([^']*)'|"([^"]*)\"""", text)))
    return (text,) if text else ()
