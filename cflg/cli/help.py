"""The help of a command with many options: the few that most runs need first, then by subject."""

from __future__ import annotations

from dataclasses import fields

import click

from cflg.io.networks.reading_options import Reading
from cflg.questions.keywords import SCOPE
from cflg.rules import RULES

_SECTIONS = {
    "Main options": (
        "delta",
        "span",
        "budget",
        "facilities",
        "existing",
        "demand",
        "output",
        "plot",
    ),
    "The question": (),
    "What to cover, and from where": {*SCOPE, "skip_unreachable"} - {*RULES, "access_speed"},
    "Rules": (*RULES, "access_speed"),
    "More outputs": (
        *("allocation", "service_areas", "service_polygons", "by", "bands", "build_order"),
        *("title", "names", "as_json", "proof"),
    ),
    "The search": (
        *("time_limit", "work_limit", "gap", "threads", "seed", "method", "solver", "warm_start"),
        *("balance", "quiet"),
    ),
    "Reading the network": [field.name for field in fields(Reading)],
}
"""The options of each section. One that is in none is of the command's own question."""


class Sectioned(click.Command):
    """A command whose options are listed in sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        listed: dict[str, list[tuple[str, str]]] = {title: [] for title in _SECTIONS}
        for option in self.params:
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                titles = (title for title, names in _SECTIONS.items() if option.name in names)
                listed[next(titles, "The question")].append(record)
        for title, records in listed.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)
