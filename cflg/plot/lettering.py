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
from cflg.plot.colours import BORDER, INK
from cflg.plot.labels import place_labels
from cflg.plot.scene import Scene

QUIET_INK = "#5c6773"
_MOST_TO_NUMBER = 500
_CENTRED = {"ha": "center", "va": "center"}


def write(ax: Any, text: str, at: Any, shift: Any, **style: Any) -> None:
    """Write text as it is, although matplotlib would take dollar signs for mathematics."""
    plain = {"color": QUIET_INK, "parse_math": False, "usetex": False, "in_layout": False}
    ax.annotate(legible(text), at, shift, textcoords="offset points", **plain | style)


def legible(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def halo(width: float) -> list[Any]:
    return [withStroke(linewidth=width, foreground="white")]


def name_zones(scene: Scene, ax: Any, zoom: float) -> Floats:
    """Write the names that fit. Return the middle, width and height of each, in points."""
    boxes = np.zeros((0, 4))
    font = 8.5 if len(scene.zone_labels) <= 30 else 6.5
    for label in scene.zone_labels:
        letters = int(np.clip(label.width * zoom / (0.8 * font), 10, 18))
        text = "\n".join([*_wrapped(label.name, letters), label.share]).strip()
        at = scene.geography.flat(label.xy[None])[0]
        box = np.append(at * zoom, _size(text, font, "normal"))
        if not (np.abs(boxes[:, :2] - box[:2]) < (boxes[:, 2:] + box[2:]) / 2).all(axis=1).any():
            style = {"size": font, "style": "italic", "color": BORDER, **_CENTRED}
            write(ax, text, at, (0, 0), zorder=2.8, path_effects=halo(3), **style)
            boxes = np.vstack([boxes, box])
    return boxes


def name_facilities(scene: Scene, ax: Any, zoom: float, marker: float, taken: Floats) -> None:
    """Write the names, or else the numbers of the table, unless more than a few would not fit."""
    xy = scene.flat(scene.table.listed)
    if not 0 < len(xy) <= _MOST_TO_NUMBER:
        return
    font = float(np.clip(0.95 * marker, 5.8, 9.5))
    steps = np.ceil(scene.geography.lengths * zoom / 2).astype(np.int64)
    edge, step = expand(steps)
    streets = scene.geography.flat(scene.geography.positions(edge, step / steps[edge]))
    style = {"size": font, "weight": "bold", "color": INK, **_CENTRED}
    style |= {"zorder": 6, "path_effects": halo(font / 3)}
    line = {"arrowstyle": "-", "color": INK, "lw": 0.5, "shrinkA": 0, "shrinkB": marker / 2}
    names = ["\n".join(_wrapped(name, 18)) for name in scene.names]
    for texts in filter(None, [names, list(map(str, range(len(xy))))]):
        if texts is names:
            sizes = np.array([_size(text, font, "bold") for text in texts])
        else:
            sizes = font * np.array([(0.7 * len(text) + 0.25, 1) for text in texts])
        radius = (0.85 if texts is names else 0.6) * marker
        shifts, stands_off = place_labels(xy * zoom, radius, sizes, streets * zoom, taken)
        fitting = np.flatnonzero(~np.isnan(shifts[:, 0]))
        if len(fitting) >= 0.9 * len(xy):
            for number in fitting:
                leader = line if stands_off[number] else None
                write(ax, texts[number], xy[number], shifts[number], arrowprops=leader, **style)
            return


def draw_scale(scene: Scene, ax: Any) -> None:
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
    font = {"color": QUIET_INK, "fontsize": 9.5}
    columns: list[Any] = [
        VPacker(children=[TextArea(words, textprops=font), part], align="center", sep=3)
        for words, part in parts.items()
    ]
    row = HPacker(children=columns, align="bottom", sep=16)
    corner = {"bbox_to_anchor": (1, 1), "bbox_transform": ax.transAxes}
    box = AnchoredOffsetbox("lower right", pad=0, borderpad=0, child=row, frameon=False, **corner)
    ax.add_artist(box)


def _wrapped(text: str, letters: int) -> list[str]:
    return textwrap.wrap(
        legible(text), letters, max_lines=3, placeholder="…", break_long_words=len(text) > 60
    )


def _size(text: str, font: float, weight: str) -> tuple[float, float]:
    """Return the width and height of lines of text, in points."""
    lines, face = text.split("\n"), FontProperties(size=font, weight=weight)
    widths = [text_to_path.get_text_width_height_descent(line, face, False)[0] for line in lines]
    return max(widths) + 2, 1.2 * font * len(lines)
