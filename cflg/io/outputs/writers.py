"""Writing layers in the format that a path's ending names."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cflg.errors import InputError, log, option
from cflg.io.extras import require
from cflg.io.files import PathLike, check_writable, refuse_overwriting
from cflg.io.geometry.geography import geography_of
from cflg.io.outputs import csv_files, gis_files, waypoints, workbook
from cflg.io.outputs.layer import Columns, Layer, texts_in
from cflg.io.outputs.text_tables import TextTable
from cflg.network import Network, require_streets

_HALF = re.compile(r"[\ud800-\udfff]")


class _Format(NamedTuple):
    """The writer of one layer, its libraries, and whether it needs "shapes" or even "degrees"."""

    write: Callable[[Layer, PathLike], None] | None
    libraries: tuple[str, ...] = ()
    needs: str | None = None


_FORMATS = {
    ".csv": _Format(csv_files.write_csv),
    ".xlsx": _Format(None),
    ".geojson": _Format(gis_files.write_geojson, needs="degrees"),
    ".gpkg": _Format(None, ("geopandas", "pyogrio"), "shapes"),
    ".shp": _Format(gis_files.write_shapefile, ("geopandas", "pyogrio"), "shapes"),
    ".parquet": _Format(gis_files.write_parquet, ("geopandas", "pyarrow")),
    ".kml": _Format(waypoints.write_kml, needs="degrees"),
    ".gpx": _Format(waypoints.write_gpx, needs="degrees"),
}


def ending_of(path: PathLike) -> str:
    return Path(path).suffix.lower()


def holds_several(path: PathLike) -> bool:
    """Say whether a file can hold several tables, as its sheets or layers."""
    return ending_of(path) in (".xlsx", ".gpkg")


def check_output(path: PathLike, network: Network, kind: str = "facilities") -> None:
    """Raise `InputError` unless a table of a result on `network` can be written to `path`."""
    endings, ending = [*_FORMATS], ending_of(path)
    if kind.startswith("service_"):
        require_streets(network, f"{path}: a table of {kind.replace('_', ' ')}")
    if kind == "facilities":
        endings.insert(0, ".json")
    elif kind == "service_polygons":
        endings.remove(".gpx")
        geography_of(network, f"{path}: a service polygon")
        require("shapely")
    if ending not in endings:
        raise InputError(f"{path}: the ending must be one of {', '.join(endings)}")
    if ending != ".json":
        _, libraries, needs = _FORMATS[ending]
        if needs:
            geography_of(network, f"{path}: a {ending} file")
        on_earth = network.geography is not None and network.geography.on_earth
        if needs == "degrees" and not on_earth:
            raise InputError(
                f"{path}: a {ending} file holds longitudes and latitudes, but {network.source} has "
                f"no coordinate system; give {option('crs')}, or write .gpkg or .csv"
            )
        for library in libraries:
            require(library)
    refuse_overwriting([path], [network.source])
    check_writable(path)
    if ending == ".gpkg":
        gis_files.check_unopened(path)


def write_layers(layers: Sequence[Layer], path: PathLike, summary: Sequence[TextTable]) -> None:
    """Write whole or not at all, to a path that `check_output` has passed.

    A format that holds one layer gets the first. Only a workbook gets the summary.
    """
    layers = [replace(layer, columns=_encodable(layer.columns, path)) for layer in layers]
    if write := _FORMATS[ending_of(path)].write:
        write(layers[0], path)
    elif ending_of(path) == ".gpkg":
        gis_files.write_geopackage(layers, path)
    else:
        workbook.write_workbook({layer.name: layer.columns for layer in layers}, summary, path)


def _encodable(columns: Columns, path: PathLike) -> Columns:
    """Replace each half of a character, which JSON can hold and UTF-8 cannot."""
    mended = {}
    for name, values in columns.items():
        if _HALF.search("".join([name, *texts_in(values)])):
            name = _HALF.sub("\ufffd", name)
            values = [_HALF.sub("\ufffd", v) if isinstance(v, str) else v for v in values]
            log.warning('%s: a broken character in "%s" is written as U+FFFD', path, name)
        mended[name] = values
    return mended
