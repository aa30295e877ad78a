"""Compare the open model with an independent oracle on many seeded cases.

Usage: python scripts/check_rules.py KIND FIRST_SEED COUNT [SOLVER]

KIND is quotas, rules, junctions, travel (delay, access and spacing), covered (budgets, levels and
floors), scales or large.
"""

import math
import sys
from collections import Counter
from pathlib import Path

from cflg.engine import solver_pool

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import covered_oracle
import revision_oracle
import rules_oracle as oracle
import scale_oracle


def case_of(kind: str, seed: int) -> oracle.Case:
    if kind == "quotas":
        return oracle.random_case(seed, ("costs",), rows=True)
    if kind == "junctions":
        return oracle.junction_case(seed)
    if kind == "travel":
        return oracle.travel_case(seed)
    if kind == "large":
        return oracle.long_path(seed) if seed % 3 else oracle.street_grid(seed)
    if seed % 2:
        return oracle.random_case(seed, rows=seed % 4 == 1)
    return oracle.random_case(seed, (("costs", "delta_by", "backup", "capacity")[seed // 2 % 4],))


def outcome(kind: str, seed: int, solver: str) -> str:
    """Return one of the words of the tally for a right answer, and else what is wrong."""
    settings = {"time_limit": 30, "threads": 1}
    if kind == "scales":
        return scale_oracle.outcome(seed, solver, **settings)
    if kind == "revision":
        return revision_oracle.outcome(seed, solver, **settings)
    if kind == "covered":
        return covered_oracle.outcome(seed, solver)
    case = case_of(kind, seed)
    right = "infeasible" if oracle.optimum(case) == math.inf else "optimal"
    return oracle.fault(case, solver, **settings) or right


def main(kind: str, first: str, count: str, solver: str = "cbc") -> int:
    solver_pool.Solver = oracle.KeptSolver
    tally = Counter(optimal=0, infeasible=0, bounded=0, refused=0, faults=0)
    for seed in range(int(first), int(first) + int(count)):
        if (found := outcome(kind, seed, solver)) not in tally:
            print(f"seed {seed}: {found}", flush=True)
        tally[found if found in tally else "faults"] += 1
        if (done := tally.total()) % 50 == 0 or done == int(count):
            counts = ", ".join(f"{n} {name}" for name, n in tally.items())
            print(f"{done} cases on {solver}: {counts}", flush=True)
    return bool(tally["faults"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
