"""One-way streets, from an attribute in any of its usual spellings, or in the user's codes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Mask, Signs
from cflg.errors import InputError, option
from cflg.io.attributes import find_attribute
from cflg.io.networks.edits import noted
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.tags import StreetTags, coded, from_osm, street_tags, words_of
from cflg.io.networks.ways import HEADED_KEYS, implies_one_way, way_direction
from cflg.io.text.decoding import counted, some
from cflg.io.text.delimited import column_key
from cflg.io.text.table import BLANKS
from cflg.network import Network

ONE_WAY_NAMES = ("oneway", "isoneway", "onewaydir", "trafdir", "dirtravel")
REVERSED = ("reverse{}", "rev{}", "{}reverse", "{}rev", "r{}")
"""The names that a column of costs may have for the way back."""

_NO_WAY = 1_000_000
"""The cost by which osm2po closes a direction."""

_LIKE_A_DIRECTION = re.compile(
    r"oneway|direction|richtung|einbahn|^(dir|sens|sentido)$|.dir$|^dirof"
)
_GEOFABRIK = {"b": 0, "f": 1, "t": -1}
_SIGNS = {
    **dict.fromkeys(("ft", "yes", "y", "true", "1", "+1", "forward", "with"), 1),
    **dict.fromkeys(("tf", "-1", "reverse", "reversed", "backward", "against"), -1),
    **dict.fromkeys(("b", "both", "no", "n", "false", "0", "tw", "twoway", "two-way"), 0),
    **dict.fromkeys((*BLANKS, "reversible", "alternating", "unknown"), 0),
}


def signs_of(words: list[str]) -> Signs | None:
    """Return the direction that each word stands for, or None if one is not understood."""
    known = _SIGNS | {"f": 1, "t": -1} if "b" in words else _SIGNS
    if not known.keys() >= set(words):
        return None
    return np.array([known[word] for word in words], dtype=np.int8)


def field_and_codes(one_way: object) -> tuple[str, dict[str, int]]:
    """Split a value such as `DIR:1=forward,2=backward,0=both`."""
    text = str(one_way)
    field, colon, _ = text.partition("=")[0].rpartition(":")
    if not (colon and "=" in text):
        return text, {}
    codes = {}
    for pair in text[len(field) + 1 :].split(","):
        code, meaning = words_of(pair.rpartition("=")[::2])
        if "=" not in pair or not meaning or meaning not in _SIGNS:
            raise InputError(
                f'{option("one_way")} "{text}": "{pair}" must be CODE=forward, CODE=backward or '
                "CODE=both"
            )
        codes[code] = _SIGNS[meaning]
    return field, codes


def _vocabulary(name: str, values: Any, words: Sequence[str]) -> dict[str, int]:
    """F and T mean from and to `u`, unless they are all that a yes-or-no column holds."""
    if "b" in words or "oneway" not in column_key(name):
        return _SIGNS | {"f": 1, "t": -1}
    if {"f", "t"} & {value for value in values if isinstance(value, str)}:
        return _SIGNS | {"f": 0, "t": 1}  # As PostgreSQL writes truth values.
    return _SIGNS | {"f": 1, "t": -1} if {"f", "t", ""} <= set(words) else _SIGNS


def directed(network: Network, reading: Reading) -> Network:
    """Give the edges the directions that the attribute `one_way` states."""
    columns, (field, codes) = network.attributes, field_and_codes(reading.one_way)
    name = find_attribute(columns, field, network.source)
    words, row = coded(columns[name])
    if not codes and "fclass" in columns and set(words) <= _GEOFABRIK.keys():
        codes = _GEOFABRIK
    known = dict.fromkeys(BLANKS, 0) | codes if codes else _vocabulary(name, columns[name], words)
    for edge in np.flatnonzero(np.array([word not in known for word in words], bool)[row])[:1]:
        place = f"feature {columns['feature'][edge]}" if "feature" in columns else f"edge {edge}"
        raise InputError(
            f'{network.source}, {place}: {name} "{columns[name][edge]!s:.60}" is no direction; '
            "write FT or yes for along the line, TF or -1 for against it, and B or no for both, "
            f"or say what each code means, as in {_example(name, words)}"
        )
    signs = np.array([known[word] for word in words], dtype=np.int8)[row]
    if reading.reads_tags and column_key(name) == "oneway" and "" not in codes:
        tags = street_tags(columns, network.edge_count)
        if tags.is_literal:
            is_blank = np.array([word in BLANKS for word in words])[row]
            signs[is_blank & tags.each(implies_one_way)] = 1
    if reading.reads_tags or "osmid" in columns:
        signs = as_recorded(network, signs)
    remarks = []
    if not codes and "n" in words and {"ft", "tf"} & set(words):
        edges = counted(int(np.sum(row == words.index("n"))), "edge")
        remarks.append(f'{name} "N" may mean closed, but was taken as two-way on {edges}')
    if not codes and {"f", "t"} & set(words) and "b" not in words and known["t"] < 0:
        remarks.append(f'in "{name}", F was read as along the line, and T as against it')
    return noted(replace(network, one_way=signs), *remarks)


def as_recorded(network: Network, signs: Signs) -> Signs:
    """Turn signs round where `from` and `to` show that an undirected graph swapped the ends."""
    columns = network.attributes
    if not {"from", "to"} <= columns.keys() or "feature" in columns:
        return signs
    u, v = np.array(words_of(network.names))[network.ends].T
    tail, head = (np.array(words_of(columns[end])) for end in ("from", "to"))
    return np.where((u != v) & (tail == v) & (head == u), -signs, signs)


def layer_directions(
    columns: Mapping[str, Any], tags: StreetTags, reading: Reading
) -> tuple[Signs | None, Mask]:
    """Return the directions that a layer's source defines, if any, and the rows that are closed."""
    names = {column_key(name): name for name in columns}
    nothing = np.zeros(len(tags.row), dtype=bool)
    cost = layer_costs(columns, reading.length)
    cost = layer_costs(columns, "cost") if cost is None else cost
    if cost is not None and reading.ways != "walk":
        forward, backward = cost >= 0
        return forward.astype(np.int8) - backward, ~(forward | backward)
    is_export = from_osm(columns) or "access_restrictions" in columns or "connectors" in columns
    keys = ("oneway", "junction", *(HEADED_KEYS if reading.edition >= 4 else ()))
    if not (tags.column and is_export and names.keys() & set(map(column_key, keys))):
        return None, nothing
    if column_key(tags.column) == "fclass" and reading.ways != "walk":
        return tags.each(lambda way: _GEOFABRIK.get(way.get("oneway", ""), 0), np.int8), nothing
    if any(way.get("oneway") in ("f", "t", "ft", "tf", "reversed") for way in tags.distinct):
        return (np.zeros(len(nothing), np.int8) if reading.ways == "walk" else None), nothing
    ways = reading.ways or "drive"
    return tags.each(lambda way: way_direction(way, ways, reading.edition), np.int8), nothing


def layer_costs(columns: Mapping[str, Any], name: str | None) -> Floats | None:
    """Return a column of costs and its reverse, if a layer has both."""
    names, key = {column_key(own): own for own in columns}, column_key(str(name or ""))
    back = next(filter(names.__contains__, (form.format(key) for form in REVERSED)), None)
    if len(key) < 2 or key not in names or back is None:
        return None
    cost = np.array([_numbers(columns[names[own]]) for own in (key, back)])
    return closed_costs(cost) if np.isfinite(cost).all() and (cost >= 0).any() else None


def closed_costs(cost: Floats) -> Floats:
    """Return the costs there and back, with a negative one for each direction that is closed."""
    cost[1, (cost[1] == _NO_WAY) & (cost[0] != _NO_WAY)] = -1
    return cost


def _numbers(values: Any) -> Floats:
    """Return costs as numbers: −1 for a blank, and NaN throughout if one is no number."""
    words, row = coded(values)
    try:
        return np.array([-1.0 if word in BLANKS else float(word) for word in words])[row]
    except ValueError:
        return np.full(len(row), np.nan)


def unread_directions(network: Network) -> list[str]:
    """Remark on an attribute that marks one-way streets, where the network has no direction."""
    for name, values in network.attributes.items() if network.one_way is None else ():
        is_usual = column_key(name) in ONE_WAY_NAMES
        if not (is_usual or _LIKE_A_DIRECTION.search(column_key(name))):
            continue
        words, row = coded(values)
        known = _vocabulary(name, values, words)
        # A compass point or a bearing is a direction too, but not one of travel.
        if not is_usual and not all(w in known or re.fullmatch(r"-?\d", w) for w in words):
            continue
        marks = np.array([({"f": 0} | known).get(word) != 0 for word in words], dtype=bool)
        if count := int(marks[row].sum()):
            given = option("one_way", name) if known.keys() >= set(words) else _example(name, words)
            return [
                f'one-way streets are ignored, though "{name}" marks {counted(count, "edge")}; '
                f"to follow them, give {given} and {option('direction', 'from')} or to"
            ]
    return []


def _example(name: str, words: Sequence[str]) -> str:
    """Return the option with a place for the meaning of each code."""
    codes = some((f"{word}=..." for word in sorted(words) if word not in BLANKS), 6)
    return f"{option('one_way', name + ':' + codes.replace(' ', ''))} (forward, backward or both)"
