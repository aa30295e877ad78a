"""A solution file on streets that are numbered differently than when it was written.

Each point is stored with its coordinates, so it is found again after the user edits the streets,
or a release reads them by other rules. What is stored by edge number cannot follow, and is dropped.
"""

from __future__ import annotations

import math
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.geometry.crs import impossible, parse_crs, transform
from cflg.io.geometry.geography import coordinates
from cflg.io.geometry.nearest import StreetIndex
from cflg.io.problem_record.values import point_records
from cflg.network import Network, with_loops
from cflg.points import Points

_FARTHEST = 5.0
"""The metres by which a street may have been redrawn, and still be the same street."""

_EXACT = 1e-6
"""The metres within which two coordinates differ by rounding alone."""

_NOUNS = {"demand": "demand", "sites": "sites", "excluded": "exclusions", "rules": "rules"}


def network_record(network: Network) -> dict[str, Any]:
    """Return what tells this numbering of the streets from another, and their coordinate system."""
    record: dict[str, Any] = {
        "nodes": network.node_count,
        "edges": network.edge_count,
        "total_length": network.total_length,
        "checksum": zlib.crc32(network.ends.astype("<i8").tobytes()),
        "reading": dict(network.reading),
    }
    with suppress(InputError):  # A graph can be solved without the libraries for maps.
        if network.geography is not None and network.geography.crs is not None:
            record["crs"] = network.geography.crs.to_string()
    return record


def needs_relocating(record: dict[str, Any], network: Network) -> bool:
    """Say whether a file has coordinates, and was written for another numbering of the streets."""
    match record.get("network"):
        case {"checksum": int(checksum), "total_length": float(length)} if network.geography:
            is_same = math.isclose(length, network.total_length, rel_tol=1e-12)
            is_same &= checksum == network_record(network)["checksum"]
            lists = record["facilities"], record.get("existing"), record.get("closed")
            return not is_same and any(map(_are_points, lists))
    return False


def relocated(record: dict[str, Any], network: Network, source: str) -> tuple[dict[str, Any], str]:
    """Return the file as it would be for this network, and a note on what that took."""
    finder = _Finder(network, record["network"].get("crs"), source)
    dropped = [key for key in _NOUNS if _hangs_on_edges(record.get(key))]
    gone = {*dropped, "network", "floors"}  # The floors go with the claims, which no longer hold.
    if "demand" in gone or not finder.is_same_system or _hangs_on_edges(record.get("rows")):
        gone.add("rows")
    kept = finder.moved({key: value for key, value in record.items() if key not in gone})
    note = (
        f"{source}: {network.source} has changed since this plan was made, or is read differently, "
        "so its points were found by their coordinates"
    )
    if finder.farthest > 0.005:
        note += f", and moved by up to {finder.farthest:.2f} m"
    if dropped:
        note += (
            f". Its {' and '.join(_NOUNS[key] for key in dropped)} could not follow, and are not "
            "checked unless you give their options again"
        )
    return kept, f"{note}."


def _are_points(value: Any) -> bool:
    """Say whether this is a list of points that all have coordinates."""
    return (
        isinstance(value, list)
        and len(value) > 0
        and all(isinstance(each, dict) and each.keys() >= {"x", "y", "offset"} for each in value)
    )


def _hangs_on_edges(value: Any) -> bool:
    """Say whether a key lists edges or parts of edges, or gives them different values."""
    if not isinstance(value, dict):
        return False
    if "start" in value:
        return bool(value["start"]) and "x" not in value
    if "values" in value:
        return value.get("edges") != value.get("edges", [])[:1] or "borders" in value
    return bool(value.get("edges") or value.get("weights")) or any(
        map(_hangs_on_edges, value.values())
    )


class _Finder:
    def __init__(self, network: Network, crs: Any, source: str) -> None:
        self.network, self.source, self.farthest = network, source, 0.0
        self.crs, own = crs and parse_crs(crs, source), network.geography.crs
        self.is_same_system = not self.crs or own is None or self.crs == own
        self._index = StreetIndex(network.geography)

    def moved(self, value: Any) -> Any:
        """Return a part of the file with each point as this network names it."""
        if _are_points(value):
            columns = ([each[key] for each in value] for key in ("x", "y", "offset"))
            found = point_records(self.network, self._find(*columns))
            return [old | new for old, new in zip(value, found, strict=True)]
        if not isinstance(value, dict):
            return value
        if value.keys() >= {"start", "x", "y"}:
            points = self._find(value["x"], value["y"], value["start"])
            offsets = points.offset.tolist()
            return value | {"edge": points.edge.tolist(), "start": offsets, "end": offsets}
        match value:
            case {"edges": [[_, usual]], "values": _}:
                value = value | {"edges": [[len(with_loops(self.network)[1]), usual]]}
        return {key: self.moved(each) for key, each in value.items()}

    def _find(self, *columns: Any) -> Points:
        geography, lengths = self.network.geography, with_loops(self.network)[1]
        try:
            given = np.array(columns, dtype=float).reshape(3, -1).T
        except (TypeError, ValueError, OverflowError):
            raise InputError(f'{self.source}: each "x", "y" and offset must be a number') from None
        xy, offsets = given[:, :2], given[:, 2]
        xy = xy if self.is_same_system else transform(xy, self.crs, geography.crs)
        possible = np.delete(np.arange(len(xy)), impossible(xy, geography.crs))
        near = self._index.nearest(xy[possible])
        metre = 1.0 if geography.crs else 1e-3 * geography.lengths.mean()
        found = possible[near.point[near.distance <= _FARTHEST * metre]]
        for x, y in np.delete(given, found, axis=0)[:1, :2].tolist():
            raise InputError(
                f"{self.source}: no street of {self.network.source} is within {_FARTHEST:g} m of "
                f"its point at {x:.10g}, {y:.10g}; is the plan for another network? A facility "
                "table is snapped from farther"
            )
        self.farthest = max(self.farthest, near.distance.max(initial=0) / metre)
        # At a junction, rounding must not put a point inside a one-way street.
        rounding = _EXACT * metre / np.maximum(geography.lengths[near.curve], 1e-300)
        share = np.where(
            abs(near.share - near.share.round()) < rounding, near.share.round(), near.share
        )
        points = Points(near.curve, share * lengths[near.curve])
        # On an edge that is as it was, the stored offset is exact, even under a bridge.
        others = self._index.within(xy, 0.25 * metre)
        same = Points(others.curve, offsets[others.point].clip(0, lengths[others.curve]))
        there = geography.flat(coordinates(same, self.network))
        fits = np.hypot(*(there - geography.flat(xy[others.point])).T) <= _EXACT * metre
        points.edge[others.point[fits]] = same.edge[fits]
        points.offset[others.point[fits]] = same.offset[fits]
        return points
