"""The bound that rough duals prove, however rough they are.

They add up the witnesses' rows and the cuts to one surrogate constraint (Glover, 1968). The solver
takes that with the user's rows and variables, and with one count for each class of columns.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cflg.arrays import Mask, summed
from cflg.engine.incumbent import Incumbent
from cflg.engine.model.relaxation import RuledRelaxation
from cflg.errors import InputError
from cflg.milp import Program
from cflg.setcover.pdhg import fitted

_MOST = 1_000_000
"""The most facilities that side constraints may ask for."""


class Surrogate:
    """Every plan has `load @ x >= value`, where a column's load is at most its class's `price`.

    With `as_ray`, the duals are taken as growing without end, to prove that there is no plan.
    """

    def __init__(
        self, relaxation: RuledRelaxation, incumbent: Incumbent, *, as_ray: bool = False
    ) -> None:
        self._incumbent = incumbent
        covering, constraints, pieces = relaxation.covering, incumbent.constraints, incumbent.pieces
        piece, upper, count = relaxation.places.edge, covering.upper, len(covering.row_lower)
        shares, y = pieces.shares[piece], relaxation.y[:count]
        price = np.maximum(
            0, (not as_ray) * covering.cost - relaxation.side_duals @ constraints.entries(shares)
        )
        is_full = relaxation.x > 0.9 * upper
        y = fitted(covering.matrix, y, np.maximum(price, is_full * (y @ covering.matrix)))
        load, is_free = y @ covering.matrix, upper == np.inf
        self._program: Program | None = None
        if constraints:
            _, first, label = np.unique(
                pieces.kind[piece] + 1j * covering.cost, return_index=True, return_inverse=True
            )
            of_class = price[first]
            np.maximum.at(of_class, label[is_free], load[is_free])
            price = of_class[label]
        else:
            price, is_over = covering.cost, is_free & (load > covering.cost)
            shrink = (price[is_over] / load[is_over]).min(initial=1.0)
            y, load = shrink * y, shrink * load
        self.slack = np.maximum(price - load, 0)
        side = y @ covering.row_lower - upper[~is_free] @ np.maximum(load - price, 0)[~is_free]
        self.value = side - 1e-12 * (y @ abs(covering.row_lower))
        if constraints:
            self._unit = of_class.max(initial=0) or 1.0
            # A solver may drop a tiny entry, which would make the row stronger.
            self._prices = np.maximum(of_class / self._unit, 1e-6) * (of_class > 0)
            counts = Program.of_columns(0 * of_class, summed(label, upper, len(first)))
            counts = replace(counts, integer=counts.integer & False)
            row = sparse.csr_array(self._prices[None]), np.array([self.value / self._unit - 1e-7])
            self._program = constraints.around(counts.with_rows(*row), shares[first])

    def bound(self) -> float:
        """Return a cost that no plan goes below, or infinity if there is no plan."""
        incumbent = self._incumbent
        if self._program is None:
            return self.value + incumbent.constraints.program.constant
        answer = incumbent.ask(self._program, seconds=2)
        if answer.values is not None:
            incumbent.relaxed = incumbent.constraints.settled(answer.values[len(self._prices) :])
        return answer.bound

    def useful(self, cutoff: float) -> Mask:
        """Say which columns a plan that costs at most this may use: reduced-cost fixing."""
        most = cutoff - self._incumbent.constraints.program.constant - self.value
        if (program := self._program) is not None and cutoff < math.inf:
            cheap = (
                sparse.csr_array(-program.cost[None]),
                np.array([program.constant - cutoff - 1e-5]),
            )
            spent = np.pad(-self._prices, (0, len(program.cost) - len(self._prices)))
            # Beyond this, every column is useful. It also keeps the program bounded.
            enough = (self.value + self.slack.max(initial=0)) / self._unit + 1
            widest = replace(program, cost=0 * spent, constant=0.0, integer=0 * spent > 0)
            widest = widest.with_rows(*cheap).with_columns(*np.array([[-1], [-np.inf], [enough]]))
            widest = widest.with_rows(sparse.csr_array(np.append(-spent, -1)[None]), np.zeros(1))
            answer = self._incumbent.ask(widest, seconds=2)
            most = (
                math.inf if answer.status != "optimal" else -answer.bound * self._unit - self.value
            )
        return self.slack <= most + 1e-6 * self.slack.max(initial=0) + 1e-9 * abs(self.value)


def first_bound(incumbent: Incumbent) -> float:
    """Return a bound from the side constraints alone, or refuse an objective that has none."""
    pieces, constraints = incumbent.pieces, incumbent.constraints
    sites = np.flatnonzero(pieces.graph.sites)
    traits = pieces.kind[sites] + 1j * pieces.cost[sites]
    _, first, label = np.unique(traits, return_index=True, return_inverse=True)
    counts = Program.of_columns(
        np.zeros(len(first)), summed(label, pieces.upper[sites], len(first))
    )
    program = constraints.around(counts, pieces.shares[sites[first]])
    if abs(constraints.side).max(initial=0) > _MOST / 1000:
        ones = (np.arange(len(program.cost)) < len(first)).astype(float)
        fewest = replace(program, cost=ones, constant=0.0, integer=program.integer & False)
        if _MOST < (least := incumbent.solve_program(fewest, seconds=10).bound) < math.inf:
            raise InputError(f"the rows ask for {least:.3g} facilities, and the limit is {_MOST:,}")
    cost = program.cost[program.cost != 0]
    floor = cost @ np.where(program.cost > 0, program.lower, program.upper)[program.cost != 0]
    if floor > -math.inf:
        return floor + program.constant
    relaxed = replace(program, integer=program.integer & False)
    # More facilities never uncover anything, so a ray of this program is one of the whole model.
    ray = replace(
        relaxed,
        row_lower=0 * program.row_lower,
        lower=-1.0 * (program.lower == -np.inf),
        upper=1.0 * (program.upper == np.inf),
        constant=0.0,
    )
    direction = incumbent.ask(ray, seconds=10).values
    if direction is None or program.cost @ direction > -1e-9 * abs(cost).max():
        return incumbent.ask(relaxed, seconds=10).bound
    if incumbent.ask(replace(program, cost=0 * program.cost), seconds=10).status == "infeasible":
        return math.inf
    names = (constraints.program.column_names or [])[constraints.own]
    moving = [name for name, d in zip(names, direction[len(first) :], strict=True) if abs(d) > 1e-9]
    what = ["the number of facilities"] * bool((direction[: len(first)] > 1e-9).any()) + moving
    raise InputError(
        f"the objective is unbounded: it falls without end with {', '.join(what[:5])}; "
        "add a row or a bound that limits that"
    )
