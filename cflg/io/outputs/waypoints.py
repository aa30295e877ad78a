"""A layer for Google Earth, a phone or a satnav: KML and GPX, with every column and digit."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from cflg.errors import log
from cflg.io.files import PathLike, atomic_write
from cflg.io.outputs.layer import Layer, beside
from cflg.io.outputs.text_tables import xml_safe
from cflg.io.text.decoding import counted, some

_KML = {"xmlns": "http://www.opengis.net/kml/2.2"}
_GPX = {"xmlns": "http://www.topografix.com/GPX/1/1", "xmlns:ogr": "http://osgeo.org/gdal"}

_MOST_EXTENSIONS = 76
"""GDAL, and so most GIS programs, refuse a GPX file with more."""

_ESSENTIAL = {"facility", "role", "edge", "u", "v", "offset", "delta"}
_ESSENTIAL |= {"distance", "covered", "reason", "second_facility", "second_distance"}

_KML_FIELDS = ("name", "description")
"""Readers merge a column of such a name with the placemark's own."""


def write_kml(layer: Layer, path: PathLike) -> None:
    root = Element("kml", _KML)
    document = SubElement(root, "Document")
    _add(document, "name", layer.name)
    if layer.network.credit:
        _add(document, "description", html.escape(layer.network.credit))
    names = list(beside(_KML_FIELDS, layer.columns, "street_"))
    for title, row, shape in _features(layer, names):
        mark = SubElement(document, "Placemark")
        # Viewers take a name, a description and bare data alike for HTML. Given a description,
        # they show that and not the data.
        _add(mark, "name", title.replace("<", "‹").replace(">", "›"))
        lines = (html.escape(f"{name}: {value}") for name, value in row.items())
        _add(mark, "description", "<br>".join(lines))
        data = SubElement(mark, "ExtendedData")
        for name, value in row.items():
            _add(SubElement(data, "Data", name=xml_safe(name)), "value", value)
        if layer.polygons is not None:
            _add_polygons(SubElement(mark, "MultiGeometry"), shape)
        elif shape:
            _add_vertices(SubElement(mark, str(layer.kind)), shape)
    _save(root, path)


def _add_polygons(parent: Element, parts: Any) -> None:
    for rings in parts:
        polygon = SubElement(parent, "Polygon")
        for rank, ring in enumerate(rings):
            border = SubElement(polygon, "innerBoundaryIs" if rank else "outerBoundaryIs")
            _add_vertices(SubElement(border, "LinearRing"), ring)


def _add_vertices(parent: Element, vertices: Any) -> None:
    _add(parent, "coordinates", " ".join(f"{_degrees(x)},{_degrees(y)}" for x, y in vertices))


def write_gpx(layer: Layer, path: PathLike) -> None:
    """Write points as waypoints and lines as tracks, with the columns where GDAL looks for them."""
    root = Element("gpx", _GPX, version="1.1", creator="cflg")
    if layer.network.credit:
        _add(SubElement(root, "metadata"), "desc", layer.network.credit)
    layer = _narrowed(layer, path)
    tags: dict[str, list[Any]] = {}
    for name in layer.columns:
        tags |= beside(tags, {re.sub(r"^(?![a-zA-Z_])|\W", "_", name, flags=re.ASCII): []}, "_")
    features = list(_features(layer, list(tags)))
    if lost := sum(not shape for *_, shape in features):
        log.warning("%s: GPX leaves out %s with no position", path, counted(lost, "row"))
    for title, row, shape in (feature for feature in features if feature[2]):
        places = [{"lat": _degrees(lat), "lon": _degrees(lon)} for lon, lat in shape]
        feature = SubElement(root, "trk") if places[1:] else SubElement(root, "wpt", places[0])
        _add(feature, "name", title)
        extensions = SubElement(feature, "extensions")
        for tag, value in row.items():
            _add(extensions, f"ogr:{tag}", value)
        if places[1:]:
            SubElement(feature, "trkseg").extend(Element("trkpt", place) for place in places)
    _save(root, path)


def _narrowed(layer: Layer, path: PathLike) -> Layer:
    """Leave out the columns that GDAL would choke on, but none that says where a facility is."""
    ranked = sorted(layer.columns, key=lambda name: name not in _ESSENTIAL)
    if dropped := ranked[_MOST_EXTENSIONS:]:
        log.warning(
            "%s: GPX holds %d columns, and leaves out %s", path, _MOST_EXTENSIONS, some(dropped)
        )
    return replace(layer, columns={k: v for k, v in layer.columns.items() if k not in dropped})


def _features(layer: Layer, names: list[str]) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Yield each row's title, its filled cells under these names, and its vertices."""
    first = next(iter(layer.columns.values()))
    titles = (
        layer.titles() if layer.titles else ("No facility" if n is None else str(n) for n in first)
    )
    for title, row, shape in zip(titles, layer.rows(), layer.lon_lat(), strict=True):
        cells = {name: cell for name, cell in zip(names, row, strict=True) if cell is not None}
        yield title, cells, shape


def _degrees(angle: float) -> str:
    """Return every digit, and no exponent, which GPX forbids."""
    return np.format_float_positional(angle, trim="0")


def _add(parent: Element, tag: str, value: Any) -> None:
    SubElement(parent, tag).text = xml_safe(str(value))


def _save(root: Element, path: PathLike) -> None:
    indent(root)
    with atomic_write(path) as draft:
        ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)
