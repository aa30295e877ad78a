"""Tables with a column of geometry, as QGIS, PostGIS and pandas write them."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from cflg.errors import InputError
from cflg.io.attributes import find_attribute, free_name
from cflg.io.extras import require
from cflg.io.geometry.crs import parse_crs
from cflg.io.text.decoding import is_number
from cflg.io.text.delimited import CURVE, GEOMETRY, Records, Row
from cflg.io.text.table import Table, is_blank

_SAMPLE = 50


def take_header_above_geometry(table: Records) -> Records:
    """Give a table of geometry its header, whatever the names: it is the first row of words."""
    first = next((n for n, row in enumerate(table.rows[:_SAMPLE]) if _geometry_cells(row)), None)
    if table.header is not None or first is None:
        return table
    column = _geometry_cells(table.rows[first])[0]
    for index in reversed(range(first)):
        row = table.rows[index]
        if len(row) > column and not _is_blank(row[column]) and not any(map(is_number, row)):
            table.take_header(index)
            break
    return table


def has_geometry(records: Records) -> bool:
    """Say whether any of the first rows holds a geometry."""
    return any(map(_geometry_cells, records.rows[:_SAMPLE]))


def frame_from_table(
    records: Records, length: str | None = None, decimal: str | None = None
) -> Any:
    """Return a table as a GeoDataFrame indexed by line, or None if no column holds geometry.

    Its attributes are text, but for the column `length`. Lines come before other shapes.
    """
    found = [(n, row[n]) for row in records.rows[:_SAMPLE] for n in _geometry_cells(row)]
    if not found:
        return None
    of_lines = (n for n, cell in found if re.search(r"STRING|CURVE ?\(", cell[:40].upper()))
    column = next(of_lines, found[0][0])
    table = Table.from_records(records, decimal)
    header = table.header or [str(n + 1) for n in range(len(table.columns))]
    for row in (row for row, cells in enumerate(records.rows) if len(cells) > len(header)):
        raise InputError(
            f"{table.place(row)}: there are more values than columns; put quotation marks round "
            "the geometry, and any other value that holds the delimiter"
        )
    columns: dict[str, Any] = {}
    for index, name in enumerate(header):
        if name and index != column:
            cells = [cell or None for cell in table.columns[index]]
            columns[free_name(name, [*columns, "geometry"])] = cells
    if length is not None and length.casefold() in map(str.casefold, header):
        name = find_attribute(header, length, table.source)
        columns[name] = table.filled_numbers(table.columns[header.index(name)], "length")
    shapes, crs = _shapes(table, column)
    attributes = require("pandas").DataFrame(columns, table.labels, dtype=object)
    attributes = attributes.rename_axis("line")
    return require("geopandas").GeoDataFrame(attributes, geometry=shapes, crs=crs)


def _geometry_cells(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row) if GEOMETRY.match(cell)]


def _is_blank(cell: str) -> bool:
    return is_blank(cell) or cell.upper().endswith(" EMPTY")


def _straightened(cells: dict[int, str]) -> dict[int, Any]:
    """Have GDAL turn arcs into short straight pieces. A cell that it cannot read gives None."""
    if not cells:
        return {}
    plain = (re.sub(r"^(SRID=\d+;|\\x)|[^\w(),.+ -]", " ", c, flags=re.I) for c in cells.values())
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = Path(scratch, "curves.csv")
        path.write_text("shape,row\n" + "".join(f'"{cell.strip()}",0\n' for cell in plain), "utf-8")
        options = {"columns": [], "force_2d": True, "GEOM_POSSIBLE_NAMES": "shape"}
        shapes = require("pyogrio").read_dataframe(path, **options).geometry
    return dict(zip(cells, shapes, strict=False))


def _stated_system(cell: str) -> int:
    """Return the SRID in PostGIS's hexadecimal geometry, or 0."""
    has_code = "(" not in cell and int(cell[8:10], 16) & 0x20
    return int.from_bytes(bytes.fromhex(cell[10:18]), "little") if has_code else 0


def _shapes(table: Table, column: int) -> tuple[Any, Any]:
    """Return a column's geometries, and the coordinate system that they state."""
    shapely, cells = require("shapely"), table.columns[column]
    shapes, codes = np.full(len(cells), None), set()
    straightened = _straightened({row: cell for row, cell in enumerate(cells) if CURVE.match(cell)})
    for row, cell in enumerate(cells):
        if _is_blank(cell):
            continue
        stated = re.match(r"(?:SRID=(\d{1,9});|\\x)?", cell, re.IGNORECASE)
        assert stated
        if straightened.get(row) is not None:
            shapes[row] = straightened[row]
            codes.add(int(stated[1] or _stated_system(cell[stated.end() :])))
            continue
        parse = shapely.from_wkt if "(" in cell else shapely.from_wkb
        try:
            with np.errstate(all="ignore"):
                shapes[row] = parse(cell[stated.end() :])
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            raise InputError(
                f'{table.place(row)}: geometry "{cell:.60}" cannot be read: {error!s:.100}'.strip()
            ) from None
        codes.add(int(stated[1] or shapely.get_srid(shapes[row])))
    codes.discard(0)
    if len(codes) > 1:
        raise InputError(f"{table.source}: the rows mix the systems {sorted(codes)}; use one")
    return shapes, parse_crs(codes.pop(), table.source) if codes else None
