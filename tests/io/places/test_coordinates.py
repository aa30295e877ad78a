"""Coordinates as people write them, and the surroundings of places."""

import pytest

import cflg
from cflg.io.places.coordinates import angle, pair
from cflg.io.places.problems import define_problem

TRUE = 1 / 0.9996


@pytest.mark.parametrize(
    ("texts", "degrees"),
    [
        (["51.5N", "N 51.5", "51,5 n", "51°30′", "51:30:00", "51d30m00s", "51º 30' 00'' N"], 51.5),
        (["51.5s", "51d30m00sS", "−51.5", "51°30'00\"S", "W51 30.0", "-51°30'"], -51.5),
        (["51°75'", "549 120", "3.7O", "51.5 30", "N51.5S", "north"], None),
    ],
)
def test_angles(texts, degrees):
    assert [(angle(text) or [None])[0] for text in texts] == [degrees] * len(texts)


@pytest.mark.parametrize("text", ["1.5 m, 2.5 m", "12 N, 3 E", "51°30′", "1.5N 2.5S"])
def test_what_is_no_pair(text):
    assert pair(text) is None


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n49.65254N,9.00069E",
        "name;lat;lon\nA;49° 39' 09,14'' N;9° 0' 2,48'' E",
        "name,where\nA,49°39′09.14″N 9°00′02.48″E",
        'name,where\nA,"9.00069°E, 49.65254°N"',
    ],
)
def test_files_of_written_coordinates(street, save, text):
    points = define_problem(street, 100, existing=save(text)).existing
    assert points.offset.tolist() == pytest.approx([49.8], abs=0.1)


def test_swapped_and_missing_columns_are_named(street, save):
    path = save("lat,lon\n9.00069E,49.65254N")
    with pytest.raises(cflg.InputError, match=r"line 2.*swapped"):
        define_problem(street, 100, existing=path)
    with pytest.raises(cflg.InputError, match='no column "east" of coordinates'):
        define_problem(street, 100, existing=f"{path}:x=east:y=lat")


def test_excluding_what_is_near_points_lines_and_streets(street, drawn, tmp_path):
    drawn("POINT (50 30)", "LINESTRING (300 40, 300 900)", None).to_file(tmp_path / "a.gpkg")
    for places, borders in [(tmp_path / "a.gpkg", [10, 90, 270, 330]), ("1", [50, 250])]:
        banned = define_problem(street, 100, exclude=f"{places}:within=50m").excluded.streets
        starts = (banned.start + 100 * TRUE * banned.edge) / TRUE
        ends = (banned.end + 100 * TRUE * banned.edge) / TRUE
        found = [x for x in sorted([*starts, *ends]) if round(x, 3) not in (100, 200)]
        assert found == pytest.approx(borders, abs=0.1)


def test_points_alone_exclude_nothing(street, drawn):
    with pytest.raises(cflg.InputError, match=":within=50m"):
        define_problem(street, 100, exclude=drawn("POINT (50 30)"))
    with pytest.raises(cflg.InputError, match="must be a distance"):
        define_problem(street, 100, exclude="1:within=4min")
