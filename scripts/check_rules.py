"""Compare the open model with an independent oracle on many seeded cases.

Usage: python scripts/check_rules.py quotas|rules|junctions|large FIRST_SEED COUNT [SOLVER]
"""

import math
import sys
from pathlib import Path

from cflg.engine import incumbent
from cflg.rules import RULES

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import rules_oracle as oracle


def case_of(kind: str, seed: int) -> oracle.Case:
    if kind == "quotas":
        return oracle.random_case(seed, ("costs",), rows=True)
    if kind == "junctions":
        return oracle.junction_case(seed)
    if kind == "large":
        return oracle.long_path(seed) if seed % 3 else oracle.street_grid(seed)
    if seed % 2:
        return oracle.random_case(seed, rows=seed % 4 == 1)
    return oracle.random_case(seed, (list(RULES)[seed // 2 % len(RULES)],))


def main(kind: str, first: str, count: str, solver: str = "cbc") -> int:
    incumbent.Solver = oracle.KeptSolver
    faults = infeasible = 0
    for seed in range(int(first), int(first) + int(count)):
        case = case_of(kind, seed)
        infeasible += oracle.optimum(case) == math.inf
        if fault := oracle.fault(case, solver, time_limit=30, threads=1):
            print(f"seed {seed}: {fault}", flush=True)
            faults += 1
    print(f"{count} cases, of which {infeasible} have no plan: {faults} faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
