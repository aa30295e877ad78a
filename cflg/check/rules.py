"""The checker of backup and capacity, each on its own. It shares no geometry with the solvers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cflg.arrays import Floats, Ints, Mask, expand, ranks
from cflg.check.capacity import Assignment, assign
from cflg.check.revision import room_of_named
from cflg.check.spans import shortest_arcs
from cflg.network import with_loops
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE, Problem
from cflg.rules import canonical, distinct, find, rows_at

_BLOCK = 128
"""The facilities whose distances are found together."""

_TABLE = 4_000_000
"""The most distances that one call of Dijkstra's algorithm returns."""


class Service(NamedTuple):
    """Demand in cells that the same facilities reach, and by cell, those facilities.

    The entries of `facilities` are positive, and grow with the distance: each is 1 more than the
    distance to the cell's middle, in radii. `source` is the stretch that each cell was cut from.
    """

    cells: Stretches
    facilities: sparse.csr_array
    source: Ints


def lacking_backup(problem: Problem, points: Points, demand: Stretches | None = None) -> Stretches:
    """Return the demand that has fewer than two facilities within the backup distance."""
    demand = problem.needs if demand is None else demand
    if problem.rules.backup is None or not len(demand):
        return Stretches.none()
    radius = np.full(len(demand), problem.rules.backup)
    cells, facilities, _ = service(problem, points, demand, radius, just_two=True)
    return joined(cells[np.diff(facilities.indptr) < 2])


def short_of_capacity(problem: Problem, points: Points) -> tuple[Stretches, tuple[str, ...]]:
    """Return the demand that is short of capacity as a whole, and a sentence if there is any."""
    if problem.rules.capacity is None or not len(problem.needs):
        return Stretches.none(), ()
    cells, (_, short, full, _) = shared_out(problem, points)
    if not full.any():
        return Stretches.none(), ()
    weight, capacity = cells.weight[short].sum(), capacities(problem, points)[full].sum()
    who = "the one facility" if full.sum() == 1 else f"the {full.sum():,} facilities"
    return joined(cells[short]), (
        f"Demand with a weight of {weight:,.10g} is reached only by {who} near it, "
        f"with a capacity of {capacity:,.10g}.",
    )


def shared_out(problem: Problem, points: Points) -> tuple[Stretches, Assignment]:
    """Share cells of demand among the new and then the existing facilities, by their capacities."""
    demand = problem.needs
    cells, facilities, _ = service(problem, points, demand, problem.radius_on(demand))
    return cells, assign(cells.weight, facilities, capacities(problem, points))


def capacities(problem: Problem, points: Points) -> Floats:
    """Return the capacity of the new facilities, and then of the existing ones."""
    network, rules = problem.network, problem.rules
    assert rules.capacity is not None and rules.existing_capacity is not None
    both = (
        problem.value_at(rules.capacity, points),
        rules.existing_capacity.at(network, problem.existing),
    )
    return np.nan_to_num(np.concatenate(both))


def crowded(problem: Problem, points: Points) -> Mask:
    """Say which facilities are more than their candidate point may hold."""
    candidate, room = room_at(problem, points)
    return ranks(candidate) >= room


def room_at(problem: Problem, points: Points) -> tuple[Ints, Floats]:
    """Return the candidate that each point is, or −1, and the most facilities it holds.

    A place that is pinned or revised counts as one, and holds no more than it had.
    """
    candidate, room = _room_of_candidates(problem, points)
    if not (problem.rules.pins or problem.rules.revised):
        return candidate, room
    named, had = room_of_named(problem, points)
    is_named = (named >= 0) & (room == np.inf)
    return np.where(is_named, len(problem.site_points) + named, candidate), np.where(
        is_named, had, room
    )


def _room_of_candidates(problem: Problem, points: Points) -> tuple[Ints, Floats]:
    if not problem.rules.limits_candidates or not len(problem.site_points) or not len(points):
        return np.full(len(points), -1), np.full(len(points), np.inf)
    network = problem.network
    places, place = distinct(network, problem.site_points)
    room = np.append(np.ones(len(places)), np.inf)
    along = problem.site_streets
    room[find(places, canonical(network, Points.join(along.starts, along.ends)))] = np.inf
    room[:-1][problem.along_sites(places)] = np.inf
    row = rows_at(network, problem.site_points, problem.hosts_of(points)[0])
    return row, room[np.append(place, -1)[row]]


def service(
    problem: Problem, new: Points, demand: Stretches, radius: Floats, *, just_two: bool = False
) -> Service:
    """Cut the demand wherever the reach of a facility ends. The new ones are numbered first.

    With `just_two`, a cell may list no more than the two that get there soonest.
    """
    points, delays = Points.join(new, problem.existing), problem.delays(new)
    limit = radius.max(initial=0) * (1 + TOLERANCE)
    if just_two and not problem.network.matrix:
        by_node = _two_soonest(problem, points, delays, limit)
    else:
        by_node = _distances(problem, points, limit)
    found = _ranges(problem, points, demand, by_node)
    owner, facility, source, way = map(np.concatenate, zip(*found, strict=True))
    spent = delays[facility] + problem.pace * demand.snapped[owner]
    reach = radius[owner] * (1 + TOLERANCE) - spent
    low = np.maximum(source - reach * (way <= 0), demand.start[owner])
    high = np.minimum(source + reach * (way >= 0), demand.end[owner])
    is_point = demand.start == demand.end
    real = (low < high) | ((low == high) & is_point[owner])
    owner, facility, source, spent, low, high = (
        each[real] for each in (owner, facility, source, spent, low, high)
    )

    # Each stretch is cut on an axis of its own, since stretches may overlap.
    own = Stretches(np.arange(len(demand)), demand.start, demand.end, demand.weight, demand.snapped)
    cells, _ = own.cut(Points(np.tile(owner, 2), np.append(low, high)))
    first = np.searchsorted(cells.starts.keys, owner + 1j * low)
    last = np.searchsorted(cells.ends.keys, owner + 1j * high)
    pair, rank = expand(last - first + 1)
    cell, facility = first[pair] + rank, facility[pair]
    away = (abs(cells.middles.offset[cell] - source[pair]) + spent[pair]) / radius[
        cells.edge[cell]
    ] + 1
    shape = len(cells), len(points)
    matrix = shortest_arcs(np.column_stack([cell, facility]), away, max(shape))
    matrix.resize(shape)
    return Service(replace(cells, edge=demand.edge[cells.edge]), matrix, cells.edge)


def joined(cells: Stretches) -> Stretches:
    """Return cells with those that follow on from each other as one stretch."""
    if not len(cells):
        return cells
    opens = np.append(True, cells.starts.keys[1:] != cells.ends.keys[:-1])
    firsts, closes = np.flatnonzero(opens), np.roll(opens, -1)
    weight = np.add.reduceat(cells.weight, firsts)
    return Stretches(cells.edge[firsts], cells.start[firsts], cells.end[closes], weight)


def _ranges(
    problem: Problem, points: Points, demand: Stretches, by_node: sparse.csr_array
) -> Iterator[tuple[Ints, Ints, Floats, Ints]]:
    """Yield stretches with a facility near them, its position on their edge's axis, and its way.

    The way is 1 if it reaches only towards `v`, −1 if only towards `u`, and 0 if both.
    """
    ends, lengths = with_loops(problem.network)
    flow, length = problem.flow[demand.edge].astype(np.int64), lengths[demand.edge]
    # A point at just one end of its edge is a node, which other streets may lead to.
    at_node = (demand.start == demand.end) & (length > 0)
    for side, way in enumerate([1, -1]):
        is_open = (flow != -way) | (at_node & (demand.start == side * length))
        stretch = np.flatnonzero(is_open)
        near = by_node[ends[demand.edge[stretch], side]].tocoo()
        owner = stretch[near.row]
        source = side * length[owner] - way * near.data
        yield owner, near.col.astype(np.int64), source, np.full(len(owner), way)
    order = np.argsort(points.edge, kind="stable")
    first, last = np.searchsorted(points.edge[order], [demand.edge, demand.edge + 1])
    owner, rank = expand(last - first)
    guest = order[first[owner] + rank]
    yield owner, guest, points.offset[guest], flow[owner]


def _distances(problem: Problem, points: Points, limit: float) -> sparse.csr_array:
    """Return by node the distance from each point that is within the limit. Zeros are entries."""
    if matrix := problem.network.matrix:
        return matrix.adjacency(points.edge, limit)[points.edge].T.tocsr()
    nodes, count = problem.network.node_count, len(points)
    graph = _with_sources(problem, points, np.zeros(count))
    found = [(np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))]
    # scipy's table is dense, so each block of sources gets only the nodes that are near it.
    for block in np.array_split(nodes + np.arange(count), count // _BLOCK + 1) if count else ():
        near = np.flatnonzero(dijkstra(graph, indices=block, limit=limit, min_only=True) <= limit)
        part = graph[near][:, near]
        for sources in np.array_split(block, min(len(block), len(block) * len(near) // _TABLE + 1)):
            table = dijkstra(part, indices=np.searchsorted(near, sources), limit=limit)
            source, node = np.nonzero((table <= limit) & (near < nodes))
            found.append((table[source, node], near[node], sources[source] - nodes))
    distance, node, source = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((distance, (node, source)), shape=(nodes, count))


def _two_soonest(
    problem: Problem, points: Points, delays: Floats, limit: float
) -> sparse.csr_array:
    """Return the same for just the two points that reach each node soonest, by two searches.

    The way of the second enters the region of the first by one arc, and then stays inside it.
    """
    nodes, graph = problem.network.node_count, _with_sources(problem, points, delays)
    size, arcs = graph.shape[0], graph.tocoo()
    options = {"limit": limit, "min_only": True, "return_predecessors": True}
    first, _, owner = dijkstra(graph, indices=np.arange(nodes, size), **options)
    is_inside, arrival = owner[arcs.row] == owner[arcs.col], first[arcs.row] + arcs.data
    entries = np.flatnonzero(~is_inside & (arrival <= limit))
    gates = size + np.arange(len(entries))
    ends = np.append(arcs.row[is_inside], gates), np.append(arcs.col[is_inside], arcs.col[entries])
    lengths = np.append(arcs.data[is_inside], arrival[entries])
    regions = shortest_arcs(np.column_stack(ends), lengths, size + len(gates))
    second, _, gate = dijkstra(regions, indices=gates, **options)
    once, twice = np.flatnonzero(owner[:nodes] >= 0), np.flatnonzero(gate[:nodes] >= 0)
    who = np.append(owner[once], owner[arcs.row[entries[gate[twice] - size]]]) - nodes
    distance = (np.append(first[once], second[twice]) - delays[who]).clip(0)
    return sparse.csr_array((distance, (np.append(once, twice), who)), shape=(nodes, len(points)))


def _with_sources(problem: Problem, points: Points, delays: Floats) -> sparse.csr_array:
    """Return the arcs along the flow, with a further node for each point, which it leaves late."""
    (ends, lengths), flow = with_loops(problem.network), problem.flow
    nodes = problem.network.node_count
    arcs = [ends[flow >= 0], ends[flow <= 0, ::-1]]
    weights = [lengths[flow >= 0], lengths[flow <= 0]]
    for side, away in enumerate([points.offset, lengths[points.edge] - points.offset]):
        leaves = np.flatnonzero((flow[points.edge] != 1 - 2 * side) | (away == 0))
        arcs.append(np.column_stack([nodes + leaves, ends[points.edge[leaves], side]]))
        weights.append((away + delays)[leaves])
    return shortest_arcs(np.concatenate(arcs), np.concatenate(weights), nodes + len(points))
