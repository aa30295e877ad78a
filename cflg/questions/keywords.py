"""The keywords that the questions share: their types, and the problem and the run that they make.

A question spells out its keywords in its signature, for editors and type checkers, and hands them
on as `options = dict(locals())`. `cflg.solve` explains each. The scope is the keywords of
`define_problem` and of `rules.RULES`. Add such a keyword to the signature of each question that
honours it. The other questions then refuse it, and so do their commands.
"""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, Literal, ParamSpec, Protocol, TypeAlias, TypeVar

from cflg.check.feasibility import reachable_part
from cflg.errors import CflgError, InputError, NoPlanError, option, suggests_keywords
from cflg.io.made_with import as_typed
from cflg.io.places.problems import define_problem
from cflg.milp import installed
from cflg.network import Direction as Direction
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Problem
from cflg.questions.cautions import cautioned
from cflg.questions.pins import require_pins
from cflg.rules import RULES
from cflg.run import DEFAULT_TIME_LIMIT, Progress, Run, available_cores
from cflg.units import typed_unit


class HasFacilities(Protocol):
    """A result of any question."""

    @property
    def facilities(self) -> Iterable[Any]: ...


class HasGeoInterface(Protocol):
    """A GIS shape, such as one of shapely's."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


Places: TypeAlias = str | os.PathLike[str] | HasFacilities | HasGeoInterface | Iterable[Any]
"""A word, a filter, a file, a result, a shape, a frame, a mask, or a list of places or of those."""

Weights: TypeAlias = str | Mapping[Any, float] | Iterable[float | str]
"""A column, a weight for each edge or point, in order or by label, or factors by filter."""

Values: TypeAlias = float | str | Mapping[Any, float | str] | Iterable[float | str]
"""A number, a column, a value for each edge or point, or values by filter or by label."""

Method: TypeAlias = Literal[
    "auto", "ef", "f0", "f", "sf", "rf", "sfd", "efp", "efpv", "lefp", "lefpa", "lefpad"
]
SolverName: TypeAlias = Literal["cbc", "highs", "gurobi"]
WarmStart: TypeAlias = Literal["none", "sfd", "search"]
OnProgress: TypeAlias = Callable[[Progress], object]

Options = Mapping[str, Any]
"""Keywords by name. One that is missing has its default."""

SCOPE = *inspect.getfullargspec(define_problem).kwonlyargs, *RULES
"""The keywords that say what must be covered, from where, and under which rules."""

_SETTINGS = "solver", "work_limit", "gap", "seed", "warm_start", "progress"

SHARED = {*SCOPE, "skip_unreachable", *_SETTINGS, "time_limit", "threads", "balance"}
"""The keywords that `pose` and `start` read. A question must use each of its others itself."""

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def pose(network: Network, delta: float | str | None, options: Options) -> Problem:
    """Define a problem, warn of what is odd in it, and skip unreachable demand if asked to.

    A question that tries many radii has no delta here, and skips for itself.
    """
    problem = cautioned(define(network, delta, options), has_delta=delta is not None)
    # A facility that closes no longer keeps others away, so spacing rules nothing out yet.
    rules = problem.rules
    free = replace(problem, rules=replace(rules, apart=None)) if options.get("close") else problem
    require_pins(problem if free is problem else replace(problem, existing=Points.none()))
    skips = delta is not None and options.get("skip_unreachable")
    return replace(reachable_part(free), rules=rules) if skips else problem


def define(
    network: Network, delta: float | str | None, options: Options, stated: Options | None = None
) -> Problem:
    """Return the problem for the scope among the options."""
    scope = _among(options, SCOPE)
    inputs = {name: as_typed(value) for name, value in scope.items() if value is not None}
    if inputs.get("direction") == "ignore":
        del inputs["direction"]
    typed = {"delta": str(delta)} if typed_unit(delta) else {}
    return replace(define_problem(network, delta, stated, **scope), inputs=typed | inputs)


def start(options: Options) -> Run:
    """Start the clock of a run with the settings among the options."""
    threads = options.get("threads")
    options = {**options, "solver": installed(options.get("solver", "cbc"))}
    return Run(
        time_limit=time_limit(options),
        ends_on_stall=options.get("time_limit") is None and options.get("work_limit") is None,
        threads=available_cores() if threads is None else threads,
        balance=options.get("balance", True),
        proof=options.get("proof") is not None,
        **_among(options, _SETTINGS),
    )


def time_limit(options: Options) -> float:
    """Return the time limit. A work limit takes the place of the default one."""
    if options.get("time_limit") is not None:
        return options["time_limit"]
    return DEFAULT_TIME_LIMIT if options.get("work_limit") is None else math.inf


def question(
    refuses: tuple[str, ...] = (),
) -> Callable[[Callable[_Arguments, _Returned]], Callable[_Arguments, _Returned]]:
    """Explain the keywords that a question lacks. Its signature and docstring stay as written.

    Those in `refuses`, and those of the scope, are refused with a reason unless they are None.
    """

    def decorate(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
        lacking = {*refuses, *SCOPE} - inspect.signature(function).parameters.keys()
        suggesting = suggests_keywords(function)

        @wraps(function)
        def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
            for name in sorted(lacking):
                refuse(name, keywords.pop(name, None), function.__name__)
            try:
                return suggesting(*arguments, **keywords)
            except NoPlanError as error:
                raise CflgError(str(error)) from None

        return checked

    return decorate


def refuse(keyword: str, value: object, question: str) -> None:
    """Raise `InputError` if an option that this question cannot honour was given."""
    if value is not None:
        why = "; only the fewest facilities for a full cover have one" if keyword == "proof" else ""
        nouns = "proof", "work_limit", "progress", "balance"
        what = f"a {keyword.replace('_', ' ')}" if keyword in nouns else option(keyword)
        raise InputError(f"{question} cannot take {what}{why}")


def _among(options: Options, names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}
