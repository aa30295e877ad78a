"""A table in batches of rows, so that a large file need never be in memory whole."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.files import PathLike
from cflg.io.formats.tables import read_table
from cflg.io.gis import read_frame
from cflg.io.networks.matrices.layout import is_first_row, settle_header
from cflg.io.networks.reading_options import Reading
from cflg.io.registry import GIS_FORMATS, TABLE_FORMATS
from cflg.io.sniff import Input, open_input
from cflg.io.text.decoding import unicode_encoding
from cflg.io.text.table import BLANKS, Table, as_text
from cflg.io.text.unpacking import blaming

LARGE = 32 * 1024**2
"""The bytes from which a text file is read in batches, and a command sets a cutoff by itself."""

_CELLS = 3_000_000
"""The cells in one batch."""

_SAMPLE = 200
"""The rows from which the layout of a file in batches is told."""


class Batches(NamedTuple):
    """The first rows of a table or all of them, and a way to read it whole.

    `read` takes the columns of labels and those of numbers. Any others may be None in its tables.
    """

    head: Table
    read: Callable[[list[int], list[int]], Iterator[Table]]


def is_large(path: PathLike) -> bool:
    """Say whether a file has `LARGE` bytes or more."""
    with suppress(OSError, ValueError):
        return Path(path).stat().st_size >= LARGE
    return False


def open_batches(path: PathLike, reading: Reading, whole: bool = False) -> Batches:
    """Open delimited text, a workbook, Parquet, or a GIS layer. Text may be wanted `whole`."""
    source, start = str(path), b""
    with suppress(OSError, ValueError), Path(path).open("rb") as stream:
        start = stream.read(4) if Path(path).is_file() else b""
    if start == b"PAR1":
        return _parquet(source, source)
    if not whole and is_large(path) and re.search(r"(?i)\.(csv|tsv|txt)(\.gz|\.bz2)?$", source):
        with suppress(NotPlainError):
            return _large_text(source, reading)
    file = open_input(path)
    if file.format == "GeoParquet":
        return _parquet(require("pyarrow").BufferReader(file.data), source)
    if file.format in TABLE_FORMATS:
        table = _text(file, reading)
    elif file.format in GIS_FORMATS:
        table = Table.from_frame(
            read_frame(file, ("Line",), reading.layer, reading.encoding), source
        )
    else:
        raise InputError(
            f"{source}: expected a matrix as CSV, a workbook or Parquet, not {file.format}"
        )
    return Batches(table, lambda *_: iter([table]))


def coded_labels(table: Table, column: int) -> tuple[list[str], Ints]:
    """Return the distinct labels of a column as text, and each row's."""
    cells = table.columns[column]
    if hasattr(cells, "dictionary_encode"):
        plain = cells.dictionary_decode() if hasattr(cells, "dictionary") else cells
        coded = plain.dictionary_encode(null_encoding="encode")
        labels = list(map(as_label, coded.dictionary.to_pylist()))
        codes = coded.indices.to_numpy()
    else:
        seen: dict[str, int] = {}
        codes = np.array([seen.setdefault(text, len(seen)) for text in table.texts(column)], int)
        labels = list(map(as_label, seen))
    if "" in labels:
        raise InputError(
            f"{table.place(int(np.argmax(codes == labels.index(''))))}: a label is missing"
        )
    return labels, codes


def as_label(cell: Any) -> str:
    """Return a label as text, which is how labels from different inputs are matched."""
    text = str(cell) if type(cell) in (str, int) else as_text(cell)
    return unicodedata.normalize("NFC", text.strip())


def distances(table: Table, column: int) -> Floats:
    """Return a column's numbers, with NaN for a blank. Durations become minutes."""
    cells = table.columns[column]
    if not hasattr(cells, "dictionary_encode"):
        return table.numbers(column, "distance")
    cells = cells.to_numpy(zero_copy_only=False)
    if cells.dtype.kind == "m":
        return cells / np.timedelta64(1, "m")
    return replace(table, columns=[cells]).numbers(0, "distance")


def _text(file: Input, reading: Reading) -> Table:
    options: dict[str, Any] = {
        "layer": reading.layer,
        "encoding": reading.encoding,
        "decimal": reading.decimal,
    }
    records = read_table(file, 2, is_first_row, **options)
    settle_header(records, reading)
    if not records.rows:
        raise InputError(f"{file.source}: the matrix is empty")
    return Table.from_records(records, reading.decimal)


class NotPlainError(InputError):
    """The text is not one that Arrow can read as it stands."""


def _large_text(source: str, reading: Reading) -> Batches:
    arrow, csv = require("pyarrow"), require("pyarrow.csv")
    with blaming(source, "text"), arrow.input_stream(source) as stream:
        start = stream.read(1 << 22)
    lines = start.split(b"\n")[:-1][:_SAMPLE]
    if (
        len(lines) < 2
        or start.startswith(b"PK")
        or unicode_encoding(start) not in (None, "utf-8-sig")
    ):
        raise NotPlainError(source)
    head = _text(Input(source, b"\n".join(lines), "text"), reading)
    if head.delimiter is None:
        raise NotPlainError(source)

    def read(labels: list[int], numbers: list[int]) -> Iterator[Table]:
        names = list(map(str, range(len(head.columns))))
        has_commas = any("," in cell for column in numbers for cell in head.columns[column])
        types = {names[n]: arrow.string() for n in labels} | {
            names[n]: arrow.float64() for n in numbers
        }
        try:
            reader = csv.open_csv(
                source,
                csv.ReadOptions(
                    column_names=names,
                    skip_rows=head.labels[0] - 1,
                    block_size=1 << 24,
                    encoding=reading.encoding or "utf8",
                ),
                csv.ParseOptions(delimiter=head.delimiter),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[*BLANKS, *map(str.upper, BLANKS), "NaN", "None", "<Null>"],
                    decimal_point=reading.decimal
                    or ("," if has_commas and head.delimiter != "," else "."),
                ),
            )
            yield from _tables(head, names, reader)
        except (arrow.ArrowException, OSError, UnicodeError) as error:
            raise NotPlainError(f"{source}: cannot be read as text: {error}") from None

    return Batches(head, read)


def _parquet(file: Any, source: str) -> Batches:
    parquet = require("pyarrow.parquet")
    with blaming(source, "Parquet"):
        opened = parquet.ParquetFile(file, pre_buffer=False)
        schema, sample = opened.schema_arrow, next(opened.iter_batches(_SAMPLE), None)
    if sample is None:
        raise InputError(f"{source}: the matrix is empty")
    # pandas stores a frame's index after its columns.
    described = schema.pandas_metadata
    index = [name for name in (described or {}).get("index_columns", ()) if name in schema.names]
    names = [*index, *(name for name in schema.names if name not in index)]
    header = ["" if name.startswith("__index_level_") else name for name in names]
    columns = [sample[name].to_numpy(zero_copy_only=False) for name in names]
    head = Table(source, range(1, len(sample) + 1), "row", header, columns)

    def read(labels: list[int], numbers: list[int]) -> Iterator[Table]:
        wanted = [names[column] for column in (*labels, *numbers)]
        with blaming(source, "Parquet"):
            batches = opened.iter_batches(_CELLS // len(wanted) + 1, columns=wanted)
            yield from _tables(head, names, batches)

    return Batches(head, read)


def _tables(head: Table, names: list[str], batches: Any) -> Iterator[Table]:
    first = head.labels[0]
    for batch in batches:
        found = dict(zip(batch.schema.names, batch.columns, strict=True))
        labels = range(first, first := first + len(batch))
        yield replace(head, labels=labels, columns=list(map(found.get, names)))
