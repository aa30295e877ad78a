"""From a problem and the name of a method to a built model, or to a refusal."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import dijkstra

from cflg.arrays import Floats, Mask
from cflg.errors import InputError, option
from cflg.formulations.edge_pairs import FAR, EdgePairFormulation
from cflg.formulations.formulation import Formulation
from cflg.formulations.interface import OwnMethod
from cflg.formulations.layout import Layout, adjacency, lay_out
from cflg.formulations.residual import RECIPES, ResidualFormulation
from cflg.milp.algebra import Builder
from cflg.prepare.covers import CoverSets
from cflg.prepare.distances import bounded_distances
from cflg.problem import Problem

FORMULATIONS = ("ef", *RECIPES)

MAX_NONZEROS = 5_000_000
"""Larger models take gigabytes in the solver, and their first LP outlasts any usual limit."""

_NONZEROS_PER_EDGE = 20
"""A rough least, for refusing a network before it is even subdivided."""

_SAMPLE = 24


def prepare(problem: Problem, method: str | OwnMethod, keep: Mask | None = None) -> Layout:
    """Return the method's network, unless the method cannot take the problem or would not fit."""
    _require_support(problem, method)

    def admit(nonzeros: float) -> None:
        if nonzeros > MAX_NONZEROS:
            instead = '"rf" or "auto"' if method in ("ef", "f0") else '"auto"'
            raise InputError(
                f'{problem.network.source}: method "{method}" would need about {nonzeros:,.0f} '
                f"nonzeros at delta {problem.delta:g}, and the limit is {MAX_NONZEROS:,}; "
                f"use method {instead}"
            )

    layout = lay_out(
        problem,
        str(method),
        keep=keep,
        admit=lambda edges: admit(8 * edges**3 if method == "ef" else _NONZEROS_PER_EDGE * edges),
    )
    if isinstance(method, str):
        admit(estimate_nonzeros(layout, method))
    return layout


def build(
    layout: Layout,
    method: str | OwnMethod,
    timings: dict[str, float],
    checkpoint: Callable[[], None],
) -> Formulation:
    """Build the model, and add the time of its cover sets and of its rows to `timings`."""
    started = time.monotonic()
    model: Formulation
    if isinstance(method, OwnMethod):
        from cflg.formulations.own import OwnFormulation  # On use only: python-mip is slow.

        covers = CoverSets(layout.graph, checkpoint)
        prepared = time.monotonic()
        model = OwnFormulation(layout, covers, method, checkpoint)
    elif method == "ef":
        distances = bounded_distances(layout.graph, FAR, checkpoint)
        prepared = time.monotonic()
        model = EdgePairFormulation(layout, distances, Builder(checkpoint))
    else:
        scope = RECIPES[method].scope(layout, checkpoint)
        prepared = time.monotonic()
        model = ResidualFormulation(layout, scope, RECIPES[method], Builder(checkpoint))
    timings["prepare"] += prepared - started
    timings["build"] += time.monotonic() - prepared
    return model


def estimate_nonzeros(layout: Layout, method: str) -> float:
    """Estimate a model's size, from the surroundings of a few nodes where that matters."""
    graph = layout.graph
    nodes, edges = graph.node_count, graph.edge_count
    if method == "ef":
        return 8.0 * edges**3 + 17.0 * edges * nodes
    sample = np.random.default_rng(0).choice(nodes, min(nodes, _SAMPLE), replace=False)
    radius = np.inf if method == "f0" else 1
    distance = dijkstra(adjacency(graph), directed=False, indices=sample, limit=radius)
    near = np.isfinite(distance)
    by_node, by_edge = 5 * near.sum(axis=1).mean(), 6 * (near @ graph.degrees).mean()
    if method == "f0":
        return nodes * (by_node + by_edge)
    # An edge within δ of a node has complete covers, and at least one end that is dominated or is
    # no partial cover at all.
    whole = (distance[:, graph.ends].sum(axis=2) + graph.lengths <= 2).sum(axis=1).mean()
    at_nodes = nodes * (by_node + 3 * whole) + _NONZEROS_PER_EDGE * edges
    on_edges = nodes * (by_edge - 6 * whole) + edges * whole
    if not RECIPES[method].edge_only:
        return at_nodes if method == "sfd" else at_nodes + on_edges
    cuts = _conflicts(distance[:, graph.ends.ravel()], graph.lengths) if method == "efpv" else 0
    return _NONZEROS_PER_EDGE * edges + on_edges + edges * cuts


def _conflicts(to_ends: Floats, lengths: Floats) -> float:
    """Estimate an edge's pairs of sources in conflict, as if both its ends lay like one node."""
    nearby = [np.sort(distance[distance <= 1]) for distance in to_ends]
    room = 2 - lengths.mean()
    return float(
        np.mean([len(d) ** 2 - np.searchsorted(d, room - d, "right").sum() for d in nearby])
    )


def _require_support(problem: Problem, method: str | OwnMethod) -> None:
    if not isinstance(method, OwnMethod) and method not in FORMULATIONS:
        raise InputError(
            f'method "{method}" is not one of the models; choose from {", ".join(FORMULATIONS)}'
        )
    for is_given, what in [
        (len(problem.existing), "existing facilities"),
        (len(problem.site_points), "nodes or points as sites"),
        (len(problem.site_parts), "parts of edges as sites"),
        (problem.rules, " or ".join(map(option, problem.rules.keywords))),
        (len(problem.parts), "points or parts of edges as demand"),
        (problem.direction != "ignore", "a direction of travel"),
    ]:
        if is_given:
            raise InputError(f'method "{method}" cannot take {what}; use method "auto"')
    if isinstance(method, OwnMethod):
        return
    instead = 'use method "f", "sf", "rf", "sfd" or "auto"'
    if method in ("ef", "f0"):
        if not problem.is_plain:
            raise InputError(
                f'method "{method}" cannot take subsets of the edges as demand or sites; {instead}'
            )
    elif RECIPES[method].edge_only and not problem.site_edges.all():
        # A site edge may then need a facility at each end, and these models give it one.
        raise InputError(f'method "{method}" cannot take subsets of the edges as sites; {instead}')
