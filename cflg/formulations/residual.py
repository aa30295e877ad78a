"""All the models but EF, each a list of blocks. docs/reference/formulations.md states them.

F0, F, SF, RF and SFD: Pelegrín and Xu, "Continuous covering on networks: Improved mixed integer
programming formulations", Omega, 2023.

The edge-only models: Xu and D'Ambrosio, "Formulations of the continuous set-covering problem on
networks: a comparative study", arXiv 2404.10467.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.formulations import blocks
from cflg.formulations.formulation import PaperFormulation
from cflg.formulations.layout import Layout
from cflg.formulations.placement import Placement
from cflg.formulations.variables import Neighbourhoods, Variables
from cflg.milp.algebra import Builder, Expressions


@dataclass(frozen=True)
class Recipe:
    """A model's constraints, and which of the variables it has."""

    constraints: tuple[blocks.Block, ...]
    delimited: bool = True
    fix_leaves: bool = False
    edge_only: bool = False

    def scope(self, layout: Layout, checkpoint: Callable[[], None]) -> Neighbourhoods:
        if self.delimited:
            return Neighbourhoods.delimited(layout, checkpoint)
        return Neighbourhoods.everything(layout, checkpoint)


_COVERING = blocks.positions, blocks.edge_covers, blocks.one_source
_ON_EDGES = (
    blocks.edge_covers,
    blocks.one_source,
    blocks.complete_covers,
    blocks.settled_short_nodes,
)
_DELIMITED = *_COVERING, blocks.complete_covers, blocks.settled_nodes
_STRONG = *_DELIMITED, blocks.neighbourhoods, blocks.tight_residuals
_LEFP = Recipe((*_ON_EDGES, blocks.tight_residuals, blocks.long_edges), edge_only=True)

RECIPES = {
    "f0": Recipe((*_COVERING, blocks.edge_or_end, blocks.loose_residuals), delimited=False),
    "f": Recipe((*_DELIMITED, blocks.edge_or_end, blocks.plain_residuals)),
    "sf": Recipe(_STRONG, fix_leaves=True),
    "rf": Recipe((*_STRONG, blocks.long_edges), fix_leaves=True),
    "sfd": Recipe(_STRONG, fix_leaves=True),  # SF on a discrete layout, where every y_e is 0.
    "efp": Recipe((*_ON_EDGES, blocks.tight_residuals), edge_only=True),
    "efpv": Recipe((*_ON_EDGES, blocks.tight_residuals, blocks.conflicts), edge_only=True),
    "lefp": _LEFP,
    "lefpa": _LEFP,  # On a layout whose trees are solved, as is the next.
    "lefpad": Recipe((*_ON_EDGES, blocks.disjunctive_residuals, blocks.long_edges), edge_only=True),
}


class ResidualFormulation(PaperFormulation):
    """Each node takes its residual from one facility, and residuals cover the edges."""

    def __init__(
        self, layout: Layout, scope: Neighbourhoods, recipe: Recipe, builder: Builder
    ) -> None:
        site_nodes = layout.site_nodes & (not recipe.edge_only)
        site_edges = layout.graph.sites & (layout.short | layout.long) & (not layout.discrete)
        if recipe.fix_leaves:
            edges, ends = leaves(layout)
            site_edges[edges] = site_nodes[layout.graph.ends[edges, ends]] = False
        self.layout, self.builder, self.recipe = layout, builder, recipe
        self.variables = m = Variables(builder, layout, scope, site_nodes, site_edges)
        for block in recipe.constraints:
            builder.require(block(m))
        self.program = builder.minimise(Expressions.join(m.at_node, m.edge_counts, m.in_trees))

    def decode(self, values: Floats) -> Placement:
        m = self.variables
        values = np.where(self.program.integer, values.round(), values)
        counts = m.edge_counts.at(values).astype(np.int64)
        # The position and the rest sum to this, which keeps a lone facility in one place.
        total = (m.position + m.rest).at(values)
        position = m.position.at(values).clip(0, total)
        walks = np.column_stack([position, total - position])
        return Placement(m.at_node.at(values) > 0, counts, walks)

    def encode(self, placement: Placement) -> Floats:
        m, layout, graph = self.variables, self.layout, self.layout.graph
        if self.recipe.edge_only:
            placement = placement.on_edges(layout)
        hosts: Mask = placement.counts > 0
        complete = np.zeros(graph.edge_count, dtype=bool)
        if m.scope.complete is not None:
            complete = m.scope.complete @ np.append(placement.at_node, hosts) & m.complete.present
        settled = ~layout.touching(graph.demand & ~complete)

        # An open node takes the source that is nearest, among those that the model lists.
        node, site = m.choices[0].keys
        by_node = np.where(placement.at_node[site], m.choices[0].distance, np.inf)
        other, edge, end = m.choices[1].keys
        by_edge = np.where(hosts[edge], m.choices[1].distance + placement.walks[edge, end], np.inf)
        node, away = np.append(node, other), np.append(by_node, by_edge)
        order = np.lexsort((away, node))
        best = order[np.unique(node[order], return_index=True)[1]]
        best = best[~settled[node[best]]]
        chosen, residual = np.zeros(len(node)), np.zeros(graph.node_count)
        chosen[best], residual[node[best]] = 1, 1 - away[best]
        return self.builder.solution(
            y_node=placement.at_node,
            y_edge=hosts,
            q=placement.walks[:, 0] * hosts,
            u=layout.spacings + 1 - placement.counts,
            w=complete,
            x=settled,
            r=residual.clip(0, blocks.useful_residuals(m)),
            z_node=chosen[: len(site)],
            z_edge=chosen[len(site) :],
            t=chosen[len(site) :] * placement.walks[edge, end],
            trees=np.array([layout.exact.fixed]),
        )


def leaves(layout: Layout) -> tuple[Ints, Ints]:
    """Return the short edges that end in a leaf, and that end. The other end serves as well.

    A lone edge has two leaves, and keeps the first as a site.
    """
    leaf = (layout.graph.degrees == 1)[layout.graph.ends]
    edges = np.flatnonzero(leaf.any(axis=1) & layout.short)
    return edges, leaf[edges, 1].astype(np.int64)
