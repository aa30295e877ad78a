"""What one of the user's words, files or objects stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.places.headers import coordinate_columns, has_offsets
from cflg.io.text.table import Table
from cflg.network import Network, edge_use
from cflg.points import Points, Stretches

SNAPPED = "snapped_m"

_OF_A_PLAN = (
    *("street", "cross_street", "cross_m", "cross_dir", "served", "served_m", "farthest"),
    *("uncovered_without", "edge", "u", "v", "offset", "offset_m", "delta", "folder"),
    *(
        "delta_unit",
        "made_with",
        "build_order",
        "share_after",
        "load",
        "change",
        "moved_from",
        "moved_by",
        "pinned",
    ),
)


def _no_ints() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Selection:
    """Streets, points or, from polygons, both.

    Attributes:
        kind: "points", "edges", or else the shapes that chose the streets: "lines" or "areas".
        table: The user's rows that they came from. Without one, each street is a row.
        streets: Edges and parts of edges, each weighing its share of the street. They may repeat.
        street_rows: The row of each of those.
        points: The points.
        rows: The row of each point.
        snapped: How far each point was moved to its street, or NaN if it was given exactly.
        positions: Each row's own coordinates in the network's system, if the rows have any.
        left_out: By row, why it became nothing.
        areas: The polygons, where they stand for themselves, as in forbidding sites.
        outlines: By row, the polygons that chose its streets, or None.
    """

    kind: str
    table: Table | None = None
    streets: Stretches = field(default_factory=Stretches.none)
    street_rows: Ints = field(default_factory=_no_ints)
    points: Points = field(default_factory=Points.none)
    rows: Ints = field(default_factory=_no_ints)
    snapped: Floats = field(default_factory=lambda: np.zeros(0))
    positions: Floats | None = None
    left_out: Mapping[int, str] = field(default_factory=dict)
    areas: tuple[Any, ...] = ()
    outlines: Any = None

    @classmethod
    def exactly(cls, points: Points, table: Table) -> Selection:
        """Return points that needed no snapping, one for each row."""
        rows, snapped = np.arange(len(points)), np.full(len(points), np.nan)
        return cls("points", table, points=points, rows=rows, snapped=snapped)

    @classmethod
    def of_columns(cls, points: Points, own: Mapping[str, Any], source: str) -> Selection:
        """Return points that a plan has stored, with the user's data on them."""
        columns = [np.fromiter(values, object) for values in own.values()]
        return cls.exactly(points, Table(source, range(len(points)), "point", list(own), columns))

    @classmethod
    def of_edges(
        cls, network: Network, edges: Ints, table: Table | None = None, rows: Ints | None = None
    ) -> Selection:
        """Return whole edges, without the ferries."""
        use = edge_use(network)
        is_street = ~use.ferry[edges]
        if len(edges) and not is_street.any():
            source = network.source if table is None else table.source
            raise InputError(f"{source}: these edges are ferries, which only carry distance")
        edges = edges[is_street]
        streets = replace(Stretches.whole(network, edges), weight=use.extent[edges])
        rows = np.arange(len(edges)) if rows is None else rows[is_street]
        return cls("edges", table, streets, rows)

    @property
    def row_count(self) -> int:
        return len(self.streets if self.table is None else self.table)

    @property
    def ways(self) -> Floats:
        """The metres from each point to its street. A table may state those of exact points."""
        if self.table is None or (column := self.table.find(SNAPPED)) is None:
            return self.snapped
        stated = self.table.numbers(column, "way to the street")[self.rows]
        for row in self.rows[(stated < 0) | np.isinf(stated)][:1].tolist():
            raise InputError(f"{self.table.place(row)}: {SNAPPED} must be 0 or more, and finite")
        return np.where(np.isnan(self.snapped), stated, self.snapped)

    def only(self, kept: Mask) -> Selection:
        """Keep some of the points."""
        rows, snapped = self.rows[kept], self.snapped[kept]
        return replace(self, points=self.points[kept], rows=rows, snapped=snapped)

    def only_streets(self, kept: Mask) -> Selection:
        return replace(self, streets=self.streets[kept], street_rows=self.street_rows[kept])


def take_rows(table: Table, rows: Ints) -> Table:
    """Return some rows of a table, under their own labels."""

    def taken(cells: Any) -> Any:
        return cells[rows] if hasattr(cells, "dtype") else [cells[row] for row in rows.tolist()]

    shapes = None if table.shapes is None else table.shapes[rows]
    columns = list(map(taken, table.columns))
    return replace(table, labels=taken(table.labels), columns=columns, shapes=shapes)


def own_column(table: Table | None, name: str, network: Network) -> Table | None:
    """Return a table with the user's column of this name first, or None if it has no such column.

    A facility table repeats its streets' columns, and gives a facility's own a prefix beside them.
    """
    if table is None:
        return None
    column = table.find(name)
    if has_offsets(table) and table.find("role") is not None:
        own = table.find(f"site_{name}")
        if column is None or name.casefold() in map(str.casefold, network.attributes):
            column = own
        elif own is not None and column is not None:
            pairs = zip(table.texts(own), table.texts(column), strict=True)
            return _led_by(table, name, [mine or other for mine, other in pairs])
    return None if column is None else _led_by(table, name, table.columns[column])


def _led_by(table: Table, name: str, cells: Any) -> Table:
    return replace(table, header=[name, *table.header], columns=[cells, *table.columns])


def all_streets(selections: Sequence[Selection]) -> Stretches:
    return Stretches.join(Stretches.none(), *(selection.streets for selection in selections))


def all_points(selections: Sequence[Selection]) -> Points:
    return Points.join(Points.none(), *(selection.points for selection in selections))


def own_columns(selections: Sequence[Selection], network: Network) -> dict[str, list[Any]]:
    """Return the user's data on all the points, and how far they were snapped."""
    return stacked([(_columns(each, network), len(each.points)) for each in selections])


def stacked(each: Sequence[tuple[Mapping[str, Any], int]]) -> dict[str, list[Any]]:
    """Put sets of columns, each with its number of rows, one below the other."""
    names = dict.fromkeys(name for columns, _ in each for name in columns)
    return {
        name: [value for columns, count in each for value in columns.get(name, [None] * count)]
        for name in names
    }


def _columns(selection: Selection, network: Network) -> dict[str, list[Any]]:
    table = selection.table
    if table is None or not len(selection.points):
        return {}
    is_mapped = not network.matrix or network.geography is not None
    pairs = coordinate_columns(table) if table.shapes is None and is_mapped else []
    used = {column for pair, _ in pairs for column in pair}
    used |= _computed(table, network)
    columns = table.values(selection.rows, used)
    columns.pop(SNAPPED, None)
    if not np.isnan(ways := selection.ways).all():
        columns[SNAPPED] = [None if np.isnan(away) else away for away in ways.tolist()]
    return columns


def _computed(table: Table, network: Network) -> set[int]:
    """Return the columns of a facility table that cflg wrote about its plan and its streets."""
    is_plan = table.find("facility") is not None if network.matrix else has_offsets(table)
    if not is_plan or (role := table.find("role")) is None:
        return set()
    names = [*_OF_A_PLAN, *network.attributes]
    names += [f"{prefix}_{name}" for prefix in ("facility", "street") for name in names]
    names += [name[:10] for name in names]  # A Shapefile has no room for more.
    return {index for index, name in enumerate(table.header) if index <= role or name in names}
