from dataclasses import replace

import numpy as np
import pytest
from browser import CHROMIUM, Browser

import cflg
from cflg.plot.colours import PALETTE, UNCOVERED, band_colours

HOSTILE = "</script><img src=x onerror=\"document.title='run'\">$\\bad{$"
BANDS = band_colours(5)
HIGHLIGHT = "#ff9d1f"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("chromium is not installed")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def result(frame, result_at):
    """Facility 0 is on the main road, 1 on the side street, and the existing 2 on the bridge."""
    network = cflg.Network.from_geodataframe(frame.assign(name=["Main Road", HOSTILE, "Brücke"]))
    network = replace(network, source=f"<i>{HOSTILE}", credit="© <b>Surveyors")
    return result_at(network, 300, [(0, 500), (2, 100)], existing=[(3, 100)])


@pytest.fixture
def path(result, tmp_path):
    result.plot(tmp_path / "map.html")
    return tmp_path / "map.html"


@pytest.fixture
def page(browser, path):
    """The page on a desktop. Whatever a test does, it may load nothing and raise no error."""
    browser.open(path)
    yield browser
    assert browser("[document.images.length, document.title]") == [
        0,
        "2 new facilities, beside 1 existing",
    ]
    assert (browser.faults, browser.requests) == ([], [path.as_uri()])


def pixels(page, colour):
    """Count the map's pixels of a colour."""
    wanted = int.from_bytes(bytes.fromhex(f"{colour[1:]}ff"), "little")
    image = 'map.getContext("2d").getImageData(0, 0, map.width, map.height).data.buffer'
    return page(f"new Uint32Array({image}).filter((pixel) => pixel == {wanted}).length")


def place_of(page, number):
    corner = page("[frame.offsetLeft + frame.clientLeft, frame.offsetTop + frame.clientTop]")
    return np.add(corner, page(f"onScreen(data.facilities[{number}].at)")).tolist()


def listed(page):
    return page("[...list.children].map((item) => +item.querySelector('b').textContent)")


def row_shown(page):
    cells = page("[...row.children].map((cell) => cell.textContent)")
    return dict(zip(cells[::2], cells[1::2], strict=True))


def test_the_file_holds_no_markup_of_the_users(path):
    assert not any(tag in path.read_text(encoding="utf-8") for tag in ("<img", "<b>", "<i>"))


def test_the_mouse_pans_zooms_and_chooses(page):
    x, y = place_of(page, 1)
    page.mouse("Moved", (x, y))
    assert page("note.textContent").startswith(f"1: {HOSTILE}")
    page.drag((x, y), (x + 40, y - 10))
    assert place_of(page, 1) == pytest.approx([x + 40, y - 10], abs=0.01)
    assert page("chosen.hidden")
    anchor = [round(x + 40), round(y - 10)]
    page.mouse("Wheel", anchor, deltaX=0, deltaY=-500)
    assert page("view.scale / view.home") == pytest.approx(np.e)
    assert place_of(page, 1) == pytest.approx(anchor, abs=2)
    page.drag(anchor, anchor)
    assert row_shown(page)["street"] == HOSTILE


def test_the_keyboard_finds_a_facility_and_shows_its_row(page, result):
    assert (listed(page), pixels(page, HIGHLIGHT)) == ([0, 1, 2], 0)
    page.press("/", *"brucke")
    assert listed(page)[0] == 2 and 0 not in listed(page)
    page.press("ArrowDown", "Enter")
    shown, row = row_shown(page), result.to_dataframe().iloc[2]
    assert (shown["facility"], shown["role"], shown["name"]) == ("2", "existing", "Brücke")
    assert shown["uncovered_without"] == f"{row['uncovered_without']:.4g} m"
    assert float(shown["lat"]) == pytest.approx(row["lat"], abs=1e-6)
    assert page("view.scale / view.home") > 1
    assert pixels(page, HIGHLIGHT) > 500
    page.press("Escape")
    assert page("chosen.hidden") and not pixels(page, HIGHLIGHT)
    page.press("/", *"zzz")
    assert (listed(page), page("nothing.hidden")) == ([], False)


def test_the_keyboard_moves_the_map(page):
    x, y = place_of(page, 0)
    page.press("Tab", "Tab", "Tab", "ArrowLeft")
    assert page("document.activeElement.id") == "map"
    assert place_of(page, 0) == pytest.approx([x + 80, y])
    page.press("+", "0")
    assert place_of(page, 0) == pytest.approx([x, y])


def test_what_only_one_facility_covers_is_marked_at_its_true_length(page, result):
    length = """ownedBy(data.alone, 0).reduce((sum, { xy, start, end }) => {
      for (let at = start + 2; at < end; at += 2)
        sum += Math.hypot(xy[at] - xy[at - 2], xy[at + 1] - xy[at - 1]);
      return sum; }, 0) * data.metres"""
    assert page(length) == pytest.approx(result.to_dataframe()["uncovered_without"][0], rel=0.005)
    page.click("#list button")
    edged = pixels(page, "#1d2630")
    page("(data.alone.curves = [], draw())")
    assert edged > pixels(page, "#1d2630") + 300


def test_layers_are_switched_and_streets_coloured_by_distance(page):
    assert pixels(page, UNCOVERED) and pixels(page, PALETTE[0]) > 500
    page.click("[name='Not covered']")
    assert not pixels(page, UNCOVERED) and not pixels(page, BANDS[0])
    page.click("#by-distance")
    assert all(pixels(page, band) > 100 for band in BANDS) and not pixels(page, PALETTE[0])
    assert page("bands.innerText").split("\n")[::4] == ["Within 60 m", "240 m to 300 m"]


def test_a_phone_taps_and_pinches(page, path):
    page.open(path, 360, 700, phone=True)
    assert page("[document.documentElement.scrollWidth, map.clientWidth]") == [360, 360]
    page.touch([(150, 300), (200, 300)], [(125, 300), (225, 300)])
    assert page("view.scale / view.home") == pytest.approx(2)
    page.click("#fit")
    page.touch([place_of(page, 0)])
    assert row_shown(page)["street"] == "Main Road"
    assert page("chosen.getBoundingClientRect().bottom") == pytest.approx(700, abs=1)
    page.click("#close")
    assert page("document.activeElement.value") == "0"


def test_the_background_map_lines_up(page, result):
    """Images have a stand-in, so that nothing is fetched."""
    source, right, down = page("""(() => {
      window.Image = class { naturalWidth = 256; };
      let found;
      drawTiles({ drawImage({ src }, ...box) {
        const [x, y] = onScreen(data.facilities[0].at).map((at, axis) => (at - box[axis]) / box[2]);
        if (Math.floor(x) == 0 && Math.floor(y) == 0) found = [src, x, y];
      } });
      return found; })()""")
    zoom, column, row = map(int, source.removesuffix(".png").split("/")[-3:])
    place = result.to_geodataframe().to_crs(3857).geometry[0]
    expected = (0.5 + np.array([place.x, -place.y]) / 40_075_016.686) * 2**zoom
    assert [column + right, row + down] == pytest.approx(expected, abs=0.01)


def test_a_heavy_map_is_shifted_while_it_moves_and_drawn_at_rest(browser, result_at, tmp_path):
    network = cflg.Network.from_edges([(1, 2, 9000)])
    demand, places = ([(0, at) for at in range(0, 9000, step)] for step in (1, 20))
    result_at(network, 5, places, demand=demand).plot(tmp_path / "map.html")
    browser.open(tmp_path / "map.html")
    assert browser("(pan(30, 0), [map.style.transform, view.x - drawn.x])") == [
        "translate(30px, 0px) scale(1)",
        pytest.approx(30),
    ]
    assert browser("new Promise((go) => setTimeout(() => go(view.x - drawn.x), 200))") == 0
    assert len(listed(browser)) < 450
    browser.press("/", *"449", "Enter")
    assert (listed(browser), row_shown(browser)["offset"], browser.faults) == ([449], "8980", [])


@pytest.mark.parametrize("places", [[], [1]])
def test_a_single_node(browser, result_at, tmp_path, places):
    result_at(cflg.Network.from_edges([], nodes=[1]), 1, places).plot(tmp_path / "map.html")
    browser.open(tmp_path / "map.html")
    browser.press("/", "Enter")
    assert (browser("chosen.hidden"), browser.faults) == (not places, [])


def test_a_study_has_its_tables_names_and_bands(browser, frame, tmp_path):
    network, path = cflg.Network.from_geodataframe(frame), tmp_path / "map.html"
    named = frame.assign(name=HOSTILE, geometry=frame.interpolate(50))
    wards, forbidden = named.iloc[:1].assign(geometry=frame.buffer(90)), frame.iloc[1:2].buffer(20)
    today = cflg.verify(network, named.iloc[:1], 200, demand=named, exclude=forbidden)
    today.plot(path, by=wards, bands=[100, 200, 300], title=HOSTILE)
    browser.open(path)
    titles = browser("[...document.querySelectorAll('#tables summary')].map((s) => s.textContent)")
    assert titles == ["Coverage by distance", "Coverage by zone", "Missed: 2 of 3, the worst first"]
    assert browser("document.querySelectorAll('table')[1].rows[1].cells[0].textContent") == HOSTILE
    browser.click("[name='Names']")
    assert pixels(browser, UNCOVERED) > 30 and pixels(browser, band_colours(2, 1)[2]) > 100
    assert browser("[document.images.length, document.title]") == [0, HOSTILE]
    assert browser.faults == []
