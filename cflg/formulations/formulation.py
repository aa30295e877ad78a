"""What every formulation offers once it is built."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from cflg.arrays import Floats
from cflg.engine.repair import complete
from cflg.formulations.layout import Layout
from cflg.formulations.placement import Placement
from cflg.formulations.rounding import polish
from cflg.milp import Program
from cflg.milp.algebra import Builder, Family
from cflg.points import Points
from cflg.result import ModelSize

_SLIDE_SECONDS = 0.5


class Formulation(ABC):
    """A program on a layout, with the ways between its solutions and facilities."""

    layout: Layout
    program: Program

    @abstractmethod
    def decode(self, values: Floats) -> Placement:
        """Return the facilities of a solution, as the solver left them."""

    @abstractmethod
    def start(
        self, placement: Placement, solve: Callable[[Program], Floats | None]
    ) -> Floats | None:
        """Return the value of every variable for a cover, or None if the model has no such."""

    @abstractmethod
    def named(self) -> Program:
        """Return the program with names for its rows and columns."""

    @property
    def families(self) -> Mapping[str, Family]:
        """The variables that have a name in common, and keys."""
        return {}

    def cover(self, values: Floats) -> Points:
        """Return a solution's polished facilities on the user's network, and more for any gap."""
        layout, placement = self.layout, self.decode(values)
        if not layout.discrete:
            return _closed(layout, polish(layout, placement).points(layout))
        points = complete(layout.as_problem(), layout.at_nodes(placement.at_node))
        distinct = np.unique(points.keys, return_index=True)[1]
        return layout.exact.lift(points[distinct])


class PaperFormulation(Formulation):
    """One of the papers' models, whose variables and constraints are built in whole families."""

    builder: Builder

    @abstractmethod
    def encode(self, placement: Placement) -> Floats:
        """Return the value of every variable, for a cover that `starts.normalise` has tidied."""

    def start(self, placement: Placement, solve: Callable[[Program], Floats | None]) -> Floats:
        return self.encode(placement)

    def named(self) -> Program:
        return self.builder.with_names(self.program)

    @property
    def families(self) -> Mapping[str, Family]:
        return self.builder.families


def _closed(layout: Layout, points: Points) -> Points:
    """Close any gaps. The polish cannot move the facilities in solved trees, but a slide can."""
    problem = layout.problem
    cover = complete(problem, points)
    if len(cover) == len(points) or not layout.stubs.any():
        return cover
    from cflg.engine.slide import tighten  # On use only: the compiler is slow to import.

    return min(cover, complete(problem, tighten(problem, points, _SLIDE_SECONDS)), key=len)


def trivial_cover(layout: Layout) -> Points:
    """Return a cover that needs no model."""
    if layout.discrete:
        return layout.exact.lift(layout.at_nodes(layout.site_nodes))
    return complete(layout.problem, Points.none())


def size_of(program: Program) -> ModelSize:
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    rows, columns = program.matrix.shape
    return ModelSize(rows, columns, int(np.count_nonzero(binary)), int(program.matrix.nnz))
