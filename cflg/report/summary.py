"""A study on one page, for someone who will never run cflg: the question, the answer, the terms."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from cflg.io.made_with import options_of
from cflg.io.outputs.text_tables import TextTable
from cflg.problem import Problem
from cflg.report.breakdown import amounts, coverage_of
from cflg.report.captions import (
    choice_text,
    gain_text,
    leaves_out,
    left_out_text,
    notes_of,
    reach_text,
    sentence,
    status_text,
    title_text,
    within_text,
)
from cflg.report.comparison import SideBySide
from cflg.report.study import Study
from cflg.wording import (
    length_text,
    number_text,
    revision_rows,
    spacing_text,
    weighs_length,
    weighs_metres,
    weight_unit,
)

_MOST_LISTED = 40

_LABELS = {
    "delta": "Radius",
    "facilities": "Facilities checked",
    "existing": "Existing facilities",
    "weights": "Demand weighed by",
    "sites": "Allowed sites",
    "exclude": "Forbidden places",
    "delta_by": "Radii by place",
    "delay": "Delay before setting out",
    "pin": "Places that the plan must have",
    "revise": "Revised plan",
    "changes": "Most changes to it",
    "max_snap": "Farthest from a street",
    "one_way": "One-way column",
    "largest_component": "Largest part only",
}
"""What to call the options whose keywords do not speak for themselves."""


def summary_of(study: Study) -> list[TextTable]:
    """Return the sections of the page. The first one's title is that of the whole."""
    return [
        TextTable((), [[_question(study)]], study.title or title_text(study), labels=1),
        fields("The answer", _answer(study)),
        *_changes(study),
        *study.texts(10),
        *terms(study.problem, notes_of(study)),
    ]


def comparison_summary(plans: SideBySide, title: str | None) -> list[TextTable]:
    """Return the same for several plans."""
    *others, last = plans.studies
    heading = f"{', '.join(others)} and {last} compared"
    question = f"How much of the demand does each plan bring {within_text(plans.problem)}?"
    return [
        TextTable((), [[question]], title or heading, labels=1),
        TextTable((), [[f"{line}."] for line in gain_text(plans) if line], "The answer", labels=1),
        *plans.texts(10),
        *terms(plans.problem, list(plans.notes)),
    ]


def fields(title: str, rows: Iterable[tuple[str, str]]) -> TextTable:
    """Return a section of labelled values, without those that are empty."""
    return TextTable((), [row for row in rows if row[1]], title, labels=2)


def terms(problem: Problem, notes: list[str]) -> list[TextTable]:
    """Return the sections on what was left out, what was assumed, and what went in."""
    network = problem.network
    given = {"matrix" if network.matrix else "streets": Path(network.source).name}
    given |= {key: text for key, text in options_of(problem).items() if key not in given}
    inputs = [(_LABELS.get(k) or k.replace("_", " ").capitalize(), v) for k, v in given.items()]
    inputs += [("Map data", network.credit or "")]
    lost = [note for note in notes if leaves_out(note)]
    assumed = [*_assumptions(problem), *(note for note in notes if note not in lost)]
    if dropped := left_out_text(problem):
        lost.insert(0, sentence(f"{dropped}, and counts in none of the figures above"))
    return [
        TextTable((), [[line] for line in lost or ["Nothing."]], "Left out", labels=1),
        TextTable((), [[line] for line in assumed], "Assumptions", labels=1),
        fields("Inputs", inputs),
    ]


def _question(study: Study) -> str:
    problem, figures = study.problem, study.subject.figures
    within, choice = within_text(problem, study.counts_rules), choice_text(problem, figures)
    if "radius_bound" in figures:
        question = f"Which plan {choice} brings the farthest demand nearest to a facility?"
    elif figures.get("scope") == "custom":
        question = f"Which plan is best under the analyst's own model, for demand {within}?"
    elif "upper_bound" in figures and choice:
        question = f"Which plan {choice} brings the most demand {within}?"
    elif "lower_bound" in figures:
        best = "has the fewest facilities" if problem.rules.costs is None else "costs least"
        aim = "where covered means" if "required_share" in figures else "and brings the demand"
        question = f"Which plan {choice} {best}, {aim} {within}?"
    else:
        question = f"How much of the demand is {within}?"
    return " ".join(question.split())


def _answer(study: Study) -> Iterable[tuple[str, str]]:
    problem, needs = study.problem, study.problem.needs
    whole = coverage_of(problem, study.table.survey, needs, 0 * needs.edge, 1)
    yield "Facilities", sentence(title_text(study))
    yield "Covered", sentence(reach_text(study))
    if whole.connected_mean[0] >= 0:
        mean = length_text(problem, whole.connected_mean[0], digits=3)
        worst = length_text(problem, whole.connected_worst[0], "up", 3)
        rest = " Some demand has no route to any facility." * bool(whole.unconnected[0])
        yield "To the nearest facility", f"{mean} on average, and {worst} at most.{rest}"
    if problem.rules.costs is not None:
        yield "Cost", number_text(problem.costs_at(study.table.new).sum(), "up", 10)
    changes = study.table.changes
    yield from revision_rows(problem, None if changes is None else changes.counts).items()
    yield "Breaks a rule", " ".join(study.subject.faults)
    status = status_text(study)
    yield "Could another plan do better?", status and sentence(status)


def _changes(study: Study) -> list[TextTable]:
    """Return a section that lists the facilities which open or close, if there are any."""
    table = study.table
    numbers = [number for number, role in enumerate(table.roles) if role != "existing"]
    if not numbers:
        return []
    shown, title = numbers[:_MOST_LISTED], "Where"
    if len(shown) < len(numbers):
        title += f": the first {len(shown)} of {len(numbers):,} facilities"
    weights = table.columns["served" if study.problem.rules.capacity is None else "load"]
    served = [weights[number] for number in shown]
    columns = {
        "Facility": [f"{number}: {table.titles[number]}".rstrip(": ") for number in shown],
        "Role": [table.tags[number] for number in shown],
    }
    columns |= amounts("Serves", served, weight_unit(study.problem), served)
    return [TextTable.of(columns, title)]


def _assumptions(problem: Problem) -> Iterable[str]:
    how = "as the matrix gives it" if problem.network.matrix else "along the network"
    yield f"Demand is covered if it is {within_text(problem)}, measured {how}."
    if weighs_length(problem) or weighs_metres(problem):
        yield "Every stretch of street that needs cover counts by its length."
    elif (problem.needs.weight == 1).all():
        yield "Every place that needs cover counts the same."
    if problem.site_edges.all():
        yield "A new facility may stand anywhere along the streets."
    if problem.rules.backup is not None:
        radius = length_text(problem, problem.rules.backup)
        yield f"Demand also needs a second facility within {radius}."
    if problem.rules.capacity is not None:
        yield "No facility may serve more demand than its capacity."
    if problem.rules.apart is not None:
        yield f"New facilities stand {spacing_text(problem)}, and as far from the existing ones."
    yield 'Shares are rounded down. "By two" is the share that a second facility also reaches.'
