"""An independent optimum under rules and side constraints, for whole lengths and radii.

Sites at half-integer positions are enough, and the middles of the half-unit cells stand for the
demand. That holds for costs, counts and radii by edge and for backup, and for capacity where the
demand is points at whole offsets. It holds for whole delays, ways and spacings too.
A site at a junction is repeated on every edge there.
It uses scipy's HiGHS and a flow variable for each pair.
"""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra

import cflg
from cflg.milp import Solver


@dataclass
class Case:
    """`rows` are (factor by set, factor of the variable, side), each meaning at least the side."""

    edges: list
    delta: int
    one_way: list | None = None
    scope: dict = field(default_factory=dict)
    sets: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    extra: list = field(default_factory=list)  # by set: what a facility there adds to the cost
    variable: tuple | None = None  # its cost, its upper bound, and whether it is whole
    ways: dict = field(default_factory=dict)  # by keyword: each point's way to its street

    @property
    def keywords(self):
        tables = {
            name: pd.DataFrame(self.scope[name], columns=["edge", "offset"]).assign(snapped_m=ways)
            for name, ways in self.ways.items()
        }
        return self.scope | tables

    @property
    def network(self):
        return cflg.Network.from_edges(self.edges, one_way=self.one_way)


def random_case(seed, rules=("costs", "delta_by", "backup", "capacity"), rows=False):
    """A small multigraph, with each of these rules by chance, or surely if it is the only one."""
    rng = np.random.default_rng(seed)
    nodes, whole = int(rng.integers(2, 7)), lambda low, high: int(rng.integers(low, high + 1))
    pairs = [(whole(0, v - 1), v) for v in range(1, nodes)]
    pairs += [(whole(0, nodes - 1), whole(0, nodes - 1)) for _ in range(whole(0, 4))]
    case = Case([(*rng.permutation(p).tolist(), whole(1, 6)) for p in pairs], whole(1, 4))
    count, scope = len(pairs), case.scope

    def points(most):
        edges = rng.integers(count, size=whole(1, most)).tolist()
        return [(edge, whole(0, case.edges[edge][2])) for edge in edges]

    def some_edges():
        return np.flatnonzero(rng.random(count) < 0.6).tolist() or [0]

    has = {rule for rule in rules if (len(rules) == 1 and not rows) or rng.random() < 0.5}
    if rng.random() < 0.25:
        case.one_way = (rng.random(count) < 0.4).tolist()
        scope["direction"] = str(rng.choice(["from", "to"]))
    if "capacity" in has or rng.random() < 0.15:
        scope["demand"] = points(8)
        scope["weights"] = [whole(1, 5) for _ in scope["demand"]]
    elif rng.random() < 0.2:
        scope["demand"] = some_edges()
    if (kind := rng.random()) < 0.3:
        scope["sites"] = some_edges() if kind < 0.12 else points(25)
    if rng.random() < 0.25:
        scope["existing"] = points(2)
    if "costs" in has:
        scope["costs"] = {edge: whole(0 if seed % 7 == 0 else 2, 9) / 2 for edge in range(count)}
    if "delta_by" in has:
        scope["delta_by"] = {edge: whole(1, 5) for edge in some_edges()}
    if "backup" in has:
        scope["backup"] = whole(case.delta, 7)
    if "capacity" in has:
        scope["capacity"] = whole(2, 9)
    if rows:
        case.sets = [list(range(count)), some_edges(), some_edges()]
        case.extra = [0, whole(0, 2) * (rng.random() < 0.4), 0]
        if rng.random() < 0.3:
            case.variable = whole(1, 6) / 2, whole(1, 4), bool(rng.random() < 0.5)
        for _ in range(whole(1, 3)):
            factors, side = [
                ([0, 1, 0], whole(1, 6)),
                ([0, 0, -1], -whole(0, 5)),
                ([0.25, -1, 0], 0),
                ([0, -1, 1], whole(0, 2)),
                ([-1, 0, 0], -whole(2, 12)),
            ][whole(0, 4)]
            case.rows.append((factors, whole(0, 2) * bool(case.variable), side))
    return case


def junction_case(seed):
    """A random case with edges of length 0, more one-way streets, and often sites at the nodes."""
    case, rng = random_case(seed, rows=seed % 4 > 0), np.random.default_rng([seed, 1])
    scope, count = case.scope, len(case.edges)
    case.edges = [(u, v, length * bool(rng.random() < 0.7)) for u, v, length in case.edges]
    if rng.random() < 0.5:
        case.one_way = (rng.random(count) < 0.5).tolist()
        scope["direction"] = str(rng.choice(["from", "to"]))
    for name in {"demand", "sites", "existing"} & scope.keys():
        if isinstance(scope[name][0], tuple):
            scope[name] = [(edge, min(at, case.edges[edge][2])) for edge, at in scope[name]]
    # A place is a point on an edge, so a node between one-way edges of length 0 has no place.
    has_places = case.one_way is None or case.network.node_count == len(
        {name for edge, _, name in _ends(case) if case.edges[edge][2]}
    )
    if rng.random() < 0.6 and has_places:
        scope["sites"], case.delta = "nodes", case.delta + 2
    if "costs" in scope and scope.get("sites") == "nodes" and case.network.node_count != count:
        scope["costs"] = list(scope["costs"].values())
    if "capacity" in scope and rng.random() < 0.5 and "existing" not in scope:
        scope["capacity"] = dict(enumerate(rng.integers(2, 10, count).tolist()))
    return case


def travel_case(seed, rules=("delay", "access", "apart")):
    """A random case with some of these rules, and by chance the others and side constraints."""
    others = ("costs", "delta_by", "backup", "capacity") if seed % 2 else ()
    case, rng = random_case(seed, others, rows=seed % 5 == 1), np.random.default_rng([seed, 2])
    scope, count = case.scope, len(case.edges)
    has = [rule for rule in rules if rng.random() < 0.6] or [rules[seed % len(rules)]]
    if "delay" in has:
        case.delta += 1
        delays = rng.integers(case.delta + 2, size=count) * (rng.random(count) < 0.5)
        scope["delay"] = dict(enumerate(delays.tolist()))
    if "access" in has:
        case.delta, scope["access"] = case.delta + 1, True
        if "demand" not in scope and rng.random() < 0.6:
            edges = rng.integers(count, size=10).tolist()
            scope["demand"] = [(edge, int(rng.integers(case.edges[edge][2] + 1))) for edge in edges]
        for name in ("demand", "sites", "existing"):
            if isinstance(scope.get(name, [0])[0], tuple):
                case.ways[name] = rng.integers(3, size=len(scope[name])).tolist()
    if "apart" in has:
        scope["apart"] = int(rng.integers(1, 2 * case.delta + 2))
    return case


def solve(case, solver="cbc", **settings):
    """Return cflg's result, or None if it proves that there is no plan."""
    try:
        if not case.sets:
            return cflg.solve(case.network, case.delta, solver=solver, **case.keywords, **settings)
        model = cflg.build_model(case.network, case.delta, solver=solver, **case.keywords)
        counts, own, price = list(map(model.count, case.sets)), 0, 0
        if case.variable:
            price, upper, is_whole = case.variable
            own = model.mip.add_var("own", ub=upper, var_type="I" if is_whole else "C")
        for factors, factor, side in case.rows:
            total = sum(a * n for a, n in zip(factors, counts, strict=True))
            model.mip += total + factor * own >= side
        extra = sum(a * n for a, n in zip(case.extra, counts, strict=True))
        model.mip.objective = model.cost + extra + price * own
        return model.solve(**settings)
    except cflg.InfeasibleError:
        return None


class Grid:
    """The places that stand for a case's sites and demand.

    Attributes:
        away: By point of demand, its distance from each site and then each existing facility.
        cost, capacity: By site, and for the capacity then by existing facility.
        limits: Masks of the sites, with the most facilities that they hold together.
    """

    def __init__(self, case):
        scope, edges = case.scope, range(len(case.edges))
        distance, node = _quarters(case)

        def listed(name, offsets):
            given = scope.get(name, list(edges))
            if given == "nodes":
                by_length = sorted(_ends(case), key=lambda end: case.edges[end[0]][2] == 0)
                return list({name: (edge, at) for edge, at, name in by_length[::-1]}.values())
            if isinstance(given[0], tuple):
                return given
            return [(edge, at) for edge in given for at in offsets(case.edges[edge][2])]

        def value(name, edge):
            given = scope.get(name, 1)
            return given if np.isscalar(given) else given[edge]

        demand = listed("demand", lambda length: np.arange(0.25, length, 0.5) if length else [0])
        given = listed("sites", lambda length: np.arange(0, length + 0.1, 0.5))
        are_points = isinstance(scope.get("sites", [0])[0], tuple | str)
        sites, source = _at_junctions(case, given, are_points, lambda edge: value("costs", edge))
        priced = [
            edge if are_points else given[at][0]
            for (edge, _), at in zip(sites, source, strict=True)
        ]
        existing = scope.get("existing", [])
        away = distance[[node(*p) for p in sites + existing]][:, [node(*p) for p in demand]].T
        if "delay" in scope:
            away += [value("delay", edge) for edge in priced + [edge for edge, _ in existing]]
        to_demand, to_sites, to_existing = (
            np.array(case.ways.get(name, [0] * len(points)))
            for name, points in [("demand", demand), ("sites", given), ("existing", existing)]
        )
        away += to_demand[:, None] + np.append(to_sites[source], to_existing)
        own = np.array(
            [scope.get("delta_by", {}).get(edge, case.delta) for edge, _ in demand], float
        )
        same = np.equal.outer(*[[node(*p) for p in demand]] * 2)
        self.node, self.demand, self.sites, self.away = node, demand, sites, away
        self.radius, self.limits = np.where(same, own, np.inf).min(axis=1), []
        self.cost = np.array([value("costs", edge) for edge in priced])
        self.capacity = [value("capacity", edge) for edge in priced + [e for e, _ in existing]]
        if are_points and {"backup", "capacity"} & scope.keys():
            self.limits += [(mask, 1) for mask in np.equal.outer(range(len(given)), source)]
        if "apart" in scope:
            # Two sites are too close just if both are within half the spacing of a quarter point.
            both_ways, spot = _quarters(replace(case, one_way=None))
            spots = [spot(*site) for site in sites]
            self.limits += [(mask, 1) for mask in both_ways[:, spots] < scope["apart"] / 2]
            to_old = both_ways[spots][:, [spot(*place) for place in existing]]
            self.limits.append(((to_old < scope["apart"]).any(axis=1), 0))


def optimum(case, required=()):
    """Return the least cost with a facility at each required place, or infinity."""
    scope, grid = case.scope, Grid(case)
    demand, sites, existing, away = grid.demand, grid.sites, scope.get("existing", []), grid.away
    reach = away <= grid.radius[:, None]
    pairs = np.argwhere(reach) if "capacity" in scope else np.zeros((0, 2), int)
    places, width = len(sites + existing), len(sites + existing) + 1 + len(pairs)

    def rows(matrix, low, high=np.inf):
        return LinearConstraint(np.pad(matrix, [(0, 0), (0, width - matrix.shape[1])]), low, high)

    constraints = [rows(1.0 * reach, 1)]
    if "backup" in scope:
        constraints.append(rows(1.0 * (away <= scope["backup"]), 2))
    if "capacity" in scope:
        flows = places + 1 + np.arange(len(pairs))
        served, load = np.zeros((len(demand), width)), np.zeros((places, width))
        served[pairs[:, 0], flows] = load[pairs[:, 1], flows] = 1
        load[range(places), range(places)] = np.negative(grid.capacity)
        constraints += [rows(served, scope["weights"]), rows(load, -np.inf, 0)]
    inside = np.array([[edge in each for edge, _ in sites] for each in case.sets], float)
    for factors, factor, side in case.rows:
        row = np.concatenate([factors @ inside, np.zeros(len(existing)), [factor]])
        constraints.append(rows(row[None], side))
    cost, lower, upper = np.zeros(width), np.zeros(width), np.full(width, np.inf)
    cost[: len(sites)] = grid.cost
    cost[: len(sites)] += case.extra @ inside if case.sets else 0
    constraints += [rows(1.0 * mask[None], 0, most) for mask, most in grid.limits]
    for place in required:
        is_there = [grid.node(*site) == grid.node(*place) for site in sites]
        constraints.append(rows(1.0 * np.array([is_there]), 1))
    lower[len(sites) : places] = upper[len(sites) : places] = 1
    cost[places], upper[places], is_whole = case.variable or (0, 0, True)
    whole = np.arange(width) < places + is_whole
    settings = {"bounds": Bounds(lower, upper), "options": {"mip_rel_gap": 0}}
    answer = milp(cost, constraints=constraints, integrality=whole, **settings)
    assert answer.status in (0, 2), answer.message
    return math.inf if answer.status else answer.fun


def fault(case, solver="cbc", **settings):
    """Return how cflg's answer differs from the oracle's, or None."""
    result, best = solve(case, solver, **settings), optimum(case)
    if result is None or best == math.inf:
        return None if result is None and best == math.inf else f"{result} against {best}"
    is_right = result.status == "optimal" and abs(result.cost - best) < 1e-5
    return None if is_right and result.lower_bound <= best + 1e-6 else f"{result} against {best}"


def _ends(case):
    """Return both ends of every edge, as the edge, the offset and the node's name."""
    edges = enumerate(case.edges)
    return [end for edge, (u, v, length) in edges for end in [(edge, 0, u), (edge, length, v)]]


def _at_junctions(case, given, are_points, cost):
    """Return the sites and the ends of edges at no distance from one, and the site of each."""
    distance, node = _quarters(case)
    sites, source = list(given), list(range(len(given)))
    for end in dict.fromkeys((edge, at) for edge, at, _ in _ends(case)):
        hosts = [k for k, site in enumerate(given) if distance[node(*site), node(*end)] == 0]
        if are_points:
            hosts = [k for k in hosts if node(*given[k]) == node(*end)] or hosts
        else:
            hosts = sorted(hosts, key=lambda k: (cost(given[k][0]), k))[: end not in given]
        sites += [end] * len(hosts)
        source += hosts
    return sites, source


def _quarters(case):
    """Return the distances from facilities between all quarter-unit points, and their numbering."""
    names, way = {}, {"from": 1, "to": -1}.get(case.scope.get("direction"), 0)
    flow = [way * bool(case.one_way and case.one_way[edge]) for edge in range(len(case.edges))]

    def node(edge, offset):
        u, v, length = case.edges[edge]
        name = u if offset == 0 else v if offset == length else (edge, offset)
        # A point on an edge of length 0 reaches both its ends.
        return names.setdefault(v if length == 0 and flow[edge] < 0 else name, len(names))

    arcs = {}
    for edge, (u, v, length) in enumerate(case.edges):
        steps = [(node(edge, at), node(edge, at + 0.25)) for at in np.arange(0, length, 0.25)]
        for arc in steps or [tuple(names.setdefault(end, len(names)) for end in (u, v))]:
            arcs |= {arc[::step]: min(length, 0.25) for step in (1, -1) if flow[edge] != -step}
    graph = sparse.csr_array((list(arcs.values()), np.array(list(arcs)).T), (len(names),) * 2)
    return dijkstra(graph), node


def long_path(seed, count=150):
    """A path with costs, radii and a quota, which has hundreds of rows."""
    rng = np.random.default_rng(seed)
    case = Case([(v, v + 1, int(rng.integers(1, 5))) for v in range(count)], 3)
    case.scope["costs"] = dict(enumerate(rng.integers(2, 9, count).tolist()))
    case.scope["delta_by"] = dict.fromkeys(rng.choice(count, count // 5).tolist(), 2)
    if seed % 2:
        case.scope["backup"] = 6
    case.sets, case.extra = [list(range(count)), list(range(count // 3))], [0, 0]
    case.rows = [([0, 1], 0, count // 4)]
    return case


def street_grid(seed, side=5):
    """A grid with whole lengths, costs and a cap on a share, whose linear bound leaves a gap."""
    rng = np.random.default_rng(seed)
    pairs = [(v, v + 1) for v in range(side**2) if (v + 1) % side]
    pairs += [(v, v + side) for v in range(side**2 - side)]
    case = Case([(u, v, int(rng.integers(1, 5))) for u, v in pairs], 4)
    case.scope["costs"] = dict(enumerate(rng.integers(2, 5, len(pairs)).tolist()))
    case.sets, case.extra = [list(range(len(pairs))), list(range(0, len(pairs), 2))], [0, 0]
    case.rows = [([0.25, -1], 0, 0)]
    return case


class KeptSolver(Solver):
    """Hands its process on to the next solve, since starting one takes longer than most cases."""

    idle: ClassVar[dict] = {}

    def solve(self, *arguments, **keywords):
        spare = self.idle.setdefault(self.name, [])
        self._child = spare.pop() if spare else None
        answer = super().solve(*arguments, **keywords)
        if self._child:
            spare.append(self._child)
        self._child = None
        return answer
