"""Warm starts: any cover, rearranged into one that the models allow."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import InputError
from cflg.formulations.building import prepare
from cflg.formulations.calls import side_cover, side_solution
from cflg.formulations.formulation import Formulation
from cflg.formulations.layout import Layout
from cflg.formulations.placement import Placement
from cflg.formulations.residual import leaves
from cflg.milp import Solver
from cflg.points import Points
from cflg.prepare.graph import NOISE
from cflg.problem import Problem
from cflg.run import Run

WARM_STARTS = ("none", "sfd", "search")

_SHARE = 0.25
"""The share of the remaining time that a warm start may take."""

_MOST_SECONDS = {"sfd": 60.0, "search": 5.0}


def warm_start(
    model: Formulation, run: Run, solver: Solver
) -> tuple[Floats | None, tuple[str, ...]]:
    """Return the value of every variable for the start that was asked for, and notes."""
    problem = model.layout.as_problem()
    seconds = min(_SHARE * run.remaining, _MOST_SECONDS[run.warm_start])
    if run.warm_start == "search":
        from cflg.engine.driver import search_cover

        cover: Points | None = search_cover(problem, run, seconds)
    else:
        cover = _discrete_cover(problem, run, solver, seconds)
    if cover is None:
        return None, ("SFD was too large or found no cover in time, so there was no warm start.",)
    values = model.start(
        normalise(model.layout, cover),
        lambda program: side_solution(solver, program, run, seconds, lambda: run.report(None, 0)),
    )
    if values is None:
        return None, (
            f"No solution of the model was found for a cover of {len(cover)} facilities, "
            "so there was no warm start.",
        )
    return values, ()


def _discrete_cover(problem: Problem, run: Run, solver: Solver, seconds: float) -> Points | None:
    try:
        layout = prepare(problem, "sfd", keep=np.ones(problem.network.node_count, dtype=bool))
    except InputError:
        return None
    return side_cover(solver, layout, "sfd", run, seconds, lambda: run.report(None, 0))


def normalise(layout: Layout, cover: Points) -> Placement:
    """Turn a cover of `layout.as_problem()` into one, no larger, that obeys every model's rules."""
    graph = layout.graph
    exact = layout.exact.graph.lengths[cover.edge]
    share = np.divide(cover.offset, exact, out=np.zeros(len(cover)), where=exact > 0)
    offset = share * graph.lengths[cover.edge]
    edge, walks = cover.edge, np.column_stack([offset, graph.lengths[cover.edge] - offset])
    at_node = np.zeros(graph.node_count, dtype=bool)

    # On an edge that only carries distance, a facility serves its nearer end alone.
    at_end = (walks.min(axis=1) < NOISE / 10) | ~(layout.short | layout.long)[edge]
    at_node[graph.ends[edge, walks.argmin(axis=1)][at_end]] = True
    rows = _long_rows(layout, Points(edge, offset)[~at_end & layout.long[edge]], at_node)

    inside = ~at_end & layout.short[edge]
    edge, walks = edge[inside], walks[inside]
    leaf_edges, leaf_ends = leaves(layout)
    tips, stems = graph.ends[leaf_edges, leaf_ends], graph.ends[leaf_edges, 1 - leaf_ends]
    on_leaf = np.isin(edge, leaf_edges)
    at_node[stems[np.isin(leaf_edges, edge) | at_node[tips]]] = True
    at_node[tips] = False
    edge, walks = edge[~on_leaf], walks[~on_leaf]

    # A facility that is not the nearest to one end of its edge moves to the other end.
    while len(edge):
        ends = graph.ends[edge]
        order = np.argsort(walks.ravel(), kind="stable")
        nearest = np.zeros(ends.size, dtype=bool)
        nearest[order[np.unique(ends.ravel()[order], return_index=True)[1]]] = True
        needed = nearest.reshape(-1, 2) & ~at_node[ends]
        moving = ~needed.all(axis=1)
        if not moving.any():
            break
        at_node[ends[moving, needed[moving].argmax(axis=1)]] = True
        edge, walks = edge[~moving], walks[~moving]
    rows.counts[edge], rows.walks[edge] = 1, walks
    return Placement(at_node, rows.counts, rows.walks)


def _long_rows(layout: Layout, inside: Points, at_node: Mask) -> Placement:
    """Space each long edge's facilities 2δ from its first, and put any spare at its second end."""
    graph = layout.graph
    had = np.bincount(inside.edge, minlength=graph.edge_count)
    first = np.where(layout.long, 2.0, 0.0)
    np.minimum.at(first, inside.edge, inside.offset)
    past_tail = layout.long & ((first > layout.tails) | (had <= layout.spacings))
    first = np.where(past_tail, np.maximum(first, layout.tails), first)
    counts = (layout.spacings + 1 - past_tail) * layout.long
    at_node[graph.ends[had > counts, 1]] = True
    return Placement(
        at_node, counts, np.column_stack([first, 2 * past_tail + layout.tails - first])
    )
