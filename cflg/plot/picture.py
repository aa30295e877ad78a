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
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.patheffects import withStroke

from cflg.arrays import Floats
from cflg.network import with_loops
from cflg.plot.scene import INK, KINDS, PALETTE, UNCOVERED, Scene
from cflg.points import Points

_QUIET_INK = "#5c6773"
_MOST_TO_LABEL = 40


def figure_size(scene: Scene) -> tuple[float, float]:
    """Return a size in inches that suits the network's shape."""
    width, height = np.ptp(scene.geography.flat(scene.geography.xy), axis=0)
    return 10, 1.3 + float(np.clip(9.6 * height / (width or 1), 2.2, 11))


def save(scene: Scene, path: Path, kind: str) -> None:
    """Write a picture as "png", "svg" or "pdf"."""
    figure = Figure(figsize=figure_size(scene), layout="constrained", facecolor="white")
    figure.get_layout_engine().set(w_pad=0.2, h_pad=0.15)  # type: ignore[union-attr, call-arg]
    draw(scene, figure.add_subplot())
    with matplotlib.rc_context({"agg.path.chunksize": 20_000}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, format=kind, dpi=180)


def draw(scene: Scene, ax: Any) -> None:
    """Draw the streets, the facilities, a title and a key on matplotlib axes."""
    key = [*_draw_points(scene, ax), *_draw_streets(scene, ax)]
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.035)
    ax.set_axis_off()
    ax.set_title(scene.title, loc="left", fontsize=16, fontweight="bold", color=INK, pad=24)
    _write(ax, scene.subtitle, (0, 1), (0, 7), xycoords="axes fraction", fontsize=10.5)
    ax.legend(
        handles=key,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        ncols=3 if len(key) > 4 else 4,
        frameon=False,
        fontsize=9.5,
        labelcolor=_QUIET_INK,
        borderpad=0,
        borderaxespad=0.3,
        columnspacing=1.4,
    )
    if scene.geography.crs is not None:
        _draw_scale(scene, ax)
    elif scene.network.node_count <= _MOST_TO_LABEL:
        _label_nodes(scene, ax)


def _write(ax: Any, text: str, at: Any, shift: tuple[float, float], **style: Any) -> None:
    """Write text as it is, although matplotlib would take dollar signs for mathematics."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    style |= {"color": _QUIET_INK, "parse_math": False, "usetex": False, "in_layout": False}
    ax.annotate(shown, at, shift, textcoords="offset points", **style)


def _draw_streets(scene: Scene, ax: Any) -> list[Line2D]:
    key = [Line2D([], [], color=PALETTE[0], lw=2.5, label="Coloured by nearest facility")]
    for colour, curves in scene.strokes().items():
        # One line with breaks draws far faster than many lines.
        flat = scene.geography.flat(curves.xy)
        x, y = np.insert(flat, curves.starts[1:-1], np.nan, axis=0).T
        factor = KINDS[colour].width if colour in KINDS else 1
        width = scene.line_width * factor
        ax.plot(x, y, color=colour, linewidth=width, solid_capstyle="round", zorder=1)
        if colour == UNCOVERED:  # A gap may be too short to see as a line.
            ax.plot(*flat[curves.starts[:-1]].T, "o", color=colour, ms=width, mew=0, zorder=1)
        if colour in KINDS:
            key.append(Line2D([], [], color=colour, lw=2.5 * factor, label=KINDS[colour].label))
    return key


def _draw_points(scene: Scene, ax: Any) -> list[Line2D]:
    size = float(np.clip(110 / math.sqrt(len(scene.points) + 1), 2, 10.5))
    xy, colours = _flat(scene, scene.points), np.array(PALETTE)[scene.colours]
    kinds = [
        ("New facility", "o", slice(scene.new_count)),
        ("Existing facility", "s", slice(scene.new_count, None)),
    ]
    key = []
    for label, marker, rows in kinds:
        if len(xy[rows]):
            halo = {"s": (1.35 * size) ** 2, "color": "white", "linewidths": 0}
            ax.scatter(*xy[rows].T, marker=marker, zorder=3, **halo)
            body = {"s": size**2, "c": colours[rows], "edgecolors": INK, "linewidths": size / 7}
            ax.scatter(*xy[rows].T, marker=marker, zorder=4, **body)
            name = label if len(scene.problem.existing) else "Facility"
            key.append(
                Line2D([], [], ls="", marker=marker, ms=8, mfc=PALETTE[0], mec=INK, label=name)
            )
    if len(scene.problem.site_points):
        style: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "white", "mec": _QUIET_INK}
        sites = _flat(scene, scene.problem.site_points)
        ax.plot(*sites.T, ms=1.7 * scene.line_width, mew=scene.line_width / 4, zorder=2, **style)
        key.append(Line2D([], [], ms=4.5, label="Candidate site", **style))
    return key


def _flat(scene: Scene, points: Points) -> Floats:
    return scene.geography.flat(scene.place(points))


def _label_nodes(scene: Scene, ax: Any) -> None:
    network = scene.network
    xy = _flat(scene, Points.at_nodes(*with_loops(network), np.arange(network.node_count)))
    ax.plot(*xy.T, "o", ms=3.5, mew=0, color=INK, zorder=1.5)
    halo = [withStroke(linewidth=3, foreground="white")]
    for name, place in zip(network.names, xy, strict=True):
        _write(ax, f"{name!s:.24}", place, (5, 7), fontsize=9, zorder=5, path_effects=halo)


def _draw_scale(scene: Scene, ax: Any) -> None:
    """Draw a bar of a round length, no more than a sixth of the map's size."""
    most = np.ptp(scene.geography.flat(scene.geography.xy), axis=0).max() / 6 or 1
    power = 10 ** math.floor(math.log10(most))
    metres = max((step * power for step in (2, 5) if step * power <= most), default=power)
    bar = AuxTransformBox(ax.transData)
    bar.add_artist(Line2D([0, metres], [0, 0], color=_QUIET_INK, lw=2, solid_capstyle="butt"))
    words = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    label = TextArea(words, textprops={"color": _QUIET_INK, "fontsize": 9.5})
    ax.add_artist(
        AnchoredOffsetbox(
            "lower right",
            child=VPacker(children=[label, bar], align="center", sep=3),
            bbox_to_anchor=(1, 1),
            bbox_transform=ax.transAxes,
            frameon=False,
        )
    )
