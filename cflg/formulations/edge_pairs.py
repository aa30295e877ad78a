"""EF, the model of Fröhlich, Maier and Hamacher, as Pelegrín and Xu summarise it. Here δ is 1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from cflg.arrays import Floats
from cflg.formulations.formulation import PaperFormulation
from cflg.formulations.layout import Layout
from cflg.formulations.placement import Placement
from cflg.formulations.variables import EMPTY
from cflg.milp.algebra import Builder, Constraints, Expressions
from cflg.prepare.covers import entries, incidence

FAR = 2.0
"""Greater distances are cut to this, since a node beyond δ gets no residual either way."""

_TERMS = "none", "a", "b"


class EdgePairFormulation(PaperFormulation):
    """Each edge hosts a facility, or picks the two edges whose facilities cover it.

    Attributes:
        hosts, position: y and q, for each edge f.
        residual: r[f,v], what the facility of f leaves of δ at the node v.
        terms: The three candidates for r[f,v]: 0, and what is left by way of either end of f.
        largest: s, a binary for each term, which marks the one that r[f,v] equals.
        picks: z[e,f,g], whether f covers e from its first end and g from its second.
    """

    def __init__(self, layout: Layout, distances: sparse.csr_array, builder: Builder) -> None:
        self.layout, self.builder = layout, builder
        graph = self.graph = layout.graph
        everywhere = np.ones(graph.edge_count, dtype=bool)
        self.pairs = host, node = tuple(
            np.indices((graph.edge_count, graph.node_count)).reshape(2, -1)
        )
        self.triples = tuple(np.indices((graph.edge_count,) * 3).reshape(3, -1))

        self.hosts = builder.binaries("y_edge", where=everywhere)
        self.position = builder.reals("q", where=everywhere, upper=graph.lengths)
        self.residual = builder.reals("r", host, node, upper=1)
        self.largest = [builder.binaries(f"s_{term}", host, node) for term in _TERMS]
        self.picks = builder.binaries("z", *self.triples)
        to_a, to_b = (entries(distances, node, end, absent=FAR) for end in graph.ends[host].T)
        self.terms = (
            Expressions.fixed(np.zeros(len(host))),
            1 - to_a - self.position[host],
            1 - to_b - (graph.lengths - self.position)[host],
        )
        builder.require(self._residuals())
        builder.require(self._edge_covers())
        self.program = builder.minimise(self.hosts)

    def _residuals(self) -> Iterator[Constraints]:
        """r[f,v] is the largest of its three terms."""
        big_m = FAR + self.graph.lengths[self.pairs[0]]
        none, by_a, by_b = self.largest
        yield (none + by_a + by_b).equals(1).named("one_term", *self.pairs)
        for name, term, largest in zip(_TERMS, self.terms, self.largest, strict=True):
            yield (self.residual >= term).named(f"at_least_{name}", *self.pairs)
            yield (self.residual <= term + big_m * (1 - largest)).named(
                f"at_most_{name}", *self.pairs
            )

    def _edge_covers(self) -> Iterator[Constraints]:
        """An edge hosts a facility, or picks two hosts whose residuals at its ends cover it."""
        graph, triples = self.graph, self.triples
        edge, first, second = triples
        at_a = first * graph.node_count + graph.ends[edge, 0]
        at_b = second * graph.node_count + graph.ends[edge, 1]
        yield (self.hosts + self.picks.grouped(edge, graph.edge_count)).equals(1).named("one_pair")
        yield (self.picks <= self.hosts[first]).named("first_installed", *triples)
        yield (self.picks <= self.hosts[second]).named("second_installed", *triples)
        reach = self.residual[at_a] + self.residual[at_b]
        yield (reach >= graph.lengths[edge] * self.picks).named("cover", *triples)
        # Residuals of 0 would cover an empty edge from any distance.
        yield (self.picks + self.largest[0][at_a] <= 1).named(
            "cover_empty", *triples, where=graph.lengths[edge] < EMPTY
        )

    def decode(self, values: Floats) -> Placement:
        position = self.position.at(values).clip(0, self.graph.lengths)
        return Placement(
            np.zeros(self.graph.node_count, dtype=bool),
            self.hosts.at(values).round().astype(np.int64),
            np.column_stack([position, self.graph.lengths - position]),
        )

    def encode(self, placement: Placement) -> Floats:
        graph = self.graph
        hosts, position = placement.counts > 0, placement.walks[:, 0].copy()
        # Each facility at a node needs an edge of its own. If none is left, it is redundant.
        nodes = np.flatnonzero(placement.at_node)
        own = maximum_bipartite_matching(incidence(graph, ~hosts)[nodes], perm_type="column")
        nodes, own = nodes[own >= 0], own[own >= 0]
        hosts[own], position[own] = True, graph.lengths[own] * (graph.ends[own, 0] != nodes)

        values = np.zeros(len(self.program.cost))
        values[self.builder.families["q"].columns] = position
        terms = np.array([term.at(values) for term in self.terms])
        largest = np.where(terms[1:].max(axis=0) >= 0, 1 + terms[1:].argmax(axis=0), 0)
        left = terms[1:].max(axis=0).reshape(graph.edge_count, graph.node_count)
        nearest = np.where(hosts[:, None], left, -np.inf).argmax(axis=0)
        picks = np.zeros((graph.edge_count,) * 3)
        picks[np.arange(graph.edge_count), *nearest[graph.ends].T] = ~hosts
        return self.builder.solution(
            y_edge=hosts,
            q=position,
            r=terms.max(axis=0),
            z=picks.ravel(),
            **{f"s_{name}": largest == index for index, name in enumerate(_TERMS)},
        )
