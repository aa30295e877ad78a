"""A layer for a GIS program."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cflg.errors import InputError, log
from cflg.io.extras import require
from cflg.io.files import PathLike, atomic_write, replace_together
from cflg.io.outputs.layer import Layer, texts_in
from cflg.io.text.decoding import some

_NAME_BYTES, _TEXT_BYTES, _MOST_FIELDS = 10, 254, 255
"""A Shapefile's limits on a column's name, on a cell, and on the number of columns."""

_EXACT = ("offset", "delta")

_STALE = (".prj", ".qix", ".sbn", ".sbx", ".qpj")
"""Companions of an older Shapefile, which would misdescribe the new one."""


def write_geojson(layer: Layer, path: PathLike) -> None:
    """Write with every digit: a cover is tight to a billionth of delta, and GDAL would round."""
    is_point = layer.kind == "Point"
    features = (
        {
            "type": "Feature",
            "properties": dict(zip(layer.columns, row, strict=True)),
            "geometry": {"type": layer.kind, "coordinates": shape[0] if is_point else shape}
            if shape
            else None,
        }
        for row, shape in zip(layer.rows(), layer.lon_lat(), strict=True)
    )
    listed = ",\n".join(map(json.dumps, features))
    text = f'{{"type": "FeatureCollection", "features": [\n{listed}\n]}}\n'
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_parquet(layer: Layer, path: PathLike) -> None:
    """Write GeoParquet, or a plain table if the network has no coordinates."""
    with atomic_write(path) as draft:
        layer.to_frame().to_parquet(draft, index=False)


def check_unopened(path: PathLike) -> None:
    """Refuse a GeoPackage that has a log beside it, which SQLite would play over a new file."""
    for ending in ("-wal", "-journal"):
        if (journal := Path(os.path.realpath(path) + ending)).exists():
            raise InputError(
                f"{path}: cannot be written: a program such as a GIS has it open, or left "
                f"{journal.name} behind; close it there, or choose another name"
            )


def write_geopackage(layers: Sequence[Layer], path: PathLike) -> None:
    with atomic_write(path) as draft:
        draft.unlink()
        for layer in layers:
            _write_with_gdal(_with_whole_ids(layer, always=False), layer, draft, "GPKG")
        check_unopened(path)


def write_shapefile(layer: Layer, path: PathLike) -> None:
    """Write a Shapefile and its companions. They replace all the older ones, or none."""
    names = short_names(layer.columns)
    frame = _with_whole_ids(layer, always=True).rename(columns=names)
    for name in _EXACT:
        # A number has 15 decimals here. One that needs more is text, so that no facility moves.
        cells = layer.columns.get(name, [])
        if any(round(cell, 15) != cell for cell in cells if type(cell) is float):
            frame[name] = [None if cell is None else str(cell) for cell in cells]
    if cut := [name for name, short in names.items() if name not in (short, "uncovered_without")]:
        log.warning(
            "%s: a Shapefile cuts the names of %s to %d bytes", path, some(cut), _NAME_BYTES
        )
    if len(names) > _MOST_FIELDS:
        log.warning("%s: many programs read only %d columns of a Shapefile", path, _MOST_FIELDS)
    for name, values in layer.columns.items():
        if any(len(text.encode()) > _TEXT_BYTES for text in texts_in(values)):
            log.warning(
                '%s: a Shapefile cuts the text in "%s" to %d bytes', path, name, _TEXT_BYTES
            )
    target = Path(path)
    spell = str.upper if target.suffix.isupper() else str.lower
    with TemporaryDirectory() as folder:
        try:
            _write_with_gdal(frame, layer, Path(folder, "a.shp"), "ESRI Shapefile")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error}") from None
        made = {target.with_suffix(spell(file.suffix)): file for file in Path(folder).iterdir()}
        stale = {target.with_suffix(spell(ending)) for ending in _STALE}
        replace_together(made, stale - made.keys())


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Return a distinct name of at most ten bytes for each. One that fits stays as it is."""
    short: dict[str, str] = {}
    for name in sorted(names, key=lambda name: len(name.encode()) > _NAME_BYTES):
        taken = {other.casefold() for other in short.values()}
        tails = ("", *(f"_{number}" for number in range(2, len(taken) + 2)))
        cut = (name.encode()[: _NAME_BYTES - len(t)].decode(errors="ignore") + t for t in tails)
        short[name] = next(option for option in cut if option.casefold() not in taken)
    return short


def _with_whole_ids(layer: Layer, *, always: bool) -> Any:
    """Return a layer's frame, with long ids as text: `always`, or in a column with gaps.

    Readers would take them for floats, and round them.
    """
    as_text = {
        name: [None if cell is None else str(cell) for cell in values]
        for name, values in layer.columns.items()
        if (always or None in values) and any(type(c) is int and abs(c) >= 10**15 for c in values)
    }
    return replace(layer, columns=layer.columns | as_text).to_frame()


def _write_with_gdal(frame: Any, layer: Layer, path: Path, driver: str) -> None:
    """Write a draft, and read it back: GDAL does not report every failure, such as a full disk."""
    pyogrio = require("pyogrio")
    with warnings.catch_warnings():
        harmless = "'crs' was not provided|.* has been truncated|Normalized|Creating a 256th"
        warnings.filterwarnings("ignore", harmless)
        try:
            pyogrio.write_dataframe(frame, path, layer.name, driver, geometry_type=layer.kind)
            name = layer.name if driver == "GPKG" else None
            written = pyogrio.read_dataframe(path, layer=name)
            is_indexed = pyogrio.read_info(path, layer=name)["capabilities"]["fast_spatial_filter"]
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from None
    numbers = list(frame.select_dtypes("number"))
    has_its_shapes = not layer.kind or (
        (is_indexed or driver != "GPKG")
        and (written.crs is not None or frame.crs is None)
        and written.geometry.isna().equals(frame.geometry.isna())
    )
    if not (
        has_its_shapes
        and written.shape == frame.shape
        and (written[numbers].isna().to_numpy() == frame[numbers].isna().to_numpy()).all()
    ):
        raise OSError("the draft does not read back whole; is the disk full?")
