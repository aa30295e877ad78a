"""The options that a plan was made with, as text: in summaries, and in a facility table's cell."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from cflg.io.files import is_present
from cflg.problem import Problem

_MOST_LISTED = 8


def as_typed(value: Any) -> str:
    """Return an option's value as its user would know it. Files are named without their folders."""
    if isinstance(value, list | tuple) and 0 < len(value) <= _MOST_LISTED:
        return ", ".join(dict.fromkeys(map(as_typed, value)))
    if isinstance(value, int | float):
        return "yes" if value is True else f"{value:.15g}"
    if not isinstance(value, str | os.PathLike):
        return "given in Python"
    text = str(value)
    files = (text.rsplit(":", cuts)[0] for cuts in range(text.count(":") + 1))
    file = next(filter(is_present, files), "")
    return PurePath(file).name + text[len(file) :]


def options_of(problem: Problem) -> dict[str, str]:
    """Return the options that posed a problem and read its network, by keyword."""
    reading = {k: as_typed(v) for k, v in problem.network.reading.items() if k != "rules"}
    return {**problem.inputs, **reading}


def as_cell(options: Mapping[str, str]) -> str:
    """Return options as one text. The short ones go first, since a Shapefile cuts a long text."""
    pairs = (f"{key}={value.replace(';', ',')}" for key, value in options.items())
    return "; ".join(sorted(pairs, key=len))


def from_cell(text: str) -> dict[str, str]:
    """Undo `as_cell`."""
    return dict(re.findall(r"(?:^|; )([a-z_]+)=([^;]+)", text))
