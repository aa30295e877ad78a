"""Plans side by side, against `verify` of each and against fine samples of the streets."""

import json

import geopandas
import numpy as np
import openpyxl
import pandas
import pytest
from commands import ROOT, table
from commands import cflg as command
from matplotlib.figure import Figure

import cflg

ROAD = cflg.Network.from_edges([("a", "b", 10), ("b", "c", 10)])
TOWN = ROOT / "instances"


@pytest.mark.parametrize("seed", range(12))
def test_who_gains_is_what_fine_samples_show(seed):
    rng = np.random.default_rng(seed)
    edges = [(n, int(rng.integers(n)), rng.uniform(1, 3)) for n in range(1, 9) for _ in range(2)]
    network = cflg.Network.from_edges(edges, one_way=rng.random(len(edges)) < 0.3)
    places = [(int(edge), rng.random()) for edge in rng.choice(len(edges), 5, replace=False)]
    plans, scope = [places[:3], places[2:]], {"direction": ["ignore", "from", "to"][seed % 3]}
    scope["delay"] = [None, rng.random(len(edges))][seed % 2]
    both = cflg.compare(network, plans, 2.5, **scope)

    shares = (np.arange(400) + 0.5) / 400
    samples = [(edge, at * size) for edge, size in enumerate(network.lengths) for at in shares]
    weight = np.repeat(network.lengths, 400) / 400
    sampled = [cflg.verify(network, plan, 2.5, demand=samples, **scope) for plan in plans]
    away = [plan.to_dataframe(allocation=True)["distance"] for plan in sampled]
    before, after = (each.astype(float).fillna(1e9).to_numpy() for each in away)
    is_kept = (before <= 2.5) == (after <= 2.5)
    expected = {
        "gained": ~is_kept & (after < before),
        "lost": ~is_kept & (after > before),
        "nearer": is_kept & (after < before - 1e-6),
        "farther": is_kept & (after > before + 1e-6),
        "same": abs(after - before) <= 1e-6,
    }
    (gains,) = both.gains
    for effect, where in expected.items():
        assert gains[effect] == pytest.approx(weight[where].sum(), abs=0.04)
    covered = [cflg.verify(network, plan, 2.5, **scope).covered_weight for plan in plans]
    assert [row["covered"] for row in both.plans] == pytest.approx(covered)
    assert gains["gained"] - gains["lost"] == pytest.approx(covered[1] - covered[0])


def counts(comparison):
    return [(row["count"], row["existing"], row["closed"]) for row in comparison.plans]


def test_results_bring_their_problem_and_bare_points_join_it():
    old = ["a", (0, 1.0)]
    added = cflg.max_coverage(ROAD, 2, 1, existing=old, threads=1)
    moved = cflg.max_coverage(ROAD, 2, 1, existing=old, close=1, threads=1)
    plans = {"today": old, "added": added, "moved": moved, "more": ["c"], "swap": ["a", "c"]}
    every = cflg.compare(ROAD, plans)
    assert counts(every) == [(0, 2, 0), (1, 2, 0), (1, 1, 1), (1, 2, 0), (1, 1, 1)]
    assert [row["covered"] for row in every.plans] == pytest.approx([3, 7, 7, 5, 4])
    assert (every.notes, every.gains) == ((), [])
    with pytest.raises(cflg.InputError, match="takes two plans, not 5"):
        every.plot()


def test_existing_facilities_can_be_compared_with_what_is_added_to_them():
    both = cflg.compare(ROAD, [["a"], ["c"]], 2, existing=["a"], costs={0: 1, 1: 7})
    assert counts(both) == [(0, 1, 0), (1, 1, 0)]
    assert [(row["plan"], row["cost"]) for row in both.plans] == [("A", 0), ("B", 7)]


def test_plans_for_different_problems_draw_a_warning_and_share_the_first(caplog):
    wide, narrow = cflg.verify(ROAD, ["b"], 10), cflg.verify(ROAD, ["a"], 5, demand=[0])
    both = cflg.compare(ROAD, {"wide": wide, "narrow": narrow})
    assert "narrow and wide were made for problems that differ in radius, demand" in caplog.text
    assert "differ in radius" in both.summary()
    assert [row["share"] for row in both.plans] == [1, 0.5]


def test_a_plan_that_breaks_a_rule_says_so():
    both = cflg.compare(ROAD, [["b"], ["b", (0, 9.0)]], 11, backup=11)
    assert [row["keeps_rules"] for row in both.plans] == [False, True]
    assert both.notes == ("In A: Some demand lacks its second facility.",)


def test_each_table_has_its_own_capacities():
    small, large = (pandas.DataFrame({"node": ["b"], "beds": [beds]}) for beds in (5, 50))
    both = cflg.compare(ROAD, [small, large], 10, capacity="beds")
    assert [row["keeps_rules"] for row in both.plans] == [False, True]


@pytest.mark.parametrize("plans", [[["a"]], "a.json", 3])
def test_fewer_than_two_plans_are_refused(plans):
    with pytest.raises(cflg.InputError, match=r"two plans or more|expected a list"):
        cflg.compare(ROAD, plans, 1)


def test_a_map_names_the_plans_as_text():
    both = cflg.compare(ROAD, {"$\\old{$": ["a", "b"], "new": ["b", "c"]}, 3)
    ax = both.plot(ax=Figure((9, 6)).add_subplot())
    ax.figure.draw_without_rendering()
    key = {text.get_text() for text in ax.get_legend().texts}
    assert {"Only in $\\old{$", "In both", "Newly covered", "No longer covered"} <= key


def test_the_command_writes_every_output(tmp_path):
    stations = TOWN / "riverside_stations.csv"
    (fewer := tmp_path / "fewer.csv").write_text("".join(stations.read_text().splitlines(True)[:3]))
    files = {end: tmp_path / f"both.{end}" for end in ("csv", "json", "xlsx", "gpkg", "html")}
    ran = command(
        *("compare", TOWN / "riverside.geojson", stations, fewer, "--names", "today,<b>less"),
        *("--delta", "1km", "--demand", TOWN / "riverside_homes.csv", "--weight", "residents"),
        *("--by", TOWN / "riverside_wards.geojson", "--bands", "500m", "--plot", files["html"]),
        *(word for end in ("csv", "json", "xlsx", "gpkg") for word in ("-o", files[end])),
        *("--allocation", files["xlsx"]),
    )
    assert ran.exit_code == 0, ran.output
    record, rows = (
        json.loads(files["json"].read_text()),
        pandas.read_excel(files["xlsx"], "allocation"),
    )
    everywhere, *zones = record["gains"]
    assert everywhere["gained"] == 0 < everywhere["lost"] == sum(zone["lost"] for zone in zones)
    assert rows["residents"][rows["effect"] == "lost"].sum() == everywhere["lost"]
    assert f"No longer covered: {(rows['effect'] == 'lost').sum()}" in ran.stdout
    effects = geopandas.read_file(files["gpkg"], layer="effects")
    assert effects["weight"][effects["effect"] == "lost"].sum() == everywhere["lost"]
    assert len(geopandas.read_file(files["gpkg"], layer="facilities")) == 5
    assert [row["count"] for row in table(files["csv"])] == ["3", "2"]
    assert openpyxl.load_workbook(files["xlsx"]).active["A1"].value == "today and <b>less compared"
    assert "<b>less" not in files["html"].read_text(encoding="utf-8")


def test_the_command_overwrites_no_plan(save):
    road, one, other = save("a b 10"), save("node\na\n", "one.csv"), save("node\nb\n", "other.csv")
    assert "is an input" in command("compare", road, one, other, "--delta", 1, "-o", other).stderr
    assert "2 different names" in command("compare", road, one, other, "--names", "x,x").stderr


def test_plans_on_a_matrix(save, tmp_path):
    pairs = "site,demand,distance\nN,a,1\nN,b,2\nN,c,9\nS,a,9\nS,b,3\nS,c,1\n"
    matrix = cflg.read(save(pairs, "pairs.csv"), matrix=True)
    homes = save("id,people\nc,5\nb,2\na,1\n", "homes.csv")
    best = cflg.max_coverage(matrix, 4, 1, demand=homes, weights="people", threads=1)
    both = cflg.compare(matrix, {"north": ["N"], "best": best})
    assert both.gains == [
        {"zone": "(all)", "gained": 5, "lost": 1, "nearer": 0, "farther": 2, "same": 0}
    ]
    both.write(tmp_path / "both.xlsx", allocation=True)
    effects = pandas.read_excel(tmp_path / "both.xlsx", "allocation")["effect"]
    assert effects.tolist() == ["gained", "farther", "lost"]
    assert [step["name"] for step in best.build_order()] == ["S"]
    with pytest.raises(cflg.InputError, match="needs streets"):
        best.write(tmp_path / "a.csv", service_polygons=True)
