"""Matrices as arrays, frames and the files that routing engines write."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from commands import cflg as command
from scipy import sparse

import cflg
from cflg import InputError, Network
from cflg.io.networks.matrices import batches

ROUTES = {("A", "x"): 4.0, ("A", "y"): 0.0, ("B", "x"): 9.5, ("B", "z"): 2.0}
FRAME = pd.DataFrame({"A": [4, 0, np.nan], "B": [9.5, np.nan, 2]}, index=list("xyz"))


def routes(network):
    matrix, entries = network.matrix, network.matrix.distances.tocoo()
    pairs = zip(entries.row, entries.col, entries.data, strict=True)
    return {(matrix.sites[site], matrix.demand[row]): value for site, row, value in pairs}


@pytest.mark.parametrize(
    "given",
    [
        FRAME.to_numpy(),
        FRAME.fillna(np.inf).to_numpy().tolist(),
        np.ma.masked_invalid(FRAME.to_numpy()),
        sparse.coo_array(([4, 0, 9.5, 2], ([0, 1, 0, 2], [0, 0, 1, 1]))),
        sparse.csc_matrix(([4, 0, 9.5, 2], ([0, 1, 0, 2], [0, 0, 1, 1]))),
    ],
)
def test_a_stored_zero_is_a_distance_and_a_gap_is_no_route(given):
    assert routes(Network.from_matrix(given)) == {(0, 0): 4, (0, 1): 0, (1, 0): 9.5, (1, 2): 2}


@pytest.mark.parametrize("frame", [FRAME, FRAME.astype("Float64"), FRAME.astype(object)])
def test_a_frame_keeps_its_labels(frame):
    assert routes(Network.from_matrix(frame)) == ROUTES


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([[1, -1]], "row 0, column 1: the distance -1 is negative"),
        ([1, 2], "not the shape"),
        ([[1, 2], [3]], "expected distances as numbers"),
        (np.ones((2, 2), bool), "truth values"),
        (np.zeros((0, 3)), "the matrix is empty"),
        (FRAME.reset_index(), "labels in a frame's index"),
        (FRAME.set_axis(["A", "A"], axis=1), '2 columns have the label "A"'),
    ],
)
def test_what_is_no_matrix_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Network.from_matrix(given)


def long_table(header, row, gap=None):
    pairs = ROUTES | ({} if gap is None else {("A", "z"): gap})
    return "\n".join([header, *(row.format(*pair, value) for pair, value in pairs.items())]) + "\n"


LONG = {
    "r5r": (long_table("from_id,to_id,travel_time_p50", "{},{},{}"), "min"),
    "r5r percentiles": (
        long_table("from_id,to_id,travel_time_p25,travel_time_p50", "{},{},0,{}"),
        "min",
    ),
    "r5py": (long_table(",from_id,to_id,travel_time", "0,{},{},{}", gap=""), "min"),
    "QNEAT3": (
        long_table(
            "origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost",
            "{},{},1,1,1,{}",
            gap="NULL",
        ),
        None,
    ),
    "ArcGIS": (
        long_table(
            "ObjectID,Name,OriginID,DestinationID,DestinationRank,Total_Kilometers,Shape_Length",
            "1,{0} - {1},{0},{1},1,{2},77",
        ),
        "km",
    ),
    "OSRM": (long_table("source,destination,duration_s", "{},{},{}", gap="NA"), "s"),
    "decimal commas": (long_table("origin;destination;cost", "{};{};{}").replace(".", ","), None),
    "a second header": (long_table("Pair,,Result\norigin,destination,cost", "{},{},{}"), None),
    "stray commas": (long_table("origin,destination,cost", "{},{},{},"), None),
    "repeated rows": (long_table("from,to,time", "{0},{1},{2}\n{0},{1},{2}"), None),
}
WIDE = {
    "pandas": FRAME.to_csv(),
    "R": '"A" "B"\n"x" 4 9.5\n"y" 0 NA\n"z" NA 2\n',
    "a named corner": "tract;A;B\nx;4;9,5\ny;0;\nz;inf;2\n",
    "a title": "Minutes by bus\n\n" + FRAME.to_csv(sep="\t"),
    "sites in rows": FRAME.T.to_csv(index_label="store"),
}


@pytest.fixture(params=["whole", "in batches"])
def read(request, save, monkeypatch):
    if request.param == "in batches":
        monkeypatch.setattr(batches, "LARGE", 0)
    return lambda text, **options: cflg.read(save(text, "times.csv"), matrix=True, **options)


@pytest.mark.parametrize("name", LONG)
def test_a_row_for_each_pair(name, read):
    network = read(LONG[name][0], sites_in="origins")
    assert (routes(network), network.unit) == (ROUTES, LONG[name][1])


@pytest.mark.parametrize("name", WIDE)
def test_a_column_for_each_site(name, read):
    assert routes(read(WIDE[name])) == ROUTES


@pytest.mark.parametrize("text", ["4,9.5\n0,\nnan,2\n", "0,1\n4,9.5\n0,\n,2\n"])
def test_rows_with_no_labels_are_numbered(text, read):
    found = {(int(site), row): value for (site, row), value in routes(read(text)).items()}
    assert found == {(0, 0): 4, (0, 1): 0, (1, 0): 9.5, (1, 2): 2}


def test_parquet_workbooks_and_compressed_files(tmp_path, save):
    long = pd.DataFrame([(*pair, value) for pair, value in ROUTES.items()])
    long.columns = "facility_id", "demand_id", "minutes"
    FRAME.to_parquet(tmp_path / "wide.parquet")
    long.astype({"facility_id": "category"}).to_parquet(tmp_path / "long.parquet", row_group_size=2)
    long.assign(minutes=pd.to_timedelta(long.minutes, "min")).to_parquet(tmp_path / "spans.parquet")
    FRAME.to_excel(tmp_path / "wide.xlsx")
    save(gzip.compress(long.to_csv().encode()), "long.csv.gz")
    for path in tmp_path.iterdir():
        assert routes(cflg.read(path, matrix=True)) == ROUTES, path


def test_either_side_may_hold_the_sites(read):
    turned = {(row, site): value for (site, row), value in ROUTES.items()}
    assert routes(read(LONG["r5r"][0], sites_in="destinations")) == turned
    assert routes(read(WIDE["pandas"], sites_in="rows")) == turned
    assert "Took the 2 columns as sites" in read(WIDE["pandas"]).notes[0]


def test_labels_that_are_or_may_be_the_same(read):
    network = read("site,demand,time\nCafe\u0301,x,1\nCaf\u00e9,y,1\nCAF\u00c9,Total,2\n")
    assert network.matrix.sites == ["Caf\u00e9", "CAF\u00c9"]
    assert "look alike" in network.notes[0]
    assert '"Total" was read as a place' in network.notes[1]


def test_a_symmetric_matrix_needs_no_side(save):
    path = save("from,to,time\na,a,0\na,b,3\nb,a,3\nb,b,0\n")
    assert cflg.read(path, matrix=True).notes == ()
    with pytest.raises(InputError, match="which side holds the sites"):
        cflg.read(save(path.read_text().replace("b,a,3", "b,a,4")), matrix=True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG["r5r"][0], {}, 'sites_in="origins" if they are A, B, or .* if they are x, y, z'),
        ("from,to,duration,distance\na,b,1,2\n", {}, "length=; it could be duration, distance"),
        ("site,demand,time\na,b,1\na,b,2\n", {}, '"a" to "b" is listed as both 1 and 2'),
        ("site,demand,time\na,b,1\na,c,-1\n", {}, "line 3: the distance -1 is negative"),
        ("site,demand,time\na,b,1\na,,1\n", {}, "line 3: a label is missing"),
        ("p,q,r\na,b,1\na,c,2\n", {}, "if each row is one pair, name its ends"),
        ("1,1,5\n1,2,6\n", {}, "three columns could be three sites"),
        ("North,South\n1,5\n2,6\n", {}, "could hold labels or distances"),
        ("1,2\n5,6\n,\n3,4\n", {}, "line 2: the next line is empty"),
        (WIDE["pandas"], {"speed": "auto"}, "speed= is for streets"),
    ],
)
def test_an_ambiguous_or_faulty_file_gets_a_message(text, options, message, read):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_columns_by_name_or_number(save):
    options = {"matrix": True, "sites_in": "origins", "length": "4", "from_column": "1"}
    path = save(long_table("", "{},{},7,{}"))
    assert routes(cflg.read(path, to_column="2", **options)) == ROUTES


def test_entries_beyond_the_cutoff_are_not_kept_and_no_radius_may_need_them(read):
    network = read(LONG["r5r"][0], sites_in="origins", cutoff="240s")
    assert set(routes(network).values()) == {0, 2, 4}
    assert cflg.solve(network, 4, threads=1).count == 2
    for options in ({"delta": 5}, {"delta": 4, "backup": 10}, {"delta": 4, "delta_by": [4, 4, 5]}):
        with pytest.raises(InputError, match="beyond the cutoff of 4"):
            cflg.solve(network, **options)
    with pytest.raises(InputError, match="beyond the cutoff of 4"):
        cflg.build_model(network, 4).covered(within=5)


def test_a_command_cuts_a_large_file_at_its_radius(save, monkeypatch):
    path = save(WIDE["pandas"], "times.csv")
    arguments = "info", path, "--matrix", "--delta", 4, "--json"
    assert json.loads(command(*arguments).stdout)["entries"] == 4
    monkeypatch.setattr(batches, "LARGE", 0)
    assert json.loads(command(*arguments).stdout)["entries"] == 3
