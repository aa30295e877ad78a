"""The rows of the user's demand as JSON, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.problem_record.values import (
    column_record,
    finite_cells,
    read_columns,
    read_stretches,
    stretch_record,
)
from cflg.network import Network
from cflg.points import Stretches
from cflg.problem import DemandRows, Problem


def is_listed(rows: DemandRows) -> bool:
    """Say whether the user knows demand by its rows, and not just by the network's own names."""
    return len(rows.columns) > 0 and list(rows.columns)[:3] not in (["edge", "u", "v"], ["node"])


def rows_record(rows: DemandRows, problem: Problem) -> dict[str, Any]:
    numbers = {"x": rows.xy[:, 0], "y": rows.xy[:, 1], "snapped": rows.snapped.round(2)}
    record = {
        "columns": column_record(rows.columns),
        **{key: finite_cells(values) for key, values in numbers.items()},
        "left_out": [[int(row), reason] for row, reason in rows.left_out.items()],
        "left_out_weight": rows.left_out_weight,
        "row": rows.row.tolist(),
    }
    if rows.areas is not None:
        record["areas"] = require("shapely").to_wkb(rows.areas, hex=True).tolist()
    if not all(map(np.array_equal, vars(rows.pieces).values(), vars(problem.needs).values())):
        record["pieces"] = stretch_record(rows.pieces)
    return record


def read_rows(record: Any, needs: Stretches, network: Network, what: str) -> DemandRows:
    try:
        x, y, snapped = np.array([record[key] for key in ("x", "y", "snapped")], dtype=float)
        row, count = np.array(record["row"], dtype=np.int64), len(x)
        left_out = {int(at): str(reason) for at, reason in record["left_out"]}
        lost = float(record.get("left_out_weight", 0))
        pieces = read_stretches(record["pieces"], network, what) if "pieces" in record else needs
        if not 0 <= lost < np.inf:
            raise ValueError
        if x.ndim != 1 or row.shape != (len(pieces),) or ((row < 0) | (row >= count)).any():
            raise ValueError
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} do not match the demand; remove the key, or solve again"
        ) from None
    columns = read_columns(record.get("columns"), count, what)
    labels = [f"row {n + 1}" for n in range(count)]
    xy = np.column_stack([x, y])
    areas = None
    if (texts := record.get("areas")) is not None:
        if not isinstance(texts, list) or len(texts) != count:
            raise InputError(f'{what}: expected an entry of "areas" for each row')
        cells = np.array([str(text) if text else None for text in texts], object)
        areas = require("shapely").from_wkb(cells, on_invalid="ignore")
    return DemandRows(columns, labels, xy, snapped, left_out, pieces, row, lost, areas)
