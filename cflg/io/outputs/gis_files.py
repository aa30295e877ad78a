"""A layer for a GIS program."""

from __future__ import annotations

import json
import logging
import shutil
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cflg.io.extras import require
from cflg.io.files import PathLike, atomic_write
from cflg.io.outputs.layers import Layer

log = logging.getLogger("cflg")

_NAME_BYTES, _TEXT_BYTES = 10, 254
"""A Shapefile's limits on a column's name and on a cell."""

_STALE = (".prj", ".qix", ".sbn", ".sbx", ".qpj")
"""Companions of an older Shapefile, which would misdescribe the new one."""


def write_geojson(layer: Layer, path: PathLike) -> None:
    """Write with every digit: a cover is tight to a billionth of delta, and GDAL would round."""
    features = (
        {
            "type": "Feature",
            "properties": dict(zip(layer.columns, row, strict=True)),
            "geometry": {"type": layer.kind, "coordinates": shape if shape[1:] else shape[0]},
        }
        for row, shape in zip(layer.rows(), layer.lon_lat(), strict=True)
    )
    listed = ",\n".join(map(json.dumps, features))
    text = f'{{"type": "FeatureCollection", "features": [\n{listed}\n]}}\n'
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_parquet(layer: Layer, path: PathLike) -> None:
    """Write GeoParquet, or a plain table if the network has no coordinates."""
    frame = layer.to_dataframe() if layer.xy is None else layer.to_geodataframe()
    with atomic_write(path) as draft:
        frame.to_parquet(draft, index=False)


def write_geopackage(layer: Layer, path: PathLike) -> None:
    with atomic_write(path) as draft:
        draft.unlink()
        _write_with_gdal(layer.to_geodataframe(), layer, draft, "GPKG")


def write_shapefile(layer: Layer, path: PathLike) -> None:
    """Write a Shapefile and its companions. None replaces an older one until all are written."""
    frame = layer.to_geodataframe().rename(columns=short_names(layer.columns))
    for name, values in layer.columns.items():
        if any(isinstance(cell, str) and len(cell.encode()) > _TEXT_BYTES for cell in values):
            log.warning(
                '%s: a Shapefile cuts the text in "%s" to %d bytes', path, name, _TEXT_BYTES
            )
    target = Path(path)
    spell = str.upper if target.suffix.isupper() else str.lower
    with TemporaryDirectory() as folder, ExitStack() as drafts:
        main = drafts.enter_context(atomic_write(path))
        _write_with_gdal(frame, layer, Path(folder, "a.shp"), "ESRI Shapefile")
        made = {file.suffix: file for file in Path(folder).iterdir()}
        shutil.copyfile(made.pop(".shp"), main)
        for ending, file in made.items():
            companion = target.with_suffix(spell(ending))
            shutil.copyfile(file, drafts.enter_context(atomic_write(companion)))
    for ending in set(_STALE) - set(made):
        target.with_suffix(spell(ending)).unlink(missing_ok=True)


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Return a distinct name of at most ten bytes for each. One that fits stays as it is."""
    short: dict[str, str] = {}
    for name in sorted(names, key=lambda name: len(name.encode()) > _NAME_BYTES):
        taken = {other.casefold() for other in short.values()}
        tails = ("", *(f"_{number}" for number in range(2, len(taken) + 2)))
        cut = (name.encode()[: _NAME_BYTES - len(t)].decode(errors="ignore") + t for t in tails)
        short[name] = next(option for option in cut if option.casefold() not in taken)
    return short


def _write_with_gdal(frame: Any, layer: Layer, path: Path, driver: str) -> None:
    pyogrio = require("pyogrio")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided|.* has been truncated|Normalized")
        try:
            pyogrio.write_dataframe(frame, path, layer.name, driver, geometry_type=layer.kind)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from None
