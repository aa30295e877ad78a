"""Coverage by zone and by band of distance, before and after a plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.check.cover import covered_in, is_gap
from cflg.check.spans import Survey
from cflg.io.outputs.text_tables import TextTable
from cflg.io.problem_record.values import finite_cells
from cflg.points import Stretches
from cflg.problem import TOLERANCE, Problem, Zoning
from cflg.report.facility_table import FacilityTable
from cflg.report.naming import rows_of
from cflg.report.second import without_second
from cflg.rules import Rules
from cflg.wording import NOISE, asked_share, number_text, percent, shown_unit, weight_unit

Row = dict[str, Any]

OUTSIDE = "(outside all zones)"
BLANK = "(blank)"


class Band(NamedTuple):
    """A distance in the network's unit, and as the user would write it."""

    within: float
    label: str


def ring_text(bands: Sequence[Band], index: int) -> str:
    """Name the distances from the band before to this one."""
    return (
        f"{bands[index - 1].label} to {bands[index].label}" if index else f"Within {bands[0].label}"
    )


class Measures(NamedTuple):
    """For each group of demand: its weight, the covered part, and its distances from a facility.

    Attributes:
        missed: Whether any of it is not covered, even if that has no weight.
        worst: The greatest distance, which is NaN for a group with no demand.
        unconnected: The weight that has no route to any facility.
        connected_mean: The mean distance of the rest.
        connected_worst: Its greatest distance.
    """

    total: Floats
    covered: Floats
    missed: Mask
    worst: Floats
    unconnected: Floats
    connected_mean: Floats
    connected_worst: Floats

    @property
    def share(self) -> Floats:
        """The covered share of each group, or NaN if it has no weight. Only the whole is 1."""
        return _share(self.covered, self.total, self.missed)


def coverage_of(
    problem: Problem, survey: Survey, parts: Stretches, group: Ints, count: int
) -> Measures:
    """Measure parts of the demand, and add them up in `count` groups."""
    pieces, weight, part = survey.along(parts)
    group, farthest = group[part], pieces.farthest
    has_route = farthest < np.inf

    def greatest(values: Floats) -> Floats:
        found = np.full(count, np.nan)
        np.fmax.at(found, group, values)
        return found

    travel = summed(group, weight * np.where(has_route, pieces.mean, 0), count)
    return Measures(
        total=summed(group, weight, count),
        covered=summed(group, covered_in(problem, pieces, weight), count),
        missed=np.bincount(group, is_gap(problem, pieces), count) > 0,
        worst=greatest(farthest),
        unconnected=summed(group, weight * ~has_route, count),
        connected_mean=_ratio(travel, summed(group, weight * has_route, count)),
        connected_worst=greatest(np.where(has_route, farthest, np.nan)),
    )


def second_share(
    problem: Problem, table: FacilityTable, parts: Stretches, group: Ints, count: int
) -> Floats:
    """Return the share of each group of demand that two facilities or more cover."""
    lacking, part = without_second(problem, table.survey, len(table.points), parts)
    total = summed(group, parts.weight, count)
    twice = total - summed(group[part], lacking.weight, count)
    is_short = np.bincount(group[part], minlength=count) > 0
    return _share(np.where(twice > NOISE * total, twice, 0), total, is_short)


def zone_groups(zones: Zoning) -> tuple[list[str], Ints]:
    """Return the zones' names, with one more for any demand in none, and each piece's position."""
    is_outside = zones.zone < 0
    rest = [OUTSIDE if len(zones.areas) else BLANK] * bool(is_outside.any())
    return [*zones.names, *rest], np.where(is_outside, len(zones.names), zones.zone)


def by_zone(table: FacilityTable, zones: Zoning, before: Survey | None) -> list[Row]:
    """Return a row for each zone, and one for the demand that is in none, if there is any."""
    problem, survey, (names, group) = table.problem, table.survey, zone_groups(zones)
    now = coverage_of(problem, survey, zones.pieces, group, len(names))
    then = None if before is None else coverage_of(problem, before, zones.pieces, group, len(names))
    columns = {
        "total": now.total,
        "share_before": np.full(len(names), np.nan) if then is None else then.share,
        "share": now.share,
        "mean_distance": now.connected_mean,
        "worst_distance": now.connected_worst,
        "unconnected": now.unconnected,
        "second_share": second_share(problem, table, zones.pieces, group, len(names)),
    }
    return rows_of({"zone": names} | {key: finite_cells(values) for key, values in columns.items()})


def by_band(table: FacilityTable, bands: Sequence[Band], before: Survey | None) -> list[Row]:
    """Return a row for each band, with all the demand that is at most so far from a facility."""
    problem, survey, needs, rows = table.problem, table.survey, table.problem.needs, []
    everything = np.zeros(len(needs), dtype=np.int64)
    for within, _ in bands:
        asked = replace(problem, delta=within, rules=Rules())
        now = coverage_of(asked, survey, needs, everything, 1)
        then = before and coverage_of(asked, before, needs, everything, 1)
        row = {"within": within, "covered": float(now.covered[0])}
        share_before, share = then and finite_cells(then.share)[0], finite_cells(now.share)[0]
        (second,) = finite_cells(second_share(asked, table, needs, everything, 1))
        rows.append({**row, "share_before": share_before, "share": share, "second_share": second})
    return rows


def zone_text(problem: Problem, rows: list[Row], floor: float | None) -> TextTable:
    """Return the zones for people to read, in the unit that the user typed."""
    totals = [row["total"] for row in rows]
    weights = partial(amounts, shown=weight_unit(problem), typical=totals)
    lengths = partial(amounts, shown=shown_unit(problem), typical=[problem.delta])
    columns = {"Zone": [row["zone"] for row in rows], **weights("Demand", totals), **_shares(rows)}
    columns |= lengths("Mean", [row["mean_distance"] for row in rows])
    columns |= lengths("Worst", [row["worst_distance"] for row in rows], rounding=math.ceil)
    if any(unconnected := [row["unconnected"] or None for row in rows]):
        columns |= weights("No route", unconnected, rounding=math.ceil)
    asked = "" if floor is None else f" (each must have at least {asked_share(floor)})"
    return TextTable.of(columns, f"Coverage by zone{asked}")


def band_text(problem: Problem, bands: Sequence[Band], rows: list[Row]) -> TextTable:
    """Return the bands for people to read."""
    covered = [row["covered"] for row in rows]
    columns = amounts("Demand", covered, weight_unit(problem), covered, math.floor) | _shares(rows)
    return TextTable.of({"Within": [b.label for b in bands], **columns}, "Coverage by distance")


def step_text(problem: Problem, rows: list[Row]) -> TextTable:
    """Return the order of building for people to read."""
    gains, is_priced = [row["gain"] for row in rows], problem.rules.costs is not None
    columns = {
        "Build": [f"{ordinal(row['step'])}: {row['name'] or ''}".rstrip(": ") for row in rows],
        "Facility": [row["facility"] for row in rows],
        **({"Cost": [number_text(row["cost"], digits=10) for row in rows]} if is_priced else {}),
        **amounts("Adds", gains, weight_unit(problem), gains, math.floor),
        "Covered": percents(row["share"] for row in rows),
    }
    aim = "for its cost" if is_priced else "at that step"
    return TextTable.of(columns, f"Build order (greedy: each adds the most {aim})")


def ordinal(number: int) -> str:
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def _shares(rows: list[Row]) -> dict[str, list[str]]:
    has_before = any(row["share_before"] not in (None, row["share"]) for row in rows)
    keys = {"Before": "share_before", "After": "share"} if has_before else {"Covered": "share"}
    keys["By two"] = "second_share"
    return {name: percents(row[key] for row in rows) for name, key in keys.items()}


def percents(shares: Iterable[float | None]) -> list[str]:
    return ["-" if share is None else percent(share) for share in shares]


def amounts(
    name: str,
    values: list[Any],
    shown: tuple[str | None, float],
    typical: list[float],
    rounding: Callable[[float], int] = round,
) -> dict[str, list[str]]:
    """Return a column in a unit, with the decimals that give the `typical` values three digits."""
    unit, scale = shown
    is_whole = all((value * scale).is_integer() for value in values if value and value < math.inf)
    middle = scale * float(np.median([value for value in typical if value] or [1]))
    decimals = 0 if is_whole else min(max(0, 2 - math.floor(math.log10(middle) + 1e-9)), 20)

    def text(value: float | None) -> str:
        if value is None or value == math.inf:
            return "-" if value is None else "no route"
        value /= 1 + TOLERANCE * (rounding is math.ceil)  # What counts as 400 is not shown as 401.
        return f"{rounding(round(value * scale * 10**decimals, 6)) / 10**decimals:,.{decimals}f}"

    return {f"{name} ({unit})" if unit else name: list(map(text, values))}


def _share(part: Floats, whole: Floats, is_short: Mask) -> Floats:
    share = _ratio(part, whole)
    return np.where(is_short, np.minimum(share, np.nextafter(1, 0)), share)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)
