"""Every format reads back to the same verdict, and a failure to write loses no file."""

import random
import signal
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import replace

import geopandas
import numpy as np
import pytest
import shapely
from commands import cflg as command

import cflg
from cflg.io.places.problems import given_facilities

ENDINGS = ["json", "csv", "xlsx", "geojson", "gpkg", "shp", "parquet", "kml", "gpx"]
TEXTS = ["A_x0041_B", "=1+1", "007", "a,b;c", 'say "no"', "Пост 1", "<b>&amp;", "1e5", "'x", "a\nb"]


def random_plan(seed):
    """Return a one-way ring with odd names, and facilities that cover with no room to spare."""
    rng = random.Random(seed)
    corners = [
        (5e5 + 90 * np.cos(t) + rng.random(), 5e6 + 90 * np.sin(t)) for t in np.arange(9) * 0.7
    ]
    lines = [shapely.LineString([corners[k - 1], corners[k]]) for k in range(9)]
    columns = {f"column_{n}": rng.sample(TEXTS, 9) for n in range(rng.choice([1, 90]))}
    columns["long_id"] = [rng.randrange(10**18, 9 * 10**18) for _ in lines]
    frame = geopandas.GeoDataFrame(columns, geometry=lines, crs=32632)
    network = cflg.Network.from_geodataframe(frame.to_crs(rng.choice([32632, 4326])))
    names = [[rng.randrange(10**18, 9 * 10**18) for _ in range(9)], rng.sample(TEXTS, 9)][seed % 2]
    network = replace(network, names=names, one_way=np.ones(9, dtype=np.int8))
    places = [(edge, rng.random() * rng.choice([0.1, 50])) for edge in rng.sample(range(9), 5)]
    # On a one-way street, a facility that moves on by one digit leaves its own place behind.
    scope = {"direction": "from", "demand": places}
    return (
        network,
        cflg.verify(network, places[1:], rng.random(), existing=places[:1], **scope),
        scope,
    )


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("seed", range(6))
def test_random_plans_come_back_to_the_last_digit(tmp_path, ending, seed):
    network, plan, scope = random_plan(seed)
    plan.write(path := tmp_path / f"a.{ending}")
    subject, again = plan._subject(), given_facilities(network, path)
    assert again.facilities.keys.tolist() == subject.points.keys.tolist()
    assert (again.delta, again.surveyed) == (subject.problem.delta, False)
    assert plan.covered and cflg.verify(network, path, tolerance=0, **scope).covered


@pytest.mark.parametrize(
    ("ending", "words"),
    [("gpx", "GPX holds 76 columns"), ("shp", "cuts the names of"), ("xlsx", "cuts text")],
)
def test_what_a_format_cuts_draws_a_warning(frame, tmp_path, caplog, ending, words):
    wide = frame.join(frame[[]].assign(**{f"a_long_name_{n}": "x" * 40_000 for n in range(80)}))
    cflg.verify(cflg.Network.from_geodataframe(wide), [(0, 1)], 9).write(tmp_path / f"a.{ending}")
    assert words in caplog.text


@pytest.fixture
def half_emoji(save_geojson):
    return save_geojson([("LineString", [[3, 50], [3.01, 50]], {"name": "Cafe \ud83d"})])


def test_half_a_character_costs_no_file(half_emoji, tmp_path):
    paths = [tmp_path / f"a.{ending}" for ending in ENDINGS]
    options = [word for path in paths for word in ("-o", path)]
    options += ["--plot", tmp_path / "a.html", "--plot", tmp_path / "a.svg"]
    run = command("solve", half_emoji, "--delta", "200m", *options, "--proof", tmp_path / "c.proof")
    assert run.exit_code == 0, run.stderr
    assert all(cflg.verify(cflg.read(half_emoji), path).covered for path in paths)
    assert (tmp_path / "c.proof").exists()


def test_one_writers_failure_costs_no_other_file(save, tmp_path, monkeypatch):
    monkeypatch.setattr("cflg.report.facility_table.FacilityTable._work", lambda _: 1 / 0)
    names = {"--output": "a.csv", "-o": "b.json", "--allocation": "c.csv"}
    options = [word for flag, name in names.items() for word in (flag, tmp_path / name)]
    run = command("verify", save("a b 10"), save("node\na\n", "own.csv"), "--delta", 3, *options)
    assert (run.exit_code, "a.csv: not written" in run.stderr) == (3, True)
    assert [(tmp_path / name).exists() for name in names.values()] == [False, True, True]
    assert "not covered" in run.stdout


def test_a_geopackage_that_is_open_elsewhere_is_refused(frame, tmp_path):
    plan, path = (
        cflg.verify(cflg.Network.from_geodataframe(frame), [(0, 1)], 9),
        tmp_path / "a.gpkg",
    )
    plan.write(path)
    with closing(sqlite3.connect(path)) as gis:
        gis.execute("PRAGMA journal_mode=WAL")
        gis.execute("UPDATE gpkg_contents SET description = 'edited'")
        gis.commit()
        with pytest.raises(cflg.InputError, match="has it open"):
            plan.write(path)
    plan.write(path)


@contextmanager
def files_of_at_most(size):
    resource = pytest.importorskip("resource")
    handler, limits = (
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("share", [0.3, 0.999])
def test_a_full_disk_leaves_the_old_files(frame, tmp_path, capsys, ending, share):
    network = cflg.Network.from_geodataframe(frame)
    plan = cflg.verify(network, [(0, at) for at in range(300)], 9)
    plan.write(tmp_path / f"a.{ending}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    size = int(share * max(map(len, before.values())))
    with pytest.raises(cflg.InputError, match="cannot be written"), files_of_at_most(size):
        plan.write(tmp_path / f"a.{ending}")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_no_output_replaces_an_input(frame, save, tmp_path):
    network, own = save("from,to,length\na,b,2\n", "net.csv"), save("node\na\n", "own.csv")
    with pytest.raises(cflg.InputError, match="is an input"):
        cflg.verify(cflg.read(network), ["a"], 1).write(network)
    for flag in ("--output", "--service-areas", "--allocation"):
        assert "is an input" in command("verify", network, own, "--delta", 1, flag, own).stderr
    assert own.read_text() == "node\na\n"
