"""Curves for a network that has no coordinates."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from cflg.arrays import Floats, Ints, expand, ranks, starts_of
from cflg.errors import InputError
from cflg.io.geometry.geography import Geography
from cflg.network import Network, with_loops

_PIVOTS = 30
_MOST_TO_REFINE = 600
_BEND_VERTICES = 17


def refuse_bare_matrix(network: Network) -> None:
    """Refuse a matrix with no coordinates, which has no edges to lay out either."""
    if network.matrix and network.geography is None:
        raise InputError(
            f"a map of the matrix {network.source} needs coordinates; give its sites and demand "
            "as files or frames that have them"
        )


def lay_out(network: Network) -> Geography:
    """Draw the network so that distances on the page are close to distances along it."""
    refuse_bare_matrix(network)
    ends, lengths = with_loops(network)
    # Very short edges are stretched, so that they can be seen.
    drawn = np.maximum(lengths / (lengths.mean() or 1), 0.25)
    xy = _place_nodes(network, ends, drawn)
    return _curves(xy, ends, np.where(np.arange(len(ends)) < network.edge_count, drawn, 0))


def _place_nodes(network: Network, ends: Ints, lengths: Floats) -> Floats:
    size = network.node_count
    if size == 1:
        return np.zeros((1, 2))
    # Unseen links hold the components together, in a binary tree.
    roots = np.unique(network.components, return_index=True)[1]
    ties = np.column_stack([roots[1:], roots[np.arange(len(roots) - 1) // 2]])
    links = np.concatenate([ends, ties])
    lengths = np.concatenate([lengths, np.full(len(ties), 2.0)])
    order = np.argsort(lengths)
    order = order[np.unique(links[order] @ (size, 1), return_index=True)[1]]
    graph = sparse.csr_array((lengths[order], tuple(links[order].T)), shape=(size, size))
    xy = _scale_from_pivots(graph)
    if size <= _MOST_TO_REFINE:
        xy = _reduce_stress(xy, dijkstra(graph, directed=False))
    xy -= xy.mean(axis=0)
    return xy @ np.linalg.svd(xy, full_matrices=False)[2].T  # The long side goes across.


def _scale_from_pivots(graph: sparse.csr_array) -> Floats:
    """Embed the nodes by their distances to a few far-apart ones: pivot MDS."""
    rows = [dijkstra(graph, directed=False, indices=0)]
    nearest = rows[0]
    for _ in range(min(_PIVOTS, graph.shape[0]) - 1):
        rows.append(dijkstra(graph, directed=False, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.column_stack(rows) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(squares, full_matrices=False)
    xy = axes[:, :2] * np.sqrt(weights[:2])
    return xy * max(row.max() for row in rows) / np.ptp(xy, axis=0).max()


def _reduce_stress(xy: Floats, distances: Floats) -> Floats:
    """Bring the distances on the page towards those along the network, by stress majorisation."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    xy = xy + np.random.default_rng(0).normal(0, 0.01, xy.shape)  # Parts nodes that coincide.
    for _ in range(100):
        pull = weights * distances / np.maximum(cdist(xy, xy), 1e-9)
        xy = inverse @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
    return xy


def _curves(xy: Floats, ends: Ints, lengths: Floats) -> Geography:
    """Return straight edges, except that parallel ones bow and loops are circles."""
    pairs = np.sort(ends, axis=1) @ (len(xy), 1)
    _, group, sizes = np.unique(pairs, return_inverse=True, return_counts=True)
    rank, is_loop = ranks(group), ends[:, 0] == ends[:, 1]
    bow = (rank - (sizes[group] - 1) / 2) / sizes[group] * np.where(ends[:, 0] < ends[:, 1], 1, -1)
    counts = np.where(is_loop | (bow != 0), _BEND_VERTICES, 2)
    edge, step = expand(counts)
    share = step / (counts[edge] - 1)
    u, v = (xy[ends[edge]] @ (1, 1j)).T
    outward = np.exp(1j * (np.angle(u) + 2.4 * rank[edge]))
    circle = outward * lengths[edge] / (2 * np.pi) * (1 - np.exp(2j * np.pi * share))
    arc = (v - u) * (share + 2.5j * bow[edge] * share * (1 - share))
    place = u + np.where(is_loop[edge], circle, arc)
    return Geography(np.column_stack([place.real, place.imag]), starts_of(counts))
