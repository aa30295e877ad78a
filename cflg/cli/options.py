"""The options that several commands share, and the run that they describe."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, get_args

import click

from cflg.cli.progress import Show, progress_display
from cflg.errors import InputError, flag_of
from cflg.formulations.interface import import_method
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.keywords import Method, Options, start
from cflg.run import DEFAULT_TIME_LIMIT, Run, counted_loading, parse_share

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

MOST_STEPS = 1000
"""The most points on a curve."""

_MOST_LISTED = 1_000_001
"""The most budgets from which the points of a curve are picked."""

LEAST_SOLVE_TIME = 0.5
"""The seconds that a solve gets even when reading and writing would take the whole limit."""

_WRITING = {
    "output": (0.2, 8e-6),
    "allocation": (0.2, 1e-5),
    "plot": (0.4, 2e-5),
    "service_areas": (0.3, 3e-5),
    "service_polygons": (0.5, 3e-4),
}
"""The seconds that a file takes to write: at least, and for each edge or facility."""


class Amount(click.FloatRange):
    """A number that is 0 or more. Click's own range lets "nan" through."""

    name = "number"

    def __init__(self, most: float | None = None) -> None:
        super().__init__(min=0, max=most)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number


class MethodType(click.Choice):
    """The name of a built-in method, or a user's function, which is imported here alone."""

    def __init__(self) -> None:
        super().__init__(get_args(Method), case_sensitive=False)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return import_method(value) if ":" in value else super().convert(value, param, ctx)

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{'|'.join(self.choices)}|MODULE:FUNCTION]"


def together(*decorators: Decorator) -> Decorator:
    """Return one decorator that adds all these options, in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def declare(options: Mapping[str, dict[str, Any]]) -> Decorator:
    """Return one decorator that adds an option for each keyword, with these settings."""
    declared = []
    for name, settings in options.items():
        short = ["-o"] if name == "output" else []
        declared.append(click.option(flag_of(name), *short, name, **settings))
    return together(*declared)


network_argument = click.argument("network_path", metavar="NETWORK")


def delta_option(*, required: bool) -> Decorator:
    return click.option(
        "--delta",
        required=required,
        metavar="RADIUS",
        help="The covering radius: a number, a distance or time such as 400m or 4min, or small "
        "or large for 1 or 2 times the mean edge length.",
    )


def time_limit_option(scope: str, default: str = "") -> Decorator:
    return click.option(
        "--time-limit",
        type=Amount(),
        metavar="SECONDS",
        help=f"The time for {scope}.  [default: {DEFAULT_TIME_LIMIT:g}{default}]",
    )


solver_option = click.option(
    "--solver",
    type=click.Choice(["cbc", "highs", "gurobi"], case_sensitive=False),
    default="cbc",
    show_default=True,
    help="The mixed-integer solver.",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    metavar="N",
    help="The seed of every random choice.",
)
work_limit_option = click.option(
    "--work-limit",
    type=Amount(),
    metavar="UNITS",
    help="For auto, stop after this much work instead; a unit is about a second. One thread and "
    "one seed then give the same answer every time.",
)
warm_start_option = click.option(
    "--warm-start",
    type=click.Choice(["none", "sfd", "search"], case_sensitive=False),
    default="none",
    show_default=True,
    help="The cover that a formulation starts from.",
)
budget_options = together(
    click.option(
        "--facilities",
        type=click.IntRange(min=0),
        metavar="P",
        help="The most new facilities to place. Give this, --max-cost or both.",
    ),
    click.option(
        "--max-cost",
        type=Amount(),
        metavar="SUM",
        help="The most that the new facilities may cost together, by --cost.",
    ),
)
zone_share_option = click.option(
    "--zone-share",
    metavar="SHARE",
    help="Cover at least this part of every zone of --by, such as 80%.",
)
gap_option = click.option(
    "--gap",
    default="0",
    callback=lambda _, __, text: parse_share(text, "gap"),
    metavar="SHARE",
    help="Stop as soon as the answer is proven to be this close to the best, such as 2%.",
)
balance_option = click.option(
    "--balance/--no-balance",
    default=True,
    help="End by moving the facilities to shorten the longest distances.  [default: yes]",
)
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")

run_options = together(
    solver_option,
    time_limit_option("the whole command", ", or until progress stalls"),
    click.option(
        "--threads",
        type=click.IntRange(min=1),
        metavar="N",
        help="The most cores to use.  [default: all]",
    ),
    seed_option,
    gap_option,
    quiet_option,
)


@contextmanager
def shown_run(options: Options, reserve: float) -> Iterator[tuple[Run, Show]]:
    """Yield the run for `run_options`, in what is left of the command's time, and its display.

    `reserve` is the number of seconds to leave for writing the answer. After the block, no Ctrl-C
    stops the rest of the command, which then has that answer to write.
    """
    context = click.get_current_context()
    run = start(options)
    run.loading_counts_until = context.meta["loaded_before"] + counted_loading(run.time_limit)
    spent = time.monotonic() - context.obj - run.excused
    run.started = time.monotonic() - run.excused
    run.time_limit = max(run.time_limit - spent - reserve, min(run.time_limit, LEAST_SOLVE_TIME))
    with progress_display(run.time_limit, options["quiet"]) as show:
        yield run, show
        context.with_resource(run.catching_interrupts())


def writing_time(network: Network, facilities: float, options: Options) -> float:
    """Estimate the seconds that printing an answer and writing `output_options` will take."""
    seconds, pieces = 6e-6 * facilities, network.edge_count + facilities
    for name, (fixed, each) in _WRITING.items():
        for path in options.get(name) or ():
            is_solution = name == "output" and path.lower().endswith(".json")
            seconds += 6e-6 * facilities if is_solution else fixed + each * pieces
    return seconds


def likely_count(problem: Problem) -> float:
    """Estimate the facilities in a cover, for `writing_time`."""
    lengths = problem.needs.end - problem.needs.start
    points = min((lengths == 0).sum(), problem.network.total_length / problem.delta)
    return float(lengths.sum() / (2 * problem.delta) + points)


def parse_budgets(text: str, steps: int | None = None) -> list[int]:
    """Return the budgets that `parse_numbers` finds, or so many of them, evenly spaced."""
    budgets = parse_numbers(text, "facilities", MOST_STEPS if steps is None else _MOST_LISTED)
    if steps is None:
        return budgets
    last = len(budgets) - 1
    return sorted({budgets[round(step * last / (steps - 1))] for step in range(steps)})


def parse_numbers(text: str, what: str, most: int = MOST_STEPS) -> list[int]:
    """Return the numbers in a list such as 5,10, whose items may be FROM:TO or FROM:TO:STEP."""
    found: set[int] = set()
    for item in text.split(","):
        item = "".join(item.split())
        if not re.fullmatch(r"\d{1,40}(:\d{1,40}(:0*[1-9]\d{0,39})?)?", item):
            raise InputError(f'{what} "{item}" is no number or range, such as 10 or 1:50')
        numbers = list(map(int, item.split(":")))
        found.update(range(min(numbers[:2]), max(numbers[:2]) + 1, *numbers[2:])[: most + 1])
        if len(found) > most:
            raise InputError(
                f'{what} "{text}" are over {most:,} values; add a step, as in 0:5000:100'
            )
    return sorted(found)
