"""The solution file: a cover, how it was found, and the problem that it answers."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.files import PathLike, atomic_write, read_bytes
from cflg.io.text.decoding import parse_json
from cflg.network import Network, with_loops
from cflg.points import Facility, Points, locate
from cflg.problem import Problem
from cflg.result import Plan

log = logging.getLogger("cflg")

FORMAT = 1


@dataclass(frozen=True)
class Solution:
    """Facilities from a file, with as much of their problem as the file states.

    Attributes:
        facilities: The new facilities.
        delta: The radius, or None for a file of bare points.
        arguments: The `demand`, `sites` and `existing` of `cflg.verify`, where not the default.
    """

    facilities: Points
    delta: float | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)


def to_record(result: Plan) -> dict[str, Any]:
    """Return the content of a result's solution file."""
    problem = result._problem
    network = problem.network
    return {
        "format": FORMAT,
        **result._figures(),
        "delta": result.delta,
        "unit": network.unit,
        "covering_radius": result.covering_radius,
        "stopped_by": result.stopped_by,
        "scope": result.scope,
        "method": result.method,
        "solver": result.solver,
        "seed": result.seed,
        "seconds": result.seconds,
        "model": {name: int(n) for name, n in asdict(result.model).items()}
        if result.model
        else None,
        "timings": dict(result.timings),
        "notes": list(result.notes),
        "network": {
            "nodes": network.node_count,
            "edges": network.edge_count,
            "total_length": network.total_length,
        },
        **_problem_record(problem),
        "facilities": point_records(network, locate(network, result.facilities)),
    }


def _problem_record(problem: Problem) -> dict[str, Any]:
    network, sites = problem.network, problem.site_points
    record: dict[str, Any] = {}
    if not problem.demand.all():
        record["demand"] = {"edges": np.flatnonzero(problem.demand).tolist()}
    if len(sites):
        nodes = Points.at_nodes(*with_loops(network), np.arange(network.node_count))
        same = np.array_equal(sites.edge, nodes.edge) and np.array_equal(sites.offset, nodes.offset)
        record["sites"] = "nodes" if same else {"points": point_records(network, sites)}
    elif not problem.site_edges.all():
        record["sites"] = {"edges": np.flatnonzero(problem.site_edges).tolist()}
    if len(problem.existing):
        record["existing"] = point_records(network, problem.existing)
    return record


def point_records(network: Network, points: Points) -> list[dict[str, Any]]:
    """Return the `edge`, `u`, `v` and `offset` of each point, in types that JSON has."""
    names = [_plain(name) for name in network.names]
    us, vs = with_loops(network)[0][points.edge].T.tolist()
    count = network.edge_count
    return [
        {"edge": edge if edge < count else None, "u": names[u], "v": names[v], "offset": offset}
        for edge, u, v, offset in zip(
            points.edge.tolist(), us, vs, points.offset.tolist(), strict=True
        )
    ]


def _plain(name: Any) -> str | int:
    return int(name) if type(name) is int or isinstance(name, np.integer) else str(name)


def dumps(result: Plan) -> str:
    """Return the text of a solution file, with one key or one facility a line."""
    encode = json.JSONEncoder(allow_nan=False).encode
    record = to_record(result)
    facilities = record.pop("facilities")
    lines = [f"  {encode(key)}: {encode(value)}," for key, value in record.items()]
    # A bare quotation mark cannot occur inside a name, so this finds only the joints of the list.
    listed = encode(facilities)[1:-1].replace('}, {"edge":', '},\n    {"edge":')
    lines.append(f'  "facilities": [\n    {listed}\n  ]' if facilities else '  "facilities": []')
    return "\n".join(["{", *lines, "}\n"])


def write_solution(result: Plan, path: PathLike) -> None:
    """Write a solution file."""
    with atomic_write(path) as draft:
        draft.write_text(dumps(result), encoding="utf-8")


def read_record(path: PathLike) -> dict[str, Any]:
    """Return the content of a solution file, without its network."""
    return _checked(parse_json(read_bytes(path), str(path)), str(path))


def read_solution(path: PathLike, network: Network) -> Solution:
    """Read a solution file, and place it on its network."""
    return from_record(read_record(path), network, str(path))


def _checked(record: Any, source: str) -> dict[str, Any]:
    _check_format(record, source)
    if not isinstance(record, dict) or not isinstance(record.get("facilities"), list):
        raise InputError(f'{source}: this is not a solution file: it has no list of "facilities"')
    return record


def _check_format(record: Any, source: str) -> None:
    """Refuse a solution file of a format that this release does not know."""
    version = record.get("format", FORMAT) if isinstance(record, dict) else FORMAT
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format {version!r} is not a format of solution files")
    if version > FORMAT:
        raise InputError(
            f"{source}: this solution has format {version}, which is newer than the format "
            f"{FORMAT} that this release reads; upgrade cflg"
        )


def from_record(record: Any, network: Network, source: str) -> Solution:
    """Place the content of a solution file on its network."""
    record = _checked(record, source)
    delta = record.get("delta")
    if delta is not None and not (type(delta) in (int, float) and 0 < delta < 1e308):
        raise InputError(f"{source}: delta {delta!r} must be a positive, finite number")
    _check_network(record, network, source)
    arguments: dict[str, Any] = {}
    for key in ("demand", "sites"):
        match record.get(key):
            case None:
                pass
            case "nodes" if key == "sites":
                arguments[key] = "nodes"
            case {"points": list(points)} if key == "sites":
                arguments[key] = _points(points, network, f"{source}, site")
            case {"edges": list(edges)} if all(
                type(edge) is int and 0 <= edge < network.edge_count for edge in edges
            ):
                arguments[key] = np.array(edges, dtype=np.int64)
            case _:
                raise InputError(f'{source}: "{key}" does not list edges of {network.source}')
    if existing := record.get("existing"):
        arguments["existing"] = _points(existing, network, f"{source}, existing facility")
    facilities = _points(record["facilities"], network, f"{source}, facility")
    return Solution(facilities, None if delta is None else float(delta), arguments)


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


def _points(records: Any, network: Network, what: str) -> Points:
    if not isinstance(records, list):
        raise InputError(f"{what}: expected a list, not {records!r}")
    return locate(network, _places(records, what), what)


def _places(records: list[Any], what: str) -> Iterable[Any]:
    for index, record in enumerate(records):
        try:
            edge, offset = record["edge"], record["offset"]
            if isinstance(offset, bool):
                raise TypeError
            offset = float(offset) if isinstance(offset, int) else offset
            named = edge is None or "u" in record
            yield Facility(edge, record["u"], record["v"], offset) if named else (edge, offset)
        except (KeyError, TypeError, OverflowError):
            raise InputError(
                f'{what} {index}: expected "edge", "u", "v" and "offset", not {record!r:.80}'
            ) from None
