import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

import cflg
from cflg.check.feasibility import reachable_part
from cflg.cli import main
from cflg.cli.printing import print_plan


def test_the_terminal_numbers_and_names_facilities_as_the_table_does(frame, result_at, capsys):
    result = result_at(cflg.Network.from_geodataframe(frame), 900, [(0, 100), (2, 50)])
    print_plan(result._study(), saved=False)
    header, _, second, _ = capsys.readouterr().out.splitlines()
    row = result.to_dataframe().iloc[1]
    assert header.split() == ["facility", "place", "lon", "lat", "edge", "offset"]
    assert " ".join(second.split()) == (
        f"1 =Side</script>, 50 m north of Main Road {row['lon']:.6f} {row['lat']:.6f} 2 50"
    )


def test_a_bare_network_lists_edges_and_what_was_skipped(result_at, capsys):
    network = cflg.Network.from_edges([("a", "b", 9)])
    result = result_at(network, 2, [(0, 1 / 3)] * 21, sites=[(0, 1)])
    print_plan(replace(result, _problem=reachable_part(result._problem))._study(), saved=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[20].split() == ["19", "0", "a", "b", "0.333333333333"]
    assert lines[21] == "... and 1 more in the output file"
    assert lines[23:25] == [
        "Skipped, since no site reaches it (1):",
        "  edge 0 (a to b) from 3 to 9",
    ]


@pytest.mark.parametrize(
    ("options", "offset", "is_claimed"),
    [([], 1, True), (["--delta", "5"], 1, False), ([], 0, False)],
)
def test_a_map_repeats_a_files_status_only_where_it_holds(
    save, result_at, tmp_path, options, offset, is_claimed
):
    network, plan, page = save("from,to,length\na,b,2\n"), tmp_path / "a.json", tmp_path / "a.html"
    replace(result_at(cflg.read(network), 1, [(0, 1)]), lower_bound=1).write(plan)
    record = json.loads(plan.read_text())
    record["facilities"][0]["offset"] = offset
    plan.write_text(json.dumps(record))
    run = CliRunner().invoke(main, ["plot", str(network), str(plan), "-o", str(page), *options])
    assert run.exit_code == 0, run.output
    assert ("Proven best: no plan has fewer facilities" in page.read_text()) == is_claimed


def test_a_page_calls_the_users_own_points_by_their_names(save, tmp_path):
    network, own = save("from,to,length\na,b,2\n"), save("node,name\nb,Depot\n", "own.csv")
    CliRunner().invoke(main, f"plot {network} {own} --delta 2 -o {tmp_path}/a.html".split())
    assert '"title":"Depot"' in (tmp_path / "a.html").read_text()
