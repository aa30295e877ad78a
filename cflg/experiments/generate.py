"""Seeded, connected networks, and the paper's file format to hold them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from cflg.arrays import Floats, Ints
from cflg.errors import InputError
from cflg.network import Network, label_components

MAX_SIZE = 20_000_000
"""The most nodes, and the most edges, of a generated network."""

BLOCK = 100.0
STREETS_PER_CROSSING = 1.45


def random_network(nodes: int, probability: float, seed: int) -> Network:
    """Return an Erdős–Rényi graph with lengths from 0.25 to 1, as in the paper's random sets.

    Like those it is connected: each further component gets one edge to an earlier one.
    """
    pairs = nodes * (nodes - 1) // 2
    _check_size(nodes, pairs * probability)
    rng = np.random.default_rng(seed)
    picked = rng.choice(pairs, rng.binomial(pairs, probability), replace=False)
    row_starts = np.arange(nodes).cumsum() - np.arange(nodes)
    later = np.searchsorted(row_starts, picked, side="right") - 1
    ends = np.column_stack([picked - row_starts[later], later])

    order = rng.permutation(nodes)
    components = label_components(nodes, ends)[order]
    firsts = np.sort(np.unique(components, return_index=True)[1])[1:]
    ends = np.concatenate([ends, np.column_stack([order[rng.integers(firsts)], order[firsts]])])
    ends = np.unique(np.sort(ends, axis=1), axis=0)
    return _numbered(nodes, ends, rng.uniform(0.25, 1, len(ends)))


def grid_network(rows: int, columns: int) -> Network:
    """Return a grid of unit edges."""
    _check_size(rows * columns, 2 * rows * columns)
    ends = _lattice(rows * columns, columns)
    return _numbered(rows * columns, ends, np.ones(len(ends)))


def street_network(edges: int, seed: int) -> Network:
    """Return a planar network of exactly this many edges, with blocks about 100 long.

    It is a grid with uneven blocks and shaken crossings, thinned to the mix of dead ends, bends,
    T-junctions and crossroads that a town has.
    """
    nodes = min(edges + 1, round(edges / STREETS_PER_CROSSING + math.sqrt(edges)) + 1)
    _check_size(nodes, edges)
    rng = np.random.default_rng(seed)
    columns = math.isqrt(nodes - 1) + 1
    lines = rng.uniform(0.5, 1.5, (2, columns)).cumsum(axis=1)
    row, column = np.divmod(np.arange(nodes), columns)
    places = np.column_stack([lines[0, column], lines[1, row]]) + rng.uniform(-0.2, 0.2, (nodes, 2))
    ends = _connected_sample(_lattice(nodes, columns), nodes, edges, rng)
    lengths = BLOCK * np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
    return _numbered(nodes, ends, lengths.round(2))


def edge_list(network: Network) -> Iterator[str]:
    """Yield the text of the paper's format in pieces: `nodes edges`, then `u v length` lines."""
    yield f"{network.node_count} {network.edge_count}\n"
    for first in range(0, network.edge_count, 100_000):
        piece = slice(first, first + 100_000)
        us, vs = (network.ends[piece].T + 1).tolist()
        yield "".join(map("{} {} {}\n".format, us, vs, network.lengths[piece].tolist()))


def _lattice(nodes: int, columns: int) -> Ints:
    """Join each node to its neighbours, when the nodes are laid out in rows of this length."""
    node = np.arange(nodes)
    across = node[(node % columns < columns - 1) & (node + 1 < nodes)]
    down = node[node + columns < nodes]
    ends = np.column_stack([np.r_[across, down], np.r_[across + 1, down + columns]])
    return ends[np.argsort(ends[:, 0], kind="stable")]


def _connected_sample(ends: Ints, nodes: int, count: int, rng: np.random.Generator) -> Ints:
    """Keep a random spanning tree, and other edges at random up to `count` in all."""
    order = rng.permutation(len(ends))
    ranks = sparse.csr_array(
        (np.arange(1, len(ends) + 1), tuple(ends[order].T.astype(np.int32))), shape=(nodes, nodes)
    )
    priority = rng.random(len(ends))
    priority[order[minimum_spanning_tree(ranks).data.astype(np.int64) - 1]] = -1
    return ends[np.sort(np.argsort(priority)[:count])]


def _numbered(nodes: int, ends: Ints, lengths: Floats) -> Network:
    return Network(list(range(1, nodes + 1)), ends, lengths)


def _check_size(nodes: int, edges: float) -> None:
    if max(nodes, edges) > MAX_SIZE:
        raise InputError(
            f"that would be {nodes:,} nodes and about {edges:,.0f} edges; "
            f"the limit is {MAX_SIZE:,} of each"
        )
