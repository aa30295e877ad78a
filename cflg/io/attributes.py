"""The user's own data on the edges: finding a column, and reading its values."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from cflg.arrays import Ints
from cflg.errors import InputError
from cflg.io.text.decoding import some
from cflg.network import Network


def find_attribute(names: Collection[str], wanted: str, source: str) -> str:
    """Return the attribute of this name, in another case if need be."""
    if wanted in names:
        return wanted
    alike = [name for name in names if name.casefold() == str(wanted).casefold()]
    if len(alike) == 1:
        return alike[0]
    known = f"its attributes are {some(names, 30)}" if names else "its edges have none"
    raise InputError(f'{source} has no attribute "{wanted}"; {known}')


def free_name(name: str, taken: Collection[str]) -> str:
    """Return a column's name, prefixed until it differs from those taken by more than case."""
    folded = {other.casefold() for other in taken}
    while name.casefold() in folded:
        name = f"street_{name}"
    return name


def is_missing(value: Any) -> bool:
    """Say whether a value is None, or one of the ways in which pandas writes that."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or (not isinstance(value, str) and str(value) in ("<NA>", "NaT"))


def plain(value: Any) -> Any:
    """Return a value as None, a truth value, a finite number or text."""
    if is_missing(value):
        return None
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


def take_attributes(network: Network, edges: Ints) -> dict[str, Any]:
    """Return the attributes of these edges."""
    rows = edges.tolist()
    return {
        name: values[edges] if isinstance(values, np.ndarray) else [values[row] for row in rows]
        for name, values in network.attributes.items()
    }
