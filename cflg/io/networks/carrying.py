"""The same places on another reading of a file, whose edges may be merged, split or gone."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.geometry.geography import Geography, ratio, shares
from cflg.io.geometry.nearest import StreetIndex
from cflg.network import Network, with_loops
from cflg.points import Points, Stretches, locate

_REACH = 0.25
"""How many metres a place may move, as it does when the line that it was on is merged."""


def carry(points: Points, old: Network, new: Network) -> Points:
    """Return the points of `new` that are these points of `old`."""
    return carry_stretches(Stretches.at(points), old, new).starts


def carry_stretches(stretches: Stretches, old: Network, new: Network) -> Stretches:
    """Return these stretches of `old` on `new`, in order. One that is cut shares out its weight."""
    counterpart, turned = _counterparts(old, new)
    by_curve = old.geography is not None and new.geography is not None
    if by_curve:
        stretches = _cut(stretches, counterpart[stretches.edge] < 0, old, new)
    source = stretches.edge
    edge = counterpart[source]
    offsets = np.array([stretches.start, stretches.end])
    share = np.array([shares(old, source, offset) for offset in offsets])
    lost = np.flatnonzero(edge < 0)
    if by_curve and len(lost):
        edge[lost], share[:, lost] = _by_curve(source[lost], share[:, lost], old, new)
    else:
        edge[lost], share[:, lost] = _by_node(source[lost], share[:, lost], old, new)
    for gone in stretches[np.flatnonzero(edge < 0)[:1]].named(old):
        raise InputError(
            f"{new.source}: {gone} is not in the network as it is now read; leave out the options "
            "that change the network, or solve again"
        )
    share = np.where(turned[source], 1 - share, share)
    lengths = with_loops(new)[1][edge]
    as_before = (edge == counterpart[source]) & ~turned[source]
    as_before &= lengths == with_loops(old)[1][source]
    start, end = np.sort(np.where(as_before, offsets, share * lengths), axis=0)
    return Stretches(edge, start, end, stretches.weight, stretches.snapped)


def _counterparts(old: Network, new: Network) -> tuple[Ints, Mask]:
    """Return the new edge that each old one still is, or −1, and whether it was turned round."""
    by_curve = old.geography is not None and new.geography is not None
    by_row = not by_curve and old.features is not None and new.features is not None
    edges: defaultdict[Any, list[int]] = defaultdict(list)
    keys = _keys(new, by_curve, by_row)
    for edge, key in enumerate(keys):
        edges[key].append(edge)
    for edge, row in new.features.twins.tolist() if by_row and new.features else ():
        edges[*keys[edge][:2], row].append(edge)
    found = []
    for u, v, mark in _keys(old, by_curve, by_row):
        turned = (u, v, mark) not in edges and (v, u, mark) in edges
        alike = edges.get((v, u, mark) if turned else (u, v, mark), [-1])
        found.append((alike.pop(0) if len(alike) > 1 else alike[0], turned))
    counterpart, is_turned = np.array(found).T
    return counterpart, is_turned.astype(bool)


def _keys(network: Network, by_curve: bool, by_row: bool) -> list[tuple[Any, Any, Any]]:
    """Return each edge's two ends, and what tells it from others between them."""
    ends = with_loops(network)[0]
    if by_curve:
        curves, count = network.geography, len(ends)
        u, v = (curves.xy[at] @ (1, 1j) for at in (curves.starts[:-1], curves.starts[1:] - 1))
        middle = curves.positions(np.arange(count), np.full(count, 0.5)) @ (1, 1j)
        return list(zip(u.tolist(), v.tolist(), middle.round(7).tolist(), strict=True))
    rows = dict(enumerate(network.features.row.tolist())) if by_row and network.features else {}
    names = list(map(str, network.names))
    return [(names[u], names[v], rows.get(edge)) for edge, (u, v) in enumerate(ends.tolist())]


def _by_node(edge: Ints, share: Floats, old: Network, new: Network) -> tuple[Ints, Floats]:
    """Find the places that are nodes, and so outlive their edges. The others get edge −1."""
    nodes = with_loops(old)[0][edge, (share[0] == 1).astype(np.int64)]
    names = [old.names[node] for node in nodes]
    known = set(new.names) if names else set()
    is_node = (share[0] == share[1]) & (share[0] % 1 == 0)
    rows = [row for row, name in enumerate(names) if is_node[row] and name in known]
    points, found = locate(new, [names[row] for row in rows]), np.full(len(edge), -1)
    found[rows], share[:, rows] = points.edge, shares(new, points.edge, points.offset)
    return found, share


def _cut(stretches: Stretches, changed: Mask, old: Network, new: Network) -> Stretches:
    """Cut the stretches on changed edges wherever the new network has a node."""
    if not (changed & (stretches.start < stretches.end)).any():
        return stretches
    curves = new.geography
    ends = np.column_stack([curves.starts[:-1], curves.starts[1:] - 1]).ravel()
    nodes = curves.xy[ends[np.unique(with_loops(new)[0], return_index=True)[1]]]
    near = StreetIndex(old.geography).within(nodes, _reach(curves))
    cuts = defaultdict(list)
    for curve, offset in zip(near.curve, near.share * with_loops(old)[1][near.curve], strict=True):
        cuts[curve].append(offset)
    pieces = []
    rows = zip(changed, *vars(stretches).values(), strict=True)
    for is_changed, edge, start, end, weight, snapped in rows:
        inner = {cut for cut in cuts[edge] if is_changed and start < cut < end}
        marks = [start, *sorted(inner), end]
        for a, b in pairwise(marks):
            part = weight * (b - a) / (end - start) if inner else weight
            pieces.append((edge, a, b, part, snapped))
    return Stretches(*map(np.array, zip(*pieces, strict=True)))


def _by_curve(edge: Ints, share: Floats, old: Network, new: Network) -> tuple[Ints, Floats]:
    """Find each stretch on the new curve that runs along it. One that is gone gets edge −1."""
    before, after = old.geography, new.geography
    index, reach = StreetIndex(after), _reach(after)
    # A point may lie on several curves, as under a bridge. A step along it tells them apart.
    middle, step = share.mean(axis=0), ratio(np.full(len(edge), reach), before.lengths[edge])
    onward = np.where(share[0] == share[1], np.copysign(np.minimum(step, 0.5), 0.5 - middle), 0)
    along = index.nearest(before.positions(edge, middle + onward))
    curve = along.curve[np.argsort(along.point)]

    def measured(xy: Floats) -> Floats:
        near = index.within(xy, reach)
        near = near.take(near.curve == curve[near.point])
        near = near.take(np.argsort(-near.distance))
        found = np.full(len(edge), np.nan)
        found[near.point] = near.share
        return found

    rough = np.array([measured(before.positions(edge, side)) for side in share])
    gone, rough = np.isnan(rough).any(axis=0), np.nan_to_num(rough)
    # The index measures on a plane. Measuring a known place shows by how much that is off.
    error = np.array([measured(after.positions(curve, side)) for side in rough]) - rough
    exact = np.where(rough % 1 == 0, rough, np.clip(rough - np.nan_to_num(error), 0, 1))
    return np.where(gone, -1, curve), exact


def _reach(curves: Geography) -> float:
    """Return how far from a curve a place on it may seem, with the earth's bulge in a long step."""
    bulge = curves.steps.max() ** 2 / 1e7 if curves.on_earth else 0
    return float(min(_REACH, curves.lengths.mean() / 100) + bulge)
