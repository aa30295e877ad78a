"""GeoParquet, and plain Parquet with a column of WKB, as DuckDB and Spark write it."""

from __future__ import annotations

from io import BytesIO
from typing import Any

import numpy as np

from cflg.errors import log, option
from cflg.io.extras import require
from cflg.io.geometry.crs import LON_LAT
from cflg.io.sniff import Input
from cflg.io.text import limits

_GEOMETRY_NAMES = ("geometry", "geom", "wkb", "wkb_geometry", "the_geom", "geometry_wkb", "shape")


def read_parquet(file: Input) -> Any:
    """Return a GeoDataFrame, or a DataFrame if no column holds geometry."""
    geopandas, parquet = require("geopandas"), require("pyarrow.parquet")
    metadata = parquet.read_metadata(BytesIO(file.data))
    _check_size(file, metadata)
    if b"geo" in (metadata.metadata or {}):
        return geopandas.read_parquet(BytesIO(file.data))
    frame = parquet.ParquetFile(BytesIO(file.data)).read().to_pandas()
    binary = [name for name, cells in frame.items() if _is_binary(cells)]
    named = [name for name in binary if str(name).lower() in _GEOMETRY_NAMES]
    if not named and len(binary) != 1:
        return frame
    name, shapely = (named or binary)[0], require("shapely")
    frame[name] = geopandas.GeoSeries.from_wkb(frame[name])
    shapes = frame[name].to_numpy()
    codes = set(shapely.get_srid(shapes).tolist()) - {0, -1}
    in_degrees = not codes and (np.abs(shapely.total_bounds(shapes)) <= (180, 90) * 2).all()
    crs = codes.pop() if len(codes) == 1 else LON_LAT if in_degrees else None
    frame = geopandas.GeoDataFrame(frame, geometry=name, crs=crs)
    if in_degrees:
        log.warning(
            "%s states no coordinate system, and was read as longitude and latitude; %s can "
            "change that",
            *(file.source, option("crs")),
        )
    return frame


def _is_binary(cells: Any) -> bool:
    return cells.dtype == object and any(isinstance(c, bytes) for c in cells.dropna().iloc[:1])


def _check_size(file: Input, metadata: Any) -> None:
    """Refuse a file that is too large once each of its repeated values is written out."""
    limits.check_rows(metadata.num_rows, file.source, "rows")
    limits.check_cells(metadata.num_rows, metadata.num_columns, file.source)
    size, doubtful = 0, dict[str, list[Any]]()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for index in range(group.num_columns):
            chunk = group.column(index)
            # A repeated value takes no room in the file, but at least eight bytes in memory.
            width = max(8, metadata.schema.column(index).length)
            size += max(chunk.total_uncompressed_size, width * chunk.num_values)
            if chunk.physical_type == "BYTE_ARRAY":
                doubtful.setdefault(chunk.path_in_schema, []).append(chunk)
    limits.check_size(size, file.source)
    for path, chunks in doubtful.items():
        most = sum(chunk.total_uncompressed_size * chunk.num_values for chunk in chunks)
        if size + most > limits.MAX_BYTES:
            most = _text_size(file, path, chunks)
        size += most
        limits.check_size(size, file.source)


def _text_size(file: Input, path: str, chunks: list[Any]) -> int:
    """Return the bytes of a column's strings, without writing the repeated ones out."""
    encodings = {name for chunk in chunks for name in chunk.encodings}
    parquet, size = require("pyarrow.parquet"), 0
    if "DELTA_BYTE_ARRAY" in encodings:  # Each string may repeat the one before it.
        rows = limits.MAX_BYTES // (2 * max(chunk.total_uncompressed_size for chunk in chunks))
        batches = parquet.ParquetFile(BytesIO(file.data)).iter_batches(max(rows, 1), columns=[path])
    elif any("DICTIONARY" in name for name in encodings):
        reader = parquet.ParquetFile(BytesIO(file.data), read_dictionary=[path])
        batches = (reader.read_row_group(n, [path]) for n in range(reader.num_row_groups))
    else:
        return 0
    for batch in batches:
        size += sum(map(_written_out, batch.columns))
        limits.check_size(size, file.source)
    return size


def _written_out(array: Any) -> int:
    """Return the bytes that an Arrow array takes with no dictionary."""
    if hasattr(array, "chunks"):
        return sum(map(_written_out, array.chunks))
    if hasattr(array, "storage"):
        return _written_out(array.storage)
    if hasattr(array, "dictionary"):
        compute = require("pyarrow.compute")
        return compute.sum(compute.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if hasattr(array, "values"):
        return _written_out(array.values)
    return sum(map(_written_out, array.flatten())) if array.type.num_fields else array.nbytes
