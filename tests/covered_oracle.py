"""An independent optimum for models with covered weight, for whole lengths and radii.

As in `rules_oracle`, sites at half units are enough, and the middles of half units stand for the
demand. That fails where a floor and the objective both count length. The optimum on the grid is
then only a plan, which no bound may pass.
"""

import math
from dataclasses import dataclass

import mip
import numpy as np
import rules_oracle
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import cflg


@dataclass
class Case:
    """A model's totals are its cost, its count, its count in `area`, its terms, and a variable.

    Attributes:
        terms: The edges or points of the demand or None, a radius or None, and the times.
        rows: Factors on the totals and a side, which they must reach.
        gains: The factors that are maximised.
    """

    base: rules_oracle.Case
    share: float
    area: list
    terms: list
    rows: list
    gains: np.ndarray

    @property
    def has_points(self):
        return isinstance(self.base.scope.get("demand", [0])[0], tuple)

    @property
    def is_exact(self):
        forms = sum(any(factors[3:-1]) for factors in [self.gains, *(f for f, _ in self.rows)])
        return self.has_points or forms + (0 < self.share < 1) <= 1


def random_case(seed):
    """A small multigraph with rules by chance, and one of five kinds of model."""
    base = rules_oracle.junction_case(seed) if seed % 6 == 5 else rules_oracle.random_case(seed)
    if seed % 6 == 3:
        base = rules_oracle.travel_case(seed // 6)
    rng, count, scope = np.random.default_rng([seed, 2]), len(base.edges), base.scope

    def whole(low, high):
        return int(rng.integers(low, high + 1))

    def some(things):
        return [thing for thing in things if rng.random() < 0.5] or [things[0]]

    def zone():
        return None if seed % 6 == 5 or base.ways else some(scope.get("demand", list(range(count))))

    def term():
        return zone() if rng.random() < 0.3 else None, (None, whole(1, 6))[whole(0, 1)], whole(1, 3)

    kind = ("budget", "levels", "floors", "least", "worst")[seed % 5]
    terms = [(None, None, 1)]
    terms += [term() for _ in range(whole(1, 2) * (kind == "levels"))]
    terms += [(zone(), None, 1) for _ in range(2 * (kind in ("floors", "worst")))]
    case = Case(base, 0, some(list(range(count))), terms, [], np.zeros(4 + len(terms)))
    unit, totals = np.eye(len(case.gains)), [weights.sum() for weights in _weights(case)]
    if kind == "least":
        case.share, case.gains[0] = whole(2, 9) / 10, -1
    else:
        case.rows.append((-unit[1], -whole(1, 5)))
        if "costs" in scope:
            case.rows[0] = -unit[1], -whole(3, 7)
            case.rows.append((-unit[0], -whole(1, 10)))
        case.gains[3] = kind != "worst"
    if kind == "levels":
        case.share = int(rng.random() < 0.3)
        case.gains[3:-1], case.gains[0] = rng.integers(0, 5, len(terms)) / 2, -whole(0, 1) / 2
    if kind == "floors":
        case.rows += [(unit[3 + at], totals[at] * whole(1, 8) / 8) for at in (1, 2)]
    if kind == "worst":
        case.gains[-1] = 1
        case.rows += [(unit[3 + at] - totals[at] * unit[-1], 0) for at in (1, 2)]
    if rng.random() < 0.3:
        case.rows.append([(unit[2], whole(1, 3)), (-unit[2], -whole(0, 1))][whole(0, 1)])
    return case


def solve(case, solver="cbc", **settings):
    """Return cflg's result, or None if it proves that there is no plan."""
    base = case.base
    try:
        model = cflg.build_model(
            base.network, base.delta, solver=solver, share=case.share, **base.keywords
        )
        totals = [model.cost, model.count(), model.count(case.area)]
        totals += [model.covered(zone, within=r, times=k) for zone, r, k in case.terms]
        totals.append(model.mip.add_var("worst", ub=1) if case.gains[-1] else 0)
        for factors, side in case.rows:
            model.mip += _sum(factors, totals) >= side
        model.mip.objective = mip.maximize(_sum(case.gains, totals) + 0 * model.cost)
        return model.solve(**settings)
    except cflg.InfeasibleError:
        return None


def _sum(factors, totals):
    return mip.xsum(float(a) * total for a, total in zip(factors, totals, strict=True) if a)


def optimum(case):
    """Return the most that can be gained on the grid, or −infinity."""
    scope, grid = case.base.scope, rules_oracle.Grid(case.base)
    new, places, cells = len(grid.sites), grid.away.shape[1], len(grid.demand)
    program = _Program()
    x = program.add(places, True, np.inf)
    program.lower[x[new:]] = program.upper[x[new:]] = 1
    for columns, most in grid.limits:
        program.require([(x[:new][columns], -1)], -most)

    def met(radius, times, needed=False):
        z = program.add(cells, True)
        program.lower[z] = needed
        for cell, reach in enumerate(grid.away <= np.reshape(radius, (-1, 1))):
            program.require([(x[reach], 1), (z[cell], -times)], 0)
        return z

    needed, weights = case.share == 1, _weights(case)
    served = met(grid.radius, 1, needed)
    if "backup" in scope:
        for one, two in zip(served, met(scope["backup"], 2), strict=True):
            program.require([(two, 1), (one, -1)], 0)
    if "capacity" in scope:
        (cell, place), eligible = np.nonzero(grid.away <= grid.radius[:, None]), served
        flow, served = program.add(len(cell), False), program.add(cells, False)
        program.lower[served] = needed
        for at in range(cells):
            program.require([(flow[cell == at], 1), (served[at], -1)], 0)
            program.require([(eligible[at], 1), (served[at], -1)], 0)
        for at, capacity in enumerate(grid.capacity):
            program.require(
                [(x[at], capacity), (flow[place == at], -weights[0][cell[place == at]])], 0
            )
    totals = [(x[:new], grid.cost), (x[:new], 1)]
    totals.append((x[:new], np.array([edge in case.area for edge, _ in grid.sites], float)))
    for (_, within, times), weight in zip(case.terms, weights, strict=True):
        is_served = within is None and times == 1
        totals.append((served if is_served else met(within or grid.radius, times), weight))
    totals.append((program.add(1, False), 1))
    program.require([totals[3]], case.share * weights[0].sum())

    def form(factors):
        return [(columns, a * each) for a, (columns, each) in zip(factors, totals, strict=True)]

    for factors, side in case.rows:
        program.require(form(factors), side)
    return program.maximum(form(case.gains))


def outcome(seed, solver="cbc"):
    """Return "optimal" or "infeasible" for a proven answer, or else what is wrong.

    Where the oracle has only a plan, cflg's must be as good, and may be just "bounded".
    """
    case = random_case(seed)
    best = optimum(case)
    try:
        result = solve(case, solver, threads=1, work_limit=30 if case.is_exact else 1.5)
    except cflg.CflgError as error:
        is_open = not case.is_exact and best == -math.inf and "before any plan" in str(error)
        return "bounded" if is_open else f"{error} against {best}"
    if result is None:
        return "infeasible" if best == -math.inf else f"no plan against {best}"
    is_right = result.bound >= best - 1e-6 and result.objective >= best - 1e-5
    if case.is_exact:
        is_right &= result.status == "optimal" and result.objective <= best + 1e-5
    if not is_right:
        return f"{result} against {best}"
    return "optimal" if result.status == "optimal" else "bounded"


def _weights(case):
    """Return for each term the weight of each cell or point of the demand."""
    grid, edges = rules_oracle.Grid(case.base), case.base.edges
    if case.has_points:
        weight, keys = (
            case.base.scope.get("weights", 1),
            [grid.node(*place) for place in grid.demand],
        )
        zones = [zone and [grid.node(*place) for place in zone] for zone, _, _ in case.terms]
    else:
        keys = [edge for edge, _ in grid.demand]
        weight, zones = [0.5 * bool(edges[e][2]) for e in keys], [term[0] for term in case.terms]
    return [np.where(np.isin(keys, zone or keys), weight, 0.0) for zone in zones]


class _Program:
    """Sums are lists of columns with their factors."""

    def __init__(self):
        self.lower, self.upper, self.whole = np.zeros((3, 0))
        self.rows, self.sides = [], []

    def add(self, count, is_whole, upper=1):
        self.lower = np.append(self.lower, np.zeros(count))
        self.upper = np.append(self.upper, np.full(count, upper))
        self.whole = np.append(self.whole, np.full(count, is_whole))
        return np.arange(len(self.lower) - count, len(self.lower))

    def require(self, terms, side):
        self.rows.append(terms)
        self.sides.append(side)

    def maximum(self, terms):
        matrix = sparse.csr_array(np.array(list(map(self._dense, self.rows))))
        cost, rows = -self._dense(terms), LinearConstraint(matrix, self.sides)
        settings = {"integrality": self.whole, "options": {"mip_rel_gap": 0}}
        answer = milp(cost, constraints=rows, bounds=Bounds(self.lower, self.upper), **settings)
        assert answer.status in (0, 2), answer.message
        if answer.status:
            return -math.inf
        # HiGHS takes 1.000001 for a whole number, so the rest is solved again for exact ones.
        fixed = (np.where(self.whole, answer.x.round(), each) for each in (self.lower, self.upper))
        return -milp(cost, constraints=rows, bounds=Bounds(*fixed)).fun

    def _dense(self, terms):
        row = np.zeros(len(self.lower))
        for columns, factors in terms:
            row[columns] += factors
        return row
