"""Cases whose costs and coefficients run from 1e-9 to 1e12, with optima that no tolerance blurs.

Each is a case of `rules_oracle`, which is solved in its own small numbers. cflg gets it in other
units, and with one of the habits that mix sizes, whose optimum follows by reasoning.
"""

import math
from dataclasses import replace

import numpy as np
from rules_oracle import junction_case, optimum, random_case

import cflg

HABITS = "units", "dear", "big_m", "grant", "budget"

_DEAR = 1e4
"""In the oracle, the cost of a dear facility. All the others together cost less."""


class ScaledCase:
    def __init__(self, seed):
        self.rng, self.habit = np.random.default_rng([seed, 2]), HABITS[seed % len(HABITS)]
        case = junction_case(4 * seed + 1) if seed % 2 else random_case(seed, ("costs",), rows=True)
        self.case, count = case, len(case.edges)
        case.rows = case.rows[: 1 + seed % 3]
        if self.habit == "budget":
            case.extra, case.variable = [0, 0, 0], None
            case.rows = [(factors, 0, side) for factors, _, side in case.rows]
        costs = case.scope.get("costs", [1] * count)
        self.costs = np.array([costs[edge] for edge in range(count)], dtype=float)
        self.is_dear = (self.rng.random(count) < 0.4) & (self.habit == "dear")
        self.unit = self._power(-8, 5 if self.habit == "dear" else 11)
        self.dear = self._power(min(round(math.log10(self.unit)) + 6, 12), 12)
        case.scope["costs"] = dict(enumerate(np.where(self.is_dear, _DEAR, self.costs).tolist()))

    def _power(self, low, high):
        return 10.0 ** int(self.rng.integers(low, high + 1))

    def build(self, solver):
        """Return cflg's model and its optimum, which is infinite if there is no plan."""
        case, unit = self.case, self.unit
        costs = dict(enumerate(np.where(self.is_dear, self.dear, unit * self.costs).tolist()))
        scope = case.scope | {"costs": costs}
        model = cflg.build_model(case.network, case.delta, solver=solver, **scope)
        counts, own, price = list(map(model.count, case.sets)), 0, 0
        if case.variable:
            price, upper, is_whole = case.variable
            size = 1 if is_whole else min(max(self._power(-8, 11), 1e-8 / unit), 1e11 / unit)
            own = size * model.mip.add_var(ub=upper / size, var_type="I" if is_whole else "C")
        for factors, factor, side in case.rows:
            total = sum(a * n for a, n in zip(factors, counts, strict=True)) + factor * own
            sizes = [abs(entry) for entry in total.expr.values() if entry] or [1]
            times = min(max(self._power(-8, 11), 1e-9 / min(sizes)), 1e12 / max(*sizes, abs(side)))
            model.mip += times * total >= times * side
        extra = sum(a * n for a, n in zip(case.extra, counts, strict=True))
        goal, best = model.cost + unit * (extra + price * own), optimum(case)
        if self.habit == "dear" and best < math.inf:
            dear, rest = divmod(best + 1e-6, _DEAR)
            best = dear * self.dear / unit + round(rest - 1e-6, 7)
        elif self.habit == "big_m":
            depot = model.mip.add_var("depot", var_type="B")
            model.mip += counts[1] <= self._power(3, 7) * depot
            goal += 3 * unit * depot
            best = min(best + 3, optimum(self._with([0, -1, 0], 0)))
        elif self.habit == "grant":
            grant, earned = model.mip.add_var("grant"), model.mip.add_var(var_type="B")
            model.mip += grant <= 2.25 * unit * earned
            model.mip += counts[2] >= 3 * earned
            goal -= grant
            best = min(best, optimum(self._with([0, 0, 1], 3)) - 2.25)
        elif self.habit == "budget" and best < math.inf:
            is_short = self.rng.random() < 0.5
            model.mip += model.cost <= unit * (round(2 * best) / 2 - 0.25 * is_short)
            best = math.inf if is_short else best
        model.mip.objective = goal
        return model, unit * best

    def _with(self, factors, side):
        return replace(self.case, rows=[*self.case.rows, (factors, 0, side)])


def outcome(seed, solver="cbc", **settings):
    """Return "optimal", "infeasible", "bounded" or "refused", or else what is wrong."""
    scaled, best = ScaledCase(seed), None
    try:
        model, best = scaled.build(solver)
        result = model.solve(**settings)
    except cflg.InfeasibleError:
        best = optimum(scaled.case) if best is None else best
        return "infeasible" if best == math.inf else f"false: infeasible against {best}"
    except cflg.InputError as error:
        return "refused" if "no solver can be trusted" in str(error) else f"error: {error}"
    except cflg.CflgError as error:
        return f"error: {error}"
    noise = 1e-6 * scaled.unit + 1e-9 * abs(best)
    is_optimal = result.status == "optimal"
    most = best + noise + 1e-6 * abs(best) if is_optimal else math.inf
    if result.lower_bound > best + noise or not best - noise <= result.cost <= most:
        return f"false: {result} against {best}"
    if result.stopped_by == "tolerance" and result.cost - result.lower_bound <= noise:
        return "bounded"  # The optimum is 0, so no share of it is a gap that a solver can close.
    return "optimal" if is_optimal else f"open: {result} against {best}"
