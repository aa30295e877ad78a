import math

import pytest
from commands import PATH8, table
from commands import cflg as command

import cflg
from cflg.experiments.generate import street_network
from cflg.questions.radius.curve import trace_curve


@pytest.mark.parametrize("closing", [[], [(3, 0, 2.0)]], ids=["path", "ring"])
def test_the_curve_of_a_path_or_ring(closing):
    network = cflg.Network.from_edges([(0, 1, 1.0), (1, 2, 4.0), (2, 3, 2.0), *closing])
    results = cflg.tradeoff(network, [2, 0.5, 1.2, 0.5, 9], threads=1)
    assert [(result.delta, result.count, result.status) for result in results] == [
        (delta, math.ceil(network.total_length / (2 * delta)), "optimal")
        for delta in (0.5, 1.2, 2, 9)
    ]


@pytest.mark.parametrize("time_limit", [0, 1.5])
def test_the_curve_never_rises_however_little_time_there_is(time_limit):
    network = street_network(1000, seed=0)
    results = cflg.tradeoff(network, range(300, 308), time_limit=time_limit, threads=1)
    for figures in ([r.count for r in results], [r.lower_bound for r in results]):
        assert figures == sorted(figures, reverse=True)
    assert [result.stopped_by for result in results] == ["time_limit"] * 8
    assert all(cflg.verify(network, result, result.delta) for result in results)


def test_radii_that_no_site_can_meet_are_left_out(caplog):
    network = cflg.read(PATH8)
    results = cflg.tradeoff(network, [0.4, 0.5, 2], sites="nodes", existing=["1"], threads=1)
    assert [(result.delta, result.count) for result in results] == [(0.5, 7), (2, 2)]
    assert "radii below 0.5 are left out" in caplog.text
    with pytest.raises(cflg.InfeasibleError):
        cflg.tradeoff(network, [0.3, 0.4], sites="nodes")


def test_a_warning_is_given_once(caplog):
    cflg.tradeoff(cflg.Network.from_edges([(0, 1, 9)], nodes=["lone"]), [1, 2, 3], threads=1)
    assert caplog.text.count("node with no edge") == 1


def test_the_command_prints_writes_and_draws(tmp_path):
    files = ["--output", tmp_path / "curve.csv", "--plot", tmp_path / "curve.svg"]
    result = command("tradeoff", PATH8, "--delta", "small:large", "--steps", 3, *files)
    assert result.stdout.splitlines()[2].split() == ["1.5", "3", "3", "0.0%", "optimal"]
    rows = table(tmp_path / "curve.csv")
    assert [(row["delta"], row["count"]) for row in rows] == [
        *(("1.0", "4"), ("1.5", "3"), ("2.0", "2"))
    ]
    assert "Proven lower bound" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize("span", ["1", "1:2:3", "0:2", "1:"])
def test_a_bad_range_is_refused(span):
    assert command("tradeoff", PATH8, "--delta", span).exit_code == 2


def test_the_table_does_not_overwrite_the_network(tmp_path):
    network = tmp_path / "streets.csv"
    network.write_text("from,to,length\na,b,3\n")
    assert "overwritten" in command("tradeoff", network, "--delta", "1:2", "-o", network).stderr


def test_the_chart_does_not_overwrite_an_input(tmp_path):
    network = tmp_path / "streets.svg"
    network.write_text("a b 3\n")
    assert "overwritten" in command("tradeoff", network, "--delta", "1:2", "--plot", network).stderr
    assert network.read_text() == "a b 3\n"


def test_steps_pick_from_a_long_range_of_budgets():
    ran = command("tradeoff", PATH8, "--delta", 1, "--facilities", "1:5000", "--steps", 5)
    budgets = [line.split()[0] for line in ran.stdout.splitlines()[1:]]
    assert budgets == ["1", "1251", "2501", "3750", "5000"]


@pytest.mark.parametrize(
    ("options", "title"),
    [
        (["--delta", "1:2"], "Fewest facilities for each radius"),
        (["--delta", "0.001km", "--unit", "m", "--facilities", "1:2"], "Demand within 0.001 km"),
        (["--delta", "1:2", "--title", "At $2 and $3"], "At $2 and $3"),
    ],
)
def test_the_chart_has_a_title(options, title, tmp_path):
    assert command("tradeoff", PATH8, *options, "--plot", tmp_path / "curve.svg").exit_code == 0
    assert title in (tmp_path / "curve.svg").read_text()


def test_radii_that_skip_demand_are_left_out_once_the_time_is_up(caplog, monkeypatch):
    network, options = cflg.read(PATH8), {"sites": [(0, 0.0)], "skip_unreachable": True}
    results = cflg.tradeoff(network, [1, 2, 3, 7, 8], **options)
    assert [result.total for result in results] == [1, 2, 3, 7, 7]
    monkeypatch.setitem(trace_curve.__globals__, "_GRACE", 0)
    results = cflg.tradeoff(network, [1, 2, 3, 7, 8], time_limit=0, **options)
    assert [result.delta for result in results] == [1, 7, 8]
    assert "no time for 2 of the radii, which are left out" in caplog.text
