"""Places on a matrix. They are its rows and columns, which files and frames join by id."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from cflg.arrays import Ints
from cflg.errors import InputError, option
from cflg.io.extras import require
from cflg.io.files import is_present
from cflg.io.geometry.shapes import POLYGONS
from cflg.io.networks.matrices.batches import as_label
from cflg.io.networks.matrices.growing import with_rows
from cflg.io.places.linear_referencing import as_number
from cflg.io.places.pandas_indexing import is_pandas
from cflg.io.places.point_files import open_places, split_layer
from cflg.io.places.selection import Selection, stacked, take_rows
from cflg.io.places.shapes import select_areas
from cflg.io.places.snapping import Snapper
from cflg.io.solution import Solution
from cflg.io.text.decoding import counted, some
from cflg.io.text.delimited import column_key
from cflg.io.text.table import Table
from cflg.network import Network
from cflg.points import Facility, Points, Stretch

_ID = re.compile(r"site|demand|node|.*(id\d*|name|code|label|key|index)|id.*|tract|store|zone")
_NAMED_ID = re.compile(r":id=([^:]*)")


class Side:
    """The rows of a matrix, which are its demand, or its columns, which are its sites."""

    def __init__(self, snapper: Snapper, is_demand: bool) -> None:
        matrix = snapper.network.matrix
        assert matrix
        self.snapper, self.is_demand = snapper, is_demand
        self.labels = matrix.demand if is_demand else matrix.sites
        self.first = len(matrix.sites) * is_demand
        self.noun = "point of demand" if is_demand else "site"
        self._others = matrix.sites if is_demand else matrix.demand
        self._position = {as_label(label): at for at, label in enumerate(self.labels)}

    def find(self, ids: Iterable[Any]) -> Ints:
        """Return each id's position, or −1. A spreadsheet may have turned 007.10 into 7.1."""
        texts = [as_label(each) for each in ids]
        found = [self._position.get(text, -1) for text in texts]
        if -1 in found and any(isinstance(as_number(text), float) for text in texts[:50]):
            by_number: dict[Any, int] = {}
            for label, at in self._position.items():
                number = as_number(label)
                by_number[number] = -1 if number in by_number else at
            pairs = zip(found, texts, strict=True)
            found = [by_number.get(as_number(text), -1) if at < 0 else at for at, text in pairs]
        return np.array(found, dtype=np.int64)

    def select(self, positions: Ints, source: str) -> Selection:
        """Return places of which only the labels are known."""
        table = Table(source, [self.labels[at] for at in positions.tolist()], "node")
        return Selection.exactly(self._points(positions), table)

    def listed(self, given: Sequence[Any], source: str) -> Selection:
        """Return the places for labels, facilities or a mask. Among names, 0 is a position."""
        count = len(self.labels)
        are_whole = all(isinstance(item, Integral | np.bool_) for item in given)
        if len(given) and all(isinstance(item, bool | np.bool_) for item in given):
            if len(given) != count:
                raise InputError(f"{source}: the mask has {len(given):,} values, not {count:,}")
            return self.select(np.flatnonzero(given), source)
        if are_whole and len(given) == count > 2 and {*given} <= {0, 1}:  # A mask, as in spopt.
            return self.select(np.flatnonzero(given), source)
        ids = [item.u if isinstance(item, Facility | Stretch) else item for item in given]
        found = self.find(ids)
        if self.is_demand and (found < 0).all():
            found = self.find(str(each).removeprefix("demand ") for each in ids)
        if are_whole and not any(label.isdecimal() for label in self._position):
            found = np.array([at if 0 <= at < count else -1 for at in given], dtype=np.int64)
        if (found < 0).any():
            raise self._unknown(source, [ids[at] for at in np.flatnonzero(found < 0)])
        return self.select(found, source)

    def joined(
        self, table: Table, column: str | None = None, all_of_them: bool = False
    ) -> Selection:
        """Return a table's rows. Demand that the matrix lacks has no route; a site is dropped."""
        ids, found = self._ids(table, column) if len(table) else ([], np.zeros(0, np.int64))
        for row in [row for row, text in enumerate(ids) if not text][:1]:
            raise InputError(f"{table.place(row)}: the id is missing")
        absent = np.flatnonzero(found < 0).tolist()
        unknown = list(dict.fromkeys(ids[row] for row in absent))
        if absent and all_of_them:
            raise self._unknown(table.source, unknown)
        if absent:
            fate = "no site reaches" if self.is_demand else "were left out"
            self.snapper.note(
                table.source,
                f"{self.snapper.network.source} lacks {counted(len(unknown), 'id')} of "
                f"{len(set(ids)):,}, which {fate}: {some(unknown)}",
            )
        if absent and self.is_demand:
            self.snapper.network = with_rows(self.snapper.network, unknown)
            found = Side(self.snapper, is_demand=True).find(ids)
        selection = Selection.exactly(self._points(found), table).only(found >= 0)
        left_out = np.flatnonzero(found < 0).tolist()
        return replace(selection, left_out=dict.fromkeys(left_out, "the matrix lacks its id"))

    def _ids(self, table: Table, name: str | None) -> tuple[list[str], Ints]:
        """Return the column, or the index, that matches the most labels, and their positions."""
        names = table.header or [""] * len(table.columns)
        choices = [
            (bool(_ID.fullmatch(column_key(title))) or not title, title, table.texts(column))
            for column, title in enumerate(names)
        ]
        if name is not None:
            choices = [(True, name, table.named(name))]
        elif is_plan(table):
            choices = [(True, "site", table.named("site"))]
        elif table.noun != "line":
            index = list(map(as_label, table.labels))
            is_counted = index == list(map(str, range(len(table))))
            if not is_counted and getattr(table.labels, "name", None) != "fid":
                choices.append((True, "the index", index))
        if (
            name is None
            and len(table) == len(self.labels)
            and self.labels == list(range(len(table)))
        ):
            choices.append((False, "the order of the rows", list(map(str, self.labels))))
        ranked = []
        for is_id, title, cells in choices:
            found = self.find(cells)
            matches = len(np.unique(found[found >= 0]))
            if matches and (is_id or 2 * matches > len(cells)):
                ranked.append(((matches, is_id), title, cells, found))
        if not ranked:
            likely = next((cells for is_id, _, cells in choices if is_id), [])
            hint = ". Name the column of ids after the file, as in FILE:id=COLUMN"
            raise self._unknown(table.source, likely or [f"in {some(names, 12)}"], hint)
        rank, title, cells, found = max(ranked, key=lambda each: each[0])
        if rivals := [t for r, t, _, own in ranked if r == rank and (own != found).any()]:
            raise InputError(
                f'{table.source}: both "{title}" and "{rivals[0]}" could hold the ids; '
                "name one after the file, as in FILE:id=COLUMN, or drop the other from a frame"
            )
        return [cell.strip() for cell in cells], found

    def _unknown(self, source: str, ids: Sequence[Any], hint: str = "") -> InputError:
        if set(map(as_label, ids)) <= set(map(as_label, self._others)):
            other = "sites" if self.is_demand else "demand"
            hint = f". They are among its {other}; check which side {option('sites_in')} names"
        return InputError(
            f"{source}: {self.snapper.network.source} has no {self.noun} {some(ids, 3)}; its own "
            f"are {some(self.labels, 3)}{hint}"
        )

    def _points(self, positions: Ints) -> Points:
        return Points(self.first + positions, np.zeros(len(positions)))


def select_by_id(given: Any, source: str, side: Side, keeps_areas: bool) -> Selection:
    """Return the places for a table, a file, labels or a mask. None and "nodes" are all."""
    snapper, column = side.snapper, None
    if is_file(given):
        source = os.fspath(given)
        given, column = _opened(source, snapper)
    if isinstance(given, Solution):
        return _of_plan(given, given.network or snapper.network, side, source)
    if isinstance(given, Table):
        return _of_table(given, side, column, keeps_areas)
    if given is None or (isinstance(given, str) and given == "nodes"):
        return side.select(np.arange(len(side.labels)), source)
    if isinstance(given, str):
        is_one = side.find([given])[0] >= 0
        if not is_one and re.search(r"\.[a-z]\w+(:|$)", given, re.IGNORECASE):
            raise InputError(f"{given}: there is no such file")
        return side.listed([given] if is_one else given.split(","), source)
    if isinstance(given, Points):
        return side.listed([snapper.network.names[node] for node in given.edge.tolist()], source)
    given = getattr(given, "facilities", given)
    if (
        is_pandas(given, "Series")
        and given.dtype.kind == "b"
        and (side.find(given.index) >= 0).all()
    ):
        given = given.index[given.to_numpy(bool)]
    return side.listed(list(given) if isinstance(given, Iterable) else [given], source)


def several(given: Any) -> Iterator[Any]:
    """Yield the files, frames and results in an argument, and then its other places as one list."""
    if not isinstance(given, list | tuple):
        yield given
        return
    plain = []
    for item in given:
        is_typed = isinstance(item, str) and isinstance(given, tuple)
        is_whole = (
            isinstance(item, Selection) or hasattr(item, "facilities") or hasattr(item, "iloc")
        )
        if is_typed or is_whole or is_file(item):
            yield item
        else:
            plain.append(item)
    if plain or not given:
        yield plain


def is_file(given: Any) -> bool:
    """Say whether an argument names a file, with any settings after its name."""
    if isinstance(given, str):
        name = split_layer(given)[0]
        return is_present(name) and (not os.path.isdir(name) or name.lower().endswith(".gdb"))  # noqa: PTH112
    return isinstance(given, os.PathLike)


def _opened(path: str, snapper: Snapper) -> tuple[Table | Solution, str | None]:
    """Read a file, and the column that `:id=` names. If it names none, that is a filter."""
    layers = "Point", "Polygon"
    if named := _NAMED_ID.search(path):
        table = open_places(_NAMED_ID.sub("", path), snapper, layers)
        if isinstance(table, Table) and table.find(named[1]) is not None:
            return table, named[1]
    return open_places(path, snapper, layers), None


def _of_table(table: Table, side: Side, column: str | None, keeps_areas: bool) -> Selection:
    is_drawn = keeps_areas and column is None and table.shapes is not None
    if is_drawn and (require("shapely").get_dimensions(table.shapes) == POLYGONS).any():
        return select_areas(table, side.snapper, forbidding=False)
    if is_plan(table):
        table = take_rows(table, np.flatnonzero(np.array(table.named("role")) != "closed"))
    elif not len(table) and table.noun == "line":
        raise InputError(f"{table.source}: there are no rows, and so no places")
    return side.joined(table, column)


def is_plan(table: Table) -> bool:
    """Say whether a table is one that cflg wrote about the facilities of a plan."""
    return all(table.find(name) is not None for name in ("facility", "site", "role"))


def _of_plan(plan: Solution, network: Network, side: Side, source: str) -> Selection:
    existing = plan.stated.get("existing", Points.none())
    nodes = Points.join(plan.facilities, existing).edge.tolist()
    found = side.listed([Facility(None, network.names[n], None, 0) for n in nodes], source)
    theirs = plan.stated.get("existing_columns", {})
    own = stacked([(plan.columns, len(plan.facilities)), (theirs, len(existing))])
    return Selection.of_columns(found.points, own, source)


def by_node(given: Any, selections: Sequence[Selection], side: Side) -> Any:
    """Return a cell for each node, from a value for each row or column, or from values by label.

    A list that is as long as the user's own table goes by that, and so does a column of that frame.
    Return None for any other values.
    """
    is_labelled = isinstance(given, Mapping) or is_pandas(given, "Series")
    labels = list(given.keys()) if is_labelled else None
    values = np.array([*(given.values() if isinstance(given, Mapping) else given), None], object)[
        :-1
    ]
    cells = np.full(side.snapper.network.node_count, None, object)
    for each in selections[:1]:
        if (table := each.table) and table.header and len(table) == len(values):
            is_index = table.noun != "line" and labels == list(table.labels)
            if labels is None or (is_index and not isinstance(given, Mapping)):
                cells[each.points.edge] = values[each.rows]
                is_whole = len(np.unique(each.points.edge)) == len(table)
                return cells if is_whole else None
    if labels is None and len(values) != len(side.labels):
        return None
    positions = np.arange(len(values)) if labels is None else side.find(labels)
    cells[side.first + positions] = values
    return None if (positions < 0).any() else cells
