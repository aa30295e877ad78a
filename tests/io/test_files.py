import gzip
import subprocess
import sys

import pytest
from commands import needs_posix

import cflg
from cflg.io import files


def test_a_failed_write_leaves_the_old_file_alone(save, tmp_path):
    path = save("old")
    with pytest.raises(KeyboardInterrupt), files.atomic_write(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@needs_posix
def test_writing_keeps_links_and_permissions(save, tmp_path):
    path, link = save("old"), tmp_path / "link.txt"
    path.chmod(0o640)
    link.symlink_to(path)
    with files.atomic_write(link) as draft:
        draft.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize(("name", "cause"), [("no/a.json", "no folder"), (".", "is a folder")])
def test_unwritable_paths(tmp_path, name, cause):
    with pytest.raises(cflg.InputError, match=cause):
        files.check_writable(tmp_path / name)


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), (".", "is a folder")])
def test_unreadable_paths(tmp_path, name, cause):
    with pytest.raises(cflg.InputError, match=cause):
        cflg.read(tmp_path / name)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", " =1", "\tx", "'=1"])
def test_formulas_stay_text_and_come_back(text):
    assert files.spreadsheet_text(text) == "'" + text
    assert files.plain_text("'" + text) == text


@pytest.mark.parametrize("value", ["Elm Street", "'s-Hertogenbosch", -1.5, None])
def test_other_values_are_unchanged(value):
    assert files.spreadsheet_text(value) == value


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_counts_unpacked_bytes(save, monkeypatch, pack):
    monkeypatch.setattr("cflg.io.text.limits.MAX_BYTES", 1000)
    with pytest.raises(cflg.InputError, match="limit of 1,000 bytes"):
        cflg.read(save(pack(b"a b 1\n" * 200)))


def test_a_missing_extra_gets_its_command(save_geojson, monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(cflg.InputError, match=r'pip install "\.\[geo\]"'):
        cflg.read(save_geojson([("LineString", [[0, 0], [1, 1]], {})]))


def test_reading_an_edge_list_loads_no_extra(save):
    code = "import sys, cflg, cflg.cli.solve; cflg.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, save("a b 1")], text=True).split()
    assert "cflg.io.networks.edgelist" in loaded
    extras = {"pandas", "shapely", "pyproj", "pyarrow", "pyogrio", "matplotlib", "osmium"}
    assert not {*extras, "python_calamine"} & set(loaded)
