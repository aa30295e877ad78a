"""A plan in the words of a committee: its facilities, what they cover, and what is proven."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cflg.check.cover import covered_in, is_gap
from cflg.io.text.decoding import counted
from cflg.limits import moves_text
from cflg.problem import Problem
from cflg.report.comparison import SideBySide
from cflg.report.study import Study
from cflg.units import SECONDS
from cflg.wording import (
    SCOPES,
    asked_share,
    budget_text,
    delta_text,
    length_text,
    number_text,
    percent,
    travel_rows,
    weighs_length,
    weighs_metres,
)

_WAYS = {"ignore": "", "from": ", travelling from it", "to": ", travelling to it"}
_FOLDERS = re.compile(r"^(?:[A-Za-z]:)?[^:;,]*[/\\](?=[^:/\\]+:)")
_TRAVEL = {"Delay": "Every figure includes a delay of {}.", "Access": "In every figure, {}."}
_OPTION = r"(?:--[a-z][\w-]+|\b[a-z_]+=)"
_ADVICE = re.compile(
    rf" \({_OPTION}\)|; [^;]*\b(give|add|use|name|raise)\b[^;]*(option|{_OPTION})[^;]*"
    rf"|(?<=\.) (With |Give )?{_OPTION}.*"
)


class Captions(NamedTuple):
    """A title, what the checker finds covered, what is proven, and what was left out or assumed."""

    title: str
    reach: str
    status: str
    notes: list[str]


def caption(study: Study) -> Captions:
    problem, reach = study.problem, reach_text(study)
    if problem.network.source != "network" and not study.title:
        reach = f"{Path(problem.network.source).name}: {reach}"
    status = status_text(study) or " ".join(study.subject.faults)
    return Captions(study.title or title_text(study), sentence(reach, ""), status, notes_of(study))


def sentence(text: str, end: str = ".") -> str:
    """Start text with a capital, unless it starts with a file's name, and end it."""
    return (text if re.match(r"\S+\.\w+:", text) else text[:1].upper() + text[1:]) + end


def facilities_text(count: int, kind: str = "") -> str:
    """Return words such as "1 new facility" or "2,000 facilities"."""
    return " ".join([f"{count:,}", *kind.split(), "facility" if count == 1 else "facilities"])


def title_text(study: Study) -> str:
    problem = study.problem
    count, existing, closed = len(study.table.new), len(problem.existing), len(problem.closed)
    if not existing and not closed:
        return facilities_text(count)
    if count:
        title = f"{facilities_text(count, 'new')}, beside {existing:,} existing"
    else:
        title = facilities_text(existing, "existing")
    return title + (f"; {closed:,} closed" if closed else "")


def within_text(problem: Problem, with_rules: bool = False) -> str:
    """Return words such as "within 4 min of a facility"."""
    radius = delta_text(problem)
    if problem.rules.radii:
        radius = f"its own radius ({radius.removesuffix(', by place')})"
    rules, text = problem.rules, f"within {radius} of a facility"
    text += " that has room for it" * (with_rules and rules.capacity is not None)
    if with_rules and rules.backup is not None:
        text += f", and within {length_text(problem, rules.backup)} of two"
    return text + _WAYS[problem.direction]


def reach_text(study: Study) -> str:
    """Say how much is covered, and how much was never counted."""
    problem, dropped = study.problem, left_out_text(study.problem)
    pieces, weight = study.table.survey.over(problem)
    if study.counts_rules:
        covered = f"{percent(study.subject.figures['share'])} of the {_measure(problem)}"
    elif is_gap(problem, pieces).any():
        share = covered_in(problem, pieces, weight).sum() / (weight.sum() or 1)
        covered = f"{percent(min(share, 0.9999))} of the {_measure(problem)}"
    elif dropped or problem.network.reading.get("largest_component"):
        covered = "the demand that was counted is"
    else:
        covered = "every point is" if problem.demand.all() else "all demand is"
    text = f"{covered} {within_text(problem, study.counts_rules)}"
    changes = len(study.table.new) or len(problem.closed)
    if changes and study.share_before is not None:
        text += f" ({percent(study.share_before)} before)"
    return f"{text}; {dropped}" if dropped else text


def gain_text(plans: SideBySide) -> tuple[str, str]:
    """Say what share each plan covers and, of two, how much gains and loses its cover."""
    problem, rows = plans.problem, plans.rows
    shares = ", ".join(f"{percent(row['share'] or 0)} in {row['plan']}" for row in rows["plans"])
    reach = "; ".join(
        filter(None, [f"Demand {within_text(problem)}: {shares}", left_out_text(problem)])
    )
    if not rows["gains"]:
        return reach, ""
    gained, lost = (
        rows["gains"][0][key] / (rows["plans"][0]["total"] or 1) for key in ("gained", "lost")
    )
    return reach, f"{percent(gained)} is newly covered, and {percent(lost, up=True)} no longer is"


def left_out_text(problem: Problem) -> str:
    """Say how much of the user's demand is in no total, since it was left out or skipped."""
    rows = problem.demand_rows
    weight = problem.skipped.weight.sum() + (0 if rows is None else rows.left_out_weight)
    if weight:
        share = percent(weight / (weight + problem.needs.weight.sum()), up=True)
        return f"{share.replace('.00%', '%')} of the demand was left out"
    is_partial = len(problem.skipped) or (rows is not None and rows.left_out)
    return "some of the demand was left out" if is_partial else ""


def notes_of(study: Study) -> list[str]:
    """Return what was left out, and then what was assumed."""
    problem = study.problem
    notes = (*study.subject.facts.get("notes", ()), *problem.network.notes, *problem.notes)
    travel = [_TRAVEL[name].format(words) for name, words in travel_rows(problem).items()]
    return sorted(dict.fromkeys([*travel, *map(plain_note, notes)]), key=leaves_out, reverse=True)


def leaves_out(note: str) -> bool:
    return bool(re.search(r"left out|leaves out|skipped|dropped the|ignored \d", note, re.I))


def plain_note(note: str) -> str:
    """Return a note for readers who run nothing: without folders, or advice on options."""
    return _ADVICE.sub("", _FOLDERS.sub("", note)).rstrip(".") + "."


def _measure(problem: Problem) -> str:
    """Say what a share of the demand is a share of."""
    needs = problem.needs
    if (needs.start == needs.end).all() and (needs.weight == 1).all():
        return f"{len(needs):,} points are"
    if weighs_length(problem) and problem.network.unit in SECONDS:
        return "travel time to cover is"
    if weighs_length(problem) or weighs_metres(problem):
        return "length to cover is"
    return "demand, by weight, is"


def status_text(study: Study) -> str:
    """Say whether a better plan is possible, and by how much, if anything is claimed."""
    problem, figures = study.problem, study.subject.figures
    is_optimal, plan = figures.get("status") == "optimal", choice_text(problem, figures)
    is_exact, is_priced = is_optimal and not figures.get("gap"), problem.rules.costs is not None
    if "radius_bound" in figures:
        is_optimal = is_exact = figures["radius_bound"] >= problem.delta * (1 - 1e-7)
        least = length_text(problem, figures["radius_bound"], "down")
        better, limit = "has a smaller radius", f"has a radius under {least}"
    elif figures.get("scope") == "custom":
        return "Proven best under this model" if is_optimal else "A better plan may exist"
    elif "upper_bound" in figures and figures.get("total") and plan:
        most = percent(figures["upper_bound"] / figures["total"], up=True)
        better, limit = "covers more", "" if most == percent(1) else f"covers more than {most}"
    elif "lower_bound" in figures:
        least = number_text(figures["lower_bound"], "down", 10)
        better, limit = "has fewer facilities", f"has fewer than {least}"
        if is_priced and "cost" in figures:
            cost = number_text(figures["cost"], "up", 10)
            better = f"costs less than this one's {cost}"
            limit = f"costs less than {least}; this one costs {cost}"
        limit = limit if figures["lower_bound"] else ""
    else:
        return ""
    restricts = set(problem.rules.keywords) - {"costs", "delta_by", "delay", "access"}
    plan += " under the same rules" * bool(restricts or not _may_stand_anywhere(problem))
    if is_exact:
        words = f"Proven best: no plan {plan} {better}"
    elif is_optimal:
        words = f"Proven best to within a millionth{limit and f': no plan {plan} {limit}'}"
    else:
        words = f"A better plan may exist{limit and f', but none {plan} {limit}'}"
    moves = (
        moves_text(figures, len(problem.closed), study.share_before) if "close" in figures else ""
    )
    return " ".join(f"{words}{moves and '.'} {moves}".split()).removesuffix(".")


def _may_stand_anywhere(problem: Problem) -> bool:
    return bool(problem.network.matrix or problem.site_edges.all())


def choice_text(problem: Problem, figures: Mapping[str, Any]) -> str:
    """Return the terms of a plan's question, such as "with 2 new facilities and 80% in every zone".

    A plan that could neither build nor close has none.
    """
    budget = figures.get("budget", figures.get("radius_budget"))
    money = figures.get("max_cost", figures.get("radius_max_cost"))
    closed, terms = figures.get("close", len(problem.closed)), []
    if budget:
        terms.append(facilities_text(budget, "new" * bool(closed or len(problem.existing))))
    if closed:
        terms.append(counted(closed, "closure"))
    if money is not None:
        terms.append(budget_text(None, money))
    if figures.get("required_share"):
        terms.append(f"{asked_share(figures['required_share'])} covered")
    if "zone_share" in figures and (budget != 0 or closed):
        terms.append(f"at least {asked_share(figures['zone_share'])} in every zone")
    listed = " and ".join(filter(None, [", ".join(terms[:-1]), *terms[-1:]]))
    return f"{SCOPES.get(figures.get('scope', ''), '')} {listed and 'with'} {listed}".strip()
