"""What to call zones: the most readable column, namesakes kept apart, and a natural order."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from cflg.arrays import Ints
from cflg.errors import log
from cflg.io.text.decoding import some
from cflg.io.text.delimited import column_key
from cflg.io.text.table import Table

_NAMES = ("name", "zone", "ward", "district", "neighbourhood", "neighborhood", "label", "title")

_NO_NAME = re.compile(
    r"(shape|st)?(area|len(g(th)?)?|perimeter)(sq)?(m|km|mi|ft|ha)?2?|a(land|water)\d*|hectares|acres"
    r"|.*(pop(ulation)?|people|households|colou?r|user|date|guid|globalid|gmlid)\d*|intpt.*"
    r"|fill|stroke|altitudemode|description"
)
"""The columns that hold a measure, a style or a program's own records."""

_UNREADABLE = re.compile(
    r"\{.*\}|[\da-f-]{32,36}|\w+://.*|\d{4}-\d\d-\d\d.*|-?\d*\.\d{4,}|.{80,}", re.I
)
_ROW_NUMBER = re.compile(r"(object|ogc|[fog])?f?id\d?|index")
_CODE = re.compile(
    r".*(code|cd|(tract|block|grp)ce|id|num(ber)?|no|nr|ward|tract|zone|district|zip)\d*"
)


def zone_titles(table: Table) -> list[str]:
    """Return a title for each row that no other has."""
    fit, others = _readable_columns(table)
    labels = [table.label(row) for row in range(len(table))]
    titles = [next(filter(None, cells)) for cells in zip(*fit, labels, strict=True)]
    folded = list(map(_folded, titles))
    counts = Counter(folded)
    namesakes = [row for row, title in enumerate(folded) if counts[title] > 1]
    for marks in [*fit[1:], *others, labels, [str(row + 1) for row in range(len(table))]]:
        if len({(folded[row], _folded(marks[row])) for row in namesakes if marks[row]}) == len(
            namesakes
        ):
            break
    for row in namesakes:
        titles[row] += f" ({marks[row]})"
    return titles


def in_natural_order(titles: list[str]) -> tuple[list[str], Ints]:
    """Sort the different titles, with Ward 2 before Ward 10. Also return each one's place or −1.

    Titles that differ only as West and "WEST." do are one, under the commonest spelling.
    """
    spellings: dict[str, list[str]] = {}
    for title, _ in Counter(filter(None, titles)).most_common():
        spellings.setdefault(_folded(title), []).append(title)
    if mixed := [" and ".join(own) for own in spellings.values() if len(own) > 1]:
        log.warning("zones: took these spellings for one zone: %s", some(mixed))
    groups = sorted(spellings.values(), key=lambda own: _natural(own[0]))
    position = {title: index for index, own in enumerate(groups) for title in own}
    zone = np.array([position.get(title, -1) for title in titles], dtype=np.int64)
    return [own[0] for own in groups], zone


def _folded(title: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", title).casefold().rstrip(".").split())


def _natural(title: str) -> tuple[list[Any], str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", title) if not unicodedata.combining(c))
    parts = re.split(r"(\d{1,99}(?:\.\d{1,99})?)", bare.casefold())
    return [float(part) if index % 2 else part for index, part in enumerate(parts)], title


def _readable_columns(table: Table) -> tuple[list[list[str]], list[list[str]]]:
    """Return the columns that could name the rows, the best first, and the other readable ones."""
    found, others = [], []
    for index, key in enumerate(map(column_key, table.header)):
        cells = [cell.strip() for cell in table.texts(index)]
        filled = set(cells) - {""}
        if not filled or _NO_NAME.fullmatch(key) or any(map(_UNREADABLE.fullmatch, filled)):
            continue
        is_name = key in _NAMES or "name" in key
        is_distinct = len(filled) == len(table)
        # A name may have a namesake, but one that many rows share is that of their county.
        if not (is_distinct or key in _NAMES or (is_name and 2 * len(filled) > len(table))):
            others.append(cells)
            continue
        is_worded = all(any(map(str.isalpha, cell)) for cell in filled)
        has_no_digit = not any(char.isdigit() for cell in filled for char in cell)
        rank = (
            key != "name" and 2 * len(filled) <= len(table),
            _NAMES.index(key) if key in _NAMES and is_worded else len(_NAMES),
            not (is_name and is_worded),
            not (is_name or is_worded),
            not (is_worded and has_no_digit),
            _ROW_NUMBER.fullmatch(key) is not None,
            _CODE.fullmatch(key) is None,
        )
        found.append((rank, index, cells))
    return [cells for _, _, cells in sorted(found)], others
