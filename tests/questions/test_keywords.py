"""The questions, the flags and the solution file all agree with the declaration of the rules."""

import ast
import inspect
import textwrap

import pytest

import cflg
from cflg.cli.solve import solve as solve_command
from cflg.io.places.problems import define_problem
from cflg.io.places.rules import read_rules
from cflg.questions.keywords import SCOPE, SHARED
from cflg.rules import RULES, Rules

ROAD = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
QUESTIONS = "solve", "verify", "build_model", "max_coverage", "min_radius", "tradeoff"


def test_every_rule_has_its_fields_its_reader_and_its_flag():
    assert sorted(key for rule in RULES.values() for key in rule.fields) == sorted(vars(Rules()))
    assert set(inspect.getfullargspec(read_rules).kwonlyargs) == set(RULES)
    assert set(SCOPE) <= {flag.name for flag in solve_command.params}
    for question in (cflg.solve, cflg.verify, cflg.build_model, cflg.max_coverage, cflg.tradeoff):
        assert set(RULES) <= set(inspect.signature(question).parameters)


@pytest.mark.parametrize("name", [*QUESTIONS, "verify_proof"])
def test_no_keyword_of_a_question_is_dropped(name):
    question = getattr(cflg, name)
    tree = ast.parse(textwrap.dedent(inspect.getsource(question)))
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    assert set(inspect.signature(question).parameters) <= SHARED | used


def test_an_undeclared_rule_is_no_keyword():
    with pytest.raises(TypeError, match="colour"):
        define_problem(ROAD, 2, colour=1)


@pytest.mark.parametrize("keyword", RULES)
def test_a_rule_is_posed_stored_and_refused(keyword, tmp_path):
    given = {"revise": ["b"]} if keyword == "changes" else {}
    given[keyword] = ["b"] if RULES[keyword].form == "places" else 1
    rules = define_problem(ROAD, 2, **given).rules
    assert rules.keywords == list(given)
    rules.refuse("a guess", but=given)
    with pytest.raises(cflg.InputError, match=f"a guess cannot take .*{keyword}="):
        rules.refuse("a guess")
    cflg.verify(ROAD, ["a"], 2, **given).write(tmp_path / "plan.json")
    assert cflg.verify(ROAD, tmp_path / "plan.json")._subject().problem.rules.keywords == [*given]
