"""What stands above and below a picture's map: the title, the captions, the key and the notes.

All but the title lie inside the axes, so that a map keeps to its own panel of a user's figure.
"""

from __future__ import annotations

import math
import textwrap
from typing import Any

from matplotlib.artist import Artist

from cflg.plot.colours import INK
from cflg.plot.lettering import QUIET_INK, legible, write
from cflg.plot.scene import Scene

FULL_WIDTH = 9.6 * 72
"""The points across a map of its own. The words of a narrower one are smaller."""

_LETTER, _LINE = 0.56, 1.4
"""The mean width of a letter and the height of a line, as multiples of the font's size."""

_MOST_NOTES = 5


def scale_for(width: float) -> float:
    """Return the factor on the sizes of words and marks, for a map of this width in points."""
    return min(max((width / FULL_WIDTH) ** 0.6, 0.55), 1)


class Margins:
    """The words around a map that is `width` points across, and the points that they take."""

    def __init__(self, scene: Scene, width: float, key: list[Any]) -> None:
        self.scale = scale_for(width)
        title, reach, status, notes = scene.captions
        self._title = _wrapped(title, width, 1.15 * 16 * self.scale, 3)
        beside = 0.2 * width if scene.geography.crs is not None else 0  # The scale, and north.
        lines = (_wrapped(each, width - beside, 10.5 * self.scale, 4) for each in (reach, status))
        self._captions = [line for each in lines for line in each]
        if notes[_MOST_NOTES:]:
            more = f"{len(notes) - _MOST_NOTES + 1} more notes are in the workbook and the page."
            notes = [*notes[: _MOST_NOTES - 1], more]
        notes = [*notes, scene.network.credit or ""]
        self._notes = [line for note in notes for line in _wrapped(note, width, 8 * self.scale, 2)]
        longest = max((len(entry.get_label()) for entry in key), default=0)
        self._columns = max(1, min(int(width / (9.5 * self.scale * (_LETTER * longest + 3))), 4))
        line = _LINE * self.scale
        self.title_height = 4 + 16 * line * len(self._title)
        self.above = max(10.5 * line * len(self._captions), 34 * bool(beside))
        self._under_key = 8 * line * len(self._notes)
        self.below = self._under_key + 4 + 10.4 * line * math.ceil(len(key) / self._columns)

    def draw(self, ax: Any, key: list[Any]) -> None:
        plain = {"pad": 8, "weight": "bold", "color": INK, "parse_math": False, "usetex": False}
        title = ax.set_title("\n".join(self._title), loc="left", size=16 * self.scale, **plain)
        ax.add_artist(_GivingWay(title))
        for lines, corner, size in [(self._captions, 1, 10.5), (self._notes[::-1], 0, 8)]:
            size *= self.scale
            style = {"size": size, "xycoords": "axes fraction", "va": "top" if corner else "bottom"}
            for rank, line in enumerate(lines):
                write(ax, line, (0, corner), (0, (1 - 2 * corner) * _LINE * size * rank), **style)
        legend = ax.legend(
            handles=key,
            loc="lower left",
            bbox_to_anchor=(0, (self._under_key + 4) * ax.figure.dpi / 72 / ax.bbox.height),
            ncols=self._columns,
            frameon=False,
            fontsize=9.5 * self.scale,
            markerscale=self.scale,
            labelcolor=QUIET_INK,
            borderpad=0,
            borderaxespad=0,
            columnspacing=1.4,
        )
        legend.set_in_layout(False)
        for text in legend.texts:
            text.set(text=legible(text.get_text()), parse_math=False, usetex=False)


class _GivingWay(Artist):
    """Hides a map's title if the user gives the axes one, before or after the map is drawn."""

    zorder = -1

    def __init__(self, title: Artist) -> None:
        super().__init__()
        self._title = title
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        self._title.set_alpha(0 if self.axes.get_title() else 1)  # type: ignore[union-attr]


def _wrapped(text: str, width: float, size: float, most: int) -> list[str]:
    letters = max(12, int(width / (_LETTER * size)))
    return textwrap.wrap(legible(text), letters, max_lines=most, placeholder=" …")
