"""The paper's scatter plots: one method against another, with a point for each case."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations, cycle, pairwise
from pathlib import Path
from typing import Any

from cflg.errors import InputError
from cflg.experiments.report import dual_gap, primal_bound
from cflg.experiments.results import Row
from cflg.plot.charts import chart

MEASURES = {"Gap": dual_gap, "Count / nodes": primal_bound}
CHAIN = ("ef", "f0", "f", "sf", "rf", "auto")
"""The continuous methods, each meant to improve on the one before."""

SEQUEL = ("efp", "efpv", "lefp", "lefpa", "lefpad")


def method_pairs(methods: set[str]) -> list[tuple[str, str]]:
    """Pair each method with the next of its paper, and SFD with RF or else the last of them.

    A user's formulation is paired with every other method.
    """
    chain = [method for method in CHAIN if method in methods]
    pairs = list(pairwise(chain))
    pairs += pairwise(method for method in SEQUEL if method in methods)
    pairs += [("rf", "lefp")] if {"rf", "lefp"} <= methods else []
    if "sfd" in methods and chain:
        pairs.append(("sfd", "rf" if "rf" in chain else chain[-1]))
    ordered = sorted(methods, key=lambda method: (":" in method, method))
    return pairs + [pair for pair in combinations(ordered, 2) if ":" in pair[1]]


def draw_scatter(rows: Sequence[Row], path: Path) -> None:
    """Draw each case. Below the diagonal, the second method is better.

    A run that failed or fell back stands at 100%, as it does in the table of means.
    """
    runs = {(row.method, row.trial): row for row in rows}
    pairs = method_pairs({method for method, _ in runs})
    if not pairs:
        raise InputError(f"{path}: a scatter plot needs runs of two methods or more")
    sets = list(dict.fromkeys(row.set for row in rows))
    with chart(path, 3.1 * len(pairs) + 1.6, 6.2) as figure:
        panels = figure.subplots(len(MEASURES), len(pairs), squeeze=False)
        for column, (first, second) in zip(panels.T, pairs, strict=True):
            both = [
                (row, runs[second, case])
                for (method, case), row in runs.items()
                if method == first and (second, case) in runs
            ]
            for axes, (title, measure) in zip(column, MEASURES.items(), strict=True):
                marks = _draw_panel(axes, both, sets, measure)
                axes.set(title=title, xlabel=first, ylabel=second)
        figure.legend(marks, sets, loc="outside right upper")
        if not all(row.affected for row in rows):
            figure.supxlabel("A run with no cover of its own stands at 100%.", size="small")


def _draw_panel(
    axes: Any, both: list[tuple[Row, Row]], sets: list[str], measure: Callable[[Row], float]
) -> list[Any]:
    """Draw one measure of paired runs, and return each set's marks."""
    marks = []
    for name, marker in zip(sets, cycle("os^Dv<>"), strict=False):
        xs, ys = ([measure(pair[side]) for pair in both if pair[0].set == name] for side in (0, 1))
        marks.append(axes.scatter(xs, ys, s=22, marker=marker, alpha=0.75, linewidths=0))
    top = max([0.05, *(measure(row) for pair in both for row in pair)])
    limits = (-0.04 * top, 1.06 * top)
    axes.plot(limits, limits, color="0.6", linewidth=0.8, zorder=0.9)
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(nbins=5, steps=[1, 2, 5, 10])
        axis.set_major_formatter("{x:.0%}")
    return marks
