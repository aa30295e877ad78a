"""Solve the open model under each kind of rule.

    python scripts/time_rules.py NETWORK DELTA SECONDS RULE...
    python scripts/time_rules.py cases FOLDER [CASE...]
    python scripts/time_rules.py set-covers FOLDER SECONDS

Each row has cost / bound, the gap, the time to the first plan and to the end, and the peak memory.
Edges are numbered from 0, and P is the count of a plain cover. RULE may join several with "+".

    costs      A facility costs 2 + (edge mod 3)
    quota      The first quarter of the edges holds at least 0.4 P facilities
    radii      The edges 0, 4, 8, ... have a radius of 0.6 delta
    backup     A second facility is within 1.5 delta
    capacity   A facility serves at most the total length / P

The second form solves the cases of docs/results.md, each in a process of its own, with P fixed.
FOLDER has networks/slc.parquet, networks/cambridge/streets.geojson and benchmarks/city.

The third form solves the weighted set covers of the OR-Library in FOLDER, each as a network.
"""

import math
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import cflg
from cflg.experiments.generate import street_network
from cflg.units import parse_delta


class Case(NamedTuple):
    """A network's file or its number of generated edges, and what to solve on it."""

    network: str | int
    delta: str | None  # None is three times the mean edge
    seconds: float
    rules: str = ""
    plain: int = 1
    keywords: dict[str, Any] | None = None


SLC, CAMBRIDGE = "networks/slc.parquet", "networks/cambridge/streets.geojson"
CASES = {
    "slc-capacity": Case(SLC, "400m", 60, "capacity", 1250),
    "slc-capacity-10": Case(SLC, "400m", 10, "capacity", 1250),
    "slc-backup": Case(SLC, "400m", 60, "backup"),
    "slc-radii": Case(SLC, "400m", 60, "radii"),
    "slc-quota": Case(SLC, "400m", 60, "costs+quota", 1250),
    "100k-backup": Case(100_000, None, 60, "backup"),
    "100k-capacity": Case(100_000, None, 60, "capacity", 6430),
    "100k-plain": Case(100_000, None, 30),
    "771-capacity": Case("benchmarks/city/city_771.txt", "small", 60, "capacity", 300),
    "cambridge-backup": Case(CAMBRIDGE, "100m", 10, keywords={"backup": "1km"}),
    "cambridge-capacity": Case(CAMBRIDGE, "150m", 30, keywords={"capacity": 400}),
    "cambridge-radii": Case(CAMBRIDGE, "3km", 5, keywords={"delta_by": {"MajorRoad=1": "30m"}}),
}


def under_rules(path: str, delta: str, seconds: str, *names: str) -> None:
    network = cflg.read(path)
    plain = cflg.solve(network, delta, work_limit=10, threads=1).count
    print(f"P = {plain}")
    for name in names:
        show(name, model_of(network, Case(path, delta, 0, name, plain)), float(seconds))


def cases(folder: str, *names: str) -> None:
    if len(names) != 1:
        for name in names or CASES:
            subprocess.run([sys.executable, __file__, "cases", folder, name], check=True)
        return
    case = CASES[names[0]]
    if isinstance(case.network, int):
        network = street_network(case.network, 0)
    else:
        network = cflg.read(Path(folder, case.network))
    show(names[0], model_of(network, case), case.seconds)


def model_of(network: cflg.Network, case: Case) -> cflg.Model:
    radius = parse_delta(case.delta or 3 * network.lengths.mean(), network)
    edges = np.arange(network.edge_count)
    rules: dict[str, dict[str, Any]] = {
        "": case.keywords or {},
        "costs": {"costs": 2 + edges % 3},
        "quota": {},
        "radii": {"delta_by": np.where(edges % 4, radius, 0.6 * radius)},
        "backup": {"backup": 1.5 * radius},
        "capacity": {"capacity": network.lengths.sum() / case.plain},
    }
    keywords = {key: value for part in case.rules.split("+") for key, value in rules[part].items()}
    model = cflg.build_model(network, radius, **keywords)
    if "quota" in case.rules:
        model.mip += model.count(edges[: len(edges) // 4]) >= math.ceil(0.4 * case.plain)
    return model


def set_covers(folder: str, seconds: str) -> None:
    """An edge of length 1 joins each row to each of its columns."""
    for path in sorted(Path(folder).glob("scp*.txt")):
        numbers = map(int, path.read_text().split())
        rows, columns = range(next(numbers)), range(1, next(numbers) + 1)
        costs = {f"column {column}": next(numbers) for column in columns}
        pairs = [(row, next(numbers)) for row in rows for _ in range(next(numbers))]
        network = cflg.Network.from_edges([(f"row {r}", f"column {c}", 1) for r, c in pairs])
        sites = [name for name in network.names if name in costs]
        demand, prices = [f"row {row}" for row in rows], [costs[name] for name in sites]
        model = cflg.build_model(network, 1, demand=demand, sites=sites, costs=prices)
        show(path.stem, model, float(seconds))


def show(name: str, model: cflg.Model, seconds: float) -> None:
    reports: list[Any] = []
    result = model.solve(time_limit=seconds, threads=2, progress=reports.append)
    first = min(each.seconds for each in reports if each.count is not None)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"| {name} | {result.cost:,} / {result.lower_bound:,} | {result.gap:.1%} | "
        f"{first:.1f} s | {result.seconds:.1f} s | {peak:,.0f} MB |",
        flush=True,
    )


if __name__ == "__main__":
    forms = {"cases": cases, "set-covers": set_covers}
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    forms[sys.argv[1]](*sys.argv[2:]) if sys.argv[1] in forms else under_rules(*sys.argv[1:])
