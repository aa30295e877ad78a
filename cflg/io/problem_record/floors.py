"""The zones that have a floor, as a key of a solution file, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cflg.errors import InputError
from cflg.io.problem_record.values import read_stretches, stretch_record
from cflg.limits import Floor
from cflg.network import Network


def floors_record(floors: Sequence[Floor]) -> dict[str, Any]:
    listed = [{"zone": zone, "demand": stretch_record(demand)} for zone, demand in floors]
    return {"floors": listed} if listed else {}


def read_floors(records: Any, network: Network, what: str) -> tuple[Floor, ...]:
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise InputError(f'{what}: expected a list, with a "zone" and its "demand" in each item')
    return tuple(
        Floor(str(each.get("zone")), read_stretches(each.get("demand"), network, f"{what}, {at}"))
        for at, each in enumerate(records)
    )
