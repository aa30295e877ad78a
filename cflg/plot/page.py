"""A scene as one HTML file that needs no network: its data, its style and a small viewer."""

from __future__ import annotations

import html
import json
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from cflg.arrays import Floats
from cflg.io.attributes import plain
from cflg.io.geometry.crs import LON_LAT, transform
from cflg.plot.scene import INK, KINDS, PALETTE, Scene
from cflg.points import name_edge

_GRID = 1 << 22
"""The network's longer side in whole page units."""

_EQUATOR = 40_075_016.686
_DESCRIBING = ("name", "ref", "highway", "feature")


def render_page(scene: Scene) -> str:
    """Return the page. The user's text reaches it only escaped, or as JSON that is never markup."""
    data = json.dumps(_data(scene), separators=(",", ":"), allow_nan=False)
    folder = files("cflg.plot")
    return Template(folder.joinpath("page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(scene.title),
        subtitle=html.escape(scene.subtitle),
        data=data.replace("<", "\\u003c"),
        viewer=folder.joinpath("viewer.js").read_text(encoding="utf-8"),
    )


class _Plane:
    """The page's coordinates, with y down: Web Mercator if possible, so that tiles fit."""

    def __init__(self, scene: Scene) -> None:
        self.geography = geography = scene.geography
        lon = lat = np.zeros(1)
        if geography.on_earth:
            lon, lat = transform(geography.xy, geography.crs, LON_LAT).T
        self.meridian, self.latitude = float(lon[0]), float(np.median(lat))
        self.is_mercator = geography.on_earth and bool(np.abs(lat).max() < 85)
        world = self._world(geography.xy)
        self.corner = world.min(axis=0)
        self.unit = float(np.ptp(world, axis=0).max() or 1e-6) / _GRID
        self.size = (np.ptp(world, axis=0) / self.unit).tolist()

    def place(self, xy: Floats) -> Any:
        return np.rint((self._world(xy) - self.corner) / self.unit).astype(np.int64)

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
        lon = (lon - self.meridian + 180) % 360 - 180 + self.meridian
        north = np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)
        return np.column_stack([0.5 + lon / 360, 0.5 - north])


def _data(scene: Scene) -> dict[str, Any]:
    plane = _Plane(scene)
    strokes = [
        {
            "colour": colour,
            "label": KINDS[colour].label if colour in KINDS else None,
            "width": scene.line_width * (KINDS[colour].width if colour in KINDS else 1),
            "counts": np.diff(curves.starts).tolist(),
            "steps": np.diff(plane.place(curves.xy), axis=0, prepend=0).ravel().tolist(),
        }
        for colour, curves in scene.strokes().items()
    ]
    xy = plane.place(scene.place(scene.points)).tolist()
    facilities = [
        {"at": at, "colour": PALETTE[colour], "existing": index >= scene.new_count, "text": text}
        for index, (at, colour, text) in enumerate(
            zip(xy, scene.colours.tolist(), _descriptions(scene), strict=True)
        )
    ]
    return {
        **plane.facts(),
        "ink": INK,
        "width": scene.line_width,
        "sample": PALETTE[0],
        "strokes": strokes,
        "facilities": facilities,
        "sites": plane.place(scene.place(scene.problem.site_points)).tolist(),
    }


def _descriptions(scene: Scene) -> list[list[str]]:
    """Return the lines of each facility's note."""
    network, areas = scene.network, scene.areas
    unit = f" {network.unit}" if network.unit else ""
    serving = areas.covered & scene.problem.demand[areas.edge]
    lengths = (areas.end - areas.start)[serving]
    served = np.bincount(areas.facility[serving], lengths, len(scene.points))
    names = [name for name in network.attributes if name.casefold() in _DESCRIBING]
    notes = []
    for index, (row, offset) in enumerate(zip(scene.points.edge, scene.points.offset, strict=True)):
        edge, u, v = name_edge(network, int(row))
        note = [f"{'Existing facility' if index >= scene.new_count else 'Facility'} {index}"]
        if edge is None:
            note.append(f"At node {u}")
        else:
            values = {name: plain(network.attributes[name][edge]) for name in names}
            note += [
                f"{name}: {value}" for name, value in values.items() if value not in (None, "")
            ]
            note.append(f"Edge {edge}, {offset:,.6g}{unit} from {u} towards {v}")
        notes.append([*note, f"Serves a length of {served[index]:,.6g}{unit}"])
    return notes
