"""The words on a picture: the facilities' names or numbers, the zones' names, and the scale."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.offsetbox import (
    AnchoredOffsetbox,
    AuxTransformBox,
    DrawingArea,
    HPacker,
    TextArea,
    VPacker,
)
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from cflg.arrays import Floats, expand
from cflg.plot.colours import BORDER, INK, UNCOVERED
from cflg.plot.labels import nudged, place_labels
from cflg.plot.scene import Scene

QUIET_INK = "#5c6773"
_MOST_TO_NUMBER = 500
_MISSED_COUNTS = 10
"""A label would rather hide so much of a covered street than any of what is missed."""

_CENTRED = {"ha": "center", "va": "center"}


def write(ax: Any, text: str, at: Any, shift: Any, **style: Any) -> None:
    """Write text as it is, although matplotlib would take dollar signs for mathematics."""
    plain = {"color": QUIET_INK, "parse_math": False, "usetex": False, "in_layout": False}
    ax.annotate(legible(text), at, shift, textcoords="offset points", **plain | style)


def legible(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def halo(width: float) -> list[Any]:
    return [withStroke(linewidth=width, foreground="white")]


def write_names(
    scene: Scene, ax: Any, zoom: float, marker: float, frame: Floats, scale: float
) -> None:
    """Name the facilities, and then the zones whose names fit between. No two names overlap.

    `frame` is the middle, width and height of the map, in points, as is every box here.
    """
    font = scale * (8.5 if len(scene.zone_labels) <= 30 else 6.5)
    texts, boxes = [], np.zeros((len(scene.zone_labels), 4))
    for box, label in zip(boxes, scene.zone_labels, strict=True):
        letters = int(np.clip(label.width * zoom / (0.8 * font), 10, 18))
        texts.append("\n".join([*_wrapped(label.name, letters), label.share]).strip())
        box[:] = *scene.geography.flat(label.xy[None])[0] * zoom, *_size(texts[-1], font, "normal")
    taken = _name_facilities(scene, ax, zoom, marker, frame, boxes)
    style = {"size": font, "style": "italic", "color": BORDER, **_CENTRED}
    for text, box in zip(texts, boxes, strict=True):
        if (shift := nudged(box, font, taken)) is not None:
            write(ax, text, box[:2] / zoom, shift, zorder=2.8, path_effects=halo(3), **style)
            taken = np.vstack([taken, box + np.append(shift, (0, 0))])


def _name_facilities(
    scene: Scene, ax: Any, zoom: float, marker: float, frame: Floats, zones: Floats
) -> Floats:
    """Write the names, or else the table's numbers, if most fit. Return the boxes now taken."""
    xy = scene.flat(scene.table.listed)
    if not 0 < len(xy) <= _MOST_TO_NUMBER:
        return zones[:0]
    font = float(np.clip(0.95 * marker, 5.8, 9.5))
    markers = np.column_stack([xy * zoom, np.full(xy.shape, 1.3 * marker)])
    steps = np.ceil(scene.geography.lengths * zoom / 2).astype(np.int64)
    edge, step = expand(steps)
    streets = scene.geography.flat(scene.geography.positions(edge, step / steps[edge]))
    missed = [s.curves.xy for s in scene.by_facility + scene.marks if s.colour == UNCOVERED]
    streets = np.vstack([streets, *[*map(scene.geography.flat, missed)] * _MISSED_COUNTS])
    style = {"size": font, "weight": "bold", "color": INK, **_CENTRED}
    style |= {"zorder": 6, "path_effects": halo(font / 3)}
    line = {"arrowstyle": "-", "color": INK, "lw": 0.5, "shrinkA": 0, "shrinkB": marker / 2}
    names = ["\n".join(_wrapped(name, 18)) for name in scene.names]
    for texts in filter(None, [names, list(map(str, range(len(xy))))]):
        if texts is names:
            sizes = np.array([_size(text, font, "bold") for text in texts])
        else:
            sizes = font * np.array([(0.7 * len(text) + 0.25, 1) for text in texts])
        radius = (0.9 if texts is names else 0.6) * marker
        shifts, stands_off = place_labels(xy * zoom, radius, sizes, streets * zoom, zones, frame)
        fitting = np.flatnonzero(~np.isnan(shifts[:, 0]))
        if len(fitting) >= 0.9 * len(xy):
            for number in fitting:
                leader = line if stands_off[number] else None
                write(ax, texts[number], xy[number], shifts[number], arrowprops=leader, **style)
            words = np.column_stack([xy * zoom + shifts, sizes])[fitting]
            return np.vstack([markers, words])
    return zones[:0]


def draw_scale(scene: Scene, ax: Any, scale: float) -> None:
    """Draw a bar of a round length, no more than a seventh of the map's size, and north."""
    most = scene.extent.max() / 7 or 1
    small, large = scene.scale_units.items()
    unit, metres = large if most >= 0.5 * large[1] else small
    power = 10 ** math.floor(math.log10(most / metres))
    count = max(step * power for step in (1, 2, 5) if step == 1 or step * power * metres <= most)
    bar = AuxTransformBox(ax.transData)
    line = Line2D([0, count * metres], [0, 0], color=QUIET_INK, lw=2, solid_capstyle="butt")
    bar.add_artist(line)
    parts = {f"{count:g} {unit}": bar}
    if scene.geography.on_earth:
        parts["N"] = needle = DrawingArea(10, 17)  # type: ignore[assignment]
        needle.add_artist(Polygon([(0, 0), (5, 17), (10, 0), (5, 4)], color=QUIET_INK, lw=0))
    font = {"color": QUIET_INK, "fontsize": 9.5 * scale}
    columns: list[Any] = [
        VPacker(children=[TextArea(words, textprops=font), part], align="center", sep=3)
        for words, part in parts.items()
    ]
    row = HPacker(children=columns, align="bottom", sep=16 * scale)
    corner = {"bbox_to_anchor": (1, 1), "bbox_transform": ax.transAxes}
    box = AnchoredOffsetbox("upper right", pad=0, borderpad=0, child=row, frameon=False, **corner)
    ax.add_artist(box)


def _wrapped(text: str, letters: int) -> list[str]:
    return textwrap.wrap(
        legible(text), letters, max_lines=3, placeholder="…", break_long_words=len(text) > 60
    )


def _size(text: str, font: float, weight: str) -> tuple[float, float]:
    """Return the width and height of lines of text, in points."""
    lines, face = text.split("\n"), FontProperties(size=font, weight=weight)
    widths = [text_to_path.get_text_width_height_descent(line, face, False)[0] for line in lines]
    return max(widths) + 3, 1.2 * font * len(lines) + 1
