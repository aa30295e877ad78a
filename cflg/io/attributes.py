"""The user's own data on the edges: finding a column, and filtering by it."""

from __future__ import annotations

import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from cflg.arrays import Ints, Mask
from cflg.errors import InputError
from cflg.io.text.decoding import some
from cflg.network import Network

log = logging.getLogger("cflg")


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


def filter_edges(network: Network, condition: str) -> Mask:
    """Say which edges meet `name=value,value` or `name!=value,value`."""
    name, _, listed = condition.partition("=")
    negated = name.endswith("!")
    name = find_attribute(network.attributes, name.removesuffix("!").strip(), network.source)
    values = [plain(value) for value in network.attributes[name]]
    spellings = {value: _spellings(value) for value in set(values)}
    present = set().union(*spellings.values())
    whole = _folded(listed)
    wanted = {whole} if whole in present else {part.strip() for part in whole.split(",")}
    if absent := sorted(wanted - present):
        usual = (value for value, _ in Counter(values).most_common() if value not in (None, ""))
        message = (
            f'no edge of {network.source} has {name} "{some(absent)}"; '
            f"the commonest values are {some(usual, 10)}"
        )
        if not negated and len(absent) == len(wanted):
            raise InputError(message)
        log.warning("%s", message)
    matching = {value for value, forms in spellings.items() if forms & wanted}
    return np.array([value in matching for value in values], dtype=bool) != negated


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _spellings(value: Any) -> set[str]:
    """Return the ways to ask for a value. OSMnx gives merged streets a list, which may be text."""
    text = "" if value is None else _folded(str(value))
    forms = {text}
    if re.fullmatch(r"-?\d+\.0+", text):
        forms.add(text.partition(".")[0])
    elif isinstance(value, int):
        forms.add(str(int(value)))
    elif text.startswith("[") and text.endswith("]"):
        items = re.findall(r"""'([^']*)'|"([^"]*)"|([^,\s]+)""", text[1:-1])
        forms.update(map("".join, items))
    return forms


def take_attributes(network: Network, edges: Ints) -> dict[str, Any]:
    """Return the attributes of these edges."""
    rows = edges.tolist()
    return {
        name: values[edges] if isinstance(values, np.ndarray) else [values[row] for row in rows]
        for name, values in network.attributes.items()
    }
