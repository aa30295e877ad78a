"""A user's formulation, which a function of theirs writes into a python-mip model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import mip
import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, starts_of
from cflg.check.cover import check, measure
from cflg.errors import InputError
from cflg.formulations.formulation import Formulation
from cflg.formulations.interface import Candidate, OwnMethod, failure
from cflg.formulations.layout import Layout
from cflg.formulations.placement import Placement
from cflg.milp import Program
from cflg.milp.algebra import Expressions
from cflg.milp.editable import Editable, from_mip, require_trusted
from cflg.points import Points
from cflg.prepare.covers import CoverSets
from cflg.run import Stopped

_NOISE = 1e-4
"""The error, as a share of δ or of a facility, that is put down to the solver's tolerances."""

_EMPTY = replace(Program.of_columns(np.zeros(0), np.zeros(0)), column_names=[], row_names=[])


class OwnFormulation(Formulation):
    """The user's program, whose objective is the number of its candidates that are installed."""

    def __init__(
        self, layout: Layout, covers: CoverSets, method: OwnMethod, checkpoint: Callable[[], None]
    ) -> None:
        self.layout, self._method = layout, method
        model = _empty_model(checkpoint)
        try:
            returned = method.function(layout.graph, covers, model)
            candidates = list(returned) if isinstance(returned, Iterable) else [returned]
        except Stopped:
            raise
        except Exception as error:
            raise failure(method, error) from error
        if model.settings or model.start or abs(model.cutoff) < 1e20:
            raise self._fault(
                "gives its model a start, a cutoff or a solver's setting, which would be lost; "
                "use the warm start and the limits of solve"
            )
        self._hosts = np.array([self._host(each) for each in candidates], dtype=np.int64)
        self._installed = self._vector([each.installed for each in candidates], model)
        self._offsets = self._vector([each.offset for each in candidates], model)
        self.program = self._counting(from_mip(model) if model.num_cols else _EMPTY)
        require_trusted(self.program)

    def _fault(self, what: str) -> InputError:
        return InputError(f'method "{self._method}" {what}')

    def _host(self, candidate: Any) -> int:
        """Return the number of a candidate's edge, or that of its node after all the edges."""
        if not isinstance(candidate, Candidate):
            kind = type(candidate).__name__
            raise self._fault(f"must return a list of cflg.Candidate, but gave a {kind}")
        graph, edge, node = self.layout.graph, candidate.edge, candidate.node
        if (edge is None) == (node is None):
            raise self._fault("must give each candidate either an edge or a node")
        kind, place = ("edge", edge) if node is None else ("node", node)
        count = graph.edge_count if node is None else graph.node_count
        if not (isinstance(place, Integral) and 0 <= int(place) < count):
            raise self._fault(f"has a candidate at {kind} {place}, of {kind}s 0 to {count - 1}")
        return int(place) + (0 if node is None else graph.edge_count)

    def _vector(self, items: Sequence[Any], model: mip.Model) -> Expressions:
        for item in items:
            if not isinstance(item, mip.Var | mip.LinExpr | Real):
                raise self._fault(f"has a candidate with {item!r} for a variable or a number")
        sums = [mip.xsum([item]) for item in items]
        variables = [variable for each in sums for variable in each.expr]
        if any(variable.model is not model or variable.idx < 0 for variable in variables):
            raise self._fault("has a candidate whose variable is not in the model it was given")
        parts = (
            np.array([entry for each in sums for entry in each.expr.values()], dtype=float),
            np.array([variable.idx for variable in variables], dtype=np.int64),
            starts_of(np.array([len(each.expr) for each in sums], dtype=np.int64)),
        )
        matrix = sparse.csr_array(parts, shape=(len(sums), model.num_cols))
        return Expressions(matrix, np.array([each.const for each in sums], dtype=float))

    def _counting(self, program: Program) -> Program:
        """Minimise the count. As in the papers' models, its constant is a fixed column."""
        cost, fixed = self._installed.matrix.sum(axis=0), self._installed.constant.sum()
        if program.cost.any() and not np.allclose(program.cost, cost):
            raise self._fault(
                "sets an objective other than the number of installed candidates, which is what "
                "a result's bound is on; leave the objective to cflg"
            )
        program = replace(program, cost=cost, constant=0.0)
        if not fixed:
            return program
        wider = program.with_columns(np.array([fixed]), np.ones(1), np.ones(1))
        return replace(wider, column_names=[*(program.column_names or ()), "constant"])

    def named(self) -> Program:
        return self.program

    def decode(self, values: Floats) -> Placement:
        graph, installed = self.layout.graph, self._installed.at(values)
        chosen = abs(installed - 1) <= _NOISE
        if len(odd := np.flatnonzero(~chosen & (abs(installed) > _NOISE))):
            raise self._fault(
                f"installs {installed[odd[0]]:g} of candidate {odd[0]}; that must be 0 or 1"
            )
        hosts, offsets = self._hosts[chosen], self._offsets.at(values)[chosen]
        counts = np.bincount(hosts, minlength=graph.edge_count + graph.node_count)
        edge, offset = hosts[hosts < graph.edge_count], offsets[hosts < graph.edge_count]
        walks = np.column_stack([offset, graph.lengths[edge] - offset])
        if len(odd := np.flatnonzero(~(walks.min(axis=1) >= -_NOISE))):
            at = odd[0]
            raise self._fault(
                f"puts a facility at offset {offset[at]:g} of edge {edge[at]}, whose length is "
                f"{graph.lengths[edge[at]]:g}; both are in units of delta"
            )
        self._require_cover(Points(edge, offset), counts[graph.edge_count :].nonzero()[0])
        nearest = np.repeat(graph.lengths[:, None], 2, axis=1)
        np.minimum.at(nearest, edge, walks.clip(0))
        return Placement(counts[graph.edge_count :] > 0, counts[: graph.edge_count], nearest)

    def _require_cover(self, on_edges: Points, nodes: Ints) -> None:
        """Judge a plan by the lengths that the model saw, before any repair can hide a gap."""
        layout = self.layout

        def points(lengths: Floats) -> Points:
            inside = Points(on_edges.edge, on_edges.offset.clip(0, lengths[on_edges.edge]))
            return Points.join(inside, Points.at_nodes(layout.graph.ends, lengths, nodes))

        seen = layout.as_problem(layout.graph, 1 + _NOISE)
        if measure(seen, points(layout.graph.lengths)):
            return
        problem = layout.problem
        verdict = check(problem, layout.exact.lift(points(layout.exact.graph.lengths)))
        if verdict.misplaced:
            raise self._fault(f"puts a facility where none is allowed: {verdict.misplaced[0]}")
        gaps = sorted(verdict.uncovered, key=lambda gap: gap.start - gap.end)
        gaps = [gap for gap in gaps if gap.end - gap.start > _NOISE * problem.delta] or gaps
        more = f"; and {len(gaps) - 3} more" if gaps[3:] else ""
        raise self._fault(
            f"gave a plan that is no cover of {problem.network.source} at delta "
            f"{problem.delta:g}. It leaves out {'; '.join(map(str, gaps[:3]))}{more}"
        )

    def start(
        self, placement: Placement, solve: Callable[[Program], Floats | None]
    ) -> Floats | None:
        """Fix the candidates where the cover has its facilities, and solve for the rest."""
        graph = self.layout.graph
        if graph.sites.all() and (self._hosts < graph.edge_count).all():
            placement = placement.on_edges(self.layout)
        wanted: Ints = np.append(placement.counts, placement.at_node.astype(np.int64))
        # An offset is fixed only where it is plain which candidate the facility is.
        alone = np.bincount(self._hosts, minlength=len(wanted))[self._hosts] == 1
        placed = alone & self._offsets.present & (self._hosts < graph.edge_count)
        placed &= wanted[self._hosts] > 0
        errors = Expressions.join(
            self._installed.grouped(self._hosts, len(wanted)) - wanted,
            self._offsets[placed] - placement.walks[self._hosts[placed], 0],
        )
        if errors.constant[~errors.present].any():
            return None
        errors = errors[errors.present]
        both = Expressions.join(errors, errors * -1.0)
        return solve(self.program.with_rows(both.widened(len(self.program.cost)), -both.constant))


def _empty_model(checkpoint: Callable[[], None]) -> Editable:
    """Return a model that looks at the run's clock whenever it gains a variable or a constraint."""
    model: Any = Editable(_EMPTY, "cbc")

    def checking(add: Callable[..., Any]) -> Callable[..., Any]:
        def checked(*arguments: Any, **keywords: Any) -> Any:
            checkpoint()
            return add(*arguments, **keywords)

        return checked

    model.add_var, model.add_constr = checking(model.add_var), checking(model.add_constr)
    return model
