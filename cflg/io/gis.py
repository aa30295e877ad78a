"""GIS files as GeoDataFrames, most of them by way of GDAL."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from cflg.errors import InputError, option
from cflg.io.extras import require
from cflg.io.files import SHAPEFILE_PARTS
from cflg.io.formats.esri import frame_from_esri
from cflg.io.formats.geojson import frame_from_geojson, frame_from_sequence
from cflg.io.formats.gml import without_links
from cflg.io.formats.kml import read_kml
from cflg.io.formats.parquet import read_parquet
from cflg.io.formats.self_contained import plain_topology, refuse_links
from cflg.io.formats.tables import is_handover
from cflg.io.geometry.crs import parse_crs
from cflg.io.registry import FORMATS
from cflg.io.sniff import Input
from cflg.io.text.decoding import decode, parse_json, some
from cflg.io.text.limits import check_cells, check_rows, check_size
from cflg.io.text.unpacking import blaming, read_bytes, zip_members


def read_frame(
    file: Input, prefer: tuple[str, ...], layer: str | None = None, encoding: str | None = None
) -> Any:
    """Read a GIS file, indexed by its features' identifiers.

    Of several layers, it takes the one of the first kind in `prefer`, such as "Line", to occur.
    """
    if file.format == "GeoJSON":
        return frame_from_geojson(parse_json(file.data, file.source, encoding), file.source)
    if file.format == "GeoJSON sequence":
        return frame_from_sequence(decode(file.data, file.source, encoding), file.source)
    if file.format == "Esri JSON":
        return frame_from_esri(parse_json(file.data, file.source, encoding), file.source)
    if file.format in ("KML", "KMZ"):
        return read_kml(file, prefer, layer)
    with blaming(file.source, file.format):
        if file.format == "GeoParquet":
            return read_parquet(file)
        if file.format != "TopoJSON":
            return _through_gdal(file, prefer, layer, encoding)
        data, crs = plain_topology(parse_json(file.data, file.source, encoding), file.source)
        frame = _through_gdal(file._replace(data=data), prefer, layer, None)
        return frame.set_crs(parse_crs(crs, file.source), allow_override=True)


def _through_gdal(
    file: Input, prefer: tuple[str, ...], layer: str | None, encoding: str | None
) -> Any:
    pyogrio = require("pyogrio")
    with _on_disk(file) as path:
        layer = _choose_layer(_layers(path, file.format), layer, prefer, file.source)
        about = pyogrio.read_info(path, layer=layer, encoding=encoding, force_feature_count=True)
        check_rows(about["features"], file.source, "features")
        check_cells(about["features"], len(about["fields"]), file.source)
        frame = pyogrio.read_dataframe(path, layer=layer, encoding=encoding, fid_as_index=True)
    if not hasattr(frame, "crs"):
        raise InputError(f'{file.source}: layer "{layer}" has no geometry')
    if file.format == "DXF":  # A drawing's layer is no level.
        frame = frame.rename(columns={"Layer": "drawing_layer"})
    # GDAL gives these all the columns that the format allows.
    return frame.dropna(axis="columns", how="all") if file.format in ("GPX", "DXF") else frame


@contextmanager
def _on_disk(file: Input) -> Iterator[Path]:
    """Yield a path that GDAL can open: it goes by endings, and gives "!" a meaning.

    A copy also keeps it from reading or writing anything else in the user's folder.
    """
    suffix = FORMATS[file.format].suffix
    path = Path(file.source).absolute()
    if path.suffix.lower() == suffix == ".gpkg" and Path(f"{path}-wal").exists():
        refuse_links(path, file.source)
        yield path  # Another program has it open, and its latest edits lie beside it.
        return
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, f"layer{suffix}")
        if FORMATS[file.format].parts:
            copy.mkdir()
            _gather(file, copy)
        elif file.format in ("GML", "GPX", "JML"):
            copy.write_bytes(without_links(file.data, file.source))
        else:
            copy.write_bytes(file.data)
        for part in copy.glob("*.tab") if copy.is_dir() else [copy]:
            refuse_links(part, file.source)
        yield copy


def _gather(file: Input, folder: Path) -> None:
    """Put the files of Shapefiles, of MapInfo layers or of a geodatabase in one folder."""
    path, endings = Path(file.source), FORMATS[file.format].parts
    parts: dict[str, Callable[[], bytes]]
    if file.format not in ("zip", "geodatabase"):
        found = layer_parts(path, endings)
        if file.format == "Shapefile" and ".shx" not in found:
            raise InputError(f"{file.source}: its index {path.stem}.shx must lie beside it")
        parts = {path.stem + ending: partial(read_bytes, part) for ending, part in found.items()}
        parts[path.stem + endings[0]] = lambda: file.data
    elif file.data:
        parts = zip_members(file.data, file.source)
    else:
        tables = [part for part in path.iterdir() if part.is_file()]
        check_size(sum(table.stat().st_size for table in tables), file.source)
        parts = {table.name: table.read_bytes for table in tables}
    for member, content in parts.items():
        name = PurePosixPath(member.replace(":", "_"))
        if name.suffix.lower() in endings:
            target = folder / (name.stem + name.suffix.lower())
            if target.exists():
                raise InputError(f"{file.source}: it holds {name.name} twice; unpack it first")
            target.write_bytes(content())


def _layers(path: Path, form: str) -> dict[str, str | None]:
    """Return the kind of geometry of each layer. GPX has five, whether it uses them or not."""
    pyogrio = require("pyogrio")
    layers = dict(pyogrio.list_layers(path))
    if form != "GPX":
        return layers
    return {
        name: layers[name]
        for name in ("waypoints", "routes", "tracks")
        if len(pyogrio.read_dataframe(path, layer=name, max_features=1))
    }


def layer_parts(path: Path, endings: tuple[str, ...]) -> dict[str, Path]:
    """Return the files that make up a layer, by ending. `path` stands for the first."""
    named = [(end, path.with_suffix(case)) for end in endings for case in (end.upper(), end)]
    return {ending: part for ending, part in named if part.is_file()} | {endings[0]: path}


def shapefile_parts(path: Path) -> dict[str, Path]:
    """Return the files that make up a Shapefile, by ending."""
    return layer_parts(path, SHAPEFILE_PARTS)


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
        if len(fitting) == 1 or (fitting and is_handover(layers)):
            return fitting[0]
        if fitting:
            raise InputError(
                f"{source}: several layers could be meant: {listed}; name the network's with "
                f"{option('layer')}, and any other as FILE:LAYER"
            )
    raise InputError(f"{source}: no layer has any geometry")
