"""A scene as one HTML file that needs no network: its data, its style and a small viewer."""

from __future__ import annotations

import html
import json
import textwrap
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from cflg.arrays import Floats
from cflg.io.geometry.crs import LON_LAT, transform
from cflg.io.geometry.geography import Geography
from cflg.io.outputs.text_tables import as_html, printable
from cflg.plot.colours import BORDER, FORBIDDEN, INK, PALETTE, UNCOVERED
from cflg.plot.scene import Scene, Stroke
from cflg.points import Facilities, Facility
from cflg.report.areas import curves_of
from cflg.wording import length_text, shown_unit, weight_unit

_MOST_MISSED = 100

_GRID = 1 << 22
"""The network's longer side in whole page units."""

_EQUATOR = 40_075_016.686
_LENGTHS = ("farthest", "offset", "delta")
_WEIGHTS = ("served", "uncovered_without", "load", "capacity")
_SCRIPTS = ("drawing.js", "moving.js", "panel.js")


def render_page(scene: Scene) -> str:
    """Return the page. The user's text reaches it only escaped, or as JSON that is never markup."""
    data = json.dumps(_data(scene), separators=(",", ":"), allow_nan=False)
    title, reach, status, notes = scene.captions
    words = {"title": title, "reach": reach, "status": status, "credit": scene.network.credit or ""}
    return Template(_asset("page.html")).substitute(
        {name: html.escape(text) for name, text in words.items()},
        data=data.replace("<", "\\u003c"),
        notes="".join(f"<li>{html.escape(printable(note))}</li>" for note in notes),
        tables="".join(
            f"<details open><summary>{html.escape(table.title)}</summary>{as_html(table)}</details>"
            for table in scene.tables(_MOST_MISSED)
        ),
        style=_asset("page.css"),
        viewer="\n".join(map(_asset, _SCRIPTS)),
    )


def _asset(name: str) -> str:
    return files("cflg.plot").joinpath(name).read_text(encoding="utf-8")


class _Plane:
    """The page's coordinates, with y down: Web Mercator if possible, so that tiles fit."""

    def __init__(self, scene: Scene) -> None:
        self.geography = geography = scene.geography
        lon = lat = np.zeros(1)
        if geography.on_earth:
            sample = geography.xy[:: len(geography.xy) // 1000 + 1]
            lon, lat = transform(sample, geography.crs, LON_LAT).T
        self.meridian, self.latitude = float(lon[0]), float(np.median(lat))
        self.is_mercator = geography.on_earth and bool(np.abs(lat).max() < 85)
        world = self._world(scene.outermost)
        self.corner = world.min(axis=0)
        self.unit = float(np.ptp(world, axis=0).max() or 1e-6) / _GRID
        self.size = (np.ptp(world, axis=0) / self.unit).tolist()

    def place(self, xy: Floats) -> Any:
        return np.rint((self._world(xy) - self.corner) / self.unit).astype(np.int64)

    def pack(self, curves: Geography) -> dict[str, list[int]]:
        """Return the number of vertices of each curve, and the steps from vertex to vertex."""
        steps = np.diff(self.place(curves.xy), axis=0, prepend=0)
        return {"counts": np.diff(curves.starts).tolist(), "steps": steps.ravel().tolist()}

    def facts(self) -> dict[str, Any]:
        """Return the page's size, its metres per unit, and its place in the world of tiles."""
        if not self.is_mercator:
            return {"size": self.size, "metres": self.unit if self.geography.crs else None}
        metres = self.unit * _EQUATOR * float(np.cos(np.radians(self.latitude)))
        world = {"corner": self.corner.tolist(), "unit": self.unit}
        return {"size": self.size, "metres": metres, "world": world}

    def _world(self, xy: Floats) -> Floats:
        if not self.is_mercator:
            return self.geography.flat(xy) * (1, -1)
        lon, lat = transform(xy, self.geography.crs, LON_LAT).T
        lat = lat.clip(-89, 89)
        lon = (lon - self.meridian + 180) % 360 - 180 + self.meridian
        north = np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)
        return np.column_stack([0.5 + lon / 360, 0.5 - north])


def _data(scene: Scene) -> dict[str, Any]:
    plane, table, problem = _Plane(scene), scene.table, scene.problem
    alone = table.alone.parts
    kept = ((alone.start < alone.end) | (alone.weight > 0)) & scene.has_place(alone.edge)
    units = dict.fromkeys(_LENGTHS, shown_unit(problem))
    units |= dict.fromkeys(_WEIGHTS, weight_unit(problem))
    tail, head, length = scene.arrows()
    layers = {"ground": scene.ground, "facility": scene.by_facility}
    layers |= {"distance": scene.by_distance, "marks": scene.marks}
    return {
        **plane.facts(),
        "colours": {
            "ink": INK,
            "sample": PALETTE[0],
            "border": BORDER,
            "forbidden": FORBIDDEN,
            "missed": UNCOVERED,
        },
        "width": scene.line_width,
        "markerNames": scene.marker_names,
        "crowded": scene.is_crowded,
        "byDistance": bool(scene.study.bands),
        "scaleUnits": list(scene.scale_units.items()),
        "strokes": [
            _stroke(plane, s) | {"kind": kind} for kind, each in layers.items() for s in each
        ],
        "borders": plane.pack(scene.borders),
        "forbidden": plane.pack(scene.forbidden),
        "zones": [
            {
                "lines": [*textwrap.wrap(label.name, 12, break_long_words=False), label.share],
                "at": plane.place(label.xy[None])[0].tolist(),
            }
            for label in scene.zone_labels
        ],
        "alone": {
            **plane.pack(curves_of(scene.network, scene.geography, alone[kept])),
            "owners": table.alone.facility[kept].tolist(),
        },
        "arrows": np.column_stack(
            [plane.place(tail), plane.place(head), _GRID * length // (scene.extent.max() or 1)]
        ).tolist(),
        "sites": plane.place(scene.place(scene.free_sites)).tolist(),
        "facilities": _facilities(scene, plane),
        "columns": list(table.columns),
        "units": [units.get(name, (None, 1)) for name in table.columns],
    }


def _stroke(plane: _Plane, stroke: Stroke) -> dict[str, Any]:
    return {
        "label": stroke.label,
        "colour": stroke.colour,
        "width": stroke.width,
        "dots": stroke.are_dots,
        "owners": None if stroke.facility is None else stroke.facility.tolist(),
        "sizes": None if stroke.sizes is None else stroke.sizes.round(2).tolist(),
        **plane.pack(stroke.curves),
    }


def _facilities(scene: Scene, plane: _Plane) -> list[dict[str, Any]]:
    table = scene.table
    xy = plane.place(scene.place(table.listed)).tolist()
    return [
        {
            "at": xy[number],
            "colour": scene.fills[number],
            "role": scene.markers[number],
            "tag": scene.tags[number],
            "title": table.titles[number] or _by_edge(scene, place),
            "name": scene.names[number] if scene.names else None,
            "row": [cells[number] for cells in table.columns.values()],
        }
        for number, place in enumerate(Facilities(scene.network, table.listed))
    ]


def _by_edge(scene: Scene, place: Facility) -> str:
    if place.edge is None:
        return f"Node {place.u}"
    offset = length_text(scene.problem, place.offset, digits=3)
    return f"Edge {place.edge}, {offset} from node {place.u}"
