"""Who covers whom: the sparse matrix of a problem whose sites are all points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cflg.arrays import Floats, summed
from cflg.check.rules import service
from cflg.compiled.csr import Csr
from cflg.engine.repair import unserved
from cflg.matrix import keep_entries
from cflg.points import Points, Stretches
from cflg.prepare.graph import scale
from cflg.prepare.reduce import Core
from cflg.problem import Problem

Units = NDArray[np.int32]
"""Weights as whole numbers, so that gains never drift, and many are compared at once."""

_MOST_ENTRIES = 3_000_000
"""The most entries that are worked out from streets. Beyond that, the other searches do better."""

_SAMPLE = 32
"""The sites from which that number is estimated."""


@dataclass(frozen=True, eq=False)
class Incidence:
    """The demand that the existing facilities leave, and that some site reaches.

    Attributes:
        covers: A row of ones for each site, at the demand that it covers.
        places: Each site as the incumbent knows it.
        closable: How many of the last sites are existing facilities that may close.
        keep: How many of those stay open.
    """

    covers: sparse.csr_array
    weight: Floats
    places: Points
    closable: int = 0
    keep: int = 0

    @property
    def first_closable(self) -> int:
        return len(self.places) - self.closable

    @cached_property
    def lists(self) -> tuple[Csr, Csr]:
        """The demand of each site, and the sites of each piece of demand."""
        return Csr.of(self.covers), Csr.of(self.covers.T)

    @cached_property
    def in_units(self) -> tuple[Units, Units]:
        """The weight of each piece of demand, which is at least 1, and of what each site covers."""
        most = (self.covers @ self.weight).max(initial=0) or 1
        weight = np.maximum(1, np.rint(self.weight * (2**29 / most))).astype(np.int32)
        return weight, (self.covers @ weight).astype(np.int32)


def matrix_core(problem: Problem) -> Core:
    """Return a matrix's own loops as a core, in which only the demand that is left is marked."""
    graph = scale(problem).graph
    is_left = np.bincount(unserved(problem).edge, minlength=graph.edge_count) > 0
    return Core(replace(graph, demand=is_left), lambda points: points)


def covering(problem: Problem, sites: Points, demand: Stretches) -> tuple[sparse.csr_array, Floats]:
    """Return the `covers` and the `weight` of an incidence. Streets are cut where a reach ends."""
    if matrix := problem.network.matrix:
        row, first = demand.edge - len(matrix.sites), len(matrix.demand)
        weight, is_wanted = summed(row, demand.weight, first), np.bincount(row, minlength=first) > 0
        entries = matrix.distances
        near = keep_entries(entries, (entries.data <= problem.reach) & is_wanted[entries.indices])
        covers = _ones(near)[sites.edge]
    else:
        cells, facilities, _ = service(
            replace(problem, existing=Points.none()), sites, demand, problem.radius_on(demand)
        )
        covers, weight = _ones(facilities).T.tocsr(), cells.weight
    is_reached = np.zeros(len(weight), dtype=bool)
    is_reached[covers.indices] = True
    return covers if is_reached.all() else covers[:, is_reached], weight[is_reached]


def is_small(problem: Problem, sites: Points, demand: Stretches) -> bool:
    """Estimate whether streets would give few enough entries."""
    sample = sites[:: len(sites) // _SAMPLE + 1]
    (covers, weight), times = covering(problem, sample, demand), len(sites) / len(sample)
    # A street is cut again by each other site that reaches it.
    depth = (
        times * (covers @ weight).sum() / demand.weight.sum() * (demand.start < demand.end).any()
    )
    return bool(times * covers.nnz * (1 + depth) <= _MOST_ENTRIES)


def _ones(matrix: sparse.csr_array) -> sparse.csr_array:
    ones = np.ones(matrix.nnz, dtype=np.int8)
    return sparse.csr_array((ones, matrix.indices, matrix.indptr), shape=matrix.shape)
