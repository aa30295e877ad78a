"""Values as users type them: the parts of an argument, and the numbers in a column."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError, option
from cflg.io.attributes import is_filter
from cflg.io.files import is_present
from cflg.io.places.point_files import split_layer
from cflg.io.places.selection import Selection
from cflg.io.text.table import Table
from cflg.network import Network
from cflg.units import parse_delta, typed_unit

_NUMBER = re.compile(r"\s*[-+]?(\d[\d.,]*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)

_SETTING = re.compile(r":(nodata|by)=([^:]*)")

_SUPPRESSED = re.compile(r"[<≤]=?\s*\d+|[*.:/x–—-]+|[(\[]?[cdnsxz][)\]]?|suppressed|withheld")
"""What statistical offices print in place of a small or secret count."""


class Quantity(NamedTuple):
    """What values are for.

    Attributes:
        keyword: The keyword that gives them.
        noun: What to call one in messages.
        has_unit: Whether one is a distance or a time, such as 200ft.
        may_be_zero: Whether 0 makes sense.
        of_demand: Whether they belong to demand, and not to facilities.
        spreads: Whether a street's value is spread along it, and so is none for a point there.
        more_is_better: Whether a facility is the better for a larger one.
        usual: The value of what is in no class, if there is a usual one.
        largest: A value beyond this could not be summed exactly, and is surely a mistake.
    """

    keyword: str
    noun: str
    has_unit: bool = False
    may_be_zero: bool = True
    of_demand: bool = False
    spreads: bool = False
    more_is_better: bool = False
    usual: float = np.nan
    largest: float = 1e15

    @property
    def name(self) -> str:
        """The keyword or the flag, as its user types it."""
        return option(self.keyword).rstrip("=")

    def missing(self, place: str, count: int) -> InputError:
        """Return the error for `count` places without a value, of which this is the first."""
        others = f" ({count - 1:,} more have none)" if count > 1 else ""
        return InputError(
            f"{place}: the {self.noun} is missing{others}; fill it in, or also give "
            f"{self.name} a number for the rest"
        )


Part = tuple[str | None, Any]
"""A filter with its value. Or None with a number, a column, a list, a Series or a dictionary."""


def parts_of(given: Any, quantity: Quantity) -> list[Part]:
    """Return the parts of an argument, in order."""
    if isinstance(given, Mapping):
        classes = [(k, v) for k, v in given.items() if k is None or is_filter(str(k))]
        labelled = {k: v for k, v in given.items() if not (k is None or is_filter(str(k)))}
        return [*classes, *([(None, labelled)] if labelled else [])]
    if isinstance(given, bool) or not isinstance(given, Real | Iterable):
        raise InputError(f"{quantity.name}: expected numbers or a column's name, not {given!r}")
    if isinstance(given, str | Real):
        return [_part(given, quantity)]
    if not isinstance(given, list | tuple) or not given or not isinstance(given[0], str):
        return [(None, given)]
    words = [part for part in given if isinstance(part, str) and not is_value(part)]
    if len(given) == 1 or (words and len(words) >= len(given) - 1):
        return [_part(part, quantity) for part in given]
    return [(None, given)]


def is_value(text: str) -> bool:
    """Say whether text is a number, with or without a unit, or blank."""
    return bool(_NUMBER.fullmatch(text) or typed_unit(text) or not text.strip())


def settings_of(column: str) -> tuple[str, dict[str, str]]:
    """Split a column's name from what follows it, such as `:nodata=-9999`."""
    return _SETTING.sub("", column), dict(_SETTING.findall(column))


def _part(given: Any, quantity: Quantity) -> Part:
    text = _SETTING.sub("", str(given))
    if not is_filter(text) or is_layer(text):
        return None, given
    wanted, _, value = text.rpartition(":")
    if not is_filter(wanted):
        raise InputError(
            f'{quantity.name}: "{given}" lacks its {quantity.noun}; write FILTER:VALUE, '
            f'as in "{given}:200"'
        )
    return wanted, value


def is_layer(text: str) -> bool:
    """Say whether text names a file, and not a column or a folder."""
    name, suffix = split_layer(text)
    return is_present(name) and (suffix is not None or "." in name)


def distance(given: Any, what: str, network: Network) -> float:
    """Return a distance or a time such as 200ft in the network's unit. It may be 0."""
    if typed_unit(given) and re.match(r"\s*[-+]?[0.]+\s*[a-df-z]", given, re.IGNORECASE):
        return 0.0
    try:
        return parse_delta(given, network)
    except InputError as error:
        raise InputError(str(error).replace("delta", what, 1)) from None


def _is_no_data(numbers: Floats, codes: str, what: str) -> Mask:
    """Say which numbers are among the codes, which commas separate. A float may be rounded."""
    try:
        listed = np.array(codes.split(",") if codes else [], dtype=float)
    except ValueError:
        raise InputError(f'{what}: "nodata={codes}" must list numbers, such as -9999') from None
    rounding = np.where(abs(listed) > 1e15, 1e-5, 0)
    return np.isclose(numbers[:, None], listed, rtol=rounding, atol=0).any(axis=1)


def _absurd(
    numbers: Floats, wrong: Ints, quantity: Quantity, place: Callable[[int], str], column: str
) -> InputError:
    number = numbers[wrong[0]]
    others = f" ({len(wrong) - 1:,} more are wrong)" if len(wrong) > 1 else ""
    fault = "negative" if number < 0 else "infinite" if number == np.inf else "out of range"
    limits = "0 or more" if quantity.may_be_zero else "more than 0"
    if quantity.largest < number < np.inf:
        limits += f", and at most {quantity.largest:g}"
    if column and np.isfinite(number):
        codes = [*re.findall(":nodata=([^:]*)", column), f"{number:.15g}"]
        declared = f"{re.sub(':nodata=[^:]*', '', column)}:nodata={','.join(codes)}"
        limits += f". If it stands for no data, say so with {option(quantity.keyword, declared)}"
    return InputError(
        f"{place(wrong[0])}: the {quantity.noun} {number:.15g} is {fault}{others}; each must be "
        + limits
    )


def number(given: Any, quantity: Quantity, network: Network) -> float:
    """Return one value that the user typed."""
    name, noun = quantity.name, quantity.noun
    if quantity.has_unit and given in ("small", "large"):
        return parse_delta(given, network)
    table = Table(name, [given], "value", columns=[np.array([given], object)])
    if np.isnan(found := numbers_in(table, quantity, network)[0]):
        raise InputError(f'{name}: "{given}" is no {noun}; give a number')
    return float(found)


def numbers_in(
    table: Table,
    quantity: Quantity,
    network: Network,
    of: Selection | None = None,
    column: str = "",
) -> Floats:
    """Return the numbers in a table's first column, and refuse any that is absurd.

    A point `of` a selection that was left out may hold anything. The `column`, as the user typed
    it, may declare codes for no data.
    """
    cells, known = table.columns[0], {}
    if isinstance(cells, list) or cells.dtype.kind not in "biuf":
        texts = table.texts(0)
        for text in set(texts):
            if _SUPPRESSED.fullmatch(text.strip().lower()):
                known[text] = np.nan
            elif quantity.has_unit and typed_unit(text):
                known[text] = distance(text, f"{table.source}: {quantity.noun}", network)
    if known:
        bare = ["" if text in known else text for text in texts]
        numbers = replace(table, columns=[bare, *table.columns[1:]]).numbers(0, quantity.noun)
        numbers = np.array([known.get(*pair) for pair in zip(texts, numbers, strict=True)])
    else:
        numbers = table.numbers(0, quantity.noun)
    numbers[_is_no_data(numbers, settings_of(column)[1].get("nodata", ""), quantity.name)] = np.nan
    wrong = (numbers < 0) | (numbers > quantity.largest)
    wrong |= (numbers == 0) & (not quantity.may_be_zero)
    if of is not None and of.kind == "points":
        numbers[idle := wrong & ~np.isin(np.arange(len(table)), of.rows)] = np.nan
        wrong &= ~idle
    if wrong.any():
        raise _absurd(numbers, np.flatnonzero(wrong), quantity, table.place, column)
    return numbers
