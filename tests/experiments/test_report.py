import pytest
from commands import cflg

from cflg import InputError
from cflg.experiments.reference import Reference
from cflg.experiments.report import cases_table, means_table, totals_table
from cflg.experiments.results import Row, read_results, write_results
from cflg.experiments.scatter import method_pairs

PUBLISHED = """\
set,instance,delta,best_count,best_bound
town,a.txt,1.5,10,9
town,b.txt,1.5,40,
=$k_1$,c.txt,1.5,4,4
"""


def row(case, method, count, bound, seconds, **more):
    group, instance = case.split("/")
    common = {"radius": "small", "delta": 1.5, "nodes": 100, "time_limit": 99.0, "affected": 1}
    return Row(
        **{"set": group, "instance": instance, "method": method, "seconds": seconds},
        **{"count": count, "lower_bound": bound, **common, **more},
    )


@pytest.fixture
def folder(tmp_path):
    rows = [
        row("town/a.txt", "rf", 9, 9, 1.0),
        row("town/a.txt", "sfd", 12, 12, 0.0, scope="discrete"),
        row("town/b.txt", "rf", 40, 26, 7.0),
        row("town/b.txt", "sfd", 90, 0, 2.0, scope="discrete", affected=0),
        row("=$k_1$/c.txt", "rf", 5, 5, 3.0),
        row("=$k_1$/c.txt", "sfd", None, None, None, affected=0, error="too large"),
    ]
    write_results(rows, tmp_path / "results.csv")
    (tmp_path / "published.csv").write_text(PUBLISHED)
    return tmp_path


def test_the_means_are_the_papers(folder):
    lines = means_table(read_results(folder / "results.csv")).rows
    # Time √(2·8) − 1; gap √(0.01·0.36) − 0.01; count √(0.10·0.41) − 0.01; and 9 against SFD's 12.
    assert lines[0] == ["town", "small", "rf", "3.0", "5.0%", "19.2%", "75.0%", "1/2/2"]
    # An unaffected run has the time limit and 100%: √(1·100) − 1, and √(0.01·1.01) − 0.01.
    assert lines[1] == ["town", "small", "sfd", "9.0", "9.0%", "35.2%", "100.0%", "1/1/2"]
    assert lines[3] == ["=$k_1$", "small", "sfd", "99.0", "100.0%", "100.0%", "-", "0/0/1"]
    assert [line[-1] for line in lines if line[0] == "all"] == ["2/3/3", "1/1/3"]


def test_totals_and_cases_stand_beside_the_published(folder):
    rows, reference = read_results(folder / "results.csv"), Reference(folder / "published.csv")
    totals = {tuple(line[:2]): line[3:] for line in totals_table(rows, reference).rows}
    assert totals["rf", "all"] == [3, 0, 0, 54, "11.67%", 2, 54, "36.67%", 1, "1/1/1", 1]
    # SFD's bound of 12 is for the discrete problem, so a continuous cover of 10 is no surprise.
    assert totals["sfd", "all"] == [3, 1, 1, 102, "50.00%", 1, 50, "55.00%", 0, "0/0/2", 0]
    assert cases_table(rows, reference).rows[2] == [
        *("=$k_1$", "c.txt", "small", 5, 5, "-", "-", 4, 4)
    ]


def test_a_contradiction_and_a_missing_case_are_reported(folder):
    (folder / "published.csv").write_text(PUBLISHED.replace("b.txt,1.5", "b.txt,3"))
    warnings = cflg("report", folder, "--reference", folder / "published.csv").stderr
    assert "c.txt, radius small, rf: the bound 5 is above the published cover of 4" in warnings
    assert "no result for 2 runs, such as b.txt" in warnings


def test_results_can_be_the_reference(folder):
    rows, reference = read_results(folder / "results.csv"), Reference(folder / "results.csv")
    assert (reference.find(rows[0]).count, reference.find(rows[0]).bound) == (9, 9)


def test_sets_tell_equal_names_apart(folder):
    (folder / "published.csv").write_text(PUBLISHED + "other,a.txt,1.5,2,2\n")
    assert Reference(folder / "published.csv").find(row("town/a.txt", "rf", 9, 9, 1)).count == 10


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Best known\r\n\r\nInstance;Best count;Delta\r\na.txt;1.234;1,5\r\n;;\r\n", "utf-8-sig"),
        ("instance\tdelta\tcount\na.txt\t1.5000001\t1,234\nb.txt\t2\tNA\n", "utf-16"),
        ("instance,delta,count,bound\na.txt,1.5,1234.0,\n", "ascii"),
    ],
)
def test_a_reference_is_read_as_spreadsheets_save_it(tmp_path, text, encoding):
    (tmp_path / "best.csv").write_bytes(text.encode(encoding))
    assert Reference(tmp_path / "best.csv").find(row("x/a.txt", "rf", 1, 1, 1)).count == 1234


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", 'no header with a column "instance"'),
        ("instance,delta,size\na,1,2\n", 'no column "best_count" or "count"'),
        ("instance,delta,count\na,1,2\nb,1,many\n", 'line 3: best_count "many" is not a number'),
        ("instance,delta,count\na,1,2.5\n", 'line 2: best_count "2.5" is not whole'),
        ("instance,delta,count\na,-1,2\n", 'line 2: delta "-1"'),
        ("instance,delta,count\na,,2\n", "line 2: a count needs"),
    ],
)
def test_a_bad_reference_is_named(tmp_path, text, words):
    (tmp_path / "best.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        Reference(tmp_path / "best.csv")


@pytest.mark.parametrize(("ending", "words"), [("md", r"| =\$k_1\$ |"), ("tex", r"=\$k\_1\$ &")])
def test_the_ending_chooses_the_format(folder, ending, words):
    assert cflg("report", folder, "--output", folder / f"report.{ending}").exit_code == 0
    assert words in (folder / f"report.{ending}").read_text(encoding="utf-8")


def test_methods_are_plotted_against_their_neighbours(folder):
    assert method_pairs({"auto", "sfd", "f", "rf"}) == [("f", "rf"), ("rf", "auto"), ("sfd", "rf")]
    assert cflg("report", folder, "--plot", folder / "scatter.svg").exit_code == 0
    assert "=$k_1$" in (folder / "scatter.svg").read_text(encoding="utf-8")
    assert cflg("report", folder, "--plot", folder / "scatter.doc").exit_code == 2


def test_a_row_that_is_no_run_is_refused(folder):
    with (folder / "results.csv").open("a") as file:
        file.write("Total,,,,,,,156\n")
    assert "line 8: the instance is missing" in cflg("report", folder).stderr


def test_the_report_does_not_overwrite_its_input(folder):
    reference = ["--reference", folder / "published.csv"]
    assert cflg("report", folder, *reference, "--format", "text", "-o", reference[1]).exit_code == 2
    assert (folder / "published.csv").read_text(encoding="utf-8") == PUBLISHED
    chart = (folder / "published.csv").rename(folder / "published.svg")
    assert cflg("report", folder, "--reference", chart, "--plot", chart).exit_code == 2
    assert chart.read_text(encoding="utf-8") == PUBLISHED


def test_a_run_that_fell_back_has_one_gap_and_is_plotted(tmp_path, monkeypatch):
    rows = [row("x/a.txt", "f", 10, 8, 1.0, affected=0), row("x/a.txt", "rf", 8, 8, 1.0)]
    write_results(rows, tmp_path / "results.csv")
    rows = read_results(tmp_path / "results.csv")
    totals = totals_table(rows, None)
    line = dict(zip(totals.header, totals.rows[0], strict=True))
    assert (line["Fell back"], line["Mean gap"]) == (1, "100.00%")
    assert means_table(rows).rows[0][4] == "100.0%"
    drawn = []
    monkeypatch.setattr("matplotlib.axes.Axes.scatter", lambda _, *xy, **__: drawn.append(xy))
    monkeypatch.setattr("matplotlib.figure.Figure.legend", lambda *_, **__: None)
    assert cflg("report", tmp_path, "--plot", tmp_path / "scatter.svg").exit_code == 0
    assert drawn[0] == ([1.0], [0.0])


def test_each_seed_is_compared_with_itself():
    counts = {("rf", 1): 5, ("sfd", 1): 10, ("rf", 2): 8, ("sfd", 2): 16}
    rows = [row("x/a.txt", m, count, 1, 1.0, seed=seed) for (m, seed), count in counts.items()]
    assert means_table(rows).rows[0][6] == "50.0%"
    assert [line[3:] for line in cases_table(rows, None).rows] == [
        [1, 5, 1, 10, 1],
        [2, 8, 1, 16, 1],
    ]
