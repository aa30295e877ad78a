"""A network from a file that holds a matrix."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Ints
from cflg.errors import InputError, option
from cflg.io.files import PathLike
from cflg.io.networks.edits import noted
from cflg.io.networks.matrices.batches import (
    Batches,
    NotPlainError,
    coded_labels,
    distances,
    is_large,
    open_batches,
)
from cflg.io.networks.matrices.entries import Entries, numbered
from cflg.io.networks.matrices.layout import Long, has_row_labels, long_layout, sites_come_first
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.tidy import lookalikes
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import Table
from cflg.matrix import Matrix
from cflg.network import Network

_OPTIONS = {
    *("matrix", "sites_in", "cutoff", "length", "unit", "from_column", "to_column"),
    *("encoding", "decimal", "layer", "rules"),
}
"""The options of `cflg.read` that apply to a matrix."""


def read_matrix(path: PathLike, reading: Reading) -> Network:
    """Read a table with a row for each pair, or one with a column for each destination."""
    for name in sorted(reading.record().keys() - _OPTIONS):
        raise InputError(f"{path}: {option(name)} is for streets, and does not apply to a matrix")
    try:
        network = _read(open_batches(path, reading), reading, is_large(path))
    except NotPlainError as error:  # Our own reader of text is slower, but takes more forms.
        try:
            network = _read(open_batches(path, reading, whole=True), reading, is_slow=True)
        except InputError:
            raise error from None
    matrix = network.matrix
    assert matrix
    remarks = [*lookalikes(matrix.sites), *lookalikes(matrix.demand)]
    for label in (matrix.sites[-1], matrix.demand[-1]):
        if str(label).casefold() in ("total", "sum", "grand total"):
            remarks.append(f'"{label}" was read as a place; if it holds sums, delete it')
    if matrix.cutoff < np.inf:
        limit = f"{matrix.cutoff:g} {network.unit or ''}".rstrip()
        remarks.append(f"entries beyond {limit} were not kept, and count as no route")
    return noted(network, *dict.fromkeys(remarks))


def _read(batches: Batches, reading: Reading, is_slow: bool) -> Network:
    layout = long_layout(batches.head, reading)
    stated = None if reading.sites_in is None else reading.sites_in in ("origins", "rows")
    if layout is None:
        return _wide(batches, reading, stated)
    side = layout.sites_are_origins if stated is None else stated
    return _long(batches, layout._replace(sites_are_origins=side), reading, is_slow)


def _long(batches: Batches, layout: Long, reading: Reading, is_slow: bool) -> Network:
    head, (origin, destination, cost, unit, sites_are_origins) = batches.head, layout
    if sites_are_origins is None and is_slow:
        raise _which_side(head, layout)
    is_duration = np.asarray(head.columns[cost][:1]).dtype.kind == "m"
    entries = Entries(head.source, "min" if is_duration else reading.unit or unit, reading.cutoff)
    for table in batches.read([origin, destination], [cost]):
        starts = _positions(table, origin, entries.origins)
        ends = _positions(table, destination, entries.destinations)
        entries.add(starts, ends, distances(table, cost), table.place)
    network = entries.network(bool(sites_are_origins))
    assert network.matrix
    if sites_are_origins is None and not _is_symmetric(network.matrix):
        raise _which_side(head, layout)
    return network


def _positions(table: Table, column: int, known: dict[str, int]) -> Ints:
    labels, codes = coded_labels(table, column)
    return np.array([known.setdefault(label, len(known)) for label in labels])[codes]


def _which_side(head: Table, layout: Long) -> InputError:
    origins, destinations = (some(dict.fromkeys(head.texts(end)), 3) for end in layout[:2])
    return InputError(
        f"{head.source}: nothing says which side holds the sites; give "
        f"{option('sites_in', 'origins')} if they are {origins}, or "
        f"{option('sites_in', 'destinations')} if they are {destinations}"
    )


def _wide(batches: Batches, reading: Reading, sites_are_rows: bool | None) -> Network:
    head, source = batches.head, batches.head.source
    as_pairs = f"name its ends with {option('from_column')} and {option('to_column')}"
    if reading.length is not None:
        raise InputError(
            f"{source}: if each row is one pair, {as_pairs}; if not, leave out {option('length')}"
        )
    remedy = f"; if each row is one pair, {as_pairs}"
    labelled = has_row_labels(head, reading)
    columns = list(range(labelled, len(head.columns)))
    if labelled:
        numbered(head.texts(0), "rows", source, remedy)
    elif head.noun == "line" and (gaps := np.flatnonzero(np.diff(head.labels) > 1)).size:
        raise InputError(
            f"{head.place(gaps[0])}: the next line is empty, and rows have no labels; delete it, "
            "or fill it with NaN if it is a row with no routes"
        )
    entries, labels = Entries(source, reading.unit, reading.cutoff), list[str]()
    names = head.header[labelled:] or range(len(columns))
    entries.destinations = numbered(names, "columns", source)
    count = 0
    for table in batches.read([0] * labelled, columns) if columns else ():
        block = np.column_stack([distances(table, column) for column in columns])
        entries.add_rows(count, block, lambda row, at: f"{table.place(row)}, column {names[at]}")  # noqa: B023
        count += len(table)
        if labelled:
            distinct, codes = coded_labels(table, 0)
            labels += [distinct[code] for code in codes.tolist()]
    entries.origins = numbered(labels or range(count), "rows", source, remedy)
    if sites_are_rows is None and labelled and head.header:
        sites_are_rows = sites_come_first(head.header[0])
    network = entries.network(bool(sites_are_rows))
    assert network.matrix
    remarks = [] if head.header else ["there is no header, so the columns are numbered from 0"]
    if sites_are_rows is None and not _is_symmetric(network.matrix):
        remarks.append(
            f"took the {counted(len(columns), 'column')} as sites and the {counted(count, 'row')} "
            f"as demand; {option('sites_in', 'rows')} turns that round"
        )
    return noted(network, *remarks)


def _is_symmetric(matrix: Matrix) -> bool:
    """Say whether it makes no difference which side holds the sites."""
    if set(map(str, matrix.sites)) != set(map(str, matrix.demand)):
        return False
    there = matrix.arranged(matrix.sites, matrix.sites).distances.sorted_indices()
    back = there.T.tocsr()
    return all(
        np.array_equal(getattr(there, a), getattr(back, a)) for a in ("indptr", "indices", "data")
    )
