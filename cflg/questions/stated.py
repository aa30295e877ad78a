"""The problem that a file of facilities states, and what the user's options replace in it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import is_dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from cflg.check.feasibility import reachable_part
from cflg.errors import InputError, log, option
from cflg.io.made_with import as_typed
from cflg.io.places.access import with_access, with_own_access
from cflg.io.places.problems import given_facilities
from cflg.io.solution import Solution
from cflg.network import Network
from cflg.points import Stretches
from cflg.problem import Problem
from cflg.questions.cautions import cautioned
from cflg.questions.keywords import SCOPE, Options, define
from cflg.rules import RULES
from cflg.units import typed_unit

_AMOUNT = re.compile(r"\d[\d.e+-]* ?[a-z/%]{0,4}")


class _Override(NamedTuple):
    """What an option sets: in words, as fields of `Problem` or of `Rules`, and as values."""

    noun: str
    fields: tuple[str, ...]
    values: Callable[[Problem], Any]


def _sites(problem: Problem) -> Any:
    return problem.site_edges, problem.site_marks


_OVERRIDES = {
    "delta": _Override("radius", (), lambda p: p.delta),
    "demand": _Override(
        "demand",
        ("demand", "parts", "weights", "skipped", "demand_rows"),
        lambda p: (p.demand, p.parts.starts, p.parts.ends, p.skipped.starts),
    ),
    "weights": _Override("weights", ("weights", "demand_rows"), lambda p: p.needs.weight),
    "sites": _Override(
        "sites", ("site_edges", "site_points", "site_parts", "site_columns", "excluded"), _sites
    ),
    "exclude": _Override("sites", ("excluded",), _sites),
    "existing": _Override(
        "existing facilities",
        ("existing", "existing_columns", "closed", "closed_columns"),
        lambda p: (np.sort(p.existing.keys), np.sort(p.closed.keys)),
    ),
    "direction": _Override("direction", ("direction",), lambda p: p.direction),
    **{
        keyword: _Override(fields[0], fields, attrgetter(f"rules.{fields[0]}"))
        for keyword, (fields, *_) in RULES.items()
    },
}


def stated_problem(
    network: Network, facilities: Any, delta: float | str | None, options: Options
) -> tuple[Problem, Solution]:
    """Return the facilities, and the problem that their file states where no option differs."""
    solution = given_facilities(network, facilities, delta, options.get("max_snap"))
    source = str(facilities) if isinstance(facilities, str | os.PathLike) else "facilities"
    problem, solution = restated(network, solution, source, delta, options)
    named = {"facilities": as_typed(facilities)} if len(solution.facilities) else {}
    return replace(problem, inputs={**named, **problem.inputs}), solution


def restated(
    network: Network, solution: Solution, source: str, delta: float | str | None, options: Options
) -> tuple[Problem, Solution]:
    """Return the same for facilities that have been read from `source`."""
    given = {name: value for name, value in options.items() if value is not None}
    again, unchecked = _remade(solution.made_with, given, network)
    if unchecked:
        log.warning("%s: %s", source, unchecked)
        solution = replace(solution, notes=(*solution.notes, f"{source}: {unchecked}."))
    given |= again
    given |= {"access": True} if "access_speed" in given else {}
    network = solution.network or network
    if delta is None and solution.delta is None:
        raise InputError(f"{source}: the file states no radius; give one with {option('delta')}")
    overridden = {field for name in given.keys() & _OVERRIDES for field in _OVERRIDES[name].fields}
    overridden |= {"delta_unit"} if typed_unit(delta) else set()
    stated = {key: value for key, value in solution.stated.items() if key not in overridden}
    if delta is None and (unit := typed_unit(solution.made_with.get("delta"))):
        stated["delta_unit"] = unit
    if "weights" in given and "parts" in stated:
        raise InputError(
            f"the solution has demand points; to weigh them anew, also give {option('demand')}"
        )
    kept = {
        name: text
        for name, text in solution.inputs.items()
        if name in (*SCOPE, "delta") and (name != "delta" or delta is None)
    }
    problem = define(
        network, solution.delta if delta is None else delta, given, solution.selections
    )
    if "rules" in stated:
        own = {key: rule for key, rule in vars(problem.rules).items() if key in overridden}
        stated["rules"] = replace(stated["rules"], **own)
    problem = replace(problem, **stated, inputs={**kept, **problem.inputs})
    problem = problem.under(problem.rules)
    if problem.rules.access is not None and given.keys() & {"access", "sites", "existing"}:
        problem = with_access(problem, problem.rules.access)
    problem = with_own_access(problem, solution.facilities, solution.columns)
    problem = _with_reachable(problem.without_excluded() if "exclude" in given else problem)
    problem = reachable_part(problem) if given.get("skip_unreachable") else problem
    if changes := _changes(problem, solution, {*given, "delta"}):
        log.warning("%s: %s", source, changes)
        notes = (*solution.notes, f"{source}: {changes}.")
        solution = replace(solution, figures={}, notes=notes, remarks=())
    return cautioned(problem, has_delta=True), solution


def _remade(made_with: Mapping[str, str], given: Options, network: Network) -> tuple[Options, str]:
    """Return the options that a table names and that need no data, and words on the others."""
    read = {name: as_typed(value) for name, value in network.reading.items()}
    again: dict[str, Any] = {}
    lacking = []
    for name, text in made_with.items():
        if name in given or name == "delta" or read.get(name) == text:
            continue
        value = True if text == "yes" else text
        if name in SCOPE and (name == "direction" or value is True or _AMOUNT.fullmatch(text)):
            again[name] = value
        else:
            lacking.append(option(name, value))
    if network.one_way is None and "direction" in again:
        lacking.append(option("direction", again.pop("direction")))
    if any(name in made_with and name not in given for name in ("demand", "weights")):
        # A capacity means nothing against other weights.
        lacking += [option("capacity", again.pop("capacity"))] if "capacity" in again else []
    words = (
        f"it was made with {', '.join(lacking)}, which a table cannot hold, so that was not "
        "checked; give those options again, or use the plan's solution file"
    )
    return again, words if lacking else ""


def differences(network: Network, one: Solution, other: Solution) -> list[str]:
    """Name what differs between the problems that two solution files state."""
    first, second = (_stored(each.network or network, each) for each in (one, other))
    differing = (o for o in _OVERRIDES.values() if not _is_same(o.values(first), o.values(second)))
    return list(dict.fromkeys(override.noun for override in differing))


def _stored(network: Network, solution: Solution, delta: float = 1) -> Problem:
    return replace(Problem.define(network, solution.delta or delta), **solution.stated)


def _with_reachable(problem: Problem) -> Problem:
    """Take back the skipped demand that a site now reaches."""
    if not len(problem.skipped):
        return problem
    nothing = np.zeros_like(problem.demand)
    again = reachable_part(
        replace(problem, demand=nothing, parts=problem.skipped, skipped=Stretches.none())
    )
    if not len(again.parts):
        return problem
    return replace(problem, parts=Stretches.join(problem.parts, again.parts), skipped=again.skipped)


def _changes(problem: Problem, solution: Solution, given: Collection[str]) -> str:
    """Say which options make this another problem than the one that the facilities' file states."""
    stored, changes = _stored(problem.network, solution, problem.delta), []
    for name, (noun, fields, values) in _OVERRIDES.items():
        # A solution file states a whole problem. A table has at most a radius and existing rows.
        is_stated = solution.figures or not fields or solution.stated.keys() & fields
        if not is_stated or _is_same(values(stored), values(problem)):
            continue
        if name in given and values(stored) is None:
            changes.append(f"{option(name)} adds a rule to the stored problem")
        elif name in given:
            changes.append(f"{option(name)} replaces the stored {noun}")
        elif name == "weights" and "demand" in given and _is_weighted(stored.needs):
            changes.append(
                f"the stored weights are dropped, unless {option(name)} names them again"
            )
    if changes and "existing" in given and "delay" not in given and stored.rules.delay is not None:
        changes.append(f"existing facilities at other places need {option('delay')} again")
    return "; ".join(changes)


def _is_weighted(needs: Stretches) -> bool:
    """Say whether any stretch weighs other than its length, or any point other than 1."""
    is_plain = np.isclose(needs.weight, needs.end - needs.start, atol=0)
    return not (is_plain | ((needs.start == needs.end) & (needs.weight == 1))).all()


def _is_same(first: Any, second: Any) -> bool:
    if first is None or second is None:
        return first is second
    if isinstance(first, str):
        return first == second
    if is_dataclass(first):
        first, second = (tuple(vars(each).values()) for each in (first, second))
    if isinstance(first, tuple):
        return all(map(_is_same, first, second))
    return np.array_equal(first, second, equal_nan=True)
