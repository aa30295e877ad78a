"""The fewest facilities that cover all the demand, or a share of it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, get_args

from cflg.errors import InputError, option
from cflg.formulations.interface import FormulationFunction, OwnMethod, as_method
from cflg.io.files import PathLike, check_writable
from cflg.io.proof_file import write_proof
from cflg.limits import Limits
from cflg.network import Network, require_streets
from cflg.problem import Problem
from cflg.questions.coverage.limited import limits_of
from cflg.questions.keywords import (
    Direction,
    Method,
    OnProgress,
    Places,
    SolverName,
    Values,
    WarmStart,
    Weights,
    pose,
    question,
    refuse,
    start,
)
from cflg.questions.proof import proof_bytes
from cflg.questions.ruled import SideConstraints, admit_rules, least_cost
from cflg.questions.steps import admit, balanced, conclude, running
from cflg.reportable import Zones
from cflg.result import Result, proof_of
from cflg.run import Outcome, Run

METHODS = get_args(Method)

_BALANCE_SHARE = 0.04
"""The most of the time limit that is kept back for sharing out the slack."""


@question()
def solve(
    network: Network,
    delta: float | str,
    *,
    share: float | str | None = None,
    zone_share: float | str | None = None,
    by: Zones | None = None,
    method: Method | FormulationFunction = "auto",
    warm_start: WarmStart = "none",
    demand: Places | None = None,
    sites: Places | None = None,
    existing: Places | None = None,
    exclude: Places | None = None,
    weights: Weights | None = None,
    direction: Direction = "ignore",
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
    costs: Values | None = None,
    delta_by: Values | None = None,
    backup: float | str | None = None,
    capacity: Values | None = None,
    delay: Values | None = None,
    access: bool | None = None,
    access_speed: float | str | None = None,
    apart: float | str | None = None,
    pin: Places | None = None,
    revise: Places | None = None,
    changes: int | None = None,
    solver: SolverName = "cbc",
    time_limit: float | None = None,
    work_limit: float | None = None,
    gap: float | str = 0.0,
    seed: int = 0,
    threads: int | None = None,
    balance: bool = True,
    proof: PathLike | None = None,
    progress: OnProgress | None = None,
) -> Result:
    """Place the fewest facilities that bring every point of the demand within `delta` of one.

    Ctrl-C ends the run early and returns the best cover so far.

    Args:
        network: The network to cover.
        delta: A number; "small" or "large", for 1 or 2 times the mean edge length; or, where the
            network has a unit, text such as "400m" or "4min".
        share: Cover only this part of the demand's weight, such as 0.95 or "95%".
        zone_share: Cover this part of each zone of `by`. Alone, it asks nothing of the whole.
        by: The zones: polygons, as a file or a frame, or a column of the demand or the streets.
        method: "auto"; one of the papers' models, such as "rf"; or a function that builds your own
            formulation, as `Candidate` shows.
        warm_start: For a formulation, "none", "sfd" or "search".
        demand: What needs covering. The default is every edge. Edges are positions, a mask or a
            filter; points are "nodes" or a list of places; a file or a frame may hold either.
        sites: Where facilities may stand, in the same forms, or "junctions". The default is
            anywhere.
        existing: Facilities already there, which are not counted: a result, a file, a frame, or a
            list of facilities, node names and `(edge, offset)` pairs.
        exclude: Areas or streets where no new facility may stand. A polygon cuts edges at its
            border. Points and lines take a distance, as in "schools.csv:within=50m".
        weights: The name of a column, a value for each edge or point, in order or by label, or a
            dictionary from filter to factor. By default an edge weighs its length, and a point 1.
        direction: "from" or "to" the facility along one-way streets, or "ignore".
        skip_unreachable: Give up the demand that no site reaches, instead of refusing.
        max_snap: The metres from every street beyond which a GIS point is left out. The default is
            delta, but between 100 and 250.
        costs: What a facility costs on each edge or candidate point. The least total is sought.
            It is a column, a value for each, or a dictionary from filter to value, with 1 for the
            rest unless the key None says otherwise.
        delta_by: The radius of each edge or point of demand, in the same forms. `delta` holds for
            the rest.
        backup: All demand also needs two facilities within this distance. Existing ones count.
        capacity: The most weight that a facility serves: a number, or any form of `costs`, for the
            sites and the existing facilities.
        delay: The time or distance that a facility uses up before it sets out, such as "80s", in
            the same forms. It is 0 for what is in no class.
        access: Count the straight way between each point and its street, for demand, candidates
            and existing facilities.
        access_speed: On a network of times, the speed of that way. The default is "5km/h".
        apart: The least distance along the streets, whatever their direction, from a new facility
            to any other. On a network of times it may be a length.
        pin: New facilities that the plan must have, in the forms of `existing`. They are counted
            and costed, and need not be among the sites.
        revise: A result, a solution file or a facility table. Of equally good plans, the one that
            keeps most of its new facilities is taken.
        changes: With `revise`, the most of those facilities that may be moved or dropped.
        solver: "cbc", "highs" or "gurobi".
        time_limit: Seconds. With neither limit, the run ends when progress stalls, or after 60.
        work_limit: For "auto", a limit in units of work, each about a second. Under it, one thread
            and one seed give the same answer every time.
        gap: Stop as soon as the answer is proven to be this close to the best, such as 0.02 or
            "2%".
        seed: The seed of every random choice.
        threads: The most cores to use. The default is all of them.
        balance: For "auto", end by moving the facilities to shorten the longest distances.
        proof: A file in which to record why the lower bound holds, for `cflg.verify_proof`.
        progress: Called with a `Progress` on each improvement, and about once a second.

    Returns:
        A cover that the checker has passed, with a proven lower bound on its count.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: Some demand is out of every site's reach, or a rule is proven impossible.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> result = cflg.solve(road, 2)
        >>> result.count, result.status
        (2, 'optimal')
    """
    options = dict(locals())
    run = start(options)
    problem = pose(network, delta, options)
    if proof is not None:
        check_writable(proof)
    limits = limits_of(problem, share=share, zone_share=zone_share, by=by)
    result = solve_problem(problem, known_method(method), run, limits)
    if proof is not None and (content := proof_of(result)):
        write_proof(proof, content)
    return result


def known_method(method: str | FormulationFunction) -> str | OwnMethod:
    """Return a built-in method's name or a user's function, or refuse what is neither."""
    if not callable(method) and method not in METHODS:
        hint = ", or pass the function itself" if ":" in str(method) else ""
        raise InputError(f'method "{method}" is unknown; choose from {", ".join(METHODS)}{hint}')
    return as_method(method)


def solve_problem(
    problem: Problem, method: str | OwnMethod, run: Run, limits: Limits | None = None
) -> Result:
    """Solve a problem under the settings of `run`."""
    if method != "auto" or run.proof:
        require_streets(problem.network, "a proof" if run.proof else f'the method "{method}"')
    if limits is not None and (limits.share is not None or limits.floors):
        if method != "auto" or run.warm_start != "none":
            auto = option("method", "auto")
            raise InputError(f"the papers' models cover everything; for a share, use {auto}")
        refuse("proof", run.proof or None, "a share")
        from cflg.questions.coverage.share import cover_share

        return cover_share(problem, limits, run)
    if problem.rules and method == "auto":
        return least_cost(admit_rules(problem), SideConstraints.none(problem), run)[0]
    admit(problem)
    if method == "auto":
        with running(run):
            outcome = _auto(problem, run)
            result = conclude(problem, outcome, "auto", run)
            return replace(result, _proof=proof_bytes(outcome.proof)) if run.proof else result
    from cflg.formulations.solving import run_formulation

    with running(run) if run.warm_start == "search" else run.catching_interrupts():
        return conclude(problem, run_formulation(problem, method, run), str(method), run)


def _auto(problem: Problem, run: Run) -> Outcome:
    from cflg.engine.balance import usual_seconds
    from cflg.engine.driver import drive
    from cflg.engine.instance import Instance

    reserve = min(usual_seconds(problem), _BALANCE_SHARE * run.time_limit) if run.balance else 0
    with run.holding_back(reserve):
        outcome = drive(Instance(problem, for_proof=run.proof), run)
    return replace(outcome, points=balanced(problem, outcome.points, run))


def solve_step(problem: Problem, run: Run, seconds: float, **hints: Any) -> Result:
    """Solve a problem in part of the run's time. `hints` are fields of `Run` for this step."""
    with run.lent(seconds, **hints):
        return solve_problem(problem, "auto", run)
