"""Streets that are stored twice: as two opposite arcs, or as lines that lie on each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.io.networks.edits import derived
from cflg.network import Network, with_loops

_SAMPLES = np.linspace(0, 1, 17)
"""The shares of their length at which two curves are compared."""


class Twins(NamedTuple):
    """Edges that are a `copy` of an earlier one, which is `kept`, and may be `turned` round."""

    kept: Ints = np.zeros(0, dtype=np.int64)
    copy: Ints = np.zeros(0, dtype=np.int64)
    turned: Mask = np.zeros(0, dtype=bool)


class Draft(NamedTuple):
    """What a reader makes.

    Attributes:
        network: The network as it is stored.
        twins: The edges that are still to merge.
        may_have_gaps: Whether it was drawn, and so may have gaps by accident.
        is_chosen: Whether the reader has already left out what is no street.
        parted: The places, as complex numbers, where lines touch but must not be joined.
    """

    network: Network
    twins: Twins = Twins()
    may_have_gaps: bool = False
    is_chosen: bool = False
    parted: Any = ()


def pair_arcs(arcs: Iterable[tuple[int, Any, Any]], alike: Callable[[int, int], bool]) -> Twins:
    """Pair each of the arcs `(edge, tail, head)` with the first free, opposite one like it."""
    waiting: defaultdict[tuple[Any, Any], list[int]] = defaultdict(list)
    pairs = []
    for edge, tail, head in arcs:
        opposite = waiting.get((head, tail), [])
        twin = next((other for other in opposite if alike(other, edge)), None)
        if twin is None:
            waiting[tail, head].append(edge)
        else:
            pairs.append((twin, edge))
            opposite.remove(twin)
    kept, copy = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return Twins(kept, copy, np.ones(len(kept), dtype=bool))


def opposite_twins(ends: Ints, lengths: Floats, eligible: Mask | bool = True) -> Twins:
    """Pair eligible edges that run between the same two nodes, each way, with one length."""
    size = ends.max(initial=0) + 1
    has_opposite = np.isin(ends @ (size, 1), ends @ (1, size)) & (ends[:, 0] != ends[:, 1])
    edges, listed = np.flatnonzero(has_opposite & eligible), lengths.tolist()
    return pair_arcs(
        zip(edges.tolist(), *ends[edges].T.tolist(), strict=True),
        lambda a, b: listed[a] == listed[b] or same_length(listed[a], listed[b]),
    )


def same_length(there: Any, back: Any) -> Any:
    """Say whether two lengths differ only as sums of rounded parts do."""
    longer = np.maximum(there, back)
    return np.abs(there - back) <= np.maximum(1e-4 * longer, np.minimum(0.0101, 2e-3 * longer))


def overlaid_twins(network: Network, level: Floats, reach: float) -> Twins:
    """Find the edges that have the ends, level and curve of an earlier one, to within `reach`."""
    pair = np.sort(network.ends, axis=1) @ (network.node_count, 1)
    _, group, sizes = np.unique(pair + 1j * level, return_inverse=True, return_counts=True)
    edges, geography = np.flatnonzero(sizes[group] > 1), network.geography
    if not len(edges):
        return Twins()
    xy = geography.positions(np.repeat(edges, len(_SAMPLES)), np.tile(_SAMPLES, len(edges)))
    samples = (geography.flat(xy) @ (1, 1j)).reshape(len(edges), -1)
    metres, found, left = geography.lengths[edges], [], np.arange(len(edges))
    while len(left):  # Each round settles the first edge of each group, and its copies.
        _, first, own = np.unique(group[edges[left]], return_index=True, return_inverse=True)
        model = left[first[own]]
        along, against = (
            np.abs(samples[left] - samples[model, ::step]).max(axis=1) for step in (1, -1)
        )
        same = np.minimum(along, against) <= reach
        same &= np.abs(metres[left] - metres[model]) <= 2 * reach
        copies = same & (left != model)
        found.append((edges[model[copies]], edges[left[copies]], (against < along)[copies]))
        left = left[~same & (left != model)]
    return Twins(*map(np.concatenate, zip(*found, strict=True)))


def merge(network: Network, twins: Twins) -> Network:
    """Make one edge of each street, with the greatest length and every direction of its copies."""
    kept, copy, turned = twins
    if not len(copy):
        return network
    lengths, one_way, features = network.lengths.copy(), network.one_way, network.features
    np.maximum.at(lengths, kept, lengths[copy])
    if one_way is not None:
        one_way = one_way.copy()
        one_way[kept[np.where(turned, -one_way[copy], one_way[copy]) != one_way[kept]]] = 0
    if (use := network.use) is not None and np.array_equal(use.extent, network.lengths):
        network = replace(network, use=use._replace(extent=lengths))
    if features is not None:
        features = features._replace(twins=np.column_stack([kept, features.row[copy]]))
    curves = np.delete(np.arange(len(with_loops(network)[1])), copy)
    return derived(
        replace(network, lengths=lengths, one_way=one_way, features=features),
        curves[curves < network.edge_count],
        geography=network.geography and network.geography.take(curves),
    )
