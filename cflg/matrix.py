"""A matrix of distances or travel times, which takes the place of streets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask, starts_of

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Matrix:
    """The distances from sites to demand. Its network has no edges, and a node for each of both.

    The sites are the first nodes. Each entry is an arc from a site to a point of demand, and no
    arc leaves the demand, so no route passes through a third point.

    Attributes:
        distances: A row for each site. A stored 0 is a distance, and an absent entry is no route.
        sites, demand: Their labels.
        cutoff: The distance beyond which entries were left out.
        located: Which nodes have coordinates of their own, if the network has any.
    """

    distances: sparse.csr_array
    sites: list[Any]
    demand: list[Any]
    cutoff: float = math.inf
    located: Mask | None = None

    @property
    def names(self) -> list[Any]:
        """A name for each node. Where the two sides share labels, the demand's say so."""
        if set(map(str, self.sites)).isdisjoint(map(str, self.demand)):
            return [*self.sites, *self.demand]
        return [*self.sites, *(f"demand {label}" for label in self.demand)]

    def adjacency(self, sources: Ints, limit: float = math.inf) -> sparse.csr_array:
        """Return the arcs that leave these nodes and are within the limit, from node to node."""
        from scipy import sparse

        first, size = len(self.sites), len(self.sites) + len(self.demand)
        sources = np.unique(sources[sources < first])
        rows = self.distances if len(sources) == first else self.distances[sources]
        rows = rows if limit == math.inf else keep_entries(rows, rows.data <= limit)
        counts = np.zeros(size, dtype=np.int64)
        counts[sources] = np.diff(rows.indptr)
        starts = starts_of(counts).astype(rows.indices.dtype)
        return sparse.csr_array((rows.data, rows.indices + first, starts), shape=(size, size))

    def arcs(self, sources: Ints, limit: float) -> tuple[Ints, Floats]:
        """Return the ends and the lengths of the same arcs."""
        arcs = self.adjacency(sources, limit).tocoo()
        return np.column_stack(arcs.coords).astype(np.int64), arcs.data

    def arranged(self, sites: Sequence[Any], demand: Sequence[Any]) -> Matrix:
        """Return the matrix for these labels, in their order. One that it lacks has no routes."""
        distances = self.distances
        for axis, (own, wanted) in enumerate([(self.sites, sites), (self.demand, demand)]):
            position = {str(label): index for index, label in enumerate(own)}
            order = np.array([position.setdefault(str(label), len(position)) for label in wanted])
            distances = _padded(distances, axis, len(position))
            if not np.array_equal(order, np.arange(len(position))):
                distances = distances[:, order] if axis else distances[order]
        return replace(self, distances=distances, sites=list(sites), demand=list(demand))


def keep_entries(matrix: sparse.csr_array, kept: Mask) -> sparse.csr_array:
    """Return some of the stored entries. Unlike scipy's own ways, this keeps a stored 0."""
    if kept.all():
        return matrix
    starts = np.searchsorted(np.flatnonzero(kept), matrix.indptr).astype(matrix.indices.dtype)
    return type(matrix)((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape)


def _padded(matrix: sparse.csr_array, axis: int, size: int) -> sparse.csr_array:
    """Return a matrix with more empty rows or columns, which shares its entries with this one."""
    shape = (matrix.shape[0], size) if axis else (size, matrix.shape[1])
    starts = np.pad(matrix.indptr, (0, shape[0] - matrix.shape[0]), "edge")
    return type(matrix)((matrix.data, matrix.indices, starts), shape=shape)
