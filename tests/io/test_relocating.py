"""A stored plan names the same places on streets that were edited or numbered anew."""

import json

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import cflg


def positions(report):
    return shapely.get_coordinates(report.to_geodataframe().to_crs(32632).geometry)


@pytest.fixture
def stored(frame, tmp_path):
    def store(**options):
        network = cflg.Network.from_geodataframe(frame)
        plan = cflg.verify(
            network, [(0, 250.1), (1, 0), (3, 99.7)], 420, existing=[(2, 50)], **options
        )
        plan.write(tmp_path / "plan.json")
        return plan, tmp_path / "plan.json"

    return store


def with_a_new_street(frame):
    street = shapely.LineString([(500_100, 5e6), (500_100, 5e6 - 30)])
    frame = frame.copy()
    frame.loc[0, "geometry"] = shapely.segmentize(frame.geometry[0], 100)
    return pandas.concat([geopandas.GeoDataFrame(geometry=[street], crs=frame.crs), frame])


@pytest.mark.parametrize(
    "edit", [lambda f: f[::-1], lambda f: f[::-1].to_crs(4326), with_a_new_street]
)
def test_points_are_found_by_their_coordinates(frame, stored, edit):
    homes = [(0, 10), (3, 400), (2, 200)]
    plan, path = stored(demand=homes, weights=[1, 2, 4], delta_by=[300, 200, 100], capacity=9)
    again = cflg.verify(cflg.Network.from_geodataframe(edit(frame).reset_index(drop=True)), path)
    np.testing.assert_allclose(positions(again), positions(plan), rtol=0, atol=0.01)
    assert again.covered_weight == plan.covered_weight == 1
    assert again.covering_radius == pytest.approx(plan.covering_radius, abs=0.01)
    assert "found by their coordinates" in again.notes[0] and "could not" not in again.notes[0]


def test_what_is_stored_by_edge_is_dropped_with_a_note(frame, stored):
    _, path = stored(demand=[0, 1], costs=[1, 2, 3, 4])
    again = cflg.verify(cflg.Network.from_geodataframe(frame[::-1]), path)
    assert "demand and rules could not follow" in again.notes[0]
    assert again.cost == 3


def test_a_point_whose_street_is_gone_is_refused(frame, stored):
    with pytest.raises(cflg.InputError, match="within 5 m of its point at 5002"):
        cflg.verify(cflg.Network.from_geodataframe(frame[1:]), stored()[1])


def test_an_offset_that_was_edited_holds_on_the_same_streets(frame, stored):
    record = json.loads((path := stored()[1]).read_text(encoding="utf-8"))
    record["facilities"][0]["offset"] = 7
    path.write_text(json.dumps(record), encoding="utf-8")
    assert cflg.verify(cflg.Network.from_geodataframe(frame), path).to_dataframe()["offset"][0] == 7


def test_a_plan_with_floors_opens_on_fewer_edges(frame, tmp_path):
    options = {"by": "highway", "zone_share": 0.1, "sites": [(0, 690)], "threads": 1}
    cflg.solve(cflg.Network.from_geodataframe(frame), 900, **options).write(tmp_path / "a.json")
    assert cflg.verify(cflg.Network.from_geodataframe(frame[:2]), tmp_path / "a.json").cost == 1
