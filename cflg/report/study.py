"""A plan with all that its outputs share, so that each thing is worked out once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from cflg.check.cover import measure
from cflg.check.spans import Survey
from cflg.io.outputs.text_tables import TextTable
from cflg.io.problem_record.rows import is_listed
from cflg.limits import Floor, Limits
from cflg.points import Points
from cflg.problem import Problem, Zoning
from cflg.report.allocation import Allocation
from cflg.report.breakdown import (
    Band,
    Row,
    band_text,
    by_band,
    by_zone,
    step_text,
    zone_groups,
    zone_text,
)
from cflg.report.facility_table import FacilityTable
from cflg.report.naming import rows_of
from cflg.reportable import Subject, is_partial


@dataclass(frozen=True, eq=False)
class Study:
    """Facilities, and the zones, bands of distance and heading by which to report on them.

    If it is `ordered`, the reports also give an order in which to build the new ones.
    """

    subject: Subject
    zones: Zoning | None = None
    bands: tuple[Band, ...] = ()
    title: str | None = None
    ordered: bool = False

    @property
    def problem(self) -> Problem:
        return self.subject.problem

    @property
    def has_rows(self) -> bool:
        """Whether the user knows the demand by rows: addresses, or a file's lines or polygons."""
        return self.problem.demand_rows is not None and is_listed(self.problem.demand_rows)

    @cached_property
    def table(self) -> FacilityTable:
        own = self.subject
        return FacilityTable(own.problem, own.points, own.columns, own.role, self.ordered)

    @cached_property
    def allocation(self) -> Allocation:
        return Allocation(self.table, self._survey_before, self.counts_rules)

    @property
    def counts_rules(self) -> bool:
        """Whether demand counts as covered only with its backup, and as far as it is served.

        That is so for a budget or a share. A full cover keeps those rules or else breaks them.
        """
        return is_partial(self.subject.figures) and self.problem.rules.limits_candidates

    @cached_property
    def share_before(self) -> float | None:
        """The share that the existing facilities cover, with the closed ones still open."""
        if self._before is None:
            return None
        if self.counts_rules:
            return _ruled_shares(self._before, Points.none(), Limits())[0]
        return measure(self._before, Points.none()).covered_share

    @cached_property
    def zone_rows(self) -> list[Row]:
        if self.zones is None:
            return []
        rows = by_zone(self.table, self.zones, self._survey_before)
        if self.counts_rules:
            names, group = zone_groups(self.zones)
            zones = tuple(
                Floor(name, self.zones.pieces[group == n]) for n, name in enumerate(names)
            )
            plans = {
                "share": (self.problem, self.table.new),
                "share_before": (self._before, Points.none()),
            }
            for key, (problem, points) in plans.items():
                shares = _ruled_shares(problem, points, Limits(floors=zones))[1:] if problem else []
                for row, share in zip(rows, shares, strict=False):
                    row[key] = share
            # Where capacities leave a choice, the zones with a floor are served first.
            if self.floor is not None:
                limits, by_name = self.subject.limits, {row["zone"]: row for row in rows}
                shares = _ruled_shares(self.problem, self.table.new, limits)[1:]
                for floor, share in zip(limits.floors, shares, strict=True):
                    by_name[floor.zone]["share"] = share
        return rows

    @property
    def floor(self) -> float | None:
        """The share that each of the zones had to have, if they are those of the plan's floors."""
        limits, names = self.subject.limits, self.zones.names if self.zones else ()
        return limits.zone_share if {f.zone for f in limits.floors} <= set(names) else None

    @cached_property
    def band_rows(self) -> list[Row]:
        if not self.bands:
            return []
        return by_band(self.table, self.bands, self._survey_before)

    @cached_property
    def steps(self) -> list[Row]:
        """The new facilities in the order of building, if that was asked for."""
        if (order := self.table.order) is None:
            return []
        numbers = order.facility.tolist()
        return rows_of(
            {
                "step": list(range(1, len(numbers) + 1)),
                "facility": numbers,
                "name": [self.table.titles[number] or None for number in numbers],
                "cost": self.problem.costs_at(self.table.new)[order.facility].tolist(),
                "gain": order.gain.tolist(),
                "share": order.share.tolist(),
            }
        )

    @property
    def breakdowns(self) -> dict[str, list[Row]]:
        """The tables by zone, by band and by step that were asked for, by their names."""
        tables = {"zones": self.zone_rows, "bands": self.band_rows, "build_order": self.steps}
        return {name: rows for name, rows in tables.items() if rows}

    @property
    def findings(self) -> dict[str, Any]:
        """The keys that a study adds to JSON."""
        return {"share_before": self.share_before, **self.breakdowns}

    def texts(self, most: int) -> list[TextTable]:
        """Return the tables for people to read, with at most so many of the missed rows."""
        tables = [step_text(self.problem, self.steps)] if self.steps else []
        if self.has_rows and len(self.allocation.missed):
            tables.append(self.allocation.missed_text(most))
        if self.zones is not None:
            tables.append(zone_text(self.problem, self.zone_rows, self.floor))
        if self.bands:
            tables.append(band_text(self.problem, self.bands, self.band_rows))
        return tables

    @cached_property
    def _before(self) -> Problem | None:
        rules = self.problem.rules.only(
            "delta_by", "delay", "access", *("backup", "capacity") * self.counts_rules
        )
        standing = Points.join(self.problem.existing, self.problem.closed)
        return replace(self.problem, existing=standing, rules=rules) if len(standing) else None

    @cached_property
    def _survey_before(self) -> Survey | None:
        return None if self._before is None else Survey.of(self._before, Points.none())


def _ruled_shares(problem: Problem, new: Points, limits: Limits) -> list[Any]:
    """Return the share that is covered under backup and capacity: of all, then of each zone."""
    from cflg.engine.model.limits import covered_weights  # On use only: it is slow to import.

    totals = [float(problem.needs.weight.sum()), *(floor.total for floor in limits.floors)]
    weights = zip(covered_weights(problem, new, limits).tolist(), totals, strict=True)
    return [weight / total if total else None for weight, total in weights]
