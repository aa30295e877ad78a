"""Under capacity, the allocation follows the flow."""

import numpy as np
import pandas
import pytest

import cflg

ROAD = cflg.Network.from_edges([("a", "b", 10)])
HOMES = pandas.DataFrame({"edge": 0, "offset": [1.0, 3, 9], "people": [30, 40, 10]})


def tables(capacity):
    plan = cflg.verify(ROAD, ["a", "b"], 8, demand=HOMES, weights="people", capacity=capacity)
    return plan.to_dataframe(), plan.to_dataframe(allocation=True)


def test_a_row_is_shared_where_its_nearest_facility_is_full():
    facilities, rows = tables(50)
    assert facilities["load"].tolist() == [50, 30]
    assert rows[["facility", "weight", "distance", "nearest_facility"]].values.tolist() == [
        [0, 30, 1, 0],
        [0, 20, 3, 0],
        [1, 20, 7, 0],
        [1, 10, 1, 1],
    ]


def test_what_finds_no_room_has_a_line_of_its_own():
    facilities, rows = tables(35)
    assert facilities["load"].tolist() == [35, 35]
    (rest,) = rows[rows["facility"].isna()].to_dict("records")
    assert (rest["weight"], rest["allocated"], "capacity" in rest["reason"]) == (10, 0, True)


@pytest.mark.parametrize("seed", range(12))
def test_the_sums_equal_the_loads_and_no_load_passes_its_capacity(seed):
    rng = np.random.default_rng(seed)
    edges = [(n, int(rng.integers(n)), rng.uniform(1, 3)) for n in range(1, 12) for _ in range(2)]
    network, places = cflg.Network.from_edges(edges), [(n, 0.5) for n in range(0, 22, 4)]
    capacity = round(network.total_length / rng.uniform(4, 7), 3)
    plan = cflg.verify(network, places, 4, capacity=capacity, demand=[None, range(15)][seed % 2])
    facilities, rows = plan.to_dataframe(), plan.to_dataframe(allocation=True)
    sums = rows.groupby("facility")["weight"].sum().reindex(range(6), fill_value=0)
    assert sums.tolist() == pytest.approx(facilities["load"].tolist(), rel=1e-10)
    assert (facilities["load"] <= capacity).all()
    assert rows["weight"].sum() == pytest.approx(plan.total_weight)
    assert (rows["distance"][rows["facility"].notna()] <= 4).all()
    assert (sums.sum() < plan.covered_weight * (1 - 1e-7)) == bool(plan.over_capacity)


@pytest.mark.parametrize("seed", range(12))
def test_points_go_to_facilities_that_reach_them_and_have_room(seed):
    rng = np.random.default_rng(seed)
    edges = [(n, int(rng.integers(n)), rng.uniform(1, 3)) for n in range(1, 12)]
    network = cflg.Network.from_edges(edges)
    homes = pandas.DataFrame({"edge": rng.integers(11, size=30), "offset": rng.random(30)})
    homes["people"] = rng.integers(0, 50, 30)
    old = pandas.DataFrame({"edge": [0, 0, 5], "offset": 0.5, "beds": rng.integers(50, 300, 3)})
    scope = {"demand": homes, "weights": "people", "existing": old, "delay": seed % 2 or None}
    plan = cflg.verify(network, [(9, 0.1)], 7, capacity=["beds", "200"], **scope)
    facilities, rows = plan.to_dataframe(), plan.to_dataframe(allocation=True)
    assert facilities["capacity"].tolist() == [200, *old["beds"]]
    assert (facilities["load"] <= facilities["capacity"]).all()
    sums = rows.groupby("facility")["allocated"].sum().reindex(range(4), fill_value=0)
    assert sums.tolist() == facilities["load"].tolist()
    assert rows["weight"].sum() == homes["people"].sum()
    for row in rows[rows["allocated"] > 0].itertuples():
        alone = facilities.loc[[row.facility], ["edge", "offset"]]
        one = cflg.verify(network, alone, 7, demand=[(row.edge, row.offset)], delay=scope["delay"])
        assert one.covered and row.distance == pytest.approx(one.covering_radius)
