"""Closing the small gaps that drawing leaves between streets."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from itertools import count, islice
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask, starts_of
from cflg.errors import option
from cflg.io.geometry.geography import Geography, geography_of, ratio
from cflg.io.geometry.nearest import Matches, StreetIndex
from cflg.io.networks.edits import derived, noted
from cflg.io.text.decoding import counted
from cflg.network import Network, label_components, with_loops
from cflg.points import Points

_DETOUR = 3
"""Places are already linked if the streets join them within this many times the snap distance."""

Links = defaultdict[int, list[tuple[int, float]]]


def close_gaps(network: Network, reach: float, level: Floats, parted: Any) -> Network:
    """Link each dead end to the streets within `reach` metres, and each node to such nodes.

    No street moves or shrinks. A link is a new two-way edge, with the attributes of the street
    that it extends. None lands in the middle of a bridge or tunnel from another `level`, and
    none starts or ends at the `parted` places, whose coordinates are complex numbers.
    """
    xy, own, candidates = _survey(network, reach, level, parted)
    gaps = _needed(network, candidates, reach)
    network = noted(network, f"closed {counted(len(gaps.point), 'gap')}")
    return _link(network, gaps, xy[gaps.point], own[gaps.point]) if len(gaps.point) else network


def wider_snap(network: Network, reach: float, level: Floats, parted: Any) -> list[str]:
    """Remark on the least distance above `reach` that joins the most, if any joins more."""
    count = int(network.components.max()) + 1
    wider = [value for value in (0.5, 1, 2, 5) if value > reach and (value <= 1 or count > 1)]
    if not wider:
        return []
    candidates, offers = _survey(network, wider[-1], level, parted)[2], []
    for value in wider:
        gaps = _needed(network, candidates.take(candidates.distance <= value), value)
        links = np.column_stack([gaps.point, network.ends[gaps.curve, 0]])
        left = int(label_components(count, network.components[links]).max()) + 1
        if left < count or (len(links) and value <= 1):
            offers.append((left, value, len(links)))
    if not offers:
        return []
    left, value, closed = min(offers)
    gain = f", and leave {counted(left, 'component')} of {count:,}" if left < count else ""
    return [f"reading with {option('snap', value)} would close {counted(closed, 'gap')}{gain}"]


def _survey(
    network: Network, reach: float, level: Floats, parted: Any
) -> tuple[Floats, Ints, Matches]:
    """Return each node's coordinates and one of its edges, and the possible links."""
    geography = geography_of(network, option("snap"))
    nodes = Points.at_nodes(*with_loops(network), np.arange(network.node_count))
    is_tail = with_loops(network)[0][nodes.edge, 0] != np.arange(network.node_count)
    xy = geography.positions(nodes.edge, is_tail.astype(float))
    near = _candidates(network, StreetIndex(geography).within(xy, reach))
    apart = (level[near.curve] != 0) & (level[near.curve] != level[nodes.edge[near.point]])
    near = near.take(~apart | (near.share % 1 == 0))
    if len(parted):
        is_parted = np.isin(xy @ (1, 1j), parted)
        near = near.take(~is_parted[near.point] & ~_across(network, near, is_parted, reach))
    return xy, nodes.edge, near


def _across(network: Network, near: Matches, is_parted: Mask, reach: float) -> Mask:
    """Say which links land so close to a parted node that they would lead round it."""
    metres = network.geography.lengths[near.curve, None]
    away = np.column_stack([near.share, 1 - near.share]) * metres
    return (is_parted[network.ends[near.curve]] & (away <= reach)).any(axis=1)


def _candidates(network: Network, near: Matches) -> Matches:
    """Return the possible links, shortest first. A junction above another street is a bridge."""
    degree = np.bincount(network.ends.ravel(), minlength=network.node_count)[near.point]
    to_node = (near.share == 0) | (near.share == 1)
    allowed = np.flatnonzero(
        (near.curve < network.edge_count) & ((degree == 1) | ((degree > 1) & to_node))
    )
    side = near.share[allowed].astype(np.int64)
    itself = to_node[allowed] & (network.ends[near.curve[allowed], side] == near.point[allowed])
    allowed = allowed[~itself]
    return near.take(allowed[np.argsort(near.distance[allowed], kind="stable")])


def _needed(network: Network, candidates: Matches, reach: float) -> Matches:
    """Keep the links whose ends neither the streets nor a shorter link already join."""
    ends, metres = network.ends.tolist(), network.geography.lengths.tolist()
    limit = _DETOUR * reach
    links: Links = defaultdict(list)

    def add(u: int, v: int, length: float) -> None:
        if length <= limit:
            links[u].append((v, length))
            links[v].append((u, length))

    for (u, v), length in zip(ends, metres, strict=False):
        add(u, v, length)
    kept, landed = [], set()
    rows = zip(*(column.tolist() for column in candidates), strict=True)
    for index, (node, edge, share, gap) in enumerate(rows):
        u, v = ends[edge]
        onward = [(u, share * metres[edge]), (v, (1 - share) * metres[edge])]
        reached = _reachable(links, node, limit)
        by_street = min(reached.get(end, math.inf) + rest for end, rest in onward)
        if by_street > limit and not any((other, edge) in landed for other in reached):
            kept.append(index)
            landed.add((node, edge))
            for end, rest in onward:
                add(node, end, gap + rest)
    return candidates.take(kept)


def _reachable(links: Links, start: int, limit: float) -> dict[int, float]:
    distances, queue = {}, [(0.0, start)]
    while queue:
        distance, node = heapq.heappop(queue)
        if node not in distances and distance <= limit:
            distances[node] = distance
            for other, length in links.get(node, ()):
                heapq.heappush(queue, (distance + length, other))
    return distances


def _link(network: Network, gaps: Matches, origins: Floats, extended: Ints) -> Network:
    """Cut the streets where the links land, and add the links as edges."""
    geography, edges = network.geography, np.arange(network.edge_count)
    # Places sort as complex numbers: by edge, and then by share.
    landings = gaps.curve + 1j * gaps.share
    marks = np.unique(np.concatenate([edges + 0j, edges + 1j, landings]))
    edge, share = marks.real.astype(np.int64), marks.imag
    inner = (share > 0) & (share < 1)
    node = network.ends[edge, (share == 1).astype(np.int64)]
    node[inner] = network.node_count + np.arange(inner.sum())
    piece = np.flatnonzero(share < 1)
    pieces = geography.cut(edge[piece], share[piece], share[piece + 1])
    targets = geography.positions(gaps.curve, gaps.share)
    lone = geography.xy[geography.starts[network.edge_count] :]
    xy = np.concatenate([pieces.xy, np.stack([origins, targets], axis=1).reshape(-1, 2), lone])
    counts = np.concatenate([np.diff(pieces.starts), np.full((len(xy) - len(pieces.xy)) // 2, 2)])
    curves = Geography(xy, starts_of(counts), geography.system, geography.source)
    per_metre = ratio(network.lengths, geography.lengths[edges])[extended]
    origin = np.concatenate([edge[piece], extended])
    taken = set(map(str, network.names))
    fresh = (name for name in map("snap{}".format, count(1)) if name not in taken)
    one_way = network.one_way
    if one_way is not None:
        one_way = np.concatenate([one_way[edge[piece]], np.zeros(len(extended), dtype=np.int8)])
    use = network.use and network.use.take(origin)
    if use:
        share_of = ratio(curves.lengths[: len(origin)], geography.lengths[origin])
        use = use._replace(extent=use.extent * share_of)
    piece_ends = np.column_stack([node[piece], node[piece + 1]])
    link_ends = np.column_stack([gaps.point, node[np.searchsorted(marks, landings)]])
    piece_lengths = network.lengths[edge[piece]] * np.diff(share)[piece]
    link_lengths = curves.lengths[len(piece) : len(origin)] * per_metre
    return derived(
        network,
        origin,
        names=[*network.names, *islice(fresh, int(inner.sum()))],
        ends=np.concatenate([piece_ends, link_ends]),
        lengths=np.concatenate([piece_lengths, link_lengths]),
        one_way=one_way,
        geography=curves,
        use=use,
    )
