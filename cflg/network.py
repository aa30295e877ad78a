"""The user's network: named nodes, and edges in the input's order."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from cflg.arrays import Floats, Ints, Mask, Signs, expand
from cflg.errors import InputError, suggests_keywords
from cflg.matrix import Matrix

Direction: TypeAlias = Literal["ignore", "from", "to"]
SitesIn: TypeAlias = Literal["origins", "destinations", "rows", "columns"]
Ways: TypeAlias = Literal["drive", "walk", "emergency", "all"]


class Features(NamedTuple):
    """The rows of the user's frame or table that the edges came from.

    Attributes:
        labels: The index of all the rows, even those that made no edge.
        row: The position in `labels` of each edge's row.
        twins: An `(edge, row)` pair for each copy of a street that was merged into an edge.
    """

    labels: Any
    row: Ints
    twins: Ints = np.zeros((0, 2), dtype=np.int64)

    def take(self, edges: Ints) -> Features:
        """Return the features of these edges, which may repeat."""
        twins = self.twins[np.argsort(self.twins[:, 0], kind="stable")]
        first, last = np.searchsorted(twins[:, 0], [edges, edges + 1])
        edge, rank = expand(last - first)
        rows = twins[first[edge] + rank, 1]
        return Features(self.labels, self.row[edges], np.column_stack([edge, rows]))


class EdgeUse(NamedTuple):
    """What the edges are good for, besides travel. Ask for it with `edge_use`.

    Attributes:
        addressable: Whether an address can use the edge: no motorway, bridge, tunnel or ferry.
        ferry: Whether the edge only carries distance, and is no demand and no site.
        extent: How much street the edge is: its length, or its metres once lengths are times.
    """

    addressable: Mask
    ferry: Mask
    extent: Floats

    def take(self, edges: Ints) -> EdgeUse:
        """Return the use of these edges, which may repeat."""
        return EdgeUse(self.addressable[edges], self.ferry[edges], self.extent[edges])


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A multigraph with edge lengths. Make one with `cflg.read` or a `from_*` method.

    Attributes:
        names: The name of each node.
        ends: For each edge, the positions in `names` of its ends `u` and `v`.
        lengths: The length of each edge.
        unit: The unit of the lengths, such as "m", where it is known.
        attributes: Columns of the user's own data, with one value for each edge.
        geography: The edges' curves and their coordinate system, where the input has them.
        source: What to call the network in messages.
        one_way: For each edge, 1 if it leads only from `u` to `v`, −1 if only back, and 0 if both
            ways. It is None where the input says nothing of direction.
        notes: What was assumed in reading it, where that changes the meaning of an answer.
        reading: The options that it was read with, for a solution file to record.
        credit: Whom a map of it must name as the source of the data.
        features: The rows of the input that the edges came from, where it has rows.
        use: What the edges are good for, where the input tells streets apart.
        dropped: The streets that `largest_component` left out, as a network of their own.
        node_attributes: Columns of data on the nodes, each from a node's name to its value.
        matrix: The distances from sites to demand, for a network that has those and no edges.
    """

    names: list[Any]
    ends: Ints
    lengths: Floats
    unit: str | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    geography: Any = None
    source: str = "network"
    one_way: Signs | None = None
    notes: tuple[str, ...] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
    credit: str | None = None
    features: Features | None = None
    use: EdgeUse | None = None
    dropped: Network | None = None
    node_attributes: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    matrix: Matrix | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "ends", np.array(self.ends, dtype=np.int64).reshape(-1, 2))
        object.__setattr__(self, "lengths", np.array(self.lengths, dtype=np.float64))
        if not self.names:
            raise InputError(f"{self.source}: there are no nodes and no edges")
        if len(self.ends) != len(self.lengths):
            raise InputError(
                f"{self.source}: {len(self.ends)} edges have {len(self.lengths)} lengths"
            )
        for edge in np.flatnonzero(((self.ends < 0) | (self.ends >= self.node_count)).any(axis=1)):
            raise InputError(f"{self.source}, edge {edge}: {self.ends[edge]} are not both nodes")
        for edge in np.flatnonzero(~(np.isfinite(self.lengths) & (self.lengths >= 0))):
            checked_length(self.lengths[edge], f"{self.source}, edge {edge}")

    @classmethod
    @suggests_keywords
    def from_edges(
        cls,
        edges: Iterable[tuple[Hashable, Hashable, float]],
        nodes: Iterable[Hashable] = (),
        *,
        one_way: Iterable[bool] | None = None,
    ) -> Network:
        """Make a network from a list of edges. Opposite edges are never merged.

        Args:
            edges: A `(u, v, length)` triple for each edge. Any hashable value names a node.
            nodes: More nodes, which need have no edge.
            one_way: For each edge, whether it leads only from `u` to `v`.

        Raises:
            InputError: An edge is no triple, or its length is negative or not finite.

        Example:
            >>> cflg.Network.from_edges([("a", "b", 2.5), ("b", "c", 1)]).total_length
            3.5
        """
        position = {name: index for index, name in enumerate(dict.fromkeys(nodes))}
        ends, lengths = [], []
        for index, edge in enumerate(edges):
            try:
                u, v, length = edge
                ends.append([position.setdefault(end, len(position)) for end in (u, v)])
            except (TypeError, ValueError):
                raise InputError(f"edge {index}: {edge!r} is not (u, v, length)") from None
            lengths.append(checked_length(length, f"edge {index}"))
        return cls(
            list(position), np.array(ends), np.array(lengths), one_way=_signs(one_way, len(ends))
        )

    # The adapters are imported on use, since they import this module.

    @classmethod
    @suggests_keywords
    def from_networkx(
        cls,
        graph: Any,
        *,
        length: str | None = None,
        unit: str | None = None,
        one_way: str | None = None,
        speed: str | None = None,
        largest_component: bool = False,
        direction: Direction | None = None,
        ways: Ways | None = None,
        keep: str | None = None,
    ) -> Network:
        """Make a network from a NetworkX graph, such as one from OSMnx.

        Lengths come from the edge attribute `length`: by default "length", "distance" or
        "weight". A two-way street stored as two arcs becomes one edge, and any other arc is a
        one-way street. The keywords are those of `cflg.read`.

        Args:
            graph: A graph or a multigraph, directed or not.

        Raises:
            InputError: The object is no graph, or an edge has no valid length.

        Example:
            >>> import networkx
            >>> graph = networkx.DiGraph([("a", "b", {"length": 4}), ("b", "a", {"length": 4})])
            >>> cflg.Network.from_networkx(graph).edge_count
            1
        """
        options = _keywords(locals())
        from cflg.io.networks import objects

        return objects.from_graph(objects.graph_from_networkx(graph), **options)

    @classmethod
    @suggests_keywords
    def from_igraph(
        cls,
        graph: Any,
        *,
        length: str | None = None,
        unit: str | None = None,
        one_way: str | None = None,
        speed: str | None = None,
        largest_component: bool = False,
        direction: Direction | None = None,
        ways: Ways | None = None,
        keep: str | None = None,
    ) -> Network:
        """Make a network from an igraph graph, by the rules of `from_networkx`.

        Nodes are named by their "name" attribute if that is unique, or else by their index. The
        keywords are those of `cflg.read`.

        Args:
            graph: An `igraph.Graph`, directed or not.

        Example:
            >>> import igraph
            >>> graph = igraph.Graph([(0, 1), (1, 2)], edge_attrs={"minutes": [3, 4]})
            >>> cflg.Network.from_igraph(graph, length="minutes", unit="min").total_length
            7.0
        """
        options = _keywords(locals())
        from cflg.io.networks import objects

        return objects.from_graph(objects.graph_from_igraph(graph), **options)

    @classmethod
    @suggests_keywords
    def from_scipy(
        cls, matrix: Any, *, unit: str | None = None, speed: str | None = None
    ) -> Network:
        """Make a network from a matrix of lengths, directed unless it is symmetric or triangular.

        Nodes are named by their row, and edges go in order of row and column. Each stored entry
        of a sparse matrix is an edge, even a zero. In a dense matrix, zero means no edge.
        The keywords are those of `cflg.read`.

        Raises:
            InputError: The matrix is not square, or an entry is negative or not finite.

        Example:
            >>> cflg.Network.from_scipy([[0, 5], [5, 0]]).edge_count
            1
        """
        from cflg.io.networks import objects

        return objects.from_matrix(matrix, unit=unit, speed=speed)

    @classmethod
    @suggests_keywords
    def from_matrix(
        cls, distances: Any, *, unit: str | None = None, cutoff: float | str | None = None
    ) -> Network:
        """Make a network from distances or travel times, with rows as demand and columns as sites.

        Only an entry counts, so no route passes through a third point. The rows and the columns are
        the default `demand` and `sites`. Weights go by row, and costs, capacities, delays and
        existing facilities by column. Each is known by its label, or else its position from 0.

        Args:
            distances: An array, a sparse matrix or a labelled frame. NaN, infinity and the absent
                entries of a sparse matrix mean no route. A stored 0 is a distance.
            unit: The unit of the entries, such as "m" or "min".
            cutoff: Leave out the entries beyond this, to save memory. No radius may be larger.

        Raises:
            InputError: An entry is negative or no number, or a label occurs twice.

        Example:
            >>> minutes = cflg.Network.from_matrix([[4, 9], [7, 3], [12, 5]])
            >>> result = cflg.max_coverage(minutes, 6, 1, weights=[10, 20, 30])
            >>> result.covered, result.facilities[0].u
            (50.0, 1)
        """
        from cflg.io.networks.matrices.entries import from_array

        return from_array(distances, unit, cutoff)

    @classmethod
    @suggests_keywords
    def from_geodataframe(
        cls,
        frame: Any,
        *,
        length: str | None = None,
        unit: str | None = None,
        crs: Any = None,
        snap: float | str | None = None,
        join_crossings: bool = False,
        one_way: str | None = None,
        speed: str | None = None,
        largest_component: bool = False,
        direction: Direction | None = None,
        ways: Ways | None = None,
        keep: str | None = None,
    ) -> Network:
        """Make a network from lines, joined where they share a vertex or one ends on another.

        Lengths are true metres. A line may become several edges: `attributes["feature"]` holds
        each edge's label in the frame's index. The keywords are those of `cflg.read`.

        Args:
            frame: A GeoDataFrame with a row for each line.

        Raises:
            InputError: The frame has no lines, or nothing gives their scale.

        Example:
            >>> import geopandas
            >>> frame = geopandas.GeoSeries.from_wkt(["LINESTRING (0 0, 30 40)"])
            >>> cflg.Network.from_geodataframe(frame, unit="m").total_length
            50.0
        """
        options = _keywords(locals())
        from cflg.io.networks import objects

        return objects.from_frame(frame, **options)

    @property
    def node_count(self) -> int:
        """The number of nodes."""
        return len(self.names)

    @property
    def edge_count(self) -> int:
        """The number of edges."""
        return len(self.lengths)

    @property
    def total_length(self) -> float:
        """The sum of the edges' lengths."""
        return float(self.lengths.sum())

    @cached_property
    def components(self) -> Ints:
        """The number of each node's connected component, counted from 0."""
        return label_components(self.node_count, self.ends)

    @cached_property
    def lone_nodes(self) -> Ints:
        """The positions of the nodes that have no edge."""
        return np.flatnonzero(np.bincount(self.ends.ravel(), minlength=self.node_count) == 0)

    def __repr__(self) -> str:
        if self.matrix:
            sites, demand = self.matrix.distances.shape
            return f"<Network {self.source!r}: {sites} sites, {demand} points of demand>"
        return f"<Network {self.source!r}: {self.node_count} nodes, {self.edge_count} edges>"


def of_matrix(matrix: Matrix, **known: Any) -> Network:
    """Return the network of a matrix, with any other fields that are `known`."""
    return Network(matrix.names, np.zeros((0, 2), np.int64), np.zeros(0), matrix=matrix, **known)


def require_streets(network: Network, asker: str) -> None:
    """Raise `InputError` for a matrix, which has no streets for `asker` to work on."""
    if network.matrix:
        raise InputError(f"{asker} needs streets, and {network.source} is a matrix of distances")


def with_loops(network: Network) -> tuple[Ints, Floats]:
    """Return the ends and lengths of the edges, then of an empty loop at each lone node.

    Inside the package every point lies on one of these, so lone nodes are no special case.
    """
    lone = network.lone_nodes
    return (
        np.concatenate([network.ends, np.column_stack([lone, lone])]),
        np.concatenate([network.lengths, np.zeros(len(lone))]),
    )


def edge_use(network: Network) -> EdgeUse:
    """Return the use of each edge of `with_loops`. Without evidence, all are ordinary streets."""
    count, lone = network.edge_count, len(network.lone_nodes)
    use = network.use or EdgeUse(np.ones(count, bool), np.zeros(count, bool), network.lengths)
    return EdgeUse(
        np.concatenate([use.addressable, np.ones(lone, bool)]),
        np.concatenate([use.ferry, np.zeros(lone, bool)]),
        np.concatenate([use.extent, np.zeros(lone)]),
    )


def label_components(node_count: int, ends: Ints, strong: bool = False) -> Ints:
    """Return the number of each node's component: a `strong` one if the edges are arcs."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    links = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(node_count, node_count))
    return connected_components(links, directed=strong, connection="strong")[1].astype(np.int64)


def checked_length(value: Any, place: str) -> float:
    """Return `value` as an edge length, or say why it is none."""
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{place}: the length is missing")
    try:
        length = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f'{place}: length "{value}" is not a number') from None
    if not math.isfinite(length):
        raise InputError(f'{place}: length "{value}" is not finite')
    if length < 0:
        raise InputError(f'{place}: length "{value}" is negative; lengths must be 0 or more')
    return length


def _signs(one_way: Iterable[bool] | None, count: int) -> Signs | None:
    if one_way is None:
        return None
    mask = np.array(list(one_way) if isinstance(one_way, Iterable) else one_way)
    if mask.shape != (count,) or not np.isin(mask, (0, 1)).all():
        raise InputError(f"one_way: expected True or False for each of the {count} edges")
    return mask.astype(np.int8)


def _keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return a constructor's options, without the object that it reads."""
    return {name: arguments[name] for name in arguments.keys() - {"cls", "graph", "frame"}}
