"""A trade-off as its reader gets it: a table to read, one to compute with, and a chart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cflg.io.outputs.text_tables import TextTable
from cflg.plot.charts import chart
from cflg.questions.cautions import skipped_note
from cflg.result import STOPS, CoverageResult, Plan, Result, problem_of
from cflg.wording import gap_text, length_text, number_text, percent, shown_unit


@dataclass(frozen=True)
class Curve:
    """What was found and what is proven, at each of some values `xs`."""

    readable: TextTable
    exact: TextTable
    notes: list[str]
    xs: Sequence[float]
    found: Sequence[float]
    bounds: Sequence[float]
    labels: tuple[str, str, str, str]  # of the two axes, and then of the two lines
    title: str

    def draw(self, path: Path, title: str | None = None) -> None:
        x_label, y_label, found, bound = self.labels
        size = 5 if len(self.xs) <= 30 else 2.5
        with chart(path, 6.4, 4.2) as figure:
            axes = figure.subplots()
            axes.fill_between(self.xs, self.bounds, self.found, color="C0", alpha=0.15, linewidth=0)
            axes.plot(self.xs, self.found, "o-", color="C0", markersize=size, label=found)
            axes.plot(self.xs, self.bounds, "--", color="C1", linewidth=1, label=bound)
            axes.set(xlabel=x_label, ylabel=y_label)
            axes.set_title(self.title if title is None else title, loc="left", wrap=True)
            axes.set_ylim(bottom=0)
            for axis, values in [(axes.xaxis, self.xs), (axes.yaxis, self.found)]:
                axis.get_major_locator().set_params(integer=isinstance(values[0], int))
            axes.legend()


def count_curve(results: Sequence[Result]) -> Curve:
    """Return the count, or the cost, and its lower bound against the radius."""
    unit, scale = shown_unit(problem_of(results[0]))
    unit, is_priced = f" ({unit})" if unit else "", _is_priced(results)
    columns: dict[str, list[Any]] = {
        f"Delta{unit}": [f"{scale * r.delta:g}" for r in results],
        "Facilities": [r.count for r in results],
        **_costs(results),
        "Lower bound": [
            number_text(r.bound, "down", 10) if is_priced else r.bound for r in results
        ],
        "Gap": [gap_text(r.gap, 1) for r in results],
        "Status": [r.status for r in results],
    }
    exact = "delta", "count", "lower_bound", "gap", "status", "covering_radius"
    aim, what = ("Least cost", "Cost") if is_priced else ("Fewest facilities", "New facilities")
    return Curve(
        _readable(columns),
        _exact(results, *exact, *["cost"] * is_priced),
        _notes(results),
        [scale * result.delta for result in results],
        [result.cost for result in results],
        [result.lower_bound for result in results],
        (f"Radius{unit}", what, "Best cover found", "Proven lower bound"),
        f"{aim} for each radius{_naming(results[0])}",
    )


def share_curve(results: Sequence[CoverageResult]) -> Curve:
    """Return the share covered and its upper bound against the budget."""
    most = [r.upper_bound / r.total if r.total else 1 for r in results]
    is_money = results[0]._given_budget is None or results[0].max_cost != results[-1].max_cost
    xs = [(r.max_cost if is_money else r.budget) or 0 for r in results]
    columns: dict[str, list[Any]] = {
        **({"Budget": [number_text(x, digits=12) for x in xs]} if is_money else {}),
        "Facilities": [r.count for r in results] if is_money else xs,
        **_costs(results),
        "Covered": [percent(r.share) for r in results],
        "Upper bound": [percent(bound, up=True) for bound in most],
        "Gap": [gap_text(r.gap) for r in results],
        "Status": [r.status for r in results],
    }
    radius = length_text(problem_of(results[0]), results[0].delta)
    exact = "budget", "count", "covered", "total", "share", "upper_bound", "gap", "status"
    axis, by = "New facilities", "the number of new facilities"
    if is_money:
        axis, by = "Budget", "the money that may be spent"
    return Curve(
        _readable(columns),
        _exact(results, *exact, *["max_cost", "cost"] * _is_priced(results)),
        _notes(results),
        xs,
        [100 * result.share for result in results],
        [100 * bound for bound in most],
        (axis, "Demand covered (%)", "Best plan found", "Proven upper bound"),
        f"Demand within {radius}, by {by}{_naming(results[0])}",
    )


def _is_priced(results: Sequence[Plan]) -> bool:
    return problem_of(results[0]).rules.costs is not None


def _costs(results: Sequence[Plan]) -> dict[str, list[Any]]:
    return {"Cost": [number_text(r.cost, "up", 10) for r in results]} if _is_priced(results) else {}


def _readable(columns: dict[str, list[Any]]) -> TextTable:
    return TextTable(list(columns), list(map(list, zip(*columns.values(), strict=True))))


def _naming(result: Plan) -> str:
    return f"\n{Path(result.network.source).name}"


def _exact(results: Sequence[Plan], *columns: str) -> TextTable:
    rows = [[getattr(result, column) for column in columns] for result in results]
    return TextTable(columns, rows)


def _notes(results: Sequence[Plan]) -> list[str]:
    """Return what was given up at each point, and why gaps are left. Other notes were warnings."""
    notes = [
        f"At delta {length_text(problem_of(result), result.delta)}: {note}"
        for result in results
        for note in skipped_note(problem_of(result))
    ]
    notes += [STOPS[result.stopped_by] for result in results if result.stopped_by in STOPS]
    return list(dict.fromkeys(notes))
