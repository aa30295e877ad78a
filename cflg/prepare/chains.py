"""Removal of degree-two nodes: each chain of edges becomes one edge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.network import label_components
from cflg.points import Points
from cflg.prepare.graph import Graph, Reduction, keep_edges


@dataclass(frozen=True, eq=False, kw_only=True)
class Merger(Reduction):
    """A reduction that can also `lower` points from the original graph on to its own."""

    lower: Callable[[Points], Points]


def merge_chains(graph: Graph, keep: Mask | None = None) -> Merger:
    """Remove the degree-two nodes, except those in `keep`.

    A node stays where its two edges differ as demand or as sites, or where one-way edges do not
    follow on from each other. A ring keeps one node. The result may have loops and parallel edges.
    """
    # Arc 2e + s runs along edge e and arrives at ends[e, s]. Its reverse is the arc xor 1.
    arrives = graph.ends.ravel()
    last, ahead, rank = _follow(_successors(graph, keep), np.repeat(graph.lengths, 2))

    # Of a chain's two directions, take that of the flow, or the one that ends on the higher arc.
    arcs = np.arange(len(last))
    arcs = arcs[np.where(np.repeat(graph.one_way, 2), arcs % 2 == 1, last > last[arcs ^ 1])]
    arcs = arcs[np.lexsort((rank[arcs ^ 1], last[arcs]))]
    edge, start = arcs // 2, ahead[arcs ^ 1]
    opens = rank[arcs ^ 1] == 0
    chain = np.cumsum(opens) - 1
    first = arcs[opens]
    ends = np.column_stack([arrives[first ^ 1], arrives[last[first]]])
    lengths = graph.lengths[first // 2] + ahead[first]
    merged = graph.derived(first // 2, graph.node_count, ends, lengths)

    def lift(points: Points) -> Points:
        wanted = points.edge + 1j * np.maximum(points.offset, 0)
        link = np.searchsorted(chain + 1j * start, wanted, side="right") - 1
        length = graph.lengths[edge[link]]
        along = np.clip(points.offset - start[link], 0, length)
        return Points(edge[link], np.where(arcs[link] % 2, along, length - along))

    def lower(points: Points) -> Points:
        link = np.argsort(edge)[points.edge]
        along = np.where(arcs[link] % 2, points.offset, graph.lengths[points.edge] - points.offset)
        return Points(chain[link], np.minimum(start[link] + along, merged.lengths[chain[link]]))

    everything = np.ones(merged.edge_count, dtype=bool)
    return Merger(keep_edges(merged, everything).graph, lift, lower=lower)


def _successors(graph: Graph, keep: Mask | None) -> Ints:
    """Return the arc that follows each arc through a removable node, or the arc itself."""
    arrives = graph.ends.ravel()
    removable = graph.degrees == 2
    if keep is not None:
        removable &= ~keep
    arcs = np.flatnonzero(removable[arrives])
    pairs = arcs[np.argsort(arrives[arcs], kind="stable")].reshape(-1, 2)
    kind = (4 * graph.one_way + 2 * graph.demand + graph.sites)[pairs // 2]
    # An offset could not tell the ends of an empty one-way edge apart, so such an edge stays.
    follows = (pairs.sum(axis=1) % 2 == 1) & graph.lengths[pairs // 2].all(axis=1)
    passable = (kind[:, 0] < 4) | follows
    pairs = pairs[(kind[:, 0] == kind[:, 1]) & passable]

    # A ring is a chain with as many joints as edges. Open it at its first joint.
    chain = label_components(graph.edge_count, pairs // 2)
    chains, first, joints = np.unique(
        chain[pairs[:, 0] // 2], return_index=True, return_counts=True
    )
    pairs = np.delete(pairs, first[joints == np.bincount(chain)[chains]], axis=0)

    following = np.arange(len(arrives))
    following[pairs] = pairs[:, ::-1] ^ 1
    return following


def _follow(following: Ints, lengths: Floats) -> tuple[Ints, Floats, Ints]:
    """Return each arc's last arc, and the length and number of the arcs after it, by doubling."""
    rank = (following != np.arange(len(following))).astype(np.int64)
    ahead = lengths[following] * rank
    active = np.flatnonzero(rank)
    while len(active := active[following[following[active]] != following[active]]):
        jump = following[active]
        ahead[active] += ahead[jump]
        rank[active] += rank[jump]
        following[active] = following[jump]
    return following, ahead, rank
