"""GIS files as GeoDataFrames: GeoJSON, GeoPackage, Shapefile, FlatGeobuf and GeoParquet."""

from __future__ import annotations

import logging
import math
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.files import check_size, read_bytes
from cflg.io.geometry.crs import LON_LAT, parse_crs
from cflg.io.sniff import Input
from cflg.io.text.decoding import parse_json, some

log = logging.getLogger("cflg")

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_frame(
    file: Input, prefer: tuple[str, ...], layer: str | None = None, encoding: str | None = None
) -> Any:
    """Read a GIS file, indexed by its features' identifiers.

    Of several layers, it takes the one of the first kind in `prefer`, such as "Line", to occur.
    """
    if file.format == "GeoJSON":
        return frame_from_geojson(parse_json(file.data, file.source, encoding), file.source)
    with _blaming(file):
        if file.format == "GeoParquet":
            return _read_parquet(file)
        pyogrio = require("pyogrio")
        with _on_disk(file) as path:
            layer = _choose_layer(dict(pyogrio.list_layers(path)), layer, prefer, file.source)
            frame = pyogrio.read_dataframe(path, layer=layer, encoding=encoding, fid_as_index=True)
    if not hasattr(frame, "crs"):
        raise InputError(f'{file.source}: layer "{layer}" has no geometry')
    return frame


@contextmanager
def _blaming(file: Input) -> Iterator[None]:
    """Turn whatever the libraries make of a damaged file into an error or a warning of ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{file.source}: cannot be read as {file.format}: {error}") from None
    for message in list(dict.fromkeys(str(warning.message) for warning in caught))[:3]:
        log.warning("%s: %s", file.source, message)


@contextmanager
def _on_disk(file: Input) -> Iterator[Path]:
    """Yield a path that GDAL can open: it goes by endings, and gives "!" a meaning."""
    suffix = {"GeoPackage": ".gpkg", "FlatGeobuf": ".fgb"}.get(file.format, ".shp")
    path = Path(file.source).absolute()
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, f"layer{suffix}")
        if file.format == "zip":
            _unzip_shapefiles(file, copy.parent)
            yield copy.parent
        elif file.format == "Shapefile":
            parts = shapefile_parts(path)
            if ".shx" not in parts:
                raise InputError(f"{file.source}: its index {path.stem}.shx must lie beside it")
            for ending, part in parts.items():
                copy.with_name(path.name).with_suffix(ending).write_bytes(read_bytes(part))
            yield copy.parent
        elif path.suffix.lower() == suffix and Path(f"{path}-wal").exists():
            yield path  # Another program has it open, and its latest edits lie beside it.
        else:
            copy.write_bytes(file.data)
            yield copy


def shapefile_parts(path: Path) -> dict[str, Path]:
    """Return the files that make up a Shapefile, by ending."""
    named = [
        (end, path.with_suffix(case)) for end in SHAPEFILE_PARTS for case in (end.upper(), end)
    ]
    return {ending: part for ending, part in named if part.is_file()} | {".shp": path}


def _unzip_shapefiles(file: Input, folder: Path) -> None:
    with zipfile.ZipFile(BytesIO(file.data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), file.source)
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/").replace(":", "_"))
            if name.suffix.lower() in SHAPEFILE_PARTS and not name.name.startswith("."):
                target = folder / (name.stem + name.suffix.lower())
                if target.exists():
                    raise InputError(f"{file.source}: it holds {name.name} twice; unpack it first")
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    if not any(folder.glob("*.shp")):
        raise InputError(f"{file.source}: this zip file holds no Shapefile; unpack it first")


def _choose_layer(
    layers: dict[str, str | None], chosen: str | None, prefer: tuple[str, ...], source: str
) -> str:
    listed = some((f"{name} ({kind or 'no geometry'})" for name, kind in layers.items()), 20)
    if chosen is not None:
        if chosen not in layers:
            raise InputError(f'{source} has no layer "{chosen}"; its layers are {listed}')
        return chosen
    for word in (*prefer, "Unknown", ""):
        fitting = [name for name, kind in layers.items() if kind and word in kind]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(
                f"{source}: several layers could be meant: {listed}; name the network's with "
                "--layer, and any other as FILE:LAYER"
            )
    raise InputError(f"{source}: no layer has any geometry")


def _read_parquet(file: Input) -> Any:
    geopandas = require("geopandas")
    metadata = require("pyarrow.parquet").read_metadata(BytesIO(file.data))
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    packed = sum(group.total_byte_size for group in groups)
    # A repeated value takes no room in the file, but at least eight bytes in memory.
    check_size(max(packed, 8 * metadata.num_rows * metadata.num_columns), file.source)
    return geopandas.read_parquet(BytesIO(file.data))


def frame_from_geojson(document: Any, source: str) -> Any:
    """Return the features of parsed GeoJSON. Their properties keep their JSON types."""
    match document:
        case {"features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"type": str(), "coordinates": _} | {"type": "GeometryCollection"}:
            features = [{"geometry": document}]
        case _:
            raise InputError(f'{source}: this JSON is not GeoJSON: it has no list of "features"')
    geopandas, pandas, shapely = require("geopandas"), require("pandas"), require("shapely")
    geometries, properties, labels = [], [], []
    for index, feature in enumerate(features):
        try:
            geometries.append(_geometry(feature["geometry"], shapely))
            properties.append(dict(feature.get("properties") or {}))
            labels.append(str(feature["id"]) if "id" in feature else index)
        except Exception as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{source}, feature {index}: not valid GeoJSON: {fault}") from None
    match document.get("crs"):
        case {"properties": {"name": str(system)} | {"code": int(system)}}:
            pass
        case _:
            system = LON_LAT
    table = pandas.DataFrame(properties, index=labels, dtype=object)
    table = table.rename(columns={"geometry": "street_geometry"})
    return geopandas.GeoDataFrame(table, geometry=geometries, crs=parse_crs(system, source))


def _geometry(shape: Any, shapely: Any) -> Any:
    """Return a geometry in two dimensions. A line of one position is a line of no length."""
    match shape:
        case None:
            return None
        case {"type": "LineString", "coordinates": list(positions)}:
            flat = [_position(position) for position in positions]
            return shapely.LineString(flat * 2 if len(flat) == 1 else flat)
        case {"type": "MultiLineString", "coordinates": list(lines)}:
            parts = [{"type": "LineString", "coordinates": line} for line in lines if line]
            return shapely.MultiLineString([_geometry(part, shapely) for part in parts])
    return shapely.geometry.shape(shape)


def _position(position: Any) -> tuple[float, float]:
    try:
        x, y = map(float, position[:2])
    except (TypeError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise ValueError(f"position {position!s:.60} is not two finite numbers")
    return x, y
