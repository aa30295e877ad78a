"""Coordinates as people write them: 51.5N, 51°30′00″N, N51 30.0, or both in one cell."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.text.decoding import is_number
from cflg.io.text.delimited import column_key
from cflg.io.text.table import Table, is_blank

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[-+−–])?(?P<degrees>{_NUMBER})"
    rf"(?:(?:\s*(?:[°:]|deg|d)\s*|[\s-]+)(?P<minutes>\d\d?(?:[.,]\d+)?)"
    rf"(?:(?:\s*['′’:m]\s*|[\s-]+)(?P<seconds>\d\d?(?:[.,]\d+)?))?)?"
    r"""\s*(?:[°'′’"”]{0,2}|deg|(?<=\d)[dm])\s*(?(before)|(?P<after>[NSEWnsew])?)"""
)
_DECIMALS = re.compile(r"([-+]?\d{1,3}\.\d+)°?\s*[,;\s]\s*([-+]?\d{1,3}\.\d+)°?")
_JOINT = re.compile(r"\s*[,;/]\s*|\s+|(?<=[NS])(?=\d)|(?=[EW]\s*\d)")


class Angle(NamedTuple):
    """Degrees, and the hemisphere's letter if it was written."""

    degrees: float
    letter: str


def angle(text: str) -> Angle | None:
    """Read decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text.replace("´", "'"))).strip()
    text = re.sub(r"(m\s*[\d.,]+)s", r"\1", text)  # In 51d30m00s, the s is no hemisphere.
    if not (match := _ANGLE.fullmatch(text)):
        return None
    given = [part for part in match.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in given]
    if not all(map(str.isdecimal, given[:-1])) or any(part > 60 for part in parts[1:]):
        return None
    letter = (match["before"] or match["after"] or "").upper()
    is_negative = match["sign"] not in (None, "+") or letter in ("S", "W")
    size = sum(part / 60**rank for rank, part in enumerate(parts))
    return Angle(-size if is_negative else size, letter)


def pair(text: str) -> tuple[Angle, Angle] | None:
    """Read two coordinates in one cell."""
    text = text.strip().strip("()[] ")
    if match := _DECIMALS.fullmatch(text):
        return Angle(float(match[1]), ""), Angle(float(match[2]), "")
    for joint in _JOINT.finditer(text) if len(text) < 80 else ():
        halves = text[: joint.start()], text[joint.end() :]
        first, second = map(angle, halves)
        if first and second and all(re.search("[.,°º]", half) for half in halves):
            axes = {first.letter in ("N", "S"), second.letter in ("N", "S")}
            if (first.letter and second.letter and len(axes) == 2) or all("°" in h for h in halves):
                return first, second
    return None


def column_coordinates(table: Table, columns: tuple[int, int]) -> Floats:
    """Return the x and y in two columns, with NaN for the blank ones."""
    return np.column_stack(
        [_axis(table, *each) for each in zip(columns, ("NS", "EW"), strict=True)]
    )


def _axis(table: Table, column: int, other_letters: str) -> Floats:
    try:
        return table.numbers(column, "coordinate")
    except InputError:
        texts = table.texts(column)
    angles = {
        row: found
        for row, text in enumerate(texts)
        if not is_number(text) and (found := angle(text))
    }
    rest = ["" if row in angles else text for row, text in enumerate(texts)]
    numbers = replace(table, columns=[rest]).numbers(0, "coordinate")
    for row, (degrees, letter) in angles.items():
        if letter and letter in other_letters:
            raise InputError(
                f'{table.place(row)}: "{texts[row]}" does not belong in the column '
                f'"{table.header[column]}"; are latitude and longitude swapped?'
            )
        numbers[row] = degrees
    return numbers


def paired_points(table: Table, column: int) -> Any:
    """Return the points in a column. The latitude is first, unless its name or letters say not."""
    name = column_key(table.header[column]) if table.header else ""
    is_lon_first = re.search(r"(lon|lng).*lat|xy$", name) is not None
    xy = np.full((len(table), 2), np.nan)
    for row, text in enumerate(table.texts(column)):
        if found := pair(text):
            first, second = found
            in_order = first.letter in "EW" if first.letter else is_lon_first
            xy[row] = [first.degrees, second.degrees][:: 1 if in_order else -1]
        elif not is_blank(text):
            raise InputError(f'{table.place(row)}: "{text}" is not a latitude and a longitude')
    return np.where(np.isnan(xy[:, 0]), None, require("shapely").points(xy))
