"""Which rows of an input are the network: by their tags, by `ways`, or by the filter `keep`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import InputError, option
from cflg.io.attributes import filter_rows, filtered_names, is_filter, only_excludes
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.tags import StreetTags
from cflg.io.networks.ways import is_footway, is_street
from cflg.io.text.decoding import counted

Measure = Callable[[], tuple[Floats, str | None]]
"""Gives the length of each row and their unit, which only a remark or a filter needs."""


def choose_rows(
    tags: StreetTags, columns: Mapping[str, Any], measure: Measure, reading: Reading, source: str
) -> tuple[Mask, list[str]]:
    """Return the rows to keep, and remarks on what was left out or looks out of place."""
    if tags.column is None and reading.ways and not reading.keep:
        raise InputError(
            f"{source}: {option('ways')} does not apply, since no column holds road classes such "
            f"as residential; choose the edges by any attribute with {option('keep')}"
        )
    usable = tags.each(lambda way: is_street(way, reading.ways or "all", reading.edition))
    remarks: list[str] = []
    if reading.keep:
        kept = _filtered(columns, measure, reading.keep, source, remarks)
        if reading.ways and only_excludes(reading.keep):
            kept &= usable
        elif reading.ways and (kept & ~usable).any():
            amount = _amount(kept & ~usable, measure)
            remarks.append(f"{option('keep')} takes {amount} that {option('ways')} would leave out")
    elif reading.ways:
        kept = usable
    elif tags.column is None or not usable.any():
        return np.ones(len(usable), dtype=bool), []
    else:
        kept, on_foot = usable, tags.each(is_footway) & usable
        if not kept.all():
            remarks.append(
                f'left out {_amount(~kept, measure)} that "{tags.column}" shows to be no way, such '
                f"as streams, borders and railways; {option('keep')} chooses otherwise"
            )
        by_car = tags.each(lambda way: is_street(way, "drive", reading.edition))
        if reading.implies_driving and by_car.any():
            kept = by_car
            if (usable & ~by_car).any():
                remarks.append(
                    f"travel times are for driving, so {_amount(usable & ~by_car, measure)} of "
                    f"footways, service roads and closed ways were left out; "
                    f"{option('ways', 'walk')} or {option('ways', 'all')} changes that"
                )
        elif on_foot.any() and (usable & ~on_foot).any():
            remarks.append(
                f"footways, steps and cycleways make up {_amount(on_foot, measure)}, and count as "
                f"streets; {option('ways', 'drive')} leaves them out"
            )
    if not kept.any():
        chooser = option("keep", reading.keep) if reading.keep else option("ways", reading.ways)
        raise InputError(f"{source}: {chooser} leaves no edge")
    return kept, remarks


def names_in(keep: str | None) -> list[str]:
    """Return the attributes that the filter tests, if there is one."""
    return filtered_names(keep) if keep and is_filter(keep) else []


def _filtered(
    columns: Mapping[str, Any], measure: Measure, keep: str, source: str, remarks: list[str]
) -> Mask:
    if "length" in set(map(str.casefold, names_in(keep))) - set(map(str.casefold, columns)):
        columns = {**columns, "length": measure()[0]}
    return filter_rows(keep, columns, source, "edge", lambda _, remark: remarks.append(remark))


def _amount(rows: Mask, measure: Measure) -> str:
    lengths, unit = measure()
    part = lengths[rows].sum()
    stated = f"{part:,.{0 if part >= 10 else 2}f} {unit}, " if unit else ""
    share = f"{stated}{part / (lengths.sum() or 1):.1%} of the length"
    return f"{counted(int(rows.sum()), 'line')} ({share})"
