"""Sweeps along edges: the sets of points that one place covers, and the least covered places.

Both start from a *reach* matrix. Its entry for a point and a node is the radius less their
distance: how far beyond the node the point is still within reach. Along an edge, a point is thus
reached on a prefix and on a suffix. A sweep may take `less` off the radius, for each of its edges.

A one-way edge meets the rest of the graph by one end only. A column of its own, after those of the
nodes, stands in for the other end, and lists the points on the edge itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Indices, Ints, Mask
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel, step
from cflg.engine.balls import Balls, fetch
from cflg.points import Points
from cflg.prepare.paths import IN, OUT, Adjacency

_BATCH = 2_000_000
"""The entries that one call of a kernel may write."""

MAXIMAL, MINIMAL, ALL = range(3)
"""The stretches of an edge that a sweep lists: by how their sets compare with their neighbours'."""


class Swept(NamedTuple):
    """Stretches of edges, and as rows of ones the points within reach of each."""

    edge: Ints  # a position among the edges that were swept
    start: Floats
    end: Floats
    sets: sparse.csr_array


class _Sweep(NamedTuple):
    """The points that one edge sees. Each is reached up to `until`, and again from `since`."""

    point: Indices
    until: Floats
    since: Floats
    position: Floats  # the breakpoints, in order
    event: Ints  # the slot of the point that opens there, or its complement if it closes

    @staticmethod
    def of(by_node: Csr) -> "_Sweep":
        room = 4 * int(np.diff(by_node.starts).max(initial=0)) + 2
        return _Sweep(
            point=np.zeros(room, dtype=np.uint32),
            until=np.zeros(room),
            since=np.zeros(room),
            position=np.zeros(room),
            event=np.zeros(room, dtype=np.int64),
        )


def reach_of(
    graph: Adjacency, balls: Balls, points: Points, radius: Floats | float, way: int = OUT
) -> sparse.csr_array:
    """Return the reach matrix, with a row for each point and a column for each node.

    `way` is that of the balls: `OUT` for facilities, and `IN` for points that are to be covered.
    """
    nodes = len(graph.starts) - 1
    width = nodes + len(graph.lengths) * bool(graph.one_way.any())
    parts, done = [sparse.csr_array((0, width))], 0
    slot, radii = np.full(nodes, -1), np.zeros(len(points)) + radius
    while done < len(points):
        rest = points[done:]
        out = Csr.buffer(len(rest), _BATCH + nodes + 1)
        count = _write_reach(graph, balls, rest.edge, rest.offset, radii[done:], way, slot, out)
        parts.append(out.matrix(count, width))
        done += count
    return sparse.vstack(parts, format="csr")


def maximal_sets(
    graph: Adjacency, reach: sparse.sparray, halt: Mask, delay: Floats | None = None
) -> tuple[Points, sparse.csr_array]:
    """Return places on the sites, and as rows the points that each reaches.

    `reach` is inward. Whatever any place on a site reaches is within one of these rows. `delay`
    shortens the reach of the places on each edge.
    """
    hosts = np.flatnonzero(graph.sites)
    less = np.zeros(len(hosts)) if delay is None else delay[hosts]
    edge, start, end, sets = sweep_edges(graph, reach, hosts, less, MAXIMAL, halt)
    return Points(hosts[edge], (start + end) / 2), sets


def sets_at(
    graph: Adjacency, reach: sparse.sparray, places: Points, delay: Floats
) -> sparse.csr_array:
    """Return as rows the points that each of these places reaches. `reach` is inward."""
    by_node, (u, v), less = reach.T.tocsr(), graph.ends[places.edge].T, delay[places.edge]
    one_way, rest = graph.one_way[places.edge], graph.lengths[places.edge] - places.offset
    own = np.where(one_way, len(graph.starts) - 1 + places.edge, u)
    first, second = by_node[own], by_node[v]
    for rows, used in [(first, places.offset + ~one_way * less), (second, rest + less)]:
        rows.data = rows.data >= np.repeat(used, np.diff(rows.indptr))
    return (first + second).astype(np.int8)


def sweep_edges(
    graph: Adjacency,
    reach: sparse.sparray,
    edges: Ints,
    less: Floats,
    which: int,
    halt: Mask | None = None,
) -> Swept:
    """Cut edges wherever a point's reach ends. `reach` is inward for `MAXIMAL`, else outward."""
    by_node = Csr.of(reach.T, float)
    sweep, width = _Sweep.of(by_node), reach.shape[0]
    bounds, parts = [np.zeros((0, 3))], [sparse.csr_array((0, width), dtype=np.int8)]
    done, room = 0, _BATCH
    while done < len(edges) and not (halt is not None and halt[0]):
        out, found = Csr.buffer(room // 4, room), np.empty((room // 4, 3))
        stop, count = _write_sets(graph, by_node, sweep, edges, less, done, which, out, found)
        bounds.append(found[:count])
        ones = np.ones(out.starts[count], dtype=np.int8)
        parts.append(out._replace(value=ones).matrix(count, width))
        done, room = stop, room if stop > done else 2 * room
    edge, start, end = np.concatenate(bounds).T
    return Swept(edge.astype(np.int64), start, end, sparse.vstack(parts, format="csr"))


def least_covered(
    graph: Adjacency, reach: sparse.csr_array, edges: Ints, less: Floats, shares: Floats
) -> tuple[Points, Floats]:
    """Return each edge's least covered point, and the share that covers it.

    Point i of the outward `reach` is a facility of size `shares[i]`. The least covered point is the
    middle of a stretch that is covered alike.
    """
    by_node = Csr.of(reach.T, float)
    offsets, least = np.zeros(len(edges)), np.full(len(edges), np.inf)
    _write_least(graph, by_node, _Sweep.of(by_node), edges, less, shares, offsets, least)
    return Points(edges, offsets), least


@kernel
def _write_reach(
    graph: Adjacency,
    balls: Balls,
    edges: Ints,
    offsets: Floats,
    radii: Floats,
    way: int,
    slot: Ints,
    out: Csr,
) -> int:
    """Write the rows of as many points as fit, and return their number."""
    for point in range(len(edges)):
        used = out.starts[point]
        if used + len(slot) >= len(out.indices):
            return point
        edge = edges[point]
        for side in range(2):
            if graph.one_way[edge] and side == (way == IN):
                continue
            left = radii[point] - (graph.lengths[edge] - offsets[point] if side else offsets[point])
            start, stop = fetch(graph, balls, graph.ends[edge, side])
            for at in range(start, stop):
                node, reach = balls.node[at], left - balls.distance[at]
                if reach < 0:
                    break
                if slot[node] < 0:
                    slot[node], out.indices[used], out.value[used] = used, node, reach
                    used += 1
                elif reach > out.value[slot[node]]:
                    out.value[slot[node]] = reach
        for at in range(out.starts[point], used):
            slot[out.indices[at]] = -1
        if graph.one_way[edge]:
            out.indices[used] = len(slot) + edge
            out.value[used] = offsets[point] if way == IN else graph.lengths[edge] - offsets[point]
            used += 1
        out.starts[point + 1] = used
    return len(edges)


@kernel
def _write_sets(
    graph: Adjacency,
    by_node: Csr,
    sweep: _Sweep,
    edges: Ints,
    less: Floats,
    first: int,
    which: int,
    out: Csr,
    found: Floats,
) -> tuple[int, int]:
    """Write the sets of as many edges as fit. Return the next edge, and the number of sets."""
    count, way = 0, IN if which == MAXIMAL else OUT
    for at in range(first, len(edges)):
        points, events = _prepare(graph, by_node, sweep, edges[at], less[at], way)
        if count + events >= len(found) or out.starts[count] + events * points > len(out.indices):
            return at, count
        low, grown = 0.0, which == MAXIMAL
        for index in range(events):
            high, opens = sweep.position[index], sweep.event[index] >= 0
            if which == MAXIMAL:
                is_wanted = grown and not opens
            else:
                is_least = not grown and (opens or index == events - 1)
                is_wanted = (high > low or events == 1) and (is_least or which == ALL)
            if is_wanted:
                used = out.starts[count]
                for slot in range(points):
                    out.indices[used] = sweep.point[slot]
                    used += (sweep.until[slot] >= high) | (sweep.since[slot] <= low)
                if used > out.starts[count] or which != MAXIMAL:
                    found[count, 0], found[count, 1], found[count, 2] = at, low, high
                    count += 1
                    out.starts[count] = used
            low, grown = high, opens
    return len(edges), count


@kernel
def _write_least(
    graph: Adjacency,
    by_node: Csr,
    sweep: _Sweep,
    edges: Ints,
    less: Floats,
    shares: Floats,
    offsets: Floats,
    least: Floats,
) -> None:
    for at in range(len(edges)):
        points, events = _prepare(graph, by_node, sweep, edges[at], less[at], OUT)
        low = share = 0.0
        for slot in range(points):
            if sweep.until[slot] >= 0:
                share += shares[sweep.point[slot]]
        for index in range(events):
            position, event = sweep.position[index], sweep.event[index]
            if share < least[at] and (position > low or events == 1):
                offsets[at], least[at] = (low + position) / 2, share
            if index + 1 < events:
                share += shares[sweep.point[event]] if event >= 0 else -shares[sweep.point[~event]]
            low = position


@step
def _prepare(
    graph: Adjacency, by_node: Csr, sweep: _Sweep, edge: int, less: float, way: int
) -> tuple[int, int]:
    """Merge the lists of an edge's ends, and sort the breakpoints. The last is the edge's end."""
    u, v, length = graph.ends[edge, 0], graph.ends[edge, 1], graph.lengths[edge]
    less_u = less_v = less
    if graph.one_way[edge]:
        own = len(graph.starts) - 1 + edge
        u, v, less_u, less_v = (own, v, 0.0, less) if way == IN else (u, own, less, 0.0)
    at_u, stop_u = by_node.starts[u], by_node.starts[u + 1]
    at_v, stop_v = by_node.starts[v], by_node.starts[v + 1]
    points = events = 0
    while at_u < stop_u or at_v < stop_v:
        from_u = by_node.indices[at_u] if at_u < stop_u else 1 << 40
        from_v = by_node.indices[at_v] if at_v < stop_v else 1 << 40
        until, since = -np.inf, np.inf
        if from_u <= from_v:
            until = by_node.value[at_u] - less_u
            at_u += 1
        if from_v <= from_u:
            since = length - (by_node.value[at_v] - less_v)
            at_v += 1
        if since <= until or until >= length or since <= 0:
            until = np.inf
        else:
            if since <= length:
                events = _insert(sweep, events, since, points)
            if until >= 0:
                events = _insert(sweep, events, until, ~points)
        sweep.point[points] = min(from_u, from_v)
        sweep.until[points], sweep.since[points] = until, since
        points += 1
    return points, _insert(sweep, events, length, ~points)


@step
def _insert(sweep: _Sweep, count: int, position: float, event: int) -> int:
    """Add a breakpoint in order. At one position, points open before others close."""
    at = count
    while at and (
        sweep.position[at - 1] > position or (event >= 0 and sweep.position[at - 1] == position)
    ):
        sweep.position[at], sweep.event[at] = sweep.position[at - 1], sweep.event[at - 1]
        at -= 1
    sweep.position[at], sweep.event[at] = position, event
    return count + 1
