"""Time the open model with covered weight, and print each plan and bound as a share of the weight.

Usage: python scripts/time_covered.py NETWORK SECONDS THREADS CASE...

The cases are plain, money, radii, floors, expected, closeness, delay and spacing, which are meant
for city_479 with 50 facilities. "worst", "backup" and "capacity" are for the same. "city" is meant
for slc.parquet, and "budget" is `max_coverage` with no rule.
"""

import sys

import mip
import numpy as np

import cflg

FACILITIES = 50


def model_of(case: str, network: cflg.Network) -> cflg.Model:
    """Return the model of a case. Its objective is at most 1."""
    edge, lengths = np.arange(network.edge_count), network.lengths
    delta = 400 if case == "city" else 2 * lengths.mean()
    zone = edge * (10 if case == "city" else 4) // len(edge)
    rules = {
        "money": {"costs": 2 + edge % 3},
        "radii": {"delta_by": np.where(edge % 4, 1, 0.6) * delta},
        "floors": {"weights": (1 + 3 * zone) * lengths},
        "delay": {"delay": edge % 2 * 0.3 * delta},
        "spacing": {"apart": 1.5 * delta},
        "backup": {"backup": 1.5 * delta},
        "capacity": {"capacity": lengths.sum() / FACILITIES},
    }.get(case, {})
    if case == "city":
        middles = network.geography.positions(edge, np.full(len(edge), 0.5))
        zone = np.argsort(np.argsort(middles[:, 0])) * 10 // len(edge)
        rules = {"costs": 2 + edge // 20 % 3}
    model = cflg.build_model(network, delta, share=0, **rules)
    zones = [np.flatnonzero(zone == each) for each in range(zone.max() + 1)]
    if "costs" in rules:
        model.mip += model.cost <= (1000 if case == "city" else 120)
    else:
        model.mip += model.count() <= FACILITIES
    gain = model.covered() / model.total()
    for each in zones if case in ("floors", "city") else ():
        model.mip += model.covered(each) >= (0.72 if case == "floors" else 0.68) * model.total(each)
    if case == "expected":
        levels = (0.7 * 0.3**k * model.covered(times=k + 1) for k in range(3))
        gain = mip.xsum(levels) / model.total()
    if case == "closeness":
        model.mip += model.covered(within=1.5 * delta) >= model.total()
    if case == "worst":
        gain = 1 * model.mip.add_var("worst")
        for each in zones:
            model.mip += model.covered(each) >= gain * model.total(each)
    model.mip.objective = mip.maximize(gain)
    return model


def main(path: str, seconds: str, threads: str, *cases: str) -> None:
    network = cflg.read(path)
    for case in cases:
        settings = {"time_limit": float(seconds), "threads": int(threads)}
        if case == "budget":
            most = cflg.max_coverage(network, 2 * network.lengths.mean(), FACILITIES, **settings)
            plan, bound, result = most.share, most.upper_bound / most.total, most
        else:
            result = model_of(case, network).solve(**settings)
            plan, bound = result.objective, result.bound
        figures = f"{plan:.3%} {bound:.3%} gap {result.gap:.2%}"
        print(f"{case:10} {figures}, {result.count} facilities, {result.seconds:.1f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
