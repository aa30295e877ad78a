"""The papers' preprocessing: the degree-two-free, the subdivided and the long-edge network."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.network import Network, label_components, require_streets
from cflg.points import Facilities, Points
from cflg.prepare.chains import merge_chains
from cflg.prepare.graph import NOISE, Graph, Reduction, scale, subdivide
from cflg.problem import TOLERANCE, Problem

STEP = 2.0**-16
"""The models' lengths are rounded down to multiples of this share of δ.

Solvers go wrong when a choice is infeasible by about their tolerance, 1e-6: one test lets it in,
another throws it out, and true solutions go with it. On this grid there are no such near misses.
Shorter edges are no harder to cover, so the bounds hold.
"""

_PEELED = ("lefpa", "lefpad")
_LONG_EDGED = ("rf", "lefp", *_PEELED)


@dataclass(frozen=True, eq=False)
class Layout:
    """The network that a model is built on.

    Attributes:
        exact: Its graph in units of δ, and the way back to the user's network.
        nodes: The user's nodes that it keeps, which come first among its own.
        long: The long edges, L, which some models leave whole.
        stubs: The edges that stand in for solved trees, and lie nowhere on the user's network.
        discrete: Whether facilities must stand at its nodes, as in SFD.
        cautious: Whether `graph` rounds lengths up, to be sure of covers instead of bounds.
    """

    problem: Problem
    exact: Reduction
    nodes: Ints
    long: Mask
    stubs: Mask
    discrete: bool
    cautious: bool = False

    @cached_property
    def graph(self) -> Graph:
        """The graph that the models see, in which δ is 1."""
        exact = self.exact.graph
        lengths = _round_up(exact.lengths) if self.cautious else _round_down(self.exact)
        return replace(exact, lengths=lengths)

    @cached_property
    def short(self) -> Mask:
        """The edges no longer than δ. What is neither short nor long only carries distance."""
        return self.exact.graph.lengths <= 1 + NOISE

    @cached_property
    def site_nodes(self) -> Mask:
        return self.touching(self.graph.sites)

    @cached_property
    def spacings(self) -> Ints:
        """The whole multiples of 2δ in each long edge, ⌊l / 2δ⌋."""
        return np.where(self.long, self.graph.lengths // 2, 0).astype(np.int64)

    @cached_property
    def tails(self) -> Floats:
        """What those multiples leave of each edge, l̂. For a short edge, that is its length."""
        return self.graph.lengths - 2 * self.spacings

    def touching(self, edges: Mask) -> Mask:
        """Say which nodes are an end of one of these edges."""
        return np.bincount(self.graph.ends[edges].ravel(), minlength=self.graph.node_count) > 0

    def at_nodes(self, nodes: Mask) -> Points:
        """Return these nodes as points of `exact`."""
        return Points.at_nodes(self.graph.ends, self.exact.graph.lengths, np.flatnonzero(nodes))

    def as_problem(self, graph: Graph | None = None, delta: float = 1.0) -> Problem:
        """Return the problem on `exact` itself, whose covers need no mapping, or on `graph`."""
        graph = graph or self.exact.graph
        names = list(range(graph.node_count))
        network = Network(names, graph.ends, graph.lengths, source=self.problem.network.source)
        site_points = self.at_nodes(self.site_nodes & self.discrete)
        site_edges = graph.sites & (not self.discrete)
        return Problem(network, delta, graph.demand, site_edges, site_points, Points.none())

    def network(self) -> Network:
        """Return it in the user's unit. A new node is named by its place, as a `Facility`."""
        own = self.problem.network
        new = np.arange(self.graph.node_count) >= len(self.nodes)
        real = new & ~self.touching(self.stubs)
        places = iter(Facilities(own, self.exact.lift(self.at_nodes(real))))
        names = [own.names[node] for node in self.nodes]
        names += [next(places) if real[node] else f"stub {node}" for node in np.flatnonzero(new)]
        lengths = self.exact.graph.lengths * self.problem.delta
        return Network(names, self.graph.ends, lengths, unit=own.unit, source=own.source)


def lay_out(
    problem: Problem,
    method: str,
    keep: Mask | None = None,
    admit: Callable[[float], None] = lambda edges: None,
) -> Layout:
    """Remove the degree-two nodes not in `keep`, then cut the edges into equal pieces of at most δ.

    For some methods, the trees are solved first, or edges over 2δ stay whole. `admit` is told the
    number of pieces before they are made.
    """
    require_streets(problem.network, f'the method "{method}"')
    scaled = scale(problem)
    kept = _junctions(scaled.graph) | (False if keep is None else keep)
    merged = scaled.then(lambda graph: merge_chains(graph, kept))
    nodes, stubs = np.flatnonzero(kept), np.zeros(merged.graph.edge_count, dtype=bool)
    if method in _PEELED:
        peeled, left, stubs = _without_trees(merged.graph)
        merged, nodes = merged.then(lambda _: peeled), nodes[left]
    graph = merged.graph

    over_two = _round_down(merged) > 2
    long = over_two & graph.demand & graph.sites & (method in _LONG_EDGED)
    # Without demand, an edge needs cutting only to host a facility that reaches both of its ends.
    idle = ~graph.demand & (over_two | ~graph.sites)
    pieces = np.where(long | idle, 1, np.maximum(1, np.ceil(graph.lengths - NOISE / 4)))
    admit(float(pieces.sum()))
    counts = pieces.astype(np.int64)
    exact = merged.then(lambda graph: subdivide(graph, counts))
    return Layout(problem, exact, nodes, long.repeat(counts), stubs.repeat(counts), method == "sfd")


def _without_trees(graph: Graph) -> tuple[Reduction, Ints, Mask]:
    """Solve the trees. Return what is left, which of the nodes it keeps, and its stubs."""
    from cflg.prepare.trees import peel_trees  # On use only: the compiler is slow to import.

    peeled = peel_trees(graph)
    rest = peeled.graph
    if not rest.edge_count:  # A network needs an edge, so a forest leaves one that plays no part.
        idle = rest.with_edges(np.zeros((1, 2), np.int64), np.zeros(1), demand=False, sites=False)
        return replace(peeled, graph=idle), np.zeros(0, np.int64), np.ones(1, dtype=bool)
    stubs = (rest.degrees[rest.ends] == 1).any(axis=1) & rest.demand & rest.sites
    own = np.flatnonzero(~stubs)
    edges = peeled.lift(Points(own, np.zeros(len(own)))).edge[: len(own)]
    return peeled, np.unique(graph.ends[edges]), stubs


def adjacency(graph: Graph) -> sparse.csr_array:
    """Return the matrix of lengths, with the shortest of parallel edges where scipy would add."""
    order = np.argsort(graph.lengths)
    kept = order[np.unique(graph.ends[order] @ [graph.node_count, 1], return_index=True)[1]]
    places = tuple(graph.ends[kept].T.astype(np.int32))
    return sparse.csr_array((graph.lengths[kept], places), shape=(graph.node_count,) * 2)


def _round_down(reduction: Reduction) -> Floats:
    """Measure lengths by the generous radius, δ(1 + TOLERANCE), and round them down.

    Each facility that was taken out stood for 2δ, where that radius allows a little more.
    """
    drift = 2 * TOLERANCE * (reduction.fixed + 2) if reduction.fixed else 0
    return np.floor(reduction.graph.lengths / (1 + TOLERANCE + NOISE + drift) / STEP) * STEP


def _round_up(lengths: Floats) -> Floats:
    return np.ceil((lengths - NOISE / 2) / STEP).clip(0) * STEP


def _junctions(graph: Graph) -> Mask:
    """Return the nodes that must stay: all but those between two like edges, and one of a ring."""
    kept = graph.degrees != 2
    for flags in (graph.demand, graph.sites):
        kept |= np.bincount(graph.ends[flags].ravel(), minlength=graph.node_count) == 1
    component = label_components(graph.node_count, graph.ends)
    first = np.unique(component, return_index=True)[1]
    kept[first[np.bincount(component, weights=kept) == 0]] = True
    return kept
