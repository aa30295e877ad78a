"""Overture's segments, cut wherever a connector lies or a rule begins, with the usual tags.

See "Scoping rules and travel modes" and the segment schema at docs.overturemaps.org.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError
from cflg.io.attributes import free_name, is_missing
from cflg.io.geometry.geography import Geography
from cflg.io.networks.lines import Lines
from cflg.io.text.limits import check_cells, check_rows

Rule = dict[str, Any]

_NESTED = ("connectors", "access_restrictions", "speed_limits", "road_flags", "level_rules")
_MODES = {
    "motorcar": {"vehicle", "motor_vehicle", "car"},
    "foot": {"foot"},
    "emergency": {"emergency"},
}
"""The travel modes that each access tag stands for."""

_ROUNDING = 0.0005
_LINKED = ("motorway", "trunk", "primary", "secondary", "tertiary")
_VISITS = {"at_destination", "as_customer", "to_deliver"}


def is_overture(columns: Mapping[str, Any]) -> bool:
    """Say whether a column holds Overture's lists of rules, or their JSON."""
    for name in columns.keys() & set(_NESTED):
        for cell in columns[name]:
            if isinstance(cell, list | np.ndarray) and len(cell) and isinstance(cell[0], dict):
                return True
            if isinstance(cell, str) and cell.replace(" ", "").startswith('[{"'):
                return True
    return False


def cut_segments(
    lines: Lines, columns: Mapping[str, Any], crs: Any, source: str
) -> tuple[Lines, dict[str, Any], Any, Floats]:
    """Return the pieces as features, their columns, and each one's segment and share of it."""
    spans, tags = [], []
    for line, row in enumerate(lines.feature.tolist()):
        segment = {name: cells[row] for name, cells in columns.items()}
        try:
            for start, end, own in _pieces(segment, row):
                spans.append((line, start, end))
                tags.append(own)
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            place = f"{source}, feature {segment['feature']}"
            raise InputError(f"{place}: not a valid Overture segment: {fault}") from None
        check_rows(len(spans), source, "pieces of segments")
    check_cells(len(spans), len(columns), source)
    whole, start, end = np.array(spans).T
    row = lines.feature[whole.astype(np.int64)]
    curves = lines.curves(crs, source).cut(whole.astype(np.int64), start, end)
    cut = {name: cells[row] for name, cells in columns.items()}
    for key in dict.fromkeys(key for own in tags for key in own):
        values = np.fromiter((own.get(key) for own in tags), object, len(tags))
        cut[free_name(key, cut)] = values
    return _on_vertices(curves), cut, row, end - start


def _on_vertices(curves: Geography) -> Lines:
    """Return the pieces as lines. A cut that only rounding sets off from a vertex lies on it."""
    first, last, counts = curves.starts[:-1], curves.starts[1:] - 1, np.diff(curves.starts)
    head = (counts > 2) & (curves.steps[first] < _ROUNDING)
    tail = (counts - head > 2) & (curves.steps[last - 1] < _ROUNDING)
    xy = np.delete(curves.xy, np.concatenate([first[head], last[tail]]), axis=0)
    return Lines.drawn(xy, counts - head - tail, np.arange(len(counts)))


def _pieces(segment: dict[str, Any], row: int) -> Iterator[tuple[float, float, dict[str, str]]]:
    rules = {name: _listed(segment.get(name)) for name in (*_NESTED, "subclass_rules")}
    connectors = {_share(c["at"]): str(c["connector_id"]) for c in rules.pop("connectors")}
    ranges = [rule.get("between") for listed in rules.values() for rule in listed]
    borders = {_share(at) for between in ranges if between is not None for at in between}
    for start, end in pairwise(sorted({0.0, 1.0, *connectors, *borders})):
        here = {
            name: [rule for rule in listed if _spans(rule, (start + end) / 2)]
            for name, listed in rules.items()
        }
        tags = _access(here["access_restrictions"]) | _kind(segment, here)
        for rule in here["level_rules"]:
            tags["layer"] = str(int(rule["value"]))
        tags |= _limits(here["speed_limits"])
        if connectors:
            for name, at in (("from_connector", start), ("to_connector", end)):
                tags[name] = connectors.get(at, f"{row}@{at}")
        yield start, end, tags


def _kind(segment: dict[str, Any], rules: dict[str, list[Rule]]) -> dict[str, str]:
    flags = {flag for rule in rules["road_flags"] for flag in rule["values"]}
    tags = {key: "yes" for key in ("bridge", "tunnel") if f"is_{key}" in flags}
    kind, subtype = segment.get("class"), segment.get("subtype")
    if isinstance(subtype, str) and subtype != "road":
        return tags | ({"route": "ferry"} if subtype == "water" else {"railway": "rail"})
    if not isinstance(kind, str):
        return tags
    subclasses = {str(segment.get("subclass")), *(r["value"] for r in rules["subclass_rules"])}
    if kind in _LINKED and ("is_link" in flags or "link" in subclasses):
        kind += "_link"
    if flags & {"is_under_construction", "is_abandoned"}:
        tags |= dict.fromkeys(_MODES, "no")
    return tags | {"highway": "road" if kind == "unknown" else kind}


def _access(rules: list[Rule]) -> dict[str, str]:
    """The last rule that fits decides. Those with a heading decide direction, and others access."""
    tags, closed = {"oneway": "no"}, dict[str, set[str]](motorcar=set(), foot=set())
    for rule in rules:
        when, is_denied = _scope(rule), rule["access_type"] == "denied"
        modes, heading = set(when.pop("mode", ())), when.pop("heading", None)
        users = {user for key in ("using", "recognized") for user in when.pop(key, ())}
        if when or (users and (is_denied or heading)):
            continue  # It holds only at some times, or for some people or vehicles.
        value = "no" if is_denied else "destination" if users & _VISITS else "yes"
        value = "private" if users and not users & _VISITS else value
        for key, own in _MODES.items():
            if heading and key in closed and (modes & own or (not modes and key == "motorcar")):
                (closed[key].add if is_denied else closed[key].discard)(heading)
            elif heading and key == "emergency" and modes & own:
                tags[f"{key}:{heading}"] = value
            elif not heading and modes & own:
                tags[key] = value
            elif not heading and not modes:
                tags.pop(key, None)
                tags["access"] = value
    for key, name in (("motorcar", "oneway"), ("foot", "oneway:foot")):
        if len(closed[key]) == 2:
            tags[key] = "no"
        elif closed[key]:
            tags[name] = "yes" if "backward" in closed[key] else "-1"
    return tags


def _limits(rules: list[Rule]) -> dict[str, str]:
    tags = {}
    for rule in rules:
        when, limit = _scope(rule), rule.get("max_speed")
        heading, modes = when.pop("heading", None), set(when.pop("mode", ["car"]))
        if limit and not when and modes & _MODES["motorcar"]:
            key = f"maxspeed:{heading}" if heading else "maxspeed"
            tags[key] = f"{limit['value']} {limit.get('unit') or 'km/h'}"
    return tags


def _listed(cell: Any) -> list[Rule]:
    if isinstance(cell, str):
        cell = json.loads(cell or "null")
    return list(cell) if isinstance(cell, list | np.ndarray) or not is_missing(cell) else []


def _scope(rule: Rule) -> dict[str, Any]:
    return {key: value for key, value in (rule.get("when") or {}).items() if value is not None}


def _spans(rule: Rule, at: float) -> bool:
    between = rule.get("between")
    return between is None or min(map(float, between)) <= at <= max(map(float, between))


def _share(value: Any) -> float:
    if not 0 <= (share := round(float(value), 7)) <= 1:
        raise ValueError(f"the position {value} is not between 0 and 1")
    return share
