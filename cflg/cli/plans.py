"""Opening a stored plan, with the network and the problem that it was made for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from cflg.cli.networks import load_network
from cflg.cli.options import Options
from cflg.cli.scope import scope_of
from cflg.io.rereading import FIRST_EDITION, LATER_OPTIONS
from cflg.io.solution import Solution, recorded_reading
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.stated import stated_problem


def load_cover(
    network_path: str, solution_path: str | None, delta: str | None, options: Options
) -> tuple[Problem, Solution]:
    """Return a solution and its problem. Options that are given override the file."""
    network = network_of(network_path, filter(None, [solution_path]), delta, options)
    return stated_problem(network, solution_path or [], delta, scope_of(options))


def network_of(path: str, plans: Iterable[str], delta: str | None, options: Options) -> Network:
    """Read a network as the options ask, and otherwise as the first solution file recorded."""
    recorded: dict[str, Any] = next(filter(None, map(recorded_reading, plans)), {})
    if recorded == FIRST_EDITION and any(map(options.get, LATER_OPTIONS)):
        recorded = {}  # The plan is then carried over to the present edition.
    return load_network(path, options, recorded, delta)
