"""The solution file: a cover, how it was found, and the problem that it answers."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cflg.errors import InputError, log
from cflg.io.files import PathLike, atomic_write
from cflg.io.networks.carrying import carry
from cflg.io.networks.matrices.growing import as_recorded, matrix_record
from cflg.io.problem_record import candidate_columns, problem_fields, problem_record
from cflg.io.problem_record.floors import floors_record, read_floors
from cflg.io.problem_record.values import column_record, point_records, read_columns, read_points
from cflg.io.relocating import needs_relocating, network_record, relocated
from cflg.io.rereading import FIRST_EDITION, as_it_was, carried_fields
from cflg.io.text.decoding import parse_json
from cflg.io.text.unpacking import read_bytes
from cflg.limits import Floor, Limits
from cflg.network import Network, with_loops
from cflg.points import Points
from cflg.problem import Columns
from cflg.reportable import Reportable, Subject
from cflg.rules import ByPlace, Rules

FORMAT = 4

_FIGURES = (
    *("status", "count", "cost", "gap", "covered", "total", "share", "scope"),
    *("lower_bound", "required_share", "upper_bound", "budget"),
    *("objective", "bound", "max_cost", "zone_share", "radius_max_cost", "close"),
    *("radius_bound", "radius_budget"),
)

_PLACELESS = {"existing_columns", "closed_columns", "delta_unit"}
"""The fields of a problem that mean the same however the edges are numbered."""


@dataclass(frozen=True)
class Solution:
    """Facilities from a file, with as much of their problem as the file states.

    Attributes:
        facilities: The new facilities.
        delta: The radius, or None for a file of bare points.
        stated: The fields of `Problem` that the file states.
        figures: What the file claims, such as its status and bound.
        surveyed: Whether some facilities were given only as coordinates.
        notes: What was assumed in reading them.
        columns: The user's own data, with a value for each facility.
        selections: By role, the rows that the facilities came from, for the reader of values.
        inputs: The options that posed the problem which a solution file states, as text.
        made_with: The same for a facility table, which names them but does not hold their data.
        remarks: The notes that the file itself holds.
        is_plan: Whether the facilities are known to be new. Bare points may as well be today's.
        network: For a plan on a matrix, the network on which its places are numbered.
    """

    facilities: Points
    delta: float | None = None
    stated: Mapping[str, Any] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    surveyed: bool = False
    notes: tuple[str, ...] = ()
    columns: Columns = field(default_factory=dict)
    selections: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    made_with: Mapping[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    is_plan: bool = False
    floors: tuple[Floor, ...] = ()

    @property
    def limits(self) -> Limits:
        """The budget and the shares that the file says its question had."""
        keys = "budget", "max_cost", "required_share", "zone_share"
        facilities, max_cost, share, zone_share = map(self.figures.get, keys)
        floors = () if zone_share is None else self.floors
        return Limits(facilities, max_cost, share, zone_share, floors)

    network: Network | None = None


def to_record(subject: Subject, findings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the content of a solution file. `findings` holds the keys that a study adds."""
    problem, network = subject.problem, subject.problem.network
    columns = {
        "facilities": subject.columns or candidate_columns(problem, subject.points),
        "existing": problem.existing_columns,
        "closed": problem.closed_columns,
    }
    columns = {key: column_record(own) for key, own in columns.items() if own}
    return {
        "format": FORMAT,
        **subject.figures,
        **findings,
        "delta": problem.delta,
        "unit": network.unit,
        **subject.facts,
        **({} if subject.role == "new" else {"role": subject.role}),
        "inputs": dict(problem.inputs),
        "network": network_record(network),
        **({"matrix": matrix_record(network)} if network.matrix else {}),
        **problem_record(problem),
        **floors_record(subject.limits.floors),
        **({"columns": columns} if columns else {}),
        "closed": point_records(network, problem.closed),
        "facilities": point_records(network, subject.points),
    }


def dumps(result: Reportable) -> str:
    """Return the text of a result's solution file."""
    return _text(to_record(result._subject(), {"share_before": result.share_before}))


def _text(record: dict[str, Any]) -> str:
    """Return JSON with one key or one facility a line. An infinite figure is null."""
    encode = json.JSONEncoder(allow_nan=False).encode
    facilities = record.pop("facilities")
    lines = [
        f"  {encode(key)}: {encode(None if value in (math.inf, -math.inf) else value)},"
        for key, value in record.items()
    ]
    # A bare quotation mark cannot occur inside a name, so this finds only the joints of the list.
    listed = encode(facilities)[1:-1].replace('}, {"edge":', '},\n    {"edge":')
    lines.append(f'  "facilities": [\n    {listed}\n  ]' if facilities else '  "facilities": []')
    return "\n".join(["{", *lines, "}\n"])


def write_solution(subject: Subject, path: PathLike, findings: Mapping[str, Any]) -> None:
    """Write a solution file."""
    with atomic_write(path) as draft:
        draft.write_text(_text(to_record(subject, findings)), encoding="utf-8")


def recorded_reading(path: PathLike) -> dict[str, Any]:
    """Return the options with which a solution's network was read. Other files have none."""
    try:
        record = parse_json(read_bytes(path), str(path))
    except InputError:
        return {}
    return _reading(record) if isinstance(record, dict) and "format" in record else {}


def _reading(record: dict[str, Any]) -> dict[str, Any]:
    match record:
        case {"network": {"reading": dict(reading)}}:
            return reading
        case {"format": 1}:
            return dict(FIRST_EDITION)
    return {}


def _check_format(record: Any, source: str) -> None:
    """Refuse what is no solution file, or one of a format that this release does not know."""
    version = record.get("format", FORMAT) if isinstance(record, dict) else FORMAT
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format {version!r} is not a format of solution files")
    if version > FORMAT:
        raise InputError(
            f"{source}: this solution has format {version}, which is newer than the format "
            f"{FORMAT} that this release reads; upgrade cflg"
        )
    if not isinstance(record, dict) or not isinstance(record.get("facilities"), list):
        raise InputError(f'{source}: this is not a solution file: it has no list of "facilities"')


def from_record(record: Any, network: Network, source: str) -> Solution:
    """Place the content of a solution file on its network, however that is now read."""
    _check_format(record, source)
    if network.matrix or "matrix" in record:
        network = as_recorded(network, record.get("matrix"), source)
        return replace(_placed(record, network, source), network=network)
    then = as_it_was(network, _reading(record))
    if needs_relocating(record, then):
        moved, note = relocated(record, network, source)
        log.warning("%s", note.removesuffix("."))
        solution = _placed(moved, network, source)
        delta = solution.delta if record.get("unit") == network.unit else None
        return replace(solution, delta=delta, figures={}, surveyed=True, notes=(note,))
    solution = _placed(record, then, source)
    if then is network:
        return solution
    fields, notes = carried_fields(solution.stated, then, network, source)
    fields |= {key: solution.stated[key] for key in solution.stated.keys() & _PLACELESS}
    if "rules" in solution.stated:
        fields["rules"] = _carried_rules(solution.stated["rules"], then, network, source)
    if "closed" in solution.stated:
        fields["closed"] = carry(solution.stated["closed"], then, network)
    delta = solution.delta if then.unit == network.unit else None
    points = carry(solution.facilities, then, network)
    return replace(solution, facilities=points, delta=delta, stated=fields, figures={}, notes=notes)


def _placed(record: dict[str, Any], network: Network, source: str) -> Solution:
    delta = record.get("delta")
    if delta is not None and not (type(delta) in (int, float) and 0 < delta < 1e308):
        raise InputError(f"{source}: delta {delta!r} must be a positive, finite number")
    _check_network(record, network, source)
    points = read_points(record["facilities"], network, f"{source}, facility")
    stated, own = problem_fields(record, network, source), record.get("columns", {})
    if not isinstance(own, dict):
        raise InputError(f'{source}: "columns" must be an object')
    groups = {"facilities": points} | {key: stated.get(key, ()) for key in ("existing", "closed")}
    columns = {
        key: read_columns(own[key], len(group), f'{source}: "columns", {key}')
        for key, group in groups.items()
        if key in own
    }
    stated |= {f"{key}_columns": columns[key] for key in columns.keys() - {"facilities"}}
    radius, figures = None if delta is None else float(delta), _figures(record, source)
    inputs, notes = record.get("inputs"), record.get("notes")
    return Solution(
        *(points, radius, stated, figures),
        columns=columns.get("facilities", {}),
        inputs={k: str(v) for k, v in inputs.items()} if isinstance(inputs, dict) else {},
        remarks=tuple(map(str, notes)) if isinstance(notes, list) else (),
        is_plan=record.get("role") != "given",
        floors=read_floors(record.get("floors", []), network, f'{source}: "floors"'),
    )


def _figures(record: dict[str, Any], source: str) -> dict[str, Any]:
    figures = {name: record[name] for name in _FIGURES if record.get(name) is not None}
    for name, value in figures.items():
        least = -1e308 if name in ("cost", "lower_bound", "objective", "bound") else 0
        if name in ("status", "scope"):
            figures[name] = str(value)
        elif not (type(value) in (int, float) and least <= value < 1e308):
            sign = "" if least else ", 0 or more"
            raise InputError(f"{source}: {name} {value!r:.80} must be a finite number{sign}")
    return figures


def _check_network(record: dict[str, Any], network: Network, source: str) -> None:
    """Warn when the network, or the way it was read, has changed since the solve."""
    match record.get("network"):
        case {"edges": int(edges), "total_length": float(length)} if (
            edges != network.edge_count or not math.isclose(length, network.total_length)
        ):
            log.warning(
                "%s was solved on %d edges of total length %.10g, but %s has %d of total length "
                "%.10g; was it read with other options?",
                *(source, edges, length, network.source, network.edge_count, network.total_length),
            )


def _carried_rules(rules: Rules, old: Network, new: Network, source: str) -> Rules:
    """Return rules on another reading of their network, if they do not hang on its edges."""

    def carried(rule: ByPlace) -> ByPlace:
        edges = np.full(len(with_loops(new)[1]), rule.edges[0])
        return ByPlace(edges).with_points(new, carry(rule.points, old, new), rule.values)

    tables = {key: rule for key, rule in vars(rules).items() if isinstance(rule, ByPlace)}
    varies = any(len(np.unique(rule.edges)) > 1 for rule in tables.values())
    if old.unit != new.unit or len(rules.borders) or varies:
        raise InputError(
            f"{source}: its rules hold for the streets as they were read then; leave out the "
            "options that read them differently, or give the plan's facility table instead"
        )
    moved: dict[str, Any] = {key: carried(rule) for key, rule in tables.items()}
    moved |= {
        key: carry(own, old, new) for key, own in vars(rules).items() if isinstance(own, Points)
    }
    return replace(rules, **moved)
