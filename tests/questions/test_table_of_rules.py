"""The table of which rule works with which question is true."""

import re

import pytest
from commands import ROOT

import cflg
from cflg.rules import RULES

ROAD = cflg.Network.from_edges([("a", "b", 2), ("b", "c", 2)])
MATRIX = cflg.Network.from_matrix([[1, 2], [2, 1]])
RUN = {"threads": 1, "gap": 0.5}
QUESTIONS = {
    "Cover": lambda rule: cflg.solve(ROAD, 3, **rule, **RUN),
    "Share": lambda rule: cflg.solve(ROAD, 3, share=0.5, **rule, **RUN),
    "Coverage": lambda rule: cflg.max_coverage(ROAD, 3, 2, **rule, **RUN),
    "Close": lambda rule: cflg.max_coverage(
        ROAD, 3, 2, close=1, existing=[(0, 0.0), (1, 2.0)], **rule, **RUN
    ),
    "Radius": lambda rule: cflg.min_radius(ROAD, 2, **rule, **RUN),
    "Curves": lambda rule: (
        cflg.tradeoff(ROAD, [3, 4], **rule, **RUN),
        cflg.tradeoff(ROAD, 3, facilities=[2, 3], **rule, **RUN),
    ),
    "Open model": lambda rule: cflg.build_model(ROAD, 3, **rule).solve(**RUN),
    "Verify": lambda rule: [cflg.verify(ROAD, ["b"], 3, **rule)],
    "Matrix": lambda rule: cflg.solve(MATRIX, 3, **rule, **RUN),
    "Formulations": lambda rule: cflg.solve(ROAD, 3, method="rf", **rule, **RUN),
    "Proof": lambda rule: cflg.solve(ROAD, 3, proof="cover.proof", **rule, **RUN),
}


def cells():
    page = (ROOT / "docs" / "reference" / "rules.md").read_text(encoding="utf-8")
    lines = re.search(r"^\| Keyword \|.*?\n\n", page, re.M | re.S)[0].strip().splitlines()
    (_, *questions), _, *rows = ([cell.strip(" `") for cell in x.split("|")[1:-1]] for x in lines)
    return {(row[0], q): word for row in rows for q, word in zip(questions, row[1:], strict=True)}


def test_the_table_has_every_rule_and_question():
    assert set(cells()) == {(rule, question) for rule in RULES for question in QUESTIONS}


@pytest.mark.parametrize(("keyword", "question"), cells())
def test_each_cell(keyword, question, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    places = ["0"] if question == "Matrix" else ["b"]
    values = {"costs": 2, "delta_by": 2.5, "backup": 4, "capacity": 9, "delay": 0.5, "apart": 1}
    values |= {"access": True, "pin": places, "revise": places, "changes": 1}
    rule = {keyword: values[keyword]} | ({"revise": places} if keyword == "changes" else {})
    if cells()[keyword, question] == "no":
        with pytest.raises(cflg.InputError, match="revise" if keyword == "changes" else keyword):
            QUESTIONS[question](rule)
    else:
        assert QUESTIONS[question](rule)
