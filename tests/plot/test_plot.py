import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

import cflg
from cflg.plot.embedding import lay_out
from cflg.plot.scene import NO_DEMAND, PALETTE, SITE, UNCOVERED, compose
from cflg.points import Points
from cflg.problem import Problem

HOSTILE = "</script><img src=x onerror=\"document.title='run'\">$\\bad{$"

DRIVER = """<pre id="report"></pre><script>
const pixels = () => map.getContext("2d").getImageData(0, 0, map.width, map.height).data;
const send = (type, [clientX, clientY], more) => map.dispatchEvent(
  new (more ? WheelEvent : PointerEvent)(type, { clientX, clientY, bubbles: true, ...more }));
const facility = () => onScreen(data.facilities[0].at);
const report = { painted: pixels().filter((value, at) => at % 4 == 3 && value).length };
const [x, y] = facility();
send("pointermove", [x, y]);
report.note = element("note").textContent;
send("pointerdown", [500, 300]); send("pointermove", [540, 290]); send("pointerup", [540, 290]);
report.moved = [facility()[0] - x, facility()[1] - y];
const [anchorX, anchorY] = facility().map(Math.round);
send("wheel", [anchorX, anchorY], { deltaY: -500 });
report.zoom = view.scale / view.home;
report.drift = Math.hypot(facility()[0] - anchorX, facility()[1] - anchorY);
Object.assign(report, { images: document.images.length + tiles.size, title: document.title });
// The background map, with a stand-in for images so that nothing is fetched.
window.Image = class { naturalWidth = 256; };
basemap.checked = true;
drawTiles({ drawImage({ src }, left, top, size) {
  const [x, y] = facility().map((at, axis) => (at - [left, top][axis]) / size);
  if (Math.floor(x) == 0 && Math.floor(y) == 0) report.tile = [src, x, y];
} });
basemap.checked = false;
element("report").textContent = JSON.stringify(report);
</script>"""


@pytest.fixture
def result(frame, result_at):
    network = cflg.Network.from_geodataframe(frame.assign(name=HOSTILE))
    return result_at(network, 900, [(0, 500)], existing=[(3, 100)])


def has_colour(path, colour):
    return (np.abs(imread(path)[..., :3] - to_rgb(colour)).max(axis=2) < 0.01).sum() > 300


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_pictures(result, tmp_path, ending, start):
    result.plot(tmp_path / f"map.{ending}")
    assert (tmp_path / f"map.{ending}").read_bytes().startswith(start)


def test_red_and_grey_appear_only_with_their_meaning(frame, result, result_at, tmp_path):
    result.plot(tmp_path / "whole.png")
    network = cflg.Network.from_geodataframe(frame)
    result_at(network, 200, [(0, 500)], demand=[0, 1], sites=[0]).plot(tmp_path / "gaps.png")
    for colour in (UNCOVERED, NO_DEMAND, SITE):
        assert not has_colour(tmp_path / "whole.png", colour)
        assert has_colour(tmp_path / "gaps.png", colour)
    assert has_colour(tmp_path / "whole.png", PALETTE[1])


def test_drawing_on_given_axes_keeps_names_as_text(result_at):
    network = cflg.Network.from_edges([("$\\bad{$", "b", 1), ("b", "b", 2)], nodes=["z"])
    ax = Figure().add_subplot()
    assert result_at(network, 5, ["b"], existing=["z"], sites="nodes").plot(ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert "$\\bad{$" in [text.get_text() for text in ax.texts]
    assert ax.get_title("left") == "1 new facility, beside 1 existing"
    key = {text.get_text() for text in ax.get_legend().texts}
    assert {"Existing facility", "Candidate site"} <= key


@pytest.mark.parametrize("edges", [[], [(1, 1, 0)], [(1, 2, 0), (3, 4, 0)], [(1, 2, 1)]])
@pytest.mark.parametrize("places", [[], [1]])
def test_the_smallest_networks(result_at, tmp_path, edges, places):
    result = result_at(cflg.Network.from_edges(edges, nodes=[1]), 1, places)
    result.plot(tmp_path / "map.html")
    ax = result.plot(ax=Figure().add_subplot())
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


def test_a_layout_keeps_lengths_and_parts_parallel_edges():
    triangle = cflg.Network.from_edges([(0, 1, 3), (1, 2, 4), (2, 0, 5)])
    assert lay_out(triangle).lengths * 4 == pytest.approx([3, 4, 5], rel=0.01)
    curves = lay_out(cflg.Network.from_edges([(0, 1, 1), (1, 0, 1), (0, 1, 1)]))
    assert len(np.unique(curves.positions(np.arange(3), np.full(3, 0.5)).round(2), axis=0)) == 3


def test_neighbouring_areas_differ_in_colour():
    count = 2 * len(PALETTE) + 1
    ring = cflg.Network.from_edges([(node, (node + 1) % count, 1) for node in range(count)])
    colours = compose(Problem.define(ring, 1), Points(np.arange(count), np.zeros(count))).colours
    assert (colours != np.roll(colours, 1)).all()


def test_an_unknown_ending(result, tmp_path):
    with pytest.raises(cflg.InputError, match=r"\.png, \.svg, \.pdf, \.html"):
        result.plot(tmp_path / "map.bmp")


def test_the_page_holds_no_markup_of_the_users(result, tmp_path):
    result.plot(tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text()
    assert "<img" not in page
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert f"name: {HOSTILE}" in data["facilities"][0]["text"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_page_draws_pans_and_zooms_offline(result, tmp_path):
    path = tmp_path / "map.html"
    result.plot(path)
    path.write_text(path.read_text().replace("</body>", f"{DRIVER}</body>"))
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    command = ["chromium", *flags, "--window-size=1000,700", "--dump-dom", path.as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    report = json.loads(html.unescape(re.search(r'<pre id="report">(.*?)</pre>', page)[1]))
    assert report["painted"] > 2000
    assert HOSTILE in report["note"]
    assert report["moved"] == pytest.approx([40, -10])
    assert report["zoom"] == pytest.approx(np.e)
    assert report["drift"] < 2
    source, right, down = report["tile"]
    zoom, column, row = map(int, re.findall(r"\d+", source))
    place = result.to_geodataframe().to_crs(3857).geometry[0]
    expected = (0.5 + np.array([place.x, -place.y]) / 40_075_016.686) * 2**zoom
    assert [column + right, row + down] == pytest.approx(expected, abs=0.01)
    assert (report["images"], report["title"]) == (0, "1 new facility, beside 1 existing")
