from dataclasses import replace
from itertools import combinations

import geopandas
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

import cflg
from cflg.check.feasibility import reachable_part
from cflg.plot import draw_plot
from cflg.plot.colours import NO_DEMAND, PALETTE, SITE, SKIPPED, UNCOVERED, band_colours
from cflg.plot.embedding import lay_out
from cflg.plot.labels import place_labels
from cflg.plot.scene import Scene
from cflg.points import Points, locate
from cflg.problem import Problem
from cflg.report.study import Study
from cflg.reportable import Subject

HOSTILE = "</script><img src=x onerror=\"document.title='run'\">$\\bad{$"


def compose(problem, points, figures=None):
    return Scene(Study(Subject(problem, points, figures or {})))


@pytest.fixture
def result(frame, result_at):
    network = cflg.Network.from_geodataframe(frame.assign(name=HOSTILE))
    return result_at(network, 900, [(0, 500)], existing=[(3, 100)])


def has_colour(path, colour):
    """Look for patches of it, since the edges of letters have single pixels of every grey."""
    found = np.abs(imread(path)[..., :3] - to_rgb(colour)).max(axis=2) < 0.01
    return (found[1:, 1:] & found[:-1, 1:] & found[1:, :-1] & found[:-1, :-1]).sum() > 300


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


def texts_of(ax):
    return [text.get_text() for text in [*ax.texts, *ax.get_legend().texts]]


def test_a_picture_has_numbers_status_north_and_credit(frame, result_at):
    network = replace(cflg.Network.from_geodataframe(frame), credit="© Surveyors")
    result = result_at(network, 900, [(0, 500)], existing=[(3, 100)])
    ax = result.plot(ax=Figure((10, 8)).add_subplot())
    assert {"A better plan may exist", "© Surveyors"} <= {*texts_of(ax)}
    assert "N" in [text.get_text() for text in ax.artists[0].findobj(Text)]
    numbered = {text.get_text(): np.array(text.xy) for text in ax.texts}
    table = result.to_dataframe().set_index("facility")[["x", "y"]]
    assert numbered["1"] - numbered["0"] == pytest.approx(
        (table.loc[1] - table.loc[0]).to_numpy(), abs=0.5
    )


def test_numbers_that_would_not_be_legible_are_left_out(result_at):
    crowd = result_at(
        cflg.Network.from_edges([("a", "b", 1000)]), 1, [(0, at / 9) for at in range(60)]
    )
    assert not any(map(str.isdigit, texts_of(crowd.plot(ax=Figure().add_subplot()))))


def test_no_number_hides_another_or_a_marker():
    xy, size = np.random.default_rng(0).random((80, 2)) * 150, np.array([12.0, 6])
    shifts, stands_off = place_labels(xy, 3, np.tile(size, (80, 1)), xy)
    middles = (xy + shifts)[~np.isnan(shifts[:, 0])]
    assert len(middles) > 70 and 0 < stands_off.sum() < 20
    assert (np.abs(middles[:, None] - middles) < size).all(axis=2).sum() == len(middles)
    assert np.linalg.norm((np.abs(middles[:, None] - xy) - size / 2).clip(0), axis=2).min() > 2.9


@pytest.mark.parametrize(
    ("figures", "status"),
    [
        ({}, ""),
        ({"status": "optimal", "lower_bound": 1}, "Proven best: no plan has fewer facilities"),
        (
            {"status": "optimal", "lower_bound": 1, "scope": "discrete", "required_share": 0.5},
            "Proven best: no plan at the nodes with 50% covered has fewer facilities",
        ),
        (
            {"status": "feasible", "upper_bound": 2, "total": 6, "budget": 1},
            "A better plan may exist, but none with 1 facility covers more than 33.34%",
        ),
    ],
)
def test_the_status_claims_no_more_than_was_proven(figures, status):
    problem = Problem.define(cflg.Network.from_edges([(1, 2, 6)]), 1)
    assert compose(problem, locate(problem.network, [1]), figures).captions.status == status


def test_points_of_demand_are_drawn_covered_or_not_or_skipped():
    network = cflg.Network.from_edges([(1, 2, 6), (3, 4, 1)])
    demand = [(0, 0.5), (0, 1), (0, 5), (1, 0)]
    scene = compose(
        reachable_part(Problem.define(network, 1, demand=demand, sites=[0])), locate(network, [1])
    )
    dots = {s.colour: len(s.curves.lengths) for s in scene.by_facility + scene.marks if s.are_dots}
    assert dots == {PALETTE[0]: 2, UNCOVERED: 1, SKIPPED: 1}
    assert scene.captions.reach == (
        "66.66% of the 3 points are within 1 of a facility; 25% of the demand was left out"
    )


@pytest.mark.parametrize("direction", ["ignore", "from", "to"])
def test_arrows_point_the_way_of_the_traffic_where_it_counts(frame, direction):
    network = replace(cflg.Network.from_geodataframe(frame), one_way=np.array([0, 1, -1, 0]))
    problem = Problem.define(network, 900, direction=direction)
    tail, head, _ = compose(problem, Points.none()).arrows()
    assert np.sign(head - tail).tolist() == ([] if direction == "ignore" else [[1, 0], [0, -1]])
    ax = draw_plot(Study(Subject(problem, Points.none())), Figure().add_subplot())
    assert ("One-way street" in texts_of(ax)) == (direction != "ignore")


def test_stations_keep_their_colours_when_one_is_added_or_closed():
    network = cflg.Network.from_edges([(node, node + 1, 1) for node in range(30)])
    stations = list(range(0, 30, 2))
    today = compose(Problem.define(network, 1), locate(network, stations)).colours.tolist()
    problem = Problem.define(network, 1, existing=stations[::-1])
    assert compose(problem, locate(network, [5])).colours[:0:-1].tolist() == today
    moved = compose(problem.closing(np.array([14])), locate(network, [5]))
    assert moved.colours[:0:-1].tolist() == today


def test_among_hundreds_only_new_and_existing_differ():
    network = cflg.Network.from_edges([(1, 2, 300)])
    problem = Problem.define(network, 1, existing=[(0, at) for at in range(200)])
    colours = compose(problem, locate(network, [(0, 250), (0, 290)])).colours
    assert len(set(colours[:2])) == len(set(colours[2:])) == 1 and colours[0] != colours[2]


def test_what_is_missed_is_darker_than_all_that_is_covered():
    def luminance(colour):
        return np.power(to_rgb(colour), 2.2) @ (0.2126, 0.7152, 0.0722)

    assert min(map(luminance, [*PALETTE, *band_colours(5, 5)])) > 2.4 * luminance(UNCOVERED)


def test_a_committees_picture(frame):
    network = cflg.Network.from_geodataframe(frame)
    stations = frame.iloc[:1].assign(name="Central", geometry=frame.interpolate(100))
    wards = frame.iloc[:1].assign(name="$Old$ Town", geometry=frame.buffer(900))
    demand = {"demand": [(0, 50), (1, 200), (1, 250)], "weights": [1, 1, 4]}
    today = cflg.verify(network, stations, "500ft", **demand)
    ax = today.plot(ax=Figure((10, 8)).add_subplot(), by=wards, bands="250,500ft", title="$To{day$")
    ax.figure.draw_without_rendering()
    assert ax.get_title("left") == "$To{day$"
    assert {"Central", "$Old$ Town\n16%", "250 ft to 500 ft", "Missed, sized by weight"} <= {
        *texts_of(ax)
    }
    heavy, light = next(c for c in ax.collections if len(c.get_sizes()) == 2).get_sizes()
    assert heavy / light == pytest.approx(4)


def test_todays_map_claims_nothing_optimal():
    problem = Problem.define(cflg.Network.from_edges([(1, 2, 6)]), 1, existing=[1])
    figures = {"status": "optimal", "upper_bound": 1, "total": 6, "budget": 0}
    captions = compose(problem, Points.none(), figures).captions
    assert (captions.title, captions.status) == ("1 existing facility", "")


@pytest.fixture
def crowded_town():
    """Nine long names and four wards in a small space."""
    lines = [[(x, 0), (x, 600)] for x in range(0, 601, 150)] + [[(0, 300), (600, 300)]]
    streets = geopandas.GeoSeries(map(shapely.LineString, lines)).translate(5e5, 5e6).set_crs(32632)
    network = cflg.Network.from_geodataframe(streets, join_crossings=True)
    places = [(5e5 + x, 5e6 + y) for x in (0, 150, 600) for y in (150, 300, 450)]
    names = [f"Fire Company Number {number}" for number in range(9)]
    stations = geopandas.GeoDataFrame({"name": names}, geometry=shapely.points(places), crs=32632)
    boxes = [shapely.box(x, y, x + 300, y + 300) for x in (5e5, 500_300) for y in (5e6, 5_000_300)]
    wards = geopandas.GeoDataFrame(
        {"name": [f"Ward {n}" for n in "ABCD"]}, geometry=boxes, crs=32632
    )
    return cflg.verify(network, stations, "200m"), wards


@pytest.mark.parametrize("size", [(8, 4), (12, 6), (20, 9)])
def test_on_given_axes_no_words_overlap_or_leave_their_panel(crowded_town, size):
    (plan, wards), figure = crowded_town, Figure(size)
    for ax in figure.subplots(1, 2):
        plan.plot(
            ax=ax, by=wards, title="A title that is far too long for one narrow panel to hold"
        )
    figure.draw_without_rendering()
    for ax in figure.axes:
        (title,) = ax.findobj(lambda each: getattr(each, "get_text", str)().startswith("A title"))
        boxes = [Text.get_window_extent(text) for text in [title, *ax.texts]]
        boxes += [ax.get_legend().get_window_extent(), ax.artists[0].get_window_extent()]
        assert len(boxes) > 12
        assert not [pair for pair in combinations(boxes, 2) if pair[0].padded(-1).overlaps(pair[1])]
        assert all(ax.bbox.x0 - 1 <= box.x0 and box.x1 <= ax.bbox.x1 + 1 for box in boxes)


@pytest.mark.parametrize("is_first", [True, False])
def test_the_users_own_title_takes_the_place_of_the_maps(result, is_first):
    ax = Figure().add_subplot(title="Mine" if is_first else "")
    result.plot(ax=ax).set_title("Mine")
    ax.figure.draw_without_rendering()
    shown = [text.get_text() for text in ax.findobj(Text) if text.get_alpha() != 0]
    assert "Mine" in shown and ax.get_title("left") not in shown
    assert ax.bbox.y1 < ax.title.get_window_extent().y0 < ax.figure.bbox.y1
