"""The one reader of values by place, for weights and for every rule.

Users give a number, a column, values by class, a list, a Series or a dictionary. Each gives values
to the edges, or to the rows of the places that the user named. What a value then means, such as a
price at every point or a weight that is spread out, is for `rules` and `weights` to say.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError, option
from cflg.io.attributes import edge_values, filter_edges, filter_rows, filtered_names
from cflg.io.extras import require
from cflg.io.places.joining import Side, by_node
from cflg.io.places.labels import labelled_edges, labelled_rows, strangers
from cflg.io.places.overlay import network_shapes
from cflg.io.places.pandas_indexing import by_feature, is_pandas
from cflg.io.places.point_files import open_with_column
from cflg.io.places.quantities import (
    Part,
    Quantity,
    is_layer,
    is_value,
    number,
    numbers_in,
    settings_of,
)
from cflg.io.places.selection import Selection, all_points, own_column
from cflg.io.places.shapes import overlaid
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import Table, as_text
from cflg.junctions import edges_meeting
from cflg.network import Network

_FILE = re.compile(r"(.+\.[a-z]{3,7}):", re.IGNORECASE)


class Values:
    """The numbers that one argument gives to the edges, and to the rows of some selections.

    Attributes:
        edges: By edge of `with_loops`, its value or NaN. Of a column or a list, only the edges that
            are `used` or hold a point are read, so the others may hold anything.
        rows: By selection and row, the same.
        columns: By selection, what gave its rows their values: a column's name, "" for a list, or
            None for nothing.
        column: The last column that was named, if any.
        rest: The number for whatever has no other, if the user gave one.
        edge_source: What to call the column or list that gave the edges values, if any did.
        by_feature: Whether those are values of whole features, each of which may be many edges.
        layers: The shapes of other files, each with a value for each of its rows.
        by_area: Whether a polygon's weight counts by the share of it that is among the streets.
        is_by_class: Whether the values were given only for some classes or some edges.
    """

    def __init__(
        self,
        quantity: Quantity,
        named: Sequence[Selection],
        used: Mask,
        snapper: Snapper,
        verified: Sequence[Selection] = (),
    ) -> None:
        """A list is about the `named` places or the edges, before it is about `verified` ones."""
        self.quantity, self._used, self._named = quantity, used, len(named)
        self.selections = selections = [*named, *verified]
        self._snapper, self._network = snapper, snapper.network
        self.edges = np.full(len(used), np.nan)
        self.rows = [np.full(selection.row_count, np.nan) for selection in selections]
        self.columns: list[str | None] = [None] * len(selections)
        self.column: str | None = None
        self.rest: float | None = None
        self.edge_source: str | None = None
        self.layers: list[tuple[Selection, Floats]] = []
        self.by_feature, self.by_area, self.is_by_class = False, False, True

    def read(self, parts: Iterable[Part]) -> Values:
        """Take the parts of an argument in order, so that a later one wins."""
        for key, given in parts:
            if key is not None:
                self._from_class(key, number(given, self.quantity, self._network))
            elif isinstance(given, str) and self._is_column(given):
                self._from_column(given)
                self.is_by_class = False
            elif given is None or isinstance(given, str | Real):
                self.rest = number(given, self.quantity, self._network)
            elif self._network.matrix and self._from_matrix(given):
                self.is_by_class &= isinstance(given, Mapping)
            elif isinstance(given, Mapping) or is_pandas(given, "Series"):
                self._from_labels(given)
            else:
                self._from_list(given if hasattr(given, "dtype") else list(given))
                self.is_by_class = False
        return self

    def of(self, selection: Selection) -> Floats:
        """Return the values of a selection's rows."""
        return self.rows[self.selections.index(selection)]

    def column_of(self, selection: Selection) -> str | None:
        return self.columns[self.selections.index(selection)]

    def at_points(self, selections: Sequence[Selection]) -> Floats:
        """Return the own value of each point of these selections."""
        return np.concatenate([np.zeros(0), *(self.of(each)[each.rows] for each in selections)])

    def edge_place(self, edge: int) -> str:
        """Say where the user would look for an edge's value."""
        source = self.edge_source or self._network.source
        if edge >= self._network.edge_count:
            return f"{source}, a node with no edge"
        return self._edge_table(np.array([edge]), [], source).place(0)

    def _is_column(self, text: str) -> bool:
        """Say whether text names a column. One may be called 2020."""
        if not is_value(text):
            return True
        headers = (each.table.header for each in self.selections if each.table is not None)
        return any(text in names for names in (*headers, self._network.attributes))

    def _from_class(self, wanted: str, value: float) -> None:
        names, note, faults, is_found = filtered_names(wanted), self._snapper.note, [], False
        for selection, rows in zip(self.selections, self.rows, strict=True):
            table = selection.table
            if table is not None and all(table.find(name) is not None for name in names):
                columns = {name: table.named(name) for name in names}
                try:
                    rows[filter_rows(wanted, columns, table.source, note=note)] = value
                    is_found = True
                except InputError as fault:
                    faults.append(fault)
        try:
            if not is_found or self._used.any():
                self.edges[np.flatnonzero(filter_edges(wanted, self._network, note))] = value
        except InputError as fault:  # A class need only be found in one of the inputs.
            if not is_found:
                raise [*faults, fault][0] from None

    def _from_column(self, text: str) -> None:
        name, settings = settings_of(text)
        if "by" in settings and not (self.quantity.spreads and settings["by"] == "area"):
            raise InputError(f'{self.quantity.name}: ":by={settings["by"]}" means nothing here')
        self.by_area |= "by" in settings
        if is_layer(name):
            return self._from_layer(name, text)
        network, is_found, self.column = self._network, False, name
        for index, selection in enumerate(self.selections):
            if (cells := own_column(selection.table, name, network)) is not None:
                self._set_rows(index, self._numbers(cells, selection, text), name)
                is_found = True
        tables = [s.table for s in self.selections if s.table is not None and s.table.header]
        if not is_found and not has_attribute(network, name) and (file := _FILE.match(name)):
            raise InputError(f'{self.quantity.name}: "{file[1]}" is no file, and no column')
        if tables and not is_found and not has_attribute(network, name):
            raise InputError(
                f'{tables[0].source} has no column "{name}" for {self.quantity.name}; its columns '
                f"are {some(tables[0].header, 30)}"
            )
        named = (s for s, own in zip(self.selections, self.columns, strict=True) if own is None)
        # Where every row brings its weight, a column of the streets with that name is another's.
        is_wanted = not self.quantity.spreads or any(len(s.streets) for s in named)
        if is_wanted and (not is_found or (self._used.any() and has_attribute(network, name))):
            values = edge_values(network, name)
            source, of_features = f'{network.source}, "{name}"', values is not network.lengths
            self._from_cells(self._cells(values), source, of_features, text)
        return None

    def _from_layer(self, path: str, text: str) -> None:
        """Take the values of another file's polygons or lines. A point goes by where it stands."""
        name, snapper, shapely = self.quantity.name, self._snapper, require("shapely")
        table, column = open_with_column(path, snapper, ("Polygon", "Line"))
        if self.quantity.spreads:
            raise InputError(
                f"{name}: a file's weights are spread over its own shapes; give the file as the "
                f"demand, with {option('weights', column or 'COLUMN')}"
            )
        if not isinstance(table, Table) or column is None or table.shapes is None:
            raise InputError(f'{name}: "{path}" must be polygons or lines, as FILE:COLUMN')
        numbers = self._numbers(own_column(table, column, self._network) or table, None, text)
        shapes, rows = network_shapes(table, snapper)
        streets = overlaid(table, shapes, rows, snapper)
        if not len(shapes) or not len(streets.streets):
            raise InputError(f"{table.source}: no street lies in its polygons or on its lines")
        self.layers.append((streets, numbers))
        blank = streets.street_rows[np.isnan(numbers[streets.street_rows])]
        fault = (
            f"is blank in {table.label(blank[0])}" if len(blank) else "does not cover the streets"
        )
        self.edge_source = f"{path} {fault}: {self._network.source}"
        for each, own in zip(self.selections, self.rows, strict=True):
            if each.positions is not None and each.kind == "points":
                shape, row = shapely.STRtree(shapely.points(each.positions)).query(
                    shapes, "intersects"
                )
                found = np.full(len(own), np.nan)
                np.fmin.at(found, row, numbers[rows[shape]])
                own[:] = np.where(np.isnan(own), found, own)

    def _from_list(self, given: Any) -> None:
        """Take a value for each point or polygon, or else for each edge or feature."""
        cells, network, name = self._cells(given), self._network, self.quantity.name
        listed = self._listed(len(cells))
        count = sum(len(self.rows[index]) for index in listed)
        if listed and len(cells) == count:
            return self._fill(listed, cells, range(count))
        if self.quantity.spreads and listed and not self._used.any():
            raise InputError(
                f"{name}: expected a value for each of the {count:,} points, not {len(cells):,}"
            )
        if len(cells) == network.edge_count:
            return self._from_cells(cells, name, False)
        features = network.features
        if features is not None and len(cells) == len(features.labels):
            return self._from_cells(cells[features.row], name, True)
        also = "" if features is None else f" or the {len(features.labels):,} features"
        if listed:
            are_points = all(self.selections[index].kind == "points" for index in listed)
            also += f", or for each of the {count:,} {'points' if are_points else 'rows'}"
        raise InputError(
            f"{name}: expected a value for each of the {network.edge_count:,} edges{also}, not "
            f"{len(cells):,}"
        )

    def _from_matrix(self, given: Any) -> bool:
        """Take values by row or column of a matrix, and say whether they are such."""
        side = Side(self._snapper, self.quantity.of_demand)
        cells = by_node(given, self.selections[: self._named], side)
        for index, selection in enumerate(self.selections) if cells is not None else ():
            own = np.full(selection.row_count, None, object)
            own[selection.rows] = cells[selection.points.edge]
            self._fill([index], own, selection.table.labels if selection.table else ())
        return cells is not None

    def _from_labels(self, given: Any) -> None:
        network, name, is_series = self._network, self.quantity.name, is_pandas(given, "Series")
        labels = given.index if is_series else list(given)
        cells = self._cells(given if is_series else list(given.values()))
        listed = self._listed(len(cells) if is_series else -1)
        named = [self.selections[index] for index in listed]
        count = sum(each.row_count for each in named)
        are_numbers = all(isinstance(label, Integral) for label in labels)
        of_edges = is_series and are_numbers and self._fits_edges(len(cells))
        needs_own = self.quantity.spreads and not self._used.any()
        may_exceed = is_series and (needs_own or not of_edges)
        rows = labelled_rows(labels, named, network, may_exceed=may_exceed) if named else None
        if rows and are_numbers and not is_series and self._means_edges(labels, rows, named):
            rows = None
        self.is_by_class &= not is_series
        if rows is not None and not (of_edges and sum(map(len, rows)) < count):
            self.is_by_class = False
            if spare := [label for label, own in zip(labels, rows, strict=True) if not own]:
                self._snapper.note(
                    name, f"ignored {counted(len(spare), 'label')} of other places: {some(spare)}"
                )
            return self._fill(listed, *self._spread(rows, cells, labels, count))
        if is_series and network.features is not None and not _are_pairs(labels, network):
            if named and not of_edges and not self._used.any():
                raise self._unknown(labels, named)
            if (series := by_feature(given, network, name)) is not None:
                return self._from_cells(self._cells(series)[network.features.row], name, True)
        try:
            edges = labelled_edges(labels, network, name)
        except InputError:
            if are_numbers and not named:
                raise
            raise self._unknown(labels, named) from None
        return self._from_cells(self._spread(edges, cells, labels, len(self.edges))[0], name, False)

    def _means_edges(
        self, numbers: list[int], rows: list[list[int]], named: list[Selection]
    ) -> bool:
        """Say whether a dictionary's numbers are those of edges, though they also name rows."""
        edges = self._network.edge_count
        if self._used.any():
            return True
        if self.quantity.spreads or max(numbers) >= edges:
            return False
        tables = [each.table for each in named if each.table is not None]
        is_listed = all(table.noun == "point" for table in tables)  # A list has no labels.
        names_all = all(rows) and sum(map(len, rows)) == sum(map(len, tables))
        if names_all and len(numbers) < edges and not is_listed:
            self._snapper.note(self.quantity.name, "took its numbers for places, and not for edges")
            return False
        self._snapper.note(
            self.quantity.name,
            f'took its numbers for edges; write those of nodes or rows as text: "{numbers[0]}"',
        )
        return True

    def _unknown(self, labels: Any, named: list[Selection]) -> InputError:
        unknown = strangers(labels, named, self._network) if named else list(labels)
        return InputError(
            f'{self.quantity.name}: the label "{some(unknown or labels)}" matches nothing; it is '
            "no row or node among these places, no edge, and no filter such as highway=primary"
        )

    def _spread(
        self, targets: list[list[int]], cells: Any, labels: Any, count: int
    ) -> tuple[Any, list[Any]]:
        """Return the cell and the label of each of `count` rows or edges. Some may have none."""
        found, names = np.full(count, None, object), [None] * count
        for own, cell, label in zip(targets, cells, labels, strict=True):
            for target in own:
                if names[target] is not None and as_text(found[target]) != as_text(cell):
                    raise InputError(f'{self.quantity.name}: "{label}" has two different values')
                found[target], names[target] = cell, label
        return found, names

    def _listed(self, length: int) -> list[int]:
        """Return the selections that a list of this length may be about, if not the edges."""
        if self._fits_edges(length) and any(
            s.kind in ("lines", "edges") and s.row_count for s in self.selections
        ):
            return []
        own = [
            n
            for n, each in enumerate(self.selections)
            if len(each.points) + len(each.streets) and each.table
        ]
        named, verified = [n for n in own if n < self._named], [n for n in own if n >= self._named]
        if sum(len(self.rows[n]) for n in named) == length or self._fits_edges(length):
            return named
        return verified if sum(len(self.rows[n]) for n in verified) == length else named or verified

    def _fits_edges(self, length: int) -> bool:
        features = self._network.features
        return length in (self._network.edge_count, features and len(features.labels))

    def _fill(self, listed: list[int], cells: Any, labels: Sequence[Any]) -> None:
        """Give the rows of these selections one cell each."""
        start = 0
        for index in listed:
            own = slice(start, start := start + len(self.rows[index]))
            table = Table(self.quantity.name, labels[own], "value", columns=[cells[own]])
            self._set_rows(index, self._numbers(table, self.selections[index]), "")

    def _set_rows(self, index: int, numbers: Floats, column: str) -> None:
        """Give values to a selection's rows. A facility table is that of two selections."""
        for twin, each in enumerate(self.selections):
            if each.table is self.selections[index].table:
                self.rows[twin] = np.where(np.isnan(numbers), self.rows[twin], numbers)
                self.columns[twin] = column

    def _from_cells(self, cells: Any, source: str, of_features: bool, column: str = "") -> None:
        wanted, points = self._used.copy(), all_points(self.selections)
        wanted[points.edge] = True
        if not self.quantity.of_demand:
            wanted |= edges_meeting(self._network, points)
        edges = np.flatnonzero(wanted[: self._network.edge_count])
        self.edge_source = source
        self.by_feature = of_features and self._network.features is not None
        numbers = self._numbers(self._edge_table(edges, cells[edges], source), None, column)
        self.edges[edges] = np.where(np.isnan(numbers), self.edges[edges], numbers)

    def _edge_table(self, edges: Ints, cells: Any, source: str) -> Table:
        features = self._network.features
        if features is None or not self.by_feature or self._network.geography is None:
            return Table(source, edges.tolist(), "edge", columns=[cells])
        labels: Any = np.asarray(features.labels)[features.row[edges]]
        return Table(source, labels, "feature", columns=[cells])

    def _numbers(self, table: Table, of: Selection | None, column: str = "") -> Floats:
        return numbers_in(table, self.quantity, self._network, of, column)

    def _cells(self, values: Any) -> Any:
        cells = np.asarray(values) if hasattr(values, "dtype") else np.fromiter(values, object)
        if cells.ndim != 1:
            raise InputError(
                f"{self.quantity.name}: expected one list of numbers, not the shape {cells.shape}"
            )
        return cells


def has_attribute(network: Network, name: str) -> bool:
    """Say whether the edges have this attribute. Their lengths count as one."""
    return name.casefold() in map(str.casefold, [*network.attributes, "length"])


def _are_pairs(labels: Any, network: Network) -> bool:
    """Say whether labels are pairs of nodes, and not those of the network's own frame."""
    own = network.features.labels if network.features else ()
    return getattr(labels, "nlevels", 1) == 2 != getattr(own, "nlevels", 1)
