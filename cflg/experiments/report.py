"""The tables of a batch: the paper's means, plain totals, and the cases one by one."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from statistics import fmean
from typing import Any, TypeVar

from cflg.errors import log
from cflg.experiments.reference import Published, Reference, contradicts
from cflg.experiments.results import LIMITS, Row
from cflg.io.outputs.text_tables import TextTable
from cflg.wording import gap_text, percent

Key = TypeVar("Key", bound=Hashable)

TIME_SHIFT = 1.0
SHARE_SHIFT = 0.01
ALL = "all"


def shifted_geometric_mean(values: Iterable[float], shift: float) -> float:
    return max(0.0, math.exp(fmean(math.log(value + shift) for value in values)) - shift)


def fell_back(row: Row) -> bool:
    """Say whether a run has a cover that its method did not find."""
    return row.count is not None and not row.affected


def charged_time(row: Row) -> float:
    """The paper's t: a run that found no cover of its own is charged its time limit."""
    return (row.seconds if row.affected else row.time_limit or row.seconds) or 0.0


def dual_gap(row: Row) -> float:
    """The paper's σ."""
    return row.gap if row.affected and row.gap is not None else 1.0


def primal_bound(row: Row) -> float:
    """The paper's v_r as it is tabled there: the count over the nodes of the network as given."""
    return row.count / row.nodes if row.affected and row.count is not None and row.nodes else 1.0


def means_table(rows: Sequence[Row]) -> TextTable:
    """Return the paper's table, for each set, radius and method."""
    discrete = {row.trial: row.count for row in rows if row.method == "sfd" and row.affected}

    def line(name: str, group: list[Row]) -> list[Any]:
        ratios = [
            (row.count or 0) / nodes_only
            for row in group
            if row.affected and (nodes_only := discrete.get(row.trial))
        ]
        solved = sum(map(_is_solved, group))
        return [
            name,
            group[0].radius,
            group[0].method,
            f"{shifted_geometric_mean(map(charged_time, group), TIME_SHIFT):.1f}",
            _mean_share(list(map(dual_gap, group))),
            _mean_share(list(map(primal_bound, group))),
            *([_mean_share(ratios)] if discrete else []),
            f"{solved}/{sum(bool(row.affected) for row in group)}/{len(group)}",
        ]

    sets = list(_grouped(rows, lambda row: row.set).items())
    sets += [(ALL, list(rows))] if len(sets) > 1 else []
    ratio = ["Count / SFD"] if discrete else []
    return TextTable(
        ["Set", "Radius", "Method", "Time (s)", "Gap", "Count / nodes", *ratio, "S/A/T"],
        [
            line(name, group)
            for name, members in sets
            for group in _grouped(members, lambda row: (row.radius, row.method)).values()
        ],
        "Shifted geometric means, and runs solved / affected / total",
        labels=3,
    )


def totals_table(rows: Sequence[Row], reference: Reference | None) -> TextTable:
    """Return each method's totals by set, then by radius, then over everything."""
    columns = _total_columns(rows)
    header = ["Method", "Set", "Radius", *columns]
    if reference:
        header += ["Published", "Its gap", "Its optimal", "Better/equal/worse", "Bound above"]
    lines = []
    for method, runs in _grouped(rows, lambda row: row.method).items():
        sets, radii = _grouped(runs, lambda row: row.set), _grouped(runs, lambda row: row.radius)
        groups = [(name, ALL, group) for name, group in sets.items() if len(sets) > 1]
        groups += [(ALL, radius, group) for radius, group in radii.items() if len(radii) > 1]
        for name, radius, group in [*groups, (ALL, ALL, runs)]:
            compared = _comparison(_pairs(group, reference)) if reference else []
            totals = [total(group) for total in columns.values()]
            lines.append([method, name, radius, *totals, *compared])
    aside = ", where a run that fell back has a gap of 100%" if "Fell back" in columns else ""
    return TextTable(header, lines, f"Totals{aside}", labels=3)


def cases_table(rows: Sequence[Row], reference: Reference | None) -> TextTable:
    """Return each case's count and bound by each method, beside the published ones."""
    methods = list(_grouped(rows, lambda row: row.method))
    sources = [*methods, "published"] if reference else methods
    labels, lines = _labels(rows), []
    for trial, runs in _grouped(rows, lambda row: row.trial).items():
        found = {row.method: (row.objective, row.lower_bound) for row in runs}
        if reference and (published := reference.find(runs[0])):
            found["published"] = published.count, published.bound
        figures = [figure for source in sources for figure in found.get(source, (None, None))]
        lines.append([*trial[: len(labels)], *map(_figure, figures)])
    objective = "count" if all(row.cost is None for row in rows) else "cost"
    names = [f"{source} {figure}" for source in sources for figure in (objective, "bound")]
    return TextTable([*labels, *names], lines, "Cases", labels=3)


def budgets_table(rows: Sequence[Row]) -> TextTable:
    """Return the share that each run with a budget covers, and the most that any could."""

    def figures(row: Row) -> list[str]:
        share, gap = row.share or 0, row.gap or 0
        most = min(1.0, share / (1 - gap)) if gap < 1 else 1.0
        return [percent(share), percent(most, up=True)]

    return _limited_table(rows, "Coverage", ["Covered", "Upper bound"], figures)


def shares_table(rows: Sequence[Row]) -> TextTable:
    """Return what each run needs to cover a share of the demand, and the least that any could."""

    def figures(row: Row) -> list[str]:
        return [percent(row.share or 0), str(_figure(row.lower_bound))]

    return _limited_table(rows, "Shares", ["Covered", "Lower bound"], figures)


def _limited_table(
    rows: Sequence[Row], title: str, names: list[str], figures: Callable[[Row], list[str]]
) -> TextTable:
    """Return a line for each run, with the limits that any of them has."""
    labels = _labels(rows)
    limits = [name for name in LIMITS.values() if any(name in row.limits for row in rows)]
    costs = ["Cost"] if any(row.cost is not None for row in rows) else []
    header = [*labels, *limits, "Facilities", *costs, *names, "Gap", "Status"]

    def limit(name: str, value: float | None) -> float | str:
        is_share = name.lower().endswith("share") and value is not None
        return f"{100 * (value or 0):.12g}%" if is_share else _figure(value)

    lines = []
    for row in rows:
        line: list[Any] = [
            *row.trial[: len(labels)],
            *(limit(name, row.limits.get(name)) for name in limits),
        ]
        if row.gap is not None:
            line += [row.count, *(_figure(row.cost) for _ in costs)]
            line += [*figures(row), gap_text(row.gap)]
        lines.append([*line, *["-"] * (len(header) - len(line) - 1), row.status])
    return TextTable(header, lines, title, labels=3)


def claims_table(rows: Sequence[Row]) -> TextTable:
    """Return how the bounds of users' formulations stand against the other runs' covers."""
    best: dict[tuple[str, str, str], Row] = {}
    for row in sorted((r for r in rows if r.count is not None), key=lambda row: row.count or 0):
        best.setdefault(row.case, row)
    lines = []
    for method, runs in _grouped((r for r in rows if r.is_own), lambda row: row.method).items():
        bounded = [row for row in runs if row.lower_bound is not None]
        refuted = [row for row in bounded if (row.lower_bound or 0) > (best[row.case].count or 0)]
        for row in refuted:
            log.warning(
                "%s: the bound %d is above the cover of %d that %s found",
                *(row.label, row.lower_bound, best[row.case].count, best[row.case].method),
            )
        lines.append([method, len(bounded), len(refuted)])
    title = "Bounds that are a formulation's own claim, as are its gaps and optima"
    return TextTable(["Method", "Bounds", "Above a verified cover"], lines, title, labels=1)


def warn_of_mismatches(rows: Sequence[Row], reference: Reference) -> None:
    """Name the runs that the reference lacks, and those that cannot both be right with it."""
    missing = [row for row in rows if row.count is not None and not reference.find(row)]
    if missing:
        log.warning(
            "the reference has no result for %d runs, such as %s at delta %g; the published "
            "columns leave them out",
            *(len(missing), missing[0].instance, missing[0].delta),
        )
    for row, published in _pairs(rows, reference):
        if contradicts(row, published):
            log.warning(
                "%s, radius %s, %s: the bound %.10g is above the published cover of %.10g",
                *(row.instance, row.radius, row.method, row.lower_bound, published.count),
            )


def _figure(value: float | None) -> float | str:
    if value is None:
        return "-"
    return int(value) if value == int(value) else f"{value:.12g}"


def _labels(rows: Sequence[Row]) -> list[str]:
    """Return the headings that tell the runs of one method apart."""
    return ["Set", "Instance", "Radius", *(["Seed"] if len({r.seed for r in rows}) > 1 else [])]


def _is_solved(row: Row) -> bool:
    return row.status == "optimal" and bool(row.affected)


def _total_columns(rows: Sequence[Row]) -> dict[str, Callable[[list[Row]], object]]:
    """Return the headings that these runs call for, and how each sums up a group of them."""
    columns: dict[str, Callable[[list[Row]], object]] = {"Runs": len}
    columns["Failed"] = lambda group: sum(row.gap is None for row in group)
    if any(map(fell_back, rows)):
        columns["Fell back"] = lambda group: sum(map(fell_back, group))
    columns["Facilities"] = lambda group: sum(row.count or 0 for row in group)
    if any(row.cost is not None for row in rows):
        columns["Cost"] = lambda group: _figure(sum(row.cost or 0 for row in group))
    columns["Mean gap"] = _mean_gap
    columns["Optimal"] = lambda group: sum(map(_is_solved, group))
    if any(row.certified_bound is not None for row in rows):
        columns["Certified"] = lambda group: sum(map(_is_certified, group))
    return columns


def _mean_gap(rows: list[Row]) -> str:
    gaps = [dual_gap(row) for row in rows if row.gap is not None]
    return gap_text(fmean(gaps)) if gaps else "-"


def _is_certified(row: Row) -> bool:
    """Say whether a checked proof shows that a run's count is the least."""
    return row.count is not None and row.certified_bound == row.count


def _comparison(pairs: list[tuple[Row, Published]]) -> list[Any]:
    if not pairs:
        return ["-"] * 5
    savings = [round(published.count - (row.objective or 0), 9) for row, published in pairs]
    return [
        _figure(sum(published.count for _, published in pairs)),
        gap_text(fmean(published.gap for _, published in pairs)),
        sum(published.bound == published.count for _, published in pairs),
        f"{sum(s > 0 for s in savings)}/{savings.count(0)}/{sum(s < 0 for s in savings)}",
        sum(contradicts(*pair) for pair in pairs),
    ]


def _pairs(rows: Sequence[Row], reference: Reference) -> list[tuple[Row, Published]]:
    return [
        (row, found) for row in rows if row.count is not None and (found := reference.find(row))
    ]


def _mean_share(shares: list[float]) -> str:
    return f"{shifted_geometric_mean(shares, SHARE_SHIFT):.1%}" if shares else "-"


def _grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups
