"""A scene drawn with matplotlib."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline

from cflg.arrays import Floats
from cflg.io.geometry.geography import Geography
from cflg.network import with_loops
from cflg.plot.colours import BORDER, FORBIDDEN, INK, NEW, OLD, PALETTE, UNCOVERED
from cflg.plot.lettering import (
    QUIET_INK,
    draw_scale,
    halo,
    write,
    write_names,
)
from cflg.plot.margins import FULL_WIDTH, Margins, scale_for
from cflg.plot.scene import SERVED, Scene
from cflg.points import Points

_BORDER = 14.4
"""The points of white around everything."""

_MARGIN = 0.035
_MOST_TO_LABEL = 40
_MOST_DOTS_AS_VECTORS = 2000
_MOST_ARROWS = 100
_CHEVRON = Outline([(-0.5, 0.7), (0.5, 0), (-0.5, -0.7)])
_LEAST_FOR_ARROW = 16
"""A one-way street gets an arrow if it is this many points long on the page.

Among many, most must be: a few scattered arrows would only mislead.
"""


def save(scene: Scene, path: Path, kind: str) -> None:
    """Write a picture as "png", "svg" or "pdf"."""
    options: Any = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    with matplotlib.rc_context({"agg.path.chunksize": 20_000}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(facecolor="white")
        fill(scene, figure)
        figure.savefig(path, format=kind, dpi=180, **options)


def fill(scene: Scene, figure: Figure) -> Any:
    """Draw on a figure of the map's own, and size it to hold the map and its words."""
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1))
    key, (across, down) = _draw_layers(scene, ax, 1), scene.extent
    margins = Margins(scene, FULL_WIDTH, [*key, *_arrow_key(scene.problem.flow.any())])
    height = float(np.clip(FULL_WIDTH * down / (across or 1), 160, 790))
    inner = np.array([FULL_WIDTH, margins.above + height + margins.below])
    size = inner + 2 * _BORDER + (0, margins.title_height)
    figure.set_size_inches(*size / 72)
    ax.set_position((*(_BORDER / size), *(inner / size)))
    _finish(scene, ax, margins, key)
    return ax


def draw(scene: Scene, ax: Any) -> None:
    """Draw on matplotlib axes, within the room that they have."""
    width = ax.bbox.width * 72 / ax.figure.dpi
    key = _draw_layers(scene, ax, scale_for(width))
    _finish(scene, ax, Margins(scene, width, [*key, *_arrow_key(scene.problem.flow.any())]), key)


def _marker_size(scene: Scene, scale: float) -> float:
    return scale * float(np.clip(88 / math.sqrt(len(scene.table.listed) + 1), 2, 10.5))


def _draw_layers(scene: Scene, ax: Any, scale: float) -> list[Any]:
    """Draw what does not depend on the zoom, and return the key to it."""
    return [
        *_draw_facilities(scene, ax, _marker_size(scene, scale)),
        *_draw_sites(scene, ax),
        *_draw_strokes(scene, ax, scale),
        *_draw_areas(scene, ax),
        *_label_nodes(scene, ax),
    ]


def _finish(scene: Scene, ax: Any, margins: Margins, key: list[Any]) -> None:
    """Fit the map between its margins, and write on it."""
    size = ax.bbox.size * 72 / ax.figure.dpi
    room = np.maximum(size - (0, margins.above + margins.below), size / 3)
    zoom = 1 / ((scene.extent * (1 + 2 * _MARGIN) / room).max() or 1)  # Points for each metre.
    middle = zoom * (scene.geography.flat(scene.outermost).min(axis=0) + scene.extent / 2)
    corner = middle - room / 2 - (0, margins.below)
    xlim, ylim = np.column_stack([corner, corner + size]) / zoom
    ax.set(xlim=xlim, ylim=ylim, aspect="equal", adjustable="box")
    ax.set_axis_off()
    frame = np.append(middle, room)
    write_names(scene, ax, zoom, _marker_size(scene, margins.scale), frame, margins.scale)
    if scene.geography.crs is not None:
        draw_scale(scene, ax, margins.scale)
    margins.draw(ax, [*key, *_arrow_key(_draw_arrows(scene, ax, zoom))])


def _broken(scene: Scene, curves: Geography) -> Floats:
    """Return the x and y of one line with breaks, which draws far faster than many lines."""
    return np.insert(scene.geography.flat(curves.xy), curves.starts[1:-1], np.nan, axis=0).T


def _draw_strokes(scene: Scene, ax: Any, scale: float) -> list[Line2D]:
    key: dict[str, Line2D] = {}
    coloured = scene.by_distance if scene.study.bands else scene.by_facility
    for label, colour, width, are_dots, curves, _, sizes in scene.ground + coloured + scene.marks:
        width *= scale
        zorder = 3 if sizes is not None else 2.5 if colour == UNCOVERED else 1 + 0.2 * are_dots
        look: dict[str, Any] = {"ls": "", "marker": "o", "ms": 4, "mew": 0}
        style = {"color": colour, "zorder": zorder}
        if not are_dots:
            ax.plot(*_broken(scene, curves), lw=width, solid_capstyle="round", **style)
            look = {"lw": 2.5 * min(width / scale / scene.line_width, 1.8)}
        if are_dots or colour == UNCOVERED:  # A gap may be too short to see as a line.
            dots = scene.geography.flat(curves.xy[curves.starts[:-1]])
            style["rasterized"] = len(dots) > _MOST_DOTS_AS_VECTORS
            if sizes is None:
                ax.plot(*dots.T, "o", ms=width, mew=0, **style)
            else:
                areas = (width * sizes) ** 2 / 2
                ax.scatter(*dots.T, areas, marker="D", edgecolors="white", lw=width / 14, **style)
                look |= {"marker": "D", "ms": 6}
        shade = PALETTE[0] if label == SERVED else colour
        name = "Demand, by nearest facility" if are_dots and label == SERVED else label
        key.setdefault(name, Line2D([], [], color=shade, label=name, **look))
    return list(key.values())


def _draw_facilities(scene: Scene, ax: Any, size: float) -> list[Line2D]:
    xy, roles = scene.flat(scene.table.listed), np.array(scene.markers, dtype=str)
    colours = np.array(scene.fills, dtype="U7")
    if scene.study.bands:
        colours[:] = "white"
    colours[roles == "closed"] = INK
    is_mixed, key = (roles != "new").any(), []
    kinds = [
        ("new", "o", 1.35 if is_mixed else 1, NEW),
        ("existing", "s", 0.9, OLD),
        ("closed", "X", 1.25, 0),
    ]
    for role, marker, factor, shade in kinds:
        if not (rows := roles == role).any():
            continue
        width, zorder = size * factor, 5 if role == "new" else 4
        if scene.is_crowded and role != "existing":
            width = max(width, float(np.clip(70 / math.sqrt(rows.sum()), 2, 9)))
        rim = {"s": (1.35 * width) ** 2, "color": "white", "linewidths": 0}
        ax.scatter(*xy[rows].T, marker=marker, zorder=zorder - 0.5, **rim)
        edge = 0 if role == "closed" else width / 7
        body = {"s": width**2, "c": colours[rows], "edgecolors": INK, "linewidths": edge}
        ax.scatter(*xy[rows].T, marker=marker, zorder=zorder, **body)
        name = scene.marker_names[role] if is_mixed else "Facility"
        fill = INK if role == "closed" else PALETTE[shade] if scene.is_crowded else "white"
        key.append(Line2D([], [], ls="", marker=marker, ms=8, mfc=fill, mec=INK, label=name))
    return key


def _draw_areas(scene: Scene, ax: Any) -> list[Any]:
    """Draw zones and forbidden areas. They may reach far past the streets, and set no limits."""
    key: list[Any] = []
    if len(rings := scene.forbidden.xy):
        codes = np.full(len(rings), Outline.LINETO)
        codes[scene.forbidden.starts[:-1]] = Outline.MOVETO
        hatched: Any = {"fc": f"{FORBIDDEN}22", "ec": FORBIDDEN, "hatch": "////", "lw": 0.5}
        outline = Outline(scene.geography.flat(rings), codes)
        ax.add_artist(PathPatch(outline, zorder=0.5, in_layout=False, **hatched))
        key.append(Patch(label="Forbidden area", **hatched))
    if len(scene.borders.xy):
        look: Any = {"color": BORDER, "lw": 0.7}
        ax.add_artist(Line2D(*_broken(scene, scene.borders), zorder=2, in_layout=False, **look))
        label = "Zone, with its share covered" if scene.zone_labels else "Zone"
        key.append(Line2D([], [], label=label, **look))
    return key


def _draw_sites(scene: Scene, ax: Any) -> list[Line2D]:
    if not len(scene.free_sites):
        return []
    style: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "white", "mec": QUIET_INK}
    sites = scene.flat(scene.free_sites)
    size = float(np.clip(45 / math.sqrt(len(sites)), 1.7 * scene.line_width, 5.5))
    ax.plot(*sites.T, ms=size, mew=size / 7, zorder=2, **style)
    return [Line2D([], [], ms=4.5, label="Candidate site", **style)]


def _draw_arrows(scene: Scene, ax: Any, zoom: float) -> bool:
    """Draw the arrows of one-way streets if there is room, and say whether there was."""
    tail, head, length = scene.arrows()
    shown = (length * zoom >= _LEAST_FOR_ARROW) & (tail != head).any(axis=1)
    if not shown.any() or (len(shown) > _MOST_ARROWS and shown.mean() < 0.5):
        return False
    start, end = (scene.geography.flat(xy[shown]) @ (1, 1j) for xy in (tail, head))
    wing = (end - start) / np.abs(end - start) * (2 + 0.6 * scene.line_width) / zoom
    shape = np.append(np.dot(_CHEVRON.vertices, (1, 1j)), np.nan)
    chevrons = (start + end)[:, None] / 2 + wing[:, None] * shape
    ax.plot(chevrons.real.ravel(), chevrons.imag.ravel(), color=INK, lw=0.8, zorder=2)
    return True


def _arrow_key(is_needed: Any) -> list[Line2D]:
    look: Any = {"ls": "", "marker": _CHEVRON, "ms": 6, "mfc": "none", "color": INK}
    return [Line2D([], [], label="One-way street", **look)] if is_needed else []


def _label_nodes(scene: Scene, ax: Any) -> list[Line2D]:
    network = scene.network
    if scene.geography.crs is not None or network.node_count > _MOST_TO_LABEL:
        return []
    xy = scene.flat(Points.at_nodes(*with_loops(network), np.arange(network.node_count)))
    ax.plot(*xy.T, "o", ms=3.5, mew=0, color=INK, zorder=1.5)
    style = {"size": 8.5, "style": "italic", "ha": "right", "va": "top", "zorder": 5}
    for name, place in zip(network.names, xy, strict=True):
        write(ax, f"{name!s:.24}", place, (-5, -5), path_effects=halo(3), **style)
    return [Line2D([], [], ls="", marker="o", ms=3.5, mew=0, color=INK, label="Node, in italics")]
