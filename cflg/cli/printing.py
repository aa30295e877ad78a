"""Answers on stdout, as plain text that reads the same in a terminal and in a file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import click
import numpy as np

from cflg.io.outputs.text_tables import TextTable, as_text, printable
from cflg.points import Facilities, Facility, Stretch
from cflg.problem import Problem
from cflg.report.captions import plain_note
from cflg.report.facility_table import FacilityTable
from cflg.report.naming import address, coordinate_columns, describe, rows_of, street_columns
from cflg.report.study import Study
from cflg.wording import ground_unit, number_text

LISTED = 20
"""How many items of a long list are shown when the whole of it can be had elsewhere."""


def print_fields(fields: Mapping[str, str]) -> None:
    for name, value in fields.items():
        click.echo(f"{name:<16} {printable(value)}")


def unsaid(notes: Iterable[str]) -> list[str]:
    """Return the notes that the command has not already given as warnings."""
    warned = click.get_current_context().meta.get("warned", ())
    said = [f": {t.casefold().rstrip('.')}" for text in warned for t in (text, plain_note(text))]

    def was_said(note: str) -> bool:
        return any(text.endswith(f": {note.casefold().rstrip('.')}") for text in said)

    return [note for note in notes if not (note and was_said(note))]


def print_plan(study: Study, *, saved: bool) -> None:
    """List the new facilities, or the first if a file holds them all, and those that close."""
    problem, network, table = study.problem, study.problem.network, study.table
    rows = list(range(len(table.new)))
    if saved:  # What was pinned or has changed matters most.
        rows = sorted(sorted(rows, key=lambda row: table.tags[row] in ("new", "kept"))[:LISTED])
    if rows:
        click.echo(as_text(_facility_table(table, rows)))
        if len(rows) < len(table.new):
            click.echo(f"... and {len(table.new) - len(rows)} more in the output file")
        click.echo()
    for role, gone in [("closed", problem.closed), ("dropped", table.dropped)]:
        if not len(gone):
            continue
        places = describe(network, Facilities(network, gone), ground_unit(problem))
        click.echo(f"{role.capitalize()} ({len(places)}):")
        for name, place in zip(table.names[table.roles.index(role) :], places, strict=False):
            click.echo(printable(f"  {name}: {place}" if name else f"  {place}"))
        click.echo()
    if len(problem.skipped):
        print_places("Skipped, since no site reaches it", problem, problem.skipped.named(network))


def print_study(study: Study) -> None:
    """List the worst of the missed rows of demand, and the tables by zone and by band."""
    for table in study.texts(LISTED):
        click.echo(as_text(table) + "\n")


def print_places(
    title: str,
    problem: Problem,
    places: Sequence[Facility | Stretch],
    rest: str = "",
    prefixes: Sequence[str] = (),
) -> None:
    """List the first places under a title. `rest` says where the others can be had."""
    click.echo(f"{title} ({len(places)}):")
    lines = describe(problem.network, places[:LISTED], ground_unit(problem))
    for prefix, line in zip_longest(prefixes, lines, fillvalue=""):
        click.echo(f"  {prefix}{printable(line)}")
    if len(places) > LISTED:
        click.echo(f"  ... and {len(places) - LISTED} more{rest}")
    click.echo()


def _facility_table(table: FacilityTable, rows: list[int]) -> TextTable:
    problem, network, names = table.problem, table.problem.network, [table.names[n] for n in rows]
    points = table.new[np.array(rows)]
    facilities = list(Facilities(network, points))
    streets, position = street_columns(network, points), coordinate_columns(network, points)
    columns: dict[str, Sequence[object]] = {"facility": rows}
    if network.matrix:
        columns["site"] = [facility.u for facility in facilities]
    if change := table.revision.get("change"):
        columns["change"] = [change[row] for row in rows]
    if pinned := table.revision.get("pinned"):
        columns["pinned"] = ["yes" if pinned[row] else "" for row in rows]
    if any(names) and names != list(map(str, columns.get("site", ()))):
        columns["name"] = names
    if streets:
        columns["place"] = [address(row, ground_unit(problem)) for row in rows_of(streets)]
    labels = len(columns) if len(columns) > 1 else 0
    in_degrees = "lon" in position
    for name in list(position)[:2]:
        columns[name] = [format(value, ".6f" if in_degrees else ".8g") for value in position[name]]
    if not network.matrix:
        columns["edge"] = ["-" if f.edge is None else f.edge for f in facilities]
        if not in_degrees:
            columns |= {"u": [f.u for f in facilities], "v": [f.v for f in facilities]}
        columns["offset"] = [f"{f.offset:.{6 if in_degrees else 12}g}" for f in facilities]
    if problem.rules.costs is not None:
        columns["cost"] = [
            number_text(cost, digits=10) for cost in problem.costs_at(table.new)[rows]
        ]
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)), labels=labels)
