"""Putting coordinates on the streets, and noting what that took."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import log, option
from cflg.io.geometry.crs import impossible
from cflg.io.geometry.geography import ratio
from cflg.io.geometry.nearest import StreetIndex
from cflg.io.text.decoding import counted
from cflg.network import Network, edge_use, with_loops
from cflg.points import Points, Stretches
from cflg.units import METRES, parse_metres

SNAP_RANGE = 100.0, 250.0
"""The least and the most metres that a point is moved by default. Between them it is delta."""

DETOUR = 250.0
"""The most metres by which a usable street may be farther than another, and still be preferred."""

SCRAP = 100.0
"""A separate piece of fewer metres is a scrap of line, if the longest has ten times as many."""

ON_STREET = 0.25
"""The metres from a street's line within which a point was put there on purpose."""

_FALSE = ("no", "false", "f", "n", "0", "0.0")
_ON_THE_GROUND = {*_FALSE, "", "none", "nan", "<na>", "building_passage"}


class Snapper:
    """What all the places of one problem share: the network, the limit on snapping, the notes."""

    def __init__(self, network: Network, delta: float | None, max_snap: float | str | None) -> None:
        self.network = network
        self.notes: list[str] = []
        self.delta = delta
        what = option("max_snap").rstrip("=")
        self.max_snap = None if max_snap is None else parse_metres(max_snap, what)

    def note(self, source: str, message: str) -> None:
        """Warn of something that changes the meaning of the answer, and keep it for the notes."""
        if (note := f"{source}: {message}.") not in self.notes:
            log.warning("%s: %s", source, message)
            self.notes.append(note)

    @cached_property
    def node_names(self) -> set[str]:
        """The nodes' names as text, which is all that a file or a command can hold."""
        return set(map(str, self.network.names))

    @cached_property
    def metre(self) -> float | None:
        """One metre on the map's plane, or None where nothing shows the map's scale."""
        if self.network.geography.crs is not None:
            return 1.0
        if self.network.unit in METRES and self._drawn:
            return self._drawn / METRES[self.network.unit]
        return None

    @cached_property
    def _drawn(self) -> float:
        """The length on the map's plane of one unit of the network, on average."""
        total = self.network.total_length
        return float(self.network.geography.lengths.sum() / total) if total else 0.0

    @cached_property
    def limit(self) -> float:
        """The farthest that a point is moved: in metres, or in map units if there is no scale."""
        if self.max_snap is not None:
            return self.max_snap
        if self.metre is None:
            return max(self.network.geography.lengths.mean(), (self.delta or 0) * self._drawn)
        if self.delta is None:
            return SNAP_RANGE[1]
        metres = METRES.get(str(self.network.unit), self._drawn)
        return float(np.clip(self.delta * metres, *SNAP_RANGE))

    def words(self, distance: float) -> str:
        """Return a distance from `snap` as text."""
        if self.metre is None:
            return f"{distance:.4g}"
        return f"{distance / 1000:,.0f} km" if distance >= 1e4 else f"{distance:,.4g} m"

    @cached_property
    def index(self) -> StreetIndex:
        return StreetIndex(self.network.geography)

    def metres(self, streets: Stretches) -> Floats:
        """Return the lengths of stretches on the ground."""
        share = ratio(streets.end - streets.start, with_loops(self.network)[1][streets.edge])
        return share * self.network.geography.lengths[streets.edge] / (self.metre or 1)

    @cached_property
    def usable(self) -> Mask:
        """Which edges an address can use: no motorway, bridge, tunnel, ferry or scrap of line."""
        network = self.network
        usable = edge_use(network).addressable & ~self._marked("tunnel")
        if self.metre:
            component = network.components[with_loops(network)[0][:, 0]]
            sizes = np.bincount(component, network.geography.lengths) / self.metre
            usable &= sizes[component] >= min(SCRAP, sizes.max() / 10)
        return usable

    def _marked(self, kind: str) -> Mask:
        marked = np.zeros(len(self.network.geography.lengths), dtype=bool)
        for name, values in self.network.attributes.items():
            if name.casefold() in (kind, f"is_{kind}"):
                marked[: len(values)] = [str(v).casefold() not in _ON_THE_GROUND for v in values]
        return marked

    @cached_property
    def usable_index(self) -> StreetIndex:
        if self.usable.all() or not self.usable.any():
            return self.index
        return StreetIndex(self.network.geography, self.usable)

    def snap(self, xy: Floats) -> tuple[Points, Floats]:
        """Return the nearest places and how far they are, which is infinite for impossible ones."""
        return self._nearest(self.index, xy)

    def place(
        self, xy: Floats, source: str, planned: bool, is_centre: Mask
    ) -> tuple[Points, Floats]:
        """Snap points to streets that they can use, where one is within the limit.

        A point on a street's very line stays there, unless it `is_centre` of a polygon. On a bridge
        or a tunnel it may as well be below or above, and stays only if it was `planned` there.
        """
        points, away = self.snap(xy)
        off = np.flatnonzero(~self.usable[points.edge] & (away <= self.limit))
        if len(off) and self.usable.any():
            stacked = (self._marked("tunnel") | self._marked("bridge"))[points.edge[off]]
            off = off[(away[off] > ON_STREET) | is_centre[off] | (stacked & (not planned))]
            better, farther = self._nearest(self.usable_index, xy[off])
            is_near = farther <= np.minimum(away[off] + DETOUR, self.limit)
            moved = off[is_near]
            count = int(np.sum(farther[is_near] > away[moved] + 1e-6))
            points.edge[moved], points.offset[moved] = better.edge[is_near], better.offset[is_near]
            away[moved] = farther[is_near]
            if count:
                self.note(
                    source,
                    f"put {counted(count, 'point')} on the nearest usable street, and not on a "
                    "motorway, a bridge, a tunnel, a ferry or a scrap of line",
                )
        self._note_dropped(xy, away, source)
        return points, away

    def _note_dropped(self, xy: Floats, away: Floats, source: str) -> None:
        """Say how many points lie nearer to streets that were left out, and where they went."""
        dropped = self.network.dropped
        if dropped is None or dropped.geography is None:
            return
        possible = np.flatnonzero(np.isfinite(away))
        found = StreetIndex(dropped.geography).nearest(xy[possible])
        at, nearer = possible[found.point], found.distance / (self.metre or 1)
        sent = at[(nearer < away[at] - ON_STREET) & (nearer <= self.limit)]
        if not len(sent):
            return
        moved = away[sent][away[sent] <= self.limit]
        fates = [f"{len(sent) - len(moved):,} had no other street near"] * (len(moved) < len(sent))
        if len(moved):
            usual, most = self.words(float(np.median(moved))), self.words(moved.max())
            how_far = most if usual == most else f"typically {usual} and at most {most}"
            fates.insert(0, f"{len(moved):,} went to another street, {how_far} away")
        self.note(
            source,
            f"{option('largest_component', True)} dropped the nearest street of "
            f"{counted(len(sent), 'point')}: {'; '.join(fates)}",
        )

    def _nearest(self, index: StreetIndex, xy: Floats) -> tuple[Points, Floats]:
        possible = np.delete(np.arange(len(xy)), impossible(xy, self.network.geography.crs))
        found = index.nearest(xy[possible])
        at = possible[found.point]
        points = Points(np.zeros(len(xy), dtype=np.int64), np.zeros(len(xy)))
        points.edge[at] = found.curve
        points.offset[at] = found.share * with_loops(self.network)[1][found.curve]
        away = np.full(len(xy), np.inf)
        away[at] = found.distance / (self.metre or 1)
        return points, away
