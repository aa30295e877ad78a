"""What one run of the driver works on: a problem, a goal, and the graph that they reduce to."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from cflg.engine.coverage.curve import CoverageCurve
from cflg.engine.finite.incidence import matrix_core
from cflg.engine.model.constraints import SideConstraints
from cflg.engine.model.pieces import Pieces
from cflg.engine.model.valuation import Valuation
from cflg.points import Points
from cflg.prepare.reduce import Core, reduce
from cflg.problem import Problem

if TYPE_CHECKING:
    from cflg.engine.coverage.reduction import WeightedGraph
    from cflg.engine.model.relaxation import RuledRelaxation


@dataclass
class Memory:
    """What one solve of a model leaves to the next.

    Attributes:
        plan: The last plan, on the network.
        relaxation: The last relaxation, whose witnesses hold under any side constraints.
    """

    plan: Points | None = None
    relaxation: RuledRelaxation | None = None


@dataclass(eq=False)
class Instance:
    """The fewer rules there are, the more reductions hold. Each is made on first use.

    Attributes:
        goal: The objective and the side constraints, or the budgets for which the most coverage is
            sought. None asks for the fewest facilities, of a problem that has no rules.
        starts: Plans on the network for the search to start from. They need not be valid.
        least_cost: A bound that was proven in making a start.
        for_proof: Whether only those reductions may be used that a proof file records.
    """

    problem: Problem
    goal: SideConstraints | CoverageCurve | None = None
    starts: list[Points] = field(default_factory=list)
    memory: Memory = field(default_factory=Memory)
    for_proof: bool = False
    least_cost: float = -math.inf

    @property
    def is_unit_cover(self) -> bool:
        return self.goal is None

    @property
    def is_budget(self) -> bool:
        return isinstance(self.goal, CoverageCurve)

    @property
    def is_matrix(self) -> bool:
        return self.problem.network.matrix is not None

    @property
    def has_finite_sites(self) -> bool:
        return not (self.problem.site_edges.any() or len(self.problem.site_parts))

    @property
    def has_rules(self) -> bool:
        return isinstance(self.goal, SideConstraints)

    @property
    def counts_coverage(self) -> bool:
        """Whether there are rules, and some of the demand earns its weight or may be left out."""
        return self.has_rules and self.constraints.counts_coverage

    @property
    def is_ruled_cover(self) -> bool:
        return self.has_rules and not self.counts_coverage

    @property
    def constraints(self) -> SideConstraints:
        assert isinstance(self.goal, SideConstraints)
        return self.goal

    @property
    def curve(self) -> CoverageCurve:
        assert isinstance(self.goal, CoverageCurve)
        return self.goal

    @cached_property
    def core(self) -> Core:
        if self.is_matrix:
            return matrix_core(self.problem)
        if self.for_proof:
            from cflg.engine.bound.recording import rearrange

            return rearrange(self.problem)
        return reduce(self.problem)

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(self.problem, self.constraints)

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation(self.problem, self.constraints)

    @property
    def reduced(self) -> Core | Pieces | WeightedGraph:
        """The graph on which the tasks place facilities, with its `lift` back to the network."""
        if self.is_budget:
            return self.curve.weighted
        return self.pieces if self.has_rules else self.core

    @property
    def fixed(self) -> int:
        """The facilities that the reductions have placed already."""
        return self.core.fixed if self.is_unit_cover else 0

    @property
    def constant(self) -> float:
        return self.constraints.program.constant if self.has_rules else 0.0

    @cached_property
    def step(self) -> float:
        """Every plan's cost is the constant and a multiple of this, unless it is 0."""
        if self.has_rules:
            return self.constraints.step(self.problem, self.pieces.cost[self.pieces.graph.sites])
        return float(self.is_unit_cover)

    @property
    def last_checks(self) -> int:
        """How many times the work of checking a plain cover is left to do after the run."""
        if self.is_budget:
            return self.curve.answers
        return 1 + 6 * self.problem.rules.limits_candidates  # These search from every facility.
