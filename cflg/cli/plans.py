"""Opening a stored plan, with the network and the problem that it was made for."""

from __future__ import annotations

from cflg.cli.networks import load_network
from cflg.cli.options import Options
from cflg.cli.scope import scope_of
from cflg.io.rereading import FIRST_RULES, LATER_OPTIONS
from cflg.io.solution import Solution, recorded_reading
from cflg.problem import Problem
from cflg.questions.study.stated import stated_problem


def load_cover(
    network_path: str, solution_path: str, delta: str | None, options: Options
) -> tuple[Problem, Solution]:
    """Return a solution and its problem. Options that are given override the file."""
    recorded = recorded_reading(solution_path)
    if recorded == FIRST_RULES and any(map(options.get, LATER_OPTIONS)):
        recorded = {}  # The plan is then carried over to the present rules.
    network = load_network(network_path, options, recorded, delta)
    return stated_problem(network, solution_path, delta, scope_of(options))
