"""Pins and revisions by enumeration: each subset of the stored plan is required in turn."""

import math
from itertools import combinations

import numpy as np
from rules_oracle import Grid, optimum, random_case, solve, travel_case


def revision_case(seed):
    """A random case with pins, a plan to revise with or without a limit on changes, or both."""
    case = travel_case(seed) if seed % 3 == 2 else random_case(seed, rows=seed % 5 == 0)
    rng, scope, grid = np.random.default_rng([seed, 3]), case.scope, Grid(case)
    drawn = (grid.sites[at] for at in rng.integers(len(grid.sites), size=5))
    places = list({grid.node(*place): (place[0], float(place[1])) for place in drawn}.values())
    if seed % 2:
        scope["pin"] = places[: rng.integers(1, 3)]
    if seed % 4 != 1:
        scope["revise"] = places[rng.integers(2) :] or places
        if rng.random() < 0.7:
            scope["changes"] = int(rng.integers(4))
    return case


def best(case):
    """Return the least cost, and the most facilities that a plan of that cost keeps."""
    pins, old = case.scope.get("pin", []), case.scope.get("revise", [])
    sizes = range(max(0, len(old) - case.scope.get("changes", math.inf)), len(old) + 1)
    subsets = (kept for size in sizes for kept in combinations(old, size))
    cost, fewer = min((round(optimum(case, [*pins, *kept]), 6), -len(kept)) for kept in subsets)
    return cost, -fewer


def outcome(seed, solver="cbc", **settings):
    """Return "optimal" or "infeasible" for a right answer, and else what is wrong."""
    case = revision_case(seed)
    result, (cost, kept) = solve(case, solver, **settings), best(case)
    if result is None:
        return "infeasible" if cost == math.inf else f"no plan against {cost}"
    found = (result.changes or {"kept": 0})["kept"]
    is_right = result.status == "optimal" and abs(result.cost - cost) < 1e-5 and found == kept
    return "optimal" if is_right else f"{result} keeps {found}, against {cost} and {kept}"
