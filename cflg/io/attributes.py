"""The user's own data on edges and places: finding a column, reading it, and filtering by it.

A filter is text such as `highway=primary,secondary and lanes>2`.
"""

from __future__ import annotations

import math
import operator
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from cflg.arrays import Ints, Mask
from cflg.errors import InputError, log
from cflg.io.text.decoding import some
from cflg.network import Network

Note = Callable[[str, str], object]
"""Takes the name of an input, and a remark on it."""

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TEST = re.compile(r"(.*?)(!=|<>|<=|>=|==|=|<|>)(.*)", re.DOTALL)
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?")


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


def is_filter(text: str) -> bool:
    return _TEST.fullmatch(text) is not None


def only_excludes(text: str) -> bool:
    """Say whether all the tests of a filter are `!=`."""
    return all(sign == "!=" for _, sign, _ in _tests(text))


def filtered_names(text: str) -> list[str]:
    """Return the columns that a filter tests."""
    return [name for name, _, _ in _tests(text)]


def filter_edges(text: str, network: Network, note: Note | None = None) -> Mask:
    """Say which edges meet all the tests of a filter."""
    columns = {name: edge_values(network, name) for name in filtered_names(text)}
    return filter_rows(text, columns, network.source, "edge", note)


def filter_rows(
    text: str, columns: Mapping[str, Any], source: str, noun: str = "row", note: Note | None = None
) -> Mask:
    """Say which rows meet all the tests of a filter. None at all is an error, but for `!=`."""
    if not is_filter(text):
        raise InputError(f'{source}: "{text}" is no filter, such as status=active or lanes>2')
    remark = partial(note or partial(log.warning, "%s: %s"), source)
    passed = []
    for name, sign, wanted in _tests(text):
        if not columns:
            raise InputError(f'{source} has no column "{name}", nor any other')
        values = list(map(plain, columns[find_attribute(columns, name, source)]))
        test = _compared if sign in _COMPARISONS else _listed
        passing, fault = test(Counter(values), name, sign, wanted, noun)
        if fault and sign == "=" and not passing:
            raise InputError(f"{source}: {fault}")
        if fault:
            remark(fault)
        passed.append([value in passing for value in values])
    chosen = np.logical_and.reduce(np.array(passed, dtype=bool))
    if not chosen.any() and not only_excludes(text):
        raise InputError(f'no {noun} of {source} meets the filter "{text}"')
    return chosen


def edge_values(network: Network, name: str) -> Any:
    """Return an attribute of the edges. Their lengths count as one."""
    if name.casefold() == "length" and "length" not in map(str.casefold, network.attributes):
        return network.lengths
    return network.attributes[find_attribute(network.attributes, name, network.source)]


def _tests(text: str) -> list[tuple[str, str, str]]:
    """Split a filter at each "and" that a test follows, so that a street's name may hold one."""
    clauses: list[str] = []
    pieces = re.split(r"(\s+and\s+)", text, flags=re.IGNORECASE)
    for joint, piece in zip(["", *pieces[1::2]], pieces[::2], strict=True):
        if not clauses or (is_filter(piece) and is_filter(clauses[-1])):
            clauses.append(piece)
        else:
            clauses[-1] += joint + piece
    return [
        (name.strip(), {"==": "=", "<>": "!="}.get(sign, sign), wanted)
        for name, sign, wanted in (_TEST.findall(clause)[0] for clause in clauses)
    ]


def _listed(
    values: Counter[Any], name: str, sign: str, listed: str, noun: str
) -> tuple[set[Any], str | None]:
    """Return the values that pass = or !=, and a remark on what looks like a slip."""
    spellings = {value: _spellings(value) for value in values}
    present = set().union(*spellings.values())
    whole = _unquoted(_folded(listed), present)
    wanted = (
        {whole} if whole in present else {_unquoted(part, present) for part in whole.split(",")}
    )
    passing = {value for value, forms in spellings.items() if bool(forms & wanted) == (sign == "=")}
    if not (absent := sorted(wanted - present)):
        bare = {form.strip(".,;*?!") for form in wanted}
        alike = sorted(form for form in present - wanted if form.strip(".,;*?!") in bare)
        return passing, f'{name} "{some(alike)}" differs from "{whole}"' if alike else None
    usual = some((value for value, _ in values.most_common() if value not in (None, "")), 10)
    return passing, f'no {noun} has {name} "{some(absent)}"; the commonest values are {usual}'


def _compared(
    values: Counter[Any], name: str, sign: str, wanted: str, noun: str
) -> tuple[set[Any], str | None]:
    """Compare the numbers that values begin with, so that "30 mph" is 30. Remark on the others."""
    if not _NUMBER.fullmatch(_folded(wanted)):
        raise InputError(f'filter "{name}{sign}{wanted}": {sign} needs a bare number after it')
    limit, meets = _number(_folded(wanted)), _COMPARISONS[sign]
    numbers = {
        value: [_number(m[0]) for form in _spellings(value) if (m := _NUMBER.match(form))]
        for value in values
    }
    odd = [value for value, found in numbers.items() if not found and value not in (None, "")]
    fault = f'"{name}{sign}{wanted}" leaves out the {noun}s whose {name} is no number: {some(odd)}'
    passing = {value for value, found in numbers.items() if any(meets(n, limit) for n in found)}
    return passing, fault if odd else None


def _number(text: str) -> float:
    is_thousands = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
    return float(text.replace(",", "" if is_thousands else "."))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _unquoted(text: str, present: set[str]) -> str:
    text = text.strip()
    return text if text in present else re.sub(r"""^(["'])([^"']*)\1$""", r"\2", text)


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
