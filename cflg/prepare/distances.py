"""Distances up to a radius, by igraph, in memory that follows the pairs within that radius."""

import sys
from collections.abc import Callable, Iterator
from importlib import import_module

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cflg.arrays import Floats, Ints
from cflg.prepare.graph import Graph

_BLOCK = 40_000
"""The most distances that igraph is asked for at once, unless a single source needs more."""


def bounded_distances(
    graph: Graph, radius: float, checkpoint: Callable[[], None] = lambda: None
) -> sparse.csr_array:
    """Return the distance between every two nodes at most `radius` apart.

    A stored zero is a true distance of zero, and an absent entry is beyond the radius.
    `checkpoint` is called between blocks, and may raise to abandon the work.
    """
    import igraph  # Slow to import, since it loads any plotting library that it finds.

    count = graph.node_count
    nodes = np.arange(count)
    found: list[tuple[Ints, Ints, Floats]] = [(nodes[:0], nodes[:0], np.zeros(0))]
    for links, members, sources in _blocks(_links(graph, radius), nodes, nodes, radius):
        checkpoint()
        edges = sparse.triu(links, k=1)
        local = igraph.Graph(n=len(members), edges=np.column_stack(edges.coords).tolist())
        block = np.array(local.distances(sources.tolist(), weights=edges.data.tolist() or None))
        row, column = np.nonzero(block <= radius)
        found.append((members[sources[row]], members[column], block[row, column].astype(float)))
    rows, columns, values = (np.concatenate(part) for part in zip(*found, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(count, count))


def import_igraph_alone() -> None:
    """Import igraph without matplotlib, which takes it ten times as long.

    That turns off igraph's own drawing, so it is only for a process that is all ours.
    """
    if "matplotlib" not in sys.modules:
        sys.modules["matplotlib"] = None  # type: ignore[assignment]
        try:
            import_module("igraph")
        finally:
            del sys.modules["matplotlib"]


def _links(graph: Graph, radius: float) -> sparse.csr_array:
    """Return the symmetric matrix of the shortest edge, if within the radius, between two nodes."""
    usable = np.flatnonzero(graph.lengths <= radius)
    usable = usable[np.argsort(graph.lengths[usable])]
    tails, heads = graph.ends[usable].ravel(), graph.ends[usable, ::-1].ravel()
    _, first = np.unique(tails * graph.node_count + heads, return_index=True)
    places = tails[first].astype(np.int32), heads[first].astype(np.int32)
    return sparse.csr_array(
        (graph.lengths[usable[first // 2]], places), shape=(graph.node_count,) * 2
    )


def _blocks(
    links: sparse.csr_array, members: Ints, sources: Ints, radius: float
) -> Iterator[tuple[sparse.csr_array, Ints, Ints]]:
    """Halve the sources until they are few, and give each block only its own neighbourhood.

    igraph's Dijkstra has no cutoff, so the size of the graph it is given is the only bound.
    """
    if len(sources) * len(members) <= _BLOCK or len(sources) == 1:
        if len(sources):
            yield links, members, sources
        return
    # Sweeping from a far corner makes compact halves.
    away = dijkstra(links, indices=sources[0])[sources]
    away = dijkstra(links, indices=sources[away.argmax()])[sources]
    for half in np.array_split(sources[np.argsort(away, kind="stable")], 2):
        near = np.flatnonzero(dijkstra(links, indices=half, min_only=True, limit=radius) <= radius)
        yield from _blocks(links[near][:, near], members[near], np.searchsorted(near, half), radius)
