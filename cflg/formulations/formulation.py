"""What every formulation offers once it is built."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from cflg.arrays import Floats
from cflg.formulations.layout import Layout
from cflg.formulations.placement import Placement
from cflg.formulations.polish import polish
from cflg.milp import Program
from cflg.milp.algebra import Builder
from cflg.points import Points
from cflg.result import ModelSize


class Formulation(ABC):
    """A program on a layout, with the ways between its solutions and facilities."""

    layout: Layout
    distances: sparse.csr_array
    builder: Builder
    program: Program

    @abstractmethod
    def decode(self, values: Floats) -> Placement:
        """Return the facilities of a solution, as the solver left them."""

    @abstractmethod
    def encode(self, placement: Placement) -> Floats:
        """Return the value of every variable, for a cover that `starts.normalise` has tidied."""

    def points(self, values: Floats) -> Points:
        """Return the polished facilities of a solution, on the user's network."""
        return polish(self.layout, self.distances, self.decode(values)).points(self.layout)


def size_of(program: Program) -> ModelSize:
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    rows, columns = program.matrix.shape
    return ModelSize(rows, columns, int(np.count_nonzero(binary)), int(program.matrix.nnz))
