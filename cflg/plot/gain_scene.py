"""The map of who gains and who loses between two plans."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from cflg.io.outputs.text_tables import TextTable
from cflg.plot import colours
from cflg.plot.scene import Scene, Stroke
from cflg.report.breakdown import Row
from cflg.report.captions import Captions, gain_text
from cflg.report.comparison import SideBySide
from cflg.report.gains import EFFECTS, pairing
from cflg.report.study import Study

_LOOKS = {
    "same": (colours.NO_DEMAND, 0.8),
    "farther": (colours.FARTHER, 1),
    "nearer": (colours.NEARER, 1),
    "gained": (colours.GAINED, 1.7),
    "lost": (colours.UNCOVERED, 1.7),
}
"""The colour and the relative width of each effect, from the lowest on the map."""


class GainScene(Scene):
    """The second plan's facilities, with those that only the first has drawn as if closed."""

    def __init__(self, plans: SideBySide, title: str | None) -> None:
        self._plans = plans
        (was, before), (now, after) = plans.studies.items()
        partner = pairing(after.problem.network, before.table.points, after.table.points)
        gone = np.flatnonzero(partner < 0)
        names = {"name": [before.table.names[number] or None for number in gone]}
        problem = replace(after.problem, closed=before.table.points[gone], closed_columns=names)
        super().__init__(Study(replace(after.subject, problem=problem), after.zones))
        is_shared = np.isin(np.arange(len(after.table.points)), partner)
        self.markers = [*np.where(is_shared, "existing", "new").tolist(), *["closed"] * len(gone)]
        self.marker_names = {"new": f"Only in {now}", "existing": "In both"}
        self.marker_names["closed"] = f"Only in {was}"
        self.tags = self.table.roles = [self.marker_names[marker] for marker in self.markers]
        self.prefixes = [{"new": now, "closed": was}.get(marker, "") for marker in self.markers]
        self.captions = Captions(title or f"From {was} to {now}", *gain_text(plans), [*plans.notes])
        self.is_crowded, self.fills = False, ["white"] * len(self.markers)

    @cached_property
    def by_facility(self) -> list[Stroke]:
        pieces, _, effect, _, missed = self._plans.gains
        layers = [("Missed by both", colours.INK, 2.0, missed.all(axis=0))]
        for key, (colour, width) in _LOOKS.items():
            layers.append((EFFECTS[key], colour, width, effect == list(EFFECTS).index(key)))
        strokes, is_dot = [], pieces.start == pieces.end
        for are_dots, size in [(False, self.line_width), (True, self.dot_width)]:
            for label, colour, width, chosen in layers:
                own = pieces[chosen & (is_dot == are_dots) & self.has_place(pieces.edge)]
                own = own if are_dots else own.union()
                strokes += self._stroke(
                    label, colour, size * (width**0.5 if are_dots else width), own, are_dots
                )
        return strokes

    @cached_property
    def by_distance(self) -> list[Stroke]:
        return []

    @cached_property
    def marks(self) -> list[Stroke]:
        return []

    @property
    def zone_rows(self) -> list[Row]:
        before, after = (study.zone_rows for study in self._plans.studies.values())
        return [
            now | {"share_before": was["share"]} for was, now in zip(before, after, strict=True)
        ]

    def tables(self, most: int) -> list[TextTable]:
        return self._plans.texts(most)
