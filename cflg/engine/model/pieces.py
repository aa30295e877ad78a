"""The network in pieces that no rule tells apart, and that are no longer than their radius.

It is cut wherever a rule changes, chains that are alike are merged, and what is too long is cut
again. The other reductions of the default method do not hold under rules.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, expand, ranks, summed
from cflg.check.rules import capacities, room_at
from cflg.check.spacing import KEPT, clear_of_existing
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.pools import Requirement
from cflg.errors import InputError
from cflg.junctions import nodes_of
from cflg.network import with_loops
from cflg.points import Points, Stretches
from cflg.prepare.chains import merge_chains
from cflg.prepare.graph import NOISE, Graph, cut
from cflg.prepare.marking import interior, nodes_at, on_pieces, with_empty_loops
from cflg.problem import TOLERANCE, Problem
from cflg.rules import canonical, distinct, find

MAX_PIECES = 3_000_000


class Pieces:
    """A graph in the network's own unit, whose one-way edges follow the flow.

    A point of demand, and a site that is just a point, is an empty loop. The way to a point of
    demand, and all that an existing facility uses up at the start, is a dead end before its loop.

    Attributes:
        spans: The network as first cut. A span that was turned starts after it ends.
        weight: The demand's weight on each piece.
        existing: The existing facilities, each on a loop of its own.
        shares: By site piece, what a facility there adds to each total.
        cost, capacity, delay: By piece, those of a facility there.
        scale: By piece, what a unit of its length counts for in the spacing.
        upper: By piece, the most facilities that it holds.
        kind: By piece, a label that is the same where no row and no capacity tells sites apart.
    """

    weight: Floats

    def __init__(self, problem: Problem, constraints: SideConstraints) -> None:
        self.problem, self._constraints = clear_of_existing(problem), constraints
        problem = self.problem
        self._cut_network()
        self._row: Ints | None = None
        if len(distinct(problem.network, problem.site_points)[0]) < len(problem.site_points):
            self._row = np.zeros(len(self.spans), dtype=np.int64)
        self._mark_demand()
        self._mark_sites()
        graph, sites = self.graph, np.flatnonzero(self.graph.sites)
        traits = self._traits(self._along(sites, 0.5))
        spread = sparse.csr_array(
            (np.ones(len(sites)), (sites, np.arange(len(sites)))), (graph.edge_count, len(sites))
        )
        radius = np.full(graph.edge_count, self.shortest)
        radius[graph.demand] = problem.radius_on(self.spans[graph.demand])
        self.weight = np.pad(self.weight, (0, graph.edge_count - len(self.weight)))
        shares, capacity, delay = _parted((spread @ traits).tocsr())
        span = self._merge_chains(labels((spread @ traits).tocsr()), radius, delay)
        self.shares, self.capacity, self.delay = shares[span], capacity[span], delay[span]
        self.scale = problem.spacing_scale[self.spans.edge[span]]
        self.cost = constraints.costs(self.shares)
        self._limit_by_spacing()
        self.kind = labels(
            (spread[span] @ traits[:, np.r_[constraints.binding, True, False]]).tocsr()
        )

        demand, backup = np.flatnonzero(self.graph.demand), problem.rules.backup
        self.requirements = [Requirement(demand, radius[span[demand]], 1)]
        if backup is not None:
            self.requirements.append(Requirement(demand, np.full(len(demand), backup), 2))
        self.longest = max(each.radius.max(initial=0) for each in self.requirements)

    def lift(self, places: Points) -> Points:
        """Return places on the pieces as points of the network."""
        on_spans = self._merged.lift(self._divided.lift(places))
        length = self._first_cut.lengths[on_spans.edge]
        # Rounding must not move a facility off its node.
        offset, blur = on_spans.offset, np.minimum(NOISE / 100 * self.shortest, length / 8)
        offset = np.where(offset < blur, 0, np.where(offset > length - blur, length, offset))
        fraction = np.divide(offset, length, where=length > 0, out=np.zeros(len(length)))
        return self._along(on_spans.edge, fraction)

    def lower(self, points: Points) -> Points:
        """Return the places on site pieces of those points of the network that have one."""
        graph = self._first_cut
        loops = np.flatnonzero(graph.sites & (graph.lengths == 0))
        loops = loops[np.argsort(self.spans.starts.keys[loops])]
        slot = find(self.spans.starts[loops], points)
        # A junction may be a site only as the end of another of its edges.
        node = nodes_of(self.problem.network, self.problem.flow, points)
        by_node = np.full(graph.node_count + 1, -1)
        by_node[graph.ends[loops, 0]] = np.arange(len(loops))
        slot = np.where((slot < 0) & ~self.problem.along_sites(points), by_node[node], slot)
        if self._row is not None:  # Of the candidates at one place, each point has its own.
            own = room_at(self.problem, self._along(loops, 0.0))[0]
            wanted = room_at(self.problem, points)[0]
            by_row = np.full(np.append(own, wanted).max(initial=0) + 2, -1)
            by_row[own[own >= 0]] = np.flatnonzero(own >= 0)
            slot = np.where((own[slot] != wanted) & (by_row[wanted] >= 0), by_row[wanted], slot)
        ahead = on_pieces(self._cuts, points[slot < 0])
        turns_back = ~graph.sites[ahead.edge] & (ahead.offset == 0)
        piece = np.maximum(ahead.edge - turns_back, 0)
        offset = abs(points.offset[slot < 0] - self.spans.start[piece])
        fits = graph.sites[piece] & (self.spans.edge[piece] == points.edge[slot < 0])
        at_loops = Points(loops[slot[slot >= 0]], np.zeros(np.count_nonzero(slot >= 0)))
        return self.inside(self._from_spans(Points.join(at_loops, Points(piece, offset)[fits])))

    def as_demand(self, points: Points) -> tuple[Points, Mask]:
        """Return points of the network on the pieces, and which lie strictly inside demand."""
        piece = on_pieces(self._cuts, points).edge
        places = self._from_spans(Points(piece, abs(points.offset - self.spans.start[piece])))
        is_inside = (places.offset > 0) & (places.offset < self.graph.lengths[places.edge])
        return places, is_inside & self.graph.demand[places.edge]

    def carry(self, demand: Stretches) -> tuple[Stretches, Ints]:
        """Return some of the problem's demand on the pieces, and where each stretch came from."""
        graph = self._first_cut
        parts, source = demand.cut(self._cuts)
        span = on_pieces(self._cuts, parts.starts).edge
        offsets = abs(np.array([parts.start, parts.end]) - self.spans.start[span])
        is_edge = graph.demand[span] & (graph.lengths[span] == 0) & (parts.snapped == 0)
        is_point = (parts.start == parts.end) & ~is_edge
        loop = np.searchsorted(self._demand_keys, self._keys(parts[is_point]))
        span[is_point], offsets[:, is_point] = self._demand_loops[loop], 0
        first, second = (self._merged.lower(Points(span, each)) for each in offsets)
        low, high = np.sort([first.offset, second.offset], axis=0)
        parts, part = Stretches(first.edge, low, high, parts.weight).cut(self._divisions)
        at = on_pieces(self._divisions, parts.starts)
        end = np.minimum(at.offset + (parts.end - parts.start), self.graph.lengths[at.edge])
        return Stretches(at.edge, at.offset, end, parts.weight), source[part]

    def inside(self, places: Points) -> Points:
        """Move places a hair away from the ends at which a facility would count differently."""
        length = self.graph.lengths[places.edge]
        hair = np.minimum(NOISE * self._finest, length / 4)
        low, high = (self._is_open[places.edge] * hair[:, None]).T
        return Points(places.edge, np.clip(places.offset, low, length - high))

    def allowed(self, places: Points) -> Points:
        """Return the places without those that are more than their candidate holds."""
        return places[ranks(self._candidate[places.edge]) < self.upper[places.edge]]

    def shared_room(self, pieces: Ints) -> tuple[sparse.csr_array, Floats]:
        """Return ≥ rows on columns at these pieces, for each candidate that several stand for."""
        column = np.flatnonzero(self.upper[pieces] < np.inf)
        _, first, row, count = np.unique(self._candidate[pieces[column]], True, True, True)
        rows = sparse.csr_array((-np.ones(len(row)), (row, column)), (len(first), len(pieces)))
        return rows[count > 1], -self.upper[pieces[column[first]]][count > 1]

    def ends_of(self, pieces: Ints) -> Points:
        """Return the first ends of some pieces, and then their second ends."""
        return Points(np.tile(pieces, 2), np.append(0.0 * pieces, self.graph.lengths[pieces]))

    def _cut_network(self) -> None:
        problem, network = self.problem, self.problem.network
        ends, lengths = with_loops(network)
        radii = np.append(problem.radius_on(problem.needs), problem.rules.backup or np.inf)
        self.shortest = float(radii.min() if len(problem.needs) else max(1.0, lengths.max()))
        apart = (problem.rules.apart or np.inf) / (problem.spacing_scale.max() or 1.0)
        self._finest = min(self.shortest, apart)
        marks = Points.join(
            *(problem.site_marks, problem.existing, problem.parts.starts, problem.parts.ends),
            problem.rules.borders,
            *(total.borders for total in self._constraints.totals),
        )
        whole = Graph(
            network.node_count, ends, lengths, problem.demand, problem.site_edges, problem.flow != 0
        )
        self._cuts = interior(whole, marks)
        self._unturned = graph = cut(whole, self._cuts).graph
        spans = Stretches.whole(network, np.arange(len(lengths))).cut(self._cuts)[0]
        turned = problem.flow[spans.edge] < 0
        self.graph = replace(
            graph,
            ends=np.where(turned[:, None], graph.ends[:, ::-1], graph.ends),
            sites=problem.along_sites(spans.middles),
        )
        start, end = np.where(turned, [spans.end, spans.start], [spans.start, spans.end])
        self.spans = Stretches(spans.edge, start, end, spans.weight)

    def _mark_demand(self) -> None:
        problem, count = self.problem, self.graph.edge_count
        is_point = np.append(
            np.zeros(np.count_nonzero(problem.demand), bool),
            problem.parts.start == problem.parts.end,
        )
        along, points = problem.needs[~is_point].cut(self._cuts)[0], problem.needs[is_point]
        piece = on_pieces(self._cuts, along.starts).edge
        self.graph = replace(self.graph, demand=np.bincount(piece, minlength=count) > 0)
        self._demand_keys, first, which = np.unique(self._keys(points), True, True)
        ways = problem.pace * points.snapped[first]
        self._demand_loops = self._add_loops(points.starts[first], ways, sites=False).edge
        self.weight = summed(
            np.append(piece, self._demand_loops[which]),
            np.append(along.weight, points.weight),
            len(self.spans),
        )
        delays = problem.delays(Points.none())
        self.existing = self._add_loops(problem.existing, delays, sites=False)
        self.graph.demand[self.existing.edge] = False
        if matrix := problem.network.matrix:  # Its entries are one-way edges from the sites.
            sources = np.append(problem.site_points.edge, problem.existing.edge)
            radii = np.r_[
                problem.radius_on(points), problem.rules.backup or 0, self._constraints.radii
            ]
            ends, lengths = matrix.arcs(sources, radii.max() * (1 + 10 * TOLERANCE))
            self.graph = self.graph.with_edges(ends, lengths, demand=False, sites=False)
            self.graph.one_way[len(self.spans) :] = True
            self._add_spans(Points(ends[:, 0], 0 * lengths))

    def _mark_sites(self) -> None:
        """Add loops for the candidates, and for the ends of pieces that differ from the rest."""
        graph, problem = self.graph, self.problem
        along = np.flatnonzero(graph.sites)
        traits = sparse.vstack(
            [self._traits(self._along(along, at)) for at in (0.0, 1.0, 0.5)], "csr"
        )
        first, second, middle = labels(traits).reshape(3, -1)
        is_open = np.column_stack([first != middle, second != middle])
        # A facility at the tail of a one-way piece is at the node, and leaves by any street.
        # Within a street, the head of the piece before is that same place.
        tails, heads = graph.ends[along].T + 1j * middle
        leads_on = graph.one_way[along] & ~is_open[:, 1] & (graph.lengths[along] > 0)
        follows = np.isin(tails, heads[leads_on]) & (graph.degrees[graph.ends[along, 0]] == 2)
        has_loop = is_open | np.outer(graph.one_way[along] & ~follows, [True, False])
        own = [self._along(along[has_loop[:, side]], 1.0 * side) for side in (0, 1)]
        self._add_loops(Points.join(*own), sites=True)

        ends = Points.join(self._along(along, 0.0), self._along(along, 1.0))
        self._add_loops(self._candidates(ends), sites=True)
        loops = np.flatnonzero(self.graph.sites & (self.graph.lengths == 0))
        self.upper = np.where(self.graph.sites, np.inf, 0)
        self._candidate = np.full(self.graph.edge_count, -1)
        self._candidate[loops], self.upper[loops] = room_at(problem, self._along(loops, 0.0))
        self._is_open: Mask = np.zeros((self.graph.edge_count, 2), dtype=bool)
        self._is_open[along] = is_open

    def _merge_chains(self, label: Ints, radius: Floats, delay: Floats) -> Ints:
        """Merge spans that are alike, and cut them to length. Return a span of each new piece."""
        self._first_cut = graph = self.graph
        problem, is_empty = self.problem, graph.lengths == 0
        density = self.weight / np.where(is_empty, 1, graph.lengths)
        keep = np.zeros(graph.node_count, dtype=bool)
        keep[graph.ends[is_empty | self._is_open.any(axis=1)]] = True
        for values in (label, radius, density, problem.spacing_scale[self.spans.edge]):
            beside = np.zeros(graph.node_count)
            beside[graph.ends] = values[:, None]
            keep[
                graph.ends[abs(beside[graph.ends] - values[:, None]) > 1e-14 * values[:, None]]
            ] = True
        self._merged = merged = merge_chains(graph, keep)
        chains = merged.graph
        span = merged.lift(Points(np.arange(chains.edge_count), chains.lengths / 2)).edge
        others = problem.rules.backup or np.inf, *self._constraints.radii
        radii = np.array([radius[span], *(np.full(len(span), each) for each in others)])
        # A facility must reach all of its own piece, unless its delay leaves it nothing.
        left = radii - (chains.demand & chains.sites) * delay[span]
        longest = np.where(left > TOLERANCE * radii, left, radii).min(axis=0)
        # The bound takes a piece's best end for all of it, so capacity gains from short pieces.
        longest /= 1 if problem.rules.capacity is None else 2
        counts = np.maximum(1, np.ceil((chains.demand | chains.sites) * chains.lengths / longest))
        if counts.sum() - len(counts) > MAX_PIECES:
            raise InputError(
                f"{problem.network.source}: a radius of {longest.min():g} would cut the streets "
                f"into {counts.sum():.3g} pieces, and the limit under rules is {MAX_PIECES:,}; "
                "is every radius in the same unit as the lengths, and well above the delay?"
            )
        chain, rank = expand(counts.astype(np.int64))
        self._divisions = Points(chain, chains.lengths[chain] * rank / counts[chain])[rank > 0]
        self._divided = cut(chains, self._divisions)
        self.graph, span = self._divided.graph, span[chain]
        self.weight = np.where(is_empty[span], 1, self.graph.lengths) * density[span]
        self._is_open = self._is_open[span] & np.column_stack(
            [rank == 0, rank == counts[chain] - 1]
        )
        self.upper, self._candidate = self.upper[span], self._candidate[span]
        self.existing = self._from_spans(self.existing)
        return span

    def _limit_by_spacing(self) -> None:
        """Where more facilities may be better without end, say how many the spacing lets in."""
        program, apart = self._constraints.program, self.problem.rules.apart
        rises, falls = program.upper == np.inf, program.lower == -np.inf
        rises[self._constraints.covered] = False
        if apart and ((rises & (program.cost < 0)) | (falls & (program.cost > 0))).any():
            free = np.flatnonzero(self.upper == np.inf)
            self.upper[free] = (self.graph.lengths * self.scale)[free] // (KEPT * apart) + 1
            self._candidate[free] = self._candidate.max() + 1 + np.arange(len(free))

    def _from_spans(self, points: Points) -> Points:
        return on_pieces(self._divisions, self._merged.lower(points))

    def _candidates(self, known: Points) -> Points:
        """Return the candidate points, and the junctions as ends of each of their other edges.

        One is left out if another at its node, or one of the `known` sites, is as good in all ways.
        """
        problem, constraints = self.problem, self._constraints
        own, junctions = problem.site_points.sorted(), problem.junctions
        points = Points.join(own, known, junctions.ends)
        if self._row is not None:
            places, place = distinct(problem.network, own)
            host = find(places, canonical(problem.network, junctions.hosts))
            end, row = expand(np.append(np.bincount(place), 1)[host])
            # Each row at a junction may also be recorded on the edge that another row names.
            _, first = np.unique(own.keys, return_index=True)
            named, turn = expand(np.bincount(place)[place[first]])
            own, rules = replace(own[first[named]], row=turn), problem.rules
            for table in filter(None, (rules.costs, rules.capacity, rules.delay)):
                own = own[~np.isnan(problem.value_at(table, own))]
            points = Points.join(own, known, replace(junctions.ends[end], row=row))
        shares, capacity, delay = _parted(self._traits(points))
        place = np.column_stack([self._nodes(points), room_at(problem, points)[0], delay])
        alike = labels(
            sparse.hstack([sparse.csr_array(place), shares[:, constraints.binding]], "csr")
        )
        cost = np.unique(constraints.costs(shares), return_inverse=True)[1]
        order = np.lexsort((cost, -capacity, alike))
        least = np.minimum.accumulate((cost - len(points) * alike)[order])
        kept = np.sort(order[np.diff(least, prepend=np.inf) < 0])
        return points[kept[(kept < len(own)) | (kept >= len(own) + len(known))]]

    def _add_loops(self, points: Points, ways: Floats | None = None, *, sites: bool) -> Points:
        nodes = self._nodes(points)
        if ways is not None and len(away := np.flatnonzero(ways)):
            ends = np.column_stack([nodes[away], self.graph.node_count + np.arange(len(away))])
            self.graph = self.graph.with_edges(ends, ways[away], demand=False, sites=False)
            nodes[away] = ends[:, 1]
            self._add_spans(points[away])
        places = Points(self.graph.edge_count + np.arange(len(points)), np.zeros(len(points)))
        self.graph = with_empty_loops(self.graph, nodes, sites=sites)
        self._add_spans(points)
        return places

    def _add_spans(self, points: Points) -> None:
        self.spans = Stretches.join(self.spans, Stretches.at(points))
        if self._row is not None:
            self._row = np.append(self._row, 0 * points.edge if points.row is None else points.row)

    def _keys(self, demand: Stretches) -> np.ndarray:
        """Return numbers that are equal for the points of demand that share a loop."""
        return self._nodes(demand.starts) + 1j * self.problem.pace * demand.snapped

    def _nodes(self, points: Points) -> Ints:
        node = nodes_of(self.problem.network, self.problem.flow, points)
        return np.where(node < 0, nodes_at(self._unturned, on_pieces(self._cuts, points)), node)

    def _traits(self, points: Points) -> sparse.csr_array:
        """Return the shares of facilities at these points, then their capacity and their delay."""
        capacity = np.zeros(len(points))
        if self.problem.rules.capacity is not None:
            capacity = capacities(self.problem, points)[: len(points)]
        delay = self.problem.delays(points)[: len(points)]
        last = sparse.csr_array(np.column_stack([capacity, delay]))
        return sparse.hstack([self._constraints.shares(points), last], format="csr")

    def _along(self, pieces: Ints, fraction: Floats | float) -> Points:
        spans = self.spans[pieces]
        offset = np.where(
            fraction >= 1, spans.end, spans.start + fraction * (spans.end - spans.start)
        )
        low, high = np.sort([spans.start, spans.end], axis=0)
        row = None if self._row is None else self._row[pieces]
        return Points(spans.edge, offset.clip(low, high), row)


def labels(matrix: sparse.csr_array) -> Ints:
    """Number the rows of a matrix so that just the equal ones are alike."""
    matrix = matrix.sorted_indices()
    matrix.eliminate_zeros()
    row, rank = expand(np.diff(matrix.indptr))
    label = np.zeros(matrix.shape[0], dtype=np.int64)
    for at in range(rank.max(initial=-1) + 1):
        entry = np.zeros(len(label), dtype=complex)
        entry[row[rank == at]] = matrix.indices[rank == at] + 1j * matrix.data[rank == at]
        own = np.unique(entry, return_inverse=True)[1]
        label = np.unique(label * len(label) + own, return_inverse=True)[1]
    return label


def _parted(traits: sparse.csr_array) -> tuple[sparse.csr_array, Floats, Floats]:
    """Return the shares, the capacities and the delays."""
    capacity, delay = traits[:, -2:].toarray().T
    return traits[:, :-2].tocsr(), capacity, delay
