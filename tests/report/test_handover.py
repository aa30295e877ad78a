"""One workbook or GeoPackage holds a whole study, and says what it assumed and left out."""

import geopandas
import openpyxl
import pandas
import pyogrio
import pytest
from commands import ROOT
from commands import cflg as command

import cflg

TOWN = ROOT / "instances"
STREETS, STATIONS = TOWN / "riverside.geojson", TOWN / "riverside_stations.csv"
STUDY = "--delta", "1km", "--demand", TOWN / "riverside_homes.csv", "--weight", "residents"
TABLES = ["facilities", "allocation", "service_areas", "service_polygons"]


def hand_over(path, *more):
    flags = "--service-polygons", "--allocation", "-o", "--service-areas"
    outputs = [word for flag in flags for word in (flag, path)]
    zones = "--by", TOWN / "riverside_wards.geojson", "--bands", "500,1000m"
    return command("verify", STREETS, STATIONS, *STUDY, *zones, *outputs, *more)


def summary_of(path):
    rows = openpyxl.load_workbook(path).active.values
    return "\n".join(": ".join(filter(None, row)) for row in rows)


def test_a_geopackage_holds_each_output_as_a_layer_and_reads_back(tmp_path):
    path = tmp_path / "a.gpkg"
    assert hand_over(path).exit_code == 1
    layers = dict(pyogrio.list_layers(path))
    assert set(layers) == {*TABLES, "zones", "bands"}
    assert (layers["zones"], layers["bands"]) == ("MultiPolygon", None)
    wards = geopandas.read_file(TOWN / "riverside_wards.geojson").set_index("name")
    zones = geopandas.read_file(path, layer="zones").set_index("zone")
    assert zones.geometry[wards.index].hausdorff_distance(wards.geometry).max() < 1e-9
    assert "Facilities       3\n" in command("verify", STREETS, path, *STUDY).stdout


def test_a_workbook_opens_on_its_summary_and_leads_with_the_facilities(tmp_path):
    printed = hand_over(path := tmp_path / "a.xlsx", "--title", "=Riverside today").stdout
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == [*TABLES, "zones", "bands", "summary"]
    assert (book.active.title, book.active["A1"].data_type) == ("summary", "s")
    assert next(book["facilities"].values)[:4] == ("facility", "role", "site_name", "street")
    summary, share = summary_of(path), printed.partition("Weight covered")[2].split()[0]
    for words in [
        "=Riverside today\nHow much of the demand is within 1 km of a facility?",
        f"Covered: {share} of the demand",
        "Demand: riverside_homes.csv",
        "Demand weighed by: residents",
        "Coverage by zone",
        "Assumptions",
        "Left out\nNothing.",
    ]:
        assert words in summary
    assert str(TOWN) not in summary
    assert "Facilities       3\n" in command("verify", STREETS, path, *STUDY).stdout


def test_other_formats_hold_one_table(tmp_path):
    assert "two outputs" in hand_over(tmp_path / "a.csv").stderr
    plan = cflg.verify(cflg.Network.from_edges([(1, 2, 1)]), [1], 1)
    with pytest.raises(cflg.InputError, match=r"one \.gpkg or \.xlsx"):
        plan.write(tmp_path / "a.csv", facilities=True, allocation=True)
    plan.write(tmp_path / "a.xlsx", facilities=True, allocation=True)
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames[:2] == TABLES[:2]


def test_a_users_own_sheets_are_not_taken_for_a_handover(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.create_sheet("facilities", 0), book.create_sheet("homes")):
        sheet.append(["node"])
        sheet.append(["a"])
    book.save(tmp_path / "own.xlsx")
    with pytest.raises(cflg.InputError, match="several sheets"):
        cflg.verify(cflg.Network.from_edges([("a", "b", 1)]), tmp_path / "own.xlsx", 1)


ROAD = cflg.Network.from_edges([("a", "b", 10)])


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: cflg.solve(ROAD, 2, threads=1), "has the fewest facilities, and brings"),
        (lambda: cflg.solve(ROAD, 2, share=0.4, threads=1), "no plan with 40% covered has fewer"),
        (lambda: cflg.max_coverage(ROAD, 2, 1, threads=1), "Which plan with 1 facility brings"),
        (lambda: cflg.min_radius(ROAD, 2, threads=1), "2 facilities has a smaller radius"),
        (lambda: cflg.max_coverage(ROAD, 2, costs=3, max_cost=7), "with a cost of up to 7 covers"),
        (lambda: cflg.min_radius(ROAD, costs=3, max_cost=7), "a cost of up to 7 has a smaller"),
        (lambda: cflg.verify(ROAD, ["a"], 10, backup=10), "lacks its second facility"),
    ],
)
def test_the_summary_asks_and_answers_each_question(ask, words, tmp_path):
    ask().write(tmp_path / "a.xlsx")
    assert words in summary_of(tmp_path / "a.xlsx")


@pytest.mark.parametrize(("rule", "before", "after"), [("backup", 0, 4), ("capacity", 2, 4)])
def test_under_a_budget_every_share_counts_the_rules(rule, before, after, tmp_path):
    homes = pandas.DataFrame({"edge": 0, "offset": [1.0, 2, 3, 4, 9], "ward": [*"AABBB"]})
    scope = {"demand": homes, "existing": ["a"], rule: {"backup": 4, "capacity": 2}[rule]}
    scope |= {"sites": [(0, 2.0)], "by": "ward", "zone_share": "60%", "threads": 1}
    plan = cflg.max_coverage(ROAD, 7, 1, **scope)
    assert (plan.share_before, plan.share) == pytest.approx((before / 5, after / 5))
    shares = [zone["share"] for zone in plan.zones("ward")]
    assert min(shares) >= 0.6 - 1e-9 and 2 * shares[0] + 3 * shares[1] == pytest.approx(after)
    rows = plan.to_dataframe(allocation=True)
    assert rows["weight"][rows["covered"]].sum() == pytest.approx(after)
    plan.write(tmp_path / "a.xlsx", by="ward")
    summary = summary_of(tmp_path / "a.xlsx")
    assert "Covered: 80.00% of the 5 points" in summary and "each must have at least 60%" in summary
    both = cflg.compare(ROAD, [["a"], plan])
    assert [row["share"] for row in both.plans] == pytest.approx([before / 5, after / 5])
