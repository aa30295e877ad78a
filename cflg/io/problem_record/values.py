"""Points, stretches and the user's own columns as JSON, and back."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import InputError, log
from cflg.io.attributes import plain
from cflg.io.geometry.geography import coordinates
from cflg.network import Network, with_loops
from cflg.points import Facility, Points, Stretches, locate
from cflg.problem import Columns
from cflg.rules import numbered


def point_records(network: Network, points: Points) -> list[dict[str, Any]]:
    """Return the `edge`, `u`, `v`, `offset` and any coordinates of each point, for JSON."""
    us, vs = with_loops(network)[0][points.edge].T.tolist()
    names = {node: _plain(network.names[node]) for node in {*us, *vs}}
    count, edges, offsets = network.edge_count, points.edge.tolist(), points.offset.tolist()
    records = [
        {"edge": edge if edge < count else None, "u": names[u], "v": names[v], "offset": offset}
        for edge, u, v, offset in zip(edges, us, vs, offsets, strict=True)
    ]
    if np.isfinite(xy := coordinates(points, network)).all():
        for record, (x, y) in zip(records, xy.tolist(), strict=True):
            record.update(x=x, y=y)
    in_turn = replace(points, row=None)
    if points.row is not None and (points.row != numbered(network, in_turn).row).any():
        for record, row in zip(records, points.row.tolist(), strict=True):
            record.update({"row": row} if row >= 0 else {})
    return records


def _plain(name: Any) -> str | int:
    return int(name) if type(name) is int or isinstance(name, np.integer) else str(name)


def read_points(records: Any, network: Network, what: str) -> Points:
    """Undo `point_records`, checking that each point is on the network."""
    if not isinstance(records, list):
        raise InputError(f"{what}: expected a list, not {records!r}")
    points = locate(network, _places(records, what), what)
    rows = [record.get("row", -1) for record in records]
    if any(type(row) is not int or not -1 <= row < 2**31 for row in rows):
        raise InputError(f'{what}: each "row" must be a whole number, 0 or more')
    return replace(points, row=np.array(rows, np.int64)) if max(rows, default=-1) >= 0 else points


def _places(records: list[Any], what: str) -> Iterable[Any]:
    for index, record in enumerate(records):
        try:
            edge, offset = record["edge"], record["offset"]
            if isinstance(offset, bool):
                raise TypeError
            offset = float(offset) if isinstance(offset, int) else offset
            named = edge is None or "u" in record
            yield Facility(edge, record["u"], record["v"], offset) if named else (edge, offset)
        except (KeyError, TypeError, OverflowError):
            raise InputError(
                f'{what} {index}: expected "edge", "u", "v" and "offset", not {record!r:.80}'
            ) from None


def stretch_record(stretches: Stretches, network: Network | None = None) -> dict[str, list[Any]]:
    """Return stretches as columns. Given their network, points also get their coordinates."""
    record = {name: column.tolist() for name, column in vars(stretches).items()}
    if not stretches.snapped.any():
        del record["snapped"]
    if network is not None and (stretches.start == stretches.end).all():
        x, y = coordinates(stretches.starts, network).T
        record |= {"x": x.tolist(), "y": y.tolist()} if np.isfinite(x + y).all() else {}
    return record


def read_stretches(columns: Any, network: Network, what: str) -> Stretches:
    if not isinstance(columns, dict) or not isinstance(edges := columns.get("edge"), list):
        raise InputError(f'{what}: expected the lists "edge", "start", "end" and "weight"')
    read_edges(edges, network, what)
    columns = {"snapped": [0] * len(edges), **columns}
    start, end, weight, snapped = (
        read_amounts(columns.get(key), len(edges), f"{what}, {key}")
        for key in ("start", "end", "weight", "snapped")
    )
    lengths = with_loops(network)[1][edges]
    for at in np.flatnonzero((start > end) | (end > lengths * (1 + 1e-12))):
        raise InputError(f"{what}: {start[at]} to {end[at]} is not on edge {edges[at]}")
    start, end = np.minimum(start, lengths), np.minimum(end, lengths)
    return Stretches(np.array(edges, dtype=np.int64), start, end, weight, snapped)


def read_edges(edges: Any, network: Network, what: str) -> Mask:
    mask = np.full(len(with_loops(network)[1]), edges is None)
    if edges is not None:
        if not isinstance(edges, list) or any(
            type(e) is not int or not 0 <= e < len(mask) for e in edges
        ):
            raise InputError(f"{what} does not list edges of {network.source}")
        mask[edges] = True
    return mask


def read_amounts(values: Any, count: int, what: str) -> Floats:
    is_listed = isinstance(values, list) and len(values) == count
    if not is_listed or any(type(v) not in (int, float) or not 0 <= v < 1e308 for v in values):
        raise InputError(f"{what}: expected {count} finite numbers, each 0 or more")
    return np.array(values, dtype=np.float64)


def column_record(columns: Columns) -> dict[str, list[Any]]:
    """Return the user's own data in types that JSON has."""
    return {str(name): plain_cells(values) for name, values in columns.items()}


def read_columns(columns: Any, count: int, what: str) -> Columns:
    """Undo `column_record`. Lists that were not edited along with their rows are dropped."""
    if not isinstance(columns, dict) or not all(isinstance(v, list) for v in columns.values()):
        raise InputError(f"{what}: expected a list for each column")
    if any(len(values) != count for values in columns.values()):
        log.warning("%s do not have %d values each, and are ignored", what, count)
        return {}
    return columns


def finite_cells(values: Floats) -> list[Any]:
    """Return numbers as cells, with None for those that are infinite or NaN."""
    cells = values.tolist()
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        cells[row] = None
    return cells


def plain_cells(values: Iterable[Any]) -> list[Any]:
    """Return the user's values as cells: None, truth values, finite numbers and text."""
    return [
        value if type(value) in (str, int) or value is None else plain(value) for value in values
    ]
