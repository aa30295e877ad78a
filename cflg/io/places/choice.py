"""What one of the user's words, files or objects stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.places.headers import coordinate_columns, has_offsets
from cflg.io.places.placer import Placer
from cflg.io.places.sheet import Sheet
from cflg.io.text.decoding import some
from cflg.network import Network, with_loops
from cflg.points import Points

SNAPPED = "snapped_m"

_OF_A_PLAN = (
    *("street", "cross_street", "cross_m", "cross_dir", "served", "served_m", "farthest"),
    *("uncovered_without", "edge", "u", "v", "offset", "offset_m", "delta", "folder"),
)


def _no_ints() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Choice:
    """Some edges, or some points.

    Attributes:
        edges: The positions of the edges, perhaps with repeats.
        points: The points.
        sheet: The user's rows that they came from, if any.
        rows: The row of each edge or point.
        snapped: How far each point was moved to its street, or NaN if it was given exactly.
        kind: "points", "edges", or else the shapes that chose the edges: "lines" or "areas".
    """

    kind: str
    edges: Ints = field(default_factory=_no_ints)
    points: Points = field(default_factory=Points.none)
    sheet: Sheet | None = None
    rows: Ints = field(default_factory=_no_ints)
    snapped: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def exactly(cls, points: Points, sheet: Sheet) -> Choice:
        """Return points that needed no snapping, one for each row."""
        rows = np.arange(len(points))
        return cls("points", _no_ints(), points, sheet, rows, np.full(len(points), np.nan))

    def only(self, kept: Mask) -> Choice:
        """Return some of the points."""
        return Choice(
            "points", self.edges, self.points[kept], self.sheet, self.rows[kept], self.snapped[kept]
        )


def edge_mask(choices: Sequence[Choice], placer: Placer) -> Mask:
    """Say which edges of `with_loops(network)` are chosen, and report shapes that chose none."""
    network = placer.network
    mask = np.zeros(len(with_loops(network)[1]), dtype=bool)
    for choice in choices:
        mask[choice.edges] = True
        if (sheet := choice.sheet) is None or choice.kind == "points":
            continue
        if not len(choice.edges):
            raise InputError(
                f"{sheet.source}: no edge of {network.source} lies on its lines or in its areas; "
                "check their coordinate system or, for buildings, give their centres as points"
            )
        if len(idle := np.setdiff1d(np.arange(len(sheet)), choice.rows)):
            placer.note(
                sheet.source,
                f"no edge lies on or in {len(idle):,} of its {len(sheet):,} shapes: "
                + some(map(sheet.label, idle)),
            )
    return mask


def all_points(choices: Sequence[Choice]) -> Points:
    return Points.join(Points.none(), *(choice.points for choice in choices))


def own_columns(choices: Sequence[Choice], network: Network) -> dict[str, list[Any]]:
    """Return the user's data on all the points, and how far they were snapped."""
    each = [(_columns(choice, network), len(choice.points)) for choice in choices]
    names = dict.fromkeys(name for columns, _ in each for name in columns)
    return {
        name: [value for columns, count in each for value in columns.get(name, [None] * count)]
        for name in names
    }


def _columns(choice: Choice, network: Network) -> dict[str, list[Any]]:
    sheet = choice.sheet
    if sheet is None or not len(choice.points):
        return {}
    pairs = coordinate_columns(sheet) if sheet.shapes is None else []
    used = {column for pair, _ in pairs for column in pair}
    used |= _computed(sheet, network)
    columns = sheet.values(choice.rows, used)
    columns.pop(SNAPPED, None)
    if not np.isnan(choice.snapped).all():
        columns[SNAPPED] = [None if np.isnan(away) else away for away in choice.snapped.tolist()]
    return columns


def _computed(sheet: Sheet, network: Network) -> set[int]:
    """Return the columns of a facility table that cflg wrote about its plan and its streets."""
    if not has_offsets(sheet) or (role := sheet.find("role")) is None:
        return set()
    names = [*_OF_A_PLAN, *network.attributes]
    names += [f"{prefix}_{name}" for prefix in ("facility", "street") for name in names]
    names += [name[:10] for name in names]  # A Shapefile has no room for more.
    return {index for index, name in enumerate(sheet.header) if index <= role or name in names}
