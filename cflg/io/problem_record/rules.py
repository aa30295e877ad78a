"""The rules as JSON, and back."""

from __future__ import annotations

from itertools import groupby
from typing import Any, get_args, get_type_hints

import numpy as np

from cflg.errors import InputError
from cflg.io.problem_record.values import finite_cells, point_records, read_amounts, read_points
from cflg.network import Network, with_loops
from cflg.points import Points
from cflg.rules import RULES, ByPlace, Rules

_KINDS = {key: get_args(hint) for key, hint in get_type_hints(Rules).items()}


def rule_record(rule: ByPlace | Points | float, network: Network) -> Any:
    """Return a rule. The values of the edges are runs of a count and a value, which may be null."""
    if isinstance(rule, Points):
        return point_records(network, rule)
    if not isinstance(rule, ByPlace):
        return rule
    runs = [[len(list(run)), value] for value, run in groupby(finite_cells(rule.edges))]
    points = point_records(network, rule.points)
    record = {"edges": runs, "points": points, "values": finite_cells(rule.values)}
    if len(rule.borders):
        borders = point_records(network, rule.borders)
        record |= {"borders": borders, "beyond": finite_cells(rule.beyond)}
    return record


def read_rules(record: Any, network: Network, what: str) -> Rules:
    if not isinstance(record, dict) or not record.keys() <= vars(Rules()).keys():
        raise InputError(f"{what}: expected some of {', '.join(vars(Rules()))}")
    rules: dict[str, Any] = {}
    for rule in RULES.values():
        keys = [key for key in rule.fields if key in record]
        if 0 < len(keys) < len(rule.fields):
            raise InputError(f"{what}: {' and '.join(rule.fields)} go together")
        for key in keys:
            if ByPlace in _KINDS[key]:
                rules[key] = _by_place(record[key], network, f"{what}, {key}")
            elif Points in _KINDS[key]:
                rules[key] = read_points(record[key], network, f"{what}, {key}, point")
            elif bool in _KINDS[key]:
                rules[key] = record[key] is True
            else:
                rules[key] = _KINDS[key][0](read_amounts([record[key]], 1, f"{what}, {key}")[0])
    return Rules(**rules)


def _by_place(record: Any, network: Network, what: str) -> ByPlace:
    try:
        counts = np.array([count for count, _ in record["edges"]], dtype=np.int32)
        edges = np.array([value for _, value in record["edges"]], dtype=float)
        values, points = np.array(record["values"], dtype=float), record["points"]
        beyond, borders = np.array(record.get("beyond", []), float), record.get("borders", [])
        if beyond.shape != (len(borders),) or (beyond < 0).any():
            raise ValueError
        if counts.sum() != len(with_loops(network)[1]) or (counts < 0).any() or edges.ndim != 1:
            raise ValueError
        if values.shape != (len(points),) or (np.append(edges, values) < 0).any():
            raise ValueError
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what}: expected 0 or more for each edge of {network.source}, and each point"
        ) from None
    places = read_points(points, network, f"{what}, point")
    cuts = read_points(borders, network, f"{what}, border")
    order = np.argsort(cuts.keys)
    table = ByPlace(np.repeat(edges, counts), borders=cuts[order], beyond=beyond[order])
    return table.with_points(network, places, values)
