"""A trade-off as its reader gets it: a table to read, one to compute with, and a chart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cflg.io.outputs.text_tables import TextTable
from cflg.plot.charts import chart
from cflg.questions.cautions import skipped_note
from cflg.result import STOPS, CoverageResult, Plan, Result, problem_of
from cflg.wording import gap_text, length_text, percent, shown_unit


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
    """Return the count and its lower bound against the radius."""
    unit, scale = shown_unit(problem_of(results[0]))
    unit = f" ({unit})" if unit else ""
    rows = [
        [f"{scale * r.delta:g}", r.count, r.lower_bound, gap_text(r.gap, 1), r.status]
        for r in results
    ]
    return Curve(
        TextTable([f"Delta{unit}", "Facilities", "Lower bound", "Gap", "Status"], rows),
        _exact(results, "delta", "count", "lower_bound", "gap", "status", "covering_radius"),
        _notes(results),
        [scale * result.delta for result in results],
        [result.count for result in results],
        [result.lower_bound for result in results],
        (f"Radius{unit}", "New facilities", "Best cover found", "Proven lower bound"),
        f"Fewest facilities for each radius{_naming(results[0])}",
    )


def share_curve(results: Sequence[CoverageResult]) -> Curve:
    """Return the share covered and its upper bound against the budget."""
    most = [r.upper_bound / r.total if r.total else 1 for r in results]
    rows = [
        [r.budget, percent(r.share), percent(bound, up=True), gap_text(r.gap), r.status]
        for r, bound in zip(results, most, strict=True)
    ]
    radius = length_text(problem_of(results[0]), results[0].delta)
    columns = "budget", "count", "covered", "total", "share", "upper_bound", "gap", "status"
    return Curve(
        TextTable(["Facilities", "Covered", "Upper bound", "Gap", "Status"], rows),
        _exact(results, *columns),
        _notes(results),
        [result.budget or 0 for result in results],
        [100 * result.share for result in results],
        [100 * bound for bound in most],
        ("New facilities", "Demand covered (%)", "Best plan found", "Proven upper bound"),
        f"Demand within {radius}, by the number of new facilities{_naming(results[0])}",
    )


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
