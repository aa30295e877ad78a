"""Every question with every rule at once, on so few candidates that all plans can be listed.

The distances are a matrix, or those of a small network. Costs are tenths, whose sums round.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

import cflg

NODES, SITES, EXISTING = 8, 5, 3
QUESTIONS = "close", "radius", "radii", "budgets", "share", "close"


@dataclass
class Case:
    """The columns of `distance` are the candidates, and then the existing facilities."""

    network: cflg.Network
    keywords: dict
    distance: np.ndarray
    between: np.ndarray
    demand: pd.DataFrame
    places: pd.DataFrame
    pins: list
    old: list
    floor: float

    def plans(self, close=0, facilities=SITES, max_cost=math.inf):
        """Yield the cost, the number kept and the open columns of each plan that is allowed."""
        node, rules = self.places.node.to_numpy(), self.keywords
        for count in range(min(facilities, SITES) + 1):
            for new in map(list, combinations(range(SITES), count)):
                cost = self.places.price[new].sum().round(9) if "costs" in rules else count
                kept = len(set(self.old) & set(node[new]))
                if cost > max_cost or not set(self.pins) <= set(node[new]):
                    continue
                if len(self.old) - kept > rules.get("changes", math.inf):
                    continue
                for stay in combinations(range(SITES, SITES + EXISTING), EXISTING - close):
                    columns = [*new, *stay]
                    near = self.between[np.ix_(node[new], node[columns])] < rules.get("apart", 0)
                    if near.sum() <= count:
                        yield cost, kept, columns

    def served(self, columns, delta, rows=True):
        """Return the most weight that is served among these rows, by the least cut."""
        distance, weight = self.distance[:, columns], self.demand.people.to_numpy() * rows
        if "backup" in self.keywords:
            weight = weight * ((distance <= self.keywords["backup"]).sum(axis=1) >= 2)
        near = distance <= delta
        if "capacity" not in self.keywords:
            return weight @ near.any(axis=1)
        full = (np.arange(2 ** len(columns))[:, None] >> np.arange(len(columns))) & 1
        room = self.places.room.to_numpy()[columns]
        return (full @ room + ((1 - full) @ near.T > 0) @ weight).min()

    def meets_floors(self, columns, delta):
        zones = [(self.demand.ward == ward).to_numpy() for ward in "EW"]
        return all(
            self.served(columns, delta, rows) >= self.floor * self.demand.people[rows].sum()
            for rows in zones
        )

    def most(self, delta, **limits):
        """Return the most weight and the most that is then kept, or None."""
        plans = (plan for plan in self.plans(**limits) if self.meets_floors(plan[2], delta))
        return max(
            ((self.served(columns, delta), kept) for _, kept, columns in plans), default=None
        )

    def cheapest(self, delta, share=1, **limits):
        """Return the least cost and the most that is then kept, or None."""
        owed = share * self.demand.people.sum()
        plans = [
            (cost, kept)
            for cost, kept, columns in self.plans(**limits)
            if self.served(columns, delta) >= owed and self.meets_floors(columns, delta)
        ]
        return min(plans, key=lambda plan: (plan[0], -plan[1]), default=None)


def random_case(seed, has_floors):
    rng = np.random.default_rng(seed)
    is_matrix, nodes = rng.random() < 0.4, rng.permutation(NODES)
    places = pd.DataFrame({"node": nodes, "price": rng.integers(5, size=NODES) / 10})
    places["room"], places["wait"] = rng.integers(2, 12, NODES), rng.integers(3, size=NODES)
    demand = pd.DataFrame({"node": range(NODES), "people": rng.integers(1, 6, NODES)})
    demand["ward"] = list("EW") * (NODES // 2)
    rules = {"costs": "price", "capacity": "room", "delay": "wait", "backup": 9}
    if is_matrix:
        between = rng.integers(12, size=(NODES, NODES)) / 1.0
        between[rng.random(between.shape) < 0.1] = np.inf
        network = cflg.Network.from_matrix(between)
    else:
        edges = [(n, rng.integers(n), rng.integers(1, 5)) for n in range(1, NODES)] + [(0, 7, 5)]
        network, rules["apart"] = cflg.Network.from_edges([tuple(map(int, e)) for e in edges]), 3
        lengths = np.full((NODES, NODES), np.inf)
        for u, v, length in edges:
            lengths[u, v] = length
        between = shortest_path(lengths, directed=False)
        if rng.random() < 0.3:  # Two existing facilities share a place.
            places.loc[SITES, "node"] = places.node[SITES + 1]
    keywords = {name: value for name, value in rules.items() if rng.random() < 0.35}
    pins = nodes[:1].tolist() if rng.random() < 0.3 else []
    old = rng.choice(nodes[:SITES], 2, replace=False).tolist() if rng.random() < 0.4 else []
    keywords |= {name: own for name, own in [("pin", pins), ("revise", old)] if own}
    if old and rng.random() < 0.5:
        keywords["changes"] = int(rng.integers(2))
    floor = 0.0
    if has_floors and "capacity" not in keywords and rng.random() < 0.5:
        keywords |= {"zone_share": (floor := rng.choice([0.5, 0.75])), "by": "ward"}
    keywords |= {"demand": demand, "weights": "people"}
    keywords |= {"sites": places[:SITES], "existing": places[SITES:]}
    if is_matrix:
        for name in ("demand", "sites", "existing"):
            keywords[name] = keywords[name].rename(columns={"node": "id"}).set_index("id")
    distance = between[:, places.node] + places.wait.to_numpy() * ("delay" in keywords)
    return Case(network, keywords, distance, between, demand, places, pins, old, floor)


def answers(seed, folder, **settings):
    """Return what cflg finds and what is right. Each is a list of objectives and numbers kept."""
    question, rng = QUESTIONS[seed % len(QUESTIONS)], np.random.default_rng([seed, 1])
    case = random_case(seed, has_floors=question not in ("radius", "radii"))
    delta, budget = int(rng.integers(2, 5)), {"facilities": int(rng.integers(4))}
    if "costs" in case.keywords and rng.random() < 0.6:
        budget = budget | {"max_cost": 0.3} if seed % 5 else {"max_cost": int(rng.integers(4)) / 10}
    if question == "close":
        budget["close"] = int(rng.integers(1, 3))
        ask, asked, right = (
            cflg.max_coverage,
            budget | {"delta": delta},
            [case.most(delta, **budget)],
        )
    elif question == "radius":
        radii = np.unique(case.distance[np.isfinite(case.distance)])
        least = next((r for r in radii if case.cheapest(r, **budget)), None)
        plans = [] if least is None else case.plans(**budget)
        total = case.demand.people.sum()
        kept = [kept for _, kept, columns in plans if case.served(columns, least) == total]
        ask, asked, right = cflg.min_radius, budget, [(least, max(kept))] if kept else []
    elif question == "radii":
        ask, asked, right = cflg.tradeoff, {"deltas": [3, 5, 8]}, map(case.cheapest, [3, 5, 8])
    elif question == "budgets":
        ask, asked = cflg.tradeoff, budget | {"deltas": delta, "facilities": [0, 1, 3]}
        right = [case.most(delta, **budget | {"facilities": each}) for each in (0, 1, 3)]
    else:
        ask, asked, right = (
            cflg.solve,
            {"delta": delta, "share": 0.75},
            [case.cheapest(delta, 0.75)],
        )
    right = list(filter(None, right))
    try:
        results = ask(case.network, **asked, **case.keywords, **settings)
    except cflg.InfeasibleError:
        return [], right
    found = []
    for result in results if isinstance(results, list) else [results]:
        assert result.status == "optimal", result
        plan = getattr(result, "solution", result)
        assert plan.bound <= plan.cost or isinstance(plan, cflg.CoverageResult)
        result.write(folder / "plan.json")
        again = cflg.verify(case.network, folder / "plan.json")
        assert math.isclose(again.covered_weight, plan.covered) and not again._subject().faults
        assert math.isclose(again.cost, plan.cost) and "status" in again._subject().figures
        found.append((round(result.objective, 6), (plan.changes or {"kept": 0})["kept"]))
    return found, right
