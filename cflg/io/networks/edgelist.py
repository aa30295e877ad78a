"""Networks from the paper's format, bare edge lists, and tables with a header."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import chain, count

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, log, option
from cflg.io.formats.tables import read_table
from cflg.io.formats.wkt import frame_from_table, has_geometry
from cflg.io.networks.arcs import arcs_of, costs
from cflg.io.networks.columns import (
    UNIT_OF,
    choose_columns,
    distance_column,
    end_pairs,
    is_header,
    named_ends,
)
from cflg.io.networks.counts import lone_names, read_plain, take_counts
from cflg.io.networks.directions import as_recorded
from cflg.io.networks.edits import noted
from cflg.io.networks.frames import draft_from_frame
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.twins import Draft, Twins, opposite_twins
from cflg.io.sniff import Input
from cflg.io.text.decoding import counted, decode, is_number
from cflg.io.text.delimited import CURVE, Records, column_key, parse_table
from cflg.io.text.table import Table
from cflg.network import Features, Network, checked_length
from cflg.units import SECONDS


def read_edge_list(file: Input, reading: Reading) -> Draft:
    """Read a network with one edge a row, or one line where the rows have geometry and no ends."""
    pairs = [set(map(column_key, pair)) for pair in end_pairs(reading)]
    length, encoding, decimal = reading.length, reading.encoding, reading.decimal
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal mark "{decimal}" is neither "." nor ","')
    options = (reading.from_column, length, encoding, decimal, reading.crs, reading.merge_twins)
    is_plain = file.format == "text" and not any(options)
    if is_plain and (plain := read_plain(file.data, file.source)):
        return Draft(plain)
    heads = partial(is_header, pairs, length)
    if reading.is_first_edition and file.format == "text":
        rows = parse_table(decode(file.data, file.source, encoding), file.source, 3, heads)
    else:
        rows = read_table(file, 3, heads, layer=reading.layer, encoding=encoding, decimal=decimal)
        while not reading.reads_tags and rows.rows and any(map(CURVE.match, rows.rows[0])):
            rows.take_header(0)  # Release 0.2 took such a row for the header.
        if has_geometry(rows) and not named_ends(Table.from_records(rows), reading):
            return _draft_from_geometry(rows, reading)
    if reading.crs is not None or reading.join_crossings:
        given = option("join_crossings" if reading.join_crossings else "crs")
        raise InputError(f"{file.source}: {given} does not apply to a table of nodes and lengths")
    return _draft_from_rows(rows, file.source, reading)


def _draft_from_geometry(records: Records, reading: Reading) -> Draft:
    """Read a table of lines. With no coordinate system, a column of lengths is the better guide."""
    frame = frame_from_table(records, reading.length, reading.decimal)
    table = Table.from_records(records)
    has_scale = reading.length or reading.crs or frame.crs
    if has_scale or (column := distance_column(table)) is None:
        return draft_from_frame(frame, table.source, reading)
    name = table.header[column]
    unit = UNIT_OF.get(column_key(name))
    frame = frame_from_table(records, name, reading.decimal)
    reading = replace(reading, length=name, unit=unit or reading.unit)
    draft = draft_from_frame(frame, table.source, reading)
    remark = f'"{name}" was read as the length; with {option("crs")} the lines would be measured'
    return draft._replace(network=noted(replace(draft.network, unit=unit), remark))


def _draft_from_rows(records: Records, source: str, reading: Reading) -> Draft:
    if records.header is None:
        _take_titles(records)
    counts = take_counts(records)
    if not records.rows and not counts:
        raise InputError(f"{source}: the file is empty, or holds no edges")
    if counts and reading.merge_twins:
        raise InputError(
            f"{counts.place}: the file counts its edges, so none is merged; remove this line, or "
            f"leave out {option('merge_twins')}"
        )
    remarks: list[str] = []
    table = _table(records, reading)
    u, v, weight = choose_columns(table, reading, remarks)
    _check_widths(records, max(u, v, weight) + 1, strict=reading.from_column is None)
    as_listed = counts is not None or reading.is_first_edition
    arcs = None if as_listed else arcs_of(table, weight, reading)
    features = Features(range(len(table)), np.arange(len(table)))
    if arcs and np.any(arcs.closed):
        closed = counted(int(np.sum(arcs.closed)), "row")
        remarks.append(f"dropped {closed} with a negative cost in both directions")
        features = features.take(np.flatnonzero(np.logical_not(arcs.closed)))
        table = _table(records.subset(features.row.tolist()), reading)
        arcs = arcs_of(table, weight, reading)
    lengths = _lengths(table, weight, both_ways=arcs is not None)
    names, ends = _nodes(table, u, v)
    if counts:
        names += lone_names(names, len(lengths), counts)
    header, twins = table.header, Twins()
    if arcs:
        twins = opposite_twins(ends, _distances(table, lengths, reading), arcs.may_pair)
    elif not as_listed and len((kept := opposite_twins(ends, lengths)).copy):
        first, second = table.labels[kept.kept[0]], table.labels[kept.copy[0]]
        remarks.append(
            f"the table lists {counted(len(kept.copy), 'edge')} in both directions, as in lines "
            f"{first} and {second}; each row is a street to be covered, unless you give "
            + option("merge_twins", True)
        )
    network = Network(
        names,
        ends,
        lengths,
        unit=UNIT_OF.get(column_key(header[weight])) if header else None,
        attributes={name: table.columns[index] for index, name in enumerate(header) if name},
        source=source,
        one_way=arcs.one_way if arcs else None,
        features=features,
    )
    if network.one_way is not None and reading.reads_tags:
        network = replace(network, one_way=as_recorded(network, network.one_way))
    return Draft(noted(network, *remarks), twins)


def _table(records: Records, reading: Reading) -> Table:
    """Return the rows as a table, with at least the three columns of an edge."""
    table = Table.from_records(records, reading.decimal)
    table.columns.extend([""] * len(table) for _ in range(3 - len(table.columns)))
    return table


def _lengths(table: Table, weight: int, both_ways: bool) -> Floats:
    """Return a column's lengths, or the greater of it and its reverse."""
    cells, both = table.columns[weight], costs(table, weight) if both_ways else None
    lengths = table.filled_numbers(cells, "length") if both is None else both.max(axis=0)
    for row in np.flatnonzero(~(np.isfinite(lengths) & (lengths >= 0)))[:1]:
        as_written = not table.decimal and both is None
        checked_length(cells[row] if as_written else lengths[row], table.place(row))
    return lengths


def _distances(table: Table, lengths: Floats, reading: Reading) -> Floats:
    """Return what the two directions of a street have in common. Their times may differ."""
    if reading.length and (column := distance_column(table)) is not None:
        return table.filled_numbers(table.columns[column], "length")
    return np.zeros(len(lengths)) if reading.unit in SECONDS else lengths


def _nodes(table: Table, u: int, v: int) -> tuple[list[str], Ints]:
    """Return the nodes' names in order of appearance, and the ends of each row."""
    position: defaultdict[str, int] = defaultdict(count().__next__)
    named = chain.from_iterable(zip(table.columns[u], table.columns[v], strict=True))
    ends = np.fromiter(map(position.__getitem__, named), np.int64, 2 * len(table))
    if "" in position:
        row = int(np.argmax(ends == position[""])) // 2
        raise InputError(f"{table.place(row)}: a node's name is missing")
    return list(position), ends.reshape(-1, 2)


def _take_titles(table: Records) -> None:
    """Remove the first rows that hold no number: titles, and a header of unknown names."""
    while len(table.rows) > 1 and not any(map(is_number, table.rows[0])):
        first, second = table.rows[:2]
        like_data = len(first) == len(second) >= 3 and any(map(is_number, second))
        if like_data or len(first) == 2:
            below = (cell for row in table.rows[1:] for cell in row)
            if not set(first).isdisjoint(below):
                return  # It names a node, so it is an edge with a faulty length.
        if like_data:
            table.take_header(0)
            return
        log.warning("%s was skipped as a title", table.place(0))
        table.drop_first()


def _check_widths(table: Records, needed: int, strict: bool) -> None:
    """Refuse rows with cells to spare, which often come from an unquoted decimal comma."""
    width = len(table.header) if table.header else needed
    if not (table.header or strict) or max(map(len, table.rows), default=0) <= width:
        return
    index, row = next((index, row) for index, row in enumerate(table.rows) if len(row) > width)
    remedy = (
        "put quotation marks round a value that holds the delimiter"
        if table.header
        else 'an edge is "u v length". For more columns, add a header row or give their numbers '
        f"with {option('from_column')}, {option('to_column')} and {option('length')}"
    )
    shown = (table.delimiter or " ").join(row)[:80]
    raise InputError(
        f'{table.place(index)}: "{shown}" has {len(row)} values, not {width}; {remedy}'
    )
