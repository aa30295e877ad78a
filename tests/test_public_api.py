"""The public names as editors, type checkers and readers of the reference meet them."""

import ast
import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import get_args

import pytest
from commands import ROOT

import cflg
from cflg.errors import naming_flags, option, printable
from cflg.formulations.building import FORMULATIONS
from cflg.formulations.starts import WARM_STARTS
from cflg.milp.process import SOLVERS
from cflg.problem import DIRECTIONS
from cflg.questions import keywords

ROAD = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
FUNCTIONS = [name for name in cflg.__all__ if name.islower()]

RIGHT = """
result = cflg.solve(road, "400m", method="rf", sites=[0, 1], existing=Path("a.csv"), gap="2%")
count: int = cflg.solve(road, 1, existing=result, direction="to", weights={0: 2.0}).count
budget: int = cflg.tradeoff(road, 1, facilities=range(3))[0].budget
bound: float = cflg.tradeoff(road, [1, 2])[0].lower_bound
radius: float = cflg.min_radius(road, 2, demand="nodes").radius
covered: bool = cflg.verify(road, result, 1.0).covered
"""
WRONG = """
cflg.solve(road, 1.0, time_limt=5)
cflg.solve(road, 1.0, threads="two")
cflg.solve(road, 1.0, method="nope")
cflg.solve(road, 1.0, solver="cplex")
cflg.solve(road, 1.0, sites=3.5)
cflg.solve(road, 1.0).status == "optimum"
cflg.max_coverage(road, 1.0, 2, proof="a.proof")
cflg.min_radius(road, 2, direction="up")
cflg.tradeoff(road, [1, 2])[0].budget
cflg.verify(road, [], 1.0, weight="people")
cflg.verify_proof(road, "a.proof", 1.0, site=[0])
cflg.build_model(road, 1.0, method="nope")
cflg.read("a.osm", ways="swim")
cflg.slove(road, 1.0)
"""


def test_mypy_rejects_each_wrong_call_and_no_right_one(tmp_path):
    head = 'from pathlib import Path\nimport cflg\nroad = cflg.read("a.txt")' + RIGHT.rstrip()
    (tmp_path / "calls.py").write_text(head + WRONG)
    flags = ["--follow-imports=silent", "--strict-equality", tmp_path / "calls.py"]
    said = subprocess.run(
        [sys.executable, "-m", "mypy", *flags], cwd=ROOT, capture_output=True, text=True
    ).stdout
    lines = (head + WRONG).splitlines()
    faulted = {lines[int(number) - 1] for number in re.findall(r"calls.py:(\d+): error", said)}
    assert faulted == set(WRONG.strip().splitlines()), said


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_spells_out_its_keywords_and_gives_an_example(name):
    function = inspect.unwrap(getattr(cflg, name))
    assert inspect.getfullargspec(function).varkw is None
    assert set(inspect.signature(function).parameters) < set(function.__annotations__)
    assert ">>>" in function.__doc__


@pytest.mark.parametrize("name", cflg.__all__)
def test_the_examples_in_the_docstrings_hold(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    public = getattr(cflg, name)
    members = [m for key, m in inspect.getmembers(public) if key[0] != "_" and name[0].isupper()]
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for text in filter(None, map(inspect.getdoc, [public, *members])):
        runner.run(doctest.DocTestParser().get_doctest(text, {"cflg": cflg}, name, None, 0))
    assert not runner.failures


def test_solve_takes_the_whole_scope_and_the_others_share_its_defaults():
    whole = inspect.signature(cflg.solve).parameters
    assert set(keywords.SCOPE) - {"closed"} <= set(whole)
    for function in (cflg.max_coverage, cflg.min_radius, cflg.tradeoff, cflg.verify_proof):
        for name, own in inspect.signature(function).parameters.items():
            if name in whole and own.kind is own.KEYWORD_ONLY:
                assert own.default == whole[name].default, (function, name)


def test_the_literals_list_what_there_is():
    assert get_args(keywords.Method) == ("auto", *FORMULATIONS)
    assert get_args(keywords.WarmStart) == WARM_STARTS
    assert set(get_args(keywords.SolverName)) == set(SOLVERS)
    assert set(get_args(keywords.Direction)) == set(DIRECTIONS)


def test_a_misspelt_keyword_suggests_the_right_one():
    with pytest.raises(TypeError, match=r"solve\(\) .* 'weight'; did you mean weights=\?"):
        cflg.solve(ROAD, 1, weight="people")
    with pytest.raises(TypeError, match=r"'xyz'$"):
        cflg.min_radius(ROAD, 1, xyz=1)


def test_a_keyword_that_a_question_cannot_honour_may_still_be_none():
    assert cflg.max_coverage(ROAD, 4, 1, proof=None, balance=None).share == 1
    assert cflg.min_radius(ROAD, 1, work_limit=None, proof=None, progress=None).count == 1
    with pytest.raises(cflg.InputError, match="min_radius cannot take a work limit"):
        cflg.min_radius(ROAD, 1, work_limit=1)


def test_an_option_is_named_as_its_user_types_it():
    assert option("weights", "people") == 'weights="people"'
    with naming_flags():
        assert option("weights", "people") == "--weight people"
    assert option("one_way") == "one_way="


def test_an_error_passes_on_no_terminal_codes():
    assert str(cflg.InputError("a\x1b[2J\x9b\rb\n\té")) == "a\\x1b[2J\\x9b\\rb\n\té"
    assert printable("\u202eabc") == "\\u202eabc"


def test_no_class_name_means_two_things():
    homes = defaultdict(list)
    for path in Path(cflg.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(os.path.relpath(path, ROOT))
    assert not {name: paths for name, paths in homes.items() if len(paths) > 1}


def loaded_by(code):
    script = f"import sys, cflg.cli\n{code}\nprint(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split()


def test_the_import_and_the_help_load_nothing_heavy():
    assert "numpy" not in loaded_by("cflg.cli.main(['--help'], standalone_mode=False)")


def test_a_plain_solve_loads_only_what_it_needs():
    words = ["solve", "instances/path8.txt", "--delta", "1.2"]
    loaded = loaded_by(f"cflg.cli.main({words}, standalone_mode=False)")
    assert not {"matplotlib.pyplot", "mip", "openpyxl", "pandas", "scipy.spatial"} & set(loaded)


def test_every_listed_name_is_there():
    assert sorted(name for names in cflg._HOMES.values() for name in names) == sorted(cflg.__all__)
    assert set(cflg.__all__) < set(dir(cflg))
    assert cflg.errors.InputError is cflg.InputError
    with pytest.raises(AttributeError, match="slove"):
        cflg.slove  # noqa: B018
