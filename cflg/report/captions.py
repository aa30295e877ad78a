"""The words above a map: how many facilities, what they cover, and what is proven."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cflg.check.cover import covered_in, is_gap
from cflg.problem import Problem
from cflg.report.study import Study
from cflg.units import SECONDS
from cflg.wording import SCOPES, delta_text, number_text, percent, weighs_length, weighs_metres

_WAYS = {"ignore": "", "from": ", travelling from it", "to": ", travelling to it"}


class Captions(NamedTuple):
    """A title, what the checker finds covered, and the status with its bound, if any is claimed."""

    title: str
    reach: str
    status: str


def caption(study: Study) -> Captions:
    status = _status(study.subject.figures, len(study.problem.closed))
    return Captions(study.title or _title(study), _reach(study), status)


def _title(study: Study) -> str:
    problem = study.problem
    count, existing, closed = len(study.table.new), len(problem.existing), len(problem.closed)
    noun = "facility" if (count or existing) == 1 else "facilities"
    if not existing and not closed:
        return f"{count:,} {noun}"
    if count:
        title = f"{count:,} new {noun}, beside {existing:,} existing"
    else:
        title = f"{existing:,} existing {noun}"
    return title + (f"; {closed:,} closed" if closed else "")


def _reach(study: Study) -> str:
    problem, network = study.problem, study.problem.network
    pieces, weight = study.table.survey.over(problem)
    if is_gap(problem, pieces).any():
        share = covered_in(problem, pieces, weight).sum() / (weight.sum() or 1)
        covered = f"{percent(min(share, 0.9999))} of the {_measure(problem)}"
    elif len(problem.skipped):
        covered = "all demand that a site reaches is"
    else:
        covered = "every point is" if problem.demand.all() else "all demand is"
    radius = delta_text(problem)
    if problem.rules.radii:
        radius = f"its own radius ({radius.removesuffix(', by place')})"
    text = f"{covered} within {radius} of a facility{_WAYS[problem.direction]}"
    changes = len(study.table.new) or len(problem.closed)
    if changes and study.share_before is not None:
        text += f" ({percent(study.share_before)} before)"
    if network.source != "network" and not study.title:
        return f"{Path(network.source).name}: {text}"
    return text[0].upper() + text[1:]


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


def _status(figures: Mapping[str, Any], closed: int) -> str:
    is_optimal = figures.get("status") == "optimal"
    verdict = "Optimal" if is_optimal else "Feasible, not proven optimal"
    if is_optimal and figures.get("gap", 0) > 0:
        verdict = "Optimal to within a millionth"
    if "upper_bound" in figures and figures.get("total"):
        budget = figures.get("budget")
        if budget == 0 and not closed:
            return ""
        choice = "this budget" if budget is None else f"a budget of {budget:,}"
        if closed:
            choice = f"closing {closed:,}" + (f" and opening {budget:,}" if budget else "")
        if verdict == "Optimal":
            return f"Optimal: {choice} cannot cover more"
        most = percent(figures["upper_bound"] / figures["total"], up=True)
        return f"{verdict}: {choice} can cover at most {most}"
    if "lower_bound" not in figures:
        return ""
    task = SCOPES.get(figures.get("scope", ""), "")
    if "required_share" in figures:
        task += f" to cover {100 * figures['required_share']:.12g}%"
    bound = f"the lower bound{task} is {number_text(figures['lower_bound'], 'down', 10)}"
    if figures.get("cost") != figures.get("count") and "cost" in figures:
        bound = f"the cost is {number_text(figures['cost'], 'up', 10)}, and {bound}"
    return f"{verdict}: {bound}"
