"""Places on a network: as users name them, and as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, overload

import numpy as np

from cflg.arrays import Floats, Ints, Mask, expand
from cflg.errors import InputError
from cflg.network import Network, with_loops


@dataclass(frozen=True, slots=True)
class Facility:
    """The point `offset` from `u` along the input's edge number `edge`, which ends at `v`.

    On a node with no edge, `edge` is None and `u` and `v` both name that node.
    """

    edge: int | None
    u: Any
    v: Any
    offset: float


@dataclass(frozen=True, slots=True)
class Stretch:
    """The part of an edge from `start` to `end`, both measured from `u`."""

    edge: int | None
    u: Any
    v: Any
    start: float
    end: float

    def __str__(self) -> str:
        if self.edge is None:
            return f"node {self.u}"
        edge = f"edge {self.edge} ({self.u} to {self.v})"
        if self.start == self.end:
            return f"{edge} at {self.start:.10g}"
        return f"{edge} from {self.start:.10g} to {self.end:.10g}"


@dataclass(frozen=True, eq=False)
class Points:
    """Points as parallel arrays. On a `Network`, `edge` indexes `with_loops(network)`.

    Where several of the user's rows share a place, such as a small and a large station on one plot,
    `row` says which each point is, from 0. Points with −1, or with no `row`, take them in turn.
    """

    edge: Ints
    offset: Floats
    row: Ints | None = None

    @classmethod
    def none(cls) -> Points:
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0))

    @classmethod
    def join(cls, *parts: Points) -> Points:
        row = None
        if any(part.row is not None for part in parts):
            row = np.concatenate([np.full(len(p), -1) if p.row is None else p.row for p in parts])
        return cls(
            np.concatenate([part.edge for part in parts]),
            np.concatenate([part.offset for part in parts]),
            row,
        )

    @classmethod
    def from_keys(cls, keys: np.ndarray) -> Points:
        return cls(keys.real.astype(np.int64), keys.imag.copy())

    @classmethod
    def at_nodes(cls, ends: Ints, lengths: Floats, nodes: Ints) -> Points:
        """Return each node as an end of its first edge, and of an empty one only if need be."""
        slot = np.zeros(ends.max(initial=0) + 1, dtype=np.int64)
        order = np.argsort(np.repeat(lengths == 0, 2), kind="stable")[::-1]
        slot[ends.ravel()[order]] = order
        edge, side = np.divmod(slot[nodes], 2)
        return cls(edge, side * lengths[edge])

    @property
    def keys(self) -> np.ndarray:
        """Complex numbers that sort and compare by edge, then offset."""
        return self.edge + 1j * self.offset

    def sorted(self) -> Points:
        """Return the points in order of edge, then offset."""
        step = np.diff(self.edge)
        if np.all((step > 0) | ((step == 0) & (np.diff(self.offset) >= 0))):
            return self
        return self[np.argsort(self.keys, kind="stable")]  # That sort is quick on ordered runs.

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, which: Ints | Mask | slice) -> Points:
        row = None if self.row is None else self.row[which]
        return Points(self.edge[which], self.offset[which], row)


@dataclass(frozen=True, eq=False)
class Stretches:
    """Weighted parts of edges, as parallel arrays. One with no length is a point.

    `snapped` is the metres by which a point was moved to its street. It is 0 unless it is given.
    """

    edge: Ints
    start: Floats
    end: Floats
    weight: Floats
    snapped: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not len(self.snapped):
            object.__setattr__(self, "snapped", np.zeros(len(self.edge)))

    @classmethod
    def none(cls) -> Stretches:
        return cls.at(Points.none())

    @classmethod
    def at(
        cls, points: Points, weight: Floats | None = None, snapped: Floats | None = None
    ) -> Stretches:
        """Return points as stretches, by default with a weight of 1 each."""
        weight = np.ones(len(points)) if weight is None else weight
        snapped = np.zeros(0) if snapped is None else np.nan_to_num(snapped)
        return cls(points.edge, points.offset, points.offset, weight, snapped)

    @classmethod
    def whole(cls, network: Network, edges: Ints) -> Stretches:
        """Return these edges from end to end, each weighing its length."""
        lengths = with_loops(network)[1][edges]
        return cls(edges, 0 * lengths, lengths, lengths)

    @classmethod
    def join(cls, *parts: Stretches) -> Stretches:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def starts(self) -> Points:
        return Points(self.edge, self.start)

    @property
    def ends(self) -> Points:
        return Points(self.edge, self.end)

    @property
    def middles(self) -> Points:
        return Points(self.edge, (self.start + self.end) / 2)

    def holding(self, points: Points) -> Ints:
        """Count for each point the stretches that it lies on, their ends included."""
        begun = np.searchsorted(np.sort(self.starts.keys), points.keys, "right")
        return begun - np.searchsorted(np.sort(self.ends.keys), points.keys, "left")

    def union(self) -> Stretches:
        """Return the same places as sorted stretches that do not touch, weighing their lengths."""
        starts, ends = np.sort(self.starts.keys), np.sort(self.ends.keys)
        opens = np.ones(len(self), dtype=bool)
        opens[1:] = starts[1:] > ends[:-1]
        starts, ends = starts[opens], ends[np.roll(opens, -1)]
        start, end = starts.imag.copy(), ends.imag.copy()
        return Stretches(starts.real.astype(np.int64), start, end, end - start)

    def cut(self, points: Points) -> tuple[Stretches, Ints]:
        """Cut at the points, sharing weights by length. Also return each piece's stretch."""
        keys = np.unique(points.keys)
        passed = np.searchsorted(keys, self.starts.keys, "right")
        inside = np.maximum(0, np.searchsorted(keys, self.ends.keys, "left") - passed)
        source, rank = expand(inside + 1)
        whole, at, offsets = self[source], passed[source] + rank, np.append(keys.imag, 0)
        start = np.where(rank > 0, offsets[at - 1], whole.start)
        end = np.where(rank < inside[source], offsets[at], whole.end)
        length = whole.end - whole.start
        share = np.divide(end - start, length, where=length > 0, out=np.ones(len(length)))
        return Stretches(whole.edge, start, end, whole.weight * share, whole.snapped), source

    def split(self, others: Stretches) -> tuple[Stretches, Stretches]:
        """Return what lies on `others`, and the rest. Both keep the points where they meet."""
        pieces, _ = self.cut(Points.join(others.starts, others.ends))
        inside = others.holding(pieces.middles) > 0
        return pieces[inside], pieces[~inside]

    def named(self, network: Network) -> list[Stretch]:
        """Return the stretches as users know them."""
        rows = zip(self.edge.tolist(), self.start.tolist(), self.end.tolist(), strict=True)
        return [Stretch(*name_edge(network, edge), start, end) for edge, start, end in rows]

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, which: Ints | Mask | slice) -> Stretches:
        return Stretches(*(column[which] for column in vars(self).values()))


class Facilities(Sequence[Facility]):
    """A read-only list of facilities, each made on request, since there may be millions."""

    def __init__(self, network: Network, points: Points) -> None:
        self._network = network
        self._points = points

    def __len__(self) -> int:
        return len(self._points)

    @overload
    def __getitem__(self, index: int) -> Facility: ...
    @overload
    def __getitem__(self, index: slice) -> list[Facility]: ...
    def __getitem__(self, index: int | slice) -> Facility | list[Facility]:
        if isinstance(index, slice):
            return list(Facilities(self._network, self._points[index]))
        edge, offset = self._points.edge[index], self._points.offset[index]
        return Facility(*name_edge(self._network, int(edge)), float(offset))

    def __iter__(self) -> Iterator[Facility]:
        points = self._points
        for edge, offset in zip(points.edge.tolist(), points.offset.tolist(), strict=True):
            yield Facility(*name_edge(self._network, edge), offset)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __add__(self, other: Iterable[Facility]) -> list[Facility]:
        return [*self, *other]

    def __radd__(self, other: Iterable[Facility]) -> list[Facility]:
        return [*other, *self]

    def __repr__(self) -> str:
        return repr(list(self)) if len(self) <= 20 else f"<{len(self)} facilities>"


def name_edge(network: Network, edge: int) -> tuple[int | None, Any, Any]:
    """Return the `edge`, `u` and `v` by which users know an edge of `with_loops(network)`."""
    if edge >= network.edge_count:
        name = network.names[network.lone_nodes[edge - network.edge_count]]
        return None, name, name
    u, v = network.ends[edge].tolist()
    return edge, network.names[u], network.names[v]


def locate(network: Network, places: Any, what: str = "facility") -> Points:
    """Return the points for a result, facilities, nodes or `(edge, offset)` pairs."""
    places = getattr(places, "facilities", places)
    if isinstance(places, Facilities) and places._network is network:
        return places._points
    if isinstance(places, Points):
        return places
    if isinstance(places, str) or not isinstance(places, Iterable):
        raise InputError(f"{what}: expected a list of places, not {places!r}")
    locator = _Locator(network)
    found = [locator.find(place, f"{what} {index}") for index, place in enumerate(places)]
    return Points(
        np.array([edge for edge, _ in found], dtype=np.int64),
        np.array([offset for _, offset in found], dtype=np.float64),
    )


class _Locator:
    """Turns one of the user's places into an edge and an offset, checking that it exists."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes = Points.at_nodes(*with_loops(network), np.arange(network.node_count))
        self.by_name = {name: node for node, name in enumerate(network.names)}
        self.by_text = {str(name): node for node, name in enumerate(network.names)}

    def find(self, place: Any, label: str) -> tuple[int, float]:
        if isinstance(place, Facility):
            if place.edge is None:
                return self._at_node(place.u, label)
            found = self._on_edge(place.edge, place.offset, label)
            self._check_ends(place, label)
            return found
        if isinstance(place, tuple | list) and len(place) == 2 and self._node(place) is None:
            return self._on_edge(place[0], place[1], label)
        return self._at_node(place, label)

    def _node(self, name: Any) -> int | None:
        """Find a node by its name, or by the name's text, which is all that a file can hold."""
        try:
            return self.by_name[name]
        except (KeyError, TypeError):
            return self.by_text.get(str(name))

    def _at_node(self, name: Any, label: str) -> tuple[int, float]:
        node = self._node(name)
        if node is None:
            raise InputError(f'{label}: {self.network.source} has no node "{name}"')
        return int(self.nodes.edge[node]), float(self.nodes.offset[node])

    def _on_edge(self, edge: Any, offset: Any, label: str) -> tuple[int, float]:
        count = self.network.edge_count
        if isinstance(edge, bool) or not isinstance(edge, Integral) or not 0 <= int(edge) < count:
            raise InputError(
                f"{label}: {self.network.source} has no edge {edge!r}; "
                f"its {count} edges are numbered from 0"
            )
        length = float(self.network.lengths[int(edge)])
        # The last digits of a length may differ between the machine that wrote it and this one.
        if not isinstance(offset, Real) or not 0 <= float(offset) <= length * (1 + 1e-12):
            raise InputError(
                f"{label}: offset {offset!r} is not on edge {edge}, which runs from 0 to {length!r}"
            )
        return int(edge), min(float(offset), length)

    def _check_ends(self, place: Facility, label: str) -> None:
        assert place.edge is not None
        _, u, v = name_edge(self.network, place.edge)
        if (str(place.u), str(place.v)) != (str(u), str(v)):
            raise InputError(
                f"{label}: edge {place.edge} of {self.network.source} runs from {u} to {v}, not "
                f"from {place.u} to {place.v}; does the facility belong to another network?"
            )
