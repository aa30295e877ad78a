"""One-way streets, from an attribute in any of its usual spellings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Signs
from cflg.errors import InputError
from cflg.io.attributes import find_attribute, is_missing
from cflg.io.networks.edits import noted
from cflg.io.text.decoding import counted
from cflg.io.text.delimited import column_key
from cflg.network import Network

ONE_WAY_NAMES = ("oneway", "isoneway", "onewaydir", "trafdir", "dirtravel")

_SIGNS = {
    **dict.fromkeys(("ft", "yes", "y", "true", "1", "+1", "forward", "with"), 1),
    **dict.fromkeys(("tf", "-1", "reverse", "reversed", "backward", "against"), -1),
    **dict.fromkeys(("b", "both", "no", "n", "false", "0", "tw", "twoway", "two-way"), 0),
    **dict.fromkeys(("", "null", "none", "nan", "na", "reversible", "alternating"), 0),
}


def words_of(values: Iterable[Any]) -> list[str]:
    """Return values as lower-case text, in which 1.0 is "1" and a missing value is empty."""
    return ["" if is_missing(v) else str(v).strip().lower().removesuffix(".0") for v in values]


def signs_of(words: list[str]) -> Signs | None:
    """Return the direction that each word stands for, or None if one is not understood."""
    known = _vocabulary(words)
    if not known.keys() >= set(words):
        return None
    return np.array([known[word] for word in words], dtype=np.int8)


def _vocabulary(words: list[str]) -> dict[str, int]:
    """Beside B for both, F and T mean from and to `u`. Alone they may be truth values."""
    return _SIGNS | {"f": 1, "t": -1} if "b" in words else _SIGNS


def directed(network: Network, field: str) -> Network:
    """Give the edges the directions that an attribute states."""
    columns = network.attributes
    name = find_attribute(columns, str(field), network.source)
    words = words_of(columns[name])
    if (signs := signs_of(words)) is None:
        known = _vocabulary(words)
        edge = next(edge for edge, word in enumerate(words) if word not in known)
        place = f"feature {columns['feature'][edge]}" if "feature" in columns else f"edge {edge}"
        raise InputError(
            f'{network.source}, {place}: {name} "{columns[name][edge]!s:.60}" is no direction; '
            "write FT or yes for along the line, TF or -1 for against it, and B or no for both"
        )
    if {"osmid", "from", "to"} <= columns.keys() and "feature" not in columns:
        # An undirected graph forgets the order of an edge's ends, so OSMnx records it.
        tails = words_of(network.names[node] for node in network.ends[:, 0])
        signs[np.array(tails) != np.array(words_of(columns["from"]))] *= -1
    network = replace(network, one_way=signs)
    if "n" in words and {"ft", "tf"} & set(words):
        edges = counted(words.count("n"), "edge")
        return noted(network, f'{name} "N" may mean closed, but was taken as two-way on {edges}')
    return network


def unread_directions(network: Network) -> list[str]:
    """Remark on an attribute that marks one-way streets, where the network has no direction."""
    for name, values in network.attributes.items():
        if network.one_way is not None or column_key(name) not in ONE_WAY_NAMES:
            continue
        words = words_of(values)
        known = {"f": 0} | _vocabulary(words)
        if count := sum(known.get(word) != 0 for word in words):
            return [
                f'one-way streets are ignored, though "{name}" marks {counted(count, "edge")}; '
                f"to follow them, give --one-way {name} and --direction"
            ]
    return []
