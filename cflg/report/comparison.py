"""Several plans for one problem, side by side: as rows, as tables to read, and as layers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cflg.arrays import Ints, summed
from cflg.io.outputs.layer import Columns, Layer, beside
from cflg.io.outputs.text_tables import TextTable
from cflg.io.problem_record.values import finite_cells, plain_cells
from cflg.points import Stretches
from cflg.problem import Problem
from cflg.report.areas import curves_of
from cflg.report.breakdown import Row, amounts, coverage_of, percents, second_share, zone_groups
from cflg.report.gains import EFFECTS, Gains, effect_of, gains
from cflg.report.layers import facility_layer, for_people, table_layers
from cflg.report.naming import positions
from cflg.report.study import Study
from cflg.wording import number_text, shown_unit, weight_unit

EVERYWHERE = "(all)"


@dataclass(frozen=True, eq=False)
class SideBySide:
    """A study of each plan, by its name. They share their demand, zones and bands."""

    studies: Mapping[str, Study]
    notes: tuple[str, ...]

    @property
    def first(self) -> Study:
        return next(iter(self.studies.values()))

    @property
    def problem(self) -> Problem:
        return self.first.problem

    @cached_property
    def gains(self) -> Gains:
        """What the second of two plans means for the demand."""
        return self._gains(self.problem.needs)

    @cached_property
    def rows(self) -> dict[str, list[Row]]:
        """The tables "plans", "zones", "bands" and "gains". Those that do not apply are empty."""
        each = self.studies.items()
        return {
            "plans": [{"plan": name, **_totals(study)} for name, study in each],
            "zones": [{"plan": name, **row} for name, study in each for row in study.zone_rows],
            "bands": [{"plan": name, **row} for name, study in each for row in study.band_rows],
            "gains": list(self._gain_rows()) if len(self.studies) == 2 else [],
        }

    def texts(self, most: int) -> list[TextTable]:
        """Return the tables for people to read. They list at most so many rows of demand."""
        tables = [self._plan_text()]
        zones, bands = [row["zone"] for row in self.first.zone_rows], self.first.bands
        for heading, labels, title, rows in [
            ("Zone", zones, "Covered, by zone", "zone_rows"),
            ("Within", [band.label for band in bands], "Covered, by distance", "band_rows"),
        ]:
            shares = [percents(r["share"] for r in getattr(s, rows)) for s in self.studies.values()]
            lines = list(zip(labels, *shares, strict=True))
            tables.append(TextTable([heading, *self.studies], lines, title, labels=1))
        if self.rows["gains"]:
            tables += [self._gain_text(), *self._row_texts(most)]
        return [table for table in tables if table.rows]

    def layers(self, with_streets: bool) -> list[Layer]:
        """Return the tables, every plan's facilities and, if asked, who gains along the streets."""
        network = self.problem.network
        each = {n: for_people(facility_layer(s), s.table) for n, s in self.studies.items()}
        sizes = [len(study.table.listed) for study in self.studies.values()]
        columns: Columns = {"plan": np.repeat(list(each), sizes).tolist()}
        own = {
            key: [
                cell
                for layer, size in zip(each.values(), sizes, strict=True)
                for cell in layer.columns.get(key, [None] * size)
            ]
            for key in dict.fromkeys(key for layer in each.values() for key in layer.columns)
        }
        places = [layer.xy for layer in each.values() if layer.xy is not None]
        xy = np.vstack(places) if places else None
        facilities = Layer("facilities", network, columns | beside(columns, own, "site_"), xy)
        streets = [self._street_layer()] if with_streets and self.rows["gains"] else []
        return [*table_layers(network, self.rows, None), facilities, *streets]

    def allocation(self) -> Layer:
        """Return each row of the demand with its distance in every plan, and for two its effect."""
        allocation, added = self.first.allocation, Columns()
        measures = [study.allocation.coverage for study in self.studies.values()]
        counts = ~np.isnan(measures[0].worst)

        def known(cells: list[Any]) -> list[Any]:
            return [cell if counted else None for cell, counted in zip(cells, counts, strict=True)]

        for name, own in zip(self.studies, measures, strict=True):
            cells = {"distance": finite_cells(own.worst), "covered": known((~own.missed).tolist())}
            added |= beside(added, {f"{key}_{name}": each for key, each in cells.items()}, "plan_")
        if self.rows["gains"]:
            added["effect"] = known(np.array(list(EFFECTS))[self._row_effects].tolist())
        given = {name: plain_cells(values) for name, values in allocation.rows.columns.items()}
        titles = allocation.names(np.arange(len(counts)))
        columns = beside(added, given, "demand_") | added
        return Layer("allocation", self.problem.network, columns, allocation.xy, titles=titles.copy)

    def _gains(self, parts: Stretches) -> Gains:
        return gains(self.problem, [study.table.survey for study in self.studies.values()], parts)

    def _gain_rows(self) -> Iterator[Row]:
        groups = [([EVERYWHERE], self.gains, 0 * self.gains.source)]
        if (zones := self.first.zones) is not None:
            (names, zone), found = zone_groups(zones), self._gains(zones.pieces)
            groups.append((names, found, zone[found.source]))
        for names, found, group in groups:
            cell = group * len(EFFECTS) + found.effect
            weights = summed(cell, found.pieces.weight, len(names) * len(EFFECTS))
            for name, own in zip(names, weights.reshape(-1, len(EFFECTS)).tolist(), strict=True):
                yield {"zone": name, **dict(zip(EFFECTS, own, strict=True))}

    @cached_property
    def _row_effects(self) -> Ints:
        both = [study.allocation.coverage for study in self.studies.values()]
        worst, missed = np.array([m.worst for m in both]), np.array([m.missed for m in both])
        return effect_of(self.problem, worst, missed)

    def _street_layer(self) -> Layer:
        network, (pieces, _, effect, distance, missed) = self.problem.network, self.gains
        columns = {
            "effect": np.array(list(EFFECTS))[effect].tolist(),
            "weight": pieces.weight.tolist(),
        }
        for when, away, is_missed in zip(("before", "after"), distance, missed, strict=True):
            columns[f"distance_{when}"] = finite_cells(away)
            columns[f"covered_{when}"] = (~is_missed).tolist()
        if (pieces.start == pieces.end).all():
            return Layer("effects", network, columns, positions(network, pieces.starts))
        curves = curves_of(network, network.geography, pieces)
        return Layer("effects", network, columns, curves.xy, curves.starts)

    def _plan_text(self) -> TextTable:
        problem, rows = self.problem, self.rows["plans"]
        own = {key: [row[key] for row in rows] for key in rows[0]}
        has_old = any(own["existing"]) or any(own["closed"])
        lines: Columns = {"New facilities" if has_old else "Facilities": own["count"]}
        lines |= {key.capitalize(): own[key] for key in ("existing", "closed") if any(own[key])}
        if problem.rules.costs is not None:
            lines["Cost"] = [number_text(cost, "up", 10) for cost in own["cost"]]
        lines |= {
            "Covered": percents(own["share"]),
            "Covered by two": percents(own["second_share"]),
        }
        unit, typical = shown_unit(problem), [problem.delta]
        lines |= amounts("Mean distance", own["mean_distance"], unit, typical)
        lines |= amounts("Worst distance", own["worst_distance"], unit, typical, math.ceil)
        if any(cut_off := own["unconnected"]):
            lines |= amounts("With no route", cut_off, weight_unit(problem), cut_off, math.ceil)
        if not all(own["keeps_rules"]):
            lines["Keeps the rules"] = ["yes" if kept else "no" for kept in own["keeps_rules"]]
        cells = [[label, *values] for label, values in lines.items()]
        return TextTable(["", *self.studies], cells, "The plans", labels=1)

    def _gain_text(self) -> TextTable:
        rows, (unit, scale) = self.rows["gains"], weight_unit(self.problem)
        totals = [sum(row[key] for key in EFFECTS) for row in rows]
        every = [row[key] for key in EFFECTS for row in rows]
        cells = amounts("", every, (None, scale), totals)[""]
        columns = {"Zone": [row["zone"] for row in rows]}
        for rank, words in enumerate(EFFECTS.values()):
            columns[words] = cells[rank * len(rows) : (rank + 1) * len(rows)]
        title = "Who gains and who loses, from {} to {}".format(*self.studies)
        return TextTable.of(columns, title + (f" ({unit})" if unit else ""))

    def _row_texts(self, most: int) -> Iterator[TextTable]:
        """Yield the user's rows that gain their cover, and those that lose it, heaviest first."""
        problem, allocation = self.problem, self.first.allocation
        for effect, words in enumerate(list(EFFECTS.values())[:2] if self.first.has_rows else ()):
            rows, weight = np.flatnonzero(self._row_effects == effect), allocation.coverage.total
            shown = rows[np.argsort(-weight[rows], kind="stable")[:most]]
            columns = {"Demand": allocation.names(shown)}
            columns |= amounts("Weight", weight[shown].tolist(), weight_unit(problem), [*weight])
            for name, study in self.studies.items():
                far = study.allocation.coverage.worst[shown].tolist()
                columns |= amounts(
                    f"In {name}", far, shown_unit(problem), [problem.delta], math.ceil
                )
            rest = f", of which the {most} heaviest" if len(rows) > most else ""
            yield TextTable.of(columns, f"{words}: {len(rows):,}{rest}")


def _totals(study: Study) -> Row:
    problem, table, needs = study.problem, study.table, study.problem.needs
    everything = 0 * needs.edge
    whole = coverage_of(problem, table.survey, needs, everything, 1)
    measures = {
        "covered": whole.covered,
        "total": whole.total,
        "share": whole.share,
        "second_share": second_share(problem, table, needs, everything, 1),
        "mean_distance": whole.connected_mean,
        "worst_distance": whole.connected_worst,
        "unconnected": whole.unconnected,
    }
    return {
        "count": len(table.new),
        "existing": len(problem.existing),
        "closed": len(problem.closed),
        "cost": study.subject.figures["cost"],
        **{key: finite_cells(values)[0] for key, values in measures.items()},
        **(
            {key: study.subject.figures[key] for key in ("covered", "share")}
            if study.counts_rules
            else {}
        ),
        "keeps_rules": not study.subject.faults,
    }
