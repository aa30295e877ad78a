"""The user's rows of demand, kept with the pieces that they became."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cflg.arrays import Ints
from cflg.io.attributes import plain, take_attributes
from cflg.io.geometry.geography import coordinates
from cflg.io.places.selection import Selection, stacked
from cflg.network import Network
from cflg.points import Stretches, name_edge
from cflg.problem import DemandRows


def demand_rows(
    selections: list[Selection],
    weighed: list[tuple[Stretches, Ints]],
    homes: list[Any],
    network: Network,
    lost: float,
) -> DemandRows:
    """Put the rows of several selections one after another, given the pieces and rows of each.

    `homes` has, for each selection, the polygons over which its weights are spread, or None.
    """
    starts = np.cumsum([0, *(selection.row_count for selection in selections)])
    xy, snapped = np.full((starts[-1], 2), np.nan), np.full(starts[-1], np.nan)
    labels: list[str] = []
    left_out: dict[int, str] = {}
    for selection, start in zip(selections, starts.tolist(), strict=False):
        table, count = selection.table, selection.row_count
        if selection.positions is not None:
            xy[start : start + count] = selection.positions
        np.fmax.at(snapped, start + selection.rows, selection.snapped)
        left_out |= {start + row: why for row, why in selection.left_out.items()}
        if table is None:
            labels += [f"edge {edge}" for edge in selection.streets.edge.tolist()]
        else:
            labels += [f"{table.noun} {label}" for label in table.labels]
    pieces = Stretches.join(*(own for own, _ in weighed))
    row = np.concatenate([start + own for (_, own), start in zip(weighed, starts, strict=False)])
    order = np.argsort(row, kind="stable")
    pieces, row = pieces[order], row[order]
    for idle in np.setdiff1d(np.arange(len(xy)), row).tolist():
        left_out.setdefault(idle, "it is on no street")
    unplaced = np.flatnonzero(np.isnan(xy[row, 0]) & (np.diff(row, prepend=-1) != 0))
    xy[row[unplaced]] = coordinates(pieces[unplaced].middles, network)
    columns = _Columns(selections, network)
    areas = np.full(len(xy), None)
    for each, own, start in zip(selections, homes, starts.tolist(), strict=False):
        if own is not None:
            areas[start + each.street_rows] = own[each.street_rows]
    rows = DemandRows(columns, labels, xy, snapped, left_out, pieces, row, float(lost))
    return replace(rows, areas=areas) if any(area is not None for area in areas) else rows


class _Columns(Mapping[str, Sequence[Any]]):
    """The columns of all the rows, made on first use, since most runs never ask."""

    def __init__(self, selections: list[Selection], network: Network) -> None:
        self._selections, self._network = selections, network

    @cached_property
    def _made(self) -> dict[str, list[Any]]:
        return stacked([(self._of(each), each.row_count) for each in self._selections])

    def _of(self, selection: Selection) -> dict[str, list[Any]]:
        network, table = self._network, selection.table
        if table is not None and table.noun == "node" and not table.header:
            return {"node": list(map(plain, table.labels))}
        if table is not None:
            return table.values(np.arange(len(table)), ())
        edges = selection.streets.edge
        named = [name_edge(network, edge) for edge in edges.tolist()]
        columns = {key: [row[n] for row in named] for n, key in enumerate(("edge", "u", "v"))}
        for key, values in take_attributes(network, edges).items():
            columns.setdefault(key, values)
        return {key: list(map(plain, values)) for key, values in columns.items()}

    def __getitem__(self, name: str) -> Sequence[Any]:
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)
