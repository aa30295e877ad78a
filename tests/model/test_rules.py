import json

import igraph
import numpy as np
import pytest
from commands import cflg as command
from commands import table
from rules_oracle import _quarters, random_case
from scipy import sparse

import cflg
from cflg.check.capacity import assign
from cflg.experiments.generate import street_network

STREETS = "from,to,length,kind,price\na,b,4,main,5\nb,c,4,side,1\nc,d,4,side,2\n"


@pytest.mark.parametrize(
    "costs",
    [
        "price",
        [5, 1, 2],
        np.array([5.0, 1, 2]),
        {"kind=main": 5, 2: 2},
        {"kind=side": 2, "price=1": 1, None: 5},
        ["kind=main:5", "price=2:2"],
        ["5", "price<3:2", "price=1:1"],
    ],
)
def test_every_form_of_costs(road, costs):
    result = cflg.solve(road, 2, costs=costs)
    assert (result.cost, result.lower_bound, result.count) == (8, 8, 3)


@pytest.mark.parametrize("radii", ["radius", [1, None, 2], {"kind=main": 1}, "kind=main:1"])
def test_every_form_of_radii(road, radii):
    assert cflg.solve(road, 2, delta_by=radii).count == 4
    assert not cflg.verify(road, [(0, 2), (1, 2), (2, 2)], 2, delta_by=radii)


def test_candidates_and_demand_points_bring_their_own_columns(road, save):
    sites = save("edge,offset,rent\n0,2,9\n1,2,7\n2,2,1\n0,0,1.5\n", "sites.csv")
    homes = save("node,within,kind\na,2,flat\nd,6,house\n", "homes.csv")
    for radii in ("within", [2, 6], {"kind=house": 6}):
        for costs in ("rent", [9, 7, 1, 1.5]):
            result = cflg.solve(road, 2, sites=sites, demand=homes, costs=costs, delta_by=radii)
            assert result.cost == 2.5


def test_radii_take_units(frame):
    network = cflg.Network.from_geodataframe(frame.assign(reach=["0.1km", "", "250"]))
    by_class = {"highway=primary": "100m", "highway=secondary": 250}
    counts = {cflg.solve(network, 300, delta_by=radii).count for radii in ("reach", by_class)}
    assert len(counts) == 1
    assert counts.pop() > cflg.solve(network, 300).count


def test_capacity_may_be_a_column_of_sites_and_existing_facilities(road, save):
    sites = save("node,beds\nb,3\nc,7\nd,1\n", "sites.csv")
    old = save("node,beds\na,2\na,3\n", "old.csv")
    result = cflg.solve(road, 12, sites=sites, existing=old, capacity="beds")
    assert [(f.edge, f.offset) for f in result.facilities] == [(1, 4)]
    assert result.to_dataframe()["load"].tolist() == pytest.approx([7, 2, 3])


def test_capacity_on_continuous_demand(road):
    result = cflg.solve(road, 2, capacity=2.5)
    assert (result.count, result.status) == (5, "optimal")


def test_facilities_may_share_a_place_on_a_street_but_not_at_a_candidate(road):
    assert cflg.solve(road, 6, backup=6).count == 2
    twice = [(1, 2), (1, 2)]
    assert cflg.verify(road, twice, 6, backup=6)
    assert len(cflg.verify(road, twice, 6, backup=6, sites=[(1, 2)]).misplaced) == 1
    assert cflg.verify(road, twice, 6, backup=6, sites=twice)


def test_the_checker_names_what_breaks_each_rule(road):
    middles = [(0, 2), (1, 2), (2, 2)]
    lacking = cflg.verify(road, middles, 2, backup=5).without_backup
    assert [(s.edge, round(s.start, 6), round(s.end, 6)) for s in lacking] == [(0, 0, 1), (2, 3, 4)]
    assert cflg.verify(road, middles, 2, capacity=4)
    verdict = cflg.verify(road, middles, 3, capacity=4, weights=[6, 1, 1])
    assert not verdict
    assert [(s.edge, round(s.end, 6)) for s in verdict.over_capacity] == [(0, 3)]
    assert "with a capacity of 4" in verdict.notes[0]
    assert cflg.verify(road, middles, 3, capacity=4, weights=[5.3, 1, 1])


@pytest.mark.parametrize("seed", range(150))
def test_the_checker_agrees_with_a_grid_and_networkx(seed):
    import networkx

    rule = ("backup", "capacity")[seed % 2]
    case, rng = random_case(seed, (rule,)), np.random.default_rng(seed)
    case.scope.pop("sites", None)
    case.delta, edges = case.delta + 3 * (rule == "capacity"), range(len(case.edges))
    plan = [(e, rng.integers(2 * case.edges[e][2] + 1) / 2) for e in rng.choice(edges, 4).tolist()]
    distance, node = _quarters(case)
    demand = case.scope.get("demand", list(edges))
    if not isinstance(demand[0], tuple):
        demand = [(e, at) for e in demand for at in np.arange(0.25, case.edges[e][2], 0.5)]
    everyone = plan + case.scope.get("existing", [])
    away = distance[[node(*p) for p in everyone]][:, [node(*p) for p in demand]]
    verdict = cflg.verify(case.network, plan, case.delta, **case.scope)
    if rule == "backup":
        lacks = (away <= case.scope["backup"]).sum(axis=0) < 2
        size = sum(s.end - s.start for s in verdict.without_backup)
        assert bool(verdict.without_backup) == lacks.any()
        assert "weights" in case.scope or size == pytest.approx(lacks.sum() / 2, abs=1e-6)
        return
    graph, reached = networkx.DiGraph([("from", "to", {"capacity": 0})]), 0
    for point in np.flatnonzero((away <= case.delta).any(axis=0)).tolist():
        graph.add_edge("from", point, capacity=case.scope["weights"][point])
        reached += case.scope["weights"][point]
        for facility in np.flatnonzero(away[:, point] <= case.delta):
            graph.add_edge(point, f"at {facility}")
            graph.add_edge(f"at {facility}", "to", capacity=case.scope["capacity"])
    assert bool(verdict.over_capacity) == (
        networkx.maximum_flow_value(graph, "from", "to") < reached
    )


def test_an_impossible_rule_is_explained(road):
    with pytest.raises(
        cflg.InfeasibleError, match=r"weight of 2.*fewer than two.*edge 2"
    ) as caught:
        cflg.solve(road, 6, sites=["b", "c"], demand=[1, 2], backup=6)
    assert caught.value.uncovered[0].start == pytest.approx(2)
    with pytest.raises(
        cflg.InfeasibleError, match=r"weight of 12 .* 2 facilities.* capacity of 10"
    ):
        cflg.solve(road, 12, sites=["b", "c"], capacity=5)
    with pytest.raises(cflg.InfeasibleError, match="farther than its radius"):
        cflg.solve(road, 9, sites=["b"], delta_by={2: 7})
    assert cflg.solve(road, 9, sites=["b"], delta_by={2: 7}, skip_unreachable=True).total == 11


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"costs": [1, -2, 1]}, "edge 1: the cost -2 is negative"),
        ({"costs": "radius"}, "edge 1: the cost is missing"),
        ({"costs": [1, 2]}, "each of the 3 edges"),
        ({"costs": [1, 1e300, 1]}, "out of range"),
        ({"costs": "kind"}, '"main"'),
        ({"costs": "nope"}, 'no attribute "nope"'),
        ({"costs": {"main": 2}}, "no filter"),
        ({"costs": {7: 2}}, "no edge 7"),
        ({"costs": True}, "expected numbers"),
        ({"costs": float("nan")}, "no cost"),
        ({"delta_by": "kind=main"}, "lacks its radius"),
        ({"delta_by": [1, 0, 1]}, "more than 0"),
        ({"delta_by": {0: "3ft"}}, "has a unit"),
        ({"delta_by": {0: 1e-8}}, "same unit"),
        ({"backup": -1}, "backup.*positive"),
        ({"capacity": {"kind=main": 3}}, "edge 1: the capacity is missing"),
        ({"capacity": 1e-9}, "same unit as the weights"),
        ({"backup": 3, "method": "rf"}, "cannot take backup"),
    ],
)
def test_a_bad_value_is_named(road, keywords, message):
    with pytest.raises(cflg.InputError, match=message):
        cflg.solve(road, 2, **keywords)


def test_a_capacity_of_nothing_is_impossible(road):
    with pytest.raises(cflg.InfeasibleError, match="capacity of 0"):
        cflg.solve(road, 2, capacity=0)


def test_the_command_line_solves_stores_and_verifies_every_rule(save, tmp_path):
    streets, plan = save(STREETS, "streets.csv"), tmp_path / "plan.json"
    rules = "--cost", "price", "--delta-by", "kind=main:1", "--backup", 5, "--capacity", 3.5
    done = command("solve", streets, "--delta", 2, *rules, "-o", plan, "-o", tmp_path / "plan.csv")
    assert done.exit_code == 0
    stored, rows = json.loads(plan.read_text()), table(tmp_path / "plan.csv")
    assert stored["cost"] == stored["lower_bound"] == sum(float(row["cost"]) for row in rows)
    assert sum(float(row["load"]) for row in rows) == pytest.approx(12)
    assert command("verify", streets, plan).exit_code == 0
    assert command("verify", streets, plan, "--capacity", 1).exit_code == 1


@pytest.mark.parametrize(
    ("words", "rule"),
    [
        (("radius", "--facilities", 1), ("--delta-by", "price")),
        (("solve", "--delta", 2, "--proof", "never.proof"), ("--cost", "price")),
    ],
)
def test_a_command_refuses_a_rule_that_it_cannot_keep(save, words, rule, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    done = command(words[0], save(STREETS, "streets.csv"), *words[1:], *rule)
    assert done.exit_code == 2
    assert "cannot take" in done.stderr and rule[0] in done.stderr


def test_a_small_problem_gets_enough_capacity_cuts_to_find_a_plan():
    """Its search once had the work for one cut in a round, and forgot that before the next."""
    lengths = [467, 1942, 1817, 1674, 6717, 514, 1342, 6040, 1643, 900, 1632, 2001, 2452]
    ends = [*((n, (n + 1) % 10) for n in range(10)), (8, 10), (10, 11), (11, 12)]
    network = cflg.Network.from_edges([(*pair, n) for pair, n in zip(ends, lengths, strict=True)])
    scope = {"sites": [0, 2, 6, 9, 11], "capacity": 6000}
    result = cflg.solve(network, 5000, work_limit=3, threads=1, gap=0.3, **scope)
    assert result.lower_bound >= sum(lengths) / 6000
    assert cflg.verify(network, result.facilities, 5000, **scope).covered


@pytest.mark.parametrize("rule", [{"backup": 250}, {"capacity": 900}])
def test_a_city_has_a_plan_before_any_search_under_the_rule(rule):
    city = street_network(2500, 0)
    result = cflg.solve(city, 300, work_limit=0.05, threads=1, **rule)
    assert cflg.verify(city, result.facilities, 300, **rule).covered


@pytest.mark.parametrize("seed", range(20))
def test_the_checkers_flow_agrees_with_igraph_at_the_least_capacity(seed):
    """The weights span twelve orders of size, which one round of integer flows cannot hold."""
    rng = np.random.default_rng(seed)
    weight = 10 ** rng.uniform(-6, 6, 600)
    reach = sparse.random_array((600, 40), density=0.08, rng=rng, format="csr")
    cell, facility = reach.nonzero()
    arcs = [(640, n) for n in range(600)] + [(600 + n, 641) for n in range(40)]
    graph = igraph.Graph([*arcs, *zip(cell, 600 + facility, strict=True)], directed=True)
    total, low, high = weight[np.unique(cell)].sum(), 0.0, weight.sum()
    for _ in range(60):
        middle = (low + high) / 2
        served = graph.maxflow_value(640, 641, [*weight, *[middle] * 40, *weight[cell]])
        low, high = (middle, high) if served < total * (1 - 1e-13) else (low, middle)
    enough = assign(weight, reach, np.full(40, high))
    assert not enough.full.any()
    assert enough.load.sum() == pytest.approx(total, rel=1e-12)
    _, short, full, _ = assign(weight, reach, np.full(40, high * (1 - 1e-8)))
    assert weight[short].sum() > full.sum() * high * (1 - 1e-8) > 0
    assert full[reach[short].indices].all()
